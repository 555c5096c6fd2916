"""Compare the signatures of a cohort's recordings, to find ids whose signals look like one person's.

The three steps are `describe`, `id_distances` and `alike_groups`.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench.datasets.signature import Signature

LEAST_CHANNELS = 6
"""With fewer channels, different people often look alike."""
LEAST_IDS = 4
"""With fewer ids, nothing is compared."""

_USUAL_SHARE = 0.8  # of the recordings must have a channel; and of the channels so chosen, a recording must have this
_MOST_RECORDINGS_PER_COMPLETE_ONE = 10  # one recording in so many must have all chosen channels
_SHRINKAGE = 0.01  # of the covariances towards the identity
_LEAST_RECORDINGS_TO_CENTRE = 8  # of a dataset
_TINY = 1e-6
_NEAR_RATIO = 0.6  # of the distances within a group to the distance to the next id
_LARGEST_GROUP = 4
_LEAST_IDS_PER_MEMBER = 4  # a larger part of a cohort than one in so many is a class or a site, and not one person


def describe(signatures: Sequence[Signature]) -> Arrays:
    """Make a vector for each recording that has enough of the cohort's usual channels.

    Returns
    -------
    Arrays
        `described` has the indices of those recordings. `vectors`, of shape (described, values), has their shrunk
        log-covariances and spectra.
    """
    channels = _usual_channels(signatures)
    if len(channels) < LEAST_CHANNELS:
        return {"described": np.zeros(0, int), "vectors": np.zeros((0, 0), np.float32)}
    channel_counts = np.array([len(set(channels) & set(signature.channels)) for signature in signatures])
    described = np.flatnonzero(channel_counts >= _USUAL_SHARE * len(channels)).tolist()
    complete = np.flatnonzero(channel_counts == len(channels)).tolist()

    mean_covariances = np.mean([_normalised_covariances(signatures[index], channels) for index in complete], axis=0)
    covariances = [_completed_covariances(signatures[index], channels, mean_covariances) for index in described]
    spectra = [signatures[index].spectrum for index in described]
    vectors = np.hstack([_shrunk_logarithms(np.array(covariances)), np.array(spectra)])
    return {"described": np.array(described), "vectors": vectors.astype(np.float32)}


def _usual_channels(signatures: Sequence[Signature]) -> list[str]:
    """Return the channels that most recordings have, and that some have all together. The commonest come first."""
    channel_sets = [set(signature.channels) for signature in signatures if signature.channels]
    recordings_per_channel: Counter[str] = Counter()
    for channels in channel_sets:
        recordings_per_channel.update(channels)

    usual: list[str] = []
    complete_sets = channel_sets
    for name in sorted(recordings_per_channel, key=lambda name: (-recordings_per_channel[name], name)):
        is_common = recordings_per_channel[name] >= _USUAL_SHARE * len(channel_sets)
        still_complete = [channels for channels in complete_sets if name in channels]
        if is_common and len(still_complete) >= len(channel_sets) / _MOST_RECORDINGS_PER_COMPLETE_ONE:
            usual.append(name)
            complete_sets = still_complete
    return usual


def _rereferenced(covariances: Array, is_reference: Array) -> Array:
    """Put (bands, channels, channels) on the average reference of the channels that the mask marks."""
    projection = np.eye(len(is_reference)) - is_reference / is_reference.sum()
    return np.asarray(projection @ covariances @ projection.T)


def _total_power(covariances: Array) -> Array:
    """Return each band's trace, in the shape (bands, 1, 1) for dividing (bands, channels, channels) by it."""
    return np.asarray(np.trace(covariances, axis1=-2, axis2=-1)[..., None, None])


def _normalised(covariances: Array) -> Array:
    """Put (bands, channels, channels) on the average reference, with a total power of 1 in each band."""
    referenced = _rereferenced(covariances, np.ones(covariances.shape[-1], bool))
    return np.asarray(referenced / _total_power(referenced))


def _normalised_covariances(signature: Signature, channels: Sequence[str]) -> Array:
    """Return the `_normalised` covariances of some of a signature's channels."""
    rows = [signature.channels.index(name) for name in channels]
    return _normalised(signature.covariances[:, rows][:, :, rows])


def _completed_covariances(signature: Signature, channels: Sequence[str], mean_covariances: Array) -> Array:
    """Return the `_normalised` covariances of `channels`, also where the signature lacks some of them.

    A missing channel gets the covariances that the other channels predict, by a regression taken from the cohort's
    `mean_covariances`. Zeros or an interpolation would make two recordings look alike only because they lack the same
    channel.
    """
    is_present = np.isin(channels, signature.channels)
    observed = _normalised_covariances(signature, [name for name in channels if name in signature.channels])
    if is_present.all():
        return observed
    # Bring the cohort's mean to the reference and the scale of what was observed.
    expected = _rereferenced(mean_covariances, is_present)
    expected /= _total_power(expected[:, is_present][:, :, is_present])
    expected_present = expected[:, is_present][:, :, is_present]
    regression = expected[:, :, is_present] @ np.linalg.pinv(expected_present, _TINY, hermitian=True)
    return _normalised(expected + regression @ (observed - expected_present) @ regression.swapaxes(1, 2))


def _shrunk_logarithms(covariances: Array) -> Array:
    """Return (recordings, values): the upper triangles of the matrix logarithms of (recordings, bands, channels, channels)."""
    channel_count = covariances.shape[-1]
    eigenvalues, eigenvectors = np.linalg.eigh(covariances)
    shrunk = (1 - _SHRINKAGE) * channel_count * np.maximum(eigenvalues, 0) + _SHRINKAGE
    logarithms = (eigenvectors * np.log(shrunk)[..., None, :]) @ eigenvectors.swapaxes(-1, -2)
    rows, columns = np.triu_indices(channel_count)
    return np.asarray(logarithms[:, :, rows, columns].reshape(len(covariances), -1))


def id_distances(vectors: Array, owners: Array, datasets: Array) -> Array:
    """Return one minus the correlation between the standardised vectors, for the two most alike recordings of two ids.

    Parameters
    ----------
    vectors
        (recordings, values), from `describe`.
    owners
        Each recording's id, as numbers from 0 without a gap.
    datasets
        Each recording's dataset. Its mean is removed where it is large enough, as equipment differs.

    Returns
    -------
    Array
        (ids, ids), infinite on the diagonal.
    """
    standardised = _standardised(vectors, datasets)
    by_owner = np.argsort(owners, kind="stable")
    recording_distances = 1 - standardised[by_owner] @ standardised[by_owner].T

    first_of_each_owner = np.flatnonzero(np.diff(owners[by_owner], prepend=-1))
    id_to_recording = np.minimum.reduceat(recording_distances, first_of_each_owner, axis=0)
    distances = np.minimum.reduceat(id_to_recording, first_of_each_owner, axis=1)
    np.fill_diagonal(distances, np.inf)
    return np.asarray(distances)


def _standardised(vectors: Array, datasets: Array) -> Array:
    """Z-score each value over the recordings, then scale each recording so that dot products are correlations."""
    centred = vectors - vectors.mean(axis=0)
    for dataset in np.unique(datasets):
        in_dataset = datasets == dataset
        if in_dataset.sum() >= _LEAST_RECORDINGS_TO_CENTRE:
            centred[in_dataset] -= centred[in_dataset].mean(axis=0)
    standardised = centred / np.maximum(centred.std(axis=0), _TINY)
    standardised -= standardised.mean(axis=1, keepdims=True)
    standardised /= np.maximum(np.linalg.norm(standardised, axis=1, keepdims=True), _TINY)
    return np.asarray(standardised)


def alike_groups(distances: Array) -> list[tuple[int, ...]]:
    """Return the ids that are each other's nearest neighbours, at under 0.6 of the distance to the next id.

    These are pairs, or three or four ids where one person came that often. `distances` is from `id_distances`.
    """
    id_count = len(distances)
    if id_count < LEAST_IDS:
        return []
    neighbours = np.argsort(distances, axis=1)[:, :_LARGEST_GROUP]
    largest_size = int(np.clip(id_count // _LEAST_IDS_PER_MEMBER, 2, _LARGEST_GROUP))
    groups: list[tuple[int, ...]] = []
    grouped_ids: set[int] = set()
    for size in range(largest_size, 1, -1):
        for group in _mutual_neighbours(neighbours, size):
            if grouped_ids.isdisjoint(group) and _stands_apart(group, distances, neighbours):
                groups.append(group)
                grouped_ids.update(group)
    return sorted(groups)


def _mutual_neighbours(neighbours: Array, size: int) -> list[tuple[int, ...]]:
    """Return the groups of `size` ids in which each has the others as its nearest neighbours.

    `neighbours` has a row for each id, with the other ids from the nearest on.
    """
    votes: Counter[tuple[int, ...]] = Counter()
    for index, nearest in enumerate(neighbours[:, : size - 1].tolist()):
        group = tuple(sorted([index, *nearest]))
        votes[group] += 1
    return [group for group, count in votes.items() if count == size]


def _stands_apart(group: tuple[int, ...], distances: Array, neighbours: Array) -> bool:
    """Tell whether a group of mutual neighbours is much closer together than it is to any other id."""
    members = np.array(group)
    furthest_members = neighbours[members, len(group) - 2]
    nearest_outsiders = neighbours[members, len(group) - 1]
    width = distances[members, furthest_members].max()
    gap = distances[members, nearest_outsiders].min()
    return bool(width < _NEAR_RATIO * gap)

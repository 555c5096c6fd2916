"""Compare the signatures of a cohort's recordings, to find different ids whose signals look like one person's.

A recording's *signature* has its channels' covariances in four frequency bands, and the shape of its spectrum. Both
stay alike between the recordings of one person. An *id* is a subject as the dataset names it.

There are three steps: `describe` turns each signature into a vector, `id_distances` compares the vectors, and
`alike_groups` finds the ids that are much closer to each other than to all others.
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
    """Turn the recordings' signatures into vectors that can be compared with each other.

    All vectors are made from the same channels: those that most recordings have. A recording that lacks a few of them
    gets estimates in their place, and a recording that lacks over a fifth of them gets no vector. If there are fewer
    than `LEAST_CHANNELS` such channels, no recording gets one.

    Returns
    -------
    Arrays
        `described` has the indices of the recordings that got a vector. `vectors`, of shape (described, values), has
        the matrix logarithms of their covariances, followed by their spectra.
    """
    channels = _usual_channels(signatures)
    if len(channels) < LEAST_CHANNELS:
        return {"described": np.zeros(0, int), "vectors": np.zeros((0, 0), np.float32)}
    n_channels_present = np.array([len(set(channels) & set(signature.channels)) for signature in signatures])
    described_indices = np.flatnonzero(n_channels_present >= _USUAL_SHARE * len(channels)).tolist()
    indices_with_all_channels = np.flatnonzero(n_channels_present == len(channels)).tolist()

    mean_covariances = np.mean(
        [_normalised_covariances(signatures[index], channels) for index in indices_with_all_channels], axis=0
    )
    covariances = [_completed_covariances(signatures[index], channels, mean_covariances) for index in described_indices]
    spectra = [signatures[index].spectrum for index in described_indices]
    vectors = np.hstack([_shrunk_logarithms(np.array(covariances)), np.array(spectra)])
    return {"described": np.array(described_indices), "vectors": vectors.astype(np.float32)}


def _usual_channels(signatures: Sequence[Signature]) -> list[str]:
    """Return the channels on which the recordings are compared, with the commonest first.

    Channels are added one by one. A channel is added if at least 80% of the recordings have it, and if at least a tenth
    of the recordings then still have all the chosen channels. Those complete recordings are needed to estimate the
    channels that the other recordings lack. Signatures without any channel are ignored.
    """
    channel_sets = [set(signature.channels) for signature in signatures if signature.channels]
    n_recordings_by_channel: Counter[str] = Counter()
    for channels in channel_sets:
        n_recordings_by_channel.update(channels)

    chosen_channels: list[str] = []
    sets_with_all_chosen = channel_sets
    for name in sorted(n_recordings_by_channel, key=lambda name: (-n_recordings_by_channel[name], name)):
        is_common = n_recordings_by_channel[name] >= _USUAL_SHARE * len(channel_sets)
        sets_with_this_too = [channels for channels in sets_with_all_chosen if name in channels]
        if is_common and len(sets_with_this_too) >= len(channel_sets) / _MOST_RECORDINGS_PER_COMPLETE_ONE:
            chosen_channels.append(name)
            sets_with_all_chosen = sets_with_this_too
    return chosen_channels


def _rereferenced(covariances: Array, is_reference: Array) -> Array:
    """Re-reference covariances, (bands, channels, channels), to the average of the channels where `is_reference` is True."""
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
    """Return a signature's covariances for these `channels`, on their average reference and with a power of 1 in each band."""
    rows = [signature.channels.index(name) for name in channels]
    return _normalised(signature.covariances[:, rows][:, :, rows])


def _completed_covariances(signature: Signature, channels: Sequence[str], mean_covariances: Array) -> Array:
    """Return a signature's normalised covariances for all `channels`, with estimates for the channels that it lacks.

    A missing channel is predicted from the present channels by linear regression. The regression weights come from
    `mean_covariances`, the cohort's mean. Filling in zeros or interpolating instead would make two recordings look
    alike only because they lack the same channel.

    `mean_covariances` and the result have the shape (bands, channels, channels).
    """
    is_present = np.isin(channels, signature.channels)
    observed = _normalised_covariances(signature, [name for name in channels if name in signature.channels])
    if is_present.all():
        return observed
    # Give the cohort's mean the same reference and total power as the observed covariances: those of the present channels.
    expected = _rereferenced(mean_covariances, is_present)
    expected /= _total_power(expected[:, is_present][:, :, is_present])
    expected_present = expected[:, is_present][:, :, is_present]
    # The weights that predict every channel from the present ones, as (bands, channels, present channels).
    weights = expected[:, :, is_present] @ np.linalg.pinv(expected_present, _TINY, hermitian=True)
    # Extend this recording's deviation from the cohort's mean from the present channels to all channels.
    deviation = weights @ (observed - expected_present) @ weights.swapaxes(1, 2)
    return _normalised(expected + deviation)


def _shrunk_logarithms(covariances: Array) -> Array:
    """Return the matrix logarithms of all covariances, flattened into one row for each recording.

    `covariances` is (recordings, bands, channels, channels), and each matrix has a trace of 1. It is scaled to a mean
    eigenvalue of 1 and shrunk slightly towards the identity matrix, so that no eigenvalue is 0 and the logarithm
    exists. The logarithms are symmetric, so only their upper triangles are kept.
    """
    n_channels = covariances.shape[-1]
    eigenvalues, eigenvectors = np.linalg.eigh(covariances)
    shrunk_eigenvalues = (1 - _SHRINKAGE) * n_channels * np.maximum(eigenvalues, 0) + _SHRINKAGE
    logarithms = (eigenvectors * np.log(shrunk_eigenvalues)[..., None, :]) @ eigenvectors.swapaxes(-1, -2)
    rows, columns = np.triu_indices(n_channels)
    return np.asarray(logarithms[:, :, rows, columns].reshape(len(covariances), -1))


def id_distances(vectors: Array, owners: Array, datasets: Array) -> Array:
    """Return the distance between each two ids: that between their two most similar recordings.

    The distance between two recordings is one minus the correlation of their standardised vectors.

    Parameters
    ----------
    vectors
        (recordings, values), from `describe`.
    owners
        Each recording's id, as numbers from 0 without a gap.
    datasets
        Each recording's dataset. Equipment differs between datasets, so the mean vector of each dataset with enough
        recordings is subtracted.

    Returns
    -------
    Array
        (ids, ids), infinite on the diagonal.
    """
    standardised = _standardise_vectors(vectors, datasets)
    order_by_id = np.argsort(owners, kind="stable")
    recording_distances = 1 - standardised[order_by_id] @ standardised[order_by_id].T

    # The recordings of each id now lie next to each other. Take the minimum over each id's rows, then over its columns.
    first_index_of_each_id = np.flatnonzero(np.diff(owners[order_by_id], prepend=-1))
    id_to_recording_distances = np.minimum.reduceat(recording_distances, first_index_of_each_id, axis=0)
    distances = np.minimum.reduceat(id_to_recording_distances, first_index_of_each_id, axis=1)
    np.fill_diagonal(distances, np.inf)
    return np.asarray(distances)


def _standardise_vectors(vectors: Array, datasets: Array) -> Array:
    """Standardise `vectors`, (recordings, values), so that the dot product of two rows is their correlation.

    Each column is first z-scored over the recordings. In that step, a dataset with enough recordings is centred on its
    own mean, which removes differences in equipment; `datasets` has each recording's dataset. Then each row is centred
    and scaled to a norm of 1.
    """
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
    """Return the groups of ids whose signals look like one person's, as indices into `distances`, (ids, ids).

    The ids of a group are each other's nearest neighbours, and their distances are under 0.6 of the distance to the
    nearest other id. A group has two to four ids. Groups of three or four must be at most a quarter of all ids, since a
    larger part is more likely a class or a site. Larger groups are looked for first, and no id is in two groups. With
    fewer than `LEAST_IDS` ids, there are no groups.
    """
    n_ids = len(distances)
    if n_ids < LEAST_IDS:
        return []
    # Each id's nearest other ids, the nearest first. An id's distance to itself is infinite.
    neighbours = np.argsort(distances, axis=1)[:, :_LARGEST_GROUP]
    largest_group_size = int(np.clip(n_ids // _LEAST_IDS_PER_MEMBER, 2, _LARGEST_GROUP))
    groups: list[tuple[int, ...]] = []
    grouped_ids: set[int] = set()
    for group_size in range(largest_group_size, 1, -1):
        for group in _mutual_neighbours(neighbours, group_size):
            if grouped_ids.isdisjoint(group) and _stands_apart(group, distances, neighbours):
                groups.append(group)
                grouped_ids.update(group)
    return sorted(groups)


def _mutual_neighbours(neighbours: Array, size: int) -> list[tuple[int, ...]]:
    """Return the groups of `size` ids in which each has the others as its nearest neighbours.

    `neighbours` has a row for each id, which lists the other ids with the nearest first. Each id proposes one group:
    itself and its `size - 1` nearest neighbours. A group is returned if all its ids propose it.
    """
    n_proposals_by_group: Counter[tuple[int, ...]] = Counter()
    for id_index, nearest in enumerate(neighbours[:, : size - 1].tolist()):
        group = tuple(sorted([id_index, *nearest]))
        n_proposals_by_group[group] += 1
    return [group for group, count in n_proposals_by_group.items() if count == size]


def _stands_apart(group: tuple[int, ...], distances: Array, neighbours: Array) -> bool:
    """Tell whether the largest distance within a group of ids is well below the smallest distance to any other id.

    `neighbours` lists each id's other ids with the nearest first. The group's ids are each other's nearest neighbours,
    so each of their rows starts with the other members, and the nearest outsider comes next.
    """
    members = np.array(group)
    n_other_members = len(group) - 1
    furthest_members = neighbours[members, n_other_members - 1]
    nearest_outsiders = neighbours[members, n_other_members]
    largest_distance_within = distances[members, furthest_members].max()
    smallest_distance_outside = distances[members, nearest_outsiders].min()
    return bool(largest_distance_within < _NEAR_RATIO * smallest_distance_outside)

"""Compare the signatures of a cohort's recordings, to find different ids whose signals look like one person's.

A recording's *signature* has its channels' covariances in four frequency bands, and the shape of its spectrum. Both
stay alike between the recordings of one person. An *id* is a subject as the dataset names it.

There are three steps: `describe` turns each signature into a vector, `id_distances` compares the vectors, and
`alike_groups` finds the ids that are much closer to each other than to all others.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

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
_SMALLEST_GROUP = 2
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
    n_channels_by_recording = np.array([len(set(channels) & set(signature.channels)) for signature in signatures])
    has_most_channels = n_channels_by_recording >= _USUAL_SHARE * len(channels)
    has_all_channels = n_channels_by_recording == len(channels)
    described_indices = np.flatnonzero(has_most_channels).tolist()
    described_signatures = list(compress(signatures, has_most_channels))
    complete_signatures = list(compress(signatures, has_all_channels))

    # The mean of the complete recordings is used to estimate the channels that the others lack.
    complete_covariances = [_normalised_covariances(signature, channels) for signature in complete_signatures]
    mean_covariances = np.mean(complete_covariances, axis=0)  # (bands, channels, channels)
    covariances = [_completed_covariances(signature, channels, mean_covariances) for signature in described_signatures]

    logarithms = _shrunk_logarithms(np.array(covariances))  # a row for each described recording
    spectra = np.array([signature.spectrum for signature in described_signatures])
    vectors = np.hstack([logarithms, spectra])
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
    commonest_first = sorted(n_recordings_by_channel, key=lambda name: (-n_recordings_by_channel[name], name))
    for name in commonest_first:
        is_common = n_recordings_by_channel[name] >= _USUAL_SHARE * len(channel_sets)
        sets_with_this_too = [channels for channels in sets_with_all_chosen if name in channels]
        leaves_enough_complete = len(sets_with_this_too) >= len(channel_sets) / _MOST_RECORDINGS_PER_COMPLETE_ONE
        if is_common and leaves_enough_complete:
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
    channel_indices = [signature.channels.index(name) for name in channels]
    return _normalised(_among_channels(signature.covariances, channel_indices))


def _among_channels(covariances: Array, chosen: Array | list[int]) -> Array:
    """Return the rows and columns of (bands, channels, channels) that belong to the `chosen` channels: a mask, or indices."""
    chosen_rows = covariances[:, chosen]
    return np.asarray(chosen_rows[:, :, chosen])


def _completed_covariances(signature: Signature, channels: Sequence[str], mean_covariances: Array) -> Array:
    """Return a signature's normalised covariances for all `channels`, with estimates for the channels that it lacks.

    A missing channel is predicted from the present channels by linear regression. The regression weights come from
    `mean_covariances`, the cohort's mean. Filling in zeros or interpolating instead would make two recordings look
    alike only because they lack the same channel.

    `mean_covariances` and the result have the shape (bands, channels, channels).
    """
    is_present = np.isin(channels, signature.channels)  # (channels,)
    present_channels = [name for name in channels if name in signature.channels]
    observed = _normalised_covariances(signature, present_channels)  # (bands, present, present)
    if is_present.all():
        return observed

    # Give the cohort's mean the same reference and total power as the observed covariances: those of the present channels.
    expected = _rereferenced(mean_covariances, is_reference=is_present)  # (bands, channels, channels)
    expected /= _total_power(_among_channels(expected, is_present))
    expected_present = _among_channels(expected, is_present)  # (bands, present, present)

    # The regression weights that predict every channel from the present ones.
    inverse_of_present = np.linalg.pinv(expected_present, rcond=_TINY, hermitian=True)
    weights = expected[:, :, is_present] @ inverse_of_present  # (bands, channels, present)

    # Extend this recording's deviation from the cohort's mean from the present channels to all channels.
    deviation_of_present = observed - expected_present
    deviation_of_all = weights @ deviation_of_present @ weights.swapaxes(1, 2)  # (bands, channels, channels)
    return _normalised(expected + deviation_of_all)


def _shrunk_logarithms(covariances: Array) -> Array:
    """Return the matrix logarithms of all covariances, flattened into one row for each recording.

    `covariances` is (recordings, bands, channels, channels), and each matrix has a trace of 1. It is scaled to a mean
    eigenvalue of 1 and shrunk slightly towards the identity matrix, so that no eigenvalue is 0 and the logarithm
    exists. The logarithms are symmetric, so only their upper triangles are kept.
    """
    n_channels = covariances.shape[-1]
    eigenvalues, eigenvectors = np.linalg.eigh(covariances)
    non_negative_eigenvalues = np.maximum(eigenvalues, 0)  # rounding can leave one just below 0
    shrunk_eigenvalues = (1 - _SHRINKAGE) * n_channels * non_negative_eigenvalues + _SHRINKAGE
    # The logarithm of a matrix is V diag(log(eigenvalues)) Vᵀ, where the columns of V are the eigenvectors.
    log_eigenvalues = np.log(shrunk_eigenvalues)  # (recordings, bands, channels)
    scaled_eigenvectors = eigenvectors * log_eigenvalues[..., None, :]
    logarithms = scaled_eigenvectors @ eigenvectors.swapaxes(-1, -2)
    row_indices, column_indices = np.triu_indices(n_channels)
    upper_triangles = logarithms[:, :, row_indices, column_indices]  # (recordings, bands, values)
    return np.asarray(upper_triangles.reshape(len(covariances), -1))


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
    correlations = standardised[order_by_id] @ standardised[order_by_id].T  # (recordings, recordings)
    distances = _minimum_for_each_pair_of_ids(1 - correlations, sorted_owners=owners[order_by_id])
    np.fill_diagonal(distances, np.inf)
    return np.asarray(distances)


def _minimum_for_each_pair_of_ids(recording_distances: Array, sorted_owners: Array) -> Array:
    """Reduce (recordings, recordings) to (ids, ids), by taking the smallest distance between two ids' recordings.

    The recordings must be sorted by their id, and `sorted_owners` has each one's id, such as `[0, 0, 1, 2, 2]`.
    """
    _, first_index_of_each_id = np.unique(sorted_owners, return_index=True)  # `[0, 2, 3]` in the example
    # `reduceat` takes the minimum from each of these indices up to the next: first over the rows, then over the columns.
    id_to_recording_distances = np.minimum.reduceat(recording_distances, first_index_of_each_id, axis=0)
    return np.asarray(np.minimum.reduceat(id_to_recording_distances, first_index_of_each_id, axis=1))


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
    largest_group_size = int(np.clip(n_ids // _LEAST_IDS_PER_MEMBER, _SMALLEST_GROUP, _LARGEST_GROUP))
    groups: list[tuple[int, ...]] = []
    grouped_ids: set[int] = set()
    for group_size in reversed(range(_SMALLEST_GROUP, largest_group_size + 1)):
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
    nearest_by_id = neighbours[:, : size - 1].tolist()
    for id_index, nearest in enumerate(nearest_by_id):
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
    # For each member, the index of one other id. Paired with `members`, these pick one distance for each member.
    furthest_members = neighbours[members, n_other_members - 1]
    nearest_outsiders = neighbours[members, n_other_members]
    largest_distance_within = distances[members, furthest_members].max()
    smallest_distance_outside = distances[members, nearest_outsiders].min()
    return bool(largest_distance_within < _NEAR_RATIO * smallest_distance_outside)

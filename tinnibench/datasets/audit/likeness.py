"""Compare the signatures of a cohort's recordings, to find ids whose signals look like one person's."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench.datasets.signature import Signature

LEAST_CHANNELS = 6
"""With fewer, different people often look alike."""
LEAST_IDS = 4
_NEAR = 0.6  # of the distance to the next id
_LARGEST_GROUP = 4
_SHRINKAGE = 0.01
_USUAL_SHARE = 0.8  # of the recordings must have a channel, and of those channels a recording
_LEAST_TO_CENTRE = 8  # recordings of a dataset


def describe(signatures: Sequence[Signature]) -> Arrays:
    """A vector for each recording that has enough of the cohort's usual channels.

    Returns
    -------
    Arrays
        `described` has the indices of those recordings. `vectors`, of shape (described, values), has their shrunk
        log-covariances and spectra.
    """
    channels = _usual_channels(signatures)
    if len(channels) < LEAST_CHANNELS:
        return {"described": np.zeros(0, int), "vectors": np.zeros((0, 0), np.float32)}
    counts = [len(set(channels) & set(signature.channels)) for signature in signatures]
    described = [index for index, count in enumerate(counts) if count >= _USUAL_SHARE * len(channels)]
    complete = [_on_channels(signatures[index], channels) for index in described if counts[index] == len(channels)]
    typical = np.mean(complete, axis=0)
    covariances = np.array([_completed(signatures[index], channels, typical) for index in described])
    spectra = np.array([signatures[index].spectrum for index in described])
    vectors = np.hstack([_shrunk_logarithms(covariances), spectra])
    return {"described": np.array(described), "vectors": vectors.astype(np.float32)}


def _usual_channels(signatures: Sequence[Signature]) -> list[str]:
    """The channels that most recordings have, and that some have all together."""
    holders = [set(signature.channels) for signature in signatures if signature.channels]
    counts = Counter(name for channels in holders for name in channels)
    usual: list[str] = []
    complete = holders
    for name in sorted(counts, key=lambda name: (-counts[name], name)):
        still_complete = [channels for channels in complete if name in channels]
        if counts[name] >= _USUAL_SHARE * len(holders) and len(still_complete) >= len(holders) / 10:
            usual.append(name)
            complete = still_complete
    return usual


def _referenced(covariances: Array, reference: Array) -> Array:
    """On the average of the channels that the mask `reference` marks."""
    change = np.eye(len(reference)) - reference / reference.sum()
    return np.asarray(change @ covariances @ change.T)


def _total_power(covariances: Array) -> Array:
    return np.asarray(np.trace(covariances, axis1=-2, axis2=-1)[..., None, None])


def _on_channels(signature: Signature, channels: Sequence[str]) -> Array:
    """(bands, channels, channels), on the average of these channels, with a total power of 1 in each band."""
    rows = [signature.channels.index(name) for name in channels]
    covariances = _referenced(signature.covariances[:, rows][:, :, rows], np.ones(len(rows), bool))
    return np.asarray(covariances / _total_power(covariances))


def _completed(signature: Signature, channels: Sequence[str], typical: Array) -> Array:
    """As `_on_channels`. A missing channel gets the covariances that the others and the `typical` ones predict.

    Zeros or an interpolation would make two recordings look alike only because they lack the same channel.
    """
    present = np.isin(channels, signature.channels)
    observed = _on_channels(signature, [name for name in channels if name in signature.channels])
    if present.all():
        return observed
    expected = _referenced(typical, present)
    expected /= _total_power(expected[:, present][:, :, present])
    expected_present = expected[:, present][:, :, present]
    regression = expected[:, :, present] @ np.linalg.pinv(expected_present, 1e-6, hermitian=True)
    completed = expected + regression @ (observed - expected_present) @ regression.swapaxes(1, 2)
    completed = _referenced(completed, np.ones(len(channels), bool))
    return np.asarray(completed / _total_power(completed))


def _shrunk_logarithms(covariances: Array) -> Array:
    """(recordings, values): the upper triangles of the matrix logarithms of (recordings, bands, channels, channels)."""
    size = covariances.shape[-1]
    eigenvalues, eigenvectors = np.linalg.eigh(covariances)
    shrunk = (1 - _SHRINKAGE) * size * np.maximum(eigenvalues, 0) + _SHRINKAGE
    logarithms = (eigenvectors * np.log(shrunk)[..., None, :]) @ eigenvectors.swapaxes(-1, -2)
    rows, columns = np.triu_indices(size)
    return np.asarray(logarithms[:, :, rows, columns].reshape(len(covariances), -1))


def id_distances(vectors: Array, owners: Array, datasets: Array) -> Array:
    """One minus the correlation between the standardised vectors, for the two most alike recordings of two ids.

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
    centred = vectors - vectors.mean(axis=0)
    for dataset in np.unique(datasets):
        inside = datasets == dataset
        if inside.sum() >= _LEAST_TO_CENTRE:
            centred[inside] -= centred[inside].mean(axis=0)
    standardised = centred / np.maximum(centred.std(axis=0), 1e-6)
    standardised -= standardised.mean(axis=1, keepdims=True)
    standardised /= np.maximum(np.linalg.norm(standardised, axis=1, keepdims=True), 1e-6)

    order = np.argsort(owners, kind="stable")
    starts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    distances = 1 - standardised[order] @ standardised[order].T
    distances = np.minimum.reduceat(np.minimum.reduceat(distances, starts, axis=0), starts, axis=1)
    np.fill_diagonal(distances, np.inf)
    return np.asarray(distances)


def alike_groups(distances: Array) -> list[tuple[int, ...]]:
    """Ids that are each other's nearest neighbours, at under 0.6 of the distance to the next id.

    These are pairs, or three or four ids where one person came that often. `distances` is from `id_distances`.
    """
    count = len(distances)
    if count < LEAST_IDS:
        return []
    neighbours = np.argsort(distances, axis=1)[:, :_LARGEST_GROUP]
    groups: list[tuple[int, ...]] = []
    grouped: set[int] = set()
    largest = int(np.clip(count // 4, 2, _LARGEST_GROUP))  # a large part of a cohort is a class or a site
    for size in range(largest, 1, -1):
        votes = Counter(tuple(sorted([index, *neighbours[index, : size - 1].tolist()])) for index in range(count))
        for group in [group for group, voters in votes.items() if voters == size and grouped.isdisjoint(group)]:
            members = np.array(group)
            widest = distances[members, neighbours[members, size - 2]].max()
            to_next = distances[members, neighbours[members, size - 1]].min()
            if widest < _NEAR * to_next:
                groups.append(group)
                grouped.update(group)
    return sorted(groups)

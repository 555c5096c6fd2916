"""Label each sample with its best map, and count the segments: the runs of samples with the same label.

Each epoch stands alone. A sample's activation under a map is the dot product of the two, and its norm is its length
as a vector over the channels. The loops are written out so that numba can turn them into vector instructions.
"""

from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import kernel, summing_kernel

# What is counted for each state: the indices of the last axis of the counts.
SAMPLES = 0
SEGMENTS = 1
GFP = 2  # the sum over the state's samples, in volts
EXPLAINED = 3  # the sum of their squared activations under the state's map
POWER = 4  # the sum of their squared norms
TRANSITIONS = 5  # from here on, one count for each next state

UNLABELLED = -1

_SMOOTHING_TOLERANCE = 1e-5
_SMOOTHING_ROUNDS = 1000  # the labels can swing between two solutions for ever
_LEAST_NOISE = 1e-12
_LEAST_NORM_PRODUCT = 1e-30
_TIE = 1e-8  # correlations that differ by less are equal


class Smoothing(NamedTuple):
    """How the labels are cleaned before they are counted. The defaults leave them as they are."""

    half_window: int = 0
    """How many samples to each side have a say in a sample's label."""
    factor: int = 0
    """The weight of those neighbours."""
    shortest: int = 0
    """Segments of fewer samples go to their neighbours."""
    reject_edges: bool = False
    """Whether each epoch's first and last segment are unlabelled."""


def backfit(data: Array, maps: Array, smoothing: Smoothing) -> tuple[Array, Array]:
    """Label and count one recording under the maps of several fits.

    Parameters
    ----------
    data
        Shape (epochs, channels, samples), in volts.
    maps
        Shape (fits, states, channels), each of unit length.
    smoothing
        How the labels are cleaned.

    Returns
    -------
    counts : ndarray
        Shape (fits, epochs, states, TRANSITIONS + states).
    labels : ndarray
        Shape (epochs, samples): each sample's state under the last fit. A silent sample is `UNLABELLED`.
    """
    centred, norms = _average_referenced(data)
    return _backfit(centred, norms, np.ascontiguousarray(maps, np.float32), *smoothing)


def count(data: Array, maps: Array, labels: Array) -> Array:
    """Return the counts of `backfit` for one fit, given its (states, channels) maps and (epochs, samples) labels."""
    centred, norms = _average_referenced(data)
    epochs, channels, _ = data.shape
    counts = np.zeros((epochs, len(maps), TRANSITIONS + len(maps)))
    for epoch, epoch_labels in enumerate(labels.astype(np.int8)):
        activations = maps.astype(np.float32) @ centred[epoch]
        label_activations = np.take_along_axis(activations, epoch_labels[None].astype(int), axis=0)[0]
        _count_epoch(epoch_labels, label_activations, norms[epoch], channels, counts[epoch])
    return counts


@summing_kernel
def _average_referenced(data: Array) -> tuple[Array, Array]:
    """Return the average-referenced signal in single precision, and its (epochs, samples) norms."""
    epochs, channels, samples = data.shape
    centred = np.empty(data.shape, np.float32)
    squared_norms = np.zeros((epochs, samples), np.float32)
    for epoch in range(epochs):
        mean = np.zeros(samples)
        for channel in range(channels):
            for i in range(samples):
                mean[i] += data[epoch, channel, i] / channels
        for channel in range(channels):
            for i in range(samples):
                value = np.float32(data[epoch, channel, i] - mean[i])
                centred[epoch, channel, i] = value
                squared_norms[epoch, i] += value * value
    return centred, np.sqrt(squared_norms)


@summing_kernel
def _backfit(
    data: Array, norms: Array, maps: Array, half_window: int, factor: int, shortest: int, reject_edges: bool
) -> tuple[Array, Array]:
    """Compute `backfit` from the results of `_average_referenced` and the fields of `Smoothing`."""
    epochs, channels, samples = data.shape
    fits, states, _ = maps.shape
    smooths = half_window > 0 and factor > 0
    absorbs = shortest > 1
    counts = np.zeros((fits, epochs, states, TRANSITIONS + states))
    all_labels = np.empty((epochs, samples), np.int8)
    all_activations = np.empty((fits * states, samples), np.float32)
    label_activations = np.empty(samples, np.float32)  # of each sample under the map of its label
    for epoch in range(epochs):
        np.dot(maps.reshape(-1, channels), data[epoch], all_activations)
        labels = all_labels[epoch]
        # Where it is not needed, numba still wants an array of the same type.
        similarity = _neighbour_similarity(data[epoch], norms[epoch]) if absorbs else norms[epoch]
        for fit in range(fits):
            activations = all_activations[fit * states : (fit + 1) * states]
            _label_by_best_map(activations, labels, label_activations)
            if smooths:
                _smooth(labels, activations, norms[epoch], half_window, factor)
            if absorbs:
                _absorb_short_segments(labels, similarity, shortest)
            if smooths or absorbs:
                _look_up_activations(activations, labels, label_activations)
            _unlabel_silence(labels, norms[epoch])
            if reject_edges:
                _unlabel_edges(labels)
            _count_epoch(labels, label_activations, norms[epoch], channels, counts[fit, epoch])
    return counts, all_labels


@kernel
def _label_by_best_map(activations: Array, labels: Array, largest: Array) -> None:
    """Fill `labels` with each sample's best state, and `largest` with the size of its activation.

    `activations` is (states, samples).
    """
    for i in range(len(labels)):
        largest[i] = abs(activations[0, i])
        labels[i] = 0
    for state in range(1, len(activations)):
        for i in range(len(labels)):
            value = abs(activations[state, i])
            labels[i] = np.int8(state) if value > largest[i] else labels[i]
            largest[i] = max(value, largest[i])


@kernel
def _look_up_activations(activations: Array, labels: Array, label_activations: Array) -> None:
    """Fill `label_activations` with each sample's activation under the map of its label."""
    for i in range(len(labels)):
        label_activations[i] = activations[labels[i], i]


@summing_kernel
def _count_epoch(labels: Array, label_activations: Array, norms: Array, channels: int, counts: Array) -> None:
    """Fill one epoch's (states, TRANSITIONS + states) counts.

    It makes one pass for each state and multiplies by 0 or 1, because a branch would prevent vector instructions.
    """
    states = len(counts)
    zero = np.float32(0)
    for state in range(states):
        samples = zero
        norm_sum = zero
        explained = zero
        power = zero
        for i in range(len(labels)):
            in_state = np.float32(labels[i] == state)
            samples += in_state
            norm_sum += in_state * norms[i]
            explained += in_state * label_activations[i] * label_activations[i]
            power += in_state * norms[i] * norms[i]
        counts[state, SAMPLES] = samples
        counts[state, GFP] = norm_sum / np.sqrt(channels)
        counts[state, EXPLAINED] = explained
        counts[state, POWER] = power

    before = labels[:-1]
    after = labels[1:]
    for state in range(states):
        stays = zero
        for next_state in range(states):
            steps = zero
            for i in range(len(before)):
                steps += np.float32((before[i] == state) & (after[i] == next_state))
            if next_state == state:
                stays = steps
            else:
                counts[state, TRANSITIONS + next_state] = steps
        counts[state, SEGMENTS] = counts[state, SAMPLES] - stays  # a segment of n samples stays n - 1 times


@kernel
def _smooth(labels: Array, activations: Array, norms: Array, half_window: int, factor: int) -> None:
    """Smooth the labels in place, as in Table II of Pascual-Marqui et al. (1995).

    In each round, every sample takes the state with the lowest cost: its misfit, less `factor` for each sample of
    that state in the window around it.
    """
    states, samples = activations.shape
    misfit = _relative_misfit(labels, activations, norms)
    running_counts = np.zeros((states, samples + 1), np.int32)  # how many of the first i samples have each state
    previous_misfit = 0.0
    for _ in range(_SMOOTHING_ROUNDS):
        for state in range(states):
            for i in range(samples):
                running_counts[state, i + 1] = running_counts[state, i] + (labels[i] == state)
        total_misfit = 0.0
        for i in range(samples):
            start = max(i - half_window, 0)
            stop = min(i + half_window + 1, samples)
            lowest_cost = np.inf
            for state in range(states):
                cost = misfit[state, i] - factor * (running_counts[state, stop] - running_counts[state, start])
                if cost < lowest_cost:
                    lowest_cost = cost
                    labels[i] = state
            total_misfit += misfit[labels[i], i]
        if abs(total_misfit - previous_misfit) <= _SMOOTHING_TOLERANCE * total_misfit:
            break
        previous_misfit = total_misfit


@kernel
def _relative_misfit(labels: Array, activations: Array, norms: Array) -> Array:
    """Return the (states, samples) variance that each map leaves unexplained, over twice its mean under `labels`.

    As in pycrostates, all samples are first scaled to equal strength.
    """
    states, samples = activations.shape
    misfit = np.zeros((states, samples))
    for state in range(states):
        for i in range(samples):
            if norms[i] > 0:
                misfit[state, i] = 1 - (activations[state, i] / norms[i]) ** 2
    noise = 0.0
    for i in range(samples):
        noise += misfit[labels[i], i] / samples
    misfit /= 2 * max(noise, _LEAST_NOISE)
    return misfit


@kernel
def _neighbour_similarity(data: Array, norms: Array) -> Array:
    """Return the absolute correlation of each sample of (channels, samples) data with the next sample."""
    products = (data[:, :-1] * data[:, 1:]).sum(axis=0)
    return np.asarray(np.abs(products) / np.maximum(norms[:-1] * norms[1:], np.float32(_LEAST_NORM_PRODUCT)))


@kernel
def _absorb_short_segments(labels: Array, similarity: Array, shortest: int) -> None:
    """Give each segment of fewer than `shortest` samples to its neighbours, except the first and the last."""
    start = 0
    while start < len(labels):
        stop = _end_of_segment(labels, start)
        is_inner = start > 0 and stop < len(labels)
        if is_inner and stop - start < shortest:
            last_given_to_left = _share_between_neighbours(labels, similarity, start, stop)
            stop = _end_of_segment(labels, last_given_to_left)
        start = stop


@kernel
def _end_of_segment(labels: Array, sample: int) -> int:
    """Return the first index after `sample` that has another label, or else the number of samples."""
    stop = sample
    while stop < len(labels) and labels[stop] == labels[sample]:
        stop += 1
    return stop


@kernel
def _share_between_neighbours(labels: Array, similarity: Array, start: int, stop: int) -> int:
    """Relabel `labels[start:stop]` from its ends inward, and return the last index that has the left neighbour's label.

    At each step, the end that is more similar to the sample beside it takes that sample's label. In a tie, both do.
    """
    left = start
    right = stop - 1
    while left <= right:
        left_advantage = similarity[left - 1] - similarity[right]
        if left_advantage >= -_TIE:
            labels[left] = labels[left - 1]
            left += 1
        if left_advantage <= _TIE and left <= right:
            labels[right] = labels[right + 1]
            right -= 1
    return left - 1


@kernel
def _unlabel_silence(labels: Array, norms: Array) -> None:
    """Unlabel the samples at which all channels have the same voltage."""
    for i in range(len(labels)):
        labels[i] = labels[i] if norms[i] > 0 else UNLABELLED


@kernel
def _unlabel_edges(labels: Array) -> None:
    """Unlabel the first and the last segment."""
    start = _end_of_segment(labels, 0)
    stop = len(labels)
    while stop > start and labels[stop - 1] == labels[-1]:
        stop -= 1
    labels[:start] = UNLABELLED
    labels[stop:] = UNLABELLED

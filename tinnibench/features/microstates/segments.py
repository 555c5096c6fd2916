"""Fit maps back to the signal, and count the segments. Each epoch stands alone; -1 is unlabelled."""

from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import kernel, summing_kernel

SAMPLES, SEGMENTS, GFP, EXPLAINED, POWER, TRANSITIONS = range(6)
"""The last axis of the counts; from `TRANSITIONS` on, one entry for each next state."""

_SMOOTHING_TOLERANCE = 1e-5
_SMOOTHING_ROUNDS = 1000  # the labels can swing between two solutions for ever


class Smoothing(NamedTuple):
    """In samples."""

    half_window: int = 0
    factor: int = 0
    shortest: int = 0
    reject_edges: bool = False


def backfit(data: Array, maps: Array, smoothing: Smoothing) -> tuple[Array, Array]:
    """Counts (fits, epochs, states, TRANSITIONS + states), and the last fit's labels (epochs, samples).

    `data` is (epochs, channels, samples) and `maps` is (fits, states, channels), of unit length.
    """
    centred, norms = _centred(data)
    return _backfit(centred, norms, np.ascontiguousarray(maps, np.float32), *smoothing)


def count(data: Array, maps: Array, labels: Array) -> Array:
    """As `backfit`, for one fit whose labels are given."""
    centred, norms = _centred(data)
    counts = np.zeros((len(data), len(maps), TRANSITIONS + len(maps)))
    for epoch, own in enumerate(labels.astype(np.int8)):
        chosen = np.take_along_axis(maps.astype(np.float32) @ centred[epoch], own[None].astype(int), axis=0)[0]
        _count(own, chosen, norms[epoch], data.shape[1], counts[epoch])
    return counts


@summing_kernel
def _centred(data: Array) -> tuple[Array, Array]:
    """The average-referenced signal in single precision, and the length of each sample's map."""
    epochs, channels, samples = data.shape
    centred, norms = np.empty(data.shape, np.float32), np.zeros((epochs, samples), np.float32)
    for epoch in range(epochs):
        mean = np.zeros(samples)
        for channel in range(channels):
            for i in range(samples):
                mean[i] += data[epoch, channel, i] / channels
        for channel in range(channels):
            for i in range(samples):
                value = np.float32(data[epoch, channel, i] - mean[i])
                centred[epoch, channel, i] = value
                norms[epoch, i] += value * value
    return centred, np.sqrt(norms)


@summing_kernel
def _backfit(
    data: Array, norms: Array, maps: Array, half_window: int, factor: int, shortest: int, reject_edges: bool
) -> tuple[Array, Array]:
    (epochs, channels, samples), (fits, states, _) = data.shape, maps.shape
    counts = np.zeros((fits, epochs, states, TRANSITIONS + states))
    labels, chosen = np.empty((epochs, samples), np.int8), np.empty(samples, np.float32)
    activations = np.empty((fits * states, samples), np.float32)
    for epoch in range(epochs):
        np.dot(maps.reshape(-1, channels), data[epoch], activations)
        own = labels[epoch]
        steps = _neighbour_similarity(data[epoch], norms[epoch]) if shortest > 1 else norms[epoch]
        for fit in range(fits):
            rows = activations[fit * states : (fit + 1) * states]
            _winners(rows, own, chosen)
            if half_window > 0 and factor > 0:
                _smooth(own, rows, norms[epoch], half_window, factor)
            if shortest > 1:
                _absorb_short(own, steps, shortest)
            if (half_window > 0 and factor > 0) or shortest > 1:
                for i in range(samples):
                    chosen[i] = rows[own[i], i]
            for i in range(samples):
                own[i] = own[i] if norms[epoch, i] > 0 else -1
            if reject_edges:
                _unlabel_edges(own)
            _count(own, chosen, norms[epoch], channels, counts[fit, epoch])
    return counts, labels


@kernel
def _winners(activations: Array, labels: Array, best: Array) -> None:
    for i in range(len(labels)):
        best[i], labels[i] = abs(activations[0, i]), 0
    for state in range(1, len(activations)):
        for i in range(len(labels)):
            value = abs(activations[state, i])
            labels[i] = np.int8(state) if value > best[i] else labels[i]
            best[i] = max(value, best[i])


@summing_kernel
def _count(labels: Array, activation: Array, norms: Array, channels: int, counts: Array) -> None:
    """One pass for each state, without branches, which the compiler turns into vector instructions."""
    states, zero = len(counts), np.float32(0)
    for state in range(states):
        samples, gfp, explained, power = zero, zero, zero, zero
        for i in range(len(labels)):
            inside = np.float32(labels[i] == state)
            samples += inside
            gfp += inside * norms[i]
            explained += inside * activation[i] * activation[i]
            power += inside * norms[i] * norms[i]
        counts[state, SAMPLES], counts[state, GFP] = samples, gfp / np.sqrt(channels)
        counts[state, EXPLAINED], counts[state, POWER] = explained, power
    before, after = labels[:-1], labels[1:]
    for state in range(states):
        stays = zero
        for other in range(states):
            moves = zero
            for i in range(len(before)):
                moves += np.float32((before[i] == state) & (after[i] == other))
            if other == state:
                stays = moves
            else:
                counts[state, TRANSITIONS + other] = moves
        counts[state, SEGMENTS] = counts[state, SAMPLES] - stays


@kernel
def _smooth(labels: Array, activations: Array, norms: Array, half: int, factor: int) -> None:
    """Pascual-Marqui et al. (1995), Table II, on samples scaled to equal strength as in pycrostates."""
    states, samples = activations.shape
    misfit = np.zeros((states, samples))
    for state in range(states):
        for i in range(samples):
            if norms[i] > 0:
                misfit[state, i] = 1 - (activations[state, i] / norms[i]) ** 2
    noise, previous = 0.0, 0.0
    for i in range(samples):
        noise += misfit[labels[i], i] / samples
    misfit /= 2 * max(noise, 1e-12)
    seen = np.zeros((states, samples + 1), np.int32)
    for _ in range(_SMOOTHING_ROUNDS):
        for state in range(states):
            for i in range(samples):
                seen[state, i + 1] = seen[state, i] + (labels[i] == state)
        total = 0.0
        for i in range(samples):
            start, stop, lowest = max(i - half, 0), min(i + half + 1, samples), np.inf
            for state in range(states):
                cost = misfit[state, i] - factor * (seen[state, stop] - seen[state, start])
                if cost < lowest:
                    lowest, labels[i] = cost, state
            total += misfit[labels[i], i]
        if abs(total - previous) <= _SMOOTHING_TOLERANCE * total:
            break
        previous = total


@kernel
def _neighbour_similarity(data: Array, norms: Array) -> Array:
    """The absolute correlation of each sample's map with the next one's."""
    products = (data[:, :-1] * data[:, 1:]).sum(axis=0)
    return np.asarray(np.abs(products) / np.maximum(norms[:-1] * norms[1:], np.float32(1e-30)))


@kernel
def _absorb_short(labels: Array, steps: Array, shortest: int) -> None:
    """Give each too short inner segment to its neighbours, sample by sample, from the more similar side."""
    start = 0
    while start < len(labels):
        stop = start
        while stop < len(labels) and labels[stop] == labels[start]:
            stop += 1
        if start > 0 and stop < len(labels) and stop - start < shortest:
            left, right = start, stop - 1
            while left <= right:
                lead = steps[left - 1] - steps[right]
                if lead >= -1e-8:
                    labels[left] = labels[left - 1]
                    left += 1
                if lead <= 1e-8 and left <= right:
                    labels[right] = labels[right + 1]
                    right -= 1
            stop = left
            while stop < len(labels) and labels[stop] == labels[stop - 1]:
                stop += 1
        start = stop


@kernel
def _unlabel_edges(labels: Array) -> None:
    first, last = labels[0], labels[-1]
    start, stop = 0, len(labels)
    while start < stop and labels[start] == first:
        start += 1
    while stop > start and labels[stop - 1] == last:
        stop -= 1
    labels[:start] = -1
    labels[stop:] = -1

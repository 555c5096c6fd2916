"""GFP peaks, and the modified k-means of Pascual-Marqui et al. (1995), which ignores the sign of a map.

A point is the voltage at every channel at one moment. Its activation under a map is the dot product of the two.
"""

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import summing_kernel

TOLERANCE = 1e-6
"""A restart has converged when an iteration explains less than this share of the variance that is left."""
MAX_ITERATIONS = 300
_CHUNK = 256  # points at a time: their activations under all restarts stay in the processor's cache


def gfp_peaks(data: Array) -> Array:
    """Return the average-referenced points at the local maxima of the GFP within each epoch.

    `data` is (epochs, channels, samples), and the result is (peaks, channels).
    """
    power = data.var(axis=1)
    inner_power = power[:, 1:-1]
    is_peak = (inner_power > power[:, :-2]) & (inner_power > power[:, 2:])
    epoch, inner_sample = np.nonzero(is_peak)
    peaks = data[epoch, :, inner_sample + 1]
    return np.asarray(peaks - peaks.mean(axis=1, keepdims=True))


def unit_maps(maps: Array) -> Array:
    """Return (..., channels) maps with a mean of 0 and a length of 1. A flat map becomes all zeros."""
    centred = maps - maps.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(centred, axis=-1, keepdims=True)
    return np.asarray(centred / np.where(norms > 0, norms, 1))


def explained_variance(points: Array, maps: Array) -> float:
    """Return the GEV of (points, channels), a share, when each point gets the best of (states, channels) maps."""
    centred = points - points.mean(axis=1, keepdims=True)
    activations = centred @ unit_maps(maps).T
    return float((activations**2).max(axis=1).sum() / (centred**2).sum())


def modified_kmeans(points: Array, states: int, restarts: int, seed: int) -> Array:
    """Cluster (points, channels), and return the (states, channels) unit maps of the restart that explains the most.

    Each restart begins with random points as its maps. For speed all restarts advance together, in single precision.
    """
    rng = np.random.default_rng(seed)
    first_points = np.array([rng.choice(len(points), states, replace=False) for _ in range(restarts)])
    scaled = (points / np.sqrt((points**2).mean())).astype(np.float32)
    total_power = float((scaled.astype(float) ** 2).sum())

    padding = -len(scaled) % _CHUNK  # points of zeros, which change no sum, fill the last chunk
    chunks = np.pad(scaled, ((0, padding), (0, 0))).reshape(-1, _CHUNK, scaled.shape[1])
    transposed_chunks = np.ascontiguousarray(chunks.swapaxes(1, 2))

    maps_by_restart = unit_maps(scaled[first_points])
    explained = _iterate(chunks, transposed_chunks, maps_by_restart, total_power)
    return unit_maps(maps_by_restart[explained.argmax()].astype(float))


@summing_kernel
def _keep_winners(activations: Array, largest: Array) -> float:
    """Set all of (states, points) activations to 0 but each point's largest, and return the sum of their squares.

    `largest` is (points,) scratch space.
    """
    states, points = activations.shape
    for i in range(points):
        largest[i] = abs(activations[0, i])
    for state in range(1, states):
        for i in range(points):
            largest[i] = max(largest[i], abs(activations[state, i]))
    for state in range(states):
        for i in range(points):
            value = activations[state, i]
            activations[state, i] = value if abs(value) == largest[i] else np.float32(0)
    total = np.float32(0)
    for i in range(points):
        total += largest[i] * largest[i]
    return float(total)


@summing_kernel
def _iterate(chunks: Array, transposed_chunks: Array, maps: Array, total_power: float) -> Array:
    """Improve (restarts, states, channels) maps in place, and return the sum of squares that each restart explains.

    `chunks` is (chunks, points, channels), `transposed_chunks` is (chunks, channels, points), and `total_power` is
    the sum of their squares.
    """
    restarts, states, channels = maps.shape
    explained = np.zeros(restarts)
    active = np.arange(restarts)  # the restarts that have not converged
    largest = np.empty(_CHUNK, np.float32)
    activation_buffer = np.empty((restarts * states, _CHUNK), np.float32)
    for _ in range(MAX_ITERATIONS):
        active_maps = maps[active].reshape(-1, channels)  # a row for each state of each active restart
        activations = activation_buffer[: len(active_maps)]
        weighted_sums = np.zeros_like(active_maps)
        now_explained = np.zeros(len(active))

        # Give each point to its best map, and add up each map's points, weighted by their activations.
        for chunk in range(len(chunks)):
            np.dot(active_maps, transposed_chunks[chunk], activations)
            for slot in range(len(active)):
                now_explained[slot] += _keep_winners(activations[slot * states : (slot + 1) * states], largest)
            weighted_sums += np.dot(activations, chunks[chunk])

        # Those sums, scaled to unit length, are one step of the power method towards each cluster's first component.
        for row in range(len(weighted_sums)):
            squared_length = np.float32(0)
            for channel in range(channels):
                squared_length += weighted_sums[row, channel] ** 2
            if squared_length > 0:
                scale = 1 / np.sqrt(squared_length)
                for channel in range(channels):
                    maps[active[row // states], row % states, channel] = weighted_sums[row, channel] * scale

        gain = now_explained - explained[active]
        still_improving = gain > TOLERANCE * np.maximum(total_power - now_explained, TOLERANCE * total_power)
        explained[active] = now_explained
        active = active[still_improving]
        if len(active) == 0:
            break
    return explained

"""GFP peaks and the polarity-free modified k-means of Pascual-Marqui et al. (1995)."""

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import summing_kernel

TOLERANCE = 1e-6
MAX_ITERATIONS = 300
_BLOCK = 256  # points at a time: their activations under all restarts stay in the processor's cache


def gfp_peaks(data: Array) -> Array:
    """(peaks, channels): the average-referenced maps at the maxima of the global field power in each epoch."""
    power = data.var(axis=1)
    epoch, sample = np.nonzero((power[:, 1:-1] > power[:, :-2]) & (power[:, 1:-1] > power[:, 2:]))
    maps = data[epoch, :, sample + 1]
    return np.asarray(maps - maps.mean(axis=1, keepdims=True))


def unit_maps(maps: Array) -> Array:
    centred = maps - maps.mean(axis=-1, keepdims=True)
    norms = np.linalg.norm(centred, axis=-1, keepdims=True)
    return np.asarray(centred / np.where(norms > 0, norms, 1))


def explained_variance(points: Array, maps: Array) -> float:
    """The global explained variance of (points, channels) under the best-fitting map for each."""
    centred = points - points.mean(axis=1, keepdims=True)
    return float(((centred @ unit_maps(maps).T) ** 2).max(axis=1).sum() / (centred**2).sum())


def modified_kmeans(points: Array, states: int, restarts: int, seed: int) -> Array:
    """(states, channels) unit maps: the restart that explains the most. All restarts advance together."""
    rng = np.random.default_rng(seed)
    starts = np.array([rng.choice(len(points), states, replace=False) for _ in range(restarts)])
    scaled = (points / np.sqrt((points**2).mean())).astype(np.float32)
    padded = np.pad(scaled, ((0, -len(scaled) % _BLOCK), (0, 0))).reshape(-1, _BLOCK, scaled.shape[1])
    maps = unit_maps(scaled[starts])
    explained = _iterate(
        padded, np.ascontiguousarray(padded.swapaxes(1, 2)), maps, float((scaled.astype(float) ** 2).sum())
    )
    return unit_maps(maps[explained.argmax()].astype(float))


@summing_kernel
def _keep_winners(activations: Array, best: Array) -> float:
    """Zero all but the largest activation of each point; return the winners' sum of squares."""
    states, size = activations.shape
    for i in range(size):
        best[i] = abs(activations[0, i])
    for state in range(1, states):
        for i in range(size):
            best[i] = max(best[i], abs(activations[state, i]))
    for state in range(states):
        for i in range(size):
            value = activations[state, i]
            activations[state, i] = value if abs(value) == best[i] else np.float32(0)
    total = np.float32(0)
    for i in range(size):
        total += best[i] * best[i]
    return float(total)


@summing_kernel
def _iterate(blocks: Array, transposed: Array, maps: Array, total: float) -> Array:
    """Improve (restarts, states, channels) in place; return the variance that each restart explains."""
    restarts, states, channels = maps.shape
    explained, active = np.zeros(restarts), np.arange(restarts)
    best = np.empty(_BLOCK, np.float32)
    room = np.empty((restarts * states, _BLOCK), np.float32)
    for _ in range(MAX_ITERATIONS):
        current = maps[active].reshape(-1, channels)
        activations, sums, now = room[: len(current)], np.zeros_like(current), np.zeros(len(active))
        for block in range(len(blocks)):
            np.dot(current, transposed[block], activations)
            for slot in range(len(active)):
                now[slot] += _keep_winners(activations[slot * states : (slot + 1) * states], best)
            sums += np.dot(activations, blocks[block])
        for row in range(len(sums)):  # one step of the power method towards each cluster's first component
            square = np.float32(0)
            for channel in range(channels):
                square += sums[row, channel] ** 2
            if square > 0:
                scale = 1 / np.sqrt(square)
                for channel in range(channels):
                    maps[active[row // states], row % states, channel] = sums[row, channel] * scale
        moving = now - explained[active] > TOLERANCE * np.maximum(total - now, TOLERANCE * total)
        explained[active] = now
        active = active[moving]
        if len(active) == 0:
            break
    return explained

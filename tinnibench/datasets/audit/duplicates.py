"""Find copies of a recording from the sketches of the signals.

Short windows around a sketch's peaks are looked up among all such windows, so that a crop matches too.
Only the pairs that share a window are compared at length.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve

from tinnibench._support.arrays import Array
from tinnibench.datasets.sketch import RATE

_WINDOW = np.arange(-RATE * 3 // 2, RATE * 3 // 2, 3)
_QUERIES = 24  # windows of each recording that are looked up
_MATCHES = 8  # the most recordings that one window brings up
_ALIKE, _SAME, _MARGIN = 0.85, 0.9, 0.2
LEAST_SECONDS = 5


def _windows(sketch: Array) -> Array:
    peaks = (
        np.flatnonzero((sketch == maximum_filter1d(sketch, RATE)) & (sketch > 0)) if len(sketch) else np.zeros(0, int)
    )
    windows = sketch[peaks[(peaks + _WINDOW[0] >= 0) & (peaks + _WINDOW[-1] < len(sketch))][:, None] + _WINDOW]
    return np.asarray(windows / np.linalg.norm(windows, axis=1, keepdims=True))


def candidates(sketches: Sequence[Array]) -> set[tuple[int, int]]:
    windows = [_windows(sketch) for sketch in sketches]
    index, owners = np.vstack(windows), np.repeat(np.arange(len(windows)), [len(own) for own in windows])
    pairs = set()
    for own, mine in enumerate(windows):
        for alike in mine[:: max(1, len(mine) // _QUERIES)] @ index.T:
            hits = np.flatnonzero((alike > _ALIKE) & (owners != own))
            best = owners[hits[np.argsort(-alike[hits])[:_MATCHES]]].tolist()
            pairs |= {(min(own, other), max(own, other)) for other in best}
    return pairs


def same(first: Array, second: Array) -> bool:
    """Whether they agree at one shift, and only there: a test tone agrees with another at many."""

    def overlap(a: Array, b: Array) -> Array:
        return np.asarray(fftconvolve(a.astype(float), b[::-1].astype(float)))

    energy = overlap(first**2, second != 0) * overlap(first != 0, second**2)
    shared = overlap(first != 0, second != 0) / RATE
    enough = shared >= max(LEAST_SECONDS - 0.5, min(2 * LEAST_SECONDS, 0.9 * shared.max()))
    agreement = np.where(enough, overlap(first, second) / np.sqrt(np.maximum(energy, 1e-12)), 0)
    best = int(agreement.argmax())
    elsewhere = agreement[np.abs(np.arange(len(agreement)) - best) > RATE // 8].max(initial=0)
    if agreement[best] < _SAME:
        return False
    return bool(agreement[best] - elsewhere > _MARGIN or agreement[best] > 0.9999)


def copies(sketches: Sequence[Array]) -> Array:
    """(pairs, 2): the indices of recordings that hold the same signal."""
    own = [sketch.astype(np.float32) for sketch in sketches]
    return np.array([pair for pair in sorted(candidates(own)) if same(own[pair[0]], own[pair[1]])], int).reshape(-1, 2)

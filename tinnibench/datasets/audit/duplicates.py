"""Find copies of a recording from the sketches of the signals.

Short windows around a sketch's peaks are looked up among all such windows, so that a crop matches too.
Only the pairs that share a window are compared at length.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve

from tinnibench._support.arrays import Array
from tinnibench.datasets.sketch import SKETCH_SFREQ

LEAST_SECONDS = 5
"""Two recordings must share about this much to count as copies."""

# A window is every third sample of the three seconds around a peak.
_WINDOW_OFFSETS = np.arange(-SKETCH_SFREQ * 3 // 2, SKETCH_SFREQ * 3 // 2, 3)
_QUERIES_PER_RECORDING = 24  # windows that are looked up
_MOST_MATCHES_PER_QUERY = 8
_LEAST_WINDOW_SIMILARITY = 0.85  # all similarities are cosines
_LEAST_SIMILARITY = 0.9
_LEAST_LEAD = 0.2  # of the best shift's similarity over that of any other shift
_EXACT_SIMILARITY = 0.9999  # needs no lead
_SAME_SHIFT_SAMPLES = SKETCH_SFREQ // 8  # shifts so close to the best one are part of its peak


def copies(sketches: Sequence[Array]) -> Array:
    """Return (pairs, 2): the indices of recordings that hold the same signal."""
    traces = [sketch.astype(np.float32) for sketch in sketches]
    pairs = [(first, second) for first, second in sorted(candidates(traces)) if same(traces[first], traces[second])]
    return np.array(pairs, int).reshape(-1, 2)


def candidates(sketches: Sequence[Array]) -> set[tuple[int, int]]:
    """Return the pairs of indices, the smaller first, of sketches that have a window in common."""
    windows_by_sketch = [_peak_windows(sketch) for sketch in sketches]
    all_windows = np.vstack(windows_by_sketch)
    sketch_of_window = np.repeat(np.arange(len(sketches)), [len(windows) for windows in windows_by_sketch])
    pairs = set()
    for index, windows in enumerate(windows_by_sketch):
        queries = windows[:: max(1, len(windows) // _QUERIES_PER_RECORDING)]
        for similarities in queries @ all_windows.T:
            matches = np.flatnonzero((similarities > _LEAST_WINDOW_SIMILARITY) & (sketch_of_window != index))
            best_matches = matches[np.argsort(-similarities[matches])[:_MOST_MATCHES_PER_QUERY]]
            for other in sketch_of_window[best_matches].tolist():
                pairs.add((min(index, other), max(index, other)))
    return pairs


def _peak_windows(sketch: Array) -> Array:
    """Return (peaks, samples): a window of norm 1 around each sample that is the highest of the second around it."""
    peaks = np.zeros(0, int)
    if len(sketch):
        peaks = np.flatnonzero((sketch == maximum_filter1d(sketch, SKETCH_SFREQ)) & (sketch > 0))
    window_fits = (peaks + _WINDOW_OFFSETS[0] >= 0) & (peaks + _WINDOW_OFFSETS[-1] < len(sketch))
    windows = sketch[peaks[window_fits][:, None] + _WINDOW_OFFSETS]
    return np.asarray(windows / np.linalg.norm(windows, axis=1, keepdims=True))


def same(first: Array, second: Array) -> bool:
    """Tell whether two sketches agree at one shift, and only there: a test tone agrees with another at many."""
    similarities = _similarity_by_shift(first, second)
    best_shift = int(similarities.argmax())
    best = similarities[best_shift]
    if best < _LEAST_SIMILARITY:
        return False
    is_other_shift = np.abs(np.arange(len(similarities)) - best_shift) > _SAME_SHIFT_SAMPLES
    best_elsewhere = similarities[is_other_shift].max(initial=0)
    return bool(best - best_elsewhere > _LEAST_LEAD or best > _EXACT_SIMILARITY)


def _similarity_by_shift(first: Array, second: Array) -> Array:
    """Return for each shift the cosine between the overlapping parts of two sketches; 0 if these are too short."""
    first_has_signal = first != 0
    second_has_signal = second != 0
    first_energy = _cross_correlation(first**2, second_has_signal)
    second_energy = _cross_correlation(first_has_signal, second**2)
    cosines = _cross_correlation(first, second) / np.sqrt(np.maximum(first_energy * second_energy, 1e-12))

    # Long recordings must share twice the least length. Short ones must share nearly as much as they can.
    shared_seconds = _cross_correlation(first_has_signal, second_has_signal) / SKETCH_SFREQ
    needed_seconds = min(2 * LEAST_SECONDS, 0.9 * shared_seconds.max())
    needed_seconds = max(LEAST_SECONDS - 0.5, needed_seconds)
    return np.where(shared_seconds >= needed_seconds, cosines, 0)


def _cross_correlation(first: Array, second: Array) -> Array:
    """Return the sum of the products of two traces at each shift."""
    return np.asarray(fftconvolve(first.astype(float), second[::-1].astype(float)))

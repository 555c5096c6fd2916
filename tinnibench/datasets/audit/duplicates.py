"""Find copies of a recording from the sketches of the signals.

A *sketch* is one trace at 64 Hz that sums up all channels of a recording. It stays the same if the recording is
rescaled, resampled or re-referenced, and it is 0 where the recording has no usable signal. A *shift* is a time offset
between two sketches.

Short windows around a sketch's peaks are looked up among the windows of all other sketches, so that a cropped copy
matches too. Only the pairs of sketches that share a window are then compared at full length.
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
    """Return the pairs of recordings that hold the same signal, as indices into `sketches` of shape (pairs, 2)."""
    traces = [sketch.astype(np.float32) for sketch in sketches]
    pairs = [
        (first, second)
        for first, second in sorted(candidate_pairs(traces))
        if are_copies(traces[first], traces[second])
    ]
    return np.array(pairs, int).reshape(-1, 2)


def candidate_pairs(sketches: Sequence[Array]) -> set[tuple[int, int]]:
    """Return the pairs of sketches that have a very similar window, and so may be copies. The smaller index comes first.

    To save time, only some evenly spaced windows of each sketch, the queries, are compared with all windows of the
    other sketches. Only the best few matches of each query count.
    """
    windows_by_sketch = [_peak_windows(sketch) for sketch in sketches]
    all_windows = np.vstack(windows_by_sketch)
    sketch_index_of_window = np.repeat(np.arange(len(sketches)), [len(windows) for windows in windows_by_sketch])
    pairs = set()
    for sketch_index, windows in enumerate(windows_by_sketch):
        queries = windows[:: max(1, len(windows) // _QUERIES_PER_RECORDING)]
        # The windows have a norm of 1, so their dot products are cosine similarities.
        for similarities in queries @ all_windows.T:
            matching_windows = np.flatnonzero(
                (similarities > _LEAST_WINDOW_SIMILARITY) & (sketch_index_of_window != sketch_index)
            )
            best_windows = matching_windows[np.argsort(-similarities[matching_windows])[:_MOST_MATCHES_PER_QUERY]]
            for other_index in sketch_index_of_window[best_windows].tolist():
                pairs.add((min(sketch_index, other_index), max(sketch_index, other_index)))
    return pairs


def _peak_windows(sketch: Array) -> Array:
    """Return a window of three seconds around each peak of a sketch, as (peaks, samples). Each is scaled to a norm of 1.

    A peak is a positive sample that is the highest within the second around it. Peaks so near to an end of the sketch
    that their window does not fit are left out.
    """
    peak_samples = np.zeros(0, int)
    if len(sketch):
        peak_samples = np.flatnonzero((sketch == maximum_filter1d(sketch, SKETCH_SFREQ)) & (sketch > 0))
    window_fits = (peak_samples + _WINDOW_OFFSETS[0] >= 0) & (peak_samples + _WINDOW_OFFSETS[-1] < len(sketch))
    windows = sketch[peak_samples[window_fits][:, None] + _WINDOW_OFFSETS]
    return np.asarray(windows / np.linalg.norm(windows, axis=1, keepdims=True))


def are_copies(first: Array, second: Array) -> bool:
    """Tell whether two sketches come from the same signal.

    They must be very similar at their best shift, and clearly less similar at all other shifts. The second condition is
    needed because two periodic signals, such as test tones, agree at many shifts. It is dropped if the sketches agree
    almost exactly.
    """
    similarities = _similarity_by_shift(first, second)
    best_shift_index = int(similarities.argmax())
    best_similarity = similarities[best_shift_index]
    if best_similarity < _LEAST_SIMILARITY:
        return False
    is_other_shift = np.abs(np.arange(len(similarities)) - best_shift_index) > _SAME_SHIFT_SAMPLES
    best_similarity_elsewhere = similarities[is_other_shift].max(initial=0)
    return bool(best_similarity - best_similarity_elsewhere > _LEAST_LEAD or best_similarity > _EXACT_SIMILARITY)


def _similarity_by_shift(first: Array, second: Array) -> Array:
    """Return the cosine similarity of two sketches for each possible shift of one against the other.

    At each shift, only the samples at which both sketches have a signal count. The similarity is set to 0 at the shifts
    for which these samples last too short a time.
    """
    first_has_signal = first != 0
    second_has_signal = second != 0
    # Each sketch's sum of squares at each shift, over the samples at which the other sketch has a signal.
    first_energy = _cross_correlation(first**2, second_has_signal)
    second_energy = _cross_correlation(first_has_signal, second**2)
    cosines = _cross_correlation(first, second) / np.sqrt(np.maximum(first_energy * second_energy, 1e-12))

    # The overlap must last twice `LEAST_SECONDS`. If the sketches are too short for that, 90% of their longest possible
    # overlap is enough, but never less than about `LEAST_SECONDS`.
    overlap_seconds = _cross_correlation(first_has_signal, second_has_signal) / SKETCH_SFREQ
    needed_seconds = min(2 * LEAST_SECONDS, 0.9 * overlap_seconds.max())
    needed_seconds = max(LEAST_SECONDS - 0.5, needed_seconds)
    return np.where(overlap_seconds >= needed_seconds, cosines, 0)


def _cross_correlation(first: Array, second: Array) -> Array:
    """Return the sum of the products of two traces at each shift."""
    return np.asarray(fftconvolve(first.astype(float), second[::-1].astype(float)))

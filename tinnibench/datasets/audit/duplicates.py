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
_SHARE_OF_LONGEST_OVERLAP = 0.9  # is enough for short sketches
_OVERLAP_TOLERANCE_SECONDS = 0.5
_LEAST_ENERGY_PRODUCT = 1e-12  # avoids dividing by 0 at shifts without any overlap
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
    all_windows = np.vstack(windows_by_sketch)  # (windows, samples)
    n_windows_by_sketch = [len(windows) for windows in windows_by_sketch]
    sketch_index_of_window = np.repeat(np.arange(len(sketches)), n_windows_by_sketch)  # (windows,)
    pairs = set()
    for sketch_index, windows in enumerate(windows_by_sketch):
        stride = max(1, len(windows) // _QUERIES_PER_RECORDING)
        queries = windows[::stride]
        # The windows have a norm of 1, so their dot products are cosine similarities.
        similarities_by_query = queries @ all_windows.T  # (queries, windows)
        is_of_other_sketch = sketch_index_of_window != sketch_index  # (windows,)
        for similarities in similarities_by_query:
            window_indices = _best_matching_windows(similarities, is_of_other_sketch)
            for other_index in sketch_index_of_window[window_indices].tolist():
                pairs.add((min(sketch_index, other_index), max(sketch_index, other_index)))
    return pairs


def _best_matching_windows(similarities: Array, is_of_other_sketch: Array) -> Array:
    """Return the indices of the few windows of other sketches that match one query best, if they are similar enough.

    Both arguments have the shape (windows,).
    """
    is_match = (similarities > _LEAST_WINDOW_SIMILARITY) & is_of_other_sketch
    match_indices = np.flatnonzero(is_match)
    most_similar_first = np.argsort(-similarities[match_indices])
    ranked_match_indices = match_indices[most_similar_first]
    return np.asarray(ranked_match_indices[:_MOST_MATCHES_PER_QUERY])


def _peak_windows(sketch: Array) -> Array:
    """Return a window of three seconds around each peak of a sketch, as (peaks, samples). Each is scaled to a norm of 1.

    A peak is a positive sample that is the highest within the second around it. Peaks so near to an end of the sketch
    that their window does not fit are left out.
    """
    peak_indices = np.zeros(0, int)
    if len(sketch):
        highest_within_second = maximum_filter1d(sketch, size=SKETCH_SFREQ)
        is_peak = (sketch == highest_within_second) & (sketch > 0)
        peak_indices = np.flatnonzero(is_peak)
    sample_indices = peak_indices[:, None] + _WINDOW_OFFSETS  # (peaks, samples)
    window_fits = (sample_indices[:, 0] >= 0) & (sample_indices[:, -1] < len(sketch))  # (peaks,)
    windows = sketch[sample_indices[window_fits]]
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
    samples_from_best_shift = np.abs(np.arange(len(similarities)) - best_shift_index)
    is_other_shift = samples_from_best_shift > _SAME_SHIFT_SAMPLES
    best_similarity_elsewhere = similarities[is_other_shift].max(initial=0)  # 0 if there is no other shift
    has_clear_lead = best_similarity - best_similarity_elsewhere > _LEAST_LEAD
    is_almost_exact = best_similarity > _EXACT_SIMILARITY
    return bool(has_clear_lead or is_almost_exact)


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
    norm_products = np.sqrt(np.maximum(first_energy * second_energy, _LEAST_ENERGY_PRODUCT))
    dot_products = _cross_correlation(first, second)
    cosines = dot_products / norm_products  # (shifts,)

    overlap_seconds = _cross_correlation(first_has_signal, second_has_signal) / SKETCH_SFREQ  # (shifts,)
    overlaps_long_enough = overlap_seconds >= _needed_overlap_seconds(overlap_seconds.max())
    return np.where(overlaps_long_enough, cosines, 0)


def _needed_overlap_seconds(longest_overlap_seconds: float) -> float:
    """Return how long two sketches must overlap at a shift, for their similarity at that shift to count.

    It is twice `LEAST_SECONDS`. If the sketches are too short for that, 90% of their longest possible overlap is
    enough, but never less than about `LEAST_SECONDS`.
    """
    wanted_seconds = min(2 * LEAST_SECONDS, _SHARE_OF_LONGEST_OVERLAP * longest_overlap_seconds)
    return max(LEAST_SECONDS - _OVERLAP_TOLERANCE_SECONDS, wanted_seconds)


def _cross_correlation(first: Array, second: Array) -> Array:
    """Return the sum of the products of two traces at each shift."""
    return np.asarray(fftconvolve(first.astype(float), second[::-1].astype(float)))

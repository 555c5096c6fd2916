"""Find the gaps and the true rate of an XDF stream, from time stamps that jitter and come in bursts.

A stamp's *delay* is the stamp minus the time that a perfectly even clock gives its sample.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from tinnibench._support.arrays import Array

_CATCH_UP_SECONDS = 2.0  # late samples have caught up within this time
_CERTAIN_GAP_SECONDS = 0.25
_JITTER_PERCENTILE = 99
_JITTER_MARGIN = 2  # a gap is longer than this many times the jitter


def gaps(times: Array, sfreq: float) -> list[int]:
    """Return the index of the first sample after each gap, and after each reset of the clock.

    `times` holds each sample's time stamp, in seconds. A sample that is merely late is followed by punctual samples,
    whereas every sample after a gap is late. So for each sample, the least delay within the next two seconds is taken.
    That least delay stays level under jitter, and jumps up at a gap. A gap that is shorter than the stream's jitter is
    not found, unless it is longer than `_CERTAIN_GAP_SECONDS`.
    """
    window_samples = max(1, round(_CATCH_UP_SECONDS * sfreq))
    even_times = np.arange(len(times)) / sfreq
    delays = times - even_times  # (samples,)
    # SciPy centres the window on the sample. This origin shifts the window so that it starts at the sample.
    least_delays = minimum_filter1d(delays, window_samples, mode="nearest", origin=-(window_samples // 2))
    shortest_gap = _shortest_gap_seconds(delays - least_delays, sfreq)

    rises = np.diff(least_delays)  # (samples - 1,): step i leads from sample i to sample i + 1
    steady_rise = np.median(rises)  # this comes from an inexact `sfreq`, not from gaps
    is_gap = rises - steady_rise > shortest_gap
    is_reset = np.diff(times) < -_CATCH_UP_SECONDS  # the clock goes back further than late samples can explain
    return [int(step_index) + 1 for step_index in np.flatnonzero(is_gap | is_reset)]


def _shortest_gap_seconds(passing_delays: Array, sfreq: float) -> float:
    """Return by how much the delay must rise for good to count as a gap.

    `passing_delays` is the part of each sample's delay that the following samples catch up on. The rise must be clearly more
    than that jitter, and more than half a sample, but never needs to be more than `_CERTAIN_GAP_SECONDS`.
    """
    jitter = float(np.percentile(passing_delays, _JITTER_PERCENTILE))
    half_a_sample = 0.5 / sfreq
    return min(max(_JITTER_MARGIN * jitter, half_a_sample), _CERTAIN_GAP_SECONDS)


def measured_rate(times: Array, breaks: list[int]) -> float | None:
    """Return the rate in Hz that the time stamps show in the longest segment without a gap.

    `breaks` holds the index of the first sample after each gap. Returns None if that segment is too short to tell.
    """
    segments = pairwise([0, *breaks, len(times)])
    start, stop = max(segments, key=lambda segment: segment[1] - segment[0])
    elapsed_seconds = times[start:stop] - times[start]
    if elapsed_seconds[-1] < _CATCH_UP_SECONDS:
        return None
    sample_indices = np.arange(len(elapsed_seconds))
    seconds_per_sample, _ = np.polyfit(sample_indices, elapsed_seconds, deg=1)  # a straight line's slope and offset
    return float(1 / seconds_per_sample)

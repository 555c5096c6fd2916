"""Find the gaps and the true rate of an XDF stream, from time stamps that jitter and come in bursts."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from tinnibench._support.arrays import Array

_CATCH_UP_SECONDS = 2.0  # late samples have caught up within this time
_CERTAIN_GAP_SECONDS = 0.25
_JITTER_PERCENTILE = 99


def gaps(times: Array, sfreq: float) -> list[int]:
    """Return the samples that follow lost ones, or a reset of the clock. `times` has each sample's stamp in seconds.

    A late sample is followed by punctual ones, whereas every sample after a gap is late. So a gap is a rise
    in the least delay of the samples that follow. A gap within the stream's jitter is not found.
    """
    window_samples = max(1, round(_CATCH_UP_SECONDS * sfreq))
    delays = times - np.arange(len(times)) / sfreq
    # With this origin, each sample's window starts at that sample.
    least_delays = minimum_filter1d(delays, window_samples, mode="nearest", origin=-(window_samples // 2))
    jitter = 2 * float(np.percentile(delays - least_delays, _JITTER_PERCENTILE))
    half_a_sample = 0.5 / sfreq
    shortest_gap = min(max(jitter, half_a_sample), _CERTAIN_GAP_SECONDS)
    rises = np.diff(least_delays)
    is_gap = rises - np.median(rises) > shortest_gap  # a steady rise is a wrong rate
    is_reset = np.diff(times) < -_CATCH_UP_SECONDS
    return [int(step) + 1 for step in np.flatnonzero(is_gap | is_reset)]


def measured_rate(times: Array, breaks: list[int]) -> float | None:
    """Return the rate in Hz of the longest segment between the breaks; None if that is too short to tell."""
    segments = pairwise([0, *breaks, len(times)])
    start, stop = max(segments, key=lambda segment: segment[1] - segment[0])
    elapsed_seconds = times[start:stop] - times[start]
    if elapsed_seconds[-1] < _CATCH_UP_SECONDS:
        return None
    seconds_per_sample = np.polyfit(np.arange(len(elapsed_seconds)), elapsed_seconds, 1)[0]
    return float(1 / seconds_per_sample)

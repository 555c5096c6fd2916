"""The gaps and the true rate of a stream, from timestamps that jitter and come in bursts."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import minimum_filter1d

from tinnibench._support.arrays import Array

_WINDOW_SECONDS = 2.0  # late samples have caught up within this time
_CERTAIN_GAP_SECONDS = 0.25


def gaps(times: Array, sfreq: float) -> list[int]:
    """The samples that follow lost ones, or a reset of the clock. A gap within the stream's jitter is not found.

    A late sample is followed by punctual ones, whereas every sample after a gap is late. So a gap is a rise
    in the least delay of the samples that follow.
    """
    window = max(1, round(_WINDOW_SECONDS * sfreq))
    delays = times - np.arange(len(times)) / sfreq
    least_delays = minimum_filter1d(delays, window, mode="nearest", origin=-(window // 2))
    jitter = 2 * float(np.percentile(delays - least_delays, 99))
    threshold = min(max(jitter, 0.5 / sfreq), _CERTAIN_GAP_SECONDS)
    rises = np.diff(least_delays)
    is_gap = rises - np.median(rises) > threshold  # a steady rise is a wrong rate
    is_reset = np.diff(times) < -_WINDOW_SECONDS
    return [int(step) + 1 for step in np.flatnonzero(is_gap | is_reset)]


def measured_rate(times: Array, breaks: list[int]) -> float | None:
    """The samples per second in the longest unbroken stretch; None if that is too short to tell."""
    start, stop = max(pairwise([0, *breaks, len(times)]), key=lambda span: span[1] - span[0])
    stretch = times[start:stop]
    if stretch[-1] - stretch[0] < _WINDOW_SECONDS:
        return None
    seconds_per_sample = np.polyfit(np.arange(len(stretch)), stretch - stretch[0], 1)[0]
    return float(1 / seconds_per_sample)

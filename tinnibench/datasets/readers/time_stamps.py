"""Find the sampling rate and the gaps in a column of time stamps, which may jitter.

A wireless headset stamps a sample when it arrives, so stamps come late and in bursts. The samples after a late one
catch up; those after a gap never do. That is how the two are told apart.
"""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter, minimum_filter1d

from tinnibench._support.arrays import Array

CLOCK_TIME = re.compile(r"(?:(\d{1,2}):)?(\d{1,2}):(\d{2})(?:[.,:](\d+))?")
"""Hours, minutes, seconds and their fraction."""

_SPAN_LENGTHS = (32, 128, 512, 2048, 8192)  # samples over which the period is first measured
_CATCH_UP_SAMPLES = 2048  # a delay that lasts longer is a gap
_RESTART_SAMPLES = 32  # a step back by more than this many periods is no jitter
_REFINEMENTS = 3


@dataclass(frozen=True)
class Timing:
    """What a column of time stamps says. Times are in the column's own unit."""

    period: float
    jitter: float
    """How late a stamp may be."""
    uncertainty: float
    """The share by which the period may be wrong."""
    gaps: tuple[int, ...]
    """The samples that come after a gap."""
    restarts: tuple[int, ...]
    """The samples at which the time starts again, as it does in each epoch."""

    @property
    def is_even(self) -> bool:
        return self.jitter < self.period


def clock_seconds(texts: pd.Series) -> Array:
    """Seconds from dates or times of day; NaN where a text has none.

    The date is not needed, so the order of its day and its month does not matter.
    """
    parts = texts.astype("string").str.extract(CLOCK_TIME)
    hours, minutes, seconds = (parts[group].astype(float).to_numpy() for group in range(3))
    fractions = ("0." + parts[3]).astype(float).to_numpy()
    times = np.nan_to_num(hours) * 3600 + minutes * 60 + seconds + np.nan_to_num(fractions)
    # "10:30" may be hours and minutes or minutes and seconds.
    is_known = np.isfinite(hours) | np.isfinite(fractions)
    # A clock starts again at midnight, after 12 hours, or after one if it shows no hours.
    full_turn = 12 * 3600 if np.isfinite(hours).any() else 3600
    known_times = np.full(len(times), np.nan)
    known_times[is_known] = np.unwrap(times[is_known], period=full_turn)
    return known_times


def measure(stamps: Array) -> Timing | None:
    """The timing of one stamp for each sample; None if the stamps do not advance. A stamp may be missing."""
    stamps = pd.Series(np.where(np.isfinite(stamps), stamps, np.nan)).ffill().bfill().to_numpy()
    stamps = stamps - stamps[0]
    period = _rough_period(stamps)
    if not period > 0:
        return None
    restarts = _restarts(stamps, period)
    if len(restarts) > len(stamps) / _RESTART_SAMPLES:
        return None
    for _ in range(_REFINEMENTS):
        gaps, jitter = _gaps(stamps, period, restarts)
        stretches = np.split(stamps, sorted([*gaps, *restarts]))
        period = _fitted_period(stretches)
        if not period > 0:
            return None
    longest_duration = period * max(map(len, stretches))
    return Timing(period, jitter, jitter / longest_duration / 2, tuple(gaps), tuple(restarts))


def _rough_period(stamps: Array) -> float:
    """The period over the shortest span of samples that evens out the bursts. Few such spans hold a gap."""
    period = np.nan
    for length in _SPAN_LENGTHS:
        if 2 * length > len(stamps):
            break
        spans = stamps[length:] - stamps[:-length]
        typical = float(np.median(spans))
        period = typical / length
        if typical > 0 and np.mean(np.abs(spans - typical) <= 0.1 * typical) >= 0.7:
            break
    return period


def _restarts(stamps: Array, period: float) -> list[int]:
    """The samples at which the time steps back: far, or for good and by much more than it usually jitters."""
    steps = np.diff(stamps)
    usual_error = np.percentile(np.abs(steps - period), 99)
    delays = median_filter(stamps - period * np.arange(len(stamps)), size=3, mode="mirror")
    is_repeat = (steps < -period / 2) & (np.diff(delays) < -period - 3 * usual_error)
    is_far = steps < -_RESTART_SAMPLES * period
    return [int(sample) + 1 for sample in np.flatnonzero(is_repeat | is_far)]


def _gaps(stamps: Array, period: float, restarts: list[int]) -> tuple[list[int], float]:
    """The samples from which on all stamps are later than jitter explains, and the size of that jitter."""
    delays = stamps - period * np.arange(len(stamps))
    lasting_delays = np.empty_like(delays)
    for start, stop in pairwise([0, *restarts, len(stamps)]):
        delays[start:stop] = median_filter(delays[start:stop], size=3, mode="mirror")  # one stray stamp is no gap
        # The least delay of each sample and of those that follow it.
        lasting_delays[start:stop] = minimum_filter1d(
            delays[start:stop], _CATCH_UP_SAMPLES, mode="nearest", origin=-_CATCH_UP_SAMPLES // 2
        )
    jitter = float(np.percentile(delays - lasting_delays, 99))
    # Whole milliseconds at 1000 Hz skip one now and then, if the clock drifts.
    last_digit = 10.0 ** np.floor(np.log10(1.02 * period))
    least_gap = max(period / 2, 1.2 * last_digit) + 1.5 * jitter
    is_gap = np.diff(lasting_delays) > least_gap
    return (np.flatnonzero(is_gap) + 1).tolist(), jitter


def _fitted_period(stretches: list[Array]) -> float:
    """The slope of the stamps over the samples by least squares, with an offset for each unbroken stretch."""
    covariance, variance = 0.0, 0.0
    for stamps in stretches:
        centred_samples = np.arange(len(stamps)) - (len(stamps) - 1) / 2
        covariance += float(centred_samples @ (stamps - stamps[0]))
        variance += float(centred_samples @ centred_samples)
    return covariance / variance if variance else np.nan

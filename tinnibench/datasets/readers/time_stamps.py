"""Find the sampling period and the gaps in a column of time stamps, which may jitter.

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

CLOCK_TIME = re.compile(r"(?:(?P<hours>\d{1,2}):)?(?P<minutes>\d{1,2}):(?P<seconds>\d{2})(?:[.,:](?P<fraction>\d+))?")
"""A time of day such as `23:59:58.125`. The hours and the fraction may be missing."""

_HOUR_SECONDS = 3600

# The period is first measured over the shortest of these numbers of samples for which
# this share of all durations lies within this share of their median.
_SPAN_SAMPLES = (32, 128, 512, 2048, 8192)
_LEAST_AGREEING_SHARE = 0.7
_AGREEMENT = 0.1

_CATCH_UP_SAMPLES = 2048  # a delay that lasts longer is a gap
_RESTART_PERIODS = 32  # a step back by more than this many periods is no jitter
_FEWEST_SAMPLES_PER_RESTART = 32  # a column that starts again more often is no time
_JITTER_PERCENTILE = 99
_REFINEMENTS = 3

# Margins on the two things that can look like a gap: a step of the stamps' last digit, and jitter.
_LAST_DIGIT_MARGIN = 1.2
_JITTER_MARGIN = 1.5
_PERIOD_MARGIN = 1.02  # a period just below a power of ten counts as that power


@dataclass(frozen=True)
class Timing:
    """What a column of time stamps says. Times are in the column's own unit."""

    period: float
    """The time from one sample to the next."""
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
        """Whether the stamps jitter by less than one period."""
        return self.jitter < self.period


def clock_seconds(texts: pd.Series) -> Array:
    """Return the seconds of each date or time of day; NaN where a text has none.

    The date is not needed, so the order of its day and its month does not matter.
    """
    parts = texts.astype("string").str.extract(CLOCK_TIME)
    hours = parts["hours"].astype(float).to_numpy()
    minutes = parts["minutes"].astype(float).to_numpy()
    seconds = parts["seconds"].astype(float).to_numpy()
    fractions = ("0." + parts["fraction"]).astype(float).to_numpy()
    times = np.nan_to_num(hours) * _HOUR_SECONDS + minutes * 60 + seconds + np.nan_to_num(fractions)
    # "10:30" may be hours and minutes or minutes and seconds.
    is_unambiguous = np.isfinite(hours) | np.isfinite(fractions)
    # A clock starts again at midnight, after 12 hours, or after one if it shows no hours.
    cycle_seconds = 12 * _HOUR_SECONDS if np.isfinite(hours).any() else _HOUR_SECONDS
    unwrapped_times = np.full(len(times), np.nan)
    unwrapped_times[is_unambiguous] = np.unwrap(times[is_unambiguous], period=cycle_seconds)
    return unwrapped_times


def measure(stamps: Array) -> Timing | None:
    """Return the timing that one stamp for each sample shows; None if they do not advance. A stamp may be NaN."""
    stamps = _with_missing_filled(stamps)
    stamps = stamps - stamps[0]
    period = _rough_period(stamps)
    if not _advances(period):
        return None
    restarts = _restarts(stamps, period)
    if len(restarts) > len(stamps) / _FEWEST_SAMPLES_PER_RESTART:
        return None
    # The gaps are found from the period, and the period is fitted between the gaps.
    for _ in range(_REFINEMENTS):
        gaps, jitter = _gaps_and_jitter(stamps, period, restarts)
        segments = np.split(stamps, sorted([*gaps, *restarts]))
        period = _fitted_period(segments)
        if not _advances(period):
            return None
    longest_duration = period * max(map(len, segments))
    uncertainty = jitter / longest_duration / 2
    return Timing(period, jitter, uncertainty, tuple(gaps), tuple(restarts))


def _with_missing_filled(stamps: Array) -> Array:
    """Give each sample without a stamp the one before it, or at the start the one after it."""
    finite_stamps = pd.Series(np.where(np.isfinite(stamps), stamps, np.nan))
    return np.asarray(finite_stamps.ffill().bfill())


def _advances(period: float) -> bool:
    """Return whether a period is positive. NaN, which stands for one that can't be measured, is not."""
    return period > 0


def _rough_period(stamps: Array) -> float:
    """Return the period over the shortest span of samples that evens out the bursts. Few such spans hold a gap."""
    period = np.nan
    for n_samples in _SPAN_SAMPLES:
        if 2 * n_samples > len(stamps):
            break
        durations = stamps[n_samples:] - stamps[:-n_samples]
        median_duration = float(np.median(durations))
        period = median_duration / n_samples
        agreeing_share = np.mean(np.abs(durations - median_duration) <= _AGREEMENT * median_duration)
        if median_duration > 0 and agreeing_share >= _LEAST_AGREEING_SHARE:
            break
    return period


def _delays(stamps: Array, period: float) -> Array:
    """Return how much later each stamp is than an even clock's."""
    return np.asarray(stamps - period * np.arange(len(stamps)))


def _without_outliers(delays: Array) -> Array:
    """Smooth over any single stray stamp, which is neither a gap nor a restart."""
    return np.asarray(median_filter(delays, size=3, mode="mirror"))


def _restarts(stamps: Array, period: float) -> list[int]:
    """Return the samples at which the time steps back: far, or for good and by much more than it usually jitters."""
    steps = np.diff(stamps)
    usual_error = np.percentile(np.abs(steps - period), _JITTER_PERCENTILE)
    delay_changes = np.diff(_without_outliers(_delays(stamps, period)))
    steps_back = steps < -period / 2
    stays_back = delay_changes < -period - 3 * usual_error
    steps_far_back = steps < -_RESTART_PERIODS * period
    is_restart = (steps_back & stays_back) | steps_far_back
    return [int(step) + 1 for step in np.flatnonzero(is_restart)]


def _gaps_and_jitter(stamps: Array, period: float, restarts: list[int]) -> tuple[list[int], float]:
    """Return the samples from which on all stamps are later than jitter explains, and the size of that jitter."""
    delays = _delays(stamps, period)
    lasting_delays = np.empty_like(delays)
    for start, stop in pairwise([0, *restarts, len(stamps)]):
        delays[start:stop] = _without_outliers(delays[start:stop])
        # The least delay of each sample and of those that follow it.
        lasting_delays[start:stop] = minimum_filter1d(
            delays[start:stop], _CATCH_UP_SAMPLES, mode="nearest", origin=-_CATCH_UP_SAMPLES // 2
        )
    jitter = float(np.percentile(delays - lasting_delays, _JITTER_PERCENTILE))
    # Whole milliseconds at 1000 Hz skip one now and then, if the clock drifts.
    last_digit = 10.0 ** np.floor(np.log10(_PERIOD_MARGIN * period))
    shortest_gap = max(period / 2, _LAST_DIGIT_MARGIN * last_digit) + _JITTER_MARGIN * jitter
    is_gap = np.diff(lasting_delays) > shortest_gap
    return (np.flatnonzero(is_gap) + 1).tolist(), jitter


def _fitted_period(segments: list[Array]) -> float:
    """Return the least-squares slope of the stamps over the samples, with an offset for each unbroken segment."""
    covariance = 0.0
    variance = 0.0
    for stamps in segments:
        centred_samples = np.arange(len(stamps)) - (len(stamps) - 1) / 2
        covariance += float(centred_samples @ (stamps - stamps[0]))
        variance += float(centred_samples @ centred_samples)
    return covariance / variance if variance > 0 else np.nan

"""Find the sampling period and the gaps in a column of time stamps, which may jitter.

A wireless headset stamps a sample when it arrives, so stamps come late and in bursts. After a sample that is merely
late, the next samples catch up. After a gap, all later samples stay late. That is how jitter and gaps are told apart.

Terms of this module, with all times in the column's own unit:

- The *period* is the time from one sample to the next.
- A stamp's *delay* is the stamp minus the time that a perfectly even clock gives its sample. With a period of 4,
  the stamps 0, 4, 11, 12 have the delays 0, 0, 3, 0.
- A *gap* is a place where samples were lost, as in the stamps 0, 4, 20, 24.
- A *restart* is a place where the time starts again, as in the stamps 0, 4, 8, 0, 4, 8 of two epochs.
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

# For the first, rough estimate of the period.
_WINDOW_SAMPLES = (32, 128, 512, 2048, 8192)  # the lengths of window that are tried
_LEAST_AGREEING_SHARE = 0.7  # of all windows of one length
_AGREEMENT = 0.1  # a window agrees if its duration differs from the median duration by this share at most

_CATCH_UP_SAMPLES = 2048  # a delay that lasts longer is a gap
_STEP_ERRORS_FOR_RESTART = 3  # how many usual errors of a step a lasting drop must exceed, beyond one period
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
    """Convert texts such as `23:59:58.125` or `2021-03-04 10:30:00` to seconds that keep rising past midnight.

    Only the time of day is read, so the order of a date's day and month does not matter. The result is NaN for a text
    without a time, and for an ambiguous text such as `10:30`.
    """
    parts = texts.astype("string").str.extract(CLOCK_TIME)
    hours = parts["hours"].astype(float).to_numpy()
    minutes = parts["minutes"].astype(float).to_numpy()
    seconds = parts["seconds"].astype(float).to_numpy()
    fractions = ("0." + parts["fraction"]).astype(float).to_numpy()  # the digits "125" mean 0.125 s
    # A part that a text lacks is NaN. Missing hours and a missing fraction count as 0.
    times = np.nan_to_num(hours) * _HOUR_SECONDS + minutes * 60 + seconds + np.nan_to_num(fractions)
    # "10:30" may be hours and minutes or minutes and seconds.
    is_unambiguous = np.isfinite(hours) | np.isfinite(fractions)
    # A clock starts again at midnight, after 12 hours, or after one if it shows no hours.
    cycle_seconds = 12 * _HOUR_SECONDS if np.isfinite(hours).any() else _HOUR_SECONDS
    unwrapped_times = np.full(len(times), np.nan)
    unwrapped_times[is_unambiguous] = np.unwrap(times[is_unambiguous], period=cycle_seconds)
    return unwrapped_times


def measure(stamps: Array) -> Timing | None:
    """Measure the period, the jitter, the gaps and the restarts in (samples,) time stamps. A stamp may be NaN.

    Returns None if the stamps are no usable time: they are too few, do not advance, or restart too often.
    """
    stamps = _with_missing_filled(stamps)
    stamps = stamps - stamps[0]  # the time since the first sample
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
    # Jitter blurs the duration of a segment, so a longer segment gives a more certain period.
    most_samples = max(len(segment) for segment in segments)
    longest_duration = period * most_samples
    blurred_share = jitter / longest_duration
    uncertainty = blurred_share / 2  # half of the blur's whole width, since the period may be wrong either way
    return Timing(period=period, jitter=jitter, uncertainty=uncertainty, gaps=tuple(gaps), restarts=tuple(restarts))


def _with_missing_filled(stamps: Array) -> Array:
    """Replace each missing stamp by the last stamp before it. Missing stamps at the start get the first valid stamp."""
    finite_stamps = pd.Series(np.where(np.isfinite(stamps), stamps, np.nan))
    return np.asarray(finite_stamps.ffill().bfill())


def _advances(period: float) -> bool:
    """Return whether a period is positive. NaN, which stands for one that can't be measured, is not."""
    return period > 0


def _rough_period(stamps: Array) -> float:
    """Return a first estimate of the period; NaN if there are too few stamps.

    The estimate is the median duration of all windows of n samples, divided by n. A long window evens out the bursts,
    but a short window is less likely to hold a gap. So n grows only until most windows have about the same duration.
    If they never do, the longest window that fits twice into the stamps is used.
    """
    period = np.nan
    for n_samples in _WINDOW_SAMPLES:
        if 2 * n_samples > len(stamps):
            break
        durations = stamps[n_samples:] - stamps[:-n_samples]
        median_duration = float(np.median(durations))
        period = median_duration / n_samples
        agrees = np.abs(durations - median_duration) <= _AGREEMENT * median_duration  # (windows,)
        agreeing_share = np.mean(agrees)
        if median_duration > 0 and agreeing_share >= _LEAST_AGREEING_SHARE:
            break
    return period


def _delays(stamps: Array, period: float) -> Array:
    """Return how much later each stamp is than an even clock's."""
    return np.asarray(stamps - period * np.arange(len(stamps)))


def _without_outliers(delays: Array) -> Array:
    """Replace each delay by the median of itself and its two neighbours, so that one stray stamp is no gap or restart."""
    return np.asarray(median_filter(delays, size=3, mode="mirror"))


def _restarts(stamps: Array, period: float) -> list[int]:
    """Return the index of each sample at which the time starts again.

    A stamp that is earlier than the stamp before it may be mere jitter. It counts as a restart only if the step
    back is very large, or if the following stamps stay back too, by much more than the usual jitter.
    """
    steps = np.diff(stamps)  # (samples - 1,), as are the masks: step i leads from sample i to sample i + 1
    is_step_back = steps < -period / 2
    is_far_back = steps < -_RESTART_PERIODS * period
    is_restart = (is_step_back & _delay_drops_for_good(stamps, period)) | is_far_back
    return [int(step_index) + 1 for step_index in np.flatnonzero(is_restart)]


def _delay_drops_for_good(stamps: Array, period: float) -> Array:
    """Return a (samples - 1,) mask of the steps at which the delay falls by far more than jitter, for more than one stamp."""
    step_errors = np.abs(np.diff(stamps) - period)
    usual_step_error = np.percentile(step_errors, _JITTER_PERCENTILE)
    least_lasting_drop = period + _STEP_ERRORS_FOR_RESTART * usual_step_error
    smoothed_delays = _without_outliers(_delays(stamps, period))
    return np.asarray(np.diff(smoothed_delays) < -least_lasting_drop)


def _gaps_and_jitter(stamps: Array, period: float, restarts: list[int]) -> tuple[list[int], float]:
    """Return the index of the first sample after each gap, and the size of the jitter.

    Each stamp's delay has two parts. The part that the following samples catch up on is jitter. The rest is the
    lasting delay, which jumps up at a gap. For example, the delays 0, 3, 3, 0, 0 are jitter, whereas the delays
    0, 0, 12, 12, 12 show a gap before sample 2.
    """
    delays = _delays(stamps, period)
    lasting_delays = np.empty_like(delays)
    for start, stop in pairwise([0, *restarts, len(stamps)]):  # delays can't be compared across a restart
        delays[start:stop] = _without_outliers(delays[start:stop])
        lasting_delays[start:stop] = _least_delays_ahead(delays[start:stop])
    jitter = float(np.percentile(delays - lasting_delays, _JITTER_PERCENTILE))
    is_gap = np.diff(lasting_delays) > _gap_threshold(period, jitter)  # (samples - 1,): step i leads to sample i + 1
    samples_after_gaps = np.flatnonzero(is_gap) + 1
    return samples_after_gaps.tolist(), jitter


def _least_delays_ahead(delays: Array) -> Array:
    """Return, for each sample, the least delay in the window of `_CATCH_UP_SAMPLES` that starts at that sample."""
    # SciPy centres the window on the sample. This origin shifts the window so that it starts at the sample.
    return np.asarray(minimum_filter1d(delays, _CATCH_UP_SAMPLES, mode="nearest", origin=-_CATCH_UP_SAMPLES // 2))


def _gap_threshold(period: float, jitter: float) -> float:
    """Return the time by which the delay must rise for good to count as a gap.

    The rise must be more than half a period, and more than rounding of the stamps can cause: stamps in whole
    milliseconds at 1000 Hz skip a number now and then, if the clock drifts. A margin for jitter is added to that.
    """
    threshold_without_jitter = max(period / 2, _LAST_DIGIT_MARGIN * _coarsest_last_digit(period))
    return threshold_without_jitter + _JITTER_MARGIN * jitter


def _coarsest_last_digit(period: float) -> float:
    """Return the largest power of ten that stamps can be rounded to and still rise with every sample.

    For a period of 0.004 that is 0.001. For a period of 0.99 it is 1, because of `_PERIOD_MARGIN`.
    """
    return float(10.0 ** np.floor(np.log10(_PERIOD_MARGIN * period)))


def _fitted_period(segments: list[Array]) -> float:
    """Return the period that fits all segments of stamps best; NaN if no segment has two stamps.

    This is the least-squares slope of the stamps against the sample index. The segments share that slope, but each
    segment has an offset of its own, so the gaps between them do not count.
    """
    covariance = 0.0
    variance = 0.0
    for stamps in segments:
        mean_index = (len(stamps) - 1) / 2
        centred_indices = np.arange(len(stamps)) - mean_index
        # The centred indices add up to 0, so the stamps need no centring. Their offset is removed only for precision.
        elapsed_times = stamps - stamps[0]
        covariance += float(centred_indices @ elapsed_times)
        variance += float(centred_indices @ centred_indices)
    return covariance / variance if variance > 0 else np.nan

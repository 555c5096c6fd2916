"""Decide the sampling rate and the breaks of a text file, from its header, its time stamps and `dataset.sfreq`.

A *stated* rate is written in the file, as in `Sample Rate = 250 Hz`. A *measured* rate is worked out from the time stamps,
such as 249.93 Hz. The *nominal* rate is the one that the amplifier was set to, here 250 Hz. A *break* is the index of a
sample after a jump in the time stamps. A *note* is a sentence for the user on how the file was read.
"""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.readers import time_stamps
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.datasets.readers.time_stamps import Timing
from tinnibench.errors import UserError

IGNORE_STAMPS = "time_stamps"
"""In `dataset.drop_channels`, this word stands for a text file's time stamps, whatever their column is called."""

_USUAL_RATES = (
    50, 64, 100, 125, 128, 160, 200, 220, 240, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048,
    2400, 2500, 4000, 4096, 4800, 5000, 8000, 8192, 10_000, 16_000, 16_384,
)  # fmt: skip
# The range of likely rates in Hz is so narrow that only one unit of time can fit.
_LOWEST_LIKELY_RATE = 30
_HIGHEST_LIKELY_RATE = 5100
_TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)  # in seconds

# Seconds since 1970 in the years 1998 and 2096.
_EARLIEST_UNIX_SECONDS = 9e8
_LATEST_UNIX_SECONDS = 4e9
_MOST_SECONDS_PER_ROW = 10

# By how much two rates may differ and still agree, as a share of the rate.
_CLOCK_ERROR = 0.01  # between an amplifier and a computer; 250 and 256 Hz are 2.4% apart
_ROUNDING_ERROR = 0.005
_NUMERICAL_ERROR = 1e-6

_BACKWARD_SHARE = 0.9  # of the steps of time stamps that run backwards


@dataclass(frozen=True)
class TimeColumn:
    """A column of time stamps."""

    stamps: Array
    """One for each sample."""
    unit: float | None
    """The seconds in their unit; None if the file does not state it."""


@dataclass(frozen=True)
class Clock:
    """The timing with which a text file is read."""

    sfreq: float
    breaks: tuple[int, ...]
    """The samples that do not follow on from the one before."""
    notes: tuple[str, ...]


class _TimedColumn(NamedTuple):
    """A column whose time stamps advance, with what they show."""

    column: TimeColumn
    timing: Timing


@dataclass(frozen=True)
class _MeasuredRate:
    """A sampling rate that time stamps give."""

    hertz: float
    timing: Timing

    def agrees_with(self, hertz: float, allowed_error: float = _CLOCK_ERROR) -> bool:
        """Return whether the rates differ by no more than this share and the measurement's own uncertainty."""
        return abs(self.hertz / hertz - 1) <= allowed_error + self.timing.uncertainty

    def nominal(self) -> float | None:
        """Return the rate that the amplifier was set to; None if the stamps leave it in doubt.

        If exactly one of `_USUAL_RATES` agrees with the measured rate, that one is taken: 249.93 Hz gives 250 Hz. If none agrees,
        the measured rate itself is rounded, but only if the stamps are even enough to be trusted.
        """
        agreeing_rates = [hertz for hertz in _USUAL_RATES if self.agrees_with(hertz, _ROUNDING_ERROR)]
        if len(agreeing_rates) == 1:
            return float(agreeing_rates[0])
        if len(agreeing_rates) > 1 or not self.timing.is_even:
            return None
        nearest_whole_rate = max(round(self.hertz), 1)  # `agrees_with` divides by it, so it must not be 0
        if self.agrees_with(nearest_whole_rate, _NUMERICAL_ERROR):
            return float(round(self.hertz))
        return round(self.hertz, 2)

    def suggestion(self) -> float:
        """Return the rate that an error suggests for `dataset.sfreq`: the nominal one, a usual one nearby, or the measured one."""
        nominal = self.nominal()
        if nominal:
            return nominal
        nearest_usual = min(_USUAL_RATES, key=lambda hertz: abs(hertz - self.hertz))
        if self.agrees_with(nearest_usual):
            return nearest_usual
        return round(self.hertz, 1)


def decide_clock(stated_rates: Sequence[float], columns: Sequence[TimeColumn], options: ReadOptions) -> Clock:
    """Return the rate and the breaks of a file that states these rates, in Hz, and has these time columns."""
    timed_columns, stamp_notes = _usable_columns(columns, options)
    distinct_rates = sorted(set(stated_rates))
    sfreq, rate_notes = _choose_rate(distinct_rates, timed_columns, options)
    notes = [*stamp_notes, *rate_notes]
    breaks: set[int] = set()
    for _, timing in timed_columns:
        breaks.update(timing.gaps, timing.restarts)
    if breaks:
        notes.append(f"its time stamps jump, so it is read as {len(breaks) + 1} separate stretches")
    return Clock(sfreq, tuple(sorted(breaks)), tuple(notes))


def _usable_columns(columns: Sequence[TimeColumn], options: ReadOptions) -> tuple[list[_TimedColumn], list[str]]:
    """Measure the time columns, and return those that can be used, each with its timing, and notes.

    A column can be used if its stamps advance. There is a note if no column does, or if the user has asked to ignore the
    stamps. Refuse stamps that run backwards.
    """
    if not columns:
        return [], []
    if IGNORE_STAMPS in options.drop_channels:
        return [], ["its time stamps are ignored, so gaps in it are not found"]
    _refuse_backward_stamps(columns, options)
    advancing = []
    for column in columns:
        timing = time_stamps.measure(column.stamps)
        if timing is not None:
            advancing.append(_TimedColumn(column, timing))
    if not advancing:
        return [], ["its time stamps do not advance, so gaps in it are not found"]
    # A column may restart without a gap in the EEG, as a count of the milliseconds within each second does.
    # So columns with restarts are used only if there is no other.
    without_restarts = [timed for timed in advancing if not timed.timing.restarts]
    if without_restarts:
        return without_restarts, []
    return advancing, []


def _refuse_backward_stamps(columns: Sequence[TimeColumn], options: ReadOptions) -> None:
    if any(np.mean(np.diff(column.stamps) < 0) > _BACKWARD_SHARE for column in columns):
        raise UserError(
            "its time stamps run backwards. Sort its rows from the oldest to the newest. "
            f"If the time stamps are wrong, add {_setting_to_ignore_stamps(options)}"
        )


def _choose_rate(
    stated_rates: list[float], timed_columns: list[_TimedColumn], options: ReadOptions
) -> tuple[float, list[str]]:
    """Return the sampling rate in Hz, and notes.

    The rate is `dataset.sfreq`, or else the rate that the file states, or else the rate of its time stamps. Raises
    `UserError` if there is none, or if the file contradicts the chosen rate.
    """
    measured = _most_certain_rate(timed_columns)
    if options.sfreq is not None:
        notes = _check_user_rate(options.sfreq, stated_rates, measured, options)
        return options.sfreq, notes
    if stated_rates:
        return _checked_stated_rate(stated_rates, measured), []
    if measured:
        sfreq = _checked_nominal_rate(measured)
        return sfreq, [f"its rate of {sfreq:g} Hz is taken from its time stamps"]
    if timed_columns:  # there are time stamps, but they gave no rate because their unit is unknown
        raise _unknown_unit_error(timed_columns[0].timing)
    raise UserError("it states no sampling rate. Give it with dataset.sfreq=HERTZ.")


def _most_certain_rate(timed_columns: list[_TimedColumn]) -> _MeasuredRate | None:
    """Return the measured rate with the least uncertainty among the columns; None if no column's unit of time is known."""
    rates = []
    for column, timing in timed_columns:
        unit = _unit_of_stamps(column, timing)
        if unit is not None:
            period_seconds = timing.period * unit
            rates.append(_MeasuredRate(hertz=1 / period_seconds, timing=timing))
    return min(rates, key=lambda rate: rate.timing.uncertainty, default=None)


def _unit_of_stamps(column: TimeColumn, timing: Timing) -> float | None:
    """Return the seconds in the unit of the stamps; None if it is in doubt."""
    if column.unit:
        return column.unit
    unix_unit = _unit_of_unix_time(column.stamps)
    if unix_unit is not None:
        return unix_unit
    return _unit_of_likely_rate(timing)


def _unit_of_unix_time(stamps: Array) -> float | None:
    """Return the seconds in the stamps' unit, if the stamps are Unix times, which count from 1970; otherwise None.

    Stamps around 1.7e12 give 1e-3, because only as milliseconds are they a date between 1998 and 2096.
    """
    typical_stamp = np.nanmedian(stamps)
    stamp_range = np.nanmax(stamps) - np.nanmin(stamps)
    for unit in _TIME_UNITS:
        is_date = _EARLIEST_UNIX_SECONDS < typical_stamp * unit < _LATEST_UNIX_SECONDS
        # A device's own count of microseconds can be as large, but rises in large steps.
        has_small_steps = stamp_range * unit < _MOST_SECONDS_PER_ROW * len(stamps)
        if is_date and has_small_steps:
            return unit
    return None


def _unit_of_likely_rate(timing: Timing) -> float | None:
    """Return the seconds in the unit that makes the stamps give a likely rate for EEG; None if that is in doubt.

    Stamps that rise by 4 give 1e-3: as milliseconds they mean 250 Hz, and in any other unit an unlikely rate.
    """
    if _rises_by_one(timing):
        return None
    for unit in _TIME_UNITS:
        if _LOWEST_LIKELY_RATE <= 1 / (timing.period * unit) <= _HIGHEST_LIKELY_RATE:
            return unit
    return None


def _rises_by_one(timing: Timing) -> bool:
    """Return whether the stamps rise in steps of 1, so that they may be milliseconds or a count of the samples."""
    return abs(timing.period - 1) < 1e-3


def _check_user_rate(
    sfreq: float, stated_rates: list[float], measured: _MeasuredRate | None, options: ReadOptions
) -> list[str]:
    """Compare `dataset.sfreq` with the rates that the file states and with the rate of its time stamps.

    Refuse the setting if at least one of these rates contradicts it and none supports it. Otherwise return a note for each
    rate that contradicts it.
    """
    contradicting_rates = [rate for rate in stated_rates if abs(rate / sfreq - 1) > _ROUNDING_ERROR]
    objections = [f"it states a rate of {rate:g} Hz" for rate in contradicting_rates]
    is_supported = len(contradicting_rates) < len(stated_rates)  # at least one stated rate agrees
    if measured is not None:
        if measured.agrees_with(sfreq):
            is_supported = True
        else:
            objections.append(f"its time stamps give {measured.hertz:.4g} Hz")
    if objections and not is_supported:
        problem = f"{' and '.join(objections)}, which contradicts dataset.sfreq={sfreq:g}."
        raise UserError(f"{problem} {_cure_for_contradiction(stated_rates, measured, options)}")
    return [f"read at dataset.sfreq={sfreq:g}, although {objection}" for objection in objections]


def _cure_for_contradiction(stated_rates: list[float], measured: _MeasuredRate | None, options: ReadOptions) -> str:
    """Return what to do about a `dataset.sfreq` that the stated rates, or else the time stamps, contradict."""
    if stated_rates or measured is None:
        return f"Leave that setting out, or set dataset.sfreq={stated_rates[0]:g}."
    alternative = f"If the time stamps are wrong, add {_setting_to_ignore_stamps(options)}"
    if measured.hertz < _LOWEST_LIKELY_RATE:
        return f"That is too slow for EEG: export every sample. {alternative}"
    return f"Set dataset.sfreq={measured.suggestion():g}. {alternative}"


def _setting_to_ignore_stamps(options: ReadOptions) -> str:
    """Return the setting, as typed on the command line, that makes the reader ignore the time stamps.

    It repeats the user's own entries of `dataset.drop_channels`, because the new list replaces the old one.
    """
    if not options.drop_channels:
        return f"dataset.drop_channels=[{IGNORE_STAMPS}]"
    labels = ",".join(f'"{label}"' for label in options.drop_channels)
    return shlex.quote(f"dataset.drop_channels=[{labels},{IGNORE_STAMPS}]")


def _checked_stated_rate(stated_rates: list[float], measured: _MeasuredRate | None) -> float:
    """Return the rate that the file states. Refuse several, and one that the time stamps contradict."""
    if len(stated_rates) > 1:
        rates = " and ".join(f"{rate:g}" for rate in stated_rates)
        choices = " or ".join(f"dataset.sfreq={rate:g}" for rate in stated_rates)
        raise UserError(f"it states the rates {rates} Hz. Say which is that of the EEG: {choices}.")
    stated_rate = stated_rates[0]
    if measured and not measured.agrees_with(stated_rate):
        raise UserError(
            f"it states a rate of {stated_rate:g} Hz, but its time stamps give {measured.hertz:.4g} Hz. "
            f"Say which is right: dataset.sfreq={stated_rate:g} or dataset.sfreq={measured.suggestion():g}."
        )
    return stated_rate


def _checked_nominal_rate(measured: _MeasuredRate) -> float:
    """Return the amplifier's rate from the time stamps alone. Refuse one that is too slow, or in doubt."""
    if measured.hertz < _LOWEST_LIKELY_RATE:
        raise UserError(
            f"its time stamps give {measured.hertz:.4g} Hz, which is too slow for EEG. Export every sample."
        )
    nominal = measured.nominal()
    if nominal is None:
        raise UserError(
            f"its time stamps are too uneven to give an exact rate; it is about {measured.hertz:.4g} Hz. "
            f"Give the amplifier's rate, such as dataset.sfreq={measured.suggestion():g}."
        )
    return nominal


def _unknown_unit_error(timing: Timing) -> UserError:
    """Return the error for time stamps whose unit is unknown, in a file that states no rate."""
    problem = f"its time stamps rise by {timing.period:.4g} a sample, and their unit is not stated."
    if _rises_by_one(timing):
        return UserError(
            f"{problem} If they are milliseconds, set dataset.sfreq=1000. "
            "If they count the samples, give the rate with dataset.sfreq=HERTZ."
        )
    return UserError(f"{problem} Give the rate with dataset.sfreq=HERTZ.")

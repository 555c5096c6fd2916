"""The sampling rate and the gaps of a text file, from its header, its time stamps and `dataset.sfreq`."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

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
_LIKELY_RATES = (30, 5100)  # so narrow that only one unit can fit
_UNIX_SECONDS = (9e8, 4e9)  # the years 1998 to 2096
_UNITS_IN_SECONDS = (1.0, 1e-3, 1e-6, 1e-9)
_CLOCK_ERROR = 0.01  # between an amplifier and a computer; 250 and 256 Hz are 2.4% apart
_ROUNDING_ERROR = 0.005


@dataclass(frozen=True)
class TimeColumn:
    stamps: Array
    """One for each sample."""
    unit: float | None
    """In seconds; None where the file does not state it."""


@dataclass(frozen=True)
class Clock:
    sfreq: float
    breaks: tuple[int, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Measured:
    """A rate that time stamps give."""

    hertz: float
    timing: Timing

    def agrees_with(self, hertz: float, error: float = _CLOCK_ERROR) -> bool:
        return abs(self.hertz / hertz - 1) <= error + self.timing.uncertainty

    def nominal(self) -> float | None:
        """The rate that the amplifier was set to; None if the stamps leave it in doubt."""
        usual = [hertz for hertz in _USUAL_RATES if self.agrees_with(hertz, _ROUNDING_ERROR)]
        if len(usual) == 1:
            return float(usual[0])
        if usual or not self.timing.is_even:
            return None
        if self.agrees_with(max(round(self.hertz), 1), 1e-6):
            return float(round(self.hertz))
        return round(self.hertz, 2)

    def suggestion(self) -> float:
        """The value of `dataset.sfreq` to offer."""
        nearest = min(_USUAL_RATES, key=lambda hertz: abs(hertz - self.hertz))
        return self.nominal() or (nearest if self.agrees_with(nearest) else round(self.hertz, 1))


def settle(stated: Sequence[float], columns: Sequence[TimeColumn], options: ReadOptions) -> Clock:
    """The rate and the edges of a file that states these rates and has these time columns."""
    notes = []
    if columns and IGNORE_STAMPS in options.drop_channels:
        notes.append("its time stamps are ignored, so gaps in it are not found")
        columns = []
    if any(np.mean(np.diff(column.stamps) < 0) > 0.9 for column in columns):
        raise UserError(
            "its time stamps run backwards. Sort its rows from the oldest to the newest. "
            f"If the time stamps are wrong, add {_ignoring_stamps(options)}"
        )
    timed = _timings(columns)
    if columns and not timed:
        notes.append("its time stamps do not advance, so gaps in it are not found")
    rates = [rate for column, timing in timed if (rate := _measured_rate(column, timing))]
    measured = min(rates, key=lambda rate: rate.timing.uncertainty, default=None)

    stated = sorted(set(stated))
    if options.sfreq is not None:
        sfreq = options.sfreq
        notes += _check_setting(sfreq, stated, measured, options)
    elif stated:
        sfreq = _only_stated(stated, measured)
    elif measured:
        sfreq = _only_measured(measured)
        notes.append(f"its rate of {sfreq:g} Hz is taken from its time stamps")
    elif timed:
        raise _unknown_unit(timed[0][1])
    else:
        raise UserError("it states no sampling rate. Give it with dataset.sfreq=HERTZ.")

    breaks = sorted({sample for _, timing in timed for sample in (*timing.gaps, *timing.restarts)})
    if breaks:
        notes.append(f"its time stamps jump, so it is read as {len(breaks) + 1} separate stretches")
    return Clock(sfreq, tuple(breaks), tuple(notes))


def _timings(columns: Sequence[TimeColumn]) -> list[tuple[TimeColumn, Timing]]:
    """The columns whose stamps advance. One that starts again, as the milliseconds of a second do, is a last resort."""
    timed = [(column, timing) for column in columns if (timing := time_stamps.measure(column.stamps))]
    return [(column, timing) for column, timing in timed if not timing.restarts] or timed


def _measured_rate(column: TimeColumn, timing: Timing) -> _Measured | None:
    """None where the unit of the stamps is in doubt."""
    unit = column.unit or _unix_unit(column.stamps) or _likely_unit(timing)
    return _Measured(1 / (timing.period * unit), timing) if unit else None


def _unix_unit(stamps: Array) -> float | None:
    """The unit in which the stamps are a date of our time, counted from 1970."""
    typical = np.nanmedian(stamps)
    for unit in _UNITS_IN_SECONDS:
        # A device's own count of microseconds can be as large, but rises in large steps.
        is_date = _UNIX_SECONDS[0] < typical * unit < _UNIX_SECONDS[1]
        if is_date and (np.nanmax(stamps) - np.nanmin(stamps)) * unit < 10 * len(stamps):
            return unit
    return None


def _likely_unit(timing: Timing) -> float | None:
    """The unit that gives a rate that EEG has. Steps of 1 may be milliseconds or a count of the samples."""
    if abs(timing.period - 1) < 1e-3:
        return None
    for unit in _UNITS_IN_SECONDS:
        if _LIKELY_RATES[0] <= 1 / (timing.period * unit) <= _LIKELY_RATES[1]:
            return unit
    return None


def _check_setting(sfreq: float, stated: list[float], measured: _Measured | None, options: ReadOptions) -> list[str]:
    """Refuse a `dataset.sfreq` that nothing in the file supports. Gives notes on what speaks against it."""
    other_rates = [rate for rate in stated if abs(rate / sfreq - 1) > _ROUNDING_ERROR]
    objections = [f"it states a rate of {rate:g} Hz" for rate in other_rates]
    is_supported = len(other_rates) < len(stated)
    if measured and measured.agrees_with(sfreq):
        is_supported = True
    elif measured:
        objections.append(f"its time stamps give {measured.hertz:.4g} Hz")
    if is_supported or not objections:
        return [f"read at dataset.sfreq={sfreq:g}, although {objection}" for objection in objections]

    problem = f"{' and '.join(objections)}, which contradicts dataset.sfreq={sfreq:g}."
    if stated or measured is None:
        raise UserError(f"{problem} Leave that setting out, or set dataset.sfreq={stated[0]:g}.")
    cure = f"If the time stamps are wrong, add {_ignoring_stamps(options)}"
    if measured.hertz < _LIKELY_RATES[0]:
        raise UserError(f"{problem} That is too slow for EEG: export every sample. {cure}")
    raise UserError(f"{problem} Set dataset.sfreq={measured.suggestion():g}. {cure}")


def _ignoring_stamps(options: ReadOptions) -> str:
    """The setting that ignores the time stamps. A new list replaces the user's, so it repeats that."""
    if not options.drop_channels:
        return f"dataset.drop_channels=[{IGNORE_STAMPS}]"
    labels = ",".join(f'"{label}"' for label in options.drop_channels)
    return shlex.quote(f"dataset.drop_channels=[{labels},{IGNORE_STAMPS}]")


def _only_stated(stated: list[float], measured: _Measured | None) -> float:
    if len(stated) > 1:
        rates = " and ".join(f"{rate:g}" for rate in stated)
        choices = " or ".join(f"dataset.sfreq={rate:g}" for rate in stated)
        raise UserError(f"it states the rates {rates} Hz. Say which is that of the EEG: {choices}.")
    if measured and not measured.agrees_with(stated[0]):
        raise UserError(
            f"it states a rate of {stated[0]:g} Hz, but its time stamps give {measured.hertz:.4g} Hz. "
            f"Say which is right: dataset.sfreq={stated[0]:g} or dataset.sfreq={measured.suggestion():g}."
        )
    return stated[0]


def _only_measured(measured: _Measured) -> float:
    if measured.hertz < _LIKELY_RATES[0]:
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


def _unknown_unit(timing: Timing) -> UserError:
    problem = f"its time stamps rise by {timing.period:.4g} a sample, and their unit is not stated."
    if abs(timing.period - 1) < 1e-3:
        return UserError(
            f"{problem} If they are milliseconds, set dataset.sfreq=1000. "
            "If they count the samples, give the rate with dataset.sfreq=HERTZ."
        )
    return UserError(f"{problem} Give the rate with dataset.sfreq=HERTZ.")

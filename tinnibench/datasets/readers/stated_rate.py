"""Find the sampling rate in the lines above a text file's numbers."""

import re
from collections.abc import Sequence
from itertools import pairwise

_RATE_NAME = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|samples[ ]per[ ]second|srate|sfreq|fsample|fs"
_NUMBER = r"\d+(?:[.,]\d+)?(?:e\+?\d+)?"
# Only the start of a field counts, which leaves out "Original sampling rate" and "Heart rate".
_FIELD_START = r"""(?:^|[,;|\t#%]|[ ][ ]) [\s"'\[/*]* (?:the[ ])? (?:eeg[ _]?|data[ ])?"""
_SEPARATOR = r"""[\s"'\]:=,;]+ (?:(?:is|was|of)[ ])?"""

# Such as "Sample Rate = 250 Hz" or "sampling frequency (kHz): 0,25".
_RATE = re.compile(
    rf"""{_FIELD_START} (?:{_RATE_NAME}|sampled[ ]at|sampling|rate)
    (?:[\s_]*(?:in[ ])?[(\[]?(?P<unit_before>k?hz)[)\]]?)?
    {_SEPARATOR} (?:eeg[ _]?)? (?P<number>{_NUMBER}) \s*(?P<unit_after>k?hz)?""",
    re.IGNORECASE | re.VERBOSE,
)
# Such as "SamplingInterval[ms]= 4".
_INTERVAL = re.compile(
    rf"""{_FIELD_START} sampl(?:e|ing)[ _]?(?:interval|period)
    (?:[\s_]*(?:in[ ])?[(\[]?(?P<unit_before>[muµ]?s)[)\]]?)?
    {_SEPARATOR} (?P<number>{_NUMBER}) \s*(?P<unit_after>[muµ]?s)?""",
    re.IGNORECASE | re.VERBOSE,
)
_OPENVIBE_RATE = re.compile(r"^Time:(\d+)Hz")
_RATE_COLUMN = re.compile(rf"\W*({_RATE_NAME})[\W_]*(hz\W*)?", re.IGNORECASE)
_CELL_DELIMITER = re.compile(r"[,;\t]")

_SECONDS_BY_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
_LOWEST_RATE_WITHOUT_UNIT = 30  # "rate 3 of 5" is about something else


def is_rate_name(name: str) -> bool:
    """Return whether a column's name says that it holds the sampling rate."""
    return bool(_RATE_COLUMN.fullmatch(name))


def stated_rates(lines: Sequence[str]) -> list[float]:
    """Return every sampling rate, in Hz, that these lines state. One rate may occur several times.

    Examples are `%Sample Rate = 250 Hz` (OpenBCI), `sampling rate:eeg_128;mot_32` (Emotiv), `Time:512Hz` (OpenViBE), the
    interval `SamplingInterval[ms]= 4`, and a cell `fs` with a number below it.
    """
    rates: list[float | None] = []
    for line in lines:
        rates += [float(number) for number in _OPENVIBE_RATE.findall(line)]
        rates += [_hertz_of_rate(match) for match in _RATE.finditer(line)]
        rates += [_hertz_of_interval(match) for match in _INTERVAL.finditer(line)]
    for line, next_line in pairwise(lines):
        rates += _rates_below_their_name(line, next_line)
    return [rate for rate in rates if rate is not None and rate > 0]


def _hertz_of_rate(match: re.Match[str]) -> float | None:
    """Return the rate that a match of `_RATE` states; None if its number is no sampling rate."""
    number = _number(match)
    unit = _unit(match)
    has_thousands_mark = re.fullmatch(r"[1-9][.,]\d{3}", match["number"])  # "1,000" or "1.000", read as 1.0 above
    if unit == "khz" or has_thousands_mark:
        return round(number * 1000, 6)
    if not unit and number < _LOWEST_RATE_WITHOUT_UNIT:
        return None
    return number


def _hertz_of_interval(match: re.Match[str]) -> float | None:
    """Return the rate that a match of `_INTERVAL` gives; None if the interval has no unit, or is 0."""
    unit = _unit(match)
    if unit not in _SECONDS_BY_UNIT:
        return None
    seconds = _number(match) * _SECONDS_BY_UNIT[unit]
    return round(1 / seconds, 2) if seconds > 0 else None


def _number(match: re.Match[str]) -> float:
    return float(match["number"].replace(",", "."))


def _unit(match: re.Match[str]) -> str:
    """Return the unit before the number, or else the one after it, in lower case; empty if there is none."""
    for unit in match.group("unit_before", "unit_after"):
        if unit:
            return unit.lower()
    return ""


def _rates_below_their_name(line_of_names: str, line_of_values: str) -> list[float]:
    """Return the rates in a small table of settings. The line `gain,fs` above the line `24,250` gives 250."""
    rates = []
    names = _CELL_DELIMITER.split(line_of_names)
    values = _CELL_DELIMITER.split(line_of_values)
    for name, value in zip(names, values, strict=False):
        if is_rate_name(name) and re.fullmatch(r"\s*\d+\.?\d*\s*", value):
            rates.append(float(value))
    return rates

"""Interpret the header of a text file: which line names the columns, which name goes with which, and what a name says."""

import re
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pandas as pd

from tinnibench.datasets.channels import names_electrode
from tinnibench.datasets.readers.contents import VOLTS
from tinnibench.datasets.readers.scalp import FEWEST_CHANNELS

_SECONDS_BY_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_TIME_WORDS = {
    "t", "ts", "time", "times", "timestamp", "timestamps", "datetime", "elapsed", "timepoint", "timepoints", "zeitstempel",
    "zeit", "tiempo", "temps", "tempo", "tijd", "czas", "zaman", "время", "时间",
    *_SECONDS_BY_UNIT,
}  # fmt: skip
# Words that may stand beside a time word in the name of a time column.
_TIME_QUALIFIERS = {
    "stamp", "stamps", "date", "in", "hz", "lsl", "unix", "utc", "local", "system", "device", "original", "formatted",
    "relative", "absolute", "rel", "abs", "eeg", "sample", "point", "points", "of", "day", "recording",
}  # fmt: skip
_COUNTER_WORDS = {"index", "idx", "sample", "samples", "counter", "count", "row", "n", "no", "nr", "number", "unnamed"}

_MOST_UNNAMED_COLUMNS = 3
_RISES_PER_FALL = 5  # a column that rises more often than this is a counter or a time
_LEAST_CHANGING_SHARE = 0.25  # of the rows of a signal

# How badly a name suits a column.
_FITS = 0
_UNUSUAL = 1
_IMPOSSIBLE = 2


class _Appearance(Enum):
    """What a column's values look like."""

    RISING = auto()  # row numbers, a counter or time stamps
    SIGNAL = auto()
    STEADY = auto()  # empty, constant, or markers
    TEXT = auto()


def is_time(name: str) -> bool:
    """Return whether a column's name says that it holds each sample's time.

    The name needs a word for time or a unit of time, and any other word must be one of `_TIME_QUALIFIERS`.
    `Time (s)` and `unix_timestamp` are such names. `Reaction time` is not. Words after `since` or `from` are ignored.
    """
    is_numbered = re.fullmatch(r"\w{1,2}[ _]?\d+", name)  # T1 and S2 are channels
    if is_numbered or names_electrode(name):
        return False
    without_origin = re.sub(r"(?i)[\s_](since|from)[\s_].*", "", name)  # as in "Time since start"
    words = set(_words(without_origin))
    other_words = words - _TIME_WORDS - _TIME_QUALIFIERS
    return bool(words & _TIME_WORDS) and not other_words


def is_counter(name: str) -> bool:
    """Return whether a column's name says that it numbers the rows."""
    return any(word in _COUNTER_WORDS for word in _words(name)) and not names_electrode(name)


def time_unit(text: str) -> float | None:
    """Return the seconds in the unit that a text such as `Time (ms)` states; None if it states none."""
    for word in _words(text):
        if word in _SECONDS_BY_UNIT:
            return _SECONDS_BY_UNIT[word]
    return None


def voltage_unit(text: str) -> float | None:
    """Return the volts in the unit that a text such as `Fp1 (uV)` states; None if it states none."""
    for word in re.findall(r"[^\W_]+", text):
        if word in VOLTS:
            return VOLTS[word]
    return None


def is_line_of_units(cells: Sequence[str]) -> bool:
    """Return whether a line gives the columns' units."""
    units = [cell for cell in cells if time_unit(cell) or voltage_unit(cell)]
    return len(units) > len(cells) / 2 and not any(map(names_electrode, cells))


def rejoin_names(words: Sequence[str]) -> list[str]:
    """Return the names in a header that was split at spaces, with names such as `Time (s)` and `EEG Fp1` whole again.

    A caption before the names is left out. So the words of `Columns: Time (s) EEG Fp1` give `Time (s)` and `EEG Fp1`.
    """
    names: list[str] = []
    for word in words:
        opens_bracket = word.startswith(("(", "["))
        continues_a_name = bool(names) and (opens_bracket or names[-1].upper() == "EEG")
        if continues_a_name:
            names[-1] += f" {word}"
        else:
            names.append(word)
    has_caption = bool(names) and names[0].endswith((":", "="))
    return names[1:] if has_caption else names


def choose_header(lines: Sequence[list[str]], width: int) -> list[str] | None:
    """Return the cells of the line that names the columns, among the lines above a table of `width` columns.

    The candidates are the lines with about `width` cells, or else the lines that name several electrodes. Returns None if there
    is no candidate.
    """
    candidates = [cells for cells in lines if _fits_width(cells, width)]
    if not candidates:
        candidates = [cells for cells in lines if _count_electrodes(cells) >= FEWEST_CHANNELS]
    return max(candidates, key=_header_rank, default=None)


def align_names(header: list[str], frame: pd.DataFrame) -> list[str]:
    """Return a name for each of the frame's columns, or an empty list if the names can't be matched to the columns.

    A header may lack the names of a few columns at either end. The header `Fp1, Fp2` above three columns may mean
    `["", "Fp1", "Fp2"]` or `["Fp1", "Fp2", ""]`. The placement that suits the columns' values best is returned: the first, if
    column 0 looks like row numbers. If two placements suit them equally well, the list is empty.
    """
    n_unnamed = frame.shape[1] - len(header)
    if n_unnamed == 0:
        return header
    most_unnamed = min(_MOST_UNNAMED_COLUMNS, len(header) - 1)  # most columns must have a name
    if not 0 < n_unnamed <= most_unnamed:
        return []
    appearances = [_appearance(frame[column]) for column in frame]
    placements = []
    misfits = []
    for n_before in range(n_unnamed + 1):
        n_after = n_unnamed - n_before
        names = [""] * n_before + header + [""] * n_after
        placements.append(names)
        misfits.append(_total_misfit(names, appearances, n_before))
    least_misfit = min(misfits)
    if misfits.count(least_misfit) > 1:
        return []
    return placements[misfits.index(least_misfit)]


def _words(name: str) -> list[str]:
    """Return the words of a name in lower case, without digits. `TimeStamp` has two."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower())


def _fits_width(cells: list[str], width: int) -> bool:
    """Return whether a line has about as many cells as the table has columns, and most of them are filled."""
    n_filled = sum(1 for cell in cells if cell)
    return abs(len(cells) - width) <= 1 and n_filled > width / 2


def _count_electrodes(cells: list[str]) -> int:
    return sum(map(names_electrode, cells))


def _header_rank(cells: list[str]) -> tuple[int, int, bool]:
    """Return a sort key that is higher for the likelier header."""
    n_different_cells = len(set(cells))  # a line of units has fewer than the line of names
    names_the_time = any(map(is_time, cells))
    return _count_electrodes(cells), n_different_cells, names_the_time


def _appearance(column: pd.Series) -> _Appearance:
    """Return what a column's values look like, from how often they rise and fall from one row to the next."""
    if not pd.api.types.is_numeric_dtype(column):
        return _Appearance.TEXT
    steps = np.diff(column.dropna().to_numpy(float))
    n_rises = np.sum(steps > 0)
    n_falls = np.sum(steps < 0)
    if n_rises > _RISES_PER_FALL * (n_falls + 1):  # with the 1, a few rises without any fall are not enough
        return _Appearance.RISING
    if n_rises + n_falls > _LEAST_CHANGING_SHARE * len(column):
        return _Appearance.SIGNAL
    return _Appearance.STEADY


def _total_misfit(names: list[str], appearances: list[_Appearance], n_before: int) -> int:
    """Return a penalty for giving these names to the columns; 0 if every name suits its column.

    The first `n_before` columns lie before the header's first name, and so have no name.
    """
    total = 0
    for index, (name, appearance) in enumerate(zip(names, appearances, strict=True)):
        if index >= n_before:
            total += _misfit(name, appearance)
        elif appearance not in (_Appearance.RISING, _Appearance.TEXT):
            # An unnamed column at the start usually holds row numbers, times or texts, but this column does not.
            total += _UNUSUAL
    return total


def _misfit(name: str, appearance: _Appearance) -> int:
    """Return a penalty for giving a name, which may be empty, to a column that looks like this.

    For example, `Time` can't be the name of a column that looks like a signal, nor `Fp1` that of a rising column.
    """
    if not name:
        return _UNUSUAL if appearance is _Appearance.SIGNAL else _FITS
    if is_time(name) or is_counter(name):
        return _IMPOSSIBLE if appearance is _Appearance.SIGNAL else _FITS
    if names_electrode(name):
        return _IMPOSSIBLE if appearance in (_Appearance.RISING, _Appearance.TEXT) else _FITS
    return _FITS

"""Recordings in text files, as spreadsheets, scripts and the programs of OpenBCI, Muse or Emotiv write them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import names_electrode
from tinnibench.datasets.readers import axes, text_header, text_rate
from tinnibench.datasets.readers.contents import VOLTS, Contents, Event, ReadOptions
from tinnibench.datasets.readers.stated_rate import is_rate_name, stated_rates
from tinnibench.datasets.readers.text_rate import TimeColumn
from tinnibench.datasets.readers.text_table import TextTable, read_table
from tinnibench.datasets.readers.time_stamps import CLOCK_TIME, clock_seconds
from tinnibench.errors import UserError

_NUMBERED_CHANNEL = re.compile(r"(exg|eeg|ch|chan|channel)[\s_.]*(channel)?[\s_.]*\d+", re.IGNORECASE)


@dataclass(frozen=True)
class _Column:
    label: str
    """Its name in the file; empty if it has none."""
    name: str
    """Its name after `dataset.rename_channels` or `dataset.channels`."""
    unit: str
    """Its cell in a line of units."""
    values: pd.Series

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def is_sparse(self) -> bool:
        return bool(self.values.notna().mean() < 0.5)


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a text file, which may be gzipped."""
    table = read_table(path)
    columns = _columns(table, options)
    _refuse_text_among_numbers(columns, table.decimal, options)
    is_sample = _sample_rows(columns)
    markers = _markers(columns, is_sample)
    columns = [replace(column, values=column.values[is_sample]) for column in columns]

    rates = [*stated_rates(table.preamble), *_rates_in_columns(columns)]
    time_columns = [time_column for column in columns if (time_column := _as_time(column))]
    clock = text_rate.settle(rates, time_columns, options)

    channels = _channels(columns, bool(table.names), options)
    labels = tuple(column.label for column in channels) if table.names else ()
    array = np.column_stack([column.values.to_numpy(float) for column in channels])
    if table.has_misfitting_header and len(options.channels) != len(channels):
        raise UserError(
            f"its header does not have one name for each of its {len(columns)} columns, so the names may belong to "
            f"other columns. List all {len(channels)} columns of numbers in order with dataset.channels=[Fp1,...]."
        )
    numbers, _ = axes.joined(axes.as_epochs(array, axes.channel_count(array, labels, options), clock.sfreq))
    scale, unit_notes = _scale(channels, options)
    events = tuple(Event(sample / clock.sfreq, 0.0, name) for sample, name in markers)
    notes = (*table.notes, *clock.notes, *unit_notes)
    return Contents(numbers, scale, clock.sfreq, labels, clock.breaks, events, notes=notes)


def _columns(table: TextTable, options: ReadOptions) -> list[_Column]:
    """The table's columns. In a file without names, `dataset.channels` names those that hold numbers."""
    renamed = {old.casefold(): new for old, new in options.rename_channels.items()}
    columns = []
    for number, values in table.frame.items():
        label = table.names[number] if table.names else ""
        unit = table.units[number] if table.units else ""
        columns.append(_Column(label, renamed.get(label.casefold(), label), unit, values))
    filled = [number for number, column in enumerate(columns) if column.is_numeric and column.values.notna().any()]
    if not table.names and len(filled) == len(options.channels):
        for number, name in zip(filled, options.channels, strict=True):
            columns[number] = replace(columns[number], name=name)
    return columns


def _electrodes(columns: list[_Column]) -> list[_Column]:
    """The columns that are named as electrodes, if there are enough of them for a recording."""
    electrodes = [column for column in columns if names_electrode(column.name)]
    return electrodes if len(electrodes) >= 2 else []


def _refuse_text_among_numbers(columns: list[_Column], decimal: str, options: ReadOptions) -> None:
    """A stray word would turn a whole channel, or the time stamps, into text that is passed over."""
    has_electrodes = bool(_electrodes(columns))
    for number, column in enumerate(columns, start=1):
        if column.is_numeric or column.label in options.drop_channels:
            continue
        cells = column.values.dropna().astype(str)
        written_with_points = cells if decimal == "." else cells.str.replace(".", "?").str.replace(",", ".")
        words = cells[pd.to_numeric(written_with_points, errors="coerce").isna()]
        is_mostly_numbers = len(cells) - len(words) > len(column.values) / 2
        is_needed = text_header.is_time(column.name) or not has_electrodes
        if len(words) and (names_electrode(column.name) or (is_mostly_numbers and is_needed)):
            raise UserError(
                f"column {number} has text among its numbers, in row {words.index[0] + 1} of them. "
                "Write a plain number there, or leave the cell empty."
            )


def _sample_rows(columns: list[_Column]) -> Array:
    """False for the rows that hold an event or another sensor's values, and no EEG.

    A row that holds nothing else either is a sample that was lost, and stays.
    """
    signals = _electrodes(columns)
    if not signals:
        numeric = [column for column in columns if column.is_numeric and not column.is_sparse]
        signals = [column for column in numeric if not text_header.is_time(column.name)]
    if not signals:
        raise UserError("it holds no table of numbers.")
    has_signal = np.any([column.values.notna() for column in signals], axis=0)
    has_other = np.zeros_like(has_signal)
    for column in columns:
        is_filled = column.values.notna().to_numpy()
        if is_filled[has_signal].sum() < has_signal.sum() / 2 and not text_header.is_time(column.name):
            has_other |= is_filled
    return np.asarray(has_signal | ~has_other)


def _markers(columns: list[_Column], is_sample: Array) -> list[tuple[int, str]]:
    """The texts in columns that are mostly empty, each with the sample at or after its row."""
    samples_before = np.cumsum(is_sample) - is_sample
    markers = []
    for column in columns:
        if not column.is_numeric and column.is_sparse:
            markers += [(int(samples_before[row]), str(text).strip()) for row, text in column.values.dropna().items()]
    return sorted(markers)


def _rates_in_columns(columns: list[_Column]) -> list[float]:
    """The values of a column such as `Sampling Rate`, if they are all the same."""
    rates = []
    for column in columns:
        if column.is_numeric and is_rate_name(column.name) and column.values.nunique() == 1:
            rates.append(float(column.values.max()))
    return [rate for rate in rates if rate > 0]


def _as_time(column: _Column) -> TimeColumn | None:
    """Numbers are time stamps if their name says so, or if they stand in for row numbers. Dates are, whatever their name."""
    if column.is_numeric:
        if not text_header.is_time(column.name) and not _is_unnamed_time(column):
            return None
        unit = text_header.time_unit(column.name) or text_header.time_unit(column.unit)
        return TimeColumn(column.values.to_numpy(float), unit)
    if column.is_sparse or not CLOCK_TIME.search(str(column.values.dropna().iloc[0])):
        return None
    if column.name and not text_header.is_time(column.name) and column.values.nunique() < len(column.values) / 100:
        return None  # the start of the session or of a trial
    return TimeColumn(clock_seconds(column.values), 1.0)


def _is_unnamed_time(column: _Column) -> bool:
    """Whether a first column has no name and rises by fractions, as pandas and EEGLAB write the time."""
    is_unnamed_first = column.values.name == 0 and not column.name
    has_fractions = bool((column.values % 1 > 0).any())
    return is_unnamed_first and has_fractions and bool((column.values.diff() > 0).mean() > 0.95)


def _channels(columns: list[_Column], is_named: bool, options: ReadOptions) -> list[_Column]:
    """The columns of numbers; or only the channels among them, where `dataset.channels` lists just so many."""
    numeric = [column for column in columns if column.is_numeric]
    if not is_named:
        return [column for column in numeric if column.values.notna().any()]
    if _electrodes(columns) or len(options.channels) == len(numeric):
        return numeric
    numbered = [column for column in numeric if _NUMBERED_CHANNEL.fullmatch(column.label)]
    named = [column for column in numeric if column.label and not text_header.is_counter(column.label)]
    untimed = [column for column in named if not text_header.is_time(column.label)]
    for candidates in (numbered, untimed):
        if candidates and len(candidates) == len(options.channels):
            return candidates
    return numeric


def _scale(columns: list[_Column], options: ReadOptions) -> tuple[float | None, tuple[str, ...]]:
    """The volts in the unit that the header states, unless the user gives one; and a note if they differ."""
    scales = {text_header.voltage_unit(f"{column.label} {column.unit}") for column in _electrodes(columns)}
    if len(scales - {None}) > 1:
        raise UserError("its header gives its EEG channels different units. Save them all in one.")
    stated = scales.pop() if len(scales) == 1 else None
    if options.unit not in VOLTS:
        return stated, ()
    if stated and stated != VOLTS[options.unit]:
        return None, (f"read in {options.unit}, not in its header's unit",)
    return None, ()

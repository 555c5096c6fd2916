"""Read recordings from text files, as spreadsheets, scripts and the programs of OpenBCI, Muse or Emotiv write them.

`text_table` splits the file into a header and columns. This module decides what each column holds: a channel,
time stamps, markers or something else. `text_rate` then decides the sampling rate.

A *marker* is a text such as `eyes closed` in a column that is mostly empty. A *note* is a sentence for the user on how the
file was read. A *scale* is the number of volts in one unit of the file's numbers.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import names_electrode
from tinnibench.datasets.readers import axes, text_header, text_rate
from tinnibench.datasets.readers.contents import VOLTS, Contents, Event, ReadOptions
from tinnibench.datasets.readers.named_arrays import NUMERIC_KINDS
from tinnibench.datasets.readers.scalp import FEWEST_CHANNELS, renamed_labels
from tinnibench.datasets.readers.stated_rate import is_rate_name, stated_rates
from tinnibench.datasets.readers.text_rate import Clock, TimeColumn
from tinnibench.datasets.readers.text_table import TextTable, read_table
from tinnibench.datasets.readers.time_stamps import CLOCK_TIME, clock_seconds
from tinnibench.errors import UserError

_NUMBERED_CHANNEL = re.compile(r"(exg|eeg|ch|chan|channel)[\s_.]*(channel)?[\s_.]*\d+", re.IGNORECASE)
_MOST_ROWS_PER_STAMP = 100  # a date that repeats more often is the start of the session or of a trial
_LEAST_RISING_SHARE = 0.95  # of the steps of an unnamed time column


@dataclass(frozen=True)
class _Column:
    """One column of the file's table."""

    index: int
    """Its position in the table, counted from 0."""
    label: str
    """Its name in the file; empty if it has none."""
    name: str
    """Its name after `dataset.rename_channels` or `dataset.channels`."""
    unit: str
    """Its cell in a line of units; empty if there is none."""
    values: pd.Series

    @property
    def is_numeric(self) -> bool:
        """Whether every cell is a number or is empty."""
        return self.values.dtype.kind in NUMERIC_KINDS

    @property
    def has_numbers(self) -> bool:
        """Whether it is numeric and not all empty."""
        return self.is_numeric and bool(self.values.notna().any())

    @property
    def is_sparse(self) -> bool:
        """Whether most cells are empty."""
        return bool(self.values.notna().mean() < 0.5)


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a text file, which may be gzipped.

    If the file's header can't be matched to its columns, the file is refused unless `dataset.channels` names every
    column of numbers.
    """
    table = read_table(path)
    columns = _columns(table, options)
    _refuse_text_among_numbers(columns, table.decimal, options)

    is_sample = _sample_rows(columns)
    markers = _markers(columns, is_sample)
    columns = [replace(column, values=column.values[is_sample]) for column in columns]
    clock = _clock(table, columns, options)

    channel_columns, labels = _channel_columns(table, columns, options)
    array = np.column_stack([column.values.to_numpy(float) for column in channel_columns])  # (rows, columns)
    if table.has_misfitting_header and len(options.channels) != len(channel_columns):
        raise UserError(
            f"its header does not have one name for each of its {len(columns)} columns, so the names may belong to "
            f"other columns. List all {len(channel_columns)} columns of numbers in order with dataset.channels=[Fp1,...]."
        )
    n_channels = axes.channel_count(array, labels, options)
    # This finds the channels' axis, or splits a single column that holds all channels. The table is one epoch.
    one_epoch = axes.as_epochs(array, n_channels, clock.sfreq)  # (1, channels, samples)
    numbers, _ = axes.join_epochs(one_epoch)  # (channels, samples)
    scale, unit_notes = _header_scale(channel_columns, options)
    return Contents(
        numbers=numbers,
        scale=scale,
        sfreq=clock.sfreq,
        labels=labels,
        breaks=clock.breaks,
        events=tuple(Event(sample / clock.sfreq, 0.0, name) for sample, name in markers),
        notes=(*table.notes, *clock.notes, *unit_notes),
    )


def _columns(table: TextTable, options: ReadOptions) -> list[_Column]:
    """Return the table's columns, each with its label, its name and its unit.

    If the file has no names, the columns of numbers get the names in `dataset.channels`, provided that there are as many.
    """
    blanks = ("",) * table.frame.shape[1]
    labels = table.names if table.names else blanks
    units = table.units if table.units else blanks
    names = renamed_labels(labels, options)  # after dataset.rename_channels
    columns = []
    for index, values in table.frame.items():  # the frame's columns are numbered from 0
        columns.append(_Column(index, label=labels[index], name=names[index], unit=units[index], values=values))

    columns_with_numbers = [column for column in columns if column.has_numbers]
    if not table.names and len(columns_with_numbers) == len(options.channels):
        for column, name in zip(columns_with_numbers, options.channels, strict=True):
            columns[column.index] = replace(column, name=name)
    return columns


def _electrode_columns(columns: list[_Column]) -> list[_Column]:
    """Return the columns that are named as electrodes; none if they are too few for a recording."""
    electrodes = [column for column in columns if names_electrode(column.name)]
    return electrodes if len(electrodes) >= FEWEST_CHANNELS else []


def _refuse_text_among_numbers(columns: list[_Column], decimal: str, options: ReadOptions) -> None:
    """Refuse a stray word, such as `error`, in a column that must hold numbers.

    One word makes pandas read the whole column as text, and the column would then be ignored without notice. An electrode's
    column must hold numbers. So must a column of mostly numbers, if it is the time or if the file names no electrodes,
    since any column may then be a channel. Columns in `dataset.drop_channels` are not checked.
    """
    has_electrodes = bool(_electrode_columns(columns))
    for column in columns:
        if column.is_numeric or column.label in options.drop_channels:
            continue
        cells = column.values.dropna().astype(str)
        words = _cells_without_a_number(cells, decimal)
        n_numbers = len(cells) - len(words)
        is_mostly_numbers = n_numbers > len(column.values) / 2
        may_be_needed = text_header.is_time(column.name) or not has_electrodes
        must_be_numbers = names_electrode(column.name) or (is_mostly_numbers and may_be_needed)
        if must_be_numbers and len(words) > 0:
            first_word_row = words.index[0]
            raise UserError(
                f"column {column.index + 1} has text among its numbers, in row {first_word_row + 1} of them. "
                "Write a plain number there, or leave the cell empty."
            )


def _cells_without_a_number(cells: pd.Series, decimal: str) -> pd.Series:
    """Return the cells that are not numbers with this decimal mark. They keep their row numbers as their index."""
    written_with_points = cells
    if decimal != ".":
        # With a decimal comma, "1.5" is no number. Its point is replaced by "?", so that it fails to parse.
        written_with_points = cells.str.replace(".", "?").str.replace(",", ".")
    return cells[pd.to_numeric(written_with_points, errors="coerce").isna()]


def _sample_rows(columns: list[_Column]) -> Array:
    """Return a (rows,) mask of the table's rows that are samples of the EEG.

    Some programs write an event, or another sensor's values, on a row of its own whose EEG cells are empty. Such a row is no
    sample. A row with neither EEG nor such other data is a sample that was lost, and is kept so that the timing stays right.
    """
    is_eeg_cell_filled = [column.values.notna() for column in _possible_eeg_columns(columns)]  # (EEG columns, rows)
    has_eeg = np.any(is_eeg_cell_filled, axis=0)  # (rows,), as are the masks below
    has_other_data = np.zeros_like(has_eeg)
    for column in columns:
        is_filled = column.values.notna().to_numpy()
        # A column of events or of another sensor is empty in most rows that have EEG. A counter, say, is not.
        n_filled_eeg_rows = is_filled[has_eeg].sum()
        is_mostly_empty_in_eeg_rows = n_filled_eeg_rows < has_eeg.sum() / 2
        if is_mostly_empty_in_eeg_rows and not text_header.is_time(column.name):
            has_other_data |= is_filled
    is_lost_sample = ~has_eeg & ~has_other_data
    return np.asarray(has_eeg | is_lost_sample)


def _possible_eeg_columns(columns: list[_Column]) -> list[_Column]:
    """Return the electrodes' columns, or else all well-filled columns of numbers other than the time."""
    electrodes = _electrode_columns(columns)
    if electrodes:
        return electrodes
    filled = [column for column in columns if column.is_numeric and not column.is_sparse]
    signals = [column for column in filled if not text_header.is_time(column.name)]
    if not signals:
        raise UserError("it holds no table of numbers.")
    return signals


def _markers(columns: list[_Column], is_sample: Array) -> list[tuple[int, str]]:
    """Return (sample index, text) for each marker, in order of time.

    `is_sample` says which of the table's rows are samples. A marker on a row that is no sample belongs to the next sample.
    """
    # The number of samples above a row is the index of the row's own sample, or else of the next one.
    sample_index_by_row = np.cumsum(is_sample) - is_sample  # (rows,)
    marker_columns = [column for column in columns if not column.is_numeric and column.is_sparse]
    markers = []
    for column in marker_columns:
        for row, text in column.values.dropna().items():
            sample_index = int(sample_index_by_row[row])
            markers.append((sample_index, str(text).strip()))
    return sorted(markers)


def _clock(table: TextTable, columns: list[_Column], options: ReadOptions) -> Clock:
    """Decide the sampling rate and find the gaps, from the rates that the file states and from its columns of time stamps."""
    rates = [*stated_rates(table.preamble), *_rates_in_columns(columns)]
    time_columns = []
    for column in columns:
        if column.is_numeric and _holds_numeric_times(column):
            time_columns.append(TimeColumn(column.values.to_numpy(float), _time_unit(column)))
        elif not column.is_numeric and _holds_clock_times(column):
            seconds = clock_seconds(column.values)
            time_columns.append(TimeColumn(seconds, unit=1.0))
    # The rate is dataset.sfreq, or else the stated rate, or else that of the time stamps.
    return text_rate.decide_clock(rates, time_columns, options)


def _rates_in_columns(columns: list[_Column]) -> list[float]:
    """Return the value of each column such as `Sampling Rate` that has the same value throughout."""
    rates = []
    for column in columns:
        if column.is_numeric and is_rate_name(column.name) and column.values.nunique() == 1:
            rates.append(float(column.values.max()))
    return [rate for rate in rates if rate > 0]


def _holds_numeric_times(column: _Column) -> bool:
    """Return whether a column of numbers holds time stamps.

    A column does so if its name says so, as `Time (s)` does. pandas and EEGLAB also write the time as a first column
    without a name. Such a column counts if it rises and has fractions; whole numbers could be row numbers.
    """
    if text_header.is_time(column.name):
        return True
    is_unnamed_first_column = column.index == 0 and not column.name
    if not is_unnamed_first_column:
        return False
    has_fractions = bool((column.values % 1 > 0).any())
    if not has_fractions:
        return False
    rising_share = (column.values.diff() > 0).mean()
    return bool(rising_share > _LEAST_RISING_SHARE)


def _holds_clock_times(column: _Column) -> bool:
    """Return whether a column of text holds each sample's date or time of day, such as `10:30:05.125`.

    The column must be mostly filled, and start with such a time. If it has a name that does not mean time, its values must
    also change often, so that a column with the start of the session is not taken.
    """
    if column.is_sparse or not CLOCK_TIME.search(str(column.values.dropna().iloc[0])):
        return False
    if not column.name or text_header.is_time(column.name):
        return True
    return bool(column.values.nunique() >= len(column.values) / _MOST_ROWS_PER_STAMP)


def _time_unit(column: _Column) -> float | None:
    """Return the seconds in the unit that the column's name states, or else the line of units."""
    unit_in_name = text_header.time_unit(column.name)
    if unit_in_name is not None:
        return unit_in_name
    return text_header.time_unit(column.unit)


def _channel_columns(
    table: TextTable, columns: list[_Column], options: ReadOptions
) -> tuple[list[_Column], tuple[str, ...]]:
    """Return the columns that are read as channels, and their labels; no labels if the file does not name its columns."""
    if not table.names:
        return [column for column in columns if column.has_numbers], ()
    channel_columns = _channels_among_labelled(columns, options)
    return channel_columns, tuple(column.label for column in channel_columns)


def _channels_among_labelled(columns: list[_Column], options: ReadOptions) -> list[_Column]:
    """Return the columns of a file with a header that count as its channels: as a rule, all those of numbers."""
    numeric = [column for column in columns if column.is_numeric]
    if _electrode_columns(columns) or not options.channels:
        return numeric
    return _columns_that_user_lists(numeric, len(options.channels))


def _columns_that_user_lists(numeric: list[_Column], n_listed: int) -> list[_Column]:
    """Return the columns of numbers that the `n_listed` names in `dataset.channels` stand for.

    The user may have listed only the EEG. So the first of these selections that has `n_listed` columns is taken: the
    numbered channels, such as `EXG Channel 0`; or all labelled columns except counters and time stamps. If neither has,
    all columns of numbers are returned.
    """
    numbered = [column for column in numeric if _NUMBERED_CHANNEL.fullmatch(column.label)]
    signals = [column for column in numeric if _may_label_a_signal(column.label)]
    for candidates in (numbered, signals):
        if len(candidates) == n_listed:
            return candidates
    return numeric


def _may_label_a_signal(label: str) -> bool:
    return bool(label) and not text_header.is_counter(label) and not text_header.is_time(label)


def _header_scale(channel_columns: list[_Column], options: ReadOptions) -> tuple[float | None, tuple[str, ...]]:
    """Return the volts in the unit that the header states for the electrodes, as in `Fp1 (uV)`, and notes.

    The scale is None unless every electrode has a unit. It is also None if `dataset.unit` names a unit, because in a text file
    that setting overrules the header; a note says so if the two differ. Refuse a header that gives different units.
    """
    electrodes = _electrode_columns(channel_columns)
    # The unit may stand in the label or in the line of units. An electrode without a unit gives None.
    scales = {text_header.voltage_unit(f"{column.label} {column.unit}") for column in electrodes}
    known_scales = scales - {None}
    if len(known_scales) > 1:
        raise UserError("its header gives its EEG channels different units. Save them all in one.")
    all_electrodes_agree = len(scales) == 1
    stated_scale = scales.pop() if all_electrodes_agree else None
    if options.unit not in VOLTS:  # it is not set, or is "auto"
        return stated_scale, ()
    if stated_scale and stated_scale != VOLTS[options.unit]:
        return None, (f"read in {options.unit}, not in its header's unit",)
    return None, ()

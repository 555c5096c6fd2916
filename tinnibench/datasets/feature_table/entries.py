"""Group a table's rows by the recording that they were computed from.

Terms:

- An *entry* (`RowGroup`) is the rows that one subject has of one recording, condition and visit.
- A *role* is what a column says about a row, such as `subject` or `group`.
- An *attribute* is a named value of an entry, such as `age`. It is named as `column_name` spells its header.
- An `Identity` is what an id says under `dataset.pattern`: `P1_pre` may give the subject `P1` and the visit `pre`.
- A *mark* (`transductive` or `leaky`) says that a column was fitted across subjects.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Conflict, Entry, column_name
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.feature_table.contents import Column, TableContents, worst_mark
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.spreadsheets import is_error
from tinnibench.errors import UserError


@dataclass(frozen=True, eq=False)
class TableFile:
    """A table's contents, with what its columns mean."""

    contents: TableContents
    roles: Mapping[str, Column]
    """The columns that give `subject`, `group`, `condition`, `site` and the like."""
    fingerprint: str
    """A digest that changes with the file and with the way it is read."""
    stored_marks: Mapping[str, str]
    """The marks that the JSON file beside an exported table gives, by the key of their column."""
    overruled: frozenset[str] = frozenset()
    """The attributes whose values come from the participants table instead."""

    def mark(self, column: Column) -> str | None:
        """Return the best protocol that a run on this column can have, or None if that is `safe`."""
        return worst_mark([column.mark, self.stored_marks.get(column_name(column.name))])

    def attribute_column(self, name: str) -> Column | None:
        """Return the column that gives an attribute, such as `age`. `name` is spelled as `column_name` gives it.

        The result is None if no column has that role or name, or if the participants table gives the attribute instead.
        Raises `UserError` if several columns have the name and their cells differ.
        """
        if name in self.overruled:
            return None
        if name in self.roles:
            return self.roles[name]
        candidates = self.contents.by_key.get(name)
        return self.contents.single_column(candidates, f"dataset.columns.{name}") if candidates else None

    @cached_property
    def attribute_names(self) -> dict[str, None]:
        """The names of all attributes that its rows have, as an ordered set."""
        names = [*self.roles, *self.contents.by_key, *sorted(self.overruled)]
        return dict.fromkeys(name for name in names if name != "subject")


@dataclass(frozen=True, eq=False)
class RowAttributes:
    """The values that some rows have in each column, looked up when they are asked for."""

    table: TableFile
    rows: Array
    """Indices into the table's rows."""
    given: Mapping[str, str] = field(default_factory=dict)
    """Values from the participants table or from the id. They win over the table's columns."""

    def get(self, name: str, /) -> str | None:
        """Return the rows' value of an attribute, such as `age`, or None if all their cells are missing or no column has it.

        If the rows have different values, the result is a `Conflict`: a text such as `34 and 35`.
        """
        if name in self.given:
            return self.given[name]
        column = self.table.attribute_column(name)
        if column is None:
            return None
        distinct_labels = dict.fromkeys(column.labels[row] for row in self.rows.tolist())
        values = [label for label in distinct_labels if label]
        if len(values) > 1:
            return Conflict.of(values)
        return values[0] if values else None

    def __iter__(self) -> Iterator[str]:
        return iter(self.table.attribute_names)

    def __contains__(self, name: object, /) -> bool:
        return name in self.table.attribute_names


@dataclass(frozen=True, eq=False)
class RowGroup(Entry):
    """One subject's rows from one recording, condition and visit."""

    dataset: str
    subject: str
    name: str
    condition: str | None
    visit: str | None
    attributes: RowAttributes

    @property
    def table(self) -> TableFile:
        """The table that the rows are in."""
        return self.attributes.table

    @property
    def rows(self) -> Array:
        """Indices into the table's rows."""
        return self.attributes.rows


def entry_of_row(entries: Sequence[RowGroup]) -> Array:
    """Return the index of each row's entry, when the rows of these entries are put one after another.

    Two entries of 2 and 3 rows give `[0, 0, 1, 1, 1]`.
    """
    return np.repeat(np.arange(len(entries)), [len(entry.rows) for entry in entries])


class _RowGroupKey(NamedTuple):
    """The values that all rows of one `RowGroup` share."""

    subject: str
    recording: str | None
    condition: str | None
    visit: str | None
    group: str | None
    """The group that the id gives, through `dataset.pattern`."""
    filter_values: tuple[str | None, ...]
    """The labels in the columns that `dataset.where` names."""

    @property
    def description(self) -> str:
        """All values that are present, as in `P01/eyes_closed/2`."""
        values = (self.subject, self.recording, self.condition, self.visit, self.group, *self.filter_values)
        return "/".join(value for value in values if value)


def group_rows(
    dataset: str, table: TableFile, identities: Mapping[str, Identity], filters: Sequence[str]
) -> list[RowGroup]:
    """Group a table's rows into entries, in the order of their first rows. Rows without an id are left out.

    Parameters
    ----------
    dataset
        The dataset's name.
    table
        The table, with a column in the role `subject`.
    identities
        What each id in that column says. A condition or visit in an id wins over that in a column.
    filters
        The columns that `dataset.where` names. Rows that differ in such a column go into different entries, because
        `dataset.where` keeps or drops whole entries.
    """
    _refuse_error_cells(table)
    rows_by_key = _rows_by_key(table, identities, filters)
    names = _entry_names(list(rows_by_key))
    entries = []
    for name, (key, rows) in zip(names, rows_by_key.items(), strict=True):
        attributes_from_id = {"group": key.group} if key.group else {}
        attributes = RowAttributes(table, np.array(rows), attributes_from_id)
        entries.append(RowGroup(dataset, key.subject, name, key.condition, key.visit, attributes))
    return entries


def _refuse_error_cells(table: TableFile) -> None:
    """Refuse a spreadsheet error such as `#REF!` in the column of subjects, recordings, conditions or visits.

    All rows with that error would otherwise count as one subject, one recording, and so on.
    """
    columns = [table.roles[role] for role in ("subject", "recording", "condition", "visit") if role in table.roles]
    for column in columns:
        error_cells = [cell for cell in dict.fromkeys(column.cells) if cell and is_error(cell)]
        if error_cells:
            first_error = error_cells[0]
            row = column.cells.index(first_error)
            address = table.contents.address(row, column)
            raise UserError(
                f"{address} holds the spreadsheet error '{first_error}'.\nCorrect the cell, or delete the row."
            )


def _rows_by_key(
    table: TableFile, identity_by_id: Mapping[str, Identity], filters: Sequence[str]
) -> dict[_RowGroupKey, list[int]]:
    """Group the indices of the table's rows by `_RowGroupKey`: the subject, recording, condition, visit and so on.

    Rows without an id are left out. A condition or visit in the id, as in `P1_pre`, wins over the one in a column.
    `filters` names the columns of `dataset.where`, whose values are part of the key too.
    """
    recording_by_row = _recording_cells(table)
    condition_by_row = _usual_condition_names(_attribute_labels(table, "condition"))
    visit_by_row = _attribute_labels(table, "visit")
    # The condition and the visit are in the key already.
    other_filters = [column_name(name) for name in filters if name not in ("condition", "visit")]
    filter_columns = [_attribute_labels(table, name) for name in other_filters]

    rows_by_key = defaultdict(list)
    for row, identifier in enumerate(table.roles["subject"].cells):
        if identifier is None:
            continue
        identity = identity_by_id[identifier]
        condition = condition_name(identity.condition) if identity.condition else condition_by_row[row]
        visit = identity.visit if identity.visit else visit_by_row[row]
        filter_values = tuple(labels[row] for labels in filter_columns)
        key = _RowGroupKey(identity.subject, recording_by_row[row], condition, visit, identity.group, filter_values)
        rows_by_key[key].append(row)
    return rows_by_key


def _recording_cells(table: TableFile) -> list[str | None]:
    """Return the name of each row's recording, or None for every row if no column gives it."""
    if "recording" in table.roles:
        return table.roles["recording"].cells
    return [None] * len(table.contents.lines)


def _attribute_labels(table: TableFile, name: str) -> list[str | None]:
    """Return each row's label for an attribute, or None for every row if no column gives it."""
    column = table.attribute_column(name)
    if column is not None:
        return column.labels
    return [None] * len(table.contents.lines)


def _usual_condition_names(labels: Sequence[str | None]) -> list[str | None]:
    """Replace each label by the usual name of its condition, as `EC` by `eyes_closed`."""
    usual_names = {label: condition_name(label) for label in set(labels) if label}
    return [usual_names[label] if label else None for label in labels]


def _entry_names(keys: Sequence[_RowGroupKey]) -> list[str]:
    """Return a distinct name for the entry of each key.

    If every key has a recording, and no two have the same, the names are those of the recordings. Otherwise each name
    is the key's description, such as `P01/eyes_closed`. A repeated description is numbered: `P01/eyes_closed (2)`.
    """
    recordings = [key.recording for key in keys if key.recording]
    each_key_has_its_own_recording = len(set(recordings)) == len(keys)
    if each_key_has_its_own_recording:
        return recordings
    names = []
    times_seen = Counter[str]()
    for key in keys:
        name = key.description
        times_seen[name] += 1
        names.append(name if times_seen[name] == 1 else f"{name} ({times_seen[name]})")
    return names

"""A table's rows, grouped by the recording that they were computed from."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Conflict, Entry, column_name
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.feature_table.contents import Column, Contents, gravest
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.spreadsheets import is_error
from tinnibench.errors import UserError


@dataclass(frozen=True, eq=False)
class TableFile:
    """A table's contents, with what its columns mean."""

    contents: Contents
    roles: Mapping[str, Column]
    """The columns that give `subject`, `group`, `condition`, `site` and the like."""
    fingerprint: str
    """Changes with the file and with the way it is read."""
    stored_marks: Mapping[str, str]
    """The marks that the JSON file beside an exported table gives, by column."""
    overruled: frozenset[str] = frozenset()
    """The names whose values come from the participants table instead."""

    def mark(self, column: Column) -> str | None:
        """The best protocol that a run on this column can have, where that is not `safe`."""
        return gravest([column.mark, self.stored_marks.get(column_name(column.name))])

    def describing(self, name: str) -> Column | None:
        """The column that gives this attribute. `name` is in the form that `column_name` gives."""
        if name in self.overruled:
            return None
        if name in self.roles:
            return self.roles[name]
        alike = self.contents.by_key.get(name)
        return self.contents.only(alike, f"dataset.columns.{name}") if alike else None

    @cached_property
    def attribute_names(self) -> dict[str, None]:
        names = [*self.roles, *self.contents.by_key, *sorted(self.overruled)]
        return dict.fromkeys(name for name in names if name != "subject")


@dataclass(frozen=True, eq=False)
class RowAttributes:
    """The values that some rows have in each column, looked up when they are asked for."""

    table: TableFile
    rows: Array
    given: Mapping[str, str] = field(default_factory=dict)
    """Values from the participants table or from the id."""

    def get(self, name: str, /) -> str | None:
        if name in self.given:
            return self.given[name]
        column = self.table.describing(name)
        if column is None:
            return None
        values = list(dict.fromkeys(label for row in self.rows.tolist() if (label := column.labels[row])))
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
        return self.attributes.table

    @property
    def rows(self) -> Array:
        """Indices into the table's rows."""
        return self.attributes.rows


def _names(keys: Sequence[tuple[str | None, ...]]) -> list[str]:
    """A distinct name for each group: its recording's, if that will do, else all that sets it apart."""
    recordings = [key[1] or "" for key in keys]
    if all(recordings) and len(set(recordings)) == len(keys):
        return recordings
    names, seen = [], Counter[str]()
    for key in keys:
        name = "/".join(part for part in key if part)
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _refuse_error_cells(table: TableFile) -> None:
    """Stop at a spreadsheet's error in a column that says whose row it is. All such rows would count as one."""
    columns = [table.roles[role] for role in ("subject", "recording", "condition", "visit") if role in table.roles]
    for column in columns:
        error = next((cell for cell in dict.fromkeys(column.cells) if cell and is_error(cell)), None)
        if error:
            place = table.contents.place(column.cells.index(error), column)
            raise UserError(f"{place} holds the spreadsheet error '{error}'.\nCorrect the cell, or delete the row.")


def group_rows(dataset: str, table: TableFile, who: Mapping[str, Identity], filters: Sequence[str]) -> list[RowGroup]:
    """The groups in the order of their first rows.

    `who` says what each id means. Rows that differ in one of the `filters` columns are kept apart too, so that
    `dataset.where` can choose among them.
    """
    _refuse_error_cells(table)
    count = len(table.contents.lines)

    def labels(name: str) -> list[str | None]:
        column = table.describing(name)
        return column.labels if column else [None] * count

    recordings = table.roles["recording"].cells if "recording" in table.roles else [None] * count
    conditions, visits = labels("condition"), labels("visit")
    usual_name = {condition: condition_name(condition) for condition in set(conditions) if condition}
    filtered = [labels(column_name(name)) for name in filters if name not in ("condition", "visit")]
    rows_of, stated_groups = defaultdict(list), {}
    for row, identifier in enumerate(table.roles["subject"].cells):
        if identifier is None:
            continue
        identity = who[identifier]
        condition = condition_name(identity.condition) if identity.condition else usual_name.get(conditions[row] or "")
        key = (identity.subject, recordings[row], condition, identity.visit or visits[row], identity.group)
        rows_of[(*key, *(column[row] for column in filtered))].append(row)
        stated_groups[identity.group] = {"group": identity.group} if identity.group else {}

    groups = []
    for name, (whole_key, rows) in zip(_names(list(rows_of)), rows_of.items(), strict=True):
        subject, _, condition, visit, group = whole_key[:5]
        attributes = RowAttributes(table, np.array(rows), stated_groups[group])
        groups.append(RowGroup(dataset, str(subject), name, condition, visit, attributes))
    return groups

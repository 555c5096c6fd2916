"""The chosen columns of a run's tables, matched by name and stacked in the order of its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.choosing import choose, matching, numbers_of
from tinnibench.datasets.feature_table.contents import Column, gravest
from tinnibench.datasets.feature_table.entries import RowGroup, TableFile
from tinnibench.errors import UserError, listed, unknown
from tinnibench.features.from_table import TableColumns
from tinnibench.sources.settings import FeatureSettings


@dataclass(frozen=True)
class Part:
    """One dataset's share of a run's rows."""

    table: TableFile
    rows: Array


def parts_of(entries: Sequence[RowGroup]) -> list[Part]:
    """A part for each dataset. A dataset's entries follow one another, so the parts keep their order."""
    by_dataset: dict[str, list[RowGroup]] = {}
    for entry in entries:
        by_dataset.setdefault(entry.dataset, []).append(entry)
    return [Part(same[0].table, np.concatenate([entry.rows for entry in same])) for same in by_dataset.values()]


def column_settings(feature_settings: FeatureSettings) -> TableColumns:
    """Return the settings of `features=table`. `check_source` has refused any other features on a table."""
    return feature_settings.feature_sets[0].build_as(TableColumns, "features")


@dataclass(frozen=True)
class ChosenColumns:
    parts: Sequence[Part]
    columns: dict[str, list[Column]]
    """Each feature's column in each part, under its name in the first."""
    logged: frozenset[str]
    notes: tuple[str, ...]

    @property
    def marks(self) -> dict[str, str]:
        """The marks of the features that have one."""
        mark_by_name = {}
        for name, alike in self.columns.items():
            if mark := gravest(part.table.mark(column) for part, column in zip(self.parts, alike, strict=True)):
                mark_by_name[name] = mark
        return mark_by_name

    @property
    def mark(self) -> str | None:
        """The gravest mark among the columns: `leaky`, `transductive` or none."""
        return gravest(self.marks.values())

    def numbers(self, with_log: bool = True) -> Iterator[tuple[str, Array]]:
        """Each feature's name and its (rows,) numbers. A cell that can't be used is refused here."""
        for name, alike in self.columns.items():
            log = with_log and name in self.logged
            pairs = zip(self.parts, alike, strict=True)
            yield name, np.concatenate([numbers_of(p.table.contents, column, p.rows, log) for p, column in pairs])


def _counterparts(first: list[Column], other: list[Column], files: tuple[str, str]) -> list[Column]:
    """The other table's columns in the order of the first table's."""
    by_name = {column.name: column for column in other}
    by_key = {column_name(column.name): column for column in other}
    keys_are_distinct = len(by_key) == len(other) and len({column_name(c.name) for c in first}) == len(first)
    matched, only_in_first = [], []
    for column in first:
        counterpart = by_key.get(column_name(column.name)) if keys_are_distinct else by_name.get(column.name)
        if counterpart:
            matched.append(counterpart)
        else:
            only_in_first.append(column.name)
    taken = set(matched)
    only_in_other = [column.name for column in other if column not in taken]
    if only_in_first or only_in_other:
        having, lacking = files if only_in_first else reversed(files)
        raise UserError(
            f"{having} has the column {listed(only_in_first or only_in_other)}, and {lacking} does not.\n"
            "Choose only columns that all tables have with features.columns, or give the column one name in both."
        )
    return matched


def _logged(table: TableFile, chosen: Sequence[str], patterns: Sequence[str]) -> tuple[frozenset[str], list[str]]:
    """The chosen columns that `features.log` names, and notes on its patterns that name none of them."""
    logged: set[str] = set()
    notes = []
    for pattern in patterns:
        names = {column.name for column in matching(table.contents, pattern)}
        if not names:
            raise unknown(f"column of {table.contents.path.name} in features.log:", pattern, chosen)
        if names.isdisjoint(chosen):
            notes.append(f"features.log names {pattern}, which is not among features.columns and so has no effect.")
        logged |= names.intersection(chosen)
    return frozenset(logged), notes


def chosen_columns(entries: Sequence[RowGroup], feature_settings: FeatureSettings, target: str) -> ChosenColumns:
    """The columns that `features.columns` chooses. Every table of the run must have them."""
    settings, parts = column_settings(feature_settings), parts_of(entries)
    first_file = str(parts[0].table.contents.path)
    first, passed_over = choose(parts[0].table, settings.columns, target)
    columns = {column.name: [column] for column in first}
    for part in parts[1:]:
        other, _ = choose(part.table, settings.columns, target)
        for alike, column in zip(
            columns.values(), _counterparts(first, other, (first_file, str(part.table.contents.path))), strict=True
        ):
            alike.append(column)
    logged, notes = _logged(parts[0].table, list(columns), settings.log)
    if passed_over:
        notes.append(f"Not taken as features, since they say who or what a row is: {listed(passed_over)}.")
    return ChosenColumns(parts, columns, logged, tuple(notes))

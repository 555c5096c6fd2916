"""Choose the feature columns of a run's tables, match them by name, and stack them in the order of its rows.

A run has one table for each of its datasets. An *entry* (`RowGroup`) is the rows that a table has of one recording. A
column's *key* is its name in lower case and without punctuation. Its *mark* (`transductive` or `leaky`) names the best
protocol that a run on the column can have.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.choosing import choose_columns, matching_columns, numbers_of
from tinnibench.datasets.feature_table.contents import Column, TableContents, worst_mark
from tinnibench.datasets.feature_table.entries import RowGroup, TableFile
from tinnibench.errors import UserError, listed, unknown_name_error
from tinnibench.features.from_table import TableColumns
from tinnibench.sources.settings import FeatureSettings


@dataclass(frozen=True)
class UsedTable:
    """One dataset's table, and those of its rows that a run uses."""

    table: TableFile
    rows: Array
    """Indices into the table's rows, in the order of the run's rows."""


@dataclass(frozen=True)
class ChosenColumns:
    """The feature columns of a run, in each of its tables."""

    tables: Sequence[UsedTable]
    columns: dict[str, list[Column]]
    """Each feature's column in each of the `tables`, under its name in the first."""
    logged: frozenset[str]
    """The features that are replaced by their base-10 logarithm."""
    notes: tuple[str, ...]

    @property
    def marks(self) -> dict[str, str]:
        """`transductive` or `leaky`, for each feature that is marked so in any table."""
        mark_by_name = {}
        for name, columns in self.columns.items():
            mark = worst_mark(used.table.mark(column) for used, column in zip(self.tables, columns, strict=True))
            if mark:
                mark_by_name[name] = mark
        return mark_by_name

    @property
    def mark(self) -> str | None:
        """The worst mark among the features: `leaky`, `transductive` or None."""
        return worst_mark(self.marks.values())

    def numbers(self, with_log: bool = True) -> Iterator[tuple[str, Array]]:
        """Yield each feature's name and its numbers, of shape (rows,). A cell that can't be used is refused here."""
        for name, columns in self.columns.items():
            log = with_log and name in self.logged
            by_table = [
                numbers_of(used.table.contents, column, used.rows, log)
                for used, column in zip(self.tables, columns, strict=True)
            ]
            yield name, np.concatenate(by_table)


def used_tables(entries: Sequence[RowGroup]) -> list[UsedTable]:
    """Return the table of each dataset, with the indices of the rows that these entries have in it.

    The entries of one dataset must follow one another. Stacking the tables' rows then gives the order of the entries.
    """
    entries_by_dataset: dict[str, list[RowGroup]] = {}
    for entry in entries:
        entries_by_dataset.setdefault(entry.dataset, []).append(entry)
    tables = []
    for dataset_entries in entries_by_dataset.values():
        rows = np.concatenate([entry.rows for entry in dataset_entries])
        tables.append(UsedTable(dataset_entries[0].table, rows))
    return tables


def column_settings(feature_settings: FeatureSettings) -> TableColumns:
    """Return the settings of `features=table`. `check_source` has refused any other features on a table."""
    return feature_settings.feature_sets[0].build_as(TableColumns, "features")


def choose_features(entries: Sequence[RowGroup], settings: TableColumns, target: str) -> ChosenColumns:
    """Return the columns that `features.columns` chooses, in each of the tables that the entries come from.

    The first table decides the features' names and order. Raises `UserError` unless the same columns are chosen in
    every table. A note lists the columns that a glob matched but that can't be features, such as the subject's id.
    """
    tables = used_tables(entries)
    first_table, *other_tables = [used.table for used in tables]
    first_columns, passed_over_names = choose_columns(first_table, settings.columns, target)
    columns_by_feature = {column.name: [column] for column in first_columns}  # will hold one for each table
    feature_names = list(columns_by_feature)
    for table in other_tables:
        other_columns, _ = choose_columns(table, settings.columns, target)
        counterparts = _match_columns_across_tables(
            first_columns, other_columns, first_table.contents.path, table.contents.path
        )
        for feature_name, counterpart in zip(feature_names, counterparts, strict=True):
            columns_by_feature[feature_name].append(counterpart)

    logged, notes = _features_to_take_log_of(first_table.contents, feature_names, patterns=settings.log)
    if passed_over_names:
        notes.append(f"Not taken as features, since they say who or what a row is: {listed(passed_over_names)}.")
    return ChosenColumns(tables, columns_by_feature, logged, tuple(notes))


def _match_columns_across_tables(
    first_columns: Sequence[Column], other_columns: Sequence[Column], first_path: Path, other_path: Path
) -> list[Column]:
    """Return the other table's column for each of `first_columns`. Raises `UserError` if only one table has some column.

    Columns are matched by key, so `Alpha Power` matches `alpha_power`. If two columns of one table have the same key,
    all columns are matched by their exact names instead.
    """
    keys_are_distinct = _have_distinct_keys(first_columns) and _have_distinct_keys(other_columns)

    def key_of(column: Column) -> str:
        return column_name(column.name) if keys_are_distinct else column.name

    other_by_key = {key_of(column): column for column in other_columns}
    only_in_first = [column.name for column in first_columns if key_of(column) not in other_by_key]
    if only_in_first:
        raise _unmatched_columns_error(only_in_first, having=first_path, lacking=other_path)
    counterparts = [other_by_key[key_of(column)] for column in first_columns]
    matched = set(counterparts)
    only_in_other = [column.name for column in other_columns if column not in matched]
    if only_in_other:
        raise _unmatched_columns_error(only_in_other, having=other_path, lacking=first_path)
    return counterparts


def _have_distinct_keys(columns: Sequence[Column]) -> bool:
    """Tell whether the columns' names differ in more than case and punctuation."""
    return len({column_name(column.name) for column in columns}) == len(columns)


def _unmatched_columns_error(names: Sequence[str], having: Path, lacking: Path) -> UserError:
    return UserError(
        f"{having} has the column {listed(names)}, and {lacking} does not.\n"
        "Choose only columns that all tables have with features.columns, or give the column one name in both."
    )


def _features_to_take_log_of(
    contents: TableContents, feature_names: Sequence[str], patterns: Sequence[str]
) -> tuple[frozenset[str], list[str]]:
    """Return the names of the features whose logarithm is taken, as the `patterns` of `features.log` say, and notes.

    A pattern that matches only columns that are not features gets a note. A pattern that matches no column of the table
    raises `UserError`.
    """
    logged: set[str] = set()
    notes = []
    for pattern in patterns:
        matched_names = {column.name for column in matching_columns(contents, pattern)}
        if not matched_names:
            raise unknown_name_error(f"column of {contents.path.name} in features.log:", pattern, feature_names)
        if matched_names.isdisjoint(feature_names):
            notes.append(f"features.log names {pattern}, which is not among features.columns and so has no effect.")
        logged |= matched_names.intersection(feature_names)
    return frozenset(logged), notes

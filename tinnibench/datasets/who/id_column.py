"""Choose the column of a participants table that holds the ids of the files.

The default column is the one that was read as `subject`. Another, such as `Code` beside a running number `ID`, may
match the files better.
"""

import shlex
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tinnibench.datasets.id_matching import loose, possible_subjects
from tinnibench.datasets.participants import USUAL_NAMES
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.file_column import FILE_COLUMNS
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.sources import Doubt, ParticipantsTable
from tinnibench.datasets.who.split_people import is_person_column
from tinnibench.datasets.who.table_ids import mentions_in

_NEVER_ID_COLUMNS = (*FILE_COLUMNS, "group", "age", "sex", "visit", "condition", "site")


@dataclass(frozen=True)
class _Join:
    """The files, joined to the table's rows by one column."""

    column: str
    rows_by_path: Mapping[str, frozenset[int]]
    """The indices of each matched file's rows."""
    is_by_whole_ids: bool
    """Whether the column's ids stand in the paths with their letters, and not by their numbers alone."""
    is_exact: bool = True
    """Whether the files' ids have no letters that the column lacks."""

    @property
    def row_count(self) -> int:
        """How many of the table's rows match some file."""
        return len({index for indices in self.rows_by_path.values() for index in indices})

    def disputed_paths(self, other: "_Join") -> list[str]:
        """Return the files that both joins match, but with no row in common."""
        shared_paths = [path for path in self.rows_by_path if path in other.rows_by_path]
        return [path for path in shared_paths if self.rows_by_path[path].isdisjoint(other.rows_by_path[path])]


class KeyedTable(NamedTuple):
    """A participants table that is ready to be joined to the files."""

    table: ParticipantsTable
    row_by_path: dict[str, Row]
    """Each file's row. It is given only where one column names the recordings, and another their subjects."""
    notes: list[str]


def key_by_best_column(table: ParticipantsTable, paths: Sequence[SplitPath], subjects: Mapping[str, str]) -> KeyedTable:
    """Key the table by the column that matches the files best. Raises `Doubt` if another does as well, and differently.

    `subjects` are the likeliest ids by the paths alone (by path), to which a column of numbers is matched.
    """
    unchanged = KeyedTable(table, {}, [])
    other_columns = _other_id_columns(table)
    if not other_columns:
        return unchanged
    default = _join(table, table.subject_header, paths, subjects)
    is_users_match = "subject" in table.chosen_columns and default.row_count > 0
    if is_users_match and not table.has_repeated_ids:
        return unchanged
    others = [_join(table, column, paths, subjects) for column in other_columns]
    best = _best_join(_competing_joins(default, others, is_users_match), table)
    if best is default or best.row_count == 0:
        return unchanged
    return _keyed_by(table, best, default.column)


def _other_id_columns(table: ParticipantsTable) -> list[str]:
    """Return the columns, besides the default one, that have a usual name for ids or another value in every row."""
    excluded = ("subject", *table.copies_of_subject, *_NEVER_ID_COLUMNS)
    columns = [column for column in table.columns if column not in excluded]
    return [column for column in columns if column in USUAL_NAMES["subject"] or _is_unique(column, table.rows)]


def _is_unique(column: str, rows: Sequence[Row]) -> bool:
    """Return whether most rows have a value in a column, and no two have the same."""
    values = [row[column] for row in rows if column in row]
    return len(set(values)) == len(values) and 2 * len(values) > len(rows)


def _join(table: ParticipantsTable, column: str, paths: Sequence[SplitPath], subjects: Mapping[str, str]) -> _Join:
    """Join the files by one column: by its whole ids if some path has one, and otherwise through the `subjects`."""
    rows_by_key: dict[str, set[int]] = defaultdict(set)
    for index, row in enumerate(table.rows):
        if column in row:
            rows_by_key[loose(row[column])].add(index)
    cells = {row[column] for row in table.rows if column in row}
    rows_by_path = _rows_by_whole_ids(cells, rows_by_key, paths)
    if rows_by_path:
        return _Join(column, rows_by_path, is_by_whole_ids=True)
    return _join_through_subjects(column, cells, rows_by_key, subjects)


def _rows_by_whole_ids(
    cells: Collection[str], rows_by_key: Mapping[str, set[int]], paths: Sequence[SplitPath]
) -> dict[str, frozenset[int]]:
    """Return the indices of the rows whose cell stands in each path as more than a bare number."""
    keys = {loose(cell) for cell in cells if _is_more_than_a_number(cell)}
    rows_by_path = {}
    for path in paths:
        indices: set[int] = set()
        for mention in mentions_in(path, keys):
            if not mention.text.isdigit():
                indices |= rows_by_key[mention.key]
        if indices:
            rows_by_path[path.text] = frozenset(indices)
    return rows_by_path


def _is_more_than_a_number(cell: str) -> bool:
    has_letters = any(map(str.isalpha, cell))
    has_several_parts = " " in loose(cell)
    return has_letters or has_several_parts


def _join_through_subjects(
    column: str, cells: Collection[str], rows_by_key: Mapping[str, set[int]], subjects: Mapping[str, str]
) -> _Join:
    """Join each file to the rows whose cell matches its subject, as the cell `7` matches `P07`."""
    cell_by_subject = {}
    subjects_by_cell = possible_subjects(set(subjects.values()), cells)
    for cell, matching_subjects in sorted(subjects_by_cell.items()):  # a set's order differs between processes
        for subject in matching_subjects:
            cell_by_subject[subject] = cell
    rows_by_path = {}
    for path, subject in subjects.items():
        if subject in cell_by_subject:
            rows_by_path[path] = frozenset(rows_by_key[loose(cell_by_subject[subject])])
    is_exact = all(loose(subject) == loose(cell) for subject, cell in cell_by_subject.items())
    return _Join(column, rows_by_path, is_by_whole_ids=False, is_exact=is_exact)


def _competing_joins(default: _Join, others: Sequence[_Join], is_users_match: bool) -> list[_Join]:
    """Return the joins to choose among. `is_users_match` says that the user named the default column, and it matches."""
    if not is_users_match:
        return [default, *(join for join in others if _competes(join, default))]
    # By its numbers alone the user's column may match by chance, as the person 7 matches the recording E007.
    by_whole_ids = [join for join in others if join.is_by_whole_ids]
    if by_whole_ids and not default.is_by_whole_ids:
        return by_whole_ids
    return [default]


def _competes(join: _Join, default: _Join) -> bool:
    """Return whether a join is an alternative to the default one.

    A column with a usual name for ids always is. Any other, such as that of a matched control, must do better.
    """
    if join.column in USUAL_NAMES["subject"]:
        return True
    if default.is_by_whole_ids:
        return False
    if join.is_by_whole_ids:
        return 2 * join.row_count >= default.row_count
    if default.row_count > 0:
        return join.row_count >= default.row_count
    return join.is_exact


def _best_join(joins: Sequence[_Join], table: ParticipantsTable) -> _Join:
    """Return the join that matches the most rows, whole ids first. Raises `Doubt` if one as good contradicts it."""
    best = max(joins, key=lambda join: (join.is_by_whole_ids, join.row_count))
    contradicting = [join for join in joins if join.disputed_paths(best) and _is_as_good(join, best)]
    if contradicting:
        raise Doubt(_which_column_question(table, best, contradicting))
    return best


def _is_as_good(join: _Join, best: _Join) -> bool:
    """Return whether a join matches half as many rows as the best; over twice as many if only the best has whole ids."""
    if join.is_by_whole_ids == best.is_by_whole_ids:
        return 2 * join.row_count >= best.row_count
    return join.row_count > 2 * best.row_count


def _which_column_question(table: ParticipantsTable, best: _Join, contradicting: Sequence[_Join]) -> str:
    example_path = best.disputed_paths(contradicting[0])[0]
    lines = [f"Which column of {table.name} holds the ids of the files? They match different rows."]
    for join in (best, *contradicting):
        setting = shlex.quote(f"dataset.columns.subject={join.column}")
        line = f"  {setting} matches {join.row_count} rows"
        if example_path in join.rows_by_path:
            row_number = min(join.rows_by_path[example_path]) + 1
            line += f"; {example_path} gets row {row_number} below the header"
        lines.append(line)
    return "\n".join(lines)


def _keyed_by(table: ParticipantsTable, join: _Join, default_column: str) -> KeyedTable:
    """Return the table keyed by the column of a join that is better than the default column's."""
    note = f"{table.name} is joined by its column {join.column}, which matches the files better than {default_column}."
    repeats_people = is_person_column(default_column) and table.has_repeated_ids
    if "subject" in table.chosen_columns or repeats_people:
        # The default column holds the people, so the better one names their recordings.
        row_by_path = {path: table.rows[min(rows)] for path, rows in join.rows_by_path.items() if len(rows) == 1}
        return KeyedTable(table, row_by_path, [note])
    # A row without a value in that column keeps its other id, under which it is listed as having no recording.
    rows = [row | {"subject": row.get(join.column, f"row of {row['subject']}")} for row in table.rows]
    return KeyedTable(replace(table, rows=rows), {}, [note])

"""Choose the column of a participants table that holds the ids of the files.

The *default column* is the one that was read as `subject`. Another, such as `Code` beside a running number `ID`, may
match the files better. Each column is matched to the files in one of two ways:

- By *whole ids*: a cell such as `P07` stands in a path, with its letters.
- Through the subjects: a cell such as `7` matches the subject that the path suggests, such as `P07`. This is weaker
  evidence, because numbers can match by chance.

Ids are compared by their *key*, which is their `loose` form: `p 7` for both `P07` and `p7`. A `Doubt` is the error that
asks the user to choose.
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
class _ColumnMatch:
    """Which rows of the table each file matches, if one column is taken to hold the ids."""

    column: str
    row_indices_by_path: Mapping[str, frozenset[int]]
    """The indices of each matched file's rows."""
    is_by_whole_ids: bool
    """Whether the column's ids stand in the paths with their letters, and not by their numbers alone."""
    is_exact: bool = True
    """Whether each matched cell has the same key as its file's subject. `7` matches `007` exactly, but not `P07`."""

    @property
    def row_count(self) -> int:
        """How many of the table's rows match some file."""
        return len({index for indices in self.row_indices_by_path.values() for index in indices})

    def disputed_paths(self, other: "_ColumnMatch") -> list[str]:
        """Return the files that both columns match, but to entirely different rows."""
        shared_paths = [path for path in self.row_indices_by_path if path in other.row_indices_by_path]
        return [
            path for path in shared_paths if self.row_indices_by_path[path].isdisjoint(other.row_indices_by_path[path])
        ]


class KeyedTable(NamedTuple):
    """A participants table that is ready to be joined to the files."""

    table: ParticipantsTable
    row_by_path: dict[str, Row]
    """Each file's row. It is given only where one column names the recordings, and another their subjects."""
    notes: list[str]


def choose_id_column(
    table: ParticipantsTable, paths: Sequence[SplitPath], subject_by_path: Mapping[str, str]
) -> KeyedTable:
    """Return the table, ready to be joined to the files by the column that matches them best.

    The table is unchanged if that is the default column, or if no column matches. `subject_by_path` has the subjects
    that the pattern or the paths alone suggest. A column of bare numbers is matched to those.

    Raises `Doubt` if another column matches about as well, but gives some file a different row.
    """
    unchanged = KeyedTable(table, row_by_path={}, notes=[])
    other_columns = _other_id_columns(table)
    if not other_columns:
        return unchanged
    default_match = _match_column(table, table.subject_header, paths, subject_by_path)
    user_named_column = "subject" in table.chosen_columns  # with `dataset.columns.subject`
    users_column_matches = user_named_column and default_match.row_count > 0
    # If the user's column repeats its ids, another column may still name each person's single recordings.
    if users_column_matches and not table.has_repeated_ids:
        return unchanged
    other_matches = [_match_column(table, column, paths, subject_by_path) for column in other_columns]
    contending_matches = _matches_to_compare(default_match, other_matches, users_column_matches)
    best_match = _choose_best_match(contending_matches, table)
    if best_match is default_match or best_match.row_count == 0:
        return unchanged
    return _switch_to_column(table, best_match, default_match.column)


def _other_id_columns(table: ParticipantsTable) -> list[str]:
    """Return the columns, besides the default one, that may hold ids: by a usual header, or by values that never repeat."""
    excluded = ("subject", *table.copies_of_subject, *_NEVER_ID_COLUMNS)
    columns = [column for column in table.columns if column not in excluded]
    return [column for column in columns if column in USUAL_NAMES["subject"] or _is_unique(column, table.rows)]


def _is_unique(column: str, rows: Sequence[Row]) -> bool:
    """Return whether more than half of the rows have a value in a column, and no two rows have the same value."""
    values = [row[column] for row in rows if column in row]
    return len(set(values)) == len(values) and 2 * len(values) > len(rows)


def _match_column(
    table: ParticipantsTable, column: str, paths: Sequence[SplitPath], subject_by_path: Mapping[str, str]
) -> _ColumnMatch:
    """Return which rows of the table each file matches, if `column` is taken to hold the ids.

    First the column's cells are searched for in the paths: the cell `P07` matches the file `tinnitus/P07_EO.edf`. Bare
    numbers are not searched for, since they could stand anywhere. If no path has a cell, the cells are instead compared
    with `subject_by_path`, each file's likely subject: the cell `7` then matches the subject `P07`.
    """
    row_indices_by_key: dict[str, set[int]] = defaultdict(set)
    for index, row in enumerate(table.rows):
        if column in row:
            key = loose(row[column])  # `P07` and `p7` have the same key
            row_indices_by_key[key].add(index)
    cells = {row[column] for row in table.rows if column in row}
    row_indices_by_path = _find_cells_in_paths(cells, row_indices_by_key, paths)
    if row_indices_by_path:
        return _ColumnMatch(column, row_indices_by_path, is_by_whole_ids=True)
    return _match_through_subjects(column, cells, row_indices_by_key, subject_by_path)


def _find_cells_in_paths(
    cells: Collection[str], row_indices_by_key: Mapping[str, set[int]], paths: Sequence[SplitPath]
) -> dict[str, frozenset[int]]:
    """Return, for each path that contains one of a column's `cells`, the indices of the rows with that cell.

    `P07_EO.edf` contains the cell `P07`. A bare number does not count, whether it is the cell or the text in the path.
    `row_indices_by_key` has the rows of each cell, by the cell's key.
    """
    keys = {loose(cell) for cell in cells if _is_more_than_a_number(cell)}
    row_indices_by_path = {}
    for path in paths:
        row_indices: set[int] = set()
        for id_in_path in mentions_in(path, keys):
            if not id_in_path.text.isdigit():
                row_indices |= row_indices_by_key[id_in_path.key]
        if row_indices:
            row_indices_by_path[path.text] = frozenset(row_indices)
    return row_indices_by_path


def _is_more_than_a_number(cell: str) -> bool:
    """Return whether a cell has letters (`P07`) or several numbers (`1.7`), unlike a bare number such as `007`."""
    has_letters = any(map(str.isalpha, cell))
    has_several_parts = " " in loose(cell)
    return has_letters or has_several_parts


def _match_through_subjects(
    column: str, cells: Collection[str], row_indices_by_key: Mapping[str, set[int]], subject_by_path: Mapping[str, str]
) -> _ColumnMatch:
    """Match each file to the rows whose cell in `column` fits the file's subject, as the cell `7` fits `P07`.

    `cells` are the column's different values, and `row_indices_by_key` has the rows of each cell, by the cell's key.
    """
    cell_by_subject = {}
    subjects_by_cell = possible_subjects(set(subject_by_path.values()), cells)
    for cell, matching_subjects in sorted(subjects_by_cell.items()):  # a set's order differs between processes
        for subject in matching_subjects:
            cell_by_subject[subject] = cell
    row_indices_by_path = {}
    for path, subject in subject_by_path.items():
        if subject in cell_by_subject:
            cell_key = loose(cell_by_subject[subject])
            row_indices_by_path[path] = frozenset(row_indices_by_key[cell_key])
    is_exact = all(loose(subject) == loose(cell) for subject, cell in cell_by_subject.items())
    return _ColumnMatch(column, row_indices_by_path, is_by_whole_ids=False, is_exact=is_exact)


def _matches_to_compare(
    default_match: _ColumnMatch, other_matches: Sequence[_ColumnMatch], users_column_matches: bool
) -> list[_ColumnMatch]:
    """Return the matches of those columns among which the column of ids is chosen.

    Normally these are the default column and its serious alternatives. `users_column_matches` says that the user named
    the default column, and that it matches some file. It is then the only choice, unless it matches only through the
    subjects while other columns match by whole ids. Those other columns then take its place.
    """
    if not users_column_matches:
        return [default_match, *(match for match in other_matches if _is_serious_alternative(match, default_match))]
    # By its numbers alone the user's column may match by chance, as the person 7 matches the recording E007.
    matches_by_whole_ids = [match for match in other_matches if match.is_by_whole_ids]
    if matches_by_whole_ids and not default_match.is_by_whole_ids:
        return matches_by_whole_ids
    return [default_match]


def _is_serious_alternative(match: _ColumnMatch, default_match: _ColumnMatch) -> bool:
    """Return whether another column's match is good enough to be compared with the default column's.

    A column with a usual name for ids, such as `code`, always is. Any other column may hold something else, such as the
    id of each patient's matched control. It is never considered if the default column matches by whole ids. Otherwise:

    - If it matches by whole ids, it needs at least half as many matched rows as the default column.
    - If it matches only through the subjects, it needs at least as many rows.
    - If, in that case, the default column matches nothing, its cells must equal the subjects (`7` and `007`).
    """
    if match.column in USUAL_NAMES["subject"]:
        return True
    if default_match.is_by_whole_ids:
        return False
    if match.is_by_whole_ids:
        return 2 * match.row_count >= default_match.row_count
    if default_match.row_count > 0:
        return match.row_count >= default_match.row_count
    return match.is_exact


def _choose_best_match(matches: Sequence[_ColumnMatch], table: ParticipantsTable) -> _ColumnMatch:
    """Return the match with the most rows. Any match by whole ids comes before all matches through the subjects.

    Raises `Doubt` if another match is about as good, and gives some file a different row.
    """
    best = max(matches, key=lambda match: (match.is_by_whole_ids, match.row_count))
    contradicting = [match for match in matches if match.disputed_paths(best) and _is_about_as_good(match, best)]
    if contradicting:
        raise Doubt(_which_column_question(table, best, contradicting))
    return best


def _is_about_as_good(match: _ColumnMatch, best: _ColumnMatch) -> bool:
    """Return whether a column's match is good enough to cast doubt on the `best` one.

    If both match in the same way, half as many rows as the best are enough. If only the best matches by whole ids,
    which is stronger evidence, the other needs more than twice as many rows.
    """
    if match.is_by_whole_ids == best.is_by_whole_ids:
        return 2 * match.row_count >= best.row_count
    return match.row_count > 2 * best.row_count


def _which_column_question(table: ParticipantsTable, best: _ColumnMatch, contradicting: Sequence[_ColumnMatch]) -> str:
    """Return the question which column holds the ids.

    For each column, one line gives the setting that chooses it, how many rows it matches, and the row of an example
    file.
    """
    example_path = best.disputed_paths(contradicting[0])[0]
    lines = [f"Which column of {table.name} holds the ids of the files? They match different rows."]
    for match in (best, *contradicting):
        setting = shlex.quote(f"dataset.columns.subject={match.column}")
        line = f"  {setting} matches {match.row_count} rows"
        if example_path in match.row_indices_by_path:
            first_row_index = min(match.row_indices_by_path[example_path])
            row_number = first_row_index + 1
            line += f"; {example_path} gets row {row_number} below the header"
        lines.append(line)
    return "\n".join(lines)


def _switch_to_column(table: ParticipantsTable, better_match: _ColumnMatch, default_column: str) -> KeyedTable:
    """Return the table, ready to be joined by a column that matches the files better than `default_column`, with a note.

    If the default column holds the people (the user named it, or it is a column such as `patient_id` with repeated
    ids), it stays the subject. The better column then names the recordings, and the result has each file's row.
    Otherwise the better column replaces the default one as `subject`.
    """
    better_column = better_match.column
    note = (
        f"{table.name} is joined by its column {better_column}, which matches the files better than {default_column}."
    )
    repeats_people = is_person_column(default_column) and table.has_repeated_ids
    default_column_holds_people = "subject" in table.chosen_columns or repeats_people
    if default_column_holds_people:
        return KeyedTable(table, row_by_path=_only_row_by_path(table, better_match), notes=[note])
    rekeyed_rows = []
    for row in table.rows:
        # A row with an empty cell in the better column gets an id that no file has, and is listed as having no recording.
        id_for_empty_cell = f"row of {row['subject']}"
        rekeyed_rows.append(row | {"subject": row.get(better_column, id_for_empty_cell)})
    return KeyedTable(replace(table, rows=rekeyed_rows), row_by_path={}, notes=[note])


def _only_row_by_path(table: ParticipantsTable, match: _ColumnMatch) -> dict[str, Row]:
    """Return the row that each file matches, by path. A file that matches several rows is left out."""
    row_by_path = {}
    for path, row_indices in match.row_indices_by_path.items():
        if len(row_indices) == 1:
            (row_index,) = row_indices
            row_by_path[path] = table.rows[row_index]
    return row_by_path

"""Choose the column of a participants table that holds the ids of the files."""

import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tinnibench.datasets.participants import USUAL_NAMES, loose, matched_ids
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.file_column import FILE_COLUMNS
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.sources import Doubt, Table
from tinnibench.datasets.who.split_people import is_person_column
from tinnibench.datasets.who.table_ids import mentions_in

_OTHER_ROLES = (*FILE_COLUMNS, "group", "age", "sex", "visit", "condition", "site")


@dataclass(frozen=True)
class _Join:
    """The files joined to the table by one column."""

    column: str
    rows_of: Mapping[str, frozenset[int]]
    """The numbers of each file's rows, by its path."""
    is_whole: bool
    """Whether ids stand in the paths with their letters, and not by their numbers alone."""

    is_exact: bool = True
    """Whether the files' ids have no letters that the column lacks."""

    @property
    def matched_rows(self) -> int:
        return len(frozenset[int]().union(*self.rows_of.values()))

    def contradicts(self, other: "_Join") -> bool:
        """Whether the two give some file no row in common."""
        return any(rows.isdisjoint(other.rows_of[path]) for path, rows in self.rows_of.items() if path in other.rows_of)


class Joined(NamedTuple):
    """A table that is ready to be joined to the files."""

    table: Table
    row_of_file: dict[str, Row]
    """Given only where one column names the recordings, and another their subjects."""
    notes: list[str]


def joined_by_best_column(table: Table, paths: Sequence[SplitPath], subjects: Mapping[str, str]) -> Joined:
    """Find the column that matches the files best. Raises `Doubt` if another does as well, and differently.

    `subjects` are the likeliest ids by the paths alone, to which a column of numbers is matched.
    """
    columns = _id_columns(table)
    if len(columns) < 2:
        return Joined(table, {}, [])
    usual = _join(table, columns[0], paths, subjects)
    is_chosen = "subject" in table.chosen_columns
    if is_chosen and usual.matched_rows and not _repeats(table):
        return Joined(table, {}, [])
    others = [_join(table, column, paths, subjects) for column in columns[1:]]
    if is_chosen and usual.matched_rows:  # by chance, perhaps, as the person 7 matches the recording E007
        others = [join for join in others if join.is_whole and not usual.is_whole]
        joins = others or [usual]
    else:
        joins = [usual, *(join for join in others if _competes(join, usual))]
    best = max(joins, key=lambda join: (join.is_whole, join.matched_rows))
    rivals = [join for join in joins if join.contradicts(best) and _is_as_good(join, best)]
    if rivals:
        raise Doubt(_question(table, [best, *rivals]))
    if best is usual or not best.matched_rows:
        return Joined(table, {}, [])
    note = f"{table.name} is joined by its column {best.column}, which matches the files better than {usual.column}."
    if is_chosen or (is_person_column(usual.column) and _repeats(table)):
        row_of_file = {path: table.rows[min(rows)] for path, rows in best.rows_of.items() if len(rows) == 1}
        return Joined(table, row_of_file, [note])
    return Joined(_keyed_by(table, best.column), {}, [note])


def _repeats(table: Table) -> bool:
    """Whether some id has several rows, as a person with several recordings has."""
    return len(table.ids) < len(table.rows)


def _id_columns(table: Table) -> list[str]:
    """The column that was read as the subject, then others with a usual name or another value in every row."""
    names = list(dict.fromkeys(name for row in table.rows for name in row))
    copies = [
        name for name in names if name != "subject" and all(row.get(name) == row["subject"] for row in table.rows)
    ]
    columns = copies[:1] or ["subject"]
    for name in names:
        values = [row[name] for row in table.rows if name in row]
        is_unique = len(set(values)) == len(values) > len(table.rows) / 2
        if name not in ("subject", *copies, *_OTHER_ROLES) and (name in USUAL_NAMES["subject"] or is_unique):
            columns.append(name)
    return columns


def _join(table: Table, column: str, paths: Sequence[SplitPath], subjects: Mapping[str, str]) -> _Join:
    rows_by_key = defaultdict(set)
    for number, row in enumerate(table.rows):
        if column in row:
            rows_by_key[loose(row[column])].add(number)
    cells = {row[column] for row in table.rows if column in row}
    with_letters = {loose(cell) for cell in cells if any(map(str.isalpha, cell)) or " " in loose(cell)}
    rows_of = {}
    for path in paths:
        mentions = [m for m in mentions_in(path, with_letters) if not m.text.isdigit()]
        if mentions:
            rows_of[path.path] = frozenset(number for mention in mentions for number in rows_by_key[mention.key])
    if rows_of:
        return _Join(column, rows_of, is_whole=True)
    ids = matched_ids(set(subjects.values()), cells)
    cell_of = {subject: cell for cell, matching in ids.items() for subject in matching}
    rows_of = {path: frozenset(rows_by_key[loose(cell_of[s])]) for path, s in subjects.items() if s in cell_of}
    return _Join(column, rows_of, is_whole=False, is_exact=all(loose(s) == loose(cell) for s, cell in cell_of.items()))


def _competes(join: _Join, usual: _Join) -> bool:
    """A column of any other name, such as that of a matched control, must do better than the usual one."""
    if join.column in USUAL_NAMES["subject"]:
        return True
    if usual.is_whole:
        return False
    if join.is_whole:
        return 2 * join.matched_rows >= usual.matched_rows
    if usual.matched_rows:
        return join.matched_rows >= usual.matched_rows
    return join.is_exact


def _is_as_good(join: _Join, best: _Join) -> bool:
    if join.is_whole == best.is_whole:
        return 2 * join.matched_rows >= best.matched_rows
    return join.matched_rows > 2 * best.matched_rows


def _question(table: Table, joins: Sequence[_Join]) -> str:
    best, rival, *_ = joins
    path = next(p for p, rows in best.rows_of.items() if p in rival.rows_of and rows.isdisjoint(rival.rows_of[p]))
    lines = [f"Which column of {table.name} holds the ids of the files? They match different rows."]
    for join in joins:
        setting = shlex.quote(f"dataset.columns.subject={join.column}")
        example = f"; {path} gets row {min(join.rows_of[path]) + 1} below the header" if path in join.rows_of else ""
        lines.append(f"  {setting} matches {join.matched_rows} rows{example}")
    return "\n".join(lines)


def _keyed_by(table: Table, column: str) -> Table:
    """Rows without a value there keep their other id, under which they are listed as having no recording."""
    return replace(table, rows=[row | {"subject": row.get(column, f"row of {row['subject']}")} for row in table.rows])

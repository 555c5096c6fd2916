"""A `dataset.participants` table with one row for each file, which states whose recording that file is.

A file's *label* is the id in its name: the `01` of `sub-01_task-rest_eeg.edf`. The table may give the file another
subject, for example to say that `sub-01` and `sub-17` are one person.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tinnibench.datasets.bids.entities import entities, plain_label
from tinnibench.datasets.bids.table import BidsTable, rows_if_readable
from tinnibench.datasets.cohort import Recording, column_name
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.doubles import first_respelling
from tinnibench.datasets.participants import column_names, merged, normalised_columns
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import UserError, listed

_IDENTIFYING_COLUMNS = ("file", "subject", "visit", "condition")

_NamedRows = list[tuple[str, Row]]
"""Pairs of the name of one of the dataset's files, and a row of the table that names that file."""


@dataclass(frozen=True)
class FileTable:
    """The rows of a table that names the dataset's files."""

    path: Path
    rows: Mapping[str, Row]
    """By the name of the recording's file."""
    absent_files: tuple[str, ...]
    """What its `file` column names and the dataset lacks."""

    def identify(self, recording: Recording) -> Recording:
        """Return the recording with the table's subject, visit and condition. An empty cell changes nothing."""
        row = self.rows[recording.name]
        return replace(
            recording,
            subject=row.get("subject", recording.subject),
            visit=row.get("visit", recording.visit),
            condition=condition_name(row["condition"]) if "condition" in row else recording.condition,
        )

    def attributes(self, recordings: Sequence[Recording]) -> BidsTable:
        """Return the table's columns other than file, subject, visit and condition, with a row for each recording.

        The `recordings` must already have their subjects from `identify`. A group that is given for one file holds for
        all of that person's files. If a person's files have different groups, the group is a `Conflict`.
        """
        group_only_rows_by_subject = defaultdict(list)
        for recording in recordings:
            row = self.rows[recording.name]
            if "group" in row:
                group_only_rows_by_subject[recording.subject].append({"group": row["group"]})
        attributes_by_recording = {}
        for recording in recordings:
            row = self.rows[recording.name]
            attributes = {column: value for column, value in row.items() if column not in _IDENTIFYING_COLUMNS}
            # This is `{"group": ...}`, with a `Conflict` if the rows differ, or `{}` if none of them has a group.
            group_of_person = merged(group_only_rows_by_subject[recording.subject])
            attributes_by_recording[recording.name] = attributes | group_of_person
        return BidsTable(self.path, prefix=column_name(self.path.stem), rows=attributes_by_recording)

    def notes(self) -> list[str]:
        """Return a note on the `absent_files`, if there are any."""
        if not self.absent_files:
            return []
        return [
            f"{self.path.name} names files that the dataset does not have: {listed(self.absent_files, 3)}. "
            "Correct or delete those rows."
        ]


def read_file_table(
    path: Path, files: Sequence[Path], columns: Mapping[str, str], sheet: str | None
) -> FileTable | None:
    """Read the table at `path` if it says whose the dataset's `files` are. Return None for an ordinary participants table.

    A table counts as ordinary in three cases:

    - It lacks a column `file` or `subject`.
    - It gives no visits or conditions, and gives none of the `files` another subject than its `sub-` label.
    - It names none of the `files`, and its file names are not BIDS names at all.

    `columns` is the value of `dataset.columns`. Any other table raises `UserError` if it names none of the `files`,
    gives a file two different rows, or writes one id in two ways.
    """
    rows = _read_rows(path, columns, sheet)
    present_columns = column_names(rows)
    if not {"file", "subject"} <= present_columns:
        return None
    named_rows, absent_files = _match_files(_in_one_spelling(rows), files)
    has_visits_or_conditions = "visit" in present_columns or "condition" in present_columns
    if not has_visits_or_conditions and _only_repeat_labels(named_rows):
        return None  # it says nothing that the file names don't
    if not named_rows:
        has_bids_names = any(_file_key(file).startswith("sub-") for file in absent_files)
        if not has_bids_names:
            return None  # its files are those from before the conversion to BIDS
        raise UserError(
            f"The column `file` of {path} ({listed(absent_files, 2)}) names none of the dataset's recordings.\n"
            f"Write their whole names, such as {files[0].name}."
        )
    row_by_name = _one_row_per_file(named_rows, path)
    _refuse_respellings(row_by_name, path)
    return FileTable(path, row_by_name, tuple(absent_files))


def _read_rows(path: Path, columns: Mapping[str, str], sheet: str | None) -> list[Row]:
    """Return the rows of a table that has a column of files. Any other or unreadable table gives no rows.

    Columns that `dataset.columns` chooses are copied: with `subject=patient`, the cell `patient` is also `subject`.
    """
    headers = normalised_columns(columns)
    rows = []
    for row in rows_if_readable(path, [headers.get("file", "file")], sheet):
        standard = {standard_name: row[header] for standard_name, header in headers.items() if header in row}
        rows.append(row | standard)
    return rows


def _in_one_spelling(rows: Sequence[Row]) -> list[Row]:
    """Return the rows with each subject and each group in the case in which it first occurs: `p01` after `P01` is `P01`."""
    first_spelling: dict[tuple[str, str], str] = {}
    respelled_rows = []
    for row in rows:
        respelled = dict(row)
        for column in ("subject", "group"):
            if column in row:
                cell = row[column]
                column_and_value = (column, cell.casefold())
                respelled[column] = first_spelling.setdefault(column_and_value, cell)
        respelled_rows.append(respelled)
    return respelled_rows


def _match_files(rows: Sequence[Row], files: Sequence[Path]) -> tuple[_NamedRows, list[str]]:
    """Return the rows that name one of the dataset's files, each with that file's name, and the other rows' `file` cells.

    Names are compared without their folders and without case.
    """
    name_by_key = {_file_key(file.name): file.name for file in files}
    named_rows = []
    absent_files = []
    for row in rows:
        key = _file_key(row.get("file", ""))
        if key in name_by_key:
            named_rows.append((name_by_key[key], row))
        else:
            absent_files.append(row.get("file", "(an empty cell)"))
    return named_rows, absent_files


def _file_key(text: str) -> str:
    """Return a path's file name in lower case. The folders are not needed, because a BIDS name repeats them."""
    return text.replace("\\", "/").rpartition("/")[2].casefold()


def _only_repeat_labels(named_rows: _NamedRows) -> bool:
    """Return whether no row gives its file another subject than the file's `sub-` label."""
    return all(_repeats_label(row, file_name) for file_name, row in named_rows)


def _repeats_label(row: Row, file_name: str) -> bool:
    """Return whether a row's subject is the `sub-` label of its file."""
    subject = row.get("subject", "").casefold().removeprefix("sub-")
    label = entities(file_name)["subject"].casefold()
    return plain_label(subject) == plain_label(label)


def _one_row_per_file(named_rows: _NamedRows, path: Path) -> dict[str, Row]:
    """Return each file's row, by its name. Raises `UserError` if a file has two that differ."""
    row_by_name: dict[str, Row] = {}
    for name, row in named_rows:
        first_row = row_by_name.setdefault(name, row)
        if first_row != row:
            raise UserError(f"{path} has two different rows for {name}. Keep one row a file.")
    return row_by_name


def _refuse_respellings(row_by_name: Mapping[str, Row], path: Path) -> None:
    """Refuse a table that writes one id in two ways, as `P01` and `P1`."""
    subjects = {name: row["subject"] for name, row in row_by_name.items() if "subject" in row}
    if double := first_respelling(subjects):
        first, second = (subjects[name] for name in double)
        raise UserError(f"{path} has the ids {first} and {second}. Write them alike for one person, or clearly apart.")

"""A `dataset.participants` table with one row a file, which states who is who."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tinnibench.datasets.bids.entities import entities, plain_label
from tinnibench.datasets.bids.table import Table, column_names, rows_or_none
from tinnibench.datasets.cohort import Recording, column_name
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.doubles import first_respelling
from tinnibench.datasets.participants import merged
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import UserError, listed

_NO_ATTRIBUTES = ("file", "subject", "visit", "condition")


@dataclass(frozen=True)
class FileTable:
    """The rows of a table that names the dataset's files."""

    path: Path
    rows: Mapping[str, Row]
    """By the name of the recording's file."""
    unknown_files: tuple[str, ...]
    """What its `file` column names and the dataset lacks."""

    def identified(self, recording: Recording) -> Recording:
        """The recording with the table's subject, visit and condition. An empty cell changes nothing."""
        row = self.rows[recording.name]
        return replace(
            recording,
            subject=row.get("subject", recording.subject),
            visit=row.get("visit", recording.visit),
            condition=condition_name(row["condition"]) if "condition" in row else recording.condition,
        )

    def attributes(self, recordings: Sequence[Recording]) -> Table:
        """Its other columns, for recordings that are `identified`. A group holds for all of a person's files."""
        groups_by_subject = defaultdict(list)
        for recording in recordings:
            if "group" in self.rows[recording.name]:
                groups_by_subject[recording.subject].append({"group": self.rows[recording.name]["group"]})
        rows = {}
        for recording in recordings:
            row = {name: value for name, value in self.rows[recording.name].items() if name not in _NO_ATTRIBUTES}
            rows[recording.name] = row | merged(groups_by_subject[recording.subject])
        return Table(self.path, column_name(self.path.stem), rows)

    def notes(self) -> list[str]:
        if not self.unknown_files:
            return []
        return [
            f"{self.path.name} names files that the dataset does not have: {listed(self.unknown_files, 3)}. "
            "Correct or delete those rows."
        ]


def read_file_table(
    path: Path, files: Sequence[Path], columns: Mapping[str, str], sheet: str | None
) -> FileTable | None:
    """The table at `path`, if it says who the `files` belong to. None for an ordinary participants table."""
    renamed = {column_name(ours): column_name(theirs) for ours, theirs in columns.items()}
    rows = rows_or_none(path, [renamed.get("file", "file")], sheet) or []
    rows = [row | {ours: row[theirs] for ours, theirs in renamed.items() if theirs in row} for row in rows]
    if not {"file", "subject"} <= column_names(rows):
        return None
    name_by_key = {_file_key(file.name): file.name for file in files}
    named_rows = [(name_by_key.get(_file_key(row.get("file", ""))), row) for row in _in_one_spelling(rows)]
    known_rows = [(name, row) for name, row in named_rows if name]
    unknown_files = tuple(row.get("file", "(an empty cell)") for name, row in named_rows if not name)
    has_visits_or_conditions = bool({"visit", "condition"} & column_names(rows))
    if not has_visits_or_conditions and all(_repeats_label(row, name) for name, row in known_rows):
        return None
    if not known_rows:
        if not any(_file_key(file).startswith("sub-") for file in unknown_files):
            return None  # its files are those from before the conversion to BIDS
        raise UserError(
            f"The column `file` of {path} ({listed(unknown_files, 2)}) names none of the dataset's recordings.\n"
            f"Write their whole names, such as {files[0].name}."
        )
    rows_by_name: dict[str, Row] = {}
    for name, row in known_rows:
        if rows_by_name.setdefault(name, row) != row:
            raise UserError(f"{path} has two different rows for {name}. Keep one row a file.")
    subjects = {name: row["subject"] for name, row in rows_by_name.items() if "subject" in row}
    if double := first_respelling(subjects):
        first, second = (subjects[name] for name in double)
        raise UserError(f"{path} has the ids {first} and {second}. Write them alike for one person, or clearly apart.")
    return FileTable(path, rows_by_name, unknown_files)


def _file_key(text: str) -> str:
    """A path without its folders, which a BIDS file's name repeats."""
    return text.replace("\\", "/").rpartition("/")[2].casefold()


def _repeats_label(row: Row, file_name: str) -> bool:
    """Whether a row's subject is the `sub-` label of its file."""
    stated = row.get("subject", "").casefold().removeprefix("sub-")
    return plain_label(stated) == plain_label(entities(file_name)["subject"].casefold())


def _in_one_spelling(rows: Sequence[Row]) -> list[Row]:
    """Subjects or groups that differ only in case are one, under their first spelling."""
    spellings: dict[tuple[str, str], str] = {}
    respelled = []
    for row in rows:
        row = dict(row)
        for column in {"subject", "group"} & row.keys():
            row[column] = spellings.setdefault((column, row[column].casefold()), row[column])
        respelled.append(row)
    return respelled

"""Read a participants table, and join it to recordings.

`columns` is always the value of `dataset.columns`: for each standard name, such as `group`, the table's own header.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tinnibench.datasets.cohort import Cohort, Conflict, Exclusion, column_name
from tinnibench.datasets.id_matching import ids_by_key, loose, match_ids
from tinnibench.datasets.spreadsheets import Row, find_header, grids_by_delimiter, is_workbook, read_sheets, read_table
from tinnibench.errors import UserError, listed, unknown

USUAL_NAMES = {
    "subject": (
        "participant_id", "subject_id", "subject", "participant", "subjectid", "participantid", "id", "sub",
        "subj", "subj_id", "patient_id", "code", "file", "filename", "file_name",
    ),
    "group": ("group", "diagnosis", "class", "label", "status"),
    "sex": ("sex", "gender"),
    "age": ("age", "age_years"),
}  # fmt: skip
"""For each standard name, the headers that are read as it. Of those that a table has, the first counts."""

TABLE_OF_FILES = ("file", "subject", "group", "visit", "condition")
"""The columns of the table that `inspect --write-table` writes."""

# How far into a text file its header is looked for.
_MOST_HEADER_ROWS = 50
_MOST_HEADER_BYTES = 4000
_BYTE_ORDER_MARKS = "ï»¿ÿþ"  # those of UTF-8 and UTF-16, decoded as Latin-1
_COMMON_CHANNELS = {"cz", "fz", "o1"}


def read_participants(path: Path, columns: Mapping[str, str], sheet: str | None = None) -> list[Row]:
    """Return the rows of a participants table that have an id.

    Each row has its id as `subject`. It has the other standard names beside the table's own headers, and no empty
    cells. Raises `UserError` if the table has no rows, lacks one of the `columns`, or has a group without an id.
    """
    chosen_headers = normalised_columns(columns)
    id_headers = [chosen_headers["subject"]] if "subject" in chosen_headers else USUAL_NAMES["subject"]
    rows = [_unescaped(row) for row in read_table(path, id_headers, sheet)]
    if not rows:
        raise UserError(f"{path} has a header but no rows.")
    headers = _headers_by_standard_name(chosen_headers, column_names(rows), path)
    rows = [_with_standard_names(row, headers) for row in rows]
    for row in rows:
        if "group" in row and "subject" not in row:
            raise UserError(f"{path} has a row with a group but no id: {listed(row.values())}. Add the id.")
    return _in_one_spelling([row for row in rows if "subject" in row])


def normalised_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """Return `dataset.columns` with its names and headers in the form that `column_name` gives."""
    return {column_name(standard_name): column_name(header) for standard_name, header in columns.items()}


def column_names(rows: Iterable[Row]) -> set[str]:
    """Return the columns that have a value in some row."""
    return {column for row in rows for column in row}


def _unescaped(row: Row) -> Row:
    """Take off each apostrophe that keeps a spreadsheet from reading a cell as a formula."""
    return {column: cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell for column, cell in row.items()}


def _headers_by_standard_name(chosen_headers: Mapping[str, str], present: set[str], path: Path) -> dict[str, str]:
    """Return the header for each standard name: the user's choice, or else the first usual one that is present."""
    for standard_name, header in chosen_headers.items():
        if header not in present:
            raise unknown(f"column of {path.name} in dataset.columns.{standard_name}:", header, present)
    headers = dict(chosen_headers)
    for standard_name, usual_headers in USUAL_NAMES.items():
        for header in usual_headers:
            if header in present:
                headers.setdefault(standard_name, header)
    return headers


def _with_standard_names(row: Row, headers: Mapping[str, str]) -> Row:
    """Copy a row's cells to their standard names. A column that already had such a name is replaced."""
    others = {column: value for column, value in row.items() if column not in headers}
    standard = {standard_name: row[header] for standard_name, header in headers.items() if header in row}
    return others | standard


def _in_one_spelling(rows: Sequence[Row]) -> list[Row]:
    """Write the values of a column that differ only in case in lower case. Ids stay as they are."""
    spellings: dict[tuple[str, str], set[str]] = defaultdict(set)
    for row in rows:
        for column, value in row.items():
            spellings[column, value.casefold()].add(value)

    def respell(column: str, value: str) -> str:
        has_several_spellings = len(spellings[column, value.casefold()]) > 1
        return value.lower() if has_several_spellings and column != "subject" else value

    respelled_rows = []
    for row in rows:
        respelled_rows.append({column: respell(column, value) for column, value in row.items()})
    return respelled_rows


def header_names(path: Path, columns: Mapping[str, str], sheet: str | None = None) -> list[str]:
    """Return the names in a table's header, also those of empty columns. A table without a column of ids has none."""
    id_headers = [column_name(columns["subject"])] if "subject" in columns else USUAL_NAMES["subject"]
    grids = read_sheets(path, sheet) if is_workbook(path) else grids_by_delimiter(path, most_rows=_MOST_HEADER_ROWS)
    for grid in grids.values():
        if header := find_header(grid, id_headers):
            return [column_name(name) for name in header.names]
    return []


def is_participants_table(path: Path, columns: Mapping[str, str]) -> bool:
    """Return whether a table in a folder of recordings describes people, rather than holding a signal."""
    if path.suffix.lower() == ".xlsx" or path.stem.lower() == "participants":
        return True
    cells = _first_cells(path)
    id_headers = {*USUAL_NAMES["subject"], column_name(columns.get("subject", "subject"))}
    has_id_header = any(column_name(cell) in id_headers for cell in cells)
    has_channel = any(cell.lower() in _COMMON_CHANNELS for cell in cells)
    return has_id_header and not has_channel


def _first_cells(path: Path) -> list[str]:
    """Return the cells at the start of a text file, whatever its delimiter. ASCII cells are right in any encoding."""
    with path.open("rb") as stream:
        head = stream.read(_MOST_HEADER_BYTES)
    text = head.replace(b"\0", b"").decode("latin-1")  # UTF-16 has a zero byte beside each ASCII character
    return [cell.strip(_BYTE_ORDER_MARKS + '"') for cell in re.split(r"[\r\n\t;,|]", text)]


def merged(rows: list[Row]) -> Row:
    """Return one person's rows as one, without `subject`. A value on which they disagree becomes a `Conflict`."""
    values_by_column: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for column, value in row.items():
            if column != "subject" and value not in values_by_column[column]:
                values_by_column[column].append(value)
    return {
        column: values[0] if len(values) == 1 else Conflict.of(values) for column, values in values_by_column.items()
    }


def rows_by_subject(subjects: Collection[str], rows: list[Row], table: str) -> tuple[dict[str, list[Row]], list[str]]:
    """Return the rows of each subject that has some, and the table's ids that match no subject.

    `table` is the table's name, for messages. Raises `UserError` if no id matches, or if a match is ambiguous.
    """
    rows_by_id: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        rows_by_id[row["subject"]].append(row)
    id_by_subject = match_ids(subjects, rows_by_id)
    if not id_by_subject:
        raise UserError(
            f"No id in {table} ({listed(rows_by_id, 4)}) matches a recording's subject ({listed(subjects, 4)}).\n"
            "Name the column of ids with dataset.columns.subject, or the ids in the paths with dataset.pattern."
        )
    matched_ids = set(id_by_subject.values())
    matched_ids_by_key = ids_by_key(id_by_subject.values(), loose)
    other_ids = [identifier for identifier in rows_by_id if identifier not in matched_ids]
    unmatched_ids = []
    for identifier in other_ids:
        alike_ids = matched_ids_by_key[loose(identifier)]
        differs_only_in_case = len(alike_ids) == 1 and alike_ids[0].casefold() == identifier.casefold()
        if differs_only_in_case:
            rows_by_id[alike_ids[0]] += rows_by_id[identifier]
        else:
            unmatched_ids.append(identifier)
    return {subject: rows_by_id[identifier] for subject, identifier in id_by_subject.items()}, unmatched_ids


def join(cohort: Cohort, rows: list[Row], table: str) -> Cohort:
    """Add its subject's rows to each recording's attributes. `table` is the table's name, for messages.

    Recordings without a row are left out. They, and the ids without a recording, are listed among the exclusions.
    """
    subjects = sorted({recording.subject for recording in cohort.recordings})
    subject_rows, unmatched_ids = rows_by_subject(subjects, rows, table)
    recordings = []
    without_row = []
    for recording in cohort.recordings:
        if recording.subject in subject_rows:
            attributes = merged([dict(recording.attributes), *subject_rows[recording.subject]])
            recordings.append(replace(recording, attributes=attributes))
        else:
            recordings.append(recording)
            without_row.append(recording)
    dataset = recordings[0].dataset
    reason = f"in {table}, but has no recording"
    without_recording = tuple(Exclusion(dataset, identifier, "", reason) for identifier in unmatched_ids)
    joined = replace(cohort, recordings=tuple(recordings), exclusions=cohort.exclusions + without_recording)
    return joined.without((recording, f"has no row in {table}") for recording in without_row)

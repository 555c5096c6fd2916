"""Read a participants table, and join it to recordings.

A *standard name* is what tinnibench calls a column, such as `subject`, `group`, `sex` or `age`. A *header* is what the
table calls it, such as `diagnosis`. `columns` is always the value of `dataset.columns`, which gives the header for a
standard name: `{"group": "diagnosis"}`.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tinnibench.datasets.cohort import Cohort, Conflict, Exclusion, column_name
from tinnibench.datasets.id_matching import ids_by_key, loose, match_ids
from tinnibench.datasets.spreadsheet_grids import grids_by_delimiter, is_workbook, read_sheets
from tinnibench.datasets.spreadsheet_headers import find_header
from tinnibench.datasets.spreadsheets import Row, read_table
from tinnibench.errors import UserError, listed, unknown_name_error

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

    Each row has its cells under the table's own headers and also under the standard names, and has no empty cells. For
    example: `{"id": "P01", "diagnosis": "tinnitus", "subject": "P01", "group": "tinnitus"}`.

    Raises `UserError` if the table has no rows, lacks one of the `columns`, or has a row with a group but no id.
    """
    chosen_headers = normalised_columns(columns)
    id_headers = [chosen_headers["subject"]] if "subject" in chosen_headers else USUAL_NAMES["subject"]
    rows = [_unescaped(row) for row in read_table(path, id_headers, sheet)]
    if not rows:
        raise UserError(f"{path} has a header but no rows.")
    header_by_standard_name = _headers_by_standard_name(chosen_headers, column_names(rows), path)
    rows = [_with_standard_names(row, header_by_standard_name) for row in rows]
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
    """Return a row without the apostrophes that keep a spreadsheet from reading a cell as a formula: `'=P01` is `=P01`."""
    return {column: cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell for column, cell in row.items()}


def _headers_by_standard_name(
    chosen_headers: Mapping[str, str], present_headers: set[str], path: Path
) -> dict[str, str]:
    """Return the table's header for each standard name: the user's choice, or else the first usual header that it has.

    A result is, for example, `{"subject": "id", "group": "diagnosis"}`. Raises `UserError` if the table at `path` lacks
    a header that the user chose.
    """
    for standard_name, header in chosen_headers.items():
        if header not in present_headers:
            raise unknown_name_error(
                f"column of {path.name} in dataset.columns.{standard_name}:", header, present_headers
            )
    headers = dict(chosen_headers)
    for standard_name, usual_headers in USUAL_NAMES.items():
        for header in usual_headers:
            if header in present_headers:
                headers.setdefault(standard_name, header)
    return headers


def _with_standard_names(row: Row, header_by_standard_name: Mapping[str, str]) -> Row:
    """Return a row with its cells copied to their standard names, as from `diagnosis` to `group`.

    If the table has a column `group` of its own beside the chosen `diagnosis`, that column is dropped.
    """
    other_cells = {column: value for column, value in row.items() if column not in header_by_standard_name}
    standard_cells = {
        standard_name: row[header] for standard_name, header in header_by_standard_name.items() if header in row
    }
    return other_cells | standard_cells


def _in_one_spelling(rows: Sequence[Row]) -> list[Row]:
    """Return the rows with one spelling for values of a column that differ only in case.

    If a column has both `Tinnitus` and `tinnitus`, both are written in lower case. Values that have only one spelling,
    and the ids in `subject`, stay as they are.
    """
    spellings_by_column_and_value: dict[tuple[str, str], set[str]] = defaultdict(set)
    for row in rows:
        for column, value in row.items():
            spellings_by_column_and_value[column, value.casefold()].add(value)

    def respell(column: str, value: str) -> str:
        has_several_spellings = len(spellings_by_column_and_value[column, value.casefold()]) > 1
        return value.lower() if has_several_spellings and column != "subject" else value

    respelled_rows = []
    for row in rows:
        respelled_rows.append({column: respell(column, value) for column, value in row.items()})
    return respelled_rows


def header_names(path: Path, columns: Mapping[str, str], sheet: str | None = None) -> list[str]:
    """Return the names in a table's header, including those of empty columns. The list is empty if no header names ids.

    The header is searched for in a workbook's sheets, or in a text file's first rows under each possible delimiter.
    """
    id_headers = [column_name(columns["subject"])] if "subject" in columns else USUAL_NAMES["subject"]
    grids = read_sheets(path, sheet) if is_workbook(path) else grids_by_delimiter(path, most_rows=_MOST_HEADER_ROWS)
    for grid in grids.values():
        if header := find_header(grid, id_headers):
            return [column_name(name) for name in header.names]
    return []


def is_participants_table(path: Path, columns: Mapping[str, str]) -> bool:
    """Return whether a table in a folder of recordings describes people, rather than holding a signal.

    An xlsx file, or a file named `participants`, always counts. A text file counts if its first cells include a header
    for ids, such as `subject`, and no common channel name, such as `Cz`.
    """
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
    """Return one person's rows as a single row, without `subject`.

    A column in which the rows differ gets a `Conflict`, which is a text that keeps all of the values.
    """
    values_by_column: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for column, value in row.items():
            if column != "subject" and value not in values_by_column[column]:
                values_by_column[column].append(value)
    return {
        column: values[0] if len(values) == 1 else Conflict.of(values) for column, values in values_by_column.items()
    }


def rows_by_subject(subjects: Collection[str], rows: list[Row], table: str) -> tuple[dict[str, list[Row]], list[str]]:
    """Return the table's rows for each subject that has some, and the table's ids that match no subject.

    An id may be spelled otherwise than its subject, as `7` for `P07` (see `match_ids`). If the table has rows for both
    `P01` and `p01`, which differ only in case, the subject `P01` gets all of them.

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
    remaining_ids = [identifier for identifier in rows_by_id if identifier not in matched_ids]
    unmatched_ids = []
    for identifier in remaining_ids:
        matched_twin = _matched_id_in_other_case(identifier, matched_ids_by_key)
        if matched_twin is None:
            unmatched_ids.append(identifier)
        else:
            rows_by_id[matched_twin] += rows_by_id[identifier]
    table_rows_by_subject = {subject: rows_by_id[identifier] for subject, identifier in id_by_subject.items()}
    return table_rows_by_subject, unmatched_ids


def _matched_id_in_other_case(identifier: str, matched_ids_by_key: Mapping[str, Sequence[str]]) -> str | None:
    """Return the matched id that differs from this one only in case, as `P01` does from `p01`, or None.

    `matched_ids_by_key` groups the matched ids by their `loose` form, which is `p 1` for both `P01` and `p1`. If
    several of them have the loose form of `identifier`, it is unclear which is meant, and the result is None.
    """
    similar_ids = matched_ids_by_key.get(loose(identifier), [])
    if len(similar_ids) == 1 and similar_ids[0].casefold() == identifier.casefold():
        return similar_ids[0]
    return None


def join(cohort: Cohort, rows: list[Row], table: str) -> Cohort:
    """Return the cohort with the table's values for each recording's subject added to that recording's attributes.

    Recordings without a row are left out. They, and the table's ids without a recording, are listed among the cohort's
    exclusions. `table` is the table's name, for messages. Raises `UserError` if no id matches, or if a match is
    ambiguous.
    """
    subjects = sorted({recording.subject for recording in cohort.recordings})
    table_rows_by_subject, unmatched_ids = rows_by_subject(subjects, rows, table)
    recordings = []
    recordings_without_row = []
    for recording in cohort.recordings:
        if recording.subject in table_rows_by_subject:
            subject_rows = table_rows_by_subject[recording.subject]
            attributes = merged([dict(recording.attributes), *subject_rows])
            recordings.append(replace(recording, attributes=attributes))
        else:
            recordings.append(recording)  # for now: `without` removes it below, and records why
            recordings_without_row.append(recording)
    dataset = recordings[0].dataset
    reason = f"in {table}, but has no recording"
    exclusions_of_ids = tuple(
        Exclusion(dataset, subject=identifier, recording="", reason=reason) for identifier in unmatched_ids
    )
    joined = replace(cohort, recordings=tuple(recordings), exclusions=cohort.exclusions + exclusions_of_ids)
    return joined.without((recording, f"has no row in {table}") for recording in recordings_without_row)

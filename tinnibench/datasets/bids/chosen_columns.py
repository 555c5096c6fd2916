"""Find the table of a BIDS dataset that each entry of `dataset.columns` refers to.

In `dataset.columns.group=diagnosis`, `group` is the *standard name* and `diagnosis` is the *header*. A header may have
its table's name in front as a *prefix*, as in `participants_age`. A *supplement* is a phenotype or sessions table, and
the *file table* is the user's table with one row for each file.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tinnibench.datasets.bids.file_table import FileTable
from tinnibench.datasets.bids.table import BidsTable, rows_if_readable
from tinnibench.datasets.on_disk import OnDisk
from tinnibench.datasets.participants import USUAL_NAMES, column_names, normalised_columns
from tinnibench.errors import unknown_name_error

PARTICIPANTS_PREFIX = "participants"
"""The `BidsTable.prefix` of the participants table, whatever its file is called."""


class ColumnsByTable(NamedTuple):
    """`dataset.columns` in two parts. Each gives a header for a standard name, such as `group`."""

    in_participants: dict[str, str]
    """The headers of the participants table."""
    elsewhere: dict[str, str]
    """The headers of supplements, and those that are written with their table's prefix."""


def split_columns(
    dataset: OnDisk, participants_path: Path | None, supplements: Sequence[BidsTable], file_table: FileTable | None
) -> ColumnsByTable:
    """Divide the entries of `dataset.columns` into those for the participants table, and those for other tables.

    A header is looked for in the participants table, then in the file table, and then among the supplements' and the
    prefixed headers. An entry for the file table is in neither part, because it was applied when that table was read.

    A header that is found nowhere raises `UserError`. But if there is a participants table and no supplement, it is
    passed on to the reader of that table, which accepts more spellings and has its own error.
    """
    chosen = ColumnsByTable(in_participants={}, elsewhere={})
    if not dataset.columns:
        return chosen
    participants_headers = _participants_headers(dataset, participants_path)
    file_table_headers = column_names(file_table.rows.values()) if file_table else set()
    other_headers = _other_headers(participants_headers, supplements)
    for standard_name, header in normalised_columns(dataset.columns).items():
        if header in participants_headers:
            chosen.in_participants[standard_name] = header
        elif header in file_table_headers:
            continue  # it was applied when the file table was read
        elif header in other_headers and standard_name != "subject":  # a supplement can't give the ids
            chosen.elsewhere[standard_name] = header
        elif participants_path and not supplements:  # unknown here, so the table's reader accepts or refuses it
            chosen.in_participants[standard_name] = header
        else:
            all_headers = participants_headers | file_table_headers | other_headers
            raise unknown_name_error(f"column in dataset.columns.{standard_name}:", header, all_headers)
    return chosen


def _participants_headers(dataset: OnDisk, path: Path | None) -> set[str]:
    if path is None:
        return set()
    chosen_id_header = normalised_columns(dataset.columns).get("subject", "subject")
    return column_names(rows_if_readable(path, [*USUAL_NAMES["subject"], chosen_id_header], dataset.sheet))


def _other_headers(participants_headers: set[str], supplements: Sequence[BidsTable]) -> set[str]:
    """Return the other headers that `dataset.columns` may choose, beside the participants table's own.

    These are the participants table's headers and standard names with its prefix (`participants_age`), and each
    supplement's headers with and without its prefix (`total` and `thi_total`).
    """
    headers = {f"{PARTICIPANTS_PREFIX}_{header}" for header in (*participants_headers, "group", "sex", "age")}
    for table in supplements:
        for header in column_names(table.rows.values()):
            headers |= {header, table.prefixed(header)}
    return headers

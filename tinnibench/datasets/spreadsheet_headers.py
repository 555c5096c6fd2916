"""Find the header among the first rows of a grid, which is all cells of a sheet or text file.

The *keys* are the names by which the header is recognised, usually those of a column of ids, such as `subject`.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import chain, pairwise, zip_longest
from pathlib import Path

from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.spreadsheet_grids import Grid
from tinnibench.errors import UserError, listed

_HEADER_SEARCH_ROWS = 30


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, as they are written."""

    names: list[str]
    first_row: list[str]
    """The cells of its first or only row, which some programs repeat further down."""
    rows_before_data: int


# Headers


def find_header(grid: Grid, keys: Collection[str]) -> Header | None:
    """Return the grid's header; None if none of its first 30 rows names one of the columns `keys`.

    The header can have a second row, as when `PTA` stands above `left` and `right`. The names of both rows are then
    joined.
    """
    header_index = _find_header_row_index(grid, keys)
    if header_index is None:
        return None
    top_row = grid[header_index]
    has_row_below = header_index + 1 < len(grid)
    if has_row_below:
        row_below = grid[header_index + 1]
        if _is_second_header_row(top_row, row_below, keys):
            joined_names = _join_header_rows(top_row, row_below)
            return Header(names=joined_names, first_row=top_row, rows_before_data=header_index + 2)
    return Header(names=top_row, first_row=top_row, rows_before_data=header_index + 1)


def _find_header_row_index(grid: Grid, keys: Collection[str]) -> int | None:
    """Return the index of the row at which the header starts; None if none of the first 30 rows names one of the `keys`.

    A title above the table, such as "Participant", can be a key too. So the first such row with at least two different
    cells is preferred. If there is none, as in a table of one column, the first row with a key is taken.
    """
    indices_of_rows_with_key = []
    for index, row in enumerate(grid[:_HEADER_SEARCH_ROWS]):
        if any(column_name(cell) in keys for cell in row):
            indices_of_rows_with_key.append(index)
    for index in indices_of_rows_with_key:
        distinct_cells = set(grid[index]) - {""}
        if len(distinct_cells) > 1:
            return index
    return indices_of_rows_with_key[0] if indices_of_rows_with_key else None


def _is_second_header_row(top: list[str], below: list[str], keys: Collection[str]) -> bool:
    """Tell whether the row `below` the header's `top` row is a second row of the header, and not a row of data.

    It is if a top cell spans several columns, and the row below has a name for a further column of that span, as with
    `PTA` above `left` and `right`. In a span, the further top cells are empty or repeat the first one. It is not if the
    row below repeats the top row, or has an id in a key column.
    """
    if top == below:
        return False
    upper_and_lower_cells = list(zip_longest(top, below, fillvalue=""))
    for upper, lower in upper_and_lower_cells:
        holds_an_id = column_name(upper) in keys and lower not in ("", upper)
        if holds_an_id:
            return False
    for (previous_upper, _), (upper, lower) in pairwise(upper_and_lower_cells):
        continues_a_span = upper in ("", previous_upper)
        if continues_a_span and lower:
            return True
    return False


def _join_header_rows(top: list[str], below: list[str]) -> list[str]:
    """Return the column names for a header of two rows: `PTA` above `left` and `right` gives `PTA left` and `PTA right`.

    An empty top cell belongs to the nearest filled top cell on its left. If the lower cell is empty or repeats the top
    cell, the top cell alone is the name.
    """
    names = []
    spanning_text = ""
    for upper, lower in zip_longest(top, below, fillvalue=""):
        if upper:
            spanning_text = upper
        names.append(upper if lower in ("", upper) else f"{spanning_text} {lower}")
    return names


def no_header_error(path: Path, keys: Collection[str], grids: Iterable[Grid]) -> UserError:
    """Return the error for a table without a header. It quotes the first row that has several cells."""
    hint = ""
    for row in chain.from_iterable(grid[:_HEADER_SEARCH_ROWS] for grid in grids):
        filled_cells = [cell for cell in row if cell]
        if len(filled_cells) > 1:
            hint = f" Its first row has: {listed(filled_cells)}."
            break
    return UserError(
        f"{path} has no header row with one of the columns {listed(keys, 5)}.{hint}\n"
        "For a participants table, name the column of ids with dataset.columns.subject=NAME."
    )

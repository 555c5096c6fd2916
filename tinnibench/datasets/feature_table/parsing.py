"""Turn rows of text into columns. Rows are taken a block at a time, so that a large table is never held as text.

A *block* is a batch of consecutive rows. A cell's *form* is the way in which it is written (`CellForm`), such as text,
or a number with a decimal comma.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Final

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits, spreadsheet_grids, spreadsheets
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.cells import CellForm, read_cells, settle_thousands
from tinnibench.datasets.feature_table.contents import Column
from tinnibench.datasets.separators import DecimalMark
from tinnibench.errors import UserError

_BLOCK_CELLS = 1_000_000
_CHARACTERS_SHOWN = 40  # of one cell
_COLUMN_BY_COLUMN: Final = "F"
"""NumPy's name for the memory order that keeps each column in one piece. Each `Column` is a view of such a piece."""


@dataclass(frozen=True)
class TableReadOptions:
    """How to read a table of features. Columns are named as `column_name` gives them.

    The names and values of the fields are part of a stored result's identity.
    """

    id_columns: tuple[str, ...]
    """The header is the first row that has one of these."""
    text_columns: tuple[str, ...]
    """The columns whose cells are kept as they are written, so that `007` does not become `7`."""
    sheet: str | None = None
    """The sheet of a workbook; by default the only one with a column of ids."""
    decimal: DecimalMark | None = None
    """The decimal mark, if the user states it."""


def unescaped_text(cell: str) -> str | None:
    """Return a cell's text, or None if the cell is missing. `'=A1` gives `=A1`.

    Such an apostrophe is written before `=`, `+`, `@` or `-`, so that a spreadsheet does not take the text for a
    formula.
    """
    text = spreadsheet_grids.cell_text(cell)
    if spreadsheets.is_missing(text):
        return None
    return re.sub(r"^'(?=[=+@-])", "", text)


class _TextCells:
    """The cells of a table that are kept as text. Only a column that has any takes memory."""

    def __init__(self, path: Path, n_rows: int) -> None:
        self._path = path
        self._n_rows = n_rows
        self.by_column: dict[int, Array] = {}
        """For a column's index, its (rows,) texts, with None in the other cells."""

    def keep(self, column: int, rows: Array, cells: list[str]) -> None:
        """Store `cells` as the texts of the column with the index `column`. `rows` has the row index of each cell.

        Raises `UserError` if a further column of text would take the table over the limit on cells of text.
        """
        if column not in self.by_column:
            n_columns = len(self.by_column) + 1
            if n_columns * self._n_rows > limits.FEATURE_TABLE_TEXT_CELLS:
                raise UserError(
                    f"{self._path} has text in {n_columns} columns of {self._n_rows:,} rows, above the limit "
                    f"of {limits.FEATURE_TABLE_TEXT_CELLS:,} such cells; one is '{cells[0][:_CHARACTERS_SHOWN]}'.\n"
                    "Features must be plain numbers. Leave a cell empty where its value is missing."
                )
            self.by_column[column] = np.full(self._n_rows, None, dtype=object)
        text_by_cell = {cell: unescaped_text(cell) for cell in set(cells)}
        self.by_column[column][rows] = [text_by_cell[cell] for cell in cells]


def parse_columns(
    path: Path,
    options: TableReadOptions,
    headers: list[str],
    rows: Iterator[list[str]],
    max_rows: int,
    delimiter: str | None,
) -> list[Column]:
    """Read the rows, a block at a time, and return a `Column` for each header.

    Every cell is read as a number where that is possible. A cell's text is kept if the cell is not a number, or if its
    column is among `options.text_columns`. Cells such as `1,234` are decided last, when the whole table has been seen.

    Parameters
    ----------
    path
        The file, for messages.
    options
        Which columns are text, and the decimal mark.
    headers, rows
        The names of the columns, and rows with a cell for each.
    max_rows
        At least the number of rows. Memory for this many is taken at the start.
    delimiter
        What separates the cells of a text file; None for a workbook or a Parquet file.
    """
    width = len(headers)
    numbers = np.empty((max_rows, width), order=_COLUMN_BY_COLUMN)
    forms = np.empty((max_rows, width), np.int8, order=_COLUMN_BY_COLUMN)
    texts = _TextCells(path, max_rows)
    is_text_column = np.array([column_name(header) in options.text_columns for header in headers])  # (columns,)
    is_workbook_or_parquet = delimiter is None

    n_rows = 0
    rows_per_block = max(1, _BLOCK_CELLS // width)
    while block := list(islice(rows, rows_per_block)):
        block_numbers, block_forms = _read_block(block, may_hold_stored_numbers=is_workbook_or_parquet)
        block_end = n_rows + len(block)
        numbers[n_rows:block_end] = block_numbers
        forms[n_rows:block_end] = block_forms
        is_kept_as_text = (block_forms == CellForm.TEXT) | is_text_column  # (rows of the block, columns)
        _keep_texts_of_block(block, is_kept_as_text, texts, first_row_index=n_rows)
        n_rows = block_end

    # `max_rows` may have been too high, so the rows that were never filled are cut off.
    numbers = numbers[:n_rows]
    forms = forms[:n_rows]
    is_unclear_number = settle_thousands(numbers, forms, options.decimal, delimiter)  # also changes `numbers`
    _turn_unclear_cells_into_text(is_unclear_number, numbers, forms, texts)
    texts_by_column = {column: cells[:n_rows] for column, cells in texts.by_column.items()}
    return [Column(header, numbers[:, index], texts_by_column.get(index)) for index, header in enumerate(headers)]


def _keep_texts_of_block(block: list[list[str]], is_kept: Array, texts: _TextCells, first_row_index: int) -> None:
    """Add to `texts` the cells of a block for which the (rows, columns) mask `is_kept` is true.

    `first_row_index` is the index that the block's first row has in the whole table.
    """
    for column_index, row_indices_in_block in _rows_by_column(is_kept):
        cells = [block[row_index][column_index] for row_index in row_indices_in_block]
        row_indices_in_table = first_row_index + row_indices_in_block
        texts.keep(column_index, row_indices_in_table, cells)


def _read_block(block: list[list[str]], may_hold_stored_numbers: bool) -> tuple[Array, Array]:
    """Return the numbers and the forms of a block of rows, each of shape (rows, columns).

    Workbooks and Parquet files can store a cell as a number rather than as text. With `may_hold_stored_numbers`, such
    cells get the form `STORED`, so that their decimal point says nothing about the cells that were typed as text.
    """
    cells = list(chain.from_iterable(block))
    numbers, forms = read_cells(cells)
    if may_hold_stored_numbers:
        is_stored = np.array([isinstance(cell, spreadsheet_grids.StoredNumber) for cell in cells])
        forms[is_stored & np.isfinite(numbers)] = CellForm.STORED
    return numbers.reshape(len(block), -1), forms.reshape(len(block), -1)


def _rows_by_column(mask: Array) -> Iterator[tuple[int, Array]]:
    """Yield each column in which a (rows, columns) mask is true anywhere, with the rows in which it is."""
    for column in np.flatnonzero(mask.any(axis=0)).tolist():
        yield column, np.flatnonzero(mask[:, column])


def _turn_unclear_cells_into_text(is_unclear: Array, numbers: Array, forms: Array, texts: _TextCells) -> None:
    """Turn cells such as `1,234` whose meaning stays unclear back into text, so that they are refused as features.

    `is_unclear`, `numbers` and `forms` are (rows, columns). The cells become NaN in `numbers`, and are added to
    `texts`.
    """
    for column, rows in _rows_by_column(is_unclear):
        cells = []
        for number, form in zip(numbers[rows, column], forms[rows, column], strict=True):
            separator = "," if form == CellForm.COMMA_OR_THOUSANDS else "."
            # The text was not kept, but it can be rebuilt: an ambiguous cell has three digits after its separator.
            cells.append(f"{number:.3f}".replace(".", separator))
        texts.keep(column, rows, cells)
        numbers[rows, column] = np.nan

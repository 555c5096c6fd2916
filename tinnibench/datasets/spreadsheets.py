"""Read CSV, TSV and xlsx tables as people write them. Every cell is read as text.

`read_table` takes all steps for a small table: it reads the file into a grid, finds the header, writes the numbers in one
form, and returns the rows. The reader for tables of features uses the steps one by one.

A *grid* is all cells of a sheet or text file, row by row. The *keys* are the names by which the header is recognised,
usually those of a column of ids, such as `subject` and `participant_id`. A *key column* has one of these names. A
*decimal mark* is the point in `1.5` or the comma in `1,5`.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from tinnibench.datasets import limits, separators
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.spreadsheet_grids import (
    Grid,
    StoredNumber,
    check_table_file,
    grids_by_delimiter,
    is_workbook,
    read_sheets,
    uncomputed_formulas,
)
from tinnibench.datasets.spreadsheet_headers import Header, find_header, no_header_error
from tinnibench.errors import UserError

Row = dict[str, str]
"""The cells of one row that are not missing, by the `column_name` of their header."""

UNCOMPUTED = "#UNCOMPUTED!"
"""The text that stands in for a formula that was saved without its result."""

_MISSING_CELLS = {"", "n/a", "na", "n.a.", "nan", "null", "-", "--", "–", "—", "?", "#n/a"}
# Excel translates its errors, as in #WERT! and #¡VALOR!. Most end in a mark; the others mean "not available".
# A column that is too narrow is saved as ####, and LibreOffice has numbered errors.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/ .]*[!?]|#(N/?[ADVB]|N/?DISP|\u041d/\u0414|GETTING_DATA|ERROR)|#{3,}|(Err|Fehler):\d{3}",
    re.IGNORECASE,
)


def read_table(path: Path, keys: Collection[str], sheet: str | None = None) -> list[Row]:
    """Return a table's rows, each as a dict from column name to cell. Missing cells are left out.

    The header is the first row that names one of the columns `keys`, such as a column of ids. A text file is tried with
    each likely delimiter, and a workbook with each sheet unless `sheet` names one. The first attempt that finds a
    header is used. Raises `UserError` if none does, or if the file can't be read as a table.
    """
    check_table_file(path, limits.TABLE_BYTES)
    grid_by_sheet_or_delimiter = read_sheets(path, sheet) if is_workbook(path) else grids_by_delimiter(path)
    for sheet_or_delimiter, grid in grid_by_sheet_or_delimiter.items():
        header = find_header(grid, keys)
        if header is not None:
            _tidy_grid(grid, header, keys, path, sheet_or_delimiter)
            return _named_rows(path, grid, header)
    raise no_header_error(path, keys, grid_by_sheet_or_delimiter.values())


# Single cells


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or holds a usual mark for a missing value, such as `n/a`."""
    return cell.casefold() in _MISSING_CELLS


def is_error(cell: str) -> bool:
    """Tell whether a cell holds a spreadsheet's error, such as `#VALUE!`."""
    return bool(_ERROR.fullmatch(cell))


# The rows under the header


def _tidy_grid(grid: Grid, header: Header, keys: Collection[str], path: Path, sheet_or_delimiter: str) -> None:
    """Mark the formulas that have no result, and write all numbers with a decimal point. The grid is changed in place.

    `sheet_or_delimiter` is the sheet's title if `path` is a workbook, and the delimiter if it is a text file.
    """
    key_columns = [index for index, name in enumerate(header.names) if column_name(name) in keys]
    # These are the grid's own row lists, so changing them changes the grid. Repeats of the header are left out.
    data_rows = [row for row in grid[header.rows_before_data :] if row != header.first_row]
    if is_workbook(path):
        _mark_uncomputed(grid, uncomputed_formulas(path, sheet_or_delimiter), header, key_columns)
        _normalise_numbers(data_rows, key_columns, delimiter=None)
    else:
        _normalise_numbers(data_rows, key_columns, delimiter=sheet_or_delimiter)


def _mark_uncomputed(
    grid: Grid, formula_positions: Collection[tuple[int, int]], header: Header, key_columns: Collection[int]
) -> None:
    """Write the error text `UNCOMPUTED` into the cells whose formula was saved without a result.

    Such a cell would otherwise look empty, and the user would not be told. `formula_positions` are (row, column). Only
    cells below the header and outside the key columns are marked, and only in rows that have an id in a key column.
    """
    for row, column in formula_positions:
        is_data = row >= header.rows_before_data and column not in key_columns
        if is_data and any(grid[row][key_column] for key_column in key_columns):
            grid[row][column] = UNCOMPUTED


def _normalise_numbers(data_rows: Grid, key_columns: Collection[int], delimiter: str | None) -> None:
    """Rewrite the numbers in the data rows in place, with a decimal point and without a thousands separator.

    `41,5` becomes `41.5`. An ambiguous cell such as `1,234` stays as it is, unless other cells or the `delimiter` show
    what its comma means. The `delimiter` of a workbook is None.
    """
    style = _NumberStyle.of(data_rows, delimiter)
    for row in data_rows:
        for column, cell in enumerate(row):
            row[column] = style.normalised(cell, column, is_key=column in key_columns)


@dataclass(frozen=True)
class _NumberStyle:
    """The decimal marks that a table uses, judged by its unambiguous cells: `41,5` counts, and `1,234` does not."""

    marks_by_column: list[set[separators.DecimalMark]]
    marks_in_table: set[separators.DecimalMark]
    usual_marks: set[separators.DecimalMark]
    has_decimal_commas: bool

    @classmethod
    def of(cls, data_rows: Grid, delimiter: str | None) -> "_NumberStyle":
        """Find the decimal marks of each column and of the whole table. The `delimiter` of a workbook is None.

        Cells that a workbook holds as numbers are ignored, since they do not show how the table's author writes
        numbers.
        """
        marks_by_column = []
        marks_in_table: set[separators.DecimalMark] = set()
        cells_by_column = zip_longest(*data_rows, fillvalue="")
        for column_cells in cells_by_column:
            text_cells = [cell for cell in column_cells if not isinstance(cell, StoredNumber)]
            marks = separators.shown_marks(text_cells)
            marks_by_column.append(marks)
            marks_in_table |= marks
        # With decimal commas, `1.234` may mean 1234. A single column with cells such as `1,2` is too little evidence
        # for that, since these may be lists. It takes two such columns, or a file with semicolons between its cells.
        n_columns_with_commas = sum("comma" in marks for marks in marks_by_column)
        has_decimal_commas = delimiter == ";" or n_columns_with_commas > 1
        return cls(
            marks_by_column=marks_by_column,
            marks_in_table=marks_in_table,
            usual_marks=separators.usual_marks(delimiter),
            has_decimal_commas=has_decimal_commas,
        )

    def normalised(self, cell: str, column: int, is_key: bool) -> str:
        """Return a number with a decimal point and no thousands separator (`41,5` gives `41.5`), and any other cell as it is.

        An ambiguous cell such as `1,234` becomes `1.234` or `1234` if other cells or the delimiter show what it means, and
        otherwise stays as it is. `is_key` says that the cell is in a key column, where a separator is never taken to
        separate thousands.
        """
        has_decimal_point = "." in cell and not self.has_decimal_commas
        if isinstance(cell, StoredNumber) or has_decimal_point:
            return cell
        separator_meaning = "decimal"
        if separators.may_hold_thousands(cell) and not is_key:
            # The marks in the column decide first, then those in the table, then those usual for the delimiter.
            separator_meaning = separators.separator_meaning(
                separator=separators.mark_of(cell),
                in_column=self.marks_by_column[column],
                in_table=self.marks_in_table,
                usual=self.usual_marks,
            )
        if separator_meaning == "thousands":
            return re.sub("[.,]", "", cell)
        is_number_with_comma = re.fullmatch(r"[-+]?\d+,\d+", cell)
        if separator_meaning == "decimal" and is_number_with_comma:
            return cell.replace(",", ".")
        return cell


def _named_rows(path: Path, grid: Grid, header: Header) -> list[Row]:
    """Return the rows under the header as dicts by column name, without empty rows and rows that repeat the header.

    Raises `UserError` if a row has a filled cell beyond the header's last column. `path` is only for messages.
    """
    names = [column_name(name) for name in header.names]
    rows = []
    data_rows = grid[header.rows_before_data :]
    first_line_number = header.rows_before_data + 1
    for line_number, cells in enumerate(data_rows, start=first_line_number):
        cells_beyond_header = cells[len(names) :]
        if any(cells_beyond_header):
            raise too_many_cells(path, line_number, len(cells), header)
        row = _named_cells(path, names, cells)
        repeats_header = cells == header.first_row
        if row and not repeats_header:
            rows.append(row)
    return rows


def _named_cells(path: Path, names: list[str], cells: list[str]) -> Row:
    """Return one row's cells by the `names` of their columns, without missing cells and columns that have no name.

    Raises `UserError` if two columns have the same name but different cells. `path` is only for that message.
    """
    row: Row = {}
    for name, cell in zip(names, cells, strict=False):
        if not name or is_missing(cell):
            continue
        if name not in row:
            row[name] = cell
        elif row[name] != cell:
            raise UserError(f"{path} has two columns named '{name}' that differ. Rename one.")
    return row


def too_many_cells(path: Path, line: int, cells: int, header: Header) -> UserError:
    """Return the error for a line, counted from 1, that has more `cells` than the header."""
    return UserError(
        f"Line {line} of {path} has {cells} cells under a header of {len(header.names)}. "
        "Put quotation marks around values that hold the delimiter. If the rows start with row names, as R writes "
        "them, add a header for those or save the table with row.names=FALSE."
    )

"""Read CSV, TSV and xlsx tables as people write them. Every cell is read as text.

`read_table` takes all steps for a small table: it reads the file into a grid, finds the header, writes the numbers in one
form, and returns the rows. The reader for tables of features uses the steps one by one.
"""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, islice, pairwise, zip_longest
from pathlib import Path
from typing import Any

from tinnibench._support.files import open_text
from tinnibench.datasets import limits, separators
from tinnibench.datasets.cohort import column_name
from tinnibench.errors import UserError, listed, unknown

Row = dict[str, str]
"""The cells of one row that are not missing, by the `column_name` of their header."""
Grid = list[list[str]]
"""All cells of a sheet or a text file, row by row. Rows can differ in length."""

UNCOMPUTED = "#UNCOMPUTED!"
"""The text that stands in for a formula that was saved without its result."""

_MISSING_CELLS = {"", "n/a", "na", "n.a.", "nan", "null", "-", "--", "–", "—", "?", "#n/a"}
# Excel translates its errors, as in #WERT! and #¡VALOR!. Most end in a mark; the others mean "not available".
# A column that is too narrow is saved as ####, and LibreOffice has numbered errors.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/ .]*[!?]|#(N/?[ADVB]|N/?DISP|\u041d/\u0414|GETTING_DATA|ERROR)|#{3,}|(Err|Fehler):\d{3}",
    re.IGNORECASE,
)
_HEADER_SEARCH_ROWS = 30
_DELIMITERS = ("\t", ";", ",", "|")
_DELIMITER_SEARCH_CHARACTERS = 2**20
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE_PADDING = "\x1a\x00"
_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >/]")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n')  # Excel's convention for a first line


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, as they are written."""

    names: list[str]
    first_row: list[str]
    """The cells of its first or only row, which some programs repeat further down."""
    rows_before_data: int


class StoredNumber(str):
    """The text of a cell that its file holds as a number. Its point is a decimal point, whatever other cells use."""


def read_table(path: Path, keys: Collection[str], sheet: str | None = None) -> list[Row]:
    """Return a table's rows, without their missing values.

    The header is the first row that names one of the columns `keys`, such as a column of ids. Without a `sheet`, a
    workbook's first sheet with such a header is read.
    """
    check_table_file(path, limits.TABLE_BYTES)
    grids = read_sheets(path, sheet) if is_workbook(path) else grids_by_delimiter(path)
    for sheet_or_delimiter, grid in grids.items():
        header = find_header(grid, keys)
        if header is not None:
            _tidy_grid(grid, header, keys, path, sheet_or_delimiter)
            return _named_rows(path, grid, header)
    raise _no_header(path, keys, grids.values())


def check_table_file(path: Path, most_bytes: int) -> None:
    """Refuse a table that is absent, too large, or in a format that is not read."""
    if not path.is_file():
        raise UserError(f"The table {path} does not exist.")
    limits.check_bytes(path.stat().st_size, most_bytes, str(path))
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise UserError(f"{path} is in a format that can't be read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in (".zip", ".gz", ".bz2", ".xz", ".7z", ".rar"):
        raise UserError(f"{path} is an archive. Unpack it, and name the table inside.")


# Single cells


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or holds a usual mark for a missing value, such as `n/a`."""
    return cell.casefold() in _MISSING_CELLS


def is_error(cell: str) -> bool:
    """Tell whether a cell holds a spreadsheet's error, such as `#VALUE!`."""
    return bool(_ERROR.fullmatch(cell))


def cell_text(cell: object) -> str:
    """Return a cell's text, without invisible characters and with single spaces. The number 2.0 becomes `2`."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", text)
        text = re.sub(r"\x1b\[[\d;]*m|[\x00\x1a\ufeff\u200b]", "", text)  # terminal colours, and invisible characters
    return " ".join(text.split())


def typed_cell_text(cell: object) -> str:
    """Return the `cell_text` of a cell of a workbook or a Parquet file; a `StoredNumber` if it holds a decimal number."""
    text = cell_text(cell)
    return StoredNumber(text) if isinstance(cell, float | Decimal) else text


# Text files


def grids_by_delimiter(path: Path, most_rows: int | None = None) -> dict[str, Grid]:
    """Read a text file, or its first rows, with each likely delimiter. The most regular grid comes first."""
    grids = {}
    last_error = None
    for delimiter in _likely_delimiters(path):
        try:
            rows = islice(delimited_rows(path, delimiter), most_rows)
            grids[delimiter] = [list(map(cell_text, row)) for row in rows]
        except csv.Error as error:
            last_error = error
    if last_error and all(_regularity(grid) == 0 for grid in grids.values()):
        raise malformed(path, last_error)
    most_regular_first = sorted(grids, key=lambda delimiter: _regularity(grids[delimiter]), reverse=True)
    return {delimiter: grids[delimiter] for delimiter in most_regular_first}


def _likely_delimiters(path: Path) -> list[str]:
    """Return the delimiter that the file declares, or else those that occur in it. There is always at least one."""
    with open_text(path) as stream:
        beginning = stream.read(_DELIMITER_SEARCH_CHARACTERS).lstrip(_BYTE_ORDER_MARK)
    declared = _DECLARED_DELIMITER.match(beginning)
    if declared:
        return [declared[1]]
    occurring = [delimiter for delimiter in _DELIMITERS if delimiter in beginning]
    if not occurring:  # the file has one column, which any delimiter reads
        return [_DELIMITERS[0]]
    return occurring


def _regularity(grid: Grid) -> int:
    """Return the largest number of rows that have the same number of cells, and more than one."""
    rows_per_width = Counter(len(row) for row in grid if len(row) > 1)
    return max(rows_per_width.values(), default=0)


def delimited_rows(path: Path, delimiter: str) -> Iterator[list[str]]:
    """Yield the cells of a text file as they stand, row by row. Raise `csv.Error` where the file is not well formed."""
    with open_text(path) as stream:
        first_line = stream.readline().lstrip(_BYTE_ORDER_MARK)
        if _DECLARED_DELIMITER.match(first_line):
            first_line = "\n"  # an empty row keeps the numbers of the other lines
        lines = chain([first_line], (line.rstrip(_END_OF_FILE_PADDING) for line in stream))
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def malformed(path: Path, error: csv.Error) -> UserError:
    """Return the error for a text file that can't be split into cells."""
    return UserError(
        f"{path} is not a well-formed table ({error}). Look for a stray quotation mark. "
        "If it has spaces between its cells, save it with tabs, commas or semicolons."
    )


# Workbooks


def is_workbook(path: Path) -> bool:
    """Tell from its suffix whether a file is an Excel workbook that can be read."""
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_sheets(path: Path, sheet: str | None) -> dict[str, Grid]:
    """Read the named sheet of a workbook, or all its sheets. Return the grids by the sheets' titles."""
    workbook = _open_workbook(path)
    if sheet is not None and sheet not in workbook.sheetnames:
        raise unknown("dataset.sheet", sheet, workbook.sheetnames)
    worksheets = [workbook[sheet]] if sheet else workbook.worksheets
    return {worksheet.title: _worksheet_grid(worksheet) for worksheet in worksheets}


def _open_workbook(path: Path) -> Any:
    """Return openpyxl's workbook, with the results of its formulas. Refuse one that is damaged or too large."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(unpacked_bytes, limits.TABLE_BYTES, f"{path}, unpacked,")
        with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
            return openpyxl.load_workbook(stream, data_only=True)
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise UserError(f"{path} is not a readable workbook ({error}).") from error


def _worksheet_grid(worksheet: Any) -> Grid:
    """Return the cells of one of openpyxl's worksheets. Each cell of a merged range gets the range's text."""
    grid = [list(map(typed_cell_text, row)) for row in worksheet.iter_rows(values_only=True)]
    for merged in worksheet.merged_cells.ranges:
        for row, column in merged.cells:  # counted from 1
            grid[row - 1][column - 1] = grid[merged.min_row - 1][merged.min_col - 1]
    return grid


def uncomputed_formulas(path: Path, sheet: str) -> dict[tuple[int, int], str]:
    """Return the formulas of a sheet that were saved without their results, by row and column counted from 0."""
    import openpyxl

    if not _has_formulas(path):
        return {}
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        results = openpyxl.load_workbook(stream, data_only=True)[sheet]
        formulas = openpyxl.load_workbook(stream)[sheet]
    uncomputed = {}
    for cell in chain.from_iterable(formulas.iter_rows()):
        result = results[cell.coordinate]
        is_formula = cell.data_type == "f"
        result_is_text = result.data_type in ("s", "str")  # an empty text has no value either, but was computed
        if is_formula and result.value is None and not result_is_text:
            uncomputed[cell.row - 1, cell.column - 1] = cell.value if isinstance(cell.value, str) else "="
    return uncomputed


def _has_formulas(path: Path) -> bool:
    """Search a workbook's XML for a formula, which is much quicker than loading it."""
    with zipfile.ZipFile(path) as archive:
        xml_names = [name for name in archive.namelist() if name.endswith(".xml")]
        return any(_FORMULA_TAG.search(archive.read(name)) for name in xml_names)


# Headers


def find_header(grid: Grid, keys: Collection[str]) -> Header | None:
    """Return the header of one or two rows that starts with the first row to name one of the `keys`, if any does."""
    start = _header_row(grid, keys)
    if start is None:
        return None
    top = grid[start]
    if start + 1 < len(grid) and _is_second_header_row(top, grid[start + 1], keys):
        return Header(_joined_names(top, grid[start + 1]), top, rows_before_data=start + 2)
    return Header(top, top, rows_before_data=start + 1)


def _header_row(grid: Grid, keys: Collection[str]) -> int | None:
    """Return the index of the row at which the header starts."""
    candidates = []
    for index, row in enumerate(grid[:_HEADER_SEARCH_ROWS]):
        if any(column_name(cell) in keys for cell in row):
            candidates.append(index)
    # A title can be a key too, as in "Participant"; the header proper has more cells.
    for index in candidates:
        distinct_cells = set(grid[index]) - {""}
        if len(distinct_cells) > 1:
            return index
    return candidates[0] if candidates else None


def _is_second_header_row(top: list[str], below: list[str], keys: Collection[str]) -> bool:
    """Tell whether cells of the `top` row span several columns, each with a word of its own in the row `below`."""
    if top == below:
        return False
    columns = list(zip_longest(top, below, fillvalue=""))
    for upper, lower in columns:
        holds_an_id = column_name(upper) in keys and lower not in ("", upper)
        if holds_an_id:
            return False
    for (previous_upper, _), (upper, lower) in pairwise(columns):
        continues_a_span = upper in ("", previous_upper)
        if continues_a_span and lower:
            return True
    return False


def _joined_names(top: list[str], below: list[str]) -> list[str]:
    """Join a header of two rows: `PTA` over `left` and `right` gives `PTA left` and `PTA right`."""
    names = []
    spanning_text = ""
    for upper, lower in zip_longest(top, below, fillvalue=""):
        if upper:
            spanning_text = upper
        names.append(upper if lower in ("", upper) else f"{spanning_text} {lower}")
    return names


def _no_header(path: Path, keys: Collection[str], grids: Iterable[Grid]) -> UserError:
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


# The rows under the header


def _tidy_grid(grid: Grid, header: Header, keys: Collection[str], path: Path, sheet_or_delimiter: str) -> None:
    """Mark the formulas without results, and write all numbers in one form. The grid is changed in place."""
    key_columns = [index for index, name in enumerate(header.names) if column_name(name) in keys]
    body = [row for row in grid[header.rows_before_data :] if row != header.first_row]
    if is_workbook(path):
        _mark_uncomputed(grid, uncomputed_formulas(path, sheet_or_delimiter), header, key_columns)
        _normalise_numbers(body, key_columns, delimiter=None)
    else:
        _normalise_numbers(body, key_columns, delimiter=sheet_or_delimiter)


def _mark_uncomputed(
    grid: Grid, places: Collection[tuple[int, int]], header: Header, key_columns: Collection[int]
) -> None:
    """Write an error where a formula has no result, in the rows that have a key. Left empty, nobody would be told."""
    for row, column in places:
        is_data = row >= header.rows_before_data and column not in key_columns
        if is_data and any(grid[row][key_column] for key_column in key_columns):
            grid[row][column] = UNCOMPUTED


def _normalise_numbers(body: Grid, key_columns: Collection[int], delimiter: str | None) -> None:
    """Rewrite numbers in place, with a decimal point and without a thousands separator.

    A cell such as `1,234` stays as it is where no other cell shows what it means.
    """
    style = _NumberStyle.of(body, delimiter)
    for row in body:
        for column, cell in enumerate(row):
            row[column] = style.normalised(cell, column, is_key=column in key_columns)


@dataclass(frozen=True)
class _NumberStyle:
    """The decimal marks that a table uses, as far as the cells with only one reading show them."""

    marks_by_column: list[set[separators.DecimalMark]]
    marks_in_table: set[separators.DecimalMark]
    usual_marks: set[separators.DecimalMark]
    has_decimal_commas: bool

    @classmethod
    def of(cls, body: Grid, delimiter: str | None) -> "_NumberStyle":
        """Look at all cells that the file holds as text. A workbook's `delimiter` is None."""
        marks_by_column = []
        marks_in_table: set[separators.DecimalMark] = set()
        for cells in zip_longest(*body, fillvalue=""):
            marks = separators.shown_marks(cell for cell in cells if not isinstance(cell, StoredNumber))
            marks_by_column.append(marks)
            marks_in_table |= marks
        # One column of cells such as `1,2` may hold lists, and is too little to turn `1.234` into 1234.
        columns_with_commas = sum("comma" in marks for marks in marks_by_column)
        has_decimal_commas = delimiter == ";" or columns_with_commas > 1
        return cls(marks_by_column, marks_in_table, separators.usual_marks(delimiter), has_decimal_commas)

    def normalised(self, cell: str, column: int, is_key: bool) -> str:
        """Return a number with a decimal point and no thousands separator, and any other cell as it is."""
        has_decimal_point = "." in cell and not self.has_decimal_commas
        if isinstance(cell, StoredNumber) or has_decimal_point:
            return cell
        meaning = "decimal"
        if separators.may_hold_thousands(cell) and not is_key:
            meaning = separators.separator_meaning(
                separators.mark_of(cell), self.marks_by_column[column], self.marks_in_table, self.usual_marks
            )
        if meaning == "thousands":
            return re.sub("[.,]", "", cell)
        if meaning == "decimal" and re.fullmatch(r"[-+]?\d+,\d+", cell):
            return cell.replace(",", ".")
        return cell


def _named_rows(path: Path, grid: Grid, header: Header) -> list[Row]:
    """Return the rows under the header, without the empty ones and those that repeat the header."""
    names = [column_name(name) for name in header.names]
    rows = []
    for line, cells in enumerate(grid[header.rows_before_data :], start=header.rows_before_data + 1):
        if any(cells[len(names) :]):
            raise too_many_cells(path, line, len(cells), header)
        row = _named_cells(path, names, cells)
        if row and cells != header.first_row:
            rows.append(row)
    return rows


def _named_cells(path: Path, names: list[str], cells: list[str]) -> Row:
    """Return one row's cells by their columns' names. Two columns may share a name only if they agree."""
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

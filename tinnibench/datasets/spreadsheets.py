"""Read CSV, TSV and xlsx tables as people write them. Every cell is read as text.

`read_table` takes all steps for a small table: it reads the file into a grid, finds the header, writes the numbers in one
form, and returns the rows. The reader for tables of features uses the steps one by one.

A *grid* is all cells of a sheet or text file, row by row. The *keys* are the names by which the header is recognised,
usually those of a column of ids, such as `subject` and `participant_id`. A *key column* has one of these names. A
*decimal mark* is the point in `1.5` or the comma in `1,5`.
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
from tinnibench.errors import UserError, listed, unknown_name_error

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
    raise _no_header_error(path, keys, grid_by_sheet_or_delimiter.values())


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
    may_have_special_characters = not (text.isascii() and text.isprintable())
    if may_have_special_characters:
        text = unicodedata.normalize("NFKC", text)
        text = re.sub(r"\x1b\[[\d;]*m|[\x00\x1a\ufeff\u200b]", "", text)  # terminal colours, and invisible characters
    return " ".join(text.split())


def typed_cell_text(cell: object) -> str:
    """Return the text of a cell of a workbook or a Parquet file.

    If the file holds the cell as a float or a decimal, the text is a `StoredNumber`, so that its point is never
    mistaken for a thousands separator.
    """
    text = cell_text(cell)
    return StoredNumber(text) if isinstance(cell, float | Decimal) else text


# Text files


def grids_by_delimiter(path: Path, most_rows: int | None = None) -> dict[str, Grid]:
    """Read a text file once with each likely delimiter, and return the grids by their delimiter.

    The most regular grid comes first: the one in which the most rows have the same number of cells. `most_rows` limits
    how many rows are read. A delimiter with which the file can't be parsed is left out. Raises `UserError` if that
    happens and no other delimiter splits any row into several cells.
    """
    grid_by_delimiter = {}
    last_error = None
    for delimiter in _likely_delimiters(path):
        try:
            rows = islice(delimited_rows(path, delimiter), most_rows)
            grid_by_delimiter[delimiter] = [list(map(cell_text, row)) for row in rows]
        except csv.Error as error:
            last_error = error
    n_regular_rows_by_delimiter = {
        delimiter: _count_rows_of_commonest_width(grid) for delimiter, grid in grid_by_delimiter.items()
    }
    some_delimiter_splits_rows = any(n_regular_rows_by_delimiter.values())
    if last_error and not some_delimiter_splits_rows:
        raise malformed(path, last_error)
    most_regular_first = sorted(
        grid_by_delimiter, key=lambda delimiter: n_regular_rows_by_delimiter[delimiter], reverse=True
    )
    return {delimiter: grid_by_delimiter[delimiter] for delimiter in most_regular_first}


def _likely_delimiters(path: Path) -> list[str]:
    """Return the delimiters worth trying for a text file. There is always at least one.

    If the first line declares a delimiter, as Excel's `sep=;` does, only that one is returned. Otherwise they are those
    of tab, semicolon, comma and `|` that occur in the beginning of the file.
    """
    with open_text(path) as stream:
        beginning = stream.read(_DELIMITER_SEARCH_CHARACTERS).lstrip(_BYTE_ORDER_MARK)
    declaration = _DECLARED_DELIMITER.match(beginning)
    if declaration:
        return [declaration[1]]
    occurring_delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in beginning]
    if not occurring_delimiters:  # the file has one column, which any delimiter reads
        return [_DELIMITERS[0]]
    return occurring_delimiters


def _count_rows_of_commonest_width(grid: Grid) -> int:
    """Return how many rows have the grid's commonest number of cells. Rows with fewer than two cells are ignored."""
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
        raise unknown_name_error("dataset.sheet", sheet, workbook.sheetnames)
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
        for row, column in merged.cells:  # openpyxl counts from 1, and keeps the text in the top left cell
            top_left_text = grid[merged.min_row - 1][merged.min_col - 1]
            grid[row - 1][column - 1] = top_left_text
    return grid


def uncomputed_formulas(path: Path, sheet: str) -> dict[tuple[int, int], str]:
    """Return the formulas of a sheet that were saved without their results, such as `{(1, 2): "=A2+B2"}`.

    The keys are the row and the column, counted from 0. openpyxl gives either the results or the formulas of a
    workbook, so the workbook is loaded twice. A formula that openpyxl does not give as text is returned as `=`.
    """
    import openpyxl

    if not _has_formulas(path):
        return {}
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        sheet_of_results = openpyxl.load_workbook(stream, data_only=True)[sheet]
        sheet_of_formulas = openpyxl.load_workbook(stream)[sheet]
    formula_by_position = {}
    for formula_cell in chain.from_iterable(sheet_of_formulas.iter_rows()):
        result_cell = sheet_of_results[formula_cell.coordinate]
        is_formula = formula_cell.data_type == "f"
        result_is_text = result_cell.data_type in ("s", "str")  # a formula that computed "" also has the value None
        if is_formula and result_cell.value is None and not result_is_text:
            position = (formula_cell.row - 1, formula_cell.column - 1)  # openpyxl counts from 1
            formula_by_position[position] = formula_cell.value if isinstance(formula_cell.value, str) else "="
    return formula_by_position


def _has_formulas(path: Path) -> bool:
    """Search a workbook's XML for a formula, which is much quicker than loading it."""
    with zipfile.ZipFile(path) as archive:
        xml_names = [name for name in archive.namelist() if name.endswith(".xml")]
        return any(_FORMULA_TAG.search(archive.read(name)) for name in xml_names)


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


def _no_header_error(path: Path, keys: Collection[str], grids: Iterable[Grid]) -> UserError:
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

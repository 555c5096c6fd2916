"""Read a CSV, TSV or xlsx file into a grid: all its cells as text, row by row. No cell is interpreted yet."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tinnibench._support.files import open_text
from tinnibench.datasets import limits
from tinnibench.errors import UserError, unknown_name_error

Grid = list[list[str]]
"""All cells of a sheet or a text file, row by row. Rows can differ in length."""
_DELIMITERS = ("\t", ";", ",", "|")
_DELIMITER_SEARCH_CHARACTERS = 2**20
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE_PADDING = "\x1a\x00"
_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >/]")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n')  # Excel's convention for a first line


class StoredNumber(str):
    """The text of a cell that its file holds as a number. Its point is a decimal point, whatever other cells use."""


def check_table_file(path: Path, most_bytes: int) -> None:
    """Refuse a table that is absent, too large, or in a format that is not read."""
    if not path.is_file():
        raise UserError(f"The table {path} does not exist.")
    limits.check_bytes(path.stat().st_size, most_bytes, str(path))
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise UserError(f"{path} is in a format that can't be read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in (".zip", ".gz", ".bz2", ".xz", ".7z", ".rar"):
        raise UserError(f"{path} is an archive. Unpack it, and name the table inside.")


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

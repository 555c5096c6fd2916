"""CSV, TSV and xlsx tables as people write them, read as text."""

import csv
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, islice, pairwise, zip_longest
from pathlib import Path

from tinnibench._support.files import open_text
from tinnibench.datasets import limits, separators
from tinnibench.datasets.cohort import column_name
from tinnibench.errors import UserError, listed, unknown

Row = dict[str, str]
Grid = list[list[str]]

_MISSING = {"", "n/a", "na", "n.a.", "nan", "null", "-", "--", "–", "—", "?", "#n/a"}
UNCOMPUTED = "#UNCOMPUTED!"
"""Stands in for a formula that was saved without its result."""

# Excel translates its errors, as in #WERT! and #¡VALOR!. Most end in a mark; the others mean "not available".
# A column that is too narrow is saved as ####, and LibreOffice has numbered errors.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/ .]*[!?]|#(N/?[ADVB]|N/?DISP|\u041d/\u0414|GETTING_DATA|ERROR)|#{3,}|(Err|Fehler):\d{3}",
    re.IGNORECASE,
)
_HEADER_SEARCH_ROWS = 30
_DELIMITERS = "\t;,|"
_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >/]")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n')


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, as they are written."""

    names: list[str]
    first_row: list[str]
    """The cells of its first or only row, which some programs repeat further down."""
    rows_before_data: int


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_error(cell: str) -> bool:
    """Whether the cell holds a spreadsheet's error, such as `#VALUE!`."""
    return bool(_ERROR.fullmatch(cell))


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def check_table_file(path: Path, most_bytes: int) -> None:
    """Refuse a table that is absent, too large, or in a format that is not read."""
    if not path.is_file():
        raise UserError(f"The table {path} does not exist.")
    limits.check_bytes(path.stat().st_size, most_bytes, str(path))
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise UserError(f"{path} is in a format that can't be read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in (".zip", ".gz", ".bz2", ".xz", ".7z", ".rar"):
        raise UserError(f"{path} is an archive. Unpack it, and name the table inside.")


def read_table(path: Path, keys: Collection[str], sheet: str | None = None) -> list[Row]:
    """Rows without their missing values. The header is the first row that names one of the `keys`."""
    check_table_file(path, limits.TABLE_BYTES)
    grids = read_sheets(path, sheet) if is_workbook(path) else grids_by_delimiter(path)
    for sheet_or_delimiter, grid in grids.items():
        header = find_header(grid, keys)
        if header is None:
            continue
        key_columns = [index for index, name in enumerate(header.names) if column_name(name) in keys]
        body = [row for row in grid[header.rows_before_data :] if row != header.first_row]
        if is_workbook(path):
            _mark_uncomputed(grid, uncomputed_formulas(path, sheet_or_delimiter), header, key_columns)
        _settle_numbers(body, key_columns, None if is_workbook(path) else sheet_or_delimiter)
        return _rows(path, grid, header)
    first_rows = [row for grid in grids.values() for row in grid[:_HEADER_SEARCH_ROWS] if sum(map(bool, row)) > 1]
    seen = f" Its first row has: {listed(filter(None, first_rows[0]))}." if first_rows else ""
    raise UserError(
        f"{path} has no header row with one of the columns {listed(keys, 5)}.{seen}\n"
        "For a participants table, name the column of ids with dataset.columns.subject=NAME."
    )


def cell_text(cell: object) -> str:
    """A cell's text, without invisible characters and with single spaces."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", text)
        text = re.sub(r"\x1b\[[\d;]*m|[\x00\x1a\ufeff\u200b]", "", text)
    return " ".join(text.split())


class StoredNumber(str):
    """The text of a cell that its file holds as a number. Its point is a decimal point, whatever other cells use."""


def typed_cell_text(cell: object) -> str:
    """As `cell_text`, for a cell of a workbook or a Parquet file."""
    return StoredNumber(cell_text(cell)) if isinstance(cell, float | Decimal) else cell_text(cell)


def delimited_rows(path: Path, delimiter: str) -> Iterator[list[str]]:
    """The cells of a text file as they stand, row by row. Raises `csv.Error` where the file is not well formed."""
    with open_text(path) as stream:
        first_line = stream.readline().lstrip("\ufeff")
        if _DECLARED_DELIMITER.match(first_line):
            first_line = "\n"
        lines = chain([first_line], (line.rstrip("\x1a\x00") for line in stream))
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def malformed(path: Path, error: csv.Error) -> UserError:
    return UserError(
        f"{path} is not a well-formed table ({error}). Look for a stray quotation mark. "
        "If it has spaces between its cells, save it with tabs, commas or semicolons."
    )


def grids_by_delimiter(path: Path, most_rows: int | None = None) -> dict[str, Grid]:
    """A text file, or its first rows, under each likely delimiter. The most regular reading comes first."""
    with open_text(path) as stream:
        start = stream.read(2**20).lstrip("\ufeff")
    declared = _DECLARED_DELIMITER.match(start)
    likely = [declared[1]] if declared else [delimiter for delimiter in _DELIMITERS if delimiter in start]
    grids, problem = {}, None
    for delimiter in likely or _DELIMITERS[0]:
        try:
            rows = islice(delimited_rows(path, delimiter), most_rows)
            grids[delimiter] = [[cell_text(cell) for cell in row] for row in rows]
        except csv.Error as error:
            problem = error
    if problem and all(_regularity(grid) == 0 for grid in grids.values()):
        raise malformed(path, problem)
    return dict(sorted(grids.items(), key=lambda item: _regularity(item[1]), reverse=True))


def _regularity(grid: Grid) -> int:
    return max(Counter(len(row) for row in grid if len(row) > 1).values(), default=0)


def read_sheets(path: Path, sheet: str | None) -> dict[str, Grid]:
    """The named sheet of a workbook, or all of them. Each cell of a merged range gets its text."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(unpacked, limits.TABLE_BYTES, f"{path}, unpacked,")
        with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
            workbook = openpyxl.load_workbook(stream, data_only=True)
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise UserError(f"{path} is not a readable workbook ({error}).") from error
    if sheet is not None and sheet not in workbook.sheetnames:
        raise unknown("dataset.sheet", sheet, workbook.sheetnames)
    grids = {}
    for page in [workbook[sheet]] if sheet else workbook.worksheets:
        grid = [[typed_cell_text(cell) for cell in row] for row in page.iter_rows(values_only=True)]
        for merged in page.merged_cells.ranges:
            for row, column in merged.cells:
                grid[row - 1][column - 1] = grid[merged.min_row - 1][merged.min_col - 1]
        grids[page.title] = grid
    return grids


def uncomputed_formulas(path: Path, sheet: str) -> dict[tuple[int, int], str]:
    """The formulas of a sheet that were saved without their results, by row and column counted from 0."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if not any(_FORMULA_TAG.search(archive.read(name)) for name in archive.namelist() if name.endswith(".xml")):
            return {}
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        results = openpyxl.load_workbook(stream, data_only=True)[sheet]
        formulas = openpyxl.load_workbook(stream)[sheet]
    uncomputed = {}
    for cell in chain.from_iterable(formulas.iter_rows()):
        result = results[cell.coordinate]
        is_empty_text = result.data_type in ("s", "str")
        if cell.data_type == "f" and result.value is None and not is_empty_text:
            uncomputed[cell.row - 1, cell.column - 1] = cell.value if isinstance(cell.value, str) else "="
    return uncomputed


def _header_row(grid: Grid, keys: Collection[str]) -> int | None:
    candidates = [
        (len({cell for cell in row if cell}), -index)
        for index, row in enumerate(grid[:_HEADER_SEARCH_ROWS])
        if any(column_name(cell) in keys for cell in row)
    ]
    if not candidates:
        return None
    # A title can be a key too, as in "Participant"; the header proper has more cells.
    return -next((index for width, index in candidates if width > 1), candidates[0][1])


def _two_rows(top: list[str], below: list[str], keys: Collection[str]) -> list[str] | None:
    """The names of a header whose cells span several columns, each with a word of its own beneath."""
    pairs = list(zip_longest(top, below, fillvalue=""))
    spanning = any(b and a in ("", before) for (before, _), (a, b) in pairwise(pairs))
    if not spanning or top == below or any(b not in ("", a) for a, b in pairs if column_name(a) in keys):
        return None
    names, span = [], ""
    for a, b in pairs:
        span = a or span
        names.append(a if b in ("", a) else f"{span} {b}")
    return names


def find_header(grid: Grid, keys: Collection[str]) -> Header | None:
    """The header of one or two rows that starts with the first row to name one of the `keys`."""
    start = _header_row(grid, keys)
    if start is None:
        return None
    top = grid[start]
    if start + 1 < len(grid) and (joined := _two_rows(top, grid[start + 1], keys)):
        return Header(joined, top, start + 2)
    return Header(top, top, start + 1)


def too_many_cells(path: Path, line: int, cells: int, header: Header) -> UserError:
    return UserError(
        f"Line {line} of {path} has {cells} cells under a header of {len(header.names)}. "
        "Put quotation marks around values that hold the delimiter. If the rows start with row names, as R writes "
        "them, add a header for those or save the table with row.names=FALSE."
    )


def _mark_uncomputed(
    grid: Grid, places: Collection[tuple[int, int]], header: Header, key_columns: Collection[int]
) -> None:
    """Write an error where a formula has no result, in the rows that have a key. Left empty, nobody would be told."""
    in_body = [(row, column) for row, column in places if row >= header.rows_before_data and column not in key_columns]
    for row, column in in_body:
        if any(grid[row][key] for key in key_columns):
            grid[row][column] = UNCOMPUTED


def _settle_numbers(body: Grid, key_columns: Collection[int], delimiter: str | None) -> None:
    """Rewrite numbers in place, with a decimal point and without a thousands separator.

    A cell such as `1,234` stays as it is where no other cell shows what it means.
    """
    columns = list(zip_longest(*body, fillvalue=""))
    written = [[cell for cell in column if not isinstance(cell, StoredNumber)] for column in columns]
    in_column = [separators.shown_marks(cells) for cells in written]
    in_table = set[separators.DecimalMark]().union(*in_column)
    usual = separators.usual_marks(delimiter)
    # One column of cells such as `1,2` may hold lists, and is too little to turn `1.234` into 1234.
    has_decimal_commas = delimiter == ";" or sum("comma" in marks for marks in in_column) > 1
    for row in body:
        for index, cell in enumerate(row):
            if isinstance(cell, StoredNumber) or ("." in cell and not has_decimal_commas):
                continue
            meaning = "decimal"
            if separators.may_hold_thousands(cell) and index not in key_columns:
                meaning = separators.separator_meaning(separators.mark_of(cell), in_column[index], in_table, usual)
            if meaning == "thousands":
                row[index] = re.sub("[.,]", "", cell)
            elif meaning == "decimal" and re.fullmatch(r"[-+]?\d+,\d+", cell):
                row[index] = cell.replace(",", ".")


def _rows(path: Path, grid: Grid, header: Header) -> list[Row]:
    names = [column_name(cell) for cell in header.names]
    rows = []
    for number, cells in enumerate(grid[header.rows_before_data :], start=header.rows_before_data + 1):
        if any(cells[len(names) :]):
            raise too_many_cells(path, number, len(cells), header)
        row: Row = {}
        for name, cell in zip(names, cells, strict=False):
            if name and not is_missing(cell) and row.setdefault(name, cell) != cell:
                raise UserError(f"{path} has two columns named '{name}' that differ. Rename one.")
        if row and cells != header.first_row:
            rows.append(row)
    return rows

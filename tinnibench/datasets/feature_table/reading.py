"""Read a table of features from CSV, TSV, xlsx or Parquet."""

import csv
import functools
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tinnibench._support.cache import Cache
from tinnibench._support.folders import cache_folder
from tinnibench.datasets import limits, spreadsheets
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.contents import Column, TableContents
from tinnibench.datasets.feature_table.parsing import TableReadOptions, parse_columns, unescaped_text
from tinnibench.datasets.spreadsheets import Grid, Header, cell_text
from tinnibench.errors import UserError, listed

_PARQUET_SUFFIXES = (".parquet", ".pq")
_ROWS_TO_FIND_HEADER = 40  # enough to find the delimiter too
_ROWS_TO_GUESS_HEADER = 5  # for the error about a table without ids
_CHARACTERS_SHOWN = 40  # of one header
_BYTES_AT_A_TIME = 2**24
_WINDOWS_LINE_ENDS = (b"\r\n", b"\r\x00\n", b"\r\x00\x00\x00\n")  # in UTF-8, UTF-16 and UTF-32


def file_digest(path: Path) -> str:
    """Return a digest of a file's bytes."""
    try:
        return Cache(cache_folder()).file_digest(path)
    except PermissionError as error:
        raise UserError(f"{error.filename} can't be opened: {error.strerror}.") from error


def read_contents(path: Path, options: TableReadOptions) -> TableContents:
    """Return the file's columns. A process reads a file again only when it has changed."""
    spreadsheets.check_table_file(path, limits.FEATURE_TABLE_BYTES)
    return _read_once(path, options, file_digest(path))


@functools.lru_cache(maxsize=4)
def _read_once(path: Path, options: TableReadOptions, _digest: str) -> TableContents:
    """Read a file in its format. `_digest` is only there to keep the cache from answering for a changed file."""
    if options.sheet and not spreadsheets.is_workbook(path):
        raise UserError(f"dataset.sheet={options.sheet} is for workbooks, and {path} is none. Remove that setting.")
    if path.suffix.lower() in _PARQUET_SUFFIXES:
        contents = _from_parquet(path, options)
    elif spreadsheets.is_workbook(path):
        contents = _from_workbook(path, options)
    else:
        contents = _from_text(path, options)
    if len(contents.lines) == 0:
        raise UserError(f"{path} has a header but no rows.")
    return contents


def _from_text(path: Path, options: TableReadOptions) -> TableContents:
    """Read a text file with the first delimiter under which it has a header with a column of ids."""
    grids = spreadsheets.grids_by_delimiter(path, _ROWS_TO_FIND_HEADER)
    for delimiter, grid in grids.items():
        if header := spreadsheets.find_header(grid, options.id_columns):
            try:
                rows = spreadsheets.delimited_rows(path, delimiter)
                return _from_rows(path, options, header, rows, _count_lines(path), delimiter)
            except csv.Error as error:
                raise spreadsheets.malformed(path, error) from None
    raise _no_ids_error(path, options.id_columns, grids.values())


def _count_lines(path: Path) -> int:
    """Count a text file's lines without decoding it. The count may be too high, but is never too low."""
    line_ends = 0
    with path.open("rb") as stream:
        while block := stream.read(_BYTES_AT_A_TIME):
            line_ends += block.count(b"\n")
            if b"\r" in block:
                line_ends += block.count(b"\r")
                line_ends -= sum(block.count(pair) for pair in _WINDOWS_LINE_ENDS)  # these were counted twice
    return line_ends + 1


def _from_workbook(path: Path, options: TableReadOptions) -> TableContents:
    """Read the one sheet that has a header with a column of ids."""
    grids = spreadsheets.read_sheets(path, options.sheet)
    header_by_sheet = {}
    for sheet, grid in grids.items():
        if header := spreadsheets.find_header(grid, options.id_columns):
            header_by_sheet[sheet] = header
    if not header_by_sheet:
        raise _no_ids_error(path, options.id_columns, grids.values())
    if len(header_by_sheet) > 1:
        raise UserError(
            f"{path} has subject ids on several sheets: {listed(header_by_sheet)}.\n"
            "Choose the one with the features by dataset.sheet=NAME."
        )
    (sheet,) = header_by_sheet
    grid = grids[sheet]
    for (row, column), formula in spreadsheets.uncomputed_formulas(path, sheet).items():
        grid[row][column] = formula  # as text it is refused; left empty, it would be imputed
    return _from_rows(path, options, header_by_sheet[sheet], grid, len(grid), delimiter=None)


def _from_rows(
    path: Path,
    options: TableReadOptions,
    header: Header,
    file_rows: Iterable[list[str]],
    max_lines: int,
    delimiter: str | None,
) -> TableContents:
    """Read the rows under the header. `file_rows` are all rows of the file, of which there are at most `max_lines`."""
    max_rows = max(1, max_lines - header.rows_before_data)
    limits.check_table_shape(max_rows - 1, len(header.names), str(path))  # the last line may be empty
    headers = []
    for name in header.names:
        unescaped = unescaped_text(name)
        headers.append(unescaped if unescaped else name)  # a header such as `NA` is a name, and not missing
    body = _TableBody(path, header)
    columns = parse_columns(path, options, headers, body.rows(file_rows), max_rows, delimiter)
    return TableContents(path, _with_header(columns), np.array(body.lines), body.notes())


def _with_header(columns: Iterable[Column]) -> tuple[Column, ...]:
    return tuple(column for column in columns if column.header)


class _TableBody:
    """Gives the rows under a header, and meanwhile records where they stand in the file."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path = path
        self._header = header
        self._short_lines: list[int] = []
        self.lines: list[int] = []
        """The line in the file of each row that has been given, counted from 1."""

    def rows(self, file_rows: Iterable[list[str]]) -> Iterator[list[str]]:
        """Yield each row, padded or cut to the header's width. Blank rows and repeated headers are passed over."""
        width = len(self._header.names)
        width_to_last_name = max(index + 1 for index, name in enumerate(self._header.names) if name)
        n_skipped = self._header.rows_before_data
        for line, cells in enumerate(islice(file_rows, n_skipped, None), start=n_skipped + 1):
            if _is_blank(cells) or self._repeats_header(cells):
                continue
            if not _is_blank(cells[width:]):
                raise spreadsheets.too_many_cells(self._path, line, len(cells), self._header)
            if 1 < len(cells) < width_to_last_name:
                self._short_lines.append(line)
            self.lines.append(line)
            yield cells[:width] + [""] * (width - len(cells))

    def notes(self) -> tuple[str, ...]:
        """Return a note on the rows that had fewer cells than the header, if there were any."""
        if not self._short_lines:
            return ()
        return (
            f"In {self._path.name}, row {listed(self._short_lines)} has fewer cells than the header, so its last columns "
            "count as missing. Check that no cell was lost further left, and that the file is not cut off.",
        )

    def _repeats_header(self, cells: list[str]) -> bool:
        pairs = zip(cells, self._header.first_row, strict=False)
        return len(cells) > 1 and all(cell_text(cell) == name for cell, name in pairs)


def _is_blank(cells: list[str]) -> bool:
    return not any(map(cell_text, cells))


def _from_parquet(path: Path, options: TableReadOptions) -> TableContents:
    """Read a Parquet file, one column at a time."""
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            n_rows = file.metadata.num_rows
            headers = file.schema_arrow.names
            limits.check_table_shape(n_rows, len(headers), str(path))
            if not any(column_name(header) in options.id_columns for header in headers):
                raise _no_ids_error(path, options.id_columns, grids=[[headers]])
            columns = []
            for header in dict.fromkeys(headers):
                for values in file.read([header], use_threads=False).columns:  # several, if the header is repeated
                    columns.append(_parquet_column(path, options, cell_text(header), values))
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{path} is not a readable Parquet file ({error}).") from error
    return TableContents(path, _with_header(columns), lines=np.arange(1, n_rows + 1))


def _parquet_column(path: Path, options: TableReadOptions, header: str, values: pa.ChunkedArray) -> Column:
    """Take a column of numbers as it is stored, and read any other like the cells of a workbook."""
    holds_numbers = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    if holds_numbers and column_name(header) not in options.text_columns:
        return Column(header, values.cast(pa.float64(), safe=False).to_numpy())
    rows = ([spreadsheets.typed_cell_text(cell)] for cell in values.to_pylist())
    (column,) = parse_columns(path, options, [header], rows, len(values), delimiter=None)
    return column


def _no_ids_error(path: Path, id_columns: tuple[str, ...], grids: Iterable[Grid]) -> UserError:
    """Return the error for a file without a column of ids. `grids` are its sheets, or its start under each delimiter."""
    header = _likeliest_header(grids)
    if not any(header):
        return UserError(f"{path} is empty, or starts with many empty rows. Check dataset.path.")
    if len(header) == 1 and any(column_name(word) in id_columns for word in header[0].split()):
        return UserError(f"{path} seems to have spaces between its cells. Save it with tabs, commas or semicolons.")
    names = [cell[:_CHARACTERS_SHOWN] for cell in header if cell and cell.isprintable()]
    start = listed(names, most=20) if names else "nothing"
    return UserError(
        f"{path} has no column of subject ids: no header names {listed(id_columns, most=5)}. It starts with: {start}.\n"
        "Name the column that says whose row it is with dataset.columns.subject=NAME, or add such a column."
    )


def _likeliest_header(grids: Iterable[Grid]) -> list[str]:
    """Return the row with the most filled cells among the first rows of all grids."""
    first_rows = []
    for grid in grids:
        first_rows += grid[:_ROWS_TO_GUESS_HEADER]
    return max(first_rows, key=_count_filled_cells, default=[])


def _count_filled_cells(row: list[str]) -> int:
    return sum(1 for cell in row if cell)

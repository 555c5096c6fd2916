"""Read a table of features from CSV, TSV, xlsx or Parquet.

A *grid* is the cells of one sheet or one text file, as a list of rows. The *header* is the row, or two rows, with the
names of the columns. It is recognised by the name of a column of subject ids. Rows above it, such as a title, are
skipped.
"""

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
from tinnibench.datasets import limits, spreadsheet_grids, spreadsheet_headers, spreadsheets
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.contents import Column, TableContents
from tinnibench.datasets.feature_table.parsing import TableReadOptions, parse_columns, unescaped_text
from tinnibench.datasets.spreadsheet_grids import Grid, cell_text
from tinnibench.datasets.spreadsheet_headers import Header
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
    spreadsheet_grids.check_table_file(path, limits.FEATURE_TABLE_BYTES)
    return _read_cached(path, options, file_digest(path))


@functools.lru_cache(maxsize=4)
def _read_cached(path: Path, options: TableReadOptions, _digest: str) -> TableContents:
    """Read a Parquet file, a workbook or a text file. `_digest` makes the cache miss when the file has changed.

    Raises `UserError` if the table has no rows, or if `dataset.sheet` is set for a file that is not a workbook.
    """
    if options.sheet and not spreadsheet_grids.is_workbook(path):
        raise UserError(f"dataset.sheet={options.sheet} is for workbooks, and {path} is none. Remove that setting.")
    if path.suffix.lower() in _PARQUET_SUFFIXES:
        contents = _read_parquet(path, options)
    elif spreadsheet_grids.is_workbook(path):
        contents = _read_workbook(path, options)
    else:
        contents = _read_text_file(path, options)
    if len(contents.lines) == 0:
        raise UserError(f"{path} has a header but no rows.")
    return contents


def _read_text_file(path: Path, options: TableReadOptions) -> TableContents:
    """Read a text file such as CSV. Each delimiter is tried in turn, until one gives a header with a column of ids.

    Raises `UserError` if no delimiter does, or if the file is malformed.
    """
    first_rows_by_delimiter = spreadsheet_grids.grids_by_delimiter(path, _ROWS_TO_FIND_HEADER)
    for delimiter, first_rows in first_rows_by_delimiter.items():
        if header := spreadsheet_headers.find_header(first_rows, options.id_columns):
            try:
                file_rows = spreadsheet_grids.delimited_rows(path, delimiter)
                max_lines = _count_lines(path)
                return _contents_from_rows(path, options, header, file_rows, max_lines, delimiter)
            except csv.Error as error:
                raise spreadsheet_grids.malformed(path, error) from None
    raise _no_ids_error(path, options.id_columns, first_rows_by_delimiter.values())


def _count_lines(path: Path) -> int:
    """Count a text file's lines without decoding it. The count may be too high, but is never too low.

    A line may end with a line feed (Unix), a carriage return (old Macs), or both (Windows).
    """
    line_ends = 0
    with path.open("rb") as stream:
        while chunk := stream.read(_BYTES_AT_A_TIME):
            line_ends += chunk.count(b"\n")
            if b"\r" in chunk:
                line_ends += chunk.count(b"\r")
                line_ends -= sum(chunk.count(line_end) for line_end in _WINDOWS_LINE_ENDS)  # these were counted twice
    return line_ends + 1


def _read_workbook(path: Path, options: TableReadOptions) -> TableContents:
    """Read the sheet that has a header with a column of ids. Raises `UserError` if no sheet has one, or several do."""
    grid_by_sheet = spreadsheet_grids.read_sheets(path, options.sheet)
    header_by_sheet = {}
    for sheet, grid in grid_by_sheet.items():
        if header := spreadsheet_headers.find_header(grid, options.id_columns):
            header_by_sheet[sheet] = header
    if not header_by_sheet:
        raise _no_ids_error(path, options.id_columns, grid_by_sheet.values())
    if len(header_by_sheet) > 1:
        raise UserError(
            f"{path} has subject ids on several sheets: {listed(header_by_sheet)}.\n"
            "Choose the one with the features by dataset.sheet=NAME."
        )
    sheet, header = header_by_sheet.popitem()  # the only one
    grid = grid_by_sheet[sheet]
    # A formula without a stored result is read as an empty cell, which would be imputed as a missing value.
    # Put the formula's text there instead, so that the cell is refused if it is used as a feature.
    for (row, column), formula in spreadsheet_grids.uncomputed_formulas(path, sheet).items():
        grid[row][column] = formula
    return _contents_from_rows(path, options, header, file_rows=grid, max_lines=len(grid), delimiter=None)


def _contents_from_rows(
    path: Path,
    options: TableReadOptions,
    header: Header,
    file_rows: Iterable[list[str]],
    max_lines: int,
    delimiter: str | None,
) -> TableContents:
    """Turn the rows under the header into columns. Raises `UserError` if the table is above the limits on its size.

    `file_rows` are all rows of the file, including the header and anything above it. There are at most `max_lines` of
    them. `delimiter` separates the cells of a text file, and is None for a workbook.
    """
    max_rows = max(1, max_lines - header.rows_before_data)
    # The last line of a text file may be empty, and must not count against the limit.
    rows_for_limit = max_rows - 1
    limits.check_table_shape(rows=rows_for_limit, columns=len(header.names), what=str(path))
    column_headers = [_unescaped_header(name) for name in header.names]
    body = _TableBody(path, header)
    columns = parse_columns(path, options, column_headers, body.rows(file_rows), max_rows, delimiter)
    # `body` has its lines and notes only now that `parse_columns` has taken all its rows.
    return TableContents(path, _drop_unnamed_columns(columns), lines=np.array(body.lines), notes=body.notes())


def _unescaped_header(name: str) -> str:
    """Return a column's name without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    unescaped = unescaped_text(name)  # None for `NA`, which is a missing value in a cell but a name in a header
    return unescaped if unescaped else name


def _drop_unnamed_columns(columns: Iterable[Column]) -> tuple[Column, ...]:
    return tuple(column for column in columns if column.header)


class _TableBody:
    """Gives the rows under a header, and meanwhile records where they stand in the file."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path = path
        self._header = header
        self._width_to_last_name = max(index + 1 for index, name in enumerate(header.names) if name)
        """The number of columns up to the last that has a name. A header may end with empty cells."""
        self._short_lines: list[int] = []
        self.lines: list[int] = []
        """The line in the file of each row that has been given, counted from 1."""

    def rows(self, file_rows: Iterable[list[str]]) -> Iterator[list[str]]:
        """Yield each row of data with exactly as many cells as the header, and add its line number to `lines`.

        `file_rows` are all rows of the file. The header, the rows above it, blank rows and repeated headers are
        skipped. A short row is padded with empty cells, and is remembered for `notes`. Empty cells beyond the header's
        width are dropped, but a filled cell there raises `UserError`.
        """
        width = len(self._header.names)
        n_skipped = self._header.rows_before_data
        for line, cells in enumerate(islice(file_rows, n_skipped, None), start=n_skipped + 1):
            if _is_blank(cells) or self._repeats_header(cells):
                continue
            cells_beyond_header = cells[width:]
            if not _is_blank(cells_beyond_header):
                raise spreadsheets.too_many_cells(self._path, line, len(cells), self._header)
            if self._is_cut_short(cells):
                self._short_lines.append(line)
            self.lines.append(line)
            kept_cells = cells[:width]
            padding = [""] * (width - len(kept_cells))
            yield kept_cells + padding

    def notes(self) -> tuple[str, ...]:
        """Return a note on the rows that had fewer cells than the header, if there were any."""
        if not self._short_lines:
            return ()
        return (
            f"In {self._path.name}, row {listed(self._short_lines)} has fewer cells than the header, so its last columns "
            "count as missing. Check that no cell was lost further left, and that the file is not cut off.",
        )

    def _is_cut_short(self, cells: list[str]) -> bool:
        """Tell whether a row of several cells ends before the last column that has a name.

        A row of a single cell does not count. It has either no id or no features, and later checks report both.
        """
        has_several_cells = len(cells) > 1
        return has_several_cells and len(cells) < self._width_to_last_name

    def _repeats_header(self, cells: list[str]) -> bool:
        """Tell whether a row of several cells is a copy of the header, which some programs repeat further down."""
        pairs = zip(cells, self._header.first_row, strict=False)
        return len(cells) > 1 and all(cell_text(cell) == name for cell, name in pairs)


def _is_blank(cells: list[str]) -> bool:
    return not any(map(cell_text, cells))


def _read_parquet(path: Path, options: TableReadOptions) -> TableContents:
    """Read a Parquet file, one column at a time.

    Raises `UserError` if the file is unreadable, is above the limits on a table's size, or has no column of ids.
    """
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            n_rows = file.metadata.num_rows
            headers = file.schema_arrow.names
            limits.check_table_shape(n_rows, len(headers), str(path))
            if not any(column_name(header) in options.id_columns for header in headers):
                grid_of_header_row = [headers]
                raise _no_ids_error(path, options.id_columns, grids=[grid_of_header_row])
            columns = []
            for header in dict.fromkeys(headers):
                # A header can be repeated, and reading it then gives all columns of that name.
                columns_of_that_name = file.read([header], use_threads=False).columns
                columns += [
                    _parquet_column(path, options, cell_text(header), values) for values in columns_of_that_name
                ]
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{path} is not a readable Parquet file ({error}).") from error
    row_numbers = np.arange(1, n_rows + 1)  # messages count rows from 1
    return TableContents(path, _drop_unnamed_columns(columns), lines=row_numbers)


def _parquet_column(path: Path, options: TableReadOptions, header: str, values: pa.ChunkedArray) -> Column:
    """Convert one column of a Parquet file.

    A column of numbers is taken as it is stored, unless it holds ids or labels (`options.text_columns`). Any other
    column is turned into text, and is parsed like the cells of a workbook.
    """
    holds_numbers = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    if holds_numbers and column_name(header) not in options.text_columns:
        return Column(header, values.cast(pa.float64(), safe=False).to_numpy())
    rows_of_one_cell = ([spreadsheet_grids.typed_cell_text(cell)] for cell in values.to_pylist())
    (column,) = parse_columns(path, options, [header], rows_of_one_cell, max_rows=len(values), delimiter=None)
    return column


def _no_ids_error(path: Path, id_columns: tuple[str, ...], grids: Iterable[Grid]) -> UserError:
    """Return the error for a file in which no header names one of the `id_columns`.

    `grids` has each sheet of a workbook, or the first rows of a text file as each delimiter splits them. The error says
    that the file is empty, or that it has spaces between its cells, or else it shows the row that is likeliest to be
    the header.
    """
    header = _likeliest_header(grids)
    if not any(header):
        return UserError(f"{path} is empty, or starts with many empty rows. Check dataset.path.")
    # A header such as `subject alpha beta` is read as one cell.
    if len(header) == 1 and any(column_name(word) in id_columns for word in header[0].split()):
        return UserError(f"{path} seems to have spaces between its cells. Save it with tabs, commas or semicolons.")
    names = [cell[:_CHARACTERS_SHOWN] for cell in header if cell and cell.isprintable()]
    shown_header = listed(names, most=20) if names else "nothing"
    return UserError(
        f"{path} has no column of subject ids: no header names {listed(id_columns, most=5)}. It starts with: {shown_header}.\n"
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

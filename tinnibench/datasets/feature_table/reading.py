"""Read a table of features from CSV, TSV, xlsx or Parquet. Text files are read a block of rows at a time."""

import csv
import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.folders import cache_folder
from tinnibench.datasets import limits, spreadsheets
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.cells import DecimalMark, Form, read_cells, settle_thousands
from tinnibench.datasets.feature_table.contents import Column, Contents
from tinnibench.datasets.spreadsheets import Grid, Header, cell_text
from tinnibench.errors import UserError, listed

PARQUET = (".parquet", ".pq")
_FIRST_ROWS = 40  # enough to find the delimiter and the header
_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True)
class Reading:
    """How to read a file. Columns are named as `column_name` gives them."""

    id_columns: tuple[str, ...]
    """The header is the first row that has one of these."""
    text_columns: tuple[str, ...]
    """The columns whose cells are kept as they are written, so that `007` does not become `7`."""
    sheet: str | None = None
    decimal: DecimalMark | None = None


def file_digest(path: Path) -> str:
    try:
        return Cache(cache_folder()).file_digest(path)
    except PermissionError as error:
        raise UserError(f"{error.filename} can't be opened: {error.strerror}.") from error


def read_contents(path: Path, reading: Reading) -> Contents:
    """The file's columns. A process reads a file again only when it has changed."""
    spreadsheets.check_table_file(path, limits.FEATURE_TABLE_BYTES)
    return _read(path, reading, file_digest(path))


@functools.lru_cache(maxsize=4)
def _read(path: Path, reading: Reading, _digest: str) -> Contents:
    if reading.sheet and not spreadsheets.is_workbook(path):
        raise UserError(f"dataset.sheet={reading.sheet} is for workbooks, and {path} is none. Remove that setting.")
    if path.suffix.lower() in PARQUET:
        contents = _from_parquet(path, reading)
    elif spreadsheets.is_workbook(path):
        contents = _from_workbook(path, reading)
    else:
        contents = _from_text(path, reading)
    if not len(contents.lines):
        raise UserError(f"{path} has a header but no rows.")
    return contents


def _no_ids(path: Path, reading: Reading, grids: Iterable[Grid]) -> UserError:
    widest_row = max((row for grid in grids for row in grid[:5]), key=lambda row: sum(map(bool, row)), default=[])
    if not any(widest_row):
        return UserError(f"{path} is empty, or starts with many empty rows. Check dataset.path.")
    if len(widest_row) == 1 and any(column_name(word) in reading.id_columns for word in widest_row[0].split()):
        return UserError(f"{path} seems to have spaces between its cells. Save it with tabs, commas or semicolons.")
    names = [cell[:40] for cell in widest_row if cell and cell.isprintable()]
    return UserError(
        f"{path} has no column of subject ids: no header names {listed(reading.id_columns, 5)}. "
        f"It starts with: {listed(names, 20) or 'nothing'}.\n"
        "Name the column that says whose row it is with dataset.columns.subject=NAME, or add such a column."
    )


def _count_lines(path: Path) -> int:
    """At least as many as the file has rows."""
    line_feeds = returns = pairs = 0
    with path.open("rb") as stream:
        while block := stream.read(2**24):
            line_feeds += block.count(b"\n")
            if b"\r" in block:
                returns += block.count(b"\r")
                pairs += block.count(b"\r\n") + block.count(b"\r\x00\n") + block.count(b"\r\x00\x00\x00\n")
    return line_feeds + returns - pairs + 1


def _from_text(path: Path, reading: Reading) -> Contents:
    grids = spreadsheets.grids_by_delimiter(path, _FIRST_ROWS)
    for delimiter, grid in grids.items():
        if header := spreadsheets.find_header(grid, reading.id_columns):
            try:
                rows = spreadsheets.delimited_rows(path, delimiter)
                return _from_rows(path, reading, header, rows, _count_lines(path), delimiter)
            except csv.Error as error:
                raise spreadsheets.malformed(path, error) from None
    raise _no_ids(path, reading, grids.values())


def _from_workbook(path: Path, reading: Reading) -> Contents:
    grids = spreadsheets.read_sheets(path, reading.sheet)
    headers = {
        name: header for name, grid in grids.items() if (header := spreadsheets.find_header(grid, reading.id_columns))
    }
    if not headers:
        raise _no_ids(path, reading, grids.values())
    if len(headers) > 1:
        raise UserError(
            f"{path} has subject ids on several sheets: {listed(headers)}.\n"
            "Choose the one with the features by dataset.sheet=NAME."
        )
    ((name, header),) = headers.items()
    for (row, column), formula in spreadsheets.uncomputed_formulas(path, name).items():
        grids[name][row][column] = formula  # as text it is refused; left empty, it would be imputed
    return _from_rows(path, reading, header, grids[name], len(grids[name]))


class _Body:
    """The rows under a header, each as wide as the header. Blank rows and repeated headers are passed over."""

    def __init__(self, path: Path, header: Header) -> None:
        self.path, self.header = path, header
        self.lines: list[int] = []
        self.short_lines: list[int] = []

    def rows(self, file_rows: Iterable[list[str]]) -> Iterator[list[str]]:
        width, skipped = len(self.header.names), self.header.rows_before_data
        named_width = max(index + 1 for index, name in enumerate(self.header.names) if name)
        for line, cells in enumerate(islice(file_rows, skipped, None), start=skipped + 1):
            if not any(map(cell_text, cells)) or self._repeats_header(cells):
                continue
            if any(map(cell_text, cells[width:])):
                raise spreadsheets.too_many_cells(self.path, line, len(cells), self.header)
            if 1 < len(cells) < named_width:
                self.short_lines.append(line)
            self.lines.append(line)
            yield cells[:width] + [""] * (width - len(cells))

    def _repeats_header(self, cells: list[str]) -> bool:
        pairs = zip(cells, self.header.first_row, strict=False)
        return len(cells) > 1 and all(cell_text(cell) == name for cell, name in pairs)

    def notes(self) -> tuple[str, ...]:
        if not self.short_lines:
            return ()
        return (
            f"In {self.path.name}, row {listed(self.short_lines)} has fewer cells than the header, so its last columns "
            "count as missing. Check that no cell was lost further left, and that the file is not cut off.",
        )


def _unescaped(cell: str) -> str | None:
    """A cell's text, without the apostrophe that keeps a spreadsheet from running it; None where it is missing."""
    text = cell_text(cell)
    return None if spreadsheets.is_missing(text) else re.sub(r"^'(?=[=+@-])", "", text)


class _Texts:
    """The cells that are kept as text, by the index of their column."""

    def __init__(self, path: Path, rows: int) -> None:
        self.path, self.rows = path, rows
        self.by_column: dict[int, Array] = {}

    def keep(self, column: int, rows: Array, cells: list[str]) -> None:
        if column not in self.by_column:
            if (len(self.by_column) + 1) * self.rows > limits.FEATURE_TABLE_TEXT_CELLS:
                raise UserError(
                    f"{self.path} has text in {len(self.by_column) + 1} columns of {self.rows:,} rows, above the limit "
                    f"of {limits.FEATURE_TABLE_TEXT_CELLS:,} such cells; one is '{cells[0][:40]}'.\n"
                    "Features must be plain numbers. Leave a cell empty where its value is missing."
                )
            self.by_column[column] = np.full(self.rows, None, dtype=object)
        cleaned = {cell: _unescaped(cell) for cell in set(cells)}
        self.by_column[column][rows] = [cleaned[cell] for cell in cells]


def _parse(
    path: Path, reading: Reading, names: list[str], rows: Iterator[list[str]], most_rows: int, delimiter: str | None
) -> list[Column]:
    """Columns from rows of text. `delimiter` is None for a workbook or a Parquet file."""
    width, count = len(names), 0
    numbers = np.empty((most_rows, width), order="F")
    forms = np.empty((most_rows, width), np.int8, order="F")
    texts = _Texts(path, most_rows)
    always_text = np.array([column_name(name) in reading.text_columns for name in names])
    while block := list(islice(rows, max(1, _BLOCK_CELLS // width))):
        span = slice(count, count + len(block))
        block_cells = [cell for cells in block for cell in cells]
        block_numbers, block_forms = read_cells(block_cells)
        if delimiter is None:
            is_stored = np.array([isinstance(cell, spreadsheets.StoredNumber) for cell in block_cells])
            block_forms[is_stored & np.isfinite(block_numbers)] = Form.STORED
        numbers[span], forms[span] = block_numbers.reshape(-1, width), block_forms.reshape(-1, width)
        is_kept = (forms[span] == Form.TEXT) | always_text
        for column in np.flatnonzero(is_kept.any(axis=0)).tolist():
            kept = np.flatnonzero(is_kept[:, column])
            texts.keep(column, count + kept, [block[row][column] for row in kept])
        count += len(block)

    numbers, forms = numbers[:count], forms[:count]
    unclear = settle_thousands(numbers, forms, reading.decimal, delimiter)
    for column in np.flatnonzero(unclear.any(axis=0)).tolist():
        kept = np.flatnonzero(unclear[:, column])
        marks = ["," if form == Form.COMMA_OR_THOUSANDS else "." for form in forms[kept, column]]
        cells = [f"{number:.3f}".replace(".", mark) for number, mark in zip(numbers[kept, column], marks, strict=True)]
        texts.keep(column, kept, cells)
        numbers[kept, column] = np.nan
    kept_texts = {column: cells[:count] for column, cells in texts.by_column.items()}
    return [Column(name, numbers[:, index], kept_texts.get(index)) for index, name in enumerate(names)]


def _from_rows(
    path: Path, reading: Reading, header: Header, rows: Iterable[list[str]], lines: int, delimiter: str | None = None
) -> Contents:
    most_rows = max(1, lines - header.rows_before_data)
    limits.check_table_shape(most_rows - 1, len(header.names), str(path))  # the last line may be empty
    body = _Body(path, header)
    names = [_unescaped(name) or name for name in header.names]
    columns = _parse(path, reading, names, body.rows(rows), most_rows, delimiter)
    return Contents(path, tuple(column for column in columns if column.header), np.array(body.lines), body.notes())


def _parquet_column(path: Path, reading: Reading, name: str, values: pa.ChunkedArray) -> Column:
    is_number = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    if is_number and column_name(name) not in reading.text_columns:
        return Column(name, values.cast(pa.float64(), safe=False).to_numpy())
    rows = ([spreadsheets.typed_cell_text(cell)] for cell in values.to_pylist())
    return _parse(path, reading, [name], rows, len(values), None)[0]


def _from_parquet(path: Path, reading: Reading) -> Contents:
    try:
        with path.open("rb") as stream, pq.ParquetFile(stream) as file:
            rows, headers = file.metadata.num_rows, file.schema_arrow.names
            limits.check_table_shape(rows, len(headers), str(path))
            if not any(column_name(header) in reading.id_columns for header in headers):
                raise _no_ids(path, reading, [[headers]])
            columns = []
            for header in dict.fromkeys(headers):
                for values in file.read([header], use_threads=False).columns:
                    columns.append(_parquet_column(path, reading, cell_text(header), values))
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{path} is not a readable Parquet file ({error}).") from error
    return Contents(path, tuple(column for column in columns if column.header), np.arange(1, rows + 1))

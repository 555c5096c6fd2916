"""Split a text file into the lines above its table, the names of its columns, and the columns.

The lines above the table are the preamble, and the table's lines of numbers are its body. A width is a number of cells.
"""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tinnibench.datasets import limits
from tinnibench.datasets.channels import names_electrode
from tinnibench.datasets.readers import text_header, text_numbers
from tinnibench.datasets.readers.text_lines import (
    COMMA_AND_SPACE,
    MOST_LINES_ABOVE_TABLE,
    SPACES,
    count_cells,
    find_delimiter,
    is_comment,
    read_lines,
    split_cells,
    usual_width,
)
from tinnibench.datasets.readers.text_numbers import is_number
from tinnibench.datasets.readers.time_stamps import CLOCK_TIME
from tinnibench.errors import UserError

_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|summe|mean|average|median|sd|std|min|max)\b", re.IGNORECASE)
_MOST_NUMBER_LINES_ABOVE_HEADER = 10
_LEAST_WIDTH_SHARE = 0.9  # of the table's width, in a line that belongs to it
_FEWEST_NUMBERED_COLUMNS = 4
_ROWS_INSPECTED = 200
_CELLS_INSPECTED = 300  # of each line


@dataclass(frozen=True)
class TextTable:
    """The table in a text file."""

    preamble: tuple[str, ...]
    """The lines above the numbers."""
    frame: pd.DataFrame
    """A row for each sample, even if the file has a line for each channel. Columns are numbered from 0."""
    names: tuple[str, ...]
    """One for each column, or none."""
    units: tuple[str, ...]
    """One for each column, or none."""
    decimal: str
    """The decimal mark."""
    has_misfitting_header: bool
    """Whether there is a header whose names can't be matched to the columns."""
    notes: tuple[str, ...]


def read_table(path: Path) -> TextTable:
    """Read a text file's table, and return it with one row for each sample and one column for each channel.

    The file may have a column for each channel, or a line for each channel. The channels may have names or not.
    """
    lines = read_lines(path)
    delimiter = find_delimiter(lines)
    if delimiter == COMMA_AND_SPACE:  # from here on, a delimiter is one character or `SPACES`
        delimiter = ";"
        lines = [line.replace(COMMA_AND_SPACE, delimiter) for line in lines]
    width = usual_width(lines, delimiter)
    start = _body_start(lines, delimiter, width)
    preamble = lines[:start]
    body = lines[start:]
    # A first line such as `0,1,2,3` only numbers the columns, and is dropped. If it starts with a name, as in
    # `Time,0,1,2,3`, it holds data and is kept.
    first_line = body[0]
    counts_columns = _is_line_of_column_numbers(split_cells(first_line, delimiter))
    if counts_columns and not _starts_with_letter(first_line):
        body = body[1:]

    has_line_for_each_channel = width > len(body)  # a recording has more samples than channels
    if has_line_for_each_channel:
        header_lines, body = _transposed(body, delimiter)
        return _parse_table(preamble, header_lines, body, delimiter="\t")
    return _parse_table(preamble, header_lines=preamble, body=body, delimiter=delimiter)


def _starts_with_letter(line: str) -> bool:
    """Return whether a line's first character after any quotes is a letter."""
    return line.lstrip('"')[0].isalpha()


def _body_start(lines: list[str], delimiter: str, width: int) -> int:
    """Return the index of the first line of samples.

    That is usually the first line of numbers. But a few lines of numbers, such as the gains, may come before the header. So
    if a line that names electrodes follows shortly, the samples start at the first line of numbers after that header.
    """
    start = _first_line_of_numbers(lines, delimiter, width)
    last_index = len(lines) - 1  # the last line can't be the header, since no samples follow it
    search_stop = min(start + _MOST_NUMBER_LINES_ABOVE_HEADER, last_index)
    for index in range(start + 1, search_stop):
        cells = split_cells(lines[index], delimiter)
        is_header = len(cells) == width and not any(map(is_number, cells)) and any(map(names_electrode, cells))
        if is_header:
            return index + _first_line_of_numbers(lines[index:], delimiter, width)
    return start


def _first_line_of_numbers(lines: list[str], delimiter: str, width: int) -> int:
    """Return the index of the first line that is mostly numbers, is about as wide as the table, and is no comment.

    `Rate,256,Gain,24` is not such a line. Refuse a file that has none among its first lines.
    """
    for index, line in enumerate(lines[:MOST_LINES_ABOVE_TABLE]):
        cells = split_cells(line, delimiter)
        filled_cells = [cell for cell in cells[:_CELLS_INSPECTED] if cell]
        is_wide_enough = len(cells) >= _LEAST_WIDTH_SHARE * width - 1  # even a narrow table's line may lack one cell
        is_filled_enough = len(filled_cells) >= min(width, 2)  # two cells, unless the table has only one column
        if is_wide_enough and is_filled_enough and _are_mostly_numbers(filled_cells) and not is_comment(line):
            return index
    raise UserError("it holds no table of numbers.")


def _are_mostly_numbers(cells: list[str]) -> bool:
    """Return whether there are more numbers than words. A time of day counts as neither."""
    numbers = [cell for cell in cells if is_number(cell)]
    words = [cell for cell in cells if not is_number(cell) and not CLOCK_TIME.search(cell)]
    return len(numbers) > len(words)


def _is_line_of_column_numbers(cells: list[str]) -> bool:
    """Return whether a line is a header such as `0,1,2,3`, which pandas writes for columns without names.

    The count may start at 0 or at 1, and may follow one other cell.
    """
    counted = cells if cells[0].isdigit() else cells[1:]
    from_zero = [str(index) for index in range(len(counted))]
    from_one = [str(index + 1) for index in range(len(counted))]
    return len(counted) >= _FEWEST_NUMBERED_COLUMNS and counted in (from_zero, from_one)


def _transposed(lines: list[str], delimiter: str) -> tuple[list[str], list[str]]:
    """Turn a line for each channel into a line for each sample, with tabs between the cells.

    Returns the header's lines and the body's lines. If the channels' lines start with names, as in `Fp1,3,4`, these names
    become the only line of the header. Otherwise the header has no lines.
    """
    rows = _rows_of_equal_width(lines, delimiter)
    transposed_lines = ["\t".join(cells) for cells in zip(*rows, strict=True)]
    if not transposed_lines[-1].strip():  # every line ended in a delimiter
        transposed_lines.pop()
    first_cells = [row[0] for row in rows]
    has_names = any(cell and not is_number(cell) for cell in first_cells)
    if has_names:
        return transposed_lines[:1], transposed_lines[1:]
    return [], transposed_lines


def _rows_of_equal_width(lines: list[str], delimiter: str) -> list[list[str]]:
    """Return each line's cells. Refuse lines that differ in width by more than empty cells at their ends."""
    rows = [split_cells(line, delimiter) for line in lines]
    least_width = min(map(len, rows))
    if any(any(row[least_width:]) for row in rows):
        raise UserError("it is cut off, or its lines differ in length.")
    return [row[:least_width] for row in rows]


def _parse_table(preamble: list[str], header_lines: list[str], body: list[str], delimiter: str) -> TextTable:
    """Parse a body that has one sample on each line. The columns' names and units are looked for among `header_lines`.

    Refuse a body whose lines differ in length, or whose numbers have an ambiguous decimal mark.
    """
    body, notes = _without_summaries(body)
    first_cells = split_cells(body[0], delimiter)
    if _is_line_of_column_numbers(first_cells):  # such as `0,1,2,3`, which is no sample
        body = body[1:]
    width = usual_width(body, delimiter)
    _refuse_short_last_line(body, delimiter, width)

    header_rows = _possible_header_rows(header_lines, delimiter, width)
    # A single column holds the samples of all channels, so no line above it can name them.
    header = text_header.choose_header(header_rows, width) if width > 1 else None
    units = _row_of_units(header_rows, width)

    body = _without_thousands_marks(body, delimiter)
    decimal = text_numbers.decimal_mark(_typical_cells(body, delimiter))
    expected_width = max(width, len(header)) if header else width
    frame = _to_frame(body, delimiter, decimal, expected_width)

    names = _column_names(header, frame, width, delimiter)
    _refuse_ambiguous_marks(body, delimiter, names)
    return TextTable(
        preamble=tuple(preamble),
        frame=frame,
        names=_padded(names, frame.shape[1]),
        units=_padded(units, frame.shape[1]),
        decimal=decimal,
        has_misfitting_header=header is not None and not names,
        notes=notes,
    )


def _refuse_ambiguous_marks(body: list[str], delimiter: str, names: list[str]) -> None:
    """Refuse numbers such as `1,020` that may mean 1020 or 1.02. If electrodes are named, only their columns are checked."""
    electrode_columns = [column for column, name in enumerate(names) if names_electrode(name)]
    if electrode_columns:
        text_numbers.refuse_ambiguous_marks(_typical_cells(body, delimiter, columns=electrode_columns))
    else:
        text_numbers.refuse_ambiguous_marks(_typical_cells(body, delimiter))


def _without_summaries(body: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """Drop the last lines of the body if they start with a word such as `Total` or `Mean`, as in a spreadsheet.

    Returns the remaining lines, and a note for the user if any were dropped.
    """
    if _SUMMARY.match(body[0]):  # if even the first line starts so, such words label the samples and mark no summary
        return body, ()
    end = len(body)
    while _SUMMARY.match(body[end - 1]):
        end -= 1
    if end == len(body):
        return body, ()
    return body[:end], ("the totals or means in its last lines are left out",)


def _refuse_short_last_line(body: list[str], delimiter: str, width: int) -> None:
    """Refuse a file that seems cut off: its last line has fewer cells than both the first line and the usual `width`."""
    first_width = len(split_cells(body[0], delimiter))
    last_width = len(split_cells(body[-1], delimiter))
    if last_width < min(width, first_width):
        raise UserError("it is cut off, or its last line has fewer cells than the others.")


def _possible_header_rows(lines: list[str], delimiter: str, width: int) -> list[list[str]]:
    """Return the cells of each line that may be the header.

    Every line that is no comment may be. A comment may be the header only if it names the columns, as NumPy's `# Fp1 Fp2`
    does; its comment mark is then removed. In `#,Fp1,Fp2` the `#` is the first column's name, and starts no comment.
    """
    rows = []
    for line in lines:
        first_column_is_named_hash = line.lstrip().startswith(f"#{delimiter}")
        is_commented = is_comment(line) and not first_column_is_named_hash
        text = line.lstrip("#%/ ") if is_commented else line
        cells = split_cells(text, delimiter)
        if delimiter == SPACES and len(cells) != width:  # a name such as `Time (s)` may have been split in two
            cells = text_header.rejoin_names(cells)
        if not is_commented or _is_line_of_column_names(cells, width):
            rows.append(cells)
    return rows


def _is_line_of_column_names(cells: list[str], width: int) -> bool:
    return len(cells) == width and any(names_electrode(cell) or text_header.is_time(cell) for cell in cells)


def _row_of_units(rows: list[list[str]], width: int) -> list[str]:
    """Return the first row that gives a unit for each column; empty if there is none."""
    for cells in rows:
        if len(cells) == width and text_header.is_line_of_units(cells):
            return cells
    return []


def _typical_cells(body: list[str], delimiter: str, columns: Sequence[int] | None = None) -> list[str]:
    """Return the cells of some lines from all over the body: those in `columns`, or by default those in all columns."""
    step = max(1, len(body) // _ROWS_INSPECTED)
    cells = []
    for line in body[::step]:
        row = split_cells(line, delimiter)
        if columns is None:
            cells += row
        else:
            cells += [row[column] for column in columns if column < len(row)]
    return cells


def _without_thousands_marks(body: list[str], delimiter: str) -> list[str]:
    """Return the body with each number such as `1,234.5` rewritten as `1234.5`; unchanged if it shows no such mark."""
    mark = text_numbers.thousands_mark(_typical_cells(body, delimiter))
    if mark is None:
        return body
    rewritten = io.StringIO()
    writer = csv.writer(rewritten, delimiter=" " if delimiter == SPACES else delimiter)
    for line in body:
        writer.writerow(text_numbers.without_thousands_mark(cell, mark) for cell in split_cells(line, delimiter))
    return rewritten.getvalue().splitlines()


def _to_frame(body: list[str], delimiter: str, decimal: str, expected_width: int) -> pd.DataFrame:
    """Parse the body's lines into a table whose columns are numbered from 0.

    A line may have more cells than `expected_width` if the extra cells are text, such as a marker. Refuse a line whose
    extra cells hold a number, and a table above the size limit.
    """
    greatest_width = 0
    for row_number, line in enumerate(body, start=1):
        width = count_cells(line, delimiter)
        greatest_width = max(greatest_width, width)
        if width > expected_width:
            extra_cells = split_cells(line, delimiter)[expected_width:]
            if any(map(is_number, extra_cells)):
                raise UserError(f"its lines differ in length: row {row_number} of its numbers has {width} cells.")
    limits.check_shape(channels=1, samples=greatest_width * len(body))  # checks only the total number of values
    return pd.read_csv(
        io.StringIO("\n".join(body)),
        sep=delimiter,
        decimal=decimal,
        header=None,
        names=range(greatest_width),
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )


def _column_names(header: list[str] | None, frame: pd.DataFrame, width: int, delimiter: str) -> list[str]:
    """Return the names of the frame's first columns; an empty list if the header is missing or does not fit.

    `width` is the number of cells in most lines. The frame has more columns than that if some lines are longer.
    """
    if header is None:
        return []
    if len(header) <= width:
        # If the header is a few names short, the columns' values decide which columns go without a name.
        usual_columns = frame.iloc[:, :width]
        return text_header.align_names(header, usual_columns)
    # The header has more cells than most lines. That is fine if those lines only omit a last cell, such as a marker.
    names_may_be_split = delimiter == SPACES  # then an extra cell may be half of any name
    lines_lack_an_electrode = any(map(names_electrode, header[width:]))
    if names_may_be_split or lines_lack_an_electrode:
        return []
    n_columns = frame.shape[1]
    return header[:n_columns]


def _padded(cells: list[str], width: int) -> tuple[str, ...]:
    """Return the cells with empty ones added up to this width; none if there are none."""
    if not cells:
        return ()
    return tuple(cells + [""] * (width - len(cells)))

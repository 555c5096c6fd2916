"""Split a text file into the lines above its table, the names of its columns, and the columns."""

import csv
import gzip
import io
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import pandas as pd

from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.datasets.channels import names_electrode
from tinnibench.datasets.readers import text_header, text_numbers
from tinnibench.datasets.readers.text_numbers import is_number
from tinnibench.datasets.readers.time_stamps import CLOCK_TIME
from tinnibench.errors import UserError

_SUMMARY = re.compile(r"\W*(grand )?(totals?|sum|summe|mean|average|median|sd|std|min|max)\b", re.IGNORECASE)
_COMMENT_MARKS = ("#", "%", "//")
_SPACES = r"\s+"
_MOST_LINES_ABOVE = 500
_MOST_NUMBER_LINES_ABOVE = 10
_SAMPLE_LINES = 50
_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 300
_CHUNK_BYTES = 2**24


@dataclass(frozen=True)
class TextTable:
    preamble: tuple[str, ...]
    """The lines above the numbers."""
    frame: pd.DataFrame
    """A row for each sample, whichever way round the file is. Columns are numbered from 0."""
    names: tuple[str, ...]
    """One for each column, or none."""
    units: tuple[str, ...]
    """One for each column, or none."""
    decimal: str
    has_misfitting_header: bool
    """Whether there is a header whose names can't be matched to the columns."""
    notes: tuple[str, ...]


def read_table(path: Path) -> TextTable:
    """Read numbers in columns or in rows, with or without names before them."""
    lines = _lines(path)
    delimiter = _delimiter(_sample(lines))
    if delimiter == ", ":
        lines, delimiter = [line.replace(", ", ";") for line in lines], ";"
    width = _usual_width(lines, delimiter)
    start = _first_data_line(lines, delimiter, width)
    start = _below_a_late_header(lines, start, delimiter, width)
    preamble, body = lines[:start], lines[start:]
    if _numbers_the_columns(_cells(body[0], delimiter)) and not body[0].lstrip('"')[0].isalpha():
        body = body[1:]
    if width > len(body):
        return _table(preamble, *_transposed(body, delimiter), delimiter="\t")
    return _table(preamble, preamble, body, delimiter)


def _table(preamble: list[str], above: list[str], body: list[str], delimiter: str) -> TextTable:
    """The table with a sample on each line of `body`, and perhaps a header among the lines `above` it."""
    body, notes = _without_summaries(body)
    if _numbers_the_columns(_cells(body[0], delimiter)):
        body = body[1:]
    width = _usual_width(body, delimiter)
    if len(_cells(body[-1], delimiter)) < min(width, len(_cells(body[0], delimiter))):
        raise UserError("it is cut off, or its last line has fewer cells than the others.")

    cells_above = _cells_above(above, delimiter, width)
    header = text_header.choose(cells_above, width) if width > 1 else None
    units = next((cells for cells in cells_above if len(cells) == width and text_header.is_units(cells)), [])
    body = _without_thousands_marks(body, delimiter)
    decimal = text_numbers.decimal_mark(_sample_cells(body, delimiter))
    frame = _frame(body, delimiter, decimal, max(width, len(header or ())))
    names = _names(header, frame, width, delimiter)
    electrodes = [column for column, name in enumerate(names) if names_electrode(name)]
    text_numbers.refuse_ambiguous_marks(_sample_cells(body, delimiter, electrodes))
    return TextTable(
        preamble=tuple(preamble),
        frame=frame,
        names=_padded(names, frame.shape[1]),
        units=_padded(units, frame.shape[1]),
        decimal=decimal,
        has_misfitting_header=header is not None and not names,
        notes=notes,
    )


def _usual_width(lines: list[str], delimiter: str) -> int:
    return mode(len(_cells(line, delimiter)) for line in _sample(lines))


def _without_summaries(body: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """The lines without the totals or means that a spreadsheet has at their end; and a note."""
    end = len(body)
    while end > 1 and _SUMMARY.match(body[end - 1]) and not _SUMMARY.match(body[0]):
        end -= 1
    notes = ("the totals or means in its last lines are left out",) if end < len(body) else ()
    return body[:end], notes


def _padded(cells: list[str], width: int) -> tuple[str, ...]:
    return (*cells, *[""] * (width - len(cells))) if cells else ()


def _lines(path: Path) -> list[str]:
    """The lines that are not blank, without empty rows and comments at the end."""
    text = _unzipped_text(path) if path.suffix.lower() == ".gz" else read_text(path)
    lines = [line for line in text.replace("−", "-").splitlines() if line.strip()]
    while lines and (not lines[-1].strip(" \t,;") or _is_comment(lines[-1])):
        lines.pop()
    if not lines:
        raise UserError("it is empty.")
    return lines


def _unzipped_text(path: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        unzipped = Path(folder, "recording.txt")
        with gzip.open(path) as source, unzipped.open("wb") as target:
            while chunk := source.read(_CHUNK_BYTES):
                limits.check_bytes(target.tell() + len(chunk), limits.FILE_BYTES, "unpacked, it")
                target.write(chunk)
        return read_text(unzipped)


def _is_comment(line: str) -> bool:
    text = line.lstrip()
    is_spreadsheet_error = re.match(r"#(N/A|[A-Z/0]+[!?])", text)
    return text.startswith(_COMMENT_MARKS) and not is_spreadsheet_error


def _sample(lines: list[str]) -> list[str]:
    """Lines spread over the second half, which lies below any header."""
    uncommented = [line for line in lines[:_MOST_LINES_ABOVE] if not _is_comment(line)] + lines[_MOST_LINES_ABOVE:]
    second_half = uncommented[len(uncommented) // 2 :]
    return second_half[:: max(1, len(second_half) // _SAMPLE_LINES)]


def _delimiter(sample: list[str]) -> str:
    """What separates the cells. Commas may be decimal marks instead, or as well."""
    starts = [re.sub(r'"[^"]*"', "0", line.strip()[:2000]) for line in sample]

    def most_lines_have(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in starts) > len(starts) / 2

    for mark in ("\t", ";", "|"):
        if most_lines_have(re.escape(mark)):
            return mark
    if most_lines_have(r", -?\d+,\d+, -?\d+,\d+"):
        return ", "
    if most_lines_have(r"(^|\s)-?\d+,\d+\s+-?\d+,\d+(\s|$)"):
        return _SPACES
    return "," if most_lines_have(",") else _SPACES


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        parts = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        parts = line.split(delimiter)
    return [part.strip().strip("\"'") for part in parts]


def _first_data_line(lines: list[str], delimiter: str, width: int) -> int:
    """The first line that is mostly numbers and about as wide as the table, as `Rate,256,Gain,24` is not."""
    for number, line in enumerate(lines[:_MOST_LINES_ABOVE]):
        cells = _cells(line, delimiter)
        filled = [cell for cell in cells[:_SAMPLE_CELLS] if cell]
        numbers = [cell for cell in filled if is_number(cell)]
        words = [cell for cell in filled if not is_number(cell) and not CLOCK_TIME.search(cell)]
        is_wide_enough = len(cells) >= 0.9 * width - 1 and len(filled) >= min(width, 2)
        if len(numbers) > len(words) and is_wide_enough and not _is_comment(line):
            return number
    raise UserError("it holds no table of numbers.")


def _below_a_late_header(lines: list[str], start: int, delimiter: str, width: int) -> int:
    """Where the samples start if a few lines of numbers, such as the gains, stand above the channels' names."""
    for number in range(start + 1, min(start + _MOST_NUMBER_LINES_ABOVE, len(lines) - 1)):
        cells = _cells(lines[number], delimiter)
        if len(cells) == width and not any(map(is_number, cells)) and any(map(names_electrode, cells)):
            return number + _first_data_line(lines[number:], delimiter, width)
    return start


def _transposed(lines: list[str], delimiter: str) -> tuple[list[str], list[str]]:
    """A file with a channel on each line as lines with tabs: its names, if it has any, and its samples."""
    rows = [_cells(line, delimiter) for line in lines]
    shortest = min(map(len, rows))
    for row in rows:
        while len(row) > shortest and not row[-1]:
            row.pop()
    if len({len(row) for row in rows}) > 1:
        raise UserError("it is cut off, or its lines differ in length.")
    columns = ["\t".join(cells) for cells in zip(*rows, strict=True)]
    if not columns[-1].strip():
        columns.pop()
    has_names = any(row[0] and not is_number(row[0]) for row in rows)
    return (columns[:1], columns[1:]) if has_names else ([], columns)


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether a line is a header such as `0,1,2,3`, which pandas writes for columns without names."""
    counted = cells if cells[0].isdigit() else cells[1:]
    countings = [[str(first + column) for column in range(len(counted))] for first in (0, 1)]
    return len(counted) >= 4 and counted in countings


def _cells_above(lines: list[str], delimiter: str, width: int) -> list[list[str]]:
    """The cells of the lines that may be the header. NumPy writes that as a comment."""
    rows = []
    for line in lines:
        is_comment = _is_comment(line) and not line.lstrip().startswith(f"#{delimiter}")
        cells = _cells(line.lstrip("#%/ ") if is_comment else line, delimiter)
        if delimiter == _SPACES and len(cells) != width:
            cells = text_header.rejoined(cells)
        names_columns = len(cells) == width and (
            any(map(names_electrode, cells)) or any(map(text_header.is_time, cells))
        )
        if names_columns or not is_comment:
            rows.append(cells)
    return rows


def _sample_cells(lines: list[str], delimiter: str, columns: list[int] | None = None) -> list[str]:
    """Cells from all over the table; only those of `columns`, if there are any."""
    cells = []
    for line in lines[:: max(1, len(lines) // _SAMPLE_ROWS)]:
        row = _cells(line, delimiter)
        cells += [row[column] for column in columns if column < len(row)] if columns else row
    return cells


def _without_thousands_marks(lines: list[str], delimiter: str) -> list[str]:
    mark = text_numbers.thousands_mark(_sample_cells(lines, delimiter))
    if mark is None:
        return lines
    rewritten = io.StringIO()
    writer = csv.writer(rewritten, delimiter=" " if delimiter == _SPACES else delimiter)
    for line in lines:
        writer.writerow(text_numbers.ungrouped(cell, mark) for cell in _cells(line, delimiter))
    return rewritten.getvalue().splitlines()


def _frame(body: list[str], delimiter: str, decimal: str, expected_width: int) -> pd.DataFrame:
    """The lines as a table. A line may go on beyond `expected_width` with text, such as a marker, but not with numbers."""
    width = 0
    for row, line in enumerate(body, start=1):
        is_plain = delimiter != _SPACES and '"' not in line
        count = line.count(delimiter) + 1 if is_plain else len(_cells(line, delimiter))
        width = max(width, count)
        if count > expected_width and any(map(is_number, _cells(line, delimiter)[expected_width:])):
            raise UserError(f"its lines differ in length: row {row} of its numbers has {count} cells.")
    limits.check_shape(1, width * len(body))
    return pd.read_csv(
        io.StringIO("\n".join(body)),
        sep=delimiter,
        decimal=decimal,
        header=None,
        names=range(width),
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )


def _names(header: list[str] | None, frame: pd.DataFrame, width: int, delimiter: str) -> list[str]:
    """The names of the first columns; none if the header is missing or does not fit."""
    if header is None:
        return []
    if len(header) <= width:
        return text_header.aligned(header, frame.iloc[:, :width]) or []
    # Rows may leave out their last cells, such as a marker. With spaces, any name may have been split in two.
    if delimiter == _SPACES or any(map(names_electrode, header[width:])):
        return []
    return header[: frame.shape[1]]

"""Read the lines of a text recording, find the delimiter between their cells, and split them."""

import csv
import gzip
import re
import tempfile
from pathlib import Path
from statistics import mode

from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.errors import UserError

SPACES = r"\s+"
"""The delimiter of a file whose cells are separated by any number of spaces."""
COMMA_AND_SPACE = ", "
"""The delimiter of a file in which a comma without a space is the decimal mark."""
MOST_LINES_ABOVE_TABLE = 500
"""The table must start within this many lines."""

_COMMENT_MARKS = ("#", "%", "//")
_LINES_INSPECTED = 50
_CHARACTERS_INSPECTED = 2000  # of each line
_CHUNK_BYTES = 2**24


def read_lines(path: Path) -> list[str]:
    """Return the lines that are not blank, without the empty rows and comments at the end. The file may be gzipped."""
    text = _unzipped_text(path) if path.suffix.lower() == ".gz" else read_text(path)
    text = text.replace("\N{MINUS SIGN}", "-")
    lines = [line for line in text.splitlines() if line.strip()]
    while lines and (_is_empty_row(lines[-1]) or is_comment(lines[-1])):
        lines.pop()
    if not lines:
        raise UserError("it is empty.")
    return lines


def is_comment(line: str) -> bool:
    """Return whether a line is a comment. A spreadsheet's error, such as `#N/A` or `#DIV/0!`, starts none."""
    text = line.lstrip()
    is_spreadsheet_error = re.match(r"#(N/A|[A-Z/0]+[!?])", text)
    return text.startswith(_COMMENT_MARKS) and not is_spreadsheet_error


def find_delimiter(lines: list[str]) -> str:
    """Return what separates the cells in most lines: a tab, `;`, `|`, `,`, `COMMA_AND_SPACE` or `SPACES`.

    A comma is tried last, because it may be a decimal mark, as in `1,5;2,5`.
    """
    line_starts = [line.strip()[:_CHARACTERS_INSPECTED] for line in _typical_lines(lines)]
    # A delimiter within quotes separates nothing, so each quoted cell is replaced by a plain number.
    without_quoted_cells = [re.sub(r'"[^"]*"', "0", line) for line in line_starts]

    def most_lines_have(pattern: str) -> bool:
        n_matching = sum(1 for line in without_quoted_cells if re.search(pattern, line))
        return n_matching > len(without_quoted_cells) / 2

    for mark in ("\t", ";", "|"):
        if most_lines_have(re.escape(mark)):
            return mark
    comma_number = r"-?\d+,\d+"  # a number with a decimal comma, such as "1,5"
    if most_lines_have(rf", {comma_number}, {comma_number}"):  # as in "0, 1,5, 2,5"
        return COMMA_AND_SPACE
    if most_lines_have(rf"(^|\s){comma_number}\s+{comma_number}(\s|$)"):  # as in "1,5 2,5"
        return SPACES
    return "," if most_lines_have(",") else SPACES


def split_cells(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without the spaces and quotes around them."""
    if delimiter == SPACES:
        parts = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        parts = line.split(delimiter)
    return [part.strip().strip("\"'") for part in parts]


def count_cells(line: str, delimiter: str) -> int:
    """Return the number of a line's cells. For most lines this is much faster than splitting them."""
    if delimiter == SPACES or '"' in line:
        return len(split_cells(line, delimiter))
    return line.count(delimiter) + 1


def usual_width(lines: list[str], delimiter: str) -> int:
    """Return the number of cells that most of the table's lines have."""
    return mode(len(split_cells(line, delimiter)) for line in _typical_lines(lines))


def _typical_lines(lines: list[str]) -> list[str]:
    """Return some lines that are spread over the second half of the file, which lies below any header."""
    uncommented = [line for line in lines[:MOST_LINES_ABOVE_TABLE] if not is_comment(line)]
    uncommented += lines[MOST_LINES_ABOVE_TABLE:]
    second_half = uncommented[len(uncommented) // 2 :]
    step = max(1, len(second_half) // _LINES_INSPECTED)
    return second_half[::step]


def _is_empty_row(line: str) -> bool:
    return not line.strip(" \t,;")


def _unzipped_text(path: Path) -> str:
    """Return the text of a gzipped file. Refuse it as soon as it grows beyond the size limit."""
    with tempfile.TemporaryDirectory() as folder:
        unzipped = Path(folder, "recording.txt")
        with gzip.open(path) as source, unzipped.open("wb") as target:
            while chunk := source.read(_CHUNK_BYTES):
                unpacked_bytes = target.tell() + len(chunk)
                limits.check_bytes(unpacked_bytes, limits.FILE_BYTES, what="unpacked, it")
                target.write(chunk)
        return read_text(unzipped)

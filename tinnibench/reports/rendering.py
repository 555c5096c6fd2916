"""Render tables for the terminal, or as Markdown, CSV, JSON or LaTeX. Values are escaped, so a name stays text in each.

The argument `form` is the name of a format as on the command line: `table`, `md`, `csv`, `json` or `tex`.
"""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

from tabulate import tabulate

from tinnibench.reports import latex

Row = Mapping[str, Any]
"""One line of a table: its values under their columns' names."""

MACHINE_FORMS = ("csv", "json")
"""The formats that other programs read. They have no titles or notes."""

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
_MARKDOWN_SYNTAX = re.compile(
    r"""
    [\\`*|~$]           # special wherever it stands
    | (?<![^\W_])_      # an underscore that does not follow a letter or digit
    | _(?![^\W_])       # an underscore that no letter or digit follows
    | \](?=[(\[:])      # the bracket that would make a link
    | ^[#+-](?=[ #])    # the start of a heading or of a list
    """,
    re.VERBOSE,
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def interval(metrics: Mapping[str, float], name: str) -> str:
    """Return a metric with its interval, as in `0.712 [0.58, 0.84]`, or its value alone if it has no interval."""
    value = metrics[name]
    if f"{name}_ci_low" not in metrics:
        return f"{value:.3g}"
    low = metrics[f"{name}_ci_low"]
    high = metrics[f"{name}_ci_high"]
    return f"{value:.3f} [{low:.2f}, {high:.2f}]"


def plain(value: Any) -> str:
    """Return a value as text on one line, without the control characters that a terminal would obey. None is empty."""
    if value is None:
        return ""
    return _CONTROL_CHARACTERS.sub(" ", str(value))


def markdown(value: Any) -> str:
    """Return a value as `plain` text, with all escaped that Markdown would take for formatting or HTML."""
    text = _MARKDOWN_SYNTAX.sub(r"\\\g<0>", plain(value))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def render(rows: Sequence[Row], form: str, wrap: int | None = None) -> str:
    """Return the rows as a table in the format `form`: `json`, `csv`, `md`, or else plain text for the terminal.

    A row may lack some of the columns. `wrap` is the width, in characters, at which cells are wrapped; it applies only
    to `form="table"`. For LaTeX, use `section`.
    """
    if form == "json":
        return json.dumps(list(rows), indent=1, ensure_ascii=False)
    if form == "csv":
        return _csv_table(rows)
    if form == "md":
        return _markdown_table(rows)
    return _terminal_table(rows, wrap if form == "table" else None)


def section(title: str, notes: Sequence[str], rows: Sequence[Row], form: str, wrap: int | None = None) -> str:
    """Return a table under its title and notes, for people to read.

    `form` is `tex`, `md` or `table`. In LaTeX, the title and the notes become the table's caption. `wrap` is the width,
    in characters, at which cells are wrapped in the terminal.
    """
    if form == "tex":
        caption = plain(" ".join([f"{title}.", *notes]))
        return latex.table(caption, [_plain_row(row) for row in rows])
    if form == "md":
        return "\n\n".join([f"### {markdown(title)}", *map(markdown, notes), render(rows, form)])
    indented_notes = [f"  {plain(note)}" for note in notes]
    return "\n".join([plain(title), *indented_notes, "", render(rows, form, wrap)])


def _plain_row(row: Row) -> dict[str, str]:
    return {plain(name): plain(value) for name, value in row.items()}


def _columns(rows: Sequence[Row]) -> list[str]:
    """Return the names of all columns, in the order in which they first occur."""
    return list(dict.fromkeys(name for row in rows for name in row))


def _csv_table(rows: Sequence[Row]) -> str:
    """Return the rows as CSV with a header line. A cell that a row lacks is empty."""
    columns = _columns(rows)
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(_spreadsheet_cell(name) for name in columns)
    for row in rows:
        writer.writerow(_spreadsheet_cell(row.get(name)) for name in columns)
    return stream.getvalue()


def _spreadsheet_cell(value: Any) -> Any:
    """Return the value, with an apostrophe before text that a spreadsheet would take for a formula."""
    looks_like_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if looks_like_formula else value


def _markdown_table(rows: Sequence[Row]) -> str:
    columns = _columns(rows)
    lines = []
    for row in rows:
        lines.append([markdown(row.get(name)) for name in columns])
    return tabulate(lines, [markdown(name) for name in columns], "pipe", disable_numparse=True)


def _terminal_table(rows: Sequence[Row], wrap: int | None) -> str:
    """Return the rows as aligned plain text. With `wrap`, cells are wrapped at that many characters."""
    columns = _columns(rows)
    lines = []
    for row in rows:
        cells = [plain(row.get(name)) for name in columns]
        if wrap:
            cells = [fill(cell, wrap) for cell in cells]
        lines.append(cells)
    return tabulate(lines, [plain(name) for name in columns], "simple", disable_numparse=True)

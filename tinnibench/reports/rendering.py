"""Rows of text as a terminal table, Markdown, CSV, JSON or LaTeX. A name stays text in each."""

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


def interval(metrics: Mapping[str, float], name: str) -> str:
    if f"{name}_ci_low" not in metrics:
        return f"{metrics[name]:.3g}"
    return f"{metrics[name]:.3f} [{metrics[f'{name}_ci_low']:.2f}, {metrics[f'{name}_ci_high']:.2f}]"


def plain(value: Any) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    return "" if value is None else re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(value))


def markdown(value: Any) -> str:
    text = re.sub(r"[\\`*|~$]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:])|^[#+-](?=[ #])", r"\\\g<0>", plain(value))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _spreadsheet(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def render(rows: Sequence[Row], form: str, wrap: int | None = None) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    if form == "json":
        return json.dumps(list(rows), indent=1, ensure_ascii=False)
    if form == "csv":
        stream = io.StringIO()
        lines: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in rows)]
        csv.writer(stream, lineterminator="\n").writerows([map(_spreadsheet, line) for line in lines])
        return stream.getvalue()
    escape = markdown if form == "md" else plain
    cells = [[escape(row.get(name)) for name in columns] for row in rows]
    if wrap and form == "table":
        cells = [[fill(cell, wrap) for cell in line] for line in cells]
    return tabulate(cells, list(map(escape, columns)), "pipe" if form == "md" else "simple", disable_numparse=True)


def section(title: str, notes: Sequence[str], rows: Sequence[Row], form: str, wrap: int | None = None) -> str:
    """A table under its title and notes, for people to read."""
    if form == "tex":
        return latex.table(
            plain(" ".join([f"{title}.", *notes])), [{plain(k): plain(v) for k, v in row.items()} for row in rows]
        )
    if form == "md":
        return "\n\n".join([f"### {markdown(title)}", *map(markdown, notes), render(rows, form)])
    return "\n".join([plain(title), *(f"  {plain(note)}" for note in notes), "", render(rows, form, wrap)])

r"""Tables for LaTeX. They need `\usepackage{booktabs}` and nothing else."""

from collections.abc import Iterable, Mapping, Sequence

_ESCAPES = {
    "&": r"\&",
    "%": r"\%",
    "$": r"\$",
    "#": r"\#",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    '"': "''",
    "·": r"$\cdot$",
    "→": r"$\rightarrow$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "²": "$^2$",
    "–": "--",
}
_ACCENTED_LETTERS = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"
_ROWS_PER_PAGE = 40


def latex(text: str) -> str:
    """Return the text escaped for LaTeX. A character that pdfLaTeX has no glyph for is written as its code point."""
    return "".join(_escaped(character) for character in text)


def _escaped(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii() or character in _ACCENTED_LETTERS:
        return character
    return f"{{[}}U+{ord(character):04X}{{]}}"


def table(caption: str, rows: Sequence[Mapping[str, str]]) -> str:
    """Return the rows as LaTeX, with one `table` environment for every `_ROWS_PER_PAGE` rows.

    Each row has its cells under the headings of their columns. The cell `command` is too long for a page, so it gets no
    column and is written as a LaTeX comment after its row.
    """
    all_columns = dict.fromkeys(name for row in rows for name in row)
    columns = [name for name in all_columns if name != "command"]
    pages = []
    for start in range(0, len(rows), _ROWS_PER_PAGE):
        page_caption = caption if start == 0 else f"{caption} (continued)"
        pages.append(_table_environment(page_caption, columns, rows[start : start + _ROWS_PER_PAGE]))
    return "\n".join(pages)


def _table_environment(caption: str, columns: Sequence[str], rows: Sequence[Mapping[str, str]]) -> str:
    """Return one LaTeX `table` with these rows. A row's `command`, if it has one, follows the row as a comment."""
    alignments = "l" * len(columns)
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        r"\caption{" + latex(caption) + "}",
        r"\begin{tabular}{" + alignments + "}",
        r"\toprule",
        _tabular_line(columns),
        r"\midrule",
    ]
    for row in rows:
        line = _tabular_line(row.get(name, "") for name in columns)
        if "command" in row:
            # TeX reads ^^ as the start of a character code even in a comment, so ^^M would end the comment.
            line += " % " + row["command"].replace("^^", "^ ^")
        lines.append(line)
    lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines)


def _tabular_line(cells: Iterable[str]) -> str:
    return " & ".join(latex(cell) for cell in cells) + r" \\"

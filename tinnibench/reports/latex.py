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
    """Return the rows as one `table` environment for each page.

    A row's `command` follows it as a comment, since it would not fit on the page.
    """
    all_columns = dict.fromkeys(name for row in rows for name in row)
    columns = [name for name in all_columns if name != "command"]
    pages = []
    for start in range(0, len(rows), _ROWS_PER_PAGE):
        page_caption = caption if start == 0 else f"{caption} (continued)"
        pages.append(_page(page_caption, columns, rows[start : start + _ROWS_PER_PAGE]))
    return "\n".join(pages)


def _page(caption: str, columns: Sequence[str], rows: Sequence[Mapping[str, str]]) -> str:
    alignments = "l" * len(columns)
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        r"\caption{" + latex(caption) + "}",
        r"\begin{tabular}{" + alignments + "}",
        r"\toprule",
        _line(columns),
        r"\midrule",
    ]
    for row in rows:
        line = _line(row.get(name, "") for name in columns)
        if "command" in row:
            line += " % " + row["command"].replace("^^", "^ ^")  # TeX reads ^^ even in a comment
        lines.append(line)
    lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines)


def _line(cells: Iterable[str]) -> str:
    return " & ".join(latex(cell) for cell in cells) + r" \\"

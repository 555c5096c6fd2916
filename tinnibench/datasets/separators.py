"""Tell decimal marks from thousands separators in the numbers of a table.

A cell such as `1,234` can be read in two ways. The other cells of its column decide first, and then those of the table.
Without such evidence the file's delimiter decides: a point is decimal, and so is a comma if the cells are separated by
semicolons. In any other file, the comma then stays unclear.
"""

import re
from collections.abc import Iterable
from typing import Literal

DecimalMark = Literal["point", "comma"]

MAYBE_THOUSANDS = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
"""A number such as `1,234` or `1.234`, whose one separator may be either."""
GROUPED = re.compile(
    r"(?P<whole>-?[1-9][0-9]{0,2}(?P<separator>[.,' \u2019])[0-9]{3}((?P=separator)[0-9]{3})*)"
    r"((?!(?P=separator))(?P<mark>[.,])(?P<fraction>[0-9]+))?"
)
"""A number with its digits in groups of three, such as `12 500` or `1.234,5`."""
_WITH_ONE_MARK = re.compile(r"[-+]?\d+[.,]\d+")


def may_hold_thousands(cell: str) -> bool:
    """Tell whether a cell can be read in two ways, as `1,234` can."""
    return bool(re.match(MAYBE_THOUSANDS, cell))


def grouped_number(grouped: re.Match[str]) -> float:
    """Return the number that `GROUPED` has matched, as in `12 500` or `1.234,5`."""
    digits = grouped["whole"].replace(grouped["separator"], "")
    if grouped["fraction"]:
        digits += f".{grouped['fraction']}"
    return float(digits)


def mark_of(cell: str) -> DecimalMark:
    """Return the mark in a number that has just one."""
    return "comma" if "," in cell else "point"


def shown_marks(cells: Iterable[str]) -> set[DecimalMark]:
    """Return the decimal marks that these cells show beyond doubt: `41,5` shows a comma, and `1,234` shows nothing."""
    return {mark_of(cell) for cell in cells if _WITH_ONE_MARK.fullmatch(cell) and not may_hold_thousands(cell)}


def usual_marks(delimiter: str | None) -> set[DecimalMark]:
    """Return the decimal marks that go with a text file's delimiter. A workbook's delimiter is None."""
    return {"point", "comma"} if delimiter == ";" else {"point"}


def separator_meaning(
    separator: DecimalMark, in_column: set[DecimalMark], in_table: set[DecimalMark], usual: set[DecimalMark]
) -> Literal["decimal", "thousands", "unclear"]:
    """Decide whether the `separator` in an ambiguous cell such as `1,234` is a decimal mark or a thousands separator.

    `in_column` and `in_table` are the decimal marks that unambiguous cells, such as `41,5`, show in the same column and
    in the whole table. `usual` are the marks that are usual for the kind of file.

    1. If the column shows decimal marks, the separator is decimal if it is one of them, and otherwise unclear.
    2. If the table shows exactly one mark, that mark is decimal, and the other one separates thousands.
    3. Otherwise the separator is decimal if it is usual for the kind of file, and else unclear.
    """
    if in_column:
        return "decimal" if separator in in_column else "unclear"
    if len(in_table) == 1:
        return "decimal" if separator in in_table else "thousands"
    return "decimal" if separator in usual else "unclear"

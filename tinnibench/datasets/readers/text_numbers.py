"""Work out how a text file writes its numbers: its decimal mark, and its mark between thousands."""

import re
from collections.abc import Sequence

from tinnibench.errors import UserError

# Such as -12.5, 12,5, 1e3, nan or n/a.
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf)|n/?a", re.IGNORECASE)
# Such as 1,234.5 or 1 234 567: one mark between all groups of three digits, and perhaps another before a fraction.
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'\u2019 \u00a0\u202f])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)
_THOUSANDS_OR_FRACTION = re.compile(r"[-+]?[1-9]\d?[.,]\d{3}")
_THREE_DIGITS = re.compile(r"[-+]?\d{3}")
_UP_TO_THREE_DIGITS = re.compile(r"[-+]?\d{0,3}")


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, such as `-12.5`, `12,5` or `1,234.5`, or a missing number, such as `nan` or `n/a`."""
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def thousands_mark(cells: Sequence[str]) -> str | None:
    """Return the mark between thousands, if a cell such as `1,234.5` or `1 234` leaves no doubt about it."""
    for cell in cells:
        grouped = _GROUPED.fullmatch(cell)
        if grouped and not _PLAIN.fullmatch(cell):
            return grouped["mark"]
    return None


def without_thousands_mark(cell: str, mark: str) -> str:
    """Return a number without this mark between its thousands. Any other cell is returned as it is."""
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped["mark"] == mark:
        return cell.replace(mark, "")
    return cell


def decimal_mark(cells: Sequence[str]) -> str:
    """Return a comma if any number has one, and else a point. Marks between thousands must have been removed."""
    has_decimal_comma = any("," in cell and _PLAIN.fullmatch(cell) for cell in cells)
    return "," if has_decimal_comma else "."


def refuse_ambiguous_marks(cells: Sequence[str]) -> None:
    """Refuse a table in which a comma or point could separate either thousands or decimals.

    Beside a whole number of three digits, such as `987`, the cell `1,020` may mean 1020 or 1.02. The table is refused if it
    has such a whole number, and all its other numbers are like `1,020` or are short whole numbers. A single cell
    such as `1,02` removes the doubt.
    """
    numbers = [cell for cell in cells if is_number(cell) and cell[-1].isdigit()]  # without nan and the like
    longer_numbers = [cell for cell in numbers if not _UP_TO_THREE_DIGITS.fullmatch(cell)]
    all_fit_both_meanings = all(map(_THOUSANDS_OR_FRACTION.fullmatch, longer_numbers))
    has_three_digit_number = any(map(_THREE_DIGITS.fullmatch, cells))
    if longer_numbers and all_fit_both_meanings and has_three_digit_number:
        raise UserError(
            f"the mark in numbers such as {longer_numbers[0]} may separate thousands or decimals. "
            "Save it without a separator between thousands."
        )

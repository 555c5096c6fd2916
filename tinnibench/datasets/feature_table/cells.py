"""Read cells as numbers, with a decimal point or a decimal comma. `1,234` is never guessed."""

import math
import re
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tinnibench._support.arrays import Array
from tinnibench.datasets.separators import (
    GROUPED,
    MAYBE_THOUSANDS,
    grouped_number,
    may_hold_thousands,
    separator_meaning,
    usual_marks,
)
from tinnibench.datasets.separators import DecimalMark as DecimalMark
from tinnibench.datasets.spreadsheets import cell_text, is_missing

_SIMPLE = r"^-?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)?$"
_UNGROUPED = re.compile(r"-?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")


class Form(IntEnum):
    """How a cell is written."""

    MISSING = 0
    TEXT = 1
    WHOLE = 2
    POINT = 3
    COMMA = 4
    POINT_OR_THOUSANDS = 5
    """As in `1.234`. It is read as a fraction until `settle_thousands` has seen the whole table."""
    COMMA_OR_THOUSANDS = 6
    STORED = 7
    """The file holds it as a number, so it says nothing of the decimal mark in cells of text."""


def read_cell(raw: str) -> tuple[float, Form]:
    """A cell's number, or NaN, and its form."""
    text = cell_text(raw)
    if is_missing(text):
        return math.nan, Form.MISSING
    text = re.sub("[−–]", "-", text).removeprefix("'").removeprefix("+")
    if may_hold_thousands(text):
        return float(text.replace(",", ".")), Form.COMMA_OR_THOUSANDS if "," in text else Form.POINT_OR_THOUSANDS
    if _UNGROUPED.fullmatch(text):
        form = Form.COMMA if "," in text else Form.POINT if "." in text else Form.WHOLE
        return float(text.replace(",", ".")), form
    if grouped := GROUPED.fullmatch(text):
        form = {",": Form.COMMA, ".": Form.POINT}.get(grouped["mark"], Form.WHOLE)
        return grouped_number(grouped), form
    return math.nan, Form.TEXT


def _flags(values: pa.Array) -> Array:
    return np.asarray(values.to_numpy(zero_copy_only=False))


def read_cells(cells: list[str]) -> tuple[Array, Array]:
    """The numbers and forms of many cells, as `read_cell` gives them. Plain numbers are converted in bulk."""
    strings = pa.array(cells, pa.large_string())
    numbers, forms = np.full(len(cells), np.nan), np.empty(len(cells), np.int8)

    is_simple = _flags(pc.match_substring_regex(strings, _SIMPLE))
    simple = strings.filter(is_simple)
    has_comma, has_point = (_flags(pc.match_substring(simple, mark)) for mark in ",.")
    unclear = _flags(pc.match_substring_regex(simple, MAYBE_THOUSANDS))
    if has_comma.any():
        simple = pc.replace_substring(simple, ",", ".")
    numbers[is_simple] = simple.cast(pa.float64()).to_numpy()
    forms[is_simple] = np.select(
        [unclear & has_comma, unclear, has_comma, has_point],
        [Form.COMMA_OR_THOUSANDS, Form.POINT_OR_THOUSANDS, Form.COMMA, Form.POINT],
        Form.WHOLE,
    )

    others = strings.filter(~is_simple).dictionary_encode()
    if len(others):
        distinct = np.array([read_cell(cell) for cell in others.dictionary.to_pylist()])
        numbers[~is_simple], forms[~is_simple] = distinct[others.indices.to_numpy()].T
    return numbers, forms


def _shown_marks(forms: Array) -> set[DecimalMark]:
    """The decimal marks of the cells that can be read in one way only."""
    marks: dict[DecimalMark, Form] = {"point": Form.POINT, "comma": Form.COMMA}
    return {mark for mark, form in marks.items() if (forms == form).any()}


def settle_thousands(numbers: Array, forms: Array, stated: DecimalMark | None, delimiter: str | None) -> Array:
    """Decide in place what cells such as `1,234` mean, and return the mask of those that stay unclear.

    `numbers` and `forms` are (rows, columns). `stated` is the user's word on the decimal mark.
    """
    in_table = {stated} if stated else _shown_marks(forms)
    unclear = np.zeros(forms.shape, bool, order="F")
    separators: dict[DecimalMark, Form] = {"point": Form.POINT_OR_THOUSANDS, "comma": Form.COMMA_OR_THOUSANDS}
    for separator, form in separators.items():
        for column in np.flatnonzero((forms == form).any(axis=0)):
            rows = forms[:, column] == form
            in_column = set() if stated else _shown_marks(forms[:, column])
            meaning = separator_meaning(separator, in_column, in_table, usual_marks(delimiter))
            if meaning == "thousands":
                numbers[rows, column] = np.round(numbers[rows, column] * 1000)
            elif meaning == "unclear":
                unclear[rows, column] = True
    return unclear

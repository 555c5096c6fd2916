"""Read cells as numbers, with a decimal point or a decimal comma. `settle_thousands` decides what `1,234` means.

A cell's *form* is the way in which it is written (`CellForm`), such as text, or a number with a decimal comma. A
*decimal mark* is the point or the comma before a number's fraction.
"""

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
    DecimalMark,
    grouped_number,
    may_hold_thousands,
    separator_meaning,
    usual_marks,
)
from tinnibench.datasets.spreadsheet_grids import cell_text
from tinnibench.datasets.spreadsheets import is_missing

_PLAIN_NUMBER = r"^-?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)?$"  # what Arrow converts in bulk
_UNGROUPED_NUMBER = re.compile(r"-?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")  # also `5.` and `.5`


class CellForm(IntEnum):
    """How a cell is written."""

    MISSING = 0
    TEXT = 1
    WHOLE = 2
    """A number without a decimal mark."""
    POINT = 3
    """A number whose point can only be a decimal mark."""
    COMMA = 4
    POINT_OR_THOUSANDS = 5
    """As in `1.234`. It is read as a fraction until `settle_thousands` has seen the whole table."""
    COMMA_OR_THOUSANDS = 6
    STORED = 7
    """The file holds it as a number, so it says nothing of the decimal mark in cells of text."""


_CLEAR_FORMS: dict[DecimalMark, CellForm] = {"point": CellForm.POINT, "comma": CellForm.COMMA}
_AMBIGUOUS_FORMS: dict[DecimalMark, CellForm] = {
    "point": CellForm.POINT_OR_THOUSANDS,
    "comma": CellForm.COMMA_OR_THOUSANDS,
}


def read_cell(raw: str) -> tuple[float, CellForm]:
    """Return a cell's number, or NaN if the cell is missing or is text, and the cell's form.

    `0,5` gives 0.5 and `COMMA`, and `1,234.5` gives 1234.5 and `POINT`. `1,234` gives 1.234 and `COMMA_OR_THOUSANDS`,
    which `settle_thousands` may later change to 1234.
    """
    text = cell_text(raw)
    if is_missing(text):
        return math.nan, CellForm.MISSING
    text = re.sub("[−–]", "-", text)  # a typographic minus sign or a dash
    text = text.removeprefix("'").removeprefix("+")  # spreadsheets put an apostrophe before a cell of text
    if may_hold_thousands(text):
        form = CellForm.COMMA_OR_THOUSANDS if "," in text else CellForm.POINT_OR_THOUSANDS
        return float(text.replace(",", ".")), form
    if _UNGROUPED_NUMBER.fullmatch(text):
        return float(text.replace(",", ".")), _form_by_decimal_mark(text)
    if grouped := GROUPED.fullmatch(text):  # digits in groups of three, as in `1,234,567.5`
        decimal_mark = grouped["mark"] or ""  # a whole number has none
        return grouped_number(grouped), _form_by_decimal_mark(decimal_mark)
    return math.nan, CellForm.TEXT


def _form_by_decimal_mark(text: str) -> CellForm:
    """Return the form of a number in which a comma or a point can only be the decimal mark."""
    if "," in text:
        return CellForm.COMMA
    if "." in text:
        return CellForm.POINT
    return CellForm.WHOLE


def read_cells(cells: list[str]) -> tuple[Array, Array]:
    """Return the numbers and the forms of many cells, each of shape (cells,), as `read_cell` gives them.

    For speed, plain numbers are converted in bulk, and each other text is read only once.
    """
    strings = pa.array(cells, pa.large_string())
    numbers = np.full(len(cells), np.nan)
    forms = np.empty(len(cells), np.int8)

    is_plain = _as_mask(pc.match_substring_regex(strings, _PLAIN_NUMBER))
    numbers[is_plain], forms[is_plain] = _read_plain_numbers(strings.filter(is_plain))

    is_other = ~is_plain
    if is_other.any():
        numbers[is_other], forms[is_other] = _read_each_distinct_text_once(strings.filter(is_other))
    return numbers, forms


def _read_each_distinct_text_once(strings: pa.Array) -> tuple[Array, Array]:
    """Return the numbers and the forms of any cells, each of shape (cells,). `read_cell` reads each distinct text."""
    encoded = strings.dictionary_encode()
    distinct_texts = encoded.dictionary.to_pylist()
    text_index_by_cell = encoded.indices.to_numpy()  # (cells,), indices into `distinct_texts`
    readings = [read_cell(text) for text in distinct_texts]
    number_by_text = np.array([number for number, _ in readings])
    form_by_text = np.array([form for _, form in readings])
    return number_by_text[text_index_by_cell], form_by_text[text_index_by_cell]


def _read_plain_numbers(strings: pa.Array) -> tuple[Array, Array]:
    """Return the numbers and the forms of cells that match `_PLAIN_NUMBER`.

    A cell such as `1,234` is ambiguous, because its separator may stand for thousands. It is read as a fraction here.
    """
    has_comma = _as_mask(pc.match_substring(strings, ","))
    has_point = _as_mask(pc.match_substring(strings, "."))
    is_ambiguous = _as_mask(pc.match_substring_regex(strings, MAYBE_THOUSANDS))
    if has_comma.any():  # Arrow reads only decimal points
        strings = pc.replace_substring(strings, ",", ".")
    numbers = strings.cast(pa.float64()).to_numpy()

    forms = np.full(len(strings), CellForm.WHOLE)
    forms[has_point] = CellForm.POINT
    forms[has_comma] = CellForm.COMMA
    forms[has_point & is_ambiguous] = CellForm.POINT_OR_THOUSANDS
    forms[has_comma & is_ambiguous] = CellForm.COMMA_OR_THOUSANDS
    return numbers, forms


def _as_mask(booleans: pa.Array) -> Array:
    return np.asarray(booleans.to_numpy(zero_copy_only=False))


def settle_thousands(numbers: Array, forms: Array, stated_mark: DecimalMark | None, delimiter: str | None) -> Array:
    """Decide what cells such as `1,234` mean, and return the (rows, columns) mask of the cells that stay unclear.

    The comma or point in such a cell is either a decimal mark (1.234) or a thousands separator (1234). The first of
    these rules that applies decides:

    1. The user has stated the decimal mark. The other sign then separates thousands.
    2. Other cells of the column show a decimal mark, as `0,5` does. The cell is a fraction if they show its sign, and
       stays unclear otherwise.
    3. The rest of the table shows exactly one decimal mark. The other sign then separates thousands.
    4. A point is a decimal mark. A comma is one if the `delimiter` is a semicolon, and stays unclear otherwise.

    Parameters
    ----------
    numbers, forms
        (rows, columns), as `read_cells` gives them. Numbers that turn out to be thousands are changed in place.
    stated_mark
        The decimal mark, if `dataset.decimal` states it.
    delimiter
        What separates the cells of a text file; None for other files.
    """
    marks_in_table = _clear_decimal_marks(forms)
    usual_marks_of_file = usual_marks(delimiter)
    is_unclear = np.zeros_like(forms, dtype=bool)
    for separator, ambiguous_form in _AMBIGUOUS_FORMS.items():
        for column_index in _columns_with_form(forms, ambiguous_form):
            column_forms = forms[:, column_index]  # (rows,)
            is_ambiguous = column_forms == ambiguous_form
            if stated_mark:  # rule 1
                meaning = "decimal" if separator == stated_mark else "thousands"
            else:  # rules 2 to 4
                marks_in_column = _clear_decimal_marks(column_forms)
                meaning = separator_meaning(separator, marks_in_column, marks_in_table, usual_marks_of_file)

            # These cells have been read as fractions so far, so the meaning "decimal" needs no change.
            if meaning == "thousands":
                fractions = numbers[is_ambiguous, column_index]
                numbers[is_ambiguous, column_index] = np.round(fractions * 1000)  # 1.234 becomes 1234
            elif meaning == "unclear":
                is_unclear[is_ambiguous, column_index] = True
    return is_unclear


def _columns_with_form(forms: Array, form: CellForm) -> Array:
    """Return the indices of the columns in which any cell has this form. `forms` is (rows, columns)."""
    has_form = (forms == form).any(axis=0)
    return np.flatnonzero(has_form)


def _clear_decimal_marks(forms: Array) -> set[DecimalMark]:
    """Return the decimal marks of the cells that can be read in one way only."""
    return {mark for mark, form in _CLEAR_FORMS.items() if (forms == form).any()}

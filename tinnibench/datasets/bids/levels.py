"""BIDS `Levels`: what the values of a table's column mean, as the table's JSON sidecar states it.

In `"Levels": {"1": "tinnitus", "2": "control"}`, `1` and `2` are *codes*, and `tinnitus` and `control` their *names*.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from tinnibench.datasets.bids.sidecars import read_fields
from tinnibench.datasets.cohort import column_name, comparable
from tinnibench.datasets.groups import is_class_name, is_control, is_patient
from tinnibench.datasets.spreadsheet_grids import cell_text
from tinnibench.datasets.spreadsheets import is_missing

Levels = dict[str, str]
"""One column's names by their codes. A code is in the form that `code_key` gives."""

_SEX_OF_BIDS_VALUE = {"m": "male", "f": "female", "o": "other", "male": "male", "female": "female", "other": "other"}
_LONGEST_ABBREVIATION = 3


@lru_cache(maxsize=4096)  # called for every cell of every questionnaire
def code_key(value: str) -> str:
    """Return a value in the form in which it is looked up: `01`, `1` and `1.0` are alike, and so are `A` and `a`."""
    text = comparable(value)
    if not text.isdigit():
        return text
    return text.lstrip("0") or "0"


def is_sex_column(column: str) -> bool:
    """Return whether one of the words in a column's name is `sex` or `gender`."""
    return bool(re.search(r"(?:^|_)(?:sex|gender)(?:_|$)", column))


def meaning(column: str, value: str) -> str:
    """Return a value in the form in which two tables are compared: `40.0` is `40`, and a sex of `M` is `male`."""
    key = code_key(value)
    return _SEX_OF_BIDS_VALUE.get(key, key) if is_sex_column(column) else key


def read_levels(sidecar: Path) -> dict[str, Levels]:
    """Return the levels of each column that has some. A sidecar that does not exist has none."""
    if not sidecar.is_file():
        return {}
    levels_by_column = {}
    for column, description in read_fields(sidecar).items():
        if isinstance(description, dict) and isinstance(description.get("Levels"), dict):
            levels_by_column[column_name(column)] = _parse_levels(description["Levels"])
    return levels_by_column


def _parse_levels(stated_levels: Mapping[str, Any]) -> Levels:
    """Return the name of each code, from one column's `Levels`. Entries with a missing code or name are left out.

    BIDS allows both `{"1": "tinnitus"}` and `{"1": {"Description": "tinnitus"}}`.
    """
    levels = {}
    for stated_code, level in stated_levels.items():
        description = level.get("Description") if isinstance(level, dict) else level
        if not isinstance(description, str):
            continue
        code = cell_text(stated_code)
        name = cell_text(description)
        if not is_missing(code) and not is_missing(name):
            levels[code_key(code)] = name
    return levels


def are_codes(column: str, levels: Mapping[str, str], values: Iterable[str]) -> bool:
    """Return whether a column's values are codes, which need the names in `levels` to be understood.

    A level is often only a description, as `symptoms of schizophrenia` is of `patient`. Such values stay as they are.

    - In a column of the sex, values are codes unless they are BIDS's own, such as `M` and `F`.
    - If two values have the same name, they are not treated as codes, since that would merge two classes.
    - Usual words for classes, such as `patient` or `yes`, are codes only if their names say the opposite.
    - Other values are codes if a name is a usual word for a class, or if they are numbers or abbreviations.
    """
    if is_sex_column(column):
        explained_values = [code for code in map(code_key, values) if code in levels]
        return any(code not in _SEX_OF_BIDS_VALUE for code in explained_values)
    codes = list(levels)
    names = list(levels.values())
    two_codes_share_a_name = len({name.casefold() for name in names}) < len(codes)
    if two_codes_share_a_name:
        return False
    if names_a_class(codes):
        return _are_reversed(levels)
    return names_a_class(names) or are_cryptic(codes)


def names_a_class(values: Iterable[str]) -> bool:
    """Return whether one of these values is a usual word for patients or for controls. Numbers, such as `0`, don't count."""
    words = [value for value in values if not code_key(value).isdigit()]
    return any(map(is_class_name, words))


def are_cryptic(values: Collection[str]) -> bool:
    """Return whether some of these values are numbers or abbreviations, such as `1`, `G2` or `A`."""
    return any(len(value) <= _LONGEST_ABBREVIATION or any(map(str.isdigit, value)) for value in values)


def _are_reversed(levels: Mapping[str, str]) -> bool:
    """Return whether the values suggest the opposite of their names, as in `{"yes": "healthy", "no": "tinnitus"}`.

    Taken alone, `yes` would be read as the patients and `no` as the controls.
    """
    hides_controls = any(is_patient(value) and is_control(name) for value, name in levels.items())
    hides_patients = any(is_control(value) and is_patient(name) for value, name in levels.items())
    return hides_controls and hides_patients

"""Choose columns of a table by name or glob, and take their numbers."""

import fnmatch
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.contents import Column, TableContents
from tinnibench.datasets.feature_table.entries import TableFile
from tinnibench.datasets.separators import may_hold_thousands
from tinnibench.datasets.spreadsheets import cell_text
from tinnibench.errors import UserError, listed, unknown

_NEVER_FEATURES = ("subject", "group", "condition", "visit", "recording", "epoch", "data_kind")
_CANDIDATES_SHOWN = 60
_CHARACTERS_SHOWN = 60  # of one cell
_FIRST_WORD = re.compile(r"[^\W_]+[_/. -]")  # with the separator after it, as `bp_` of `bp_alpha`


def matching_columns(contents: TableContents, pattern: str) -> list[Column]:
    """Return the columns with that name or under that glob. Case and punctuation count, unless nothing matches then."""
    pattern = cell_text(pattern)
    exact = [column for column in contents.columns if pattern in (column.name, column.header)]
    if exact:
        return exact
    if _is_glob(pattern):
        return _columns_under_glob(contents.columns, pattern)
    return contents.by_key.get(column_name(pattern), [])


def _is_glob(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def _columns_under_glob(columns: Sequence[Column], pattern: str) -> list[Column]:
    """Return the columns whose names match a glob, or if there are none, those whose keys do."""
    glob = pattern.replace("[", "[[]")  # brackets are part of a name, as in `Power [dB]`
    matched = [column for column in columns if fnmatch.fnmatchcase(column.name, glob)]
    if matched:
        return matched
    key_glob = re.sub(r"(?:[^\w*?]|_)+", "_", pattern.casefold()).strip("_")
    return [column for column in columns if fnmatch.fnmatchcase(column_name(column.name), key_glob)]


def candidate_columns(table: TableFile, target: str) -> list[Column]:
    """Return the columns of numbers that could be features."""
    reserved = _reserved_roles(table, target)
    return [column for column in table.contents.columns if column.name not in reserved and column.is_numeric]


def _reserved_roles(table: TableFile, target: str) -> dict[str, str]:
    """Return the names of the columns that can't be features, each with what it gives, such as `subject` or `target`."""
    role_by_name = {table.roles[role].name: role for role in _NEVER_FEATURES if role in table.roles}
    key = column_name(target)
    target_columns = [table.roles[key]] if key in table.roles else table.contents.by_key.get(key, [])
    return role_by_name | {column.name: "target" for column in target_columns}


def choose_columns(table: TableFile, patterns: Sequence[str], target: str) -> tuple[list[Column], list[str]]:
    """Return the columns that the `patterns` of `features.columns` choose, in the order of the patterns.

    Also return the names of the columns that a glob passed over, because they give the subject, the class or the like.
    """
    if not patterns:
        raise _no_choice_error(table, target)
    reserved = _reserved_roles(table, target)
    columns_by_name: dict[str, list[Column]] = {}
    passed_over = []
    for pattern in patterns:
        matched = matching_columns(table.contents, pattern)
        if not matched:
            names = [column.name for column in candidate_columns(table, target)]
            raise unknown(f"column of {table.contents.path.name} in features.columns:", pattern, names)
        usable, reserved_names = _without_reserved(matched, reserved)
        passed_over += reserved_names
        for column in usable:
            # A name stands for one feature, even if several columns fit it loosely. They must then hold the same.
            name = column.name if _is_glob(pattern) else usable[0].name
            columns_by_name.setdefault(name, []).append(column)

    chosen = []
    for columns in columns_by_name.values():
        chosen.append(table.contents.single_column(list(dict.fromkeys(columns)), "features.columns"))
    return chosen, list(dict.fromkeys(passed_over))


def _without_reserved(matched: Sequence[Column], reserved: Mapping[str, str]) -> tuple[list[Column], list[str]]:
    """Return those of one pattern's columns that can be features, and the names of the others. Refuse if none can."""
    usable = [column for column in matched if column.name not in reserved]
    reserved_names = [column.name for column in matched if column.name in reserved]
    if not usable:
        name = reserved_names[0]
        raise UserError(
            f"features.columns names '{name}', which gives the {reserved[name]} and so can't be "
            "a feature. Take it out of the list."
        )
    return usable, reserved_names


def _no_choice_error(table: TableFile, target: str) -> UserError:
    """Return the error for a run without `features.columns`."""
    columns = candidate_columns(table, target)
    file_name = table.contents.path.name
    if not columns:
        return UserError(f"{file_name} has no column of numbers that could be a feature. Check dataset.path.")
    return UserError(
        f"Which columns of {file_name} are EEG features? None is taken unasked, because clinical columns can give "
        f"the class away.\nIts {len(columns)} columns of numbers are: "
        f"{listed((column.name for column in columns), _CANDIDATES_SHOWN)}.\n"
        f"Choose by name or glob, as in 'features.columns=[{_example_pattern(columns)}]'. `tinnibench inspect` lists all."
    )


def _example_pattern(columns: Sequence[Column]) -> str:
    """Return the glob of the largest family of columns with fractions, such as `bp_*`, or else one column's name."""
    measured = [column.name for column in columns if column.has_fractions]
    if not measured:
        return column_name(columns[0].name)
    family_sizes = Counter[str]()
    for name in measured:
        if first_word := _FIRST_WORD.match(name):
            family_sizes[first_word[0]] += 1
    if max(family_sizes.values(), default=0) > 1:
        prefix, _ = family_sizes.most_common(1)[0]
        return f"{prefix}*"
    return column_name(measured[0])


def numbers_of(contents: TableContents, column: Column, rows: Array, log: bool) -> Array:
    """Return a column's numbers in these rows, or with `log` their base-10 logarithms. NaN stands for a missing cell.

    A cell of text, a column without any number, and a number without a logarithm are refused.
    """
    text_rows = np.sort(rows[column.is_text[rows]])
    if len(text_rows):
        raise _not_a_number_error(contents, column, text_rows[0], n_others=len(text_rows) - 1)
    numbers = column.numbers[rows]
    if np.isnan(numbers).all():
        raise UserError(
            f"The column '{column.name}' of {contents.path} has no value for any subject of this run.\n"
            "Take it out of features.columns."
        )
    if not log:
        return np.asarray(numbers)
    if (numbers <= 0).any():
        row = rows[numbers <= 0].min()
        raise UserError(
            f"{contents.address(row, column)} holds {column.cell(row)}, which has no logarithm.\n"
            "Take the column out of features.log, or empty the cell if it stands for a missing value."
        )
    return np.asarray(np.log10(numbers))


def _not_a_number_error(contents: TableContents, column: Column, row: int, n_others: int) -> UserError:
    """Return the error for a cell of text in a feature column, which has `n_others` such cells besides."""
    cell = column.cell(row) or ""
    address = contents.address(row, column)
    if may_hold_thousands(cell):
        return UserError(
            f"{address} holds '{cell}', which may be a fraction or thousands.\n"
            "State the table's decimal mark with dataset.decimal=point or dataset.decimal=comma."
        )
    if cell.startswith("="):
        return UserError(
            f"{address} holds the formula '{cell[:_CHARACTERS_SHOWN]}' without its result.\n"
            "Open the table in a spreadsheet program, and save it again."
        )
    more = f" {n_others} more cells of that column are not numbers either." if n_others else ""
    return UserError(
        f"{address} holds '{cell[:_CHARACTERS_SHOWN]}', which is not a finite number.{more}\n"
        "Correct the cell, empty it to mark it as missing, or take the column out of features.columns."
    )

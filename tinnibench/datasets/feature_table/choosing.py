"""Choose columns of a table by name or glob, and take their numbers."""

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.feature_table.contents import Column, Contents
from tinnibench.datasets.feature_table.entries import TableFile
from tinnibench.datasets.separators import may_hold_thousands
from tinnibench.datasets.spreadsheets import cell_text
from tinnibench.errors import UserError, listed, unknown

_NEVER_FEATURES = ("subject", "group", "condition", "visit", "recording", "epoch", "data_kind")
_CANDIDATES_SHOWN = 60


def _is_glob(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def matching(contents: Contents, pattern: str) -> list[Column]:
    """The columns with that name or under that glob. Case and punctuation count, unless nothing matches then."""
    pattern = cell_text(pattern)
    exact = [column for column in contents.columns if pattern in (column.name, column.header)]
    if exact:
        return exact
    if not _is_glob(pattern):
        return contents.by_key.get(column_name(pattern), [])
    glob = pattern.replace("[", "[[]")  # brackets are part of a name, as in `Power [dB]`
    under_glob = [column for column in contents.columns if fnmatch.fnmatchcase(column.name, glob)]
    if under_glob:
        return under_glob
    loose_glob = re.sub(r"(?:[^\w*?]|_)+", "_", pattern.casefold()).strip("_")
    return [column for column in contents.columns if fnmatch.fnmatchcase(column_name(column.name), loose_glob)]


def reserved(table: TableFile, target: str) -> dict[str, str]:
    """The names of the columns that can't be features, each with what it gives."""
    role_by_name = {table.roles[role].name: role for role in _NEVER_FEATURES if role in table.roles}
    key = column_name(target)
    sources = [table.roles[key]] if key in table.roles else table.contents.by_key.get(key, [])
    return role_by_name | {column.name: "target" for column in sources}


def candidates(table: TableFile, target: str) -> list[Column]:
    """The columns of numbers that could be features."""
    barred = reserved(table, target)
    return [column for column in table.contents.columns if column.name not in barred and column.is_numeric]


def _example(columns: Sequence[Column]) -> str:
    """The glob of the largest family of columns with fractions, or else one column's name."""
    measured = [column.name for column in columns if column.has_fractions] or [columns[0].name]
    starts = Counter(prefix[0] for name in measured if (prefix := re.match(r"[^\W_]+[_/. -]", name)))
    if starts and starts.most_common(1)[0][1] > 1:
        return f"{starts.most_common(1)[0][0]}*"
    return column_name(measured[0])


def ask_for_columns(table: TableFile, target: str) -> UserError:
    """The error for a run without `features.columns`."""
    columns, file_name = candidates(table, target), table.contents.path.name
    if not columns:
        return UserError(f"{file_name} has no column of numbers that could be a feature. Check dataset.path.")
    return UserError(
        f"Which columns of {file_name} are EEG features? None is taken unasked, because clinical columns can give "
        f"the class away.\nIts {len(columns)} columns of numbers are: "
        f"{listed((column.name for column in columns), _CANDIDATES_SHOWN)}.\n"
        f"Choose by name or glob, as in 'features.columns=[{_example(columns)}]'. `tinnibench inspect` lists all."
    )


def choose(table: TableFile, patterns: Sequence[str], target: str) -> tuple[list[Column], list[str]]:
    """The chosen columns in the order of the patterns, and the names of reserved ones that a glob passed over."""
    if not patterns:
        raise ask_for_columns(table, target)
    contents, barred = table.contents, reserved(table, target)
    by_name: dict[str, list[Column]] = {}
    passed_over = []
    for pattern in patterns:
        matched = matching(contents, pattern)
        usable = [column for column in matched if column.name not in barred]
        if not matched:
            names = [column.name for column in candidates(table, target)]
            raise unknown(f"column of {contents.path.name} in features.columns:", pattern, names)
        if not usable:
            raise UserError(
                f"features.columns names '{matched[0].name}', which gives the {barred[matched[0].name]} and so can't be "
                "a feature. Take it out of the list."
            )
        passed_over += [column.name for column in matched if column.name in barred]
        for column in usable:
            by_name.setdefault(column.name if _is_glob(pattern) else usable[0].name, []).append(column)
    chosen = [contents.only(list(dict.fromkeys(alike)), "features.columns") for alike in by_name.values()]
    return chosen, list(dict.fromkeys(passed_over))


def _not_a_number(contents: Contents, column: Column, row: int, others: int) -> UserError:
    cell = column.cell(row) or ""
    where = contents.place(row, column)
    if may_hold_thousands(cell):
        return UserError(
            f"{where} holds '{cell}', which may be a fraction or thousands.\n"
            "State the table's decimal mark with dataset.decimal=point or dataset.decimal=comma."
        )
    if cell.startswith("="):
        return UserError(
            f"{where} holds the formula '{cell[:60]}' without its result.\n"
            "Open the table in a spreadsheet program, and save it again."
        )
    more = f" {others} more cells of that column are not numbers either." if others else ""
    return UserError(
        f"{where} holds '{cell[:60]}', which is not a finite number.{more}\n"
        "Correct the cell, empty it to mark it as missing, or take the column out of features.columns."
    )


def numbers_of(contents: Contents, column: Column, rows: Array, log: bool) -> Array:
    """A column's numbers in these rows, or their base-10 logarithms. NaN stands for a missing cell."""
    text_rows = np.sort(rows[column.is_text[rows]])
    if len(text_rows):
        raise _not_a_number(contents, column, text_rows[0], len(text_rows) - 1)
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
            f"{contents.place(row, column)} holds {column.cell(row)}, which has no logarithm.\n"
            "Take the column out of features.log, or empty the cell if it stands for a missing value."
        )
    return np.asarray(np.log10(numbers))

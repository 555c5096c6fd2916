"""Let settings be written with a column's codes, in a dataset whose `Levels` give those codes names.

A *code* is a table's value such as `1`. The `Levels` in the table's JSON sidecar give it a *name*, such as `tinnitus`.
Recordings normally report the name. A *kept* code is one that they report as it is. Codes and names are compared in the
form that `code_key` gives, in which `01`, `1` and `1.0` are alike.
"""

from collections.abc import Mapping, Sequence

from tinnibench.datasets.bids.attributes import BidsTables
from tinnibench.datasets.bids.levels import code_key, is_sex_column
from tinnibench.datasets.bids.table import BidsTable
from tinnibench.datasets.cohort import column_name
from tinnibench.errors import listed

ColumnCodes = set[tuple[str, str]]
"""Codes, each as (column, code)."""


def codes_to_keep(tables: Sequence[BidsTable], positive: str | None, rename: Mapping[str, str]) -> ColumnCodes:
    """Return the codes, each as (column, code), that are not replaced by their names, because a setting uses a code.

    `positive` and `rename` are the values of `dataset.positive` and `dataset.rename`. A run that is written with codes
    has said what its classes are, and its stored result must keep its identity. There are three cases:

    - `positive` is a code, as in `dataset.positive=1`: all codes are kept.
    - `rename` renames a code, as in `dataset.rename.2=control`: all codes are kept, except the other codes of the
      columns that have a `2`. So `1` becomes `tinnitus`, and can be recognised as the positive class.
    - Neither setting uses a code: none is kept.
    """
    all_column_codes, level_names = _codes_and_names(tables)
    # A text that is both a code and some code's name may be meant as the name.
    all_codes = {code for _column, code in all_column_codes}
    unmistakable_codes = all_codes - level_names
    # `positive` is meant as a name too if `rename` gives that name to some class.
    new_names = {code_key(new_name) for new_name in rename.values()}
    codes_that_positive_may_be = unmistakable_codes - new_names
    if positive is not None and code_key(positive) in codes_that_positive_may_be:
        return all_column_codes
    renamed_codes = {code_key(old_name) for old_name in rename} & unmistakable_codes
    if not renamed_codes:
        return set()
    codes_that_get_their_names = _codes_not_renamed(all_column_codes, renamed_codes)
    return all_column_codes - codes_that_get_their_names


def _codes_and_names(tables: Sequence[BidsTable]) -> tuple[ColumnCodes, set[str]]:
    """Return all codes of the tables, each as (column, code), and the set of names that they stand for.

    For a column `group` with the levels `1 = Tinnitus`, that is `{("group", "1")}` and `{"tinnitus"}`.
    """
    column_codes = set()
    names = set()
    for table in tables:
        for column, levels in table.levels.items():
            for code, name in levels.items():
                column_codes.add((column, code))
                names.add(code_key(name))
    return column_codes, names


def _codes_not_renamed(column_codes: ColumnCodes, renamed_codes: set[str]) -> ColumnCodes:
    """Return the codes that are not renamed, in those columns in which some other code is.

    If `2` is renamed and `group` has the codes `1` and `2`, that gives `("group", "1")`. A column of the sex is left
    out.
    """
    columns = {column for column, code in column_codes if code in renamed_codes and not is_sex_column(column)}
    return {(column, code) for column, code in column_codes if column in columns and code not in renamed_codes}


def translate_where(where: Mapping[str, str | tuple[str, ...]], tables: BidsTables) -> dict[str, tuple[str, ...]]:
    """Return `dataset.where` with each value spelled as the recordings report it, whether the user wrote a code or a name.

    If `1` stands for `tinnitus`, `{"group": "1"}` normally becomes `{"group": ("tinnitus",)}`. Values that are neither
    a code nor a name stay as they are.
    """
    translated = {}
    for column, values in where.items():
        standard_name = column_name(column)
        # With `dataset.columns.group=thi_grade`, the codes of `group` are those of the column `thi_grade`.
        header = tables.chosen_elsewhere.get(standard_name, standard_name)
        spelling_in_use = _spellings_in_use(header, tables)
        wanted_values = (values,) if isinstance(values, str) else values
        translated[column] = tuple(spelling_in_use.get(code_key(value), value) for value in wanted_values)
    return translated


def _spellings_in_use(header: str, tables: BidsTables) -> dict[str, str]:
    """Return how the recordings spell each coded value of a column, by the value's code and also by its name.

    If `1` stands for `tinnitus`, that is `{"1": "tinnitus", "tinnitus": "tinnitus"}`. If the code is kept, it is
    `{"1": "1", "tinnitus": "1"}`.
    """
    spelling_by_key: dict[str, str] = {}
    for table, column in _coded_columns_named(header, tables):
        for value in table.values(column):
            name = table.level_name(column, value)
            if name is None:
                continue
            code = code_key(value)
            is_kept = (column, code) in tables.kept_codes
            reported_spelling = value if is_kept else name
            spelling_by_key.setdefault(code, reported_spelling)
            spelling_by_key.setdefault(code_key(name), reported_spelling)
    return spelling_by_key


def _coded_columns_named(header: str, tables: BidsTables) -> list[tuple[BidsTable, str]]:
    """Return each coded column that `header` may mean, as (table, column). `total` and `thi_total` both mean thi's `total`."""
    columns = []
    for table in tables.all():
        columns += [(table, column) for column in table.levels if header in (column, table.prefixed(column))]
    return columns


def level_notes(tables: BidsTables) -> list[str]:
    """Return notes that say what the codes of the group and of the sex mean, and which of them have no name."""
    notes = []
    for column in ("group", "sex"):
        if name_by_value := _level_names(column, tables):
            notes.append(_level_note(column, name_by_value, tables))
    return notes


def _level_names(column: str, tables: BidsTables) -> dict[str, str | None]:
    """Return each value of a column with its name, from the tables that have levels for that column.

    A value that the levels do not explain has None: `{"1": "tinnitus", "2": "control", "9": None}`.
    """
    name_by_value = {}
    for table in tables.all():
        if column in table.levels:
            for value in table.values(column):
                name_by_value[value] = table.level_name(column, value)
    return name_by_value


def _level_note(column: str, name_by_value: Mapping[str, str | None], tables: BidsTables) -> str:
    """Return a note such as `The Levels of group are 1 = tinnitus, 2 = control`.

    The note also says if these codes are kept, and lists the values that have no name (None in `name_by_value`).
    """
    named_values = sorted(value for value, name in name_by_value.items() if name)
    unnamed_values = [value for value, name in name_by_value.items() if not name]
    explanations = listed(f"{value} = {name_by_value[value]}" for value in named_values)
    note = f"The Levels of {column} are {explanations}."
    column_codes = [(column, code_key(value)) for value in named_values]
    if all(column_code in tables.kept_codes for column_code in column_codes):
        note += " The codes are kept, since dataset.positive or dataset.rename is written with one."
    if unnamed_values:
        note += f" They lack {listed(unnamed_values)}; add it to the table's JSON sidecar, or correct the table."
    return note

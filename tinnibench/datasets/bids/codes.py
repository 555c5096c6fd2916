"""Let settings be written with a column's codes, in a dataset whose `Levels` give those codes names."""

from collections.abc import Mapping, Sequence

from tinnibench.datasets.bids.attributes import BidsTables
from tinnibench.datasets.bids.levels import code_key, is_sex_column
from tinnibench.datasets.bids.table import BidsTable
from tinnibench.datasets.cohort import column_name
from tinnibench.errors import listed

ColumnCodes = set[tuple[str, str]]
"""Codes, each as (column, code)."""


def codes_to_keep(tables: Sequence[BidsTable], positive: str | None, rename: Mapping[str, str]) -> ColumnCodes:
    """Return the codes that stay codes, because `dataset.positive` or `dataset.rename` is written with one.

    Such a run has said what its classes are, and its result keeps its identity. Only the codes that `rename` leaves
    out get their names, so that the positive class can be recognised.
    """
    column_codes, names = _codes_and_names(tables)
    unmistakable_codes = {code for _, code in column_codes} - names
    new_names = {code_key(new_name) for new_name in rename.values()}
    if positive is not None and code_key(positive) in unmistakable_codes - new_names:
        return column_codes
    renamed_codes = {code_key(old_name) for old_name in rename} & unmistakable_codes
    if not renamed_codes:
        return set()
    return column_codes - _codes_not_renamed(column_codes, renamed_codes)


def _codes_and_names(tables: Sequence[BidsTable]) -> tuple[ColumnCodes, set[str]]:
    """Return the codes of all tables, and the names that they stand for. Both are in the form that `code_key` gives."""
    column_codes = set()
    names = set()
    for table in tables:
        for column, levels in table.levels.items():
            for code, name in levels.items():
                column_codes.add((column, code))
                names.add(code_key(name))
    return column_codes, names


def _codes_not_renamed(column_codes: ColumnCodes, renamed_codes: set[str]) -> ColumnCodes:
    """Return the other codes of each column that has one of the `renamed_codes`, unless it holds the sex."""
    columns = {column for column, code in column_codes if code in renamed_codes and not is_sex_column(column)}
    return {(column, code) for column, code in column_codes if column in columns and code not in renamed_codes}


def translate_where(where: Mapping[str, str | tuple[str, ...]], tables: BidsTables) -> dict[str, tuple[str, ...]]:
    """Return `dataset.where` with each value as the recordings give it, whether it is written as a code or a name."""
    translated = {}
    for column, values in where.items():
        standard_name = column_name(column)
        header = tables.chosen_elsewhere.get(standard_name, standard_name)
        spellings = _spellings_in_use(header, tables)
        wanted = (values,) if isinstance(values, str) else values
        translated[column] = tuple(spellings.get(code_key(value), value) for value in wanted)
    return translated


def _spellings_in_use(header: str, tables: BidsTables) -> dict[str, str]:
    """Return, for each code and each name of a column, the one of the two that the recordings give."""
    spellings: dict[str, str] = {}
    for table, column in _coded_columns_named(header, tables):
        for value in table.values(column):
            name = table.level_name(column, value)
            if name is None:
                continue
            code = code_key(value)
            in_use = value if (column, code) in tables.kept_codes else name
            spellings.setdefault(code, in_use)
            spellings.setdefault(code_key(name), in_use)
    return spellings


def _coded_columns_named(header: str, tables: BidsTables) -> list[tuple[BidsTable, str]]:
    """Return each table and column with levels that has this name, with or without the table's prefix."""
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
    """Return the name of each value of a column, in the tables that have levels for it. None where the levels lack it."""
    name_by_value = {}
    for table in tables.all():
        if column in table.levels:
            for value in table.values(column):
                name_by_value[value] = table.level_name(column, value)
    return name_by_value


def _level_note(column: str, name_by_value: Mapping[str, str | None], tables: BidsTables) -> str:
    named_values = sorted(value for value, name in name_by_value.items() if name)
    unnamed_values = [value for value, name in name_by_value.items() if not name]
    explanations = listed(f"{value} = {name_by_value[value]}" for value in named_values)
    note = f"The Levels of {column} are {explanations}."
    if all((column, code_key(value)) in tables.kept_codes for value in named_values):
        note += " The codes are kept, since dataset.positive or dataset.rename is written with one."
    if unnamed_values:
        note += f" They lack {listed(unnamed_values)}; add it to the table's JSON sidecar, or correct the table."
    return note

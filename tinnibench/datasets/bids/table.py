"""One table of a BIDS dataset, joined to the recordings."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from tinnibench.datasets.bids.levels import Levels, are_codes, code_key
from tinnibench.datasets.cohort import Conflict, column_name
from tinnibench.datasets.participants import USUAL_NAMES
from tinnibench.datasets.spreadsheets import Row, read_table
from tinnibench.errors import UserError


@dataclass(frozen=True, eq=False)
class Table:
    """What one file says of each recording."""

    path: Path
    prefix: str
    """What tells its columns from those of other tables, as `thi` does in `thi_total`."""
    rows: Mapping[str, Row]
    """By the recording's name. Where several lines of the file apply and differ, a value is a `Conflict`."""
    codes: Mapping[str, Levels] = field(default_factory=dict)
    """The levels of the columns whose values are codes."""

    def values(self, column: str) -> list[str]:
        """The different values in a column."""
        cells = [row[column] for row in self.rows.values() if column in row]
        return list(dict.fromkeys(value for cell in cells for value in single_values(cell)))

    def with_levels(self, stated: Mapping[str, Levels], columns: Mapping[str, str]) -> "Table":
        """The table with the levels that a sidecar states. `columns` are the user's names for its columns."""
        levels_by_column = dict(stated)
        for ours, usual_names in USUAL_NAMES.items():
            for theirs in usual_names:
                if theirs in stated and self._is_copy(ours, theirs):
                    levels_by_column.setdefault(ours, stated[theirs])
        for ours, theirs in columns.items():
            levels_by_column[column_name(ours)] = stated.get(column_name(theirs), {})
        codes = {
            column: levels
            for column, levels in levels_by_column.items()
            if self._uses(column, levels) and are_codes(column, levels, self.values(column))
        }
        return replace(self, codes=codes)

    def _is_copy(self, column: str, original: str) -> bool:
        return all(row.get(column) == row.get(original) for row in self.rows.values())

    def _uses(self, column: str, levels: Levels) -> bool:
        return any(code_key(value) in levels for value in self.values(column))


def single_values(cell: str) -> tuple[str, ...]:
    """A value itself, or all the values of a `Conflict`."""
    return cell.values if isinstance(cell, Conflict) else (cell,)


def rows_or_none(path: Path, keys: Collection[str], sheet: str | None) -> list[Row] | None:
    """A first look at a table. None if it can't be read with a header that names one of the `keys`."""
    try:
        return read_table(path, keys, sheet)
    except UserError:
        return None


def column_names(rows: Iterable[Row]) -> set[str]:
    """The columns that have a value in some row."""
    return {column for row in rows for column in row}

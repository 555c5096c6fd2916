"""One table of a BIDS dataset, joined to the recordings.

A *code* is a table's value such as `1`. The *levels* in the table's JSON *sidecar* give it a name, such as `tinnitus`.
A `Conflict` is a cell that holds several different values.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from tinnibench.datasets.bids.levels import Levels, are_codes, code_key
from tinnibench.datasets.cohort import Conflict
from tinnibench.datasets.participants import USUAL_NAMES, normalised_columns
from tinnibench.datasets.spreadsheets import Row, read_table
from tinnibench.errors import UserError


@dataclass(frozen=True, eq=False)
class BidsTable:
    """What one table says of each recording."""

    path: Path
    prefix: str
    """What tells its columns from those of other tables, as `thi` does in `thi_total`."""
    rows: Mapping[str, Row]
    """By the recording's name. Where several lines of the file apply and differ, a value is a `Conflict`."""
    levels: Mapping[str, Levels] = field(default_factory=dict)
    """The levels of each column whose values are codes."""

    def values(self, column: str) -> list[str]:
        """Return the different values in a column, in order."""
        values: list[str] = []
        for row in self.rows.values():
            if column in row:
                values += single_values(row[column])
        return list(dict.fromkeys(values))

    def prefixed(self, column: str) -> str:
        """Return a column's name with the table's prefix, by which `dataset.columns` can choose it."""
        return f"{self.prefix}_{column}"

    def level_name(self, column: str, value: str) -> str | None:
        """Return the name of a value, if it is one of the column's codes."""
        return self.levels.get(column, {}).get(code_key(value))

    def uses_codes(self, column: str, levels: Levels) -> bool:
        """Return whether some value in a column is one of the codes of these levels."""
        return any(code_key(value) in levels for value in self.values(column))

    def with_levels(self, stated_levels: Mapping[str, Levels], columns: Mapping[str, str]) -> "BidsTable":
        """Return the table with the levels from its sidecar (`stated_levels`, by header), for the columns that hold codes.

        A column under a standard name takes the levels of the header that it was copied from: if `group` is a copy of
        `diagnosis`, it gets the levels of `diagnosis`. That header is the one that the user chose in `columns` (entries
        of `dataset.columns`), or else a usual header with the same values.
        """
        levels_by_column = dict(stated_levels)
        for standard_name in USUAL_NAMES:
            source_header = self._usual_header_copied_to(standard_name, headers_with_levels=stated_levels.keys())
            if source_header is not None and standard_name not in stated_levels:
                levels_by_column[standard_name] = stated_levels[source_header]
        for standard_name, chosen_header in normalised_columns(columns).items():
            # If the chosen header has no levels, those of another column called `group` must not be used for it.
            levels_by_column[standard_name] = stated_levels.get(chosen_header, {})
        needed_levels_by_column = {
            column: levels for column, levels in levels_by_column.items() if self._needs_levels(column, levels)
        }
        return replace(self, levels=needed_levels_by_column)

    def _usual_header_copied_to(self, standard_name: str, headers_with_levels: Collection[str]) -> str | None:
        """Return the first usual header for a standard name that has levels and the same values, or None."""
        for header in USUAL_NAMES[standard_name]:
            if header in headers_with_levels and self._are_equal_columns(standard_name, header):
                return header
        return None

    def _are_equal_columns(self, first: str, second: str) -> bool:
        return all(row.get(first) == row.get(second) for row in self.rows.values())

    def _needs_levels(self, column: str, levels: Levels) -> bool:
        return self.uses_codes(column, levels) and are_codes(column, levels, self.values(column))


def single_values(cell: str) -> tuple[str, ...]:
    """Return a value itself, or all the values of a `Conflict`."""
    return cell.values if isinstance(cell, Conflict) else (cell,)


def rows_if_readable(path: Path, id_headers: Collection[str], sheet: str | None) -> list[Row]:
    """Return a table's rows, or an empty list if it can't be read or has none of the `id_headers`."""
    try:
        return read_table(path, id_headers, sheet)
    except UserError:
        return []

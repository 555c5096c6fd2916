"""Choose the columns of one dataset that give a covariate, and read each person's value from them.

The covariates are age, sex, hearing loss and site. They are read for each unit of analysis, or unit for short: a person,
or a person in one class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from tinnibench.datasets.cohort import Conflict, Entry, Person, column_name
from tinnibench.datasets.covariate_cells import (
    ReadColumn,
    Value,
    read_categories,
    read_quantities,
    read_sexes,
    states_no_value,
)
from tinnibench.datasets.covariate_headers import PERSONAL_COVARIATES, CovariateHeader, read_header

SITE_COLUMNS = ("site", "origin", "centre", "center", "hospital", "lab")
"""The plain names for a column of sites, in order of preference."""
EAR_COLUMNS = ("hearing_loss_left", "hearing_loss_right")
"""The columns for the two ears that `dataset.columns` can set."""

_AVERAGED_HZ = (500, 1000, 2000, 4000)  # the four-frequency pure-tone average

Unit = Sequence[Entry]
"""The entries of one person, or of one person in one class."""
ColumnSet = tuple[CovariateHeader, ...]
"""The columns that together give a covariate: one, or one for each ear, or those of an audiogram."""
CellsByColumn = Mapping[str, list[str | None]]
"""For each column, the cell of each unit; None where it is empty."""


class OddCell(NamedTuple):
    """A cell that counts as missing, or that was read only roughly."""

    person: Person
    column: str
    text: str
    read_as: Value


@dataclass(frozen=True)
class Covariate:
    """What one dataset says of age, sex, hearing loss or site."""

    name: str
    values: Sequence[Value]
    """One for each unit; None where it is not known."""
    columns: tuple[str, ...] = ()
    """Where the values come from."""
    is_numeric: bool = False
    odd_cells: tuple[OddCell, ...] = ()
    rivals: tuple[tuple[str, ...], ...] = ()
    """The sets of columns that fit equally well and differ. The user must choose one."""
    similar: tuple[str, ...] = ()
    """Other columns whose headers name the covariate."""
    copies: tuple[str, ...] = ()
    """Other columns with the same cells, such as `sex` for a table's own `gender`."""

    def is_target(self, target: str) -> bool:
        """Tell whether the classes are made from this covariate, so that they must differ in it."""
        return column_name(target) in (self.name, *self.columns, *self.copies)


def read_covariates(units: Sequence[Unit]) -> dict[str, Covariate]:
    """Return age, sex, hearing loss and site, by name. All `units` belong to one dataset."""
    headers_by_covariate: dict[str, list[CovariateHeader]] = {name: [] for name in PERSONAL_COVARIATES}
    for column in _column_names(units):
        header = read_header(column)
        if header:
            headers_by_covariate[header.covariate].append(header)
    return {name: _read_covariate(name, headers, units) for name, headers in headers_by_covariate.items()}


def cell_texts(entry: Entry, column: str) -> tuple[str, ...]:
    """Return an entry's cell in a column: no text if it is empty, and several if the person's rows disagree."""
    value = entry.attributes.get(column)
    if isinstance(value, Conflict):
        return value.values
    return (value,) if value else ()


def _column_names(units: Sequence[Unit]) -> list[str]:
    first_attributes = units[0][0].attributes
    if not isinstance(first_attributes, Mapping):  # all rows of a table of features have the same columns
        return sorted(first_attributes)
    names: set[str] = set()
    for unit in units:
        for entry in unit:
            names.update(entry.attributes)
    return sorted(names)


def _read_covariate(name: str, headers: Sequence[CovariateHeader], units: Sequence[Unit]) -> Covariate:
    """Read one covariate from the best of the columns whose `headers` name it."""
    cells = _filled_columns(headers, units)
    usable = [header for header in headers if header.column in cells]
    column_sets = _best_column_sets(name, usable, cells)

    identical = _identical_columns(column_sets, usable, cells)
    originals = [header for header in identical if header.column != name]
    if originals and column_sets[0][0].column == name:
        # `dataset.columns` copies a column under the covariate's name. The table's own header may state a unit or
        # explain codes, so that one is read.
        column_sets = [(originals[0],)]

    readings = [_read_column_set(name, column_set, cells, units) for column_set in column_sets]
    covariate = _agreed_reading(name, readings, len(units))
    return _with_unused_columns(covariate, headers, usable, identical)


def _filled_columns(headers: Sequence[CovariateHeader], units: Sequence[Unit]) -> CellsByColumn:
    """Return the cells of the columns whose headers are certain, and that are not wholly empty."""
    cells_by_column = {}
    for header in headers:
        if header.is_certain:
            cells = [_cell_of_unit(unit, header.column) for unit in units]
            if any(cells):
                cells_by_column[header.column] = cells
    return cells_by_column


def _cell_of_unit(unit: Unit, column: str) -> str | None:
    """Return a unit's cell. Where its rows differ, as an age does between visits, take the first that states a value."""
    texts: list[str] = []
    for entry in unit:
        texts += cell_texts(entry, column)
    if len(texts) > 1:
        for text in texts:
            if not states_no_value(text):
                return text
    return texts[0] if texts else None


def _best_column_sets(name: str, headers: Sequence[CovariateHeader], cells: CellsByColumn) -> list[ColumnSet]:
    """Return the sets of columns that fit the covariate best. Several are rivals, unless they say the same."""
    site_columns = _plain_site_columns(headers, cells)
    if site_columns:
        return [site_columns]
    overall = [header for header in headers if header.hertz is None]  # all but the thresholds of single frequencies
    exact, coarse = _exact_and_coarse(overall)
    from_best_to_worst = (
        _settable_column_sets(name, overall),
        _whole_person_column_sets(exact),
        _audiogram(headers),
        _whole_person_column_sets(coarse),
    )
    for column_sets in from_best_to_worst:
        if column_sets:
            return column_sets
    return [(header,) for header in overall]


def _plain_site_columns(headers: Sequence[CovariateHeader], cells: CellsByColumn) -> ColumnSet:
    """Return the columns with a plain name for a site. A later one counts only if it fills a gap in the earlier ones."""
    header_by_column = {header.column: header for header in headers}
    chosen = []
    covered_rows: set[int] = set()
    for column in SITE_COLUMNS:
        filled_rows = {row for row, cell in enumerate(cells.get(column, ())) if cell}
        if filled_rows - covered_rows:
            chosen.append(header_by_column[column])
        covered_rows |= filled_rows
    return tuple(chosen)


def _exact_and_coarse(headers: Sequence[CovariateHeader]) -> tuple[list[CovariateHeader], list[CovariateHeader]]:
    """Separate the columns of exact values from those of ranges or grades."""
    exact = [header for header in headers if not header.is_coarse]
    coarse = [header for header in headers if header.is_coarse]
    return exact, coarse


def _settable_column_sets(name: str, headers: Sequence[CovariateHeader]) -> list[ColumnSet]:
    """Return the columns that `dataset.columns` can set: the one with the covariate's name, or else the two ears'."""
    for header in headers:
        if header.column == name:
            return [(header,)]
    return _ear_pairs([header for header in headers if header.column in EAR_COLUMNS])


def _whole_person_column_sets(headers: Sequence[CovariateHeader]) -> list[ColumnSet]:
    """Return each column that is not about one ear or, if there is none, each pair of columns for the two ears."""
    single_columns: list[ColumnSet] = [(header,) for header in headers if header.ear is None]
    if single_columns:
        return single_columns
    return _ear_pairs(headers)


def _ear_pairs(headers: Sequence[CovariateHeader]) -> list[ColumnSet]:
    """Pair each left ear's column with the right ear's. Among several, they pair in the order of their names."""
    left = [header for header in headers if header.ear == "left"]
    right = [header for header in headers if header.ear == "right"]
    if len(left) != len(right):
        return []
    return list(zip(left, right, strict=True))


def _audiogram(headers: Sequence[CovariateHeader]) -> list[ColumnSet]:
    """Return the thresholds of the pure-tone average as one set, if each ear has each frequency exactly once."""
    thresholds = tuple(header for header in headers if header.ear and header.hertz in _AVERAGED_HZ)
    ears_and_frequencies = {(header.ear, header.hertz) for header in thresholds}
    is_complete = len(thresholds) == len(ears_and_frequencies) == 2 * len(_AVERAGED_HZ)
    return [thresholds] if is_complete else []


def _identical_columns(
    column_sets: Sequence[ColumnSet], headers: Sequence[CovariateHeader], cells: CellsByColumn
) -> list[CovariateHeader]:
    """If exactly one column was chosen, return it and all other columns that have the same cells."""
    if len(column_sets) != 1 or len(column_sets[0]) != 1:
        return []
    chosen = column_sets[0][0]
    return [header for header in headers if cells[header.column] == cells[chosen.column]]


def _read_column_set(name: str, column_set: ColumnSet, cells: CellsByColumn, units: Sequence[Unit]) -> Covariate:
    """Return the covariate as these columns give it."""
    values_by_column = []
    odd_cells = []
    is_numeric = True
    for header in column_set:
        column_cells = cells[header.column]
        column = _read_column(header, column_cells)
        if not column.is_numeric:
            is_numeric = False
        values_by_column.append([column.values[cell] if cell else None for cell in column_cells])
        for unit, cell in zip(units, column_cells, strict=True):
            if cell and cell in column.odd_cells:
                odd_cells.append(OddCell(unit[0].person, header.column, cell, column.values[cell]))
    values = [_combined(name, unit_values, is_numeric) for unit_values in zip(*values_by_column, strict=True)]
    columns = tuple(header.column for header in column_set)
    return Covariate(name, values, columns, is_numeric, odd_cells=tuple(dict.fromkeys(odd_cells)))


def _read_column(header: CovariateHeader, cells: Sequence[str | None]) -> ReadColumn:
    filled = [cell for cell in cells if cell]
    if header.covariate == "sex":
        return read_sexes(filled, header.column)
    if header.covariate == "site":
        return read_categories(filled)
    return read_quantities(filled, header.covariate, header.units_per_year)


def _combined(name: str, values: Sequence[Value], is_numeric: bool) -> Value:
    """Make one person's value from several columns: their first site, or the mean of their hearing thresholds."""
    if len(values) == 1:
        return values[0]
    present = [value for value in values if value is not None]
    if name == "site":
        return present[0] if present else None
    if len(present) < len(values) or _mixes_numbers_and_grades(present):
        return None
    if is_numeric:
        return fmean(map(float, present))
    return " and ".join(sorted(map(str, present)))


def _mixes_numbers_and_grades(values: Sequence[float | str]) -> bool:
    """Tell whether there is, say, a number for one ear and a grade for the other."""
    grade_count = sum(isinstance(value, str) for value in values)
    return 0 < grade_count < len(values)


def _agreed_reading(name: str, readings: Sequence[Covariate], unit_count: int) -> Covariate:
    """Return the first reading if all say the same. Otherwise no value is known, and the readings are rivals."""
    if readings and all(_agree(readings[0], other) for other in readings[1:]):
        return readings[0]
    return Covariate(name, [None] * unit_count, rivals=tuple(reading.columns for reading in readings))


def _agree(first: Covariate, second: Covariate) -> bool:
    """Tell whether two readings say the same. Categories may have other names, as a site's code and its name do."""
    pairs = set(zip(first.values, second.values, strict=True))
    if first.is_numeric or second.is_numeric:
        return all(one == other for one, other in pairs)
    return len(pairs) == len(set(first.values)) == len(set(second.values))


def _with_unused_columns(
    covariate: Covariate,
    headers: Sequence[CovariateHeader],
    usable: Sequence[CovariateHeader],
    identical: Sequence[CovariateHeader],
) -> Covariate:
    """Fill in the covariate's `copies` and `similar`. Of all its `headers`, those known to be empty are in neither."""
    copies = tuple(header.column for header in identical if header.column not in covariate.columns)
    candidates = [header.column for header in headers if header in usable or not header.is_certain]
    similar = tuple(column for column in candidates if column not in (*covariate.columns, *copies))
    return replace(covariate, similar=similar, copies=copies)

"""Choose the columns of one dataset that give a covariate, and read each person's value from them.

- The *covariates* are age, sex, hearing loss and site.
- An *entry* is a recording, or the rows that a table of features has for one recording. Its `attributes` are the
  person's cells in the participants table.
- A *unit* (of analysis) is the entries of one person. A person who is in several classes has one unit for each class.
- A `CovariateHeader` says what a column's name means: `pta_left` is the hearing loss of the left ear. A header is
  *certain* if all its words are understood, and *coarse* if it announces ranges or grades, as `age_group` does.
- A *column set* is the columns that together give one value, such as `pta_left` and `pta_right`.
- The setting `dataset.columns.age=Years` copies the table's column `Years` under the standard name `age`.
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
    """The column sets that fit equally well but give different values. The user must choose one."""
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
    """Return the sorted names of all columns that the units' entries have."""
    first_unit = units[0]
    first_attributes = first_unit[0].attributes
    is_table_of_features = not isinstance(first_attributes, Mapping)  # only a recording's attributes are a mapping
    if is_table_of_features:  # all its rows have the same columns, so the first entry is enough
        return sorted(first_attributes)
    names: set[str] = set()
    for unit in units:
        for entry in unit:
            names.update(entry.attributes)
    return sorted(names)


def _read_covariate(name: str, headers: Sequence[CovariateHeader], units: Sequence[Unit]) -> Covariate:
    """Read the covariate `name`, such as `age`, for each unit. `headers` are those of all columns that may give it.

    The best fitting columns are read. If several column sets fit equally well and give different values, all values are
    None, and the result's `rivals` list the sets for the user to choose from.
    """
    cells_by_column = _cells_of_usable_columns(headers, units)
    usable_headers = [header for header in headers if header.column in cells_by_column]
    column_sets = _best_column_sets(name, usable_headers, cells_by_column)

    identical_headers = _identical_columns(column_sets, usable_headers, cells_by_column)
    column_sets = _prefer_original_column(name, column_sets, identical_headers)

    alternatives = [_read_column_set(name, column_set, cells_by_column, units) for column_set in column_sets]
    covariate = _covariate_if_all_agree(name, alternatives, len(units))
    return _with_unused_columns(covariate, headers, usable_headers, identical_headers)


def _prefer_original_column(
    name: str, column_sets: list[ColumnSet], identical_headers: Sequence[CovariateHeader]
) -> list[ColumnSet]:
    """If the chosen column is a copy under the covariate's `name`, choose the table's original column instead.

    `dataset.columns.age=age_months` copies the column `age_months` as `age`. Only the original header states the unit
    or explains the codes. `identical_headers` are the columns with the same cells as the chosen one; there are none
    unless `column_sets` holds exactly one column.
    """
    original_headers = [header for header in identical_headers if header.column != name]
    if not original_headers:
        return column_sets
    [(chosen_header,)] = column_sets  # one set of one column
    if chosen_header.column == name:
        return [(original_headers[0],)]
    return column_sets


def _cells_of_usable_columns(headers: Sequence[CovariateHeader], units: Sequence[Unit]) -> CellsByColumn:
    """Return each unit's cell in each usable column: one whose header is certain, and that is not wholly empty."""
    cells_by_column = {}
    for header in headers:
        if header.is_certain:
            cells = [_cell_of_unit(unit, header.column) for unit in units]
            if any(cells):
                cells_by_column[header.column] = cells
    return cells_by_column


def _cell_of_unit(unit: Unit, column: str) -> str | None:
    """Return a unit's cell in a column; None if it is empty.

    A person can have several rows with different cells, such as an age for each visit. Then the first cell that states
    a value is taken, so `unknown` and `52` give `52`. If none does, the first cell is taken.
    """
    texts: list[str] = []
    for entry in unit:
        texts += cell_texts(entry, column)
    if len(texts) > 1:
        for text in texts:
            if not states_no_value(text):
                return text
    return texts[0] if texts else None


def _best_column_sets(name: str, headers: Sequence[CovariateHeader], cells_by_column: CellsByColumn) -> list[ColumnSet]:
    """Return the column sets that fit the covariate `name` best. There are several if they fit equally well.

    The first of these kinds that the table has is taken:

    1. For the site, the columns with a usual name, such as `site` or `hospital`.
    2. The columns with a standard name, such as `age`, or `hearing_loss_left` and `hearing_loss_right`.
    3. Other columns of exact values, such as `age_at_scan`, or `pta_left` and `pta_right`.
    4. The hearing thresholds at single frequencies, from which the pure-tone average is computed.
    5. Columns of ranges or grades, such as `age_group`.
    6. Any remaining column that is not about a single frequency, such as one for the left ear alone.
    """
    site_columns = _plain_site_columns(headers, cells_by_column)
    if site_columns:
        return [site_columns]
    overall_headers = [header for header in headers if header.hertz is None]  # not `left_500_hz` and the like
    exact_headers, coarse_headers = _split_exact_from_coarse(overall_headers)
    from_best_to_worst = (
        _column_sets_with_standard_names(name, overall_headers),
        _whole_person_column_sets(exact_headers),
        _audiogram_column_sets(headers),
        _whole_person_column_sets(coarse_headers),
    )
    for column_sets in from_best_to_worst:
        if column_sets:
            return column_sets
    return [(header,) for header in overall_headers]


def _plain_site_columns(headers: Sequence[CovariateHeader], cells_by_column: CellsByColumn) -> ColumnSet:
    """Return the columns that have one of the usual names for a site, in the order of `SITE_COLUMNS`.

    A later column is included only if it has a cell for some unit for which all earlier columns are empty.
    """
    header_by_column = {header.column: header for header in headers}
    chosen_headers = []
    units_with_site: set[int] = set()
    for column in SITE_COLUMNS:
        if column not in cells_by_column:
            continue
        cells = cells_by_column[column]
        units_with_cell = {unit_index for unit_index, cell in enumerate(cells) if cell}
        adds_some_unit = not units_with_cell.issubset(units_with_site)
        if adds_some_unit:
            chosen_headers.append(header_by_column[column])
        units_with_site |= units_with_cell
    return tuple(chosen_headers)


def _split_exact_from_coarse(headers: Sequence[CovariateHeader]) -> tuple[list[CovariateHeader], list[CovariateHeader]]:
    """Separate the columns of exact values from those of ranges or grades."""
    exact = [header for header in headers if not header.is_coarse]
    coarse = [header for header in headers if header.is_coarse]
    return exact, coarse


def _column_sets_with_standard_names(name: str, headers: Sequence[CovariateHeader]) -> list[ColumnSet]:
    """Return the column that is called `name` or else, for hearing loss, the pair of `EAR_COLUMNS`; or an empty list.

    These are the names under which `dataset.columns` copies the columns that the user has chosen.
    """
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
    """Pair each left ear's column with a right ear's column, such as `pta_left` with `pta_right`.

    Several columns for each ear are paired in the order of their names. If the ears have different numbers of columns,
    there are no pairs.
    """
    left = [header for header in headers if header.ear == "left"]
    right = [header for header in headers if header.ear == "right"]
    if len(left) != len(right):
        return []
    return list(zip(left, right, strict=True))


def _audiogram_column_sets(headers: Sequence[CovariateHeader]) -> list[ColumnSet]:
    """Return one column set with the thresholds of both ears at 500, 1000, 2000 and 4000 Hz; or an empty list.

    The mean of these eight thresholds is the pure-tone average. Each of them must be in exactly one column.
    """
    thresholds = tuple(header for header in headers if header.ear and header.hertz in _AVERAGED_HZ)
    ears_and_frequencies = {(header.ear, header.hertz) for header in thresholds}
    n_needed = 2 * len(_AVERAGED_HZ)  # two ears
    is_complete = len(thresholds) == len(ears_and_frequencies) == n_needed
    return [thresholds] if is_complete else []


def _identical_columns(
    column_sets: Sequence[ColumnSet], headers: Sequence[CovariateHeader], cells_by_column: CellsByColumn
) -> list[CovariateHeader]:
    """If `column_sets` holds exactly one column, return it and all columns with the same cells; otherwise none."""
    is_single_column = len(column_sets) == 1 and len(column_sets[0]) == 1
    if not is_single_column:
        return []
    [(chosen_header,)] = column_sets
    chosen_cells = cells_by_column[chosen_header.column]
    return [header for header in headers if cells_by_column[header.column] == chosen_cells]


def _read_column_set(
    name: str, column_set: ColumnSet, cells_by_column: CellsByColumn, units: Sequence[Unit]
) -> Covariate:
    """Read the covariate `name` from one column set, and return it with one value for each unit.

    Each column is read by itself. Then each unit's values are combined, for example into the mean of the two ears. The
    covariate is numeric only if all its columns are. Cells that count as missing, or that were read only roughly, are
    collected in `odd_cells`.
    """
    values_by_column = []
    odd_cells = []
    is_numeric = True
    for header in column_set:
        column_cells = cells_by_column[header.column]
        parsed_column = _read_column(header, column_cells)
        if not parsed_column.is_numeric:
            is_numeric = False
        value_by_cell = parsed_column.values
        values_by_column.append([value_by_cell[cell] if cell else None for cell in column_cells])
        odd_cells += _odd_cells_of_units(header.column, column_cells, parsed_column, units)
    values_by_unit = zip(*values_by_column, strict=True)  # from (columns, units) to (units, columns)
    combined_values = [_combine_values(name, unit_values, is_numeric) for unit_values in values_by_unit]
    column_names = tuple(header.column for header in column_set)
    distinct_odd_cells = tuple(dict.fromkeys(odd_cells))  # a person with several units would be listed several times
    return Covariate(name, combined_values, column_names, is_numeric, odd_cells=distinct_odd_cells)


def _odd_cells_of_units(
    column: str, cells: Sequence[str | None], parsed_column: ReadColumn, units: Sequence[Unit]
) -> list[OddCell]:
    """Return the cells of one column that count as missing or were read only roughly. `cells` has one for each unit."""
    odd_cells = []
    for unit, cell in zip(units, cells, strict=True):
        if cell and cell in parsed_column.odd_cells:
            person = unit[0].person  # the same for all entries of a unit
            odd_cells.append(OddCell(person, column, text=cell, read_as=parsed_column.values[cell]))
    return odd_cells


def _read_column(header: CovariateHeader, cells: Sequence[str | None]) -> ReadColumn:
    """Interpret the non-empty cells of one column, in the way that suits its covariate."""
    filled = [cell for cell in cells if cell]
    if header.covariate == "sex":
        return read_sexes(filled, header.column)
    if header.covariate == "site":
        return read_categories(filled)
    return read_quantities(filled, header.covariate, header.units_per_year)


def _combine_values(name: str, values: Sequence[Value], is_numeric: bool) -> Value:
    """Combine the values that one unit has in the columns of a set into a single value of the covariate `name`.

    For the site, the first known value is taken. Otherwise several values are hearing losses: numbers give their mean,
    and grades are joined, as in `mild and severe`. The result is None if one of them is missing, or if numbers and
    grades are mixed.
    """
    if len(values) == 1:
        return values[0]
    known_values = [value for value in values if value is not None]
    if name == "site":
        return known_values[0] if known_values else None
    if len(known_values) < len(values) or _mixes_numbers_and_grades(known_values):
        return None
    if is_numeric:
        return fmean(map(float, known_values))
    return " and ".join(sorted(map(str, known_values)))


def _mixes_numbers_and_grades(values: Sequence[float | str]) -> bool:
    """Tell whether there is, say, a number for one ear and a grade for the other."""
    grade_count = sum(isinstance(value, str) for value in values)
    return 0 < grade_count < len(values)


def _covariate_if_all_agree(name: str, alternatives: Sequence[Covariate], unit_count: int) -> Covariate:
    """Return the first of the `alternatives` if all agree. Each is the covariate as one column set gives it.

    If they disagree, or if there are none, return a covariate whose values are all None. Its `rivals` list the columns
    of each alternative, so that the user can be asked to choose.
    """
    if alternatives and all(_values_agree(alternatives[0], other) for other in alternatives[1:]):
        return alternatives[0]
    return Covariate(name, [None] * unit_count, rivals=tuple(other.columns for other in alternatives))


def _values_agree(first: Covariate, second: Covariate) -> bool:
    """Tell whether two versions of a covariate say the same about every unit.

    Numbers must be equal. Categories need only match one to one: the site codes `1, 2, 1` agree with the site names
    `Bern, Rome, Bern`.
    """
    distinct_value_pairs = set(zip(first.values, second.values, strict=True))
    if first.is_numeric or second.is_numeric:
        return all(one == other for one, other in distinct_value_pairs)
    # A category that met two categories of the other version would make more pairs than there are categories.
    return len(distinct_value_pairs) == len(set(first.values)) == len(set(second.values))


def _with_unused_columns(
    covariate: Covariate,
    headers: Sequence[CovariateHeader],
    usable_headers: Sequence[CovariateHeader],
    identical_headers: Sequence[CovariateHeader],
) -> Covariate:
    """Return the covariate with its fields `copies` and `similar` filled in. Both list columns that were not read.

    `copies` are the columns with the same cells as the column that was read. `similar` are the other columns whose
    `headers` name the covariate, except those that are known to be empty. A column with an uncertain header was never
    looked at, so it is always listed as similar.
    """
    copies = tuple(header.column for header in identical_headers if header.column not in covariate.columns)
    possible_columns = [header.column for header in headers if header in usable_headers or not header.is_certain]
    similar = tuple(column for column in possible_columns if column not in (*covariate.columns, *copies))
    return replace(covariate, similar=similar, copies=copies)

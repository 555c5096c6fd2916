"""Find the feature columns of a table that give the class away, or that look mistaken.

- `columns` always has the numbers of each column that the run uses, of shape (rows,), with NaN for a missing cell.
- A *unit* is one person, who can have many rows. A person who is in several classes has one unit for each class.
- A *gap* is a missing cell.
- A *placeholder* row has the same value in all its cells, such as 0 or -999, in place of real measurements.
- A *summary* is the text of a finding that names no subject.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.identical_rows import is_placeholder
from tinnibench.datasets.cohort import Person
from tinnibench.errors import listed

_SIGNIFICANCE_LEVEL = 0.01
_LEAST_UNITS_WITH_GAPS = 2  # one subject's gap always lies in one class
_UNITS_PER_CODE = 4  # a column with at least this many units per distinct value holds codes
_LEAST_PLACEHOLDER_CELLS = 3  # of a row must be equal, for it to count as a placeholder
_MISSING_CODES = (-9, 99, -99, 999, -999, 9999, -9999, 99999, -99999, 999999, -999999)


@dataclass(frozen=True)
class Units:
    """The unit that each row of a table belongs to. A unit is a person, or a person in one class."""

    people: Sequence[Person]
    """Each unit's person."""
    labels: Array
    """(units,): each unit's class."""
    of_row: Array
    """(rows,): the index of each row's unit."""

    def means(self, values: Array) -> Array:
        """Return each unit's mean of one column's `values`, (rows,). Missing values are ignored; a unit without any gets NaN."""
        is_present = ~np.isnan(values)
        unit_index_of_value = self.of_row[is_present]
        sum_by_unit = np.bincount(unit_index_of_value, weights=values[is_present], minlength=len(self.people))
        count_by_unit = np.bincount(unit_index_of_value, minlength=len(self.people))
        count_or_nan = np.where(count_by_unit > 0, count_by_unit, np.nan)
        return np.asarray(sum_by_unit / count_or_nan)

    def with_any_row(self, is_selected_row: Array) -> Array:
        """Return a mask of the units, (units,), that have at least one row for which `is_selected_row` is True."""
        return np.bincount(self.of_row[is_selected_row], minlength=len(self.people)) > 0


def column_findings(columns: Mapping[str, Array], units: Units) -> list[Finding]:
    """Return the findings on suspicious feature columns, and on placeholder rows.

    A column is suspicious if it alone separates the classes, if its missing cells depend on the class, or if it alone
    separates the datasets.
    """
    unit_mask_by_class = _masks_by_name(units.labels)
    dataset_of_each_unit = np.array([person.dataset for person in units.people])
    unit_mask_by_dataset = _masks_by_name(dataset_of_each_unit)
    summaries = []
    if len(unit_mask_by_class) > 1:
        summaries += _class_separation_summaries(columns, units, unit_mask_by_class)
        summaries += _gap_summaries(columns, units, unit_mask_by_class)
    if len(unit_mask_by_dataset) > 1:
        summaries += _dataset_separation_summaries(columns, units, unit_mask_by_dataset)
    findings = [Finding.about("feature", units.people, summary) for summary in summaries]
    return findings + _placeholder_findings(columns, units)


def _masks_by_name(names: Array) -> dict[str, Array]:
    """Return a mask for each distinct name: `["a", "b", "a"]` gives `[True, False, True]` for `a`, and so on."""
    return {str(name): names == name for name in np.unique(names)}


def _class_separation_summaries(
    columns: Mapping[str, Array], units: Units, unit_mask_by_class: Mapping[str, Array]
) -> list[str]:
    """Return a list of one summary if some columns separate the classes perfectly, and otherwise an empty list."""
    separating = _separating_columns(columns, units, unit_mask_by_class.values())
    if not separating:
        return []
    return [
        f"One column alone separates the classes perfectly: {listed(separating, 5)}. If it is not an EEG feature, "
        "take it out of features.columns."
    ]


def _dataset_separation_summaries(
    columns: Mapping[str, Array], units: Units, unit_mask_by_dataset: Mapping[str, Array]
) -> list[str]:
    """Return a list of one summary if some columns separate the datasets perfectly, and otherwise an empty list."""
    separating = _separating_columns(columns, units, unit_mask_by_dataset.values())
    if not separating:
        return []
    return [
        f"The tables do not overlap in {listed(separating, 5)}. Check that they use the same unit and method, "
        "or take such a column out of features.columns."
    ]


def _separating_columns(columns: Mapping[str, Array], units: Units, group_masks: Collection[Array]) -> list[str]:
    """Return the names of the columns whose unit means separate some group perfectly from all other units.

    A group is a class or a dataset. `group_masks` has a mask of units for each group.
    """
    separating = []
    for name, values in columns.items():
        unit_means = units.means(values)
        if any(_separates(unit_means, in_group) for in_group in group_masks):
            separating.append(name)
    return separating


def _separates(unit_means: Array, in_group: Array) -> bool:
    """Tell whether one column's values separate a group of units from all other units without an error.

    They do if all the group's values lie above, or below, all other values. A column with few distinct values holds
    codes, whose order means nothing. It also separates if no code occurs both inside and outside the group, as with 2
    inside and 1 and 3 outside. Both arguments have the shape (units,), and units without a value are ignored.
    """
    is_present = ~np.isnan(unit_means)
    values_inside = unit_means[is_present & in_group]
    values_outside = unit_means[is_present & ~in_group]
    if not len(values_inside) or not len(values_outside):
        return False
    if values_inside.min() > values_outside.max() or values_inside.max() < values_outside.min():
        return True
    n_distinct_values = len(np.unique(unit_means[is_present]))
    are_codes = is_present.sum() >= n_distinct_values * _UNITS_PER_CODE
    some_value_is_on_both_sides = np.isin(values_inside, values_outside).any()
    return bool(are_codes and not some_value_is_on_both_sides)


def _gap_summaries(columns: Mapping[str, Array], units: Units, unit_mask_by_class: Mapping[str, Array]) -> list[str]:
    """Return a list of one summary if the missing cells of some columns depend on the class, and otherwise an empty list."""
    suspect_columns = []
    for name, values in columns.items():
        has_gap = units.with_any_row(np.isnan(values))  # (units,)
        evidence = _describe_unequal_gaps(has_gap, unit_mask_by_class)
        if evidence:
            suspect_columns.append(f"{name} (in {evidence})")
    if not suspect_columns:
        return []
    return [
        f"Cells are missing for one class only, or mostly: {listed(suspect_columns, 3)}. The imputed value can give the "
        "class away; take such a column out of features.columns, or fill it in."
    ]


def _describe_unequal_gaps(has_gap: Array, unit_mask_by_class: Mapping[str, Array]) -> str | None:
    """Describe how one column's missing cells depend on the class, as in `0 of 20 control, 9 of 20 tinnitus`; or None.

    `has_gap`, (units,), is True for the units that have a missing cell. The gaps depend on the class if they all lie in
    one class, or if their share differs significantly between the classes (Fisher's exact test for two classes, and the
    chi-squared test for more). The result is also None if fewer than two units, or all units, have a gap.
    """
    if has_gap.sum() < _LEAST_UNITS_WITH_GAPS or has_gap.all():
        return None
    n_units_by_class = {label: int(in_class.sum()) for label, in_class in unit_mask_by_class.items()}
    n_with_gap_by_class = {label: int((has_gap & in_class).sum()) for label, in_class in unit_mask_by_class.items()}
    are_in_one_class = max(n_with_gap_by_class.values()) == has_gap.sum()
    if are_in_one_class or _gap_p_value(n_with_gap_by_class, n_units_by_class) < _SIGNIFICANCE_LEVEL:
        counts = [f"{n_with_gap_by_class[label]} of {n_units} {label}" for label, n_units in n_units_by_class.items()]
        return ", ".join(counts)
    return None


def _gap_p_value(n_with_gap_by_class: Mapping[str, int], n_units_by_class: Mapping[str, int]) -> float:
    """Return the p value for the hypothesis that the same share of units has a gap in every class."""
    counts = []  # (classes, 2): the units with a gap, and those without
    for label, n_units in n_units_by_class.items():
        n_with_gap = n_with_gap_by_class[label]
        counts.append([n_with_gap, n_units - n_with_gap])
    if len(counts) == 2:
        return float(stats.fisher_exact(counts).pvalue)
    return float(stats.chi2_contingency(counts).pvalue)


def _placeholder_findings(columns: Mapping[str, Array], units: Units) -> list[Finding]:
    """Return a finding on the rows that have the same value, such as 0 or -999, in all columns of measurements.

    Columns of whole numbers are ignored, since counts and codes are often equal by chance. A row must have at least
    three filled cells to count. The list is empty if there is no such row.
    """
    measurement_columns = [values for values in columns.values() if _has_fractions(values)]
    if len(measurement_columns) < _LEAST_PLACEHOLDER_CELLS:
        return []
    is_filled_by_column = [~np.isnan(values) for values in measurement_columns]
    n_filled_cells_by_row = np.asarray(sum(is_filled_by_column))  # (rows,)
    has_one_value = is_placeholder(measurement_columns)  # (rows,); missing cells are ignored
    is_placeholder_row = has_one_value & (n_filled_cells_by_row >= _LEAST_PLACEHOLDER_CELLS)
    if not is_placeholder_row.any():
        return []

    example_row_index = np.flatnonzero(is_placeholder_row)[0]
    example_cells = [values[example_row_index] for values in measurement_columns]
    example_value = np.nanmax(example_cells)  # any filled cell would do, since they are all equal
    summary = (
        f"{is_placeholder_row.sum()} rows hold one value in every feature column, such as {example_value:g}. "
        "If it stands for missing values, empty those cells."
    )
    has_placeholder_row = units.with_any_row(is_placeholder_row)  # (units,)
    people = [person for person, is_affected in zip(units.people, has_placeholder_row, strict=True) if is_affected]
    detail = f"They belong to {listed(person.subject for person in people)}."
    return [Finding.about("quality", people, summary, detail)]


def _has_fractions(values: Array) -> bool:
    """Tell whether a column has a value that is not a whole number, as measurements do and counts and codes do not."""
    return bool((values[~np.isnan(values)] % 1 != 0).any())


def missing_code_findings(columns: Iterable[tuple[str, Array]], units: Units) -> list[Finding]:
    """Return a finding if columns seem to use a code such as -999 for missing values.

    `columns` gives each chosen column's name and its numbers before any logarithm.
    """
    suspects = []
    for name, values in columns:
        suspects += [f"{code:g} in {name}" for code in _outlying_codes(values)]
    if not suspects:
        return []
    summary = (
        f"What looks like a code for a missing value was used as a number: {listed(suspects, 5)}. "
        "If it is such a code, empty those cells."
    )
    return [Finding.about("feature", units.people, summary)]


def _outlying_codes(values: Array) -> list[float]:
    """Return the usual codes for a missing value, such as -999, that occur in a column and lie far from its other values.

    Far means more than half of the other values' range below their minimum or above their maximum. So 99 is returned
    among values from 0 to 10, but not among values from 0 to 90.
    """
    is_code = np.isin(values, _MISSING_CODES)
    other_values = values[~is_code & ~np.isnan(values)]
    if not len(other_values):
        return []
    margin = np.ptp(other_values) / 2
    lowest_plausible = other_values.min() - margin
    highest_plausible = other_values.max() + margin
    return [code for code in np.unique(values[is_code]) if not lowest_plausible <= code <= highest_plausible]

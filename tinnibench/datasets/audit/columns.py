"""Find the chosen columns of a table of features that give the class away, or that look mistaken."""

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
_UNITS_PER_CODE = 4  # a column with so few distinct values holds codes, whose order means nothing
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
        """Return each unit's mean of `values`, (rows,), without the missing ones; NaN where it has none."""
        is_present = ~np.isnan(values)
        sums = np.bincount(self.of_row[is_present], weights=values[is_present], minlength=len(self.people))
        counts = np.bincount(self.of_row[is_present], minlength=len(self.people))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))

    def having(self, rows: Array) -> Array:
        """Mark the units that have one of the rows that the mask `rows` marks."""
        return np.bincount(self.of_row[rows], minlength=len(self.people)) > 0


def column_findings(columns: Mapping[str, Array], units: Units) -> list[Finding]:
    """Return the findings on columns that give the class or the dataset away, and on rows of placeholders.

    `columns` has each chosen column's numbers, of shape (rows,), with NaN for a missing cell.
    """
    classes = _masks_by_name(units.labels)
    datasets = _masks_by_name(np.array([person.dataset for person in units.people]))
    summaries = []
    if len(classes) > 1:
        summaries += _class_separation_summaries(columns, units, classes)
        summaries += _gap_summaries(columns, units, classes)
    if len(datasets) > 1:
        summaries += _dataset_separation_summaries(columns, units, datasets)
    findings = [Finding.about("feature", units.people, summary) for summary in summaries]
    return findings + _placeholder_findings(columns, units)


def _masks_by_name(names: Array) -> dict[str, Array]:
    """Return for each class or dataset a mask of its units, given each unit's class or dataset."""
    return {str(name): names == name for name in np.unique(names)}


def _class_separation_summaries(columns: Mapping[str, Array], units: Units, classes: Mapping[str, Array]) -> list[str]:
    separating = _separating_columns(columns, units, classes.values())
    if not separating:
        return []
    return [
        f"One column alone separates the classes perfectly: {listed(separating, 5)}. If it is not an EEG feature, "
        "take it out of features.columns."
    ]


def _dataset_separation_summaries(
    columns: Mapping[str, Array], units: Units, datasets: Mapping[str, Array]
) -> list[str]:
    separating = _separating_columns(columns, units, datasets.values())
    if not separating:
        return []
    return [
        f"The tables do not overlap in {listed(separating, 5)}. Check that they use the same unit and method, "
        "or take such a column out of features.columns."
    ]


def _separating_columns(columns: Mapping[str, Array], units: Units, groups: Collection[Array]) -> list[str]:
    """Return the columns that tell one of the `groups`, each a mask of units, from all other units."""
    separating = []
    for name, values in columns.items():
        means = units.means(values)
        if any(_separates(means, in_group) for in_group in groups):
            separating.append(name)
    return separating


def _separates(means: Array, in_group: Array) -> bool:
    """Tell whether a threshold, or a list of codes, tells a group from the rest without an error."""
    is_present = ~np.isnan(means)
    inside = means[is_present & in_group]
    outside = means[is_present & ~in_group]
    if not len(inside) or not len(outside):
        return False
    if inside.min() > outside.max() or inside.max() < outside.min():
        return True
    are_codes = len(np.unique(means[is_present])) * _UNITS_PER_CODE <= is_present.sum()
    return bool(are_codes and not np.isin(inside, outside).any())


def _gap_summaries(columns: Mapping[str, Array], units: Units, classes: Mapping[str, Array]) -> list[str]:
    """Return a summary if the missing cells of some columns depend on the class."""
    suspects = []
    for name, values in columns.items():
        evidence = _unequal_gaps(units.having(np.isnan(values)), classes)
        if evidence:
            suspects.append(f"{name} (in {evidence})")
    if not suspects:
        return []
    return [
        f"Cells are missing for one class only, or mostly: {listed(suspects, 3)}. The imputed value can give the "
        "class away; take such a column out of features.columns, or fill it in."
    ]


def _unequal_gaps(has_gap: Array, classes: Mapping[str, Array]) -> str | None:
    """Describe the gaps if they lie in one class only, or clearly differ between classes. `has_gap` marks units."""
    if has_gap.sum() < _LEAST_UNITS_WITH_GAPS or has_gap.all():
        return None
    sizes = {name: int(in_class.sum()) for name, in_class in classes.items()}
    gaps = {name: int((has_gap & in_class).sum()) for name, in_class in classes.items()}
    are_in_one_class = max(gaps.values()) == has_gap.sum()
    if not are_in_one_class:
        with_and_without_gap = [[gaps[name], sizes[name] - gaps[name]] for name in classes]
        test = stats.fisher_exact if len(classes) == 2 else stats.chi2_contingency
        if test(with_and_without_gap).pvalue >= _SIGNIFICANCE_LEVEL:
            return None
    return ", ".join(f"{gaps[name]} of {sizes[name]} {name}" for name in classes)


def _placeholder_findings(columns: Mapping[str, Array], units: Units) -> list[Finding]:
    """Return a finding on the rows that have one value, such as 0 or -999, in all columns of measurements."""
    measurements = [values for values in columns.values() if _has_fractions(values)]
    if len(measurements) < _LEAST_PLACEHOLDER_CELLS:
        return []
    filled_cells_per_row = np.asarray(sum(~np.isnan(values) for values in measurements))
    is_placeholder_row = is_placeholder(measurements) & (filled_cells_per_row >= _LEAST_PLACEHOLDER_CELLS)
    if not is_placeholder_row.any():
        return []
    first_row = np.flatnonzero(is_placeholder_row)[0]
    example = np.nanmax([values[first_row] for values in measurements])
    summary = (
        f"{is_placeholder_row.sum()} rows hold one value in every feature column, such as {example:g}. "
        "If it stands for missing values, empty those cells."
    )
    people = [units.people[unit] for unit in np.flatnonzero(units.having(is_placeholder_row)).tolist()]
    detail = f"They belong to {listed(person.subject for person in people)}."
    return [Finding.about("quality", people, summary, detail)]


def _has_fractions(values: Array) -> bool:
    """Tell measurements from counts and codes, which are often equal by chance."""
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
    """Return the usual codes for a missing value that lie outside the other values by more than half of their range."""
    is_code = np.isin(values, _MISSING_CODES)
    others = values[~is_code & ~np.isnan(values)]
    if not len(others):
        return []
    margin = np.ptp(others) / 2
    lowest = others.min() - margin
    highest = others.max() + margin
    return [code for code in np.unique(values[is_code]) if not lowest <= code <= highest]

"""Findings on the chosen columns of a table: those that give the class away, and those that look mistaken."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.identical_rows import is_placeholder
from tinnibench.datasets.cohort import Person
from tinnibench.errors import listed

_LEVEL = 0.01
_LEAST_WITH_GAPS = 2  # one subject's gap always lies in one class
_UNITS_PER_CODE = 4  # a column with so few distinct values holds codes, whose order means nothing
_PLACEHOLDER_COLUMNS = 3
_MISSING_CODES = (-9, 99, -99, 999, -999, 9999, -9999, 99999, -99999, 999999, -999999)


@dataclass(frozen=True)
class Units:
    """Whose each row is. A unit is a person, or a person in one class."""

    people: Sequence[Person]
    labels: Array
    """(units,)."""
    of_row: Array
    """(rows,), indices of units."""

    def means(self, values: Array) -> Array:
        """Each unit's mean of the cells that are not missing; NaN where it has none."""
        known = ~np.isnan(values)
        sums = np.bincount(self.of_row[known], values[known], len(self.people))
        counts = np.bincount(self.of_row[known], minlength=len(self.people))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))

    def having(self, rows: Array) -> Array:
        """For each unit, whether one of its rows is among those that the mask marks."""
        return np.bincount(self.of_row[rows], minlength=len(self.people)) > 0


def _separates(means: Array, in_class: Array) -> bool:
    """Whether a threshold, or a list of codes, tells one class from the rest without an error."""
    known = ~np.isnan(means)
    inside, outside = means[known & in_class], means[known & ~in_class]
    if not len(inside) or not len(outside):
        return False
    if inside.min() > outside.max() or inside.max() < outside.min():
        return True
    are_codes = len(np.unique(means[known])) * _UNITS_PER_CODE <= known.sum()
    return bool(are_codes and not np.isin(inside, outside).any())


def _missing_by_class(has_gap: Array, classes: Mapping[str, Array]) -> str | None:
    """A description, if the gaps lie in one class only or clearly differ between classes."""
    gaps = {name: int((has_gap & members).sum()) for name, members in classes.items()}
    if has_gap.sum() < _LEAST_WITH_GAPS or has_gap.all():
        return None
    counts = [[gaps[name], int(members.sum()) - gaps[name]] for name, members in classes.items()]
    in_one_class = max(gaps.values()) == has_gap.sum()
    test = stats.fisher_exact if len(classes) == 2 else stats.chi2_contingency
    if not in_one_class and test(counts).pvalue >= _LEVEL:
        return None
    return ", ".join(f"{gaps[name]} of {members.sum()} {name}" for name, members in classes.items())


def _masks(labels: Array) -> dict[str, Array]:
    return {str(name): labels == name for name in np.unique(labels)}


def _giveaways(columns: Mapping[str, Array], units: Units) -> list[str]:
    classes = _masks(units.labels)
    if len(classes) < 2:
        return []
    separating, gappy = [], []
    for name, values in columns.items():
        means = units.means(values)
        if any(_separates(means, members) for members in classes.values()):
            separating.append(name)
        if counts := _missing_by_class(units.having(np.isnan(values)), classes):
            gappy.append(f"{name} (in {counts})")
    summaries = []
    if separating:
        summaries.append(
            f"One column alone separates the classes perfectly: {listed(separating, 5)}. If it is not an EEG feature, "
            "take it out of features.columns."
        )
    if gappy:
        summaries.append(
            f"Cells are missing for one class only, or mostly: {listed(gappy, 3)}. The imputed value can give the "
            "class away; take such a column out of features.columns, or fill it in."
        )
    return summaries


def _other_scales(columns: Mapping[str, Array], units: Units) -> list[str]:
    datasets = _masks(np.array([person.dataset for person in units.people]))
    if len(datasets) < 2:
        return []
    apart = [
        name for name, values in columns.items() if any(_separates(units.means(values), m) for m in datasets.values())
    ]
    if not apart:
        return []
    return [
        f"The tables do not overlap in {listed(apart, 5)}. Check that they use the same unit and method, "
        "or take such a column out of features.columns."
    ]


def _placeholders(columns: Mapping[str, Array], units: Units) -> list[Finding]:
    measured = [values for values in columns.values() if (values[~np.isnan(values)] % 1 != 0).any()]
    if len(measured) < _PLACEHOLDER_COLUMNS:
        return []
    enough_cells = sum(~np.isnan(values) for values in measured) >= np.array(_PLACEHOLDER_COLUMNS)
    rows = is_placeholder(measured) & enough_cells
    people = [units.people[unit] for unit in np.flatnonzero(units.having(rows)).tolist()]
    if not people:
        return []
    summary = (
        f"{rows.sum()} rows hold one value in every feature column, such as {np.nanmax([v[rows][0] for v in measured]):g}. "
        "If it stands for missing values, empty those cells."
    )
    return [Finding.about("quality", people, summary, f"They belong to {listed(p.subject for p in people)}.")]


def _far_codes(values: Array) -> list[float]:
    """The usual codes for a missing value that lie outside the other values by more than half of their range."""
    is_code = np.isin(values, _MISSING_CODES)
    others = values[~is_code & ~np.isnan(values)]
    if not len(others):
        return []
    margin = np.ptp(others) / 2
    return [code for code in np.unique(values[is_code]) if not others.min() - margin <= code <= others.max() + margin]


def missing_code_findings(columns: Iterable[tuple[str, Array]], units: Units) -> list[Finding]:
    """`columns` gives each chosen column's name and its numbers before any logarithm."""
    suspects = [f"{code:g} in {name}" for name, values in columns for code in _far_codes(values)]
    if not suspects:
        return []
    summary = (
        f"What looks like a code for a missing value was used as a number: {listed(suspects, 5)}. "
        "If it is such a code, empty those cells."
    )
    return [Finding.about("feature", units.people, summary)]


def column_findings(columns: Mapping[str, Array], units: Units) -> list[Finding]:
    """`columns` has each chosen column's numbers, with NaN for a missing cell."""
    summaries = [*_giveaways(columns, units), *_other_scales(columns, units)]
    return [*(Finding.about("feature", units.people, summary) for summary in summaries), *_placeholders(columns, units)]

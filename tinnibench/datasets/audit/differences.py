"""Test whether the groups differ in one quantity or category. All confounds share these tests and thresholds.

A difference must be both significant and large. Its size is the area under the ROC curve (AUROC) with which the values
alone tell the groups apart.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench._support.random_streams import fixed_generator
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person

_SIGNIFICANCE_LEVEL = 0.01
_SIGNIFICANCE_LEVEL_IF_PERFECT = 0.05  # for values that separate the groups without an error
_LEAST_AUROC = 0.65
_RESAMPLES = 2000
_MOST_SUBJECTS_FOR_RESAMPLING = 10_000  # SciPy fails once there are more subjects than cells in all resamples together


class _CovariateDifference(NamedTuple):
    """How far the groups differ in one covariate."""

    p_value: float
    auroc: float
    description: str


def group_difference(values: pd.Series, labels: pd.Series, tests: int = 1) -> str | None:
    """Return the evidence that the groups differ in these values, or None if they don't.

    Floats are a quantity, and anything else is a category. Both series have a row for each person, or for each person
    in each class. The p value is multiplied by the number of `tests` that ask the same question (Bonferroni).
    """
    is_present = values.notna()
    values = values[is_present]
    labels = labels[is_present]
    if values.nunique() < 2 or labels.nunique() < 2:
        return None
    is_quantity = values.dtype.kind == "f"
    difference = _compare_quantity(values, labels) if is_quantity else _compare_category(values, labels)
    p_value = difference.p_value * tests
    is_perfect = difference.auroc >= 1 or math.isclose(difference.auroc, 1)
    level = _SIGNIFICANCE_LEVEL_IF_PERFECT if is_perfect else _SIGNIFICANCE_LEVEL
    if difference.auroc >= _LEAST_AUROC and p_value < level:
        return f"{difference.description} (AUROC {min(difference.auroc, 1):.2f}, p = {p_value:.1g})"
    return None


def confound(
    people: Iterable[Person], dataset: str, covariate: str, evidence: str, *, topic: str, next_step: str
) -> Finding:
    """Return the finding that the groups of `dataset` differ in `covariate`. Both are given as a sentence names them."""
    summary = f"In {dataset} the groups differ in {covariate}: {evidence}."
    return Finding.about("confound", people, summary, topic=topic, next_step=next_step)


def _compare_quantity(values: pd.Series, labels: pd.Series) -> _CovariateDifference:
    """Use the Mann-Whitney test, or Kruskal-Wallis for more groups. The AUROC is the best of one group against the rest."""
    values_by_group = {label: values[labels == label] for label in sorted(set(labels))}
    test = stats.mannwhitneyu if len(values_by_group) == 2 else stats.kruskal
    p_value = test(*values_by_group.values()).pvalue
    aurocs = []
    for label, inside in values_by_group.items():
        outside = values[labels != label]
        auroc = stats.mannwhitneyu(inside, outside).statistic / len(inside) / len(outside)
        aurocs.append(max(auroc, 1 - auroc))
    return _CovariateDifference(float(p_value), float(max(aurocs)), _typical_values(values_by_group))


def _typical_values(values_by_group: dict[str, pd.Series]) -> str:
    """State the groups' medians; or their means where the medians are equal, as when most values are 0."""
    statistic = "median"
    typical = {label: values.median() for label, values in values_by_group.items()}
    if len(set(typical.values())) == 1:
        statistic = "mean"
        typical = {label: values.mean() for label, values in values_by_group.items()}
    return f"the {statistic} is " + ", ".join(f"{value:.3g} for {label}" for label, value in typical.items())


def _compare_category(values: pd.Series, labels: pd.Series) -> _CovariateDifference:
    """Test the table of categories by groups, and describe the category whose share differs most between the groups."""
    counts = pd.crosstab(values, labels)
    shares = counts / counts.sum()
    share_gaps = shares.max(axis=1) - shares.min(axis=1)
    # For two groups, half the sum of the gaps is the total variation distance d, and the best rule scores (1 + d) / 2.
    auroc = float(0.5 + share_gaps.sum() / 4)
    category = share_gaps.idxmax()
    category_name = f"one of {len(category.split())} channels" if values.name == "channels" else category
    by_group = ", ".join(f"{counts.loc[category, label]} of {counts[label].sum()} for {label}" for label in counts)
    return _CovariateDifference(_independence_p_value(counts.to_numpy()), auroc, f"{category_name} holds {by_group}")


def _independence_p_value(counts: Array) -> float:
    """Apply Fisher's exact test to a (categories, groups) table, or the chi-squared test for very many subjects."""
    if counts.shape == (2, 2):
        return float(stats.fisher_exact(counts).pvalue)
    if counts.sum() > _MOST_SUBJECTS_FOR_RESAMPLING:
        return float(stats.chi2_contingency(counts).pvalue)
    method = stats.MonteCarloMethod(n_resamples=_RESAMPLES, rng=fixed_generator())
    # SciPy gives an array of one value where the table has more cells than subjects.
    return float(np.squeeze(stats.fisher_exact(counts, method=method).pvalue))

"""Test whether the groups differ in one quantity or category. All confounds share these tests and thresholds.

A difference must be both significant and large. Its size is the area under the ROC curve (AUROC) with which the values
alone tell the groups apart.

`values` and `labels` always have one row for each person, with the person's value and group (class). A person who is in
several classes has one row for each class.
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
    """Return a text that describes how the groups differ in these values; None if they do not clearly differ.

    An example is `the median is 41 for control, 58 for tinnitus (AUROC 0.81, p = 0.002)`. Floats are tested as a
    quantity, and anything else as categories. Missing values are left out.

    The groups clearly differ if the AUROC is at least 0.65 and p is below 0.01. If the values separate the groups
    perfectly, p below 0.05 is enough. The p value is first multiplied by the number of `tests` that ask the same
    question (Bonferroni).
    """
    is_present = values.notna()
    values = values[is_present]
    labels = labels[is_present]
    if values.nunique() < 2 or labels.nunique() < 2:
        return None
    is_quantity = values.dtype.kind == "f"  # NumPy's code for floats
    difference = _compare_quantity(values, labels) if is_quantity else _compare_category(values, labels)
    p_value = difference.p_value * tests
    is_perfect = math.isclose(difference.auroc, 1)
    significance_level = _SIGNIFICANCE_LEVEL_IF_PERFECT if is_perfect else _SIGNIFICANCE_LEVEL
    if difference.auroc >= _LEAST_AUROC and p_value < significance_level:
        return f"{difference.description} (AUROC {difference.auroc:.2f}, p = {p_value:.1g})"
    return None


def confound(
    people: Iterable[Person], dataset: str, covariate: str, evidence: str, *, topic: str, next_step: str
) -> Finding:
    """Return the finding that the groups of a dataset differ in a covariate.

    Its summary is "In DATASET the groups differ in COVARIATE: EVIDENCE.", so these arguments must be worded to fit that
    sentence. `topic` names the covariate in a word or two.
    """
    summary = f"In {dataset} the groups differ in {covariate}: {evidence}."
    return Finding.about("confound", people, summary, topic=topic, next_step=next_step)


def _compare_quantity(values: pd.Series, labels: pd.Series) -> _CovariateDifference:
    """Compare a quantity between the groups, with the Mann-Whitney test for two groups and Kruskal-Wallis for more.

    The AUROC is computed for each group against all others, in whichever direction is higher. The highest is returned.
    """
    values_by_group = {label: values[labels == label] for label in sorted(set(labels))}
    test = stats.mannwhitneyu if len(values_by_group) == 2 else stats.kruskal
    p_value = test(*values_by_group.values()).pvalue
    aurocs = []
    for label, group_values in values_by_group.items():
        other_values = values[labels != label]
        auroc = _auroc(group_values, other_values)
        aurocs.append(max(auroc, 1 - auroc))
    return _CovariateDifference(float(p_value), max(aurocs), _describe_typical_values(values_by_group))


def _auroc(group_scores: pd.Series | Array, other_scores: pd.Series | Array) -> float:
    """Return the chance that a member of the group scores higher than someone else. A tie counts half."""
    n_pairs_with_member_higher = stats.mannwhitneyu(group_scores, other_scores).statistic
    return float(n_pairs_with_member_higher / len(group_scores) / len(other_scores))


def _describe_typical_values(values_by_group: dict[str, pd.Series]) -> str:
    """Return a text such as `the median is 41 for control, 58 for tinnitus`.

    If all groups have the same median, as when most values are 0, the text gives their means instead.
    """
    statistic = "median"
    typical_value_by_group = {label: values.median() for label, values in values_by_group.items()}
    all_medians_are_equal = len(set(typical_value_by_group.values())) == 1
    if all_medians_are_equal:
        statistic = "mean"
        typical_value_by_group = {label: values.mean() for label, values in values_by_group.items()}
    return f"the {statistic} is " + ", ".join(
        f"{value:.3g} for {label}" for label, value in typical_value_by_group.items()
    )


def _compare_category(values: pd.Series, labels: pd.Series) -> _CovariateDifference:
    """Test whether the categories, such as the sexes, are distributed differently in the groups.

    The AUROC is computed for each group against all others, and the highest is returned.
    The description is about the category whose share differs most between the groups, as in
    `female holds 15 of 20 for control, 4 of 20 for tinnitus`.
    """
    counts = pd.crosstab(values, labels)  # (categories, groups)
    auroc = max(_category_auroc(counts, label) for label in counts.columns)
    p_value = _independence_p_value(counts.to_numpy())
    description = _describe_most_unequal_category(counts, are_channel_sets=values.name == "channels")
    return _CovariateDifference(p_value, auroc, description)


def _describe_most_unequal_category(counts: pd.DataFrame, are_channel_sets: bool) -> str:
    """Describe the category whose share differs most between the groups, from (categories, groups) counts.

    If the categories are sets of channels, such as `Cz Fp1 O1`, the text gives only the number of channels in the set.
    """
    size_by_group = counts.sum(axis=0)
    shares = counts / size_by_group  # (categories, groups): each category's share of each group
    gap_by_category = shares.max(axis=1) - shares.min(axis=1)
    category = gap_by_category.idxmax()
    category_name = f"one of {len(category.split())} channels" if are_channel_sets else category
    group_texts = [f"{counts.loc[category, label]} of {size_by_group[label]} for {label}" for label in counts.columns]
    return f"{category_name} holds {', '.join(group_texts)}"


def _category_auroc(counts: pd.DataFrame, label: str) -> float:
    """Return the AUROC with which the category tells one group from all others, from (categories, groups) counts.

    Each person's score is the share of their category that belongs to this group.
    """
    n_members_by_category = counts[label]
    n_others_by_category = counts.sum(axis=1) - n_members_by_category
    score_by_category = n_members_by_category / (n_members_by_category + n_others_by_category)
    # Repeat each category's score once for each of its people.
    member_scores = np.repeat(score_by_category.to_numpy(), n_members_by_category)
    other_scores = np.repeat(score_by_category.to_numpy(), n_others_by_category)
    return _auroc(member_scores, other_scores)


def _independence_p_value(counts: Array) -> float:
    """Return the p value for the hypothesis that category and group are independent, from (categories, groups) counts.

    A 2 × 2 table gets Fisher's exact test. A larger table gets its Monte Carlo version, or the chi-squared test if
    there are too many subjects for that.
    """
    if counts.shape == (2, 2):
        return float(stats.fisher_exact(counts).pvalue)
    if counts.sum() > _MOST_SUBJECTS_FOR_RESAMPLING:
        return float(stats.chi2_contingency(counts).pvalue)
    method = stats.MonteCarloMethod(n_resamples=_RESAMPLES, rng=fixed_generator())
    # SciPy gives an array of one value where the table has more cells than subjects.
    return float(np.squeeze(stats.fisher_exact(counts, method=method).pvalue))

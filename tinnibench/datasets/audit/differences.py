"""Test whether the groups differ in one quantity or category. All confounds share these tests and thresholds."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person

_LEVEL, _LEVEL_IF_PERFECT, _LEAST_AUROC = 0.01, 0.05, 0.65
_MOST_FOR_RESAMPLING = 10_000  # subjects; SciPy fails once there are more than cells in all resamples together


class _Comparison(NamedTuple):
    p: float
    auroc: float
    description: str


def _typical_values(groups: dict[str, pd.Series]) -> str:
    """The groups' medians; or their means where the medians are equal, as when most values are 0."""
    name, typical = "median", {label: values.median() for label, values in groups.items()}
    if len(set(typical.values())) == 1:
        name, typical = "mean", {label: values.mean() for label, values in groups.items()}
    return f"the {name} is " + ", ".join(f"{value:.3g} for {label}" for label, value in typical.items())


def _compare_quantity(values: pd.Series, labels: pd.Series) -> _Comparison:
    """Its AUROC is the best of one class against the rest."""
    groups = {label: values[labels == label] for label in sorted(set(labels))}
    test = stats.mannwhitneyu if len(groups) == 2 else stats.kruskal
    aurocs = []
    for label, inside in groups.items():
        outside = values[labels != label]
        auroc = stats.mannwhitneyu(inside, outside).statistic / len(inside) / len(outside)
        aurocs.append(max(auroc, 1 - auroc))
    return _Comparison(float(test(*groups.values()).pvalue), float(max(aurocs)), _typical_values(groups))


def _independence_p(counts: Array) -> float:
    """Fisher's exact test of a (categories, classes) table, or the chi-squared test for very many subjects."""
    if counts.shape == (2, 2):
        return float(stats.fisher_exact(counts).pvalue)
    if counts.sum() > _MOST_FOR_RESAMPLING:
        return float(stats.chi2_contingency(counts).pvalue)
    method = stats.MonteCarloMethod(n_resamples=2000, rng=np.random.default_rng(0))
    # SciPy gives an array of one value where the table has more cells than subjects.
    return float(np.squeeze(stats.fisher_exact(counts, method=method).pvalue))


def _compare_category(values: pd.Series, labels: pd.Series) -> _Comparison:
    counts = pd.crosstab(values, labels)
    shares = counts / counts.sum()
    gaps = shares.max(axis=1) - shares.min(axis=1)
    level = gaps.idxmax()
    shown = f"one of {len(level.split())} channels" if values.name == "channels" else level
    split = ", ".join(f"{counts.loc[level, label]} of {counts[label].sum()} for {label}" for label in counts)
    return _Comparison(_independence_p(counts.to_numpy()), float(0.5 + gaps.sum() / 4), f"{shown} holds {split}")


def group_difference(values: pd.Series, labels: pd.Series, tests: int = 1) -> str | None:
    """The evidence that the groups differ in these values, or None if they don't.

    Floats are a quantity, and anything else is a category. Both series have a row for each person, or for each person
    in each class. The p value is multiplied by the number of `tests` that ask the same question (Bonferroni).
    """
    known = values.notna()
    values, labels = values[known], labels[known]
    if values.nunique() < 2 or labels.nunique() < 2:
        return None
    compare = _compare_quantity if values.dtype.kind == "f" else _compare_category
    p, auroc, description = compare(values, labels)
    p *= tests
    is_perfect = auroc >= 1 or math.isclose(auroc, 1)
    level = _LEVEL_IF_PERFECT if is_perfect else _LEVEL
    if auroc >= _LEAST_AUROC and p < level:
        return f"{description} (AUROC {min(auroc, 1):.2f}, p = {p:.1g})"
    return None


def confound(people: Iterable[Person], where: str, what: str, evidence: str, *, topic: str, next_step: str) -> Finding:
    """The finding that the groups of the dataset `where` differ in `what`."""
    summary = f"In {where} the groups differ in {what}: {evidence}."
    return Finding.about("confound", people, summary, topic=topic, next_step=next_step)

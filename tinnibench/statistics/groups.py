"""Group tests and correlations on (subjects, columns) tables, with effect sizes and FDR correction."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench.errors import UserError

_TESTS_OF_SEVERAL = ("anova", "kruskal")
_LEAST_FOR_CORRELATION = 4  # subjects


class _GroupTest(NamedTuple):
    """A test's result: a statistic, a p value and an effect size for each column."""

    statistic: Array
    p: Array
    effect: Array
    effect_kind: str


class _Summary(NamedTuple):
    """A group's mean and SD in each column, and its size."""

    mean: Array
    sd: Array
    size: int

    @classmethod
    def of(cls, values: Array) -> "_Summary":
        return cls(values.mean(axis=0), values.std(axis=0, ddof=1), len(values))


def fdr(p_values: Array) -> Array:
    """Return Benjamini and Hochberg's q values. A test that could not be made stays NaN, and is not counted."""
    q_values = np.full(len(p_values), np.nan)
    was_tested = np.isfinite(p_values)
    if was_tested.any():
        q_values[was_tested] = stats.false_discovery_control(p_values[was_tested])
    return q_values


def t_from_summaries(
    first: tuple[Any, Any, int], second: tuple[Any, Any, int], equal_variances: bool = True
) -> tuple[Any, Any]:
    """Return t for first minus second, and its two-sided p, from each group's (mean, SD, size)."""
    result = stats.ttest_ind_from_stats(*first, *second, equal_var=equal_variances)
    return result.statistic, result.pvalue


def hedges_correction(freedom: int) -> float:
    """Return the factor that turns Cohen's d with these degrees of freedom into Hedges' g."""
    return 1 - 3 / (4 * freedom - 1)


def _t_test(first_values: Array, second_values: Array, equal_variances: bool) -> _GroupTest:
    first = _Summary.of(first_values)
    second = _Summary.of(second_values)
    t, p = t_from_summaries(first, second, equal_variances)
    freedom = first.size + second.size - 2
    pooled_sd = np.sqrt(((first.size - 1) * first.sd**2 + (second.size - 1) * second.sd**2) / freedom)
    return _GroupTest(t, p, (first.mean - second.mean) / pooled_sd * hedges_correction(freedom), "hedges_g")


def _rank_sum_test(first: Array, second: Array) -> _GroupTest:
    u, p = stats.mannwhitneyu(first, second)
    return _GroupTest(u, p, 2 * u / (len(first) * len(second)) - 1, "rank_biserial")


def _paired_t_test(first: Array, second: Array) -> _GroupTest:
    change = first - second
    t, p = stats.ttest_rel(first, second)
    return _GroupTest(t, p, change.mean(axis=0) / change.std(axis=0, ddof=1), "cohens_dz")


def _signed_rank_test(first: Array, second: Array) -> _GroupTest:
    change = first - second
    signed_ranks = stats.rankdata(np.abs(change), axis=0) * np.sign(change)
    statistic, p = stats.wilcoxon(change, zero_method="zsplit")
    return _GroupTest(statistic, p, signed_ranks.sum(axis=0) / np.abs(signed_ranks).sum(axis=0), "rank_biserial")


def _kruskal_test(groups: Sequence[Array]) -> _GroupTest:
    subjects = sum(map(len, groups))
    h, p = stats.kruskal(*groups)
    return _GroupTest(h, p, h / (subjects - 1), "epsilon_squared")


def _anova(groups: Sequence[Array]) -> _GroupTest:
    freedom_between = len(groups) - 1
    freedom_within = sum(map(len, groups)) - len(groups)
    f, p = stats.f_oneway(*groups)
    return _GroupTest(f, p, 1 / (1 + freedom_within / (f * freedom_between)), "eta_squared")


def _run_test(groups: Sequence[Array], test: str, paired: bool) -> _GroupTest:
    """Run the named test on groups without missing values."""
    if test == "kruskal":
        return _kruskal_test(groups)
    if test == "anova":
        return _anova(groups)
    first, second = groups
    if paired:
        return _signed_rank_test(first, second) if test == "ranksum" else _paired_t_test(first, second)
    if test == "ranksum":
        return _rank_sum_test(first, second)
    return _t_test(first, second, equal_variances=test == "t")


def by_missing_rows(values: Array) -> list[Array]:
    """Group the columns by the rows in which they are NaN, and return the column indices of each group.

    The columns of one group can be tested together. If only column 1 of three has gaps, the groups are [0, 2] and [1].
    """
    columns_by_gaps = defaultdict(list)
    for column, is_missing in enumerate(np.isnan(values).T):
        columns_by_gaps[is_missing.tobytes()].append(column)
    return [np.array(columns) for columns in columns_by_gaps.values()]


def _without_missing_rows(values: Array, column_indices: Array) -> Array:
    """Return these columns without the rows in which they are NaN. All of them must lack the same rows."""
    first_column = values[:, column_indices[0]]
    complete_rows = values[~np.isnan(first_column)]
    return np.asarray(complete_rows[:, column_indices])


def _varying_columns(groups: Sequence[Array], paired: bool) -> Array:
    """Return a mask of the columns that are not constant over all subjects; if `paired`, whose differences are not."""
    observations = groups[0] - groups[1] if paired else np.vstack(groups)
    return np.asarray(np.ptp(observations, axis=0) > 0)


def _test_columns(groups: Sequence[Array], test: str, paired: bool) -> _GroupTest:
    """Test each column of the groups' (subjects, columns) values, among the subjects who have a value in that column.

    A column's results are NaN if a group has fewer than two values in it, or if the column is constant; in a paired
    test, if its differences are constant. Raises a `UserError` if no column can be tested.
    """
    all_values = np.vstack(groups)  # (subjects, columns)
    statistic, p, effect = np.full((3, all_values.shape[1]), np.nan)  # each is (columns,), and NaN until tested
    effect_kind = None
    for column_indices in by_missing_rows(all_values):
        complete_groups = [_without_missing_rows(group, column_indices) for group in groups]
        if any(len(group) < 2 for group in complete_groups):
            continue
        is_varying = _varying_columns(complete_groups, paired)
        if not is_varying.any():
            continue
        testable_groups = [group[:, is_varying] for group in complete_groups]
        with warnings.catch_warnings(action="ignore"):  # a column may still be constant within a group
            result = _run_test(testable_groups, test, paired)
        tested_indices = column_indices[is_varying]
        statistic[tested_indices] = result.statistic
        p[tested_indices] = result.p
        effect[tested_indices] = result.effect
        effect_kind = result.effect_kind
    if effect_kind is None:  # no test was run
        raise UserError(
            "No feature differs between any two subjects and is known for two of each class, so there is nothing to test."
        )
    return _GroupTest(statistic, p, effect, effect_kind)


def choose_test(class_sizes: Sequence[int], test: str | None) -> str:
    """Return the test that was asked for, or the default one. Raises `UserError` if it does not suit the classes."""
    n_classes = len(class_sizes)
    if not test:
        test = "welch" if n_classes == 2 else "kruskal"
    if min(class_sizes) < 2:
        raise UserError("A group test needs at least two subjects in each class.")
    if n_classes > 2 and test not in _TESTS_OF_SEVERAL:
        raise UserError(f"--test {test} compares two classes, and there are {n_classes}. Use anova or kruskal.")
    return test


def describe(groups: Mapping[str, Array]) -> dict[str, Any]:
    """Return the columns of a results table that describe the groups, from each group's (subjects, features) values.

    They are `contrast`, such as `tinnitus - control`, and each group's `n_NAME`, `mean_NAME` and `sd_NAME`.
    """
    separator = " - " if len(groups) == 2 else ", "
    columns: dict[str, Any] = {"contrast": separator.join(groups)}
    for name, values in groups.items():
        with warnings.catch_warnings(action="ignore"):  # a column can lack all values of a group
            columns[f"n_{name}"] = (~np.isnan(values)).sum(axis=0)
            columns[f"mean_{name}"] = np.nanmean(values, axis=0)
            columns[f"sd_{name}"] = np.nanstd(values, axis=0, ddof=1)
    return columns


def compare(
    groups: Mapping[str, Array], names: tuple[str, ...], test: str | None = None, paired: bool = False
) -> pd.DataFrame:
    """Test each column for a difference between the groups.

    Parameters
    ----------
    groups
        Each class's (subjects, columns) values. NaN is a missing value.
    names
        The columns' names.
    test
        `welch`, `t`, `ranksum`, `anova` or `kruskal`; by default `welch` for two classes and else `kruskal`.
    paired
        Whether the two groups are the same people, in the same order.

    Returns
    -------
    DataFrame
        A row for each column. Signed values are for the first group minus the second.
    """
    values = [np.asarray(group, float) for group in groups.values()]
    test = choose_test([len(group) for group in values], test)
    test_name = test
    if paired:
        if test in _TESTS_OF_SEVERAL:
            raise UserError("Where the classes are the same people, two can be compared, with --test t or ranksum.")
        test_name = "signed_rank" if test == "ranksum" else "paired_t"
        # A person who lacks a value in one class is left out of the other class too.
        lacks_pair = np.isnan(values[0] - values[1])
        values = [np.where(lacks_pair, np.nan, group) for group in values]
    result = _test_columns(values, test, paired)
    return pd.DataFrame(
        {
            "feature": names,
            "test": test_name,
            **describe(dict(zip(groups, values, strict=True))),
            "statistic": result.statistic,
            "effect": result.effect,
            "effect_kind": result.effect_kind,
            "p": result.p,
            "q": fdr(result.p),
        }
    )


def _correlations(values: Array, clinical_values: Array, ranks: bool) -> tuple[Array, Array]:
    """Return each column's r and p against the clinical values: Spearman's with `ranks`, and else Pearson's.

    Both are NaN for a column in which fewer than four subjects have a value.
    """
    r, p = np.full((2, values.shape[1]), np.nan)  # each is (columns,), and NaN until tested
    for columns in by_missing_rows(values):
        first_column = values[:, columns[0]]  # the others lack the same subjects
        has_value = ~np.isnan(first_column)
        if has_value.sum() < _LEAST_FOR_CORRELATION:
            continue
        features = _without_missing_rows(values, columns)
        clinical = clinical_values[has_value, None]  # (subjects, 1)
        if ranks:  # Spearman's correlation is Pearson's of the ranks
            features = stats.rankdata(features, axis=0)
            clinical = stats.rankdata(clinical, axis=0)
        with warnings.catch_warnings(action="ignore"):
            r[columns], p[columns] = stats.pearsonr(features, clinical, axis=0)
    return r, p


def correlate(values: Array, names: tuple[str, ...], columns: Mapping[str, Array], ranks: bool = False) -> pd.DataFrame:
    """Correlate each feature with each clinical column, among the subjects who have both values.

    Parameters
    ----------
    values
        (subjects, features). NaN is a missing value.
    names
        The features' names.
    columns
        Each clinical column's (subjects,) values.
    ranks
        Whether to take Spearman's correlation in place of Pearson's.

    Returns
    -------
    DataFrame
        A row for each clinical column and feature. `q` corrects for all rows together.
    """
    kind = "spearman" if ranks else "pearson"
    frames = []
    for column, clinical_values in columns.items():
        has_value = np.isfinite(clinical_values)
        if has_value.sum() < _LEAST_FOR_CORRELATION:
            raise UserError(f"Only {has_value.sum()} subjects have a number for {column}; a correlation needs four.")
        features = values[has_value].astype(float)
        counts = (~np.isnan(features)).sum(axis=0)
        r, p = _correlations(features, clinical_values[has_value], ranks)
        frames.append(pd.DataFrame({"feature": names, "column": column, "kind": kind, "n": counts, "r": r, "p": p}))
    table = pd.concat(frames, ignore_index=True)
    return table.assign(q=fdr(table["p"].to_numpy()))

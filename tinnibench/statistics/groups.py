"""Group tests and correlations on (subjects, columns) tables, with effect sizes and FDR correction."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench.errors import UserError


def fdr(p_values: Array) -> Array:
    """Benjamini and Hochberg's q values; a test that could not be made counts for nothing."""
    found, made = np.full(len(p_values), np.nan), np.isfinite(p_values)
    found[made] = stats.false_discovery_control(p_values[made]) if made.any() else []
    return found


def t_from_summaries(
    first: tuple[Any, Any, int], second: tuple[Any, Any, int], equal_variances: bool = True
) -> tuple[Any, Any]:
    """t for first minus second, and its two-sided p, from each group's mean, SD and size."""
    found = stats.ttest_ind_from_stats(*first, *second, equal_var=equal_variances)
    return found.statistic, found.pvalue


def _two(first: Array, second: Array, test: str) -> tuple[Array, Array, Array, str]:
    if test == "ranksum":
        found = stats.mannwhitneyu(first, second)
        return found.statistic, found.pvalue, 2 * found.statistic / (len(first) * len(second)) - 1, "rank_biserial"
    a, b = ((own.mean(axis=0), own.std(axis=0, ddof=1), len(own)) for own in (first, second))
    freedom = a[2] + b[2] - 2
    pooled = np.sqrt(((a[2] - 1) * a[1] ** 2 + (b[2] - 1) * b[1] ** 2) / freedom)
    return *t_from_summaries(a, b, test == "t"), (a[0] - b[0]) / pooled * (1 - 3 / (4 * freedom - 1)), "hedges_g"


def _paired(first: Array, second: Array, test: str) -> tuple[Array, Array, Array, str]:
    change = first - second
    if test == "ranksum":
        ranks = stats.rankdata(np.abs(change), axis=0) * np.sign(change)
        found = stats.wilcoxon(change, zero_method="zsplit")
        return found.statistic, found.pvalue, ranks.sum(axis=0) / np.abs(ranks).sum(axis=0), "rank_biserial"
    found = stats.ttest_rel(first, second)
    return found.statistic, found.pvalue, change.mean(axis=0) / change.std(axis=0, ddof=1), "cohens_dz"


def _several(groups: list[Array], test: str) -> tuple[Array, Array, Array, str]:
    people, between = sum(map(len, groups)), len(groups) - 1
    if test == "kruskal":
        found = stats.kruskal(*groups)
        return found.statistic, found.pvalue, found.statistic / (people - 1), "epsilon_squared"
    found = stats.f_oneway(*groups)
    return found.statistic, found.pvalue, 1 / (1 + (people - between - 1) / (found.statistic * between)), "eta_squared"


def by_missing_rows(values: Array) -> list[Array]:
    """The indices of the columns, in sets that lack the same rows and so can be tested together."""
    sets = defaultdict(list)
    for column, gaps in enumerate(np.isnan(values).T):
        sets[gaps.tobytes()].append(column)
    return [np.array(columns) for columns in sets.values()]


def _test_columns(groups: list[Array], test: str, paired: bool) -> tuple[Array, str]:
    """(3, columns) statistics, p values and effects, and the kind of effect. NaN where a column can't be tested."""
    results, effect = np.full((3, groups[0].shape[1]), np.nan), None
    for columns in by_missing_rows(np.vstack(groups)):
        complete = [group[~np.isnan(group[:, columns[0]])][:, columns] for group in groups]
        if min(map(len, complete)) < 2:
            continue
        varies = np.ptp(complete[0] - complete[1] if paired else np.vstack(complete), axis=0) > 0
        if not varies.any():
            continue
        kept = [group[:, varies] for group in complete]
        with warnings.catch_warnings(action="ignore"):
            if test in ("anova", "kruskal"):
                *values, effect = _several(kept, test)
            else:
                *values, effect = (_paired if paired else _two)(kept[0], kept[1], test)
        results[:, columns[varies]] = values
    if effect is None:
        raise UserError(
            "No feature differs between any two subjects and is known for two of each class, so there is nothing to test."
        )
    return results, effect


def choose_test(class_sizes: Sequence[int], test: str | None) -> str:
    """The test that was asked for, or the default one. Raises `UserError` if it does not suit the classes."""
    classes = len(class_sizes)
    test = test or ("welch" if classes == 2 else "kruskal")
    if min(class_sizes) < 2:
        raise UserError("A group test needs at least two subjects in each class.")
    if classes > 2 and test not in ("anova", "kruskal"):
        raise UserError(f"--test {test} compares two classes, and there are {classes}. Use anova or kruskal.")
    return test


def describe(groups: Mapping[str, Array]) -> dict[str, Any]:
    """A table's columns for the contrast and for each group's size, mean and SD."""
    columns: dict[str, Any] = {"contrast": (" - " if len(groups) == 2 else ", ").join(groups)}
    for name, values in groups.items():
        with warnings.catch_warnings(action="ignore"):  # a column can lack all values of a group
            columns[f"n_{name}"] = (~np.isnan(values)).sum(axis=0)
            columns[f"mean_{name}"] = np.nanmean(values, axis=0)
            columns[f"sd_{name}"] = np.nanstd(values, axis=0, ddof=1)
    return columns


def compare(
    groups: Mapping[str, Array], names: tuple[str, ...], test: str | None = None, paired: bool = False
) -> pd.DataFrame:
    """A row for each column. Signed values are for the first group minus the second. NaN is a missing value."""
    parts = [np.asarray(own, float) for own in groups.values()]
    test = choose_test([len(part) for part in parts], test)
    if paired and test in ("anova", "kruskal"):
        raise UserError("Where the classes are the same people, two can be compared, with --test t or ranksum.")
    if paired:  # a subject who lacks one of the two values has no pair
        parts = [np.where(np.isnan(parts[0] - parts[1]), np.nan, part) for part in parts]
    results, effect = _test_columns(parts, test, paired)
    table: dict[str, Any] = {
        "feature": names,
        "test": {"ranksum": "signed_rank"}.get(test, "paired_t") if paired else test,
    }
    table |= describe(dict(zip(groups, parts, strict=True)))
    return pd.DataFrame(
        table
        | {"statistic": results[0], "effect": results[2], "effect_kind": effect, "p": results[1], "q": fdr(results[1])}
    )


def _correlations(values: Array, other: Array, ranks: bool) -> tuple[Array, Array, Array]:
    """For each column: how many subjects have a value, r and p. With fewer than four, r and p are NaN."""
    counts = (~np.isnan(values)).sum(axis=0)
    r, p = np.full((2, values.shape[1]), np.nan)
    for columns in by_missing_rows(values):
        known = ~np.isnan(values[:, columns[0]])
        if known.sum() < 4:
            continue
        sides = [values[known][:, columns], other[known, None]]
        if ranks:
            sides = [stats.rankdata(side, axis=0) for side in sides]
        with warnings.catch_warnings(action="ignore"):
            correlation = stats.pearsonr(*sides, axis=0)
        r[columns], p[columns] = correlation.statistic, correlation.pvalue
    return counts, r, p


def correlate(values: Array, names: tuple[str, ...], columns: Mapping[str, Array], ranks: bool = False) -> pd.DataFrame:
    """Each feature against each column, among the subjects who have a value in it."""
    frames = []
    for column, clinical_values in columns.items():
        known = np.isfinite(clinical_values)
        if known.sum() < 4:
            raise UserError(f"Only {known.sum()} subjects have a number for {column}; a correlation needs four.")
        counts, r, p = _correlations(values[known].astype(float), clinical_values[known], ranks)
        kind = "spearman" if ranks else "pearson"
        frames.append(pd.DataFrame({"feature": names, "column": column, "kind": kind, "n": counts, "r": r, "p": p}))
    table = pd.concat(frames, ignore_index=True)
    return table.assign(q=fdr(table["p"].to_numpy()))

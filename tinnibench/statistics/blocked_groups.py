"""Tables of group tests and correlations within blocks, from (subjects, columns) values with missing cells.

A block is a set of subjects who may be compared with each other: those of the same dataset and site. `blocks` has
each subject's block, and `classes` has the number of each subject's class.

`comparable` returns the values with NaN in every block that can't show an effect, such as a site with only patients.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.statistics import blocked_tests
from tinnibench.statistics.blocks import block_sds, centred, comparable, indicators, z_scores
from tinnibench.statistics.groups import by_missing_rows, choose_test, describe, fdr

# By name: the test, and the kind of its effect size.
_TESTS = {
    "welch": (blocked_tests.welch, "hedges_g"),
    "t": (blocked_tests.student, "hedges_g"),
    "ranksum": (blocked_tests.van_elteren, "rank_biserial"),
    "anova": (blocked_tests.anova, "partial_eta_squared"),
    "kruskal": (blocked_tests.kruskal, "epsilon_squared"),
}
_SUBJECTS_BEYOND_BLOCKS = 3  # leaves a correlation two degrees of freedom


def _complete_subtables(values: Array) -> Iterator[tuple[Array, Array]]:
    """Yield (row indices, column indices) of subtables without missing cells, which together hold every value.

    Columns that lack the same rows form one subtable, so they can be tested in one call. Empty columns are skipped.
    """
    for columns in by_missing_rows(values):
        rows = np.flatnonzero(~np.isnan(values[:, columns[0]]))
        if len(rows):
            yield rows, columns


def _can_test(classes: Array, blocks: Array) -> bool:
    """Whether at least two classes have two or more subjects, and there are more subjects than the model has parameters."""
    _, class_sizes = np.unique(classes, return_counts=True)
    # The linear model has an intercept for each block, and an effect for each class but one.
    n_parameters = len(np.unique(blocks)) + len(class_sizes) - 1
    return bool((class_sizes >= 2).sum() >= 2 and len(classes) > n_parameters)


def _count_blocks_and_left_out(has_value: Array, comparable_values: Array, blocks: Array) -> dict[str, Array]:
    """Count, for each column, the blocks that are used and the subjects who have a value but are left out."""
    is_used = ~np.isnan(comparable_values)
    used_subjects_per_block = indicators(blocks).T @ is_used
    return {"blocks": (used_subjects_per_block > 0).sum(axis=0), "left_out": (has_value & ~is_used).sum(axis=0)}


def compare_within(
    groups: Mapping[str, Array], blocks: Mapping[str, Array], names: tuple[str, ...], test: str | None = None
) -> pd.DataFrame:
    """Return the table of `groups.compare`, with subjects compared only within their block.

    Parameters
    ----------
    groups
        Each class's (subjects, columns) values. NaN is a missing value.
    blocks
        Each class's (subjects,) blocks.
    names
        The columns' names.
    test
        `welch`, `t`, `ranksum`, `anova` or `kruskal`.

    Returns
    -------
    DataFrame
        Sizes, means and SDs are those of the subjects who were compared, pooled over the blocks. `left_out` counts
        the others who have a value. Hedges' g comes with `effect_se`. A column that can't be tested has NaN for p.
    """
    class_sizes = [len(values) for values in groups.values()]
    test = choose_test(class_sizes, test)  # by default `welch` for two classes, and else `kruskal`
    run_test, effect_kind = _TESTS[test]

    # Put all subjects into one table, class after class.
    values = np.vstack(list(groups.values())).astype(float)  # (subjects, columns)
    classes = np.repeat(np.arange(len(groups)), class_sizes)  # (subjects,)
    subject_blocks = np.concatenate([blocks[name] for name in groups])
    comparable_values = comparable(values, classes, subject_blocks)

    statistic, p, effect, effect_error = np.full((4, len(names)), np.nan)  # each is (columns,), and NaN until tested
    for rows, columns in _complete_subtables(comparable_values):
        row_classes = classes[rows]
        row_blocks = subject_blocks[rows]
        if not _can_test(row_classes, row_blocks):
            continue
        subtable = comparable_values[np.ix_(rows, columns)]
        with np.errstate(divide="ignore", invalid="ignore"):  # the classes may explain a column entirely
            result = run_test(subtable, row_classes, row_blocks)
        statistic[columns] = result.statistic
        p[columns] = result.p
        effect[columns] = result.effect
        if effect_kind == "hedges_g":
            effect_error[columns] = blocked_tests.hedges_g_error(effect[columns], row_classes, row_blocks)

    compared_values_by_class = {name: comparable_values[classes == number] for number, name in enumerate(groups)}
    sizes_means_and_sds = describe(compared_values_by_class)
    table = {"feature": names, "test": test, **sizes_means_and_sds, "statistic": statistic, "effect": effect}
    if effect_kind == "hedges_g":
        table["effect_se"] = effect_error
    table |= {"effect_kind": effect_kind, "p": p, "q": fdr(p)}  # q is p corrected for the false discovery rate
    has_value = ~np.isnan(values)
    table |= _count_blocks_and_left_out(has_value, comparable_values, subject_blocks)
    return pd.DataFrame(table)


def correlate_within(
    values: Array, names: tuple[str, ...], column: str, clinical_values: Array, blocks: Array, ranks: bool = False
) -> pd.DataFrame:
    """Correlate each column of (subjects, columns) `values` with one clinical variable, within blocks.

    `names` are the names of the columns. `column` is the name of the clinical variable, such as `thi`, and
    `clinical_values` has its value for each subject. With `ranks` the correlation is Spearman's, and else Pearson's.

    The table has a row for each column of `values`, like that of `groups.correlate`. A correlation needs two degrees
    of freedom, which takes three more subjects than blocks. With fewer subjects, its r and p are NaN.
    """
    correlation = blocked_tests.spearman if ranks else blocked_tests.pearson
    comparable_values = comparable(values, clinical_values, blocks)
    r, p = np.full((2, len(names)), np.nan)  # each is (columns,), and NaN until tested
    for rows, columns in _complete_subtables(comparable_values):
        n_blocks = len(np.unique(blocks[rows]))
        if len(rows) < n_blocks + _SUBJECTS_BEYOND_BLOCKS:
            continue
        subtable = comparable_values[np.ix_(rows, columns)]
        result = correlation(subtable, clinical_values[rows], blocks[rows])
        r[columns] = result.effect
        p[columns] = result.p
    table: dict[str, Any] = {
        "feature": names,
        "column": column,
        "kind": "spearman" if ranks else "pearson",
        "n": (~np.isnan(comparable_values)).sum(axis=0),
        "r": r,
        "p": p,
        "q": fdr(p),
    }
    has_both_values = ~np.isnan(values) & ~np.isnan(clinical_values)[:, None]
    return pd.DataFrame(table | _count_blocks_and_left_out(has_both_values, comparable_values, blocks))


def without_block_effects(values: Array, classes: Array, blocks: Array) -> Array:
    """Return the values as if all blocks had the same offset and gain, in their original units, for figures.

    The class means then differ as they do in the linear model of the tests. Values that the tests leave out are NaN,
    but a column that is the same for everyone is returned unchanged.
    """
    adjusted = comparable(values, classes, blocks)
    for rows, columns in _complete_subtables(adjusted.copy()):
        subtable = np.ix_(rows, columns)
        adjusted[subtable] = _remove_block_effects(adjusted[subtable], classes[rows], blocks[rows])
    is_constant = np.fmax.reduce(values, axis=0) == np.fmin.reduce(values, axis=0)  # these two ignore NaN
    adjusted[:, is_constant] = values[:, is_constant]
    return adjusted


def _remove_block_effects(values: Array, classes: Array, blocks: Array) -> Array:
    """Do the work of `without_block_effects` for (subjects, columns) values of which none is missing."""
    # Fit the classes' effects to the z scores, with an intercept for each block.
    scores = z_scores(values, blocks)  # (subjects, columns), standardised within blocks
    class_indicators = indicators(classes)  # (subjects, classes): 1 for the subject's class, and else 0
    indicators_within_blocks = centred(class_indicators, blocks)  # minus each block's mean
    class_effects, *_ = np.linalg.lstsq(indicators_within_blocks, scores, rcond=blocked_tests.RANK_TOLERANCE)
    residuals = scores - indicators_within_blocks @ class_effects  # `class_effects` is (classes, columns)

    # Add the effects to the residuals as if everyone were in one block, and go back to the original units.
    indicators_in_one_block = class_indicators - class_indicators.mean(axis=0)
    adjusted_scores = indicators_in_one_block @ class_effects + residuals
    mean_block_sd = block_sds(values, blocks).mean(axis=0)  # (columns,), averaged over the subjects
    return np.asarray(values.mean(axis=0) + mean_block_sd * adjusted_scores)

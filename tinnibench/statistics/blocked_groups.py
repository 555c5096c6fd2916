"""Tables of group tests and correlations within blocks, from (subjects, columns) values with missing cells."""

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


def _complete_parts(values: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the row and column indices of each set of columns that lack the same rows. Empty columns are skipped."""
    for columns in by_missing_rows(values):
        rows = np.flatnonzero(~np.isnan(values[:, columns[0]]))
        if len(rows):
            yield rows, columns


def _can_test(classes: Array, blocks: Array) -> bool:
    """Whether two classes have two subjects each, and the model leaves a residual."""
    _, sizes = np.unique(classes, return_counts=True)
    parameters = len(np.unique(blocks)) + len(sizes) - 1
    return bool((sizes >= 2).sum() >= 2 and len(classes) > parameters)


def _usage_counts(has_value: Array, kept: Array, blocks: Array) -> dict[str, Array]:
    """Count, for each column, the blocks that are used and the subjects who have a value but are left out."""
    is_used = ~np.isnan(kept)
    subjects_of_block = indicators(blocks).T @ is_used
    return {"blocks": (subjects_of_block > 0).sum(axis=0), "left_out": (has_value & ~is_used).sum(axis=0)}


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
    sizes = [len(values) for values in groups.values()]
    test = choose_test(sizes, test)
    run_test, effect_kind = _TESTS[test]
    values = np.vstack(list(groups.values())).astype(float)
    classes = np.repeat(np.arange(len(groups)), sizes)
    subject_blocks = np.concatenate([blocks[name] for name in groups])
    kept = comparable(values, classes, subject_blocks)

    statistic, p, effect, effect_error = np.full((4, len(names)), np.nan)
    for rows, columns in _complete_parts(kept):
        row_classes = classes[rows]
        row_blocks = subject_blocks[rows]
        if not _can_test(row_classes, row_blocks):
            continue
        with np.errstate(divide="ignore", invalid="ignore"):  # the classes may explain a column entirely
            result = run_test(kept[np.ix_(rows, columns)], row_classes, row_blocks)
        statistic[columns], p[columns], effect[columns] = result
        if effect_kind == "hedges_g":
            effect_error[columns] = blocked_tests.hedges_g_error(effect[columns], row_classes, row_blocks)

    compared = {name: kept[classes == number] for number, name in enumerate(groups)}
    table = {"feature": names, "test": test, **describe(compared), "statistic": statistic, "effect": effect}
    if effect_kind == "hedges_g":
        table["effect_se"] = effect_error
    table |= {"effect_kind": effect_kind, "p": p, "q": fdr(p)}
    return pd.DataFrame(table | _usage_counts(~np.isnan(values), kept, subject_blocks))


def correlate_within(
    values: Array, names: tuple[str, ...], column: str, clinical_values: Array, blocks: Array, ranks: bool = False
) -> pd.DataFrame:
    """Return the table of `groups.correlate` for one clinical column, with subjects compared only within their block.

    As without blocks, a correlation needs two degrees of freedom: three more subjects than blocks.
    """
    correlation = blocked_tests.spearman if ranks else blocked_tests.pearson
    kept = comparable(values, clinical_values, blocks)
    r, p = np.full((2, len(names)), np.nan)
    for rows, columns in _complete_parts(kept):
        if len(rows) < len(np.unique(blocks[rows])) + _SUBJECTS_BEYOND_BLOCKS:
            continue
        result = correlation(kept[np.ix_(rows, columns)], clinical_values[rows], blocks[rows])
        r[columns] = result.effect
        p[columns] = result.p
    table: dict[str, Any] = {
        "feature": names,
        "column": column,
        "kind": "spearman" if ranks else "pearson",
        "n": (~np.isnan(kept)).sum(axis=0),
        "r": r,
        "p": p,
        "q": fdr(p),
    }
    has_both_values = ~np.isnan(values) & ~np.isnan(clinical_values)[:, None]
    return pd.DataFrame(table | _usage_counts(has_both_values, kept, blocks))


def without_block_effects(values: Array, classes: Array, blocks: Array) -> Array:
    """Return the values as if all blocks had the same offset and gain, in their original units, for figures.

    Class means differ as they do in the linear model of the tests. Values that the tests leave out are NaN.
    """
    kept = comparable(values, classes, blocks)
    for rows, columns in _complete_parts(kept.copy()):
        complete = kept[np.ix_(rows, columns)]
        scores = z_scores(complete, blocks[rows])
        membership = indicators(classes[rows])
        within_blocks = centred(membership, blocks[rows])
        class_effects = np.linalg.lstsq(within_blocks, scores, rcond=blocked_tests.RANK_TOLERANCE)[0]
        residuals = scores - within_blocks @ class_effects
        adjusted = (membership - membership.mean(axis=0)) @ class_effects + residuals
        usual_sd = block_sds(complete, blocks[rows]).mean(axis=0)
        kept[np.ix_(rows, columns)] = complete.mean(axis=0) + usual_sd * adjusted
    is_constant = np.fmax.reduce(values, axis=0) == np.fmin.reduce(values, axis=0)
    kept[:, is_constant] = values[:, is_constant]
    return kept

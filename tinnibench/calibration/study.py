"""Test the statistics themselves on simulated cohorts, where the true score is known.

The splits, metrics, intervals, tests and the winner's correction are the ones that runs and leaderboards use.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.workspace import Workspace
from tinnibench.calibration.cohorts import (
    Sizes,
    class_shift,
    cohort_rows,
    cross_validated,
    draw_features,
    true_scores,
)
from tinnibench.calibration.group_tests import group_test_rates
from tinnibench.evaluation.permutation import null_scores, p_value
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold, Loso, SubjectKFold
from tinnibench.statistics.intervals import summarise
from tinnibench.statistics.metrics import value
from tinnibench.statistics.selection import LEVEL, corrected_winner, max_statistic_p, p_against_best, resample

DESIGNS = ((10, 10), (3, 17), (20, 20), (6, 34), (50, 50), (14, 86), (250, 250), (71, 429))
TRUE_AUROCS = (0.5, 0.7, 0.9)
PERMUTATIONS = 39
BOARD_ROWS = 100
"""Of the boards whose winner is corrected."""
REAL_ROWS = (1, 5, BOARD_ROWS)
SMALL_BOARD_ROWS = 10
"""Of the boards that are tested, and of those whose rows are compared with the best."""
WINNER_EVERY = 4
"""A bias needs fewer cohorts than an error rate, and its large boards are slow."""

Measures = dict[str, float]


def _kfold(sizes: Sizes) -> SubjectKFold:
    return SubjectKFold(folds=min(5, *sizes))


def _shifts(true_aurocs: Sequence[float], sizes: Sizes) -> Array:
    return np.array([class_shift(true_auroc, sizes) for true_auroc in true_aurocs])


def interval_coverage(sizes: Sizes, number: int) -> Measures:
    """Whether each interval holds what the model from the whole cohort scores on new people, and its width."""
    shifts, measures = _shifts(TRUE_AUROCS, sizes), {}
    for name, scheme in (("kfold", _kfold(sizes)), ("loso", Loso()), ("within_site", _kfold(sizes))):
        by_site = name == "within_site"
        rows = cohort_rows(sizes, with_sites=by_site)
        values = draw_features(rows, shifts, np.random.default_rng([*sizes, number]))
        truths = true_scores(values, shifts, rows.y)
        runs = cross_validated(values, rows, scheme.split(rows, number), by_site)
        for index, true_auroc in enumerate(TRUE_AUROCS):
            summary = summarise(runs[index])
            for metric in ["auroc"] if by_site else truths:
                holds = summary[f"{metric}_ci_low"] <= truths[metric][index] <= summary[f"{metric}_ci_high"]
                measures[f"{name}_{metric}_coverage_{true_auroc}"] = holds
            measures[f"{name}_auroc_width_{true_auroc}"] = summary["auroc_ci_high"] - summary["auroc_ci_low"]
    return measures


def permutation_rejections(sizes: Sizes, number: int) -> Measures:
    """Whether a run's and a board's permutation tests reject, at two sites that differ and have unequal classes.

    Each board has empty rows, and one row with a true AUROC of 0.5, 0.7 or 0.9 within the sites.
    """
    rows, scheme, empty = cohort_rows(sizes, with_sites=True), _kfold(sizes), SMALL_BOARD_ROWS - 1
    shifts = _shifts([*TRUE_AUROCS, *[0.5] * empty], sizes)
    values = draw_features(rows, shifts, np.random.default_rng([*sizes, number]))
    folds = scheme.split(rows, number)

    def aurocs(features: Array, labelled: Rows, split: Sequence[Fold]) -> Array:
        return np.array([value("auroc", run) for run in cross_validated(features, labelled, split)])

    observed = aurocs(values, rows, folds)
    null = null_scores(rows, folds, scheme, partial(aurocs, values), PERMUTATIONS, number).T
    measures: Measures = {}
    for index, true_auroc in enumerate(TRUE_AUROCS):
        board = [index, *range(len(TRUE_AUROCS), len(shifts))]
        p_values = max_statistic_p(observed[board], null[board])
        is_null = true_auroc == 0.5
        outcome = "rejects" if is_null else f"power_{true_auroc}"
        measures[f"permutation_{outcome}"] = p_value(observed[index], null[index]) <= LEVEL
        measures[f"board_test_{outcome}"] = (p_values.min() if is_null else p_values[0]) <= LEVEL
    without_sites = replace(rows, person_sites=())
    across = null_scores(without_sites, folds, scheme, partial(aurocs, values[:1]), PERMUTATIONS, number)
    return measures | {"permutation_rejects_across_sites": p_value(observed[0], across[:, 0]) <= LEVEL}


def tie_rejections(sizes: Sizes, number: int) -> Measures:
    """Whether any of several equally good methods is called worse than the best, and whether an empty one is."""
    rows, rng = cohort_rows(sizes), np.random.default_rng([*sizes, number])
    folds, measures, by_auroc = _kfold(sizes).split(rows, number), {}, {}
    for true_auroc in TRUE_AUROCS:
        runs = cross_validated(draw_features(rows, _shifts([true_auroc] * SMALL_BOARD_ROWS, sizes), rng), rows, folds)
        by_auroc[true_auroc] = [resample([run], "auroc") for run in runs]
        p_values = p_against_best(by_auroc[true_auroc], runs[0], cross_validated=True, tried=SMALL_BOARD_ROWS)
        measures[f"ties_rejects_{true_auroc}"] = p_values.min() < LEVEL
    for true_auroc in TRUE_AUROCS[1:]:
        board = [by_auroc[true_auroc][0], *by_auroc[0.5][1:]]
        p_values = p_against_best(board, runs[0], cross_validated=True, tried=SMALL_BOARD_ROWS)
        measures[f"ties_power_{true_auroc}"] = np.mean(p_values[1:] < LEVEL)
    return measures


def winner_errors(sizes: Sizes, number: int) -> Measures:
    """How far the winner's raw and corrected AUROC lie from its true one, with none, some or all rows real."""
    rows, rng = cohort_rows(sizes), np.random.default_rng([*sizes, number])
    folds, resampled, truths = _kfold(sizes).split(rows, number), {}, {}
    for true_auroc in TRUE_AUROCS:
        shifts = _shifts([true_auroc] * BOARD_ROWS, sizes)
        values = draw_features(rows, shifts, rng)
        resampled[true_auroc] = [resample([run], "auroc") for run in cross_validated(values, rows, folds)]
        truths[true_auroc] = true_scores(values, shifts, rows.y)["auroc"].tolist()

    measures: Measures = {}
    for real, true_auroc in [(0, 0.5), *((real, auroc) for auroc in TRUE_AUROCS[1:] for real in REAL_ROWS)]:
        board = resampled[true_auroc][:real] + resampled[0.5][real:]
        best = int(np.argmax([row.score for row in board]))
        truth = (truths[true_auroc][:real] + truths[0.5][real:])[best]
        corrected, cell = corrected_winner(board), f"winner_{real}_real_{true_auroc}"
        for name, estimate in (("raw", board[best].score), ("corrected", corrected.value)):
            measures[f"{cell}_{name}_bias"] = estimate - truth
            measures[f"{cell}_{name}_rmse"] = estimate - truth
        measures[f"{cell}_coverage"] = corrected.low <= truth <= corrected.high
        if not real:
            measures |= {"raw_winner": board[best].score, "corrected_winner": corrected.value}
    return measures | {"bootstrap_winner": measures["corrected_winner"]}


def _cohort(sizes: Sizes, number: int) -> Measures:
    measures = interval_coverage(sizes, number) | permutation_rejections(sizes, number) | tie_rejections(sizes, number)
    measures |= group_test_rates(sizes, number)
    return measures | winner_errors(sizes, number) if number % WINNER_EVERY == 0 else measures


def averaged(cohorts: Sequence[Measures]) -> Measures:
    """Each measure's mean over the cohorts that have it; the root mean square for those that end in `_rmse`."""
    values = defaultdict(list)
    for measures in cohorts:
        for name, measured in measures.items():
            values[name].append(float(measured))
    means = {}
    for name, measured_values in values.items():
        mean = np.sqrt(np.mean(np.square(measured_values))) if name.endswith("_rmse") else np.mean(measured_values)
        means[name] = round(float(mean), 3)
    return means


def _over_true_aurocs(means: Measures) -> Measures:
    """The intervals' measures as means over the true AUROCs. Their keys are released; tables show the cells."""
    names = [name.removesuffix("_0.5") for name in means if name.endswith(("_coverage_0.5", "_width_0.5"))]
    return {name: round(float(np.mean([means[f"{name}_{auroc}"] for auroc in TRUE_AUROCS])), 3) for name in names}


def calibrate(cohorts: int, workspace: Workspace, designs: Sequence[Sizes] = DESIGNS) -> list[Measures]:
    """A row of measures for each design."""
    rows = []
    for sizes in designs:
        tasks = (partial(_cohort, sizes, number) for number in range(cohorts))
        means = averaged(list(workspace.run(tasks, f"Cohorts of {sizes[0]} + {sizes[1]}", cohorts)))
        rows.append({"controls": sizes[0], "patients": sizes[1], "cohorts": cohorts} | means | _over_true_aurocs(means))
    return rows

"""Test the statistics themselves on simulated cohorts, where the true score is known.

The splits, metrics, intervals, tests and the winner's correction are the ones that runs and leaderboards use.
Each part of the study takes the cohort's sizes and its `number`, which seeds it, and returns that cohort's measures.
A leaderboard's row is "real" if its method has an effect, and "empty" if it has none.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.workspace import Workspace
from tinnibench.calibration.cohorts import (
    CHANCE,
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
from tinnibench.statistics.selection import (
    LEVEL,
    Corrected,
    Resampled,
    corrected_winner,
    max_statistic_p,
    p_against_best,
    resample,
)

DESIGNS = ((10, 10), (3, 17), (20, 20), (6, 34), (50, 50), (14, 86), (250, 250), (71, 429))
"""The numbers of controls and of patients."""
REAL_AUROCS = (0.7, 0.9)
TRUE_AUROCS = (CHANCE, *REAL_AUROCS)
PERMUTATIONS = 39
BOARD_ROWS = 100
"""The size of the boards whose winner is corrected."""
REAL_ROWS = (1, 5, BOARD_ROWS)
"""How many rows of such a board are real."""
SMALL_BOARD_ROWS = 10
"""The size of the boards that are tested, and of those whose rows are compared with the best."""
WINNER_EVERY = 4
"""The winner is studied in one of this many cohorts: a bias needs fewer than an error rate, and large boards are slow."""
_MOST_FOLDS = 5
_DECIMALS = 3

Measures = dict[str, float]


class _KnownRow(NamedTuple):
    """A leaderboard's row whose true AUROC is known."""

    resampled: Resampled
    true_auroc: float


class _Winner(NamedTuple):
    """The AUROC of a board's best row: as it was measured, after the correction, and in truth."""

    raw: float
    corrected: Corrected
    truth: float

    @classmethod
    def of(cls, board: Sequence[_KnownRow]) -> "_Winner":
        best = board[int(np.argmax([row.resampled.score for row in board]))]
        return cls(best.resampled.score, corrected_winner([row.resampled for row in board]), best.true_auroc)

    def errors(self, prefix: str) -> Measures:
        """Return both estimates' errors, and whether the corrected interval holds the truth."""
        measures = {}
        for name, estimate in (("raw", self.raw), ("corrected", self.corrected.value)):
            error = estimate - self.truth
            measures[f"{prefix}_{name}_bias"] = error
            measures[f"{prefix}_{name}_rmse"] = error  # `averaged` takes its root mean square
        measures[f"{prefix}_coverage"] = self.corrected.low <= self.truth <= self.corrected.high
        return measures


def _kfold(sizes: Sizes) -> SubjectKFold:
    return SubjectKFold(folds=min(_MOST_FOLDS, *sizes))


def _generator(sizes: Sizes, number: int) -> np.random.Generator:
    return np.random.default_rng([*sizes, number])


def _shifts(true_aurocs: Sequence[float], sizes: Sizes) -> Array:
    """Return the (methods, features) shifts of methods with these true AUROCs."""
    return np.array([class_shift(true_auroc, sizes) for true_auroc in true_aurocs])


def interval_coverage(sizes: Sizes, number: int) -> Measures:
    """Measure whether each interval holds what the model from the whole cohort scores on new people, and its width."""
    shifts = _shifts(TRUE_AUROCS, sizes)
    measures: Measures = {}
    for name, scheme in (("kfold", _kfold(sizes)), ("loso", Loso()), ("within_site", _kfold(sizes))):
        by_site = name == "within_site"
        rows = cohort_rows(sizes, with_sites=by_site)
        values = draw_features(rows, shifts, _generator(sizes, number))
        truths = true_scores(values, shifts, rows.y)
        metrics = ["auroc"] if by_site else list(truths)
        runs = cross_validated(values, rows, scheme.split(rows, number), by_site)
        for method, true_auroc in enumerate(TRUE_AUROCS):
            summary = summarise(runs[method])
            for metric in metrics:
                is_covered = summary[f"{metric}_ci_low"] <= truths[metric][method] <= summary[f"{metric}_ci_high"]
                measures[f"{name}_{metric}_coverage_{true_auroc}"] = is_covered
            measures[f"{name}_auroc_width_{true_auroc}"] = summary["auroc_ci_high"] - summary["auroc_ci_low"]
    return measures


def _aurocs(values: Array, rows: Rows, folds: Sequence[Fold]) -> Array:
    """Return each method's cross-validated AUROC."""
    return np.array([value("auroc", run) for run in cross_validated(values, rows, folds)])


def permutation_rejections(sizes: Sizes, number: int) -> Measures:
    """Measure whether a run's and a board's permutation tests reject, at two sites that differ and have unequal classes.

    Each board has one row with a true AUROC of 0.5, 0.7 or 0.9 within the sites, and then the same empty rows.
    """
    rows = cohort_rows(sizes, with_sites=True)
    scheme = _kfold(sizes)
    folds = scheme.split(rows, number)
    true_aurocs = [*TRUE_AUROCS] + [CHANCE] * (SMALL_BOARD_ROWS - 1)
    empty_methods = range(len(TRUE_AUROCS), len(true_aurocs))
    values = draw_features(rows, _shifts(true_aurocs, sizes), _generator(sizes, number))
    observed = _aurocs(values, rows, folds)
    null = null_scores(rows, folds, scheme, partial(_aurocs, values), PERMUTATIONS, number).T

    measures: Measures = {}
    for method, true_auroc in enumerate(TRUE_AUROCS):
        run_rejects = p_value(observed[method], null[method]) <= LEVEL
        board = [method, *empty_methods]
        board_p_values = max_statistic_p(observed[board], null[board])
        if true_auroc == CHANCE:
            measures["permutation_rejects"] = run_rejects
            measures["board_test_rejects"] = board_p_values.min() <= LEVEL
        else:
            measures[f"permutation_power_{true_auroc}"] = run_rejects
            measures[f"board_test_power_{true_auroc}"] = board_p_values[0] <= LEVEL

    # For comparison, the first method, which is empty, with its labels shuffled across the sites.
    without_sites = replace(rows, person_sites=())
    null_across_sites = null_scores(without_sites, folds, scheme, partial(_aurocs, values[:1]), PERMUTATIONS, number)
    measures["permutation_rejects_across_sites"] = p_value(observed[0], null_across_sites[:, 0]) <= LEVEL
    return measures


def tie_rejections(sizes: Sizes, number: int) -> Measures:
    """Measure whether any of several equally good methods is called worse than the best, and whether empty ones are."""
    rows = cohort_rows(sizes)
    rng = _generator(sizes, number)
    folds = _kfold(sizes).split(rows, number)
    boards = {}
    for true_auroc in TRUE_AUROCS:
        values = draw_features(rows, _shifts([true_auroc] * SMALL_BOARD_ROWS, sizes), rng)
        runs = cross_validated(values, rows, folds)
        boards[true_auroc] = [resample([run], "auroc") for run in runs]
    p_values_of = partial(p_against_best, cohort=runs[0], cross_validated=True, tried=SMALL_BOARD_ROWS)

    measures: Measures = {}
    for true_auroc in TRUE_AUROCS:
        measures[f"ties_rejects_{true_auroc}"] = p_values_of(boards[true_auroc]).min() < LEVEL
    for true_auroc in REAL_AUROCS:
        real_row = boards[true_auroc][0]
        empty_rows = boards[CHANCE][1:]
        p_values_of_empty_rows = p_values_of([real_row, *empty_rows])[1:]
        measures[f"ties_power_{true_auroc}"] = float(np.mean(p_values_of_empty_rows < LEVEL))
    return measures


def winner_errors(sizes: Sizes, number: int) -> Measures:
    """Measure how far the winner's raw and corrected AUROC lie from its true one, with none, some or all rows real."""
    boards = _large_boards(sizes, number)
    empty_rows = boards[CHANCE]
    empty_winner = _Winner.of(empty_rows)
    measures = empty_winner.errors(f"winner_0_real_{CHANCE}")
    measures["raw_winner"] = empty_winner.raw
    measures["corrected_winner"] = empty_winner.corrected.value
    for true_auroc in REAL_AUROCS:
        for real_rows in REAL_ROWS:
            board = boards[true_auroc][:real_rows] + empty_rows[real_rows:]
            measures |= _Winner.of(board).errors(f"winner_{real_rows}_real_{true_auroc}")
    measures["bootstrap_winner"] = empty_winner.corrected.value
    return measures


def _large_boards(sizes: Sizes, number: int) -> dict[float, list[_KnownRow]]:
    """Return, for each true AUROC, a large board whose methods all have about that AUROC."""
    rows = cohort_rows(sizes)
    rng = _generator(sizes, number)
    folds = _kfold(sizes).split(rows, number)
    boards = {}
    for true_auroc in TRUE_AUROCS:
        shifts = _shifts([true_auroc] * BOARD_ROWS, sizes)
        values = draw_features(rows, shifts, rng)
        runs = cross_validated(values, rows, folds)
        truths = true_scores(values, shifts, rows.y)["auroc"].tolist()
        boards[true_auroc] = [
            _KnownRow(resample([run], "auroc"), truth) for run, truth in zip(runs, truths, strict=True)
        ]
    return boards


def _measure_cohort(sizes: Sizes, number: int) -> Measures:
    measures = interval_coverage(sizes, number)
    measures |= permutation_rejections(sizes, number)
    measures |= tie_rejections(sizes, number)
    measures |= group_test_rates(sizes, number)
    if number % WINNER_EVERY == 0:
        measures |= winner_errors(sizes, number)
    return measures


def averaged(cohorts: Sequence[Measures]) -> Measures:
    """Return each measure's mean over the cohorts that have it, or its root mean square if it ends in `_rmse`."""
    values_by_name = defaultdict(list)
    for measures in cohorts:
        for name, measured in measures.items():
            values_by_name[name].append(float(measured))
    means = {}
    for name, values in values_by_name.items():
        mean = np.sqrt(np.mean(np.square(values))) if name.endswith("_rmse") else np.mean(values)
        means[name] = round(float(mean), _DECIMALS)
    return means


def _over_true_aurocs(means: Measures) -> Measures:
    """Average each coverage and width over the true AUROCs. Tables do not show these, but their keys are released."""
    averages = {}
    for key in means:
        if key.endswith((f"_coverage_{CHANCE}", f"_width_{CHANCE}")):
            name = key.removesuffix(f"_{CHANCE}")
            cells = [means[f"{name}_{true_auroc}"] for true_auroc in TRUE_AUROCS]
            averages[name] = round(float(np.mean(cells)), _DECIMALS)
    return averages


def calibrate(cohorts: int, workspace: Workspace, designs: Sequence[Sizes] = DESIGNS) -> list[Measures]:
    """Run the whole study on this many cohorts of each design, and return each design's mean measures."""
    results = []
    for sizes in designs:
        controls, patients = sizes
        tasks = (partial(_measure_cohort, sizes, number) for number in range(cohorts))
        means = averaged(list(workspace.run(tasks, f"Cohorts of {controls} + {patients}", cohorts)))
        results.append(
            {"controls": controls, "patients": patients, "cohorts": cohorts} | means | _over_true_aurocs(means)
        )
    return results

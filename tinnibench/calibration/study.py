"""Test the statistics themselves on simulated cohorts, where the true score is known.

The splits, metrics, intervals, tests and the winner's correction are the ones that runs and leaderboards use.
Each part of the study takes the cohort's sizes and its `number`, which seeds it, and returns that cohort's measures.
The measures are named numbers, or booleans that become rates when they are averaged over the cohorts.

A method is a simulated set of features with a chosen true AUROC. A board is a leaderboard, with one method in each row.
A board's row is "real" if its method has an effect, and "empty" if it has none. The variable `rows` is something else:
the cohort, with one row for each person. `values` is (methods, people, features).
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
from tinnibench.evaluation.splits import Fold, Loso, Scheme, SubjectKFold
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
    """Measure the 95% intervals in one cohort: whether each holds the true score, and how wide that of the AUROC is.

    The true score is what the model from the whole cohort scores on new people. Each true AUROC is tried with k-fold,
    with leave-one-subject-out, and with k-fold at two sites. At two sites only the AUROC within sites is measured.
    The measures have names such as `kfold_auroc_coverage_0.7`.
    """
    measures = _scheme_coverage("kfold", _kfold(sizes), sizes, number, by_site=False)
    measures |= _scheme_coverage("loso", Loso(), sizes, number, by_site=False)
    measures |= _scheme_coverage("within_site", _kfold(sizes), sizes, number, by_site=True)
    return measures


def _scheme_coverage(name: str, scheme: Scheme, sizes: Sizes, number: int, by_site: bool) -> Measures:
    """Measure the intervals of one scheme, with one method for each true AUROC. The measures' names start with `name`.

    With `by_site`, the cohort has two sites, people are compared within them, and only the AUROC is measured.
    """
    rows = cohort_rows(sizes, with_sites=by_site)
    shifts = _shifts(TRUE_AUROCS, sizes)
    values = draw_features(rows, shifts, _generator(sizes, number))
    true_scores_by_metric = true_scores(values, shifts, rows.y)  # (methods,) for `auroc` and `balanced_accuracy`
    metrics = ["auroc"] if by_site else list(true_scores_by_metric)
    folds = scheme.split(rows, seed=number)
    decisions_by_method = cross_validated(values, rows, folds, by_site)

    measures: Measures = {}
    for method, true_auroc in enumerate(TRUE_AUROCS):
        summary = summarise(decisions_by_method[method])  # each metric with the bounds of its 95% interval
        for metric in metrics:
            true_score = true_scores_by_metric[metric][method]
            is_covered = summary[f"{metric}_ci_low"] <= true_score <= summary[f"{metric}_ci_high"]
            measures[f"{name}_{metric}_coverage_{true_auroc}"] = is_covered
        measures[f"{name}_auroc_width_{true_auroc}"] = summary["auroc_ci_high"] - summary["auroc_ci_low"]
    return measures


def _aurocs(values: Array, rows: Rows, folds: Sequence[Fold]) -> Array:
    """Return each method's cross-validated AUROC."""
    return np.array([value("auroc", run) for run in cross_validated(values, rows, folds)])


def permutation_rejections(sizes: Sizes, number: int) -> Measures:
    """Measure whether the permutation tests of a single run and of a whole board are significant in one cohort.

    The cohort has two sites, which differ in their features and in their share of patients. Three methods are tested,
    with true AUROCs of 0.5, 0.7 and 0.9 within the sites. Each is tested alone, and as the first row of a board whose
    other rows are empty. A significant result is a false positive (`rejects`) at 0.5, and else counts towards the `power`.

    `permutation_rejects_across_sites` is the false positive of a test that wrongly shuffles between the sites. `number` is
    the cohort's number, which seeds its features and its shuffles.
    """
    rows = cohort_rows(sizes, with_sites=True)
    scheme = _kfold(sizes)
    folds = scheme.split(rows, number)
    auroc_by_method = [*TRUE_AUROCS] + [CHANCE] * (SMALL_BOARD_ROWS - 1)  # the three tested methods, then empty ones
    shifts = _shifts(auroc_by_method, sizes)
    values = draw_features(rows, shifts, _generator(sizes, number))
    observed = _aurocs(values, rows, folds)  # (methods,)
    null = _shuffled_aurocs(values, rows, folds, scheme, seed=number)  # (methods, shuffles)
    measures = _significant_tests(observed, null)

    # For comparison, test the first method, which is empty, with a shuffle that ignores the sites.
    without_sites = replace(rows, person_sites=())
    first_method_values = values[:1]
    (null_across_sites,) = _shuffled_aurocs(first_method_values, without_sites, folds, scheme, seed=number)
    measures["permutation_rejects_across_sites"] = p_value(observed[0], null_across_sites) <= LEVEL
    return measures


def _shuffled_aurocs(values: Array, rows: Rows, folds: Sequence[Fold], scheme: Scheme, seed: int) -> Array:
    """Return (methods, shuffles) AUROCs with shuffled labels. If `rows` has sites, labels are shuffled within them."""
    return null_scores(rows, folds, scheme, score=partial(_aurocs, values), count=PERMUTATIONS, seed=seed).T


def _significant_tests(observed: Array, null: Array) -> Measures:
    """Tell for each of `TRUE_AUROCS` whether its method is significant alone, and as the first row of a board.

    `observed` has the (methods,) AUROCs, and `null` the (methods, shuffles) AUROCs with shuffled labels. The methods
    of `TRUE_AUROCS` come first. The others are empty, and fill the rest of each board.
    """
    empty_methods = range(len(TRUE_AUROCS), len(observed))

    measures: Measures = {}
    for method, true_auroc in enumerate(TRUE_AUROCS):
        run_rejects = p_value(observed[method], null[method]) <= LEVEL
        board = [method, *empty_methods]
        board_p_values = max_statistic_p(observed[board], null[board])  # each row against the best row of each shuffle
        if true_auroc == CHANCE:
            measures["permutation_rejects"] = run_rejects
            # All rows of this board are empty, so any significant row is a false positive.
            measures["board_test_rejects"] = board_p_values.min() <= LEVEL
        else:
            measures[f"permutation_power_{true_auroc}"] = run_rejects
            # Only the board's first row has a real effect to find.
            measures[f"board_test_power_{true_auroc}"] = board_p_values[0] <= LEVEL
    return measures


def tie_rejections(sizes: Sizes, number: int) -> Measures:
    """Measure how often the test against a board's best row calls other rows significantly worse, in one cohort.

    `ties_rejects_AUROC` is a false positive: whether any row is called worse although all rows have that true AUROC.
    `ties_power_AUROC` is the share of empty rows that are called worse on a board with one real row of that AUROC.
    """
    rows = cohort_rows(sizes)
    rng = _generator(sizes, number)
    folds = _kfold(sizes).split(rows, number)
    board_by_true_auroc = {}
    for true_auroc in TRUE_AUROCS:
        shifts = _shifts([true_auroc] * SMALL_BOARD_ROWS, sizes)
        values = draw_features(rows, shifts, rng)
        runs = cross_validated(values, rows, folds)  # the decisions of each method
        # A board's row is the AUROC of one run, on all subjects and on bootstrap resamples of them.
        board_by_true_auroc[true_auroc] = [resample(seeds=[run], metric="auroc") for run in runs]
    any_run = runs[0]  # it only gives the sizes of the classes, which all runs share

    def is_called_worse(board: Sequence[Resampled]) -> Array:
        """Tell for each row whether it is significantly worse than the board's best row."""
        return p_against_best(board, cohort=any_run, cross_validated=True, tried=SMALL_BOARD_ROWS) < LEVEL

    measures: Measures = {}
    for true_auroc, board in board_by_true_auroc.items():
        measures[f"ties_rejects_{true_auroc}"] = bool(is_called_worse(board).any())
    for true_auroc in REAL_AUROCS:
        real_row = board_by_true_auroc[true_auroc][0]
        empty_rows = board_by_true_auroc[CHANCE][1:]  # the real row takes the place of the first
        _, *is_empty_row_worse = is_called_worse([real_row, *empty_rows])
        measures[f"ties_power_{true_auroc}"] = float(np.mean(is_empty_row_worse))
    return measures


def winner_errors(sizes: Sizes, number: int) -> Measures:
    """Measure how far the AUROC of a board's best row is from its true AUROC, before and after the winner's correction.

    The boards have no real rows, or as many as each number in `REAL_ROWS`; the other rows are empty. The measures have
    names such as `winner_5_real_0.7_raw_bias`, for five real rows with a true AUROC of 0.7.
    """
    board_by_true_auroc = _simulate_large_boards(sizes, number)
    empty_rows = board_by_true_auroc[CHANCE]
    empty_winner = _Winner.of(empty_rows)
    measures = empty_winner.errors(f"winner_0_real_{CHANCE}")
    measures["raw_winner"] = empty_winner.raw
    measures["corrected_winner"] = empty_winner.corrected.value
    for true_auroc in REAL_AUROCS:
        for n_real_rows in REAL_ROWS:
            real_rows = board_by_true_auroc[true_auroc][:n_real_rows]
            board = real_rows + empty_rows[n_real_rows:]  # the real rows take the place of the first empty ones
            measures |= _Winner.of(board).errors(f"winner_{n_real_rows}_real_{true_auroc}")
    measures["bootstrap_winner"] = empty_winner.corrected.value  # an earlier release's key, which must stay
    return measures


def _simulate_large_boards(sizes: Sizes, number: int) -> dict[float, list[_KnownRow]]:
    """Return, for each true AUROC, a large board whose methods all have about that AUROC."""
    rows = cohort_rows(sizes)
    rng = _generator(sizes, number)
    folds = _kfold(sizes).split(rows, number)
    board_by_true_auroc = {}
    for true_auroc in TRUE_AUROCS:
        shifts = _shifts([true_auroc] * BOARD_ROWS, sizes)
        values = draw_features(rows, shifts, rng)
        runs = cross_validated(values, rows, folds)
        # Each fitted model's AUROC on new people, which differs a little from the `true_auroc` that was aimed at.
        exact_aurocs = true_scores(values, shifts, rows.y)["auroc"].tolist()
        board_by_true_auroc[true_auroc] = [
            _KnownRow(resample(seeds=[run], metric="auroc"), exact_auroc)
            for run, exact_auroc in zip(runs, exact_aurocs, strict=True)
        ]
    return board_by_true_auroc


def _measure_cohort(sizes: Sizes, number: int) -> Measures:
    """Run all parts of the study on one simulated cohort, and return their measures together."""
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


def _average_over_true_aurocs(means: Measures) -> Measures:
    """Average each coverage and each width over the three true AUROCs.

    For example, `kfold_auroc_width` is the mean of `kfold_auroc_width_0.5`, `..._0.7` and `..._0.9`. No table shows
    these averages. They are kept because an earlier release had their keys in its output.
    """
    averages = {}
    for key in means:
        if key.endswith((f"_coverage_{CHANCE}", f"_width_{CHANCE}")):
            name = key.removesuffix(f"_{CHANCE}")
            means_at_true_aurocs = [means[f"{name}_{true_auroc}"] for true_auroc in TRUE_AUROCS]
            averages[name] = round(float(np.mean(means_at_true_aurocs)), _DECIMALS)
    return averages


def calibrate(cohorts: int, workspace: Workspace, designs: Sequence[Sizes] = DESIGNS) -> list[Measures]:
    """Run the whole study, and return for each design its sizes and its measures averaged over the cohorts.

    A design is the numbers of controls and patients. `cohorts` is how many cohorts are simulated for each design.
    """
    results = []
    for sizes in designs:
        controls, patients = sizes
        tasks = (partial(_measure_cohort, sizes, number) for number in range(cohorts))
        measures_by_cohort = list(workspace.run(tasks, what=f"Cohorts of {controls} + {patients}", total=cohorts))
        means = averaged(measures_by_cohort)
        design = {"controls": controls, "patients": patients, "cohorts": cohorts}
        results.append(design | means | _average_over_true_aurocs(means))
    return results

"""Test whether any row of a leaderboard is above chance, by fitting all rows again on the same shuffled labels.

A `Board` is one leaderboard. Each *board row* is one method, with a stored result (a `Record`) for each seed. `Rows`,
in contrast, are the rows of features that one run is fitted on, with their people and labels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.files import digest
from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace, progress
from tinnibench.errors import UserError
from tinnibench.evaluation.permutation import SharedShuffles, null_scores
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.reports.board import Board
from tinnibench.runs.plan import Plan, plan_run, prepare_rows
from tinnibench.statistics.selection import max_statistic_p
from tinnibench.sweeps.expand import expand
from tinnibench.tracking.board_tests import BoardTest, row_name, save_board_test
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

_SHUFFLE_SEED = 0
_SCORE_TOLERANCE = 0.005
"""How far a refitted score may lie from the stored one: another kind of processor can move its last digits."""


@dataclass(frozen=True)
class _Refit:
    """A stored run, ready to be fitted again."""

    plan: Plan
    rows: Rows
    folds: Sequence[Fold]
    metric: str
    workspace: Workspace

    def score(self, rows: Rows, folds: Sequence[Fold]) -> float:
        """Cross-validate the run's method on these rows, and return the metric over subjects."""
        ready = prepare_rows(self.plan, self.workspace)
        evaluation = self.plan.cross_validation.fit_and_score(ready, rows, folds, self.workspace)
        return evaluation.metric(self.metric)

    @property
    def tested_people_digest(self) -> str:
        """A digest that is equal for runs whose folds test the same people."""
        people_by_fold = []
        for fold in self.folds:
            person_indices = np.unique(self.rows.person[fold.test])
            people_by_fold.append([self.rows.people[i] for i in person_indices])
        return digest(people_by_fold)

    def observed_score(self) -> float:
        """Return the score with the true labels. It is cached."""
        key = digest("board test", self.plan.identity, self.plan.code, self.metric)
        stored = self.workspace.cache.fetch(key, lambda: {"score": np.array(self.score(self.rows, self.folds))})
        return float(stored["score"])

    def shuffled_scores(self, permutations: int, shuffles: SharedShuffles) -> Array:
        """Return the run's score for each shuffle of the labels, of shape (permutations,).

        The scores are cached. So if the test is interrupted, or the board gains a method, finished runs are not fitted
        again.
        """
        cross_validation = self.plan.cross_validation

        def compute() -> Arrays:
            """Cross-validate once for each shuffle."""
            scores = null_scores(
                self.rows,
                self.folds,
                cross_validation.scheme,
                score=self.score,
                count=permutations,
                seed=cross_validation.seed,
                shared=shuffles,
            )
            return {"scores": scores}

        key = digest("board test", self.plan.identity, self.plan.code, self.metric, permutations, shuffles)
        cache_entry = self.workspace.cache.fetch(key, compute)  # calls `compute` only if the cache lacks the key
        return cache_entry["scores"]


def run_board_test(board: Board, permutations: int, store: Store, workspace: Workspace) -> None:
    """Compute a permutation p value for each board row, also for rows that filters hide, and store the p values.

    Every run is fitted again on the same shuffles of the labels. Each board row's true score is then compared with the
    best score of any board row in each shuffle, which corrects for the number of methods that were tried. Raises
    `UserError` if a run can't be fitted again, or no longer gives its stored score.
    """
    records = list(chain.from_iterable(row.records for row in board.all_rows))
    with one_thread():  # as in the stored runs, so that sums add up in the same order
        refit_by_key = {record.key: _prepare_refit(record, board.metric, store, workspace) for record in records}
        observed_score_by_key = {
            record.key: _checked_observed_score(record, refit_by_key[record.key]) for record in records
        }
        shuffled_scores_by_key = _score_on_shared_shuffles(refit_by_key, permutations)

    observed_means = _mean_of_each_board_row(board, observed_score_by_key)  # (board rows,)
    shuffled_means = _mean_of_each_board_row(board, shuffled_scores_by_key)  # (board rows, permutations)
    p_values = max_statistic_p(observed=observed_means, null=shuffled_means)  # (board rows,)
    _save_p_values(board, p_values, permutations, store)


def _score_on_shared_shuffles(refit_by_key: Mapping[str, _Refit], permutations: int) -> dict[str, Array]:
    """Return each run's (permutations,) scores on the same shuffles of the labels, by the key of the run's result."""
    # Labels can be shuffled within the folds only if all runs have the same folds.
    distinct_splits = {refit.tested_people_digest for refit in refit_by_key.values()}
    shuffles = SharedShuffles(_SHUFFLE_SEED, same_folds=len(distinct_splits) == 1)
    scores_by_key = {}
    for key, refit in progress(refit_by_key.items(), "Runs", len(refit_by_key)):
        scores_by_key[key] = refit.shuffled_scores(permutations, shuffles)
    return scores_by_key


def _save_p_values(board: Board, p_values: Array, permutations: int, store: Store) -> None:
    """Store the (board rows,) p values by the rows' names, under the cohort that all the board's results share."""
    row_names = [row_name(row.records, board.metric) for row in board.all_rows]
    p_by_row_name = dict(zip(row_names, p_values.tolist(), strict=True))
    created = datetime.now(UTC).isoformat(timespec="milliseconds")
    board_test = BoardTest(board.metric, permutations, p_by_row_name, created)
    save_board_test(store, board.first.cohort, board_test)


def _mean_of_each_board_row(board: Board, scores_by_key: Mapping[str, float | Array]) -> Array:
    """Return each board row's mean score over its runs, which differ in their seeds.

    `scores_by_key` has one score, or one score for each shuffle, under each result's key. The shape of the means is
    then (board rows,) or (board rows, permutations).
    """
    means = []
    for row in board.all_rows:
        scores = np.array([scores_by_key[record.key] for record in row.records])
        means.append(np.mean(scores, axis=0))
    return np.array(means)


def _prepare_refit(record: Record, metric: str, store: Store, workspace: Workspace) -> _Refit:
    """Plan a stored run again from its `config.yaml`, and prepare its rows and folds.

    Raises `UserError` if the run can't be planned, as when its data are not on this machine, or if its data have
    changed.
    """
    try:
        config_file = store.folder(record.key) / "config.yaml"
        stored_run = expand(arguments=[], base=config_file).runs[0]  # without arguments, the file gives one run
        plan = plan_run(stored_run.config, workspace)
    except UserError as error:
        raise UserError(f"Run {record.key[:8]} can't be fitted again here: {error}") from error
    if plan.source.fingerprint != record.data_fingerprint:
        raise _out_of_date_error(record, "its data have changed")
    cleaned_data = prepare_rows(plan, workspace)
    rows = plan.cross_validation.rows_of(cleaned_data)
    folds = plan.cross_validation.split(rows)
    return _Refit(plan, rows, folds, metric, workspace)


def _checked_observed_score(record: Record, refit: _Refit) -> float:
    """Return the run's score with the true labels, as the present code computes it.

    The shuffled scores come from the present code too, so the two can be compared. Raises `UserError` if the score
    differs from the stored score by more than `_SCORE_TOLERANCE`.
    """
    score = refit.observed_score()
    stored_score = record.metrics[refit.metric]
    if abs(score - stored_score) > _SCORE_TOLERANCE:
        raise _out_of_date_error(record, f"it now scores {score:.3f}, not {stored_score:.3f}")
    return score


def _out_of_date_error(record: Record, reason: str) -> UserError:
    return UserError(f"Run {record.key[:8]} is out of date: {reason}. Run it again first:\n{record.command}")

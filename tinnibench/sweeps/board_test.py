"""Test whether any row of a leaderboard is above chance, by fitting all rows again on the same shuffled labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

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
from tinnibench.runs.plan import Plan, plan_run, prepared
from tinnibench.statistics.decisions import by_subject
from tinnibench.statistics.metrics import value
from tinnibench.statistics.selection import max_statistic_p
from tinnibench.sweeps.expand import expand
from tinnibench.tracking.board_tests import BoardTest, row_name, save_board_test
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

_SHUFFLE_SEED = 0
_TOLERANCE = 0.005  # another kind of processor can move a score's last digits


@dataclass(frozen=True)
class _Refit:
    """A stored run, ready to be fitted again."""

    plan: Plan
    rows: Rows
    folds: Sequence[Fold]
    metric: str
    workspace: Workspace

    def score(self, rows: Rows, folds: Sequence[Fold]) -> float:
        ready = prepared(self.plan, self.workspace)
        evaluation = self.plan.cross_validation.refit(ready, rows, folds, self.workspace)
        return value(self.metric, by_subject(evaluation.decisions()))

    @property
    def tested_people(self) -> str:
        """Equal for runs whose folds test the same people."""
        return digest([[self.rows.people[i] for i in np.unique(self.rows.person[fold.test])] for fold in self.folds])

    def observed(self) -> float:
        key = digest("board test", self.plan.identity, self.plan.code, self.metric)
        stored = self.workspace.cache.fetch(key, lambda: {"score": np.array(self.score(self.rows, self.folds))})
        return float(stored["score"])

    def null(self, permutations: int, shuffles: SharedShuffles) -> Array:
        """The scores with shuffled labels. They are cached, so a test that was stopped or has new rows goes on."""
        config = self.plan.config

        def compute() -> Arrays:
            scheme = config.scheme()
            return {
                "scores": null_scores(self.rows, self.folds, scheme, self.score, permutations, config.seed, shuffles)
            }

        key = digest("board test", self.plan.identity, self.plan.code, self.metric, permutations, shuffles)
        return self.workspace.cache.fetch(key, compute)["scores"]


def run_board_test(board: Board, permutations: int, store: Store, workspace: Workspace) -> None:
    """Test all of the board's rows, also those that filters hide, and store the outcome."""
    records = [record for row in board.all_rows for record in row.records]
    with one_thread():
        refits = {record.key: _refit(record, board.metric, store, workspace) for record in records}
        observed = {record.key: _observed(record, refits[record.key]) for record in records}
        same_folds = len({refit.tested_people for refit in refits.values()}) == 1
        shuffles = SharedShuffles(_SHUFFLE_SEED, same_folds)
        null = {key: refits[key].null(permutations, shuffles) for key in progress(refits, "Runs", len(refits))}

    row_scores = np.array([np.mean([observed[record.key] for record in row.records]) for row in board.all_rows])
    row_nulls = np.array([np.mean([null[record.key] for record in row.records], axis=0) for row in board.all_rows])
    names = [row_name(row.records, board.metric) for row in board.all_rows]
    p_values = dict(zip(names, max_statistic_p(row_scores, row_nulls).tolist(), strict=True))
    created = datetime.now(UTC).isoformat(timespec="milliseconds")
    save_board_test(store, board.first.cohort, BoardTest(board.metric, permutations, p_values, created))


def _refit(record: Record, metric: str, store: Store, workspace: Workspace) -> _Refit:
    try:
        config = expand([], base=store.folder(record.key) / "config.yaml").runs[0].config
        plan = plan_run(config, workspace)
    except UserError as error:
        raise UserError(f"Run {record.key[:8]} can't be fitted again here: {error}") from error
    if plan.source.fingerprint != record.data_fingerprint:
        raise _out_of_date(record, "its data have changed")
    rows = plan.cross_validation.rows_of(prepared(plan, workspace))
    folds = plan.cross_validation.split(rows)
    return _Refit(plan, rows, folds, metric, workspace)


def _observed(record: Record, refit: _Refit) -> float:
    """The score with the true labels, from the code that also gives the shuffled ones."""
    score, stored = refit.observed(), record.metrics[refit.metric]
    if abs(score - stored) > _TOLERANCE:
        raise _out_of_date(record, f"it now scores {score:.3f}, not {stored:.3f}")
    return score


def _out_of_date(record: Record, reason: str) -> UserError:
    return UserError(f"Run {record.key[:8]} is out of date: {reason}. Run it again first:\n{record.command}")

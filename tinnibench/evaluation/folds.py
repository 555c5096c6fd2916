"""The fold loop: from feature tables to out-of-fold predictions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Person
from tinnibench.evaluation.classification import row_decisions
from tinnibench.evaluation.learner import Learner, ScoredFold
from tinnibench.evaluation.protocol import Breach, breaches
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.evaluation.task import Predictions
from tinnibench.features.block import Influence
from tinnibench.features.fold_tables import Table
from tinnibench.statistics.decisions import Decisions


class FoldTables(Protocol):
    """A table of features for each fold. They differ where the features are fitted on the training subjects."""

    def table(self, fold: int) -> Table:
        """Return the features of all rows, as the fold at this index sees them."""

    def influence(self, fold: int) -> Influence:
        """Say whose signals and labels shaped that table."""


@dataclass(frozen=True)
class FixedTable:
    """One table for all folds, of features that were fitted on nobody."""

    fixed: Table

    def table(self, fold: int) -> Table:
        """Return the table."""
        return self.fixed

    def influence(self, fold: int) -> Influence:
        """Say that nobody shaped it."""
        return Influence()


@dataclass(frozen=True)
class Evaluation:
    """A finished fold loop: the rows, their folds, each fold's scores, and any breach of a safe protocol."""

    rows: Rows
    folds: Sequence[Fold]
    scored: Sequence[ScoredFold]
    breaches: Sequence[Breach]

    @cached_property
    def tested(self) -> Array:
        """The indices of the test rows of all folds, in the order of the predictions."""
        return np.concatenate([fold.test for fold in self.folds])

    def of_tested(self, by_person: Array) -> Array:
        """Turn a value for each person into a value for each prediction."""
        return np.asarray(by_person[self.rows.person[self.tested]])

    def out_of_fold(self, renumber: bool = True) -> Predictions:
        """Return the predictions as arrays. People are numbered among those tested, unless `renumber` is off."""
        test_sizes = [len(fold.test) for fold in self.folds]
        predictions = Predictions(
            person=self.rows.person[self.tested],
            y=self.rows.y[self.tested],
            scores=np.vstack([scored.scores for scored in self.scored]),
            repeat=np.repeat([fold.repeat for fold in self.folds], test_sizes),
            fold=np.repeat([fold.number for fold in self.folds], test_sizes),
            stratum=self.of_tested(self.rows.stratum),
        )
        if not renumber:
            return predictions
        _, number_among_tested = np.unique(predictions.person, return_inverse=True)
        return replace(predictions, person=number_among_tested)

    def metric(self, name: str) -> float:
        """Return one metric, with one decision for each subject."""
        return self.rows.task.metric(name, self.out_of_fold())

    def decisions(self, renumber: bool = True) -> Decisions:
        """Return a classifier's decision for each test row. `renumber` is as in `out_of_fold`."""
        return row_decisions(self.out_of_fold(renumber))

    def predictions(self) -> pd.DataFrame:
        """Return the table of `predictions.parquet`, with a line for each test row of each fold."""
        predictions = self.out_of_fold()
        whose = self.rows.frame().iloc[self.tested].reset_index(drop=True)
        columns = self.rows.task.prediction_columns(predictions.y, predictions.scores)
        return whose.assign(repeat=predictions.repeat, fold=predictions.fold, **columns)

    def splits(self) -> pd.DataFrame:
        """Return the table of `splits.parquet`, with a line for each fold and subject.

        It counts their training and test rows; `role` is `train`, `test`, `both` or `left_out`.
        """
        people = self.rows.people
        train_rows = np.concatenate([self._rows_per_person(fold.train(self.rows)) for fold in self.folds])
        test_rows = np.concatenate([self._rows_per_person(fold.test) for fold in self.folds])
        is_trained_on = train_rows > 0
        is_tested = test_rows > 0
        roles = np.select([is_trained_on & is_tested, is_trained_on, is_tested], ["both", "train", "test"], "left_out")
        return pd.DataFrame(
            {
                "repeat": np.repeat([fold.repeat for fold in self.folds], len(people)),
                "fold": np.repeat([fold.number for fold in self.folds], len(people)),
                "dataset": np.tile(self.rows.dataset, len(self.folds)),
                "subject": np.tile([person.subject for person in people], len(self.folds)),
                "role": roles,
                "train_rows": train_rows,
                "test_rows": test_rows,
            }
        )

    def trial_lines(self) -> list[dict[str, Any]]:
        """Return the lines of `trials.csv`: each trial of each fold's tuning."""
        return self._with_their_folds([scored.trials for scored in self.scored])

    def curve_lines(self) -> list[dict[str, Any]]:
        """Return the lines of `learning_curves.csv`: each pass of each fold's network."""
        return self._with_their_folds([scored.curve for scored in self.scored])

    def _with_their_folds(self, lines_by_fold: Sequence[Sequence[dict[str, Any]]]) -> list[dict[str, Any]]:
        """Join the folds' lines into one list, in which each starts with its `repeat` and `fold`."""
        all_lines = []
        for fold, lines in zip(self.folds, lines_by_fold, strict=True):
            all_lines += [{"repeat": fold.repeat, "fold": fold.number, **line} for line in lines]
        return all_lines

    def _rows_per_person(self, indices: Array) -> Array:
        return np.bincount(self.rows.person[indices], minlength=len(self.rows.people))


def may_learn_from(rows: Rows, folds: Sequence[Fold]) -> list[frozenset[Person]]:
    """Return for each fold those whom fitted features may use: everyone with a row outside its test set."""
    people_by_fold = []
    for fold in folds:
        indices = np.unique(np.delete(rows.person, fold.test))
        people_by_fold.append(frozenset(rows.people[index] for index in indices))
    return people_by_fold


Trainer = Callable[[Learner, Sequence[Table], Rows, Array, Array], ScoredFold]
"""Fits and scores one fold like `Learner.score`, but is given a table for each variant of the features."""


def untuned(learner: Learner, tables: Sequence[Table], rows: Rows, train: Array, test: Array) -> ScoredFold:
    """Fit and score one fold with the settings as they are given. Without tuning there is only one table."""
    return learner.score(tables[0], rows, train, test)


def evaluate(
    rows: Rows,
    folds: Sequence[Fold],
    variants: Sequence[FoldTables],
    learner: Learner,
    workspace: Workspace,
    trainer: Trainer = untuned,
) -> Evaluation:
    """Fit and score each fold. `variants` has the tables of each variant of the features that tuning may choose."""

    def fold_jobs() -> Iterator[Callable[[], ScoredFold]]:
        """Yield the jobs one by one, so that only a few folds' tables are in memory at a time."""
        for index, fold in enumerate(folds):
            tables = [variant.table(index) for variant in variants]
            yield partial(trainer, learner, tables, rows, fold.train(rows), fold.test)

    scored = list(workspace.run(fold_jobs(), "Folds", len(folds)))
    return Evaluation(rows, folds, scored, _breaches_of_all_folds(rows, folds, variants, learner))


def _breaches_of_all_folds(
    rows: Rows, folds: Sequence[Fold], variants: Sequence[FoldTables], learner: Learner
) -> list[Breach]:
    """List each distinct breach by a split, by fitted features or by the steps."""
    on_steps = Influence()
    if learner.steps.uses_all_labels:
        on_steps = Influence(signals=frozenset(rows.people), labels=frozenset(rows.people))
    all_breaches = []
    for index, fold in enumerate(folds):
        for variant in variants:
            all_breaches += breaches(rows, fold, variant.influence(index) | on_steps)
    return list(dict.fromkeys(all_breaches))

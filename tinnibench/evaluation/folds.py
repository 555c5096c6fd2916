"""The fold loop: from feature tables to out-of-fold predictions.

A variant is one choice of features that tuning may make, such as the alpha band. Without tuning there is one variant.
A breach is one way in which test subjects influenced what was fitted, such as being in the training rows too.
"""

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
        """Return the people whose signals, and those whose labels, were used to fit the features of that fold."""


@dataclass(frozen=True)
class FixedTable:
    """One table for all folds, of features that were fitted on nobody."""

    fixed: Table

    def table(self, fold: int) -> Table:
        """Return the table."""
        return self.fixed

    def influence(self, fold: int) -> Influence:
        """Return an empty `Influence`: nobody's signals or labels were used to fit these features."""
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
        """Join the predictions of all folds into arrays with one entry for each tested row.

        `person` is an index into `rows.people` if `renumber` is off. By default, people who were never tested are not
        counted: if only the people 4, 7 and 9 were tested, they become 0, 1 and 2.
        """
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
        row_descriptions = self.rows.frame().iloc[self.tested].reset_index(drop=True)
        truth_and_score_columns = self.rows.task.prediction_columns(predictions.y, predictions.scores)
        return row_descriptions.assign(repeat=predictions.repeat, fold=predictions.fold, **truth_and_score_columns)

    def splits(self) -> pd.DataFrame:
        """Return the table of `splits.parquet`, with a line for each fold and subject.

        A line has the numbers of the subject's training rows and test rows in that fold, and the subject's `role`:
        `train`, `test`, `both` or `left_out`.
        """
        people = self.rows.people
        n_train_rows = np.concatenate([self._count_rows_per_person(fold.train(self.rows)) for fold in self.folds])
        n_test_rows = np.concatenate([self._count_rows_per_person(fold.test) for fold in self.folds])
        is_trained_on = n_train_rows > 0
        is_tested = n_test_rows > 0
        roles = np.select([is_trained_on & is_tested, is_trained_on, is_tested], ["both", "train", "test"], "left_out")
        return pd.DataFrame(
            {
                "repeat": np.repeat([fold.repeat for fold in self.folds], len(people)),
                "fold": np.repeat([fold.number for fold in self.folds], len(people)),
                "dataset": np.tile(self.rows.dataset, len(self.folds)),
                "subject": np.tile([person.subject for person in people], len(self.folds)),
                "role": roles,
                "train_rows": n_train_rows,
                "test_rows": n_test_rows,
            }
        )

    def trial_lines(self) -> list[dict[str, Any]]:
        """Return the lines of `trials.csv`: each trial of each fold's tuning."""
        return self._join_lines_of_folds([scored.trials for scored in self.scored])

    def curve_lines(self) -> list[dict[str, Any]]:
        """Return the lines of `learning_curves.csv`: each pass of each fold's network."""
        return self._join_lines_of_folds([scored.curve for scored in self.scored])

    def _join_lines_of_folds(self, lines_by_fold: Sequence[Sequence[dict[str, Any]]]) -> list[dict[str, Any]]:
        """Join the folds' lines of a CSV file into one list, and put the keys `repeat` and `fold` first in each line."""
        all_lines = []
        for fold, lines in zip(self.folds, lines_by_fold, strict=True):
            all_lines += [{"repeat": fold.repeat, "fold": fold.number, **line} for line in lines]
        return all_lines

    def _count_rows_per_person(self, indices: Array) -> Array:
        return np.bincount(self.rows.person[indices], minlength=len(self.rows.people))


def may_learn_from(rows: Rows, folds: Sequence[Fold]) -> list[frozenset[Person]]:
    """Return, for each fold, the people on whom features such as microstate maps may be fitted.

    These are all people who have at least one row outside the fold's test set.
    """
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
    """Fit a fresh pipeline on each fold's training rows, and score the fold's test rows.

    `variants` has the feature tables of each variant. `trainer` does the work of one fold, with or without tuning.
    The folds run in parallel if the workspace has workers. The result also lists the breaches of all folds.
    """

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
    """List, without repeats, the ways in which test subjects influenced what was fitted in any fold.

    The cause can be the split itself, features that were fitted on test subjects, or a step before the model.
    """
    influence_on_steps = Influence()
    if learner.steps.uses_all_labels:  # `steps.rank_on=all` ranks the columns on everyone, before the split
        influence_on_steps = Influence(signals=frozenset(rows.people), labels=frozenset(rows.people))
    all_breaches = []
    for index, fold in enumerate(folds):
        for variant in variants:
            all_breaches += breaches(rows, fold, variant.influence(index) | influence_on_steps)
    return list(dict.fromkeys(all_breaches))

"""The fold loop: from feature tables to out-of-fold predictions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Person
from tinnibench.evaluation.learner import Learner, Scored
from tinnibench.evaluation.protocol import Breach, breaches
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.features.block import Influence
from tinnibench.features.fold_tables import Table
from tinnibench.statistics.decisions import Decisions, decisions


class FoldTables(Protocol):
    def table(self, fold: int) -> Table: ...

    def influence(self, fold: int) -> Influence: ...


@dataclass(frozen=True)
class FixedTable:
    """Features that were fitted on nobody."""

    fixed: Table

    def table(self, fold: int) -> Table:
        return self.fixed

    def influence(self, fold: int) -> Influence:
        return Influence()


@dataclass(frozen=True)
class Evaluation:
    rows: Rows
    folds: Sequence[Fold]
    scored: Sequence[Scored]
    breaches: Sequence[Breach]

    def decisions(self, renumber: bool = True) -> Decisions:
        """One for each test row. People are numbered among those who were tested, unless `renumber` is off."""
        tested, sizes = np.concatenate([fold.test for fold in self.folds]), [len(fold.test) for fold in self.folds]
        person = np.unique(self.rows.person[tested], return_inverse=True)[1] if renumber else self.rows.person[tested]
        repeats, numbers = (
            np.repeat([getattr(fold, name) for fold in self.folds], sizes) for name in ("repeat", "number")
        )
        scores = np.vstack([scored.scores for scored in self.scored])
        return decisions(person, self.rows.y[tested], scores, repeats, numbers, self.of_tested(self.rows.stratum))

    def of_tested(self, by_person: Array) -> Array:
        """For each test row, in the order of the predictions, its person's value."""
        tested = np.concatenate([fold.test for fold in self.folds])
        return np.asarray(by_person[self.rows.person[tested]])

    def predictions(self) -> pd.DataFrame:
        tested = np.concatenate([fold.test for fold in self.folds])
        sizes = [len(fold.test) for fold in self.folds]
        scores, classes = np.vstack([own.scores for own in self.scored]), np.array(self.rows.classes)
        frame = self.rows.frame().iloc[tested].reset_index(drop=True)
        return frame.assign(
            repeat=np.repeat([fold.repeat for fold in self.folds], sizes),
            fold=np.repeat([fold.number for fold in self.folds], sizes),
            truth=classes[self.rows.y[tested]],
            predicted=classes[scores.argmax(axis=1)],
            **{f"score_{name}": scores[:, i] for i, name in enumerate(classes)},
        )

    def splits(self) -> pd.DataFrame:
        """For each fold and subject: `role` is train, test, both or left_out, with the numbers of rows."""
        rows, count = self.rows, len(self.rows.people)
        train = np.concatenate([np.bincount(rows.person[f.train(rows)], minlength=count) for f in self.folds])
        test = np.concatenate([np.bincount(rows.person[f.test], minlength=count) for f in self.folds])
        return pd.DataFrame(
            {
                "repeat": np.repeat([fold.repeat for fold in self.folds], count),
                "fold": np.repeat([fold.number for fold in self.folds], count),
                "dataset": np.tile(rows.dataset, len(self.folds)),
                "subject": np.tile([person.subject for person in rows.people], len(self.folds)),
                "role": np.array(["left_out", "train", "test", "both"])[(train > 0) + 2 * (test > 0)],
                "train_rows": train,
                "test_rows": test,
            }
        )


def may_learn_from(rows: Rows, folds: Sequence[Fold]) -> list[frozenset[Person]]:
    """For each fold, everyone with a row outside its test set: those whom fitted features may use."""
    return [frozenset(rows.people[i] for i in np.unique(np.delete(rows.person, fold.test))) for fold in folds]


Trainer = Callable[..., Scored]
"""Called as `Learner.score`, but with a list of tables to choose from."""


def untuned(learner: Learner, tables: Sequence[Table], rows: Rows, train: Array, test: Array) -> Scored:
    return learner.score(tables[0], rows, train, test)


def evaluate(
    rows: Rows,
    folds: Sequence[Fold],
    variants: Sequence[FoldTables],
    learner: Learner,
    workspace: Workspace,
    trainer: Trainer = untuned,
) -> Evaluation:
    tasks = (
        partial(trainer, learner, [tables.table(i) for tables in variants], rows, fold.train(rows), fold.test)
        for i, fold in enumerate(folds)
    )
    scored = list(workspace.run(tasks, "Folds", len(folds)))
    everyone = frozenset(rows.people if learner.steps.uses_all_labels else ())
    found = [
        breach
        for i, fold in enumerate(folds)
        for tables in variants
        for breach in breaches(rows, fold, tables.influence(i) | Influence(everyone, everyone))
    ]
    return Evaluation(rows, folds, scored, list(dict.fromkeys(found)))

"""Bring the scores of tuned folds to one scale, where they are ranked together.

Each fold chooses its own settings, and those set the size and the offset of its scores: a support vector machine
may give values near 0.0001 in one fold and near 10 in the next. A ranking across such folds partly ranks the settings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold

_ROUNDING_ERROR = 1e-10
"""Scores with no more spread than this are constant. Dividing by it would turn rounding errors into a ranking."""


def ranked_together(rows: Rows, folds: Sequence[Fold]) -> bool:
    """Tell whether the folds' scores are pooled, because some fold tests one person only or lacks a class."""
    for fold in folds:
        lacks_a_class = len(np.unique(rows.y[fold.test])) < len(rows.classes)
        is_one_person = len(np.unique(rows.person[fold.test])) < 2
        if lacks_a_class or is_one_person:
            return True
    return False


@dataclass(frozen=True)
class ScoreScale:
    """The centre and spread of a fitted model's scores on its training subjects."""

    centre: Array
    """(classes,)."""
    spread: float
    """The root mean square about the centre. It is positive, so the order of a fold's subjects never changes."""

    @classmethod
    def of(cls, train_scores: Array, train_rows: Rows, class_weights: bool) -> Self:
        """Measure (training rows, classes) scores. Each class weighs the same, and so does each subject within it.

        With two classes and `class_weights`, the result gives z-scores. That puts the threshold halfway between the
        classes' mean training scores, and removes an intercept that can be far larger than the spread.

        Otherwise all classes share one centre, so the predicted class stays as it is. Without class weights, the
        threshold is meant to favour the larger class. With more classes, a centre for each does not rank better.
        """
        subject_scores, subject_classes = _subject_means(train_scores, train_rows)
        weights = 1 / np.bincount(subject_classes)[subject_classes]
        centre = np.average(subject_scores, axis=0, weights=weights)
        if len(train_rows.classes) > 2 or not class_weights:
            centre = np.full_like(centre, centre.mean())
        mean_squares = np.average((subject_scores - centre) ** 2, axis=0, weights=weights)
        spread = float(np.sqrt(mean_squares.mean()))
        if spread <= _ROUNDING_ERROR:
            spread = 1.0
        return cls(centre, spread)

    def standardise(self, scores: Array) -> Array:
        """Centre (rows, classes) scores, and divide them by the spread."""
        return np.asarray((scores - self.centre) / self.spread)


def _subject_means(scores: Array, rows: Rows) -> tuple[Array, Array]:
    """Return the (subjects, classes) mean scores and each subject's class. Someone in two classes counts in each."""
    subject_and_class = np.column_stack([rows.person, rows.y])
    units, unit_of_row = np.unique(subject_and_class, axis=0, return_inverse=True)
    unit_of_row = unit_of_row.ravel()
    sums = np.column_stack([np.bincount(unit_of_row, column) for column in scores.T])
    row_counts = np.bincount(unit_of_row)
    return sums / row_counts[:, None], units[:, 1]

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
    """Tell whether the test scores of all folds will be pooled into one ranking.

    That is so if some fold tests only one person or lacks a class, since such a fold has no AUROC of its own.
    """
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
        """Measure the centre and the spread of a model's (training rows, classes) scores.

        The scores are first averaged within each subject. Each class then has the same weight.

        With two classes and `class_weights`, each column of scores has its own centre, so `standardise` gives
        z-scores. That puts the decision threshold halfway between the classes' mean training scores, and removes an
        intercept that can be far larger than the spread.

        Otherwise all columns share one centre, so that standardising never changes the predicted class. Without class
        weights, the threshold is meant to favour the larger class. With more than two classes, separate centres do
        not improve the ranking.
        """
        subject_scores, subject_classes = _subject_means(train_scores, train_rows)
        class_sizes = np.bincount(subject_classes)
        weights = 1 / class_sizes[subject_classes]  # (subjects,), which add up to 1 in each class

        centre = np.average(subject_scores, axis=0, weights=weights)  # (classes,)
        columns_share_centre = len(train_rows.classes) > 2 or not class_weights
        if columns_share_centre:
            centre = np.full_like(centre, centre.mean())

        mean_squares = np.average((subject_scores - centre) ** 2, axis=0, weights=weights)  # (classes,)
        spread = float(np.sqrt(mean_squares.mean()))
        if spread <= _ROUNDING_ERROR:  # constant scores are only centred
            spread = 1.0
        return cls(centre, spread)

    def standardise(self, scores: Array) -> Array:
        """Centre (rows, classes) scores, and divide them by the spread."""
        return np.asarray((scores - self.centre) / self.spread)


def _subject_means(scores: Array, rows: Rows) -> tuple[Array, Array]:
    """Return the (subjects, classes) mean scores and each subject's class. Someone in two classes counts in each."""
    subject_and_class = np.column_stack([rows.person, rows.y])  # (rows, 2)
    distinct_pairs, pair_of_row = np.unique(subject_and_class, axis=0, return_inverse=True)
    pair_of_row = pair_of_row.ravel()  # (rows,) indices into `distinct_pairs`
    _, class_of_pair = distinct_pairs.T

    sums_by_column = [np.bincount(pair_of_row, weights=column) for column in scores.T]
    score_sums = np.column_stack(sums_by_column)  # (pairs, classes)
    row_counts = np.bincount(pair_of_row)  # (pairs,)
    return score_sums / row_counts[:, None], class_of_pair

"""A permutation test over whole subjects (Ojala and Garriga 2010), which fits everything again each time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.random_streams import Stream, generator
from tinnibench._support.workspace import progress
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold, Scheme, SubjectKFold

_ROUNDING_ERROR = 1e-12


class SharedShuffles(NamedTuple):
    """The seed that gives several runs on the same people the same shuffled labels."""

    seed: int
    same_folds: bool
    """Whether the runs have the same folds. If not, labels can't be shuffled within them."""


def null_scores(
    rows: Rows,
    folds: Sequence[Fold],
    scheme: Scheme,
    score: Callable[[Rows, Sequence[Fold]], float | Array],
    count: int,
    seed: int,
    shared: SharedShuffles | None = None,
) -> Array:
    """Return `count` scores, each with the labels shuffled between whole subjects of the same dataset and site.

    `score` fits and scores the rows and folds that it is given, and `seed` is the run's.

    Folds of subjects are stratified by the true labels. Shuffling within each fold keeps them so, which makes
    the test exact and lets it reuse every fold's fitted features. Other schemes are split anew, and so are
    cohorts with sites: one site's people in one fold are often too few to swap any label.
    """
    shuffles = shared or SharedShuffles(seed, same_folds=True)
    rng = generator(shuffles.seed, Stream.PERMUTATIONS)
    is_one_split = isinstance(scheme, SubjectKFold) and scheme.repeats == 1
    keep_folds = shuffles.same_folds and is_one_split and not rows.has_sites
    blocks = _fold_of_each_person(rows, folds) if keep_folds else rows.site
    scores = []
    for _ in progress(range(count), "Permutations", count):
        shuffled = rows.shuffled(rng, blocks)
        shuffled_folds = folds if keep_folds else scheme.split(shuffled, seed)
        scores.append(score(shuffled, shuffled_folds))
    return np.array(scores)


def _fold_of_each_person(rows: Rows, folds: Sequence[Fold]) -> Array:
    """Return the number of the fold that tests each person."""
    numbers = np.zeros(len(rows.people), int)
    for fold in folds:
        numbers[rows.person[fold.test]] = fold.number
    return numbers


def p_value(observed: float, null: Array) -> float:
    """Return the share of scores that are at least as high as the observed one, which counts among them."""
    as_high = (null >= observed - _ROUNDING_ERROR).sum()
    return float((1 + as_high) / (1 + len(null)))

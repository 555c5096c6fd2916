"""A permutation test over whole subjects (Ojala and Garriga 2010), which fits everything again each time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.workspace import progress
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold, Scheme, SubjectKFold


class SharedShuffles(NamedTuple):
    """Gives several runs on the same people the same shuffled labels."""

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
    """The scores with labels shuffled between whole subjects of the same dataset and site.

    Folds of subjects are stratified by the true labels. Shuffling within each fold keeps them so, which makes
    the test exact and lets it reuse every fold's fitted features. Other schemes are split anew, and so are
    cohorts with sites: one site's people in one fold are often too few to swap any label.
    """
    shuffles = shared or SharedShuffles(seed, same_folds=True)
    rng = np.random.default_rng([shuffles.seed, 3])
    is_one_split = isinstance(scheme, SubjectKFold) and scheme.repeats == 1
    keep_folds = shuffles.same_folds and is_one_split and not rows.has_sites
    blocks = _fold_of_each_person(rows, folds) if keep_folds else rows.site
    scores = []
    for _ in progress(range(count), "Permutations", count):
        shuffled = rows.shuffled(rng, blocks)
        scores.append(score(shuffled, folds if keep_folds else scheme.split(shuffled, seed)))
    return np.array(scores)


def _fold_of_each_person(rows: Rows, folds: Sequence[Fold]) -> Array:
    numbers = np.zeros(len(rows.people), int)
    for fold in folds:
        numbers[rows.person[fold.test]] = fold.number
    return numbers


def p_value(observed: float, null: Array) -> float:
    return float((1 + (null >= observed - 1e-12).sum()) / (1 + len(null)))

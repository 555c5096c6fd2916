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

    `score` fits and scores the rows and folds that it is given. `seed` is the run's seed, which draws the folds. It
    also draws the shuffles, unless `shared` gives a seed that several runs have in common.

    A single k-fold split by subject keeps its `folds`, and labels are shuffled only within each fold. The folds then
    stay stratified, which makes the test exact, and each fold's fitted features can be reused.

    In all other cases `scheme` draws new folds after each shuffle. That includes cohorts with several sites, because
    the people of one site in one fold are often too few to swap any label, and runs that share their shuffles but
    not their folds.
    """
    shuffle_seed = seed if shared is None else shared.seed
    rng = generator(shuffle_seed, Stream.PERMUTATIONS)

    runs_differ_in_folds = shared is not None and not shared.same_folds
    is_single_kfold = isinstance(scheme, SubjectKFold) and scheme.repeats == 1
    keep_folds = is_single_kfold and not rows.has_sites and not runs_differ_in_folds
    # A number for each person. Only people with the same number swap labels.
    shuffle_group_of_person = _fold_of_each_person(rows, folds) if keep_folds else rows.site

    scores = []
    for _ in progress(range(count), "Permutations", total=count):
        shuffled_rows = rows.shuffled(rng, blocks=shuffle_group_of_person)
        shuffled_folds = folds if keep_folds else scheme.split(shuffled_rows, seed)
        scores.append(score(shuffled_rows, shuffled_folds))
    return np.array(scores)


def _fold_of_each_person(rows: Rows, folds: Sequence[Fold]) -> Array:
    """Return the number of the fold that tests each person."""
    numbers = np.zeros(len(rows.people), int)
    for fold in folds:
        numbers[rows.person[fold.test]] = fold.number
    return numbers


def p_value(observed: float, null: Array) -> float:
    """Return the permutation p value: the share of all scores that are at least as high as the observed score.

    The observed score counts as one of the scores. If 4 of 99 `null` scores reach it, p is (1 + 4) / (1 + 99).
    """
    n_as_high = (null >= observed - _ROUNDING_ERROR).sum()
    return float((1 + n_as_high) / (1 + len(null)))

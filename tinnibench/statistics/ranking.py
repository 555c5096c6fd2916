"""The areas under the ROC curve (AUROC) and the precision-recall curve (AUPRC), under many weightings at once.

Both score one `target` class against the rest, and rank decisions only within their stratum. `weights` is
(people, weightings), and the results are (weightings,).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.compiled import kernel
from tinnibench.statistics.decisions import Decisions

_NONZERO = 1e-300  # keeps a denominator above 0
_CONCORDANT_PAIRS, _PRECISIONS, _POSITIVES, _NEGATIVES = range(4)  # the rows that `_rank_sums` returns


class _Area(NamedTuple):
    """The area in one stratum of a fold or repeat, as the fraction `achieved / possible`."""

    achieved: Array
    possible: Array
    size: float
    """What `possible` would be with a weight of 1 for everyone."""


@kernel
def _rank_sums(scores: Array, is_positive: Array, person: Array, balance: Array, weights: Array) -> Array:
    """Add up decisions that are sorted from the highest score down. Each weighs its `balance` times its person's weight.

    Returns (4, weightings) sums, in one array because that is the quickest to hand back to Python: the pairs in which
    the positive has the higher score (a tie counts half), the precisions at the positives' scores, the positives,
    and the negatives.
    """
    weightings = weights.shape[1]
    sums = np.zeros((4, weightings))
    concordant_pairs = sums[_CONCORDANT_PAIRS]
    precisions = sums[_PRECISIONS]
    positives = sums[_POSITIVES]
    negatives = sums[_NEGATIVES]
    tied_positives = np.zeros(weightings)
    tied_negatives = np.zeros(weightings)
    for i in range(len(scores)):
        tied = tied_positives if is_positive[i] else tied_negatives
        person_weights = weights[person[i]]
        for j in range(weightings):
            tied[j] += balance[i] * person_weights[j]

        is_last_of_tie = i + 1 == len(scores) or scores[i + 1] != scores[i]
        if is_last_of_tie:
            for j in range(weightings):
                concordant_pairs[j] += tied_negatives[j] * (positives[j] + tied_positives[j] / 2)
                positives[j] += tied_positives[j]
                negatives[j] += tied_negatives[j]
                precisions[j] += tied_positives[j] * positives[j] / max(positives[j] + negatives[j], _NONZERO)
                tied_positives[j] = 0
                tied_negatives[j] = 0
    return sums


def weighted_auroc(decisions: Decisions, target: int, weights: Array) -> Array:
    """Return the mean AUROC over the folds.

    Under other weights than 1 a fold counts by its weighted pairs. The result is NaN where there are none.
    """
    scores = decisions.scores[:, target]
    is_positive = decisions.truth == target

    def area_of(cell: Array) -> _Area:
        positive = is_positive[cell]
        sums = _rank_sums(scores[cell], positive, decisions.person[cell], np.ones(len(cell)), weights)
        positives = int(np.count_nonzero(positive))
        pairs = positives * (len(cell) - positives)
        return _Area(sums[_CONCORDANT_PAIRS], sums[_POSITIVES] * sums[_NEGATIVES], pairs)

    return _mean_area(decisions, _sorted_groups(decisions.ranking, scores), area_of, weights.shape[1])


def weighted_auprc(decisions: Decisions, target: int, weights: Array) -> Array:
    """Return the mean AUPRC (average precision) over the repeats, or NaN where no positive has weight.

    The folds of a repeat are pooled, since small folds would inflate it.
    """
    scores = decisions.scores[:, target]
    is_positive = decisions.truth == target

    def area_of(cell: Array) -> _Area:
        positive = is_positive[cell]
        balance = decisions.balance[cell]
        sums = _rank_sums(scores[cell], positive, decisions.person[cell], balance, weights)
        return _Area(sums[_PRECISIONS], sums[_POSITIVES], float(balance @ positive))

    return _mean_area(decisions, _sorted_groups(decisions.repeat, scores), area_of, weights.shape[1])


def _sorted_groups(group: Array, scores: Array) -> list[Array]:
    """Return the indices of each group's decisions, from the highest score down."""
    order = np.lexsort((-scores, group))
    group_starts = np.flatnonzero(np.diff(group[order])) + 1
    return np.split(order, group_starts)


def _mean_area(decisions: Decisions, groups: list[Array], area_of: Callable[[Array], _Area], weightings: int) -> Array:
    """Add up the areas of each group's strata, and average over the groups so that each counts once."""
    numerator, denominator = np.zeros((2, weightings))
    for group in groups:
        size = 0.0
        achieved = np.zeros(weightings)
        possible = np.zeros(weightings)
        for cell in decisions.strata_of(group):
            area = area_of(cell)
            size += area.size
            achieved += area.achieved
            possible += area.possible
        if size:
            numerator += achieved / size
            denominator += possible / size
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))

"""The areas under the ROC curve (AUROC) and the precision-recall curve (AUPRC), under many weightings at once.

A decision is a model's scores for one row or one subject. Decisions of the `target` class are the positives, and all
others the negatives. Decisions are ranked only within their stratum, which is their dataset or site if there are several.
A weighting gives each person a weight, as a bootstrap resample does. `weights` is (people, weightings), and the results
are (weightings,).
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
    """Return the weighted sums that the AUROC and the AUPRC need, for decisions sorted from the highest score down.

    A decision's weight is its `balance` times its person's weight. The result is one (4, weightings) array, because
    that is the quickest to hand back to Python. Its rows are:

    0. the pairs of a positive and a negative in which the positive has the higher score, where a tie counts half;
    1. the sum, over the positives, of the precision with the threshold at that positive's score;
    2. the positives;
    3. the negatives.
    """
    weightings = weights.shape[1]
    sums = np.zeros((4, weightings))
    concordant_pairs = sums[_CONCORDANT_PAIRS]
    precisions = sums[_PRECISIONS]
    positives = sums[_POSITIVES]
    negatives = sums[_NEGATIVES]
    tied_positives = np.zeros(weightings)
    tied_negatives = np.zeros(weightings)
    # Decisions with equal scores are collected in `tied_*`, and enter the sums together after the last of them.
    # `i` is a decision and `j` a weighting. The four arrays above `tied_*` are views, so they fill in `sums`.
    for i in range(len(scores)):
        tied = tied_positives if is_positive[i] else tied_negatives
        person_weights = weights[person[i]]
        for j in range(weightings):
            tied[j] += balance[i] * person_weights[j]

        is_last_of_tie = i + 1 == len(scores) or scores[i + 1] != scores[i]
        if is_last_of_tie:
            for j in range(weightings):
                # These negatives lie below all earlier positives, and tie with the positives of the same score.
                concordant_pairs[j] += tied_negatives[j] * (positives[j] + tied_positives[j] / 2)
                positives[j] += tied_positives[j]
                negatives[j] += tied_negatives[j]
                # The precision is the share of positives among all decisions so far, this tie included.
                precisions[j] += tied_positives[j] * positives[j] / max(positives[j] + negatives[j], _NONZERO)
                tied_positives[j] = 0
                tied_negatives[j] = 0
    return sums


def weighted_auroc(decisions: Decisions, target: int, weights: Array) -> Array:
    """Return the mean AUROC over the folds, or over the repeats where the folds are pooled.

    With weights of 1, all folds count equally. With other weights, a fold counts by the mean weight of its pairs of a
    positive and a negative. The result is NaN for a weighting in which no pair has any weight.
    """
    scores = decisions.scores[:, target]
    is_positive = decisions.truth == target

    def area_of(indices: Array) -> _Area:
        is_positive_here = is_positive[indices]
        equal_balance = np.ones(len(indices))  # the AUROC does not depend on the classes' shares
        sums = _rank_sums(scores[indices], is_positive_here, decisions.person[indices], equal_balance, weights)
        weight_of_all_pairs = sums[_POSITIVES] * sums[_NEGATIVES]
        n_positives = int(np.count_nonzero(is_positive_here))
        n_pairs = n_positives * (len(indices) - n_positives)
        return _Area(achieved=sums[_CONCORDANT_PAIRS], possible=weight_of_all_pairs, size=n_pairs)

    indices_by_fold = _sorted_groups(decisions.ranking, scores)  # `ranking` numbers the folds, or the pooled repeats
    return _mean_area(decisions, indices_by_fold, area_of, n_weightings=weights.shape[1])


def weighted_auprc(decisions: Decisions, target: int, weights: Array) -> Array:
    """Return the mean AUPRC (average precision) over the repeats, or NaN where no positive has weight.

    The folds of a repeat are pooled, since small folds would inflate it.
    """
    scores = decisions.scores[:, target]
    is_positive = decisions.truth == target

    def area_of(indices: Array) -> _Area:
        is_positive_here = is_positive[indices]
        balance = decisions.balance[indices]  # weights that give every stratum the same shares of the classes
        sums = _rank_sums(scores[indices], is_positive_here, decisions.person[indices], balance, weights)
        balanced_positives = float(balance @ is_positive_here)
        return _Area(achieved=sums[_PRECISIONS], possible=sums[_POSITIVES], size=balanced_positives)

    indices_by_repeat = _sorted_groups(decisions.repeat, scores)
    return _mean_area(decisions, indices_by_repeat, area_of, n_weightings=weights.shape[1])


def _sorted_groups(group: Array, scores: Array) -> list[Array]:
    """Return the indices of each group's decisions, from the highest score down."""
    order = np.lexsort((-scores, group))
    group_starts = np.flatnonzero(np.diff(group[order])) + 1
    return np.split(order, group_starts)


def _mean_area(
    decisions: Decisions, groups: list[Array], area_of: Callable[[Array], _Area], n_weightings: int
) -> Array:
    """Return the (weightings,) mean area over the `groups`, each of which has the indices of one fold or repeat.

    `area_of` gives the area of one stratum of a group, as a fraction. The strata's numerators and denominators are added
    up. Both sums are then divided by the group's unweighted size, so that a large group counts no more than a small one.
    The result is NaN where the denominator is 0.
    """
    numerator, denominator = np.zeros((2, n_weightings))
    for group_indices in groups:
        size = 0.0
        achieved = np.zeros(n_weightings)
        possible = np.zeros(n_weightings)
        for stratum_indices in decisions.strata_of(group_indices):
            area = area_of(stratum_indices)
            size += area.size
            achieved += area.achieved
            possible += area.possible
        if size:
            numerator += achieved / size
            denominator += possible / size
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.nan))

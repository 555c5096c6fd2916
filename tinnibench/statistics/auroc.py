"""The AUROC with DeLong et al.'s (1988) variance and an interval on the logit scale, over folds, strata and classes.

A decision is a model's scores for one row or one subject, with the true class. Two decisions form a pair if they are
of different classes, and have the same `ranking` (their fold, or their repeat where folds are pooled) and the same
`stratum` (their dataset or site, if there are several). The AUROC, or area, is the share of correctly ordered pairs.

`variance_factor` multiplies each variance. It is above 1 in a cross-validation, whose folds share training subjects.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtri
from scipy.stats import rankdata

from tinnibench._support.arrays import Array
from tinnibench.statistics.decisions import Decisions

_Z = float(ndtri(0.975))  # for a 95% interval
_LEAST_FOR_VARIANCE = 3  # people in each class
_NEARLY_ZERO = 1e-9


class _Contrast(NamedTuple):
    """One class against others, ranked by the score for that class."""

    target: int
    others: Sequence[int]


class _Placements(NamedTuple):
    """An area under the ROC curve, and what each decision contributes to it."""

    area: float
    influence: Array
    """(decisions,): each decision's share in the error of the area."""
    is_compared: Array
    """(decisions,): whether a decision meets another class in its fold and stratum."""


@dataclass(frozen=True)
class Auroc:
    """An AUROC with its 95% interval."""

    value: float
    low: float
    high: float
    logit: float
    """The logit of the value, kept finite, for a meta-analysis."""
    logit_variance: float


def overall_auroc(decisions: Decisions, variance_factor: float) -> Auroc | None:
    """Return the AUROC of the positive class, or with more classes the mean of each against the rest.

    Returns None if some class is never compared with another.
    """
    contrasts = []
    for target in decisions.targets:
        others = [other for other in range(decisions.classes) if other != target]
        contrasts.append(_Contrast(target, others))
    return _estimate_auroc(decisions, contrasts, variance_factor)


def pair_auroc(decisions: Decisions, first: int, second: int, variance_factor: float) -> Auroc | None:
    """Return the AUROC of two of several classes: the mean of ranking them by either's score (Hand and Till 2001)."""
    return _estimate_auroc(decisions, [_Contrast(first, [second]), _Contrast(second, [first])], variance_factor)


def _estimate_auroc(decisions: Decisions, contrasts: Sequence[_Contrast], variance_factor: float) -> Auroc | None:
    """Return the mean AUROC of the contrasts with its 95% interval, or None if a contrast has no pair to compare.

    The interval is DeLong's. Newcombe's interval is used instead where DeLong's variance is of no use: if the area is
    0 or 1, if the variance is zero, or if a class has fewer than three people.
    """
    placements = _mean_placements(decisions, contrasts)
    if placements is None:
        return None
    area = placements.area

    # Placements among the few people of one fold are noisy, and would overstate the variance. So the variance comes
    # from the pooled folds of each repeat where it can, while `area` stays the mean over the folds.
    variance_placements = placements
    if _has_full_folds(decisions):
        pooled_decisions = replace(decisions, ranking=decisions.repeat)
        pooled_placements = _mean_placements(pooled_decisions, contrasts)
        if pooled_placements is not None:
            variance_placements = pooled_placements
    variance_area, influence, is_compared = variance_placements

    compared = decisions.take(is_compared)
    variance = variance_factor * _delong_variance(compared, influence[is_compared])
    smallest_size, others_size = _smallest_and_other_class_sizes(compared)

    is_extreme = _is_extreme(area) or _is_extreme(variance_area)
    has_no_variance = variance < _NEARLY_ZERO**2
    if is_extreme or has_no_variance or smallest_size < _LEAST_FOR_VARIANCE:
        return _newcombe_interval(area, smallest_size, others_size, variance_factor)

    logit_variance = variance / (variance_area * (1 - variance_area)) ** 2  # by the delta method
    low, high = _logit_interval(area, logit_variance)
    # A score with a few errors must not look more certain than a flawless one. So the lower bound is at most that of
    # an AUROC of 1, and the upper bound is at least that of an AUROC of 0.
    flawless = _newcombe_interval(1.0, smallest_size, others_size, variance_factor)
    low = min(low, flawless.low)
    high = max(high, 1 - flawless.low)
    return Auroc(area, low, high, float(logit(area)), logit_variance)


def _smallest_and_other_class_sizes(decisions: Decisions) -> tuple[int, int]:
    """Count the people of the smallest class that has any, and those of all other classes together."""
    class_sizes = decisions.class_sizes[decisions.class_sizes > 0]  # a pair of classes leaves the others out
    smallest_size = int(class_sizes.min())
    return smallest_size, int(class_sizes.sum()) - smallest_size


def _logit_interval(area: float, logit_variance: float) -> tuple[float, float]:
    """Return the 95% interval of an area. It is symmetric on the logit scale, and `expit` undoes the logit."""
    margin = _Z * np.sqrt(logit_variance)
    low, high = expit([logit(area) - margin, logit(area) + margin]).tolist()
    return low, high


def _is_extreme(area: float) -> bool:
    """Whether the area is 0 or 1, where its logit is infinite."""
    return not _NEARLY_ZERO < area < 1 - _NEARLY_ZERO


def _has_full_folds(decisions: Decisions) -> bool:
    """Whether there are no strata, and each fold has two or more people of each class."""
    if decisions.stratum is not None:
        return False
    n_classes = decisions.classes
    cell_of_decision = decisions.ranking * n_classes + decisions.truth  # a cell is one class in one fold
    people_in_cell = _count_people_in_cells(decisions, cell_of_decision)
    n_folds = len(np.unique(decisions.ranking))
    no_cell_is_empty = len(people_in_cell) == n_folds * n_classes
    return bool(no_cell_is_empty and people_in_cell.min() >= 2)


def _count_people_in_cells(decisions: Decisions, cell_of_decision: Array) -> Array:
    """Count the people of each cell that has any. A person counts once in a cell, however many decisions they have."""
    n_people = decisions.people
    pair_codes = cell_of_decision * n_people + decisions.person  # one number for each pair of a cell and a person
    cell_of_distinct_pair = np.unique(pair_codes) // n_people
    _, people_in_cell = np.unique(cell_of_distinct_pair, return_counts=True)
    return people_in_cell


def _mean_placements(decisions: Decisions, contrasts: Sequence[_Contrast]) -> _Placements | None:
    """Average the placements of the contrasts. Returns None if any of them has no pair to compare."""
    by_contrast = []
    for contrast in contrasts:
        placements = _placements(decisions, contrast)
        if placements is None:
            return None
        by_contrast.append(placements)
    areas, influences, is_compared_masks = zip(*by_contrast, strict=True)
    return _Placements(float(np.mean(areas)), np.mean(influences, axis=0), np.any(is_compared_masks, axis=0))


def _placements(decisions: Decisions, contrast: _Contrast) -> _Placements | None:
    """Compute the area of one contrast from DeLong's placements, or return None if there is no pair to compare.

    A decision's placement is the share of its pairs that are ordered correctly: a positive that scores above 3 of the
    4 negatives of its fold and stratum has 0.75. The area is the weighted mean of the positives' placements. A
    decision's weight is its number of pairs, divided by the number of pairs in its fold.
    """
    scores = decisions.scores[:, contrast.target]
    is_positive = decisions.truth == contrast.target
    is_included = is_positive | np.isin(decisions.truth, contrast.others)
    placement = np.zeros(len(scores))
    weight = np.zeros(len(scores))
    for ranking in np.unique(decisions.ranking):
        fold_indices = np.flatnonzero(is_included & (decisions.ranking == ranking))
        for stratum_indices in decisions.strata_of(fold_indices):
            is_positive_here = is_positive[stratum_indices]
            positive_indices = stratum_indices[is_positive_here]
            negative_indices = stratum_indices[~is_positive_here]
            if len(positive_indices) == 0 or len(negative_indices) == 0:
                continue
            placement[stratum_indices] = _correctly_ordered_shares(scores[stratum_indices], is_positive_here)
            weight[positive_indices] = len(negative_indices)
            weight[negative_indices] = len(positive_indices)
        pairs_in_fold = weight[fold_indices] @ is_positive[fold_indices]  # each pair has exactly one positive
        if pairs_in_fold:
            weight[fold_indices] /= pairs_in_fold  # each fold counts once
    if not weight.any():
        return None
    area = float(np.average(placement[is_positive], weights=weight[is_positive]))
    influence = weight * (placement - area) / weight[is_positive].sum()
    return _Placements(area, influence, is_compared=weight > 0)


def _correctly_ordered_shares(scores: Array, is_positive: Array) -> Array:
    """Return for each score the share of the other class's scores that it is correctly ordered with. A tie counts half.

    For a positive these are the negatives below it, and for a negative the positives above it.
    """
    positive_scores = scores[is_positive]
    negative_scores = scores[~is_positive]
    # The rank among all, minus the rank within the own class, counts the lower scores of the other class.
    ranks = rankdata(scores)
    negatives_below = ranks[is_positive] - rankdata(positive_scores)
    positives_below = ranks[~is_positive] - rankdata(negative_scores)
    shares = np.empty(len(scores))
    shares[is_positive] = negatives_below / len(negative_scores)
    shares[~is_positive] = 1 - positives_below / len(positive_scores)
    return shares


def _delong_variance(decisions: Decisions, influence: Array) -> float:
    """Return DeLong's variance of an area, from `influence`: each decision's share in the error of the area.

    The decisions of one person are not independent, so their influences are summed first (Obuchowski 1997). Each
    squared sum gets the factor n / (n - 1) of a sample variance, where n is the number of people in the person's class.
    """
    people, first_decision, person_of_decision = np.unique(decisions.person, return_index=True, return_inverse=True)
    influence_by_person = np.bincount(person_of_decision, weights=influence, minlength=len(people))
    class_of_person = decisions.truth[first_decision]
    class_size = np.bincount(class_of_person)[class_of_person]
    return float(np.sum(influence_by_person**2 * class_size / np.maximum(class_size - 1, 1)))


def _newcombe_interval(area: float, first_size: int, second_size: int, variance_factor: float) -> Auroc:
    """Return the area with Newcombe's (2006) score interval, which needs only the sizes of the two classes.

    It serves where DeLong's variance is zero or can't be estimated. Each bound is the true area from which the
    observed `area` would lie 1.96 standard errors away, and is found by root finding.
    """
    n_pairs = first_size * second_size
    others_in_class = (first_size + second_size) / 2 - 1  # the mean size of a class, less the person themselves

    def variance(true_area: float) -> float:
        covariance = others_in_class * ((1 - true_area) / (2 - true_area) + true_area / (1 + true_area))
        return variance_factor * true_area * (1 - true_area) * (1 + covariance) / n_pairs

    def distance_beyond_margin(bound: float) -> float:
        return float(abs(area - bound) - _Z * np.sqrt(variance(bound)))

    # The search stops just short of `area`, because at an area of 0 or 1 the area itself would be a root.
    has_room_below = area > 2 * _NEARLY_ZERO
    has_room_above = area < 1 - 2 * _NEARLY_ZERO
    low = brentq(distance_beyond_margin, 0, area - _NEARLY_ZERO) if has_room_below else 0.0
    high = brentq(distance_beyond_margin, area + _NEARLY_ZERO, 1) if has_room_above else 1.0

    corrected_area = (area * n_pairs + 0.5) / (n_pairs + 1)  # the usual continuity correction keeps the logit finite
    logit_variance = variance(corrected_area) / (corrected_area * (1 - corrected_area)) ** 2
    return Auroc(area, low, high, float(logit(corrected_area)), logit_variance)

"""The AUROC with DeLong et al.'s (1988) variance and an interval on the logit scale, over folds, strata and classes.

`variance_factor` multiplies each variance; see `intervals.dependence_factor`.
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
    return _estimate(decisions, contrasts, variance_factor)


def pair_auroc(decisions: Decisions, first: int, second: int, variance_factor: float) -> Auroc | None:
    """Return the AUROC of two of several classes: the mean of ranking them by either's score (Hand and Till 2001)."""
    return _estimate(decisions, [_Contrast(first, [second]), _Contrast(second, [first])], variance_factor)


def _estimate(decisions: Decisions, contrasts: Sequence[_Contrast], variance_factor: float) -> Auroc | None:
    """Return the mean AUROC of the contrasts, with DeLong's interval where it can be had and else with Newcombe's."""
    placements = _mean_placements(decisions, contrasts)
    if placements is None:
        return None
    area = placements.area
    if _has_full_folds(decisions):
        # Placements among the few people of one fold are noisy, and would overstate the variance.
        pooled_placements = _mean_placements(replace(decisions, ranking=decisions.repeat), contrasts)
        if pooled_placements is not None:
            placements = pooled_placements

    compared = decisions.take(placements.is_compared)
    variance = variance_factor * _delong_variance(compared, placements.influence[placements.is_compared])
    class_sizes = compared.class_sizes[compared.class_sizes > 0]  # a pair of classes leaves the others out
    smallest_class = int(class_sizes.min())
    other_classes = int(class_sizes.sum()) - smallest_class

    is_extreme = _is_extreme(area) or _is_extreme(placements.area)
    if is_extreme or variance < _NEARLY_ZERO**2 or smallest_class < _LEAST_FOR_VARIANCE:
        return _newcombe_interval(area, smallest_class, other_classes, variance_factor)

    logit_variance = variance / (placements.area * (1 - placements.area)) ** 2
    low, high = expit(logit(area) + _Z * np.sqrt(logit_variance) * np.array([-1, 1])).tolist()
    # A score with a few errors must not look more certain than a flawless one.
    flawless_low = _newcombe_interval(1.0, smallest_class, other_classes, variance_factor).low
    return Auroc(area, min(low, flawless_low), max(high, 1 - flawless_low), float(logit(area)), logit_variance)


def _is_extreme(area: float) -> bool:
    """Whether the area is 0 or 1, where its logit is infinite."""
    return not _NEARLY_ZERO < area < 1 - _NEARLY_ZERO


def _has_full_folds(decisions: Decisions) -> bool:
    """Whether there are no strata, and each fold has two or more people of each class."""
    if decisions.stratum is not None:
        return False
    cell = decisions.ranking * decisions.classes + decisions.truth  # a number for each fold × class
    cell_of_each_person = np.unique(cell * decisions.people + decisions.person) // decisions.people
    _, people_in_cell = np.unique(cell_of_each_person, return_counts=True)
    folds = len(np.unique(decisions.ranking))
    return bool(len(people_in_cell) == folds * decisions.classes and people_in_cell.min() >= 2)


def _mean_placements(decisions: Decisions, contrasts: Sequence[_Contrast]) -> _Placements | None:
    """Average the placements of the contrasts. Returns None if any of them has no pair to compare."""
    by_contrast = []
    for contrast in contrasts:
        placements = _placements(decisions, contrast)
        if placements is None:
            return None
        by_contrast.append(placements)
    areas, influences, masks = zip(*by_contrast, strict=True)
    return _Placements(float(np.mean(areas)), np.mean(influences, axis=0), np.any(masks, axis=0))


def _placements(decisions: Decisions, contrast: _Contrast) -> _Placements | None:
    """Compute DeLong's placements, or return None if there is no pair to compare.

    A decision's placement is the share of its pairs that are ranked rightly. The area is their weighted mean.
    """
    scores = decisions.scores[:, contrast.target]
    is_positive = decisions.truth == contrast.target
    is_included = is_positive | np.isin(decisions.truth, contrast.others)
    placement = np.zeros(len(scores))
    weight = np.zeros(len(scores))
    for ranking in np.unique(decisions.ranking):
        fold = np.flatnonzero(is_included & (decisions.ranking == ranking))
        for cell in decisions.strata_of(fold):
            positives = cell[is_positive[cell]]
            negatives = cell[~is_positive[cell]]
            if len(positives) == 0 or len(negatives) == 0:
                continue
            # A rank in the cell minus the rank in the same class counts the other class's lower scores.
            ranks = rankdata(scores[cell])
            negatives_below = ranks[is_positive[cell]] - rankdata(scores[positives])
            positives_below = ranks[~is_positive[cell]] - rankdata(scores[negatives])
            placement[positives] = negatives_below / len(negatives)
            placement[negatives] = 1 - positives_below / len(positives)
            weight[positives] = len(negatives)
            weight[negatives] = len(positives)
        pairs = weight[fold] @ is_positive[fold]
        if pairs:
            weight[fold] /= pairs  # each fold counts once
    if not weight.any():
        return None
    area = float(np.average(placement[is_positive], weights=weight[is_positive]))
    influence = weight * (placement - area) / weight[is_positive].sum()
    return _Placements(area, influence, weight > 0)


def _delong_variance(decisions: Decisions, influence: Array) -> float:
    """Return DeLong's variance, with each person's rows and repeats summed first (Obuchowski 1997)."""
    people, first_decision, person = np.unique(decisions.person, return_index=True, return_inverse=True)
    influence_by_person = np.bincount(person, weights=influence, minlength=len(people))
    truth = decisions.truth[first_decision]
    class_size = np.bincount(truth)[truth]
    return float(np.sum(influence_by_person**2 * class_size / np.maximum(class_size - 1, 1)))


def _newcombe_interval(area: float, first_size: int, second_size: int, variance_factor: float) -> Auroc:
    """Return Newcombe's (2006) score interval, which needs only the two classes' sizes.

    It serves where DeLong's variance is zero or can't be estimated.
    """
    pairs = first_size * second_size
    others_in_class = (first_size + second_size) / 2 - 1

    def variance(true_area: float) -> float:
        covariance = others_in_class * ((1 - true_area) / (2 - true_area) + true_area / (1 + true_area))
        return variance_factor * true_area * (1 - true_area) * (1 + covariance) / pairs

    def distance_beyond_margin(bound: float) -> float:
        return float(abs(area - bound) - _Z * np.sqrt(variance(bound)))

    low = brentq(distance_beyond_margin, 0, area - _NEARLY_ZERO) if area > 2 * _NEARLY_ZERO else 0.0
    high = brentq(distance_beyond_margin, area + _NEARLY_ZERO, 1) if area < 1 - 2 * _NEARLY_ZERO else 1.0
    corrected_area = (area * pairs + 0.5) / (pairs + 1)  # the usual continuity correction keeps the logit finite
    logit_variance = variance(corrected_area) / (corrected_area * (1 - corrected_area)) ** 2
    return Auroc(area, low, high, float(logit(corrected_area)), logit_variance)

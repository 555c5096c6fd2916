"""The AUROC with DeLong et al.'s (1988) variance and an interval on the logit scale, over folds, strata and classes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtri
from scipy.stats import rankdata

from tinnibench._support.arrays import Array
from tinnibench.statistics.decisions import Decisions

_Z = float(ndtri(0.975))
_LEAST_FOR_VARIANCE = 3  # people in each class
_NEARLY_ZERO = 1e-9


class _Contrast(NamedTuple):
    """One class against others, ranked by the score for that class."""

    target: int
    others: Sequence[int]


class _Placed(NamedTuple):
    area: float
    influence: Array
    """Each decision's share in the error of the area."""
    is_compared: Array
    """Whether a decision meets another class in its fold and stratum."""


@dataclass(frozen=True)
class Auroc:
    value: float
    low: float
    high: float
    logit: float
    """The logit of the value, kept finite, for a meta-analysis."""
    logit_variance: float


def overall_auroc(decided: Decisions, variance_factor: float) -> Auroc | None:
    """The positive class against the other, or the mean of each class against the rest. None without any pair."""
    classes = range(decided.classes)
    contrasts = [_Contrast(target, [other for other in classes if other != target]) for target in decided.targets]
    return _estimate(decided, contrasts, variance_factor)


def pair_auroc(decided: Decisions, first: int, second: int, variance_factor: float) -> Auroc | None:
    """Two of several classes: the mean of ranking them by either's score (Hand and Till 2001)."""
    return _estimate(decided, [_Contrast(first, [second]), _Contrast(second, [first])], variance_factor)


def _estimate(decided: Decisions, contrasts: Sequence[_Contrast], variance_factor: float) -> Auroc | None:
    placed = _mean_placed(decided, contrasts)
    if placed is None:
        return None
    area = placed.area
    if _has_full_folds(decided):
        # Placements among the few people of one fold are noisy, and would overstate the variance.
        placed = _mean_placed(replace(decided, ranking=decided.repeat), contrasts) or placed
    compared = decided.take(placed.is_compared)
    variance = variance_factor * _variance(compared, placed.influence[placed.is_compared])
    sizes = compared.class_sizes[compared.class_sizes > 0]  # a pair of classes leaves the others out
    smallest, rest = int(sizes.min()), int(sizes.sum() - sizes.min())

    is_extreme = not all(_NEARLY_ZERO < share < 1 - _NEARLY_ZERO for share in (area, placed.area))
    if is_extreme or variance < _NEARLY_ZERO**2 or smallest < _LEAST_FOR_VARIANCE:
        return _from_sizes(area, smallest, rest, variance_factor)
    logit_variance = variance / (placed.area * (1 - placed.area)) ** 2
    low, high = expit(logit(area) + _Z * np.sqrt(logit_variance) * np.array([-1, 1])).tolist()
    # A score with a few errors must not look more certain than a flawless one.
    flawless_low = _from_sizes(1.0, smallest, rest, variance_factor).low
    return Auroc(area, min(low, flawless_low), max(high, 1 - flawless_low), float(logit(area)), logit_variance)


def _has_full_folds(decided: Decisions) -> bool:
    """Whether there are no strata, and each fold has two or more people of each class."""
    if decided.stratum is not None:
        return False
    cell = decided.ranking * decided.classes + decided.truth
    members = np.unique(cell * decided.people + decided.person) // decided.people
    sizes = np.unique(members, return_counts=True)[1]
    return bool(len(sizes) == len(np.unique(decided.ranking)) * decided.classes and sizes.min() >= 2)


def _mean_placed(decided: Decisions, contrasts: Sequence[_Contrast]) -> _Placed | None:
    by_contrast = []
    for contrast in contrasts:
        placed = _placed(decided, contrast)
        if placed is None:
            return None
        by_contrast.append(placed)
    areas, influences, masks = zip(*by_contrast, strict=True)
    return _Placed(float(np.mean(areas)), np.mean(influences, axis=0), np.any(masks, axis=0))


def _placed(decided: Decisions, contrast: _Contrast) -> _Placed | None:
    """A decision's placement is the share of its pairs that are ranked rightly. The area is their weighted mean."""
    scores, positive = decided.scores[:, contrast.target], decided.truth == contrast.target
    included = positive | np.isin(decided.truth, contrast.others)
    placement, weight = np.zeros((2, len(scores)))
    for ranking in np.unique(decided.ranking):
        fold = np.flatnonzero(included & (decided.ranking == ranking))
        for cell in decided.strata_of(fold):
            is_positive = positive[cell]
            positives, negatives = cell[is_positive], cell[~is_positive]
            if not len(positives) or not len(negatives):
                continue
            ranks = rankdata(scores[cell])
            placement[positives] = (ranks[is_positive] - rankdata(scores[positives])) / len(negatives)
            placement[negatives] = 1 - (ranks[~is_positive] - rankdata(scores[negatives])) / len(positives)
            weight[positives] = len(negatives)
            weight[negatives] = len(positives)
        pairs = weight[fold] @ positive[fold]
        if pairs:
            weight[fold] /= pairs  # each fold counts once
    if not weight.any():
        return None
    area = float(np.average(placement[positive], weights=weight[positive]))
    influence = weight * (placement - area) / weight[positive].sum()
    return _Placed(area, influence, weight > 0)


def _variance(decided: Decisions, influence: Array) -> float:
    """DeLong's variance, with each person's rows and repeats summed first (Obuchowski 1997)."""
    people, first, person = np.unique(decided.person, return_index=True, return_inverse=True)
    by_person = np.bincount(person, influence, len(people))
    truth = decided.truth[first]
    class_size = np.bincount(truth)[truth]
    return float(np.sum(by_person**2 * class_size / np.maximum(class_size - 1, 1)))


def _from_sizes(area: float, first_size: int, second_size: int, variance_factor: float) -> Auroc:
    """Newcombe's (2006) score interval, for where DeLong's variance is zero or can't be estimated."""
    pairs, others = first_size * second_size, (first_size + second_size) / 2 - 1

    def variance(true_area: float) -> float:
        shared = others * ((1 - true_area) / (2 - true_area) + true_area / (1 + true_area))
        return variance_factor * true_area * (1 - true_area) * (1 + shared) / pairs

    def excess(bound: float) -> float:
        return float(abs(area - bound) - _Z * np.sqrt(variance(bound)))

    low = brentq(excess, 0, area - _NEARLY_ZERO) if area > 2 * _NEARLY_ZERO else 0.0
    high = brentq(excess, area + _NEARLY_ZERO, 1) if area < 1 - 2 * _NEARLY_ZERO else 1.0
    finite = (area * pairs + 0.5) / (pairs + 1)  # the usual continuity correction
    return Auroc(area, low, high, float(logit(finite)), variance(finite) / (finite * (1 - finite)) ** 2)

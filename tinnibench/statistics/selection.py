"""Picking the best of many rows on the same subjects: which rows tie with it, and what the pick is worth."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from tinnibench._support.arrays import Array
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.metrics import weighted

RESAMPLES = 400
LEVEL = 0.05
DEPENDENCE = 2.0
"""In a cross-validation each pair of subjects meets twice, each training the model that scores the other.
Without an effect that doubles the variance which resampling fixed predictions can see."""


@dataclass(frozen=True)
class Resampled:
    """One row's metric, on all subjects and on bootstrap resamples that all rows of these subjects share."""

    score: float
    inside: Array
    """(resamples,): on the subjects who were drawn."""
    outside: Array
    """(resamples,): on those who were not. Either is NaN where its subjects can't be scored."""


@dataclass(frozen=True)
class Corrected:
    """A winner's score after the correction for having been picked, with its 95% interval."""

    value: float
    low: float
    high: float


def resample(seeds: Sequence[Decisions], metric: str, resamples: int = RESAMPLES) -> Resampled:
    """The mean over the runs of one row, which differ in their seed."""
    weights = _weightings(_strata(seeds[0]), resamples)
    values = np.ma.masked_invalid([weighted(metric, run, weights) for run in seeds]).mean(axis=0).filled(np.nan)
    return Resampled(float(values[0]), values[1 : 1 + resamples], values[1 + resamples :])


def _strata(decided: Decisions) -> tuple[int, ...]:
    """For each person, a number that they share with those of the same classes."""
    has = np.zeros((decided.people, decided.classes), dtype=bool)
    has[decided.person, decided.truth] = True
    return tuple(np.unique(has, axis=0, return_inverse=True)[1].ravel().tolist())


@functools.lru_cache(maxsize=4)
def _weightings(strata: tuple[int, ...], resamples: int) -> Array:
    """(people, 1 + 2 × resamples): everyone, then how often each was drawn, then who was left out."""
    counts = _bootstrap_counts(np.array(strata), resamples)
    return np.hstack([np.ones((len(counts), 1)), counts, counts == 0])


def _bootstrap_counts(strata: Array, resamples: int) -> Array:
    """(people, resamples) counts, drawn within each class, and with someone of each class left out."""
    rng = np.random.default_rng(0)
    counts = np.ones((len(strata), resamples))
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        if len(members) > 1:
            drawn = rng.multinomial(len(members), np.full(len(members), 1 / len(members)), 4 * resamples)
            counts[members] = drawn[(drawn == 0).any(axis=1)][:resamples].T
        else:
            counts[members] = np.arange(resamples) % 2
    return counts


def p_against_best(rows: Sequence[Resampled], cohort: Decisions, cross_validated: bool, tried: int) -> Array:
    """For each row, the p value of being in truth as good as the best, with Bonferroni's correction.

    The best was picked from the data, so every ordered pair of the `tried` rows is a comparison that could have
    been made. `cohort` is any row's decisions, for the sizes of the classes.
    """
    scores = np.array([row.score for row in rows])
    inside = np.nan_to_num([row.inside for row in rows], nan=0.5)
    best = int(scores.argmax())
    # Half a subject of the smallest class is added to each error, so that flawless rows are not certain.
    smallest_class = np.bincount(cohort.truth[cohort.repeat == cohort.repeat[0]]).min()
    factor = DEPENDENCE if cross_validated else 1.0
    errors = np.sqrt(factor * (inside[best] - inside).var(axis=1) + (0.5 / smallest_class) ** 2)
    one_sided = stdtr(max(cohort.people - 2, 1), -(scores[best] - scores) / errors)
    comparisons = tried * (tried - 1)
    return np.where(scores == scores[best], 1.0, np.minimum(1.0, one_sided * comparisons))


def corrected_winner(rows: Sequence[Resampled]) -> Corrected:
    """Tsamardinos et al.'s (2018) bootstrap bias correction.

    On each resample the best row is picked, and scored on the subjects who were left out. The mean of these scores
    is the estimate, and their percentiles are its interval.
    """
    scores = np.array([row.score for row in rows])
    inside = np.round(np.nan_to_num([row.inside for row in rows], nan=-1.0), 10)
    outside = np.ma.masked_invalid([row.outside for row in rows])
    is_best = inside == inside.max(axis=0)
    share_of_pick = is_best / is_best.sum(axis=0)  # rows that tie share the pick, so their order plays no part
    is_counted = is_best & ~np.ma.getmaskarray(outside)
    if not is_counted.any():
        return Corrected(float(scores.mean()), float(scores.min()), float(scores.max()))
    picked, weights = outside.data[is_counted], share_of_pick[is_counted]
    # Some metrics, such as the AUPRC, come out higher on few subjects, whichever row is picked.
    small_sample_bias = (outside.mean(axis=1).data - scores)[np.nonzero(is_counted)[0]]
    estimate = min(float(np.average(picked - small_sample_bias, weights=weights)), float(scores.max()))
    low, high = np.quantile(picked, [0.025, 0.975], weights=weights, method="inverted_cdf").tolist()
    return Corrected(estimate, min(low, estimate), max(high, estimate))


def max_statistic_p(observed: Array, null: Array) -> Array:
    """Westfall and Young's (1993) p for each row, from its score and the (rows, shuffles) scores with shuffled labels.

    It is the share of shuffles in which the best of all rows did as well, so it allows for trying them all.
    """
    reached = null.max(axis=0) >= observed[:, None] - 1e-12
    return np.asarray((1 + reached.sum(axis=1)) / (1 + null.shape[1]))

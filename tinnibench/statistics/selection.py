"""Statistics of the best of many leaderboard rows on the same subjects: its ties, its corrected score, and its p value."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from tinnibench._support.arrays import Array
from tinnibench._support.random_streams import fixed_generator
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.intervals import QUANTILES
from tinnibench.statistics.metrics import weighted

RESAMPLES = 400
LEVEL = 0.05
"""The significance level."""
DEPENDENCE = 2.0
"""In a cross-validation each pair of subjects meets twice, each training the model that scores the other.
Without an effect that doubles the variance which resampling fixed predictions can see."""
_DRAWS_PER_RESAMPLE = 4  # spare ones, since a draw that leaves nobody out is of no use
_TIE_DECIMALS = 10
_TIE_TOLERANCE = 1e-12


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
    """Bootstrap one row's metric. `seeds` has the decisions of the row's runs, whose metrics are averaged."""
    weights = _weightings(_class_strata(seeds[0]), resamples)
    by_seed = np.ma.masked_invalid([weighted(metric, run, weights) for run in seeds])
    values = by_seed.mean(axis=0).filled(np.nan)
    return Resampled(score=float(values[0]), inside=values[1 : 1 + resamples], outside=values[1 + resamples :])


def _class_strata(decisions: Decisions) -> tuple[int, ...]:
    """Return for each person a number that they share with those of the same classes."""
    has_class = np.zeros((decisions.people, decisions.classes), dtype=bool)
    has_class[decisions.person, decisions.truth] = True
    _, strata = np.unique(has_class, axis=0, return_inverse=True)
    return tuple(strata.ravel().tolist())


@functools.lru_cache(maxsize=4)
def _weightings(strata: tuple[int, ...], resamples: int) -> Array:
    """Return (people, 1 + 2 × resamples) weights: everyone, then how often each was drawn, then who was left out."""
    counts = _bootstrap_counts(np.array(strata), resamples)
    return np.hstack([np.ones((len(counts), 1)), counts, counts == 0])


def _bootstrap_counts(strata: Array, resamples: int) -> Array:
    """Return (people, resamples) counts, drawn within each class, and with someone of each class left out."""
    rng = fixed_generator()
    counts = np.ones((len(strata), resamples))
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        size = len(members)
        if size == 1:
            counts[members] = np.arange(resamples) % 2  # left out and drawn in turn
            continue
        draws = rng.multinomial(size, np.full(size, 1 / size), _DRAWS_PER_RESAMPLE * resamples)
        leaves_someone_out = (draws == 0).any(axis=1)
        counts[members] = draws[leaves_someone_out][:resamples].T
    return counts


def p_against_best(rows: Sequence[Resampled], cohort: Decisions, cross_validated: bool, tried: int) -> Array:
    """Return for each row the p value of being in truth as good as the best, with Bonferroni's correction.

    The best was picked from the data, so every ordered pair of the `tried` rows is a comparison that could have
    been made. `cohort` is any row's decisions, for the sizes of the classes.
    """
    scores = np.array([row.score for row in rows])
    inside = np.nan_to_num([row.inside for row in rows], nan=0.5)
    best = int(scores.argmax())

    factor = DEPENDENCE if cross_validated else 1.0
    variances = factor * (inside[best] - inside).var(axis=1)
    # Half a subject of the smallest class is added to each error, so that flawless rows are not certain.
    in_one_repeat = cohort.repeat == cohort.repeat[0]
    smallest_class = np.bincount(cohort.truth[in_one_repeat]).min()
    standard_errors = np.sqrt(variances + (0.5 / smallest_class) ** 2)

    t = (scores[best] - scores) / standard_errors
    freedom = max(cohort.people - 2, 1)
    one_sided_p = stdtr(freedom, -t)
    comparisons = tried * (tried - 1)
    return np.where(scores == scores[best], 1.0, np.minimum(1.0, one_sided_p * comparisons))


def corrected_winner(rows: Sequence[Resampled]) -> Corrected:
    """Return the best row's score after Tsamardinos et al.'s (2018) bootstrap bias correction.

    On each resample the best row is picked, and scored on the subjects who were left out. The mean of these scores
    is the estimate, and their percentiles are its interval.
    """
    scores = np.array([row.score for row in rows])
    inside = np.nan_to_num([row.inside for row in rows], nan=-1.0)  # a row without a score comes last
    inside = np.round(inside, _TIE_DECIMALS)
    outside = np.ma.masked_invalid([row.outside for row in rows])

    is_best = inside == inside.max(axis=0)
    share_of_pick = is_best / is_best.sum(axis=0)  # rows that tie share the pick, so their order plays no part
    is_counted = is_best & ~np.ma.getmaskarray(outside)
    if not is_counted.any():
        return Corrected(float(scores.mean()), float(scores.min()), float(scores.max()))
    picked_rows = np.nonzero(is_counted)[0]
    picked_scores = outside.data[is_counted]
    weights = share_of_pick[is_counted]

    # Some metrics, such as the AUPRC, come out higher on few subjects, whichever row is picked.
    small_sample_bias = outside.mean(axis=1).data - scores
    mean_score = float(np.average(picked_scores - small_sample_bias[picked_rows], weights=weights))
    estimate = min(mean_score, float(scores.max()))
    low, high = np.quantile(picked_scores, QUANTILES, weights=weights, method="inverted_cdf").tolist()
    return Corrected(estimate, min(low, estimate), max(high, estimate))


def max_statistic_p(observed: Array, null: Array) -> Array:
    """Return Westfall and Young's (1993) p for each row.

    It is the share of shuffles in which the best of all rows did as well, so it allows for trying them all.
    `observed` has the (rows,) scores, and `null` the (rows, shuffles) scores with shuffled labels.
    """
    best_of_shuffle = null.max(axis=0)
    is_reached = best_of_shuffle >= observed[:, None] - _TIE_TOLERANCE
    return np.asarray((1 + is_reached.sum(axis=1)) / (1 + null.shape[1]))

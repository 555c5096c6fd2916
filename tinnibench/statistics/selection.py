"""Statistics of the best of many leaderboard rows on the same subjects: its ties, its corrected score, and its p value.

A row is one method on the leaderboard. Each row is scored on the same bootstrap resamples of the subjects: `inside`
is its score on the subjects who were drawn, and `outside` its score on the subjects who were left out.
"""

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
_NEUTRAL_SCORE = 0.5  # stands for a score that a resample can't give, in the test against the best row
_LAST_PLACE_SCORE = -1.0  # stands for it where the best row is picked: no metric is lower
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
    """Return one row's metric on all subjects, and inside and outside each bootstrap resample.

    `seeds` has the decisions of the row's runs, one for each seed. Their metrics are averaged, ignoring any NaN.
    """
    weights = _weightings(_class_strata(seeds[0]), resamples)
    by_seed = np.ma.masked_invalid([weighted(metric, run, weights) for run in seeds])
    values = by_seed.mean(axis=0).filled(np.nan)
    # The values are in the order of the columns of `_weightings`.
    return Resampled(score=float(values[0]), inside=values[1 : 1 + resamples], outside=values[1 + resamples :])


def _class_strata(decisions: Decisions) -> tuple[int, ...]:
    """Return for each person a number that they share with those of the same classes."""
    has_class = np.zeros((decisions.people, decisions.classes), dtype=bool)
    has_class[decisions.person, decisions.truth] = True
    _, strata = np.unique(has_class, axis=0, return_inverse=True)
    return tuple(strata.ravel().tolist())


@functools.lru_cache(maxsize=4)
def _weightings(strata: tuple[int, ...], resamples: int) -> Array:
    """Return (people, 1 + 2 × resamples) weights. `strata` has a number for each person's class or classes.

    The first column is 1 for everyone. The next `resamples` columns say how often each person was drawn. The last
    `resamples` columns are 1 for the people who were not drawn.
    """
    counts = _bootstrap_counts(np.array(strata), resamples)
    return np.hstack([np.ones((len(counts), 1)), counts, counts == 0])


def _bootstrap_counts(strata: Array, resamples: int) -> Array:
    """Return (people, resamples): how often each person is drawn, when each class is resampled separately.

    `strata` has a number for each person's class or classes. Only draws that leave out someone of the class are used,
    so that those left out can be scored. A person who is alone in their class is left out of every other resample.
    """
    rng = fixed_generator()
    counts = np.ones((len(strata), resamples))
    for stratum in np.unique(strata):
        class_indices = np.flatnonzero(strata == stratum)
        class_size = len(class_indices)
        if class_size == 1:
            counts[class_indices] = np.arange(resamples) % 2  # left out and drawn in turn
            continue
        equal_chances = np.full(class_size, 1 / class_size)
        draws = rng.multinomial(class_size, equal_chances, _DRAWS_PER_RESAMPLE * resamples)  # (draws, class's people)
        leaves_someone_out = (draws == 0).any(axis=1)
        usable_draws = draws[leaves_someone_out]
        counts[class_indices] = usable_draws[:resamples].T
    return counts


def p_against_best(rows: Sequence[Resampled], cohort: Decisions, cross_validated: bool, tried: int) -> Array:
    """Return for each row the p value of the hypothesis that it is in truth as good as the row with the best score.

    The test is a one-sided t test of the difference, with its variance from the bootstrap. A row that has the best score
    gets 1. The best row was picked from the data, so Bonferroni's correction counts every ordered pair of rows.

    `tried` is the number of rows on the whole leaderboard, shown or not. `cohort` is any row's decisions, and gives the
    numbers of subjects. If the rows are `cross_validated`, the variance is multiplied by `DEPENDENCE`.
    """
    scores = np.array([row.score for row in rows])
    inside = np.nan_to_num([row.inside for row in rows], nan=_NEUTRAL_SCORE)  # (rows, resamples)
    best_index = int(scores.argmax())

    factor = DEPENDENCE if cross_validated else 1.0
    resampled_differences = inside[best_index] - inside
    variances = factor * resampled_differences.var(axis=1)
    # Half a subject of the smallest class is added to each standard error. Otherwise a row that is flawless in every
    # resample could give an error of 0.
    half_a_subject = 0.5 / _class_sizes_in_one_repeat(cohort).min()
    standard_errors = np.sqrt(variances + half_a_subject**2)

    t = (scores[best_index] - scores) / standard_errors
    n_people = cohort.people
    freedom = max(n_people - 2, 1)  # as in a t test of two groups
    one_sided_p = stdtr(freedom, -t)  # `stdtr` is the distribution function of Student's t
    n_comparisons = tried * (tried - 1)
    corrected_p = np.minimum(1.0, one_sided_p * n_comparisons)
    has_best_score = scores == scores[best_index]
    return np.where(has_best_score, 1.0, corrected_p)


def _class_sizes_in_one_repeat(subjects: Decisions) -> Array:
    """Count the subjects of each class. Only one repeat is looked at, so that nobody is counted twice."""
    is_in_one_repeat = subjects.repeat == subjects.repeat[0]
    return np.bincount(subjects.truth[is_in_one_repeat])


def corrected_winner(rows: Sequence[Resampled]) -> Corrected:
    """Return the best row's score after Tsamardinos et al.'s (2018) bootstrap bias correction.

    In each resample, the row that is best on the drawn subjects is picked, and is scored on the subjects who were left
    out. The mean of these scores is the estimate, which is never above the best observed score. Their percentiles are
    its interval. If no picked row has such a score, the result is the mean and the range of the rows' observed scores.
    """
    scores = np.array([row.score for row in rows])
    inside = np.nan_to_num([row.inside for row in rows], nan=_LAST_PLACE_SCORE)  # (rows, resamples)
    inside = np.round(inside, _TIE_DECIMALS)  # scores that differ only by rounding errors tie
    outside = np.ma.masked_invalid([row.outside for row in rows])  # (rows, resamples), with NaN masked

    is_best = inside == inside.max(axis=0)  # (rows, resamples)
    share_of_pick = is_best / is_best.sum(axis=0)  # rows that tie share the pick, so their order plays no part
    has_outside_score = ~np.ma.getmaskarray(outside)
    is_counted = is_best & has_outside_score
    if not is_counted.any():
        return Corrected(value=float(scores.mean()), low=float(scores.min()), high=float(scores.max()))

    # A pick is one row in one resample. These three arrays are (picks,).
    picked_row_indices, _ = np.nonzero(is_counted)
    picked_scores = outside.data[is_counted]  # `data` is the plain array under the mask
    weights = share_of_pick[is_counted]

    # Some metrics, such as the AUPRC, come out higher on few subjects, whichever row is picked. That is subtracted.
    mean_outside_scores = outside.mean(axis=1).data  # (rows,)
    small_sample_bias = mean_outside_scores - scores
    unbiased_scores = picked_scores - small_sample_bias[picked_row_indices]
    mean_score = float(np.average(unbiased_scores, weights=weights))
    estimate = min(mean_score, float(scores.max()))
    # `inverted_cdf` is the only method of `np.quantile` that takes weights.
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

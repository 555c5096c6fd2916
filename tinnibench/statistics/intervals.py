"""Each metric with its 95% interval. People are the unit, however many rows they have.

The Bayesian bootstrap gives each person a random weight in each resample, and computes the metrics under these
weights. To each class, the prior adds half an imaginary person who is classified correctly, and half a person who is
classified wrongly. So a flawless score still has an interval. `Decisions.people` and `Decisions.classes` are counts.
"""

import functools

import numpy as np
from scipy.special import betaincinv

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.random_streams import fixed_generator
from tinnibench.statistics.auroc import overall_auroc
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.metrics import METRICS, confusion, from_confusion, value, weighted

RESAMPLES = 2000
CROSS_VALIDATION_FACTOR = 1.5
"""Multiplies each variance in a cross-validation, where people train the models that score each other. Formulas
for fixed predictions miss that dependence. The value is our own; `tinnibench calibrate` measures its coverage."""
PRIOR = 0.5  # Jeffreys' prior: half a person who is right and half a person who is wrong
QUANTILES = (0.025, 0.975)
"""The bounds of a 95% interval."""
_NONZERO = 1e-300  # keeps a denominator above 0


def dependence_factor(cross_validated: bool) -> float:
    """Return the factor for a run's variances. A separate test dataset trains nobody's model, so it needs none."""
    return CROSS_VALIDATION_FACTOR if cross_validated else 1.0


def summarise(
    decisions: Decisions, prefix: str = "", variance_factor: float = CROSS_VALIDATION_FACTOR
) -> dict[str, float]:
    """Return each metric's value and its 95% interval.

    The AUROC has DeLong's interval. The others have Rubin's Bayesian bootstrap of people, which for a proportion
    is the Jeffreys interval.

    Parameters
    ----------
    decisions
        The predictions to score.
    prefix
        Is put before each key.
    variance_factor
        Multiplies each variance; see `dependence_factor`.

    Returns
    -------
    dict
        `METRIC`, `METRIC_ci_low` and `METRIC_ci_high` for each metric. An interval always holds its value.
    """
    resampled = _resampled_metrics(decisions, variance_factor)
    bounds = {metric: np.quantile(values, QUANTILES).tolist() for metric, values in resampled.items()}
    auroc = overall_auroc(decisions, variance_factor)
    if auroc is None:
        raise ValueError("An AUROC needs two classes among the test rows.")
    bounds["auroc"] = [auroc.low, auroc.high]

    summary = {}
    for metric in METRICS:
        score = value(metric, decisions)
        low, high = bounds[metric]
        summary[prefix + metric] = score
        summary[f"{prefix}{metric}_ci_low"] = min(score, low)
        summary[f"{prefix}{metric}_ci_high"] = max(score, high)
    return summary


def proportion_interval(share: float, people: int, variance_factor: float) -> tuple[float, float]:
    """Return the 95% Jeffreys interval of a share of people."""
    effective_people = people / variance_factor
    successes = share * effective_people
    failures = (1 - share) * effective_people
    low, high = betaincinv(successes + PRIOR, failures + PRIOR, QUANTILES).tolist()
    return min(low, share), max(high, share)


@functools.lru_cache(maxsize=8)
def person_weights(people: int, variance_factor: float) -> Array:
    """Return the random (people, resamples) weights of the Bayesian bootstrap.

    Unlike the whole counts of an ordinary bootstrap, these weights never leave a small class empty. The mean weight is
    1 / `variance_factor`, which widens the intervals as a smaller cohort would. The seed is the number of people, so
    all runs of one cohort get the same weights.
    """
    return np.random.default_rng(people).gamma(1 / variance_factor, size=(people, RESAMPLES))


def _resampled_metrics(decisions: Decisions, variance_factor: float) -> Arrays:
    """Return, for each metric but the AUROC, its (resamples,) values in the Bayesian bootstrap with the prior."""
    weights = person_weights(decisions.people, variance_factor)  # (people, resamples)
    rows_by_person = _rows_by_person(decisions)  # (people, classes)
    prior_right, prior_wrong = _prior_counts(rows_by_person)  # each is (resamples, classes)

    observed_counts = confusion(decisions, weights)  # (resamples, truth, predicted)
    values_by_metric = from_confusion(_confusion_with_prior(observed_counts, prior_right, prior_wrong))

    # The AUPRC is the mean precision at the positives. The prior's correct decisions join that mean as positives with
    # a precision of 1, and its errors as positives with a precision of 0.
    positive_classes = decisions.targets  # `[1]` with two classes, and else all
    weight_by_class = weights.T @ rows_by_person  # (resamples, classes)
    observed_positives = weight_by_class[:, positive_classes].sum(axis=1)
    prior_right_positives = prior_right[:, positive_classes].sum(axis=1)
    prior_wrong_positives = prior_wrong[:, positive_classes].sum(axis=1)
    observed_auprc = weighted("auprc", decisions, weights)  # (resamples,)
    sum_of_precisions = observed_auprc * observed_positives + prior_right_positives
    all_positives = observed_positives + prior_right_positives + prior_wrong_positives
    values_by_metric["auprc"] = sum_of_precisions / all_positives
    return values_by_metric


def _confusion_with_prior(counts: Array, prior_right: Array, prior_wrong: Array) -> Array:
    """Add the prior's (resamples, classes) counts to the (resamples, truth, predicted) confusion matrices.

    Its correct decisions go on the diagonal, and its errors are spread evenly over the other classes.
    """
    n_classes = counts.shape[-1]
    diagonal = np.eye(n_classes)
    off_diagonal = (1 - diagonal) / (n_classes - 1)
    return np.asarray(counts + prior_right[:, :, None] * diagonal + prior_wrong[:, :, None] * off_diagonal)


def _rows_by_person(decisions: Decisions) -> Array:
    """Return (people, classes): how many decisions each person has in each class.

    Each decision counts by its `balance`, the weight that gives all datasets the same shares of the classes.
    """
    rows = np.zeros((decisions.people, decisions.classes))
    np.add.at(rows, (decisions.person, decisions.truth), decisions.balance)
    return rows


def _prior_counts(rows_by_person: Array) -> tuple[Array, Array]:
    """Draw the prior's (resamples, classes) counts of right decisions and of wrong ones."""
    n_classes = rows_by_person.shape[1]
    right, wrong = fixed_generator().gamma(PRIOR, size=(2, RESAMPLES, n_classes))
    # The prior's person weighs as much as a typical one of the class, who may have many rows.
    # `typical_rows` is the mean number of rows per person, in which each person is weighted by their number of rows.
    typical_rows = (rows_by_person**2).sum(axis=0) / np.maximum(rows_by_person.sum(axis=0), _NONZERO)
    return right * typical_rows, wrong * typical_rows

"""Each metric with its 95% interval. People are the unit, however many rows they have."""

import functools

import numpy as np
from scipy.special import betaincinv

from tinnibench._support.arrays import Array, Arrays
from tinnibench.statistics.auroc import overall_auroc
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.metrics import METRICS, confusion, from_confusion, value, weighted

RESAMPLES = 2000
CROSS_VALIDATION_FACTOR = 1.5
"""Multiplies each variance in a cross-validation, where people train the models that score each other. Formulas
for fixed predictions miss that dependence. The value is our own; `tinnibench calibrate` measures its coverage."""
PRIOR = 0.5  # Jeffreys' prior: half a person who is right and half a person who is wrong


def dependence_factor(cross_validated: bool) -> float:
    """A separate test dataset trains nobody's model, so its variances need no factor."""
    return CROSS_VALIDATION_FACTOR if cross_validated else 1.0


def summarise(
    decided: Decisions, prefix: str = "", variance_factor: float = CROSS_VALIDATION_FACTOR
) -> dict[str, float]:
    """Each metric's value, `_ci_low` and `_ci_high`. `variance_factor` is 1 for a separate test dataset.

    The AUROC has DeLong's interval. The others have Rubin's Bayesian bootstrap of people, which for a proportion
    is the Jeffreys interval.
    """
    resampled = _resampled_metrics(decided, variance_factor)
    bounds = {metric: np.quantile(values, [0.025, 0.975]).tolist() for metric, values in resampled.items()}
    auroc = overall_auroc(decided, variance_factor)
    if auroc is None:
        raise ValueError("An AUROC needs two classes among the test rows.")
    bounds["auroc"] = [auroc.low, auroc.high]

    summary = {}
    for metric in METRICS:
        score, (low, high) = value(metric, decided), bounds[metric]
        summary[prefix + metric] = score
        summary[f"{prefix}{metric}_ci_low"] = min(score, low)
        summary[f"{prefix}{metric}_ci_high"] = max(score, high)
    return summary


def proportion_interval(share: float, people: int, variance_factor: float) -> tuple[float, float]:
    """The Jeffreys interval of a share of people."""
    effective = people / variance_factor
    low, high = betaincinv(share * effective + PRIOR, (1 - share) * effective + PRIOR, [0.025, 0.975]).tolist()
    return min(low, share), max(high, share)


@functools.lru_cache(maxsize=8)
def person_weights(people: int, variance_factor: float) -> Array:
    """(people, resamples) weights of the Bayesian bootstrap. Unlike whole counts, they never empty a small class.

    A person counts as 1 / `variance_factor` of one.
    """
    return np.random.default_rng(people).gamma(1 / variance_factor, size=(people, RESAMPLES))


def _resampled_metrics(decided: Decisions, variance_factor: float) -> Arrays:
    """Each metric but the AUROC, in each resample."""
    classes = decided.classes
    weights = person_weights(decided.people, variance_factor)
    right, wrong = np.random.default_rng(0).gamma(PRIOR, size=(2, RESAMPLES, classes))
    person_weight = np.zeros((decided.people, classes))
    np.add.at(person_weight, (decided.person, decided.truth), decided.balance)
    # The prior's person weighs as much as a typical one of the class, who may have many rows.
    typical = (person_weight**2).sum(axis=0) / np.maximum(person_weight.sum(axis=0), 1e-300)
    right, wrong = right * typical, wrong * typical

    hits, misses = np.eye(classes), (1 - np.eye(classes)) / (classes - 1)
    counts = confusion(decided, weights) + right[:, :, None] * hits + wrong[:, :, None] * misses
    resampled = from_confusion(counts)

    positives, right, wrong = (
        part[:, decided.targets].sum(axis=1) for part in (weights.T @ person_weight, right, wrong)
    )
    precision = weighted("auprc", decided, weights)
    resampled["auprc"] = (precision * positives + right) / (positives + right + wrong)
    return resampled

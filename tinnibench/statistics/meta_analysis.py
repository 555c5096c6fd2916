"""A random-effects summary of several datasets' AUROCs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, stdtrit

from tinnibench.statistics.auroc import Auroc


@dataclass(frozen=True)
class RandomEffects:
    """A summary AUROC with its 95% interval, and how much the datasets differ."""

    value: float
    low: float
    high: float
    tau_squared: float
    """The variance of the datasets' true logits."""
    i_squared: float
    """The share of the spread between datasets that chance does not explain."""


def random_effects(estimates: Sequence[Auroc]) -> RandomEffects:
    """Combine the AUROCs of two or more datasets into DerSimonian and Laird's (1986) random-effects mean.

    The mean is taken on the logit scale, and turned back into an AUROC. The interval is Knapp and Hartung's (2003),
    which allows for how little a few datasets say about the spread between datasets. It is used in its modified form,
    in which the variance is never below the classical variance.
    """
    logits = np.array([estimate.logit for estimate in estimates])
    variances = np.array([estimate.logit_variance for estimate in estimates])
    freedom = len(estimates) - 1

    # Estimate tau², the variance between datasets, from how far they scatter about their precision-weighted mean.
    precision = 1 / variances
    fixed_effect_mean = np.average(logits, weights=precision)
    cochran_q = float(precision @ (logits - fixed_effect_mean) ** 2)
    excess_q = max(cochran_q - freedom, 0.0)  # by chance alone, Q is expected to equal its degrees of freedom
    excess_q_per_tau_squared = float(precision.sum() - (precision**2).sum() / precision.sum())
    tau_squared = excess_q / excess_q_per_tau_squared

    # Average the datasets, each with tau² added to its variance.
    weights = 1 / (variances + tau_squared)
    mean = np.average(logits, weights=weights)
    weighted_scatter = weights @ (logits - mean) ** 2 / freedom
    knapp_hartung_factor = max(weighted_scatter, 1.0)  # multiplies the classical variance, 1 / weights.sum()
    standard_error = np.sqrt(knapp_hartung_factor / weights.sum())
    critical_t = stdtrit(freedom, 0.975)  # the quantile of Student's t for a 95% interval
    margin = critical_t * standard_error
    summary, low, high = expit([mean, mean - margin, mean + margin]).tolist()
    i_squared = excess_q / cochran_q if excess_q else 0.0
    return RandomEffects(summary, low, high, tau_squared, i_squared)

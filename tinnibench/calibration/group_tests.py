"""Test the group tests on Gaussian features from sites that differ in offset, gain and share of patients."""

from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.statistics.blocked_groups import compare_within
from tinnibench.statistics.groups import compare

FEATURES = 20
PLANTED_FEATURES = 5
PLANTED_EFFECT = 1.0
"""The difference between patients and controls, in their site's standard deviations."""
LARGEST_GAIN = 4.0
"""A site's gain lies between 1 and this, evenly on a log scale."""
LEVEL = 0.05

_TESTS = ("welch", "ranksum")
_NAMES = tuple(f"feature {number}" for number in range(FEATURES))
_SITE_SHARES = (
    {"control": (0.7, 0.3), "patient": (0.3, 0.7)},
    {"control": (0.5, 0.3, 0.2), "patient": (0.2, 0.3, 0.5)},
)
"""How each class is spread over two sites, and over three. Cohorts take them in turn."""


class _SiteCohort(NamedTuple):
    """By class: each subject's site, and (subjects, features) values without and with the planted effect."""

    sites: dict[str, Array]
    null: dict[str, Array]
    planted: dict[str, Array]


def _sites(size: int, shares: tuple[float, ...]) -> Array:
    """Return each subject's site, as near to `shares` as whole subjects allow."""
    quantiles = (np.arange(size) + 0.5) / size
    return np.asarray(np.searchsorted(np.cumsum(shares), quantiles))


def _simulate(sizes: tuple[int, int], number: int) -> _SiteCohort:
    rng = np.random.default_rng([*sizes, number])
    shares = _SITE_SHARES[number % len(_SITE_SHARES)]
    site_count = len(shares["control"])
    gains = LARGEST_GAIN ** rng.uniform(size=(site_count, 1))
    offsets = rng.normal(size=(site_count, FEATURES))
    effects = {"control": np.zeros(FEATURES), "patient": np.zeros(FEATURES)}
    effects["patient"][:PLANTED_FEATURES] = PLANTED_EFFECT

    cohort = _SiteCohort(sites={}, null={}, planted={})
    for name, size in zip(("control", "patient"), sizes, strict=True):
        sites = _sites(size, shares[name])
        values = offsets[sites] + rng.normal(size=(size, FEATURES))
        cohort.sites[name] = sites
        cohort.null[name] = gains[sites] * values
        cohort.planted[name] = gains[sites] * (values + effects[name])
    return cohort


def group_test_rates(sizes: tuple[int, int], number: int) -> dict[str, float]:
    """Return the false positives and the power of the group tests in one simulated cohort, to be averaged over cohorts.

    Parameters
    ----------
    sizes
        The numbers of controls and patients.
    number
        Seeds the cohort. Even numbers have two sites, and odd ones three.

    Returns
    -------
    dict
        For `welch` and `ranksum`: `TEST_false_positive` is 1 if any feature has q < 0.05 when the classes differ
        in none, and `TEST_false_positive_unblocked` is the same without blocks. `TEST_power` is the share of
        planted features with q < 0.05. Effects are planted in a copy of the cohort, because beside real effects
        q limits the share of false findings, and not the chance of any.
    """
    cohort = _simulate(sizes, number)
    rates = {}
    for test in _TESTS:
        blocked = compare_within(cohort.null, cohort.sites, _NAMES, test)["q"].to_numpy()
        unblocked = compare(cohort.null, _NAMES, test)["q"].to_numpy()
        planted = compare_within(cohort.planted, cohort.sites, _NAMES, test)["q"].to_numpy()
        rates[f"{test}_false_positive"] = float((blocked < LEVEL).any())
        rates[f"{test}_false_positive_unblocked"] = float((unblocked < LEVEL).any())
        rates[f"{test}_power"] = float((planted[:PLANTED_FEATURES] < LEVEL).mean())
    return rates

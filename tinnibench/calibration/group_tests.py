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


def _assign_sites(size: int, shares: tuple[float, ...]) -> Array:
    """Return the site of each of `size` subjects: with shares of (0.7, 0.3), seven of ten get site 0 and three site 1."""
    quantiles = (np.arange(size) + 0.5) / size
    return np.asarray(np.searchsorted(np.cumsum(shares), quantiles))


def _simulate_cohort(sizes: tuple[int, int], number: int) -> _SiteCohort:
    """Simulate a cohort of (controls, patients) at sites with random gains and offsets. `number` seeds the cohort.

    The values come in two versions with the same noise. In `null` the classes do not differ within a site. In `planted`
    the patients are shifted in the first `PLANTED_FEATURES` features.
    """
    rng = np.random.default_rng([*sizes, number])
    site_shares_by_class = _SITE_SHARES[number % len(_SITE_SHARES)]  # two sites and three sites in turn
    site_count = len(site_shares_by_class["control"])
    gains = LARGEST_GAIN ** rng.uniform(size=(site_count, 1))  # from 1 to LARGEST_GAIN, one for all features of a site
    offsets = rng.normal(size=(site_count, FEATURES))
    effect_by_class = {"control": np.zeros(FEATURES), "patient": np.zeros(FEATURES)}
    effect_by_class["patient"][:PLANTED_FEATURES] = PLANTED_EFFECT

    cohort = _SiteCohort(sites={}, null={}, planted={})
    for class_name, size in zip(("control", "patient"), sizes, strict=True):
        sites = _assign_sites(size, site_shares_by_class[class_name])
        values = offsets[sites] + rng.normal(size=(size, FEATURES))  # (subjects, features), before the site's gain
        cohort.sites[class_name] = sites
        cohort.null[class_name] = gains[sites] * values
        cohort.planted[class_name] = gains[sites] * (values + effect_by_class[class_name])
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
    cohort = _simulate_cohort(sizes, number)
    rates = {}
    for test in _TESTS:
        null_q_within_sites = compare_within(cohort.null, cohort.sites, _NAMES, test)["q"].to_numpy()
        null_q_across_sites = compare(cohort.null, _NAMES, test)["q"].to_numpy()
        planted_q = compare_within(cohort.planted, cohort.sites, _NAMES, test)["q"].to_numpy()
        rates[f"{test}_false_positive"] = float((null_q_within_sites < LEVEL).any())
        rates[f"{test}_false_positive_unblocked"] = float((null_q_across_sites < LEVEL).any())
        rates[f"{test}_power"] = float((planted_q[:PLANTED_FEATURES] < LEVEL).mean())
    return rates

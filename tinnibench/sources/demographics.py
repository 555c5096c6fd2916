"""Tell from age and sex whether the people with equal ids in two datasets are the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from tinnibench._support.arrays import Array

Verdict = Literal["agree", "unknown", "differ"]

_AGE_TOLERANCE_YEARS = 2  # beyond the usual time between the datasets
_MAX_INTERVAL_YEARS = 15  # between the datasets
_MIN_PAIRS_FOR_ESTIMATES = 5
_CLEAR_MAJORITY = 0.75  # of the pairs
_UNINFORMATIVE_CHANCE = 0.9  # where random pairs agree more often than this, agreement says nothing
_P_ABOVE_CHANCE = 0.001  # below this, more pairs agree than by chance
_P_AS_BY_CHANCE = 0.05  # above this, as many pairs agree as by chance
_CATEGORY_SPACING = 100.0  # between the numbers that stand for categories, so that no tolerance bridges two


@dataclass(frozen=True)
class _Agreement:
    """How well a covariate agrees within pairs of equal ids. Each array has the shape (pairs,)."""

    is_compared: Array
    """Whether both ids have a value."""
    agrees: Array
    """Whether the values agree. True also where nothing was compared."""
    chance: Array
    """The probability that they would agree if the ids of their class were paired at random."""

    def __and__(self, other: "_Agreement") -> "_Agreement":
        """Return the agreement in both covariates at once, which are taken to be independent."""
        return _Agreement(self.is_compared | other.is_compared, self.agrees & other.agrees, self.chance * other.chance)


def compare_demographics(first: pd.DataFrame, second: pd.DataFrame, labels: Sequence[str]) -> Verdict:
    """Tell whether the columns `age` and `sex` of two tables agree row by row.

    `labels` has each row's class. Chance is worked out within each class, since patients may be older than controls
    in any dataset.
    """
    strata = np.array(labels)
    sex = _agreement(first["sex"], second["sex"], strata, tolerance=0)
    exact_age = _agreement(first["age"], second["age"], strata, tolerance=0)
    rough_age = _agreement(first["age"], second["age"], strata, _AGE_TOLERANCE_YEARS)
    # Age is also taken alone: the code 1 may be male in one dataset and female in the other.
    if _verdict(exact_age) == "agree" or _verdict(rough_age) == "agree":
        return "agree"
    return _verdict(rough_age & sex)


def _verdict(agreement: _Agreement) -> Verdict:
    """Judge all pairs together, with binomial tests against chance.

    They agree if most pairs do, or more than by chance: some equal ids may be the same people and others not.
    They differ if most pairs could be compared, and those agree as often as by chance.
    """
    n_compared = int(agreement.is_compared.sum())
    if not n_compared:
        return "unknown"
    n_agreeing = int(agreement.agrees[agreement.is_compared].sum())
    chance = float(agreement.chance[agreement.is_compared].mean())
    if n_compared >= _MIN_PAIRS_FOR_ESTIMATES and chance > _UNINFORMATIVE_CHANCE:
        return "unknown"

    most_agree = n_agreeing >= _CLEAR_MAJORITY * n_compared
    if most_agree or binomtest(n_agreeing, n_compared, chance, alternative="greater").pvalue < _P_ABOVE_CHANCE:
        return "agree"
    agree_as_by_chance = binomtest(n_agreeing, n_compared, chance).pvalue > _P_AS_BY_CHANCE
    enough_compared = n_compared >= max(_MIN_PAIRS_FOR_ESTIMATES, _CLEAR_MAJORITY * len(agreement.agrees))
    return "differ" if agree_as_by_chance and enough_compared else "unknown"


def _agreement(first: pd.Series, second: pd.Series, strata: Array, tolerance: float) -> _Agreement:
    """Compare one covariate row by row. Values agree if they are no further apart than `tolerance`."""
    n_pairs = len(first)
    is_compared = first.notna().to_numpy() & second.notna().to_numpy()
    agrees = np.ones(n_pairs, bool)
    chance = np.ones(n_pairs)
    numbers = _expected_and_observed(first[is_compared], second[is_compared])
    if numbers is None:
        return _Agreement(np.zeros(n_pairs, bool), agrees, chance)

    expected = np.full(n_pairs, np.nan)
    observed = np.full(n_pairs, np.nan)
    expected[is_compared], observed[is_compared] = numbers
    agrees[is_compared] = np.abs(observed - expected)[is_compared] <= tolerance
    for stratum in np.unique(strata):
        in_stratum = is_compared & (strata == stratum)
        chance[in_stratum] = _share_within(expected[in_stratum], observed[in_stratum], tolerance)
    return _Agreement(is_compared, agrees, chance)


def _share_within(expected: Array, observed: Array, tolerance: float) -> Array:
    """Return for each expected value the share of all observed values that lie within `tolerance` of it."""
    ordered = np.sort(observed)
    n_below = np.searchsorted(ordered, expected - tolerance)
    n_up_to = np.searchsorted(ordered, expected + tolerance, side="right")
    return np.asarray((n_up_to - n_below) / len(observed))


def _expected_and_observed(first: pd.Series, second: pd.Series) -> tuple[Array, Array] | None:
    """Return as numbers the values that `first` predicts and those that `second` has; None if they can't be compared.

    Ages are expected to have grown by the median difference, which estimates the time between the datasets.
    """
    if first.empty:
        return None
    if first.dtype.kind == second.dtype.kind == "f":
        interval = 0.0
        if len(first) >= _MIN_PAIRS_FOR_ESTIMATES:
            interval = np.median(second.to_numpy() - first.to_numpy())
        return first.to_numpy() + np.clip(interval, -_MAX_INTERVAL_YEARS, _MAX_INTERVAL_YEARS), second.to_numpy()
    if set(first) != set(second):  # other codes, such as `F` and `M` against `1` and `2`, are no difference
        return None
    number_by_category = {category: _CATEGORY_SPACING * index for index, category in enumerate(sorted(set(first)))}
    return first.map(number_by_category).to_numpy(float), second.map(number_by_category).to_numpy(float)

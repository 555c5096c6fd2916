"""Tell from age and sex whether the people with equal ids in two datasets are the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from tinnibench._support.arrays import Array

Verdict = Literal["agree", "unknown", "differ"]

_AGE_TOLERANCE = 2  # years, beside the usual time between the datasets
_LONGEST_INTERVAL = 15  # years
_LEAST_FOR_ESTIMATES = 5  # pairs
_MOST = 0.75
_UNINFORMATIVE_CHANCE = 0.9
_SURE_P, _DOUBTFUL_P = 0.001, 0.05


@dataclass(frozen=True)
class _Agreement:
    """Each array has a value for each pair of ids."""

    is_compared: Array
    agrees: Array
    """True also where nothing was compared."""
    chance: Array
    """How likely it would agree if the ids of its class were paired at random."""

    def __and__(self, other: "_Agreement") -> "_Agreement":
        return _Agreement(self.is_compared | other.is_compared, self.agrees & other.agrees, self.chance * other.chance)


def compare_demographics(first: pd.DataFrame, second: pd.DataFrame, classes: Sequence[str]) -> Verdict:
    """Whether the columns `age` and `sex` of two tables agree row by row.

    Chance is worked out within each of the `classes`, since patients may be older than controls in any dataset.
    """
    strata = np.array(classes)
    sex = _agreement(first["sex"], second["sex"], strata, tolerance=0)
    exact_age = _agreement(first["age"], second["age"], strata, tolerance=0)
    rough_age = _agreement(first["age"], second["age"], strata, _AGE_TOLERANCE)
    verdict = _verdict(rough_age & sex)
    # Age is also taken alone: the code 1 may be male in one dataset and female in the other.
    return "agree" if "agree" in (_verdict(exact_age), _verdict(rough_age)) else verdict


def _verdict(agreement: _Agreement) -> Verdict:
    """They agree if most pairs do, or more than by chance: some equal ids may be the same people and others not."""
    compared = int(agreement.is_compared.sum())
    if not compared:
        return "unknown"
    agreeing = int(agreement.agrees[agreement.is_compared].sum())
    chance = float(agreement.chance[agreement.is_compared].mean())
    if compared >= _LEAST_FOR_ESTIMATES and chance > _UNINFORMATIVE_CHANCE:
        return "unknown"
    if agreeing >= _MOST * compared or binomtest(agreeing, compared, chance, alternative="greater").pvalue < _SURE_P:
        return "agree"
    is_as_by_chance = binomtest(agreeing, compared, chance).pvalue > _DOUBTFUL_P
    is_enough = compared >= max(_LEAST_FOR_ESTIMATES, _MOST * len(agreement.agrees))
    return "differ" if is_as_by_chance and is_enough else "unknown"


def _agreement(first: pd.Series, second: pd.Series, strata: Array, tolerance: float) -> _Agreement:
    is_compared = first.notna().to_numpy() & second.notna().to_numpy()
    agrees, chance = np.ones(len(first), bool), np.ones(len(first))
    numbers = _as_numbers(first[is_compared], second[is_compared])
    if numbers is None:
        return _Agreement(np.zeros(len(first), bool), agrees, chance)
    expected, observed = np.full(len(first), np.nan), np.full(len(first), np.nan)
    expected[is_compared], observed[is_compared] = numbers
    agrees[is_compared] = np.abs(observed - expected)[is_compared] <= tolerance
    for stratum in np.unique(strata):
        inside = is_compared & (strata == stratum)
        ordered = np.sort(observed[inside])
        below = np.searchsorted(ordered, expected[inside] - tolerance)
        up_to = np.searchsorted(ordered, expected[inside] + tolerance, side="right")
        chance[inside] = (up_to - below) / inside.sum()
    return _Agreement(is_compared, agrees, chance)


def _as_numbers(first: pd.Series, second: pd.Series) -> tuple[Array, Array] | None:
    """The values that `first` leads one to expect, and those of `second`; None if they can't be compared."""
    if first.empty:
        return None
    if first.dtype.kind == second.dtype.kind == "f":
        interval = np.median(second.to_numpy() - first.to_numpy()) if len(first) >= _LEAST_FOR_ESTIMATES else 0
        return first.to_numpy() + np.clip(interval, -_LONGEST_INTERVAL, _LONGEST_INTERVAL), second.to_numpy()
    if set(first) != set(second):  # `F` and `M` don't differ from `1` and `2`
        return None
    far_apart = {category: 100.0 * index for index, category in enumerate(sorted(set(first)))}
    return first.map(far_apart).to_numpy(float), second.map(far_apart).to_numpy(float)

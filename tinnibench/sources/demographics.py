"""Tell from age and sex whether the people with equal ids in two datasets are the same.

A *pair* is two equal ids, one from each dataset, such as `P01` at baseline and `P01` at follow-up. The *verdict* on all
pairs is `agree` (they look like the same people), `differ` or `unknown`.
"""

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
    """Tell whether the columns `age` and `sex` of two tables agree. Row i of both tables is one pair of equal ids.

    The verdict is `agree` if the ages alone agree, either exactly or within `_AGE_TOLERANCE_YEARS`. Otherwise age and
    sex are judged together.

    `labels` has each pair's class. The chance of agreement is worked out within each class, since patients may be older
    than controls in any dataset.
    """
    class_by_pair = np.array(labels)
    sex_agreement = _compare_covariate(first["sex"], second["sex"], class_by_pair, tolerance=0)
    exact_age_agreement = _compare_covariate(first["age"], second["age"], class_by_pair, tolerance=0)
    rough_age_agreement = _compare_covariate(first["age"], second["age"], class_by_pair, _AGE_TOLERANCE_YEARS)
    # Age is also taken alone: the code 1 may be male in one dataset and female in the other.
    if _judge_agreement(exact_age_agreement) == "agree" or _judge_agreement(rough_age_agreement) == "agree":
        return "agree"
    return _judge_agreement(rough_age_agreement & sex_agreement)


def _judge_agreement(agreement: _Agreement) -> Verdict:
    """Give one verdict on all pairs, from binomial tests of the number of agreeing pairs against chance.

    - `agree`: a clear majority of the compared pairs agree, or significantly more than by chance. The second rule finds
      datasets in which only some of the equal ids are the same people.
    - `differ`: enough pairs could be compared, and they agree about as often as by chance.
    - `unknown`: any other case. That includes values so uniform that random pairs would nearly always agree.
    """
    n_compared = int(agreement.is_compared.sum())
    if not n_compared:
        return "unknown"
    n_agreeing = int(agreement.agrees[agreement.is_compared].sum())
    chance = float(agreement.chance[agreement.is_compared].mean())
    if n_compared >= _MIN_PAIRS_FOR_ESTIMATES and chance > _UNINFORMATIVE_CHANCE:
        return "unknown"

    if n_agreeing >= _CLEAR_MAJORITY * n_compared:
        return "agree"
    p_above_chance = binomtest(n_agreeing, n_compared, chance, alternative="greater").pvalue
    if p_above_chance < _P_ABOVE_CHANCE:
        return "agree"

    p_two_sided = binomtest(n_agreeing, n_compared, chance).pvalue
    agree_as_by_chance = p_two_sided > _P_AS_BY_CHANCE
    n_pairs = len(agreement.agrees)
    enough_compared = n_compared >= _MIN_PAIRS_FOR_ESTIMATES and n_compared >= _CLEAR_MAJORITY * n_pairs
    return "differ" if agree_as_by_chance and enough_compared else "unknown"


def _compare_covariate(first: pd.Series, second: pd.Series, class_by_pair: Array, tolerance: float) -> _Agreement:
    """Compare one covariate, such as age, within each pair. `first` and `second` have its values in the two datasets.

    If a pair is one person, `second` should have the same sex as `first`, or the age in `first` plus the years between
    the datasets. The pair agrees if `second` is within `tolerance` of that expected value. Its `chance` is how often it
    would agree with a random partner: the share of its class's values in `second` that are within that tolerance.
    If the two columns can't be compared, no pair counts as compared.
    """
    n_pairs = len(first)
    is_compared = first.notna().to_numpy() & second.notna().to_numpy()
    # A pair that is not compared keeps these values, which change nothing when two agreements are combined with `&`.
    agrees = np.ones(n_pairs, bool)
    chance = np.ones(n_pairs)
    expected_and_observed = _expected_and_observed_values(first[is_compared], second[is_compared])
    if expected_and_observed is None:
        return _Agreement(is_compared=np.zeros(n_pairs, bool), agrees=agrees, chance=chance)

    expected, observed = expected_and_observed  # each (compared pairs,)
    agrees[is_compared] = np.abs(observed - expected) <= tolerance
    chance[is_compared] = _chance_within_classes(expected, observed, class_by_pair[is_compared], tolerance)
    return _Agreement(is_compared, agrees, chance)


def _chance_within_classes(expected: Array, observed: Array, class_by_pair: Array, tolerance: float) -> Array:
    """Return for each pair the share of its class's observed values that lie within `tolerance` of its expected value.

    All arrays have the shape (pairs,).
    """
    chance = np.ones(len(expected))
    for label in np.unique(class_by_pair):
        is_in_class = class_by_pair == label
        chance[is_in_class] = _share_within_tolerance(expected[is_in_class], observed[is_in_class], tolerance)
    return chance


def _share_within_tolerance(expected: Array, observed: Array, tolerance: float) -> Array:
    """Return for each expected value the share of all observed values that lie within `tolerance` of it."""
    ordered = np.sort(observed)
    n_below = np.searchsorted(ordered, expected - tolerance)
    n_up_to = np.searchsorted(ordered, expected + tolerance, side="right")
    return np.asarray((n_up_to - n_below) / len(observed))


def _expected_and_observed_values(first: pd.Series, second: pd.Series) -> tuple[Array, Array] | None:
    """Return two arrays of numbers: the values to expect in `second` if the people are the same, and the values it has.

    For ages, the expected value is the age in `first` plus the time between the datasets. That time is estimated as the
    median difference in age, or taken as 0 if there are few pairs. For categories such as sex, the expected value is
    the same category, and each category is replaced by a number.

    The result is None if there are no pairs, or if the two columns do not have the same set of categories.
    """
    if first.empty:
        return None
    both_hold_numbers = first.dtype.kind == second.dtype.kind == "f"  # NumPy's letter for floating-point numbers
    if both_hold_numbers:
        years_between_datasets = 0.0
        if len(first) >= _MIN_PAIRS_FOR_ESTIMATES:
            years_between_datasets = np.median(second.to_numpy() - first.to_numpy())
        years_between_datasets = np.clip(years_between_datasets, -_MAX_INTERVAL_YEARS, _MAX_INTERVAL_YEARS)
        return first.to_numpy() + years_between_datasets, second.to_numpy()
    if set(first) != set(second):  # other codes, as `F` and `M` against `1` and `2`, don't show that people differ
        return None
    number_by_category = {category: _CATEGORY_SPACING * index for index, category in enumerate(sorted(set(first)))}
    return first.map(number_by_category).to_numpy(float), second.map(number_by_category).to_numpy(float)

"""The nearest-neighbour test of Schilling (1986) and Henze (1988), with one neighbour and a permutation p value."""

from dataclasses import dataclass

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.random_streams import fixed_generator

_PERMUTATIONS = 9999
_BATCH = 1111  # permutations that are held in memory at once


@dataclass(frozen=True)
class Coincidences:
    """The result of the nearest-neighbour test."""

    observed: int
    """How many items have their nearest neighbour in their own group."""
    expected: float
    """The mean of that count with shuffled groups."""
    p: float


def coincidence_test(nearest: Array, groups: Array, strata: Array) -> Coincidences:
    """Test whether items have their nearest neighbour in their own group more often than by chance.

    Parameters
    ----------
    nearest
        For each item, the index of its nearest neighbour.
    groups
        Each item's group, as a number.
    strata
        Groups are shuffled only among items with the same value here.
    """
    rng = fixed_generator()
    observed = int((groups[nearest] == groups).sum())
    batches = []
    for _ in range(_PERMUTATIONS // _BATCH):
        shuffled = np.tile(groups, (_BATCH, 1))
        for stratum in np.unique(strata):
            inside = strata == stratum
            shuffled[:, inside] = rng.permuted(shuffled[:, inside], axis=1)
        batches.append((shuffled[:, nearest] == shuffled).sum(axis=1))
    null = np.concatenate(batches)
    p = (1 + (null >= observed).sum()) / (1 + len(null))
    return Coincidences(observed, float(null.mean()), float(p))

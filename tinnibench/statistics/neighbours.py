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
    null_count_batches = []
    for _ in range(_PERMUTATIONS // _BATCH):
        shuffled_groups = np.tile(groups, (_BATCH, 1))  # (permutations, items)
        for stratum in np.unique(strata):
            in_stratum = strata == stratum
            shuffled_groups[:, in_stratum] = rng.permuted(shuffled_groups[:, in_stratum], axis=1)
        is_in_neighbours_group = shuffled_groups[:, nearest] == shuffled_groups
        null_count_batches.append(is_in_neighbours_group.sum(axis=1))
    null_counts = np.concatenate(null_count_batches)  # (permutations,)
    n_as_high = (null_counts >= observed).sum()
    p = (1 + n_as_high) / (1 + len(null_counts))  # the observed count is one of the counts
    return Coincidences(observed, float(null_counts.mean()), float(p))

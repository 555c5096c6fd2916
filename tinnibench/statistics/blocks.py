"""Put values from several blocks, such as sites, on one scale.

`values` are (subjects, columns), and `blocks` has a name or number for each subject.
"""

import numpy as np
from scipy import stats

from tinnibench._support.arrays import Array

LEAST_FOR_OWN_SD = 5
"""Smaller blocks share one SD. Divided by its own, a block of two keeps only its sign, and t tests reject too often."""


def indicators(labels: Array) -> Array:
    """Return (subjects, distinct labels): 1 where the subject has the label, and 0 elsewhere."""
    return np.asarray(labels[:, None] == np.unique(labels), float)


def comparable(values: Array, predictor: Array, blocks: Array) -> Array:
    """Return a copy of the values, with NaN wherever a block can't show how a column depends on `predictor`.

    `predictor` has a number for each subject, such as their class or a clinical score. Subjects without one become NaN.
    A block becomes NaN in a column if the column or the predictor is constant among the block's subjects who have
    both. For example, a site with only patients can't show a difference between patients and controls.
    """
    kept = np.array(values, float)
    kept[np.isnan(predictor)] = np.nan
    for block in np.unique(blocks):
        in_block = blocks == block
        block_values = kept[in_block]  # (block's subjects, columns)
        # Repeat the predictor for each column, with NaN wherever that column lacks a value.
        predictor_as_column = predictor[in_block, None]
        block_predictor = np.where(np.isnan(block_values), np.nan, predictor_as_column)
        is_informative_column = _varies(block_values) & _varies(block_predictor)  # (columns,)
        kept[np.ix_(in_block, ~is_informative_column)] = np.nan
    return kept


def _varies(values: Array) -> Array:
    """Whether each column has two different values besides NaN."""
    return np.asarray(np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0))


def centred(values: Array, blocks: Array) -> Array:
    """Subtract each block's mean from values of which none is missing."""
    membership = indicators(blocks)
    means = membership.T @ values / membership.sum(axis=0)[:, None]
    return np.asarray(values - membership @ means)


def block_sds(values: Array, blocks: Array) -> Array:
    """Return (subjects, columns): the standard deviation (SD) of each column within each subject's block.

    All blocks with fewer than `LEAST_FOR_OWN_SD` subjects share one pooled SD. The classes are not used, so the SD
    can't favour one of them.
    """
    membership = indicators(blocks)
    sizes = membership.sum(axis=0)  # (blocks,); `membership` is (subjects, blocks)
    squared_deviations = centred(values, blocks) ** 2
    sums_of_squares = membership.T @ squared_deviations  # (blocks, columns)
    freedom = sizes - 1

    # Pool the small blocks: each gets the totals of all of them.
    is_small = sizes < LEAST_FOR_OWN_SD
    sums_of_squares[is_small] = sums_of_squares[is_small].sum(axis=0)
    freedom[is_small] = freedom[is_small].sum()

    sds_by_block = np.sqrt(sums_of_squares / freedom[:, None])  # (blocks, columns)
    return np.asarray(membership @ sds_by_block)  # gives each subject the line of their block


def z_scores(values: Array, blocks: Array) -> Array:
    """Remove each block's offset and gain. No value may be missing, and each column must vary in each block."""
    return np.asarray(centred(values, blocks) / block_sds(values, blocks))


def rank_scores(values: Array, blocks: Array) -> Array:
    """Return van Elteren's (1960) scores: rank within the block / (size of the block + 1) - 0.5.

    A block of three subjects gets -0.25, 0 and 0.25. No value may be missing.
    """
    scores = np.empty(values.shape)
    for block in np.unique(blocks):
        inside = blocks == block
        scores[inside] = stats.rankdata(values[inside], axis=0) / (inside.sum() + 1) - 0.5
    return scores

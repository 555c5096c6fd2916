"""Find rows of a table that different subjects share, where that is unlikely to be chance.

A table is given as a sequence of columns, each of shape (rows,) with NaN for a missing cell.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from tinnibench._support.arrays import Array

CHANCE_MATCHES = 0.001
"""Identical rows are copies if fewer such matches than this are expected by chance in the whole table."""
_MOST_EVIDENCE_COLUMNS = 50
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, which mixes the bits well
_NEGLIGIBLE_SHARE = 1e-6


def copied_rows(columns: Sequence[Array], owners: Array) -> list[Array]:
    """Return each set of identical rows that has more than one owner, as row indices.

    `owners`, of shape (rows,), says whose each row is. A row with one value throughout, such as 0 or -999, is a
    placeholder and no copy.
    """
    if not columns:
        return []
    # Identical rows have one pattern. The patterns are numbered, and the first row of each stands for it.
    _, first_rows, pattern_of_row = np.unique(_row_hashes(columns), return_index=True, return_inverse=True)
    first_owners = owners[first_rows]
    shared_patterns = np.unique(pattern_of_row[owners != first_owners[pattern_of_row]])
    if not len(shared_patterns) or len(first_rows) < 2:
        return []

    pair_count = len(owners) * (len(owners) - 1) / 2
    expected_matches = _chance_of_a_match(columns, first_rows)[shared_patterns] * pair_count
    unlikely_patterns = shared_patterns[expected_matches < CHANCE_MATCHES]
    are_placeholders = is_placeholder([values[first_rows[unlikely_patterns]] for values in columns])
    copied_patterns = unlikely_patterns[~are_placeholders]

    rows = np.flatnonzero(np.isin(pattern_of_row, copied_patterns))
    rows_by_pattern = pd.Series(rows).groupby(pattern_of_row[rows], sort=False)
    return [np.asarray(identical_rows) for _, identical_rows in rows_by_pattern]


def is_placeholder(columns: Sequence[Array]) -> Array:
    """Mark the rows in which all cells that are not missing hold one value."""
    lowest = highest = columns[0]
    for values in columns[1:]:
        lowest = np.fmin(lowest, values)
        highest = np.fmax(highest, values)
    return np.asarray(lowest == highest)


def _rounded(values: Array) -> Array:
    """Round to about seven digits, so that a copy is found after a program has saved it with fewer than it had."""
    mantissas, exponents = np.frexp(values)
    return np.asarray(np.ldexp(mantissas.astype(np.float32).astype(float), exponents))


def _row_hashes(columns: Sequence[Array]) -> Array:
    """Return a 64-bit hash of each row's rounded values."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for values in columns:
        canonical = np.where(np.isnan(values), np.nan, _rounded(values) + 0.0)  # one NaN, and no negative zero
        hashes = hashes * _HASH_MULTIPLIER + pd.util.hash_array(canonical)
    return hashes


def _chance_of_a_match(columns: Sequence[Array], distinct_rows: Array) -> Array:
    """Return for each of the `distinct_rows`, given as indices, the chance that another row equals it in every column.

    It is the product of the chances of the most telling columns. A column that follows from others, as a logarithm
    does, adds nothing.
    """

    def mean_chance(values: Array) -> float:
        return float(_chance_of_agreeing(_rounded(values[distinct_rows])).mean())

    most_telling = sorted(columns, key=mean_chance)[:_MOST_EVIDENCE_COLUMNS]
    evidence = [_rounded(values[distinct_rows]) for values in most_telling]
    chance = np.ones(len(distinct_rows))
    for values, unexplained_share in zip(evidence, _unexplained_shares(evidence), strict=True):
        chance *= np.minimum(1, _chance_of_agreeing(values) / max(unexplained_share, 1e-300))
    return chance


def _chance_of_agreeing(values: Array) -> Array:
    """Return for each row the chance that another has its value in this column; 1 for a missing value.

    That is the share of the other rows that have the value, but at least the share of all pairs of rows that agree.
    One pair is added to those, so that no chance is 0.
    """
    row_count = len(values)
    is_present = ~np.isnan(values)
    _, value_of_row, rows_per_value = np.unique(values, return_inverse=True, return_counts=True)
    agreeing_rows = rows_per_value[value_of_row] - 1
    agreeing_pairs = agreeing_rows[is_present].sum() / 2
    chance_for_any_pair = (agreeing_pairs + 1) / (row_count * (row_count - 1) / 2)
    chance_for_this_value = agreeing_rows / (row_count - 1)
    return np.where(is_present, np.maximum(chance_for_any_pair, chance_for_this_value), 1.0)


def _unexplained_shares(columns: Sequence[Array]) -> list[float]:
    """Return for each column the share of its ranks' standard deviation that the columns before it leave unexplained.

    This is Gram-Schmidt orthogonalisation of the centred ranks. Missing values rank last.
    """
    basis: list[Array] = []
    shares = []
    for values in columns:
        ranks = rankdata(np.where(np.isnan(values), np.inf, values))
        residual = ranks - ranks.mean()
        full_norm = np.linalg.norm(residual)
        for direction in basis:
            residual = residual - (residual @ direction) * direction
        residual_norm = np.linalg.norm(residual)
        share = float(residual_norm / full_norm) if full_norm else 0.0
        shares.append(share)
        if share > _NEGLIGIBLE_SHARE:
            basis.append(residual / residual_norm)
    return shares

"""Find rows of a table that different subjects share, where that is unlikely to be chance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from tinnibench._support.arrays import Array

CHANCE_MATCHES = 0.001
"""Identical rows are copies if fewer such matches than this are expected by chance in the whole table."""
_EVIDENCE_COLUMNS = 50
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _rounded(values: Array) -> Array:
    """To about seven digits, so that a copy is found after a program has saved it with fewer digits than it had."""
    mantissas, exponents = np.frexp(values)
    return np.asarray(np.ldexp(mantissas.astype(np.float32).astype(float), exponents))


def _row_hashes(columns: Sequence[Array]) -> Array:
    hashes = np.zeros(len(columns[0]), np.uint64)
    for values in columns:
        canonical = np.where(np.isnan(values), np.nan, _rounded(values) + 0.0)  # one NaN, and no negative zero
        hashes = hashes * _MIXER + pd.util.hash_array(canonical)
    return hashes


def _chance_of_agreeing(values: Array) -> Array:
    """For each of the distinct rows, the chance that another has its value in this column."""
    count = len(values)
    _, which, sizes = np.unique(values, return_inverse=True, return_counts=True)
    known = ~np.isnan(values)
    any_pair = ((sizes[which][known] - 1).sum() / 2 + 1) / (count * (count - 1) / 2)
    this_value = (sizes[which] - 1) / (count - 1)
    return np.where(known, np.maximum(any_pair, this_value), 1.0)


def _unexplained_shares(columns: Sequence[Array]) -> list[float]:
    """For each column, the share of its ranks' standard deviation that the columns before it leave unexplained."""
    basis: list[Array] = []
    shares = []
    for values in columns:
        ranks = rankdata(np.where(np.isnan(values), np.inf, values))
        residual = ranks - ranks.mean()
        length = np.linalg.norm(residual)
        for direction in basis:
            residual = residual - (residual @ direction) * direction
        shares.append(float(np.linalg.norm(residual) / length) if length else 0.0)
        if shares[-1] > 1e-6:
            basis.append(residual / np.linalg.norm(residual))
    return shares


def _chance_of_a_match(columns: Sequence[Array], distinct: Array) -> Array:
    """For each of the `distinct` rows, the chance that another row equals it in every column.

    It is the product of the columns' chances. A column that follows from others, as a logarithm does, adds nothing.
    """
    finest = sorted(columns, key=lambda values: _chance_of_agreeing(_rounded(values[distinct])).mean())
    evidence = [_rounded(values[distinct]) for values in finest[:_EVIDENCE_COLUMNS]]
    chance = np.ones(len(distinct))
    for values, unexplained in zip(evidence, _unexplained_shares(evidence), strict=True):
        chance *= np.minimum(1, _chance_of_agreeing(values) / max(unexplained, 1e-300))
    return chance


def copied_rows(columns: Sequence[Array], owners: Array) -> list[Array]:
    """Sets of identical rows with more than one owner, as indices. `columns` and `owners` have a value for each row.

    A row with one value throughout, such as 0 or -999, is a placeholder and no copy.
    """
    if not columns:
        return []
    _, distinct, kind = np.unique(_row_hashes(columns), return_index=True, return_inverse=True)
    shared = np.unique(kind[owners != owners[distinct][kind]])
    if not len(shared) or len(distinct) < 2:
        return []
    pairs = len(owners) * (len(owners) - 1) / 2
    unlikely = shared[_chance_of_a_match(columns, distinct)[shared] * pairs < CHANCE_MATCHES]
    copies = unlikely[~is_placeholder([values[distinct[unlikely]] for values in columns])]
    rows = np.flatnonzero(np.isin(kind, copies))
    return [np.asarray(members) for _, members in pd.Series(rows).groupby(kind[rows], sort=False)]


def is_placeholder(columns: Sequence[Array]) -> Array:
    """For each row, whether all of its cells that are not missing hold one value."""
    lowest, highest = columns[0], columns[0]
    for values in columns[1:]:
        lowest, highest = np.fmin(lowest, values), np.fmax(highest, values)
    return np.asarray(lowest == highest)

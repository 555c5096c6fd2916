"""Find rows of a table that different subjects share, where that is unlikely to be chance.

A table is given as a sequence of columns, each of shape (rows,) with NaN for a missing cell.

A row's *owner* is the person that it belongs to. A *pattern* is a distinct row: identical rows have the same pattern.
*Identical* means equal to about seven significant digits, and with the same cells missing. Patterns are numbered from 0.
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
_ALMOST_ZERO = 1e-300  # stands in for 0 as a divisor


def copied_rows(columns: Sequence[Array], owners: Array) -> list[Array]:
    """Return the sets of identical rows that seem to be copied between people. Each set is an array of row indices.

    `owners`, of shape (rows,), has a number for each row's person. Rows are identical if they agree to about seven
    significant digits. A set of identical rows is returned if:

    - it has more than one owner;
    - such a match is unlikely to occur by chance anywhere in the table; and
    - its cells are not all equal. A row of only 0 or -999 is a placeholder for missing data, and no copy.

    If all rows of the table are identical, the result is empty: there are no other rows to estimate the chance from.
    """
    if not columns:
        return []
    # Number the patterns. `first_row_of_pattern` is (patterns,), and `pattern_of_row` is (rows,).
    _, first_row_of_pattern, pattern_of_row = np.unique(_row_hashes(columns), return_index=True, return_inverse=True)
    all_rows_are_identical = len(first_row_of_pattern) < 2
    if all_rows_are_identical:
        return []

    shared_patterns = _patterns_with_several_owners(owners, pattern_of_row, first_row_of_pattern)
    if not len(shared_patterns):
        return []
    unlikely_patterns = _patterns_unlikely_by_chance(shared_patterns, columns, first_row_of_pattern)
    copied_patterns = _patterns_other_than_placeholders(unlikely_patterns, columns, first_row_of_pattern)
    return _rows_of_each_pattern(copied_patterns, pattern_of_row)


def _patterns_with_several_owners(owners: Array, pattern_of_row: Array, first_row_of_pattern: Array) -> Array:
    """Return the numbers of the patterns whose rows belong to more than one person.

    A pattern has several owners if one of its rows has another owner than its first row.
    """
    first_owner_by_pattern = owners[first_row_of_pattern]  # (patterns,)
    first_owner_by_row = first_owner_by_pattern[pattern_of_row]  # (rows,)
    has_other_owner = owners != first_owner_by_row  # (rows,)
    return np.asarray(np.unique(pattern_of_row[has_other_owner]))


def _patterns_unlikely_by_chance(patterns: Array, columns: Sequence[Array], first_row_of_pattern: Array) -> Array:
    """Return those of the `patterns` for which fewer than `CHANCE_MATCHES` chance matches are expected in the table."""
    n_rows = len(columns[0])
    n_row_pairs = n_rows * (n_rows - 1) / 2
    chance_by_pattern = _chance_of_a_match(columns, first_row_of_pattern)  # for all patterns of the table
    expected_matches = chance_by_pattern[patterns] * n_row_pairs  # one for each of `patterns`
    return np.asarray(patterns[expected_matches < CHANCE_MATCHES])


def _patterns_other_than_placeholders(patterns: Array, columns: Sequence[Array], first_row_of_pattern: Array) -> Array:
    """Return the `patterns` without those whose cells all hold the same value."""
    example_row_indices = first_row_of_pattern[patterns]  # one for each of `patterns`
    columns_of_examples = [values[example_row_indices] for values in columns]
    return np.asarray(patterns[~is_placeholder(columns_of_examples)])


def _rows_of_each_pattern(patterns: Array, pattern_of_row: Array) -> list[Array]:
    """Return for each of these `patterns` the indices of the rows that have it, ordered by each pattern's first row."""
    row_indices = np.flatnonzero(np.isin(pattern_of_row, patterns))
    row_indices_by_pattern = pd.Series(row_indices).groupby(pattern_of_row[row_indices], sort=False)
    return [np.asarray(identical_rows) for _, identical_rows in row_indices_by_pattern]


def is_placeholder(columns: Sequence[Array]) -> Array:
    """Return a mask of the rows whose cells all hold the same value, such as 0 or -999. Missing cells are ignored."""
    lowest = highest = columns[0]
    for values in columns[1:]:
        lowest = np.fmin(lowest, values)
        highest = np.fmax(highest, values)
    return np.asarray(lowest == highest)


def _rounded(values: Array) -> Array:
    """Round to about seven significant digits, so that a copy still matches after a program has saved it with fewer digits.

    Only the mantissa is rounded to 32 bits, so that very large and very small numbers keep their size.
    """
    mantissas, exponents = np.frexp(values)
    return np.asarray(np.ldexp(mantissas.astype(np.float32).astype(float), exponents))


def _row_hashes(columns: Sequence[Array]) -> Array:
    """Return a 64-bit hash of each row's rounded values. Identical rows get the same hash."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for values in columns:
        # The hash sees the bits, so give every NaN the same bits, and turn -0.0 into 0.0 by adding 0.0.
        canonical = np.where(np.isnan(values), np.nan, _rounded(values) + 0.0)
        hashes = hashes * _HASH_MULTIPLIER + pd.util.hash_array(canonical)
    return hashes


def _chance_of_a_match(columns: Sequence[Array], distinct_rows: Array) -> Array:
    """Return for each distinct row the probability that another row equals it in every column by chance.

    `distinct_rows` has the index of one row for each pattern. The probability is the product of the probabilities of
    agreeing in each single column, over the 50 columns in which rows agree least often.

    Columns are not independent, so each column's probability is divided by the share of the column that the earlier
    columns leave unexplained. A column that follows from another, as its logarithm does, then has the probability 1 and
    changes nothing.
    """

    def mean_chance(values: Array) -> float:
        """Return how often two distinct rows agree in this column, on average."""
        rounded_values = _rounded(values[distinct_rows])
        return float(_chance_of_agreeing(rounded_values).mean())

    most_informative_columns = sorted(columns, key=mean_chance)[:_MOST_EVIDENCE_COLUMNS]
    # From here on, every array has the shape (distinct rows,).
    rounded_columns = [_rounded(values[distinct_rows]) for values in most_informative_columns]
    unexplained_shares = _unexplained_shares(rounded_columns)
    chance_in_all_columns = np.ones(len(distinct_rows))
    for values, unexplained_share in zip(rounded_columns, unexplained_shares, strict=True):
        chance_in_this_column = _chance_of_agreeing(values) / max(unexplained_share, _ALMOST_ZERO)
        chance_in_all_columns *= np.minimum(1, chance_in_this_column)  # a probability can't exceed 1
    return chance_in_all_columns


def _chance_of_agreeing(values: Array) -> Array:
    """Return for each row the probability that another row has the same value in this column; 1 for a missing value.

    The larger of two estimates is taken:

    - the share of the other rows that have this row's value;
    - the share of all pairs of rows that have equal values. One pair is added to their count, so that a value which
      occurs only once does not get the probability 0.
    """
    n_rows = len(values)
    is_present = ~np.isnan(values)
    _, value_index_of_row, n_rows_per_value = np.unique(values, return_inverse=True, return_counts=True)
    n_other_rows_with_value = n_rows_per_value[value_index_of_row] - 1  # (rows,)
    n_agreeing_pairs = n_other_rows_with_value[is_present].sum() / 2  # both rows of a pair have counted it
    n_pairs = n_rows * (n_rows - 1) / 2
    chance_for_any_pair = (n_agreeing_pairs + 1) / n_pairs  # one number
    chance_for_this_value = n_other_rows_with_value / (n_rows - 1)  # (rows,)
    return np.where(is_present, np.maximum(chance_for_any_pair, chance_for_this_value), 1.0)


def _unexplained_shares(columns: Sequence[Array]) -> list[float]:
    """Return for each column how much of it is new, from 0 (it follows from the earlier columns) to 1 (it is unrelated).

    Each column is replaced by its centred ranks, with missing values ranked last. The part that the earlier columns
    explain linearly is removed (Gram-Schmidt orthogonalisation). The share is the norm of the rest, relative to the
    norm before. A constant column has the share 0.
    """
    orthonormal_basis: list[Array] = []
    shares = []
    for values in columns:
        values_with_missing_last = np.where(np.isnan(values), np.inf, values)
        ranks = rankdata(values_with_missing_last)
        centred_ranks = ranks - ranks.mean()
        full_norm = np.linalg.norm(centred_ranks)
        residual = centred_ranks
        for direction in orthonormal_basis:  # the basis spans the earlier columns
            explained_part = (residual @ direction) * direction
            residual = residual - explained_part
        residual_norm = np.linalg.norm(residual)
        share = float(residual_norm / full_norm) if full_norm else 0.0
        shares.append(share)
        if share > _NEGLIGIBLE_SHARE:
            orthonormal_basis.append(residual / residual_norm)
    return shares

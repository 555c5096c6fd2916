"""The partial confounder test of Spisak (2022): do predictions follow a covariate once the class is known?

With the class as the only condition, its conditional permutations are permutations within each class.
"""

from typing import Any

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array

PERMUTATIONS = 1999
_COINCIDE = 0.02  # the share of a covariate's variance that must be left within the classes


def design(values: pd.Series) -> Array:
    """A quantity as one column, a category as one for each level."""
    return np.asarray(values.to_frame() if values.dtype.kind == "f" else pd.get_dummies(values), float)


def _within(values: Array, y: Array) -> Array:
    return np.asarray(values - pd.DataFrame(values).groupby(y).transform("mean").to_numpy())


def partial_confounder_test(scores: Array, y: Array, covariate: pd.Series, rng: np.random.Generator) -> dict[str, Any]:
    """`scores` is (subjects, classes). Gives `r_squared` within the classes and `p`, or else `untestable`."""
    known = covariate.notna().to_numpy()
    y, values = y[known], design(covariate[known])
    if not known.any() or not values.var(axis=0).any():
        return {"untestable": "it does not vary" if known.any() else "it is not known"}
    values, own = _within(values, y), _within(scores[known], y)
    if values.var(axis=0).sum() <= _COINCIDE * design(covariate[known]).var(axis=0).sum():
        return {"untestable": "it coincides with the class", "coincides": True}
    if not np.ptp(scores[known], axis=0).any() or not own.any():
        return {"untestable": "the predictions don't vary within a class"}
    basis, sizes, _ = np.linalg.svd(values, full_matrices=False)
    basis, orders = basis[:, sizes > 1e-9 * sizes[0]], np.tile(np.arange(len(y)), (PERMUTATIONS + 1, 1))
    for members in (np.flatnonzero(y == label) for label in np.unique(y)):
        orders[1:, members] = rng.permuted(orders[1:, members], axis=1)
    shares = ((basis.T @ own[orders]) ** 2).sum(axis=(1, 2)) / (own**2).sum()
    return {"r_squared": float(shares[0]), "p": float((shares >= shares[0] - 1e-12).mean())}

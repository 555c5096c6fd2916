"""The partial confounder test of Spisak (2022), of whether predictions follow a covariate once the class is known.

With the class as the only condition, its conditional permutations are permutations within each class.
"""

from typing import Any

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array

PERMUTATIONS = 1999
_LEAST_VARIANCE_WITHIN = 0.02  # the share of a covariate's variance that must be left within the classes
_RANK_TOLERANCE = 1e-9  # a share of the largest singular value
_TIE_TOLERANCE = 1e-12


def design(values: pd.Series) -> Array:
    """Return a covariate's (subjects, columns) design matrix: one column for a number, or one for each category."""
    is_number = values.dtype.kind == "f"
    return np.asarray(values.to_frame() if is_number else pd.get_dummies(values), float)


def partial_confounder_test(scores: Array, y: Array, covariate: pd.Series, rng: np.random.Generator) -> dict[str, Any]:
    """Test whether a model's scores follow a covariate within the classes.

    Parameters
    ----------
    scores
        (subjects, classes) out-of-fold scores.
    y
        (subjects,) true classes.
    covariate
        A value for each subject. Those without one are left out.
    rng
        Draws the permutations.

    Returns
    -------
    dict
        `r_squared`, the share of the scores' variance within the classes that the covariate explains, and its `p`.
        If there can be no test, `untestable` gives the reason instead. If that reason is that the covariate hardly
        varies within the classes, `coincides` is True as well.
    """
    has_value = covariate.notna().to_numpy()
    if not has_value.any():
        return {"untestable": "it is not known"}
    y = y[has_value]
    scores = scores[has_value]
    predictors = design(covariate[has_value])
    if not predictors.var(axis=0).any():
        return {"untestable": "it does not vary"}

    centred_predictors = _centred_within_classes(predictors, y)
    variance_within_classes = centred_predictors.var(axis=0).sum()
    total_variance = predictors.var(axis=0).sum()
    if variance_within_classes <= _LEAST_VARIANCE_WITHIN * total_variance:
        return {"untestable": "it coincides with the class", "coincides": True}
    centred_scores = _centred_within_classes(scores, y)
    if not np.ptp(scores, axis=0).any() or not centred_scores.any():
        return {"untestable": "the predictions don't vary within a class"}

    # Projecting the scores onto this basis regresses them on the covariate, for all orders of the subjects at once.
    basis = _orthonormal_basis(centred_predictors)
    permuted_scores = centred_scores[_orders_within_classes(y, rng)]
    r_squared = ((basis.T @ permuted_scores) ** 2).sum(axis=(1, 2)) / (centred_scores**2).sum()
    observed = r_squared[0]  # the first order is the true one
    return {"r_squared": float(observed), "p": float((r_squared >= observed - _TIE_TOLERANCE).mean())}


def _centred_within_classes(values: Array, y: Array) -> Array:
    class_means = pd.DataFrame(values).groupby(y).transform("mean").to_numpy()
    return np.asarray(values - class_means)


def _orthonormal_basis(columns: Array) -> Array:
    directions, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(directions[:, singular_values > _RANK_TOLERANCE * singular_values[0]])


def _orders_within_classes(y: Array, rng: np.random.Generator) -> Array:
    """Return (1 + permutations, subjects) indices: the observed order, then orders shuffled within each class."""
    orders = np.tile(np.arange(len(y)), (PERMUTATIONS + 1, 1))
    for label in np.unique(y):
        class_indices = np.flatnonzero(y == label)
        orders[1:, class_indices] = rng.permuted(orders[1:, class_indices], axis=1)
    return orders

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
    scores_vary = np.ptp(scores, axis=0).any()  # checked apart, because centring can leave rounding errors
    scores_vary_within_classes = centred_scores.any()
    if not scores_vary or not scores_vary_within_classes:
        return {"untestable": "the predictions don't vary within a class"}

    orders = _orders_within_classes(y, rng)  # (1 + permutations, subjects), with the true order first
    r_squared_by_order = _explained_shares(centred_scores, centred_predictors, orders)
    observed = r_squared_by_order[0]
    is_as_high = r_squared_by_order >= observed - _TIE_TOLERANCE
    return {"r_squared": float(observed), "p": float(is_as_high.mean())}


def _explained_shares(centred_scores: Array, centred_predictors: Array, orders: Array) -> Array:
    """Return (orders,): the R² of regressing the scores on the predictors, with the scores in each order of the subjects."""
    basis = _orthonormal_basis(centred_predictors)  # (subjects, directions)
    reordered_scores = centred_scores[orders]  # (orders, subjects, classes)
    # The squares that a regression explains are those of the projection onto an orthonormal basis of its predictors.
    projections = basis.T @ reordered_scores  # (orders, directions, classes)
    explained_squares = (projections**2).sum(axis=(1, 2))
    total_squares = (centred_scores**2).sum()
    return np.asarray(explained_squares / total_squares)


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

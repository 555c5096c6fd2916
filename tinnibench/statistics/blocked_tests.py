"""Tests that compare subjects only within their block, such as their site.

All tests take (subjects, columns) `values` without missing cells, and `blocks`, which has each subject's block. Each
column must vary within every block, and so must the classes or the variable that the column is correlated with.
`classes` numbers the subjects' classes from 0. Signs are for class 0 minus class 1.

The tests of means fit a linear model with an intercept for each block to z scores within blocks, as a one-stage
meta-analysis of individual data does with outcomes on different scales. A block's offset and gain then drop out.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench.statistics.blocks import centred, indicators, rank_scores, z_scores
from tinnibench.statistics.groups import hedges_correction

RANK_TOLERANCE = 1e-8
"""A smaller singular value of the classes' design matrix is a rounding error."""


class BlockedResult(NamedTuple):
    """A test's statistic, p value and effect size, each with a value for each column."""

    statistic: Array
    p: Array
    effect: Array


class _TwoClassFit(NamedTuple):
    """The linear model of z scores on two classes, with an intercept for each block."""

    contrast: Array
    """(subjects,): 1 for class 0 and 0 for class 1, minus the block's mean of that."""
    difference: Array
    """(columns,): class 0 minus class 1."""
    residuals: Array
    """(subjects, columns)."""
    freedom: int
    """The residuals' degrees of freedom."""

    @property
    def residual_sd(self) -> Array:
        return np.asarray(np.sqrt((self.residuals**2).sum(axis=0) / self.freedom))

    @property
    def hedges_g(self) -> Array:
        return np.asarray(self.difference / self.residual_sd * hedges_correction(self.freedom))


def _contrast(classes: Array, blocks: Array) -> Array:
    """Return the (subjects,) indicator of the first class, centred within blocks."""
    return centred(indicators(classes), blocks)[:, 0]


def _freedom_within(blocks: Array) -> int:
    """Return the degrees of freedom that the blocks' intercepts leave."""
    return len(blocks) - len(np.unique(blocks))


def _fit_two_classes(values: Array, classes: Array, blocks: Array) -> _TwoClassFit:
    """Regress each column's z scores on the class by least squares. Centring within blocks stands for the intercepts."""
    scores = z_scores(values, blocks)
    contrast = _contrast(classes, blocks)
    difference = contrast @ scores / (contrast @ contrast)
    residuals = scores - np.outer(contrast, difference)
    return _TwoClassFit(contrast, difference, residuals, _freedom_within(blocks) - 1)


def student(values: Array, classes: Array, blocks: Array) -> BlockedResult:
    """Run Student's t test of the class in the linear model. The effect is Hedges' g."""
    fit = _fit_two_classes(values, classes, blocks)
    t = fit.difference / fit.residual_sd * np.linalg.norm(fit.contrast)
    return BlockedResult(t, 2 * stats.t.sf(np.abs(t), fit.freedom), fit.hedges_g)


def welch(values: Array, classes: Array, blocks: Array) -> BlockedResult:
    """Run the t test of the class without assuming equal variances. The effect is Hedges' g.

    The standard error is the heteroscedasticity-consistent one known as HC2, in which each squared residual is divided
    by 1 minus the subject's leverage. With Bell and McCaffrey's (2002) degrees of freedom, that extends Welch's test to
    regression (Imbens and Kolesár 2016). No variance is estimated for each class in each block, so a block with a
    single patient counts too.
    """
    fit = _fit_two_classes(values, classes, blocks)
    design = np.column_stack([indicators(blocks), fit.contrast])  # (subjects, blocks + 1)
    basis = design / np.linalg.norm(design, axis=0)  # orthonormal, because the columns are already orthogonal
    leverage = (basis**2).sum(axis=1)  # (subjects,): how much a subject's own value counts in their fitted value

    share_in_difference = fit.contrast / (fit.contrast @ fit.contrast)  # (subjects,): difference = this @ z scores
    weights = share_in_difference**2 / (1 - leverage)
    variance_of_difference = weights @ fit.residuals**2  # (columns,)
    t = fit.difference / np.sqrt(variance_of_difference)

    freedom = _satterthwaite_freedom(weights, basis, leverage)
    two_sided_p = 2 * stats.t.sf(np.abs(t), freedom)
    return BlockedResult(t, two_sided_p, fit.hedges_g)


def _satterthwaite_freedom(weights: Array, basis: Array, leverage: Array) -> float:
    """Return the degrees of freedom of a weighted sum of squared residuals: tr(WM)² / tr(WMWM).

    W is diag(`weights`), and M = I - BB' turns values into residuals, where B is the model's orthonormal `basis`. The
    diagonal of BB' is `leverage`. Both traces are multiplied out, so that no (subjects, subjects) matrix is needed.
    """
    trace = weights @ (1 - leverage)
    weights_in_basis = (basis.T * weights) @ basis  # B'WB
    # tr(WMWM) = tr(W²) - 2 tr(W²BB') + tr(B'WB B'WB)
    trace_of_square = weights**2 @ (1 - 2 * leverage) + (weights_in_basis**2).sum()
    return float(trace**2 / trace_of_square)


def hedges_g_error(g: Array, classes: Array, blocks: Array) -> Array:
    """Return Hedges and Olkin's (1985) standard error of g, with n1 n2 / (n1 + n2) summed over the blocks."""
    contrast = _contrast(classes, blocks)
    return np.asarray(np.sqrt(1 / (contrast @ contrast) + g**2 / (2 * len(classes))))


def _class_basis(classes: Array, blocks: Array) -> Array:
    """Return an orthonormal (subjects, contrasts) basis of the class indicators, after centring them within blocks.

    With k classes there are k - 1 contrasts, or fewer if some classes can't be compared through any block.
    """
    directions, singular_values, _ = np.linalg.svd(centred(indicators(classes), blocks), full_matrices=False)
    return np.asarray(directions[:, singular_values > RANK_TOLERANCE])


def anova(values: Array, classes: Array, blocks: Array) -> BlockedResult:
    """Run the F test of the classes in the linear model. The effect is partial eta squared."""
    scores = z_scores(values, blocks)
    basis = _class_basis(classes, blocks)
    fitted = basis @ (basis.T @ scores)  # (subjects, columns): the part of the scores that the classes explain
    explained_squares = (fitted**2).sum(axis=0)
    residual_squares = ((scores - fitted) ** 2).sum(axis=0)
    class_freedom = basis.shape[1]
    error_freedom = _freedom_within(blocks) - class_freedom
    f = (explained_squares / class_freedom) / (residual_squares / error_freedom)
    p = stats.f.sf(f, class_freedom, error_freedom)
    partial_eta_squared = explained_squares / (explained_squares + residual_squares)
    return BlockedResult(f, p, partial_eta_squared)


def _mantel_haenszel(scores: Array, predictors: Array, blocks: Array) -> Array:
    """Return the generalised Cochran-Mantel-Haenszel chi-square (Landis, Heyman and Koch 1978) of each column.

    `scores` is (subjects, columns) and `predictors` is (subjects, predictors); both are centred within blocks. The
    statistic is s' V⁻¹ s, where s has the sums of score × predictor. V is the covariance that s would have if the scores
    were shuffled within blocks, so it allows for ties.
    """
    sums = scores.T @ predictors  # s, as (columns, predictors)
    n_columns, n_predictors = sums.shape
    covariance = np.zeros((n_columns, n_predictors, n_predictors))  # V, for each column
    for block in np.unique(blocks):
        in_block = blocks == block
        score_variances = scores[in_block].var(axis=0, ddof=1)  # (columns,)
        predictor_products = predictors[in_block].T @ predictors[in_block]  # (predictors, predictors)
        covariance += score_variances[:, None, None] * predictor_products

    sums_as_vectors = sums[:, :, None]  # `solve` takes one (predictors, 1) vector for each column
    solutions = np.linalg.solve(covariance, sums_as_vectors).squeeze(axis=2)  # V⁻¹ s, as (columns, predictors)
    return np.asarray((sums * solutions).sum(axis=1))


def van_elteren(values: Array, classes: Array, blocks: Array) -> BlockedResult:
    """Run van Elteren's (1960) stratified rank-sum test, whose statistic is a z.

    The effect is the mean of the blocks' rank-biserial correlations, under the test's weights.
    """
    scores = rank_scores(values, blocks)
    contrast = _contrast(classes, blocks)
    rank_sum = contrast @ scores  # (columns,): the sum of class 0's ranks, which are centred and scaled in each block
    chi_square = _mantel_haenszel(scores, predictors=contrast[:, None], blocks=blocks)
    z = np.sign(rank_sum) * np.sqrt(chi_square)

    sizes_by_class_and_block = indicators(classes).T @ indicators(blocks)  # (2, blocks)
    first_sizes, second_sizes = sizes_by_class_and_block
    block_weights = first_sizes * second_sizes / (first_sizes + second_sizes + 1)
    # A block adds half its weight times its rank-biserial correlation to the rank sum.
    rank_biserial = 2 * rank_sum / block_weights.sum()
    return BlockedResult(z, 2 * stats.norm.sf(np.abs(z)), rank_biserial)


def kruskal(values: Array, classes: Array, blocks: Array) -> BlockedResult:
    """Run the stratified Kruskal-Wallis test.

    The effect is epsilon squared: the share of the ranks' variance that the classes explain.
    """
    scores = rank_scores(values, blocks)
    basis = _class_basis(classes, blocks)
    chi_square = _mantel_haenszel(scores, basis, blocks)
    explained = ((basis.T @ scores) ** 2).sum(axis=0) / (scores**2).sum(axis=0)
    return BlockedResult(chi_square, stats.chi2.sf(chi_square, basis.shape[1]), explained)


def _correlation(scores: Array, other_scores: Array, blocks: Array) -> BlockedResult:
    """Correlate each column of `scores` with the (subjects, 1) `other_scores`. Both are centred within blocks.

    The effect is r, and p is from Mantel's (1963) stratified test. The usual t test of a partial correlation is not used,
    because it rejects too often if small blocks differ in the spread of both variables.
    """
    r = other_scores[:, 0] @ scores / (np.linalg.norm(other_scores) * np.linalg.norm(scores, axis=0))
    chi_square = _mantel_haenszel(scores, other_scores, blocks)
    return BlockedResult(chi_square, stats.chi2.sf(chi_square, 1), np.clip(r, -1, 1))


def pearson(values: Array, other: Array, blocks: Array) -> BlockedResult:
    """Correlate each column with the (subjects,) `other` values, both as z scores within blocks."""
    return _correlation(z_scores(values, blocks), z_scores(other[:, None], blocks), blocks)


def spearman(values: Array, other: Array, blocks: Array) -> BlockedResult:
    """Correlate each column with the (subjects,) `other` values, both as ranks within blocks."""
    return _correlation(rank_scores(values, blocks), rank_scores(other[:, None], blocks), blocks)

"""Tests that compare subjects only within their block, such as their site.

All take complete (subjects, columns) `values` that vary in every block, and a predictor that does so too.
`classes` numbers the subjects' classes from 0. Signs are for class 0 minus class 1.

The tests of means fit a linear model with an intercept for each block to z scores within blocks, as a one-stage
meta-analysis of individual data does with outcomes on different scales. A block's offset and gain then drop out.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench.statistics.blocks import centred, indicators, rank_scores, z_scores


class Outcome(NamedTuple):
    """A value for each column."""

    statistic: Array
    p: Array
    effect: Array


class _TwoClassFit(NamedTuple):
    contrast: Array
    """(subjects,): 1 for class 0 and 0 for class 1, minus the block's mean of that."""
    difference: Array
    residuals: Array
    freedom: int

    @property
    def residual_sd(self) -> Array:
        return np.asarray(np.sqrt((self.residuals**2).sum(axis=0) / self.freedom))

    @property
    def hedges_g(self) -> Array:
        return np.asarray(self.difference / self.residual_sd * (1 - 3 / (4 * self.freedom - 1)))


def _contrast(classes: Array, blocks: Array) -> Array:
    return centred(indicators(classes), blocks)[:, 0]


def _freedom_within(blocks: Array) -> int:
    return len(blocks) - len(np.unique(blocks))


def _fit_two_classes(values: Array, classes: Array, blocks: Array) -> _TwoClassFit:
    scores = z_scores(values, blocks)
    contrast = _contrast(classes, blocks)
    difference = contrast @ scores / (contrast @ contrast)
    residuals = scores - np.outer(contrast, difference)
    return _TwoClassFit(contrast, difference, residuals, _freedom_within(blocks) - 1)


def student(values: Array, classes: Array, blocks: Array) -> Outcome:
    """The t test of the class in the linear model, and Hedges' g."""
    fit = _fit_two_classes(values, classes, blocks)
    t = fit.difference / fit.residual_sd * np.linalg.norm(fit.contrast)
    return Outcome(t, 2 * stats.t.sf(np.abs(t), fit.freedom), fit.hedges_g)


def welch(values: Array, classes: Array, blocks: Array) -> Outcome:
    """The same model without equal variances: HC2 errors and Bell and McCaffrey's (2002) degrees of freedom.

    This extends Welch's test to regression (Imbens and Kolesár 2016). It needs no variance for each class in each
    block, so a block with a single patient counts too.
    """
    fit = _fit_two_classes(values, classes, blocks)
    design = np.column_stack([indicators(blocks), fit.contrast])
    basis = design / np.linalg.norm(design, axis=0)  # the columns are already orthogonal
    leverage = (basis**2).sum(axis=1)
    weights = (fit.contrast / (fit.contrast @ fit.contrast)) ** 2 / (1 - leverage)
    t = fit.difference / np.sqrt(weights @ fit.residuals**2)

    # Satterthwaite's tr(WM)² / tr(WMWM), with W = diag(weights) and M = I - basis basis'.
    trace = weights @ (1 - leverage)
    trace_of_square = weights**2 @ (1 - 2 * leverage) + ((basis.T * weights @ basis) ** 2).sum()
    freedom = trace**2 / trace_of_square
    return Outcome(t, 2 * stats.t.sf(np.abs(t), freedom), fit.hedges_g)


def hedges_g_error(g: Array, classes: Array, blocks: Array) -> Array:
    """Hedges and Olkin's (1985) standard error, with n1 n2 / (n1 + n2) summed over the blocks."""
    contrast = _contrast(classes, blocks)
    return np.asarray(np.sqrt(1 / (contrast @ contrast) + g**2 / (2 * len(classes))))


def _class_basis(classes: Array, blocks: Array) -> Array:
    """(subjects, contrasts): an orthonormal basis of those differences between classes that show within blocks."""
    directions, lengths, _ = np.linalg.svd(centred(indicators(classes), blocks), full_matrices=False)
    return np.asarray(directions[:, lengths > 1e-8])


def anova(values: Array, classes: Array, blocks: Array) -> Outcome:
    """The F test of the classes in the linear model, and partial eta squared."""
    scores = z_scores(values, blocks)
    basis = _class_basis(classes, blocks)
    fitted = basis @ (basis.T @ scores)
    explained = (fitted**2).sum(axis=0)
    unexplained = ((scores - fitted) ** 2).sum(axis=0)
    class_freedom = basis.shape[1]
    error_freedom = _freedom_within(blocks) - class_freedom
    f = (explained / class_freedom) / (unexplained / error_freedom)
    return Outcome(f, stats.f.sf(f, class_freedom, error_freedom), explained / (explained + unexplained))


def _mantel_haenszel(scores: Array, predictors: Array, blocks: Array) -> Array:
    """The generalised Cochran-Mantel-Haenszel chi-square (Landis, Heyman and Koch 1978) of each column.

    Both arrays are centred within blocks. The covariance is that under shuffling within blocks, so it allows for ties.
    """
    sums = scores.T @ predictors
    covariance = np.zeros((scores.shape[1], predictors.shape[1], predictors.shape[1]))
    for block in np.unique(blocks):
        inside = blocks == block
        variances = scores[inside].var(axis=0, ddof=1)
        covariance += variances[:, None, None] * (predictors[inside].T @ predictors[inside])
    solved = np.linalg.solve(covariance, sums[:, :, None])[:, :, 0]
    return np.asarray((sums * solved).sum(axis=1))


def van_elteren(values: Array, classes: Array, blocks: Array) -> Outcome:
    """Van Elteren's (1960) rank-sum test as a z, and the blocks' rank-biserial correlations under its weights."""
    scores = rank_scores(values, blocks)
    contrast = _contrast(classes, blocks)
    excess = contrast @ scores
    z = np.sign(excess) * np.sqrt(_mantel_haenszel(scores, contrast[:, None], blocks))
    first_sizes, second_sizes = indicators(classes).T @ indicators(blocks)
    weights = first_sizes * second_sizes / (first_sizes + second_sizes + 1)
    return Outcome(z, 2 * stats.norm.sf(np.abs(z)), 2 * excess / weights.sum())


def kruskal(values: Array, classes: Array, blocks: Array) -> Outcome:
    """The stratified Kruskal-Wallis test, and epsilon squared: the share of the ranks' variance that classes explain."""
    scores = rank_scores(values, blocks)
    basis = _class_basis(classes, blocks)
    chi_square = _mantel_haenszel(scores, basis, blocks)
    explained = ((basis.T @ scores) ** 2).sum(axis=0) / (scores**2).sum(axis=0)
    return Outcome(chi_square, stats.chi2.sf(chi_square, basis.shape[1]), explained)


def _correlation(scores: Array, other_scores: Array, blocks: Array) -> Outcome:
    """The correlation of centred scores, and Mantel's (1963) stratified test of it.

    The usual t test of a partial correlation rejects too often if small blocks differ in the spread of both sides.
    """
    r = other_scores[:, 0] @ scores / (np.linalg.norm(other_scores) * np.linalg.norm(scores, axis=0))
    chi_square = _mantel_haenszel(scores, other_scores, blocks)
    return Outcome(chi_square, stats.chi2.sf(chi_square, 1), np.clip(r, -1, 1))


def pearson(values: Array, other: Array, blocks: Array) -> Outcome:
    """The correlation of z scores within blocks."""
    return _correlation(z_scores(values, blocks), z_scores(other[:, None], blocks), blocks)


def spearman(values: Array, other: Array, blocks: Array) -> Outcome:
    """The correlation of ranks within blocks."""
    return _correlation(rank_scores(values, blocks), rank_scores(other[:, None], blocks), blocks)

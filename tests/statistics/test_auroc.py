"""The AUROC's interval, its form within datasets and between pairs of classes, and the random-effects summary."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

from tinnibench.statistics.auroc import Auroc, overall_auroc, pair_auroc
from tinnibench.statistics.decisions import decisions
from tinnibench.statistics.meta_analysis import random_effects
from tinnibench.statistics.metrics import value


def one_each(truth, scores, fold=None, dataset=None):
    """One decision for each person. One-dimensional scores are those of the second of two classes."""
    zeros = np.zeros(len(truth), int)
    scores = np.c_[-scores, scores] if scores.ndim == 1 else scores
    return decisions(np.arange(len(truth)), truth, scores, zeros, zeros if fold is None else fold, dataset)


def ranked_rightly(patients, controls):
    """(patients, controls): 1 where the patient has the higher score, 1/2 for a tie, and else 0."""
    return (np.sign(patients[:, None] - controls) + 1) / 2


@pytest.mark.parametrize("factor", [1, 1.5])
def test_the_interval_is_delongs_on_the_logit_scale(factor):
    """The reference is the matrix of all pairs, as in DeLong et al. (1988)."""
    truth = np.repeat([0, 1], [12, 30])
    scores = np.random.default_rng(0).normal(truth).round(1)
    pairs = ranked_rightly(scores[truth == 1], scores[truth == 0])
    area = pairs.mean()
    variance = pairs.mean(axis=1).var(ddof=1) / 30 + pairs.mean(axis=0).var(ddof=1) / 12
    margin = 1.959964 * np.sqrt(factor * variance) / (area * (1 - area))
    auroc = overall_auroc(one_each(truth, scores), factor)
    assert (auroc.low, auroc.value, auroc.high) == pytest.approx(expit(logit(area) + np.array([-margin, 0, margin])))


def test_flawless_and_constant_scores_are_not_certain():
    truth = np.repeat([0, 1], 10)
    flawless = overall_auroc(one_each(truth, truth.astype(float)), 1.5)
    constant = overall_auroc(one_each(truth, np.zeros(20)), 1.5)
    assert 0.6 < flawless.low < 0.85
    assert constant.low < 0.3 < 0.7 < constant.high


@given(st.integers(0, 10**6))
def test_only_people_of_one_dataset_and_fold_are_compared(seed):
    """The reference lists every such pair."""
    rng = np.random.default_rng(seed)
    truth = np.tile([0, 1], 20)
    fold = np.repeat([0, 1], 20)
    dataset = np.r_[0, 0, rng.integers(3, size=38)]
    scores = rng.normal(size=40).round(1)
    by_fold = []
    for number in (0, 1):
        cells = [(fold == number) & (dataset == index) for index in range(3)]
        pairs = [ranked_rightly(scores[cell & (truth == 1)], scores[cell & (truth == 0)]).ravel() for cell in cells]
        by_fold.append(np.concatenate(pairs).mean())
    stratified = one_each(truth, scores, fold, dataset)
    assert value("auroc", stratified) == pytest.approx(np.mean(by_fold))
    assert overall_auroc(stratified, 1).value == pytest.approx(np.mean(by_fold))


def test_the_pairs_average_to_scikit_learns_one_against_one():
    rng = np.random.default_rng(0)
    truth = np.arange(50) % 3
    scores = rng.dirichlet(np.ones(3), 50)
    pairs = [pair_auroc(one_each(truth, scores), *pair, 1).value for pair in ((0, 1), (0, 2), (1, 2))]
    assert np.mean(pairs) == pytest.approx(roc_auc_score(truth, scores, multi_class="ovo"))


def test_the_random_effects_summary_agrees_with_statsmodels():
    """The reference is `combine_effects(logits, variances, method_re="dl", use_t=True)`, "random effect wls"."""
    logits = [0.2, 1.5, 0.9, 2.4]
    variances = [0.1, 0.2, 0.05, 0.3]
    summary = random_effects([Auroc(0, 0, 0, *pair) for pair in zip(logits, variances, strict=True)])
    assert logit([summary.value, summary.low, summary.high]) == pytest.approx([1.148075, -0.280301, 2.576451], abs=1e-5)
    assert (summary.tau_squared, summary.i_squared) == pytest.approx((0.458929, 0.788344), abs=1e-5)


def test_a_nearly_flawless_score_has_a_lower_bound_just_under_that_of_a_flawless_one():
    """Offsets between folds add errors to the pooled ranking that the mean over folds does not have."""
    truth = np.tile(np.repeat([0, 1], 4), 5)
    fold = np.repeat(np.arange(5), 8)
    scores = np.tile(np.arange(8.0), 5) + 0.6 * fold
    flawless = overall_auroc(one_each(truth, scores, fold), 1.5)
    scores[[3, 4]] = scores[[4, 3]]
    nearly = overall_auroc(one_each(truth, scores, fold), 1.5)
    assert (flawless.value, nearly.value) == pytest.approx((1, 1 - 1 / 80))
    assert 0.75 < nearly.low <= flawless.low

"""Group tests, correlations, the confounder test and the consistency ratio."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tinnibench.statistics.confounding import partial_confounder_test
from tinnibench.statistics.consistency import consistency
from tinnibench.statistics.groups import compare, correlate, fdr

RNG = np.random.default_rng(0)
A = RNG.normal(size=(12, 1))
B = RNG.normal(1, 2, (9, 1))
C = RNG.normal(size=(7, 1))


def with_moments(mean, sd, size):
    """One column of values with exactly this mean and SD."""
    return (stats.zscore(np.arange(size), ddof=1) * sd + mean)[:, None]


@pytest.mark.parametrize(
    ("control", "tinnitus", "t"),
    [
        ((0.14, 0.073), (0.215, 0.081), -2.748),
        ((0.327, 0.147), (0.214, 0.084), 2.628),
        ((328.84, 101.31), (439.34, 111.76), -2.934),
        ((559.69, 167.34), (440.5, 127.19), 2.244),
    ],
)
def test_cais_t_values_follow_from_the_papers_means_and_sds(control, tinnitus, t):
    """The means, SDs and t values are those that Cai et al. (2018) print."""
    groups = {"control": with_moments(*control, 17), "tinnitus": with_moments(*tinnitus, 15)}
    assert compare(groups, ("x",), "t")["statistic"][0] == pytest.approx(t, abs=0.01)


def test_effect_sizes_have_their_definitions():
    def effect(test, *groups):
        return compare(dict(zip("abc", groups, strict=False)), ("x",), test)["effect"][0]

    hedges_j = 0.9577  # for 18 degrees of freedom; Cohen's d is 1
    assert effect("t", with_moments(1, 1, 10), with_moments(0, 1, 10)) == pytest.approx(hedges_j, abs=1e-4)
    assert effect("ranksum", A, B) == pytest.approx((A > B.T).mean() - (A < B.T).mean())
    everyone = np.vstack([A, B, C])
    squares_within = sum(len(group) * group.var() for group in (A, B, C))
    assert effect("anova", A, B, C) == pytest.approx(1 - squares_within / (len(everyone) * everyone.var()))
    ranks = np.split(stats.rankdata(everyone)[:, None], [12, 21])
    assert effect("kruskal", A, B, C) == pytest.approx(effect("anova", *ranks))


def test_the_same_people_in_both_classes_get_a_paired_test():
    table = compare({"a": A, "b": A + 0.1 + RNG.normal(0, 0.01, A.shape)}, ("x",), paired=True)
    assert table["test"][0] == "paired_t"
    assert table["p"][0] < 1e-6


def test_fdr_is_benjamini_and_hochbergs_and_skips_what_was_not_tested():
    np.testing.assert_allclose(fdr(np.array([0.01, np.nan, 0.04, 0.03])), [0.03, np.nan, 0.04, 0.04])


def test_planted_differences_are_found_and_false_ones_stay_within_the_fdr():
    planted_shift = np.r_[np.full(10, 2), np.zeros(40)]
    false_shares = []
    missed_shares = []
    for seed in range(200):
        first, second = np.random.default_rng(seed).normal(size=(2, 20, 50))
        table = compare({"a": first + planted_shift, "b": second}, tuple(map(str, range(50))))
        is_significant = table["q"] < 0.05
        false_shares.append(is_significant[10:].sum() / is_significant.sum())
        missed_shares.append(1 - is_significant[:10].mean())
    assert np.mean(false_shares) <= 0.05
    assert np.mean(missed_shares) < 0.01


def test_a_correlation_uses_those_who_have_a_value():
    table = correlate(A, ("x",), {"thi": np.r_[B[:, 0], [np.nan] * 3]}, ranks=True)
    assert (table["n"][0], table["r"][0]) == (9, pytest.approx(stats.spearmanr(A[:9], B).statistic))


def test_the_confounder_test_keeps_its_level_where_the_covariate_only_follows_the_class():
    y = np.repeat([0, 1], 20)

    def rejects(scores, age, rng):
        return partial_confounder_test(scores[:, None], y, pd.Series(age), rng)["p"] <= 0.05

    without_confound = []
    with_confound = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        age = rng.normal(2 * y)
        scores = rng.normal(2 * y)
        without_confound.append(rejects(scores, age, rng))
        with_confound.append(rejects(scores + age, age, rng))
    assert np.mean(without_confound) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 200)
    assert np.mean(with_confound) > 0.9


def test_a_covariate_that_coincides_with_the_class_cannot_be_tested():
    y = np.repeat([0, 1], 6)
    assert "coincides" in partial_confounder_test(A, y, pd.Series(["north"] * 6 + ["south"] * 6), RNG)["untestable"]


def test_the_consistency_ratio_is_one_of_wasserstein_distances():
    bins = np.eye(40)[[5, 5, 15, 15, 7, 7, 21, 21]]  # the classes lie 10 and 14 apart, the datasets 2 and 6
    assert consistency(bins, np.repeat(["a", "b"], 4), np.tile([0, 0, 1, 1], 2))[0] == pytest.approx(4 / 12)

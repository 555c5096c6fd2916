"""Group tests and correlations within sites."""

import numpy as np
import pytest
from scipy import stats

from tinnibench.calibration.group_tests import group_test_rates
from tinnibench.statistics.blocked_groups import compare_within, correlate_within, without_block_effects

SITES = np.array(list("N" * 9 + "S" * 8 + "E" * 3 + "W" * 2))
CLASSES = np.array(list("aaaaabbcc" + "abbbbbcc" + "abc" + "ab"))
VALUES = np.array([13, 14, 13, 9, 14, 11, 9, 12, 12, 53, 40, 45, 33, 38, 35, 51, 45, 3, -3, 1, 24, 19.0])[:, None]
THI = np.array([62, 62, 22, 18, 50, 39, 39, 48, 67, 37, 36, 63, 42, 45, 32, 30, 45, 46, 23, 35, 45, 29.0])
RESULTS = ["statistic", "p", "effect"]


def compared(test, class_names="ab", values=VALUES, classes=CLASSES, sites=SITES):
    groups = {name: values[classes == name] for name in class_names}
    blocks = {name: sites[classes == name] for name in class_names}
    return compare_within(groups, blocks, tuple(map(str, range(values.shape[1]))), test)


# The references got z = (value - site's mean) / site's SD, with one pooled SD for E and W, or rank / (site's size + 1).
@pytest.mark.parametrize(
    ("test", "class_names", "expected"),
    [
        # statsmodels 0.15: ols("z ~ site + class"); g is its coefficient over its residual SD, times Hedges' J
        ("t", "ab", [3.748563, 0.00277824, 1.943050]),
        # R's estimatr 1.0.6: lm_robust(z ~ site + class, clusters = subject, se_type = "CR2")
        ("welch", "ab", [4.739948, 0.00416553, 1.943050]),
        # statsmodels 0.15: anova_lm(typ=2)
        ("anova", "abc", [10.973998, 0.000998732, 0.578370]),
        # R's coin 1.4.3: independence_test(rank ~ class | site); the effect is from SciPy's U at each site
        ("ranksum", "ab", [2.440240, 0.0146775, 0.857466]),
        # the same with teststat = "quadratic"
        ("kruskal", "abc", [10.785282, 0.00454994]),
    ],
)
def test_blocked_tests_equal_their_references(test, class_names, expected):
    assert compared(test, class_names).loc[0, RESULTS[: len(expected)]].tolist() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("ranks", "r", "p"), [(False, 0.391946, 0.0962728), (True, 0.363180, 0.1242867)])
def test_blocked_correlations_equal_those_of_coin(ranks, r, p):
    """R's coin 1.4.3: independence_test(feature ~ thi | site) and cor, on the same scores as above."""
    table = correlate_within(VALUES, ("x",), "thi", THI, SITES, ranks)
    assert table.loc[0, ["r", "p", "n", "blocks"]].tolist() == pytest.approx([r, p, 22, 4], rel=1e-5)


def test_in_a_single_block_the_statistics_are_scipys():
    a, b, c = (VALUES[name == CLASSES, 0] for name in "abc")
    expected = {
        "t": stats.ttest_ind(a, b),
        "welch": stats.ttest_ind(a, b, equal_var=False),
        "anova": stats.f_oneway(a, b, c),
        "kruskal": stats.kruskal(a, b, c),
    }
    for test, reference in expected.items():
        table = compared(test, "abc" if test in ("anova", "kruskal") else "ab", sites=np.zeros(22))
        assert table["statistic"][0] == pytest.approx(reference.statistic)
    assert table["effect"][0] == pytest.approx(expected["kruskal"].statistic / 21)


@pytest.mark.parametrize("test", ["welch", "t", "ranksum", "anova", "kruskal"])
def test_a_sites_offset_and_unit_change_nothing(test):
    rescaled = np.where((SITES == "S")[:, None], 1e-12 * (VALUES - 500), VALUES)
    np.testing.assert_allclose(compared(test, values=rescaled)[RESULTS], compared(test)[RESULTS])


@pytest.mark.parametrize("test", ["welch", "t", "ranksum", "anova", "kruskal"])
def test_a_block_left_with_one_class_or_one_value_is_counted_and_not_used(test):
    values = np.tile(VALUES, 4)
    values[(SITES == "S") & (CLASSES == "a"), 0] = np.nan
    values[SITES == "S", 1] = 0
    values[CLASSES == "a", 3] = np.nan
    table = compared(test, values=values)
    others = SITES != "S"
    without_site = compared(test, values=VALUES[others], classes=CLASSES[others], sites=SITES[others])
    np.testing.assert_allclose(table.loc[:1, RESULTS], without_site.loc[[0, 0], RESULTS])
    assert table["left_out"].tolist() == [5, 6, 0, 9]
    assert table["n_b"].tolist() == [4, 4, 9, 0]
    assert np.isnan(table["p"][3])


@pytest.mark.parametrize(
    "sizes",
    [[(7, 3), (3, 7)], [(1, 2), (1, 5), (1, 10)], [(1, 1)] * 10, [(1, 2), (2, 1), (2, 2), (0, 3), (3, 29)]],
    ids=["two sites", "single patients", "pairs", "tiny and large"],
)
def test_the_level_holds_when_sites_differ_in_offset_gain_and_share(sizes):
    rng = np.random.default_rng(0)
    sites = np.repeat(np.arange(len(sizes)), np.sum(sizes, axis=1))
    classes = np.concatenate([np.repeat(["a", "b"], counts) for counts in sizes])
    gains = np.geomspace(5, 1, len(sizes))[sites]
    values = 3 * sites[:, None] + gains[:, None] * rng.normal(size=(len(sites), 4000))
    thi = 3 * sites + gains * rng.normal(size=len(sites))
    tables = [compared(test, "ab", values, classes, sites) for test in ("welch", "t", "ranksum")]
    tables += [correlate_within(values, tuple(range(4000)), "thi", thi, sites, ranks) for ranks in (False, True)]
    assert max((table["p"] < 0.05).mean() for table in tables) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 4000)


def test_adjusted_values_show_the_difference_within_sites():
    sites = np.repeat([0, 1], 8)
    classes = np.repeat([0, 1, 0, 1], [6, 2, 2, 6])
    values = (10 * sites - classes + np.tile([-0.5, 0.5], 8))[:, None]  # class 1 is lower by 1 at each site
    adjusted = without_block_effects(values, classes, sites)
    assert adjusted[classes == 1].mean() - adjusted[classes == 0].mean() == pytest.approx(-1)
    assert adjusted.mean() == pytest.approx(values.mean())


def test_calibration_shows_false_positives_without_blocks_and_power_with_them():
    cohorts = [group_test_rates((50, 50), number) for number in range(60)]
    rates = {name: np.mean([cohort[name] for cohort in cohorts]) for name in cohorts[0]}
    for test in ("welch", "ranksum"):
        assert rates[f"{test}_false_positive"] <= stats.binom.ppf(0.99, 60, 0.05) / 60
        assert rates[f"{test}_false_positive_unblocked"] > 0.5
        assert rates[f"{test}_power"] > 0.9
    assert group_test_rates((50, 50), 0) == cohorts[0]

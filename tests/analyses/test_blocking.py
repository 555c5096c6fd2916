"""Group statistics of cohorts from several datasets or sites. Expected values follow from how each is made."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support import configured
from tinnibench._support.workspace import Workspace
from tinnibench.analyses.report import analyse
from tinnibench.runs.plan import plan_description

FEATURES = ("features.columns=[f_*]", "figures=false")
UNEVEN = {"north": {"control": 24, "tinnitus": 6}, "south": {"control": 6, "tinnitus": 24}}


def cohort(sizes):
    """Features and THI rise from site to site. Within a site only f_0 differs: it is lower in patients."""
    rng = np.random.default_rng(0)
    people = []
    for site, size_by_group in sizes.items():
        for group, size in size_by_group.items():
            people += [(site, group)] * size
    table = pd.DataFrame(people, columns=["site", "group"])
    level = pd.factorize(table["site"])[0]
    table["subject"] = [f"P{number:03d}" for number in table.index]
    table["thi"] = 20 + 40 * level + rng.integers(0, 15, len(table))
    for number in range(20):
        noise = pd.Series(rng.normal(size=len(table)))
        noise -= noise.groupby([table["site"], table["group"]]).transform("mean")  # no difference by chance
        table[f"f_{number}"] = 20 * level + (1 + level) * noise
    table["f_0"] -= 2 * (1 + level) * (table["group"] != "control")
    return table


@pytest.fixture
def with_sites(tmp_path):
    def settings(table):
        table.to_csv(tmp_path / "people.csv", index=False)
        return ["dataset=table", f"dataset.path={tmp_path / 'people.csv'}", *FEATURES]

    return settings


@pytest.fixture
def as_datasets(tmp_path):
    def settings(table):
        for site, people in table.groupby("site"):
            people.drop(columns="site").to_csv(tmp_path / f"{site}.csv", index=False)
        pool = ["pool=[table]", f"pool.path={tmp_path / 'south.csv'}"]
        return ["dataset=table", f"dataset.path={tmp_path / 'north.csv'}", *pool, *FEATURES]

    return settings


def analysis_of(settings, test=None):
    workspace = Workspace()
    return analyse(plan_description(configured(*settings), workspace), workspace, test)


@pytest.mark.parametrize("block", ["site", "dataset"])
def test_the_command_takes_no_site_for_tinnitus(cli, with_sites, as_datasets, tmp_path, block):
    settings = (with_sites if block == "site" else as_datasets)(cohort(UNEVEN))
    printed = cli("stats", *settings, "--out", tmp_path / "out").out
    tests, correlations = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("group_tests", "correlations"))
    assert tests["feature"][tests["q"] < 0.05].tolist() == ["f_0"]
    assert tests["effect"][0] == pytest.approx(2, abs=0.7)  # pooled, the controls would be lower
    assert correlations["q"].min() > 0.05
    assert {*tests["blocked_by"], *correlations["blocked_by"]} == {block}
    assert "blocked" in printed


def test_a_site_of_one_class_is_left_out_and_counted(with_sites):
    table = cohort({"north": {"control": 10, "tinnitus": 8}, "south": {"tinnitus": 7}})
    analysis = analysis_of(with_sites(table), "t")
    north = table[table["site"] == "north"]
    expected = stats.ttest_ind(*(people["f_0"] for _, people in north.groupby("group")))
    first = analysis.tables["group_tests"].iloc[0]
    assert first[["p", "n_control", "n_tinnitus", "left_out"]].tolist() == pytest.approx(
        [expected.pvalue, 10, 8, 7], rel=1e-4
    )
    assert any("could not be compared: 7" in note for note in analysis.notes)


def test_classes_that_coincide_with_sites_get_unblocked_tests_and_a_warning(with_sites):
    table = cohort({"north": {"control": 10}, "south": {"tinnitus": 8}})
    table["thi"] = table["site"].map({"north": 0, "south": 50})
    analysis = analysis_of(with_sites(table))
    expected = stats.ttest_ind(*(people["f_0"] for _, people in table.groupby("group")), equal_var=False)
    assert analysis.tables["group_tests"]["statistic"][0] == pytest.approx(expected.statistic, rel=1e-4)
    for name, subject in (("group_tests", "the class"), ("correlations", "thi")):
        first = analysis.tables[name].iloc[0]
        assert first["blocked_by"] == "none"
        assert f"can't tell {subject} from the site" in first["warning"]
        assert f"Warning: {first['warning']}" in analysis.notes


def test_only_the_sub_group_without_controls_at_its_site_gets_a_warning(with_sites):
    analysis = analysis_of(with_sites(cohort({"north": {"control": 10, "left": 8}, "south": {"right": 7}})))
    contrasts = analysis.tables["subgroup_tests"].set_index("contrast")
    left = contrasts.loc["control - left"]
    right = contrasts.loc["control - right"]
    assert left["warning"].isna().all()
    assert right["warning"].notna().all()
    np.testing.assert_allclose(left["q"], stats.false_discovery_control(left["p"]))
    assert any("leaves out right" in note for note in analysis.notes)


@pytest.mark.parametrize("target", ["site", "dataset"])
def test_sites_and_datasets_can_be_the_target(with_sites, as_datasets, target):
    settings = (with_sites if target == "site" else as_datasets)(cohort(UNEVEN))
    tests = analysis_of([*settings, f"target={target}"]).tables["group_tests"]
    assert (tests["q"] < 0.05).all()
    assert "warning" not in tests


def test_one_site_has_no_blocks_and_no_notes(with_sites):
    analysis = analysis_of(with_sites(cohort({"north": UNEVEN["north"]})))
    assert not any("block" in note for note in analysis.notes)
    assert not any("blocked_by" in table for table in analysis.tables.values())


def test_the_figure_shows_each_site_by_itself(with_sites):
    figure = analysis_of(with_sites(cohort(UNEVEN))).figures["most_telling"]()
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["north", "south"]


def test_every_test_of_connectivity_is_blocked_and_its_figures_say_so():
    sizes = ["dataset.seconds=8", "dataset.patients=3", "dataset.controls=4"]
    sizes += ["pool.seconds=8", "pool.patients=3", "pool.controls=4"]
    features = ["features=wpli+wpli_graph", "band=alpha", "condition=eyes_closed"]
    analysis = analysis_of(["pool=[simulated_b]", *sizes, *features])
    for name in ("group_tests", "wpli_by_frequency", "graphs_by_band"):
        assert set(analysis.tables[name]["blocked_by"]) == {"dataset"}
    for name in ("matrices_wpli_alpha", "wpli_by_frequency", "graphs_by_band"):
        assert "adjusted for" in analysis.figure_notes[name]

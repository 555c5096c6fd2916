"""A dataset or a site must not pass for tinnitus."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from tests.support import configured, outcome, rows_of
from tests.writers import gaussian_table, two_groups
from tinnibench.evaluation.splits import Loso
from tinnibench.reports import methods_paragraph
from tinnibench.reports.figures.run import draw


def pooled(folder, *cohorts, effect=0.0):
    """Tables of these (controls, patients), each with its own offset in `f0`, and the settings that pool them."""
    (folder / "conf/dataset").mkdir(parents=True)
    names = "abc"[: len(cohorts)]
    for number, (name, sizes) in enumerate(zip(names, cohorts, strict=True)):
        groups = two_groups(*sizes)
        gaussian_table(folder / f"{name}.csv", groups, number, f0=4 * number, f1=effect * (groups == "tinnitus"))
        (folder / f"conf/dataset/{name}.yaml").write_text(f"defaults: [table]\npath: {folder / name}.csv\n")
    return ["dataset=a", f"pool=[{','.join(names[1:])}]", "features.columns=[f*]", "figures=false"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TINNIBENCH_CONFIG", str(tmp_path / "conf"))
    return tmp_path


@pytest.mark.parametrize("scheme", ["cv=subject_kfold", "cv=loso"])
def test_recognising_the_dataset_scores_chance(folder, scheme):
    """Unweighted, the model learns the dataset. Telling that alone has an AUROC of 0.8 across the datasets."""
    metrics = outcome(*pooled(folder, (60, 15), (15, 60)), scheme, "class_weights=false").record.metrics
    assert metrics["auroc_pooled"] > 0.7
    assert metrics["auroc_ci_low"] < 0.5 < metrics["auroc_ci_high"]
    assert [metrics["balanced_accuracy"], metrics["epoch_auroc"]] == pytest.approx([0.5, 0.5], abs=0.12)


def test_each_dataset_has_its_score_and_they_have_a_summary_and_a_forest_plot(folder):
    result = outcome(*pooled(folder, (30, 15), (15, 30), effect=2), "cv=loso")
    metrics = result.record.metrics
    for name, rows in result.predictions.groupby("dataset"):
        expected = roc_auc_score(rows["truth"] == "tinnitus", rows["score_tinnitus"])
        assert metrics[f"auroc_in_{name}"] == pytest.approx(expected)
    low, high = sorted([metrics["auroc_in_a"], metrics["auroc_in_b"]])
    assert 0.8 < low <= metrics["auroc_random_effects"] <= high
    assert "compared within each dataset: a, AUROC" in methods_paragraph.paragraph(result.record)
    draw(result.record, folder, folder / "figures")
    assert (folder / "figures/forest.png").is_file()


def test_classes_weigh_the_same_within_each_dataset():
    labels, datasets = [0] * 8 + [1] * 2 + [0] * 3 + [1] * 12, ["a"] * 10 + ["b"] * 15
    weights = configured().learner().weights(rows_of(labels, datasets=datasets))
    assert np.add.reduceat(weights, [0, 8, 10, 13]) == pytest.approx([5, 5, 7.5, 7.5])


def test_loso_sets_aside_someone_of_the_same_dataset():
    rows = rows_of([0, 0, 0, 1, 1] * 2, datasets=["a"] * 5 + ["b"] * 5)
    for fold in Loso().split(rows, 0):
        assert rows.dataset[fold.left_out].tolist() == rows.dataset[fold.test].tolist()
        assert rows.y[fold.left_out] != rows.y[fold.test]


def test_a_dataset_of_patients_alone_gets_a_sensitivity_and_leaves_the_auroc_alone(folder):
    result = outcome(*pooled(folder, (20, 20), (10, 12), (0, 15), effect=2), "cv=leave_dataset_out")
    by_dataset = dict(list(result.predictions.groupby("dataset")))
    areas = [
        roc_auc_score(by_dataset[name]["truth"] == "tinnitus", by_dataset[name]["score_tinnitus"]) for name in "ab"
    ]
    assert result.record.metrics["auroc"] == pytest.approx(np.mean(areas))
    assert result.record.metrics["sensitivity_in_c"] == pytest.approx(
        (by_dataset["c"]["predicted"] == "tinnitus").mean()
    )
    assert any("c has nobody of the class control" in text for text in result.record.warnings)


def test_patients_from_one_dataset_and_controls_from_another_get_a_serious_warning(folder):
    record = outcome(*pooled(folder, (20, 0), (0, 20))).record
    assert record.metrics["auroc"] == record.metrics["auroc_pooled"] > 0.9
    assert any("can't be compared within a dataset" in alert.text for alert in record.serious_alerts)


def test_a_site_column_gives_a_score_and_a_permutation_test_within_sites(tmp_path):
    groups, site = two_groups(50, 50), np.repeat(["north", "south", "north", "south"], [42, 8, 8, 42])
    settings = gaussian_table(tmp_path / "t.csv", groups, f0=4 * (site == "south"), site=site)
    result = outcome(*settings, "controls=permutation", "permutations=39")
    metrics = result.record.metrics
    assert metrics["auroc"] > 0.75
    assert metrics["auroc_within_site_ci_low"] < 0.5 < metrics["auroc_within_site_ci_high"]
    assert metrics["permutation_p"] > 0.05
    assert np.mean(result.record.controls["permutation"]["null_auroc"]) > 0.75  # the shuffles keep the site's effect
    assert any("Report auroc_within_site" in text for text in result.record.warnings)
    assert "auroc_within_site" not in outcome(*settings, "target=site").record.metrics


def test_a_class_that_is_a_site_gets_a_serious_warning(tmp_path):
    groups = two_groups(20, 20)
    record = outcome(*gaussian_table(tmp_path / "t.csv", groups, site=np.repeat(["north", "south"], 20))).record
    assert any("can't be compared within a site" in alert.text for alert in record.serious_alerts)


def test_many_small_sites_hide_no_real_effect(tmp_path):
    groups, site = two_groups(20, 20), [f"clinic {number % 10}" for number in range(40)]
    settings = gaussian_table(tmp_path / "t.csv", groups, f0=3 * (groups == "tinnitus"), site=site)
    record = outcome(*settings, "controls=permutation", "permutations=39").record
    assert record.metrics["permutation_p"] == 1 / 40
    assert not any("site" in alert.label for alert in record.serious_alerts)


def test_people_without_a_site_do_not_count_as_one_site(tmp_path):
    groups, site = two_groups(50, 50), np.repeat(["north", "south", "north", "south"], [42, 8, 8, 42])
    stated = np.where(np.arange(100) % 2, site, "")
    settings = gaussian_table(tmp_path / "t.csv", groups, f0=4 * (site == "south"), site=stated)
    record = outcome(*settings, "controls=permutation", "permutations=39").record
    assert np.mean(record.controls["permutation"]["null_auroc"]) > 0.75  # the shuffles keep the site's effect
    assert record.metrics["auroc_within_site_ci_low"] < 0.5
    assert any("The site is missing for 50 of 100 people" in text for text in record.warnings)


def test_a_tiny_dataset_that_counts_as_a_whole_fold_is_named(folder):
    record = outcome(*pooled(folder, (20, 20), (20, 20), (2, 2)), "cv=leave_dataset_out").record
    assert any("c has only 2 in its smallest class" in text for text in record.warnings)

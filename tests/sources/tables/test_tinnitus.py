"""Real tinnitus data. Reference values are from a separate scikit-learn script: means of ten seeds, copies kept."""

import re
from pathlib import Path

import pytest

import tinnibench
from tests.support import mean_score, outcome

ROOT = Path(__file__).parents[3]
TASKS = {
    "all": [],
    "one origin": ["dataset.where.origin=MTY"],
    "side": ["target=laterality", "dataset.where.laterality=[L,R]"],
    "thi": ["target=thi_s2", "dataset.rename={1:low,2:low,3:high,4:high}"],
}
# By subject, by subject on shuffled labels, by row, by row on shuffled labels.
REFERENCE = {
    ("all", "logistic"): (0.55, 0.51, 0.64, 0.62),
    ("all", "svm_rbf"): (0.57, 0.51, 0.74, 0.72),
    ("one origin", "logistic"): (0.56, 0.48, 0.66, 0.59),
    ("one origin", "svm_rbf"): (0.52, 0.50, 0.69, 0.61),
    ("side", "logistic"): (0.56, 0.40, 0.62, 0.54),
    ("side", "svm_rbf"): (0.56, 0.46, 0.74, 0.67),
    ("thi", "logistic"): (0.40, 0.49, 0.55, 0.59),
    ("thi", "svm_rbf"): (0.50, 0.50, 0.67, 0.68),
}
# One seed of the reference differs by about 0.04 on true labels and 0.1 on shuffled ones.
TRUE_SPREAD = 0.05
SHUFFLED_SPREAD = 0.13  # three standard errors of a difference between two means of ten seeds


@pytest.fixture(scope="module")
def powers(data):
    folder = data / "tinnitus_tables"
    return [
        "dataset=table",
        f"dataset.path={folder / 'df_features.csv'}",
        f"dataset.participants={folder / 'participants.csv'}",
        "features.columns=[bp_*,IAF]",
        "features.log=[bp_*]",
    ]


@pytest.mark.parametrize(("task", "model"), REFERENCE)
def test_scores_agree_with_the_reference(powers, task, model):
    settings = [*powers, *TASKS[task], f"model={model}", "keep_duplicates=true", "subject_weights=false"]
    scores = [
        mean_score(*settings, f"cv={scheme}", f"shuffle_labels={shuffled}")
        for scheme in ("subject_kfold", "epoch_kfold")
        for shuffled in ("false", "true")
    ]
    assert scores[::2] == pytest.approx(REFERENCE[task, model][::2], abs=TRUE_SPREAD)
    assert scores[1::2] == pytest.approx(REFERENCE[task, model][1::2], abs=SHUFFLED_SPREAD)


def test_the_copied_ids_and_the_origin_confound_are_found(powers):
    findings = tinnibench.inspect(*powers, "dataset.columns.site=origin")["findings"]
    copies = [finding["subjects"] for finding in findings if finding["kind"] == "duplicate"]
    expected = [{"P7G6", "P8G5"}, {"P14G6", "P19G5"}, {"P16G3", "P16G4"}, {"P17G3", "P17G4"}]
    assert sorted(map(sorted, copies)) == sorted(map(sorted, expected))
    (confound,) = [finding for finding in findings if finding["kind"] == "confound"]
    assert "site (origin)" in confound["summary"]


def test_the_workbooks_placeholder_and_a_patients_only_score_are_warned_about(powers):
    findings = outcome(*powers, "features.columns=[bp_*,HL-D,THI_S2]").record.findings
    warnings = " ".join(finding["summary"] for finding in findings if finding["kind"] == "feature")
    assert "perfectly: HL-D." in warnings
    assert "THI_S2 (in 12 of 12 control" in warnings


def test_the_table_of_patients_is_read_as_published(data):
    folder = data / "tinnitus_tables"
    report = tinnibench.inspect(
        "dataset=table",
        f"dataset.path={folder / 'patient_features.csv'}",
        f"dataset.participants={folder / 'participants.csv'}",
        "dataset.pattern={subject}",
        "features.columns=[*_bp_*]",
        "target=laterality",
        "keep_duplicates=true",
    )
    assert report["classes"] == {"B": 16, "L": 44, "R": 29}  # as the workbook counts them
    assert len(report["features"]) == 80


# The leakage gap's four scores, in the order of the manual's columns; then the scores with their intervals.
GAP_METRICS = [
    "gap_by_subject_true_auroc",
    "gap_by_subject_shuffled_auroc",
    "gap_by_epoch_true_auroc",
    "gap_by_epoch_shuffled_auroc",
]
SCORE_METRICS = [
    "auroc",
    "auroc_ci_low",
    "auroc_ci_high",
    "auroc_within_site",
    "auroc_within_site_ci_low",
    "auroc_within_site_ci_high",
]


def figures_in_manual(columns, model):
    """Return the numbers in the row of docs/tables.md for these feature columns and this model."""
    manual = (ROOT / "docs/tables.md").read_text(encoding="utf-8")
    row = re.search(rf"\| `{re.escape(columns)}`, `{model}` \|(.*)", manual)[1]
    return [float(figure) for figure in re.findall(r"\d\.\d+", row)]


def gap_in_readme():
    """Return the README's four scores, in the order of `GAP_METRICS`."""
    readme = (ROOT / "README.md").read_text("utf-8")
    rows = re.findall(r"\| [\w ]*[Dd]iagnoses[\w ]* \| \**([\d.]+)\** \| ([\d.]+)", readme)
    by_row, by_subject = zip(*rows, strict=True)
    return [float(figure) for figure in by_subject + by_row]


def test_the_recipe_gives_the_figures_in_the_manual(data):
    path = data / "tinnitus_tables/df_features.csv"
    results = tinnibench.sweep(
        "experiment=tinnitus_tables/benchmark", f"dataset.path={path}", "controls=[leakage_gap]", "figures=false"
    )
    gaps = {}
    for result in results:
        columns = result.record.params["features.columns"]
        model = result.record.params["model"]
        figures = figures_in_manual(columns, model)
        gaps[columns, model] = [result.metrics[name] for name in GAP_METRICS]
        assert gaps[columns, model] == pytest.approx([figures[0], *figures[-3:]], abs=0.011)
        assert [result.metrics[name] for name in SCORE_METRICS] == pytest.approx(figures[:6], abs=0.011)
    assert len(gaps) == 4
    assert gaps["[bp_*,IAF]", "svm_rbf"] == pytest.approx(gap_in_readme(), abs=0.011)

"""What a leaderboard says beside its scores, and what it keeps off the top."""

import csv
import io
import json
import re
import shutil

import numpy as np
import pytest
from sklearn.metrics import roc_curve

import tinnibench
from tests.support import SMALL, mlflow_runs, outcome
from tests.writers import gaussian_table, two_groups
from tinnibench.reports import methods_paragraph
from tinnibench.reports.figures.roc import roc_figure
from tinnibench.statistics.decisions import Decisions

GROUPS = two_groups(30, 30)
IS_PATIENT = GROUPS == "tinnitus"


def rows(cli, *arguments):
    """Return the lines of `tinnibench leaderboard --format json`, one for each run."""
    return json.loads(cli("leaderboard", *arguments, "--format", "json").out)


def leaderboards_in_every_format(cli):
    """Return each leaderboard and pivot that people read, and the warnings of each line that programs read."""
    texts = []
    for flags in ((), ("--pivot", "features", "model")):
        texts += [cli("leaderboard", *flags, "--format", form).out for form in ("table", "md", "tex")]
        texts += [row["warnings"] for row in rows(cli, *flags)]
    csv_rows = csv.DictReader(io.StringIO(cli("leaderboard", "--format", "csv").out))
    return texts + [row["warnings"] for row in csv_rows]


def test_a_confound_is_named_wherever_the_score_is(cli, store, tmp_path):
    age = np.random.default_rng(1).normal(40 + 20 * IS_PATIENT, 8).round()  # the patients are 20 years older
    printed = cli("run", "-m", *gaussian_table(tmp_path / "t.csv", GROUPS, f0=age / 5, age=age), "model=logistic,dummy")
    paragraph = cli("methods").out.splitlines()[2]
    texts = [printed.out, paragraph, cli("stats", "--methods").out, *leaderboards_in_every_format(cli)]
    texts += [run.data.tags["warnings"] for run in mlflow_runs(store.root)[1]]
    group_comparison = cli(
        "stats", "dataset=table", f"dataset.path={tmp_path}/t.csv", "features.columns=[f*]", "figures=false"
    )
    cli("leaderboard", "model=logistic", "--format", "html", "--out", tmp_path / "site")
    front_page = (tmp_path / "site/index.html").read_text(encoding="utf-8")

    for text in [*texts, group_comparison.out, front_page]:
        assert "the groups differ in age" in text
        assert "controls=covariates" in text
    ranked_lines = [line for line in printed.out.splitlines() if re.match(r"\d", line)]
    assert ["confound: age" in line for line in ranked_lines] == [True, True]
    assert 'class="badge safe"' not in front_page
    assert "confound: age" in store.records()[0].caption


def test_a_clean_cohort_has_no_serious_warning(tmp_path):
    settings = gaussian_table(tmp_path / "t.csv", GROUPS, f0=2 * IS_PATIENT, age=np.tile(np.arange(30, 60), 2))
    assert outcome(*settings).record.serious_alerts == []


def superseded_tags(store):
    """Return MLflow's tag `superseded` under each result's key."""
    _, runs = mlflow_runs(store.root)
    return {run.data.tags["result_key"]: run.data.tags["superseded"] for run in runs}


def test_mended_data_supersede_the_old_result_and_undoing_that_brings_it_back(cli, store, tmp_path):
    def with_artefact(size):
        return gaussian_table(tmp_path / "t.csv", GROUPS, f0=size * IS_PATIENT)

    cli("run", "-m", *with_artefact(20), "model=logistic,svm_rbf")
    cli("run", *with_artefact(0), "model=logistic")
    mended, not_rerun = rows(cli)
    assert (mended["model"], mended["rows_tried"]) == ("logistic", 3)
    assert mended["corrected"] <= mended["auroc"] < 0.7  # the old flawless score lends it nothing
    assert (not_rerun["model"], not_rerun["auroc"]) == ("svm_rbf", 1)
    assert not_rerun["board"] == mended["board"] + " · earlier data"
    assert "1 superseded result is hidden" in cli("leaderboard").out

    (old,) = [row for row in rows(cli, "--all") if row["superseded"]]
    assert old["auroc"] == 1
    assert "superseded" in old["board"]
    assert f"Use run {mended['run'][:8]} instead" in cli("methods", old["run"]).out
    assert rows(cli, f"run={old['run'][:8]}")[0]["run"] == old["run"]
    tags = superseded_tags(store)
    assert (tags[old["run"]], tags[mended["run"]]) == ("true", "false")

    assert "Skipping" in cli("run", *with_artefact(20), "model=logistic").err
    assert {row["run"] for row in rows(cli)} == {old["run"], not_rerun["run"]}
    assert len(tinnibench.leaderboard(superseded=True)) == 3


def test_mended_code_supersedes_its_run_and_marks_the_others(cli, tmp_path):
    (tmp_path / "features").mkdir()
    (tmp_path / "features/mine.yaml").write_text("_target_: mended_features.spread\n")
    source = tmp_path / "features/mended_features.py"
    source.write_text("def spread(epochs):\n    return epochs.data.std(axis=2)\n")
    command = ("run", "-m", "--config-dir", tmp_path, *SMALL, "features=mine")
    cli(*command, "model=logistic,svm_rbf")
    source.write_text(source.read_text() + "# mended\n")
    cli(*command, "model=logistic")
    marked = {row["model"]: "earlier code" in row["serious_warnings"] for row in rows(cli)}
    assert len(rows(cli)) == 2
    assert marked == {"logistic": False, "svm_rbf": True}


def test_equal_data_at_two_paths_are_one_row_and_other_data_are_marked(cli, store, tmp_path):
    for machine, shift in (("one", 1), ("two", 1), ("other", 3)):
        (tmp_path / machine).mkdir()
        settings = gaussian_table(tmp_path / machine / "t.csv", GROUPS, f0=shift * IS_PATIENT)
        key = tinnibench.run(*settings).record.key
        if machine == "one":  # as if it came from a machine with other libraries
            stored = store.folder(key) / "result.json"
            stored.write_text(json.dumps(json.loads(stored.read_text()) | {"key": "0" * 24, "code_fingerprint": "x"}))
            shutil.move(store.folder(key), store.folder("0" * 24))
    assert (len(store.keys()), len(rows(cli))) == (3, 2)
    assert rows(cli)[0]["rows_tried"] == 2
    assert "not all computed from the same data" in cli("leaderboard").out
    assert "not all computed from the same data" in cli("stats", "--methods").out


def test_a_flawless_winner_is_not_certain_and_a_later_control_hides_no_earlier_one(cli, tmp_path):
    settings = gaussian_table(tmp_path / "t.csv", GROUPS, f0=20 * IS_PATIENT)
    cli("run", "-m", *settings, "model=logistic,dummy", "controls=permutation", "permutations=3")
    cli("run", *settings, "controls=covariates")
    best = rows(cli)[0]
    assert best["corrected"] == 1
    assert best["corrected_ci_low"] < 0.95
    assert best["permutation_p"] == 1 / 4  # the least that 3 shuffles can give: 1 / (3 + 1)


def test_seeds_are_one_row_with_their_mean_and_range(cli, tmp_path):
    cli("run", "-m", *gaussian_table(tmp_path / "t.csv", GROUPS, f0=IS_PATIENT), "seed=0,1,2", "model=logistic,dummy")
    runs = rows(cli)
    scores = [row["auroc"] for row in runs if row["model"] == "logistic"]
    assert [row["rank"] for row in runs] == [1, 1, 1, 2, 2, 2]
    assert len(set(scores)) == 3
    assert runs[0]["rows_tried"] == 2
    assert len(tinnibench.leaderboard()) == 6

    text = cli("leaderboard").out
    (line,) = [line for line in text.splitlines() if "logistic" in line and "tinnibench run" not in line]
    assert f"{np.mean(scores):.3f} [" in line
    assert f"3: {min(scores):.3f} to {max(scores):.3f}" in line
    assert all(row["command"] in text for row in runs)
    assert f"1 of 3; all: mean {np.mean(scores):.3f}" in cli("leaderboard", f"seed={runs[0]['seed']}").out
    cells_by_seed = rows(cli, "model=logistic", "--pivot", "model", "seed")
    assert sorted(cell["auroc"] for cell in cells_by_seed) == sorted(scores)


def test_simulated_cohorts_with_other_effects_have_boards_of_their_own(cli):
    cli("run", "-m", *SMALL, "features=bandpower", "dataset.effect=none,microstates")
    marks = sorted(row["board"].rpartition(" · ")[2] for row in rows(cli))
    assert marks == ["dataset.effect=microstates", "dataset.effect=none"]
    assert len({row["board"] for row in rows(cli, "--pivot", "dataset.effect", "model")}) == 1


def test_the_correction_and_the_test_count_all_that_was_tried(cli, tmp_path):
    def run(columns, shift=2.5):
        settings = gaussian_table(tmp_path / "t.csv", GROUPS, f0=shift * IS_PATIENT)
        cli("run", "-m", *settings[:2], "figures=false", f"features.columns={columns}")

    run("[f1],[f2],[f3]")
    best = rows(cli)[0]
    (alone,) = rows(cli, f"run={best['run'][:8]}")
    assert alone["corrected"] == best["corrected"] == best["bootstrap_corrected"] < best["auroc"]
    assert (alone["rows_tried"], alone["p_max_statistic"]) == (3, None)

    run("[f0]")
    assert len(rows(cli, "features.columns=[f1]", "--test", "--permutations", 19)) == 1
    with_effect, *without_effect = rows(cli)
    assert with_effect["corrected"] == pytest.approx(0.96, abs=0.04)  # Φ(2.5 / √2)
    assert with_effect["p_max_statistic"] == 1 / 20  # the least that 19 shuffles can give
    assert all(row["p_max_statistic"] > 0.05 for row in without_effect)
    assert "1 of 4 rows are above chance" in cli("leaderboard").out

    run("[f0,f1]")
    assert "the p values may be too small" in cli("leaderboard").out
    gaussian_table(tmp_path / "t.csv", GROUPS, seed=1)
    assert "its data have changed" in cli("leaderboard", "--test", status=2).err


def test_methods_are_compared_by_the_leaderboards_test(cli, tmp_path):
    settings = gaussian_table(tmp_path / "t.csv", GROUPS, f0=2.5 * IS_PATIENT)
    cli("run", "-m", *settings, "model=logistic,svm_rbf,dummy")
    anova, *against_best = json.loads(cli("stats", "--methods", "--format", "json").out)
    assert [test["p"] for test in against_best] == pytest.approx([row["p_against_best"] for row in rows(cli)[1:]])
    assert anova["note"].startswith("Reproduces the test of Li")


def test_the_roc_curve_is_that_of_the_stored_predictions(tmp_path):
    result = outcome(*gaussian_table(tmp_path / "t.csv", GROUPS, f0=IS_PATIENT))
    figure = roc_figure(result.record, Decisions.from_plain(result.record.decisions))
    (axes,) = figure.axes
    predictions = result.predictions
    is_patient = predictions["truth"] == "tinnitus"
    is_predicted_patient = predictions["predicted"] == "tinnitus"
    false_positive_rates, sensitivities, _ = roc_curve(is_patient, predictions["score_tinnitus"])  # scikit-learn's
    assert axes.lines[0].get_xydata() == pytest.approx(np.column_stack([false_positive_rates, sensitivities]))

    operating_point = [is_predicted_patient[~is_patient].mean(), is_predicted_patient[is_patient].mean()]
    band, point = axes.collections[:2]
    assert point.get_offsets().tolist() == [operating_point]
    assert band.get_paths()[0].contains_point(point.get_offsets()[0])
    assert "a mean over folds" in figure.get_suptitle()


def test_a_tuned_run_reports_its_search_and_its_choices(store, tmp_path):
    settings = gaussian_table(tmp_path / "t.csv", GROUPS, f0=IS_PATIENT)
    result = tinnibench.run(*settings, "model=svm_rbf", "tune=optuna", "tune.trials=3")
    with (result.folder / "chosen.csv").open() as stream:
        chosen = [float(row["model.C"]) for row in csv.DictReader(stream)]
    assert "C=tuned, gamma=tuned" in result.methods
    assert "model.C from 0.01 to 1000 on a logarithmic scale" in result.methods
    assert f"{np.median(chosen):.3g}" in result.methods.partition("The chosen values were")[2]
    client, (run,) = mlflow_runs(store.root)
    assert run.data.params["model.C"] == "tuned"
    assert run.data.params["search.model.C"].startswith("from 0.01")
    history = sorted(client.get_metric_history(run.info.run_id, "chosen.model.C"), key=lambda metric: metric.step)
    assert [metric.value for metric in history] == pytest.approx(chosen)


def test_with_four_classes_each_pair_has_its_auroc(cli, store, tmp_path):
    sides = np.repeat(["control", "left", "right", "both"], 25)
    # Only the controls differ from the rest.
    text = cli("run", *gaussian_table(tmp_path / "t.csv", sides, f0=4 * (sides == "control"))).out
    (row,) = rows(cli)
    assert row["auroc"] > 0.65
    assert row["auroc_control_vs_left"] > 0.9
    assert row["auroc_left_vs_right_ci_low"] < 0.5
    assert "not shown to be above chance: both vs left, both vs right, left vs right" in row["warnings"]
    assert "0.25 for balanced_accuracy" in text
    assert "left vs right" in methods_paragraph.paragraph(store.records()[0])
    assert rows(cli, "--metric", "epoch_accuracy")[0]["chance"] == 0.25


def test_equal_values_under_other_ids_are_other_subjects(tmp_path):
    path = tmp_path / "t.csv"
    for prefix in "abc":
        settings = gaussian_table(path, GROUPS, subject=[f"{prefix}{number:02d}" for number in range(len(GROUPS))])
        latest = tinnibench.run(*settings)
    assert tinnibench.leaderboard()["auroc"].tolist() == [latest.metrics["auroc"]]
    assert len(tinnibench.leaderboard(superseded=True)) == 3


def test_the_checklist_counts_a_lone_leakage_gap_as_a_control():
    record = outcome(*SMALL, "features=pcc", "controls=leakage_gap").record
    assert "Run: leakage_gap." in methods_paragraph.as_markdown(record)
    assert "None was run" not in methods_paragraph.as_markdown(record)

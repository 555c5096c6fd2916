"""The whole job on simulated tables."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import tinnibench
from tests.support import BACKBONES, NETWORKS, mlflow_runs, outcome
from tests.writers import feature_table
from tinnibench.config.options import Options
from tinnibench.errors import UserError

POWERS = ("features.columns=[bp_*]", "features.log=[bp_*]", "figures=false")
TABULAR_MODELS = [name for name in Options().files("model") if name not in ("eegnet", *BACKBONES)]


def test_predictions_equal_scikit_learns_on_the_same_folds(saved):
    table = feature_table()
    predictions = outcome(*saved(table), *POWERS).predictions
    values = np.log10(table.filter(like="bp_"))
    is_patient = table["group"] == "tinnitus"
    for _, tested in predictions.groupby("fold"):
        is_test = table["subject"].isin(tested["subject"])
        model = make_pipeline(StandardScaler(), LogisticRegression()).fit(values[~is_test], is_patient[~is_test])
        np.testing.assert_allclose(tested["score_tinnitus"], model.decision_function(values[is_test]), atol=1e-3)


def test_a_personal_signature_scores_only_when_rows_are_split(saved):
    random = np.random.default_rng(0)
    values = np.repeat(random.normal(size=(60, 10)), 5, axis=0) + random.normal(0, 0.1, size=(300, 10))
    table = feature_table(people=60, rows_each=5).join(pd.DataFrame(values).add_prefix("f_"))
    settings = [*saved(table.sample(frac=1, random_state=0)), "features.columns=[f_*]", "model=random_forest"]
    by_subject, by_row = (outcome(*settings, f"cv={scheme}").record for scheme in ("subject_kfold", "epoch_kfold"))
    assert (by_subject.protocol, by_row.protocol) == ("safe", "leaky")
    assert by_subject.metrics["auroc_ci_low"] < 0.5 < by_subject.metrics["auroc_ci_high"]
    assert by_row.metrics["auroc"] > 0.99


@pytest.mark.parametrize("model", TABULAR_MODELS)
def test_every_tabular_model_runs_with_missing_cells(saved, model):
    if model in NETWORKS:
        pytest.importorskip("pytorch_lightning")
    table = feature_table(effect=4)
    table.loc[::7, "bp_beta"] = np.nan
    brief = ["model.max_epochs=2"] if model in NETWORKS else []
    record = outcome(*saved(table), *POWERS, f"model={model}", *brief).record
    assert (record.protocol, record.metrics["n_subjects"]) == ("safe", 20)
    if model not in ("dummy", *NETWORKS):
        assert record.metrics["auroc"] > 0.9


@pytest.mark.parametrize("scheme", Options().files("cv"))
def test_every_scheme_finds_a_planted_effect(saved, scheme):
    table = feature_table(effect=4)
    settings = []
    protocol = "leaky" if scheme.startswith("epoch") else "safe"
    second = feature_table(effect=4, seed=1).iloc[:, ::-1]  # columns are matched by name
    if scheme == "cross_dataset":
        settings = saved(second, "other.csv", "test_dataset")
    if scheme == "leave_dataset_out":
        settings = saved(second, "other.csv", "pool")
    if scheme == "within_subject":
        table = feature_table(rows_each=5, effect=4).rename(columns={"group": "condition"})
        table["subject"] = np.arange(100) // 10
        settings = ["target=condition"]
        protocol = "within_subject"
    record = outcome(*saved(table), *settings, *POWERS, f"cv={scheme}").record
    assert record.protocol == protocol
    assert record.metrics["auroc"] > 0.95


def test_a_column_that_one_table_lacks_is_named(saved):
    other = saved(feature_table(seed=1).drop(columns="bp_beta"), "other.csv", "pool")
    with pytest.raises(UserError, match=r"powers\.csv has the column bp_beta, and .*other\.csv does not"):
        outcome(*saved(feature_table()), *other, *POWERS)


def test_tuning_chooses_the_column_with_the_effect(saved):
    tuning = ["tune=optuna", "tune.trials=8", "tune.features.columns=[[bp_beta],[bp_alpha]]"]
    record = outcome(*saved(feature_table(effect=4)), *POWERS, *tuning).record
    assert record.protocol == "safe"
    assert record.metrics["auroc"] > 0.95


def test_every_control_runs(saved):
    tables = [feature_table(effect=4, seed=seed) for seed in (0, 1)]
    tables = [table.assign(age=np.where(table["group"] == "tinnitus", 60, 30)) for table in tables]
    settings = [*saved(tables[0]), *saved(tables[1], "other.csv", "pool"), *POWERS, "controls=all", "permutations=19"]
    record = outcome(*settings).record
    assert set(record.controls) == {"permutation", "leakage_gap", "covariates", "datasets"}
    assert record.metrics["permutation_p"] == 1 / 20  # the smallest p value that 19 permutations can give
    assert record.metrics["covariates_auroc"] == 1


def test_an_edited_table_is_scored_again(saved):
    first, second = (tinnibench.run(*saved(feature_table(effect=effect)), *POWERS) for effect in (4, 0))
    assert first.metrics["auroc"] == 1 > second.metrics["auroc"]


def test_group_statistics_equal_scipys_on_subjects_means(cli, saved, tmp_path):
    table = feature_table().assign(thi=np.repeat(np.arange(20), 3))
    table.loc[[0, 1, 2, 4], "bp_alpha"] = np.nan
    cli("stats", *saved(table), *POWERS, "--out", tmp_path / "stats")
    tests = pd.read_csv(tmp_path / "stats/group_tests.csv", index_col="feature")
    correlations = pd.read_csv(tmp_path / "stats/correlations.csv", index_col="feature")
    for name in ("bp_alpha", "bp_beta"):
        means = np.log10(table[name]).groupby([table["group"], table["thi"]]).mean().dropna()
        expected = stats.ttest_ind(means["control"], means["tinnitus"], equal_var=False)
        assert tests.loc[name, ["statistic", "p"]].tolist() == pytest.approx([expected.statistic, expected.pvalue])
        assert tests.loc[name, "n_tinnitus"] == len(means["tinnitus"])
        assert correlations.loc[name, "r"] == pytest.approx(np.corrcoef(means, means.index.get_level_values(1))[0, 1])


def test_every_report_says_that_the_features_were_computed_elsewhere(cli, saved, store, tmp_path):
    cli("run", *saved(feature_table()), *POWERS[:2])
    (key,) = store.keys()
    cli("leaderboard", "--format", "html", "--out", tmp_path / "site")
    reports = [cli("leaderboard", "--format", form).out for form in ("table", "md", "tex", "csv", "json")]
    reports += [(store.folder(key) / "methods.md").read_text(encoding="utf-8")]
    reports += [(tmp_path / "site/index.html").read_text(encoding="utf-8")]
    assert all("computed elsewhere" in report for report in reports)
    for path in (tmp_path / "site").rglob("*.html"):
        page = path.read_text(encoding="utf-8")
        assert "P07" not in page
        assert str(tmp_path) not in page
    assert json.loads(cli("leaderboard", "--format", "json").out)[0]["protocol"] == "safe"
    assert mlflow_runs(store.root)[1][0].data.params["features.columns"] == "[bp_*]"
    assert "finished" in cli("run", "--config", store.folder(key) / "config.yaml").err


def test_a_score_that_differs_between_visits_is_averaged_with_a_note_or_taken_from_one_visit(cli, saved, tmp_path):
    table = feature_table(rows_each=2).assign(visit=[1, 2] * 20, thi=np.random.default_rng(0).permutation(40))
    for setting, rows in (("seed=0", table), ("dataset.where.visit=2", table[table["visit"] == 2])):
        settings = [*saved(table), *POWERS, "features.columns=[bp_*,IAF]", setting]
        messages = cli("stats", *settings, "--out", tmp_path / "s").err
        correlations = pd.read_csv(tmp_path / "s/correlations.csv", index_col="feature")
        means = rows.groupby("subject")[["IAF", "thi"]].mean()
        assert correlations.loc["IAF", "r"] == pytest.approx(means["IAF"].corr(means["thi"]))
        is_averaged = rows is table
        assert ("20 subjects have several values of thi" in messages) == is_averaged
        assert ("note" in correlations) == is_averaged


def test_tables_with_yaml_files_of_their_own_are_pooled(cli, saved, tmp_path):
    (tmp_path / "mine/dataset").mkdir(parents=True)
    for seed, name in enumerate(("north", "south"), start=1):
        saved(feature_table(seed=seed), f"{name}.csv")
        (tmp_path / f"mine/dataset/{name}.yaml").write_text(f"defaults: [table]\npath: ../../{name}.csv\n")
    settings = [*saved(feature_table()), "pool=[north,south]", *POWERS]
    assert tinnibench.run(*settings, config_dirs=[tmp_path / "mine"]).metrics["n_subjects"] == 60


@pytest.mark.parametrize(("setting", "key"), [("pool=[table]", "pool"), ("test_dataset=table", "test_dataset")])
def test_an_error_of_a_further_table_names_its_key(saved, setting, key):
    with pytest.raises(UserError, match=f"start its settings with `{key}.`"):
        tinnibench.inspect(*saved(feature_table()), setting)


def test_an_empty_class_column_is_not_offered_as_a_target(saved):
    table = feature_table().assign(group="", side="left")
    with pytest.raises(UserError, match="target=group is missing or empty") as refusal:
        outcome(*saved(table), *POWERS)
    offered = str(refusal.value).split("have values are:")[1]
    assert "side" in offered
    assert "group" not in offered

"""The store and its copy in MLflow: limits, moving, merging, and what a killed process leaves."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from tests.support import SMALL, mlflow_runs
from tinnibench.tracking.mlflow_store import database_uri

QUICK = (*SMALL, "features=bandpower")


def test_long_values_and_odd_names_are_logged_within_limits_and_whole_in_the_config(cli, store):
    label = "x" * 7000
    cli("run", *QUICK, f"label={label}", "dataset.rename.tinnitus=tinnitus (chronic)", "controls=covariates")
    _, (run,) = mlflow_runs(store.root)
    assert len(run.data.params["label"]) <= 500
    assert yaml.safe_load((store.folder(store.keys()[0]) / "config.yaml").read_text())["label"] == label
    assert "score_tinnitus (chronic)" in store.predictions(store.keys()[0])


def test_a_moved_store_opens_with_its_artifacts(cli, store, tmp_path, monkeypatch):
    cli("run", *QUICK)
    moved = Path(shutil.move(store.root, tmp_path / "über [all] 100%"))
    monkeypatch.setenv("TINNIBENCH_STORE", str(moved))
    assert "0 results logged" in cli("store", "record").out
    client, (run,) = mlflow_runs(database_uri(moved / "mlflow.db"))
    downloaded = Path(client.download_artifacts(run.info.run_id, "command.txt", str(tmp_path)))
    assert downloaded.read_text().startswith("tinnibench run")


def test_a_run_that_a_killed_process_left_half_logged_is_completed(cli, store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("mlflow.MlflowClient.log_artifacts", lambda *_: 1 / 0)
        cli("run", *QUICK, status=1)
    assert [run.info.status for run in mlflow_runs(store.root)[1]] == ["KILLED"]
    cli("store", "record")
    assert [run.info.status for run in mlflow_runs(store.root)[1]] == ["FINISHED"]


def test_stores_of_two_machines_merge_into_one_leaderboard(cli, store, tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setenv("TINNIBENCH_STORE", str(tmp_path / "other"))
        cli("run", "-m", *QUICK, "model=logistic,dummy")
    cli("run", "-m", *QUICK, "model=logistic,svm_rbf")
    assert "1 results copied, 1 were already here" in cli("store", "merge", tmp_path / "other").out
    rows = json.loads(cli("leaderboard", "--format", "json").out)
    assert len(rows) == 3
    assert len({row["board"] for row in rows}) == 1
    assert len(mlflow_runs(store.root)[1]) == 3


@pytest.mark.parametrize(("text", "cure"), [("{", "is damaged"), ('{"format_version": 99}', "Upgrade")])
def test_a_result_that_cannot_be_read_is_named(cli, store, text, cure):
    store.folder("abc").mkdir(parents=True)
    (store.folder("abc") / "result.json").write_text(text)
    assert cure in cli("leaderboard", status=2).err

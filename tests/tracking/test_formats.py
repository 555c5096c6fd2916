"""What format 1 stored must open in every later version. Never write these fixtures again; add new ones."""

import json
import shutil
from pathlib import Path

import pytest

from tests.support import mlflow_runs, outcome
from tinnibench.sweeps.expand import expand

FIXTURES = Path(__file__).parent / "format_1"


@pytest.fixture
def old(store):
    shutil.unpack_archive(FIXTURES / "store.zip", store.root)
    return store


def test_its_results_rank_and_draw(cli, old, tmp_path):
    stored = {
        path.parent.name: json.loads(path.read_text(encoding="utf-8"))
        for path in old.root.glob("results/*/result.json")
    }
    rows = json.loads(cli("leaderboard", "--format", "json").out)
    assert {row["run"]: row["auroc"] for row in rows} == {key: own["metrics"]["auroc"] for key, own in stored.items()}
    assert len(rows) == 3
    for key in stored:
        assert {"dataset", "subject", "repeat", "fold", "truth", "predicted"} < set(old.predictions(key))
        assert (
            expand([], base=old.folder(key) / "config.yaml").runs[0].config.model.name == stored[key]["params"]["model"]
        )
    cli("leaderboard", "--format", "html", "--out", tmp_path / "site")
    assert len(list(tmp_path.glob("site/runs/*/roc.png"))) == 3


def test_its_mlflow_database_opens_with_its_artifacts(cli, old):
    assert "0 results logged" in cli("store", "record").out
    client, runs = mlflow_runs(old.root)
    assert len(runs) == 3
    assert all("predictions.parquet" in [own.path for own in client.list_artifacts(run.info.run_id)] for run in runs)


def test_its_dataset_file_claims_file_and_evidence_open(cli, old):
    (paper,) = json.loads(cli("claims", "example", "--config-dir", FIXTURES, "--arithmetic", "--format", "json").out)
    assert paper["findings"][0]["consistent"]
    assert paper["claims"][0]["on_nothing"][0]["protocol"] == "leaky"
    dataset = expand(["dataset=clinic"], config_dirs=[FIXTURES]).runs[0].config.datasets()[0][2]
    assert (dataset.path, dataset.sfreq, dataset.exclude) == (FIXTURES / "eeg", 250, ("007",))


def test_an_exported_table_opens_with_its_marks_and_findings():
    table = FIXTURES.with_name("export_format_1") / "shared.csv"
    record = outcome("dataset=table", f"dataset.path={table}", "features.columns=[*/coverage]").record
    assert (record.protocol, record.data_kind, record.metrics["n_subjects"]) == ("transductive", "simulated", 10)
    assert any("when it was exported" in finding["summary"] for finding in record.findings)

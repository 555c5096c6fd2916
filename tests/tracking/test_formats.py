"""What format 1 stored must open in every later version. Never write these fixtures again; add new ones."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support import mlflow_runs, outcome
from tinnibench.sweeps.expand import expand

FIXTURES = Path(__file__).parent / "format_1"
# The short keys of the runs in boards.zip.
CONFOUNDED_RUN = "c8ecb54b"
POOLED_RUN = "bb40de4f"
TUNED_RUN = "ff736b9f"


@pytest.fixture
def old(store):
    """A store with three runs and their MLflow database, as the released commit wrote it."""
    shutil.unpack_archive(FIXTURES / "store.zip", store.root)
    return store


def test_its_results_rank_and_draw(cli, old, tmp_path):
    stored = {
        path.parent.name: json.loads(path.read_text(encoding="utf-8"))
        for path in old.root.glob("results/*/result.json")
    }
    rows = json.loads(cli("leaderboard", "--format", "json").out)
    stored_aurocs = {key: record["metrics"]["auroc"] for key, record in stored.items()}
    assert {row["run"]: row["auroc"] for row in rows} == stored_aurocs
    assert len(rows) == 3
    for key in stored:
        assert {"dataset", "subject", "repeat", "fold", "truth", "predicted"} < set(old.predictions(key))
        config = expand([], base=old.folder(key) / "config.yaml").runs[0].config
        assert config.model.name == stored[key]["params"]["model"]
    cli("leaderboard", "--format", "html", "--out", tmp_path / "site")
    assert len(list(tmp_path.glob("site/runs/*/roc.png"))) == 3


def test_its_mlflow_database_opens_with_its_artifacts(cli, old):
    assert "0 results logged" in cli("store", "record").out
    client, runs = mlflow_runs(old.root)
    assert len(runs) == 3
    for run in runs:
        assert "predictions.parquet" in [artifact.path for artifact in client.list_artifacts(run.info.run_id)]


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


@pytest.fixture
def old_boards(store):
    """Three runs of the released commit: with an age confound, pooled with unequal classes, and tuned on four classes."""
    shutil.unpack_archive(FIXTURES / "boards.zip", store.root)
    return store


def rows_by_short_key(cli):
    return {row["run"][:8]: row for row in json.loads(cli("leaderboard", "--format", "json").out)}


def test_its_results_show_their_warnings_and_stay_unchanged_on_disk(cli, old_boards):
    def stored_files():
        return {path: path.read_bytes() for path in old_boards.root.glob("results/*/*")}

    before = stored_files()
    rows = rows_by_short_key(cli)
    confounded = rows[CONFOUNDED_RUN]
    tuned = rows[TUNED_RUN]
    assert "told from age" in confounded["warnings"]
    assert "confound: age" in confounded["serious_warnings"]
    assert tuned["model.C"] == "tuned"
    assert "earlier tuning" in tuned["serious_warnings"]
    assert "auroc_left_vs_right" in tuned
    assert "The chosen values were" in cli("methods", TUNED_RUN).out
    pivot = cli("leaderboard", "--pivot", "features", "model").out
    for text in (cli("leaderboard").out, pivot, confounded["warnings"]):
        assert "An earlier version computed the intervals" in text
    assert stored_files() == before


def test_its_pooled_result_is_scored_within_datasets_or_else_marked(cli, old_boards):
    pooled = rows_by_short_key(cli)[POOLED_RUN]
    assert pooled["auroc_pooled"] == pytest.approx(0.772, abs=0.0005)  # as that commit printed it
    assert pooled["auroc_ci_low"] < 0.5 < pooled["auroc_ci_high"]  # there is no effect
    assert "rescored" in pooled["serious_warnings"]
    (old_boards.folder(pooled["run"]) / "predictions.parquet").unlink()
    unread = rows_by_short_key(cli)[POOLED_RUN]
    assert unread["auroc"] == pooled["auroc_pooled"]
    assert "compared people across datasets" in unread["warnings"]


def test_its_results_share_a_board_with_new_ones_and_can_be_tested(cli, old_boards):
    old = rows_by_short_key(cli)[CONFOUNDED_RUN]
    cli(*shlex.split(old["command"])[1:], "model=dummy", "controls=none")
    tested = json.loads(
        cli("leaderboard", "dataset.effect=age", "--test", "--permutations", 19, "--format", "json").out
    )
    assert [(row["board"], row["p_max_statistic"]) for row in tested] == [(old["board"], 0.05), (old["board"], 1)]


def test_its_mlflow_runs_get_their_warnings(cli, old):
    cli("store", "record")
    assert all("Too few subjects" in run.data.tags["warnings"] for run in mlflow_runs(old.root)[1])

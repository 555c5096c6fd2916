import json
import re
import shlex
import shutil
from collections import Counter

import pytest

from tests.support import SMALL, mlflow_runs, same_predictions, shell
from tinnibench.cli.main import COMMANDS, main
from tinnibench.sweeps.expand import expand
from tinnibench.tracking.store import Store


def demo_rows(output):
    """Return the cells of each row in the demo's table."""
    return [re.split(r"\s{2,}", line) for line in output.splitlines() if line.startswith(("planted", "shuffled"))]


def test_the_demo_tells_its_story(cli):
    """The first three runs have a planted effect, and the last two shuffled labels."""
    output = cli("demo").out
    _, _, _, protocols, epoch_accuracies, aurocs, *_ = zip(*demo_rows(output), strict=False)
    assert protocols == ("safe", "safe", "safe", "leaky", "safe")
    assert min(float(with_interval.split()[0]) for with_interval in aurocs[:3]) > 0.85
    assert float(epoch_accuracies[3]) > 0.9
    assert float(epoch_accuracies[4]) < 0.65
    assert "SIMULATED" in output
    assert "Try next" in output


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: tinnibench {command}" in capsys.readouterr().out


def assert_is_fully_logged(client, run):
    assert (run.info.status, run.data.tags["protocol"], run.data.tags["data"]) == ("FINISHED", "safe", "simulated")
    assert ("states" in run.data.params) == (run.data.params["features"] == "microstates")
    artifacts = {artifact.path for artifact in client.list_artifacts(run.info.run_id)}
    assert {"predictions.parquet", "splits.parquet", "config.yaml"} < artifacts


def test_a_sweep_reaches_the_leaderboard_and_mlflow(cli, store):
    cli("run", "-m", *SMALL, "features=microstates,pcc", "states=4,5", "model=logistic,svm_rbf")
    rows = json.loads(cli("leaderboard", "--format", "json").out)
    rows_by_method = Counter((row["features"], row["states"]) for row in rows)
    assert rows_by_method == {("microstates", 4): 2, ("microstates", 5): 2, ("pcc", None): 2}
    client, runs = mlflow_runs(store.root)
    assert sorted(run.data.metrics["auroc"] for run in runs) == sorted(row["auroc"] for row in rows)
    assert len({run.info.run_name for run in runs}) == 6
    for run in runs:
        assert_is_fully_logged(client, run)


def test_a_runs_command_and_its_config_each_repeat_it(cli, store):
    cli("run", *SMALL, "features=bandpower+pcc", "band=alpha", "model.C=0.1", "dataset.exclude=[sim-001]", "seed=2")
    (record,) = store.records()
    assert "Skipping 1 of 1" in cli(*shlex.split(record.command)[1:]).err
    assert "Skipping 1 of 1" in cli("run", "--config", store.folder(record.key) / "config.yaml").err


def test_the_joblib_launcher_gives_the_serial_predictions(cli, store, tmp_path, monkeypatch):
    sweep = ("run", "-m", *SMALL, "band=alpha,beta", "model=logistic,random_forest")
    cli(*sweep)
    monkeypatch.setenv("TINNIBENCH_STORE", str(tmp_path / "parallel"))
    monkeypatch.setenv("TINNIBENCH_CACHE", str(tmp_path / "cold"))
    shell(*sweep, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", cwd=tmp_path)
    assert len(store.keys()) == 4
    assert same_predictions(store, Store(tmp_path / "parallel"))


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ("modle=logistic", "Did you mean model"),
        ("model=logistc", "Did you mean logistic"),
        ("model.c=1", "Did you mean model.C"),
        ("model.C=-1", "must be a float in the range"),
        ("preprocess.epoch_second=1", "Did you mean preprocess.epoch_seconds"),
        ("states=1", "from 2 to 12"),
        ("shuffle_labels=maybe", "boolean"),
        ("band=alpha,beta", "Add -m"),
        ("dataset=bids", "Add dataset.path"),
        ("dataset=bids dataset.path=nowhere", "does not exist"),
        ("dataset.controls=0", "nothing to tell apart"),
        ("dataset.controls=3", "cv.folds=3"),
        ("dataset.positive=sick", "control, tinnitus"),
        ("target=colour", "laterality"),
        ("condition=asleep", "eyes_closed"),
        ("cv=cross_dataset", "Add test_dataset"),
        ("cv=cross_dataset test_dataset=simulated", "other people"),
        ("test_dataset=simulated_b", "cv=cross_dataset"),
        ("cv=leave_dataset_out", "pool="),
    ],
)
def test_a_mistake_gets_its_cure_before_any_work(cli, arguments, cure, tmp_path, monkeypatch, store):
    monkeypatch.setenv("TINNIBENCH_CACHE", str(tmp_path / "cache"))
    refusal = cli("run", *arguments.split(), status=2)
    assert cure in refusal.err
    assert len(refusal.err.splitlines()) <= 3
    assert not refusal.out
    assert not (tmp_path / "cache").exists()
    assert not store.root.exists()


@pytest.mark.parametrize("sweeping", [[], ["-m"]])
def test_an_awkward_path_needs_only_the_shells_quoting(cli, data, tmp_path, store, sweeping):
    folder = tmp_path / "my data, [v2] (größe) 耳鸣 ${x}=1"
    shutil.copytree(data / "moscow", folder)
    cli(
        "run",
        *sweeping,
        "dataset=bids",
        f"dataset.path={folder}",
        "features=bandpower",
        "rows=recording",
        "figures=false",
    )
    (record,) = store.records()
    assert record.subjects == {"control": 39, "patient": 45}  # as in the published description of the Moscow data
    assert expand(shlex.split(record.command)[2:]).runs[0].config.dataset.settings["path"] == str(folder)


def test_list_has_a_line_for_every_choice(cli):
    lines = cli("list").out.splitlines()
    assert sum(line.lstrip("* ").startswith("cv=") for line in lines) == 8
    assert all(line.endswith(".") for line in lines)

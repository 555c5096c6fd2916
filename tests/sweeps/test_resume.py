import errno
import os
import signal
import subprocess

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from tests.support import COMMAND, SMALL, mlflow_runs, running, same_predictions, wait_for
from tests.writers import cohort, eeg, write
from tinnibench._support.cache import Cache
from tinnibench.features.spectra import BandPower
from tinnibench.preprocessing.epochs import Prepared
from tinnibench.tracking.store import Store

QUICK = (*SMALL, "features=bandpower")


class Fragile(LogisticRegression):
    """A model that fails for `C=2`."""

    def fit(self, X, y, sample_weight=None):
        if self.C == 2:
            raise RuntimeError("no luck")
        return super().fit(X, y, sample_weight)


@pytest.fixture
def calls(monkeypatch, tmp_path):
    """A list that gets the method's name for each cleaning and each extraction, on an empty cache."""
    monkeypatch.setenv("TINNIBENCH_CACHE", str(tmp_path / "cache"))
    called_names = []

    def count(owner, name):
        original = getattr(owner, name)

        def counted(*arguments):
            called_names.append(name)
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    count(Prepared, "clean")
    count(BandPower, "extract")
    return called_names


def test_a_changed_setting_label_or_recording_is_recomputed_and_switching_back_is_a_hit(cli, store, tmp_path, calls):
    command = ("run", *cohort(tmp_path / "eeg", 6))
    path = tmp_path / "eeg/control/S11.edf"

    def work(*more):
        """Run, and return whether the run was skipped, and how many recordings were cleaned and extracted."""
        calls.clear()
        return "Skipping" in cli(*command, *more).err, calls.count("clean"), calls.count("extract")

    assert work() == (False, 12, 12)
    assert work("model=svm_rbf") == (False, 0, 0)  # a second model costs only its fit
    assert work("preprocess.highpass=1") == (False, 12, 12)
    original = path.read_bytes()
    dates = path.stat()
    write(path, eeg(99))
    os.utime(path, ns=(dates.st_atime_ns, dates.st_mtime_ns))
    assert work() == (False, 1, 1)
    path.write_bytes(original)
    assert work() == (True, 0, 0)
    path.rename(tmp_path / "eeg/tinnitus/S11.edf")
    assert work() == (False, 0, 0)
    assert {record.subjects["tinnitus"] for record in store.records()} == {6, 7}


def test_a_damaged_cache_entry_is_computed_again(cli, store, tmp_path, calls):
    cli("run", *QUICK)
    for path in (tmp_path / "cache").rglob("*.npz"):
        path.write_bytes(path.read_bytes()[:100])
    cli("run", *QUICK, "label=again", "model.max_iter=2001")
    assert store.predictions(store.keys()[0]).equals(store.predictions(store.keys()[1]))


def test_the_cache_keeps_to_its_limit_and_can_be_shown_and_cleared(cli, tmp_path, monkeypatch, calls):
    monkeypatch.setenv("TINNIBENCH_CACHE_GB", "0.002")
    cli("run", *QUICK)
    assert 1e6 < Cache(tmp_path / "cache").sizes()["entries"] <= 2e6
    assert "of 2 MB" in cli("cache").out
    (tmp_path / "cache/mine.txt").touch()
    assert "features: 0.0 MB" in cli("cache", "clear").out
    assert [path.name for path in (tmp_path / "cache").iterdir()] == ["mine.txt"]


def test_the_least_recently_used_entry_goes_first(tmp_path, monkeypatch):
    cache = Cache(tmp_path)
    for age, key in enumerate(("aa", "bb", "cc")):
        cache.put(key, {"x": np.zeros(1000)})
        os.utime(next(tmp_path.rglob(f"{key}.npz")), (age, age))
    cache.get("aa")
    monkeypatch.setenv("TINNIBENCH_CACHE_GB", "0.00002")
    cache.trim()
    assert [cache.has(key) for key in ("aa", "bb", "cc")] == [True, False, True]


def test_a_dry_run_lists_what_would_be_done_and_does_nothing(cli, store):
    cli("run", *QUICK, "model.C=1")
    lines = cli("run", "-m", *QUICK, "model.C=1,2", "--dry-run").out.splitlines()
    assert [line[:8] for line in lines] == ["finished", "to do   ", "1 of 2 r"]
    assert len(store.keys()) == 1


def test_one_failing_run_is_recorded_with_its_reason_while_the_rest_go_on(cli, store, monkeypatch):
    sweep = ("run", "-m", *QUICK, f"model._target_={__name__}.Fragile", "model.C=1,2,3")
    assert "RuntimeError: no luck" in cli(*sweep, status=1).err
    assert sorted(run.info.status for run in mlflow_runs(store.root)[1]) == ["FAILED", "FINISHED", "FINISHED"]
    assert "model.C=2" in cli("store").out
    monkeypatch.setattr(Fragile, "fit", LogisticRegression.fit)
    assert "Skipping 2 of 3" in cli(*sweep).err
    assert [run.info.status for run in mlflow_runs(store.root)[1]] == ["FINISHED"] * 3


def test_a_full_disk_leaves_nothing_half_written_and_the_sweep_resumes(cli, store, monkeypatch):
    def full(frame, path, **_):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("pandas.DataFrame.to_parquet", full)
        assert "No space left" in cli("run", *QUICK, status=1).err
    assert not list((store.root / "results").iterdir())
    cli("run", *QUICK)
    assert [run.info.status for run in mlflow_runs(store.root)[1]] == ["FINISHED"]


@pytest.mark.parametrize(
    ("stop", "launcher"), [(signal.SIGINT, "basic"), (signal.SIGKILL, "basic"), (signal.SIGKILL, "joblib")]
)
def test_a_stopped_sweep_resumes_to_the_same_predictions(cli, store, tmp_path, monkeypatch, stop, launcher):
    sweep = ("run", "-m", *QUICK, "model=random_forest", "dataset.seed=0", "seed=range(6)")
    launcher_overrides = ["hydra/launcher=joblib"] if launcher == "joblib" else []
    with running(*COMMAND, *sweep, *launcher_overrides, stderr=subprocess.DEVNULL) as process:
        wait_for(store.keys, "a first result")
        process.send_signal(stop)
        assert process.wait() == (130 if stop == signal.SIGINT else -signal.SIGKILL)
    finished = len(store.keys())
    assert finished < 6
    assert f"Skipping {finished} of 6" in cli(*sweep).err
    assert [run.info.status for run in mlflow_runs(store.root)[1]] == ["FINISHED"] * 6
    monkeypatch.setenv("TINNIBENCH_STORE", str(tmp_path / "whole"))
    cli(*sweep)
    assert same_predictions(store, Store(tmp_path / "whole"))


def test_eight_jobs_and_a_second_sweep_at_once_on_an_empty_store_record_each_run_once(store):
    sweep = (*COMMAND, "run", "-m", *QUICK, "dataset.seed=0")
    with (
        running(*sweep, "seed=range(8)", "hydra/launcher=joblib", "hydra.launcher.n_jobs=8") as first,
        running(*sweep, "seed=range(4,10)") as second,
    ):
        assert (first.wait(), second.wait()) == (0, 0)
    assert sorted(int(run.data.params["seed"]) for run in mlflow_runs(store.root)[1]) == list(range(10))


def test_a_kernel_svm_on_very_many_rows_is_warned_of_first(cli):
    said = cli(
        "run", *QUICK, "model=svm_rbf", "dataset.seconds=330", "preprocess.epoch_seconds=0.25", "band=beta", "--dry-run"
    )
    # 12 people, each with 330 s in epochs of 0.25 s.
    assert "A kernel SVM on about 15,840 rows" in said.err
    assert "rows=recording" in said.err

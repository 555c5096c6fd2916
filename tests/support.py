"""Short ways to run the pipeline and to make its objects."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import numpy as np

from tinnibench._support.workspace import Workspace
from tinnibench.config.options import Options
from tinnibench.datasets.channels import montage_names
from tinnibench.datasets.cohort import Recording
from tinnibench.evaluation.rows import Rows
from tinnibench.preprocessing.epochs import Epochs
from tinnibench.preprocessing.settings import Band
from tinnibench.runs import pipeline
from tinnibench.runs.plan import plan_run, prepare_rows
from tinnibench.sweeps.expand import expand

SMALL = ("dataset.patients=6", "dataset.controls=6", "dataset.seconds=20", "condition=eyes_closed", "figures=false")
TEN_TWENTY = montage_names("ten_twenty")[0]
BACKBONES = {"vgg16": "vgg16", "resnet50": "resnet50", "xception": "legacy_xception"}
NETWORKS = ("dnn", "cnn_lstm", "eegnet", *BACKBONES)
RECORDING_FEATURES = [name for name in Options().files("features") if name != "table"]
COMMAND = (sys.executable, "-m", "tinnibench")


def configured(*overrides):
    return expand([str(override) for override in overrides]).runs[0].config


def outcome(*overrides, workspace=None):
    """A run, without the store."""
    workspace, run = workspace or Workspace(), expand([str(override) for override in overrides]).runs[0]
    return pipeline.compute(plan_run(run.config, workspace), workspace, run.origin)


def score(*overrides, metric="auroc", workspace=None):
    return outcome(*overrides, workspace=workspace).record.metrics[metric]


def mean_score(*overrides, seeds=10, metric="auroc"):
    workspace = Workspace()
    return np.mean([score(*overrides, f"seed={seed}", metric=metric, workspace=workspace) for seed in range(seeds)])


def preparation(*overrides):
    workspace = Workspace()
    return prepare_rows(plan_run(configured(*overrides), workspace), workspace)


def first_epochs(*overrides, band=None):
    return preparation(*overrides).items[0].epochs(band or Band(), Workspace().cache)


def epochs_of(data, sfreq=128.0, low=0.5, high=45.0, broadband=True):
    data = np.asarray(data, dtype=float)
    return Epochs(TEN_TWENTY[: data.shape[1]], None, sfreq, data.shape[2], low, high, broadband, data)


def rows_of(labels, counts=None, datasets=None):
    """One recording for each person."""
    datasets = datasets or ["d"] * len(labels)
    recordings = [Recording(home, f"s{i:03d}", f"r{i}", None) for i, home in enumerate(datasets)]
    names = [str(label) for label in labels]
    return Rows.of(recordings, names, counts or [1] * len(labels), tuple(sorted(set(names))))


def shell(*arguments, status=0, **options):
    """The command in a process of its override."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)


def answers(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


@contextmanager
def running(*command, **options):
    """A process that can be interrupted, and that is ended afterwards, with its children."""
    # A shell starts background jobs with SIGINT ignored, and their children would inherit that.
    previous_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    finally:
        signal.signal(signal.SIGINT, previous_handler)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        process.wait()


def mlflow_runs(root, experiment="tinnibench"):
    """A client, and the runs in a store's folder or at a server's address."""
    from mlflow import MlflowClient

    client = MlflowClient(root if isinstance(root, str) else f"sqlite:///{root}/mlflow.db")
    return client, client.search_runs([client.get_experiment_by_name(experiment).experiment_id])


def same_predictions(first, second):
    keys = first.keys()
    return (
        bool(keys)
        and keys == second.keys()
        and all(first.predictions(key).equals(second.predictions(key)) for key in keys)
    )

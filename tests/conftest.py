import os
from dataclasses import dataclass
from pathlib import Path

from tinnibench._support.threads import ONE_THREAD

os.environ.update(ONE_THREAD, MLFLOW_DISABLE_TELEMETRY="true")  # before NumPy is loaded

import pytest
from hypothesis import HealthCheck, settings

from tinnibench.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """One cache for all tests and workers, and none of the user's folders."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    os.environ.update({f"TINNIBENCH_{name}": str(base / name.lower()) for name in ("CACHE", "STORE", "DATA", "CONFIG")})


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    from tinnibench.tracking.store import Store

    monkeypatch.setenv("TINNIBENCH_STORE", str(tmp_path / "store"))
    return Store(tmp_path / "store")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("TINNIBENCH_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real EEG: set TINNIBENCH_TEST_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def moscow(data):
    return ["dataset=bids", f"dataset.path={data / 'moscow'}", "dataset.positive=patient"]


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def call(*arguments, status=0):
        capsys.readouterr()
        finished = Finished(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert finished.status == status, finished.err
        return finished

    return call


@pytest.fixture(scope="session")
def suited(tmp_path_factory):
    """A model's name to the overrides that let it run quickly. Backbones get a weights file made here."""
    from tests.support import BACKBONES, NETWORKS

    folder = tmp_path_factory.mktemp("weights")

    def weights(model):
        import timm
        import torch
        from safetensors.torch import save_file

        if not (folder / f"{model}.safetensors").exists():
            torch.manual_seed(0)
            network = timm.create_model(
                BACKBONES[model], **{"vgg16": {"mlp_ratio": 0.01}, "resnet50": {"zero_init_last": False}}.get(model, {})
            )
            state = {name: value for name, value in network.state_dict().items() if not name.startswith("pre_logits")}
            save_file(state, folder / f"{model}.safetensors")
        return folder / f"{model}.safetensors"

    def overrides(model):
        if model in NETWORKS:
            pytest.importorskip("timm")
        if model in BACKBONES:
            images = [
                "features=microstate_images",
                "features.bands=[broadband]",
                "features.lines=10",
                "features.restarts=5",
            ]
            return [f"model={model}", f"model.weights={weights(model)}", "model.size=32", *images, "features.state=all"]
        if model == "eegnet":
            return [
                "model=eegnet",
                "features=raw",
                "preprocess.sfreq=64",
                "preprocess.epoch_seconds=1",
                "model.kernel=16",
            ]
        return [f"model={model}", "features=bandpower"]

    return overrides


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """A store with a sweep, a leaky run, transfers, and a folder dataset with awkward names. Read it only."""
    from tests.support import SMALL
    from tests.writers import cohort, eeg, write

    root = tmp_path_factory.mktemp("swept")
    settings = [
        *cohort(root / "private place"),
        "figures=true",
        "dataset.exclude=[S03]",
        "cv.folds=3",
        "controls=leakage_gap",
    ]
    write(root / "private place/control/S77.edf", eeg(7))
    sites = [
        f"{key}.{size}" for key in ("dataset", "test_dataset") for size in ("seconds=8", "patients=5", "controls=5")
    ]
    commands = [
        ["-m", *SMALL, "features.restarts=5", "band=alpha,theta", "states=4,5"],
        [*SMALL, "features=pcc", "cv=epoch_kfold", "shuffle_labels=true"],
        [
            *sites,
            "features=pcc",
            "cv=cross_dataset",
            "dataset=simulated_b",
            "test_dataset=simulated_c",
            "figures=false",
        ],
        [
            *sites,
            "features=pcc",
            "cv=cross_dataset",
            "dataset=simulated_c",
            "test_dataset=simulated_b",
            "figures=false",
        ],
        [
            *settings,
            "dataset.name='=1+1'",
            "dataset.rename.tinnitus='<b>x</b>'",
            "dataset.rename.control='a_b% | $c^{2}$ & \\d 耳'",
        ],
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TINNIBENCH_STORE", str(root / "store"))
        assert [main(["run", *command]) for command in commands] == [0] * len(commands)
    return root / "store"


@pytest.fixture
def board(swept, cli, monkeypatch):
    """`tinnibench leaderboard` on that store."""
    monkeypatch.setenv("TINNIBENCH_STORE", str(swept))
    return lambda *arguments, **options: cli("leaderboard", *arguments, **options)

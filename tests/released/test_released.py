"""What commit 476f170 released is still offered. The expected lines were written by that commit itself."""

import importlib
import pkgutil
import re
from pathlib import Path

import pytest

from tests.released import interface
from tests.support import SMALL

RELEASED = Path(__file__).parent / "476f170"
USUAL_MONTAGE = '["FP1", "FP2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "C4", "T8", "P7", "Pz", "P8", "O1", "O2"]'
WRONG_NAMES = "It was meant for three patients' files, whose labels are real electrodes of another montage."
WRONG_NOTCH = "It left the hum in recordings with 60 Hz mains. A dataset that states no frequency still gets 50 Hz."
CORRECTED = {
    f"dataset=acoustic_therapies sets dataset.channels={USUAL_MONTAGE}": WRONG_NAMES,
    f"dataset=acoustic_therapies_mty sets dataset.channels={USUAL_MONTAGE}": WRONG_NAMES,
    "preprocess=cai2018 sets preprocess.notch=[50.0]": WRONG_NOTCH,
    "preprocess=li2022 sets preprocess.notch=[50.0]": WRONG_NOTCH,
    "preprocess=mohagheghian2019 sets preprocess.notch=[50.0]": WRONG_NOTCH,
}
"""Released lines that gave wrong results, each with the reason. Nothing else may be listed here."""


def released(part):
    return (RELEASED / f"{part}.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("part", ["exports", "commands", "config", "allowed_values", "outputs"])
def test_every_released_fact_still_holds(part):
    present = set(interface.PARTS[part]())
    assert [line for line in released(part) if line not in present and line not in CORRECTED] == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_released_module_can_be_imported():
    names = [name for name in released("modules") if name != "tinnibench.__main__"]
    if not importlib.util.find_spec("timm"):
        names = [name for name in names if not name.startswith("tinnibench.models.deep.")]
    assert len(names) > 150
    assert all(importlib.import_module(name) for name in names)
    assert importlib.util.find_spec("tinnibench.__main__")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_released_target_and_every_import_of_the_notebooks_resolves():
    targets = set(re.findall(r'_target_="(.+)"', "\n".join(released("config"))))
    assert "tinnibench.datasets.simulator.dataset.Simulated" in targets  # the notebooks import it
    assert all(callable(pkgutil.resolve_name(target)) for target in targets)


def test_the_released_environment_variables_take_effect(cli, tmp_path, monkeypatch):
    for name in ("STORE", "CACHE", "DATA", "CONFIG"):
        monkeypatch.setenv(f"TINNIBENCH_{name}", str(tmp_path / name))
    (tmp_path / "DATA").mkdir()
    (tmp_path / "DATA/named.yaml").write_text("defaults: [simulated]\n")
    (tmp_path / "CONFIG/model").mkdir(parents=True)
    (tmp_path / "CONFIG/model/mine.yaml").write_text("defaults: [logistic]\n")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/team.db")
    monkeypatch.chdir(tmp_path)
    cli("run", *SMALL, "dataset=named", "model=mine", "features=pcc")
    assert list(tmp_path.glob("STORE/results/*/result.json"))
    assert list(tmp_path.glob("CACHE/entries/*/*.npz"))
    assert (tmp_path / "team.db").exists()
    monkeypatch.setenv("TINNIBENCH_CACHE_GB", "0")
    cli("run", *SMALL, "dataset=named", "model=mine", "features=pcc")
    assert not list(tmp_path.glob("CACHE/entries/*/*.npz"))


def test_the_released_partition_variable_reaches_the_launcher(monkeypatch):
    pytest.importorskip("submitit")
    from hydra import compose, initialize_config_dir
    from tinnibench.folders import shipped

    monkeypatch.setenv("TINNIBENCH_PARTITION", "short")
    with initialize_config_dir(str(shipped("conf")), version_base="1.3"):
        config = compose("launch", ["hydra/launcher=slurm"], return_hydra_config=True)
        assert config.hydra.launcher.partition == "short"


def test_a_renamed_or_newly_required_parameter_is_noticed():
    def first(paper, *, run=False): ...

    def compatible(paper, limit=3, *, quiet=True, run=False): ...

    def renamed(name, *, run=False): ...

    def demanding(paper, *, run=False, seed): ...

    promised = set(interface.signature_lines("f", first))
    kept = [promised <= set(interface.signature_lines("f", later)) for later in (compatible, renamed, demanding)]
    assert kept == [True, False, False]

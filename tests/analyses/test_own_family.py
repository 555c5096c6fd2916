"""A user's own feature family brings its group figures and extra files, with one module and one YAML file."""

import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support import SMALL, configured, preparation
from tinnibench._support.workspace import Workspace

MODULE = """
import numpy as np
from matplotlib.figure import Figure

import tinnibench


class RelativeAmplitude(tinnibench.FittedFeatures):
    def summarise(self, epochs):
        return {"sd": epochs.data.std(axis=(0, 2))}

    def fit(self, summaries, weights, shape):
        return {"sd": weights @ np.array([summary["sd"] for summary in summaries])}

    def apply(self, epochs, fit):
        names = tuple(f"relative/{channel}" for channel in epochs.channels)
        return tinnibench.Columns(epochs.data.std(axis=2) / fit["sd"], names)

    def extra_files(self, fit, shape, band):
        return {f"sd_{band.name}.txt": lambda path: np.savetxt(path, fit["sd"])}

    def add_group_figures(self, subjects, blocks, output):
        for block in blocks:
            columns = [f"{block.column_prefix}relative/{channel}" for channel in block.shape.channels]
            means = subjects.frame[columns].to_numpy().mean(axis=1, keepdims=True)
            name = f"amplitude_{block.band.name}"
            output.add_table(name, subjects.compare(means, ("all channels",)))
            by_class = subjects.by_class(subjects.for_figures(means)[:, 0])
            output.add_figure(name, lambda by_class=by_class: draw(by_class), subjects.figure_note)


def draw(by_class):
    figure = Figure()
    figure.subplots().boxplot(list(by_class.values()))
    return figure
"""


@pytest.fixture
def config_dir(tmp_path):
    folder = tmp_path / "conf"
    (folder / "features").mkdir(parents=True)
    (folder / "features/relative_amplitude.py").write_text(MODULE)
    (folder / "features/amplitude.yaml").write_text("_target_: relative_amplitude.RelativeAmplitude\n")
    yield folder
    sys.modules.pop("relative_amplitude", None)


def extra_files(*settings, config=None):
    ready = preparation(*settings)
    feature_settings = (config or configured(*settings)).feature_settings()
    return ready.tables(feature_settings, [ready.rows.people], ready.rows.labels(), Workspace()).extra_files()


def test_its_tables_and_figures_are_written_for_each_band(cli, config_dir, tmp_path):
    out = tmp_path / "out"
    settings = [*SMALL, "figures=true", "features=amplitude", "band=theta+alpha"]
    cli("stats", "--config-dir", config_dir, *settings, "--out", out)
    assert {"amplitude_theta.png", "amplitude_alpha.png", "most_telling.png"} < {path.name for path in out.iterdir()}

    values = pd.read_csv(out / "subject_values.csv")
    means = values.filter(like="alpha/relative/").mean(axis=1)
    is_control = values["class"] == "control"
    expected = stats.ttest_ind(means[is_control], means[~is_control], equal_var=False)
    [test] = pd.read_csv(out / "amplitude_alpha.csv").to_dict("records")
    assert test["p"] == pytest.approx(expected.pvalue)
    assert "SIMULATED" in test["data"]


def test_a_family_without_figures_gets_only_the_general_tables(cli, tmp_path):
    cli("stats", *SMALL, "features=bandpower", "--out", tmp_path / "out")
    tables = {path.stem for path in (tmp_path / "out").glob("*.csv")}
    assert tables == {"group_tests", "subject_values", "correlations"}


def test_its_extra_file_holds_its_fit(config_dir, tmp_path):
    config = configured(*SMALL, f"features={config_dir / 'features/amplitude.yaml'}")
    files = extra_files(*SMALL, config=config)
    assert list(files) == ["sd_broadband.txt"]
    files["sd_broadband.txt"](tmp_path / "sd.txt")

    [band] = config.band
    recordings = [item.epochs(band, Workspace().cache).data for item in preparation(*SMALL).items]
    expected = np.mean([data.std(axis=(0, 2)) for data in recordings], axis=0)  # each person has one recording
    np.testing.assert_allclose(np.loadtxt(tmp_path / "sd.txt"), expected)


@pytest.mark.parametrize(
    ("settings", "bands"),
    [
        ("features.restarts=2 band=theta+alpha", ["theta", "alpha"]),
        ("features.restarts=2 features.maps=top_down", ["broadband"]),
        ("features.restarts=2 features.maps=subject", []),
        ("features.restarts=2 features.maps=epoch", []),
        ("features=microstate_images features.restarts=2 features.lines=2 features.bands=[alpha]", ["alpha"]),
        ("features=koopman features.reduction=microstates", ["broadband"]),
        ("features=koopman", []),
        ("features=riemann+pcc", []),
    ],
)
def test_shipped_families_store_the_microstate_maps_of_a_group(settings, bands):
    assert list(extra_files(*SMALL, *settings.split())) == [f"maps_{band}.fif" for band in bands]


def test_no_module_that_a_run_needs_imports_a_module_for_group_figures():
    """The code fingerprint leaves out the `group_` modules, so no score may depend on one."""
    program = """
import importlib, pkgutil, sys
import tinnibench.features

def is_for_figures(name):
    return name.split(".")[-1].startswith("group_") or name.endswith("._support.plotting")

for module in pkgutil.walk_packages(tinnibench.features.__path__, "tinnibench.features."):
    if not is_for_figures(module.name):
        importlib.import_module(module.name)
print([name for name in sys.modules if name.startswith("tinnibench.") and is_for_figures(name)])
"""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert finished.stdout.strip() == "[]"


def test_the_stored_command_finds_the_users_folder(cli, config_dir, tmp_path):
    cli("stats", "--config-dir", config_dir, *SMALL, "features=amplitude", "--out", tmp_path / "out")
    assert cli(*shlex.split((tmp_path / "out/command.txt").read_text())[1:]).out

"""A user's own parts: one module and one YAML file each."""

import importlib
import sys

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import tinnibench
from tests.support import SMALL, outcome
from tinnibench.features.microstates.features import Microstates

MODULE = """
import numpy as np
from sklearn.linear_model import RidgeClassifier

def variance(epochs, power=1):
    return {f"variance/{name}": np.log(epochs.data[:, i].var(axis=1)) ** power for i, name in enumerate(epochs.channels)}

class Mine(RidgeClassifier):
    pass
"""


def test_own_features_and_an_own_model_run_and_pass_their_checks(cli, store, tmp_path):
    for axis, target in (("features", "variance"), ("model", "Mine")):
        (tmp_path / axis).mkdir()
        (tmp_path / axis / f"my_{axis}.py").write_text(MODULE)
        (tmp_path / axis / "mine.yaml").write_text(f"_target_: my_{axis}.{target}\n")
    command = (
        "run",
        "--config-dir",
        tmp_path,
        *SMALL,
        "features=mine",
        "model=mine",
        "model.alpha=3",
        "features.power=2",
    )
    cli(*command)
    assert store.records()[0].params["features.power"] == "2"
    (tmp_path / "features/my_features.py").write_text(MODULE + "# edited\n")
    assert "Skipping" not in cli(*command).err
    assert tinnibench.check_features(tmp_path / "features/mine.yaml") is None
    assert tinnibench.check_model(tmp_path / "model/mine.yaml") is None


class Centred(tinnibench.FittedFeatures):
    def summarise(self, epochs):
        return {"mean": epochs.data.std(axis=(0, 2))}

    def fit(self, summaries, weights, shape):
        return {"mean": weights @ np.array([summary["mean"] for summary in summaries])}

    def apply(self, epochs, fit):
        return tinnibench.Columns(epochs.data.std(axis=2) / fit["mean"], epochs.channels)


SEEN = []


def remembering(epochs):
    SEEN.append(epochs.data.std())
    return epochs.data.std(axis=2) / np.mean(SEEN[-12:])


def with_gaps(epochs):
    return np.full((len(epochs.data), 2), np.nan)


def too_few_rows(epochs):
    return np.ones((3, 2))


class PeekingAtTheBatch(LogisticRegression):
    def decision_function(self, X):
        return super().decision_function(X - X.mean(axis=0))


class Unseeded:
    def fit(self, X, y):
        self.classes = len(set(y))

    def predict_proba(self, X):
        return np.random.default_rng().random((len(X), self.classes))


def test_fitted_features_that_keep_the_contract_pass():
    assert tinnibench.check_features(Centred) is None


@pytest.mark.parametrize(
    ("check", "part", "cause"),
    [
        ("check_features", remembering, "changed the features"),
        ("check_features", with_gaps, "not finite"),
        ("check_features", too_few_rows, "20 rows"),
        ("check_model", PeekingAtTheBatch, "signal changed the scores"),
        ("check_model", Unseeded, "same seed"),
    ],
)
def test_a_part_that_breaks_the_contract_is_told_how(check, part, cause):
    with pytest.raises(tinnibench.ContractError, match=cause):
        getattr(tinnibench, check)(part)


class MistypedScope(Centred):
    @property
    def scope(self):
        return "training"


def test_a_scope_that_does_not_exist_is_refused():
    with pytest.raises(tinnibench.ContractError, match="Did you mean train"):
        tinnibench.check_features(MistypedScope)


class BlindMicrostates(Microstates):
    def apply_all(self, epochs, fits, pooled):
        results = super().apply_all(epochs, fits, pooled)
        return [tinnibench.Columns(np.zeros_like(columns.values), columns.names) for columns in results]


def test_a_subclass_of_a_shipped_family_is_run_with_its_own_methods(tmp_path):
    """Constant features give every subject the same score."""
    (tmp_path / "blind.yaml").write_text(f"_target_: {__name__}:BlindMicrostates\nrestarts: 2\n")
    predictions = outcome(*SMALL, f"features={tmp_path / 'blind.yaml'}").predictions
    assert predictions["score_tinnitus"].abs().max() < 1e-6


@pytest.mark.parametrize("edited", ["live_features", "live_measures"])
def test_a_module_that_is_edited_in_a_live_session_never_stores_the_earlier_codes_score(edited, tmp_path, store):
    sources = {
        "live_features": "import live_measures\ndef extract(epochs):\n    return 1 * live_measures.spread(epochs)\n",
        "live_measures": "def spread(epochs):\n    return 1 * epochs.data.std(axis=2)\n",
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
    (tmp_path / "live.yaml").write_text("_target_: live_features.extract\n")
    settings = (*SMALL, f"features={tmp_path / 'live.yaml'}")
    try:
        assert tinnibench.run(*settings).predictions["score_tinnitus"].abs().max() > 0.1
        (tmp_path / f"{edited}.py").write_text(sources[edited].replace("1 *", "0.0 *"))
        with pytest.raises(tinnibench.UserError, match=f"{edited}.py was edited after Python imported it"):
            tinnibench.run(*settings)
        assert len(store.records()) == 1
        importlib.reload(sys.modules[edited])
        assert tinnibench.run(*settings).predictions["score_tinnitus"].abs().max() < 1e-6
    finally:
        for name in sources:
            sys.modules.pop(name, None)
        sys.path.remove(str(tmp_path))

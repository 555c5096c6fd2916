from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from tests.support import SMALL, configured, outcome, rows_of
from tinnibench.checks import check_no_leak
from tinnibench.errors import UserError
from tinnibench.evaluation.folds import FixedTable, evaluate
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.splits import SubjectKFold
from tinnibench.evaluation.steps import Steps
from tinnibench.evaluation.tuning import Tune, Tuner
from tinnibench.features.tables import Table
from tinnibench.models import networks
from tinnibench.settings import Component
from tinnibench.statistics.decisions import by_row, by_subject
from tinnibench.statistics.metrics import value
from tinnibench.sweeps.options import Options
from tinnibench.workspace import Workspace


class Spy:
    """Reads each row's subject from its first column."""

    calls: ClassVar[list] = []

    def __init__(self, knob=0.0):
        self.knob = knob

    def fit(self, X, y, sample_weight=None):
        if self.knob > 0.7:
            raise RuntimeError("a bad corner")
        self.known = set(X[:, 0])
        return self

    def decision_function(self, X):
        self.calls.append((self.known, set(X[:, 0])))
        return X[:, 1] * self.knob


class OneColumn(LogisticRegression):
    def __init__(self, column=0):
        super().__init__()
        self.column = column

    def fit(self, X, y, sample_weight=None):
        return super().fit(X[:, [self.column]], y, sample_weight)

    def decision_function(self, X):
        return super().decision_function(X[:, [self.column]])


def tuned(model, rows, values, tune, seed=0, folds=3):
    learner = Learner(
        Component(name="own", target=f"{model.__module__}:{model.__name__}", settings={}),
        Steps(scale="none"),
        seed=seed,
    )
    table = FixedTable(Table(values, tuple(map(str, range(values.shape[1])))))
    return evaluate(rows, SubjectKFold(folds=folds).split(rows, seed), [table], learner, Workspace(), Tuner(tune, [{}]))


def test_no_outer_test_subject_reaches_a_trial_and_a_failed_trial_does_not_end_the_study():
    rows = rows_of([0, 1] * 12, [4] * 24)
    values, Spy.calls = np.c_[rows.person, np.random.default_rng(0).normal(size=96)], []
    found = tuned(Spy, rows, values, Tune(trials=8, search={"knob": {"low": 0.0, "high": 1.0}}))
    calls = iter(Spy.calls)
    for fold, scored in zip(found.folds, found.scored, strict=True):
        tested, inner = set(rows.person[fold.test]), 0
        for known, scoring in calls:
            assert not known & (tested | scoring)
            if scoring == tested:
                break
            assert not scoring & tested
            inner += 1
        assert inner >= 6
        assert {"failed", "complete"} <= {trial["state"] for trial in scored.trials}


def test_no_outer_test_subject_reaches_a_networks_validation_split(monkeypatch):
    pytest.importorskip("torch")
    splits, held_out = [], networks.held_out
    monkeypatch.setattr(
        networks, "held_out", lambda y, groups, *rest: splits.append(set(groups)) or held_out(y, groups, *rest)
    )
    found = outcome(
        *SMALL,
        "features=bandpower",
        "model=dnn",
        "model.max_epochs=2",
        "cv.folds=3",
        "tune=optuna",
        "tune.trials=2",
        "tune.folds=2",
    )
    assert len(splits) == 3 * 5
    for fold, roles in found.splits.groupby("fold")["role"]:
        assert not set(np.flatnonzero(roles == "test")) & set().union(*splits[5 * fold : 5 * fold + 5])


def test_on_pure_noise_the_best_inner_score_is_high_and_the_reported_one_is_not():
    inner, outer, rows = [], [], rows_of([0, 1] * 20)
    for seed in range(12):
        noise = np.random.default_rng(seed).normal(size=(40, 50))
        found = tuned(OneColumn, rows, noise, Tune(trials=50, search={"column": {"low": 0, "high": 49}}), seed, folds=2)
        inner += [trial["score"] for scored in found.scored for trial in scored.trials if trial["chosen"]]
        outer.append(value("auroc", by_subject(by_row(found.predictions(), rows.classes))))
    assert np.mean(inner) > 0.7
    assert np.mean(outer) == pytest.approx(0.5, abs=0.06)
    assert any(trial["state"] == "pruned" for trial in found.scored[0].trials)


def test_band_states_and_subset_are_tuned_and_logged_as_one_run(cli, store):
    choices = ("tune.bands=[alpha,beta]", "tune.states=[4,5]", "tune.features.measures=[[duration],[coverage,gfp]]")
    cli("run", *SMALL, "features.restarts=5", "cv.folds=2", "tune=optuna", "tune.trials=6", *choices)
    (record,) = store.records()
    assert (record.protocol, record.params["band"], record.params["states"]) == ("safe", "tuned", "tuned")
    assert len(pd.read_csv(store.folder(record.key) / "trials.csv")) == 12
    chosen = pd.read_csv(store.folder(record.key) / "chosen.csv")
    assert len(chosen) == 2
    assert {"band", "states", "features.measures", "model.C", "inner_score"} < set(chosen)
    assert "Skipping" in cli("run", "--config", store.folder(record.key) / "config.yaml").err


def test_tuning_learns_nothing_from_a_test_subject():
    assert check_no_leak("features=bandpower", "tune=optuna", "tune.trials=4", "tune.bands=[alpha,beta]") is None


@pytest.mark.parametrize("model", [name for name in Options().files("model") if name != "dummy"])
def test_every_model_has_a_search_space_of_its_own_settings(model):
    config = configured(f"model={model}", "tune=optuna")
    assert set() < set(config.tune.search) <= set(config.model.accepted())


@pytest.mark.parametrize(
    ("patients", "cure"),
    [
        (2, "Lower it with tune.folds=2."),
        (1, "Add more subjects, leave the class out with dataset.where, or use tune=none."),
    ],
)
def test_too_few_subjects_for_the_inner_folds_gives_the_counts_and_a_cure(patients, cure):
    rows = rows_of(["control"] * 5 + ["tinnitus"] * patients)
    with pytest.raises(UserError) as raised:
        Tuner(Tune(folds=3), [{}]).inner_folds(rows, 0)
    assert str(raised.value) == (
        "Within a training fold, tune.folds=3 needs at least 3 subjects in each class, "
        f"but control has 5, tinnitus has {patients}.\n{cure}"
    )

from dataclasses import replace
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.svm import SVC

from tests.support import SMALL, configured, outcome, rows_of
from tinnibench._support.settings import Component
from tinnibench._support.workspace import Workspace
from tinnibench.checks import check_no_leak
from tinnibench.config.options import Options
from tinnibench.errors import UserError
from tinnibench.evaluation.folds import FixedTable, evaluate
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.splits import EpochLoo, Fold, Loso, SubjectKFold
from tinnibench.evaluation.steps import Steps
from tinnibench.evaluation.tuning import Tune, Tuner
from tinnibench.features.fold_tables import Table
from tinnibench.models import networks
from tinnibench.runs.cross_validation import CrossValidation
from tinnibench.statistics.decisions import by_row, by_subject
from tinnibench.statistics.metrics import value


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
    evaluation = tuned(Spy, rows, values, Tune(trials=8, search={"knob": {"low": 0.0, "high": 1.0}}))
    calls = iter(Spy.calls)
    for fold, scored in zip(evaluation.folds, evaluation.scored, strict=True):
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
    evaluation = outcome(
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
    for fold, roles in evaluation.splits.groupby("fold")["role"]:
        assert not set(np.flatnonzero(roles == "test")) & set().union(*splits[5 * fold : 5 * fold + 5])


def test_on_pure_noise_the_best_inner_score_is_high_and_the_reported_one_is_not():
    inner, outer, rows = [], [], rows_of([0, 1] * 20)
    for seed in range(12):
        noise = np.random.default_rng(seed).normal(size=(40, 50))
        evaluation = tuned(
            OneColumn, rows, noise, Tune(trials=50, search={"column": {"low": 0, "high": 49}}), seed, folds=2
        )
        inner += [trial["score"] for scored in evaluation.scored for trial in scored.trials if trial["chosen"]]
        outer.append(value("auroc", by_subject(by_row(evaluation.predictions(), rows.classes))))
    assert np.mean(inner) > 0.7
    assert np.mean(outer) == pytest.approx(0.5, abs=0.06)
    assert any(trial["state"] == "pruned" for trial in evaluation.scored[0].trials)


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


class ArbitraryScale:
    """Scores by the first column, with a size and an offset that depend on who was trained on."""

    def __init__(self, knob=0.0):
        self.knob = knob

    def fit(self, X, y, sample_weight=None):
        rng = np.random.default_rng(int(1e6 * np.abs(X).sum()))
        self.size = 10 ** rng.uniform(-5, 2)
        self.offset = rng.normal()
        return self

    def decision_function(self, X):
        return self.size * X[:, 0] + self.offset


class FirstColumn(ArbitraryScale):
    def decision_function(self, X):
        return X[:, 0]


def validated(rows, values, folds, model="svm_rbf", tune=True):
    """Cross-validate unscaled values. With one trial, all folds take the same settings."""
    tuning = ["tune=optuna", "tune.trials=1", "tune.folds=2"] if tune else []
    name = model if isinstance(model, str) else "logistic"
    config = configured("features=bandpower", "steps.scale=none", f"model={name}", *tuning)
    if not isinstance(model, str):
        component = Component(name="own", target=f"{model.__module__}:{model.__name__}", settings={})
        search = {"knob": {"low": 0.0, "high": 1.0}}
        config = config.changed(model=component, tune=config.tune.changed(search=search))
    table = FixedTable(Table(values, tuple(map(str, range(values.shape[1])))))
    ready = SimpleNamespace(tables=lambda *_: table)
    return CrossValidation.of(config).fit_and_score(ready, rows, folds, Workspace())


def gaussian_values(rows, effect=1.0):
    return np.random.default_rng(0).normal(size=(len(rows), 3)) + effect * rows.y[:, None]


def test_folds_of_unlike_scales_are_ranked_as_the_feature_that_they_all_use():
    rows = rows_of([0] * 24 + [1] * 12)
    values = gaussian_values(rows, effect=2.0)
    expected = roc_auc_score(rows.y, values[:, 0])
    evaluation = validated(rows, values, Loso().split(rows, 0), ArbitraryScale)
    assert expected > 0.75
    assert value("auroc", by_subject(evaluation.decisions())) == pytest.approx(expected, abs=0.03)


def test_the_scale_weighs_classes_and_subjects_equally():
    """By hand: the controls' means are -1, -1, 3 and 3, and the patients' 5 and 9.

    The mean is (1 + 7) / 2 = 4, and the variance (13 + 13) / 2 = 13. The test subject lies 26 above.
    """
    rows = rows_of([0, 0, 0, 0, 1, 1, 1], [3, 1, 1, 1, 1, 2, 1])
    values = np.array([[-4.0], [-1], [2], [-1], [3], [3], [5], [8], [10], [30]])
    (scored,) = validated(rows, values, [Fold(0, 0, np.array([9]))], FirstColumn).scored
    assert scored.rescaled
    np.testing.assert_allclose(scored.scores, np.array([[-26, 26]]) / np.sqrt(13))


def test_a_test_subjects_signal_and_label_do_not_reach_the_scale():
    rows = rows_of([0] * 9 + [1] * 6)
    values = gaussian_values(rows)
    folds = [Fold(0, 0, np.array([0, 1, 2]))]
    other_values = values.copy()
    other_values[0] += 100
    other_rows = replace(rows, y=np.r_[1, 1, 1, rows.y[3:]])

    (before,) = validated(rows, values, folds, "logistic").scored
    (other_signal,) = validated(rows, other_values, folds, "logistic").scored
    (other_labels,) = validated(other_rows, values, folds, "logistic").scored
    assert before.rescaled
    np.testing.assert_array_equal(other_signal.scores[1:], before.scores[1:])
    np.testing.assert_array_equal(other_labels.scores, before.scores)


@pytest.mark.parametrize(("classes", "class_weights"), [(2, True), (2, False), (3, True)])
@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("sklearn.svm.SVC", {}),
        ("sklearn.svm.SVC", {"C": 0.01, "gamma": 1e-5}),
        ("sklearn.svm.SVC", {"gamma": 1e6}),
        ("sklearn.ensemble.RandomForestClassifier", {"n_estimators": 5}),
    ],
)
def test_rescaling_keeps_the_order_of_a_fold(model, settings, classes, class_weights):
    rows = rows_of(list(range(classes)) * 10, [2] * 10 * classes)
    table = Table(gaussian_values(rows), ("a", "b", "c"))
    test, train = np.split(np.arange(len(rows)), [8 * classes])
    learner = Learner(Component(name="own", target=model, settings=settings), class_weights=class_weights)
    raw = learner.score(table, rows, train, test).scores
    rescaled = learner.score(table, rows, train, test, rescale=True).scores

    in_raw_order = np.take_along_axis(rescaled, raw.argsort(axis=0), axis=0)
    assert (np.diff(in_raw_order, axis=0) >= 0).all()


@pytest.mark.parametrize(("sizes", "class_weights"), [((24, 8), False), ((16, 8, 8), True)])
def test_rescaling_keeps_the_predicted_class_without_class_weights_or_with_three_classes(sizes, class_weights):
    rows = rows_of(np.repeat(range(len(sizes)), sizes).tolist())
    table = Table(gaussian_values(rows, effect=0.5), ("a", "b", "c"))
    train, test = np.arange(0, len(rows), 2), np.arange(1, len(rows), 2)
    learner = Learner(Component(name="own", target="sklearn.svm.SVC", settings={}), class_weights=class_weights)
    raw = learner.score(table, rows, train, test).scores
    rescaled = learner.score(table, rows, train, test, rescale=True).scores
    np.testing.assert_array_equal(rescaled.argmax(axis=1), raw.argmax(axis=1))


def test_scores_that_differ_only_by_rounding_errors_still_tie():
    rows = rows_of([0, 1] * 5)
    values = 0.3 + 1e-15 * gaussian_values(rows)
    evaluation = validated(rows, values, Loso().split(rows, 0), FirstColumn)
    assert (evaluation.decisions().scores[:, 1] == 0).all()


def test_any_folds_that_are_ranked_together_are_rescaled():
    rows = rows_of([0, 1] * 6)
    one_fold_lacks_a_class = [Fold(0, 0, np.array([0, 1])), Fold(0, 1, np.array([2, 4]))]
    both_classes_in_each_person = replace(rows, person=rows.person // 2, people=rows.people[:6])
    cases = [
        (rows, EpochLoo().split(rows, 0)),
        (rows, one_fold_lacks_a_class),
        (both_classes_in_each_person, Loso().split(both_classes_in_each_person, 0)),
    ]
    for case_rows, folds in cases:
        evaluation = validated(case_rows, gaussian_values(case_rows), folds)
        assert all(scored.rescaled for scored in evaluation.scored)


@pytest.mark.parametrize(("scheme", "tune"), [(SubjectKFold(folds=3), True), (Loso(), False)])
def test_tuned_k_fold_and_untuned_runs_keep_the_scores_of_scikit_learn(scheme, tune):
    rows = rows_of([0, 1] * 6)
    values = gaussian_values(rows)
    evaluation = validated(rows, values, scheme.split(rows, 0), tune=tune)
    for fold, scored in zip(evaluation.folds, evaluation.scored, strict=True):
        chosen = scored.trials[0]["params"] if tune else {}
        reference = SVC(**{name.removeprefix("model."): setting for name, setting in chosen.items()})
        reference.fit(values[fold.train(rows)], rows.y[fold.train(rows)])
        assert not scored.rescaled
        np.testing.assert_allclose(scored.scores[:, 1], reference.decision_function(values[fold.test]))

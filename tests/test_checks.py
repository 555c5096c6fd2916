"""Nothing is learnt from a test subject, by any feature set, model or safe scheme that `conf/` holds."""

import pytest

from tests.support import NETWORKS, RECORDING_FEATURES
from tinnibench.checks import ContractError, check_no_leak
from tinnibench.config.options import Options
from tinnibench.evaluation.learner import Learner

SEVERAL_DATASETS = {
    "cross_dataset": "test_dataset=simulated_c test_dataset.seconds=10 test_dataset.patients=3 test_dataset.controls=3",
    "leave_dataset_out": "pool=[simulated_c] pool.seconds=10 pool.patients=3 pool.controls=3",
}
BY_EPOCH = ("within_subject", "epoch_kfold", "epoch_holdout", "epoch_loo")


@pytest.mark.parametrize("features", RECORDING_FEATURES)
def test_no_feature_set_learns_from_a_test_subject(features):
    assert check_no_leak(f"features={features}") is None


@pytest.mark.parametrize("model", Options().files("model"))
def test_no_model_learns_from_a_test_subject(model, suited):
    assert check_no_leak(*suited(model), *(["model.max_epochs=2"] if model in NETWORKS else [])) is None


@pytest.mark.parametrize("scheme", [name for name in Options().files("cv") if name not in BY_EPOCH])
def test_no_safe_scheme_lets_a_test_subject_in(scheme):
    assert check_no_leak(f"cv={scheme}", *SEVERAL_DATASETS.get(scheme, "").split()) is None


@pytest.mark.parametrize("scheme", BY_EPOCH)
def test_splits_by_epoch_are_caught(scheme):
    with pytest.raises(ContractError, match="test subject"):
        check_no_leak(f"cv={scheme}", "features=bandpower")


def test_maps_from_everyone_are_caught():
    with pytest.raises(ContractError, match="signal changed the features"):
        check_no_leak("features.maps=all", "cv=loso")


def test_a_scaler_that_sees_the_test_rows_is_caught(monkeypatch):
    fit = Learner.fit

    def fit_with_everyones_scale(self, table, rows, train, rescale=False):
        fitted = fit(self, table, rows, train, rescale)
        fitted.pipeline["scale"].fit(table.values, rows.y)
        return fitted

    monkeypatch.setattr(Learner, "fit", fit_with_everyones_scale)
    with pytest.raises(ContractError, match="signal changed"):
        check_no_leak("features=bandpower", "cv=loso")


def test_a_fold_loop_that_offers_everyone_to_the_fit_is_caught(monkeypatch):
    monkeypatch.setattr(
        "tinnibench.runs.cross_validation.may_learn_from", lambda rows, folds: [frozenset(rows.people)] * len(folds)
    )
    with pytest.raises(ContractError, match="signal changed"):
        check_no_leak("features=microstates")


@pytest.mark.parametrize("steps", ["steps.scale=minmax", "steps.top_n=10 steps.pca=3", "steps.pca=0.9"])
def test_no_step_learns_from_a_test_subject(steps):
    assert check_no_leak("features=pcc", *steps.split()) is None


@pytest.mark.parametrize("leak", ["features=pcc steps.top_n=10 steps.rank_on=all", "features.maps=top_down"])
def test_steps_that_use_everyones_labels_are_caught(leak):
    with pytest.raises(ContractError, match="test subject"):
        check_no_leak(*leak.split())

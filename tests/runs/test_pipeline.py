"""Whole runs.

The reference values on `moscow` (real EEG, not of tinnitus) are from separate scripts on SciPy, scikit-learn and
pycrostates, with five folds and one seed: an AUROC of 0.88 for band power and 0.76 for microstates, and for correlations
with shuffled labels an accuracy of 0.93 when split by epoch.
"""

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from tests.support import SMALL, mean_score, outcome, score
from tinnibench._support.cache import Cache
from tinnibench._support.workspace import Workspace


def test_band_power_on_moscow_agrees_with_the_reference(moscow):
    assert 0.80 <= score(*moscow, "features=bandpower", "model=logistic") <= 0.95


def test_microstates_on_moscow_agree_with_the_reference(moscow):
    auroc = score(*moscow, "band.low=2", "band.high=20", "rows=recording", "model=svm_rbf")
    assert auroc == pytest.approx(0.76, abs=0.08)


def test_shuffled_labels_on_moscow_score_high_by_epoch_and_at_chance_by_subject(moscow):
    nothing = (*moscow, "features=pcc", "model=svm_rbf", "shuffle_labels=true")
    leaky = outcome(*nothing, "cv=epoch_kfold").record
    assert leaky.protocol == "leaky"
    assert leaky.metrics["epoch_accuracy"] >= 0.85
    assert mean_score(*nothing, "cv=subject_kfold") == pytest.approx(0.5, abs=0.06)


def test_the_same_seed_gives_the_same_predictions_serial_or_parallel_cached_or_not(tmp_path):
    def predictions(cache, n_jobs, seed=3):
        workspace = Workspace(Cache(tmp_path / cache), n_jobs)
        return outcome(*SMALL, "model=random_forest", f"seed={seed}", workspace=workspace).predictions

    cold = predictions("a", 1)
    pd.testing.assert_frame_equal(cold, predictions("a", 1), check_exact=True)
    pd.testing.assert_frame_equal(cold, predictions("b", 2), check_exact=True)
    assert not cold.equals(predictions("a", 1, seed=4))


def test_more_than_two_classes_get_a_score_each():
    computed = outcome(*SMALL, "target=laterality", "features=pcc", "cv=loso")
    assert computed.record.subjects == {"bilateral": 2, "left": 2, "none": 6, "right": 2}
    assert {f"score_{name}" for name in computed.record.classes} < set(computed.predictions)


def test_two_datasets_meet_on_their_common_channels_and_the_lower_rate():
    record = outcome(*SMALL, "features=bandpower", "cv=cross_dataset", "test_dataset=simulated_c").record
    assert (len(record.facts["channels"]), record.facts["sfreq"]) == (16, 200)
    assert record.metrics["n_subjects"] == 40


def test_where_the_target_varies_within_people_the_unit_is_subject_by_class():
    computed = outcome(*SMALL, "condition=all", "target=condition", "features=bandpower")
    assert (len(computed.record.decisions["truth"]), computed.record.metrics["n_subjects"]) == (24, 12)
    units = computed.predictions.groupby(["fold", "subject", "truth"], as_index=False)["score_eyes_open"].mean()
    folds = [roc_auc_score(fold["truth"] == "eyes_open", fold["score_eyes_open"]) for _, fold in units.groupby("fold")]
    assert computed.record.metrics["auroc"] == pytest.approx(sum(folds) / 5)


def test_a_dataset_whose_labels_cannot_be_shuffled_is_named():
    pooled = ("pool=[simulated_c]", "pool.patients=0", "pool.controls=4", "pool.seconds=20", "features=pcc")
    notes = outcome(*SMALL, *pooled, "shuffle_labels=true").record.notes
    assert [note.split()[0] for note in notes if "keeps its true ones" in note] == ["simulated_c"]

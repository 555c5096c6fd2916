import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import SMALL, outcome, rows_of
from tinnibench.datasets.cohort import Recording
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.protocol import breaches, protocol
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import EpochHoldout, EpochKFold, Fold, Loso, SubjectKFold, WithinSubject
from tinnibench.features.block import Influence

seeds = st.integers(0, 1000)


@st.composite
def cohorts(draw):
    sizes = draw(st.lists(st.integers(5, 12), min_size=2, max_size=4))
    labels = draw(st.permutations([label for label, size in enumerate(sizes) for _ in range(size)]))
    each = {"min_size": len(labels), "max_size": len(labels)}
    return rows_of(labels, draw(st.lists(st.integers(5, 9), **each)), draw(st.lists(st.sampled_from("ab"), **each)))


@given(cohorts(), seeds, st.sampled_from([SubjectKFold(), SubjectKFold(folds=2), Loso()]))
def test_safe_schemes_test_everyone_once_and_never_train_on_them(rows, seed, scheme):
    folds = scheme.split(rows, seed)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(len(rows)))
    for fold in folds:
        assert not set(rows.person[fold.test]) & set(rows.person[fold.train(rows)])


@given(cohorts(), seeds)
def test_subject_folds_are_stratified(rows, seed):
    counts = np.array([rows.take(fold.test).has.sum(axis=0) for fold in SubjectKFold().split(rows, seed)])
    assert np.ptp(counts, axis=0).max() <= 1


@given(cohorts(), seeds)
def test_leave_one_out_trains_on_the_same_class_sizes_whoever_is_left_out(rows, seed):
    for fold in Loso().split(rows, seed):
        assert (rows.take(fold.train(rows)).has.sum(axis=0) == rows.has.sum(axis=0) - 1).all()


@given(cohorts(), seeds)
def test_within_subject_takes_one_contiguous_block_of_each_recording(rows, seed):
    for fold in WithinSubject().split(rows, seed):
        for recording in np.unique(rows.recording):
            block = fold.test[rows.recording[fold.test] == recording]
            assert block.tolist() == list(range(block[0], block[-1] + 1))


@given(cohorts(), seeds, st.sampled_from([EpochKFold(), EpochHoldout(), WithinSubject()]))
def test_splitting_a_diagnosis_by_epoch_is_leaky(rows, seed, scheme):
    assert protocol(b for fold in scheme.split(rows, seed) for b in breaches(rows, fold, Influence()))[0] == "leaky"


@given(cohorts(), seeds)
def test_shuffling_keeps_people_whole_and_each_datasets_class_sizes(rows, seed):
    shuffled = rows.shuffled(np.random.default_rng(seed))
    assert not shuffled.varies_within
    for name in "ab":
        assert (shuffled.has[rows.dataset == name].sum(axis=0) == rows.has[rows.dataset == name].sum(axis=0)).all()


def test_one_person_whose_class_changes_does_not_keep_the_others_from_being_shuffled():
    recordings = [Recording("d", f"s{i // 2:02d}", f"r{i}", None) for i in range(42)]
    rows = Rows.of(recordings, [*"a" * 20, *"b" * 20, "a", "b"], [1] * 42, ("a", "b"))
    dealt = np.array([rows.shuffled(np.random.default_rng(seed)).y for seed in range(200)])
    assert (dealt == rows.y).mean(axis=0) == pytest.approx(np.full(42, 0.5), abs=0.15)
    assert (dealt[:, :40:2] == dealt[:, 1:40:2]).all()
    assert (dealt[:, 40] != dealt[:, 41]).all()


@given(cohorts())
def test_each_class_and_each_subject_within_a_class_and_dataset_weighs_the_same(rows):
    weights = Learner(None).weights(rows)
    assert np.ptp(np.bincount(rows.y, weights)) < 1e-9
    for members in rows.has.T:
        for dataset in set(rows.dataset[members]):
            assert np.ptp(np.bincount(rows.person, weights)[members & (rows.dataset == dataset)]) < 1e-9


def test_one_stray_row_makes_a_split_leaky():
    rows = rows_of([0, 1, 0, 1], [3, 3, 3, 3])
    assert protocol(breaches(rows, Fold(0, 0, np.arange(6)), Influence()))[0] == "safe"
    assert protocol(breaches(rows, Fold(0, 0, np.arange(7)), Influence()))[0] == "leaky"


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ("cv=subject_kfold", "safe"),
        ("cv=loso", "safe"),
        ("cv=leave_dataset_out pool=[simulated_c]", "safe"),
        ("cv=cross_dataset test_dataset=simulated_c", "safe"),
        ("cv=within_subject", "leaky"),
        ("cv=epoch_kfold", "leaky"),
        ("cv=epoch_holdout", "leaky"),
        ("cv=epoch_loo", "leaky"),
        ("cv=epoch_kfold rows=recording", "safe"),  # one row a person: the name of the scheme does not decide
        ("cv=epoch_kfold rows=recording condition=all", "leaky"),
        ("cv=within_subject target=condition condition=all", "within_subject"),
        ("cv=loso target=condition condition=all", "safe"),
    ],
)
def test_the_protocol_follows_from_the_real_splits(overrides, expected):
    computed = outcome(*SMALL, "features=bandpower", *overrides.split())
    assert computed.record.protocol == expected
    assert (computed.splits["role"] == "both").any() == (expected != "safe")


@pytest.mark.parametrize("patients", [6, 15])
def test_a_featureless_model_is_at_one_half_under_leave_one_out(patients):
    blind = ("features=bandpower", "model=dummy", "cv=loso", "class_weights=false")
    assert outcome(*SMALL, f"dataset.patients={patients}", *blind).record.metrics["auroc"] == 0.5

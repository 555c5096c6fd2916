"""The fitted pipeline. Expected values come from scikit-learn's own transformers and pipeline."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import clone, config_context
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from tests.support import rows_of
from tinnibench._support.settings import Component
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.steps import Steps
from tinnibench.evaluation.transformers import MedianImputer, RangeScaler, WeightedScaler
from tinnibench.features.fold_tables import Table

LOGISTIC = Component(name="logistic", target="sklearn.linear_model.LogisticRegression", settings={})
ROWS = rows_of([0, 1] * 15)
TRAIN = np.arange(20)


def features(seed=0):
    return np.random.default_rng(seed).normal(size=(len(ROWS), 6)) + ROWS.y[:, None]


def fitted(values, **steps):
    table = Table(values, tuple("abcdef"))
    return Learner(LOGISTIC, Steps(**steps)).fit(table, ROWS, TRAIN)


def test_it_scores_new_rows_as_the_same_steps_from_scikit_learn_do():
    values = features()
    values[::4, 1] = np.nan
    new_values = features(seed=1)
    new_values[::3, 2] = np.nan  # a column that was complete in training
    reference = make_pipeline(SimpleImputer(strategy="median"), StandardScaler(), PCA(3), LogisticRegression())
    reference.fit(values[TRAIN], ROWS.y[TRAIN])

    pipeline = fitted(values, pca=3)
    assert isinstance(pipeline.pipeline, Pipeline)
    assert list(pipeline.pipeline.named_steps) == ["impute", "precision", "scale", "pca", "model"]
    np.testing.assert_allclose(pipeline.predict(new_values)[:, 1], reference.decision_function(new_values), atol=1e-6)


def test_a_gap_in_one_test_row_changes_no_other_score():
    complete = features()
    with_gap = complete.copy()
    with_gap[-1, 0] = np.nan
    expected = fitted(complete, top_n=4, pca=2).predict(complete)
    np.testing.assert_array_equal(fitted(with_gap, top_n=4, pca=2).predict(with_gap)[:-1], expected[:-1])


def test_scikit_learn_can_clone_it_and_fit_it_again():
    values = features()
    pipeline = fitted(values, top_n=4, pca=2).pipeline
    again = clone(pipeline).fit(values[TRAIN], ROWS.y[TRAIN])
    np.testing.assert_allclose(again.predict(values), pipeline.predict(values))


def test_a_callers_global_settings_of_scikit_learn_change_nothing():
    values = features()
    expected = fitted(values, top_n=4, pca=2).predict(values)
    with config_context(enable_metadata_routing=True, transform_output="pandas"):
        np.testing.assert_array_equal(fitted(values, top_n=4, pca=2).predict(values), expected)


@pytest.mark.parametrize(("rank_on", "column"), [("train", 0), ("all", 5)])
def test_only_the_leaky_ranking_sees_the_test_rows(rank_on, column):
    """Planted: column 0 separates the classes in the training rows, and column 5 far better in the others."""
    values = np.random.default_rng(0).normal(size=(len(ROWS), 6))
    values[:20, 0] += 2 * ROWS.y[:20]
    values[20:, 5] += 50 * ROWS.y[20:]
    assert fitted(values, top_n=1, rank_on=rank_on).pipeline["rank"].columns_.tolist() == [column]


@given(st.integers(0, 1000))
def test_the_scalers_agree_with_scikit_learn(seed):
    values = features(seed)
    values[TRAIN, 3] = 2.0
    weights = np.random.default_rng(seed).uniform(0.1, 2, len(TRAIN))
    standard = StandardScaler().fit(values[TRAIN], sample_weight=weights)
    weighted = WeightedScaler().fit(values[TRAIN], None, sample_weight=weights)
    np.testing.assert_allclose(weighted.transform(values), standard.transform(values), atol=1e-9)
    in_range = RangeScaler().fit(values[TRAIN], None).transform(values)
    np.testing.assert_allclose(in_range, MinMaxScaler().fit(values[TRAIN]).transform(values), atol=1e-9)


def test_a_column_without_training_values_tells_the_model_nothing():
    imputer = MedianImputer().fit(np.array([[1.0, np.nan], [3.0, np.nan]]), None)
    assert imputer.transform(np.array([[np.nan, 7.0]])).tolist() == [[2.0, 0.0]]

"""Choosing the feature columns, their logarithms, and missing cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.impute import SimpleImputer

from tests.support import configured, outcome, preparation
from tests.writers import feature_table
from tinnibench._support.workspace import Workspace
from tinnibench.errors import UserError
from tinnibench.evaluation.transformers import MedianImputer
from tinnibench.sweeps.expand import expand


def features_of(*settings):
    feature_settings = configured(*settings).feature_settings()
    return preparation(*settings).tables(feature_settings, [], [], Workspace()).table(0)


def test_no_column_is_taken_unasked(cli, saved):
    error = cli("run", *saved(feature_table().assign(thi=1.0)), status=2).err
    assert "5 columns of numbers are: bp_alpha, bp_beta, bp_theta, IAF, thi." in error
    assert "'features.columns=[bp_*]'" in error


def test_chosen_columns_and_their_logarithms_are_the_features(saved):
    table = feature_table()
    features = features_of(*saved(table), "features.columns=[iaf,bp_*ta]", "features.log=[bp_*]")
    assert features.names == ("IAF", "bp_beta", "bp_theta")
    np.testing.assert_allclose(features.values, np.c_[table["IAF"], np.log10(table[["bp_beta", "bp_theta"]])])


def test_a_recording_is_the_mean_of_its_rows_after_the_logarithm(saved):
    table = feature_table()
    table.loc[0, "bp_alpha"] = np.nan
    features = features_of(*saved(table), "features.columns=[bp_alpha]", "features.log=[bp_alpha]", "rows=recording")
    np.testing.assert_allclose(features.values[:, 0], np.log10(table["bp_alpha"]).groupby(table["subject"]).mean())


def test_a_glob_never_takes_the_id_or_the_class(saved):
    table = feature_table(rows_each=1).assign(subject=range(20), group=[0, 1] * 10, side=[0, 0, 1, 1] * 5)
    assert features_of(*saved(table), "features.columns=[*]", "target=side").names == tuple(table.columns[2:6])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("features.columns=[bp_alpah]", "Did you mean bp_alpha"),
        ("features.columns=[group]", "can't be a feature"),
        ("features.columns=[bp_*] features.log=[power*]", r"in features\.log"),
        ("features.columns=[IAF] features.log=[IAF]", "row 5, column 'IAF' holds 0, which has no logarithm"),
        ("features.columns=[note]", "row 2, column 'note' holds 'fine'"),
        ("features.columns=[empty]", "has no value for any subject"),
        ("features.columns=[IAF] band=alpha", "works on recordings"),
        ("features.columns=[IAF] preprocess.highpass=1", "works on recordings"),
        ("features=pcc", "is computed from recordings"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(saved, settings, message):
    table = feature_table().assign(note="fine", empty=np.nan)
    table.loc[3, "IAF"] = 0
    with pytest.raises(UserError, match=message):
        outcome(*saved(table), *settings.split())


def test_columns_and_logarithms_can_be_swept(saved):
    sweep = expand([*saved(feature_table()), "features.columns=[IAF],[bp_*]", "features.log=[],[bp_*]"], True)
    assert [run.config.features[0].name for run in sweep.runs] == ["table"] * 4


def test_a_sweep_of_all_features_of_recordings_has_no_table():
    assert "table" not in {run.config.features[0].name for run in expand(["features=glob(*)"], True).runs}


@given(seed=st.integers(0, 1000), missing_share=st.floats(0, 0.7))
def test_imputation_equals_scikit_learns_fitted_on_the_training_rows(seed, missing_share):
    random = np.random.default_rng(seed)
    values = random.normal(size=(20, 4))
    train = np.arange(12)
    values[1:][random.random((19, 4)) < missing_share] = np.nan
    expected = SimpleImputer(strategy="median").fit(values[train]).transform(values)
    np.testing.assert_allclose(MedianImputer().fit(values[train], None).transform(values), expected)


def test_a_test_subjects_cells_do_not_shape_what_is_imputed_for_others(saved):
    table = feature_table()
    table.loc[1::3, "bp_alpha"] = np.nan
    changed = table.assign(bp_alpha=table["bp_alpha"].mask(table["subject"] == "P01", 1e6))
    first, second = (outcome(*saved(version), "features.columns=[bp_*]") for version in (table, changed))
    assert any("20 of 180 cells are missing, in bp_alpha" in note for note in first.record.notes)
    before = first.predictions
    after = second.predictions
    same_fold = before["fold"] == before.loc[before["subject"] == "P01", "fold"].iloc[0]
    others = same_fold & (before["subject"] != "P01")
    assert others.any()
    assert before[others].equals(after[others])
    assert not before[~same_fold].equals(after[~same_fold])

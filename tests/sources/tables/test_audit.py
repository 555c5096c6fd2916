"""The audit of tables, on planted faults and on tables without any."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tinnibench
from tests.support import outcome
from tests.writers import feature_table
from tinnibench.datasets.audit.identical_rows import copied_rows
from tinnibench.errors import UserError

POWERS = ["bp_alpha", "bp_beta", "bp_theta", "IAF"]
CHOSEN = "features.columns=[bp_*,IAF]"


def findings(*settings, kind):
    return [finding["summary"] for finding in tinnibench.inspect(*settings)["findings"] if finding["kind"] == kind]


def with_copy(source_row, target_row):
    """Return a table in which one row has the features of another. Rows 0 to 2 are P00's, 3 to 5 are P01's, and so on."""
    table = feature_table()
    table.loc[target_row, POWERS] = table.loc[source_row, POWERS]
    return table


def left_out(*settings):
    return {row["subject"] for row in tinnibench.inspect(*settings)["exclusions"]}


def test_of_two_ids_that_share_a_row_the_one_with_more_rows_stays(saved):
    assert left_out(*saved(with_copy(0, 6).drop(index=1)), CHOSEN) == {"P00"}


def test_a_row_shared_between_classes_takes_both_ids_out_whatever_columns_are_chosen(saved):
    settings = saved(with_copy(0, 3))
    assert left_out(*settings, CHOSEN) == left_out(*settings, "features.columns=[IAF]") == {"P00", "P01"}


def test_kept_copies_make_the_run_leaky(saved):
    record = outcome(*saved(with_copy(0, 6)), CHOSEN, "keep_duplicates=true").record
    assert (record.protocol, record.metrics["n_subjects"]) == ("leaky", 20)


def test_copies_are_found_between_tables(saved):
    second = feature_table(seed=1)
    second.loc[0, POWERS] = feature_table().loc[0, POWERS]
    assert len(findings(*saved(feature_table()), *saved(second, "other.csv", "pool"), CHOSEN, kind="duplicate")) == 1


@given(seed=st.integers(0, 1000), columns=st.integers(1, 6), levels=st.sampled_from([2, 5, 20]))
def test_coarse_values_that_match_by_chance_are_no_copies(seed, columns, levels):
    values = np.random.default_rng(seed).integers(levels, size=(columns, 300)) / 2
    assert copied_rows(list(values), np.arange(300)) == []


def test_columns_that_follow_from_one_coarse_column_are_no_evidence_of_a_copy():
    peak = np.random.default_rng(0).normal(10, size=300).round(2)
    assert len(np.unique(peak)) < 300
    assert copied_rows([peak, np.log(peak), peak**2, 1 / peak, 2 * peak], np.arange(300)) == []


def test_placeholder_rows_are_no_copies_and_are_named(saved):
    table = feature_table()
    table.loc[[0, 3], POWERS] = -999
    assert left_out(*saved(table), CHOSEN) == set()
    assert "such as -999" in findings(*saved(table), CHOSEN, kind="quality")[0]


@pytest.mark.parametrize(
    ("patients", "controls", "warning"),
    [
        (np.arange(30) + 20.5, np.arange(30) / 2, "alone separates the classes perfectly: thi"),
        (np.tile([1, 3], 15), 2, "alone separates the classes perfectly: thi"),
        (np.arange(30) + 0.5, np.nan, "thi (in 10 of 10 control, 0 of 10 tinnitus)"),
    ],
)
def test_a_column_that_gives_the_class_away_is_named_with_the_score(cli, saved, patients, controls, warning):
    table = feature_table()
    table.loc[table["group"] == "tinnitus", "thi"] = np.sort(patients)
    table.loc[table["group"] == "control", "thi"] = controls
    settings = [*saved(table), "features.columns=[bp_*,thi]", "figures=false"]
    assert warning in cli("run", *settings).out
    for form in ("table", "csv", "json"):
        assert warning in cli("leaderboard", "--format", form).out
    assert warning in tinnibench.run(*settings).methods


@pytest.mark.parametrize("seed", range(5))
def test_an_ordinary_table_has_no_findings(saved, seed):
    assert tinnibench.inspect(*saved(feature_table(effect=0.3, seed=seed)), CHOSEN)["findings"] == []


def test_confounds_come_from_the_tables_own_columns_and_its_row_counts(saved):
    table = feature_table(rows_each=4)
    is_patient = table["group"] == "tinnitus"
    table = table.assign(origin=np.where(is_patient, "clinic", "campus"))[is_patient | (table.index % 4 == 0)]
    confounds = " ".join(findings(*saved(table), CHOSEN, "dataset.columns.site=origin", kind="confound"))
    assert "the groups differ in site" in confounds
    assert "number of rows" in confounds


def test_tables_in_different_units_are_named(saved):
    second = feature_table(seed=1)
    second["bp_beta"] *= 1e-12
    settings = [*saved(feature_table()), *saved(second, "other.csv", "pool"), CHOSEN]
    assert "do not overlap in bp_beta." in findings(*settings, kind="feature")[0]


@pytest.mark.parametrize("digits", [15, 16])
def test_a_copy_that_was_saved_with_fewer_digits_is_found(saved, digits):
    second = feature_table(seed=1)
    second.loc[0, POWERS] = feature_table().loc[0, POWERS]
    other = saved(second.to_csv(index=False, float_format=f"%.{digits}g"), "other.csv", "pool")
    assert len(findings(*saved(feature_table()), *other, CHOSEN, kind="duplicate")) == 1


def test_values_that_differ_only_in_late_digits_are_no_copies():
    values = 1e9 + np.random.default_rng(0).normal(0, 30, size=(4, 300))
    assert copied_rows(list(values), np.arange(300)) == []


def test_a_test_table_that_is_a_copy_is_refused_as_such(saved):
    settings = [*saved(feature_table()), *saved(feature_table(), "other.csv", "test_dataset"), "cv=cross_dataset"]
    with pytest.raises(UserError, match="is left without the copied rows"):
        outcome(*settings, CHOSEN)


def test_ids_that_two_tables_have_are_named_with_the_score(cli, saved):
    settings = [*saved(feature_table()), *saved(feature_table(seed=1), "other.csv", "test_dataset"), CHOSEN]
    settings += ["cv=cross_dataset", "figures=false"]
    warning = "20 ids occur in more than one table"
    assert warning in cli("run", *settings).out
    assert warning in cli("leaderboard").out
    assert warning in tinnibench.run(*settings).methods


@pytest.mark.parametrize(("column", "code"), [("IAF", -999), ("IAF", 99), ("bp_beta", 9999)])
def test_a_code_for_a_missing_value_is_named(saved, column, code):
    table = feature_table()
    table.loc[5, column] = code
    assert f"{code} in {column}" in findings(*saved(table), CHOSEN, "features.log=[bp_*]", kind="feature")[0]


def test_99_among_its_neighbours_is_no_code(saved):
    table = feature_table().assign(IAF=np.arange(40, 100))
    assert findings(*saved(table), CHOSEN, kind="feature") == []

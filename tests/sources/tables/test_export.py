"""`tinnibench features`: a run on the file must match the run on the recordings, and must not look better."""

import shlex

import numpy as np
import pandas as pd
import pytest

import tinnibench
from tests.support import SMALL, outcome
from tests.writers import cohort
from tinnibench.datasets.feature_table.writing import write_table


def export(cli, path, *settings):
    """Write the table, and give the settings of the command that is printed to score it."""
    messages = cli("features", *settings, "--out", path).err
    return shlex.split(messages.partition("To score it: tinnibench run ")[2])


def assert_same_predictions(first, second, tolerance=0.0):
    pd.testing.assert_frame_equal(
        first.predictions.drop(columns="dataset"), second.predictions.drop(columns="dataset"), rtol=0, atol=tolerance
    )


def test_band_power_of_moscow_gives_the_same_predictions_and_keeps_its_confound(cli, moscow, tmp_path):
    from_table = outcome(*export(cli, tmp_path / "moscow.csv", *moscow, "features=bandpower"))
    assert_same_predictions(from_table, outcome(*moscow, "features=bandpower"))
    assert (from_table.record.protocol, from_table.record.data_kind) == ("safe", "other")
    assert any("mains noise" in finding["summary"] for finding in from_table.record.findings)


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx", "parquet"])
@pytest.mark.parametrize("rows", ["epoch", "recording"])
def test_every_format_gives_the_same_predictions_and_stays_simulated(cli, tmp_path, ending, rows):
    settings = [*SMALL, "features=bandpower", f"rows={rows}"]
    from_table = outcome(*export(cli, tmp_path / f"powers.{ending}", *settings))
    assert_same_predictions(from_table, outcome(*settings), tolerance=1e-9 if ending == "xlsx" else 0)
    assert from_table.record.data_kind == "simulated"


def test_columns_fitted_across_subjects_make_a_run_transductive_even_without_the_sidecar(cli, tmp_path):
    table = export(cli, tmp_path / "both.csv", *SMALL, "features=microstates+bandpower", "features.restarts=5")
    (tmp_path / "both.csv.tinnibench.json").unlink()
    assert outcome(*table).record.protocol == "transductive"
    assert outcome(*table, "features.columns=[*/log_power]").record.protocol == "safe"


def test_a_column_marked_leaky_makes_a_run_leaky(cli, tmp_path):
    table = export(cli, tmp_path / "powers.csv", *SMALL, "features=bandpower")
    text = (tmp_path / "powers.csv").read_text()
    (tmp_path / "powers.csv").write_text(text.replace("alpha/O1/log_power", "alpha/O1/log_power [leaky]"))
    assert outcome(*table).record.protocol == "leaky"


def test_further_clinical_columns_are_written_only_on_request(cli, tmp_path):
    export(cli, tmp_path / "plain.csv", *SMALL, "features=pcc")
    export(cli, tmp_path / "more.csv", *SMALL, "features=pcc", "--include", "thi")
    assert set(pd.read_csv(tmp_path / "more.csv")) - set(pd.read_csv(tmp_path / "plain.csv")) == {"thi"}


def test_ids_that_look_like_formulas_stay_text_and_are_read_back(tmp_path):
    ids = [f"=A{number}" for number in range(10)]
    table = pd.DataFrame({"subject": ids, "group": ["a", "b"] * 5, "power": np.linspace(-1, 1, 10)})
    write_table(table, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().splitlines()[1] == "'=A0,a,-1.0"
    result = outcome("dataset=table", f"dataset.path={tmp_path / 'table.csv'}", "features.columns=[power]")
    assert set(result.predictions["subject"]) == set(ids)


@pytest.mark.parametrize(
    ("out", "setting", "message"),
    [
        ("study/powers.csv", "seed=0", "lies among the recordings"),
        ("powers.mat", "seed=0", "must name a file that ends in"),
        ("powers.csv", "shuffle_labels=true", "would pass for true ones"),
    ],
)
def test_what_would_mislead_or_overwrite_is_refused(cli, tmp_path, out, setting, message):
    assert message in cli("features", *cohort(tmp_path / "study"), setting, "--out", tmp_path / out, status=2).err
    assert not (tmp_path / out).exists()


@pytest.mark.parametrize(
    ("header", "keeps_sidecar"),
    [
        ("{}.coverage..transductive.", False),  # R's read.csv
        ("{}_coverage_transductive_", False),  # MATLAB's readtable
        ("{}/coverage [transductive]_x", False),  # a merge in pandas
        ("{}_coverage", True),
    ],
)
def test_a_mark_outlasts_rewritten_headers(cli, tmp_path, header, keeps_sidecar):
    path = tmp_path / "states.csv"
    settings = export(cli, path, *SMALL, "features=microstates", "features.restarts=5")
    new_names = {f"{state}/coverage [transductive]": header.format(state) for state in "ABCD"}
    pd.read_csv(path).rename(columns=new_names, errors="raise").to_csv(path, index=False)
    if not keeps_sidecar:
        (tmp_path / "states.csv.tinnibench.json").unlink()
    assert outcome(*settings, "features.columns=[*coverage*]").record.protocol == "transductive"


def test_an_included_column_with_two_values_for_one_person_is_refused(cli, tmp_path):
    settings = cohort(tmp_path / "study")
    subjects = {recording["subject"] for recording in tinnibench.inspect(*settings)["recordings"]}
    rows = "".join(f"{subject},{score}\n" for subject in sorted(subjects) for score in (40, 20))
    (tmp_path / "people.csv").write_text(f"subject,thi\n{rows}")
    settings = [*settings, f"dataset.participants={tmp_path / 'people.csv'}", "features=pcc"]
    messages = cli("features", *settings, "--include", "thi", "--out", tmp_path / "pcc.csv", status=2).err
    assert "has two values for 'thi' in the table: 40 and 20" in messages

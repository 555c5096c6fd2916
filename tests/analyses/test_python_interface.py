"""`tinnibench.stats` does what the command does. The expected values are the command's files."""

import shutil

import pandas as pd
import pytest

from tests.support import SMALL, mlflow_runs
from tinnibench import UserError
from tinnibench.analyses import comparison
from tinnibench.analyses.stats import stats

BANDPOWER = (*SMALL, "features=bandpower")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_same_as_the_command(result, cli, store, arguments):
    """The command writes the same bytes to the same folder, and those hold the result's tables."""
    from_python = contents(result.folder)
    shutil.rmtree(result.folder)
    cli("stats", *arguments)
    assert list((store.root / "stats").iterdir()) == [result.folder]
    assert contents(result.folder) == from_python
    assert set(result.tables) == {path.stem for path in result.folder.glob("*.csv")}
    for name, table in result.tables.items():
        written = pd.read_csv(result.folder / f"{name}.csv")
        assert list(table) == list(written)
        numbers = table.select_dtypes("number")
        pd.testing.assert_frame_equal(numbers, written[numbers.columns], check_dtype=False)
        assert set(table["data"]) == {result.caption}


def test_a_comparison_of_groups_agrees_with_the_command(cli, store, tmp_path):
    settings = [*BANDPOWER, "figures=true"]
    result = stats(*settings, test="ranksum", correlate=["thi", "age"], spearman=True, out=str(tmp_path / "out"))
    assert contents(tmp_path / "out") == contents(result.folder)
    _, [logged] = mlflow_runs(store.root, "tinnibench-stats")
    assert logged.data.tags["result_key"] == result.folder.name
    arguments = [*settings, "--test", "ranksum", "--correlate", "thi", "age", "--spearman"]
    assert_same_as_the_command(result, cli, store, arguments)


def test_a_comparison_of_methods_agrees_with_the_command(cli, store):
    cli("run", "-m", *BANDPOWER, "model=logistic,dummy", "cv.folds=2")
    result = stats("features=bandpower", methods=True)
    assert_same_as_the_command(result, cli, store, ["features=bandpower", "--methods"])


def test_warnings_travel_with_the_numbers(tmp_path):
    """All controls are from one site, and all patients from another."""
    people = pd.DataFrame({"subject": [f"P{number:02d}" for number in range(20)], "f": range(20)})
    people["group"] = ["control"] * 10 + ["tinnitus"] * 10
    people["site"] = ["north"] * 10 + ["south"] * 10
    people.to_csv(tmp_path / "people.csv", index=False)
    result = stats("dataset=table", f"dataset.path={tmp_path / 'people.csv'}", "features.columns=[f]", "figures=false")

    *findings, unblocked = result.warnings
    [test] = result.tables["group_tests"].to_dict("records")
    assert "site" in test["warnings"]
    assert test["warnings"] == " ".join(findings)
    assert test["warning"] == unblocked
    assert all(f"Warning: {text}" in result.notes for text in result.warnings)
    assert "Warnings:" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "welsh"}, "Did you mean welch"),
        ({"figure_format": "jpg"}, "pdf, png, svg"),
        ({"correlate": "tih"}, "Did you mean thi"),
        ({"methods": True}, "holds no runs yet"),
    ],
)
def test_an_invalid_option_is_refused_and_nothing_is_written(store, options, message):
    with pytest.raises(UserError, match=message):
        stats(*BANDPOWER, **options)
    assert not (store.root / "stats").exists()


def test_the_files_are_kept_if_mlflow_fails(cli, capsys, monkeypatch):
    def unreachable(*_):
        raise ConnectionError("no answer")

    monkeypatch.setattr(comparison, "Recorder", unreachable)
    assert (stats(*BANDPOWER).folder / "group_tests.csv").exists()
    assert "Warning: MLflow could not be told (no answer)" in capsys.readouterr().err
    assert "Error: MLflow could not be told (no answer)" in cli("stats", *BANDPOWER, status=1).err


def test_an_option_for_groups_is_refused_with_methods():
    with pytest.raises(UserError, match="Leave them out with methods=True"):
        stats(methods=True, test="t")

"""Odd cells and unchecked covariates reach the classes, an exported table, the statistics and the checklist."""

import pandas as pd

import tinnibench
from tests.support import outcome
from tests.writers import cohort
from tinnibench.reports.methods_paragraph import checklist


def study(folder, header, cells):
    """Write eight recordings and a participants table with one column, and return the settings that read them."""
    settings = cohort(folder, 4)
    rows = [f"S{number:02d},{cell}" for number, cell in enumerate(cells.split())]
    (folder / "participants.csv").write_text("\n".join([f"id,{header}", *rows]))
    return settings


def test_an_error_in_the_target_is_named_and_is_no_class(tmp_path):
    report = tinnibench.inspect(*study(tmp_path, "grade", "1 2 1 2 1 2 #VALUE! 2"), "target=grade")
    assert report["classes"] == {"1": 3, "2": 4}
    assert any("'#VALUE!' of S06" in note for note in report["notes"])


def test_an_exported_table_keeps_a_covariate_with_a_long_header(cli, tmp_path):
    settings = study(tmp_path / "eeg", "Hearing loss (dB)", "5 10 15 20 25 30 35 40")
    cli("features", *settings, "features=bandpower", "--out", tmp_path / "shared.csv")
    assert set(pd.read_csv(tmp_path / "shared.csv")["hearing_loss_db"]) == set(range(5, 41, 5))


def test_a_correlation_names_the_cells_that_it_leaves_out(cli, tmp_path):
    settings = study(tmp_path / "eeg", "THI", "5 10 15 20 25 30 #REF! 40")
    assert "'#REF!' of S06" in cli("stats", *settings, "features=bandpower", "--out", tmp_path / "stats").err


def test_the_checklist_names_the_covariates_that_were_not_checked(tmp_path):
    record = outcome(*study(tmp_path, "Age", "31 52 43 64 35 56 47 68"), "features=bandpower", "cv.folds=2").record
    assert "Not checked as confounds: sex, hearing loss, site." in str(checklist(record))

import pytest

from tests.support import SMALL, outcome
from tests.writers import eeg, write
from tinnibench._support.cache import Cache
from tinnibench._support.workspace import Workspace
from tinnibench.features.microstates.features import MicrostateMaps

COHORT = ("condition=eyes_closed", "dataset.seconds=20", "features=bandpower")


@pytest.mark.parametrize("scheme", ["subject_kfold", "loso"])
def test_the_permutation_test_finds_an_effect_and_fits_no_maps_again(scheme, tmp_path, monkeypatch):
    fits, fit = [], MicrostateMaps.fit
    monkeypatch.setattr(MicrostateMaps, "fit", lambda *given: fits.append(1) or fit(*given))
    settings = (
        *SMALL,
        "dataset.patients=10",
        "dataset.controls=10",
        "dataset.effect_size=4",
        "rows=recording",
        "features.restarts=5",
    )
    record = outcome(
        *settings, f"cv={scheme}", "controls=permutation", "permutations=19", workspace=Workspace(Cache(tmp_path))
    ).record
    assert record.metrics["permutation_p"] == 1 / 20
    assert len(set(record.controls["permutation"]["null_auroc"])) > 5
    assert len(fits) == record.facts["folds"]


def test_the_leakage_gap_is_one_table_and_one_figure(cli, store):
    said = cli(
        "run",
        *COHORT,
        "model=svm_rbf",
        "dataset.effect=bandpower",
        "dataset.effect_size=4",
        "rows=recording",
        "controls=leakage_gap",
    )
    (record,) = store.records()
    cells = {(cell["split"], cell["labels"]): cell for cell in record.controls["leakage_gap"]}
    assert cells["epoch", "shuffled"]["epoch_accuracy"] > 0.85
    assert cells["subject", "shuffled"]["auroc"] < 0.65 < 0.9 < cells["subject", "true"]["auroc"]
    assert "split by epoch (leaky)" in said.out
    assert (store.folder(record.key) / "figures/leakage_gap.png").exists()


@pytest.mark.parametrize(
    ("cohort", "confounded"), [("effect=age age_gap=15", True), ("effect=bandpower age_gap=0", False)]
)
def test_age_is_reported_where_it_alone_affects_the_eeg_and_patients_are_older(cohort, confounded):
    settings = [f"dataset.{setting}" for setting in cohort.split()]
    settings += ["dataset.seconds=12", "dataset.effect_size=2", "controls=covariates"]
    notes = [outcome(*COHORT, *settings, f"seed={seed}").record.notes for seed in range(10)]
    reported = sum(any(note.startswith("Confound") and "age" in note for note in each) for each in notes)
    assert reported >= 8 if confounded else reported <= 1  # it is a test at the 5% level


def test_a_length_that_coincides_with_the_class_cannot_be_tested(tmp_path):
    for number in range(12):
        write(tmp_path / ("tinnitus", "control")[number % 2] / f"S{number}.edf", eeg(number, (20, 12)[number % 2]))
    record = outcome("dataset=folder", f"dataset.path={tmp_path}", "features=bandpower", "controls=covariates").record
    assert record.metrics["covariates_auroc"] == 1
    assert any("length can't be tested" in note for note in record.notes)


def test_features_that_tell_datasets_apart_are_reported():
    sites = ("cv=cross_dataset", "test_dataset=simulated_c", "test_dataset.seconds=20")
    record = outcome(*COHORT, *sites, "controls=all", "permutations=3").record
    assert set(record.controls) == {"permutation", "leakage_gap", "covariates", "datasets"}
    assert record.metrics["datasets_auroc"] > 0.9  # their gains differ
    assert any("tell the datasets apart" in note for note in record.notes)

"""A dataset that a user writes: a subclass of `Dataset` in one module, and one YAML file."""

import numpy as np
import pytest

from tinnibench import ArraySource, Cohort, Dataset, Recording, UserError
from tinnibench._support.cache import Cache

# Patients have an alpha rhythm, and controls have none.
MODULE = """
import numpy as np
from tinnibench import ArraySource, Cohort, Dataset, Recording

class Planted(Dataset):
    subjects: int = 10

    def find(self, name):
        alpha = 10e-6 * np.outer([1, -1, 2, -2], np.sin(2 * np.pi * 10 * np.arange(1280) / 128))
        recordings = []
        for number in range(self.subjects):
            volts = np.random.default_rng(number).normal(scale=20e-6, size=alpha.shape)
            group = "tinnitus" if number % 2 else "control"
            if group == "tinnitus":
                volts += alpha
            source = ArraySource(volts, 128, ["F3", "F4", "O1", "O2"])
            recordings.append(Recording(name, f"S{number}", f"S{number}_rest", source, attributes={"group": group}))
        return Cohort(tuple(recordings))
"""
VOLTS = np.random.default_rng(0).normal(scale=20e-6, size=(3, 200))
LABELS = ("EEG T3-REF", "ECG", "cz")


def test_an_own_dataset_runs_with_its_settings_and_those_of_every_dataset(cli, store, tmp_path):
    (tmp_path / "dataset").mkdir()
    (tmp_path / "dataset/my_planted_dataset.py").write_text(MODULE)
    (tmp_path / "dataset/planted.yaml").write_text("_target_: my_planted_dataset.Planted\n")
    settings = ["dataset=planted", "dataset.subjects=12", "dataset.exclude=[S0]", "features=bandpower", "figures=false"]
    cli("run", "--config-dir", tmp_path, *settings)
    (record,) = store.records()
    assert record.data == "planted"
    assert record.metrics["n_subjects"] == 11
    assert record.metrics["auroc"] == 1


SOURCE = ArraySource(VOLTS, 100, LABELS)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ([Recording("d", "S1", "rest", SOURCE)], "returned a list"),
        (Cohort((Recording("d", "S1", "rest", SOURCE), Recording("d", "S2", "rest", SOURCE))), "two recordings"),
        (Cohort((Recording("clinic", "S1", "rest", SOURCE),)), "the dataset 'clinic'"),
        (Cohort((Recording("d", 1, "rest", SOURCE),)), "the subject 1, which is not text"),
        (Cohort((Recording("d", "S1", "rest", SOURCE, attributes={"age": 40}),)), "the age 40, which is not text"),
        (Cohort((Recording("d", "S1", "rest", SOURCE, attributes={"THI": "40"}),)), "Write it as 'thi'"),
        (Cohort(tuple(Recording("d", "S1", name, SOURCE, attributes={"group": name}) for name in "ab")), "two people"),
    ],
)
def test_a_malformed_cohort_is_refused(returned, cause):
    class Careless(Dataset):
        def find(self, name):
            return returned

    with pytest.raises(UserError, match=cause):
        Careless().cohort("d")


def test_an_array_gives_a_copy_of_its_scalp_eeg_under_standard_names():
    signal = ArraySource(VOLTS, 100, LABELS).load()
    assert signal.channels == ("T7", "Cz")
    assert np.array_equal(signal.data, VOLTS[[0, 2]])
    assert not np.shares_memory(signal.data, VOLTS)
    assert signal.seconds == 2
    assert signal.notes == ("not taken as scalp EEG: ECG",)


def test_the_fingerprint_follows_the_samples_the_rate_and_the_labels(tmp_path):
    cache = Cache(tmp_path)
    original = ArraySource(VOLTS, 100, LABELS).fingerprint(cache)
    assert ArraySource(np.asfortranarray(VOLTS), 100.0, list(LABELS)).fingerprint(cache) == original
    edited = VOLTS.copy()
    edited[2, 150] = 0
    changed = [ArraySource(edited, 100, LABELS), ArraySource(VOLTS, 200, LABELS), ArraySource(VOLTS, 100, LABELS[::-1])]
    assert original not in [source.fingerprint(cache) for source in changed]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (ArraySource(VOLTS.T, 100, LABELS), r"shape \(200, 3\), but 3 channels"),
        (ArraySource(VOLTS[:, 0], 100, LABELS), r"shape \(3,\)"),
        (ArraySource(VOLTS[:, :0], 100, LABELS), r"shape \(3, 0\)"),
        (ArraySource(VOLTS, 0, LABELS), "sampling rate is 0"),
        (ArraySource(VOLTS, 100, ["1", "2", "Cz"]), "fewer than two"),
    ],
)
def test_an_array_that_cannot_be_used_is_refused(source, cause):
    with pytest.raises(UserError, match=cause):
        source.load()

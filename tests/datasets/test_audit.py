"""The audit must find what is planted in simulated or copied recordings, and nothing else."""

import json
import re

import numpy as np
import pytest
from scipy.signal import resample_poly

import tinnibench
from tests.support import TEN_TWENTY, configured, outcome
from tests.writers import cohort, eeg, load, write
from tinnibench.datasets.audit import duplicates
from tinnibench.datasets.cohort import Signal
from tinnibench.datasets.sketch import sketch


def findings(kind, *overrides):
    return [finding for finding in tinnibench.inspect(*map(str, overrides))["findings"] if finding["kind"] == kind]


def sketch_of(data, sfreq=128):
    return sketch(Signal(data * 1e-6, sfreq, TEN_TWENTY[: len(data)], ((0, data.shape[1]),)))


def test_copies_of_every_kind_are_found_among_moscow_and_nothing_else(data, moscow, tmp_path):
    signals = [load(path) for path in sorted(data.glob("moscow/sub-00[1-9]/eeg/*.edf"))]
    names = signals[0].channels
    microvolts = [signal.data * 1e6 for signal in signals]
    write(tmp_path / "control/C1.edf", microvolts[0] * 0.037, names)
    write(tmp_path / "control/C2.bdf", np.round(microvolts[1] / 40) * 40, names)
    write(tmp_path / "control/C3.vhdr", microvolts[2], names)
    write(tmp_path / "control/C4.edf", resample_poly(microvolts[3], 125, 64, axis=1), names, 250)
    write(tmp_path / "control/C5.edf", microvolts[4][::-1], names[::-1])
    write(tmp_path / "control/C6_raw.fif", microvolts[5][:, 1001:2100], names)
    write(tmp_path / "control/C7_raw.fif", microvolts[6] - microvolts[6][3], names)
    write(
        tmp_path / "control/C8_raw.fif",
        resample_poly(microvolts[7], 25, 32, axis=1)[::-1, 777:3333] / 9,
        names[::-1],
        100,
    )
    write(tmp_path / "control/C9.edf", microvolts[8][:, 3000 : 3000 + 128 * 30], [*names[1:], names[0]])
    copies = findings("duplicate", *moscow, "pool=[folder]", f"pool.path={tmp_path}")
    assert sorted(sorted(finding["subjects"]) for finding in copies) == [[f"C{n}", f"sub-00{n}"] for n in range(1, 10)]


def test_one_persons_two_recordings_are_no_copies(data):
    assert not findings("duplicate", "dataset=folder", f"dataset.path={data / 'eegmat'}", "target=condition")


def test_few_pairs_are_compared_at_length():
    rng = np.random.default_rng(0)
    sketches = [sketch_of(rng.normal(size=(8, 60 * 128))).astype(np.float32) for _ in range(120)]
    with_a_crop = [*sketches, sketches[7][999:]]
    assert len(duplicates.candidate_pairs(with_a_crop)) < 120
    assert duplicates.copies(with_a_crop).tolist() == [[7, 120]]


def test_recordings_of_the_same_test_tones_are_no_copies():
    rng = np.random.default_rng(0)
    time = np.arange(30 * 128) / 128
    tones = np.outer(np.arange(8), np.sin(2 * np.pi * 10 * time) + np.sin(2 * np.pi * 7 * time))
    assert not len(duplicates.copies([sketch_of(tones + rng.normal(size=tones.shape)) for _ in range(6)]))


def test_one_copy_is_kept_both_go_if_labels_conflict_and_keeping_them_is_leaky(tmp_path):
    settings = cohort(tmp_path, 6)
    write(tmp_path / "tinnitus/S20_raw.fif", eeg(0) * 2)
    write(tmp_path / "control/S21.edf", eeg(1))
    record = outcome(*settings).record
    assert {exclusion["subject"] for exclusion in record.exclusions} == {"S20", "S01", "S21"}
    assert record.protocol == "safe"
    assert [finding["kind"] for finding in record.findings].count("duplicate") == 2
    kept = outcome(*settings, "keep_duplicates=true").record
    assert (kept.protocol, kept.metrics["n_subjects"]) == ("leaky", 14)


HUM = 20 * np.sin(2 * np.pi * 50 * np.arange(1536) / 128) * np.linspace(0.5, 1, 19)[:, None]
# For each confound, the arguments of `write` that plant it in a patient's recording.
CONFOUNDS = {
    "recording length": lambda seed: (eeg(seed, seconds=20),),
    "sampling rate": lambda seed: (eeg(seed, sfreq=200), TEN_TWENTY, 200),
    "channel set": lambda seed: (eeg(seed)[:17], TEN_TWENTY[:17]),
    "amplitude scale": lambda seed: (eeg(seed) * 3,),
    "mains noise": lambda seed: (eeg(seed) + HUM,),
}


@pytest.mark.parametrize("covariate", CONFOUNDS)
def test_a_confound_in_the_files_is_reported(tmp_path, covariate):
    settings = cohort(tmp_path, 8)
    assert not findings("confound", *settings)
    for seed in range(8):
        write(tmp_path / f"tinnitus/S{seed:02d}.edf", *CONFOUNDS[covariate](seed))
    (finding,) = [finding for finding in findings("confound", *settings) if covariate in finding["summary"]]
    assert finding["topic"] in covariate
    assert finding["topic"]
    assert finding["next_step"]
    configured(*settings, *re.findall(r"[\w.]+=\w+", finding["next_step"]))  # refuses a setting that does not exist


def test_confounds_in_the_table_are_reported_and_logged_with_the_run(cli, tmp_path, store):
    settings = cohort(tmp_path / "eeg", 8)
    rows = [f"S{n:02d},{60 - 2 * n},{'F' if n < 8 else 'M'},{'north' if n < 8 else 'south'}" for n in range(16)]
    (tmp_path / "eeg/participants.csv").write_text("\n".join(["id,age,sex,site", *rows]))
    assert cli("run", *settings).err.count("Audit, confound") == 3
    logged = json.loads((store.folder(store.keys()[0]) / "audit.json").read_text())
    assert [finding["topic"] for finding in logged] == ["site", "age", "sex"]
    assert all(f"the groups differ in {finding['topic']}:" in finding["summary"] for finding in logged)


def test_clipped_and_noisy_channels_and_dead_recordings_are_reported(tmp_path):
    settings = cohort(tmp_path, 2)
    clipped = eeg(0)
    clipped[3] = np.clip(clipped[3], -15, 15)
    noisy = eeg(1)
    noisy[4] += np.random.default_rng(0).normal(size=1536) * 400
    for name, values in (("tinnitus/S00", clipped), ("tinnitus/S01", noisy), ("control/S02", eeg(2) / 50)):
        write(tmp_path / f"{name}.edf", values)
    reported = findings("quality", *settings)
    subjects_by_first_word = {finding["message"].split()[0]: finding["subjects"] for finding in reported}
    assert subjects_by_first_word == {"Clipped": ("S00",), "Noisy": ("S01",), "No": ("S02",)}
    assert all("dataset.exclude" in finding["message"] for finding in reported)

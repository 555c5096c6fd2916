"""Recordings with another montage or without EEG are named, with a setting that works as printed."""

import json
import re
import shlex

import numpy as np
import pytest

from tests.support import TEN_TWENTY, outcome
from tests.writers import cohort, eeg, write
from tinnibench.reports.site.privacy import public


def inspected(cli, *overrides):
    return json.loads(cli("inspect", *overrides, "--format", "json").out)


def findings_starting_with(report, start):
    return [finding for finding in report["findings"] if finding["message"].startswith(start)]


def printed_setting(message):
    """Return the setting that a message offers, as a shell would pass it on."""
    return shlex.split(re.search(r"out with (.+)", message)[1])


def noise(microvolts, seed=0):
    return np.random.default_rng(seed).normal(size=(19, 1536)) * microvolts


def keep_channels(path, seed, rows):
    write(path, eeg(seed)[rows], [TEN_TWENTY[row] for row in rows])


@pytest.mark.parametrize(
    ("key", "choice"),
    [
        ("dataset", ["dataset=clinic"]),
        ("pool", ["pool=[clinic]"]),
        ("pool.clinic", ["pool=[simulated_b,clinic]", "pool.simulated_b.seconds=4", "pool.simulated_b.patients=1"]),
        ("test_dataset", ["test_dataset=clinic", "cv=cross_dataset"]),
    ],
)
def test_a_few_recordings_that_cost_many_channels_are_named(cli, tmp_path, monkeypatch, key, choice):
    monkeypatch.setenv("TINNIBENCH_DATA", str(tmp_path))
    cohort(tmp_path / "clinic", 6)
    (tmp_path / "clinic.yaml").write_text("path: clinic\nexclude: [S11]\n")
    keep_channels(tmp_path / "clinic/tinnitus/S00.edf", 0, list(range(11)))
    keep_channels(tmp_path / "clinic/control/S06.edf", 6, list(range(3, 19)))
    small = []
    if key != "dataset":  # the main dataset is then the simulated one
        small = ["dataset.patients=1", "dataset.controls=1", "dataset.seconds=4", "dataset.seed=99"]
    [finding] = findings_starting_with(inspected(cli, *choice, *small), "Another montage")
    assert "only 8 channels in common instead of 19: 2 recordings" in finding["summary"]
    assert printed_setting(finding["message"]) == [f"{key}.exclude=[S11,S06,S00]"]
    cured = inspected(cli, *choice, *small, *printed_setting(finding["message"]))
    assert len(cured["channels"]) == 19


def test_a_persons_other_recording_stays_and_one_lost_channel_is_no_finding(cli, tmp_path):
    settings = cohort(tmp_path, 4)
    keep_channels(tmp_path / "control/S05.edf", 5, list(range(18)))
    assert not findings_starting_with(inspected(cli, *settings), "Another montage")
    keep_channels(tmp_path / "tinnitus/S00_take (2, new).edf", 50, list(range(6, 18)))
    [finding] = findings_starting_with(inspected(cli, *settings), "Another montage")
    cured = inspected(cli, *settings, *printed_setting(finding["message"]))
    assert (cured["n_subjects"], cured["n_recordings"], len(cured["channels"])) == (8, 8, 18)


@pytest.mark.parametrize(("channels", "more"), [(5, []), (18, [f"preprocess.channels=[Fz,{TEN_TWENTY[-1]}]"])])
def test_a_refusal_for_missing_channels_gives_the_setting(cli, tmp_path, channels, more):
    settings = [*cohort(tmp_path / "eeg", 3), "cv=loso", *more]
    keep_channels(tmp_path / "eeg/tinnitus/S00.edf", 0, list(range(channels)))
    cure = printed_setting(cli("run", *settings, status=2).err)
    assert outcome(*settings, *cure).record.subjects == {"control": 3, "tinnitus": 2}


@pytest.mark.parametrize(
    ("gain", "make_odd_signal", "start"),
    [
        (1, lambda: noise(0.2), "No EEG"),
        (0.3, lambda: noise(0.2), "No EEG"),
        (1, lambda: eeg(0) / 50, "No EEG"),
        (20, lambda: noise(0.2), "No EEG"),
        (20, lambda: eeg(0) * 20 / 1000, "Amplitudes a thousand or a million times off"),
        (1, lambda: eeg(0) * 50, "Amplitudes far from"),
    ],
)
def test_noise_is_told_from_another_unit(cli, tmp_path, gain, make_odd_signal, start):
    settings = cohort(tmp_path, 3, gain=gain)
    write(tmp_path / "tinnitus/S00.edf", make_odd_signal())
    [finding] = findings_starting_with(inspected(cli, *settings), ("No EEG", "Amplitudes"))
    assert finding["message"].startswith(start)
    assert ("unit" in finding["message"]) == ("thousand" in start)
    assert printed_setting(finding["message"]) == ["dataset.exclude=[S00]"]


def test_noise_is_found_where_most_recordings_hold_it(cli, tmp_path):
    settings = cohort(tmp_path, 1)
    for seed in range(3):
        write(tmp_path / f"tinnitus/S1{seed}.edf", noise(0.2, seed))
    [finding] = findings_starting_with(inspected(cli, *settings), ("No EEG", "Amplitudes", "The typical"))
    assert finding["subjects"] == ["S10", "S11", "S12"]


def test_noise_is_found_when_a_guessed_unit_has_blown_it_up(cli, tmp_path):
    settings = cohort(tmp_path, 3, ".npy")
    write(tmp_path / "tinnitus/S00.npy", noise(0.2))
    bare = ["dataset.sfreq=128", "dataset.unit=auto", f"dataset.channels=[{','.join(TEN_TWENTY)}]"]
    [finding] = findings_starting_with(inspected(cli, *settings, *bare), "No EEG")
    assert finding["subjects"] == ["S00"]


def test_noise_too_faint_to_be_read_is_not_just_called_another_unit(cli, tmp_path):
    cohort(tmp_path / "eeg", 2)
    write(tmp_path / "eeg/tinnitus/S00.edf", noise(0.08))
    small = ["dataset.patients=1", "dataset.controls=1", "dataset.seconds=4"]
    refusal = cli("inspect", *small, "pool=[folder]", f"pool.path={tmp_path / 'eeg'}", status=2).err
    assert "it holds no EEG" in refusal
    assert "pool.skip_unreadable=true" in refusal


def test_real_eeg_gets_no_such_finding(cli, moscow):
    assert not findings_starting_with(inspected(cli, *moscow), ("No EEG", "Amplitudes", "Another montage"))


def test_what_is_published_names_nobody(tmp_path):
    settings = cohort(tmp_path, 4)
    keep_channels(tmp_path / "tinnitus/S00.edf", 0, list(range(11)))
    write(tmp_path / "control/S05.edf", noise(0.2))
    record = public(outcome(*settings, "cv=loso", "preprocess.notch=mains").record)
    published = json.dumps([record.notes, record.findings])
    assert "No EEG" in published
    assert "Another montage" in published
    assert not re.search(r"S0\d", published)

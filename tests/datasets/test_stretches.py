"""`EVENT@SECONDS`, on files with planted events."""

import json

import pytest

from tests.writers import eeg, set_pair
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.readers.source import FileSource
from tinnibench.datasets.readers.stretch import Stretch


def with_beeps(path, *seconds):
    set_pair(path, eeg(seconds=240, sfreq=64), sfreq=64, events=[(33024.0, 64.0 * at + 1) for at in seconds])
    return path


@pytest.mark.parametrize(
    ("beeps", "settings", "seconds", "finding"),
    [
        ([183], [], 183, None),
        ([150], [], 150, None),
        ([20], [], 180, "'33024' at 20.0 s is over 30 s away, so 180 s is assumed"),
        ([211], [], 180, "dataset.stretch_tolerance"),
        ([211], ["dataset.stretch_tolerance=40"], 211, None),
        ([20], ["dataset.stretch_tolerance=null"], 20, None),
        ([20, 178], [], 178, "'33024' at 20.0 s, for the one at 178.0 s"),
        ([], [], 180, "'33024' is missing, so 180 s is assumed"),
    ],
)
def test_an_event_counts_only_near_its_time(cli, tmp_path, beeps, settings, seconds, finding):
    with_beeps(tmp_path / "eeg/S1.set", *beeps)
    stretch = ["dataset=folder", f"dataset.path={tmp_path / 'eeg'}", "dataset.stretches.open=[null,33024@180]"]
    report = json.loads(cli("inspect", *stretch, *settings, "--format", "json").out)
    assert report["recordings"][0]["usable_seconds"] == seconds
    messages = [row["message"] for row in report["findings"]]
    if finding is None:
        assert messages == []
    else:
        assert len(messages) == 1
        assert finding in messages[0]
    assert not any("S1" in row["summary"] for row in report["findings"])


@pytest.mark.parametrize(("beeps", "is_unchanged"), [([183], True), ([], True), ([20, 178], True), ([20], False)])
def test_a_fingerprint_changes_only_where_the_tolerance_moves_the_cut(tmp_path, beeps, is_unchanged):
    path = with_beeps(tmp_path / "S1.set", *beeps)
    cache = Workspace().cache
    options = dict.fromkeys(["sfreq", "unit", "variable", "bits"]) | {"channels": [], "drop_channels": []}
    fields_in_first_release = {
        "path": ".set",
        "options": options | {"rename_channels": {}},
        "bads": [],
        "events": [],
        "lowpass": None,
        "stretch": {"start": None, "stop": "33024@180"},
    }
    released = digest([cache.file_digest(path), cache.file_digest(path.with_suffix(".fdt"))], fields_in_first_release)
    assert (FileSource(path, stretch=Stretch(None, "33024@180")).fingerprint(cache) == released) == is_unchanged
    assert FileSource(path, stretch=Stretch(None, "33024@180", None)).fingerprint(cache) == released


def test_a_tolerance_that_nothing_uses_is_noted(cli, tmp_path):
    with_beeps(tmp_path / "eeg/S1.set", 20)
    printed = cli("inspect", "dataset=folder", f"dataset.path={tmp_path / 'eeg'}", "dataset.stretch_tolerance=5").out
    assert "dataset.stretch_tolerance has no effect" in printed

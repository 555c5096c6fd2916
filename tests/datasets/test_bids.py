"""BIDS entities and sidecars. The expected values are those written into the files, by mne-bids or by the test."""

import json

import mne_bids
import pytest

from tests import writers
from tests.bids_writer import eeg_path, notes, touch_recordings, write_table
from tests.support import TEN_TWENTY, configured
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.bids import Bids
from tinnibench.datasets.readers.marked_channels import match_bad_channels
from tinnibench.errors import UserError


@pytest.fixture
def root(tmp_path):
    recordings = [
        ("01", "1", "eyesclosed", 1),
        ("01", "1", "eyesclosed", 2),
        ("01", "2", "eyesopen", 1),
        ("02", "1", "eyesopen", 1),
    ]
    for seed, (subject, visit, task, run) in enumerate(recordings):
        raw = writers.raw(writers.eeg(seed))
        raw.info["line_freq"] = 50
        raw.info["bads"] = ["F3"] if subject == "02" else []
        place = mne_bids.BIDSPath(subject, visit, task, run=run, root=tmp_path, datatype="eeg")
        mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True, verbose="error")
    (tmp_path / "participants.tsv").write_text("participant_id\tgroup\nsub-01\ttinnitus\nsub-02\tcontrol\n")
    return tmp_path


def test_tasks_visits_and_runs_stay_with_their_subject_and_can_be_chosen(root):
    recordings = Bids(path=root).cohort("d").recordings
    assert [(entry.subject, entry.visit, entry.condition, entry.value("group")) for entry in recordings] == [
        *[("sub-01", "1", "eyes_closed", "tinnitus")] * 2,
        ("sub-01", "2", "eyes_open", "tinnitus"),
        ("sub-02", "1", "eyes_open", "control"),
    ]
    for settings, count in [({"task": "eyesopen"}, 2), ({"visit": "2"}, 1), ({"run": "02"}, 1)]:
        assert len(Bids(path=root, **settings).cohort("d").recordings) == count
    with pytest.raises(UserError, match="eyesclosed, eyesopen"):
        Bids(path=root, task="rest").cohort("d")


def test_sidecars_give_bad_channels_types_bad_spans_and_filters(root):
    table = next(root.glob("sub-02/*/eeg/*channels.tsv"))
    table.write_bytes(table.read_text(encoding="utf-8-sig").replace("Fp1\tEEG", "Fp1\tEOG").encode("latin-1"))
    table.with_name(table.name.replace("channels", "events")).write_text(
        "onset\tduration\ttrial_type\n2\t1\tBAD_cough\n"
    )
    next(root.glob("sub-02/*/eeg/*_eeg.json")).unlink()
    (root / "task-eyesopen_eeg.json").write_text(json.dumps({"HardwareFilters": {"Lowpass": {"cutoff (Hz)": 35}}}))
    signal = Bids(path=root).cohort("d").recordings[-1].source.load()
    assert (signal.channels, signal.bads, signal.lowpass) == (TEN_TWENTY[1:], ("F3",), 35)
    assert signal.segments == ((0, 256), (384, 1536))  # 12 s at 128 Hz, without the cough from 2 s to 3 s


def with_sidecar(root, ending, *lines, labels=TEN_TWENTY, **settings):
    """Return the signal of a dataset's only recording, read with this sidecar."""
    path = eeg_path(root, "sub-01_task-rest")
    writers.edf(path, writers.eeg(seconds=4), labels)
    write_table(path.with_name(f"sub-01_task-rest_{ending}"), *lines)
    return Bids(path=root, **settings).cohort("d").recordings[0].source.load()


@pytest.mark.parametrize(
    ("in_file", "in_sidecar", "settings"),
    [
        ("EEG T7-REF", "T7", {}),
        ("T7", "EEG T7-LE", {}),
        ("T3", "t7", {}),
        ("T7.", "T3", {}),
        ("Ch5", "T7", {"rename_channels": {"Ch5": "T7"}}),
        ("Ch5", "ch5", {"rename_channels": {"Ch5": "T7"}}),
    ],
)
def test_a_bad_channel_is_found_under_any_spelling(tmp_path, in_file, in_sidecar, settings):
    labels = [in_file if name == "T7" else name for name in TEN_TWENTY]
    signal = with_sidecar(tmp_path, "channels.tsv", "name|status", f"{in_sidecar}|bad", labels=labels, **settings)
    assert (signal.bads, signal.notes) == (("T7",), ())


def test_a_bad_channel_that_the_file_lacks_is_noted(tmp_path):
    signal = with_sidecar(tmp_path, "channels.tsv", "name|status", "Ch77|bad")
    assert signal.bads == ()
    assert "marks Ch77 as bad" in signal.notes[0]


def test_a_files_label_comes_before_a_standard_name():
    """On BioSemi's cap of 128, the label C3 is a frontal electrode, and D19 lies at C3."""
    assert match_bad_channels(["c3"], ["D19", "C3"], {0: "C3", 1: "biosemi128:C3"}) == ({"biosemi128:C3"}, [])


@pytest.mark.parametrize("ending", ["channels.tsv", "events.tsv", "eeg.json"])
@pytest.mark.parametrize("lines", [[], ["\ufeff", " "], ["n/a"]])
def test_an_empty_sidecar_is_noted_and_hides_no_inherited_one(tmp_path, ending, lines):
    write_table(tmp_path / "task-rest_channels.tsv", "name|status", "O1|bad")
    assert with_sidecar(tmp_path, ending, *lines).bads == ("O1",)
    assert f"Empty sidecars are read as if they were absent: sub-01_task-rest_{ending}" in notes(tmp_path)


@pytest.fixture
def acquisitions(tmp_path):
    stems = ["sub-01_task-rest_acq-dry_run-0", "sub-01_task-rest_acq-wet_run-1", "sub-02_task-rest_acq-wet_run-01"]
    touch_recordings(tmp_path, *stems, "sub-03_task-rest")
    return tmp_path


@pytest.mark.parametrize(
    ("settings", "subjects"),
    [
        ({"acq": "wet"}, "12"),
        ({"acq": "acq-dry"}, "1"),
        ({"acq": "none"}, "3"),
        ({"run": "0"}, "1"),
        ({"run": "1"}, "12"),
    ],
)
def test_acquisitions_and_runs_can_be_chosen_and_who_goes_is_on_record(acquisitions, settings, subjects):
    cohort = Bids(path=acquisitions, **settings).cohort("d")
    assert "".join(recording.subject[-1] for recording in cohort.recordings) == subjects
    assert {left.subject[-1] for left in cohort.exclusions} == set("123") - set(subjects)


def test_pooling_is_a_finding_whose_settings_end_it(acquisitions):
    def findings(*settings):
        dataset = configured("dataset=bids", f"dataset.path={acquisitions}", *settings).datasets()[0][2]
        return dataset.findings(dataset.cohort("d").recordings, DatasetKey())

    of_acquisitions, of_runs = findings()
    assert "wet (2 of 3 subjects)" in of_acquisitions.message
    assert "3 runs (run-) are pooled" in of_runs.summary
    for setting, finding in (("acq", of_acquisitions), ("run", of_runs)):
        offered = [word.rstrip(",") for word in finding.message.split() if word.startswith(f"dataset.{setting}=")]
        assert len(offered) == 2
        for cure in offered:
            assert not any(f"dataset.{setting}" in left.summary for left in findings(cure))


def test_two_datasets_in_one_folder_are_refused(tmp_path):
    for site in ("north", "south"):
        touch_recordings(tmp_path / site, "sub-01_task-rest")
    with pytest.raises(UserError, match="same name in different folders"):
        Bids(path=tmp_path).cohort("d")


def test_a_part_of_a_split_recording_that_has_no_number_is_refused(tmp_path):
    path = tmp_path / "sub-01/eeg/sub-01_task-rest_split-a_eeg.edf"
    path.parent.mkdir(parents=True)
    path.touch()
    with pytest.raises(UserError, match="split-a, where BIDS numbers the parts"):
        Bids(path=tmp_path).cohort("d")

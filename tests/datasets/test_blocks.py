"""Conditions that alternate within a file. Expected samples follow from the planted markers."""

import json

import edfio
import mne_bids
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne import Annotations

from tests import writers
from tests.bids_writer import eeg_path, write_table
from tinnibench.datasets.bids import Bids
from tinnibench.datasets.readers.blocks import Blocks
from tinnibench.datasets.readers.contents import Event
from tinnibench.errors import UserError

OPEN = Blocks(("EO",), (("EC",),))
EYES = {"eyes_open": "EO", "eyes_closed": "EC"}


def events(text):
    """`EO@10+5` is the marker EO at 10 s, with a duration of 5 s."""
    markers = []
    for word in text.split():
        name, _, times = word.partition("@")
        onset, _, duration = times.partition("+")
        markers.append(Event(float(onset), float(duration) if duration else 0.0, name))
    return markers


@pytest.mark.parametrize(
    ("blocks", "markers", "seconds"),
    [
        (OPEN, "EO@5 EC@20 blink@25 EO@35 blink@40 EC@50", [(5, 20), (35, 50)]),
        (OPEN, "EC@0 EO@15 EC@30 EO@45", [(15, 30), (45, 60)]),
        (OPEN, "EO@0+10 EC@15+10 EO@30+40 EC@45", [(0, 10), (30, 45)]),
        (OPEN, "EO@0+0.2 EC@15+0.2", [(0, 15)]),
        (OPEN, "EO@0 EO@2 EO@4 EC@6 EC@8 EO@10 EO@12 EC@14", [(0, 6), (10, 14)]),
        (OPEN, "EO@0+10.4 EO@10+10 EC@30", [(0, 10), (10, 20)]),
        (OPEN, "EO@-5 EC@10 EO@70", [(0, 10)]),
        (OPEN, "Stimulus/EO@0 Stimulus/EC@9", [(0, 9)]),
        (Blocks(("EO", "open"), (("EC",),)), "EO@0 EC@10 open@20 EC@30", [(0, 10), (20, 30)]),
        (Blocks(("EO",), (("EC",),), ("task",)), "EO@0 EC@10 EO@20 task@30", [(0, 10), (20, 30)]),
        (Blocks(("EO",), (("EC",),), window=(2, None)), "EO@0 EC@10 EO@20 EC@30", [(2, 10), (22, 30)]),
        (Blocks(("EO",), window=(1, 8)), "EO@0 EC@10 EO@20", [(1, 8), (21, 28)]),
        (Blocks(("EO",)), "EO@0+10 EO@20+10", [(0, 10), (20, 30)]),
    ],
)
def test_where_blocks_start_and_stop(blocks, markers, seconds):
    spans, _ = blocks.spans(events(markers), n_samples=600, sfreq=10)
    assert spans == [(10 * start, 10 * stop) for start, stop in seconds]


@given(st.lists(st.tuples(st.sampled_from(["EO", "EC"]), st.integers(1, 30)), max_size=12), st.randoms())
def test_every_sample_goes_to_the_condition_of_the_marker_before_it(further, random):
    schedule = [("EC", 3), ("EO", 3), *further]
    truth = np.concatenate([[name == "EO"] * length for name, length in schedule])
    onsets = np.cumsum([0] + [length for _, length in schedule[:-1]])
    markers = [Event(float(onset), 0.0, name) for onset, (name, _) in zip(onsets, schedule, strict=True)]
    random.shuffle(markers)
    spans, _ = OPEN.spans(markers, n_samples=len(truth), sfreq=1)
    taken = np.zeros(len(truth), int)
    for start, stop in spans:
        taken[start:stop] += 1
    assert taken.tolist() == truth.astype(int).tolist()


@pytest.mark.parametrize(
    ("blocks", "markers", "problem"),
    [
        (OPEN, "open@0 EC@10 open@20", r"no marker 'EO'.*Its markers are 'open' \(2×\), 'EC' \(1×\)"),
        (OPEN, "EO@0 EO@20", "no marker 'EC'"),
        (OPEN, "", "It has no markers"),
        (OPEN, "EO@0 EC@0", "two conditions of dataset.blocks start at 0.0 s"),
        (OPEN, "EC@0 EO@90", "holds nothing"),
        (Blocks(("EO",), (("EC",),), ("end",)), "EO@0 EC@9", "'end', which dataset.block_ends names"),
        (Blocks(("EO",)), "EO@0 EC@10 EO@20", "nothing says where the blocks of 'EO' end"),
    ],
)
def test_unclear_blocks_are_refused(blocks, markers, problem):
    with pytest.raises(UserError, match=problem):
        blocks.spans(events(markers), n_samples=600, sfreq=10)


def test_a_lost_marker_shows_as_a_long_block():
    _, notes = OPEN.spans(events("EO@0 EC@10 EO@20 EO@40 EC@50"), n_samples=600, sfreq=10)
    assert "long block: 30.0 s from 20.0 s on, where 10.0 s is usual" in notes


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"blocks": {"a": "beep", "b": "beep"}}, "starts two conditions"),
        ({"blocks": EYES, "stretches": {"a": [0, 9]}}, "not both"),
        ({"blocks": EYES, "block_window": [5, 2]}, "block_window is"),
        ({"block_ends": "end"}, "need blocks"),
    ],
)
def test_contradictory_settings_are_refused(settings, problem):
    with pytest.raises(UserError, match=problem):
        Bids.parse(settings, "dataset")


def write_marked(path, markers):
    data = writers.eeg(seconds=24)
    annotations = [edfio.EdfAnnotation(*event) for event in events(markers)]
    writers.edf(path, data, annotations=annotations)
    return data


def test_a_condition_holds_its_blocks_alone_with_hard_edges(tmp_path):
    data = write_marked(eeg_path(tmp_path, "sub-01_task-rest"), "EO@2 EC@6 EO@10 BAD_cough@11+1 EC@14")
    eyes_open, eyes_closed = Bids(path=tmp_path, blocks=EYES).cohort("d").recordings
    for recording, seconds in ((eyes_open, [(2, 6), (10, 11), (12, 14)]), (eyes_closed, [(6, 10), (14, 24)])):
        signal = recording.source.load()
        for (first, last), (start, stop) in zip(signal.segments, seconds, strict=True):
            np.testing.assert_allclose(signal.data[:, first:last] * 1e6, data[:, 128 * start : 128 * stop], atol=0.1)
    assert (eyes_open.condition, eyes_closed.condition) == ("eyes_open", "eyes_closed")


def test_the_times_of_events_tsv_win_over_the_files(tmp_path):
    path = eeg_path(tmp_path, "sub-01_task-rest")
    write_marked(path, "EO@0 EC@6")
    write_table(path.with_name("sub-01_task-rest_events.tsv"), "onset|duration|trial_type", "1|n/a|EO", "8|n/a|EC")
    assert [entry.source.load().seconds for entry in Bids(path=tmp_path, blocks=EYES).cohort("d").recordings] == [7, 16]


def test_stretches_of_a_dataset_that_mne_bids_wrote(tmp_path):
    """It puts a marker both in the file, at a whole sample, and in events.tsv."""
    raw = writers.raw(writers.eeg()).set_annotations(Annotations([4.003], [0], ["beep"]))
    place = mne_bids.BIDSPath("01", task="rest", root=tmp_path, datatype="eeg")
    mne_bids.write_raw_bids(raw, place, format="EDF", allow_preload=True, verbose="error")
    recordings = Bids(path=tmp_path, stretches={"EO": [None, "beep"], "EC": ["beep", None]}).cohort("d").recordings
    assert [(entry.condition, entry.source.load().seconds) for entry in recordings] == [
        ("eyes_open", 4),
        ("eyes_closed", 8),
    ]
    with pytest.raises(UserError, match="Its markers are 'beep'"):
        Bids(path=tmp_path, stretches={"EO": [None, "bleep"]}).cohort("d").recordings[0].source.load()


def test_inspect_shows_blocks_long_blocks_and_pooled_tasks(cli, tmp_path):
    write_marked(eeg_path(tmp_path, "sub-01_task-rest"), "1@0 2@4 1@8 2@12")
    other_task = [edfio.EdfAnnotation(0, 0, "1"), edfio.EdfAnnotation(6, 0, "2")]
    writers.edf(eeg_path(tmp_path, "sub-01_task-tones"), writers.eeg(1), annotations=other_task)
    settings = [
        "dataset=bids",
        f"dataset.path={tmp_path}",
        "dataset.blocks.eyes_open=1",
        "dataset.blocks.eyes_closed=2",
    ]
    report = json.loads(cli("inspect", *settings, "--format", "json").out)
    assert [row["usable_seconds"] for row in report["recordings"]] == [8, 16, 6, 6]
    messages = " ".join(finding["message"] for finding in report["findings"])
    assert "dataset.block_window=[0,SECONDS]" in messages
    assert "2 tasks are pooled" in messages
    cured = json.loads(
        cli("inspect", *settings, "dataset.block_window=[0,4]", "dataset.task=rest", "--format", "json").out
    )
    assert [row["usable_seconds"] for row in cured["recordings"]] == [8, 8]


def test_a_folder_takes_blocks_too(cli, tmp_path):
    (tmp_path / "eeg").mkdir()
    write_marked(tmp_path / "eeg/S1.edf", "01@0 02@6 01@12 02@16")
    blocks = ["dataset.blocks.eyes_open=01", "dataset.blocks.eyes_closed=02"]
    printed = cli("inspect", "dataset=folder", f"dataset.path={tmp_path / 'eeg'}", *blocks, "--format", "json").out
    seconds = {row["condition"]: row["usable_seconds"] for row in json.loads(printed)["recordings"]}
    assert seconds == {"eyes_open": 10, "eyes_closed": 14}

"""Curry, XDF, Nihon Kohden, Nicolet and ANT Neuro. Expected values are the noise and the events that each test writes.

No file here comes from a vendor's recorder.
"""

import importlib.util
import re
import shlex

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import vendor_writers as writers
from tests.vendor_writers import xdf, xdf_markers, xdf_stream
from tests.writers import load
from tinnibench._support.workspace import Workspace
from tinnibench.config.overrides import parse_override
from tinnibench.datasets.readers import ant, xdf_clock
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.datasets.readers.formats import READERS, files_of, recordings_among, suffix
from tinnibench.datasets.readers.source import FileSource
from tinnibench.errors import UserError

NAMES = ("Fp1", "Fp2", "Cz", "O1")
DATA = np.random.default_rng(0).normal(scale=20, size=(4, 12 * 128))
WRITERS = {
    "a.cdt": lambda path: writers.curry(path, DATA, NAMES, events=[(256, 7, "")]),
    "a.dat": lambda path: writers.curry(path, DATA, NAMES, events=[(256, 7, "")]),
    "a.xdf": lambda path: xdf(path, xdf_stream(DATA, NAMES)),
    "a.EEG": lambda path: writers.nihon_kohden(path, [DATA], [name.upper() for name in NAMES]),
    "a.data": lambda path: writers.nicolet(path, DATA, NAMES),
    "a.cnt": lambda path: writers.ant(path, DATA, NAMES),
}


def assert_is_the_data(signal):
    assert (signal.channels, signal.sfreq) == (NAMES, 128)
    np.testing.assert_allclose(signal.data * 1e6, DATA, atol=0.06)  # Nihon Kohden's step is 0.1 µV


def events(path):
    contents = READERS[suffix(path)](path, ReadOptions())
    return [(round(event.onset, 3), event.name) for event in contents.events]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_each_format_is_one_recording_and_gives_back_what_was_written(tmp_path, name, case, capfd):
    folder = tmp_path / "Größe [1].x"
    folder.mkdir()
    WRITERS[name](folder / name)
    files = sorted(path.rename(folder / case(path.name)) for path in list(folder.iterdir()))
    main_file = folder / case(name)
    assert recordings_among(files) == [main_file]
    assert sorted(files_of(main_file)) == files
    signal = load(main_file)
    assert_is_the_data(signal)
    assert (signal.segments, signal.notes) == (((0, 1536),), ())
    assert sorted(folder.iterdir()) == files
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0, 0.021, 0.613, 0.99])
def test_a_cut_off_file_is_refused(tmp_path, name, share):
    path = WRITERS[name](tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    assert recordings_among([path]) == [path]
    with pytest.raises(UserError):
        load(path)


@pytest.mark.parametrize(("name", "library"), [("a.cdt", "curryreader"), ("a.xdf", "pyxdf"), ("a.cnt", "antio")])
def test_a_missing_extra_is_named_before_anything_is_cached(tmp_path, monkeypatch, name, library):
    source = FileSource(WRITERS[name](tmp_path / name))
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda module: None if module == library else find_spec(module))
    with pytest.raises(UserError, match=re.escape('pip install ".[formats]"')):
        source.fingerprint(Workspace().cache)


@pytest.mark.parametrize(("name", "companion"), [("a.cdt", "a.cdt.dpa"), ("a.dat", "a.rs3"), ("a.data", "a.head")])
def test_a_missing_companion_is_named(tmp_path, name, companion):
    path = WRITERS[name](tmp_path / name)
    (tmp_path / companion).unlink()
    with pytest.raises(UserError, match=f"{companion}.* which is missing"):
        load(path)


@pytest.mark.parametrize("name", ["a.cdt", "a.dat"])
def test_curry_files_are_read_as_mne_reads_them(tmp_path, name):
    stored = np.vstack([DATA[::-1], DATA[0]])
    columns = [4, 3, 2, 1, 0, 5]
    path = writers.curry(
        tmp_path / name, stored, (*NAMES, "Ref"), 128, ["Pz"], columns, [(256, 7, ""), (512, 9, "tone")]
    )
    raw = mne.io.read_raw_curry(path, verbose="error").pick("eeg")
    signal = load(path)
    assert signal.channels == tuple(raw.ch_names) == NAMES[::-1]
    np.testing.assert_allclose(signal.data, raw.get_data(), rtol=1e-6)
    assert events(path) == [(2, "7"), (4, "9"), (4, "tone")]


def test_curry_labels_with_spaces_units_text_and_epochs(tmp_path):
    labels = [f"EEG {name}" for name in NAMES]
    assert_is_the_data(load(writers.curry(tmp_path / "a.cdt", DATA / 1000, labels, unit="mV", NumSamples=-1)))
    assert_is_the_data(load(writers.curry(tmp_path / "b.dat", DATA, NAMES, DataFormat="ASCII")))
    epoched = load(writers.curry(tmp_path / "c.cdt", DATA, NAMES, NumSamples=512, NumTrials=3))
    assert_is_the_data(epoched)
    assert epoched.segments == ((0, 512), (512, 1024), (1024, 1536))


@pytest.mark.parametrize("change", [{"DataSampOrder": "CHAN"}, {"DataByteOrder": "MOTOROLA"}, {"DataFormat": "INT"}])
def test_curry_samples_that_the_library_would_scramble_are_refused(tmp_path, change):
    with pytest.raises(UserError, match="raw float"):
        load(writers.curry(tmp_path / "a.cdt", DATA, NAMES, **change))


def test_nihon_kohden_blocks_events_and_factory_names(tmp_path):
    path = writers.nihon_kohden(
        tmp_path / "a.EEG", np.split(DATA, [512, 1280], axis=1), NAMES, log=[(3, "Eyes closed")]
    )
    assert_is_the_data(load(path))
    assert load(path).segments == ((0, 512), (512, 1280), (1280, 1536))
    assert (3, "Eyes closed") in events(path)
    with path.with_suffix(".21E").open("a") as electrodes:
        electrodes.write("[REFERENCE]\n0000=AV\n")
    assert_is_the_data(load(path))
    path.with_suffix(".21E").unlink()
    assert load(path).channels == ("Fp1", "Fp2", "F3", "F4")
    assert "assumed" in load(path).notes[0]


def test_the_stub_of_a_newer_nihon_kohden_file_is_refused(tmp_path):
    path = writers.nihon_kohden(tmp_path / "a.EEG", [DATA[:1, :128]], NAMES[:1], device=b"EEG-1200A V01.00")
    with pytest.raises(UserError, match=r"EEG-1200.*Export it as EDF"):
        load(path)


def test_nicolet_samples_of_another_width_are_refused(tmp_path):
    header = WRITERS["a.data"](tmp_path / "a.data").with_suffix(".head")
    header.write_text(header.read_text().replace("sample_bytes=2", "sample_bytes=4"))
    with pytest.raises(UserError, match="4 bytes wide"):
        load(tmp_path / "a.data")


def test_ant_triggers_and_segments(tmp_path):
    path = writers.ant(tmp_path / "a.cnt", DATA, NAMES, triggers=[(256, "12")], is_64_bit=True)
    assert events(path) == [(2, "12")]
    path.with_suffix(".seg").write_text("NumberSegments=3\n45000.5 0.25 600\n45000.6 0.5 436\n")
    assert path.with_suffix(".seg") in files_of(path)
    signal = load(path)
    assert_is_the_data(signal)
    assert signal.segments == ((0, 500), (500, 1100), (1100, 1536))


def test_ant_disconnections_and_impedance_checks_are_edges(tmp_path, monkeypatch):
    """ANT's library writes no .evt file, so its events are put among what the library returns."""
    path = WRITERS["a.cnt"](tmp_path / "a.cnt")
    marks = {"onsets": [300], "durations": [0], "names": ["impedance"], "disconnected": [600], "reconnected": [700]}
    arrays = ant._read_in_process(path) | {name: np.array(values) for name, values in marks.items()}
    monkeypatch.setattr(ant, "_read_in_process", lambda path: arrays)
    assert load(path).segments == ((0, 300), (300, 600), (700, 1536))


def test_a_bipolar_or_damaged_ant_file_is_refused(tmp_path):
    path = writers.ant(tmp_path / "a.cnt", DATA, NAMES, references=["F7", "F8", "Pz", "P3"])
    with pytest.raises(UserError, match="bipolar"):
        load(path)
    content = path.read_bytes()
    path.write_bytes(content[:20] + b"\xff" * (len(content) - 20))
    with pytest.raises(UserError, match="damaged"):
        load(path)


def test_xdf_takes_the_eeg_among_streams_and_channels_with_their_units(tmp_path):
    data = np.vstack([DATA * [[1], [1], [1], [1e-3]], DATA[0]])
    eeg = xdf_stream(
        data, (*NAMES, "Fpz"), units=["microvolts", "uV", "-6", "millivolts", ""], types=[*["EEG"] * 4, "EOG"]
    )
    motion = xdf_stream(DATA[:3], "XYZ", name="Motion", kind="Accelerometer")
    never_started = xdf_stream(DATA[:, :0], NAMES, name="Spare")
    markers = xdf_markers([(-900, "elsewhere"), (49, "start"), (52.5, "geöffnet")], clock_offset=50)
    path = xdf(tmp_path / "a.xdf", motion, never_started, eeg, markers)
    assert_is_the_data(load(path))
    assert events(path) == [(0, "start"), (2.5, "geöffnet")]


def test_xdf_without_labels_or_units_asks_for_them(tmp_path):
    path = xdf(tmp_path / "a.xdf", xdf_stream(DATA, ()))
    with pytest.raises(UserError, match=r"dataset\.channels"):
        load(path)
    with pytest.raises(UserError, match=r"dataset\.unit=uV"):
        load(path, channels=NAMES)
    assert_is_the_data(load(path, channels=NAMES, unit="uV"))


def test_two_eeg_streams_are_a_question_whose_answer_works_as_printed(tmp_path):
    path = xdf(tmp_path / "a.xdf", xdf_stream(DATA, NAMES, name="Amp (A, 17)"), xdf_stream(-DATA, NAMES, name="Amp B"))
    with pytest.raises(UserError, match="2 of its streams may be the EEG") as question:
        load(path)
    first_choice = shlex.split(str(question.value).partition("Choose one: ")[2])[0]
    (variable,) = parse_override(first_choice, None, sweeping=False).values
    assert_is_the_data(load(path, variable=variable))
    assert_is_the_data(load(path, variable="Amp (A*"))
    with pytest.raises(UserError, match="no stream named Other"):
        load(path, variable="Other")


def test_a_gap_in_xdf_is_an_edge_and_later_markers_keep_their_samples(tmp_path):
    times = 100 + np.arange(1536) / 128
    times[700:] += 0.1
    times[1000:] += 600
    path = xdf(tmp_path / "a.xdf", xdf_stream(DATA, NAMES, times=times), xdf_markers([(times[1280], "tone")]))
    assert load(path).segments == ((0, 700), (700, 1000), (1000, 1536))
    assert events(path) == [(10, "tone")]


@given(
    seed=st.integers(0, 1000),
    sfreq=st.sampled_from([128, 250, 1000]),
    burst=st.sampled_from([1, 12, 32]),
    jitter=st.sampled_from([0, 0.001, 0.01]),
    drift=st.sampled_from([0.999, 1, 1.001]),
)
def test_jitter_bursts_and_drift_are_no_gap_but_a_pause_is(seed, sfreq, burst, jitter, drift):
    count = 30 * sfreq // burst
    lateness = np.repeat(np.random.default_rng(seed).exponential(jitter, count), burst)
    times = np.arange(count * burst) / sfreq * drift + lateness
    assert xdf_clock.gaps(times, sfreq) == []
    pause = count // 2 * burst
    times[pause:] += 0.4
    assert xdf_clock.gaps(times, sfreq) == [pause]


def test_an_xdf_rate_that_its_timestamps_contradict_is_a_question(tmp_path):
    path = xdf(tmp_path / "a.xdf", xdf_stream(DATA, NAMES, sfreq=250, times=np.arange(1536) / 128))
    for wrong in (None, 250, 500):
        with pytest.raises(UserError, match=r"dataset\.sfreq=128"):
            load(path, sfreq=wrong)
    assert_is_the_data(load(path, sfreq=128))


def test_an_xdf_file_that_was_never_closed_is_read_with_a_note(tmp_path):
    signal = load(xdf(tmp_path / "a.xdf", xdf_stream(DATA, NAMES), footers=False))
    assert_is_the_data(signal)
    assert "not stopped properly" in signal.notes[0]

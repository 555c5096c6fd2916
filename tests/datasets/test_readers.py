"""Every format gives back the simulated EEG that another library has written; vendors' files are read or refused."""

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from eeglabio.epochs import export_set
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from tests import writers
from tests.support import TEN_TWENTY
from tests.writers import BARE, WITH_HEADER, edf, eeg, load, set_pair, write
from tinnibench._support.workspace import Workspace
from tinnibench.datasets import limits
from tinnibench.datasets.on_disk import find_files
from tinnibench.datasets.quality import amplitude
from tinnibench.datasets.readers.formats import READERS, recordings_among
from tinnibench.datasets.readers.source import FileSource
from tinnibench.errors import UserError

DATA = eeg()
BARE_OPTIONS = {"sfreq": 128, "channels": TEN_TWENTY, "unit": "uV"}


def assert_is_the_data(signal):
    assert (signal.channels, signal.sfreq) == (TEN_TWENTY, 128)
    np.testing.assert_allclose(signal.data * 1e6, DATA, atol=0.02)


@pytest.mark.parametrize("ending", [*WITH_HEADER, *BARE])
def test_each_format_gives_back_what_was_written(tmp_path, ending):
    options = BARE_OPTIONS if ending in BARE else {}
    assert_is_the_data(load(write(tmp_path / f"a{ending}", DATA), **options))


@given(
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_text_is_read_in_any_usual_layout(tmp_path_factory, delimiter, has_names, by_rows, encoding, decimal_comma):
    frame = pd.DataFrame(DATA.T, columns=TEN_TWENTY)
    path = tmp_path_factory.mktemp("text") / "a.csv"
    decimal = "," if decimal_comma and delimiter in ";\t" else "."
    layout = {"sep": delimiter, "encoding": encoding, "decimal": decimal}
    if by_rows:
        frame.T.to_csv(path, header=False, index=has_names, **layout)
    else:
        frame.to_csv(path, header=has_names, index=False, **layout)
    channels = () if has_names else TEN_TWENTY
    assert_is_the_data(load(path, **BARE_OPTIONS | {"channels": channels}))


def test_one_column_may_run_sample_after_sample(tmp_path):
    np.savetxt(tmp_path / "a.txt", DATA.T.ravel())
    assert_is_the_data(load(tmp_path / "a.txt", **BARE_OPTIONS))


@pytest.mark.parametrize(("unit", "factor"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6)])
def test_the_unit_comes_from_the_header_or_the_setting(tmp_path, unit, factor):
    assert_is_the_data(load(write(tmp_path / "a.npy", DATA * factor), **BARE_OPTIONS | {"unit": unit}))
    edf(tmp_path / "a.edf", DATA * factor, unit=unit)
    np.testing.assert_allclose(load(tmp_path / "a.edf").data * 1e6, DATA, atol=0.1)


def test_impossible_amplitudes_name_the_setting(tmp_path):
    edf(tmp_path / "a.edf", DATA, unit="")
    with pytest.raises(UserError, match=r"dataset\.unit=uV"):
        load(tmp_path / "a.edf")
    assert_is_the_data(load(tmp_path / "a.edf", unit="uV"))


def test_an_array_file_may_state_its_rate_and_names_and_hold_several_arrays(tmp_path):
    savemat(tmp_path / "a.mat", {"x": DATA, "y": DATA * 2, "fs": 128, "labels": np.array(TEN_TWENTY, dtype=object)})
    with pytest.raises(UserError, match=r"dataset\.variable"):
        load(tmp_path / "a.mat", unit="uV")
    assert_is_the_data(load(tmp_path / "a.mat", unit="uV", variable="x"))


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}], dtype=object))
    with pytest.raises(UserError, match="pickled"):
        load(tmp_path / "a.npy", **BARE_OPTIONS)


def test_rates_that_differ_within_one_edf_limit_the_usable_band(tmp_path):
    signals = [
        edfio.EdfSignal(row, 128, label=name, physical_dimension="uV")
        for row, name in zip(DATA, TEN_TWENTY, strict=True)
    ]
    ecg = edfio.EdfSignal(np.sin(np.arange(12 * 512)), 512, label="ECG")
    edfio.Edf([*signals, ecg]).write(tmp_path / "a.edf")
    assert_is_the_data(load(tmp_path / "a.edf"))
    slow_eeg = edfio.EdfSignal(DATA[0, ::2], 64, label="Oz", physical_dimension="uV")
    edfio.Edf([*signals, slow_eeg]).write(tmp_path / "b.edf")
    assert load(tmp_path / "b.edf").lowpass == 32  # its Nyquist frequency


def test_epoched_files_have_an_edge_after_each_epoch(tmp_path):
    epochs = DATA.reshape(19, 6, 256).swapaxes(0, 1)
    set_pair(tmp_path / "bare.set", DATA, trials=6)
    events = np.c_[np.arange(6) * 256, np.zeros(6), np.ones(6)].astype(int)
    export_set(str(tmp_path / "events.set"), epochs * 1e-6, 128, events, 0, 255 / 128, list(TEN_TWENTY))
    mne.EpochsArray(epochs * 1e-6, writers.raw(DATA).info, verbose="error").save(
        tmp_path / "a-epo.fif", verbose="error"
    )
    np.save(tmp_path / "a.npy", epochs)
    for name in ("bare.set", "events.set", "a-epo.fif", "a.npy"):
        signal = load(tmp_path / name, **BARE_OPTIONS)
        assert_is_the_data(signal)
        assert signal.segments == tuple((start, start + 256) for start in range(0, 1536, 256))


def test_boundaries_and_nested_bad_spans_are_hard_edges(tmp_path):
    set_pair(tmp_path / "a.set", DATA, events=[("boundary", 500.5)])
    assert load(tmp_path / "a.set").segments == ((0, 500), (500, 1536))
    marks = mne.Annotations([2, 3, 9], [4, 1, 1], ["BAD_move", "bad blink", "tone"])
    writers.raw(DATA).set_annotations(marks).save(tmp_path / "a_raw.fif", verbose="error")
    assert load(tmp_path / "a_raw.fif").segments == ((0, 256), (768, 1536))


def test_a_gap_in_a_discontinuous_edf_is_a_hard_edge(tmp_path):
    edf(tmp_path / "a.edf", DATA[:, : 9 * 128], annotations=[edfio.EdfAnnotation(0, None, "start")])
    content = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in (8, 7, 6):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 1))
    (tmp_path / "a.edf").write_bytes(content)
    assert load(tmp_path / "a.edf").segments == ((0, 768), (768, 1152))


def test_latin_1_in_a_header_or_an_annotation_is_read(tmp_path):
    edf(tmp_path / "a.edf", DATA, annotations=[edfio.EdfAnnotation(1, None, "geXffnet")])
    (tmp_path / "a.edf").write_bytes(
        (tmp_path / "a.edf").read_bytes().replace(b"geXff", b"ge\xf6ff").replace(b"uV  ", b"\xb5V  ")
    )
    assert_is_the_data(load(tmp_path / "a.edf"))
    header = write(tmp_path / "b.vhdr", DATA)
    header.write_bytes(header.read_text(encoding="utf-8").replace("UTF-8", "ANSI").encode("latin-1"))
    assert_is_the_data(load(header))


@pytest.mark.parametrize(("ending", "companion"), [(".vhdr", ".eeg"), ("_pair.set", ".fdt")])
def test_renamed_pairs_use_the_companion_with_their_stem_or_name_it(tmp_path, ending, companion):
    write(tmp_path / f"old{ending}", DATA)
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / f"new{path.suffix}")
    header = tmp_path / f"new{ending.removeprefix('_pair')}"
    assert_is_the_data(load(header))
    assert "same stem" in load(header).notes[0]
    header.with_suffix(companion).unlink()
    with pytest.raises(UserError, match=f"new{companion}, which is missing"):
        load(header)


@pytest.mark.parametrize("ending", [*WITH_HEADER, *BARE])
@pytest.mark.parametrize("share", [0, 0.021, 0.613])
def test_a_cut_off_file_is_refused(tmp_path, ending, share):
    path = write(tmp_path / f"a{ending}", DATA)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: int(largest.stat().st_size * share)])
    with pytest.raises(UserError):
        load(path, **BARE_OPTIONS)


def test_limits_refuse_before_the_samples_are_read(tmp_path, monkeypatch):
    content = bytearray(write(tmp_path / "a.edf", DATA).read_bytes())
    content[252:256] = b"9999"  # the header's number of signals
    (tmp_path / "b.edf").write_bytes(content)
    with pytest.raises(UserError, match="9999 channels, above the limit of 1024"):
        load(tmp_path / "b.edf")
    savemat(tmp_path / "a.set", {"nbchan": 64, "pnts": 1e10, "srate": 128, "data": "a.fdt"}, appendmat=False)
    with pytest.raises(UserError, match="values, above the limit"):
        load(tmp_path / "a.set")
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    with pytest.raises(UserError, match="above the limit"):
        FileSource(tmp_path / "a.edf").fingerprint(Workspace().cache)
    np.savez_compressed(tmp_path / "a.npz", np.zeros((19, 100_000)))
    with pytest.raises(UserError, match="unpacked, it takes"):
        load(tmp_path / "a.npz", **BARE_OPTIONS)


# For each vendor's file, its scalp channels and its rate in Hz; or a part of the message that refuses it.
VENDORS = {
    "test.bdf": (64, 2048), "test_bdf_stim_channel.bdf": (3, 500), "test.vhdr": (26, 1000), "chtypes_edf.edf": (25, 200),
    "test_CNT_events_mne_JWoess_clipped.cnt": (2, 1000), "test_epochs_onefile.set": (2, 50),
    "test_raw_chanloc_fids.set": (129, 500), "egi_dig_test.raw": (257, 1000), "test_egi.raw": (256, 250),
    "test_egi_multiepoch_paused.mff": (257, 250), "S10W1.eea": "dataset.sfreq", "test.edf": "no whole BioSemi cap",
    "test_NO.vhdr": "List all 65", "scan41_short.cnt": "List all 128", "test_raw.set": "List all 32",
    "test_raw_h5.set": "List all 32", "test_1ch.gdf": "ECG",
}  # fmt: skip


def test_every_vendor_file_is_read_or_refused_with_its_cause(data, capsys):
    paths = [path for path in recordings_among(find_files(data / "formats", READERS)) if path.suffix != ".tsv"]
    assert {path.name for path in paths} == set(VENDORS)
    for path in paths:
        if isinstance(VENDORS[path.name], str):
            with pytest.raises(UserError, match=VENDORS[path.name]):
                load(path)
        else:
            signal = load(path)
            assert (len(signal.channels), signal.sfreq) == VENDORS[path.name]
    assert capsys.readouterr() == ("", "")


def test_unnamed_eeglab_channels_take_the_given_names_in_both_matlab_formats(data):
    names = tuple(mne.channels.make_standard_montage("biosemi32").ch_names)
    for name in ("test_raw.set", "test_raw_h5.set"):
        expected = mne.io.read_raw_eeglab(data / "formats/eeglab" / name, verbose="error").get_data()
        np.testing.assert_allclose(load(data / "formats/eeglab" / name, channels=names).data, expected, rtol=1e-6)


def test_the_width_of_neuroscan_samples_is_decided_from_the_data(data, tmp_path):
    path = data / "formats/cnt/scan41_short.cnt"
    names = tuple(f"E{number}" for number in range(1, 129))
    expected = mne.io.read_raw_cnt(path, data_format="int16", recompute_n_samples=True, verbose="error").get_data()
    np.testing.assert_allclose(load(path, channels=names).data, expected)
    with pytest.raises(UserError, match="16 bits wide"):
        load(path, channels=names, bits=32)
    wide = load(data / "formats/cnt/test_CNT_events_mne_JWoess_clipped.cnt")
    assert 5e-6 < amplitude(wide.data, wide.segments, wide.sfreq) < 1e-4
    content = bytearray(path.read_bytes())
    content[10_500:700_500] = np.random.default_rng(0).bytes(690_000)
    (tmp_path / "noise2.cnt").write_bytes(content)
    with pytest.raises(UserError, match=r"dataset\.bits=16 or 32"):
        load(tmp_path / "noise2.cnt", channels=names)


def test_a_paused_mff_has_hard_edges(data):
    assert load(data / "formats/egi/test_egi_multiepoch_paused.mff").segments == ((0, 326), (442, 2165), (3074, 4524))


def test_the_published_text_file_is_moscows_subject_45(data):
    expected = load(next((data / "moscow/sub-045/eeg").glob("*.edf")))
    order = ["F7", "F3", "F4", "F8", "T3", "C3", "Cz", "C4", "T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2"]
    signal = load(data / "formats/text/S10W1.eea", sfreq=128, channels=tuple(order), unit="uV")
    assert signal.channels == expected.channels
    np.testing.assert_allclose(signal.data, expected.data, atol=2e-7)

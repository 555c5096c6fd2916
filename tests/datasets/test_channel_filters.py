"""Only the channels that are used set a recording's rate and low-pass; odd but ordinary headers are read."""

import re

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import vendor_writers
from tests.writers import load, write
from tinnibench.errors import UserError

NAMES = ("Fp1", "Fp2", "O1", "O2")
DATA = np.random.default_rng(0).normal(scale=20, size=(4, 12 * 128))
BELT = np.sin(np.arange(12 * 512) / 300)


def write_edf(path, signals, **header):
    """`signals` are (label, microvolts, rate, prefiltering)."""
    signal_class = edfio.BdfSignal if path.suffix == ".bdf" else edfio.EdfSignal
    file_class = edfio.Bdf if path.suffix == ".bdf" else edfio.Edf
    edf_signals = [
        signal_class(row, rate, label=label, physical_dimension="uV", prefiltering=prefiltering)
        for label, row, rate, prefiltering in signals
    ]
    file_class(edf_signals, **header).write(path)
    return path


def eeg_signals(lowpass="", names=NAMES):
    return [(name, row, 128, lowpass) for name, row in zip(names, DATA, strict=True)]


def assert_is_the_data(signal, samples=12 * 128):
    assert (signal.channels, signal.sfreq) == (NAMES, 128)
    np.testing.assert_allclose(signal.data * 1e6, DATA[:, :samples], atol=0.02)


@given(
    ending=st.sampled_from([".edf", ".bdf"]),
    place=st.integers(0, 4),
    label=st.sampled_from(["Resp", "ECG", "A1", "Status"]),
    rate=st.sampled_from([32, 128, 512]),
    text=st.sampled_from(["HP:0.1Hz LP:5Hz", "HP:70Hz LP:200Hz", ""]),
)
def test_another_signal_changes_nothing_in_an_edf(tmp_path_factory, ending, place, label, rate, text):
    signals = eeg_signals("HP:0.5Hz LP:60Hz")
    signals.insert(place, (label, BELT[: 12 * rate], rate, text))
    signal = load(write_edf(tmp_path_factory.mktemp("edf") / f"a{ending}", signals))
    assert_is_the_data(signal)
    assert signal.lowpass == 60


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("rate", [32, 128, 512])
def test_another_signal_changes_nothing_in_a_gdf(tmp_path, version, rate):
    signals = [("Resp", BELT[: 12 * rate], rate, 5), *eeg_signals(60)]
    signal = load(vendor_writers.gdf(tmp_path / "a.gdf", signals, version))
    assert_is_the_data(signal)
    assert signal.lowpass == 60


def test_the_settings_decide_which_signals_count(tmp_path):
    path = write_edf(tmp_path / "a.edf", [*eeg_signals("LP:60Hz"), ("Cz", DATA[0, ::2], 64, "LP:15Hz")])
    assert load(path).lowpass == 15
    assert load(path, drop_channels=("cz",)).lowpass == 60
    unnamed = [("X0", BELT, 512, "LP:5Hz"), *eeg_signals("LP:60Hz", ["X1", "X2", "X3", "X4"])]
    path = write_edf(tmp_path / "b.edf", unnamed)
    renames = {f"X{number}": name for number, name in enumerate(NAMES, 1)}
    for signal in (load(path, channels=("Resp", *NAMES)), load(path, rename_channels=renames)):
        assert_is_the_data(signal)
        assert signal.lowpass == 60


def test_the_channels_of_a_net_count_as_eeg(tmp_path):
    net = [(f"E{number}", DATA[number % 4], 128, "LP:40Hz") for number in range(1, 33)]
    signal = load(write_edf(tmp_path / "a.edf", [*net, ("ECG", BELT, 512, "LP:5Hz")]))
    assert (signal.sfreq, signal.lowpass) == (128, 40)


@pytest.mark.parametrize(
    ("text", "hertz"),
    [
        ("HP: DC; LP: 35,5 Hz", 35.5),
        ("LP:1.5 kHz", None),
        ("HP:10s LP:30Hz", 30),
        ("HP:70 LP:0.5", None),
        ("LP:0", None),
    ],
)
def test_the_ways_to_state_a_low_pass(tmp_path, text, hertz):
    assert load(write_edf(tmp_path / "a.edf", eeg_signals(text))).lowpass == hertz


@pytest.mark.parametrize("ending", [".edf", ".bdf"])
def test_a_header_padded_with_nul_is_read(tmp_path, ending):
    labels = [f"EEG {name}" for name in NAMES]
    marks = [edfio.EdfAnnotation(2, 1, "BAD")]
    path = write_edf(tmp_path / f"a{ending}", eeg_signals("HP:1Hz LP:40Hz", labels), annotations=marks)
    content = path.read_bytes()
    path.write_bytes(content[: 6 * 256].replace(b" ", b"\0") + content[6 * 256 :])
    signal = load(path)
    assert_is_the_data(signal)
    assert (signal.lowpass, signal.segments) == (40, ((0, 256), (384, 1536)))


@pytest.mark.parametrize(("ending", "record_bytes"), [(".edf", 1024), (".bdf", 1536)])
def test_only_the_last_record_may_be_incomplete(tmp_path, ending, record_bytes):
    path = write_edf(tmp_path / f"a{ending}", eeg_signals())
    content = path.read_bytes()
    assert load(path).notes == ()
    without_count = content[:236] + b"-1      " + content[244:]  # these bytes state the number of records
    for shorter in (content[:-1], content[:-record_bytes], without_count[:-7]):
        path.write_bytes(shorter)
        assert_is_the_data(load(path), 11 * 128)
        assert "last record is incomplete" in load(path).notes[0]
    path.write_bytes(content[: -record_bytes - 1])
    with pytest.raises(UserError, match="cut off: 10 of the 12 records"):
        load(path)


def test_a_file_that_lacks_one_of_two_long_records_is_cut_off(tmp_path):
    signals = [(name, np.tile(row, 2), 128, "") for name, row in zip(NAMES, DATA, strict=True)]
    path = write_edf(tmp_path / "a.edf", signals, data_record_duration=12)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(UserError, match="cut off"):
        load(path)


def test_the_audit_reports_an_incomplete_last_record(tmp_path, cli):
    for number in range(4):
        data = np.random.default_rng(number).normal(scale=20, size=DATA.shape)
        group = "control" if number % 2 == 0 else "tinnitus"
        path = write(tmp_path / "study" / group / f"P{number}.edf", data, NAMES)
    path.write_bytes(path.read_bytes()[:-10])
    printed = " ".join(cli("inspect", "dataset=folder", f"dataset.path={tmp_path / 'study'}").out.split())
    assert "P3.edf (up to 1 s cut out at its end: its last record is incomplete)" in printed


@pytest.mark.parametrize("line", ["MarkerFile=\n", "MarkerFile = \r\n", ""])
def test_a_brainvision_header_may_name_no_marker_file(tmp_path, line):
    header = write(tmp_path / "a.vhdr", DATA, NAMES)
    header.with_suffix(".vmrk").unlink()
    with pytest.raises(UserError, match=r"a\.vmrk, which is missing"):
        load(header)
    header.write_text(re.sub(r"MarkerFile=.*\n", line, header.read_text(encoding="utf-8")), encoding="utf-8")
    assert_is_the_data(load(header))


def test_a_brainvision_export_beside_its_original_reads_its_own_samples(tmp_path):
    header = write(tmp_path / "a.vhdr", DATA, NAMES)
    header.with_suffix(".eeg").rename(header.with_suffix(".dat"))
    header.with_suffix(".eeg").write_bytes(header.with_suffix(".dat").read_bytes()[:16_000])
    header.write_text(header.read_text(encoding="utf-8").replace("a.eeg", "a.dat"), encoding="utf-8")
    assert_is_the_data(load(header))


def cutoff_of_channel(number, eeg_cutoff, belt_cutoff):
    return belt_cutoff if number == 5 else eeg_cutoff


@pytest.mark.parametrize(
    ("amplifier", "software", "hertz"),
    [((30, "Off"), None, 30), ((1000, 5), None, None), ((1000, 1000), (40, 5), 40), ((30, 30), ("Off", 70), 30)],
)
def test_another_channels_filter_changes_nothing_in_brainvision(tmp_path, amplifier, software, hertz):
    """The tables are laid out as in MNE's `test.vhdr`. Each pair is the EEG's filter and the belt's."""
    header = write(tmp_path / "a.vhdr", np.vstack([DATA, DATA[0]]), (*NAMES, "Resp 1"))
    lines = ["Channels", "--------"]
    lines.append("#     Name      Phys. Chn.    Resolution / Unit   Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]")
    for number, name in enumerate(("1", *NAMES[1:], "Resp 1"), 1):  # Fp1 was named after the recording
        cutoff = cutoff_of_channel(number, *amplifier)
        lines.append(f"{number}     {name:<12}{number}       0.1 µV      10       {cutoff}     50   0")
    lines += ["", "S o f t w a r e  F i l t e r s", "=============================="]
    if software:
        lines.append("#     Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]")
        lines += [f"{number}      0.9      {cutoff_of_channel(number, *software)}       50" for number in range(1, 6)]
    with header.open("a", encoding="utf-8") as stream:
        stream.write("\n".join(lines))
    assert load(header).lowpass == hertz


def test_the_filters_of_a_real_brainvision_header(data):
    assert load(data / "formats/brainvision/test.vhdr").lowpass == 250

"""Text recordings. Expected values are the noise that each test writes.

The layouts follow files that OpenBCI's GUI, muselsl, Mind Monitor and EmotivPRO write.
"""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.writers import load
from tinnibench.datasets import limits
from tinnibench.datasets.readers import bare
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.errors import UserError

NAMES = ("TP9", "AF7", "AF8", "TP10")
RATE = 256
SAMPLES = 1024
DATA = np.round(5 * lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(4, SAMPLES))), 2)
SECONDS = np.arange(SAMPLES) / RATE
UNIX_2024 = 1_709_294_398
WHOLE = ((0, SAMPLES),)


def table(data=DATA, names=NAMES, **first_columns):
    return pd.DataFrame(first_columns | dict(zip(names, data, strict=True)))


def lines_of(frame, index=False, **layout):
    return frame.to_csv(index=index, **layout).splitlines()


def dates(seconds, form="%Y-%m-%d %H:%M:%S.%f", start="2024-03-01 23:59:58"):
    return (pd.Timestamp(start) + pd.to_timedelta(seconds, unit="s")).strftime(form)


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, unit="uV", **options):
        (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
        return load(tmp_path / "a.csv", unit=unit, **options)

    return read_lines


def assert_is_the_data(signal, segments=WHOLE, data=DATA, sfreq=RATE):
    assert (signal.channels, signal.sfreq, signal.segments) == (NAMES, sfreq, segments)
    np.testing.assert_allclose(signal.data * 1e6, data, atol=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        "%Sample Rate = 256 Hz",
        "# fs: 256.0",
        "# sampling frequency (kHz) = 0,256",
        "title:rest, start timestamp:1709294398.1, sampling rate:eeg_256;mot_32;pow_8, samples:1024",
        "title:rest, recorded:01.03.24, sampling:256, subject:7",
        "SamplingRate,256",
        '"Sampling rate [Hz]",256,,',
        "[Rate] 256.000000",
        "# The sampling rate is 256 Hz",
        "# Data sampled at 256Hz",
        "SamplingInterval[ms]= 3.90625",
        "Channels,SampleRate\n4,256",
    ],
)
def test_a_stated_rate_is_used_and_a_setting_that_contradicts_it_is_refused(read, line):
    lines = ["# Original sampling rate: 1000 Hz", "# Heart rate: 72", "# rate 3 of 5", line, *lines_of(table())]
    assert_is_the_data(read(lines))
    assert_is_the_data(read(lines, sfreq=256))
    with pytest.raises(UserError, match=r"contradicts dataset\.sfreq=250.*set dataset\.sfreq=256"):
        read(lines, sfreq=250)


@pytest.mark.parametrize("written", ["1,000 Hz", "1.000 Hz", "1 kHz", "1e3"])
def test_a_rate_of_a_thousand_is_not_one(read, written):
    assert read([f"# Sampling rate: {written}", *lines_of(table())]).sfreq == 1000


def test_a_rate_may_stand_in_a_column(read):
    assert_is_the_data(read(lines_of(table().assign(**{"Sampling Rate": [RATE] + [None] * (SAMPLES - 1)}))))


def test_two_stated_rates_are_a_question(read):
    lines = ["# fs = 256", "# sample rate = 52", *lines_of(table())]
    with pytest.raises(UserError, match=r"dataset\.sfreq=52 or dataset\.sfreq=256"):
        read(lines)
    assert_is_the_data(read(lines, sfreq=256))


IS_AFTER_PAUSE = np.arange(SAMPLES) >= 700
PAUSED = SECONDS + np.where(IS_AFTER_PAUSE, 600, 0)
STAMPS = {
    "time": PAUSED,
    "Time": np.round(PAUSED * 1000),
    "Time (ms)": PAUSED * 1000,
    "Time since start (s)": PAUSED,
    "time_us": np.round(PAUSED * 1e6),
    "Time [min]": PAUSED / 60,
    "timestamps": np.round(UNIX_2024 + PAUSED, 3),
    "Timestamp": np.round((UNIX_2024 + PAUSED) * 1000),
    "Zeit": dates(PAUSED, "%d.%m.%Y %H:%M:%S,%f"),
    "TimeStamp": dates(PAUSED),
    "Recorded": dates(PAUSED, "%m/%d/%Y %I:%M:%S.%f %p", "2024-03-01 12:59:58"),
    "clock": dates(PAUSED, "%M:%S.%f"),
    "": PAUSED,
}


@pytest.mark.parametrize("name", STAMPS)
def test_time_stamps_give_the_rate_and_a_pause_is_an_edge(read, name):
    lines = lines_of(table(**{name: STAMPS[name]}))
    signal = read(lines)
    assert_is_the_data(signal, ((0, 700), (700, SAMPLES)))
    assert any("2 separate stretches" in note for note in signal.notes)
    with pytest.raises(UserError, match=r"contradicts dataset\.sfreq=250\. Set dataset\.sfreq=256"):
        read(lines, sfreq=250)


def test_steps_of_one_are_a_question_unless_their_unit_is_stated(read):
    counts = np.arange(SAMPLES) + np.where(IS_AFTER_PAUSE, 5, 0)
    lines = lines_of(table(time=counts))
    with pytest.raises(UserError, match=r"milliseconds, set dataset\.sfreq=1000\. If they count"):
        read(lines)
    assert_is_the_data(read(lines, sfreq=RATE), ((0, 700), (700, SAMPLES)))
    assert read([lines[0], "ms,uV,uV,uV,uV", *lines[1:]]).sfreq == 1000
    assert read(lines_of(table(time=UNIX_2024 * 1000 + counts))).sfreq == 1000


def test_stamps_in_days_are_a_question(read):
    lines = lines_of(table(time=45_352 + SECONDS / 86_400))
    with pytest.raises(UserError, match="unit is not stated"):
        read(lines)
    assert_is_the_data(read(lines, sfreq=RATE))


def test_an_unusual_rate_is_kept(read):
    assert read(lines_of(table(time=np.arange(SAMPLES) / 173.61))).sfreq == 173.61


def test_one_row_a_second_is_no_eeg(read):
    with pytest.raises(UserError, match="1 Hz, which is too slow"):
        read(lines_of(table(TimeStamp=dates(np.arange(SAMPLES)))))


def test_wrong_stamps_can_be_ignored_but_not_by_accident(read):
    lines = lines_of(table(time=2 * PAUSED))
    with pytest.raises(UserError, match=r"dataset\.drop_channels=\[\"time\",time_stamps\]"):
        read(lines, sfreq=RATE, drop_channels=("time",))
    signal = read(lines, sfreq=RATE, drop_channels=("time", "time_stamps"))
    assert_is_the_data(signal)
    assert "time stamps are ignored" in signal.notes[0]


def test_a_header_and_stamps_that_disagree_are_a_question(read):
    lines = ["%Sample Rate = 500 Hz", *lines_of(table(time=SECONDS))]
    with pytest.raises(UserError, match=r"dataset\.sfreq=500 or dataset\.sfreq=256"):
        read(lines)
    assert "although it states a rate of 500 Hz" in read(lines, sfreq=RATE).notes[0]


def test_stamps_that_a_spreadsheet_rounded_away_are_reported(read):
    signal = read(lines_of(table(timestamps=["1.70929E+09"] * SAMPLES)), sfreq=RATE)
    assert_is_the_data(signal)
    assert "do not advance" in signal.notes[0]


def test_rows_in_reverse_order_are_refused(read):
    with pytest.raises(UserError, match="run backwards"):
        read(lines_of(table(time=SECONDS).iloc[::-1]), sfreq=RATE)


def test_numbers_and_names_above_the_header_are_passed_over(read):
    above = ["Reference,A1,A2", "Channels,AF7,AF8,TP10,TP9", "Gain,24,24,24,24"]
    assert_is_the_data(read([*above, *lines_of(table(time=SECONDS))]))


def test_a_time_that_starts_again_in_each_epoch_makes_edges(read):
    signal = read(lines_of(table(time=SECONDS % 2 - 0.5, condition="rest")))
    assert_is_the_data(signal, ((0, 512), (512, SAMPLES)))


def test_eeglabs_export_has_its_time_in_the_first_row(read):
    assert_is_the_data(read(lines_of(table(Time=SECONDS * 1000).T, sep="\t", header=False, index=True)))


def test_a_column_without_a_header_is_the_time_if_the_user_names_it_so(read):
    signal = read(lines_of(table(time=PAUSED), header=False), channels=("time", *NAMES))
    assert_is_the_data(signal, ((0, 700), (700, SAMPLES)))


def test_openbci(read):
    arrivals = np.ceil((SECONDS + 1e-6) / 0.016) * 0.016
    frame = table(names=[f"EXG Channel {number}" for number in range(4)], **{"Sample Index": np.arange(SAMPLES) % 256})
    frame["Accel Channel 0"] = 0.04
    frame["Timestamp"] = np.round((UNIX_2024 + arrivals) * 1000).astype(int)
    frame["Timestamp (Formatted)"] = dates(arrivals, "%H:%M:%S.%f")
    comments = ["%OpenBCI Raw EXG Data", "%Number of channels = 4", "%Sample Rate = 256 Hz"]
    lines = [*comments, *(line.replace(",", ", ") for line in lines_of(frame))]
    assert_is_the_data(read(lines, channels=NAMES))
    renamed = {f"EXG Channel {number}": name for number, name in enumerate(NAMES)}
    assert_is_the_data(read(lines, rename_channels=renamed))


def test_commas_between_cells_and_in_numbers(read):
    lines = lines_of(table(), sep=";", decimal=",")
    assert_is_the_data(read([line.replace(";", ", ") for line in lines], sfreq=RATE))
    assert_is_the_data(read([line.replace(";", " ") for line in lines], sfreq=RATE))
    assert_is_the_data(read(lines_of(table(), decimal=","), sfreq=RATE))  # each number in quotes
    with pytest.raises(UserError, match="one name for each of its 8 columns"):
        read([line.replace(";", ",") for line in lines], sfreq=RATE)


def test_mind_monitors_event_rows_are_events_and_no_samples(read, tmp_path):
    stamps = dates(SECONDS)
    lines = lines_of(table(names=[f"RAW_{name}" for name in NAMES], TimeStamp=stamps, Alpha_TP9=0.4))
    lines[0] += ",Elements"
    lines.insert(513, f"{stamps[511]},,,,,,/muse/elements/blink")
    lines.insert(1, f"{stamps[0]},,,,,,/muse/event/connected MuseS-1")
    lines.append(f"{stamps[-1]},,,,,,/muse/event/disconnected")
    assert_is_the_data(read(lines))
    assert bare.read(tmp_path / "a.csv", ReadOptions()).events[0] == (2.0, 0.0, "/muse/elements/blink")


def test_another_sensors_rows_are_no_samples_but_an_empty_row_is_a_lost_one(read):
    lines = lines_of(table(time=SECONDS).assign(Accel=None))
    for row in range(1000, 0, -5):
        lines.insert(row + 1, f"{SECONDS[row]},,,,,0.98")
    assert_is_the_data(read(lines))
    lost = np.where(np.arange(SAMPLES) == 300, np.nan, DATA)
    assert_is_the_data(read(lines_of(table(lost, time=SECONDS, state="rest"))), data=lost)


def test_emotiv(read):
    frame = table(DATA + 4200, [f"EEG.{name}" for name in NAMES], Timestamp=UNIX_2024 + SECONDS)
    frame = frame.assign(**{"EEG.Counter": np.arange(SAMPLES) % 128, "CQ.AF7": 4, "POW.AF7.Theta": None})
    lines = ["title:rest, headset type:EPOCX, sampling rate:eeg_256;mot_32, samples:1024", *lines_of(frame)]
    assert_is_the_data(read(lines), data=DATA + 4200)


COUNTER = np.arange(SAMPLES) + 1
ZEROS = np.zeros(SAMPLES)
NOISE = DATA[0, ::-1]


@pytest.mark.parametrize(
    ("header", "before", "after"),
    [
        (NAMES, [], [ZEROS]),
        (NAMES, [], [COUNTER]),
        (NAMES, [COUNTER], []),
        (NAMES, [COUNTER], [ZEROS]),
        (("time", *NAMES), [SECONDS], [NOISE]),
        (("time", *NAMES), [COUNTER, SECONDS], []),
        (("Sample", *NAMES), [COUNTER], [NOISE, ZEROS]),
    ],
)
def test_unnamed_columns_shift_no_name(read, header, before, after):
    body = lines_of(pd.DataFrame(np.array([*before, *DATA, *after]).T), header=False)
    assert_is_the_data(read([",".join(header), *body], sfreq=RATE))


def test_an_unnamed_signal_at_either_end_is_a_question(read):
    lines = [",".join(NAMES), *lines_of(table().assign(extra=NOISE), header=False)]
    with pytest.raises(UserError, match=r"List all 5 columns of numbers in order with dataset\.channels"):
        read(lines, sfreq=RATE)
    assert_is_the_data(read(lines, sfreq=RATE, channels=(*NAMES, "AUX")))


@pytest.mark.parametrize(
    "header", ["Time (s) TP9 AF7 AF8 TP10", "# t TP9 AF7 AF8 TP10", "Columns: t EEG TP9 EEG AF7 EEG AF8 EEG TP10"]
)
def test_spaces_in_a_header_shift_no_name(read, header):
    assert_is_the_data(read([header, *lines_of(table(t=SECONDS), sep=" ", header=False)]))


def test_a_header_with_more_words_than_columns_is_a_question(read):
    with pytest.raises(UserError, match="one name for each"):
        read(["Packet id TP9 AF7 AF8 TP10", *lines_of(table(id=COUNTER), sep=" ", header=False)], sfreq=RATE)


def test_numbered_columns_and_totals_are_no_samples(read):
    assert_is_the_data(read(lines_of(pd.DataFrame(DATA.T)), sfreq=RATE, channels=NAMES))
    assert_is_the_data(read(lines_of(pd.DataFrame(DATA)), sfreq=RATE, channels=NAMES))
    signal = read([*lines_of(table(time=dates(SECONDS))), "Total,1.5,2.5,3.5,4.5"])
    assert_is_the_data(signal)
    assert "totals" in signal.notes[0]


@pytest.mark.parametrize(("thousands", "decimal", "delimiter"), [(",", ".", ","), (".", ",", ";"), (" ", ",", ";")])
def test_marks_between_thousands(read, thousands, decimal, delimiter):
    marks = str.maketrans({",": thousands, ".": decimal})
    frame = table(DATA + 1000).map(lambda value: f"{value:,.2f}".translate(marks))
    assert_is_the_data(read(lines_of(frame, sep=delimiter), sfreq=RATE), data=DATA + 1000)


@pytest.mark.parametrize("mark", [",", "."])
def test_whole_numbers_with_marks_between_thousands_are_refused(read, mark):
    frame = table(DATA + 1000).map(lambda value: f"{value:,.0f}".replace(",", mark))
    with pytest.raises(UserError, match="thousands or decimals"):
        read(lines_of(frame, sep=";"), sfreq=RATE)


def test_a_channel_of_text_is_not_left_out_in_silence(read):
    frame = table().assign(Cz=[f"{value} uV" for value in NOISE])
    with pytest.raises(UserError, match="column 5 has text"):
        read(lines_of(frame), sfreq=RATE)
    assert_is_the_data(read(lines_of(frame), sfreq=RATE, drop_channels=("Cz",)))


def test_the_header_may_state_the_unit(read):
    lines = lines_of(table(DATA / 1000, [f"{name} (mV)" for name in NAMES]))
    assert_is_the_data(read(lines, sfreq=RATE, unit=None))
    with pytest.raises(UserError, match="different units"):
        read([lines[0].replace("mV", "uV", 1), *lines[1:]], sfreq=RATE)


def test_a_gzipped_file_is_read_within_the_limit(tmp_path, monkeypatch):
    text = io.StringIO()
    table(time=SECONDS).to_csv(text, sep="\t", index=False)
    path = tmp_path / "a.TSV.GZ"
    path.write_bytes(gzip.compress(text.getvalue().encode("utf-16")))
    assert_is_the_data(load(path, unit="uV"))
    (tmp_path / "cut.tsv.gz").write_bytes(path.read_bytes()[:5000])
    with pytest.raises(UserError, match="damaged"):
        load(tmp_path / "cut.tsv.gz", unit="uV")
    monkeypatch.setattr(limits, "FILE_BYTES", 20_000)
    with pytest.raises(UserError, match="unpacked, it takes"):
        load(path, unit="uV")

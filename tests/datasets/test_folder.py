"""`dataset=folder` from end to end. Unless a test names another source, it expects what it wrote into the files."""

import datetime
import json

import edfio
import numpy as np
import pandas as pd
import pytest

from tests.support import SMALL, TEN_TWENTY, first_epochs, outcome
from tests.writers import BARE, WITH_HEADER, cohort, edf, eeg, load, set_pair, write
from tinnibench._support.files import members


def inspected(cli, *overrides):
    return json.loads(cli("inspect", *overrides, "--format", "json").out)


@pytest.mark.parametrize("ending", [*WITH_HEADER, *BARE])
def test_moscow_in_another_format_with_a_messy_table_scores_as_in_bids(data, moscow, tmp_path, ending):
    """The reference is the run on the original BIDS dataset."""
    lines = ["Cohort, 2005", "", "Nr;Diagnose;Größe"]
    for number, group in enumerate(pd.read_csv(data / "moscow/participants.tsv", sep="\t")["group"], start=1):
        signal = load(next(data.glob(f"moscow/sub-{number:03d}/eeg/*.edf")))
        write(tmp_path / "eeg" / f"sub-{number:03d}{ending}", signal.data[::-1] * 1e6, signal.channels[::-1])
        spellings = [group, group.upper(), f" {group.title()} "]
        lines.append(f"{number};{spellings[number % 3]};1,7")
        if number % 20 == 0:
            lines.append(";;")
    (tmp_path / "people.csv").write_text("\r\n".join(lines), encoding="utf-16")
    dataset = ["dataset=folder", f"dataset.path={tmp_path / 'eeg'}", f"dataset.participants={tmp_path / 'people.csv'}"]
    dataset += ["dataset.columns.subject=Nr", "dataset.columns.group=Diagnose"]
    if ending in BARE:
        dataset += ["dataset.sfreq=128", "dataset.unit=uV", f"dataset.channels=[{','.join(signal.channels[::-1])}]"]
    converted = outcome(*dataset, "features=bandpower")
    expected = outcome(*moscow, "features=bandpower")
    assert converted.record.metrics["auroc"] == pytest.approx(expected.record.metrics["auroc"], abs=0.004)
    np.testing.assert_allclose(converted.predictions["score_patient"], expected.predictions["score_patient"], atol=0.25)


@pytest.mark.parametrize(("scheme", "protocol"), [("within_subject", "within_subject"), ("loso", "safe")])
def test_eegmat_runs_as_it_is(data, scheme, protocol):
    record = outcome(
        "dataset=folder", f"dataset.path={data / 'eegmat'}", "target=condition", "features=bandpower", f"cv={scheme}"
    ).record
    assert (record.protocol, record.subjects) == (protocol, {"1": 8, "2": 8})
    assert any("learnt the recording" in note for note in record.notes) == (scheme == "within_subject")


def test_litter_is_ignored_and_upper_case_extensions_are_read(cli, tmp_path):
    folder = tmp_path / "eeg"
    dataset = cohort(folder, 2, ".EDF")
    for name in (
        ".DS_Store",
        "control/._S02.EDF",
        "__MACOSX/control/S07.edf",
        "derivatives/control/S08.edf",
        "README.txt",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"litter")
    assert inspected(cli, *dataset)["classes"] == {"control": 2, "tinnitus": 2}


def test_all_unusable_files_are_listed_at_once_and_a_setting_skips_them_on_record(cli, tmp_path, store):
    dataset = cohort(tmp_path / "eeg")
    (tmp_path / "eeg/control/S20.edf").touch()
    (tmp_path / "eeg/control/S21.edf").write_bytes((tmp_path / "eeg/control/S05.edf").read_bytes()[:20_000])
    write(tmp_path / "eeg/control/S22.edf", eeg(22, seconds=1))
    refusal = cli("run", *dataset, status=2).err
    assert all(
        text in refusal for text in ("S20.edf: it is empty", "S21.edf: it is cut off", "S22.edf: it is too short")
    )
    cli("run", *dataset, "dataset.skip_unreadable=true")
    assert pd.read_csv(store.folder(store.keys()[0]) / "exclusions.csv")["subject"].tolist() == ["S20", "S21", "S22"]


def test_dead_channels_a_flat_tail_and_a_spike_are_mended_and_reported(cli, tmp_path):
    dataset = cohort(tmp_path / "eeg", ending="_raw.fif")
    broken = eeg(30, seconds=16)
    broken[2] = 0  # F7
    broken[5] = np.nan  # F4
    broken[:, -256:] = 0  # a flat tail
    broken[:, :64] = 0  # a flat start, which ends in a spike
    broken[:, 64] += 1e5
    write(tmp_path / "eeg/control/S30_raw.fif", broken)
    report = inspected(cli, *dataset)
    recording = next(recording for recording in report["recordings"] if recording["subject"] == "S30")
    notes = " ".join(recording["notes"])
    assert all(text in notes for text in ("flat", "spikes", "F7, F4"))
    assert ["S30"] in [finding["subjects"] for finding in report["findings"] if finding["kind"] == "quality"]
    assert outcome(*dataset).record.subjects == {"control": 6, "tinnitus": 5}


def test_rates_are_brought_to_one_and_a_band_beyond_a_file_is_refused(cli, tmp_path):
    dataset = cohort(tmp_path / "eeg")
    write(tmp_path / "eeg/control/S30.edf", eeg(30, sfreq=64), sfreq=64)
    assert outcome(*dataset, "band=alpha").record.facts["sfreq"] == 64
    assert "S30 recorded at 64 Hz" in cli("run", *dataset, "band=gamma", status=2).err
    content = (tmp_path / "eeg/control/S05.edf").read_bytes()
    # An EDF header has 256 bytes, then 136 for each of the 19 channels, and then each channel's filters in 80.
    start = 256 + 19 * 136
    filters = b"HP:0.1Hz LP:35Hz".ljust(80) * 19
    (tmp_path / "eeg/control/S05.edf").write_bytes(content[:start] + filters + content[start + len(filters) :])
    assert "low-pass of 35 Hz" in cli("run", *dataset, "band=gamma", "dataset.exclude=S30", status=2).err


def test_unmatched_rows_and_files_are_listed_and_two_labels_are_refused(cli, tmp_path):
    dataset = cohort(tmp_path / "eeg", 3)
    table = tmp_path / "eeg/participants.csv"
    table.write_text("id,group\n0,ill\n1,ill\n2,ill\n3,well\n4,well\n77,well\n")
    report = inspected(cli, *dataset)
    assert report["classes"] == {"ill": 3, "well": 2}
    assert {exclusion["subject"] for exclusion in report["exclusions"]} == {"77", "S05"}
    table.write_text(table.read_text() + "1,well\n")
    assert "S01 has two values for 'group'" in cli("run", *dataset, status=2).err


@pytest.mark.parametrize(
    ("header", "row", "people"),
    [
        ("file,group", "P{n}_{eyes}.edf,{group}", None),
        ("id,group", "P{n}_{eyes},{group}", None),
        ("subject,file,group", "x{n},P{n}_{eyes}.edf,{group}", 4),
    ],
)
def test_a_table_with_a_row_for_each_file_must_say_who_is_who(cli, tmp_path, header, row, people):
    takes = [(n, eyes) for n in range(4) for eyes in ("EO", "EC")]
    for seed, (n, eyes) in enumerate(takes):
        write(tmp_path / f"eeg/P{n}_{eyes}.edf", eeg(seed))
    lines = [row.format(n=n, eyes=eyes, group="ab"[n % 2]) for n, eyes in takes]
    (tmp_path / "eeg/participants.csv").write_text("\n".join([header, *lines]))
    dataset = ("dataset=folder", f"dataset.path={tmp_path / 'eeg'}")
    if people:
        assert inspected(cli, *dataset)["n_subjects"] == people
    else:
        assert "look like one person" in cli("inspect", *dataset, status=2).err


def test_a_table_of_file_names_serves_where_everyone_has_one_file(cli, tmp_path):
    names = [f"{letter}{n}.edf" for letter in "ab" for n in range(3)]
    for seed, name in enumerate(names):
        write(tmp_path / "eeg" / name, eeg(seed))
    (tmp_path / "eeg/labels.csv").write_text("file,label\n" + "".join(f"{name},{name[0]}\n" for name in names))
    assert inspected(cli, "dataset=folder", f"dataset.path={tmp_path / 'eeg'}")["classes"] == {"a": 3, "b": 3}


def test_conditions_can_be_stretches_of_one_file(cli, tmp_path):
    set_pair(tmp_path / "eeg/S1.set", eeg(), events=[("beep", 5 * 128 + 1)])
    stretches = ["dataset.stretches.open=[null,beep]", "dataset.stretches.closed=[beep,11]"]
    report = inspected(cli, "dataset=folder", f"dataset.path={tmp_path / 'eeg'}", *stretches)
    assert [(recording["condition"], recording["usable_seconds"]) for recording in report["recordings"]] == [
        ("eyes_open", 5),
        ("eyes_closed", 6),
    ]


def test_a_dataset_saved_as_yaml_is_used_by_name_and_equal_ids_elsewhere_are_other_people(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("TINNIBENCH_DATA", str(tmp_path))
    dataset = cohort(tmp_path / "first", 3)
    cohort(tmp_path / "second", 3, site="b")
    (tmp_path / "mine.yaml").write_text("path: second\n")
    report = inspected(cli, *dataset, "pool=[mine]")
    assert (report["datasets"], report["n_subjects"]) == (["first", "mine"], 12)


def test_a_net_interpolated_onto_a_cap_gives_what_the_cap_would_have_recorded():
    alike = [*SMALL, "dataset.individuality=0", "preprocess.reject=null", "preprocess.harmonise=interpolate"]
    cap = first_epochs(*alike, "dataset.montage=biosemi32")
    net = first_epochs(*alike, "dataset.montage=GSN-HydroCel-128", "preprocess.montage=biosemi32")
    assert net.channels == cap.channels
    assert np.corrcoef(net.data.ravel(), cap.data.ravel())[0, 1] > 0.95


def test_nothing_personal_leaves_a_header_and_no_file_is_written_to(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("TINNIBENCH_CACHE", str(tmp_path / "cache"))
    dataset = cohort(tmp_path / "eeg")
    patient = edfio.Patient(name="Zyxwvu", birthdate=datetime.date(1951, 8, 2))
    edf(tmp_path / "eeg/control/S30.edf", eeg(30), patient=patient)
    (tmp_path / "eeg/control/S31.edf").write_bytes((tmp_path / "eeg/control/S30.edf").read_bytes()[:300])
    set_pair(tmp_path / "eeg/control/S32.set", eeg(32), TEN_TWENTY, fdt="Zyxwvu.fdt")

    def modification_times():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "eeg").rglob("*")}

    before = modification_times()
    skipping = [*dataset, "dataset.skip_unreadable=true"]
    printed = [cli("run", *dataset, status=2), cli("run", *skipping), cli("inspect", *skipping, "--recordings")]
    written = [path.read_bytes() for name in ("store", "cache") for path in members(tmp_path / name)]
    for text in [*written, str(printed).encode()]:
        assert not any(personal in text for personal in (b"Zyxwvu", b"AUG-1951", b"1951-08"))
    assert modification_times() == before

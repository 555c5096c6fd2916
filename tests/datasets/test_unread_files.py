"""Which files are recordings, and which only look like one."""

import zipfile

import numpy as np
import pytest

from tests import vendor_writers
from tests.writers import write
from tinnibench.datasets.readers.formats import is_recording, recordings_among
from tinnibench.datasets.unread_files import unread_notes, unread_recordings

NAMES = ("Fp1", "Fp2")
DATA = np.random.default_rng(0).normal(scale=20, size=(2, 256))


def touch(folder, *names):
    paths = [folder / name for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"x")
    return paths


def unread_names(root, *suffixes):
    """Return the reason for each unread file, by its path below the root."""
    return {path.relative_to(root).as_posix(): reason for path, reason in unread_recordings(root, *suffixes).items()}


@pytest.mark.parametrize("name", ["x.edf", "x.BDF", "x.vhdr", "x.cnt", "x.cdt", "x.xdf", "x.csv.gz", "x-1.fif"])
def test_most_recordings_are_known_by_their_ending(tmp_path, name):
    assert is_recording(*touch(tmp_path, name))


@pytest.mark.parametrize(
    "name", ["x.eeg", "x.dat", "x.data", "x.fdt", "x.vmrk", "x.cdt.dpa", "x.21E", "x.pdf", "y-1.fif"]
)
def test_parts_of_recordings_are_no_recordings(tmp_path, name):
    part, _ = touch(tmp_path, name, "y.fif")  # y-1.fif is a part only beside y.fif
    assert not is_recording(part)


def test_nothing_is_listed_for_whole_recordings_and_paperwork(tmp_path):
    write(tmp_path / "a.vhdr", DATA, NAMES)
    write(tmp_path / "b_pair.set", DATA, NAMES)
    write(tmp_path / "old.vhdr", DATA, NAMES).rename(tmp_path / "renamed.vhdr")
    vendor_writers.curry(tmp_path / "c.dat", DATA, NAMES)
    vendor_writers.curry(tmp_path / "d.cdt", DATA, NAMES)
    vendor_writers.nicolet(tmp_path / "e.data", DATA, NAMES)
    vendor_writers.nihon_kohden(tmp_path / "f.EEG", [DATA], NAMES)
    touch(tmp_path, "g.cnt", "g.dat", "h.csv.gz", "notes.pdf", "people.xlsx", "._a.trc", "derivatives/a.trc")
    assert unread_names(tmp_path) == {}
    recordings = [path.name for path in recordings_among(sorted(tmp_path.iterdir()))]
    assert recordings == [
        "a.vhdr",
        "b_pair.set",
        "c.dat",
        "d.cdt",
        "e.data",
        "f.EEG",
        "g.cnt",
        "h.csv.gz",
        "renamed.vhdr",
    ]


def test_other_formats_orphans_and_archives_are_listed_with_a_next_step(tmp_path):
    expected = {
        "x/P1.TRC": "Micromed format (.trc) is not read. Export",
        "x/P2.e": "Nicolet",
        "P3.eeg": ".vhdr",
        "P4.fdt": ".set",
        "P5.cdt.dpa": ".cdt",
        "P6.data": ".head",
        "P7.edf.part": "Download it again",
        "P8.rar": "unrar",
        "P9.rec": "change its ending to .edf",
    }
    touch(tmp_path, *expected, "P3.vmrk", "other.set", "film.mp4.part")
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.writestr("P10.edf", "x")
    expected["more.zip"] = "unzip"
    reasons = unread_names(tmp_path)
    assert reasons.keys() == expected.keys()
    assert [name for name, words in expected.items() if words not in reasons[name]] == []


def test_an_export_is_read_in_place_of_its_original(tmp_path):
    export, original, lone = touch(tmp_path, "P1.edf", "P1.xdf", "P2.xdf")
    assert recordings_among([export, original, lone]) == [export, lone]
    assert list(unread_names(tmp_path)) == ["P1.xdf"]
    assert unread_names(tmp_path)["P1.xdf"].endswith("dataset.formats=[xdf]")
    assert recordings_among([original, lone]) == [original, lone]
    assert unread_names(tmp_path, [".xdf"]) == {}


def test_a_small_log_of_the_same_name_is_no_export(tmp_path):
    text, original = touch(tmp_path, "P1.csv", "P1.xdf")
    original.write_bytes(bytes(100_000))
    assert recordings_among([text, original]) == [text, original]
    text.write_bytes(bytes(50_000))
    assert recordings_among([text, original]) == [text]


def test_files_with_one_reason_share_a_note(tmp_path):
    touch(tmp_path, "a/P10.trc", "a/P2.trc")
    (note,) = unread_notes(tmp_path, unread_recordings(tmp_path))
    assert note.startswith("Not read: a/P2.trc, a/P10.trc. The Micromed format")

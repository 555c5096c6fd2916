"""Datasets that are zipped, partly unpacked, or in archives of other kinds. Expected counts are those of the files written."""

import json
import re
import shutil
import subprocess
import zipfile

import pytest

from tests.support import outcome
from tests.writers import cohort, eeg, set_pair

SEED_BY_FILE = {"GA/P01GAraw": 0, "GA/P02GAraw": 1, "GC/P01GCraw": 2, "GC/P02GCraw": 3}


def inspected(cli, *overrides):
    return json.loads(cli("inspect", *overrides, "--format", "json").out)


def zip_up(archive, root, *folders):
    """Zip these folders of `root`, with their paths below it."""
    paths = []
    for folder in folders:
        paths += (root / folder).rglob("*")
    archive.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(archive, "w") as zip_file:
        for path in sorted(paths):
            zip_file.write(path, path.relative_to(root))
    return archive


@pytest.fixture
def torres(tmp_path):
    for name, seed in SEED_BY_FILE.items():
        set_pair(tmp_path / f"torres/{name}.set", eeg(seed, seconds=4))
    return tmp_path / "torres"


def everyone_once(cli, path):
    """Assert that each of the four people is read once, and return the notes as one text."""
    report = inspected(cli, "dataset=torres2023", f"dataset.path={path}")
    assert (report["classes"], report["n_recordings"], report["exclusions"]) == ({"control": 2, "tinnitus": 2}, 4, [])
    return " ".join(report["notes"])


def test_a_public_dataset_can_be_a_zip_file_of_zip_files(cli, torres, tmp_path):
    for group in ("GA", "GC"):
        zip_up(tmp_path / f"Data: 2023/{group}.zip", torres, group)
    everyone_once(cli, zip_up(tmp_path / "the.zip", tmp_path, "Data: 2023"))


def test_a_group_that_is_still_zipped_is_read(cli, torres):
    zip_up(torres / "controls.zip", torres, "GC")
    shutil.rmtree(torres / "GC")
    everyone_once(cli, torres)


def test_a_zip_file_that_lies_unpacked_is_not_unpacked_again(cli, torres):
    zip_up(torres / "all.zip", torres, "GA", "GC")
    assert "Unpacking" not in cli("inspect", "dataset=torres2023", f"dataset.path={torres}").err
    assert "all.zip" not in everyone_once(cli, torres)


def test_a_file_in_several_places_is_read_once(cli, torres):
    shutil.copy(zip_up(torres / "all.zip", torres, "GA", "GC"), torres / "all (1).zip")
    shutil.rmtree(torres / "GC")
    (torres / "GA").rename(torres / "patients")
    assert "read once" in everyone_once(cli, torres)


def test_an_interrupted_unpacking_is_made_up_for_and_a_changed_file_is_kept(cli, torres):
    zip_up(torres / "all.zip", torres, "GA", "GC")
    (torres / "GC/P01GCraw.fdt").unlink()
    (torres / "GC/P02GCraw.fdt").write_bytes((torres / "GC/P02GCraw.fdt").read_bytes()[:1000])
    set_pair(torres / "GA/P01GAraw.set", eeg(9, seconds=6))
    notes = everyone_once(cli, torres)
    assert "read from all.zip instead: GC/P01GCraw.set, GC/P02GCraw.set" in notes
    assert "GA/P01GAraw.set and the copy in all.zip differ" in notes


def test_two_versions_of_a_file_are_named(cli, torres, tmp_path):
    set_pair(tmp_path / "v2/P01GAraw.set", eeg(9, seconds=4))
    zip_up(torres / "newer.zip", tmp_path, "v2")
    report = inspected(cli, "dataset=torres2023", f"dataset.path={torres}")
    assert (report["n_subjects"], report["n_recordings"]) == (4, 5)
    assert any("v2/P01GAraw.set of newer.zip" in note for note in report["notes"])


def test_a_damaged_zip_file_is_named(cli, torres):
    (torres / "more.zip").write_bytes(b"PK, and no more")
    assert "more.zip is not read" in everyone_once(cli, torres)


def test_a_partly_unpacked_group_of_wang_is_completed_from_its_zip_file(cli, tmp_path):
    for seed, name in enumerate(["tinnitus/0", "tinnitus/1", "others/0", "others/1"]):
        set_pair(tmp_path / f"wang/{name}.set", eeg(seed, seconds=4))
    zip_up(tmp_path / "wang/others.zip", tmp_path / "wang/others", ".")
    for path in tmp_path.glob("wang/others/1.*"):
        path.unlink()
    for path in (tmp_path / "wang", zip_up(tmp_path / "the.zip", tmp_path, "wang")):
        report = inspected(cli, "dataset=wang2023", f"dataset.path={path}")
        assert (report["classes"], report["n_recordings"]) == ({"control": 2, "tinnitus": 2}, 4)


def test_a_zipped_folder_gives_the_result_of_the_folder(tmp_path):
    settings = [*cohort(tmp_path / "study", 3), "cv=loso"]
    (tmp_path / "study/participants.csv").write_text("id,age\n" + "".join(f"S0{n},4{n}\n" for n in range(6)))
    archive = zip_up(tmp_path / "study.zip", tmp_path, "study")
    assert outcome(*settings, f"dataset.path={archive}").record.identity == outcome(*settings).record.identity


def test_bids_can_be_zipped(cli, data, tmp_path):
    archive = zip_up(tmp_path / "two.zip", data, "moscow/sub-001", "moscow/sub-002")
    assert inspected(cli, "dataset=bids", f"dataset.path={archive}")["n_subjects"] == 2


@pytest.mark.parametrize("dataset", ["folder", "torres2023"])
@pytest.mark.parametrize(("name", "program"), [("GC.rar", "unrar x"), ("GC.7z", "7z x"), ("GC.tar.gz", "tar -xf")])
def test_another_kind_of_archive_is_never_passed_over_in_silence(cli, torres, dataset, name, program):
    shutil.rmtree(torres / "GC")
    (torres / name).touch()
    settings = [f"dataset={dataset}", f"dataset.path={torres}"]
    assert any(name in note and program in note for note in inspected(cli, *settings)["notes"])
    assert program in cli("inspect", f"dataset={dataset}", f"dataset.path={torres / name}", status=2).err
    shutil.rmtree(torres / "GA")
    assert program in cli("inspect", *settings, status=2).err


def test_a_rar_inside_a_zip_file_is_named(cli, torres, tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/late.rar").touch()
    zip_up(torres / "more.zip", tmp_path, "inner")
    assert "late.rar, which lies inside a zip file" in everyone_once(cli, torres)


@pytest.mark.parametrize(("kind", "program"), [("gztar", "tar"), ("zip", "unzip")])
def test_the_printed_command_unpacks_an_archive_in_a_folder(cli, tmp_path, kind, program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    settings = cohort(tmp_path / "my study", 2)
    controls = tmp_path / "my study/control"
    shutil.make_archive(controls, kind, controls)
    shutil.rmtree(controls)
    command = re.search("`(.+)`", " ".join(inspected(cli, *settings)["notes"]))[1]
    subprocess.run(command, shell=True, check=True, capture_output=True)
    assert inspected(cli, *settings)["classes"] == {"control": 2, "tinnitus": 2}


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".xlsx", ".parquet"])
def test_a_table_as_the_folder_points_to_dataset_table(cli, tmp_path, ending):
    table = tmp_path / f"features{ending}"
    table.touch()
    assert "dataset=table" in cli("inspect", "dataset=folder", f"dataset.path={table}", status=2).err

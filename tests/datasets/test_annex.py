"""Clones without content. Links and pointers follow git-annex's page `internals/pointer_file`."""

import shlex

import pytest

from tests import writers
from tests.bids_writer import eeg_path
from tinnibench.datasets.annex import lacks_content, refuse_clone_without_content
from tinnibench.datasets.bids import Bids
from tinnibench.errors import UserError

KEY = "MD5E-s1024--0cc175b9c0f1b6a831c399e269772661.edf"
TARGET = f"../../.git/annex/objects/Xk/3f/{KEY}/{KEY}"
PLACEHOLDERS = {
    "broken link": lambda path: path.symlink_to(TARGET),
    "pointer file": lambda path: path.write_text(f"/annex/objects/{KEY}\n"),
    "link checked out on Windows": lambda path: path.write_text(TARGET),
}


@pytest.fixture(params=PLACEHOLDERS)
def drop(request):
    """A function that puts one kind of placeholder at a path, as `datalad drop` does."""

    def replace_by_placeholder(path):
        path.unlink(missing_ok=True)
        PLACEHOLDERS[request.param](path)

    return replace_by_placeholder


def test_a_clone_without_content_gets_one_line(cli, tmp_path, drop):
    root = tmp_path / "my clone"
    for number in range(3):
        drop(eeg_path(root, f"sub-0{number}_task-rest"))
    (line,) = cli("inspect", "dataset=bids", f"dataset.path={root}", status=2).err.splitlines()
    assert shlex.split(line.partition("with: ")[2]) == ["cd", str(root), "&&", "datalad", "get", "."]


@pytest.mark.parametrize(("header", "companion"), [(".vhdr", ".eeg"), (".vhdr", ".vmrk"), (".set", ".fdt")])
def test_a_missing_companion_counts(tmp_path, drop, header, companion):
    path = tmp_path / f"S1{header}"
    write = writers.set_pair if header == ".set" else writers.write
    write(path, writers.eeg(seconds=2))
    assert not lacks_content(path)
    drop(path.with_suffix(companion))
    with pytest.raises(UserError, match="datalad get"):
        refuse_clone_without_content(tmp_path, [path])


def test_the_fetched_part_of_a_clone_is_read(tmp_path, drop):
    fetched = eeg_path(tmp_path, "sub-01_task-rest")
    content = writers.write(tmp_path / ".git/annex/objects/Xk/3f/fetched.edf", writers.eeg(seconds=2))
    fetched.symlink_to(content)
    drop(eeg_path(tmp_path, "sub-02_task-rest"))
    first, second = Bids(path=tmp_path).cohort("d").recordings
    assert first.source.load().seconds == 2
    with pytest.raises(UserError, match="datalad get"):
        second.source.load()


@pytest.mark.parametrize("name", ["participants.tsv", "task-rest_channels.tsv", "task-rest_eeg.json"])
def test_a_table_or_sidecar_without_content_is_not_passed_over(tmp_path, drop, name):
    eeg_path(tmp_path, "sub-01_task-rest").touch()
    drop(tmp_path / name)
    with pytest.raises(UserError, match=f"{name} .*datalad get"):
        Bids(path=tmp_path).cohort("d")


def test_subdatasets_that_are_not_installed(tmp_path):
    (tmp_path / ".datalad").mkdir()
    (tmp_path / ".gitmodules").touch()
    with pytest.raises(UserError, match="datalad get --recursive"):
        Bids(path=tmp_path).cohort("d")


def test_another_broken_link_is_not_blamed_on_datalad(tmp_path):
    (tmp_path / "S1.edf").symlink_to("/mnt/unplugged/S1.edf")
    assert not lacks_content(tmp_path / "S1.edf")


def test_a_brainvision_clone_without_content(tmp_path, drop):
    for ending in (".vhdr", ".vmrk", ".eeg"):
        drop(eeg_path(tmp_path, "sub-01_task-rest").with_suffix(ending))
    with pytest.raises(UserError, match="clone without its recordings' content"):
        Bids(path=tmp_path).cohort("d")


def test_a_plain_folder_without_content_gets_one_line(cli, tmp_path, drop):
    for name in ("S1.edf", "S2.edf"):
        drop(tmp_path / name)
    (line,) = cli("inspect", "dataset=folder", f"dataset.path={tmp_path}", status=2).err.splitlines()
    assert "datalad get" in line

"""List the recordings that still lie in zip files together with the loose ones, which are already unpacked.

A download may be unpacked in part, or twice. Each recording is still read once.

A *member* is a file's path within a zip file. A recording's *name* is its key in a `Listing`, such as `data/rest/S01.set`,
and its *file name* is the last part of its path, `S01.set`. A *note* is a sentence for the user.
"""

import filecmp
import zipfile
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from tinnibench._support.files import members
from tinnibench.datasets.listing import is_ignored
from tinnibench.datasets.public.archives import is_zip, path_inside, portable_name, unpacked
from tinnibench.datasets.public.unread import is_other_archive
from tinnibench.datasets.readers.formats import files_of, suffix
from tinnibench.errors import UserError, listed

Listing = tuple[dict[str, Path], list[str]]
"""Recordings by their names, and notes."""

_CHUNK_BYTES = 2**20
_MOST_NAMES_SHOWN = 3


def may_add_recordings(archive: Path, suffixes: Collection[str]) -> bool:
    """Return whether a zip file is worth unpacking, judged by its list of members alone.

    It is not if no member can hold a recording with one of these `suffixes`, or if all members are already unpacked nearby.
    A zip file that can't be read counts as worth unpacking, so that the attempt reports what is wrong with it.
    """
    try:
        size_by_member = _member_sizes(archive)
        if not any(_may_hold_recording(Path(member), suffixes) for member in size_by_member):
            return False
        return not any(_is_unpacked_in(folder, size_by_member) for folder in _usual_targets(archive))
    except (zipfile.BadZipFile, OSError, UserError):
        return True


def add_zipped_recordings(
    loose_files: Mapping[str, Path], archives: Sequence[Path], list_recordings: Callable[[Path], Listing]
) -> Listing:
    """Return the loose recordings together with those that lie only in the archives, by their names, and notes.

    Each archive is unpacked into the cache, and `list_recordings` is called with that folder. If an archive can't be
    unpacked, that gives a note. It raises `UserError` only if there are no loose recordings.
    """
    recordings = _Recordings(loose_files)
    notes: list[str] = []
    for archive in archives:
        try:
            folder = unpacked(archive)
        except UserError as error:
            if not loose_files:
                raise
            notes.append(f"{archive.name} is not read, so any recordings in it are missing: {error}")
            continue
        zipped_files, listing_notes = list_recordings(folder)
        notes += listing_notes
        overlaps = recordings.add_archive(archive, zipped_files)
        notes += overlaps.notes(archive)
    return recordings.path_by_name, notes


@dataclass
class _Overlaps:
    """The recordings of one archive that also lie elsewhere, by how the two copies compare."""

    identical: list[str] = field(default_factory=list)
    """These are read once."""
    cut_off: list[str] = field(default_factory=list)
    """Their loose copies are incomplete, so the zipped ones are read."""
    changed: list[str] = field(default_factory=list)
    """Their loose copies differ, and are read."""
    same_name_only: list[str] = field(default_factory=list)
    """A different file of the same name lies in an unrelated place. Both are read."""

    def notes(self, archive: Path) -> list[str]:
        """Return a note for each kind of overlap that occurs."""
        notes = []
        if self.identical:
            notes.append(f"Also found outside {archive.name}, and read once: {_list_first_few(self.identical)}.")
        if self.cut_off:
            notes.append(f"Not fully unpacked, and read from {archive.name} instead: {_list_first_few(self.cut_off)}.")
        if self.changed:
            notes.append(
                f"The unpacked {_list_first_few(self.changed)} and the copy in {archive.name} differ. "
                "The unpacked one is read; move it away to read the other."
            )
        if self.same_name_only:
            notes.append(
                f"For {_list_first_few(self.same_name_only)} of {archive.name}, a file of the same name with other contents lies "
                "elsewhere, and both are read. If they are two versions of one recording, move one away."
            )
        return notes


class _Recordings:
    """A growing collection of recordings by their names. One that lies in several places is held once."""

    def __init__(self, loose_files: Mapping[str, Path]) -> None:
        self.path_by_name = dict(loose_files)
        self._name_by_loose_path = {path: name for name, path in loose_files.items()}
        self._names_by_file_name: dict[str, list[str]] = defaultdict(list)
        for name, path in loose_files.items():
            self._names_by_file_name[portable_name(path.name)].append(name)

    def add_archive(self, archive: Path, path_by_member: Mapping[str, Path]) -> _Overlaps:
        """Add an archive's recordings, and return those that overlap with recordings that were here before.

        `path_by_member` gives the path in the cache of each of the archive's recordings. For each of them:

        - If an earlier recording has the same file name and contents, nothing is added.
        - Otherwise, if no loose copy lies where the member would be unpacked to, the recording is added.
        - If such a loose copy is incomplete, the archive's copy replaces it.
        - If the loose copy differs in another way, the loose copy is kept.
        """
        # A copy is taken, so that the members of this archive are not compared with each other.
        earlier_names_by_file_name = {file_name: list(names) for file_name, names in self._names_by_file_name.items()}
        overlaps = _Overlaps()
        for member, path in path_by_member.items():
            earlier_names = earlier_names_by_file_name.get(path.name, [])
            same_named_paths = [self.path_by_name[name] for name in earlier_names]
            loose_name = self._name_of_loose_copy(archive, member)
            if any(_are_identical(other_path, path) for other_path in same_named_paths):
                overlaps.identical.append(member)
            elif loose_name is None:
                self._add_new(archive, member, path)
                if same_named_paths:
                    overlaps.same_name_only.append(member)
            elif _is_cut_off(loose_recording=self.path_by_name[loose_name], zipped_recording=path):
                self.path_by_name[loose_name] = path
                overlaps.cut_off.append(loose_name)
            else:
                overlaps.changed.append(loose_name)
        return overlaps

    def _name_of_loose_copy(self, archive: Path, member: str) -> str | None:
        """Return the name of the recording that lies where this member would be unpacked to, if there is one."""
        for folder in _usual_targets(archive):
            if folder / member in self._name_by_loose_path:
                return self._name_by_loose_path[folder / member]
        return None

    def _add_new(self, archive: Path, member: str, path: Path) -> None:
        """Add a recording under the name `ARCHIVE/MEMBER`, or `ARCHIVE (2)/MEMBER` and so on if that name is taken."""
        name = f"{archive.stem}/{member}"
        number = 1
        while name in self.path_by_name:  # archives in two folders may have one name
            number += 1
            name = f"{archive.stem} ({number})/{member}"
        self.path_by_name[name] = path
        self._names_by_file_name[path.name].append(name)


def _list_first_few(names: Sequence[str]) -> str:
    return listed(names, _MOST_NAMES_SHOWN)


def _member_sizes(archive: Path) -> dict[str, int]:
    """Return the size in bytes of each file in a zip file, without hidden files and the like."""
    with zipfile.ZipFile(archive) as zip_file:
        files = [member for member in zip_file.infolist() if not member.is_dir()]
    return {file.filename: file.file_size for file in files if not is_ignored(PurePosixPath(file.filename))}


def _may_hold_recording(member: Path, suffixes: Collection[str]) -> bool:
    """Return whether a member is a recording, a file in one that is a folder (`.mff`), or a further archive."""
    is_in_recording_folder = suffix(member.parent) in suffixes
    return suffix(member) in suffixes or is_in_recording_folder or is_zip(member) or is_other_archive(member)


def _usual_targets(archive: Path) -> list[Path]:
    """Return where programs unpack an archive to: into a folder of its name, or beside it."""
    return [archive.with_suffix(""), archive.with_suffix(".unpacked"), archive.parent]


def _is_unpacked_in(folder: Path, size_by_member: Mapping[str, int]) -> bool:
    """Return whether the folder has a file of the right size for every member."""
    size_by_path = {path_inside(folder, member): size for member, size in size_by_member.items()}
    return all(path.is_file() and path.stat().st_size == size for path, size in size_by_path.items())


def _files_by_name(recording: Path) -> dict[str, Path]:
    """Return all files of a recording, such as its header and its samples, by their file names."""
    files = {}
    for path in files_of(recording):
        for file in members(path):
            files[portable_name(file.name)] = file
    return files


def _are_identical(first_recording: Path, second_recording: Path) -> bool:
    """Return whether two recordings consist of files with the same names and the same bytes."""
    first_files = _files_by_name(first_recording)
    second_files = _files_by_name(second_recording)
    if first_files.keys() != second_files.keys():
        return False
    return all(filecmp.cmp(first_files[name], second_files[name], shallow=False) for name in first_files)


def _is_cut_off(loose_recording: Path, zipped_recording: Path) -> bool:
    """Return whether the loose recording is an incomplete copy of the zipped one, as after an interrupted unpacking.

    That is so if each of the zipped recording's files has either no loose copy, or a loose copy that equals its first bytes.
    """
    loose_files = _files_by_name(loose_recording)
    zipped_files = _files_by_name(zipped_recording)
    shared_names = [name for name in zipped_files if name in loose_files]
    return all(_starts_with(zipped_files[name], loose_files[name]) for name in shared_names)


def _starts_with(whole: Path, start: Path) -> bool:
    """Return whether the file `whole` starts with all the bytes of the file `start`."""
    with whole.open("rb") as whole_stream, start.open("rb") as start_stream:
        while chunk := start_stream.read(_CHUNK_BYTES):
            if whole_stream.read(len(chunk)) != chunk:
                return False
    return True

"""Recordings that still lie in zip files, beside those that are unpacked."""

import filecmp
import zipfile
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path, PurePosixPath

from tinnibench._support.files import members
from tinnibench.datasets.listing import is_ignored
from tinnibench.datasets.public.archives import inside, is_zip, portable_name, unpacked
from tinnibench.datasets.public.unread import is_other_archive
from tinnibench.datasets.readers.formats import suffix
from tinnibench.datasets.readers.source import FileSource
from tinnibench.errors import UserError, listed

Listing = tuple[dict[str, Path], list[str]]
"""Recordings by their names, and notes."""

_CHUNK_BYTES = 2**20


def may_add_recordings(archive: Path, suffixes: Collection[str]) -> bool:
    """False where the zip file's own list shows no recordings, or only files that lie unpacked beside it."""
    try:
        with zipfile.ZipFile(archive) as opened:
            sizes = {entry.filename: entry.file_size for entry in opened.infolist() if not entry.is_dir()}
        sizes = {name: size for name, size in sizes.items() if not is_ignored(PurePosixPath(name))}
        if not any(_may_be_recording(Path(name), suffixes) for name in sizes):
            return False
        return not any(_lies_unpacked(sizes, folder) for folder in _usual_targets(archive))
    except (zipfile.BadZipFile, OSError, UserError):
        return True  # unpacking it says what is wrong


def with_zipped(
    loose: Mapping[str, Path], archives: Sequence[Path], list_recordings: Callable[[Path], Listing]
) -> Listing:
    """The unpacked recordings, and those of the archives that are not among them."""
    recordings = _Recordings(loose)
    notes: list[str] = []
    for archive in archives:
        try:
            contents = unpacked(archive)
        except UserError as error:
            if not loose:
                raise
            notes.append(f"{archive.name} is not read, so any recordings in it are missing: {error}")
            continue
        zipped, listing_notes = list_recordings(contents)
        notes += listing_notes
        notes += recordings.add(archive, zipped)
    return recordings.paths, notes


class _Recordings:
    """Recordings by their names. One that lies in several places is held once."""

    def __init__(self, loose: Mapping[str, Path]) -> None:
        self.paths = dict(loose)
        self._loose_names = {path: name for name, path in loose.items()}
        self._by_file_name: dict[str, list[str]] = defaultdict(list)
        for name, path in loose.items():
            self._by_file_name[portable_name(path.name)].append(name)

    def add(self, archive: Path, zipped: Mapping[str, Path]) -> list[str]:
        """Take in an archive's recordings, given by their paths within it. Returns notes."""
        earlier = {file_name: list(names) for file_name, names in self._by_file_name.items()}
        repeated, cut_off, changed, same_name = [], [], [], []
        for member, path in zipped.items():
            namesakes = [self.paths[name] for name in earlier.get(path.name, [])]
            unpacked_name = self._unpacked_name(archive, member)
            if any(_same_recording(namesake, path) for namesake in namesakes):
                repeated.append(member)
            elif unpacked_name is None:
                self._add_new(archive, member, path)
                if namesakes:
                    same_name.append(member)
            elif _is_cut_off(self.paths[unpacked_name], path):
                self.paths[unpacked_name] = path
                cut_off.append(unpacked_name)
            else:
                changed.append(unpacked_name)
        notes = []
        if repeated:
            notes.append(f"Also found outside {archive.name}, and read once: {listed(repeated, 3)}.")
        if cut_off:
            notes.append(f"Not fully unpacked, and read from {archive.name} instead: {listed(cut_off, 3)}.")
        if changed:
            notes.append(
                f"The unpacked {listed(changed, 3)} and the copy in {archive.name} differ. "
                "The unpacked one is read; move it away to read the other."
            )
        if same_name:
            notes.append(
                f"For {listed(same_name, 3)} of {archive.name}, a file of the same name with other contents lies "
                "elsewhere, and both are read. If they are two versions of one recording, move one away."
            )
        return notes

    def _unpacked_name(self, archive: Path, member: str) -> str | None:
        """The recording that lies where this member would be unpacked to."""
        places = [folder / member for folder in _usual_targets(archive)]
        return next((self._loose_names[place] for place in places if place in self._loose_names), None)

    def _add_new(self, archive: Path, member: str, path: Path) -> None:
        name = f"{archive.stem}/{member}"
        number = 1
        while name in self.paths:  # archives in two folders may have one name
            number += 1
            name = f"{archive.stem} ({number})/{member}"
        self.paths[name] = path
        self._by_file_name[path.name].append(name)


def _may_be_recording(member: Path, suffixes: Collection[str]) -> bool:
    in_bundle = suffix(member.parent) in suffixes
    return suffix(member) in suffixes or in_bundle or is_zip(member) or is_other_archive(member)


def _usual_targets(archive: Path) -> list[Path]:
    """Where programs unpack an archive to: into a folder of its name, or beside it."""
    return [archive.with_suffix(""), archive.with_suffix(".unpacked"), archive.parent]


def _lies_unpacked(sizes: Mapping[str, int], folder: Path) -> bool:
    places = {inside(folder, name): size for name, size in sizes.items()}
    return all(place.is_file() and place.stat().st_size == size for place, size in places.items())


def _parts(recording: Path) -> dict[str, Path]:
    """A recording's header and samples, by their file names."""
    return {portable_name(file.name): file for path in FileSource(recording).files() for file in members(path)}


def _same_recording(first: Path, second: Path) -> bool:
    first_parts, second_parts = _parts(first), _parts(second)
    if first_parts.keys() != second_parts.keys():
        return False
    return all(filecmp.cmp(path, second_parts[name], shallow=False) for name, path in first_parts.items())


def _is_cut_off(loose: Path, zipped: Path) -> bool:
    """Whether each of the unpacked recording's files is missing, or is the start of the zipped one."""
    loose_parts = _parts(loose)
    shared = [(loose_parts[name], path) for name, path in _parts(zipped).items() if name in loose_parts]
    return all(_starts_with(whole, start) for start, whole in shared)


def _starts_with(whole: Path, start: Path) -> bool:
    with whole.open("rb") as whole_stream, start.open("rb") as start_stream:
        while chunk := start_stream.read(_CHUNK_BYTES):
            if whole_stream.read(len(chunk)) != chunk:
                return False
    return True

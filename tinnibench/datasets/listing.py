"""List the files under a folder, without those that are nobody's data."""

import os
from collections.abc import Collection
from pathlib import Path, PurePath

from tinnibench._support.files import natural
from tinnibench.datasets.readers.formats import recordings_among, suffix
from tinnibench.errors import UserError

_IGNORED_FOLDERS = {"__macosx", "derivatives", "sourcedata", "$recycle.bin"}


def find_files(root: Path, suffixes: Collection[str]) -> list[Path]:
    """The files with these endings under a folder, without hidden files, archive litter and derived data."""

    def refuse(error: OSError) -> None:
        raise UserError(f"{error.filename} can't be listed: {error.strerror}.")

    wanted_paths, seen = [], set()
    for place, folders, files in os.walk(root, followlinks=True, onerror=refuse):
        seen.add(Path(place).resolve())
        visible = [name for name in sorted(folders) if not _is_ignored_folder(name)]
        bundles = [name for name in visible if name.lower().endswith(".mff")]
        folders[:] = [n for n in visible if n not in bundles and Path(place, n).resolve() not in seen]
        names = [name for name in files if not _is_ignored_file(name)]
        wanted_paths += [Path(place, name) for name in names + bundles if suffix(Path(name)) in suffixes]
    return sorted(wanted_paths, key=lambda path: natural(path.as_posix()))


def find_recordings(root: Path, suffixes: Collection[str]) -> list[Path]:
    """The main files of the recordings under a folder, without their companions."""
    return recordings_among(find_files(root, suffixes))


def is_ignored(relative_path: PurePath) -> bool:
    """Whether `find_files` passes over a file at this place below its root."""
    return _is_ignored_file(relative_path.name) or any(map(_is_ignored_folder, relative_path.parent.parts))


def _is_ignored_folder(name: str) -> bool:
    return name.startswith(".") or name.lower() in _IGNORED_FOLDERS


def _is_ignored_file(name: str) -> bool:
    return name.startswith((".", "~$"))

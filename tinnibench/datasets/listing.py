"""List the files under a folder, without hidden files, the litter of archives and derived data."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path, PurePath

from tinnibench._support.files import natural
from tinnibench.datasets.readers.formats import recordings_among, suffix
from tinnibench.errors import UserError

_IGNORED_FOLDERS = {"__macosx", "derivatives", "sourcedata", "$recycle.bin"}


def find_files(root: Path, suffixes: Collection[str]) -> list[Path]:
    """Return the files with these endings under a folder, in natural order (`P2` before `P10`).

    Links to folders are followed. A folder that is one recording, such as an `.mff`, counts as a file. Hidden files are
    left out, and so are the files in hidden folders and in folders such as `derivatives` (see `is_ignored`).
    """
    paths = [path for path in _walk(root) if suffix(path) in suffixes]
    return sorted(paths, key=lambda path: natural(path.as_posix()))


def find_recordings(root: Path, suffixes: Collection[str]) -> list[Path]:
    """Return one file for each recording under a folder: `P01.vhdr`, but not the `P01.eeg` that belongs to it."""
    return recordings_among(find_files(root, suffixes))


def is_ignored(relative_path: PurePath) -> bool:
    """Return whether `find_files` passes over a file at this place below its root."""
    return _is_ignored_file(relative_path.name) or any(map(_is_ignored_folder, relative_path.parent.parts))


def _walk(root: Path) -> Iterator[Path]:
    """Yield every file under a folder, except hidden files and those in ignored folders such as `derivatives`.

    A folder that is one recording (a bundle, such as an `.mff`) is yielded like a file, and not entered. Links to
    folders are followed, unless they lead to a folder that was already visited. Raises `UserError` if a folder can't be
    listed.
    """
    visited_folders = set()
    for folder, subfolder_names, file_names in os.walk(root, followlinks=True, onerror=_refuse_unlistable):
        visited_folders.add(Path(folder).resolve())
        yield from (Path(folder, name) for name in file_names if not _is_ignored_file(name))
        subfolders = [Path(folder, name) for name in sorted(subfolder_names) if not _is_ignored_folder(name)]
        # os.walk goes on into the names that are in this list afterwards, so it is emptied and refilled in place.
        subfolder_names.clear()
        for subfolder in subfolders:
            if _is_bundle(subfolder.name):
                yield subfolder
            elif subfolder.resolve() not in visited_folders:
                subfolder_names.append(subfolder.name)


def _refuse_unlistable(error: OSError) -> None:
    raise UserError(f"{error.filename} can't be listed: {error.strerror}.")


def _is_bundle(folder_name: str) -> bool:
    """Return whether a folder is one recording, as an EGI `.mff` is."""
    return folder_name.lower().endswith(".mff")


def _is_ignored_folder(name: str) -> bool:
    return name.startswith(".") or name.lower() in _IGNORED_FOLDERS


def _is_ignored_file(name: str) -> bool:
    return name.startswith((".", "~$"))  # `~$` starts the lock file of an open Office document

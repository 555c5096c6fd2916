"""Find the companions of a recording's main file: the files beside it that hold its samples, channels or markers."""

import os
from pathlib import Path

from tinnibench.datasets.reading_notes import ReadingKind, reading_note


def find_companion(main_file: Path, endings: tuple[str, ...], stated_name: str | None = None) -> Path | None:
    """Return the file beside the main file that has its stem and one of these endings; None if there is none.

    For `S01.vhdr` and the ending `.eeg`, that is `S01.eeg`, in upper or lower case. `stated_name` is the name or path that
    the header gives for the companion. It is tried last, because it is out of date once the files have been renamed.
    """
    names = [main_file.stem + ending for ending in endings]
    if stated_name:
        name_without_folders = stated_name.replace("\\", "/").rpartition("/")[2]
        names.append(name_without_folders)
    for name in names:
        path = _find_in_any_case(main_file.parent, name)
        if path is not None:
            return path
    return None


def _find_in_any_case(folder: Path, name: str) -> Path | None:
    """Return the folder's file of this name, in upper or lower case."""
    if (folder / name).exists():
        return folder / name
    wanted_name = name.casefold()
    for other_name in os.listdir(folder):  # noqa: PTH208 (names alone are several times faster)
        if other_name.casefold() == wanted_name:
            return folder / other_name
    return None


def renaming_notes(companion: Path, stated_name: str) -> tuple[str, ...]:
    """Return a note if the companion that was read is not the one that the header names."""
    if companion.name.casefold() == stated_name.casefold():
        return ()
    # The old name stays out of the note, since files are often renamed to hide a person's name.
    text = f"its header names another file; read {companion.name}, which has the same stem"
    return (reading_note(ReadingKind.RENAMED_COMPANION, text),)


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, by which its format is recognised; nothing if it can't be opened."""
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError:
        return b""

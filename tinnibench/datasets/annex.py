"""Recognise a DataLad or git-annex clone whose files have not been fetched.

Such a file is a broken link into `.git/annex/objects`, or a small text file that holds such a path:
https://git-annex.branchable.com/internals/pointer_file/
"""

import re
import shlex
from collections.abc import Collection
from pathlib import Path

from tinnibench._support.files import members
from tinnibench.datasets.readers.formats import files_of
from tinnibench.errors import UserError

_LARGEST_POINTER_BYTES = 32 * 1024
_POINTER = re.compile(rb"[\w./\\-]*annex[/\\]objects[/\\]")


def is_placeholder(path: Path) -> bool:
    """Return whether a file is only git-annex's stand-in for content that has not been fetched.

    That is a broken link into `annex/objects`, or a small file whose text is such a path.
    """
    try:
        if path.is_symlink() and not path.exists():
            return "annex/objects/" in path.readlink().as_posix()
        if not path.is_file() or path.stat().st_size > _LARGEST_POINTER_BYTES:
            return False
        return bool(_POINTER.match(path.read_bytes()))
    except OSError:
        return False  # whatever reads the file says why it can't be opened


def lacks_content(recording: Path) -> bool:
    """Return whether a recording's file, or a file that belongs to it, has not been fetched.

    For `P01.vhdr`, the samples in `P01.eeg` and the markers in `P01.vmrk` are checked too. If the recording is a
    folder, the files in it are checked.
    """
    if is_placeholder(recording):
        return True
    try:
        files_of_same_name = [path for path in files_of(recording) if path.name.startswith(recording.stem)]
    except (UserError, OSError):
        return False  # whatever reads the recording says what is wrong with it
    return any(is_placeholder(member) for path in files_of_same_name for member in members(path))


def fetch_advice(folder: Path) -> str:
    """Return the sentence that says how to fetch the files of a folder."""
    return f"Fetch the content with: cd {shlex.quote(str(folder))} && datalad get ."


def refuse_placeholder(path: Path, root: Path) -> None:
    """Refuse a table or sidecar below `root` that has not been fetched."""
    if is_placeholder(path):
        raise UserError(f"{path} is only a DataLad or git-annex placeholder. {fetch_advice(root)}")


def refuse_clone_without_content(root: Path, recordings: Collection[Path]) -> None:
    """Raise one `UserError` for the whole dataset if it is a clone in which no recording has been fetched.

    That includes a DataLad clone that has subdatasets and no recordings at all. If only some recordings are missing,
    nothing is raised, since a run may not need them. Each of those is reported when it is read.
    """
    if recordings and all(map(lacks_content, recordings)):
        raise UserError(f"{root} is a DataLad or git-annex clone without its recordings' content. {fetch_advice(root)}")
    if not recordings and _has_subdatasets(root):
        raise UserError(
            f"{root} is a DataLad clone without recordings; they may lie in its subdatasets. "
            f"Fetch those with: cd {shlex.quote(str(root))} && datalad get --recursive ."
        )


def _has_subdatasets(root: Path) -> bool:
    return (root / ".datalad").is_dir() and (root / ".gitmodules").is_file()

"""Archives that are not read, and the commands that unpack them."""

import os
import shlex
from pathlib import Path

from tinnibench._support.folders import cache_folder
from tinnibench.datasets.listing import find_files
from tinnibench.datasets.readers.formats import READERS

_TAR_ENDINGS = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
# BIDS keeps its physiological signals, which are no EEG, in .tsv.gz files.
_GZIPPED_RECORDINGS = tuple(f"{ending}.gz" for ending in READERS if ending not in (".fif", ".tsv"))
_ENDINGS = (".rar", ".7z", *_TAR_ENDINGS, *_GZIPPED_RECORDINGS)


def is_other_archive(path: Path) -> bool:
    """Whether this is an archive of another kind than zip."""
    return path.name.lower().endswith(_ENDINGS)


def other_archives(root: Path) -> list[Path]:
    """The archives under a folder that are of another kind than zip."""
    last_suffixes = {"." + ending.rpartition(".")[2] for ending in _ENDINGS}
    return [path for path in find_files(root, last_suffixes) if is_other_archive(path)]


def unread_note(archive: Path) -> str:
    """Say that an archive is not read, and how to have it read."""
    if archive.is_relative_to(cache_folder() / "unpacked"):
        return (
            f"{archive.name}, which lies inside a zip file, is not read, so any recordings in it are missing. "
            "Unpack the zip file into the dataset's folder, and then this archive, for example with 7-Zip."
        )
    return (
        f"{archive.name} is not read, so any recordings in it are missing. "
        f"Unpack it with `{unpack_command(archive)}`, then move the archive out of the dataset's folder."
    )


def unpack_command(archive: Path) -> str:
    """A shell command that unpacks the archive beside itself, into a folder of its name, and overwrites nothing."""
    name = archive.name.lower()
    source = _quoted(archive)
    folder = _quoted(unpacked_folder(archive))
    if name.endswith(_TAR_ENDINGS):
        return f"mkdir {folder} && tar -xf {source} -C {folder}"
    if name.endswith(".gz"):
        return f"gzip -dk {source}"
    if name.endswith(".rar"):
        return f"unrar x -o- {source} {folder}{os.sep}"
    if name.endswith(".zip"):
        return f"unzip -n {source} -d {folder}"
    return f"7z x -aos {source} -o{folder}"


def unpacked_folder(archive: Path) -> Path:
    """The archive's path without its ending."""
    folder = archive.with_suffix("")
    return folder.with_suffix("") if folder.suffix.lower() == ".tar" else folder


def _quoted(path: Path) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))

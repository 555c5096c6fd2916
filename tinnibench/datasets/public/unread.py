"""Find the archives that are not read, such as rar and tar files, and tell the user how to unpack them."""

import os
import shlex
from pathlib import Path

from tinnibench._support.folders import cache_folder
from tinnibench.datasets.listing import find_files
from tinnibench.datasets.readers.formats import READERS

_TAR_ENDINGS = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
# A gzipped FIF file is read as it is. BIDS keeps its physiological signals, which are no EEG, in .tsv.gz files.
_GZIPPED_RECORDINGS = tuple(f"{ending}.gz" for ending in READERS if ending not in (".fif", ".tsv"))
_ARCHIVE_ENDINGS = (".rar", ".7z", *_TAR_ENDINGS, *_GZIPPED_RECORDINGS)


def is_other_archive(path: Path) -> bool:
    """Return whether this is an archive of another kind than zip."""
    return path.name.lower().endswith(_ARCHIVE_ENDINGS)


def other_archives(root: Path) -> list[Path]:
    """Return the archives under a folder that are of another kind than zip."""
    last_suffixes = {"." + ending.rpartition(".")[2] for ending in _ARCHIVE_ENDINGS}
    return [path for path in find_files(root, last_suffixes) if is_other_archive(path)]


def unread_note(archive: Path) -> str:
    """Return the note that an archive is not read, and how to have it read."""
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
    """Return a shell command that unpacks the archive and overwrites nothing.

    The command unpacks `data.rar` into the folder `data` beside it. A single gzipped file, such as `S01.edf.gz`, is
    unpacked to `S01.edf`.
    """
    name = archive.name.lower()
    source = _quoted_for_shell(archive)
    folder = _quoted_for_shell(unpacked_folder(archive))
    # Nothing is overwritten: mkdir fails if the folder exists, gzip asks first, and -o-, -n and -aos skip existing files.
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
    """Return the folder that `unpack_command` makes: the archive's path without its ending."""
    folder = archive.with_suffix("")
    return folder.with_suffix("") if folder.suffix.lower() == ".tar" else folder


def _quoted_for_shell(path: Path) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))

"""Unpack zip files, also nested ones, within limits and never outside the target folder."""

import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from filelock import FileLock

from tinnibench._support.files import atomically, digest
from tinnibench._support.folders import cache_folder
from tinnibench.datasets import limits
from tinnibench.datasets.listing import find_files
from tinnibench.errors import UserError, tell

# On Windows a colon names a drive or a hidden stream. It is replaced everywhere, so that names agree between machines.
_FORBIDDEN = re.compile(r'[:<>"|?*]' if os.name == "nt" else ":")


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def portable_name(name: str) -> str:
    """A file's name with `_` for each character that it may not have on disk."""
    return _FORBIDDEN.sub("_", name)


def inside(folder: Path, name: str) -> Path:
    """Where a name from an archive or a server belongs."""
    path = PurePosixPath(name.replace("\\", "/"))
    is_absolute = path.is_absolute() or bool(re.match(r"[A-Za-z]:[/\\]", name))
    climbs = any(not part.strip(". ") for part in path.parts)  # Windows ignores trailing dots and spaces
    if is_absolute or climbs or not path.parts:
        raise UserError(f"'{name}' would be written outside its folder, so nothing was unpacked or fetched.")
    return folder.joinpath(*map(portable_name, path.parts))


def places_inside(folder: Path, names: Sequence[str]) -> list[Path]:
    """Where each name belongs. Refuses two names of which one would overwrite the other."""
    places = [inside(folder, name) for name in names]
    names_by_place: dict[Path, str] = {}
    for name, place in zip(names, places, strict=True):
        other_name = names_by_place.setdefault(place, name)
        if other_name != name:
            raise UserError(
                f"'{other_name}' and '{name}' would both be written to {place.name}.\n"
                "Unpack or download them yourself, under different names."
            )
    return places


def unpack(archive: Path, target: Path) -> None:
    with atomically(target) as scratch:
        _unpack(archive, scratch, limits.UNPACKED_BYTES, limits.ARCHIVE_DEPTH)


def _unpack(archive: Path, folder: Path, room: int, depth: int) -> int:
    """Returns the room that is left. zipfile itself stops a member at its declared size, and makes no links."""
    if depth == 0:
        raise UserError(f"{archive.name} lies in more than {limits.ARCHIVE_DEPTH} archives, the limit.")
    try:
        with zipfile.ZipFile(archive) as opened:
            entries = [entry for entry in opened.infolist() if not entry.is_dir()]
            if len(entries) > limits.ARCHIVE_MEMBERS:
                raise UserError(f"{archive.name} has more files than the limit of {limits.ARCHIVE_MEMBERS:,}.")
            size = sum(entry.file_size for entry in entries)
            limits.check_bytes(size, room, f"{archive.name}, unpacked,")
            places = places_inside(folder, [entry.filename for entry in entries])
            folder.mkdir(parents=True, exist_ok=True)
            for entry, place in zip(entries, places, strict=True):
                place.parent.mkdir(parents=True, exist_ok=True)
                with opened.open(entry) as source, place.open("wb") as copy:
                    shutil.copyfileobj(source, copy)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise UserError(f"{archive} can't be unpacked ({error}). Download it again, or unpack it yourself.") from None
    room -= size
    for nested in find_files(folder, [".zip"]):
        room = _unpack(nested, nested.with_suffix(""), room, depth - 1)
        nested.unlink()
    return room


def unpacked(archive: Path) -> Path:
    """The archive's contents in the cache, since nothing is written among a user's files."""
    state = archive.stat()
    target = cache_folder() / "unpacked" / digest(archive.resolve(), state.st_size, state.st_mtime_ns)
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_suffix(".lock")):
        if not target.exists():
            tell(f"Unpacking {archive.name} into the cache.")
            unpack(archive, target)
    return target


def unpacked_root(archive: Path) -> Path:
    """The folder that was zipped: the archive's only folder, or else all of its contents."""
    contents = unpacked(archive)
    entries = [path for path in contents.iterdir() if not path.name.startswith((".", "__MACOSX"))]
    if len(entries) != 1 or not entries[0].is_dir():
        return contents
    is_one_subject = entries[0].name.startswith("sub-") or entries[0].suffix.lower() == ".mff"
    return contents if is_one_subject else entries[0]

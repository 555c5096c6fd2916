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
_FORBIDDEN_CHARACTER = re.compile(r'[:<>"|?*]' if os.name == "nt" else ":")


def is_zip(path: Path) -> bool:
    """Return whether a file has the ending of a zip file."""
    return path.suffix.lower() == ".zip"


def portable_name(name: str) -> str:
    """Return a file's name with `_` for each character that it may not have on disk."""
    return _FORBIDDEN_CHARACTER.sub("_", name)


def path_inside(folder: Path, name: str) -> Path:
    """Return the path within a folder for a file's name from an archive or a server.

    Refuse an empty name, and a name that leads out of the folder, such as `../x`, `/x` or `C:/x`.
    """
    path = PurePosixPath(name.replace("\\", "/"))
    is_absolute = path.is_absolute() or bool(re.match(r"[A-Za-z]:[/\\]", name))
    # Any part of only dots and spaces counts as "..", because Windows ignores trailing dots and spaces.
    goes_up = any(not part.strip(". ") for part in path.parts)
    if is_absolute or goes_up or not path.parts:
        raise UserError(f"'{name}' would be written outside its folder, so nothing was unpacked or fetched.")
    return folder.joinpath(*map(portable_name, path.parts))


def paths_inside(folder: Path, names: Sequence[str]) -> list[Path]:
    """Return `path_inside` for each name. Refuse two names of which one would overwrite the other."""
    paths = [path_inside(folder, name) for name in names]
    name_by_path: dict[Path, str] = {}
    for name, path in zip(names, paths, strict=True):
        if path not in name_by_path:
            name_by_path[path] = name
        first_name = name_by_path[path]
        if first_name != name:
            raise UserError(
                f"'{first_name}' and '{name}' would both be written to {path.name}.\n"
                "Unpack or download them yourself, under different names."
            )
    return paths


def unpack(archive: Path, target: Path) -> None:
    """Unpack a zip file, and those within it, into a new folder. The folder appears only once it is complete."""
    with atomically(target) as scratch:
        _unpack_nested(archive, scratch, limits.UNPACKED_BYTES, limits.ARCHIVE_DEPTH)


def _unpack_nested(archive: Path, folder: Path, bytes_left: int, levels_left: int) -> int:
    """Unpack a zip file, and replace each zip file in it by a folder. Return how many bytes may still be unpacked.

    `bytes_left` and `levels_left` are what remains of the limits on the total size and on the depth of nesting. Refuse an
    archive that exceeds either limit, or is damaged.
    """
    if levels_left == 0:
        raise UserError(f"{archive.name} lies in more than {limits.ARCHIVE_DEPTH} archives, the limit.")
    try:
        bytes_left -= _extract(archive, folder, bytes_left)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise UserError(f"{archive} can't be unpacked ({error}). Download it again, or unpack it yourself.") from None
    for nested_archive in find_files(folder, [".zip"]):
        nested_folder = nested_archive.with_suffix("")
        bytes_left = _unpack_nested(nested_archive, nested_folder, bytes_left, levels_left - 1)
        nested_archive.unlink()
    return bytes_left


def _extract(archive: Path, folder: Path, most_bytes: int) -> int:
    """Write the files of one zip file into a folder, and return their total size in bytes.

    Refuse an archive with too many files, or with more than `most_bytes`. The sizes that the archive declares are enough for
    that check, because zipfile never reads more of a file than its declared size. Only plain files are written, never links.
    """
    with zipfile.ZipFile(archive) as zip_file:
        members = [member for member in zip_file.infolist() if not member.is_dir()]
        if len(members) > limits.ARCHIVE_MEMBERS:
            raise UserError(f"{archive.name} has more files than the limit of {limits.ARCHIVE_MEMBERS:,}.")
        total_bytes = sum(member.file_size for member in members)
        limits.check_bytes(total_bytes, most_bytes, what=f"{archive.name}, unpacked,")
        paths = paths_inside(folder, [member.filename for member in members])
        folder.mkdir(parents=True, exist_ok=True)
        for member, path in zip(members, paths, strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            with zip_file.open(member) as source, path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    return total_bytes


def unpacked(archive: Path) -> Path:
    """Return a folder with the contents of a zip file, which is unpacked the first time.

    The folder lies in the cache, since nothing is written among a user's files.
    """
    stat = archive.stat()
    archive_id = digest(archive.resolve(), stat.st_size, stat.st_mtime_ns)  # a changed archive is unpacked anew
    target = cache_folder() / "unpacked" / archive_id
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(target.with_suffix(".lock")):
        if not target.exists():
            tell(f"Unpacking {archive.name} into the cache.")
            unpack(archive, target)
    return target


def unpacked_root(archive: Path) -> Path:
    """Unpack a zip file into the cache, and return the folder that is the top of the dataset.

    Many zip files wrap everything in one folder, which is then returned. But a single folder such as `sub-01` or `S01.mff` is
    one subject's data, and no wrapper. In that case, and if there is no single folder, the unpacked folder itself is returned.
    """
    contents = unpacked(archive)
    entries = [path for path in contents.iterdir() if not path.name.startswith((".", "__MACOSX"))]
    if len(entries) != 1 or not entries[0].is_dir():
        return contents
    only_folder = entries[0]
    is_one_subject = only_folder.name.startswith("sub-") or only_folder.suffix.lower() == ".mff"
    return contents if is_one_subject else only_folder

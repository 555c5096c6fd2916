"""A content-keyed cache of arrays on disk, shared between processes. Nothing in it is a pickle."""

import hashlib
import os
import shutil
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from tinnibench._support.arrays import Arrays
from tinnibench._support.files import PARTIAL, atomically, digest, members, write_text
from tinnibench._support.folders import cache_limit

_PARTS = ("entries", "unpacked")
_DAY_SECONDS = 86_400
_SHARE_BETWEEN_TRIMS = 0.05
"""How much of the size limit a process may write before it trims the cache again."""
_WRITTEN: Counter[Path] = Counter()
"""Bytes that this process has added since it last trimmed the cache."""


class _CachedFile(NamedTuple):
    last_used: float
    size: int
    path: Path


def _cached_files(folder: Path) -> Iterator[_CachedFile]:
    """Yield each file in a folder, except those that another process removes meanwhile."""
    for path in members(folder):
        with suppress(OSError):
            status = path.stat()
            yield _CachedFile(status.st_mtime, status.st_size, path)


@dataclass(frozen=True)
class Cache:
    """A folder of entries. An entry is a dict of arrays, and its key is a digest of all that it was computed from."""

    folder: Path

    def _path(self, key: str, suffix: str = ".npz") -> Path:
        return self.folder / "entries" / key[:2] / f"{key}{suffix}"

    def has(self, key: str) -> bool:
        """Tell whether there is an entry, without reading it."""
        return self._path(key).exists()

    def get(self, key: str, only: Sequence[str] | None = None) -> Arrays | None:
        """Return the arrays stored under `key`, or None if the entry is absent or damaged.

        `only` names the arrays to read; by default all are read. Reading marks the entry as recently used.
        """
        path = self._path(key)
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                entry = {name: stored[name] for name in only or stored.files}
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return None
        with suppress(OSError):
            os.utime(path)  # the least recently used entries are evicted first
        return entry

    def put(self, key: str, arrays: Arrays) -> None:
        """Store an entry, and trim the cache now and then."""
        with atomically(self._path(key)) as scratch:
            np.savez(scratch, allow_pickle=False, **arrays)
        _WRITTEN[self.folder] += sum(array.nbytes for array in arrays.values())
        if _WRITTEN[self.folder] > _SHARE_BETWEEN_TRIMS * cache_limit():
            self.trim()

    def sizes(self) -> dict[str, int]:
        """Return each part's size in bytes. The limit holds for the entries; unpacked archives stay until cleared."""
        return {part: sum(file.size for file in _cached_files(self.folder / part)) for part in _PARTS}

    def trim(self) -> None:
        """Remove the least recently used entries until the rest fit within the size limit.

        Lock files and half-written files do not count towards the limit. They are removed once they are a day old,
        because they can be left behind by a process that was killed.
        """
        _WRITTEN[self.folder] = 0
        free_bytes = cache_limit()
        day_ago = time.time() - _DAY_SECONDS
        newest_first = sorted(_cached_files(self.folder / "entries"), reverse=True)
        for last_used, size, path in newest_first:
            in_progress = path.name.startswith(PARTIAL) or path.suffix == ".lock"
            if not in_progress:
                free_bytes -= size
            abandoned = in_progress and last_used < day_ago
            over_limit = not in_progress and free_bytes < 0
            if abandoned or over_limit:
                with suppress(OSError):
                    path.unlink()

    def clear(self) -> None:
        """Remove the cache's own subfolders. The folder may hold other things too."""
        for part in _PARTS:
            shutil.rmtree(self.folder / part, ignore_errors=True)

    @contextmanager
    def locked(self, key: str, wait: bool = True) -> Iterator[None]:
        """Hold the lock for computing an entry. The system frees it if the process dies.

        Without `wait`, `filelock.Timeout` is raised if another process holds it.
        """
        path = self._path(key, ".lock")
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path, timeout=-1 if wait else 0):
            yield

    def fetch(self, key: str, compute: Callable[[], Arrays], only: Sequence[str] | None = None) -> Arrays:
        """Return an entry like `get`. If it is missing, exactly one of the processes that want it computes it."""
        entry = self.get(key, only)
        if entry is None:
            with self.locked(key):
                entry = self.get(key, only)  # another process may have stored it while this one waited
                if entry is None:
                    entry = compute()
                    self.put(key, entry)
        return {name: entry[name] for name in only or entry}

    def fill(self, key: str, compute: Callable[[], Arrays]) -> None:
        """Compute a missing entry, unless another process is already doing so."""
        with suppress(Timeout), self.locked(key, wait=False):
            if not self.has(key):
                self.put(key, compute())

    def remembered_text(self, key: str, compute: Callable[[], str]) -> str:
        """Return the short text that is stored under `key`, such as a digest. If there is none, compute and store it.

        A cache that can't be read or written is no error: the text is then computed each time.
        """
        path = self._path(key, ".txt")
        with suppress(OSError):
            if text := path.read_text(encoding="utf-8"):
                return text
        text = compute()
        with suppress(OSError):
            write_text(path, text)
        return text

    def file_digest(self, path: Path) -> str:
        """Return a digest of the contents of a file, or of all files in a folder.

        The digest is cached, and is computed again when any file's size, times or inode change. On Windows it is
        computed every time.
        """
        files = members(path)  # the file itself, or all files below the folder
        if os.name != "posix":  # Windows keeps no change time, so a file replaced with its dates would go unnoticed
            return _content_digest(files)
        statuses = [file.stat() for file in files]
        sizes_times_and_inodes = [
            (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino) for status in statuses
        ]
        return self.remembered_text(digest(files, sizes_times_and_inodes), lambda: _content_digest(files))


def _content_digest(files: Sequence[Path]) -> str:
    hashes = []
    for file in files:
        with file.open("rb") as stream:
            hashes.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digest(hashes)

"""A content-keyed cache of arrays on disk, shared between processes. Nothing in it is a pickle."""

import functools
import hashlib
import importlib.metadata
import os
import shutil
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from tinnibench._support.arrays import Arrays
from tinnibench._support.files import PARTIAL, atomically, digest, members, write_text
from tinnibench._support.folders import PACKAGE, cache_limit

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "mne", "scikit-learn", "numba", "pycrostates", "pyriemann")
_PARTS = ("entries", "unpacked")
_WRITTEN: Counter[Path] = Counter()
"""Bytes that this process has added since it last trimmed the cache."""


@functools.cache
def code_fingerprint(*packages: str) -> str:
    """Changes with the source of these sub-packages and with the numerical libraries' versions."""
    sources = [path for package in packages for path in members(PACKAGE / package) if path.suffix == ".py"]
    texts = [path.read_text(encoding="utf-8") for path in sources]
    return digest(texts, [importlib.metadata.version(name) for name in _NUMERICAL_LIBRARIES])


def _files(folder: Path) -> Iterator[tuple[float, int, Path]]:
    """Time of last use, size and path. Other processes may remove files meanwhile."""
    for path in members(folder):
        with suppress(OSError):
            state = path.stat()
            yield state.st_mtime, state.st_size, path


@dataclass(frozen=True)
class Cache:
    folder: Path

    def _path(self, key: str, suffix: str = ".npz") -> Path:
        return self.folder / "entries" / key[:2] / f"{key}{suffix}"

    def has(self, key: str) -> bool:
        return self._path(key).exists()

    def get(self, key: str, only: Sequence[str] | None = None) -> Arrays | None:
        """The entry, or None where it is absent or damaged."""
        path = self._path(key)
        try:
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
                found = {name: stored[name] for name in only or stored.files}
        except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
            return None
        with suppress(OSError):
            os.utime(path)  # the least recently used entries are evicted first
        return found

    def put(self, key: str, arrays: Arrays) -> None:
        with atomically(self._path(key)) as scratch:
            np.savez(scratch, allow_pickle=False, **arrays)
        _WRITTEN[self.folder] += sum(array.nbytes for array in arrays.values())
        if _WRITTEN[self.folder] > cache_limit() / 20:
            self.trim()

    def sizes(self) -> dict[str, int]:
        """Bytes, by part. The limit holds for the entries; archives stay unpacked until the cache is cleared."""
        return {part: sum(size for _, size, _ in _files(self.folder / part)) for part in _PARTS}

    def trim(self) -> None:
        """Remove the least recently used entries beyond the limit, and what killed processes left."""
        _WRITTEN[self.folder], room, day_ago = 0, cache_limit(), time.time() - 86_400
        for used, size, path in sorted(_files(self.folder / "entries"), reverse=True):
            in_progress = path.name.startswith(PARTIAL) or path.suffix == ".lock"
            room -= 0 if in_progress else size
            if used < day_ago if in_progress else room < 0:
                with suppress(OSError):
                    path.unlink()

    def clear(self) -> None:
        """Only what tinnibench put there: the folder may hold other things."""
        for part in _PARTS:
            shutil.rmtree(self.folder / part, ignore_errors=True)

    @contextmanager
    def working_on(self, key: str, wait: bool = True) -> Iterator[None]:
        """Hold the right to compute an entry. The system frees it if the process dies."""
        path = self._path(key, ".lock")
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path, timeout=-1 if wait else 0):
            yield

    def fetch(self, key: str, compute: Callable[[], Arrays], only: Sequence[str] | None = None) -> Arrays:
        """The entry, computed by exactly one of the processes that want it."""
        found = self.get(key, only)
        if found is None:
            with self.working_on(key):
                found = self.get(key, only)
                if found is None:
                    found = compute()
                    self.put(key, found)
        return {name: found[name] for name in only or found}

    def fill(self, key: str, compute: Callable[[], Arrays]) -> None:
        """Compute a missing entry, unless another process is already doing so."""
        with suppress(Timeout), self.working_on(key, wait=False):
            if not self.has(key):
                self.put(key, compute())

    def file_digest(self, path: Path) -> str:
        """A digest of a file's or folder's bytes, remembered until any of them is touched."""
        files = members(path)
        stats = [file.stat() for file in files]
        state = [(s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for s in stats]
        memo = self._path(digest(files, state), ".txt")
        # Windows keeps no change time, so a file replaced with its dates intact would go unnoticed.
        with suppress(OSError):
            if os.name == "posix" and (known := memo.read_text()):
                return known
        hashes = []
        for file in files:
            with file.open("rb") as stream:
                hashes.append(hashlib.file_digest(stream, "sha256").hexdigest())
        write_text(memo, digest(hashes))
        return digest(hashes)

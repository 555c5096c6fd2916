"""Atomic writing, text decoding and content digests."""

import codecs
import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from tinnibench.errors import UserError

PARTIAL = ".partial-"
"""How the name of a file or folder starts while it is being written."""


def digest(*parts: Any) -> str:
    """Return a stable 96-bit hash of JSON-like values, as hexadecimal text."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=_plain).encode()).hexdigest()[:24]


def _plain(value: Any) -> Any:
    """Turn settings, arrays and paths into values that JSON can hold."""
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no stable plain form")


@contextmanager
def atomically(target: Path) -> Iterator[Path]:
    """Yield a scratch path at which to write a file or a folder, and rename it to `target` when the `with` block ends.

    If the block raises, the scratch path is removed and `target` is untouched. So nobody sees a half-written `target`.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f"{PARTIAL}{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        scratch.unlink(missing_ok=True)


def write_text(target: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with atomically(target) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(target: Path, value: Any) -> None:
    """Write JSON, whole or not at all."""
    write_text(target, json.dumps(value, indent=1, ensure_ascii=False, default=_plain) + "\n")


def read_json(path: Path) -> Any:
    """Read a JSON file that tinnibench wrote."""
    return json.loads(path.read_text(encoding="utf-8"))


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Handle a decoding error by reading the invalid bytes as Windows-1252. Returns their text, and where to continue."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("tinnibench-cp1252", _as_windows_1252)


def open_text(path: Path) -> TextIO:
    """Open a user's text file: UTF-8, UTF-16 or UTF-32, with Windows-1252 for bytes that are none of those."""
    try:
        with path.open("rb") as stream:
            encoding = _detect_encoding(stream.read(200))
        if encoding == "utf-8":
            return path.open(encoding=encoding, errors="tinnibench-cp1252")
        return path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise UserError(f"{path} can't be read: {error.strerror}.") from error


def read_text(path: Path) -> str:
    """Read a user's text file, without its byte order mark and the padding at its end."""
    with open_text(path) as stream:
        return stream.read().lstrip("\ufeff").rstrip("\x1a\x00")


def _detect_encoding(head: bytes) -> str:
    """Return a file's encoding from its first bytes: UTF-32 or UTF-16 if they show it, and otherwise UTF-8."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte order mark, UTF-16 shows in its many zero bytes. Each ASCII character has one, which is the
    # character's second byte in little-endian order and its first byte in big-endian order.
    has_many_zero_bytes = head.count(0) > len(head) // 3
    if has_many_zero_bytes:
        zeros_in_first_bytes = head[::2].count(0)
        zeros_in_second_bytes = head[1::2].count(0)
        return "utf-16-le" if zeros_in_second_bytes > zeros_in_first_bytes else "utf-16-be"
    return "utf-8"


def natural(text: str) -> list[str]:
    """Return a sort key under which T2 comes before T10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", text)]


def members(path: Path) -> list[Path]:
    """List every file in a folder and its subfolders, sorted; for a file, list just that."""
    if not path.is_dir():
        return [path]
    return sorted(Path(root, name) for root, _, names in os.walk(path) for name in names)

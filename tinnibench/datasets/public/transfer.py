"""Download one file, going on from where an earlier attempt broke off."""

import hashlib
import re
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests
from tqdm import tqdm

from tinnibench.datasets.public import web
from tinnibench.datasets.public.hosts import Remote
from tinnibench.datasets.public.web import HostError

_CHUNK_BYTES = 2**16


def download(remote: Remote, target: Path) -> None:
    """Put the file at `target` once it matches its checksum. Until then its bytes lie in `TARGET.part`."""
    if _matches_checksum(target, remote):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.part")
    if _size(partial) < remote.size or not _matches_checksum(partial, remote):
        _complete(remote, partial)
    partial.replace(target)


def _complete(remote: Remote, partial: Path) -> None:
    """Ask for the missing bytes until the file is right. An attempt that gets further than any before is free."""
    if _size(partial) >= remote.size:
        partial.unlink(missing_ok=True)
    furthest_bytes = _size(partial)
    failures = 0
    while True:
        problem = _request_rest(remote, partial)
        received_bytes = _size(partial)
        may_be_whole = problem is None or received_bytes >= remote.size
        if may_be_whole and _matches_checksum(partial, remote):
            return
        if received_bytes >= remote.size:
            partial.unlink(missing_ok=True)
            problem = "it does not match the host's checksum"
        elif problem is None:
            problem = f"it broke off after {received_bytes:,} of {remote.size:,} bytes"
        if _size(partial) > furthest_bytes:
            furthest_bytes = _size(partial)
            failures = 0
        failures += 1
        if failures == web.ATTEMPTS:
            raise HostError(f"{problem}, on the last of {web.ATTEMPTS} attempts")
        web.wait_to_retry(f"{remote.name}: {problem}", failures)


def _request_rest(remote: Remote, partial: Path) -> str | None:
    """Add one response's bytes to the partial file. Returns what went wrong, if the next attempt may mend it."""
    offset = _size(partial)
    headers = {"Accept-Encoding": "identity"}  # a range counts the bytes as they are sent
    if offset:
        headers["Range"] = f"bytes={offset}-"
    try:
        response = web.get(remote.url, headers=headers)
    except HostError as error:
        if error.status != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            raise
        partial.unlink(missing_ok=True)
        return str(error)
    with response:
        start = _first_byte(response)
        if start not in (0, offset):
            partial.unlink(missing_ok=True)
            return "the host sent another part than was asked for"
        try:
            _write(response, partial, start, remote)
        except requests.RequestException:
            return f"it broke off after {_size(partial):,} of {remote.size:,} bytes"
    return None


def _first_byte(response: Any) -> int | None:
    """Where in the file the body starts. A host that ignores `Range` sends all of the file."""
    if response.status_code != HTTPStatus.PARTIAL_CONTENT:
        return 0
    content_range = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
    return int(content_range[1]) if content_range else None


def _write(response: Any, partial: Path, start: int, remote: Remote) -> None:
    bar = tqdm(desc=remote.name, total=remote.size, initial=start, unit="B", unit_scale=True, leave=False, disable=None)
    with bar, partial.open("ab" if start else "wb") as stream:
        for chunk in response.iter_content(_CHUNK_BYTES):
            stream.write(chunk)
            bar.update(len(chunk))
            if stream.tell() > remote.size:
                return


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _matches_checksum(path: Path, remote: Remote) -> bool:
    if not path.is_file():
        return False
    algorithm, _, expected = remote.checksum.lower().rpartition(":")
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, algorithm or "sha256").hexdigest() == expected

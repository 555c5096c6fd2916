"""Download one file, going on from where an earlier attempt broke off."""

import hashlib
import re
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests
from tqdm import tqdm

from tinnibench.datasets.public import web
from tinnibench.datasets.public.hosts import RemoteFile
from tinnibench.datasets.public.web import HostError

_CHUNK_BYTES = 2**16


def download(remote: RemoteFile, target: Path) -> None:
    """Put the file at `target` once it matches its checksum. Until then its bytes lie in `TARGET.part`."""
    if _matches_checksum(target, remote):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.part")
    is_complete = _bytes_on_disk(partial) >= remote.size and _matches_checksum(partial, remote)
    if not is_complete:
        _download_with_retries(remote, partial)
    partial.replace(target)


def _download_with_retries(remote: RemoteFile, partial: Path) -> None:
    """Ask for the missing bytes until the partial file matches its checksum, or too many attempts have failed.

    The failures are counted afresh whenever an attempt gets further than any before it.
    """
    if _bytes_on_disk(partial) >= remote.size:  # nothing is missing, so its bytes are wrong
        partial.unlink(missing_ok=True)
    furthest_bytes = _bytes_on_disk(partial)
    failures = 0
    while True:
        problem = _request_rest(remote, partial)
        received_bytes = _bytes_on_disk(partial)
        may_be_whole = problem is None or received_bytes >= remote.size
        if may_be_whole and _matches_checksum(partial, remote):
            return
        if received_bytes >= remote.size:
            partial.unlink(missing_ok=True)
            problem = "it does not match the host's checksum"
        elif problem is None:
            problem = f"it broke off after {received_bytes:,} of {remote.size:,} bytes"
        if _bytes_on_disk(partial) > furthest_bytes:
            furthest_bytes = _bytes_on_disk(partial)
            failures = 0
        failures += 1
        if failures == web.ATTEMPTS:
            raise HostError(f"{problem}, on the last of {web.ATTEMPTS} attempts")
        web.wait_to_retry(f"{remote.name}: {problem}", failures)


def _request_rest(remote: RemoteFile, partial: Path) -> str | None:
    """Add one response's bytes to the partial file. Return what went wrong, if the next attempt may mend it."""
    offset = _bytes_on_disk(partial)
    headers = {"Accept-Encoding": "identity"}  # a range counts the bytes as they are sent
    if offset > 0:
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
            _write_body(response, partial, start, remote)
        except requests.RequestException:
            return f"it broke off after {_bytes_on_disk(partial):,} of {remote.size:,} bytes"
    return None


def _first_byte(response: Any) -> int | None:
    """Return where in the file the body starts; None if that is not stated."""
    if response.status_code != HTTPStatus.PARTIAL_CONTENT:  # a host that ignores `Range` sends all of the file
        return 0
    content_range = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
    return int(content_range[1]) if content_range else None


def _write_body(response: Any, partial: Path, start: int, remote: RemoteFile) -> None:
    """Write a body that begins at byte `start` of the file. Stop once the file is longer than the host has listed."""
    mode = "wb" if start == 0 else "ab"
    bar = tqdm(desc=remote.name, total=remote.size, initial=start, unit="B", unit_scale=True, leave=False, disable=None)
    with bar, partial.open(mode) as stream:
        for chunk in response.iter_content(_CHUNK_BYTES):
            stream.write(chunk)
            bar.update(len(chunk))
            if stream.tell() > remote.size:
                return


def _bytes_on_disk(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _matches_checksum(path: Path, remote: RemoteFile) -> bool:
    if not path.is_file():
        return False
    algorithm, _, expected = remote.checksum.lower().rpartition(":")
    if not algorithm:
        algorithm = "sha256"
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, algorithm).hexdigest() == expected

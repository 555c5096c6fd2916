"""Download one file, going on from where an earlier attempt broke off.

The *partial file* `TARGET.part` holds the bytes that have arrived so far.
"""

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
    """Request the missing bytes again and again, until the partial file matches its checksum.

    A partial file of full length with the wrong checksum is deleted, so that the next attempt starts from the beginning.
    Raises `HostError` after `web.ATTEMPTS` failures. That count starts again whenever an attempt gets further into the file
    than any attempt before it, so a download that keeps breaking off but makes progress is not given up.
    """
    if _bytes_on_disk(partial) >= remote.size:  # it has its full length, but the caller found its checksum wrong
        partial.unlink(missing_ok=True)
    furthest_bytes = _bytes_on_disk(partial)
    n_failures = 0
    while True:
        problem = _request_rest(remote, partial)  # None if the response was read to its end
        received_bytes = _bytes_on_disk(partial)
        may_be_whole = problem is None or received_bytes >= remote.size
        if may_be_whole and _matches_checksum(partial, remote):
            return
        if received_bytes >= remote.size:
            partial.unlink(missing_ok=True)
            problem = "it does not match the host's checksum"
        elif problem is None:
            problem = f"it broke off after {received_bytes:,} of {remote.size:,} bytes"
        kept_bytes = _bytes_on_disk(partial)  # 0 if the partial file was just deleted
        if kept_bytes > furthest_bytes:
            furthest_bytes = kept_bytes
            n_failures = 0
        n_failures += 1
        if n_failures == web.ATTEMPTS:
            raise HostError(f"{problem}, on the last of {web.ATTEMPTS} attempts")
        web.wait_to_retry(f"{remote.name}: {problem}", n_failures)


def _request_rest(remote: RemoteFile, partial: Path) -> str | None:
    """Make one request for the bytes that the partial file lacks, and write them to it.

    Returns None if the response was read to its end, and otherwise a description of a problem that another attempt may cure.
    If the host rejects the requested range of bytes, or sends a different range, the partial file is deleted, so that the
    next attempt starts from the beginning. Any other `HostError` is raised.
    """
    offset = _bytes_on_disk(partial)
    headers = {"Accept-Encoding": "identity"}  # no compression, so that a range counts the file's own bytes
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
        if start not in (0, offset):  # it is neither the whole file, nor the rest that was asked for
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
    # With `disable=None`, tqdm shows the bar only in a terminal.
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
    """Return whether the file exists and has the checksum that the host lists, such as `md5:...`. A bare digest is SHA-256."""
    if not path.is_file():
        return False
    algorithm, _, expected = remote.checksum.lower().rpartition(":")
    if not algorithm:
        algorithm = "sha256"
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, algorithm).hexdigest() == expected

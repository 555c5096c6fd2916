"""List the files of a deposit, with their checksums, through Zenodo's and Mendeley Data's public interfaces.

A *deposit* is the set of files that is published under one DOI.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from tinnibench.datasets.public.web import HostError, get_json

_ZENODO = "https://zenodo.org"
_ZENODO_DOI = re.compile(r"10\.5281/zenodo\.(?P<record>\d+)")
_MENDELEY = "https://data.mendeley.com"
_MENDELEY_DOI = re.compile(r"10\.17632/(?P<dataset>\w+)(?:\.(?P<version>\d+))?")

_FILES_PER_PAGE = 1000
_MOST_PAGES = 200


@dataclass(frozen=True)
class RemoteFile:
    """A file that a host offers for download."""

    name: str
    """Its path within the deposit."""
    url: str
    checksum: str
    """With its algorithm: `md5:...` or `sha256:...`."""
    size: int
    """In bytes."""


def list_deposit(doi: str, mirror: str | None = None) -> list[RemoteFile]:
    """Return the files that are published under a DOI; none if the DOI is not one of Zenodo or Mendeley Data.

    `mirror` is the address of a server with the same interface as the DOI's own host. Raises `HostError` if a request
    fails, or if its answer has an unknown form.
    """
    try:
        if match := _ZENODO_DOI.fullmatch(doi):
            return _zenodo_files(match["record"], mirror if mirror else _ZENODO)
        if match := _MENDELEY_DOI.fullmatch(doi):
            return _mendeley_files(match["dataset"], match["version"], mirror if mirror else _MENDELEY)
    except (KeyError, TypeError, AttributeError) as error:
        raise HostError(f"the host's answer has an unknown form ({type(error).__name__}: {error})") from None
    return []


def _zenodo_files(record_id: str, host: str) -> list[RemoteFile]:
    record = get_json(f"{host}/api/records/{record_id}")
    files_url = f"{host}/api/records/{record.get('id', record_id)}/files"
    return [
        RemoteFile(file["key"], f"{files_url}/{quote(file['key'])}/content", file["checksum"], file["size"])
        for file in record["files"]
    ]


def _mendeley_files(dataset_id: str, version: str | None, host: str) -> list[RemoteFile]:
    """Return the files in all folders of a Mendeley dataset. If `version` is None, the version that the host names is taken."""
    dataset_url = f"{host}/public-api/datasets/{dataset_id}"
    if version is None:
        version = get_json(dataset_url)["version"]
    folders = get_json(f"{dataset_url}/folders/{version}")
    folders_by_id = {folder["id"]: folder for folder in folders}

    remote_files = []
    for folder_id in ["root", *folders_by_id]:
        folder_path = _mendeley_folder_path(folder_id, folders_by_id)
        for file in _mendeley_folder_entries(dataset_url, version, folder_id):
            details = file["content_details"]
            checksum = f"sha256:{details['sha256_hash']}"
            name = folder_path + file["filename"]
            remote_files.append(RemoteFile(name, details["download_url"], checksum, details["size"]))
    return remote_files


def _mendeley_folder_path(folder_id: str | None, folders_by_id: Mapping[str, Any]) -> str:
    """Return a folder's path with a slash at its end. The root's path is empty."""
    if folder_id is None or folder_id not in folders_by_id:
        return ""
    folder = folders_by_id[folder_id]
    parent_path = _mendeley_folder_path(folder.get("parent_id"), folders_by_id)
    return f"{parent_path}{folder['name']}/"


def _mendeley_folder_entries(dataset_url: str, version: str, folder_id: str) -> Iterator[Any]:
    """Yield Mendeley's description of each file in one folder, fetched a page at a time."""
    for page_number in range(_MOST_PAGES):
        first_file = page_number * _FILES_PER_PAGE
        query = {"folder_id": folder_id, "version": version, "$start": first_file, "$limit": _FILES_PER_PAGE}
        page = get_json(f"{dataset_url}/files", query)
        yield from page
        if len(page) < _FILES_PER_PAGE:
            return

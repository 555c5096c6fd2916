"""The files of a deposit, with their checksums, from Zenodo's and Mendeley Data's public interfaces."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from tinnibench.datasets.public.web import HostError, get_json

_PAGE = 1000
_MOST_PAGES = 200


@dataclass(frozen=True)
class Remote:
    name: str
    url: str
    checksum: str
    """With its algorithm: `md5:...` or `sha256:...`."""
    size: int


def _zenodo(record_id: str, host: str) -> list[Remote]:
    record = get_json(f"{host}/api/records/{record_id}")
    files_url = f"{host}/api/records/{record.get('id', record_id)}/files"
    return [
        Remote(file["key"], f"{files_url}/{quote(file['key'])}/content", file["checksum"], file["size"])
        for file in record["files"]
    ]


def _folder_path(folder_id: str | None, folders_by_id: Mapping[str, Any]) -> str:
    """A Mendeley folder's path with a slash at its end. The root's path is empty."""
    if folder_id is None or folder_id not in folders_by_id:
        return ""
    folder = folders_by_id[folder_id]
    parent_path = _folder_path(folder.get("parent_id"), folders_by_id)
    return f"{parent_path}{folder['name']}/"


def _files_in_folder(dataset_url: str, version: str, folder_id: str) -> Iterator[Any]:
    """Mendeley's description of each file in one folder, fetched a page at a time."""
    for page_number in range(_MOST_PAGES):
        query = {"folder_id": folder_id, "version": version, "$start": page_number * _PAGE, "$limit": _PAGE}
        page = get_json(f"{dataset_url}/files", query)
        yield from page
        if len(page) < _PAGE:
            return


def _mendeley(dataset: str, version: str | None, host: str) -> list[Remote]:
    dataset_url = f"{host}/public-api/datasets/{dataset}"
    version = version or get_json(dataset_url)["version"]
    folders = get_json(f"{dataset_url}/folders/{version}")
    folders_by_id = {folder["id"]: folder for folder in folders}

    remotes = []
    for folder_id in ["root", *folders_by_id]:
        folder_path = _folder_path(folder_id, folders_by_id)
        for file in _files_in_folder(dataset_url, version, folder_id):
            details = file["content_details"]
            checksum = f"sha256:{details['sha256_hash']}"
            remotes.append(Remote(folder_path + file["filename"], details["download_url"], checksum, details["size"]))
    return remotes


def deposit(doi: str, host: str | None = None) -> list[Remote] | None:
    """None where the DOI is no open deposit. `host` is a mirror with the same interface."""
    try:
        if found := re.fullmatch(r"10\.5281/zenodo\.(\d+)", doi):
            return _zenodo(found[1], host or "https://zenodo.org")
        if found := re.fullmatch(r"10\.17632/(\w+)(?:\.(\d+))?", doi):
            return _mendeley(found[1], found[2], host or "https://data.mendeley.com")
    except (KeyError, TypeError, AttributeError) as error:
        raise HostError(f"the host's answer has an unknown form ({type(error).__name__}: {error})") from None
    return None

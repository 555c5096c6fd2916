"""Download a public dataset. Its folder appears only once all of it is there, checked and unpacked."""

import shutil
from pathlib import Path

from filelock import FileLock

from tinnibench._support.workspace import progress
from tinnibench.datasets import limits
from tinnibench.datasets.public.adapters import Public
from tinnibench.datasets.public.archives import is_zip, places_inside, unpack
from tinnibench.datasets.public.hosts import Remote, deposit
from tinnibench.datasets.public.transfer import download
from tinnibench.datasets.public.unread import other_archives, unread_note
from tinnibench.datasets.public.web import HostError
from tinnibench.errors import UserError, tell


def fetch(dataset: Public, host: str | None = None) -> Path:
    """Download the dataset unless it is there, and return its folder. `host` is a mirror of its host."""
    target = dataset.home()
    if _is_there(target):
        tell(f"{target} is already there, and is left as it is.")
        return target
    try:
        remotes = deposit(dataset.doi, host and host.rstrip("/"))
    except HostError as error:
        raise _failure(f"The files of {dataset.name} can't be listed", error, dataset) from None
    if not remotes:
        raise dataset.missing()
    size = sum(remote.size for remote in remotes)
    limits.check_bytes(size, limits.UNPACKED_BYTES, "The download")
    tell(f"{dataset.name}: {len(remotes)} files, {size / 1e6:.0f} MB, under {dataset.licence}. Cite doi:{dataset.doi}.")
    staging = target.with_name(f".{target.name}.downloading")
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(staging.with_suffix(".lock")):
        if not _is_there(target):  # another process may have finished meanwhile
            _fill(staging, remotes, dataset)
            if target.is_dir():
                target.rmdir()
            staging.replace(target)
    for archive in other_archives(target):
        tell(f"Warning: {unread_note(archive)}")
    return target


def _is_there(target: Path) -> bool:
    return target.is_file() or (target.is_dir() and any(target.iterdir()))


def _fill(staging: Path, remotes: list[Remote], dataset: Public) -> None:
    """Download every file into `staging`, and replace the zip files by their contents."""
    places = places_inside(staging, [remote.name for remote in remotes])
    for remote, place in progress(zip(remotes, places, strict=True), "Files", len(remotes)):
        try:
            download(remote, place)
        except HostError as error:
            raise _failure(f"The download of {remote.name} failed", error, dataset) from None
    archives = [place for place in places if is_zip(place)]
    for archive in archives:
        shutil.rmtree(archive.with_suffix(".unpacked"), ignore_errors=True)
        unpack(archive, archive.with_suffix(".unpacked"))
    for archive in archives:
        archive.unlink()


def _failure(what: str, error: HostError, dataset: Public) -> UserError:
    if error.is_refusal:
        lead = "The host does not serve this program. Use a browser:"
    else:
        lead = "Run the command again later; it goes on where it stopped. Or use a browser:"
    return UserError(
        f"{what}: {error}.\n{lead}\n"
        f"  1. Open https://doi.org/{dataset.doi} and download all of its files.\n"
        f"  2. Put them in the folder {dataset.home()} (make it first). Zip files can stay zipped.\n"
        f"  3. Check them: tinnibench inspect dataset={dataset.name}"
    )

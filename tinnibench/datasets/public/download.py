"""Download a public dataset. Its folder appears only once all of it is there, checked and unpacked."""

import shutil
from pathlib import Path

from filelock import FileLock

from tinnibench._support.workspace import progress
from tinnibench.datasets import limits
from tinnibench.datasets.public.adapters import Public
from tinnibench.datasets.public.archives import is_zip, paths_inside, unpack
from tinnibench.datasets.public.hosts import RemoteFile, list_deposit
from tinnibench.datasets.public.transfer import download
from tinnibench.datasets.public.unread import other_archives, unread_note
from tinnibench.datasets.public.web import HostError
from tinnibench.errors import UserError, tell


def fetch(dataset: Public, host: str | None = None) -> Path:
    """Download the dataset unless it is already there, and return its folder. `host` is the address of a mirror.

    The files are downloaded and unpacked in a hidden folder, which is renamed to the dataset's folder at the end. A warning
    is shown for each archive that is not a zip file, since those are not unpacked. Raises `UserError` if the download fails.
    """
    target = dataset.home()
    if _is_there(target):
        tell(f"{target} is already there, and is left as it is.")
        return target
    remote_files = _list_files(dataset, host)
    total_bytes = sum(remote.size for remote in remote_files)
    limits.check_bytes(total_bytes, limits.UNPACKED_BYTES, what="The download")
    tell(
        f"{dataset.name}: {len(remote_files)} files, {total_bytes / 1e6:.0f} MB, under {dataset.licence}. "
        f"Cite doi:{dataset.doi}."
    )
    hidden_folder = target.with_name(f".{target.name}.downloading")
    target.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(hidden_folder.with_suffix(".lock")):
        if not _is_there(target):  # another process may have finished meanwhile
            paths = _download_all(remote_files, hidden_folder, dataset)
            zip_files = [path for path in paths if is_zip(path)]
            _replace_by_contents(zip_files)
            if target.is_dir():  # it is empty, and in the way of the renaming
                target.rmdir()
            hidden_folder.replace(target)
    for archive in other_archives(target):
        tell(f"Warning: {unread_note(archive)}")
    return target


def _is_there(target: Path) -> bool:
    """Return whether the target is a file, or a folder that is not empty."""
    return target.is_file() or (target.is_dir() and any(target.iterdir()))


def _list_files(dataset: Public, host: str | None) -> list[RemoteFile]:
    """Return the files that the dataset's host offers. Refuse a dataset that can't be downloaded."""
    if host:
        host = host.rstrip("/")
    try:
        remote_files = list_deposit(dataset.doi, host)
    except HostError as error:
        raise _download_error(f"The files of {dataset.name} can't be listed", error, dataset) from None
    if not remote_files:
        raise dataset.missing()  # the error that says where to get it by hand
    return remote_files


def _download_all(remote_files: list[RemoteFile], folder: Path, dataset: Public) -> list[Path]:
    """Download every file into the folder, and return their paths."""
    paths = paths_inside(folder, [remote.name for remote in remote_files])
    for remote, path in progress(zip(remote_files, paths, strict=True), "Files", len(remote_files)):
        try:
            download(remote, path)
        except HostError as error:
            raise _download_error(f"The download of {remote.name} failed", error, dataset) from None
    return paths


def _replace_by_contents(archives: list[Path]) -> None:
    """Replace each zip file `NAME.zip` by a folder `NAME.unpacked` with its contents.

    The zip files are deleted only after all of them are unpacked, so that a failure does not force a new download.
    """
    for archive in archives:
        folder = archive.with_suffix(".unpacked")
        shutil.rmtree(folder, ignore_errors=True)
        unpack(archive, folder)
    for archive in archives:
        archive.unlink()


def _download_error(problem: str, error: HostError, dataset: Public) -> UserError:
    """Return the error for a failed request, with the steps to download the dataset in a browser."""
    if error.is_refusal:
        advice = "The host does not serve this program. Use a browser:"
    else:
        advice = "Run the command again later; it goes on where it stopped. Or use a browser:"
    return UserError(
        f"{problem}: {error}.\n{advice}\n"
        f"  1. Open https://doi.org/{dataset.doi} and download all of its files.\n"
        f"  2. Put them in the folder {dataset.home()} (make it first). Zip files can stay zipped.\n"
        f"  3. Check them: tinnibench inspect dataset={dataset.name}"
    )

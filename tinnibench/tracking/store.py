"""The store: results on disk, with one folder of plain files for each run."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tinnibench._support.files import atomically, read_json, write_json, write_text
from tinnibench._support.folders import store_folder
from tinnibench.errors import UserError
from tinnibench.tracking.earlier import brought_up_to_date
from tinnibench.tracking.record import Record

if TYPE_CHECKING:
    import pandas as pd

Writer = Callable[[Path], object]
"""A function that writes a file or a folder at the given path."""

_ANALYSIS_FOLDERS = ("claims", "stats", "board_tests")


@dataclass(frozen=True)
class Store:
    """A folder that holds the results of runs. Each result appears in it whole or not at all.

    You get one as `Result.store`. A run is named by its key, `Record.key`. Files and folders whose names start with
    a dot are ignored.

    Parameters
    ----------
    root : pathlib.Path, optional
        The store's folder, which need not exist yet. By default it is the one that the commands use, which the
        environment variable TINNIBENCH_STORE can set.

    Examples
    --------
    >>> from pathlib import Path
    >>> store = Store(Path("my_store"))
    >>> store.folder("abc").as_posix()
    'my_store/results/abc'
    >>> store.has("abc"), store.records()
    (False, [])
    """

    root: Path = field(default_factory=store_folder)

    def folder(self, key: str) -> Path:
        """Return the folder of the run with this key, whether it exists or not."""
        return self.root / "results" / key

    def has(self, key: str) -> bool:
        """Return whether the run with this key is finished and stored."""
        return (self.folder(key) / "result.json").exists()

    def keys(self) -> list[str]:
        """Return the keys of all stored runs, sorted."""
        return sorted(path.parent.name for path in self.root.glob("results/[!.]*/result.json"))

    def read(self, key: str) -> Record:
        """Read a run's record: the contents of its `result.json`.

        Parameters
        ----------
        key
            The run's whole key. `find` takes a part of it.

        Returns
        -------
        Record
            An earlier version's record is brought up to date; its file stays as it is.

        Raises
        ------
        UserError
            If the result is damaged, or has the format of a later version.
        FileNotFoundError
            If the store has no such run.
        """
        try:
            stored = Record.from_plain(read_json(self.folder(key) / "result.json"))
            return brought_up_to_date(stored, self.folder(key))
        except (ValueError, KeyError, TypeError) as error:
            raise UserError(
                f"The result in {self.folder(key)} is damaged ({error}). Delete that folder and run it again."
            ) from error

    def records(self) -> list[Record]:
        """Return the records of all stored runs in the order of their keys, also those that later runs have superseded."""
        return [self.read(key) for key in self.keys()]

    def find(self, start: str) -> Record:
        """Read the record of the run whose key starts with the given characters.

        Parameters
        ----------
        start
            The first characters of the key, as a leaderboard shows them.

        Returns
        -------
        Record
            The run's record.

        Raises
        ------
        UserError
            If no key starts like that, or several do.
        """
        matches = [key for key in self.keys() if key.startswith(start)]
        if len(matches) != 1:
            raise UserError(
                f"'{start}' starts {len(matches)} of the runs' keys, not one. `tinnibench leaderboard` lists them."
            )
        return self.read(matches[0])

    def predictions(self, key: str) -> "pd.DataFrame":
        """Read a run's out-of-fold predictions.

        Parameters
        ----------
        key
            The run's whole key.

        Returns
        -------
        pandas.DataFrame
            A line for each tested row in each repeat, with the columns ``dataset``, ``subject``, ``recording``,
            ``row``, ``repeat``, ``fold``, ``truth``, ``predicted``, and ``score_CLASS`` for each class.
        """
        import pandas as pd

        return pd.read_parquet(self.folder(key) / "predictions.parquet")

    def save(self, record: Record, files: Mapping[str, Writer]) -> None:
        """Store a run, unless it is stored already.

        Parameters
        ----------
        record
            What `result.json` is to hold.
        files
            For the name of each other file or folder of the run, a function that writes it at the given path.
        """
        if self.has(record.key):
            return
        shutil.rmtree(self.folder(record.key), ignore_errors=True)  # a folder without result.json may be in the way
        # The files are written to a temporary folder, which gets its final name only when it is complete.
        with atomically(self.folder(record.key)) as scratch:
            scratch.mkdir()
            for name, write in files.items():
                write(scratch / name)
            write_json(scratch / "result.json", vars(record))

    def mark_repeated(self, key: str) -> None:
        """Store the present time as the time at which a command last asked for this finished result.

        Leaderboards then treat the result as if it had been computed now, so it supersedes other results with the same
        settings.
        """
        write_text(self.root / "repeated" / key, datetime.now(UTC).isoformat(timespec="milliseconds"))

    def repeated(self) -> dict[str, str]:
        """Return, by key, when each result that `mark_repeated` has noted was last asked for, in UTC and ISO 8601."""
        return {path.name: path.read_text(encoding="utf-8") for path in self.root.glob("repeated/[!.]*")}

    def _failure_path(self, name: str) -> Path:
        return self.root / "failures" / f"{name}.json"

    def save_failure(self, name: str, failure: Mapping[str, Any]) -> None:
        """Keep the reason why a run failed.

        Parameters
        ----------
        name
            A name for the run that stays the same when it is tried again.
        failure
            Its ``command``, its ``params`` and the ``error``.
        """
        write_json(self._failure_path(name), failure)

    def clear_failure(self, name: str) -> None:
        """Forget the failure of this name, if there is one."""
        self._failure_path(name).unlink(missing_ok=True)

    def failures(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield the name and the contents of each failure that `save_failure` has kept, in the order of the names."""
        for path in sorted(self.root.glob("failures/[!.]*.json")):
            yield path.stem, read_json(path)

    def merge(self, other: "Store") -> tuple[int, int]:
        """Copy in the results, evidence on claims, group comparisons and leaderboard tests that this store lacks.

        Parameters
        ----------
        other
            The store to copy from. It is not changed.

        Returns
        -------
        n_copied, n_present : int
            How many of the other store's results were copied, and how many were here already.

        Raises
        ------
        UserError
            If a result of the other store can't be read. Nothing is copied then.
        """
        other_keys = [record.key for record in other.records()]
        new_keys = [key for key in other_keys if not self.has(key)]
        for key in new_keys:
            with atomically(self.folder(key)) as scratch:
                shutil.copytree(other.folder(key), scratch)
        for folder_name in _ANALYSIS_FOLDERS:
            self._copy_missing_files(other, folder_name)
        return len(new_keys), len(other_keys) - len(new_keys)

    def _copy_missing_files(self, other: "Store", folder_name: str) -> None:
        """Copy the files `folder_name/SUBFOLDER/FILE` that the other store has and this one lacks. Hidden names are skipped."""
        for source in other.root.glob(f"{folder_name}/[!.]*/[!.]*"):
            target = self.root / source.relative_to(other.root)
            if not target.exists():
                with atomically(target) as scratch:
                    shutil.copyfile(source, scratch)

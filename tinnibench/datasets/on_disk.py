"""What all datasets of files share: a folder, a participants table and the way to read the files."""

import re
import shlex
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from tinnibench.datasets import participants
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Recording
from tinnibench.datasets.dataset import Dataset
from tinnibench.datasets.listing import find_files as find_files
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.public.archives import is_zip, unpacked_root
from tinnibench.datasets.public.unread import (
    is_other_archive,
    unpack_command,
    unpacked_folder,
    unread_note,
)
from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.unread_files import unread_notes, unread_recordings
from tinnibench.errors import MissingData, UserError, listed

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet")
_MOST_ARCHIVE_NOTES = 3


class OnDisk(Dataset):
    """The base class of datasets whose recordings are files in a folder."""

    path: Path | None = None
    """The folder of recordings, or a zip file of it."""
    participants: Path | None = None
    """The participants table (CSV, TSV or xlsx); by default the one in the folder."""
    sheet: str | None = None
    """The workbook's sheet; by default the first with a column of ids."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The table's own names for `subject`, `group` and others, as in `dataset.columns.group=Diagnosis`."""
    sfreq: float | None = Field(None, gt=0)
    """The sampling rate of files without a header, or of XDF streams whose stated rate is wrong, in Hz."""
    channels: tuple[str, ...] = ()
    """Every channel's name in order, for files that name none that we know."""
    unit: Literal["V", "mV", "uV", "µV", "nV", "auto"] | None = None
    """The unit of files that state none or an impossible one; `auto` guesses it from the amplitudes."""
    variable: str | None = None
    """The array to take from a `.mat` or `.npz` file, or the stream to take from an XDF file, that holds several."""
    bits: Literal[16, 32] | None = None
    """The sample width of Neuroscan files, 16 or 32; by default decided from the data."""
    rename_channels: dict[str, str] = Field(default_factory=dict)
    """Standard names for a file's own labels, as in `dataset.rename_channels.Ch1=Fp1`."""
    drop_channels: tuple[str, ...] = ()
    """Labels to leave out of every file; `time_stamps` ignores the time column of text files."""
    mains: float | None = Field(None, gt=1)
    """The mains frequency in Hz, which `preprocess.notch=mains` removes; by default a BIDS sidecar's."""

    @field_validator("channels", mode="before")
    @classmethod
    def _split_names(cls, value: Any) -> Any:
        """Split the setting `channels` if it is one text with spaces or commas: `["Fp1 Fp2"]` gives `("Fp1", "Fp2")`."""
        is_one_text = len(value) == 1 and isinstance(value[0], str)
        if is_one_text:
            return tuple(re.split(r"[\s,]+", value[0].strip()))
        return value

    def origin(self) -> str | None:
        """Return the absolute path of the folder."""
        return str(self.root().resolve())

    def default_name(self, choice: str) -> str:
        """Return the dataset's name for results, if the setting `name` is not given.

        `choice` is the value of `dataset=`. For the general choices `folder` and `bids`, the name is that of the
        folder, or of the zip file without its ending. For any other choice, or without a path, the name is `choice`
        itself.
        """
        if self.path is None or choice not in ("folder", "bids"):
            return choice
        path = self.path.resolve()
        return path.stem if path.is_file() else path.name

    def root(self) -> Path:
        """Return the folder that holds the recordings. A zip file is unpacked into the cache."""
        if self.path is None:
            raise MissingData("This dataset needs a folder. Add dataset.path=FOLDER to the command.")
        return as_folder(self.path)

    def unread_files(self, root: Path, suffixes: Collection[str]) -> list[str]:
        """Return notes for the user on the files and archives under `root` that look like recordings but are not read.

        `suffixes` are the file endings that this dataset reads, such as `.edf`.
        """
        reason_by_path = unread_recordings(root, suffixes)
        archives = [path for path in reason_by_path if path.suffix.lower() == ".zip" or is_other_archive(path)]
        reason_by_other_file = {path: reason for path, reason in reason_by_path.items() if path not in archives}
        return [*unread_notes(root, reason_by_other_file), *archive_notes(archives)]

    def options(self) -> ReadOptions:
        """Return the settings that say how to read each file."""
        return ReadOptions(
            self.sfreq, self.channels, self.unit, self.variable, self.bits, self.rename_channels, self.drop_channels
        )

    def stated_mains(self) -> Mains | None:
        """Return the mains frequency that the setting `mains` gives, if it is set."""
        return Mains(self.mains, "setting") if self.mains else None

    def findings(self, recordings: Sequence[Recording], key: DatasetKey) -> list[Finding]:
        """Return the problems in these recordings that only this kind of dataset can detect; by default none.

        `key` says how the command line names this dataset, for advice that quotes a setting.
        """
        return []

    def rows(self, table: Path) -> list[Row]:
        """Read a participants table, with the settings `columns` and `sheet`."""
        return participants.read_participants(table, self.columns, self.sheet)

    def joined(self, cohort: Cohort, table: Path | None) -> Cohort:
        """Give each recording its subject's row of the participants table, if there is a table."""
        if table is None:
            return cohort
        return participants.join(cohort, self.rows(table), table.name)


def as_folder(path: Path, key: str = "dataset.path") -> Path:
    """Return the folder of recordings that `path` stands for: the path itself, or the unpacked contents of a zip file.

    Raises `UserError` with fitting advice if the path does not exist, or is another kind of archive, a table or any
    other file. `key` is the setting that gave the path, which the advice quotes.
    """
    if path.is_dir():
        return path
    cure = f"Set {key} to the folder that holds the recordings."
    if not path.exists():
        raise UserError(f"{path} does not exist.\n{cure}")
    if is_zip(path):
        return unpacked_root(path)
    if is_other_archive(path):
        setting = shlex.quote(f"{key}={unpacked_folder(path)}")
        raise UserError(
            f"{path} is an archive, but only zip files are read.\n"
            f"Unpack it with `{unpack_command(path)}`, and set {setting}"
        )
    if path.suffix.lower() in _TABLE_SUFFIXES:
        setting = shlex.quote(f"dataset.path={path}")
        raise UserError(
            f"{path} is a table, not a folder.\nFor a table of features, use dataset=table {setting}\n"
            f"For recordings, set {key} to their folder; dataset.participants names a table of their subjects."
        )
    raise UserError(f"{path} is a file, not a folder.\n{cure}")


def archive_notes(archives: Sequence[Path]) -> list[str]:
    """Return notes that these archives are not read: a full note for each of the first three, and one for all others."""
    notes = [unread_note(archive) for archive in archives[:_MOST_ARCHIVE_NOTES]]
    others = archives[_MOST_ARCHIVE_NOTES:]
    if others:
        notes.append(f"Not read either, and to be unpacked likewise: {listed(path.name for path in others)}.")
    return notes

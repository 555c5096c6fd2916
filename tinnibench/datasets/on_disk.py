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
from tinnibench.datasets.cohort import Cohort, Dataset, Recording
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
        one_text = len(value) == 1 and isinstance(value[0], str)
        return tuple(re.split(r"[\s,]+", value[0].strip())) if one_text else value

    def origin(self) -> str | None:
        return str(self.root().resolve())

    def default_name(self, choice: str) -> str:
        if self.path is None or choice not in ("folder", "bids"):
            return choice
        path = self.path.resolve()
        return path.stem if path.is_file() else path.name

    def root(self) -> Path:
        """The folder that holds the recordings. A zip file's lies in the cache."""
        if self.path is None:
            raise MissingData("This dataset needs a folder. Add dataset.path=FOLDER to the command.")
        return as_folder(self.path)

    def unread_files(self, root: Path, suffixes: Collection[str]) -> list[str]:
        """Notes on everything under `root` that looks like a recording and is not read."""
        reasons = unread_recordings(root, suffixes)
        archives = [path for path in reasons if path.suffix.lower() == ".zip" or is_other_archive(path)]
        others = {path: reason for path, reason in reasons.items() if path not in archives}
        return [*unread_notes(root, others), *archive_notes(archives)]

    def options(self) -> ReadOptions:
        return ReadOptions(
            self.sfreq, self.channels, self.unit, self.variable, self.bits, self.rename_channels, self.drop_channels
        )

    def stated_mains(self) -> Mains | None:
        return Mains(self.mains, "setting") if self.mains else None

    def findings(self, recordings: Sequence[Recording], key: DatasetKey) -> list[Finding]:
        """What the audit can't see for itself about these of the dataset's recordings."""
        return []

    def rows(self, table: Path) -> list[Row]:
        return participants.read_participants(table, self.columns, self.sheet)

    def joined(self, cohort: Cohort, table: Path | None) -> Cohort:
        return participants.join(cohort, self.rows(table), table.name) if table else cohort


def as_folder(path: Path, key: str = "dataset.path") -> Path:
    """A folder itself, or the contents of a zip file. `key` is the setting that names it."""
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
    """Notes that these archives are not read: in full for the first few, and a list of the rest."""
    notes = [unread_note(archive) for archive in archives[:_MOST_ARCHIVE_NOTES]]
    if others := archives[_MOST_ARCHIVE_NOTES:]:
        notes.append(f"Not read either, and to be unpacked likewise: {listed(path.name for path in others)}.")
    return notes

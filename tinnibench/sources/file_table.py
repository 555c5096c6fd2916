"""Write a table of who is who for the user to correct, for `tinnibench inspect --write-table`."""

from dataclasses import dataclass
from pathlib import Path

from tinnibench.datasets.bids import Bids
from tinnibench.datasets.dataset import Dataset
from tinnibench.datasets.folder import Folder
from tinnibench.datasets.identities import Identity
from tinnibench.datasets.public.adapters import Public
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.draft import check_destination, draft_row, write_draft
from tinnibench.errors import UserError
from tinnibench.sources.settings import DataSettings


@dataclass(frozen=True)
class Draft:
    """A summary of the table of files that was written."""

    files: int
    """How many files it lists."""
    people: int
    """How many people they belong to."""
    doubt: str | None
    """The question for the user, if the file names can be understood in several ways. The table has the likeliest."""


def write_file_table(data_settings: DataSettings, path: Path) -> Draft:
    """Write a row for each file of the run's `dataset`: file, subject, group, visit, condition, and any covariates."""
    check_destination(path)
    rows, doubt = _rows_and_doubt(data_settings.datasets()[0].dataset)
    write_draft(rows, path)
    return Draft(files=len(rows), people=len({row["subject"] for row in rows}), doubt=doubt)


def _rows_and_doubt(dataset: Dataset) -> tuple[list[Row], str | None]:
    """Return a row for each file of a dataset, and the question that its file names leave open, if any."""
    if isinstance(dataset, Folder) and not isinstance(dataset, Public):
        rows, doubt = dataset.table_of_files()
        question = doubt.question if doubt else None
        return rows, question
    if isinstance(dataset, Bids):
        return _bids_rows(dataset), None
    raise UserError("--write-table lists the files of your own recordings. Use it with dataset=folder or dataset=bids.")


def _bids_rows(dataset: Bids) -> list[Row]:
    """Return a row for each file of a BIDS dataset, including the files that the dataset leaves out.

    Covariates such as age are copied into the rows only if they come from `dataset.participants`. Those in the BIDS
    dataset's own tables need no copy, because these tables are still read when a table of files is used.
    """
    # These settings cut a file into several recordings. Without them, each file gives one row.
    dataset_of_whole_files = dataset.model_copy(
        update={"stretches": {}, "blocks": {}, "block_ends": (), "block_window": None}
    )
    cohort = dataset_of_whole_files.find(name="draft")  # any name will do, since the rows do not show it
    rows = []
    for recording in cohort.recordings:
        identity = Identity(recording.subject, condition=recording.condition, visit=recording.visit)
        attributes = dict(recording.attributes)
        if not dataset.participants:
            attributes = {name: value for name, value in attributes.items() if name == "group"}
        rows.append(draft_row(recording.name, identity, attributes))
    for exclusion in cohort.exclusions:
        excluded_file = exclusion.recording  # empty for a participant who has no file
        if excluded_file:
            rows.append(draft_row(excluded_file, Identity(exclusion.subject), attributes={}))
    return rows

"""The table of files that `inspect --write-table` writes: a draft of each file's identity, for the user to correct.

A file's *identity* is its subject, class, condition and visit. A `Doubt` is the error that `identify` raises where
those are uncertain. Its `rivals` are the possible answers, the likeliest first.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tinnibench.datasets.cohort import Conflict
from tinnibench.datasets.feature_table.writing import write_table
from tinnibench.datasets.id_matching import possible_subjects
from tinnibench.datasets.identities import Identity, stem
from tinnibench.datasets.participants import TABLE_OF_FILES, merged
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.file_column import FILE_COLUMNS
from tinnibench.datasets.who.from_table import single_rows_by_path
from tinnibench.datasets.who.identify import identify
from tinnibench.datasets.who.paths import split_paths
from tinnibench.datasets.who.rivals import fitting_rivals
from tinnibench.datasets.who.sources import Doubt, Identities, Sources
from tinnibench.errors import UserError

_SUFFIXES = (".csv", ".tsv", ".xlsx")


def check_destination(path: Path) -> None:
    """Refuse a path that is not a table's, or that exists. A table that exists may hold the user's corrections."""
    if path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"--write-table {path} must name a file that ends in .xlsx, .csv or .tsv.")
    if path.exists():
        raise UserError(f"{path} exists, and may hold your corrections. Delete it, or give --write-table another name.")


def write_draft(rows: Sequence[Row], path: Path) -> None:
    """Write the rows as a new CSV, TSV or xlsx file."""
    check_destination(path)
    write_table(pd.DataFrame(rows).fillna(""), path, sheet="files")


def draft(sources: Sources) -> tuple[list[Row], Doubt | None]:
    """Return a row for each file, and None if the subjects are certain.

    If they are not, the rows follow the likeliest possible answer, and the `Doubt` is returned in place of None.
    """
    try:
        answer = identify(sources)
    except Doubt as doubt:
        identities = _likeliest_identities(doubt, sources)
        return _draft_rows(identities, _table_rows_for_guess(identities, sources)), doubt
    return _draft_rows(answer.identities, answer.rows), None


def draft_row(path: str, who: Identity, attributes: Mapping[str, str]) -> Row:
    """Return one file's row: its path, subject, group, visit and condition, and then the person's other `attributes`.

    A group among the `attributes` wins over the group in `who`. An attribute on which the person's rows in the
    participants table disagree (a `Conflict`) is left out, for the user to fill in.
    """
    agreed = {column: value for column, value in attributes.items() if not isinstance(value, Conflict)}
    group = agreed.get("group") or who.group
    cells = (path, who.subject, group, who.visit, who.condition)
    row = {column: cell or "" for column, cell in zip(TABLE_OF_FILES, cells, strict=True)}
    covariates = {column: value for column, value in agreed.items() if column not in (*TABLE_OF_FILES, *FILE_COLUMNS)}
    return row | covariates


def _likeliest_identities(doubt: Doubt, sources: Sources) -> Identities:
    """Return the best guess at every file's identity, by path, after `identify` has raised this doubt.

    The guess is the doubt's first possible answer, or else the first that fits the paths. A file that it does not cover
    gets its own path as its subject. A file without a class gets the class that its path names, if any.
    """
    rivals = doubt.rivals
    if not rivals:
        rivals = fitting_rivals(sources)
    likeliest_identity_by_path = rivals[0].identities if rivals else {}
    identities = {}
    for path in split_paths(sources.paths, known_classes_only=True):
        identity = likeliest_identity_by_path.get(path.text, Identity(stem(path.text)))
        if not identity.group:
            identity = replace(identity, group=path.group)
        identities[path.text] = identity
    return identities


def _table_rows_for_guess(identities: Identities, sources: Sources) -> Sequence[Row]:
    """Return the participants table's rows, prepared so that they match the guessed `identities`.

    If rows can be tied to single files (by a column of files, or by ids in the paths), those rows are returned, each
    with the guessed subject of its file. Otherwise all rows are returned as they are. Without a table there are none.
    """
    if sources.table is None:
        return ()
    try:
        row_by_path = single_rows_by_path(split_paths(sources.paths), sources.table)
    except Doubt:
        return sources.table.rows
    if not row_by_path:
        return sources.table.rows
    return [row | {"subject": identities[path].subject} for path, row in row_by_path.items()]


def _draft_rows(identities: Identities, table_rows: Sequence[Row]) -> list[Row]:
    """Return the draft's row for each file, with what the participants table says of its subject, such as the age.

    A table's id that fits several subjects, as `7` fits `T07` and `C07`, gives its values to all of them.
    """
    subjects = {identity.subject for identity in identities.values()}
    subjects_by_id = possible_subjects(subjects, {row["subject"] for row in table_rows})
    rows_by_subject = defaultdict(list)
    for row in table_rows:
        for subject in subjects_by_id.get(row["subject"], ()):
            rows_by_subject[subject].append(row)
    return [
        draft_row(path, identity, merged(rows_by_subject[identity.subject])) for path, identity in identities.items()
    ]

"""The table of files that `inspect --write-table` writes: a draft of each file's identity, for the user to correct."""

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
    """Return a row for each file; and the doubt, if the rows are only the likeliest reading."""
    try:
        answer = identify(sources)
    except Doubt as doubt:
        identities = _likeliest_identities(doubt, sources)
        return _draft_rows(identities, _table_rows_in_doubt(identities, sources)), doubt
    return _draft_rows(answer.identities, answer.rows), None


def draft_row(path: str, who: Identity, attributes: Mapping[str, str]) -> Row:
    """Return one file's row: the columns of a table of files, and then the person's other `attributes`.

    Values on which a person's rows disagree are left empty, for the user to fill in.
    """
    agreed = {column: value for column, value in attributes.items() if not isinstance(value, Conflict)}
    group = agreed.get("group") or who.group
    cells = (path, who.subject, group, who.visit, who.condition)
    row = {column: cell or "" for column, cell in zip(TABLE_OF_FILES, cells, strict=True)}
    covariates = {column: value for column, value in agreed.items() if column not in (*TABLE_OF_FILES, *FILE_COLUMNS)}
    return row | covariates


def _likeliest_identities(doubt: Doubt, sources: Sources) -> Identities:
    """Return an identity for every file: that of the likeliest rival, or else one that has the path as its subject."""
    rivals = doubt.rivals
    if not rivals:
        rivals = fitting_rivals(sources)
    likeliest = rivals[0].identities if rivals else {}
    identities = {}
    for path in split_paths(sources.paths, known_classes_only=True):
        identity = likeliest.get(path.text, Identity(stem(path.text)))
        if not identity.group:
            identity = replace(identity, group=path.group)
        identities[path.text] = identity
    return identities


def _table_rows_in_doubt(identities: Identities, sources: Sources) -> Sequence[Row]:
    """Return the participants table's rows. Where they belong to single files, they get the subjects of those files."""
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
    """Return a row for each file, with the other columns of its subject's rows in the participants table."""
    subjects = {identity.subject for identity in identities.values()}
    subjects_by_id = possible_subjects(subjects, {row["subject"] for row in table_rows})
    rows_by_subject = defaultdict(list)
    for row in table_rows:
        for subject in subjects_by_id.get(row["subject"], ()):
            rows_by_subject[subject].append(row)
    return [
        draft_row(path, identity, merged(rows_by_subject[identity.subject])) for path, identity in identities.items()
    ]

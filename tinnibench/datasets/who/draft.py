"""The table of files that `inspect --write-table` writes: a draft of who is who, for the user to correct."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tinnibench.datasets.cohort import Conflict
from tinnibench.datasets.feature_table.writing import write_table
from tinnibench.datasets.identities import Identity, stem
from tinnibench.datasets.participants import TABLE_OF_FILES, matched_ids, merged
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who.file_column import FILE_COLUMNS
from tinnibench.datasets.who.from_paths import fitting_rivals
from tinnibench.datasets.who.from_table import rows_of_files
from tinnibench.datasets.who.identify import identify
from tinnibench.datasets.who.paths import split_paths
from tinnibench.datasets.who.sources import Doubt, Sources
from tinnibench.errors import UserError

_SUFFIXES = (".csv", ".tsv", ".xlsx")


def check_destination(path: Path) -> None:
    """A table that exists may hold the user's corrections, so it is never replaced."""
    if path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"--write-table {path} must name a file that ends in .xlsx, .csv or .tsv.")
    if path.exists():
        raise UserError(f"{path} exists, and may hold your corrections. Delete it, or give --write-table another name.")


def draft(sources: Sources) -> tuple[list[Row], Doubt | None]:
    """A row for each file; and the doubt, if the rows are only the likeliest reading."""
    try:
        answer = identify(sources)
    except Doubt as doubt:
        rivals = doubt.rivals or fitting_rivals(sources)
        likeliest = rivals[0].identities if rivals else {}
        groups = {path.path: path.group for path in split_paths(sources.paths, known_classes_only=True)}
        identities = {path: likeliest.get(path, Identity(stem(path))) for path in sources.paths}
        identities = {path: replace(who, group=who.group or groups[path]) for path, who in identities.items()}
        return _rows(identities, _rows_in_doubt(identities, sources)), doubt
    return _rows(answer.identities, answer.rows), None


def _rows_in_doubt(identities: Mapping[str, Identity], sources: Sources) -> Sequence[Row]:
    """The table's rows; where they belong to single files, under the subjects of those files."""
    if sources.table is None:
        return ()
    try:
        row_of_file = rows_of_files(split_paths(sources.paths), sources.table)
    except Doubt:
        row_of_file = {}
    return [row | {"subject": identities[path].subject} for path, row in row_of_file.items()] or sources.table.rows


def _rows(identities: Mapping[str, Identity], rows: Sequence[Row]) -> list[Row]:
    """A row for each file, with the other columns of its subject's rows in the participants table."""
    matches = matched_ids({who.subject for who in identities.values()}, {row["subject"] for row in rows})
    rows_of: dict[str, list[Row]] = {}
    for row in rows:
        for subject in matches.get(row["subject"], ()):
            rows_of.setdefault(subject, []).append(row)
    return [draft_row(path, who, merged(rows_of.get(who.subject, []))) for path, who in identities.items()]


def draft_row(path: str, who: Identity, attributes: Mapping[str, str]) -> Row:
    """Values on which a person's rows disagree are left empty, for the user to fill in."""
    known = {name: value for name, value in attributes.items() if not isinstance(value, Conflict)}
    others = {name: value for name, value in known.items() if name not in (*TABLE_OF_FILES, *FILE_COLUMNS)}
    group = known.get("group") or who.group
    cells = (path, who.subject, group, who.visit, who.condition)
    return {name: cell or "" for name, cell in zip(TABLE_OF_FILES, cells, strict=True)} | others


def write_draft(rows: Sequence[Row], path: Path) -> None:
    check_destination(path)
    write_table(pd.DataFrame(rows).fillna(""), path, sheet="files")

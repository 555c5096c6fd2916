"""Join a participants table to a table of features. Where both give a value, the participants table wins."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from tinnibench.datasets import participants
from tinnibench.datasets.cohort import Cohort, Conflict, Exclusion
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.feature_table.entries import RowAttributes, RowGroup
from tinnibench.datasets.spreadsheets import Row, read_table
from tinnibench.errors import listed


def read_people(
    path: Path, sheet: str | None, named: Mapping[str, str], in_features: Collection[str]
) -> tuple[list[Row], set[str]]:
    """The rows of the participants table, and the roles of `dataset.columns` whose column it has.

    `named` is `dataset.columns`, and `in_features` are its roles whose column the table of features has. Such a role
    is not taken from a column of the participants table that merely has a usual name for it.
    """
    id_columns = (*participants.USUAL_NAMES["subject"], named.get("subject", "subject"))
    present = {name for row in read_table(path, id_columns, sheet) for name in row}
    here = {role: name for role, name in named.items() if name in present}
    rows = participants.read_participants(path, here, sheet)
    elsewhere = set(in_features) - set(here) - {"subject"}
    return [{name: value for name, value in row.items() if name not in elsewhere} for row in rows], set(here)


def _same_occasion(entry: RowGroup, rows: list[Row]) -> list[Row]:
    """Where a person has a row for each visit or condition, the rows of this entry's. Else all of them."""
    for name, value in (("visit", entry.visit), ("condition", entry.condition)):
        if value and len({row.get(name) for row in rows}) > 1:
            rows = [row for row in rows if name not in row or condition_name(row[name]).casefold() == value.casefold()]
    return rows


def _stated(person: Row, name: str) -> str | None:
    value = person.get(name)
    return None if isinstance(value, Conflict) else value


def join_people(cohort: Cohort[RowGroup], rows: list[Row], file_name: str) -> Cohort[RowGroup]:
    """Give each entry its subject's values. Subjects that only one of the tables has are put on record."""
    first = cohort.recordings[0]
    known, spare = participants.rows_by_subject(sorted({e.subject for e in cohort.recordings}), rows, file_name)
    stated = frozenset(name for row in rows for name in row) - {"subject"}
    table = replace(first.table, overruled=stated)
    entries, unmatched = [], []
    for entry in cohort.recordings:
        own_rows = _same_occasion(entry, known.get(entry.subject, []))
        person = participants.merged(own_rows)
        condition = _stated(person, "condition")
        joined = replace(
            entry,
            condition=condition_name(condition) if condition else entry.condition,
            visit=_stated(person, "visit") or entry.visit,
            attributes=RowAttributes(table, entry.rows, {**entry.attributes.given, **person}),
        )
        entries.append(joined)
        if not own_rows:
            unmatched.append((joined, f"has no row in {file_name}"))

    absent = [Exclusion(first.dataset, subject, "", f"in {file_name}, but has no features") for subject in spare]
    cohort = Cohort(tuple(entries), (*cohort.exclusions, *absent), cohort.notes).without(unmatched)
    if in_both := sorted(stated & set(first.table.attribute_names)):
        features_name = table.contents.path.name
        cohort = cohort.noting(f"Both {file_name} and {features_name} give {listed(in_both)}; {file_name} is used.")
    return cohort

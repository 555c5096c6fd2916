"""Join a participants table to a table of features. Where both give a value, the participants table wins."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from tinnibench.datasets import participants
from tinnibench.datasets.cohort import Cohort, Conflict, Exclusion
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.feature_table.entries import RowAttributes, RowGroup, TableFile
from tinnibench.datasets.spreadsheets import Row, read_table
from tinnibench.errors import listed


def columns_of(rows: Iterable[Row]) -> set[str]:
    """Return the names of the columns in which any row of a participants table has a value."""
    names: set[str] = set()
    for row in rows:
        names.update(row)
    return names


def read_participant_rows(
    path: Path, sheet: str | None, key_by_role: Mapping[str, str], roles_in_features: Collection[str]
) -> tuple[list[Row], set[str]]:
    """Return the rows of the participants table, and those roles of `dataset.columns` whose column it has.

    Parameters
    ----------
    path, sheet
        The participants table, and its sheet if it is a workbook.
    key_by_role
        `dataset.columns`, with both sides as `column_name` gives them.
    roles_in_features
        Those of its roles whose column the table of features has. Such a role is not taken from a column of the
        participants table that merely has a usual name for it.
    """
    id_columns = (*participants.USUAL_NAMES["subject"], key_by_role.get("subject", "subject"))
    present_columns = columns_of(read_table(path, id_columns, sheet))
    named_here = {role: key for role, key in key_by_role.items() if key in present_columns}
    named_only_in_features = set(roles_in_features) - set(named_here) - {"subject"}
    rows = []
    for row in participants.read_participants(path, named_here, sheet):
        rows.append({name: value for name, value in row.items() if name not in named_only_in_features})
    return rows, set(named_here)


def join_participants(cohort: Cohort[RowGroup], rows: list[Row], file_name: str) -> Cohort[RowGroup]:
    """Give each entry its subject's values from the `rows` of the participants table, which is called `file_name`.

    Subjects that only one of the tables has are left out, and put on record.
    """
    first_entry = cohort.recordings[0]  # all entries have the same dataset and table
    subjects = sorted({entry.subject for entry in cohort.recordings})
    rows_by_subject, ids_without_features = participants.rows_by_subject(subjects, rows, file_name)
    overruled = frozenset(columns_of(rows) - {"subject"})
    table = replace(first_entry.table, overruled=overruled)

    entries = []
    without_row = []
    for entry in cohort.recordings:
        entry_rows = _rows_of_occasion(entry, rows_by_subject.get(entry.subject, []))
        joined = _with_values(entry, participants.merged(entry_rows), table)
        entries.append(joined)
        if not entry_rows:
            without_row.append((joined, f"has no row in {file_name}"))
    without_features = [
        Exclusion(first_entry.dataset, subject, "", f"in {file_name}, but has no features")
        for subject in ids_without_features
    ]
    cohort = Cohort(tuple(entries), (*cohort.exclusions, *without_features), cohort.notes).without(without_row)

    in_both = sorted(overruled.intersection(first_entry.table.attribute_names))
    if in_both:
        features_name = table.contents.path.name
        cohort = cohort.noting(f"Both {file_name} and {features_name} give {listed(in_both)}; {file_name} is used.")
    return cohort


def _rows_of_occasion(entry: RowGroup, rows: list[Row]) -> list[Row]:
    """Return those of a person's rows that are for this entry's visit and condition, where the rows differ in these."""
    for column, value in (("visit", entry.visit), ("condition", entry.condition)):
        rows_differ = len({row.get(column) for row in rows}) > 1
        if value and rows_differ:
            rows = [row for row in rows if _fits(row, column, value)]
    return rows


def _fits(row: Row, column: str, value: str) -> bool:
    """Tell whether a row has this visit or condition, or states none."""
    return column not in row or condition_name(row[column]).casefold() == value.casefold()


def _with_values(entry: RowGroup, values: Row, table: TableFile) -> RowGroup:
    """Return the entry with a participant's `values`, which replace its condition and visit too."""
    condition = _undisputed(values, "condition")
    visit = _undisputed(values, "visit")
    return replace(
        entry,
        condition=condition_name(condition) if condition else entry.condition,
        visit=visit if visit else entry.visit,
        attributes=RowAttributes(table, entry.rows, {**entry.attributes.given, **values}),
    )


def _undisputed(values: Row, name: str) -> str | None:
    """Return a participant's value, or None if their rows disagree on it."""
    value = values.get(name)
    return None if isinstance(value, Conflict) else value

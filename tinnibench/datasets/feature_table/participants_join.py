"""Join a participants table to a table of features. Where both give a value, the participants table wins.

An *entry* (`RowGroup`) is the rows that the table of features has of one recording. A `Row` is one row of the
participants table, as a dict from column to cell. A *role* is what a column gives, such as `subject` or `group`.
"""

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
    """Read the participants table. Return its rows, and the roles of `dataset.columns` whose column is in that table.

    `dataset.columns` applies to both tables. Suppose that `dataset.columns.group=diagnosis`, and only the table of
    features has a column `diagnosis`. A column `group` of the participants table is then dropped from the rows, because
    it would otherwise win over the column that the user chose.

    Parameters
    ----------
    path, sheet
        The participants table, and its sheet if it is a workbook.
    key_by_role
        `dataset.columns`, with both sides as `column_name` gives them.
    roles_in_features
        The roles of `dataset.columns` whose column is in the table of features.
    """
    id_columns = (*participants.USUAL_NAMES["subject"], key_by_role.get("subject", "subject"))
    # The table is read twice. The first reading only shows which columns it has.
    present_columns = columns_of(read_table(path, keys=id_columns, sheet=sheet))
    key_by_role_in_participants = {role: key for role, key in key_by_role.items() if key in present_columns}
    # The subject is never dropped, since the two tables are joined by it.
    roles_only_in_features = set(roles_in_features) - set(key_by_role_in_participants) - {"subject"}
    rows = []
    # In the second reading, the columns that `dataset.columns` names also appear under the names of their roles.
    for row in participants.read_participants(path, key_by_role_in_participants, sheet):
        rows.append({name: value for name, value in row.items() if name not in roles_only_in_features})
    return rows, set(key_by_role_in_participants)


def join_participants(cohort: Cohort[RowGroup], participant_rows: list[Row], file_name: str) -> Cohort[RowGroup]:
    """Give each entry its subject's values from the participants table, whose file is called `file_name`.

    An entry without a row in the participants table is left out, and so is a participant without features. Both are
    recorded in the cohort's exclusions. A note lists the columns that both tables have.
    """
    first_entry = cohort.recordings[0]  # all entries have the same dataset and table
    subjects = sorted({entry.subject for entry in cohort.recordings})
    # An id may be spelled differently in the two tables, as `7` and `P07`. This raises if no id matches at all.
    rows_by_subject, ids_without_features = participants.rows_by_subject(subjects, participant_rows, file_name)
    participant_columns = frozenset(columns_of(participant_rows) - {"subject"})
    table = replace(first_entry.table, overruled=participant_columns)  # it no longer gives these attributes itself

    entries = []
    entries_without_row = []
    for entry in cohort.recordings:
        subject_rows = rows_by_subject.get(entry.subject, [])
        matching_rows = _rows_for_visit_and_condition(entry, subject_rows)
        values = participants.merged(matching_rows)  # one row, with a `Conflict` in each column in which they differ
        joined = _with_participant_values(entry, values, table)
        entries.append(joined)
        if not matching_rows:
            entries_without_row.append((joined, f"has no row in {file_name}"))
    exclusions_without_features = [
        Exclusion(first_entry.dataset, subject, recording="", reason=f"in {file_name}, but has no features")
        for subject in ids_without_features
    ]
    cohort = Cohort(tuple(entries), (*cohort.exclusions, *exclusions_without_features), cohort.notes)
    cohort = cohort.without(entries_without_row)

    return cohort.noting(*_notes_on_columns_in_both(first_entry.table, participant_columns, file_name))


def _notes_on_columns_in_both(table: TableFile, participant_columns: frozenset[str], file_name: str) -> list[str]:
    """Return a note on the columns that both the table of features and the participants table have, if there are any."""
    columns_in_both = sorted(participant_columns.intersection(table.attribute_names))
    if not columns_in_both:
        return []
    features_name = table.contents.path.name
    return [f"Both {file_name} and {features_name} give {listed(columns_in_both)}; {file_name} is used."]


def _rows_for_visit_and_condition(entry: RowGroup, rows: list[Row]) -> list[Row]:
    """Return the participant rows that apply to this entry, out of all `rows` of the entry's subject.

    If the subject has a row for visit 1 and a row for visit 2, an entry of visit 2 gets only the second row. Conditions
    are treated in the same way. A column that is equal in all the rows is not used to choose among them.
    """
    for column, value in (("visit", entry.visit), ("condition", entry.condition)):
        rows_differ = len({row.get(column) for row in rows}) > 1
        if value and rows_differ:
            rows = [row for row in rows if _row_applies_to(row, column, value)]
    return rows


def _row_applies_to(row: Row, column: str, value: str) -> bool:
    """Tell whether a row has this `value` in `column` (`visit` or `condition`), or has no value there."""
    return column not in row or condition_name(row[column]).casefold() == value.casefold()


def _with_participant_values(entry: RowGroup, values: Row, table: TableFile) -> RowGroup:
    """Return the entry with a participant's `values` as attributes, and with `table` as its table.

    A condition or visit among the values replaces that of the entry, unless the participant's rows disagree on it.
    """
    condition = _undisputed_value(values, "condition")
    visit = _undisputed_value(values, "visit")
    return replace(
        entry,
        condition=condition_name(condition) if condition else entry.condition,
        visit=visit if visit else entry.visit,
        attributes=RowAttributes(table, entry.rows, {**entry.attributes.given, **values}),
    )


def _undisputed_value(values: Row, name: str) -> str | None:
    """Return a participant's value, or None if their rows disagree on it."""
    value = values.get(name)
    return None if isinstance(value, Conflict) else value

"""Identify the files by a participants table that has a row for each of them.

In all functions, `row_by_path` gives the row of each file that the table names.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tinnibench.datasets.identities import Identity, by_pattern
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who import split_people
from tinnibench.datasets.who.file_column import file_cells
from tinnibench.datasets.who.from_paths import by_stated_pattern
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.readings import fitting_readings
from tinnibench.datasets.who.rivals import fitting_rivals, rivals_of
from tinnibench.datasets.who.sources import (
    Answer,
    Doubt,
    Identities,
    ParticipantsTable,
    Sources,
    people_of,
    subjects_of,
)
from tinnibench.datasets.who.spelling import identity_from_path
from tinnibench.datasets.who.table_ids import unambiguous_mentions


def by_file_rows(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Answer:
    """Identify the files by their rows, which may or may not name the subjects."""
    split_people.refuse_other_person_column(table)
    if _names_no_subjects(row_by_path):
        return by_file_rows_without_subjects(sources, table, paths, row_by_path)
    return _by_subjects_of_rows(sources, table, paths, row_by_path)


def by_file_rows_without_subjects(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Answer:
    """Identify the files where the table's ids are those of single recordings.

    The subjects come from `dataset.pattern`. Without one, each file is another person's, unless the paths speak
    against that, which raises `Doubt`.
    """
    if not sources.pattern:
        _refuse_several_files_of_one_person(sources, table, paths, row_by_path)
        return _by_subjects_of_rows(sources, table, paths, row_by_path)
    answer = by_stated_pattern(sources, sources.pattern)
    subjects = subjects_of(answer.identities)
    rows_of_files = [row | {"subject": subjects[path]} for path, row in row_by_path.items() if path in subjects]
    rows_without_file = [row for row in table.rows if row not in row_by_path.values()]
    return replace(answer, rows=[*rows_of_files, *rows_without_file])


def _names_no_subjects(row_by_path: Mapping[str, Row]) -> bool:
    """Return whether the column that was read as `subject` is only the column of files."""
    for row in row_by_path.values():
        cells = file_cells(row)
        if not cells or cells[0] != row["subject"]:
            return False
    return True


def _refuse_several_files_of_one_person(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> None:
    """Raise `Doubt` if a reading of the paths, with the classes of the table, gives some person several files."""
    labelled_paths = [
        replace(path, group=row_by_path[path.text].get("group")) for path in paths if path.text in row_by_path
    ]
    for rival in rivals_of(fitting_readings(labelled_paths), labelled_paths, replace(sources, table=None)):
        people_with_several_files = [sorted(files) for files in people_of(rival.identities) if len(files) > 1]
        if people_with_several_files:
            first, second, *_ = min(people_with_several_files)
            problem = f"{first} and {second} look like one person's, but {table.name} names no subjects."
            raise Doubt(problem, fitting_rivals(sources))


def _by_subjects_of_rows(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Answer:
    """Give each file the subject of its row. Raises `Doubt` if one person seems to have several ids."""
    identities = sources.with_class_names(_identities(sources, table, paths, row_by_path))
    subjects = {path: identity.subject for path, identity in identities.items() if path in row_by_path}
    split_people.refuse_doubles(subjects, table)
    split_people.refuse_running_numbers(subjects, paths, table)
    if _names_no_subjects(row_by_path):
        notes = [
            f"{table.name} names files but no subjects, so each of its {len(subjects)} files counts as another person. "
            "If anyone has several, add a column `subject`."
        ]
    else:
        split_people.refuse_respellings(subjects, table)
        notes = [f"{table.name} gives {len(subjects)} of {len(paths)} files to {len(set(subjects.values()))} people."]
    if len(identities) < len(paths):
        notes.append(f"{len(paths) - len(identities)} files don't match dataset.pattern.")
    return Answer(identities, [_without_occasions(row) for row in table.rows], notes)


def _without_occasions(row: Row) -> Row:
    """Return a row without the cells that describe one file, and not the person."""
    return {column: value for column, value in row.items() if column not in ("visit", "condition")}


def _identities(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Identities:
    """Return each file's identity. A pattern only chooses files, and says what the table does not.

    A file without a row gets the subject that the pattern gives, or the table's id that stands in its path, or else its
    path. Beside a table of files it always gets its path, which matches no row.
    """
    pattern_identities = {}
    if sources.pattern:
        pattern_identities = by_pattern(sources.paths, sources.pattern)
    mentions = {} if table.is_table_of_files else unambiguous_mentions(paths, table.ids)
    identities = {}
    for path in paths:
        from_pattern = pattern_identities.get(path.text)
        if sources.pattern and from_pattern is None:
            continue
        if path.text in row_by_path:
            identities[path.text] = _identity_from_row(path, row_by_path[path.text], from_pattern, table)
        elif from_pattern is not None and not table.is_table_of_files:
            identities[path.text] = from_pattern
        elif path.text in mentions:
            identities[path.text] = identity_from_path(path, mentions[path.text].text)
        else:
            identities[path.text] = identity_from_path(path, path.text)
    return identities


def _identity_from_row(path: SplitPath, row: Row, from_pattern: Identity | None, table: ParticipantsTable) -> Identity:
    """Return the identity that a file's row states. The path fills its empty cells, except in a table of files."""
    if table.is_table_of_files:
        return Identity(row["subject"], path.group, row.get("condition"), row.get("visit"))
    from_path = from_pattern
    if from_path is None:
        from_path = identity_from_path(path, _id_in_path(path, row["subject"]))
    condition = row.get("condition", from_path.condition)
    visit = row.get("visit", from_path.visit)
    return Identity(row["subject"], from_path.group, condition, visit)


def _id_in_path(path: SplitPath, subject: str) -> str:
    """Return the part of a path that is not a condition: the subject, or else the file's name up to its first number."""
    is_in_path = re.search(rf"(?<![^\W_]){re.escape(subject)}(?!\d)", "/".join(path.levels))
    if is_in_path:
        return subject
    for field in path.fields_at(path.file_level):
        if any(map(str.isdigit, field.text)):
            return path.file_name[: field.stop]
    return subject

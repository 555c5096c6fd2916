"""Identify the files by a participants table that has a row for each of them.

- `row_by_path` is always the table's row for each file that the table names.
- Every row has a cell `subject`. If the table has no column of people, that cell is only a copy of the file's name.
- A *table of files* is one with all the columns that `inspect --write-table` writes. It wins over the paths.
- A `Doubt` is the error that asks the user. It offers *rivals*, which are the possible answers.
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
    files_of_each_person,
    subjects_of,
)
from tinnibench.datasets.who.spelling import identity_from_path
from tinnibench.datasets.who.table_ids import unambiguous_mentions


def by_file_rows(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Answer:
    """Identify the files by their rows in the table, whether or not the table has a column of people.

    Raises `Doubt` if another column may hold the people, or if one person seems to have several ids.
    """
    split_people.refuse_other_person_column(table)
    if _subject_column_holds_files(row_by_path):
        return by_table_of_recording_ids(sources, table, paths, row_by_path)
    return _take_subjects_from_rows(sources, table, paths, row_by_path)


def by_table_of_recording_ids(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Answer:
    """Identify the files where the ids in the table's `subject` column name single recordings, and not people.

    With `dataset.pattern`, the pattern gives the people. The row of the recording `P01_pre` then gets the subject
    `P01`.

    Without a pattern, each recording counts as a separate person, and keeps the id in its row. That raises `Doubt` if
    the paths suggest that two files are one person's.
    """
    if not sources.pattern:
        _refuse_several_files_of_one_person(sources, table, paths, row_by_path)
        # No two files look like one person's, so each recording's id can serve as a person's id.
        return _take_subjects_from_rows(sources, table, paths, row_by_path)
    answer = by_stated_pattern(sources, sources.pattern)
    subject_by_path = subjects_of(answer.identities)
    rows_of_files = [
        row | {"subject": subject_by_path[path]} for path, row in row_by_path.items() if path in subject_by_path
    ]
    rows_without_file = [row for row in table.rows if row not in row_by_path.values()]
    return replace(answer, rows=[*rows_of_files, *rows_without_file])


def _subject_column_holds_files(row_by_path: Mapping[str, Row]) -> bool:
    """Return whether each row's `subject` is only a copy of its file's name, so that the table names no people."""
    for row in row_by_path.values():
        cells = file_cells(row)
        if not cells or cells[0] != row["subject"]:
            return False
    return True


def _refuse_several_files_of_one_person(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> None:
    """Raise `Doubt` if the paths suggest that two files, such as `P01_pre` and `P01_post`, are one person's.

    This guards a table that names no people, under which each file would count as a separate person. Every
    interpretation that fits the paths is checked, with the classes taken from the table.
    """
    paths_with_table_classes = []
    for path in paths:
        if path.text in row_by_path:
            table_class = row_by_path[path.text].get("group")
            paths_with_table_classes.append(replace(path, group=table_class))
    interpretations = fitting_readings(paths_with_table_classes)
    sources_without_table = replace(sources, table=None)  # what the paths suggest must not depend on the table's ids
    for rival in rivals_of(interpretations, paths_with_table_classes, sources_without_table):
        file_lists_of_one_person = [sorted(files) for files in files_of_each_person(rival.identities) if len(files) > 1]
        if file_lists_of_one_person:
            example_files = min(file_lists_of_one_person)  # the first in the alphabet, so that the message never varies
            first, second = example_files[:2]
            problem = f"{first} and {second} look like one person's, but {table.name} names no subjects."
            raise Doubt(problem, fitting_rivals(sources))


def _take_subjects_from_rows(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Answer:
    """Return the answer in which each file has the `subject` of its row, with notes on the counts of files and people.

    Raises `Doubt` if one person seems to have several ids: ids that differ only in a visit (`P01_pre`, `P01_post`), ids
    that only number the rows, or one id in two spellings (`P01`, `p1`).
    """
    identities = _identify_each_file(sources, table, paths, row_by_path)
    identities = sources.with_class_names(identities)  # applies `dataset.groups`
    subject_by_path = {path: identity.subject for path, identity in identities.items() if path in row_by_path}
    split_people.refuse_doubles(subject_by_path, table)  # `P01_pre` and `P01_post`
    split_people.refuse_running_numbers(subject_by_path, paths, table)
    if _subject_column_holds_files(row_by_path):
        notes = [
            f"{table.name} names files but no subjects, so each of its {len(subject_by_path)} files counts as another person. "
            "If anyone has several, add a column `subject`."
        ]
    else:
        split_people.refuse_respellings(subject_by_path, table)
        n_people = len(set(subject_by_path.values()))
        notes = [f"{table.name} gives {len(subject_by_path)} of {len(paths)} files to {n_people} people."]
    n_files_left_out = len(paths) - len(identities)  # only a pattern leaves a file without an identity
    if n_files_left_out > 0:
        notes.append(f"{n_files_left_out} files don't match dataset.pattern.")
    rows_about_people = [_without_visit_and_condition(row) for row in table.rows]
    return Answer(identities, rows_about_people, notes)


def _without_visit_and_condition(row: Row) -> Row:
    """Return a row without the cells that describe one file, and not the person."""
    return {column: value for column, value in row.items() if column not in ("visit", "condition")}


def _identify_each_file(
    sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath], row_by_path: Mapping[str, Row]
) -> Identities:
    """Return each file's subject, class, condition and visit, by path.

    If `dataset.pattern` is set, files that do not match it are left out. A file that has a row takes its subject from
    that row. A file without a row takes the first of these as its subject:

    - the subject that the pattern gives;
    - an id of the table that stands in its path, as `P01` does in `P01_extra.edf`;
    - its own path, which matches no row, so that the file is later listed as left out.

    With a table of files, only the last of these applies.
    """
    pattern_identity_by_path = {}
    if sources.pattern:
        pattern_identity_by_path = by_pattern(sources.paths, sources.pattern)
    table_id_by_path = {}
    if not table.is_table_of_files:
        table_id_by_path = unambiguous_mentions(paths, table.ids)  # empty if the ids stand at several places
    identities = {}
    for path in paths:
        from_pattern = pattern_identity_by_path.get(path.text)
        if sources.pattern and from_pattern is None:
            continue
        if path.text in row_by_path:
            identities[path.text] = _identity_from_row(path, row_by_path[path.text], from_pattern, table)
        elif from_pattern is not None and not table.is_table_of_files:
            identities[path.text] = from_pattern
        elif path.text in table_id_by_path:
            table_id = table_id_by_path[path.text]
            identities[path.text] = identity_from_path(path, subject=table_id.text)
        else:
            identities[path.text] = identity_from_path(path, subject=path.text)
    return identities


def _identity_from_row(path: SplitPath, row: Row, from_pattern: Identity | None, table: ParticipantsTable) -> Identity:
    """Return the identity of a file that has a row: the row's subject, condition and visit, and the path's class.

    If the row has no condition or no visit, it is taken from `from_pattern` (what `dataset.pattern` reads in the path),
    or without a pattern from the path itself. In a table of files, an empty cell stays empty.
    """
    if table.is_table_of_files:
        return Identity(row["subject"], path.group, row.get("condition"), row.get("visit"))
    if from_pattern is not None:
        from_path = from_pattern
    else:
        id_in_path = _id_in_path(path, row["subject"])
        from_path = identity_from_path(path, subject=id_in_path)
    condition = row.get("condition", from_path.condition)
    visit = row.get("visit", from_path.visit)
    return Identity(row["subject"], from_path.group, condition, visit)


def _id_in_path(path: SplitPath, subject: str) -> str:
    """Return the text that serves as the id in a path, so that the caller does not mistake it for a condition.

    That is `subject` if the path contains it. Otherwise the file has an id of its own, which is taken to be its name up
    to the end of the first number: `E007` in `E007_rest`. If the name has no number, `subject` is returned.
    """
    whole_id = rf"(?<![^\W_]){re.escape(subject)}(?!\d)"  # not after a letter or a digit, and not before a digit
    if re.search(whole_id, "/".join(path.levels)):
        return subject
    for field in path.fields_at(path.file_level):
        if any(map(str.isdigit, field.text)):
            return path.file_name[: field.stop]
    return subject

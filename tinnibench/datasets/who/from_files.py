"""Who is who by a participants table that names the files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tinnibench.datasets.identities import Identity, by_pattern
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who import from_paths, shared_ids, split_people
from tinnibench.datasets.who.file_column import file_cell
from tinnibench.datasets.who.from_paths import subjects_of
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.readings import fitting_readings, grouping
from tinnibench.datasets.who.slots import line_up
from tinnibench.datasets.who.sources import Answer, Doubt, Sources, Table
from tinnibench.datasets.who.spelling import describe
from tinnibench.datasets.who.table_ids import readings_by_ids


def by_file_column(
    sources: Sources, table: Table, paths: Sequence[SplitPath], row_of_file: Mapping[str, Row]
) -> Answer:
    """Who is who, where `row_of_file` gives the row that names each file."""
    split_people.refuse_other_person_column(table)
    if _has_no_ids(row_of_file):
        return by_files_without_ids(sources, table, paths, row_of_file)
    return _by_files(sources, table, paths, row_of_file)


def _has_no_ids(row_of_file: Mapping[str, Row]) -> bool:
    return all(row["subject"] == file_cell(row) for row in row_of_file.values())


def _by_files(sources: Sources, table: Table, paths: Sequence[SplitPath], row_of_file: Mapping[str, Row]) -> Answer:
    """The table names each file's subject. A pattern only chooses files, and says what the table does not."""
    by_user = by_pattern(sources.paths, sources.pattern) if sources.pattern else {}
    readings = [] if table.is_table_of_files else readings_by_ids(paths, table.ids)
    mentions = readings[0] if len(readings) == 1 else {}
    identities = {}
    for path in paths:
        if sources.pattern and path.path not in by_user:
            continue
        if path.path in row_of_file:
            identities[path.path] = _as_listed(path, row_of_file[path.path], by_user.get(path.path), table)
        elif path.path in by_user and not table.is_table_of_files:
            identities[path.path] = by_user[path.path]
        else:
            identities[path.path] = describe(path, mentions[path.path].text if path.path in mentions else path.path)
    identities = shared_ids.with_class_names(identities, sources.class_names)
    subjects = {path: identity.subject for path, identity in identities.items() if path in row_of_file}
    split_people.refuse_doubles(subjects, table, [])
    split_people.refuse_running_numbers(subjects, paths, table, [])
    if _has_no_ids(row_of_file):
        notes = [
            f"{table.name} names files but no subjects, so each of its {len(subjects)} files counts as another person. "
            "If anyone has several, add a column `subject`."
        ]
    else:
        split_people.refuse_respellings(subjects, table)
        notes = [f"{table.name} gives {len(subjects)} of {len(paths)} files to {len(set(subjects.values()))} people."]
    if len(identities) < len(paths):
        notes.append(f"{len(paths) - len(identities)} files don't match dataset.pattern.")
    rows = [{name: value for name, value in row.items() if name not in ("visit", "condition")} for row in table.rows]
    return Answer(identities, rows, notes)


def _as_listed(path: SplitPath, row: Row, by_user: Identity | None, table: Table) -> Identity:
    if table.is_table_of_files:
        return Identity(row["subject"], path.group, row.get("condition"), row.get("visit"))
    in_path = by_user or describe(path, _leading_id(path, row["subject"]))
    return Identity(
        row["subject"], in_path.group, row.get("condition", in_path.condition), row.get("visit", in_path.visit)
    )


def _leading_id(path: SplitPath, subject: str) -> str:
    """The part of a file's name that is no condition: the subject, or all up to its first number."""
    name = path.levels[-1]
    if re.search(rf"(?<![^\W_]){re.escape(subject)}(?!\d)", "/".join(path.levels)):
        return subject
    numbers = [f for f in path.fields if f.level == len(path.levels) - 1 and any(map(str.isdigit, f.text))]
    return name[: numbers[0].stop] if numbers else subject


def by_files_without_ids(
    sources: Sources, table: Table, paths: Sequence[SplitPath], row_of_file: Mapping[str, Row]
) -> Answer:
    """The table has a row for each file but no subjects, so the paths must tell them."""
    if sources.pattern:
        answer = from_paths.by_stated_pattern(sources, sources.pattern)
        subjects = subjects_of(answer.identities)
        rows = [row | {"subject": subjects[path]} for path, row in row_of_file.items() if path in subjects]
        spare = [row for row in table.rows if row not in row_of_file.values()]
        return replace(answer, rows=[*rows, *spare])
    labelled = [replace(path, group=row_of_file[path.path].get("group")) for path in paths if path.path in row_of_file]
    without_table = replace(sources, table=None)
    rivals = from_paths.rivals_of(fitting_readings(line_up(labelled)), labelled, without_table)
    joining = [rival for rival in rivals if len(grouping(subjects_of(rival.identities))) < len(rival.identities)]
    if joining:
        people = [sorted(files) for files in grouping(subjects_of(joining[0].identities))]
        first, second, *_ = min(files for files in people if len(files) > 1)
        unlabelled = from_paths.fitting_rivals(sources)
        raise Doubt(f"{first} and {second} look like one person's, but {table.name} names no subjects.", unlabelled)
    return _by_files(sources, table, paths, row_of_file)

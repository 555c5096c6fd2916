"""Identify the files by a participants table: by the files that it names, or by its ids in the paths."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tinnibench.datasets.id_matching import loose, possible_subjects
from tinnibench.datasets.identities import at_site
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who import shared_ids, split_people
from tinnibench.datasets.who.fields import OCCASIONS, Kind
from tinnibench.datasets.who.file_column import FILE_COLUMNS, rows_by_file
from tinnibench.datasets.who.from_files import by_file_rows, by_file_rows_without_subjects
from tinnibench.datasets.who.from_paths import by_only_reading, by_stated_pattern, ids_read_note
from tinnibench.datasets.who.id_column import key_by_best_column
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.rivals import fitting_rivals
from tinnibench.datasets.who.sources import Answer, Doubt, Identities, ParticipantsTable, Rival, Sources, subjects_of
from tinnibench.datasets.who.spelling import identity_from_path
from tinnibench.datasets.who.table_ids import Mention, id_assignments, unambiguous_mentions

_NEVER_SITE_COLUMNS = (*FILE_COLUMNS, "subject", "visit", "session", "condition", "task", "run")


def by_table(sources: Sources, table: ParticipantsTable) -> Answer:
    """Identify the files with the help of the table. The answer holds its rows, with the ids that join the subjects."""
    paths = sources.split_paths()
    if row_by_path := rows_by_file(sources.paths, table):
        return by_file_rows(sources, table, paths, row_by_path)
    if sources.pattern:
        return _by_table_and_pattern(sources, sources.pattern, table, paths)
    return _by_table_and_paths(sources, table, paths)


def single_rows_by_path(paths: Sequence[SplitPath], table: ParticipantsTable) -> dict[str, Row]:
    """Return the row that names each file, or whose id stands in its path. A file whose id has several is left out."""
    if row_by_path := rows_by_file([path.text for path in paths], table):
        return row_by_path
    rows_by_key = defaultdict(list)
    for row in table.rows:
        rows_by_key[loose(row["subject"])].append(row)
    row_by_path = {}
    for path, mention in unambiguous_mentions(paths, table.ids).items():
        rows = rows_by_key[mention.key]
        if len(rows) == 1:
            row_by_path[path] = rows[0]
    return row_by_path


def _by_table_and_pattern(
    sources: Sources, pattern: str, table: ParticipantsTable, paths: Sequence[SplitPath]
) -> Answer:
    """Take the subjects from the pattern. The table's ids are theirs, or else those of single recordings."""
    answer = by_stated_pattern(sources, pattern)
    subjects = subjects_of(answer.identities)
    table, row_by_path, notes = key_by_best_column(table, paths, subjects)
    if row_by_path:
        return by_file_rows(sources, table, paths, row_by_path).noting(*notes)
    split_people.refuse_other_person_column(table)
    rows = _with_sites_in_ids(table.rows, answer.identities)
    ids = [row["subject"] for row in rows]
    if not possible_subjects(set(subjects.values()), ids):
        row_by_path = single_rows_by_path(paths, table)
        if row_by_path:
            return by_file_rows_without_subjects(sources, table, paths, row_by_path).noting(*notes)
    return replace(answer, rows=rows).noting(*notes)


def _with_sites_in_ids(rows: Sequence[Row], identities: Identities) -> list[Row]:
    """Start each row's id with its site (or group), where a pattern has done so for the files' ids."""
    site_spellings = {identity.site.casefold(): identity.site for identity in identities.values() if identity.site}
    subject_keys = {loose(identity.subject) for identity in identities.values()}
    renamed_rows = []
    for row in rows:
        sites = [site_spellings[value.casefold()] for value in row.values() if value.casefold() in site_spellings]
        if sites and loose(row["subject"]) not in subject_keys:
            renamed_rows.append(row | {"subject": at_site(row["subject"], sites[0])})
        else:
            renamed_rows.append(row)
    return renamed_rows


def _by_table_and_paths(sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath]) -> Answer:
    """Take the subjects from the table's ids in the paths or, if none is found, from the only reading that fits."""
    rivals = fitting_rivals(sources)
    likeliest_subjects = subjects_of(rivals[0].identities) if rivals else {}
    table, row_by_path, notes = key_by_best_column(table, paths, likeliest_subjects)
    if row_by_path:
        return by_file_rows(sources, table, paths, row_by_path).noting(*notes)
    split_people.refuse_other_person_column(table)
    assignments = id_assignments(paths, table.ids)
    if len(assignments) > 1:
        raise _two_places_doubt(assignments, paths, table, rivals)
    if assignments:
        answer = _by_mentions(assignments[0], paths, likeliest_subjects, sources, table)
    else:
        answer = by_only_reading(replace(sources, table=table))
    split_people.refuse_doubles(subjects_of(answer.identities), table, rivals)
    _refuse_id_at_two_sites(answer.identities, paths, table, rivals)
    return Answer(answer.identities, table.rows, [*answer.notes, *notes])


def _two_places_doubt(
    assignments: Sequence[Mapping[str, Mention]],
    paths: Sequence[SplitPath],
    table: ParticipantsTable,
    rivals: Sequence[Rival],
) -> Doubt:
    """Return the doubt about paths that hold two of the table's ids. Without `rivals`, each assignment is one."""
    if not rivals:
        rivals = [Rival(_mentioned_identities(mentions, paths)) for mentions in assignments]
    example_path = next(iter(assignments[0]))
    return Doubt(f"The ids of {table.name} stand at two places in paths such as {example_path}.", rivals)


def _mentioned_identities(mentions: Mapping[str, Mention], paths: Sequence[SplitPath]) -> Identities:
    """Return the identities of the files that mention an id."""
    return {path.text: identity_from_path(path, mentions[path.text].text) for path in paths if path.text in mentions}


def _by_mentions(
    mentions: Mapping[str, Mention],
    paths: Sequence[SplitPath],
    likeliest_subjects: Mapping[str, str],
    sources: Sources,
    table: ParticipantsTable,
) -> Answer:
    """Give each file the id that its path mentions.

    A file that mentions none gets a name that is in no row, under which it is listed as left out.
    """
    mentioned = _in_one_spelling(_mentioned_identities(mentions, paths), table.ids)
    _refuse_shared_ids(sources.with_class_names(mentioned), sources, table)
    table_keys = {loose(identifier) for identifier in table.ids}
    identities = {}
    for path in paths:
        if path.text in mentioned:
            identities[path.text] = mentioned[path.text]
            continue
        name = likeliest_subjects.get(path.text, path.file_name)
        if loose(name) in table_keys:
            name = path.text
        identities[path.text] = identity_from_path(path, name)
    return Answer(sources.with_class_names(identities), notes=[ids_read_note(mentioned)])


def _in_one_spelling(identities: Identities, ids: Sequence[str]) -> Identities:
    """Write subjects such as `P1` and `p01` as the first of them, unless the table's `ids` have both."""
    table_spellings = defaultdict(set)
    for identifier in ids:
        table_spellings[loose(identifier)].add(identifier.casefold())
    first_spelling: dict[str, str] = {}
    respelled = {}
    for path, identity in identities.items():
        subject = identity.subject
        key = loose(subject)
        if len(table_spellings[key]) == 1:
            subject = first_spelling.setdefault(key, subject)
        respelled[path] = replace(identity, subject=subject)
    return respelled


def _refuse_shared_ids(identities: Identities, sources: Sources, table: ParticipantsTable) -> None:
    """Raise `Doubt` if an id occurs in two groups. A table's classes settle that, except for patients and controls."""
    shared = shared_ids.find_shared_ids(identities)
    is_settled_by_table = table.has_classes and not shared_ids.is_any_patient_and_control(shared)
    if shared and not is_settled_by_table:
        raise Doubt(shared_ids.shared_ids_question(shared), fitting_rivals(sources))


def _refuse_id_at_two_sites(
    identities: Identities, paths: Sequence[SplitPath], table: ParticipantsTable, rivals: Sequence[Rival]
) -> None:
    """Raise `Doubt` if an id has rows with two sites that both stand in its paths. It may be two people's."""
    possible_sites: dict[str, set[str]] = defaultdict(set)
    for path in paths:
        if path.text in identities:
            possible_sites[loose(identities[path.text].subject)] |= _possible_sites(path)
    sites_by_id_and_column = defaultdict(set)
    for row in table.rows:
        sites_in_paths = possible_sites[loose(row["subject"])]
        for column, value in row.items():
            if value.casefold() in sites_in_paths and column not in _NEVER_SITE_COLUMNS:
                sites_by_id_and_column[row["subject"], column].add(value.casefold())
    for (identifier, column), sites in sites_by_id_and_column.items():
        if len(sites) > 1:
            site_names = " and ".join(sorted(sites))
            raise Doubt(f"{table.name} has {identifier} with {column} {site_names}. One person, or several?", rivals)


def _possible_sites(path: SplitPath) -> set[str]:
    """Return the words of a path, and the names of its folders that are not occasions, all in lower case."""
    words = {field.value for field in path.fields if field.kind in (Kind.WORD, Kind.LABEL)}
    occasions = {field.value for field in path.fields if field.kind in OCCASIONS}
    folders = {folder.casefold() for folder in path.levels[:-1]}
    return words | (folders - occasions)

"""Who is who by a participants table, whose ids stand in the paths."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tinnibench.datasets.identities import at_site
from tinnibench.datasets.participants import loose, matched_ids
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who import from_paths, shared_ids, split_people
from tinnibench.datasets.who.fields import OCCASIONS, Kind
from tinnibench.datasets.who.file_column import FILE_COLUMNS, rows_by_file
from tinnibench.datasets.who.from_files import by_file_column, by_files_without_ids
from tinnibench.datasets.who.from_paths import subjects_of
from tinnibench.datasets.who.id_column import joined_by_best_column
from tinnibench.datasets.who.paths import SplitPath, split_paths
from tinnibench.datasets.who.sources import Answer, Doubt, Identities, Rival, Sources, Table
from tinnibench.datasets.who.spelling import describe
from tinnibench.datasets.who.table_ids import Mention, readings_by_ids

_NO_SITE_COLUMNS = (*FILE_COLUMNS, "subject", "visit", "session", "condition", "task", "run")


def by_table(sources: Sources, table: Table) -> Answer:
    """Who is who, and the table's rows with the ids that join them."""
    paths = split_paths(sources.paths, known_classes_only=table.has_classes)
    if row_of_file := rows_by_file(sources.paths, table):
        return by_file_column(sources, table, paths, row_of_file)
    if sources.pattern:
        return _by_pattern(sources, sources.pattern, table, paths)
    rivals = from_paths.fitting_rivals(sources)
    likeliest = subjects_of(rivals[0].identities) if rivals else {}
    table, row_of_file, notes = joined_by_best_column(table, paths, likeliest)
    if row_of_file:
        return by_file_column(sources, table, paths, row_of_file).noting(*notes)
    split_people.refuse_other_person_column(table)
    readings = readings_by_ids(paths, table.ids)
    if not readings:
        answer = from_paths.by_only_reading(replace(sources, table=table))
    elif len(readings) == 1:
        answer = _by_mentions(readings[0], paths, likeliest, sources, table)
    else:
        by_places = [Rival(_mentioned(reading, paths), list) for reading in readings]
        problem = f"The ids of {table.name} stand at two places in paths such as {next(iter(readings[0]))}."
        raise Doubt(problem, rivals or by_places)
    split_people.refuse_doubles(subjects_of(answer.identities), table, rivals)
    _refuse_ids_of_two_sites(answer.identities, paths, table, rivals)
    return Answer(answer.identities, table.rows, [*answer.notes, *notes])


def rows_of_files(paths: Sequence[SplitPath], table: Table) -> dict[str, Row]:
    """The row that names each file, or whose id stands in its path. A file with several such rows has none here."""
    if row_of_file := rows_by_file([path.path for path in paths], table):
        return row_of_file
    rows_by_key = defaultdict(list)
    for row in table.rows:
        rows_by_key[loose(row["subject"])].append(row)
    readings = readings_by_ids(paths, table.ids)
    mentions = readings[0] if len(readings) == 1 else {}
    return {path: rows_by_key[m.key][0] for path, m in mentions.items() if len(rows_by_key[m.key]) == 1}


def _by_pattern(sources: Sources, pattern: str, table: Table, paths: Sequence[SplitPath]) -> Answer:
    """The pattern gives the subjects. The table's ids are theirs, or else those of single recordings."""
    answer = from_paths.by_stated_pattern(sources, pattern)
    subjects = subjects_of(answer.identities)
    table, row_of_file, notes = joined_by_best_column(table, paths, subjects)
    if row_of_file:
        return by_file_column(sources, table, paths, row_of_file).noting(*notes)
    split_people.refuse_other_person_column(table)
    rows = _rows_at_sites(table.rows, answer.identities)
    if not matched_ids(set(subjects.values()), [row["subject"] for row in rows]):
        row_of_file = rows_of_files(paths, table)
    if row_of_file:
        return by_files_without_ids(sources, table, paths, row_of_file).noting(*notes)
    return replace(answer, rows=rows).noting(*notes)


def _mentioned(mentions: Mapping[str, Mention], paths: Sequence[SplitPath]) -> Identities:
    return {path.path: describe(path, mention.text) for path in paths if (mention := mentions.get(path.path))}


def _by_mentions(
    mentions: Mapping[str, Mention],
    paths: Sequence[SplitPath],
    likeliest: Mapping[str, str],
    sources: Sources,
    table: Table,
) -> Answer:
    """Files that mention no id get a name that is in no row, under which they are listed as left out."""
    mentioned = _one_spelling_each(_mentioned(mentions, paths), table.ids)
    keys = {loose(identifier) for identifier in table.ids}
    identities = {}
    for path in paths:
        name = likeliest.get(path.path, path.levels[-1])
        identities[path.path] = mentioned.get(path.path) or describe(path, path.path if loose(name) in keys else name)
    identities = shared_ids.with_class_names(identities, sources.class_names)
    shared = shared_ids.shared_ids({path: identities[path] for path in mentions})
    if shared and (not table.has_classes or any(map(shared_ids.are_opposed, shared.values()))):
        raise Doubt(shared_ids.question(shared), from_paths.fitting_rivals(sources))
    first_path = next(iter(mentions))
    people = len({identity.subject for identity in mentioned.values()})
    note = f"{people} ids were read from {len(mentions)} paths, as {identities[first_path].subject} from {first_path}."
    return Answer(identities, notes=[note])


def _one_spelling_each(identities: Identities, ids: Sequence[str]) -> Identities:
    """`P1` and `p01` are one person, unless the table has both."""
    spellings = defaultdict(set)
    for identifier in ids:
        spellings[loose(identifier)].add(identifier.casefold())
    first: dict[str, str] = {}
    unified = {}
    for path, identity in identities.items():
        key = loose(identity.subject)
        subject = first.setdefault(key, identity.subject) if len(spellings[key]) == 1 else identity.subject
        unified[path] = replace(identity, subject=subject)
    return unified


def _rows_at_sites(rows: Sequence[Row], identities: Identities) -> list[Row]:
    """Where a pattern makes the site a part of each id, the table's site or group becomes a part of its ids too."""
    sites = {identity.site.casefold(): identity.site for identity in identities.values() if identity.site}
    subjects = {loose(identity.subject) for identity in identities.values()}
    renamed = []
    for row in rows:
        row_sites = [sites[value.casefold()] for name, value in row.items() if value.casefold() in sites]
        if row_sites and loose(row["subject"]) not in subjects:
            renamed.append(row | {"subject": at_site(row["subject"], row_sites[0])})
        else:
            renamed.append(row)
    return renamed


def _refuse_ids_of_two_sites(
    identities: Identities, paths: Sequence[SplitPath], table: Table, rivals: Sequence[Rival]
) -> None:
    """An id in two rows, with a site in each that also stands in the paths, may be two people's."""
    words_of: dict[str, set[str]] = defaultdict(set)
    for path in paths:
        if path.path in identities:
            words = [field.value for field in path.fields if field.kind in (Kind.WORD, Kind.LABEL)]
            occasions = {field.value for field in path.fields if field.kind in OCCASIONS}
            folders = {folder.casefold() for folder in path.levels[:-1]} - occasions
            words_of[loose(identities[path.path].subject)].update(words, folders)
    values_of = defaultdict(set)
    for row in table.rows:
        words_in_paths = words_of[loose(row["subject"])]
        for column, value in row.items():
            if value.casefold() in words_in_paths and column not in _NO_SITE_COLUMNS:
                values_of[row["subject"], column].add(value.casefold())
    for (identifier, column), values in values_of.items():
        if len(values) > 1:
            problem = (
                f"{table.name} has {identifier} with {column} {' and '.join(sorted(values))}. One person, or several?"
            )
            raise Doubt(problem, rivals)

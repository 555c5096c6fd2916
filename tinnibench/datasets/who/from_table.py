"""Identify the files by a participants table: by the files that it names, or by its ids in the paths.

- A *mention* is a piece of a path that is one of the table's ids, as `P01` is in `tinnitus/P01_EO.edf`.
- An id's *key* is its `loose` form, in which it is compared: `p 1` for both `P01` and `p1`.
- A `Doubt` is the error that asks the user. It offers *rivals*: the possible answers that fit the paths.
- An *occasion* is what differs between one person's files: a visit, an eye state, a condition or a repetition.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tinnibench.datasets.id_matching import loose, possible_subjects
from tinnibench.datasets.identities import at_site
from tinnibench.datasets.spreadsheets import Row
from tinnibench.datasets.who import shared_ids, split_people
from tinnibench.datasets.who.fields import OCCASIONS, Kind
from tinnibench.datasets.who.file_column import FILE_COLUMNS, rows_by_file
from tinnibench.datasets.who.from_files import by_file_rows, by_table_of_recording_ids
from tinnibench.datasets.who.from_paths import by_only_reading, by_stated_pattern, ids_read_note
from tinnibench.datasets.who.id_column import choose_id_column
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.rivals import fitting_rivals
from tinnibench.datasets.who.sources import Answer, Doubt, Identities, ParticipantsTable, Rival, Sources, subjects_of
from tinnibench.datasets.who.spelling import identity_from_path
from tinnibench.datasets.who.table_ids import Mention, id_assignments, unambiguous_mentions

_NEVER_SITE_COLUMNS = (*FILE_COLUMNS, "subject", "visit", "session", "condition", "task", "run")


def by_table(sources: Sources, table: ParticipantsTable) -> Answer:
    """Identify the files with the help of the participants table.

    A column of files is used if it names any of them. Otherwise the subjects come from `dataset.pattern`, or else from
    the paths. The answer also holds the table's rows, whose `subject` cells can be matched to the files' subjects.
    """
    paths = sources.split_paths()
    if row_by_path := rows_by_file(sources.paths, table):
        return by_file_rows(sources, table, paths, row_by_path)
    if sources.pattern:
        return _by_table_and_pattern(sources, sources.pattern, table, paths)
    return _by_table_and_paths(sources, table, paths)


def single_rows_by_path(paths: Sequence[SplitPath], table: ParticipantsTable) -> dict[str, Row]:
    """Return the one row of the table that belongs to each file, by path.

    If the table has a column that names any of the files, that column decides. Otherwise a file gets the row whose id
    stands in its path, as `P01` does in `P01_EO.edf`. Files without a row, or whose id has several rows, are left out.
    """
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
    """Identify the files by `dataset.pattern`, and prepare the table's rows so that they match those subjects.

    Usually the table's ids are the pattern's subjects, such as `P01`. There are two other cases. If one column names
    the recordings and another their people, the table gives the subjects. If no id matches a subject but the ids stand
    in the paths (`P01_pre`), they name single recordings, and each row gets the subject of its file.

    Raises `Doubt` if it is unclear which column holds the ids.
    """
    answer = by_stated_pattern(sources, pattern)
    subject_by_path = subjects_of(answer.identities)
    table, row_by_path, notes = choose_id_column(table, paths, subject_by_path)
    if row_by_path:  # one column names the recordings, and another their people
        return by_file_rows(sources, table, paths, row_by_path).noting(*notes)
    split_people.refuse_other_person_column(table)
    rows = _with_sites_in_ids(table.rows, answer.identities)
    table_ids = [row["subject"] for row in rows]
    subjects_by_table_id = possible_subjects(set(subject_by_path.values()), table_ids)
    if not subjects_by_table_id:  # no id matches a subject, so the ids may name single recordings
        row_by_path = single_rows_by_path(paths, table)
        if row_by_path:
            return by_table_of_recording_ids(sources, table, paths, row_by_path).noting(*notes)
    return replace(answer, rows=rows).noting(*notes)


def _with_sites_in_ids(rows: Sequence[Row], identities: Identities) -> list[Row]:
    """Return the table's rows with the site in front of each id, where the files' subjects have it there too.

    The pattern `{site}/{subject}` gives subjects such as `Ghent-S02`. A row with the id `S02` and `Ghent` in any cell
    then gets the id `Ghent-S02`. A row that names no site, or whose id already matches a subject, is unchanged.
    """
    site_by_lower_case = {identity.site.casefold(): identity.site for identity in identities.values() if identity.site}
    subject_keys = {loose(identity.subject) for identity in identities.values()}
    renamed_rows = []
    for row in rows:
        site = _first_site_in(row, site_by_lower_case)
        matches_a_subject = loose(row["subject"]) in subject_keys
        if site is not None and not matches_a_subject:
            renamed_rows.append(row | {"subject": at_site(row["subject"], site)})
        else:
            renamed_rows.append(row)
    return renamed_rows


def _first_site_in(row: Row, site_by_lower_case: Mapping[str, str]) -> str | None:
    """Return the first of these sites that a cell of the row names, in any case, or None."""
    for cell in row.values():
        if cell.casefold() in site_by_lower_case:
            return site_by_lower_case[cell.casefold()]
    return None


def _by_table_and_paths(sources: Sources, table: ParticipantsTable, paths: Sequence[SplitPath]) -> Answer:
    """Identify the files by a table that names no files, when `dataset.pattern` is not set.

    If one column names the recordings and another their people, each file gets the subject of its row. Otherwise each
    file gets the table's id that stands in its path. If no path has one (bare numbers are not searched for), the
    subjects come from the only interpretation that fits the paths.

    Raises `Doubt` if the column of ids is unclear, if the ids stand at two places in the paths, if one person seems to
    have two ids, or if one id may be two people's.
    """
    rivals = fitting_rivals(sources)  # the possible answers by the paths alone, the likeliest first
    likeliest_subject_by_path = subjects_of(rivals[0].identities) if rivals else {}
    table, row_by_path, notes = choose_id_column(table, paths, likeliest_subject_by_path)
    if row_by_path:  # one column names the recordings, and another their people
        return by_file_rows(sources, table, paths, row_by_path).noting(*notes)
    split_people.refuse_other_person_column(table)

    # There is one way for each place in the paths that may hold the table's ids, and none if no path has such an id.
    ways_to_assign_ids = id_assignments(paths, table.ids)
    if len(ways_to_assign_ids) > 1:
        raise _two_places_doubt(ways_to_assign_ids, paths, table, rivals)
    if ways_to_assign_ids:
        mention_by_path = ways_to_assign_ids[0]
        answer = _by_table_ids_in_paths(mention_by_path, paths, likeliest_subject_by_path, sources, table)
    else:
        sources_with_chosen_ids = replace(sources, table=table)  # `choose_id_column` may have changed the table
        answer = by_only_reading(sources_with_chosen_ids)

    split_people.refuse_doubles(subjects_of(answer.identities), table, rivals)  # `P01_pre` and `P01_post`
    _refuse_id_at_two_sites(answer.identities, paths, table, rivals)
    return Answer(answer.identities, table.rows, [*answer.notes, *notes])


def _two_places_doubt(
    assignments: Sequence[Mapping[str, Mention]],
    paths: Sequence[SplitPath],
    table: ParticipantsTable,
    rivals: Sequence[Rival],
) -> Doubt:
    """Return the question for paths that hold the table's ids at two places, as `T1/T2.edf` may.

    Each of the `assignments` takes the ids from one place, and has each file's id by path. The question offers the
    `rivals`. If there are none, each assignment becomes a possible answer instead.
    """
    if not rivals:
        rivals = [Rival(_mentioned_identities(mention_by_path, paths)) for mention_by_path in assignments]
    example_path = next(iter(assignments[0]))
    return Doubt(f"The ids of {table.name} stand at two places in paths such as {example_path}.", rivals)


def _mentioned_identities(mention_by_path: Mapping[str, Mention], paths: Sequence[SplitPath]) -> Identities:
    """Return the identity of each file whose path holds one of the table's ids, with that id as its subject."""
    return {
        path.text: identity_from_path(path, mention_by_path[path.text].text)
        for path in paths
        if path.text in mention_by_path
    }


def _by_table_ids_in_paths(
    mention_by_path: Mapping[str, Mention],
    paths: Sequence[SplitPath],
    likeliest_subject_by_path: Mapping[str, str],
    sources: Sources,
    table: ParticipantsTable,
) -> Answer:
    """Return the answer in which each file's subject is the table's id that stands in its path.

    A file without such an id gets a subject that is in no row, so that it is later listed as left out. That subject is
    the id that the path alone suggests (`likeliest_subject_by_path`), or else the file's name. If that would match a
    row by chance, the whole path is used. Raises `Doubt` if an id in two class folders may be two people's.
    """
    identities_as_in_paths = _mentioned_identities(mention_by_path, paths)
    identities_with_table_id = _in_one_spelling(identities_as_in_paths, table.ids)
    _refuse_shared_ids(sources.with_class_names(identities_with_table_id), sources, table)
    table_keys = {loose(identifier) for identifier in table.ids}
    identities = {}
    for path in paths:
        if path.text in identities_with_table_id:
            identities[path.text] = identities_with_table_id[path.text]
            continue
        unlisted_subject = likeliest_subject_by_path.get(path.text, path.file_name)
        would_match_a_row = loose(unlisted_subject) in table_keys
        if would_match_a_row:
            unlisted_subject = path.text
        identities[path.text] = identity_from_path(path, unlisted_subject)
    return Answer(sources.with_class_names(identities), notes=[ids_read_note(identities_with_table_id)])


def _in_one_spelling(identities: Identities, table_ids: Sequence[str]) -> Identities:
    """Return the identities with subjects such as `P1` and `p01` all spelled as the first of them.

    If the table itself lists both spellings, they may be two people, and stay as they are.
    """
    table_spellings_by_key = defaultdict(set)
    for identifier in table_ids:
        table_spellings_by_key[loose(identifier)].add(identifier.casefold())
    first_spelling_by_key: dict[str, str] = {}
    respelled = {}
    for path, identity in identities.items():
        subject = identity.subject
        key = loose(subject)
        table_has_one_spelling = len(table_spellings_by_key[key]) == 1
        if table_has_one_spelling:
            subject = first_spelling_by_key.setdefault(key, subject)
        respelled[path] = replace(identity, subject=subject)
    return respelled


def _refuse_shared_ids(identities: Identities, sources: Sources, table: ParticipantsTable) -> None:
    """Raise `Doubt` if an id occurs in two class folders, as in `tone/P01` and `hiss/P01`.

    If the table gives the classes, such an id is accepted as one person, unless the folders are of patients and
    controls.
    """
    groups_by_shared_id = shared_ids.find_shared_ids(identities)
    is_settled_by_table = table.has_classes and not shared_ids.is_any_patient_and_control(groups_by_shared_id)
    if groups_by_shared_id and not is_settled_by_table:
        raise Doubt(shared_ids.shared_ids_question(groups_by_shared_id), fitting_rivals(sources))


def _refuse_id_at_two_sites(
    identities: Identities, paths: Sequence[SplitPath], table: ParticipantsTable, rivals: Sequence[Rival]
) -> None:
    """Raise `Doubt` if one id may be two people's, at different sites.

    An example is the files `Berlin/S01` and `Ghent/S01`, with a table that has one row `S01, Berlin` and another
    `S01, Ghent`. The column of sites may have any name. It is recognised by this: one id has two values in it, and both
    stand in the paths of that id's files.
    """
    possible_sites_by_id_key = _possible_sites_by_id_key(identities, paths)
    sites_by_id_and_column = defaultdict(set)
    for row in table.rows:
        id_key = loose(row["subject"])
        sites_in_paths = possible_sites_by_id_key.get(id_key, set())
        for column, value in row.items():
            if value.casefold() in sites_in_paths and column not in _NEVER_SITE_COLUMNS:
                sites_by_id_and_column[row["subject"], column].add(value.casefold())
    for (identifier, column), sites in sites_by_id_and_column.items():
        if len(sites) > 1:
            site_names = " and ".join(sorted(sites))
            raise Doubt(f"{table.name} has {identifier} with {column} {site_names}. One person, or several?", rivals)


def _possible_sites_by_id_key(identities: Identities, paths: Sequence[SplitPath]) -> dict[str, set[str]]:
    """Return the texts that could name a site in the paths of each subject's files, by the subject's key."""
    sites_by_id_key: dict[str, set[str]] = defaultdict(set)
    for path in paths:
        if path.text in identities:
            id_key = loose(identities[path.text].subject)
            sites_by_id_key[id_key] |= _possible_sites(path)
    return sites_by_id_key


def _possible_sites(path: SplitPath) -> set[str]:
    """Return the texts in a path that could name a site, in lower case.

    These are its words of unknown meaning, labels such as `site_A`, and its folders other than occasions such as `pre`.
    """
    words = {field.value for field in path.fields if field.kind in (Kind.WORD, Kind.LABEL)}
    occasions = {field.value for field in path.fields if field.kind in OCCASIONS}
    folders = {folder.casefold() for folder in path.levels[:-1]}
    return words | (folders - occasions)

"""Identify the files by their paths: as `dataset.pattern` says, or by the only interpretation that fits.

- A *reading* is one interpretation of the paths. In `Berlin_P01` and `Ghent_P01`, the number alone may identify the
  person (one person), or the city and the number together (two people).
- A *rival* is a possible answer, made from a reading: each file's subject, class, condition and visit, with the values
  of `dataset.pattern` that may select that answer.
- A `Doubt` is the error that asks the user to choose among rivals.
- A *group* is the class that a path names. An id is *shared* if it occurs in two groups: `tinnitus/01`, `control/01`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import PurePosixPath

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.doubles import first_pair_differing_in_occasion
from tinnibench.datasets.groups import is_class_name, is_patient
from tinnibench.datasets.id_matching import possible_subjects
from tinnibench.datasets.identities import Identity, by_pattern, stem
from tinnibench.datasets.who.fields import split_name
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.patterns import variants_of_pattern
from tinnibench.datasets.who.readings import Reading, fitting_readings
from tinnibench.datasets.who.rivals import rivals_across_classes, rivals_of
from tinnibench.datasets.who.shared_ids import SharedIds, different_people_note, find_shared_ids, shared_ids_question
from tinnibench.datasets.who.sources import Answer, Doubt, Identities, Rival, Sources, files_of_each_person, subjects_of
from tinnibench.datasets.who.spelling import identities_of, identity_from_path
from tinnibench.errors import UserError, listed

_LETTERS_AND_NUMBER = re.compile(r"(?:[^\W\d_]+|[^\W\d_]{1,3}[\W_])\d+")  # T07, HC_07
_MOST_FILES_TO_EXCLUDE = 4


def by_stated_pattern(sources: Sources, pattern: str) -> Answer:
    """Identify the files as `dataset.pattern` says. Files that don't match it are left out, with a note.

    If patients and controls are clearly numbered apart, each id gets its group in front (`tinnitus-01`, `control-01`),
    with a note. Raises `Doubt` if an id occurs in two groups and may be one person's or several people's, and
    `UserError` if no file matches.
    """
    identities = by_pattern(sources.paths, pattern)
    identities = sources.with_class_names(identities)  # applies `dataset.groups`
    if not identities:
        raise UserError(f"dataset.pattern={pattern} matches none of {listed(sources.paths, 3)}.")
    notes = []
    unmatched_paths = [path for path in sources.paths if path not in identities]
    if unmatched_paths:
        notes.append(f"{len(unmatched_paths)} files don't match dataset.pattern: {listed(unmatched_paths, 3)}.")
    rewrite_pattern = partial(variants_of_pattern, pattern)  # gives the pattern that selects each answer
    # There are two answers if an id in two groups may be one person's or two people's, and otherwise there is one.
    possible_answers = rivals_across_classes(identities, rewrite_pattern, sources)
    groups_by_shared_id = find_shared_ids(identities)
    if len(possible_answers) > 1:
        raise Doubt(shared_ids_question(groups_by_shared_id), possible_answers)
    final_identities = possible_answers[0].identities
    ids_got_group_in_front = final_identities != identities
    if ids_got_group_in_front:
        notes.append(different_people_note(groups_by_shared_id))
    return Answer(final_identities, notes=notes)


def by_only_reading(sources: Sources) -> Answer:
    """Identify the files by the one interpretation that fits the paths, with a note on the ids that were read.

    Raises `Doubt` if no interpretation fits or several do, if a few files seem to lie in the wrong class folder, if a
    file has no id, or if two ids differ only in a visit, a run or an eye state (`P01_pre` and `P01_post`).
    """
    paths = sources.split_paths()
    rival = _find_only_rival(paths, sources)
    _refuse_misfiled(paths, rival)
    identities = _identities_of_all_files(rival, paths, sources)
    if two_paths := first_pair_differing_in_occasion(subjects_of(identities)):
        raise Doubt(_one_or_two_people_question(*two_paths), [rival])
    notes = [ids_read_note(identities)]
    if groups_by_shared_id := _ids_shared_without_group(identities):
        notes.append(different_people_note(groups_by_shared_id))
    return Answer(identities, notes=notes)


def ids_read_note(identities: Identities) -> str:
    """Return the note that says how many ids were read from the paths, with the first path as an example."""
    first_path, first_identity = next(iter(identities.items()))
    id_count = len(files_of_each_person(identities))
    return f"{id_count} ids were read from {len(identities)} paths, as {first_identity.subject} from {first_path}."


def _find_only_rival(paths: Sequence[SplitPath], sources: Sources) -> Rival:
    """Return the one possible answer that fits the paths, and the ids of the participants table if there is one.

    Raises `Doubt` if there are several. If there is none, the `Doubt` offers to count each file as a separate person.
    """
    readings = fitting_readings(paths)
    rivals = rivals_of(readings, paths, sources)
    if sources.table:
        rivals = _drop_rivals_that_table_contradicts(rivals, sources.table.ids)
    if not rivals:
        problem = f"The paths name no person: {listed(sources.paths, 3)}."
        raise Doubt(problem, [_rival_with_one_person_per_file(paths)])
    if len(rivals) > 1:
        raise Doubt(_question_between(rivals, readings, paths, sources), rivals)
    return rivals[0]


def _drop_rivals_that_table_contradicts(rivals: Sequence[Rival], table_ids: Sequence[str]) -> list[Rival]:
    """Return the rivals (possible answers) that remain plausible, given the ids of the participants table.

    Each rival is scored by how many of the table's ids match its subjects. If the table has 20 ids and three rivals
    match 20, 12 and 3 of them, the third is dropped. If even the best rival matches few ids, all rivals are kept.
    """
    match_counts = [_count_matched_ids(rival, table_ids) for rival in rivals]
    most_matches = max(match_counts, default=0)
    # The table is evidence only if some rival matches at least half of its ids.
    is_table_evidence = 2 * most_matches >= len(table_ids)
    if not is_table_evidence:
        return list(rivals)
    # A rival stays if it does at least half as well as the best one.
    fewest_matches_to_stay = most_matches / 2
    return [rival for rival, count in zip(rivals, match_counts, strict=True) if count >= fewest_matches_to_stay]


def _count_matched_ids(rival: Rival, table_ids: Sequence[str]) -> int:
    """Count the table's ids that match a subject of this rival, and so speak for the rival.

    An id that matches several subjects is usually not counted. If the table has one row for `7`, that speaks against a
    rival in which `tone-7` and `hiss-7` are two people. The exception is subjects that are just letters and a number,
    such as `T07` and `C07`: a row `7` does not show that those are one person, so the id is counted.
    """
    rival_subjects = set(subjects_of(rival.identities).values())
    count = 0
    for matching_subjects in possible_subjects(rival_subjects, table_ids).values():
        if len(matching_subjects) == 1 or all(map(_LETTERS_AND_NUMBER.fullmatch, matching_subjects)):
            count += 1
    return count


def _rival_with_one_person_per_file(paths: Sequence[SplitPath]) -> Rival:
    """Return the possible answer in which every file is a separate person, whose id is the path without its extension.

    Its patterns are modelled on the first path: for `tinnitus/Berlin/a.edf`, one of them is `{group}/*/{subject}`.
    """
    identities = {path.text: Identity(stem(path.text), path.group) for path in paths}
    example = paths[0]
    n_folders = len(PurePosixPath(example.text).parent.parts)
    # Where no class folder is known, the top folder is offered as the class.
    n_folders_above_class = 0 if example.class_level is None else example.class_level
    n_folders_below_class = n_folders - n_folders_above_class - 1
    name_as_id = "{subject}"
    class_folder_and_name = "{group}/" + "*/" * n_folders_below_class + "{subject}"
    whole_path_as_id = "(?P<subject>.+)"
    return Rival(identities, patterns=lambda: [name_as_id, class_folder_and_name, whole_path_as_id])


def _question_between(
    rivals: Sequence[Rival], readings: Sequence[Reading], paths: Sequence[SplitPath], sources: Sources
) -> str:
    """Return the question that asks the user to choose among several rivals, which were made from the `readings`.

    If there is just one reading, the rivals differ in what an id in two groups means, and the question names those ids.
    Otherwise it names two files that are one person's in one rival, and two people's in another.
    """
    if len(readings) == 1:
        identities = identities_of(readings[0], paths)
        identities = sources.with_class_names(identities)  # applies `dataset.groups`
        if groups_by_shared_id := find_shared_ids(identities):
            return shared_ids_question(groups_by_shared_id)
    # Each pair is tried in both orders, since either rival may be the one that joins two files.
    for joining, separating in product(rivals, rivals):
        if two_paths := _first_disputed_files(joining.identities, separating.identities):
            return _one_or_two_people_question(*two_paths)
    return "The paths can be read in several ways."


def _first_disputed_files(joining: Identities, separating: Identities) -> tuple[str, str] | None:
    """Return the first two paths that one possible answer gives to one person, and another answer to two people.

    `joining` and `separating` are the identities under those two answers. The result is None if there are no such
    paths.
    """
    first_path_by_subject: dict[str, str] = {}
    for path, identity in joining.items():
        if path not in separating:
            continue
        first_path = first_path_by_subject.setdefault(identity.subject, path)
        if separating[first_path].subject != separating[path].subject:
            return first_path, path
    return None


def _one_or_two_people_question(first_path: str, second_path: str) -> str:
    return f"Are {first_path} and {second_path} one person's, or two people's?"


def _refuse_misfiled(paths: Sequence[SplitPath], rival: Rival) -> None:
    """Raise `Doubt` if a few files seem to lie in the wrong class folder, as `control/tinnitus_07.edf` does.

    This applies only where file names evidently start with the class: among both patients and controls, some name
    agrees with its folder, and at most a quarter of all files disagree. The `Doubt` offers `rival`, which trusts the
    folders.
    """
    sides_where_names_agree = set()
    misfiled_paths = []
    for path in paths:
        class_in_name = _class_at_start(path.file_name)
        if not (class_in_name and path.group and is_class_name(path.group)):
            continue
        if is_patient(class_in_name) == is_patient(path.group):
            sides_where_names_agree.add("patients" if is_patient(path.group) else "controls")
        else:
            misfiled_paths.append(path.text)
    names_give_classes = sides_where_names_agree == {"patients", "controls"}
    are_few_misfiled = len(misfiled_paths) <= len(paths) / 4
    if misfiled_paths and names_give_classes and are_few_misfiled:
        problem = f"The name and the folder give different classes for {listed(misfiled_paths, 4)}."
        raise Doubt(f"{problem}\nMove or rename such files. If the folders are right, take this reading:", [rival])


def _class_at_start(file_name: str) -> str | None:
    """Return the first word of a file's name, if that is a usual name for patients or controls."""
    fields = split_name(file_name)
    if fields and is_class_name(fields[0].text):
        return fields[0].text
    return None


def _identities_of_all_files(rival: Rival, paths: Sequence[SplitPath], sources: Sources) -> Identities:
    """Return an identity for every path, including the paths in which the chosen answer (`rival`) found no id.

    A file without an id, such as `test.edf` among `P01.edf` and `P02.edf`, raises `Doubt`. The exceptions are a file
    that `dataset.exclude` names, and any file if a participants table says who takes part. Such a file gets its own
    name as its subject.
    """
    identities = {}
    paths_without_id = []
    for path in paths:
        is_excluded = path.text in sources.excluded or path.file_name in sources.excluded
        if path.text in rival.identities:
            identities[path.text] = rival.identities[path.text]
        elif is_excluded or sources.table:
            identities[path.text] = identity_from_path(path, subject=path.file_name)
        else:
            paths_without_id.append(path.text)
    if paths_without_id:
        question = f"No id was found in {listed(paths_without_id, 4)}, where the other files have one."
        if len(paths_without_id) <= _MOST_FILES_TO_EXCLUDE:
            # The advised `dataset.exclude=[...]` replaces the present one, so it must repeat what that leaves out.
            setting_writer = DatasetKey(excluded=tuple(sources.excluded))
            setting = setting_writer.exclude(paths_without_id)
            question += f" If they are no one's recordings, add {setting}"
        raise Doubt(question, [rival])
    return identities


def _ids_shared_without_group(identities: Identities) -> SharedIds:
    """Return the ids that differ only in the group at their start, each with its groups.

    The subjects `tinnitus-01` and `control-01` give `{"01": {"tinnitus", "control"}}`. The result is empty if some
    subject, as it is written, still occurs in two groups.
    """
    if find_shared_ids(identities):
        return {}
    without_groups = {
        path: replace(identity, subject=identity.subject.removeprefix(f"{identity.group}-"))
        for path, identity in identities.items()
    }
    return find_shared_ids(without_groups)

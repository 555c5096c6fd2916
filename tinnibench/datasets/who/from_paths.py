"""Identify the files by their paths: as `dataset.pattern` says, or by the only reading that fits."""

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
from tinnibench.datasets.who.sources import Answer, Doubt, Identities, Rival, Sources, people_of, subjects_of
from tinnibench.datasets.who.spelling import identities_of, identity_from_path
from tinnibench.errors import UserError, listed

_LETTERS_AND_NUMBER = re.compile(r"(?:[^\W\d_]+|[^\W\d_]{1,3}[\W_])\d+")  # T07, HC_07
_MOST_FILES_TO_EXCLUDE = 4


def by_stated_pattern(sources: Sources, pattern: str) -> Answer:
    """Identify the files as `dataset.pattern` says. Files that don't match it are left out, with a note.

    Raises `Doubt` if an id occurs in two groups and may be one person's or several people's.
    """
    identities = sources.with_class_names(by_pattern(sources.paths, pattern))
    if not identities:
        raise UserError(f"dataset.pattern={pattern} matches none of {listed(sources.paths, 3)}.")
    notes = []
    unmatched = [path for path in sources.paths if path not in identities]
    if unmatched:
        notes.append(f"{len(unmatched)} files don't match dataset.pattern: {listed(unmatched, 3)}.")
    rivals = rivals_across_classes(identities, partial(variants_of_pattern, pattern), sources)
    shared = find_shared_ids(identities)
    if len(rivals) > 1:
        raise Doubt(shared_ids_question(shared), rivals)
    if rivals[0].identities != identities:
        notes.append(different_people_note(shared))
    return Answer(rivals[0].identities, notes=notes)


def by_only_reading(sources: Sources) -> Answer:
    """Identify the files by the one reading that fits the paths. Raises `Doubt` if there is none, or more than one."""
    paths = sources.split_paths()
    rival = _only_rival(paths, sources)
    _refuse_misfiled(paths, rival)
    identities = _with_every_file(rival, paths, sources)
    if double := first_pair_differing_in_occasion(subjects_of(identities)):
        raise Doubt(_one_or_two_people(*double), [rival])
    notes = [ids_read_note(identities)]
    if shared := _ids_told_apart(identities):
        notes.append(different_people_note(shared))
    return Answer(identities, notes=notes)


def ids_read_note(identities: Identities) -> str:
    """Return the note that says how many ids were read from the paths, with the first path as an example."""
    first_path, first_identity = next(iter(identities.items()))
    id_count = len(people_of(identities))
    return f"{id_count} ids were read from {len(identities)} paths, as {first_identity.subject} from {first_path}."


def _only_rival(paths: Sequence[SplitPath], sources: Sources) -> Rival:
    """Return the one rival that fits the paths and any table, or raise `Doubt`."""
    readings = fitting_readings(paths)
    rivals = rivals_of(readings, paths, sources)
    if sources.table:
        rivals = _best_for_table(rivals, sources.table.ids)
    if not rivals:
        problem = f"The paths name no person: {listed(sources.paths, 3)}."
        raise Doubt(problem, [_each_file_a_person(paths)])
    if len(rivals) > 1:
        raise Doubt(_question_between(rivals, readings, paths, sources), rivals)
    return rivals[0]


def _best_for_table(rivals: Sequence[Rival], ids: Sequence[str]) -> list[Rival]:
    """Drop the rivals whose subjects match less than half as many of the table's ids as another rival's do.

    A table decides nothing if no rival matches half of its ids.
    """
    match_counts = [_count_matched_ids(rival, ids) for rival in rivals]
    most_matches = max(match_counts, default=0)
    if 2 * most_matches < len(ids):
        return list(rivals)
    return [rival for rival, count in zip(rivals, match_counts, strict=True) if 2 * count >= most_matches]


def _count_matched_ids(rival: Rival, ids: Sequence[str]) -> int:
    """Count the table's ids that support a rival.

    An id that matches several subjects does not: the table's one row for `7` says that `tone/7` and `hiss/7` are one
    person. It says less of subjects such as `T07` and `C07`, so there the id is counted.
    """
    rival_subjects = set(subjects_of(rival.identities).values())
    count = 0
    for subjects in possible_subjects(rival_subjects, ids).values():
        if len(subjects) == 1 or all(map(_LETTERS_AND_NUMBER.fullmatch, subjects)):
            count += 1
    return count


def _each_file_a_person(paths: Sequence[SplitPath]) -> Rival:
    """Return the rival under which every file is another person's."""
    identities = {path.text: Identity(stem(path.text), path.group) for path in paths}
    example = paths[0]
    folder_count = len(PurePosixPath(example.text).parts) - 1
    class_level = 0 if example.class_level is None else example.class_level
    folders_below_class = "*/" * (folder_count - class_level - 1)
    patterns = ["{subject}", "{group}/" + folders_below_class + "{subject}", "(?P<subject>.+)"]
    return Rival(identities, lambda: patterns)


def _question_between(
    rivals: Sequence[Rival], readings: Sequence[Reading], paths: Sequence[SplitPath], sources: Sources
) -> str:
    """Return a question that names the ids that two classes share, or two files on which the rivals disagree."""
    if len(readings) == 1:
        identities = sources.with_class_names(identities_of(readings[0], paths))
        if shared := find_shared_ids(identities):
            return shared_ids_question(shared)
    for joining, separating in product(rivals, rivals):
        if files := _first_disputed_files(joining.identities, separating.identities):
            return _one_or_two_people(*files)
    return "The paths can be read in several ways."


def _first_disputed_files(joining: Identities, separating: Identities) -> tuple[str, str] | None:
    """Return two files that are one person's in `joining`, and two people's in `separating`."""
    first_path_by_subject: dict[str, str] = {}
    for path, identity in joining.items():
        if path not in separating:
            continue
        first_path = first_path_by_subject.setdefault(identity.subject, path)
        if separating[first_path].subject != separating[path].subject:
            return first_path, path
    return None


def _one_or_two_people(first_path: str, second_path: str) -> str:
    return f"Are {first_path} and {second_path} one person's, or two people's?"


def _refuse_misfiled(paths: Sequence[SplitPath], rival: Rival) -> None:
    """Raise `Doubt` if file names repeat the class of their folder in both classes, but a few name the other class."""
    agreeing_classes = set()  # True for patients, False for controls
    misfiled = []
    for path in paths:
        named_class = _class_at_start(path.file_name)
        if not (named_class and path.group and is_class_name(path.group)):
            continue
        if is_patient(named_class) == is_patient(path.group):
            agreeing_classes.add(is_patient(path.group))
        else:
            misfiled.append(path.text)
    are_exceptions = len(agreeing_classes) == 2 and 4 * len(misfiled) <= len(paths)
    if misfiled and are_exceptions:
        problem = f"The name and the folder give different classes for {listed(misfiled, 4)}."
        raise Doubt(f"{problem}\nMove or rename such files. If the folders are right, take this reading:", [rival])


def _class_at_start(file_name: str) -> str | None:
    """Return the first word of a file's name, if that is a usual name for patients or controls."""
    fields = split_name(file_name)
    if fields and is_class_name(fields[0].text):
        return fields[0].text
    return None


def _with_every_file(rival: Rival, paths: Sequence[SplitPath], sources: Sources) -> Identities:
    """Return the rival's identities, and identities for the files in which it finds no id.

    Such a file raises `Doubt`, unless the user excludes it or a table says who takes part. Its name is then its id.
    """
    identities = {}
    without_id = []
    for path in paths:
        is_excluded = path.text in sources.excluded or path.file_name in sources.excluded
        if path.text in rival.identities:
            identities[path.text] = rival.identities[path.text]
        elif is_excluded or sources.table:
            identities[path.text] = identity_from_path(path, path.file_name)
        else:
            without_id.append(path.text)
    if without_id:
        question = f"No id was found in {listed(without_id, 4)}, where the other files have one."
        if len(without_id) <= _MOST_FILES_TO_EXCLUDE:
            setting = DatasetKey(excluded=tuple(sources.excluded)).exclude(without_id)
            question += f" If they are no one's recordings, add {setting}"
        raise Doubt(question, [rival])
    return identities


def _ids_told_apart(identities: Identities) -> SharedIds:
    """Return the ids that would be shared without the group at their start; none if some id is shared as it is."""
    if find_shared_ids(identities):
        return {}
    without_groups = {
        path: replace(identity, subject=identity.subject.removeprefix(f"{identity.group}-"))
        for path, identity in identities.items()
    }
    return find_shared_ids(without_groups)

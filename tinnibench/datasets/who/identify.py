"""The entry points of this package: say whose recording each file is, or ask the user.

- `Sources` holds the paths, the participants table and the settings. `Identities` has each file's subject, class,
  condition and visit, by path.
- A `Doubt` is the error that asks the user. It offers *rivals*: possible answers, each with the values of
  `dataset.pattern` that may select it. For `Berlin/P01` and `Ghent/P01`, one rival has one person and another has two.
"""

import shlex
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from tinnibench.datasets.identities import by_pattern
from tinnibench.datasets.participants import rows_by_subject
from tinnibench.datasets.who.classes import classes_in, with_one_class_each
from tinnibench.datasets.who.from_paths import by_only_reading, by_stated_pattern
from tinnibench.datasets.who.from_table import by_table
from tinnibench.datasets.who.paths import split_paths
from tinnibench.datasets.who.readings import Reading
from tinnibench.datasets.who.relations import is_one_to_many
from tinnibench.datasets.who.rivals import rivals_of
from tinnibench.datasets.who.slots import line_up
from tinnibench.datasets.who.sources import (
    Answer,
    Doubt,
    Identities,
    ParticipantsTable,
    Rival,
    Sources,
    files_of_each_person,
    subjects_of,
)
from tinnibench.errors import UserError, listed

_MOST_RIVALS_SHOWN = 6
_MOST_PATTERNS_TESTED = 24
_TABLE_ADVICE = (
    "A table of files settles any layout. Write a draft with `tinnibench inspect`, your dataset settings and "
    "--write-table files.xlsx; correct it, and add dataset.participants=files.xlsx"
)


class _TestedPattern(NamedTuple):
    """A value of `dataset.pattern` that is known to choose a rival, and the identities that it gives."""

    pattern: str
    identities: Identities


def identify(sources: Sources) -> Answer:
    """Return whose recording each file is.

    Raises
    ------
    Doubt
        If that can't be known. The message shows the possible answers, and the setting that chooses each.
    UserError
        If a setting is invalid, or the table's ids can't be matched to the files.

    Examples
    --------
    >>> answer = identify(Sources(["tinnitus/P01_EO.edf", "tinnitus/P01_EC.edf", "control/P02_EO.edf"]))
    >>> answer.identities["tinnitus/P01_EC.edf"]
    Identity(subject='P01', group='tinnitus', condition='EC', visit=None, site=None)
    """
    try:
        return _find_answer(sources)
    except Doubt as doubt:
        raise _with_rivals_in_message(doubt, sources) from None


def patterns_that_merge_subjects(
    sources: Sources, current_subject_by_path: Mapping[str, str]
) -> dict[str, dict[str, str]]:
    """Return each value of `dataset.pattern` that would make two of the current subjects one person.

    The result is `{pattern: {path: subject}}`, with the subjects that the pattern would give. For example, `P1_007` and
    `P2_007` may now be the subjects `P1` and `P2`, while a pattern that takes the last number makes both `007`.

    Every word or number that all paths have, and that varies within a class, is tried as the id. That includes those
    that `identify` rules out, because the signals may show that the file names mislead.
    """
    paths = sources.split_paths()
    # A slot is one position in the paths, such as the last number. `Reading(slot)` takes it as the id.
    slots = line_up(paths)
    ways_to_read_id = [Reading(slot) for slot in slots if slot.is_in_all_files and slot.varies]
    subjects_by_pattern = {}
    for rival in rivals_of(ways_to_read_id, paths, sources):
        if not _merges_subjects(rival, current_subject_by_path):
            continue
        if working := _first_working_pattern(rival, sources):
            subjects_by_pattern[working.pattern] = subjects_of(working.identities)
    return subjects_by_pattern


def _merges_subjects(rival: Rival, current_subject_by_path: Mapping[str, str]) -> bool:
    """Return whether a rival gives the files of two different current subjects to one person."""
    shared_paths = [path for path in rival.identities if path in current_subject_by_path]
    return is_one_to_many((rival.identities[path].subject, current_subject_by_path[path]) for path in shared_paths)


def _find_answer(sources: Sources) -> Answer:
    """Identify the files by the participants table, or else by `dataset.pattern`, or else by the paths alone.

    This is the work of `identify`, but the message of a `Doubt` from here does not list the possible answers yet.
    """
    if sources.table:
        answer = by_table(sources, sources.table)
        return with_one_class_each(answer, _folder_class_by_path(sources), sources, sources.table)
    if sources.classes_from == "table":
        raise UserError("dataset.classes_from=table, but there is no table. Name it with dataset.participants=FILE.")
    if sources.pattern:
        return by_stated_pattern(sources, sources.pattern)
    return by_only_reading(sources)


def _folder_class_by_path(sources: Sources) -> dict[str, str | None]:
    """Return the class that each path would have without a table: from `dataset.pattern`, or else from its folders."""
    if sources.pattern:
        group_by_path = _groups_of(by_pattern(sources.paths, sources.pattern))
    else:
        group_by_path = {path.text: path.group for path in split_paths(sources.paths)}
    return {path: sources.class_name(group) for path, group in group_by_path.items()}


def _groups_of(identities: Identities) -> dict[str, str | None]:
    return {path: identity.group for path, identity in identities.items()}


def _with_rivals_in_message(doubt: Doubt, sources: Sources) -> Doubt:
    """Return the doubt with a longer message, which lists its first rivals and the setting that selects each.

    Unless the user already has a table of files (one row for each file), the message ends with the advice to write one.
    """
    lines = [str(doubt)]
    for rival in doubt.rivals[:_MOST_RIVALS_SHOWN]:
        lines += _describe_rival(rival, sources)
    has_table_of_files = sources.table is not None and sources.table.is_table_of_files
    advice = "" if has_table_of_files else _TABLE_ADVICE
    return Doubt("\n".join(lines), doubt.rivals, advice)


def _describe_rival(rival: Rival, sources: Sources) -> list[str]:
    """Return two lines of a question: the people that a rival would give, and the setting that selects it.

    If none of the rival's patterns works, the second line says so. A rival that has no patterns at all gets no lines.
    """
    if not list(rival.patterns()):
        return []
    working = _first_working_pattern(rival, sources)
    if working:
        summary = _summarise_people(working.identities, sources)
        choice = shlex.quote(f"dataset.pattern={working.pattern}")
    else:
        summary = _summarise_people(rival.identities, sources)
        choice = "(no pattern gives this; use a table of files)"
    return [f"  {summary}", f"      {choice}"]


def _summarise_people(identities: Identities, sources: Sources) -> str:
    """Return a text such as `12 people. One of them, 'P01', has P01_EO.edf, P01_EC.edf`.

    It also says how many of the dataset's files have no identity, if there are any.
    """
    people_count = len(files_of_each_person(identities))
    count_text = f"{people_count} people" if people_count > 1 else "1 person"
    n_files_left_out = len(sources.paths) - len(identities)
    if n_files_left_out:
        count_text += f", without {n_files_left_out} of the files"
    example_subject = next(iter(identities.values())).subject
    example_files = [path for path, identity in identities.items() if identity.subject == example_subject]
    return f"{count_text}. One of them, '{example_subject}', has {listed(example_files, 3)}"


def _first_working_pattern(rival: Rival, sources: Sources) -> _TestedPattern | None:
    """Return the first of a rival's patterns that really selects that rival, or None if none of those tried does.

    The patterns are only guesses from a few paths, so each of the first `_MOST_PATTERNS_TESTED` is tried on all paths.
    It works if it groups the files into the same people as the rival, and gives the same classes. Where a table gives
    the classes, they are not compared.
    """
    for pattern in islice(rival.patterns(), _MOST_PATTERNS_TESTED):
        identities = _identities_under(pattern, sources)
        if identities is None:
            continue
        has_same_people = files_of_each_person(identities) == files_of_each_person(rival.identities)
        has_same_classes = sources.table_has_classes or _groups_of(identities) == _groups_of(rival.identities)
        if has_same_people and has_same_classes:
            return _TestedPattern(pattern, identities)
    return None


def _identities_under(pattern: str, sources: Sources) -> Identities | None:
    """Return the identities that a run with this value of `dataset.pattern` would get.

    The result is None if that run would stop with an error, or if its subjects do not fit the participants table.
    """
    try:
        answer = _find_answer(replace(sources, pattern=pattern))
        if sources.table and not _fits_table(answer, sources.table):
            return None
    except UserError:
        return None
    return answer.identities


def _fits_table(answer: Answer, table: ParticipantsTable) -> bool:
    """Return whether the table gives several classes to fewer than half of the subjects that it has rows for.

    Raises `UserError` if no subject has a row, or if the subjects match the table's ids in more than one way.
    """
    subjects = set(subjects_of(answer.identities).values())
    table_rows_by_subject, _ = rows_by_subject(subjects, list(answer.rows), table.name)
    rows_of_subjects_in_conflict = [rows for rows in table_rows_by_subject.values() if len(classes_in(rows)) > 1]
    return 2 * len(rows_of_subjects_in_conflict) < len(table_rows_by_subject)

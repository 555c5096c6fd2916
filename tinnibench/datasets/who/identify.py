"""The entry points of this package: say whose recording each file is, or ask the user."""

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
    people_of,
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
        If that can't be known. The message shows the rival readings, and the setting that chooses each.
    UserError
        If a setting is invalid, or the table's ids can't be matched to the files.

    Examples
    --------
    >>> answer = identify(Sources(["tinnitus/P01_EO.edf", "tinnitus/P01_EC.edf", "control/P02_EO.edf"]))
    >>> answer.identities["tinnitus/P01_EC.edf"]
    Identity(subject='P01', group='tinnitus', condition='EC', visit=None, site=None)
    """
    try:
        return _answer(sources)
    except Doubt as doubt:
        raise _with_offers(doubt, sources) from None


def joining_patterns(sources: Sources, subjects: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Return the patterns that would join some of the present `subjects`, each with the subjects that it gives.

    All subjects are by path. Readings that the names rule out are included, because the signals may show that the
    names mislead.
    """
    paths = sources.split_paths()
    readings = [Reading(slot) for slot in line_up(paths) if slot.is_in_all_files and slot.varies]
    subjects_by_pattern = {}
    for rival in rivals_of(readings, paths, sources):
        if not _joins_subjects(rival, subjects):
            continue
        if tested := _first_working_pattern(rival, sources):
            subjects_by_pattern[tested.pattern] = subjects_of(tested.identities)
    return subjects_by_pattern


def _joins_subjects(rival: Rival, subjects: Mapping[str, str]) -> bool:
    """Return whether a rival gives the files of two of these subjects (by path) to one person."""
    shared_paths = [path for path in rival.identities if path in subjects]
    return is_one_to_many((rival.identities[path].subject, subjects[path]) for path in shared_paths)


def _answer(sources: Sources) -> Answer:
    """Do the work of `identify`. A `Doubt` from here does not show its rivals yet."""
    if sources.table:
        answer = by_table(sources, sources.table)
        return with_one_class_each(answer, _folder_classes(sources), sources, sources.table)
    if sources.classes_from == "table":
        raise UserError("dataset.classes_from=table, but there is no table. Name it with dataset.participants=FILE.")
    if sources.pattern:
        return by_stated_pattern(sources, sources.pattern)
    return by_only_reading(sources)


def _folder_classes(sources: Sources) -> dict[str, str | None]:
    """Return the class that each path would have without a table."""
    if sources.pattern:
        groups = _groups_of(by_pattern(sources.paths, sources.pattern))
    else:
        groups = {path.text: path.group for path in split_paths(sources.paths)}
    return {path: sources.class_name(group) for path, group in groups.items()}


def _groups_of(identities: Identities) -> dict[str, str | None]:
    return {path: identity.group for path, identity in identities.items()}


def _with_offers(doubt: Doubt, sources: Sources) -> Doubt:
    """Return the doubt with a message that also shows its rivals, and advises a table of files if there is none."""
    lines = [str(doubt)]
    for rival in doubt.rivals[:_MOST_RIVALS_SHOWN]:
        lines += _offer(rival, sources)
    has_table_of_files = sources.table is not None and sources.table.is_table_of_files
    advice = "" if has_table_of_files else _TABLE_ADVICE
    return Doubt("\n".join(lines), doubt.rivals, advice)


def _offer(rival: Rival, sources: Sources) -> list[str]:
    """Return the lines that show a rival and the setting that chooses it. A rival without patterns gets none."""
    if not list(rival.patterns()):
        return []
    tested = _first_working_pattern(rival, sources)
    if tested:
        summary = _summary(tested.identities, sources)
        choice = shlex.quote(f"dataset.pattern={tested.pattern}")
    else:
        summary = _summary(rival.identities, sources)
        choice = "(no pattern gives this; use a table of files)"
    return [f"  {summary}", f"      {choice}"]


def _summary(identities: Identities, sources: Sources) -> str:
    """Return how many people there are, and the files of the first as an example."""
    people_count = len(people_of(identities))
    counts = f"{people_count} people" if people_count > 1 else "1 person"
    left_out = len(sources.paths) - len(identities)
    if left_out:
        counts += f", without {left_out} of the files"
    subject = next(iter(identities.values())).subject
    files = [path for path, identity in identities.items() if identity.subject == subject]
    return f"{counts}. One of them, '{subject}', has {listed(files, 3)}"


def _first_working_pattern(rival: Rival, sources: Sources) -> _TestedPattern | None:
    """Return the first of a rival's patterns under which the user's paths get the rival's people and classes."""
    for pattern in islice(rival.patterns(), _MOST_PATTERNS_TESTED):
        identities = _identities_under(pattern, sources)
        if identities is None:
            continue
        has_same_people = people_of(identities) == people_of(rival.identities)
        has_same_classes = sources.table_has_classes or _groups_of(identities) == _groups_of(rival.identities)
        if has_same_people and has_same_classes:
            return _TestedPattern(pattern, identities)
    return None


def _identities_under(pattern: str, sources: Sources) -> Identities | None:
    """Return the identities that a run with this pattern would get. None if it would stop, or not fit the table."""
    try:
        answer = _answer(replace(sources, pattern=pattern))
        if sources.table and not _fits_table(answer, sources.table):
            return None
    except UserError:
        return None
    return answer.identities


def _fits_table(answer: Answer, table: ParticipantsTable) -> bool:
    """Return whether fewer than half of the subjects get several classes. Raises `UserError` if none has a row."""
    subjects = set(subjects_of(answer.identities).values())
    subject_rows, _ = rows_by_subject(subjects, list(answer.rows), table.name)
    conflicts = [rows for rows in subject_rows.values() if len(classes_in(rows)) > 1]
    return 2 * len(conflicts) < len(subject_rows)

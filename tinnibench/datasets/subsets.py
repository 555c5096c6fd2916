"""Leave part of a cohort out, as `dataset.exclude`, `dataset.where` and `dataset.half` ask."""

from collections.abc import Sequence
from typing import Literal

from tinnibench.datasets.cohort import Cohort, EntryT, comparable, group_of
from tinnibench.errors import UserError, listed


def refuse_absent_names(cohort: Cohort[EntryT], names: Sequence[str], dataset: str) -> None:
    """Raise `UserError` if one of the `names` in `dataset.exclude` is neither a subject nor a recording of the cohort.

    A subject or recording that was already left out for another reason is a valid name too.
    """
    valid_names: set[str] = set()
    for entry in cohort.recordings:
        valid_names.update((entry.subject, entry.name))
    for exclusion in cohort.exclusions:
        valid_names.update((exclusion.subject, exclusion.recording))
    absent_names = [name for name in names if name not in valid_names]
    if absent_names:
        subjects = listed(person.subject for person in cohort.people)
        raise UserError(f"dataset.exclude names {listed(absent_names)}, but {dataset} has only {subjects}.")


def without_named(cohort: Cohort[EntryT], names: Sequence[str]) -> Cohort[EntryT]:
    """Leave out the subjects and recordings that have these names."""
    unwanted = [entry for entry in cohort.recordings if entry.subject in names or entry.name in names]
    return cohort.without((entry, "named in dataset.exclude") for entry in unwanted)


def refuse_absent_values(cohort: Cohort[EntryT], column: str, wanted_values: Sequence[str]) -> None:
    """Raise `UserError` if `dataset.where.COLUMN` asks for a value that no recording has in that column."""
    cells = {entry.value(column) for entry in cohort.recordings}
    present_values = sorted(cell for cell in cells if cell)
    comparable_values = {comparable(value) for value in present_values}
    if any(comparable(value) not in comparable_values for value in wanted_values):
        contents = listed(present_values) if present_values else "no values"
        raise UserError(f"dataset.where.{column} asks for {listed(wanted_values)}, but that column has {contents}.")


def with_values(cohort: Cohort[EntryT], column: str, values: Sequence[str]) -> Cohort[EntryT]:
    """Keep only the recordings that have one of these values in the column."""
    wanted = {comparable(value) for value in values}
    unwanted = []
    for entry in cohort.recordings:
        value = entry.value(column)
        if value is None or comparable(value) not in wanted:
            unwanted.append(entry)
    return cohort.without((entry, f"{column} is not {listed(values)}") for entry in unwanted)


def half_of(cohort: Cohort[EntryT], half: Literal[1, 2]) -> Cohort[EntryT]:
    """Keep one half of the subjects, so that each group is divided as evenly as possible.

    The subjects are sorted by group and id. Half 1 has the first, third, fifth, ... of them, and half 2 has the others.
    """
    groups_and_subjects = sorted({(group_of(entry), entry.subject) for entry in cohort.recordings})
    kept_subjects = {subject for _, subject in groups_and_subjects[half - 1 :: 2]}
    unwanted = [entry for entry in cohort.recordings if entry.subject not in kept_subjects]
    return cohort.without((entry, "in the other half") for entry in unwanted)

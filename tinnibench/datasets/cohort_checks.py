"""Refuse a cohort that breaks a rule of `Recording`, as one from a user's own dataset might."""

from typing import Any

from tinnibench.datasets.cohort import Cohort, Recording, column_name, group_of
from tinnibench.errors import UserError


def refuse_malformed(cohort: object, name: str, finder: str) -> None:
    """Raise `UserError` if the result of a dataset's `find` method is not a valid cohort.

    It must be a `Cohort` whose entries have unique names and have `name` as their dataset. The subject and the
    attributes of a recording must be text. `finder` names the method in the message, such as `MyDataset.find`.
    """
    if not isinstance(cohort, Cohort):
        raise UserError(f"{finder} returned a {type(cohort).__name__}. Return Cohort(tuple(recordings)).")
    seen_names = set()
    for entry in cohort.recordings:
        if entry.dataset != name:
            raise UserError(f"{finder} gave {entry.name} the dataset '{entry.dataset}'. Pass on its argument `name`.")
        if entry.name in seen_names:
            raise UserError(f"{finder} gave two recordings the name '{entry.name}'. Give each a name of its own.")
        seen_names.add(entry.name)
        if isinstance(entry, Recording):
            _refuse_values_other_than_text(entry, finder)


def _refuse_values_other_than_text(recording: Recording, finder: str) -> None:
    """Raise `UserError` if a recording's subject or one of its attributes is not a string, such as an age of `52.0`."""
    for field_name, value in [("subject", recording.subject), *recording.attributes.items()]:
        if not isinstance(value, str):
            raise UserError(
                f"{finder} gave {recording.name} the {field_name} {value!r}, which is not text. "
                "Convert values with str(), and leave out those that are missing."
            )


def refuse_unusable_keys(cohort: Cohort[Any], finder: str) -> None:
    """Raise `UserError` for an attribute's key that no lookup would find, such as `THI` for `thi`."""
    for entry in cohort.recordings:
        for key in entry.attributes:
            if key != column_name(key):
                raise UserError(f"{finder} gave {entry.name} the attribute '{key}'. Write it as '{column_name(key)}'.")


def refuse_ids_shared_by_groups(cohort: Cohort[Any], finder: str) -> None:
    """Raise `UserError` if one subject is in two groups at the same visit, as when ids start again in each group."""
    group_by_subject_and_visit: dict[tuple[str, str | None], str] = {}
    for entry in cohort.recordings:
        group = group_of(entry)
        if not group:
            continue
        first_group = group_by_subject_and_visit.setdefault((entry.subject, entry.visit), group)
        if group.casefold() != first_group.casefold():
            raise UserError(
                f"{finder} put {entry.subject} into the groups '{first_group}' and '{group}'. If these are two people, "
                "give them different ids. If the group changes within a person, give each recording its visit."
            )

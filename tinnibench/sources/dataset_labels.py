"""Give each entry of one dataset its class, and find which class is the positive one.

An *entry* is one recording, or the rows that a table of features has of one recording. The *target* is the column
that a run predicts, and an entry's *label* is its class.

Throughout, `key` is the start of the dataset's settings, for messages: `dataset`, `pool` or `test_dataset`.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tinnibench.datasets.cohort import Cohort, Conflict, Entry, EntryT, column_name, comparable
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.dataset import Dataset
from tinnibench.errors import UserError, listed, unknown_name_error
from tinnibench.sources.class_names import positive_by_name, synonym_warnings, typing_errors
from tinnibench.sources.joining import TARGETS_WITHIN_PEOPLE
from tinnibench.sources.target_cells import target_values

UNLABELLED = "unlabelled"
"""The class of every entry of a dataset that has no value for the target. It can be inspected, but not run."""


@dataclass(frozen=True)
class DatasetLabels:
    """The classes of one dataset, under the names that it gives them."""

    cohort: Cohort[Any]
    """The entries that have a class."""
    labels: dict[str, str]
    """Each entry's class, by the entry's name."""
    classes: list[str]
    """The classes in alphabetical order, except that the positive one is last."""
    knows_positive: bool
    """Whether a setting, the classes' names or the dataset itself says which class is positive."""


def keep_condition(cohort: Cohort[EntryT], condition: str | None, dataset_name: str) -> Cohort[EntryT]:
    """Return the cohort with only the entries of one condition, such as `eyes_closed`. None keeps all entries.

    A person who has no entry of that condition is recorded in the cohort's exclusions. The other entries of the people
    who stay are dropped without a record. Raises `UserError` if the cohort is empty, or if no entry has the condition.
    """
    entries = cohort.recordings
    if not entries:
        raise UserError(f"{dataset_name} has no recordings left. Loosen dataset.where or dataset.exclude.")
    if condition is None:
        return cohort
    kept = _entries_of_condition(entries, condition)
    if not kept:
        choices = {entry.condition for entry in entries if entry.condition} | {"all"}
        raise unknown_name_error(f"condition in {dataset_name}:", condition, choices)
    kept_people = {entry.person for entry in kept}
    left_out = [(entry, f"no recording of {condition}") for entry in entries if entry.person not in kept_people]
    cohort_with_exclusions = cohort.without(left_out)
    return replace(cohort_with_exclusions, recordings=kept)


def _entries_of_condition(entries: Sequence[EntryT], condition: str) -> tuple[EntryT, ...]:
    wanted = condition_name(condition).casefold()
    return tuple(entry for entry in entries if (entry.condition or "").casefold() == wanted)


def label_dataset(cohort: Cohort[Any], dataset: Dataset, target: str, key: str, strict: bool) -> DatasetLabels:
    """Label a dataset's entries with their values of the target, leave out those that have none, and find the positive class.

    With `strict`, a `UserError` is raised if no entry has a value, or if a class looks mistyped. Without `strict`, both
    cases only add a note to the cohort. A table of features that gives one person two classes is always refused, unless
    the target can vary within a person, as the condition can.
    """
    if dataset.holds_features and target not in TARGETS_WITHIN_PEOPLE:
        _refuse_two_labels(cohort.recordings, target, key)
    cohort, label_by_entry_name = _read_labels(cohort, dataset, target, key, strict)
    classes = sorted(set(label_by_entry_name.values()))
    positive = _positive_class(classes, cohort.recordings, dataset, target, key)
    if positive is not None:
        classes.remove(positive)
        classes.append(positive)
    return DatasetLabels(cohort, label_by_entry_name, classes, knows_positive=positive is not None)


def _read_labels(
    cohort: Cohort[EntryT], dataset: Dataset, target: str, key: str, strict: bool
) -> tuple[Cohort[EntryT], dict[str, str]]:
    """Return the cohort without the entries that have no class, and the class of each remaining entry by the entry's name.

    The class is the entry's value of the target, after `dataset.rename`. If no entry has a value, all entries stay,
    with the class `UNLABELLED` and a note. A class that looks mistyped also gives a note. With `strict`, these two
    cases raise `UserError` instead.
    """
    cohort, value_by_entry_name = target_values(cohort, dataset, target, key)
    entries = cohort.recordings
    filled_value_by_entry_name = {name: value for name, value in value_by_entry_name.items() if value}
    if not filled_value_by_entry_name:
        if strict:
            raise _empty_target_error(entries, target, key)
        cohort = cohort.noting(f"No recording has a value for target={target}.")
        return cohort, dict.fromkeys(value_by_entry_name, UNLABELLED)

    _refuse_unused_renames(dataset.rename, filled_value_by_entry_name, entries, key)
    label_by_entry_name = _apply_renames(filled_value_by_entry_name, dataset.rename)
    n_people_by_class = _count_people_by_class(entries, label_by_entry_name)
    typo_warnings = typing_errors(n_people_by_class, key)  # for a class of one person, named nearly as a larger class
    if typo_warnings and strict:
        raise UserError("\n".join(typo_warnings))
    classes = sorted(set(label_by_entry_name.values()))
    two_names_for_controls_warnings = synonym_warnings(classes, key)  # as for `control` beside `healthy`
    cohort = cohort.noting(*typo_warnings, *two_names_for_controls_warnings)
    unlabelled = [(entry, f"no value for {target}") for entry in entries if entry.name not in label_by_entry_name]
    return cohort.without(unlabelled), label_by_entry_name


def _refuse_two_labels(entries: Sequence[Entry], target: str, key: str) -> None:
    """Refuse a table of features in which one person's rows have different values of the target."""
    first_label_by_subject: dict[str, str] = {}
    for entry in entries:
        label = entry.attributes.get(column_name(target))
        if label is None:
            continue
        first_label = first_label_by_subject.setdefault(entry.subject, label)
        differs_within_entry = isinstance(label, Conflict)  # the label is then a text such as `control and tinnitus`
        if differs_within_entry or label.casefold() != first_label.casefold():
            both_labels = label if differs_within_entry else f"{first_label} and {label}"
            raise UserError(
                f"{entry.person} has two values for '{target}': {both_labels}.\n"
                "If these are two people, give them different ids in the table. If the class changes within a person, "
                f"keep one visit with {key}.where.visit=VISIT, or compare the classes within people with "
                f"{key}.columns.condition={column_name(target)} target=condition."
            )


def _empty_target_error(entries: Sequence[Entry], target: str, key: str) -> UserError:
    choices = listed(_columns_with_values(entries), most=20)
    if not choices:
        choices = "none"
    return UserError(
        f"The column for target={target} is missing or empty. The columns that have values are: {choices}.\n"
        f"Choose one with target=NAME, or give a table of labels with {key}.participants=FILE."
    )


def _columns_with_values(entries: Sequence[Entry]) -> list[str]:
    """Return the names of the columns that are filled in for at least one entry."""
    names: set[str] = set()
    for entry in entries:
        for name in entry.attributes:
            if name not in names and entry.attributes.get(name):
                names.add(name)
        if entry.condition:
            names.add("condition")
        if entry.visit:
            names.add("visit")
    return sorted(names)


def _groups_of(entries: Sequence[Entry]) -> set[str]:
    """Return the values of the column `group`, with an empty text for a missing one."""
    return {entry.attributes.get("group") or "" for entry in entries}


def _refuse_unused_renames(
    rename: Mapping[str, str], value_by_entry_name: Mapping[str, str], entries: Sequence[Entry], key: str
) -> None:
    """Refuse an old name in `dataset.rename` that is neither a value of the target nor a value of the column `group`.

    A group's name is accepted with any target, so that the same settings also work when another column is predicted.
    """
    classes = {comparable(value) for value in value_by_entry_name.values()}
    groups = {comparable(group) for group in _groups_of(entries)}
    unused = sorted({comparable(old) for old in rename} - classes - groups)
    if unused:
        raise unknown_name_error(f"class in {key}.rename:", unused[0], classes)


def _apply_renames(value_by_entry_name: Mapping[str, str], rename: Mapping[str, str]) -> dict[str, str]:
    """Return each entry's class by the entry's name: its value of the target, or the new name that `dataset.rename` gives.

    Classes that differ only in case, such as `Control` and `control`, all take the spelling that comes first.
    """
    new_name_by_old = {comparable(old): new for old, new in rename.items()}
    spelling_by_folded_label: dict[str, str] = {}
    label_by_entry_name = {}
    for entry_name, value in value_by_entry_name.items():
        label = new_name_by_old.get(comparable(value), value)
        label_by_entry_name[entry_name] = spelling_by_folded_label.setdefault(label.casefold(), label)
    return label_by_entry_name


def _count_people_by_class(entries: Sequence[Entry], label_by_entry_name: Mapping[str, str]) -> Counter[str]:
    memberships = {
        (entry.subject, label_by_entry_name[entry.name]) for entry in entries if entry.name in label_by_entry_name
    }
    return Counter(label for _, label in memberships)


def _positive_class(
    classes: Sequence[str], entries: Sequence[Entry], dataset: Dataset, target: str, key: str
) -> str | None:
    """Return the positive class, or None if nothing shows which it is.

    `dataset.positive` decides first, and then the classes' names, such as `tinnitus`. If two groups have names that say
    nothing or are mere codes, such as `0` and `1`, the dataset may know better: a header may explain the codes.
    """
    stated = _stated_positive(classes, entries, dataset.positive or "", target, key)
    if stated is not None:
        return stated
    named_positive = positive_by_name(classes)
    names_say_little = named_positive is None or named_positive.isdigit()
    if names_say_little and len(classes) == 2 and column_name(target) == "group":
        implied = dataset.implied_positive()
        if implied in classes:
            return implied
    return named_positive


def _stated_positive(
    classes: Sequence[str], entries: Sequence[Entry], stated: str, target: str, key: str
) -> str | None:
    """Return the class that `dataset.positive` names, whatever the case. `stated` is that setting, or empty if it is unset.

    The result is None if the setting is unset. A name that is not a class raises `UserError`, except in two cases,
    which also give None: the dataset has only one class, or the name is that of a group while the run predicts another
    column (`dataset.positive=tinnitus` with `target=sex`).
    """
    for name in classes:
        if name.casefold() == stated.casefold():
            return name
    if not stated:
        return None
    groups = {group.casefold() for group in _groups_of(entries)}
    is_for_other_target = column_name(target) != "group" and stated.casefold() in groups
    if len(classes) > 1 and not is_for_other_target:
        raise unknown_name_error(f"{key}.positive", stated, classes)
    return None

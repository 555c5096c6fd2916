"""Give each entry of one dataset its class, and find which class is the positive one.

Throughout, `key` is the start of the dataset's settings, for messages: `dataset`, `pool` or `test_dataset`.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tinnibench.datasets.cohort import Cohort, Conflict, Dataset, Entry, EntryT, column_name, comparable
from tinnibench.datasets.conditions import condition_name
from tinnibench.errors import UserError, listed, unknown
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


def in_condition(cohort: Cohort[EntryT], condition: str | None, dataset_name: str) -> Cohort[EntryT]:
    """Keep the entries of one condition, or all for None. Only people who have no such entry are put on record."""
    entries = cohort.recordings
    if not entries:
        raise UserError(f"{dataset_name} has no recordings left. Loosen dataset.where or dataset.exclude.")
    if condition is None:
        return cohort
    kept = _entries_of_condition(entries, condition)
    if not kept:
        choices = {entry.condition for entry in entries if entry.condition} | {"all"}
        raise unknown(f"condition in {dataset_name}:", condition, choices)
    kept_people = {entry.person for entry in kept}
    left_out = [(entry, f"no recording of {condition}") for entry in entries if entry.person not in kept_people]
    return replace(cohort.without(left_out), recordings=kept)


def _entries_of_condition(entries: Sequence[EntryT], condition: str) -> tuple[EntryT, ...]:
    wanted = condition_name(condition).casefold()
    return tuple(entry for entry in entries if (entry.condition or "").casefold() == wanted)


def label_dataset(cohort: Cohort[Any], dataset: Dataset, target: str, key: str, strict: bool) -> DatasetLabels:
    """Label a dataset's entries with their values of the target, and leave out those that have none.

    With `strict`, a target without any value and a class that looks mistyped are refused. Without it they give a note.
    """
    if dataset.holds_features and target not in TARGETS_WITHIN_PEOPLE:
        _refuse_two_labels(cohort.recordings, target, key)
    cohort, labels = _read_labels(cohort, dataset, target, key, strict)
    classes = sorted(set(labels.values()))
    positive = _positive_class(classes, cohort.recordings, dataset, target, key)
    if positive is not None:
        classes.remove(positive)
        classes.append(positive)
    return DatasetLabels(cohort, labels, classes, knows_positive=positive is not None)


def _read_labels(
    cohort: Cohort[EntryT], dataset: Dataset, target: str, key: str, strict: bool
) -> tuple[Cohort[EntryT], dict[str, str]]:
    """Return the cohort of those entries that have a class, and each one's class by the entry's name."""
    cohort, values = target_values(cohort, dataset, target, key)
    entries = cohort.recordings
    filled_values = {name: value for name, value in values.items() if value}
    if not filled_values:
        if strict:
            raise _empty_target_error(entries, target, key)
        return cohort.noting(f"No recording has a value for target={target}."), dict.fromkeys(values, UNLABELLED)

    _refuse_unused_renames(dataset.rename, filled_values, entries, key)
    labels = _renamed(filled_values, dataset.rename)
    mistyped = typing_errors(_people_by_class(entries, labels), key)
    if mistyped and strict:
        raise UserError("\n".join(mistyped))
    cohort = cohort.noting(*mistyped, *synonym_warnings(sorted(set(labels.values())), key))
    unlabelled = [(entry, f"no value for {target}") for entry in entries if entry.name not in labels]
    return cohort.without(unlabelled), labels


def _refuse_two_labels(entries: Sequence[Entry], target: str, key: str) -> None:
    """Refuse a table of features in which one person's rows have different values of the target."""
    first_labels: dict[str, str] = {}
    for entry in entries:
        label = entry.attributes.get(column_name(target))
        if label is None:
            continue
        first_label = first_labels.setdefault(entry.subject, label)
        if isinstance(label, Conflict) or label.casefold() != first_label.casefold():
            both = label if isinstance(label, Conflict) else f"{first_label} and {label}"
            raise UserError(
                f"{entry.person} has two values for '{target}': {both}.\n"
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
    rename: Mapping[str, str], values: Mapping[str, str], entries: Sequence[Entry], key: str
) -> None:
    """Refuse a name in `dataset.rename` that is neither one of the target's `values` nor a group."""
    classes = {comparable(value) for value in values.values()}
    groups = {comparable(group) for group in _groups_of(entries)}
    unused = sorted({comparable(old) for old in rename} - classes - groups)
    if unused:
        raise unknown(f"class in {key}.rename:", unused[0], classes)


def _renamed(values: Mapping[str, str], rename: Mapping[str, str]) -> dict[str, str]:
    """Apply `dataset.rename` to each entry's value. Values that then differ only in case take the first spelling."""
    new_names = {comparable(old): new for old, new in rename.items()}
    first_spellings: dict[str, str] = {}
    labels = {}
    for entry_name, value in values.items():
        label = new_names.get(comparable(value), value)
        labels[entry_name] = first_spellings.setdefault(label.casefold(), label)
    return labels


def _people_by_class(entries: Sequence[Entry], labels: Mapping[str, str]) -> Counter[str]:
    memberships = {(entry.subject, labels[entry.name]) for entry in entries if entry.name in labels}
    return Counter(label for _, label in memberships)


def _positive_class(
    classes: Sequence[str], entries: Sequence[Entry], dataset: Dataset, target: str, key: str
) -> str | None:
    """Return the positive class by `dataset.positive`, else by the classes' names, else by what the dataset implies."""
    stated = _stated_positive(classes, entries, dataset.positive or "", target, key)
    if stated is not None:
        return stated
    by_name = positive_by_name(classes)
    names_say_little = by_name is None or by_name.isdigit()
    if names_say_little and len(classes) == 2 and column_name(target) == "group":
        implied = dataset.implied_positive()
        if implied in classes:
            return implied
    return by_name


def _stated_positive(
    classes: Sequence[str], entries: Sequence[Entry], stated: str, target: str, key: str
) -> str | None:
    """Return the class that `dataset.positive` names (`stated`), or None if that setting does not apply.

    A name that is no class is refused, unless the dataset has only one class, or it names a group while the target is
    another column.
    """
    for name in classes:
        if name.casefold() == stated.casefold():
            return name
    if not stated:
        return None
    groups = {group.casefold() for group in _groups_of(entries)}
    is_for_other_target = column_name(target) != "group" and stated.casefold() in groups
    if len(classes) > 1 and not is_for_other_target:
        raise unknown(f"{key}.positive", stated, classes)
    return None

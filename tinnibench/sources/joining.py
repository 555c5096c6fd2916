"""Make several ids one person, as `equal_ids=same` and `same_people` say, and refuse what joining makes impossible.

An *id* is a subject as its dataset names it (`Entry.stated_person`). To *join* ids is to give their entries the same
`Entry.person`. Both are of the type `Person`. An *entry* is one recording, or the rows that a table has of one.

Throughout, `keys` gives the start of each dataset's settings, such as `pool`, by the dataset's name. Messages use it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Entry, Person, Recording
from tinnibench.datasets.feature_table.entries import RowGroup
from tinnibench.errors import UserError, listed, unknown_name_error
from tinnibench.sources.id_spellings import equal_id_groups, equally_spelled
from tinnibench.sources.printed_settings import exclude_settings
from tinnibench.sources.settings import DataSettings

Labels = Mapping[tuple[str, str], str]
"""Each entry's class, by its dataset and name."""

TARGETS_WITHIN_PEOPLE = ("condition", "visit", "dataset")
"""The targets in which one person's entries may differ."""


@dataclass(frozen=True, eq=False)
class JoinedRows(RowGroup):
    """Rows of a table that belong to the person of another id."""

    joined_to: Person | None = None


def join_people(
    cohort: Cohort[Any], labels: Labels, data_settings: DataSettings, keys: Mapping[str, DatasetKey]
) -> Cohort[Any]:
    """Return the cohort in which the ids that `same_people` or `equal_ids=same` join are one `person`: the first of them.

    Raises `UserError` if joined ids have different classes, if `same_people` names an unknown or ambiguous id, or if
    `equal_ids=same` finds no equal ids in several datasets.
    """
    id_groups = _same_people_groups(cohort, data_settings.same_people)
    if data_settings.equal_ids == "same":
        equal_groups = equal_id_groups(cohort.recordings)
        has_several_datasets = len(keys) > 1
        if has_several_datasets and not equal_groups:
            _refuse_without_equal_ids(cohort)
        id_groups += equal_groups
    if not id_groups:
        return cohort

    ids = list(dict.fromkeys(entry.stated_person for entry in cohort.recordings))
    person_by_id = _first_linked_ids(ids, id_groups)
    entries = tuple(_assign_to_person(entry, person_by_id[entry.stated_person]) for entry in cohort.recordings)
    _refuse_two_classes(entries, labels, data_settings.target, keys)
    return replace(cohort, recordings=entries)


def _first_linked_ids(ids: Sequence[Person], groups: Iterable[Sequence[Person]]) -> dict[Person, Person]:
    """Map each id to the earliest of `ids` that the groups link it with, directly or through other ids.

    The ids `a, b, c, d` with the groups `[b, c]` and `[c, a]` give `{a: a, b: a, c: a, d: d}`.
    """
    linked = DisjointSet(ids)
    for first, *others in groups:
        for other in others:
            linked.merge(first, other)
    first_id_by_root: dict[Person, Person] = {}
    first_linked_by_id = {}
    for person in ids:
        root = linked[person]  # the same for all ids that are linked
        first_linked_by_id[person] = first_id_by_root.setdefault(root, person)
    return first_linked_by_id


def _assign_to_person(entry: Recording | RowGroup, person: Person) -> Entry:
    """Return the entry with `person` as its person. If that is not the entry's own id, it is stored in `joined_to`."""
    if person == entry.stated_person:
        return entry
    if isinstance(entry, Recording):
        return replace(entry, joined_to=person)
    values = {field.name: getattr(entry, field.name) for field in fields(RowGroup)}
    return JoinedRows(**values, joined_to=person)


def _left_out_ids(cohort: Cohort[Any]) -> list[Person]:
    return [Person(exclusion.dataset, exclusion.subject) for exclusion in cohort.exclusions]


def _refuse_without_equal_ids(cohort: Cohort[Any]) -> None:
    """Raise `UserError` for an `equal_ids=same` that has found no equal ids among the cohort's entries.

    Nothing is raised if there are equal ids once the excluded people are counted too, since the setting then makes
    sense.
    """
    everyone = (*cohort.people, *_left_out_ids(cohort))
    spelling_by_id = {person: person.subject for person in everyone}
    equal_groups_among_everyone = equally_spelled(spelling_by_id)
    if equal_groups_among_everyone:
        return
    first_id_by_dataset: dict[str, str] = {}
    for entry in cohort.recordings:
        first_id_by_dataset.setdefault(entry.dataset, str(entry.stated_person))
    examples = listed(sorted(first_id_by_dataset.values()))
    raise UserError(
        f"equal_ids=same finds no id that two datasets have. Their ids look like {examples}.\n"
        "Leave the setting out, or name each person's ids with 'same_people=[[ID,ID],[ID,ID]]'."
    )


def _same_people_groups(cohort: Cohort[Any], same_people: Sequence[Sequence[str]]) -> list[list[Person]]:
    """Turn each list of names in `same_people` into a group of ids. A name is a subject (`P01`) or `DATASET/P01`.

    Ids that were left out of the run are dropped from their group, and so is a group that has fewer than two ids left.
    """
    if not same_people:
        return []
    present_ids = {entry.stated_person for entry in cohort.recordings}
    ids_by_name = defaultdict(set)
    for person in present_ids.union(_left_out_ids(cohort)):
        ids_by_name[person.subject].add(person)
        ids_by_name[str(person)].add(person)  # as `DATASET/P01`

    groups = []
    for names in same_people:
        named_ids = [_resolve_id_name(name, ids_by_name, present_ids) for name in names]
        group = [person for person in named_ids if person is not None]
        if len(group) > 1:
            groups.append(group)
    return groups


def _resolve_id_name(name: str, ids_by_name: Mapping[str, set[Person]], present_ids: set[Person]) -> Person | None:
    """Return the id that a name in `same_people` means, or None if that id was left out of the run.

    `ids_by_name` includes the ids that were left out, and `present_ids` does not. Raises `UserError` if the name is
    unknown, or if it fits present ids in several datasets.
    """
    if name not in ids_by_name:
        raise unknown_name_error("id in same_people:", name, {person.subject for person in present_ids})
    candidates = sorted(ids_by_name[name] & present_ids)
    if len(candidates) > 1:
        choices = " or ".join(map(str, candidates))
        raise UserError(f"same_people names {name}, which several datasets have. Write {choices}.")
    return candidates[0] if candidates else None


def has_two_classes(entries: Iterable[Entry], labels: Labels, target: str) -> bool:
    """Tell whether these entries can't be one person's, because they have different classes.

    The answer is always False for a target that may vary within a person, such as the condition.
    """
    if target in TARGETS_WITHIN_PEOPLE:
        return False
    return len({labels[entry.dataset, entry.name] for entry in entries}) > 1


def entries_by_person(entries: Iterable[Entry]) -> dict[Person, list[Entry]]:
    """Group the entries by person, in the order of each person's first entry."""
    grouped = defaultdict(list)
    for entry in entries:
        grouped[entry.person].append(entry)
    return dict(grouped)


def _refuse_two_classes(entries: Sequence[Entry], labels: Labels, target: str, keys: Mapping[str, DatasetKey]) -> None:
    """Refuse to join ids whose classes differ."""
    conflicts = []
    for person_entries in entries_by_person(entries).values():
        is_joined = any(entry.joined_to for entry in person_entries)
        if is_joined and has_two_classes(person_entries, labels, target):
            conflicts.append(person_entries)
    if not conflicts:
        return
    example = _ids_with_classes(conflicts[0], labels)
    conflicting_entries = chain.from_iterable(conflicts)
    raise UserError(
        f"{len(conflicts)} of the joined people have two values for '{target}': {listed(example)}.\n"
        "Check that they are the same people, and correct their classes. "
        f"Or leave them out with {exclude_settings(conflicting_entries, keys)}"
    )


def _ids_with_classes(entries: Iterable[Entry], labels: Labels) -> list[str]:
    """Return a phrase such as `clinic/P01 is control` for each id and class that these entries have, without repeats."""
    phrases = []
    for entry in entries:
        label = labels[entry.dataset, entry.name]
        phrases.append(f"{entry.stated_person} is {label}")
    return list(dict.fromkeys(phrases))


def same_people_findings(entries: Sequence[Entry], same_people: Sequence[Sequence[str]]) -> list[Finding]:
    """Return a finding that warns of further unjoined ids if `same_people` is used, and otherwise an empty list.

    Users often take that list from the audit of the signals, which does not find every person with several ids.
    """
    if not same_people:
        return []
    amount = "1 group" if len(same_people) == 1 else f"{len(same_people)} groups"
    summary = (
        f"The user joined {amount} of ids, each into one person (same_people). The audit can't find every person with "
        "several ids, and any who remain make the score too high: check the other ids in `tinnibench inspect`."
    )
    people = [entry.person for entry in entries if entry.joined_to]
    return [Finding.about("same_person", people, summary, caption="Some ids were joined; others may remain.")]


def refuse_people_on_both_sides(
    entries: Sequence[Entry], tested: Sequence[str], keys: Mapping[str, DatasetKey]
) -> None:
    """Raise `UserError` if a person is in a dataset that is tested, and also in a dataset that the model is trained on.

    `tested` names the datasets that serve as a test set. While one of them is tested, all other datasets are trained
    on.
    """
    leaking_entries: list[Entry] = []
    for person_entries in entries_by_person(entries).values():
        leaking_entries += _leaking_entries(person_entries, tested)
    if not leaking_entries:
        return
    leaking_people = {entry.person for entry in leaking_entries}
    leaking_datasets = {entry.dataset for entry in leaking_entries}
    datasets_with_other_people = {entry.dataset for entry in entries if entry.person not in leaking_people}
    cure = "To test on new people, join the datasets with pool=[NAME] and use cv=subject_kfold."
    no_dataset_would_be_emptied = leaking_datasets.issubset(datasets_with_other_people)
    if no_dataset_would_be_emptied:
        cure += f"\nOr keep each person in one dataset only, with {exclude_settings(leaking_entries, keys)}"
    raise UserError(
        f"{len(leaking_people)} people are in a dataset that is tested and in one that the model is trained on, "
        f"so the score would say nothing about new people.\n{cure}"
    )


def _leaking_entries(person_entries: Sequence[Entry], tested: Collection[str]) -> list[Entry]:
    """Return the entries of one person that must be left out, so that the person is not both tested and trained on.

    If all of the person's datasets are tested, each is also trained on while another is tested. The person can then
    stay only in one dataset, which is the first. Otherwise the person stays in the datasets that are only trained on.
    """
    datasets = {entry.dataset for entry in person_entries}
    if datasets.issubset(tested):
        first_dataset = person_entries[0].dataset
        return [entry for entry in person_entries if entry.dataset != first_dataset]
    return [entry for entry in person_entries if entry.dataset in tested]

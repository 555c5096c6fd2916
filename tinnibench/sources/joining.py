"""Make several ids one person, as `equal_ids=same` and `same_people` say, and refuse what joining makes impossible.

Throughout, `keys` says how the command line names each dataset, for messages.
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
from tinnibench.errors import UserError, listed, unknown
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
    """Return the cohort in which the ids that the settings join have one `person`: the first of those ids."""
    groups = _same_people_groups(cohort, data_settings.same_people)
    if data_settings.equal_ids == "same":
        equal_groups = equal_id_groups(cohort.recordings)
        if len(keys) > 1 and not equal_groups:
            _refuse_without_equal_ids(cohort)
        groups += equal_groups
    if not groups:
        return cohort

    ids = list(dict.fromkeys(entry.stated_person for entry in cohort.recordings))
    person_by_id = _first_linked_ids(ids, groups)
    entries = tuple(_given_to(entry, person_by_id[entry.stated_person]) for entry in cohort.recordings)
    _refuse_two_classes(entries, labels, data_settings.target, keys)
    return replace(cohort, recordings=entries)


def _first_linked_ids(ids: Sequence[Person], groups: Iterable[Sequence[Person]]) -> dict[Person, Person]:
    """Map each id to the first of `ids` that the groups link it with, directly or through others."""
    linked = DisjointSet(ids)
    for first, *others in groups:
        for other in others:
            linked.merge(first, other)
    first_id_by_root: dict[Person, Person] = {}
    first_ids = {}
    for person in ids:
        first_ids[person] = first_id_by_root.setdefault(linked[person], person)
    return first_ids


def _given_to(entry: Recording | RowGroup, person: Person) -> Entry:
    """Return the entry as one of this person's."""
    if person == entry.stated_person:
        return entry
    if isinstance(entry, Recording):
        return replace(entry, joined_to=person)
    values = {field.name: getattr(entry, field.name) for field in fields(RowGroup)}
    return JoinedRows(**values, joined_to=person)


def _left_out_ids(cohort: Cohort[Any]) -> list[Person]:
    return [Person(exclusion.dataset, exclusion.subject) for exclusion in cohort.exclusions]


def _refuse_without_equal_ids(cohort: Cohort[Any]) -> None:
    """Refuse an `equal_ids=same` that joins nobody, unless the people whom it would join were left out."""
    everyone = (*cohort.people, *_left_out_ids(cohort))
    if equally_spelled({person: person.subject for person in everyone}):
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
    """Return the groups of ids that `same_people` names, without the ids that were left out of the run."""
    if not same_people:
        return []
    present = {entry.stated_person for entry in cohort.recordings}
    ids_by_name = defaultdict(set)
    for person in present.union(_left_out_ids(cohort)):
        ids_by_name[person.subject].add(person)
        ids_by_name[str(person)].add(person)

    groups = []
    for names in same_people:
        named_ids = [_id_named(name, ids_by_name, present) for name in names]
        group = [person for person in named_ids if person is not None]
        if len(group) > 1:
            groups.append(group)
    return groups


def _id_named(name: str, ids_by_name: Mapping[str, set[Person]], present: set[Person]) -> Person | None:
    """Return the `present` id that a name in `same_people` means, or None if it means one that was left out."""
    if name not in ids_by_name:
        raise unknown("id in same_people:", name, {person.subject for person in present})
    candidates = sorted(ids_by_name[name] & present)
    if len(candidates) > 1:
        choices = " or ".join(map(str, candidates))
        raise UserError(f"same_people names {name}, which several datasets have. Write {choices}.")
    return candidates[0] if candidates else None


def has_two_classes(entries: Iterable[Entry], labels: Labels, target: str) -> bool:
    """Tell whether these entries can't be one person's, because they differ in a target that a person has only once."""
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
    example = dict.fromkeys(f"{entry.stated_person} is {labels[entry.dataset, entry.name]}" for entry in conflicts[0])
    conflicting_entries = chain.from_iterable(conflicts)
    raise UserError(
        f"{len(conflicts)} of the joined people have two values for '{target}': {listed(example)}.\n"
        "Check that they are the same people, and correct their classes. "
        f"Or leave them out with {exclude_settings(conflicting_entries, keys)}"
    )


def same_people_findings(entries: Sequence[Entry], same_people: Sequence[Sequence[str]]) -> list[Finding]:
    """Return a finding if `same_people` is used, because a list that came from the signals is seldom complete."""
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
    """Refuse a person who is in one of the `tested` datasets, each of which is a test set, and in another dataset."""
    leaking: list[Entry] = []
    for person_entries in entries_by_person(entries).values():
        leaking += _leaking_entries(person_entries, tested)
    if not leaking:
        return
    leaking_people = {entry.person for entry in leaking}
    leaking_datasets = {entry.dataset for entry in leaking}
    datasets_with_other_people = {entry.dataset for entry in entries if entry.person not in leaking_people}
    cure = "To test on new people, join the datasets with pool=[NAME] and use cv=subject_kfold."
    if leaking_datasets <= datasets_with_other_people:  # otherwise, leaving them out would empty a dataset
        cure += f"\nOr keep each person in one dataset only, with {exclude_settings(leaking, keys)}"
    raise UserError(
        f"{len(leaking_people)} people are in a dataset that is tested and in one that the model is trained on, "
        f"so the score would say nothing about new people.\n{cure}"
    )


def _leaking_entries(person_entries: Sequence[Entry], tested: Collection[str]) -> list[Entry]:
    """Return those of one person's entries that must go, so that the person is not both tested and trained on."""
    datasets = {entry.dataset for entry in person_entries}
    if datasets.issubset(tested):  # each is trained on while another is tested, so the person keeps only the first
        first_dataset = person_entries[0].dataset
        return [entry for entry in person_entries if entry.dataset != first_dataset]
    return [entry for entry in person_entries if entry.dataset in tested]

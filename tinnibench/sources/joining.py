"""Make several ids one person, as `equal_ids=same` and `same_people` say."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from scipy.cluster.hierarchy import DisjointSet

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Entry, Person, Recording
from tinnibench.datasets.doubles import without_occasion
from tinnibench.datasets.feature_table.entries import RowGroup
from tinnibench.datasets.participants import loose
from tinnibench.errors import UserError, listed, unknown
from tinnibench.sources.settings import DataSettings

Labels = Mapping[tuple[str, str], str]
"""Each entry's class, by its dataset and name."""

_VARY_WITHIN_PEOPLE = ("condition", "visit", "dataset")


@dataclass(frozen=True, eq=False)
class JoinedRows(RowGroup):
    """Rows of a table that belong to the person of another id."""

    joined_to: Person | None = None


def equal_ids(entries: Iterable[Entry]) -> list[list[Person]]:
    """The groups of ids that are equal in several datasets, each in the order of the datasets.

    `sub-001` equals `1`, and `P7_pre` equals `p07_post`, unless that would make two ids of one dataset equal.
    """
    entry_of = {entry.stated_person: entry for entry in entries}
    if len({person.dataset for person in entry_of}) < 2:
        return []
    # A dataset whose classes share their numbers has `tinnitus-P1`, where one of patients alone has `P1`.
    subjects = {person.subject for person in entry_of}
    spellings = {}
    for person, entry in entry_of.items():
        with_class = f"{entry.attributes.get('group')}-{person.subject}"
        spellings[person] = with_class if with_class in subjects else person.subject
    return _equal_among(spellings)


def _equal_among(spellings: Mapping[Person, str]) -> list[list[Person]]:
    groups = []
    for alike in _grouped(list(spellings), [without_occasion(text) or loose(text) for text in spellings.values()]):
        is_ambiguous = max(Counter(person.dataset for person in alike).values()) > 1
        groups += _grouped(alike, [spellings[person] for person in alike]) if is_ambiguous else [alike]
    return [group for group in groups if len(group) > 1]


def _grouped(people: Sequence[Person], keys: Sequence[str]) -> list[list[Person]]:
    by_key = defaultdict(list)
    for person, key in zip(people, keys, strict=True):
        by_key[key or person.subject].append(person)
    return list(by_key.values())


def join_people(
    cohort: Cohort[Any], labels: Labels, data_settings: DataSettings, keys: Mapping[str, DatasetKey]
) -> Cohort[Any]:
    """The cohort in which the ids that the settings join have one `person`: the first of those ids."""
    groups = _named_groups(cohort, data_settings.same_people)
    if data_settings.equal_ids == "same":
        equal = equal_ids(cohort.recordings)
        if len(keys) > 1 and not equal:
            _refuse_without_equal_ids(cohort)
        groups += equal
    if not groups:
        return cohort

    ids = list(dict.fromkeys(entry.stated_person for entry in cohort.recordings))
    linked = DisjointSet(ids)
    for first, *others in groups:
        for other in others:
            linked.merge(first, other)
    first_ids: dict[Person, Person] = {}
    for person in ids:
        first_ids.setdefault(linked[person], person)
    entries = tuple(_joined(entry, first_ids[linked[entry.stated_person]]) for entry in cohort.recordings)
    _refuse_two_classes(entries, labels, data_settings.target, keys)
    return replace(cohort, recordings=entries)


def _joined(entry: Recording | RowGroup, person: Person) -> Entry:
    if person == entry.stated_person:
        return entry
    if isinstance(entry, Recording):
        return replace(entry, joined_to=person)
    return JoinedRows(**{field.name: getattr(entry, field.name) for field in fields(RowGroup)}, joined_to=person)


def _refuse_without_equal_ids(cohort: Cohort[Any]) -> None:
    """The user expects people to be joined. That nobody is can be right only if they were left out."""
    left_out = [Person(exclusion.dataset, exclusion.subject) for exclusion in cohort.exclusions]
    if _equal_among({person: person.subject for person in (*cohort.people, *left_out)}):
        return
    examples = {entry.dataset: str(entry.stated_person) for entry in reversed(cohort.recordings)}
    raise UserError(
        f"equal_ids=same finds no id that two datasets have. Their ids look like {listed(sorted(examples.values()))}.\n"
        "Leave the setting out, or name each person's ids with 'same_people=[[ID,ID],[ID,ID]]'."
    )


def _named_groups(cohort: Cohort[Any], same_people: Sequence[Sequence[str]]) -> list[list[Person]]:
    """The ids of `same_people` that take part in the run."""
    if not same_people:
        return []
    present = {entry.stated_person for entry in cohort.recordings}
    left_out = {Person(exclusion.dataset, exclusion.subject) for exclusion in cohort.exclusions}
    by_name = defaultdict(set)
    for person in present | left_out:
        by_name[person.subject].add(person)
        by_name[str(person)].add(person)

    def meant_by(name: str) -> Person:
        if name not in by_name:
            raise unknown("id in same_people:", name, {person.subject for person in present})
        candidates = sorted(by_name[name] & present or by_name[name])
        if len(candidates) > 1 and candidates[0] in present:
            choices = " or ".join(map(str, candidates))
            raise UserError(f"same_people names {name}, which several datasets have. Write {choices}.")
        return candidates[0]

    groups = [[person for person in map(meant_by, names) if person in present] for names in same_people]
    return [group for group in groups if len(group) > 1]


def has_two_classes(entries: Iterable[Entry], labels: Labels, target: str) -> bool:
    """Whether these entries can't be one person's, because they differ in a target that a person has only once."""
    return target not in _VARY_WITHIN_PEOPLE and len({labels[entry.dataset, entry.name] for entry in entries}) > 1


def entries_by_person(entries: Iterable[Entry]) -> dict[Person, list[Entry]]:
    grouped = defaultdict(list)
    for entry in entries:
        grouped[entry.person].append(entry)
    return dict(grouped)


def _refuse_two_classes(entries: Sequence[Entry], labels: Labels, target: str, keys: Mapping[str, DatasetKey]) -> None:
    conflicting = [
        held
        for held in entries_by_person(entries).values()
        if any(entry.joined_to for entry in held) and has_two_classes(held, labels, target)
    ]
    if not conflicting:
        return
    classes = dict.fromkeys(f"{entry.stated_person} is {labels[entry.dataset, entry.name]}" for entry in conflicting[0])
    raise UserError(
        f"{len(conflicting)} of the joined people have two values for '{target}': {listed(classes)}.\n"
        "Check that they are the same people, and correct their classes. "
        f"Or leave them out with {exclude_settings([entry for held in conflicting for entry in held], keys)}"
    )


def joined_findings(entries: Sequence[Entry], data_settings: DataSettings) -> list[Finding]:
    """What a result must say of `same_people`: a list that came from the signals is seldom complete."""
    if not data_settings.same_people:
        return []
    amount = "1 group" if len(data_settings.same_people) == 1 else f"{len(data_settings.same_people)} groups"
    summary = (
        f"The user joined {amount} of ids, each into one person (same_people). The audit can't find every person with "
        "several ids, and any who remain make the score too high: check the other ids in `tinnibench inspect`."
    )
    people = [entry.person for entry in entries if entry.joined_to]
    return [Finding.about("same_person", people, summary, caption="Some ids were joined; others may remain.")]


def exclude_settings(entries: Iterable[Entry], keys: Mapping[str, DatasetKey]) -> str:
    """The settings that leave out the ids of these entries."""
    subjects = defaultdict(list)
    for entry in entries:
        subjects[entry.dataset].append(entry.subject)
    return " ".join(keys[dataset].exclude(names) for dataset, names in subjects.items())


def same_people_setting(groups: Iterable[Sequence[str]]) -> str:
    """As it is typed in a shell."""
    lists = [f"[{','.join(map(_list_item, group))}]" for group in groups]
    return shlex.quote(f"same_people=[{','.join(lists)}]")


def _list_item(name: str) -> str:
    """In quotation marks, unless it can only be read as this text."""
    is_plain = re.fullmatch(r"[A-Za-z][\w./-]*", name, re.ASCII)
    if is_plain and name.lower() not in ("null", "true", "false", "inf", "nan"):
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


def refuse_people_on_both_sides(
    entries: Sequence[Entry], tested: Sequence[str], keys: Mapping[str, DatasetKey]
) -> None:
    """Stop if a person is in one of the `tested` datasets, each of which is a test set, and in another dataset."""
    repeated: list[Entry] = []
    for held in entries_by_person(entries).values():
        if len({entry.dataset for entry in held}) > 1:
            in_tests = [entry for entry in held if entry.dataset in tested]
            is_only_tested = len(in_tests) == len(held)
            repeated += [entry for entry in in_tests if not is_only_tested or entry.dataset != held[0].dataset]
    if not repeated:
        return
    cure = "To test on new people, join the datasets with pool=[NAME] and use cv=subject_kfold."
    repeated_people = {entry.person for entry in repeated}
    with_new_people = {entry.dataset for entry in entries if entry.person not in repeated_people}
    if {entry.dataset for entry in repeated} <= with_new_people:
        cure += f"\nOr keep each person in one dataset only, with {exclude_settings(repeated, keys)}"
    raise UserError(
        f"{len(repeated_people)} people are in a dataset that is tested and in one that the model is trained on, "
        f"so the score would say nothing about new people.\n{cure}"
    )

"""The audit finding `same_person`: ids whose signals look like one person's."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache, code_fingerprint
from tinnibench._support.files import digest
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.likeness import LEAST_CHANNELS, LEAST_IDS, alike_groups, describe, id_distances
from tinnibench.datasets.cohort import Entry, Person, Recording
from tinnibench.datasets.profile import Profile, signatures
from tinnibench.errors import listed
from tinnibench.sources.joining import (
    entries_by_person,
    equal_ids,
    exclude_settings,
    has_two_classes,
    same_people_setting,
)
from tinnibench.sources.labels import Labelled
from tinnibench.sources.rivals import SupportedReading, best_supported
from tinnibench.sources.settings import DataSettings

Profiles = Mapping[tuple[str, str], Profile]

_MOST_TO_WARN = 2  # groups of ids; more stop the run
_RISK = "One person under two ids makes the score too high."
_STATE_DISTINCT = "If they are different people, add distinct_people=true"
_STATED = "The user stated that they are different people (distinct_people=true)."
_IF_UNSURE = "If that is not certain, remove distinct_people=true: `tinnibench inspect` then says how to join the ids."
_STATED_CAPTION = "Ids with alike signals were stated to be different people."


@dataclass(frozen=True)
class _Comparison:
    compared: list[Recording]
    people: list[Person]
    distances: Array
    """(people, people)."""


def audit_same_person(
    labelled: Labelled, profiles: Profiles, data_settings: DataSettings, cache: Cache
) -> tuple[list[Finding], list[str]]:
    """Findings on ids that look like one person, and notes on what could not be checked. Copies must be left out."""
    recordings = labelled.cohort.recordings
    comparisons = _comparisons(labelled, profiles, cache)
    findings = _rival_findings(labelled, profiles, data_settings, cache)
    # A better reading also joins those whom the signals miss, so no list of its pairs is offered beside it.
    explained = {person for finding in findings for person in zip(finding.datasets, finding.subjects, strict=True)}
    alike = _alike_people(comparisons)
    alike += [group for group in _alike_despite_joins(labelled, profiles, cache) if set(group) not in map(set, alike)]
    groups = [group for group in alike if not explained.issuperset(group)]
    if groups:
        findings.append(_alike_finding(groups, labelled, data_settings))

    notes = []
    compared = {(recording.dataset, recording.name) for comparison in comparisons for recording in comparison.compared}
    if len(compared) < len(recordings) and len(labelled.cohort.people) >= LEAST_IDS:
        notes.append(
            f"The signals of {len(recordings) - len(compared)} of {len(recordings)} recordings were not checked for one "
            f"person under two ids. That needs 3 s, a rate above 60 Hz, and at least {LEAST_CHANNELS} good channels in "
            "common with the others. Check their ids in `tinnibench inspect --recordings`."
        )
    if data_settings.distinct_people and not findings:
        notes.append("distinct_people=true has no effect: no two ids have alike signals.")
    return findings, notes


def _compare(recordings: Sequence[Recording], profiles: Profiles, cache: Cache) -> _Comparison:
    known = [profiles[recording.dataset, recording.name] for recording in recordings]
    key = digest("likeness", code_fingerprint("datasets"), [profile.fingerprint for profile in known])
    description = cache.fetch(key, lambda: describe(signatures(recordings, known, cache)))
    compared = [recordings[index] for index in description["described"]]
    people = list(dict.fromkeys(recording.person for recording in compared))
    if len(people) < LEAST_IDS:
        return _Comparison([], [], np.zeros((0, 0)))
    index_of = {person: index for index, person in enumerate(people)}
    owners = np.array([index_of[recording.person] for recording in compared])
    datasets = np.array([recording.dataset for recording in compared])
    return _Comparison(compared, people, id_distances(description["vectors"], owners, datasets))


def _of_dataset(labelled: Labelled, name: str) -> list[Recording]:
    return [recording for recording in labelled.cohort.recordings if recording.dataset == name]


def _comparisons(labelled: Labelled, profiles: Profiles, cache: Cache) -> list[_Comparison]:
    """All recordings together; and by itself each dataset that has too few channels in common with the others."""
    together = _compare(labelled.cohort.recordings, profiles, cache)
    covered = {recording.dataset for recording in together.compared}
    apart = [name for name in labelled.names if name not in covered]
    return [together, *(_compare(_of_dataset(labelled, name), profiles, cache) for name in apart)]


def _alike_people(comparisons: Sequence[_Comparison]) -> list[list[Person]]:
    groups = []
    for comparison in comparisons:
        datasets: dict[str, set[Person]] = {}
        for recording in comparison.compared:
            datasets.setdefault(recording.dataset, set()).add(recording.person)
        for indices in alike_groups(comparison.distances):
            group = [comparison.people[index] for index in indices]
            if set(group) not in datasets.values():  # a whole dataset is alike by its equipment
                groups.append(group)
    return groups


def _alike_despite_joins(labelled: Labelled, profiles: Profiles, cache: Cache) -> list[list[Person]]:
    """People who are alike when their ids are compared unjoined. A wrong join mixes two people, and hides that."""
    recordings = labelled.cohort.recordings
    if all(recording.person == recording.stated_person for recording in recordings):
        return []
    person_of = {recording.stated_person: recording.person for recording in recordings}
    unjoined = [replace(recording, joined_to=None) for recording in recordings]
    groups = {
        frozenset(person_of[stated] for stated in group)
        for group in _alike_people([_compare(unjoined, profiles, cache)])
    }
    return sorted(sorted(group) for group in groups if len(group) > 1)


def _alike_finding(groups: Sequence[Sequence[Person]], labelled: Labelled, data_settings: DataSettings) -> Finding:
    people = [person for group in groups for person in group]
    noun = "pair" if len(people) == 2 * len(groups) else "group"
    amount = f"1 {noun}" if len(groups) == 1 else f"{len(groups)} {noun}s"
    fact = f"In {amount} of ids, the signals are as alike as one person's."
    names = listed((" = ".join(_name(person, labelled) for person in group) for group in groups), 6)
    if data_settings.distinct_people:
        return Finding.about(
            "same_person",
            people,
            f"{fact} {_STATED}",
            f"The ids: {names}.",
            caption=_STATED_CAPTION,
            next_step=_IF_UNSURE,
        )

    stops = len(groups) > _MOST_TO_WARN
    summary = f"{fact} {_RISK} Join such ids with same_people, or state distinct_people=true."
    lines = [f"The ids: {names}."]
    if stops:
        lines.append("The check misses some people, so look at all ids in `tinnibench inspect --recordings`.")
    if data_settings.equal_ids == "same":
        lines.append("If one of the datasets was numbered anew, equal_ids=same is wrong: remove it.")
    lines += [f"If they are the same people, add {_joining_settings(groups, labelled, data_settings)}", _STATE_DISTINCT]
    caption = "Some ids may belong to one person."
    return Finding.about("same_person", people, summary, "\n".join(lines), caption=caption, stops=stops)


def _name(person: Person, labelled: Labelled) -> str:
    return str(person) if len(labelled.names) > 1 else person.subject


def _joining_settings(groups: Sequence[Sequence[Person]], labelled: Labelled, data_settings: DataSettings) -> str:
    """The settings that join these ids. Those whose classes differ can't be joined, and are left out."""
    held = entries_by_person(labelled.cohort.recordings)

    def entries_of(group: Sequence[Person]) -> list[Entry]:
        return [entry for person in group for entry in held[person]]

    settings = []
    equal = equal_ids(labelled.cohort.recordings) if data_settings.equal_ids is None else []
    equal_sets = {frozenset(group) for group in equal}
    confirmed = [group for group in groups if frozenset(group) in equal_sets]
    if len(confirmed) > _MOST_TO_WARN and not data_settings.same_people:  # this also joins those whom the signals miss
        settings.append("equal_ids=same")
        groups = [*equal, *(group for group in groups if frozenset(group) not in equal_sets)]
    else:
        equal_sets = set()

    named: list[Sequence[str]] = []
    conflicting: list[Entry] = []
    for group in groups:
        if has_two_classes(entries_of(group), labelled.labels, data_settings.target):
            conflicting += entries_of(group)
        elif frozenset(group) not in equal_sets:
            named.append([_name(person, labelled) for person in group])
    if named:
        settings.append(same_people_setting([*data_settings.same_people, *named]))
    if conflicting:
        settings.append(exclude_settings(conflicting, data_settings.dataset_keys(labelled.names)))
        return f"{' '.join(settings)}\nThat leaves out the ids whose classes differ; or correct their classes."
    return " ".join(settings)


def _rival_findings(labelled: Labelled, profiles: Profiles, data_settings: DataSettings, cache: Cache) -> list[Finding]:
    findings = []
    keys = data_settings.dataset_keys(labelled.names)
    for name, (_, _, dataset) in zip(labelled.names, data_settings.datasets(), strict=True):
        recordings = _of_dataset(labelled, name)
        readings = dataset.rival_readings(recordings) if recordings else []
        if not readings:
            continue
        comparison = _compare(recordings, profiles, cache)
        if not comparison.people:
            continue
        class_of = {recording.person: labelled.label(recording) for recording in recordings}
        classes = [class_of[person] for person in comparison.people]
        if rival := best_supported(readings, recordings, comparison.people, classes, comparison.distances):
            findings.append(_rival_finding(rival, name, keys[name].key, labelled, data_settings))
    return findings


def _rival_finding(
    rival: SupportedReading, dataset: str, key: str, labelled: Labelled, data_settings: DataSettings
) -> Finding:
    test = rival.test
    joined = [person for group in rival.groups for person in group]
    fact = (
        f"The signals of {dataset} support another reading of the file names, which joins {len(joined)} ids. "
        f"Under it, the most alike other id is the same person for {test.observed} of them, against "
        f"{test.expected:.1f} by chance (Schilling-Henze nearest-neighbour test, p = {test.p:.1g})."
    )
    setting = shlex.quote(f"{key}.{rival.reading.setting}")
    if data_settings.distinct_people:
        detail = f"The other reading is {setting}"
        return Finding.about(
            "same_person", joined, f"{fact} {_STATED}", detail, caption=_STATED_CAPTION, next_step=_IF_UNSURE
        )
    lines = [f"One of these ids is {joined[0].subject}."]
    conflicting = _groups_of_two_classes(rival.groups, labelled, data_settings.target)
    if conflicting:
        names = listed((" = ".join(person.subject for person in group) for group in conflicting), 6)
        lines.append(f"That reading joins ids whose classes differ: {names}. If a class is wrong, correct it first.")
    lines += [f"To take that reading, add {setting}", _STATE_DISTINCT]
    return Finding.about("same_person", joined, f"{fact} {_RISK}", "\n".join(lines), stops=True)


def _groups_of_two_classes(groups: Sequence[list[Person]], labelled: Labelled, target: str) -> list[list[Person]]:
    """The groups of ids that can't be one person, because their classes differ."""
    held = entries_by_person(labelled.cohort.recordings)
    conflicting = []
    for group in groups:
        entries = [entry for person in group for entry in held[person]]
        if has_two_classes(entries, labelled.labels, target):
            conflicting.append(group)
    return conflicting

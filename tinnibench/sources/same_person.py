"""The audit finding `same_person`: ids whose signals look like one person's, and the settings that would join them.

Terms:

- An *id* is a `Person`: a dataset and a subject. To *join* ids is to count them as one person.
- A *group* is two or more ids that may be one person.
- A *rival reading* is another way to tell the subject from a file's name, which joins some of the run's ids. It may
  take `P01a` and `P01b` for the one subject `P01`.
- An *entry* is a recording, and a *profile* is the summary that was made when the recording was first read.
"""

import shlex
from collections.abc import Sequence
from itertools import chain

from tinnibench._support.cache import Cache
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.likeness import LEAST_CHANNELS, LEAST_IDS
from tinnibench.datasets.cohort import Entry, Person
from tinnibench.datasets.dataset import Dataset
from tinnibench.errors import listed
from tinnibench.sources.alike_signals import (
    SignalDistances,
    alike_people,
    alike_people_before_joining,
    compare_cohort,
    compare_signals,
)
from tinnibench.sources.audit import ProfileByRecording
from tinnibench.sources.id_spellings import equal_id_groups
from tinnibench.sources.joining import entries_by_person, has_two_classes
from tinnibench.sources.labels import Labelled
from tinnibench.sources.printed_settings import exclude_settings, same_people_setting
from tinnibench.sources.rivals import SupportedReading, best_supported_reading
from tinnibench.sources.settings import DataSettings

_IdGroup = list[Person]
"""Two or more ids that may be one person."""

_MAX_GROUPS_TO_WARN = 2  # more stop the run
_GROUPS_SHOWN = 6
_RISK = "One person under two ids makes the score too high."
_HOW_TO_STATE_DISTINCT = "If they are different people, add distinct_people=true"


def audit_same_person(
    labelled: Labelled, profiles: ProfileByRecording, data_settings: DataSettings, cache: Cache
) -> tuple[list[Finding], list[str]]:
    """Return findings on ids whose signals look like one person's, and notes on what could not be checked.

    Each dataset whose signals support a rival reading gets a finding. One more finding covers all other groups of alike
    ids. `labelled` must be without copied recordings, which would all look alike.
    """
    comparisons = compare_cohort(labelled, profiles, cache)
    findings = _rival_findings(labelled, profiles, data_settings, cache)
    alike_groups = _alike_id_groups(comparisons, labelled, profiles, cache)
    unexplained_groups = _groups_not_covered_by_rivals(alike_groups, findings)
    if unexplained_groups:
        findings.append(_alike_finding(unexplained_groups, labelled, data_settings))

    notes = _unchecked_notes(comparisons, labelled)
    if data_settings.distinct_people and not findings:
        notes.append("distinct_people=true has no effect: no two ids have alike signals.")
    return findings, notes


def _alike_id_groups(
    comparisons: Sequence[SignalDistances], labelled: Labelled, profiles: ProfileByRecording, cache: Cache
) -> list[_IdGroup]:
    """Return the groups of ids whose signals are as alike as one person's.

    `comparisons` holds the distances between the signals of the run's people, after `equal_ids` and `same_people` have
    joined ids. A wrong join mixes two people's signals, and can hide that one of them is like a third. So the ids are
    also compared with the joins undone, and any new groups are added at the end.
    """
    groups = []
    for comparison in comparisons:
        groups += alike_people(comparison)
    known_groups = [set(group) for group in groups]
    groups_before_joining = alike_people_before_joining(labelled.cohort.recordings, profiles, cache)
    return groups + [group for group in groups_before_joining if set(group) not in known_groups]


def _groups_not_covered_by_rivals(groups: Sequence[_IdGroup], rival_findings: Sequence[Finding]) -> list[_IdGroup]:
    """Return the groups that have at least one id that is in none of the findings on rival readings.

    For the other groups, the rival reading is the better cure: it also joins the ids that the comparison of signals
    misses. So the user is not offered a `same_people` list for them as well.
    """
    ids_in_rival_findings: set[Person] = set()
    for finding in rival_findings:
        for dataset, subject in zip(finding.datasets, finding.subjects, strict=True):
            ids_in_rival_findings.add(Person(dataset, subject))
    return [group for group in groups if not ids_in_rival_findings.issuperset(group)]


def _unchecked_notes(comparisons: Sequence[SignalDistances], labelled: Labelled) -> list[str]:
    """Return a note if the signals of some recordings were in none of the `comparisons`, and otherwise an empty list.

    A cohort of fewer than `LEAST_IDS` people is never compared, and gets no note.
    """
    checked_recordings: set[tuple[str, str]] = set()
    for comparison in comparisons:
        checked_recordings.update((recording.dataset, recording.name) for recording in comparison.recordings)
    n_recordings = len(labelled.cohort.recordings)
    n_unchecked = n_recordings - len(checked_recordings)
    too_few_to_compare = len(labelled.cohort.people) < LEAST_IDS
    if n_unchecked == 0 or too_few_to_compare:
        return []
    return [
        f"The signals of {n_unchecked} of {n_recordings} recordings were not checked for one "
        f"person under two ids. That needs 3 s, a rate above 60 Hz, and at least {LEAST_CHANNELS} good channels in "
        "common with the others. Check their ids in `tinnibench inspect --recordings`."
    ]


def _stated_distinct_finding(people: Sequence[Person], fact: str, detail: str) -> Finding:
    """Return the finding for ids that look alike, but that `distinct_people=true` states to be different people."""
    return Finding.about(
        "same_person",
        people,
        f"{fact} The user stated that they are different people (distinct_people=true).",
        detail,
        caption="Ids with alike signals were stated to be different people.",
        next_step="If that is not certain, remove distinct_people=true: `tinnibench inspect` then says how to join the ids.",
    )


def _alike_finding(groups: Sequence[_IdGroup], labelled: Labelled, data_settings: DataSettings) -> Finding:
    """Return the finding on groups of ids with alike signals, with the settings that would join the ids.

    The finding stops the run if there are more than `_MAX_GROUPS_TO_WARN` groups. If the user has stated
    `distinct_people=true`, the finding only reports that statement, and does not stop the run.
    """
    people = list(chain.from_iterable(groups))
    all_are_pairs = len(people) == 2 * len(groups)
    noun = "pair" if all_are_pairs else "group"
    amount = f"1 {noun}" if len(groups) == 1 else f"{len(groups)} {noun}s"
    observation = f"In {amount} of ids, the signals are as alike as one person's."
    equations = [" = ".join(_id_names(group, labelled)) for group in groups]
    examples = f"The ids: {listed(equations, _GROUPS_SHOWN)}."
    if data_settings.distinct_people:
        return _stated_distinct_finding(people, observation, examples)

    stops = len(groups) > _MAX_GROUPS_TO_WARN
    summary = f"{observation} {_RISK} Join such ids with same_people, or state distinct_people=true."
    lines = [examples]
    if stops:
        lines.append("The check misses some people, so look at all ids in `tinnibench inspect --recordings`.")
    if data_settings.equal_ids == "same":
        lines.append("If one of the datasets was numbered anew, equal_ids=same is wrong: remove it.")
    lines.append(f"If they are the same people, add {_joining_settings(groups, labelled, data_settings)}")
    lines.append(_HOW_TO_STATE_DISTINCT)
    caption = "Some ids may belong to one person."
    return Finding.about("same_person", people, summary, "\n".join(lines), caption=caption, stops=stops)


def _id_names(group: _IdGroup, labelled: Labelled) -> list[str]:
    """Return the ids as `same_people` takes them: with their dataset in front if the run has several."""
    if len(labelled.names) > 1:
        return [str(person) for person in group]
    return [person.subject for person in group]


def _joining_settings(alike_groups: Sequence[_IdGroup], labelled: Labelled, data_settings: DataSettings) -> str:
    """Return the settings, as text for a message, that would make each group of alike ids one person.

    There are up to three settings:

    - `equal_ids=same`, if the signals confirm that equal ids in several datasets are the same people.
    - `same_people`, for the other groups. It repeats the user's present list, which a new value would replace.
    - `exclude`, for the groups whose ids have different classes and so can't be joined. A sentence explains this.
    """
    equal_id_groups_to_join = _confirmed_equal_ids(alike_groups, labelled.cohort.recordings, data_settings)
    equal_id_sets = {frozenset(group) for group in equal_id_groups_to_join}
    other_groups = [group for group in alike_groups if frozenset(group) not in equal_id_sets]
    conflicting_groups = _groups_of_two_classes(
        [*equal_id_groups_to_join, *other_groups], labelled, data_settings.target
    )
    joinable_names = [_id_names(group, labelled) for group in other_groups if group not in conflicting_groups]

    settings = []
    if equal_id_groups_to_join:
        settings.append("equal_ids=same")
    if joinable_names:
        settings.append(same_people_setting([*data_settings.same_people, *joinable_names]))
    if not conflicting_groups:
        return " ".join(settings)
    conflicting_entries = chain.from_iterable(_entries_by_group(conflicting_groups, labelled))
    settings.append(exclude_settings(conflicting_entries, data_settings.dataset_keys(labelled.names)))
    return f"{' '.join(settings)}\nThat leaves out the ids whose classes differ; or correct their classes."


def _confirmed_equal_ids(
    alike_groups: Sequence[_IdGroup], entries: Sequence[Entry], data_settings: DataSettings
) -> list[_IdGroup]:
    """Return the groups that `equal_ids=same` would join, if that setting should be offered; otherwise an empty list.

    It is offered if more than `_MAX_GROUPS_TO_WARN` of the `alike_groups` are equal ids in several datasets. It is then
    better than a `same_people` list, since it also joins the ids that the comparison of signals misses. It is not
    offered to a user who has already given `equal_ids` or `same_people`.
    """
    if data_settings.equal_ids is not None or data_settings.same_people:
        return []
    equal_groups = equal_id_groups(entries)
    equal_sets = {frozenset(group) for group in equal_groups}
    confirmed = [group for group in alike_groups if frozenset(group) in equal_sets]
    return equal_groups if len(confirmed) > _MAX_GROUPS_TO_WARN else []


def _entries_by_group(groups: Sequence[_IdGroup], labelled: Labelled) -> list[list[Entry]]:
    """Return for each group the entries of all its ids."""
    by_person = entries_by_person(labelled.cohort.recordings)
    entries_by_group = []
    for group in groups:
        entries: list[Entry] = []
        for person in group:
            entries += by_person[person]
        entries_by_group.append(entries)
    return entries_by_group


def _groups_of_two_classes(groups: Sequence[_IdGroup], labelled: Labelled, target: str) -> list[_IdGroup]:
    """Return the groups of ids that can't be one person, because their classes differ."""
    conflicting = []
    for group, entries in zip(groups, _entries_by_group(groups, labelled), strict=True):
        if has_two_classes(entries, labelled.labels, target):
            conflicting.append(group)
    return conflicting


def _rival_findings(
    labelled: Labelled, profiles: ProfileByRecording, data_settings: DataSettings, cache: Cache
) -> list[Finding]:
    """Return a finding for each dataset whose signals support another reading of its file names."""
    findings = []
    keys = data_settings.dataset_keys(labelled.names)
    for name, dataset in data_settings.datasets_by_name(labelled.names).items():
        rival = _supported_rival(dataset, name, labelled, profiles, cache)
        if rival is not None:
            settings_key = keys[name].key  # such as `dataset` or `pool`
            findings.append(_rival_finding(rival, name, settings_key, labelled, data_settings))
    return findings


def _supported_rival(
    dataset: Dataset, dataset_name: str, labelled: Labelled, profiles: ProfileByRecording, cache: Cache
) -> SupportedReading | None:
    """Return the rival reading of one dataset's file names that its signals support best.

    The result is None if the dataset has no recordings or no rival readings, if too few of its people can be compared,
    or if the signals support none of the readings.
    """
    recordings = labelled.entries_of(dataset_name)
    if not recordings:
        return None
    readings = dataset.rival_readings(recordings)
    if not readings:
        return None
    comparison = compare_signals(recordings, profiles, cache)
    too_few_to_compare = not comparison.people
    if too_few_to_compare:
        return None
    label_by_person = {recording.person: labelled.label(recording) for recording in recordings}
    labels = [label_by_person[person] for person in comparison.people]
    return best_supported_reading(readings, recordings, comparison.people, labels, comparison.distances)


def _rival_finding(
    rival: SupportedReading, dataset_name: str, key: str, labelled: Labelled, data_settings: DataSettings
) -> Finding:
    """Return the finding that the signals support a rival reading, with the setting that would choose that reading.

    The finding stops the run, unless the user has stated `distinct_people=true`. It warns if the reading would join ids
    of different classes. `key` starts the dataset's settings: `dataset`, `pool` or `test_dataset`.
    """
    test = rival.test
    joined_ids = list(chain.from_iterable(rival.groups))
    observation = (
        f"The signals of {dataset_name} support another reading of the file names, which joins {len(joined_ids)} ids. "
        f"Under it, the most alike other id is the same person for {test.observed} of them, against "
        f"{test.expected:.1f} by chance (Schilling-Henze nearest-neighbour test, p = {test.p:.1g})."
    )
    setting = shlex.quote(f"{key}.{rival.reading.setting}")
    if data_settings.distinct_people:
        return _stated_distinct_finding(joined_ids, observation, f"The other reading is {setting}")

    lines = [f"One of these ids is {joined_ids[0].subject}."]
    equations = []
    for group in _groups_of_two_classes(rival.groups, labelled, data_settings.target):
        equations.append(" = ".join(person.subject for person in group))
    if equations:
        examples = listed(equations, _GROUPS_SHOWN)
        lines.append(f"That reading joins ids whose classes differ: {examples}. If a class is wrong, correct it first.")
    lines.append(f"To take that reading, add {setting}")
    lines.append(_HOW_TO_STATE_DISTINCT)
    return Finding.about("same_person", joined_ids, f"{observation} {_RISK}", "\n".join(lines), stops=True)

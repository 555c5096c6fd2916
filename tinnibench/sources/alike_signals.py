"""Compare the signals of a cohort's people, and find those that are as alike as one person's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench.datasets.audit.likeness import LEAST_IDS, alike_groups, describe, id_distances
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.profile import signatures
from tinnibench.sources.audit import ProfileByRecording
from tinnibench.sources.labels import Labelled


@dataclass(frozen=True)
class SignalDistances:
    """How unlike the signals of each two people are. All fields are empty if too few could be compared."""

    recordings: list[Recording]
    """The recordings that could be compared."""
    people: list[Person]
    """The people of those recordings."""
    distances: Array
    """(people, people)."""


def compare_signals(recordings: Sequence[Recording], profiles: ProfileByRecording, cache: Cache) -> SignalDistances:
    """Return the distances between the people of these recordings, over the channels that most of them have."""
    their_profiles = [profiles[recording.dataset, recording.name] for recording in recordings]
    key = digest("likeness", code_fingerprint("datasets"), [profile.fingerprint for profile in their_profiles])
    description = cache.fetch(key, lambda: describe(signatures(recordings, their_profiles, cache)))
    compared = [recordings[index] for index in description["described"]]
    people = list(dict.fromkeys(recording.person for recording in compared))
    if len(people) < LEAST_IDS:
        return SignalDistances([], [], np.zeros((0, 0)))
    index_by_person = {person: index for index, person in enumerate(people)}
    owners = np.array([index_by_person[recording.person] for recording in compared])
    datasets = np.array([recording.dataset for recording in compared])
    return SignalDistances(compared, people, id_distances(description["vectors"], owners, datasets))


def compare_cohort(labelled: Labelled, profiles: ProfileByRecording, cache: Cache) -> list[SignalDistances]:
    """Compare all recordings together, and by itself each dataset that has too few channels in common with the others."""
    together = compare_signals(labelled.cohort.recordings, profiles, cache)
    covered_datasets = {recording.dataset for recording in together.recordings}
    comparisons = [together]
    for name in labelled.names:
        if name not in covered_datasets:
            comparisons.append(compare_signals(labelled.entries_of(name), profiles, cache))
    return comparisons


def alike_people(comparison: SignalDistances) -> list[list[Person]]:
    """Return the groups of people whose signals are as alike as one person's."""
    people_by_dataset = defaultdict(set)
    for recording in comparison.recordings:
        people_by_dataset[recording.dataset].add(recording.person)
    groups = []
    for indices in alike_groups(comparison.distances):
        group = [comparison.people[index] for index in indices]
        is_whole_dataset = set(group) in people_by_dataset.values()  # which is alike by its equipment
        if not is_whole_dataset:
            groups.append(group)
    return groups


def alike_despite_joins(
    recordings: Sequence[Recording], profiles: ProfileByRecording, cache: Cache
) -> list[list[Person]]:
    """Return the groups of people who are alike when their ids are compared unjoined.

    A wrong join mixes the signals of two people, which hides whom each of them is like.
    """
    if all(recording.person == recording.stated_person for recording in recordings):
        return []
    person_by_id = {recording.stated_person: recording.person for recording in recordings}
    unjoined = [replace(recording, joined_to=None) for recording in recordings]
    groups = set()
    for alike_ids in alike_people(compare_signals(unjoined, profiles, cache)):
        people = frozenset(person_by_id[stated] for stated in alike_ids)
        if len(people) > 1:
            groups.add(people)
    return sorted(sorted(people) for people in groups)

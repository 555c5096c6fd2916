"""Compare the signals of a cohort's people, and find those that are as alike as one person's.

An *id* is a subject as its dataset names it (`Recording.stated_person`). Settings such as `same_people` *join* several
ids into one person (`Recording.person`). A *profile* is the summary of a recording that was made when it was first
read.
"""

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
    """Return how unlike the signals of each two people are, over the channels that most of these recordings have.

    A recording that lacks too many of those channels is not compared. If fewer than `LEAST_IDS` people can be compared,
    the result is empty.
    """
    recording_profiles = [profiles[recording.dataset, recording.name] for recording in recordings]
    cache_key = digest(
        "likeness", code_fingerprint("datasets"), [profile.fingerprint for profile in recording_profiles]
    )
    description = cache.fetch(cache_key, lambda: describe(signatures(recordings, recording_profiles, cache)))
    compared_indices = description["described"]  # of the recordings that have enough of the channels
    vectors = description["vectors"]  # (compared recordings, values): each one's covariances and spectrum
    compared = [recordings[index] for index in compared_indices]
    people = list(dict.fromkeys(recording.person for recording in compared))
    if len(people) < LEAST_IDS:
        return SignalDistances(recordings=[], people=[], distances=np.zeros((0, 0)))
    index_by_person = {person: index for index, person in enumerate(people)}
    person_index_by_recording = np.array([index_by_person[recording.person] for recording in compared])
    dataset_by_recording = np.array([recording.dataset for recording in compared])
    # Two people are as far apart as their two most similar recordings.
    distances = id_distances(vectors, owners=person_index_by_recording, datasets=dataset_by_recording)
    return SignalDistances(compared, people, distances)


def compare_cohort(labelled: Labelled, profiles: ProfileByRecording, cache: Cache) -> list[SignalDistances]:
    """Compare the signals of all recordings together, and return that comparison, followed by any separate ones.

    A dataset gets a separate comparison if none of its recordings took part in the first one. That happens when it has
    too few channels in common with the other datasets.
    """
    together = compare_signals(labelled.cohort.recordings, profiles, cache)
    covered_datasets = {recording.dataset for recording in together.recordings}
    comparisons = [together]
    for name in labelled.names:
        if name not in covered_datasets:
            comparisons.append(compare_signals(labelled.entries_of(name), profiles, cache))
    return comparisons


def alike_people(comparison: SignalDistances) -> list[list[Person]]:
    """Return the groups of people whose signals are as alike as one person's.

    A group that consists of exactly the people of one dataset is left out, because their shared equipment makes them
    alike.
    """
    people_by_dataset = defaultdict(set)
    for recording in comparison.recordings:
        people_by_dataset[recording.dataset].add(recording.person)
    groups = []
    for indices in alike_groups(comparison.distances):
        group = [comparison.people[index] for index in indices]
        is_whole_dataset = set(group) in people_by_dataset.values()
        if not is_whole_dataset:
            groups.append(group)
    return groups


def alike_people_before_joining(
    recordings: Sequence[Recording], profiles: ProfileByRecording, cache: Cache
) -> list[list[Person]]:
    """Compare the signals id by id, as if no ids were joined, and return the groups of different people who are alike.

    A wrong join mixes the signals of two people, and so can hide that one of them is like a third person. The groups
    are given as the run's people, after joining. The result is empty if the run joins no ids.
    """
    if all(recording.person == recording.stated_person for recording in recordings):
        return []
    person_by_id = {recording.stated_person: recording.person for recording in recordings}
    unjoined = [replace(recording, joined_to=None) for recording in recordings]
    groups = set()
    comparison_of_ids = compare_signals(unjoined, profiles, cache)
    for alike_ids in alike_people(comparison_of_ids):
        people = frozenset(person_by_id[stated_id] for stated_id in alike_ids)
        if len(people) > 1:  # otherwise the run has joined these ids already
            groups.add(people)
    return sorted(sorted(people) for people in groups)

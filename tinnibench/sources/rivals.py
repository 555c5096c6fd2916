"""Test other readings of a dataset's file names against the signals.

A rival reading takes several of the present ids for one person. If it is right, an id's nearest neighbour by the
signals is often that same person. The test is that of Schilling (1986) and Henze (1988).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Person, Recording, RivalReading
from tinnibench.statistics.neighbours import Coincidences, coincidence_test

_SIGNIFICANCE_LEVEL = 0.001
# A reading that joins a whole site, day or eye state is significant too. One that finds people does far better.
_MIN_SHARE_OF_JOINED_IDS = 1 / 3
_MIN_TIMES_CHANCE = 3
_MIN_COINCIDENCES = 5  # fewer are two pairs at most


@dataclass(frozen=True)
class SupportedReading:
    """A rival reading that the signals support."""

    reading: RivalReading
    groups: list[list[Person]]
    """Each group of two or more ids that it takes for one person."""
    test: Coincidences
    """How often the nearest id is the same person under it, against chance."""


def best_supported(
    readings: Sequence[RivalReading],
    recordings: Sequence[Recording],
    people: Sequence[Person],
    labels: Sequence[str],
    distances: Array,
) -> SupportedReading | None:
    """Return the reading under which the nearest id is most often the same person, if that is far beyond chance.

    Parameters
    ----------
    readings, recordings
        The rival readings, and the recordings of their dataset.
    people, labels, distances
        The ids as they are read now, the class of each, and their distances, of shape (ids, ids).
    """
    nearest = distances.argmin(axis=1)
    supported = []
    for reading in readings:
        group_numbers = _group_numbers(reading, recordings, people)
        is_joined = np.bincount(group_numbers)[group_numbers] > 1
        coincidences = int((group_numbers[nearest] == group_numbers).sum())
        if coincidences < max(_MIN_COINCIDENCES, _MIN_SHARE_OF_JOINED_IDS * is_joined.sum()):
            continue
        test = coincidence_test(nearest, group_numbers, strata=np.array(labels))
        if test.p <= _SIGNIFICANCE_LEVEL and test.observed >= _MIN_TIMES_CHANCE * test.expected:
            supported.append(SupportedReading(reading, _joined_ids(group_numbers, people), test))
    return max(supported, key=lambda rival: rival.test.observed - rival.test.expected, default=None)


def _group_numbers(reading: RivalReading, recordings: Sequence[Recording], people: Sequence[Person]) -> Array:
    """Return a number for each of `people`, which is equal for the ids that the reading joins."""
    index_by_person = {person: index for index, person in enumerate(people)}
    linked = DisjointSet(range(len(people)))
    first_index_by_subject: dict[str, int] = {}
    for recording in recordings:
        if recording.person in index_by_person and recording.name in reading.subjects:
            index = index_by_person[recording.person]
            rival_subject = reading.subjects[recording.name]
            first_index = first_index_by_subject.setdefault(rival_subject, index)
            linked.merge(index, first_index)
    return np.array([linked[index] for index in range(len(people))])


def _joined_ids(group_numbers: Array, people: Sequence[Person]) -> list[list[Person]]:
    """Return the ids of each group that has more than one."""
    ids_by_group: dict[int, list[Person]] = {}
    for group, person in zip(group_numbers.tolist(), people, strict=True):
        ids_by_group.setdefault(group, []).append(person)
    return [ids for ids in ids_by_group.values() if len(ids) > 1]

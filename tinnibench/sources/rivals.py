"""Test other readings of a dataset's file names against the signals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Person, Recording, RivalReading
from tinnibench.statistics.neighbours import Coincidences, coincidence_test

_LEVEL = 0.001
# A reading that joins a whole site, day or eye state is significant too. One that finds people does far better.
_LEAST_SHARE = 1 / 3
_TIMES_CHANCE = 3
_LEAST_IDS = 5  # fewer coincidences are two pairs at most


@dataclass(frozen=True)
class SupportedReading:
    reading: RivalReading
    groups: list[list[Person]]
    """Each group of two or more ids that it takes for one person."""
    test: Coincidences


def best_supported(
    readings: Sequence[RivalReading],
    recordings: Sequence[Recording],
    people: Sequence[Person],
    classes: Sequence[str],
    distances: Array,
) -> SupportedReading | None:
    """The reading under which the nearest id is most often the same person, if that is far beyond chance.

    Parameters
    ----------
    readings, recordings
        The rival readings, and the recordings of their dataset.
    people, classes, distances
        The ids as they are read now, the class of each, and their distances, of shape (ids, ids).
    """
    nearest = distances.argmin(axis=1)
    supported = []
    for reading in readings:
        groups = _groups_under(reading, recordings, people)
        is_joined = np.bincount(groups)[groups] > 1
        coincidences = int((groups[nearest] == groups).sum())
        if coincidences < max(_LEAST_IDS, _LEAST_SHARE * is_joined.sum()):
            continue
        test = coincidence_test(nearest, groups, strata=np.array(classes))
        if test.p <= _LEVEL and test.observed >= _TIMES_CHANCE * test.expected:
            supported.append(SupportedReading(reading, _joined_ids(groups, people), test))
    return max(supported, key=lambda rival: rival.test.observed - rival.test.expected, default=None)


def _groups_under(reading: RivalReading, recordings: Sequence[Recording], people: Sequence[Person]) -> Array:
    """A number for each id, which is equal for the ids that the reading joins."""
    index_of = {person: index for index, person in enumerate(people)}
    linked = DisjointSet(range(len(people)))
    first_ids: dict[str, int] = {}
    for recording in recordings:
        if recording.person in index_of and recording.name in reading.subjects:
            index = index_of[recording.person]
            linked.merge(index, first_ids.setdefault(reading.subjects[recording.name], index))
    return np.array([linked[index] for index in range(len(people))])


def _joined_ids(groups: Array, people: Sequence[Person]) -> list[list[Person]]:
    """The ids of each group that has more than one."""
    members: dict[int, list[Person]] = {}
    for group, person in zip(groups.tolist(), people, strict=True):
        members.setdefault(group, []).append(person)
    return [ids for ids in members.values() if len(ids) > 1]

"""Test other ways to read a dataset's file names against the signals.

A *reading* is a rule that tells from a file's path which subject it belongs to. A *rival* reading is one that the run
does not use, and that *joins* several of the run's ids into one person: it may take `P01a` and `P01b` for `P01`.

If a rival reading is right, the id whose signals are nearest to a given id is often the same person under that reading.
Each such case is a *coincidence*. The test of their number is that of Schilling (1986) and Henze (1988).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.dataset import RivalReading
from tinnibench.statistics.neighbours import Coincidences, coincidence_test

_SIGNIFICANCE_LEVEL = 0.001
# Significance is not enough: a reading that joins all ids of a site, a day or an eye state is significant too.
# A reading that finds real people has far more coincidences, so these minimums apply as well.
_MIN_SHARE_OF_JOINED_IDS = 1 / 3
_MIN_TIMES_CHANCE = 3
_MIN_COINCIDENCES = 5  # fewer are two pairs at most


@dataclass(frozen=True)
class SupportedReading:
    """A rival reading that the signals support."""

    reading: RivalReading
    groups: list[list[Person]]
    """Each group of two or more ids that the reading takes for one person."""
    test: Coincidences
    """The number of coincidences under the reading, the number expected by chance, and the p-value."""


def best_supported_reading(
    readings: Sequence[RivalReading],
    recordings: Sequence[Recording],
    people: Sequence[Person],
    labels: Sequence[str],
    distances: Array,
) -> SupportedReading | None:
    """Return the rival reading that the signals support best, or None if they support none.

    The signals support a reading if it has enough coincidences, and far more than when the ids are shuffled within
    their classes. The best reading is the one whose coincidences exceed chance by the largest number.

    Parameters
    ----------
    readings, recordings
        The rival readings, and the recordings of their dataset.
    people, labels, distances
        The ids that the run uses, the class of each, and the distances between their signals, of shape (ids, ids).
        The diagonal is infinite, so no id is its own nearest neighbour.
    """
    nearest_id_indices = distances.argmin(axis=1)  # (ids,)
    supported = []
    for reading in readings:
        group_numbers = _number_people_under_reading(reading, recordings, people)  # (ids,)
        joined_groups = _joined_ids(group_numbers, people)
        n_joined_ids = sum(len(group) for group in joined_groups)
        if not _has_enough_coincidences(group_numbers, nearest_id_indices, n_joined_ids):
            continue
        test = coincidence_test(nearest_id_indices, group_numbers, strata=np.array(labels))
        is_significant = test.p <= _SIGNIFICANCE_LEVEL
        is_far_above_chance = test.observed >= _MIN_TIMES_CHANCE * test.expected
        if is_significant and is_far_above_chance:
            supported.append(SupportedReading(reading, joined_groups, test))
    return max(supported, key=lambda rival: rival.test.observed - rival.test.expected, default=None)


def _has_enough_coincidences(group_numbers: Array, nearest_id_indices: Array, n_joined_ids: int) -> bool:
    """Tell whether enough ids are in one group with their nearest id, both in number and as a share of the joined ids.

    Both arrays have the shape (ids,).
    """
    group_of_nearest_id = group_numbers[nearest_id_indices]
    n_coincidences = int((group_of_nearest_id == group_numbers).sum())
    return n_coincidences >= _MIN_COINCIDENCES and n_coincidences >= _MIN_SHARE_OF_JOINED_IDS * n_joined_ids


def _number_people_under_reading(
    reading: RivalReading, recordings: Sequence[Recording], people: Sequence[Person]
) -> Array:
    """Return a number for each id in `people`. Ids that the reading takes for one person get the same number.

    If the reading joins the first two of three ids, the result may be `[1, 1, 2]`. Two ids are joined if the reading
    gives the same subject to a recording of each.
    """
    index_by_person = {person: index for index, person in enumerate(people)}
    linked = DisjointSet(range(len(people)))
    first_index_by_subject: dict[str, int] = {}
    for recording in recordings:
        if recording.person in index_by_person and recording.name in reading.subjects:
            index = index_by_person[recording.person]
            rival_subject = reading.subjects[recording.name]
            first_index = first_index_by_subject.setdefault(rival_subject, index)
            linked.merge(index, first_index)
    # Indexing a `DisjointSet` gives one member that stands for the whole set, and so can serve as its number.
    return np.array([linked[index] for index in range(len(people))])


def _joined_ids(group_numbers: Array, people: Sequence[Person]) -> list[list[Person]]:
    """Group the ids in `people` by their `group_numbers`, and return the groups that have more than one id."""
    ids_by_group: dict[int, list[Person]] = {}
    for group, person in zip(group_numbers.tolist(), people, strict=True):
        ids_by_group.setdefault(group, []).append(person)
    return [ids for ids in ids_by_group.values() if len(ids) > 1]

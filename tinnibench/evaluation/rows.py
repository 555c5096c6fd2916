"""The rows that a run scores, each with its dataset, subject, recording and target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Entry, Person
from tinnibench.evaluation.classification import Classification
from tinnibench.evaluation.task import Task


@dataclass(frozen=True)
class Rows:
    """Whose each row of features is, and what is to be predicted for it. A row is an epoch or a whole recording.

    A splitter gets this, and never the features. The rows of one recording stand together, in the order of time.

    Attributes
    ----------
    people : tuple of Person
        Everyone, as sorted pairs of a dataset and a subject id.
    names : tuple of str
        The recordings' names.
    task : Task
        What kind of target this is.
    person : array of int, shape (rows,)
        For each row, an index into `people`.
    recording : array of int, shape (rows,)
        For each row, an index into `names`.
    y : array of int, shape (rows,)
        For each row, an index into `classes`.
    test_dataset : str or None
        The dataset that is set aside for testing, if there is one.
    recording_datasets : tuple of str
        Each recording's dataset; by default its person's.
    person_datasets : tuple of str
        All datasets of each person, as in ``baseline + followup``; by default the one in their id.
    person_sites : tuple of str
        Each person's site, or ``""`` where it is missing. Empty if no site is known, or if the site is the target.

    Examples
    --------
    >>> from tinnibench import Recording, Rows
    >>> recordings = [Recording("clinic", subject, f"{subject}.edf", None) for subject in ("P01", "P02")]
    >>> rows = Rows.of(recordings, ["tinnitus", "control"], counts=[2, 3], classes=("control", "tinnitus"))
    >>> rows.person.tolist(), rows.y.tolist()
    ([0, 0, 1, 1, 1], [1, 1, 0, 0, 0])
    """

    people: tuple[Person, ...]
    names: tuple[str, ...]
    task: Task
    person: Array
    recording: Array
    y: Array
    test_dataset: str | None = None
    recording_datasets: tuple[str, ...] = ()
    person_datasets: tuple[str, ...] = ()
    person_sites: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        recordings: Sequence[Entry],
        labels: Sequence[str],
        counts: Sequence[int],
        classes: tuple[str, ...],
        test_dataset: str | None = None,
        sites: Mapping[Person, str] | None = None,
    ) -> "Rows":
        """Make the rows of recordings that have these `labels`, and each give as many rows as `counts` says."""
        task = Classification(classes)
        people = tuple(sorted({recording.person for recording in recordings}))
        index_of_person = {person: index for index, person in enumerate(people)}
        person_of_recording = [index_of_person[recording.person] for recording in recordings]
        return cls(
            people=people,
            names=tuple(recording.shown_name for recording in recordings),
            task=task,
            person=np.repeat(person_of_recording, counts),
            recording=np.repeat(np.arange(len(recordings)), counts),
            y=np.repeat(task.encode(labels), counts),
            test_dataset=test_dataset,
            recording_datasets=tuple(recording.dataset for recording in recordings),
            person_datasets=_datasets_of_people(people, recordings),
            person_sites=tuple(sites.get(person, "") for person in people) if sites else (),
        )

    def __len__(self) -> int:
        return len(self.y)

    def take(self, indices: Array) -> "Rows":
        """Return the rows at these indices. `people` and `names` stay whole, so indices into them stay valid."""
        return replace(self, person=self.person[indices], recording=self.recording[indices], y=self.y[indices])

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the classes. With two, the positive one is last."""
        return self.task.classes

    @cached_property
    def has(self) -> Array:
        """Who has rows of which class, as (people, classes) booleans."""
        has_class = np.zeros((len(self.people), len(self.classes)), dtype=bool)
        has_class[self.person, self.y] = True
        return has_class

    @cached_property
    def unit(self) -> Array:
        """For each row, a number that it shares with the rows of the same person and the same class."""
        return np.asarray(self.person * len(self.classes) + self.y)

    @cached_property
    def dataset(self) -> Array:
        """For each person, the name of their dataset; the first, if they are in several."""
        return np.array([person.dataset for person in self.people])

    @cached_property
    def row_dataset(self) -> Array:
        """For each row, the name of the dataset that it comes from."""
        if not self.recording_datasets:
            return np.asarray(self.dataset[self.person])
        return np.asarray(np.array(self.recording_datasets)[self.recording])

    @cached_property
    def stratum(self) -> Array:
        """For each person, the names of all their datasets as one text, such as `clinic` or `baseline + followup`.

        Scores compare a person only with people who have the same text, and labels are shuffled only among those.
        """
        return np.array(self.person_datasets) if self.person_datasets else self.dataset

    @cached_property
    def site(self) -> Array:
        """For each person, a number that they share with the people of the same datasets and the same site.

        A person whose site is missing gets a number of their own, because they could be from any site.
        """
        site_names = self.person_sites or [""] * len(self.people)
        number_if_missing = np.where(self.lacks_site, np.arange(len(self.people)), -1)
        site_keys = np.column_stack([self.stratum, site_names, number_if_missing.astype(str)])
        _, site_of_person = np.unique(site_keys, axis=0, return_inverse=True)
        return site_of_person.ravel()

    @cached_property
    def lacks_site(self) -> Array:
        """For each person, whether their site is missing although others of their dataset have one."""
        if not self.person_sites:
            return np.zeros(len(self.people), dtype=bool)
        has_site = np.array(self.person_sites) != ""
        return np.asarray(~has_site & np.isin(self.stratum, self.stratum[has_site]))

    @property
    def has_sites(self) -> bool:
        """Whether any dataset has people of several sites."""
        return len(np.unique(self.site)) > len(np.unique(self.stratum))

    @property
    def varies_within(self) -> bool:
        """Whether anyone has rows of several classes, as with `target=condition`."""
        return bool((self.has.sum(axis=1) > 1).any())

    def labels(self) -> list[str]:
        """Return each recording's class."""
        return self.task.decode(self.y[self._first_rows()])

    def frame(self) -> pd.DataFrame:
        """Return each row's `dataset`, `subject` and `recording`, and its number within that recording as `row`."""
        subjects = np.array([person.subject for person in self.people])
        start_of_recording = np.searchsorted(self.recording, self.recording)
        return pd.DataFrame(
            {
                "dataset": self.dataset[self.person],
                "subject": subjects[self.person],
                "recording": np.array(self.names)[self.recording],
                "row": np.arange(len(self)) - start_of_recording,
            }
        )

    def shuffled(self, rng: np.random.Generator, blocks: Array | None = None) -> "Rows":
        """Return a copy in which the labels are shuffled between whole subjects who are in the same datasets.

        `blocks` restricts the shuffle further. It has a number for each person, such as their site or their fold, and
        only people with the same number swap labels.

        A person with recordings of several classes, such as eyes open and eyes closed, swaps with nobody. Their
        labels are shuffled between their own recordings instead.
        """
        first_rows = self._first_rows()
        person_of_recording = self.person[first_rows]
        label_of_recording = self.y[first_rows]  # a copy, because `first_rows` is an array of indices
        has_one_class = self.has.sum(axis=1) == 1  # (people,)
        is_of_one_class_person = has_one_class[person_of_recording]  # (recordings,)

        # People with several classes: shuffle between each person's own recordings.
        people_with_several_classes = np.unique(person_of_recording[~is_of_one_class_person])
        for person in people_with_several_classes:
            is_their_recording = person_of_recording == person
            label_of_recording[is_their_recording] = rng.permutation(label_of_recording[is_their_recording])

        # People with one class: all their recordings get the person's new label.
        label_of_person = self._shuffled_between_people(takes_part=has_one_class, rng=rng, blocks=blocks)
        label_of_recording = np.where(is_of_one_class_person, label_of_person[person_of_recording], label_of_recording)
        return replace(self, y=label_of_recording[self.recording])

    def _shuffled_between_people(self, takes_part: Array, rng: np.random.Generator, blocks: Array | None) -> Array:
        """Return a class index for each person, after shuffling between people of the same datasets and block.

        Only the people in the mask `takes_part` are shuffled. Each of the others gets the first of their own classes.
        """
        if blocks is None:
            blocks = np.zeros(len(self.people))  # everyone is in one block
        labels = self.has.argmax(axis=1)  # each person's first class
        distinct_groups = set(zip(self.stratum, blocks, strict=True))
        for dataset_names, block in sorted(distinct_groups):  # sorted, so that a seed always gives the same shuffle
            is_in_group = (self.stratum == dataset_names) & (blocks == block)
            swapping_indices = np.flatnonzero(takes_part & is_in_group)
            labels[swapping_indices] = rng.permutation(labels[swapping_indices])
        return np.asarray(labels)

    def _first_rows(self) -> Array:
        """Return the index of each recording's first row."""
        _, first_rows = np.unique(self.recording, return_index=True)
        return first_rows


def _datasets_of_people(people: Sequence[Person], recordings: Sequence[Entry]) -> tuple[str, ...]:
    """Name all datasets of each person, as in `baseline + followup`."""
    datasets_by_person: dict[Person, set[str]] = {person: set() for person in people}
    for recording in recordings:
        datasets_by_person[recording.person].add(recording.dataset)
    return tuple(" + ".join(sorted(names)) for names in datasets_by_person.values())

"""The rows that a run scores, each with its dataset, subject, recording and class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Entry, Person


@dataclass(frozen=True)
class Rows:
    people: tuple[Person, ...]
    names: tuple[str, ...]
    """The recordings' names."""
    classes: tuple[str, ...]
    """With two classes, the positive one is last."""
    person: Array
    """For each row, an index into `people`; likewise `recording` and `y`."""
    recording: Array
    y: Array
    test_dataset: str | None = None
    recording_datasets: tuple[str, ...] = ()
    """Each recording's dataset, by default its person's."""
    person_datasets: tuple[str, ...] = ()
    """All datasets of each person, as in `baseline + followup`; by default the one in their id."""
    person_sites: tuple[str, ...] = ()
    """Each person's site, which is empty where it is not known. No sites at all if none is known, or is the target."""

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
        people = {person: i for i, person in enumerate(sorted({r.person for r in recordings}))}
        datasets_of: dict[Person, set[str]] = {person: set() for person in people}
        for recording in recordings:
            datasets_of[recording.person].add(recording.dataset)
        return cls(
            people=tuple(people),
            names=tuple(r.shown_name for r in recordings),
            classes=classes,
            person=np.repeat([people[r.person] for r in recordings], counts),
            recording=np.repeat(np.arange(len(recordings)), counts),
            y=np.repeat([classes.index(label) for label in labels], counts),
            test_dataset=test_dataset,
            recording_datasets=tuple(r.dataset for r in recordings),
            person_datasets=tuple(" + ".join(sorted(names)) for names in datasets_of.values()),
            person_sites=tuple(sites.get(person, "") for person in people) if sites else (),
        )

    def __len__(self) -> int:
        return len(self.y)

    def take(self, indices: Array) -> "Rows":
        return replace(self, person=self.person[indices], recording=self.recording[indices], y=self.y[indices])

    @cached_property
    def has(self) -> Array:
        """(people, classes): who has rows of which class."""
        found = np.zeros((len(self.people), len(self.classes)), dtype=bool)
        found[self.person, self.y] = True
        return found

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
        """For each person, a name that they share with the people who are in the same datasets."""
        return np.array(self.person_datasets) if self.person_datasets else self.dataset

    @cached_property
    def site(self) -> Array:
        """For each person, a number that they share with the people of the same datasets and the same site.

        Someone whose site is missing shares theirs with nobody, since any site could be theirs.
        """
        sites = self.person_sites or [""] * len(self.people)
        apart = np.where(self.lacks_site, np.arange(len(self.people)), -1)
        places = np.column_stack([self.stratum, sites, apart.astype(str)])
        return np.unique(places, axis=0, return_inverse=True)[1].ravel()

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
        return bool((self.has.sum(axis=1) > 1).any())

    def labels(self) -> list[str]:
        """Each recording's class."""
        return [self.classes[y] for y in self.y[np.unique(self.recording, return_index=True)[1]]]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "dataset": self.dataset[self.person],
                "subject": np.array([person.subject for person in self.people])[self.person],
                "recording": np.array(self.names)[self.recording],
                "row": np.arange(len(self)) - np.searchsorted(self.recording, self.recording),
            }
        )

    def shuffled(self, rng: np.random.Generator, blocks: Array | None = None) -> "Rows":
        """Deal the labels out again between whole subjects of the same datasets (and one of `blocks`, by person).

        Where the target varies within a person, they are dealt between that person's recordings.
        """
        first = np.unique(self.recording, return_index=True)[1]
        owner, labels = self.person[first], self.y[first].copy()
        steady, by_person = self.has.sum(axis=1) == 1, self.has.argmax(axis=1)
        for person in np.unique(owner[~steady[owner]]):
            labels[owner == person] = rng.permutation(labels[owner == person])
        strata = list(zip(self.stratum, np.zeros(len(by_person)) if blocks is None else blocks, strict=True))
        for stratum in sorted(set(strata)):
            inside = [i for i, own in enumerate(strata) if own == stratum and steady[i]]
            by_person[inside] = rng.permutation(by_person[inside])
        return replace(self, y=np.where(steady[owner], by_person[owner], labels)[self.recording])

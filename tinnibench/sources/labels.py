"""Find who takes part in a run, and in which class. No signal is read.

An *entry* is one recording, or the rows that a table of features has of one recording. A dataset's *name* is what
results call it. Its *key* starts its settings on the command line: `dataset`, `pool` or `test_dataset`. Its *origin* is
where its data come from, such as a folder.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from tinnibench.datasets.cohort import Cohort, DataKind, Entry, EntryT, Person
from tinnibench.datasets.covariates import sites_of_people
from tinnibench.datasets.dataset import Dataset
from tinnibench.datasets.groups import is_control, is_patient
from tinnibench.errors import UserError, listed
from tinnibench.evaluation.rows import Rows
from tinnibench.sources.class_names import match_classes
from tinnibench.sources.dataset_labels import DatasetLabels, keep_condition, label_dataset
from tinnibench.sources.joining import join_people
from tinnibench.sources.settings import DataSettings


@dataclass(frozen=True)
class Labelled(Generic[EntryT]):
    """The entries of all datasets of a run, each with its class."""

    cohort: Cohort[EntryT]
    labels: dict[tuple[str, str], str]
    """Each entry's class, by its dataset and its name."""
    classes: tuple[str, ...]
    """The classes. With two, the positive one is last."""
    names: tuple[str, ...]
    """The datasets' names. The test dataset is last."""
    kind: DataKind
    """Whether the data are simulated, from tinnitus studies, or other real EEG."""
    test_dataset: str | None
    """The name of the test dataset, if the run has one."""
    lenient: frozenset[str]
    """The datasets whose unusable files may be skipped."""
    sites: dict[Person, str] = field(default_factory=dict)
    """The site of each person for whom the tables give one, unless the site is the target."""

    @property
    def title(self) -> str:
        """The datasets' names in one line, as in `a + b → c`, where `c` is the test dataset."""
        if self.test_dataset:
            return " + ".join(self.names[:-1]) + f" → {self.test_dataset}"
        return " + ".join(self.names)

    @property
    def positive(self) -> str | None:
        """The class that sensitivity refers to; None unless there are two classes."""
        return self.classes[-1] if len(self.classes) == 2 else None

    def label(self, recording: Entry) -> str:
        """Return an entry's class."""
        return self.labels[recording.dataset, recording.name]

    def entries_of(self, dataset: str) -> list[EntryT]:
        """Return the entries that come from the dataset of this name."""
        return [entry for entry in self.cohort.recordings if entry.dataset == dataset]

    def units(self) -> dict[tuple[Person, str], list[EntryT]]:
        """Group the entries by person and class, in the order of each group's first entry."""
        units = defaultdict(list)
        for entry in self.cohort.recordings:
            units[entry.person, self.label(entry)].append(entry)
        return dict(units)

    def refuse_empty_classes(self) -> None:
        """Refuse a cohort in which everyone of some class has been left out."""
        remaining = {self.label(entry) for entry in self.cohort.recordings}
        empty = [name for name in self.classes if name not in remaining]
        if empty:
            raise UserError(
                f"Nobody of the class {listed(empty)} is left. `tinnibench inspect` shows who went, and why."
            )

    def rows(self, counts: Iterable[int] | None = None) -> Rows:
        """Return the rows of a run. `counts` says how many rows each entry gives; by default one."""
        self.refuse_empty_classes()
        entries = self.cohort.recordings
        row_counts = [1] * len(entries) if counts is None else list(counts)
        labels = [self.label(entry) for entry in entries]
        return Rows.of(entries, labels, row_counts, self.classes, self.test_dataset, self.sites)

    def without(self, dropped: Iterable[tuple[Entry, str]]) -> "Labelled[EntryT]":
        """Return a copy without these entries, each of which comes with the reason that is put on record."""
        return replace(self, cohort=self.cohort.without(dropped))

    def noting(self, *notes: str) -> "Labelled[EntryT]":
        """Return a copy whose cohort has these notes too."""
        return replace(self, cohort=self.cohort.noting(*notes))


def label_cohort(data_settings: DataSettings, strict: bool = True) -> Labelled[Any]:
    """Find the entries of all datasets of a run, give each its class, and join the ids that the settings join.

    Parameters
    ----------
    data_settings
        The datasets, the target and the condition.
    strict
        Whether to refuse a cohort that has fewer than two classes, or a class that looks mistyped. Without it such a
        cohort is returned, so that it can be inspected.
    """
    target = data_settings.target
    chosen_by_name = dict(zip(_dataset_names(data_settings), data_settings.datasets(), strict=True))
    names = tuple(chosen_by_name)

    pooled = _PooledLabels()
    origins = _OriginRegister()
    data_kinds = set()
    for name, chosen in chosen_by_name.items():
        key = chosen.key
        dataset = chosen.dataset
        with _errors_naming_key(key):
            cohort = keep_condition(dataset.cohort(name), data_settings.condition, name)
        if data_settings.equal_ids != "same":  # with `same`, a person in two datasets is joined below, not refused
            origins.add(cohort.people, dataset.origin(), name, key)  # raises if a person is in an earlier dataset too
        dataset_labels = label_dataset(cohort, dataset, target, key, strict)
        pooled.add(dataset_labels, name, key)
        data_kinds.add(dataset.data_kind_of(dataset_labels.cohort))

    if strict and len(pooled.classes) < 2:
        raise UserError(
            f"Everyone has {target}={listed(pooled.classes)}: there is nothing to tell apart.\n"
            "Add subjects of another class, or choose another target."
        )
    cohort = join_people(pooled.cohort, pooled.labels, data_settings, data_settings.dataset_keys(names))
    first_dataset = chosen_by_name[names[0]].dataset
    return Labelled(
        cohort=cohort,
        labels=pooled.labels,
        classes=_order_classes(pooled.classes, first_dataset),
        names=names,
        kind=_pooled_kind(data_kinds),
        test_dataset=names[-1] if data_settings.test_dataset else None,
        lenient=frozenset(name for name, chosen in chosen_by_name.items() if chosen.dataset.skip_unreadable),
        sites=sites_of_people(cohort.recordings, target),
    )


def conditions(data_settings: DataSettings) -> list[str]:
    """Return the conditions that every dataset of the run has."""
    conditions_by_dataset = []
    for key, _, dataset in data_settings.datasets():
        entries = dataset.cohort(key).recordings
        conditions_by_dataset.append({entry.condition for entry in entries if entry.condition})
    return sorted(set.intersection(*conditions_by_dataset))


class _PooledLabels:
    """The entries and classes of the datasets that have been added so far."""

    def __init__(self) -> None:
        self.cohort: Cohort[Any] = Cohort(())
        self.labels: dict[tuple[str, str], str] = {}
        self.classes: list[str] = []

    def add(self, dataset_labels: DatasetLabels, name: str, key: str) -> None:
        """Add the entries and classes of the dataset `name`. Its classes take the names that the earlier datasets use.

        A note says so if a class changes its name, as `healthy` to `control`. Another note is added if this is the
        first dataset, and it is only a guess which of its two classes is positive.
        """
        pooled_name_by_class = match_classes(
            dataset_labels.classes, self.classes, dataset_labels.knows_positive, name, key
        )
        pooled_names = [pooled_name_by_class[label] for label in dataset_labels.classes]
        new_classes = [pooled_name for pooled_name in pooled_names if pooled_name not in self.classes]
        self.classes += new_classes
        for entry_name, label in dataset_labels.labels.items():
            self.labels[name, entry_name] = pooled_name_by_class[label]

        notes = []
        is_first_dataset = not self.cohort.recordings
        positive_is_a_guess = len(dataset_labels.classes) == 2 and not dataset_labels.knows_positive
        if is_first_dataset and positive_is_a_guess:
            _negative, positive = dataset_labels.classes
            notes.append(f"'{positive}' counts as the positive class; {key}.positive chooses another.")
        notes += _renaming_notes(pooled_name_by_class, name)
        self.cohort += dataset_labels.cohort.noting(*notes)


def _renaming_notes(pooled_name_by_class: Mapping[str, str], dataset_name: str) -> list[str]:
    """Return a note on the classes of a dataset whose pooled names differ in more than case, if there are any."""
    renamings = [f"{old} as {new}" for old, new in pooled_name_by_class.items() if old.casefold() != new.casefold()]
    return [f"{dataset_name} counts {listed(renamings)}."] if renamings else []


class _OriginRegister:
    """Finds people who are in two datasets of the same origin, such as one folder. There, equal ids are one person."""

    def __init__(self) -> None:
        self._dataset_by_origin_and_subject: dict[tuple[str, str], str] = {}

    def add(self, people: Iterable[Person], origin: str | None, name: str, key: str) -> None:
        """Record the people of the dataset `name`. Nothing is recorded if its `origin` is unknown.

        Raises `UserError` if an earlier dataset with the same origin has one of these people too.
        """
        if not origin:
            return
        for person in people:
            first_dataset = self._dataset_by_origin_and_subject.setdefault((origin, person.subject), name)
            if first_dataset != name:
                raise UserError(
                    f"{name} and {first_dataset} both hold {person.subject} of {origin}.\n"
                    f"Give {key} other people: another folder, another simulated site, or {key}.exclude. "
                    "For other recordings of the same people, add equal_ids=same."
                )


def _dataset_names(data_settings: DataSettings) -> list[str]:
    """Return the name that results give each dataset of the run, in the order of `DataSettings.datasets`.

    Simulated data get `simulated_` in front, unless the name says so already, and one half of a dataset gets a suffix
    such as `_half1`. A name that is taken gets the dataset's position appended: `clinic`, `clinic_2`.
    """
    names: list[str] = []
    for position, (key, choice, dataset) in enumerate(data_settings.datasets(), start=1):
        name = dataset.name if dataset.name else dataset.default_name(choice.name)
        with _errors_naming_key(key):  # a table is read to see whether it is simulated
            if dataset.simulated and "simulated" not in name:
                name = f"simulated_{name}"
        if dataset.half:
            name += f"_half{dataset.half}"
        while name in names:
            name += f"_{position}"
        names.append(name)
    return names


@contextmanager
def _errors_naming_key(key: str) -> Iterator[None]:
    """Extend a `UserError` about a pooled or test dataset with a hint that its settings start with `key`.

    Errors name settings such as `dataset.path`, where the user must type `pool.path` or `test_dataset.path`.
    """
    try:
        yield
    except UserError as error:
        if key == "dataset":
            raise
        prefix = "`pool.` (with several, `pool.NAME.`)" if key == "pool" else f"`{key}.`"
        raise type(error)(f"{error}\nThis is about {key}: start its settings with {prefix}, not `dataset.`.") from error


def _order_classes(classes: Sequence[str], first_dataset: Dataset) -> tuple[str, ...]:
    """Return the pooled classes in their final order: two with the positive one last, and more than two by name.

    Two classes are already in order, unless the patients come before the controls. They are then swapped, except where
    the user has chosen the positive class of `first_dataset`.
    """
    if len(classes) > 2:
        return tuple(sorted(classes))
    # The patients come first if the first dataset has only patients, and a later one brings the controls.
    patients_come_first = len(classes) == 2 and is_patient(classes[0]) and is_control(classes[1])
    if patients_come_first and not first_dataset.positive:
        return tuple(reversed(classes))
    return tuple(classes)


def _pooled_kind(kinds: Collection[DataKind]) -> DataKind:
    """Return the kind of pooled data. They count as tinnitus data only if every dataset does."""
    if "simulated" in kinds:
        return "simulated"
    if "other" in kinds:
        return "other"
    return "tinnitus"

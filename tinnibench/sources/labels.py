"""Find who takes part in a run, and in which class. No signal is read."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from tinnibench.datasets.cohort import Cohort, DataKind, Dataset, Entry, EntryT, Person
from tinnibench.datasets.covariates import sites_of_people
from tinnibench.datasets.groups import is_control, is_patient
from tinnibench.errors import UserError, listed
from tinnibench.evaluation.rows import Rows
from tinnibench.sources.class_names import match_classes
from tinnibench.sources.dataset_labels import DatasetLabels, in_condition, label_dataset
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
    datasets = dict(zip(_dataset_names(data_settings), data_settings.datasets(), strict=True))
    names = tuple(datasets)

    pooled = _PooledLabels()
    origins = _OriginRegister()
    kinds = set()
    for name, (key, _, dataset) in datasets.items():
        with _errors_naming_key(key):
            cohort = in_condition(dataset.cohort(name), data_settings.condition, name)
        if data_settings.equal_ids != "same":
            origins.add(cohort.people, dataset.origin(), name, key)
        dataset_labels = label_dataset(cohort, dataset, target, key, strict)
        pooled.add(dataset_labels, name, key)
        kinds.add(dataset.data_kind_of(dataset_labels.cohort))

    if strict and len(pooled.classes) < 2:
        raise UserError(
            f"Everyone has {target}={listed(pooled.classes)}: there is nothing to tell apart.\n"
            "Add subjects of another class, or choose another target."
        )
    cohort = join_people(pooled.cohort, pooled.labels, data_settings, data_settings.dataset_keys(names))
    return Labelled(
        cohort=cohort,
        labels=pooled.labels,
        classes=_in_final_order(pooled.classes, datasets[names[0]].dataset),
        names=names,
        kind=_pooled_kind(kinds),
        test_dataset=names[-1] if data_settings.test_dataset else None,
        lenient=frozenset(name for name, chosen in datasets.items() if chosen.dataset.skip_unreadable),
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

    def add(self, added: DatasetLabels, name: str, key: str) -> None:
        """Add the dataset `name`. Its classes take the names that they have in the earlier datasets."""
        pooled_names = match_classes(added.classes, self.classes, added.knows_positive, name, key)
        self.classes += [pooled_names[label] for label in added.classes if pooled_names[label] not in self.classes]
        for entry_name, label in added.labels.items():
            self.labels[name, entry_name] = pooled_names[label]

        cohort = added.cohort
        is_first_dataset = not self.cohort.recordings
        if is_first_dataset and len(added.classes) == 2 and not added.knows_positive:
            cohort = cohort.noting(
                f"'{added.classes[-1]}' counts as the positive class; {key}.positive chooses another."
            )
        renamed = [f"{old} as {new}" for old, new in pooled_names.items() if old.casefold() != new.casefold()]
        if renamed:
            cohort = cohort.noting(f"{name} counts {listed(renamed)}.")
        self.cohort += cohort


class _OriginRegister:
    """Records which dataset holds each id of an origin, such as a folder. There, equal ids are the same person."""

    def __init__(self) -> None:
        self._dataset_by_id: dict[tuple[str, str], str] = {}

    def add(self, people: Iterable[Person], origin: str | None, name: str, key: str) -> None:
        """Record the people of the dataset `name`. Refuse one whom an earlier dataset has from the same origin."""
        if not origin:
            return
        for person in people:
            first_dataset = self._dataset_by_id.setdefault((origin, person.subject), name)
            if first_dataset != name:
                raise UserError(
                    f"{name} and {first_dataset} both hold {person.subject} of {origin}.\n"
                    f"Give {key} other people: another folder, another simulated site, or {key}.exclude. "
                    "For other recordings of the same people, add equal_ids=same."
                )


def _dataset_names(data_settings: DataSettings) -> list[str]:
    """Return the name that results give each dataset. A repeated name gets the dataset's position appended."""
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
    """Add to an error of a pooled or test dataset that its settings start with `key`, not with `dataset`."""
    try:
        yield
    except UserError as error:
        if key == "dataset":
            raise
        prefix = "`pool.` (with several, `pool.NAME.`)" if key == "pool" else f"`{key}.`"
        raise type(error)(f"{error}\nThis is about {key}: start its settings with {prefix}, not `dataset.`.") from error


def _in_final_order(classes: Sequence[str], first_dataset: Dataset) -> tuple[str, ...]:
    """Order the pooled classes: two with the positive one last, and more than two by name."""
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

"""Who takes part in a run, and in which class. Reads no signals."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Generic

from tinnibench.datasets.cohort import (
    Cohort,
    Conflict,
    DataKind,
    Dataset,
    Entry,
    EntryT,
    Person,
    column_name,
    comparable,
)
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.covariates import sites_of_people
from tinnibench.datasets.groups import is_control, is_patient
from tinnibench.errors import UserError, listed, unknown
from tinnibench.evaluation.rows import Rows
from tinnibench.sources.class_names import positive_by_name, synonyms, typing_errors
from tinnibench.sources.joining import join_people
from tinnibench.sources.settings import DataSettings
from tinnibench.sources.target_cells import target_values

UNLABELLED = "unlabelled"


@dataclass(frozen=True)
class Labelled(Generic[EntryT]):
    cohort: Cohort[EntryT]
    labels: dict[tuple[str, str], str]
    """By dataset and recording."""
    classes: tuple[str, ...]
    """With two classes, the positive one is last."""
    names: tuple[str, ...]
    """The datasets' names; the test dataset is last."""
    kind: DataKind
    test_dataset: str | None
    lenient: frozenset[str]
    """The datasets whose unreadable files may be skipped."""
    sites: dict[Person, str] = field(default_factory=dict)
    """The site of each person for whom the tables give one, unless the site is the target."""

    @property
    def title(self) -> str:
        """As in `a + b → c`."""
        return " + ".join(self.names[:-1]) + f" → {self.test_dataset}" if self.test_dataset else " + ".join(self.names)

    @property
    def positive(self) -> str | None:
        """The class that sensitivity refers to; None unless there are two classes."""
        return self.classes[-1] if len(self.classes) == 2 else None

    def label(self, recording: Entry) -> str:
        return self.labels[recording.dataset, recording.name]

    def rows(self, counts: Iterable[int] | None = None) -> Rows:
        recordings = self.cohort.recordings
        sizes = [1] * len(recordings) if counts is None else list(counts)
        labels = [self.label(recording) for recording in recordings]
        if absent := [name for name in self.classes if name not in labels]:
            raise UserError(
                f"Nobody of the class {listed(absent)} is left. `tinnibench inspect` shows who went, and why."
            )
        return Rows.of(recordings, labels, sizes, self.classes, self.test_dataset, self.sites)

    def without(self, dropped: Iterable[tuple[Entry, str]]) -> "Labelled[EntryT]":
        return replace(self, cohort=self.cohort.without(dropped))

    def noting(self, *notes: str) -> "Labelled[EntryT]":
        return replace(self, cohort=self.cohort.noting(*notes))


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


def label_cohort(data_settings: DataSettings, strict: bool = True) -> Labelled[Any]:
    """Without `strict`, a cohort that has no two classes is returned all the same, to be inspected."""
    total, labels, classes = Cohort[Any](()), dict[tuple[str, str], str](), list[str]()
    datasets = dict(zip(_names(data_settings), data_settings.datasets(), strict=True))
    homes: dict[tuple[str, str], str] = {}
    kinds = set()
    for name, (key, _, dataset) in datasets.items():
        with _errors_naming_key(key):
            cohort = _in_condition(dataset.cohort(name), data_settings.condition, name)
        origin = dataset.origin() if data_settings.equal_ids != "same" else None
        for person in cohort.people:
            if origin and homes.setdefault((origin, person.subject), name) != name:
                raise UserError(
                    f"{name} and {homes[origin, person.subject]} both hold {person.subject} of {origin}.\n"
                    f"Give {key} other people: another folder, another simulated site, or {key}.exclude. "
                    "For other recordings of the same people, add equal_ids=same."
                )
        cohort, own = _own_labels(cohort, dataset, data_settings.target, key, strict)
        ordered, note = _ordered(sorted(set(own.values())), cohort, dataset, data_settings.target, key)
        shared = _shared_names(ordered, classes, note is None, name, key)
        classes += [shared[label] for label in ordered if shared[label] not in classes]
        labels |= {(name, recording): shared[label] for recording, label in own.items()}
        renamed = [f"{old} as {new}" for old, new in shared.items() if old.casefold() != new.casefold()]
        notes = [note] if note and len(ordered) == 2 and not total.recordings else []
        total += cohort.noting(*notes, *([f"{name} counts {listed(renamed)}."] if renamed else []))
        kinds.add(dataset.data_kind_of(cohort))
    if strict and len(classes) < 2:
        raise UserError(
            f"Everyone has {data_settings.target}={listed(classes)}: there is nothing to tell apart.\n"
            "Add subjects of another class, or choose another target."
        )
    if len(classes) > 2:
        classes.sort()
    elif (
        len(classes) == 2
        and is_patient(classes[0])
        and is_control(classes[1])
        and not data_settings.datasets()[0][2].positive
    ):
        classes.reverse()
    names = tuple(datasets)
    total = join_people(total, labels, data_settings, data_settings.dataset_keys(names))
    kind: DataKind = "simulated" if "simulated" in kinds else "other" if "other" in kinds else "tinnitus"
    lenient = frozenset(name for name, (_, _, dataset) in datasets.items() if dataset.skip_unreadable)
    test_dataset = names[-1] if data_settings.test_dataset else None
    sites = sites_of_people(total.recordings, data_settings.target)
    return Labelled(total, labels, tuple(classes), names, kind, test_dataset, lenient, sites)


def conditions(data_settings: DataSettings) -> list[str]:
    """Those that every dataset of the run has."""
    own = [
        {r.condition for r in dataset.cohort(key).recordings if r.condition}
        for key, _, dataset in data_settings.datasets()
    ]
    return sorted(set.intersection(*own))


def _names(data_settings: DataSettings) -> list[str]:
    names: list[str] = []
    for key, chosen, dataset in data_settings.datasets():
        name = dataset.name or dataset.default_name(chosen.name)
        with _errors_naming_key(key):
            if dataset.simulated and "simulated" not in name:
                name = f"simulated_{name}"
        name += f"_half{dataset.half}" if dataset.half else ""
        names.append(name if name not in names else f"{name}_{len(names) + 1}")
    return names


def _in_condition(cohort: Cohort[EntryT], condition: str | None, name: str) -> Cohort[EntryT]:
    if not cohort.recordings:
        raise UserError(f"{name} has no recordings left. Loosen dataset.where or dataset.exclude.")
    if condition is None:
        return cohort
    wanted = condition_name(condition).casefold()
    kept = tuple(r for r in cohort.recordings if (r.condition or "").casefold() == wanted)
    if not kept:
        raise unknown(
            f"condition in {name}:", condition, {"all", *filter(None, (r.condition for r in cohort.recordings))}
        )
    present = {recording.person for recording in kept}
    lacking = cohort.without((r, f"no recording of {condition}") for r in cohort.recordings if r.person not in present)
    return replace(lacking, recordings=kept)


def _refuse_two_labels(cohort: Cohort[EntryT], target: str, key: str) -> None:
    """In a table, only the condition and the visit may differ between one person's rows."""
    first_label: dict[str, str] = {}
    for entry in cohort.recordings:
        label = entry.attributes.get(column_name(target))
        if label is None:
            continue
        first = first_label.setdefault(entry.subject, label)
        if isinstance(label, Conflict) or label.casefold() != first.casefold():
            both = label if isinstance(label, Conflict) else f"{first} and {label}"
            raise UserError(
                f"{entry.person} has two values for '{target}': {both}.\n"
                "If these are two people, give them different ids in the table. If the class changes within a person, "
                f"keep one visit with {key}.where.visit=VISIT, or compare the classes within people with "
                f"{key}.columns.condition={column_name(target)} target=condition."
            )


def _columns_with_values(cohort: Cohort[EntryT]) -> list[str]:
    """The names of the columns that are filled in for at least one recording or row."""
    names: set[str] = set()
    for entry in cohort.recordings:
        for name in entry.attributes:
            if name not in names and entry.attributes.get(name):
                names.add(name)
        if entry.condition:
            names.add("condition")
        if entry.visit:
            names.add("visit")
    return sorted(names)


def _own_labels(
    cohort: Cohort[EntryT], dataset: Dataset, target: str, key: str, strict: bool
) -> tuple[Cohort[EntryT], dict[str, str]]:
    if dataset.holds_features and target not in ("condition", "visit", "dataset"):
        _refuse_two_labels(cohort, target, key)
    cohort, values = target_values(cohort, dataset, target, key)
    if not any(values.values()):
        if not strict:
            return cohort.noting(f"No recording has a value for target={target}."), dict.fromkeys(values, UNLABELLED)
        columns = listed(_columns_with_values(cohort), 20) or "none"
        raise UserError(
            f"The column for target={target} is missing or empty. The columns that have values are: {columns}.\n"
            f"Choose one with target=NAME, or give a table of labels with {key}.participants=FILE."
        )
    rename = {comparable(old): new for old, new in dataset.rename.items()}
    present = {comparable(value) for value in values.values() if value}
    groups = {comparable(r.attributes.get("group") or "") for r in cohort.recordings}
    if strays := sorted(set(rename) - present - groups):
        raise unknown(f"class in {key}.rename:", strays[0], present)
    spelling: dict[str, str] = {}
    renamed = {name: rename.get(comparable(value), value) for name, value in values.items() if value}
    labels = {name: spelling.setdefault(value.casefold(), value) for name, value in renamed.items()}
    members = {(r.subject, labels[r.name]) for r in cohort.recordings if r.name in labels}
    mistyped = typing_errors(Counter(label for _, label in members), key)
    if mistyped and strict:
        raise UserError("\n".join(mistyped))
    cohort = cohort.noting(*mistyped, *synonyms(sorted(set(labels.values())), key))
    return cohort.without((r, f"no value for {target}") for r in cohort.recordings if r.name not in labels), labels


def _ordered(
    classes: list[str], cohort: Cohort[EntryT], dataset: Dataset, target: str, key: str
) -> tuple[list[str], str | None]:
    """The positive class last; and a note where which one that is had to be guessed."""
    chosen = [name for name in classes if name.casefold() == (dataset.positive or "").casefold()]
    if dataset.positive and not chosen:
        groups = {(r.attributes.get("group") or "").casefold() for r in cohort.recordings}
        if len(classes) > 1 and (column_name(target) == "group" or dataset.positive.casefold() not in groups):
            raise unknown(f"{key}.positive", dataset.positive, classes)
    positive = chosen[0] if chosen else positive_by_name(classes)
    names_say_little = positive is None or positive.isdigit()
    if not chosen and names_say_little and len(classes) == 2 and column_name(target) == "group":
        implied = dataset.implied_positive()
        positive = implied if implied in classes else positive
    if positive is not None:
        return sorted(classes, key=lambda name: name == positive), None
    return classes, f"'{classes[-1]}' counts as the positive class; {key}.positive chooses another."


def _shared_names(own: list[str], known: list[str], sure: bool, name: str, key: str) -> dict[str, str]:
    """A dataset's class names as the datasets before it have them."""
    by_case = {label.casefold(): label for label in known}
    if not known or all(label.casefold() in by_case for label in own):
        return {label: by_case.get(label.casefold(), label) for label in own}
    if len(own) == len(known) == 2 and sure and (is_control(known[0]) or is_patient(known[1])):
        return dict(zip(own, known, strict=True))
    if set(by_case) < {label.casefold() for label in own} or len(own) == len(known) == 1:
        return {label: by_case.get(label.casefold(), label) for label in own}
    raise UserError(
        f"{name} has the classes {listed(own)}, where the other data have {listed(known)}.\n"
        f"Say which are the same with {key}.rename.THEIRS=OURS."
    )

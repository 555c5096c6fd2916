"""The objects that carry recordings and the people they come from."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Protocol

from pydantic import Field
from typing_extensions import TypeVar

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.settings import Settings
from tinnibench.errors import UserError, listed

Span = tuple[int, int]
DataKind = Literal["tinnitus", "other", "simulated"]

_VALUES_SHOWN = 3


@dataclass(frozen=True)
class Signal:
    """One recording's EEG channels, under their standard names."""

    data: Array
    """(channels, samples), volts."""
    sfreq: float
    channels: tuple[str, ...]
    segments: tuple[Span, ...]
    """Unbroken stretches, as (start, stop) samples. Nothing is computed across their edges."""
    bads: tuple[str, ...] = ()
    lowpass: float | None = None
    net: str | None = None
    """The montage that places the electrodes, where that is not the 10-05 system."""
    notes: tuple[str, ...] = ()
    """How it was read. The audit reports those that `reading_note` has given a kind."""

    @property
    def seconds(self) -> float:
        return sum(stop - start for start, stop in self.segments) / self.sfreq


class Source(Protocol):
    """Where a signal comes from."""

    def load(self) -> Signal: ...

    def fingerprint(self, cache: Cache) -> str:
        """Changes whenever `load` would give something else."""


class Person(NamedTuple):
    """Equal ids in two datasets are different people, unless the run joins them."""

    dataset: str
    subject: str

    def __str__(self) -> str:
        return f"{self.dataset}/{self.subject}"


class Conflict(str):
    """Stands in for a value on which a person's rows of the participants table disagree."""

    values: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Sequence[str]) -> "Conflict":
        """Its text names the first few of the values."""
        conflict = cls(" and ".join(values[:_VALUES_SHOWN]))
        conflict.values = tuple(values)
        return conflict


def column_name(text: str) -> str:
    """`Intensity  [dB]` and `intensity_db` are one column."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", text).casefold()).strip("_")


def comparable(label: str) -> str:
    """A value in the form in which a setting is matched with it: `Left` is `left`, and `2.0` is `2`."""
    return re.sub(r"^(\d+)\.0$", r"\1", label.casefold())


class Attributes(Protocol):
    """Clinical and demographic values, by the name of their column."""

    def get(self, column: str, /) -> str | None: ...

    def __iter__(self) -> Iterator[str]: ...

    def __contains__(self, column: object, /) -> bool: ...


class Entry:
    """One item of a cohort: a recording, or the rows that a table of features has of one."""

    dataset: str
    subject: str
    name: str
    """Unique within the dataset."""
    condition: str | None
    visit: str | None
    attributes: Attributes
    joined_to: Person | None = None
    """The id under which this entry counts, where the run's settings make several ids one person."""

    @property
    def stated_person(self) -> Person:
        """The id that the dataset gives."""
        return Person(self.dataset, self.subject)

    @property
    def person(self) -> Person:
        return self.joined_to or self.stated_person

    @property
    def shown_name(self) -> str:
        """Its name beside its `person`: with its dataset in front, where that is not the person's."""
        return self.name if self.dataset == self.person.dataset else f"{self.dataset}/{self.name}"

    def value(self, column: str) -> str | None:
        own = {"condition": self.condition, "visit": self.visit, "dataset": self.dataset}
        value = own.get(column) or self.attributes.get(column_name(column))
        if isinstance(value, Conflict):
            raise UserError(
                f"{self.stated_person} has two values for '{column}' in the table: {value}.\n"
                f"Correct the table, or leave them out with dataset.exclude=[{self.subject}]."
            )
        return value


@dataclass(frozen=True)
class Recording(Entry):
    """An entry whose signal can be read."""

    dataset: str
    subject: str
    name: str
    source: Source
    condition: str | None = None
    visit: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    """The subject's row of the participants table, without its missing values."""
    joined_to: Person | None = None


EntryT = TypeVar("EntryT", bound=Entry, default=Recording)


@dataclass(frozen=True)
class Exclusion:
    dataset: str
    subject: str
    recording: str
    reason: str


@dataclass(frozen=True)
class Cohort(Generic[EntryT]):
    recordings: tuple[EntryT, ...]
    exclusions: tuple[Exclusion, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def people(self) -> list[Person]:
        return sorted({recording.person for recording in self.recordings})

    def without(self, dropped: Iterable[tuple[Entry, str]]) -> "Cohort[EntryT]":
        """Leave recordings out, each with its reason on record."""
        new = {(r.dataset, r.name): Exclusion(r.dataset, r.subject, r.name, why) for r, why in dropped}
        kept = tuple(r for r in self.recordings if (r.dataset, r.name) not in new)
        return replace(self, recordings=kept, exclusions=(*self.exclusions, *new.values()))

    def noting(self, *notes: str) -> "Cohort[EntryT]":
        return replace(self, notes=(*self.notes, *notes))

    def __add__(self, other: "Cohort[EntryT]") -> "Cohort[EntryT]":
        return Cohort(self.recordings + other.recordings, self.exclusions + other.exclusions, self.notes + other.notes)


@dataclass(frozen=True)
class RivalReading:
    """Another way to tell from a dataset's paths whose recording each file is."""

    setting: str
    """The setting that chooses it, without its `dataset.`, as in `pattern={group}/{subject}_*`."""
    subjects: Mapping[str, str]
    """Each recording's subject under this reading, by the recording's name."""


class Dataset(Settings):
    """A source of recordings. A subclass implements `find`, which reads no signals."""

    holds_features: ClassVar[bool] = False
    """Whether it is a table of features rather than a set of recordings."""

    name: str | None = None
    """What results call this dataset; by default its folder's or its YAML file's name."""
    positive: str | None = None
    """The class that counts as positive; by default `tinnitus`, `patient` or the like."""
    exclude: tuple[str, ...] = ()
    """Subjects or recordings to leave out."""
    where: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """Keep only subjects with these values, as in `dataset.where.sex=F`."""
    half: Literal[1, 2] | None = None
    """Take one of two disjoint halves, which get the people of each group in turn."""
    rename: dict[str, str] = Field(default_factory=dict)
    """New names for classes, as in `dataset.rename.A=patient`."""
    skip_unreadable: bool = False
    """Leave out unreadable and too short files, on record, instead of stopping."""
    tinnitus: bool | None = None
    """Whether these are recordings of a tinnitus study; by default, whether a group is named so."""

    def find(self, name: str) -> Cohort[Any]:
        raise UserError(f"{type(self).__name__} must define find(name), which returns a Cohort.")

    def rival_readings(self, recordings: Sequence[Recording]) -> list[RivalReading]:
        """The readings of these recordings' paths that would join some of their subjects."""
        return []

    def implied_positive(self) -> str | None:
        """The group that something other than its name shows to be the patients."""
        return None

    def default_name(self, choice: str) -> str:
        return choice

    def origin(self) -> str | None:
        """Where two datasets have one origin, equal ids are the same people."""
        return None

    @property
    def simulated(self) -> bool:
        return False

    def data_kind_of(self, cohort: Cohort[Any]) -> DataKind:
        """Whether these data are simulated, from a tinnitus study, or other real EEG."""
        if self.simulated:
            return "simulated"
        if self.tinnitus is not None:
            return "tinnitus" if self.tinnitus else "other"
        groups = {entry.attributes.get("group") or "" for entry in cohort.recordings}
        return "tinnitus" if any("tinnit" in group.casefold() for group in groups) else "other"

    def cohort(self, name: str) -> Cohort[Any]:
        """What `find` gives, less what the settings leave out."""
        cohort = self.find(name)
        known = {text for r in cohort.recordings for text in (r.subject, r.name)}
        known |= {text for e in cohort.exclusions for text in (e.subject, e.recording)}
        if missing := [item for item in self.exclude if item not in known]:
            subjects = listed(person.subject for person in cohort.people)
            raise UserError(f"dataset.exclude names {listed(missing)}, but {name} has only {subjects}.")
        unwanted = [r for r in cohort.recordings if r.subject in self.exclude or r.name in self.exclude]
        cohort = cohort.without((r, "named in dataset.exclude") for r in unwanted)
        for column, value in self.where.items():
            cohort = _keep(cohort, column, (value,) if isinstance(value, str) else value)
        if self.half:
            people = sorted({(r.attributes.get("group") or "", r.subject) for r in cohort.recordings})
            taken = {subject for _, subject in people[self.half - 1 :: 2]}
            cohort = cohort.without((r, "in the other half") for r in cohort.recordings if r.subject not in taken)
        return cohort


def _keep(cohort: Cohort[EntryT], column: str, values: tuple[str, ...]) -> Cohort[EntryT]:
    present = sorted({value for r in cohort.recordings if (value := r.value(column))})
    wanted = {comparable(value) for value in values}
    if not wanted <= {comparable(value) for value in present}:
        raise UserError(
            f"dataset.where.{column} asks for {listed(values)}, but that column has {listed(present) or 'no values'}."
        )
    others = [r for r in cohort.recordings if comparable(r.value(column) or "") not in wanted]
    return cohort.without((r, f"{column} is not {listed(values)}") for r in others)

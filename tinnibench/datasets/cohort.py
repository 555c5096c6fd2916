"""The objects that carry recordings and the people they come from.

A `Dataset` finds a `Cohort`. A cohort holds `Recording` objects, each with a `Source` that loads its `Signal`.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, Protocol

from typing_extensions import TypeVar

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.moved import moved_name
from tinnibench.errors import UserError

Span = tuple[int, int]
"""A stretch of samples as (start, stop). As in a slice, the sample `stop` is not part of it."""
DataKind = Literal["tinnitus", "other", "simulated"]
"""What data are: EEG from a tinnitus study, other real EEG, or a simulation."""

_CONFLICTING_VALUES_SHOWN = 3


@dataclass(frozen=True)
class Signal:
    """The scalp EEG of one recording, before any cleaning.

    Nothing is checked or converted here. `ArraySource` makes a signal from an array and the labels of a file.

    Parameters
    ----------
    data
        The samples, of shape (channels, samples), in volts. NaN marks a missing sample.
    sfreq
        The sampling rate, in Hz.
    channels
        The standard name of each row of `data`: that of the 10-05 system, such as ``"Fp1"`` or ``"T7"``.
    segments
        The unbroken stretches, as (start, stop) in samples. No filter or epoch crosses their edges, and samples
        outside them are not used. A recording without a break has ``((0, samples),)``.
    bads
        The channels that are known to be bad. Cleaning interpolates them.
    lowpass
        The low-pass filter that the signal was recorded with, in Hz. Bands above it are refused.
    net
        The name of the MNE montage that places the electrodes, where that is not the 10-05 system.
    notes
        Remarks on how the signal was read, which ``tinnibench inspect --recordings`` shows.

    Examples
    --------
    Ten seconds of two channels, of which the fifth and sixth second are not to be used:

    >>> import numpy as np
    >>> volts = np.random.default_rng(1).normal(scale=20e-6, size=(2, 1000))
    >>> signal = Signal(volts, sfreq=100.0, channels=("O1", "O2"), segments=((0, 400), (600, 1000)))
    >>> signal.seconds
    8.0
    """

    data: Array
    sfreq: float
    channels: tuple[str, ...]
    segments: tuple[Span, ...]
    bads: tuple[str, ...] = ()
    lowpass: float | None = None
    net: str | None = None
    notes: tuple[str, ...] = ()  # the audit reports those that `reading_note` has given a kind

    @property
    def seconds(self) -> float:
        """The total length of the segments, in seconds."""
        return sum(stop - start for start, stop in self.segments) / self.sfreq


class Source(Protocol):
    """Where the signal of one recording comes from: any object with the methods `load` and `fingerprint`.

    `ArraySource` is ready-made for data in memory. Write your own source to read each file only when it is needed.
    Define its class at the top level of a module, since sources are pickled for worker processes.

    Examples
    --------
    A source for a NumPy file that holds microvolts. Its fingerprint covers the file, and also the code that reads it:

    >>> from dataclasses import dataclass
    >>> from pathlib import Path
    >>> import numpy as np
    >>> @dataclass(frozen=True)
    ... class NumpyFile:
    ...     path: Path
    ...
    ...     def load(self):
    ...         volts = np.load(self.path) * 1e-6
    ...         return Signal(volts, 250.0, ("C3", "Cz", "C4"), segments=((0, volts.shape[1]),))
    ...
    ...     def fingerprint(self, cache):
    ...         return cache.file_digest(self.path) + cache.file_digest(Path(__file__))
    """

    def load(self) -> Signal:
        """Read the signal. Every call must give the same one.

        Returns
        -------
        Signal
            The scalp EEG, in volts and under standard channel names.

        Raises
        ------
        UserError
            If the recording can't be read. The message follows the recording's name, as in ``"it is empty."``.
            ``dataset.skip_unreadable=true`` leaves such recordings out.
        """

    def fingerprint(self, cache: Cache) -> str:
        """Return a text that changes whenever `load` would give another signal.

        Cached signals, features and stored results are reused as long as it stays the same. It must therefore cover
        the contents of the files, every setting for reading them, and your own code that reads them.

        Parameters
        ----------
        cache
            Its method ``file_digest(path)`` returns a digest of the bytes of a file or folder, and remembers it until
            they change.

        Returns
        -------
        str
            Equal for two sources only if their signals are equal.
        """


class Person(NamedTuple):
    """A subject of one dataset. Equal ids in two datasets are different people, unless the run joins them."""

    dataset: str
    subject: str

    def __str__(self) -> str:
        return f"{self.dataset}/{self.subject}"


class Conflict(str):
    """The text that stands in for a value on which a person's rows of the participants table disagree."""

    values: tuple[str, ...] = ()
    """All the values that the rows give."""

    @classmethod
    def of(cls, values: Sequence[str]) -> "Conflict":
        """Return the conflict between these values. Its text names the first few."""
        conflict = cls(" and ".join(values[:_CONFLICTING_VALUES_SHOWN]))
        conflict.values = tuple(values)
        return conflict


def column_name(text: str) -> str:
    """Return a header in the form in which columns are looked up: `Intensity  [dB]` becomes `intensity_db`."""
    lower_case = unicodedata.normalize("NFC", text).casefold()
    return re.sub(r"[\W_]+", "_", lower_case).strip("_")


def comparable(label: str) -> str:
    """Return a value in the form in which a setting is matched with it: `Left` is `left`, and `2.0` is `2`."""
    return re.sub(r"^(\d+)\.0$", r"\1", label.casefold())


class Attributes(Protocol):
    """Clinical and demographic values, by the name of their column."""

    def get(self, column: str, /) -> str | None:
        """Return the value in a column, or None if there is none."""

    def __iter__(self) -> Iterator[str]: ...

    def __contains__(self, column: object, /) -> bool: ...


class Entry:
    """One item of a cohort: a recording, or the rows that a table of features has for one recording."""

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
        """The person that this entry counts for, after ids are joined. Splits by subject use this."""
        if self.joined_to is None:
            return self.stated_person
        return self.joined_to

    @property
    def shown_name(self) -> str:
        """The name to show beside `person`. It starts with the entry's dataset, where that is not the person's."""
        if self.dataset == self.person.dataset:
            return self.name
        return f"{self.dataset}/{self.name}"

    def value(self, column: str) -> str | None:
        """Return the entry's value in a column.

        Parameters
        ----------
        column
            ``"condition"``, ``"visit"``, ``"dataset"``, or the name of one of the `attributes`.

        Returns
        -------
        str or None
            None if the entry has no value there.

        Raises
        ------
        UserError
            If the person's rows of the participants table disagree on the value.
        """
        built_in_columns = {"condition": self.condition, "visit": self.visit, "dataset": self.dataset}
        value = built_in_columns.get(column)
        if not value:
            value = self.attributes.get(column_name(column))
        if isinstance(value, Conflict):  # stands in for the different values of the person's rows
            raise UserError(
                f"{self.stated_person} has two values for '{column}' in the table: {value}.\n"
                f"Correct the table, or leave them out with dataset.exclude=[{self.subject}]."
            )
        return value


@dataclass(frozen=True)
class Recording(Entry):
    """One recording of one subject: whose it is, and where its signal comes from.

    Parameters
    ----------
    dataset
        The name that `Dataset.find` was given.
    subject
        The subject's id. All recordings of one person must have the same id, since it is what keeps them on one
        side of every split.
    name
        The recording's name. No two recordings of a dataset may have the same one.
    source
        The object that loads the signal, such as an `ArraySource`.
    condition
        What ``condition=`` selects by. Write eye states as ``"eyes_open"`` and ``"eyes_closed"``.
    visit
        The visit or session, if subjects came more than once.
    attributes
        The subject's row of the participants table. Keys are in lower case with underscores, values are text, and
        missing values are left out. ``"group"`` is the default target. The audit checks ``"age"`` (years), ``"sex"``,
        ``"hearing_loss"`` (dB) and ``"site"`` as confounds.
    joined_to
        Set by a run whose settings make several ids one person. A dataset leaves it None.

    Examples
    --------
    >>> import numpy as np
    >>> from tinnibench import ArraySource
    >>> volts = np.random.default_rng(1).normal(scale=20e-6, size=(2, 1000))
    >>> recording = Recording(
    ...     dataset="clinic",
    ...     subject="P01",
    ...     name="P01_rest",
    ...     source=ArraySource(volts, sfreq=100.0, channels=["O1", "O2"]),
    ...     condition="eyes_closed",
    ...     attributes={"group": "tinnitus", "age": "52"},
    ... )
    >>> print(recording.person, recording.value("age"))
    clinic/P01 52
    """

    dataset: str
    subject: str
    name: str
    source: Source
    condition: str | None = None
    visit: str | None = None
    attributes: Mapping[str, str] = field(default_factory=dict)
    joined_to: Person | None = None


EntryT = TypeVar("EntryT", bound=Entry, default=Recording)


@dataclass(frozen=True)
class Exclusion:
    """A recording that was left out, and why."""

    dataset: str
    subject: str
    recording: str
    reason: str


@dataclass(frozen=True)
class Cohort(Generic[EntryT]):
    """The recordings of one or more datasets, and a record of those that were left out.

    A cohort never changes: its methods return a new one. ``first + second`` joins two cohorts.

    Parameters
    ----------
    recordings
        The recordings. For a table of features, each item stands for the rows of one recording.
    exclusions
        The recordings that were left out, each with its reason. `without` adds to them, and results store them.
    notes
        Remarks that are shown to the user before a run. `noting` adds to them.

    Examples
    --------
    >>> import numpy as np
    >>> from tinnibench import ArraySource
    >>> source = ArraySource(np.zeros((2, 1000)), sfreq=100.0, channels=["O1", "O2"])
    >>> awake = Recording("clinic", "P01", "P01_rest", source)
    >>> asleep = Recording("clinic", "P02", "P02_rest", source)
    >>> cohort = Cohort((awake, asleep)).without([(asleep, "fell asleep")])
    >>> cohort.people
    [Person(dataset='clinic', subject='P01')]
    >>> cohort.exclusions[0].reason
    'fell asleep'
    """

    recordings: tuple[EntryT, ...]
    exclusions: tuple[Exclusion, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def people(self) -> list[Person]:
        """Everyone who has a recording, sorted by dataset and id."""
        return sorted({recording.person for recording in self.recordings})

    def without(self, dropped: Iterable[tuple[Entry, str]]) -> "Cohort[EntryT]":
        """Leave recordings out, each with its reason on record.

        Parameters
        ----------
        dropped
            Pairs of a recording and the reason for leaving it out.

        Returns
        -------
        Cohort
            The other recordings, with an exclusion for each one that was dropped.
        """
        new_exclusions = {
            (entry.dataset, entry.name): Exclusion(entry.dataset, entry.subject, entry.name, reason)
            for entry, reason in dropped
        }
        kept = tuple(entry for entry in self.recordings if (entry.dataset, entry.name) not in new_exclusions)
        return replace(self, recordings=kept, exclusions=(*self.exclusions, *new_exclusions.values()))

    def noting(self, *notes: str) -> "Cohort[EntryT]":
        """Add remarks for the user.

        Parameters
        ----------
        *notes
            Whole sentences.

        Returns
        -------
        Cohort
            The same recordings, with these notes after the earlier ones.
        """
        return replace(self, notes=(*self.notes, *notes))

    def __add__(self, other: "Cohort[EntryT]") -> "Cohort[EntryT]":
        return Cohort(self.recordings + other.recordings, self.exclusions + other.exclusions, self.notes + other.notes)


def group_of(entry: Entry) -> str:
    """Return the entry's group, or an empty text if it has none."""
    group = entry.attributes.get("group")
    return "" if group is None else group


if not TYPE_CHECKING:  # a type checker would take it to mean that this module has every name
    __getattr__ = partial(moved_name, __name__)

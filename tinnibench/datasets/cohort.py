"""The objects that carry recordings and the people they come from.

A `Dataset` finds a `Cohort`. A cohort holds `Recording` objects, each with a `Source` that loads its `Signal`.
"""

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


@dataclass(frozen=True)
class RivalReading:
    """Another way to tell from a dataset's paths whose recording each file is."""

    setting: str
    """The setting that chooses it, without its `dataset.`, as in `pattern={group}/{subject}_*`."""
    subjects: Mapping[str, str]
    """Each recording's subject under this reading, by the recording's name."""


class Dataset(Settings):
    """The base class of every choice of ``dataset=``. A subclass implements `find`.

    Each annotated attribute of a subclass becomes a setting, as ``subjects`` below becomes ``dataset.subjects``.
    Every subclass also has the settings `name`, `positive`, `exclude`, `where`, `half`, `rename`, `skip_unreadable`
    and `tinnitus`, and need not apply them itself.

    To use a subclass, put its module in a folder ``my_conf/dataset/``, beside a file ``noise.yaml`` with the line
    ``_target_: my_module.Noise``. Then run ``tinnibench run --config-dir my_conf dataset=noise``.

    Examples
    --------
    A complete dataset, in which every second subject counts as a patient:

    >>> import numpy as np
    >>> from tinnibench import ArraySource
    >>> class Noise(Dataset):
    ...     subjects: int = 12
    ...
    ...     def find(self, name):
    ...         recordings = []
    ...         for number in range(self.subjects):
    ...             volts = np.random.default_rng(number).normal(scale=20e-6, size=(4, 20 * 128))
    ...             source = ArraySource(volts, sfreq=128.0, channels=["F3", "F4", "O1", "O2"])
    ...             subject = f"S{number:02d}"
    ...             group = "tinnitus" if number % 2 else "control"
    ...             recordings.append(Recording(name, subject, f"{subject}_rest", source, attributes={"group": group}))
    ...         return Cohort(tuple(recordings))
    >>> cohort = Noise(subjects=4, exclude=["S00"]).cohort("noise")
    >>> [recording.subject for recording in cohort.recordings]
    ['S01', 'S02', 'S03']
    """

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
        """List all recordings of the dataset. This is the one method that a subclass must implement.

        It can be called several times for one run, and must give the same recordings each time. Leave slow reading
        to each recording's `Source`.

        Parameters
        ----------
        name
            What the run calls this dataset. Give it to every `Recording` as its `dataset`.

        Returns
        -------
        Cohort
            All recordings, before `exclude`, `where` and `half` are applied.

        Raises
        ------
        UserError
            If a setting or an input file is invalid. The command line prints the message without a traceback.
        """
        raise UserError(f"{type(self).__name__} must define find(name), which returns a Cohort.")

    def rival_readings(self, recordings: Sequence[Recording]) -> list[RivalReading]:
        """Return other ways to read the subject ids from these recordings' paths, in which some subjects would be one person.

        For example, `P01_a` and `P01_b` may be two subjects, or two recordings of the subject `P01`. Only a dataset
        that infers its subjects from paths has such alternatives; by default there are none.
        """
        return []

    def implied_positive(self) -> str | None:
        """Return the group that something other than its name shows to be the patients; by default None."""
        return None

    def default_name(self, choice: str) -> str:
        """Return the name for results if `name` is not set; by default `choice`, the name of the YAML file."""
        return choice

    def origin(self) -> str | None:
        """Return where the data come from, such as a folder; by default None, for unknown.

        In two datasets with the same origin, equal ids are the same people.
        """
        return None

    @property
    def simulated(self) -> bool:
        """Whether the signals are simulated, which results then say; by default False."""
        return False

    def data_kind_of(self, cohort: Cohort[Any]) -> DataKind:
        """Tell whether this dataset's `cohort` is simulated, from a tinnitus study, or other real EEG.

        The setting `tinnitus` says whether real data are from a tinnitus study. If it is not set, they are if the name
        of some group contains `tinnit`.
        """
        if self.simulated:
            return "simulated"
        is_tinnitus_study = self.tinnitus
        if is_tinnitus_study is None:
            is_tinnitus_study = any("tinnit" in _group_of(entry).casefold() for entry in cohort.recordings)
        return "tinnitus" if is_tinnitus_study else "other"

    def cohort(self, name: str) -> Cohort[Any]:
        """Return the recordings that `find` gives, less those that `exclude`, `where` and `half` leave out.

        Parameters
        ----------
        name
            What the run calls this dataset.

        Returns
        -------
        Cohort
            The recordings that are kept, and an exclusion for each of the others.

        Raises
        ------
        UserError
            If `find` breaks a rule of `Recording`, or `exclude` or `where` names something that is not there.
        """
        cohort = self.find(name)
        finder = f"{type(self).__name__}.find"  # the method's name, for error messages
        _refuse_malformed(cohort, name, finder)
        find_is_built_in = type(self).find.__module__.startswith("tinnibench.")
        if not find_is_built_in:  # our own datasets settle these two points while they read
            _refuse_unusable_keys(cohort, finder)
            _refuse_ids_shared_by_groups(cohort, finder)
        _refuse_absent_names(cohort, self.exclude, name)
        cohort = _without_named(cohort, self.exclude)
        for column, value in self.where.items():
            values = (value,) if isinstance(value, str) else value
            _refuse_absent_values(cohort, column, values)
            cohort = _with_values(cohort, column, values)
        if self.half:
            cohort = _half_of(cohort, self.half)
        return cohort


def _group_of(entry: Entry) -> str:
    """Return the entry's group, or an empty text if it has none."""
    group = entry.attributes.get("group")
    return "" if group is None else group


def _refuse_malformed(cohort: object, name: str, finder: str) -> None:
    """Raise `UserError` if the result of a dataset's `find` method is not a valid cohort.

    It must be a `Cohort` whose entries have unique names and have `name` as their dataset. The subject and the
    attributes of a recording must be text. `finder` names the method in the message, such as `MyDataset.find`.
    """
    if not isinstance(cohort, Cohort):
        raise UserError(f"{finder} returned a {type(cohort).__name__}. Return Cohort(tuple(recordings)).")
    seen_names = set()
    for entry in cohort.recordings:
        if entry.dataset != name:
            raise UserError(f"{finder} gave {entry.name} the dataset '{entry.dataset}'. Pass on its argument `name`.")
        if entry.name in seen_names:
            raise UserError(f"{finder} gave two recordings the name '{entry.name}'. Give each a name of its own.")
        seen_names.add(entry.name)
        if isinstance(entry, Recording):
            _refuse_values_other_than_text(entry, finder)


def _refuse_values_other_than_text(recording: Recording, finder: str) -> None:
    """Raise `UserError` if a recording's subject or one of its attributes is not a string, such as an age of `52.0`."""
    for field_name, value in [("subject", recording.subject), *recording.attributes.items()]:
        if not isinstance(value, str):
            raise UserError(
                f"{finder} gave {recording.name} the {field_name} {value!r}, which is not text. "
                "Convert values with str(), and leave out those that are missing."
            )


def _refuse_unusable_keys(cohort: Cohort[Any], finder: str) -> None:
    """Raise `UserError` for an attribute's key that no lookup would find, such as `THI` for `thi`."""
    for entry in cohort.recordings:
        for key in entry.attributes:
            if key != column_name(key):
                raise UserError(f"{finder} gave {entry.name} the attribute '{key}'. Write it as '{column_name(key)}'.")


def _refuse_ids_shared_by_groups(cohort: Cohort[Any], finder: str) -> None:
    """Raise `UserError` if one subject is in two groups at the same visit, as when ids start again in each group."""
    group_by_subject_and_visit: dict[tuple[str, str | None], str] = {}
    for entry in cohort.recordings:
        group = _group_of(entry)
        if not group:
            continue
        first_group = group_by_subject_and_visit.setdefault((entry.subject, entry.visit), group)
        if group.casefold() != first_group.casefold():
            raise UserError(
                f"{finder} put {entry.subject} into the groups '{first_group}' and '{group}'. If these are two people, "
                "give them different ids. If the group changes within a person, give each recording its visit."
            )


def _refuse_absent_names(cohort: Cohort[EntryT], names: Sequence[str], dataset: str) -> None:
    """Raise `UserError` if one of the `names` in `dataset.exclude` is neither a subject nor a recording of the cohort.

    A subject or recording that was already left out for another reason is a valid name too.
    """
    valid_names: set[str] = set()
    for entry in cohort.recordings:
        valid_names.update((entry.subject, entry.name))
    for exclusion in cohort.exclusions:
        valid_names.update((exclusion.subject, exclusion.recording))
    absent_names = [name for name in names if name not in valid_names]
    if absent_names:
        subjects = listed(person.subject for person in cohort.people)
        raise UserError(f"dataset.exclude names {listed(absent_names)}, but {dataset} has only {subjects}.")


def _without_named(cohort: Cohort[EntryT], names: Sequence[str]) -> Cohort[EntryT]:
    """Leave out the subjects and recordings that have these names."""
    unwanted = [entry for entry in cohort.recordings if entry.subject in names or entry.name in names]
    return cohort.without((entry, "named in dataset.exclude") for entry in unwanted)


def _refuse_absent_values(cohort: Cohort[EntryT], column: str, wanted_values: Sequence[str]) -> None:
    """Raise `UserError` if `dataset.where.COLUMN` asks for a value that no recording has in that column."""
    cells = {entry.value(column) for entry in cohort.recordings}
    present_values = sorted(cell for cell in cells if cell)
    comparable_values = {comparable(value) for value in present_values}
    if any(comparable(value) not in comparable_values for value in wanted_values):
        contents = listed(present_values) if present_values else "no values"
        raise UserError(f"dataset.where.{column} asks for {listed(wanted_values)}, but that column has {contents}.")


def _with_values(cohort: Cohort[EntryT], column: str, values: Sequence[str]) -> Cohort[EntryT]:
    """Keep only the recordings that have one of these values in the column."""
    wanted = {comparable(value) for value in values}
    unwanted = []
    for entry in cohort.recordings:
        value = entry.value(column)
        if value is None or comparable(value) not in wanted:
            unwanted.append(entry)
    return cohort.without((entry, f"{column} is not {listed(values)}") for entry in unwanted)


def _half_of(cohort: Cohort[EntryT], half: Literal[1, 2]) -> Cohort[EntryT]:
    """Keep one half of the subjects, so that each group is divided as evenly as possible.

    The subjects are sorted by group and id. Half 1 has the first, third, fifth, ... of them, and half 2 has the others.
    """
    groups_and_subjects = sorted({(_group_of(entry), entry.subject) for entry in cohort.recordings})
    kept_subjects = {subject for _, subject in groups_and_subjects[half - 1 :: 2]}
    unwanted = [entry for entry in cohort.recordings if entry.subject not in kept_subjects]
    return cohort.without((entry, "in the other half") for entry in unwanted)

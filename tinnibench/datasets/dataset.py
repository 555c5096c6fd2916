"""The base class of every dataset: the settings that find a cohort."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from pydantic import Field

from tinnibench._support.settings import Settings
from tinnibench.datasets.cohort import Cohort, DataKind, Recording, group_of
from tinnibench.datasets.cohort_checks import refuse_ids_shared_by_groups, refuse_malformed, refuse_unusable_keys
from tinnibench.datasets.subsets import half_of, refuse_absent_names, refuse_absent_values, with_values, without_named
from tinnibench.errors import UserError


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
    >>> from tinnibench import ArraySource, Cohort, Dataset, Recording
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
            is_tinnitus_study = any("tinnit" in group_of(entry).casefold() for entry in cohort.recordings)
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
        refuse_malformed(cohort, name, finder)
        find_is_built_in = type(self).find.__module__.startswith("tinnibench.")
        if not find_is_built_in:  # our own datasets settle these two points while they read
            refuse_unusable_keys(cohort, finder)
            refuse_ids_shared_by_groups(cohort, finder)
        refuse_absent_names(cohort, self.exclude, name)
        cohort = without_named(cohort, self.exclude)
        for column, value in self.where.items():
            values = (value,) if isinstance(value, str) else value
            refuse_absent_values(cohort, column, values)
            cohort = with_values(cohort, column, values)
        if self.half:
            cohort = half_of(cohort, self.half)
        return cohort

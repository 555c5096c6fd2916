"""Compute one feature set in one band for a whole cohort.

Fitted features take three steps: summarise each recording once, fit on the summaries that each `FitPlan` names, then
read each recording and apply many folds' fits at once. Other features take only the last step, without fits. Every
step goes through the cache, and is done only when its result is first asked for.
"""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tinnibench._support.arrays import Arrays
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Person
from tinnibench.errors import UserError
from tinnibench.features.block_tasks import compute_columns, fit_summaries, split_by_fit, summarise_recording
from tinnibench.features.contract import Columns, Features, FittedFeatures
from tinnibench.features.fit_plans import FitPlan, plan_for_people, plans_per_recording, with_ancestors
from tinnibench.preprocessing.epochs import EpochShape, Prepared
from tinnibench.preprocessing.settings import Band

FOLD_BYTES = 400 * 2**20
"""The most memory that a block uses for the folds' tables, unless one table is larger."""

_BYTES_PER_VALUE = 4  # single precision
_SECONDS = "_seconds"
"""The name under which a cache entry holds the time that it took to compute."""

_Task = Callable[[], Arrays]


@dataclass(frozen=True)
class Influence:
    """The people who shaped the features of people other than themselves."""

    signals: frozenset[Person] = frozenset()
    """Those whose signals were used."""
    labels: frozenset[Person] = frozenset()
    """Those whose labels were used."""

    def __or__(self, other: "Influence") -> "Influence":
        return Influence(self.signals | other.signals, self.labels | other.labels)


class GroupFit(NamedTuple):
    """A fit on a chosen group of recordings."""

    arrays: Arrays
    """What `FittedFeatures.fit` returned."""
    shape: EpochShape
    """The shape of the group's epochs, with the channels that the fit is for."""
    plan: FitPlan


class _FitBatch(NamedTuple):
    """The fits that are applied in one reading of a recording. Features that are not fitted have an empty batch."""

    key: str
    fits: list[Arrays]


class FeatureBlock:
    """One feature set in one band, for all the recordings of a cohort.

    tinnibench makes the blocks. A family's `add_group_figures` is given them, and may use `band`, `shape`,
    `column_prefix`, `fit_on` and `fit_of_recording`.

    Parameters
    ----------
    features
        The feature set to compute.
    identity
        Its part of the cache keys.
    band
        The band of the epochs.
    items
        The recordings.
    pooled
        Whether each recording gives one row, as with ``rows=recording``.
    training
        For each fold, the people whom it may learn from.
    labels
        Each recording's class.
    workspace
        The cache and the workers.

    Attributes
    ----------
    shape : EpochShape
        The shape of the first recording's epochs.
    key : str
        Equal for blocks that give the same values in every fold.
    """

    def __init__(
        self,
        features: Features,
        identity: str,
        band: Band,
        items: Sequence[Prepared],
        pooled: bool,
        training: Sequence[Collection[Person]],
        labels: Sequence[str],
        workspace: Workspace,
    ) -> None:
        self.features = features
        self.band = band
        self.items = items
        self.shape = items[0].shape(band)
        self._pooled = pooled
        self._workspace = workspace
        recordings = [item.recording for item in items]
        self._people = [recording.person for recording in recordings]

        # The fits differ either from fold to fold or from recording to recording. Without fits both lists are empty.
        self._per_fold: list[FitPlan] = []
        self._per_recording: list[FitPlan] = []
        scope = features.scope if isinstance(features, FittedFeatures) else None
        if scope == "train":
            self._per_fold = [plan_for_people(recordings, people) for people in training]
        elif scope is not None:
            self._per_recording = plans_per_recording(scope, recordings, labels)

        # What has been computed so far.
        self._summaries: list[Arrays] = []
        self._fits: dict[FitPlan, Arrays] = {}
        self._fit_keys: dict[FitPlan, str] = {}
        self._shared_columns: Columns | None = None
        self._fold_columns: dict[FitPlan, Columns] = {}
        self._seconds_by_key: dict[str, float] = {}

        computation = (code_fingerprint("features"), identity, band.edges, band.method)
        self._recording_keys = [digest(computation, item.key, item.count) for item in items]
        fit_keys = [self._fit_key(plan) for plan in self._per_fold + self._per_recording]
        self.key = digest(self._recording_keys, self._people, pooled, scope, fit_keys)

    @property
    def column_prefix(self) -> str:
        """What is put before the names of this block's columns in a table: ``alpha/``, or nothing for broadband."""
        return f"{self.band.name}/" if self.band.edges else ""

    @property
    def seconds(self) -> float:
        """How long the work done so far took when it was first computed, even if it now came from the cache."""
        return sum(self._seconds_by_key.values())

    def influence(self, fold: int) -> Influence:
        """Return whose signals and labels shaped other people's features in this fold."""
        plans = [self._per_fold[fold]] if self._per_fold else self._per_recording
        total = Influence()
        for plan in with_ancestors(plans):
            people = frozenset(self._people[index] for index in plan.members)
            reaches_others = bool(self._per_fold) or len(people) > 1  # a fold's fit is applied to everyone
            if reaches_others:
                total |= Influence(signals=people, labels=people if plan.uses_labels else frozenset())
        return total

    # Columns

    def columns(self, fold: int) -> Columns:
        """Return the rows of the whole cohort, as this fold sees them."""
        if not self._per_fold:
            if self._shared_columns is None:
                self._shared_columns = self._compute_shared_columns()
            return self._shared_columns
        plan = self._per_fold[fold]
        if plan not in self._fold_columns:
            self._fold_columns = {}  # free the memory of the last batch first
            self._fold_columns = self._compute_fold_columns(self._plans_in_batch_with(plan))
        return self._fold_columns[plan]

    def _compute_shared_columns(self) -> Columns:
        """Compute the columns where they are the same in all folds."""
        if self._per_recording:
            self._fits_of(self._per_recording)  # all at once, so that the workers can share them out
            batches = [self._batch_of([plan]) for plan in self._per_recording]
        else:
            batches = [self._batch_of([])] * len(self.items)
        return split_by_fit(self.items, self._apply(batches))[0]

    def _compute_fold_columns(self, plans: Sequence[FitPlan]) -> dict[FitPlan, Columns]:
        """Compute the columns of several folds, in one reading of each recording."""
        entries = self._apply([self._batch_of(plans)] * len(self.items))
        return dict(zip(plans, split_by_fit(self.items, entries), strict=True))

    def _plans_in_batch_with(self, plan: FitPlan) -> list[FitPlan]:
        """Cut the folds' distinct plans into batches that fit into `FOLD_BYTES`, and return the one with `plan`."""
        distinct = list(dict.fromkeys(self._per_fold))
        [first_entry] = self._apply([self._batch_of(distinct[:1])])  # only to learn the number of columns
        column_count = first_entry["values"].shape[1]
        most_rows = len(self.items) if self._pooled else sum(item.count or 0 for item in self.items)
        batch_size = max(1, FOLD_BYTES // (_BYTES_PER_VALUE * column_count * most_rows))
        start = distinct.index(plan) // batch_size * batch_size
        return distinct[start : start + batch_size]

    def _batch_of(self, plans: Sequence[FitPlan]) -> _FitBatch:
        return _FitBatch(digest([self._fit_key(plan) for plan in plans]), self._fits_of(plans))

    def _apply(self, batches: Sequence[_FitBatch]) -> list[Arrays]:
        """Apply `batches[i]` to recording `i`, and return an entry of `compute_columns` for each batch."""
        cache = self._workspace.cache
        tasks: list[tuple[str, _Task]] = []
        for index, batch in enumerate(batches):
            key = digest("columns", self._recording_keys[index], self._pooled, batch.key)
            item = self.items[index]
            task = partial(compute_columns, self.features, item, self.band, self._pooled, batch.fits, cache)
            tasks.append((key, task))
        return self._fetch(tasks, "Features")

    # Fits

    def fit_on(self, recordings: Iterable[int], parent: GroupFit | None = None) -> GroupFit:
        """Fit a `FittedFeatures` on a group of recordings, for a figure. No column depends on this fit.

        Parameters
        ----------
        recordings
            The indices of the recordings, as from `Subjects.recordings_of`.
        parent
            An earlier fit to align this one with.

        Returns
        -------
        GroupFit
            The fit's ``arrays``, and the ``shape`` of the group's epochs.

        Raises
        ------
        UserError
            If the recordings have different channels.
        """
        plan = FitPlan(tuple(sorted(recordings)), parent.plan if parent else None)
        return GroupFit(self._fit_of(plan), self._first_shape(plan), plan)

    def fit_of_recording(self, index: int) -> Arrays:
        """Return the fit that the first fold applies to a recording. It is empty if nothing is fitted."""
        if self._per_fold:
            return self._fit_of(self._per_fold[0])
        if self._per_recording:
            return self._fit_of(self._per_recording[index])
        return {}

    def shown_fit(self) -> Arrays | None:
        """Return one fit to save with a run: the first fold's, or else everyone's or the first dataset's.

        Returns None if nothing is fitted, or if each person is fitted alone.
        """
        if self._per_fold:
            return self._fit_of(self._per_fold[0])
        if not self.influence(fold=0).signals:
            return None
        top_plans = [plan for plan in with_ancestors(self._per_recording) if plan.parent is None]
        return self._fit_of(top_plans[0])

    def _fit_of(self, plan: FitPlan) -> Arrays:
        return self._fits_of([plan])[0]

    def _fits_of(self, plans: Sequence[FitPlan]) -> list[Arrays]:
        """Return the fit of each plan, and compute those that are missing."""
        missing = [plan for plan in dict.fromkeys(plans) if plan not in self._fits]
        if missing:
            self._fits_of([plan.parent for plan in missing if plan.parent])
            if not self._summaries:
                self._summaries = self._compute_summaries()
            tasks = [(self._fit_key(plan), self._fit_task(plan)) for plan in missing]
            self._fits.update(zip(missing, self._fetch(tasks, "Fitting"), strict=True))
        return [self._fits[plan] for plan in plans]

    @property
    def _fitted_features(self) -> FittedFeatures:
        if not isinstance(self.features, FittedFeatures):
            raise TypeError(f"{type(self.features).__name__} is no subclass of FittedFeatures, so it can't be fitted.")
        return self.features

    def _compute_summaries(self) -> list[Arrays]:
        tasks: list[tuple[str, _Task]] = []
        for item, recording_key in zip(self.items, self._recording_keys, strict=True):
            task = partial(summarise_recording, self._fitted_features, item, self.band, self._workspace.cache)
            tasks.append((digest("summary", recording_key), task))
        return self._fetch(tasks, "Summarising")

    def _fit_task(self, plan: FitPlan) -> _Task:
        """Return the task that makes a fit. The summaries and the parent's fit must have been computed."""
        self._require_same_channels(plan)
        summaries = [self._summaries[index] for index in plan.members]
        people = [self._people[index] for index in plan.members]
        parent = self._fits[plan.parent] if plan.parent else None
        return partial(fit_summaries, self._fitted_features, summaries, people, self._first_shape(plan), parent)

    def _require_same_channels(self, plan: FitPlan) -> None:
        """Refuse a fit that would be applied to recordings with different channels."""
        applied_to = range(len(self.items)) if plan in self._per_fold else plan.members
        if len({self.items[index].layout.channels for index in applied_to}) > 1:
            raise UserError(
                "With preprocess.harmonise=separate nothing can be fitted across datasets.\n"
                "Set features.maps=dataset (features.basis=dataset for koopman), or preprocess.harmonise=common."
            )

    def _first_shape(self, plan: FitPlan) -> EpochShape:
        return self.items[plan.members[0]].shape(self.band)

    # The cache

    def _fit_key(self, plan: FitPlan) -> str:
        """Return the cache key of a fit. It covers whose recordings the members are, since that sets their weights."""
        if plan not in self._fit_keys:
            members = [(self._recording_keys[index], self._people[index]) for index in plan.members]
            parent_key = self._fit_key(plan.parent) if plan.parent else None
            self._fit_keys[plan] = digest("fit", members, parent_key)
        return self._fit_keys[plan]

    def _fetch(self, tasks: Sequence[tuple[str, _Task]], progress_title: str) -> list[Arrays]:
        """Return the cache entry for each pair of a key and its task, and note how long each took to compute."""
        timed_tasks = {key: partial(_timed, task) for key, task in tasks}  # copies of a recording share a key
        fetched = self._workspace.fetch(list(timed_tasks.items()), progress_title)
        entries = dict(zip(timed_tasks, fetched, strict=True))
        for key, entry in entries.items():
            self._seconds_by_key[key] = float(entry.pop(_SECONDS))
        return [entries[key] for key, _ in tasks]


def _timed(task: _Task) -> Arrays:
    """Run a task, and add the time that it took to its result."""
    start = time.perf_counter()
    entry = task()
    return entry | {_SECONDS: np.array(time.perf_counter() - start)}

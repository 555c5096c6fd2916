"""One feature set in one band, for a whole cohort: summarise, fit, apply, each through the cache."""

import json
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tinnibench._support.arrays import Arrays
from tinnibench._support.cache import Cache, code_fingerprint
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Person
from tinnibench.errors import UserError, listed
from tinnibench.features.contract import Columns, Features, FittedFeatures
from tinnibench.preprocessing.epochs import EpochShape, Prepared
from tinnibench.preprocessing.settings import Band

_SECONDS = "_seconds"
FOLD_BYTES = 400 * 2**20
"""How much of the folds' tables a block holds at once."""


@dataclass(frozen=True)
class Fit:
    members: tuple[int, ...]
    """The recordings that it learns from."""
    parent: "Fit | None" = None
    labelled: bool = False
    """Whether the members were chosen by their labels."""


@dataclass(frozen=True)
class Influence:
    """Who shaped the features of people other than themselves."""

    signals: frozenset[Person] = frozenset()
    labels: frozenset[Person] = frozenset()

    def __or__(self, other: "Influence") -> "Influence":
        return Influence(self.signals | other.signals, self.labels | other.labels)


def _timed(compute: Callable[[], Arrays]) -> Arrays:
    start = time.perf_counter()
    return compute() | {_SECONDS: np.array(time.perf_counter() - start)}


def _summarise(features: FittedFeatures, item: Prepared, band: Band, cache: Cache) -> Arrays:
    try:
        return features.summarise(item.epochs(band, cache))
    except UserError as error:
        raise UserError(f"{item.recording.name}: {error}") from error


def _fit(
    features: FittedFeatures, summaries: list[Arrays], people: list[Person], shape: EpochShape, parent: Arrays | None
) -> Arrays:
    recordings = Counter(people)
    fit = features.fit(summaries, np.array([1 / recordings[p] / len(recordings) for p in people]), shape)
    return fit if parent is None else features.align(fit, parent)


def _apply(features: Features, item: Prepared, band: Band, pooled: bool, fits: list[Arrays], cache: Cache) -> Arrays:
    """The columns of all the fits side by side."""
    epochs = item.epochs(band, cache)
    if fits and isinstance(features, FittedFeatures):
        results = [Columns.of(result) for result in features.apply_all(epochs, fits, pooled)]
    else:
        results = [Columns.of(features.pool(epochs) if pooled else features.extract(epochs))]
    rows, what = len(epochs.data) // features.epochs_per_row, type(features).__name__.lstrip("_")
    for result in results:
        if result.values.shape != (len(result.values) if pooled else rows, len(result.names)):
            raise UserError(
                f"{what} gave values of shape {result.values.shape} for {item.recording.name}, where "
                f"{rows} rows and {len(result.names)} named columns were expected."
            )
    values = np.hstack([result.values for result in results])
    values = (values.mean(axis=0, keepdims=True) if pooled else values).astype(np.float32)
    if not np.isfinite(values).all():
        names = np.concatenate([result.names for result in results])[~np.isfinite(values).all(axis=0)]
        raise UserError(f"{what} gave values that are not finite for {item.recording.name}: {listed(names, 4)}.")
    kinds = list(dict.fromkeys(result.names for result in results))
    index = np.array([kinds.index(result.names) for result in results])
    return {"values": values, "names": np.frombuffer(json.dumps(kinds).encode(), np.uint8), "index": index}


class Block:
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
        """`training` has the people whom each fold may learn from, `labels` each recording's class."""
        self.features, self.band, self.items, self.pooled, self.workspace = features, band, items, pooled, workspace
        self.shape = items[0].shape(band)
        self._people = [item.recording.person for item in items]
        base = (code_fingerprint("features"), identity, band.edges, band.method)
        self._keys = [digest(base, item.key, item.count) for item in items]
        scope = features.scope if isinstance(features, FittedFeatures) else None
        self.per_fold = [self._fit_of(people) for people in training] if scope == "train" else []
        self._per_recording = self._plan(scope, labels) if scope not in (None, "train") else []
        self._held: dict[Fit | None, Columns] = {}
        self._fits: dict[Fit, Arrays] = {}
        self._summaries: list[Arrays] = []
        self._seconds: dict[str, float] = {}
        self._fit_keys: dict[Fit, str] = {}
        self.key = digest(
            self._keys, self._people, pooled, scope, list(map(self._key, self.per_fold + self._per_recording))
        )

    def _fit_of(self, people: Collection[Person]) -> Fit:
        return Fit(tuple(i for i, person in enumerate(self._people) if person in people))

    def _plan(self, scope: str | None, labels: Sequence[str]) -> list[Fit]:
        def alike(values: Sequence[object], index: int) -> tuple[int, ...]:
            return tuple(i for i, value in enumerate(values) if value == values[index])

        everyone, indices = Fit(tuple(range(len(self.items)))), range(len(self.items))
        if scope == "all":
            return [everyone for _ in indices]
        if scope == "dataset":
            return [Fit(alike([item.recording.dataset for item in self.items], i)) for i in indices]
        if scope == "subject":
            return [Fit(alike(self._people, i)) for i in indices]
        return [Fit(alike(self._people, i), Fit(alike(labels, i), everyone, labelled=True)) for i in indices]

    def _shape_of(self, fit: Fit) -> EpochShape:
        served = range(len(self.items)) if fit in self.per_fold else fit.members
        if len({self.items[i].layout.channels for i in served}) > 1:
            raise UserError(
                "With preprocess.harmonise=separate nothing can be fitted across datasets.\n"
                "Set features.maps=dataset (features.basis=dataset for koopman), or preprocess.harmonise=common."
            )
        return self.items[fit.members[0]].shape(self.band)

    def _key(self, fit: Fit) -> str:
        if fit not in self._fit_keys:
            members = [(self._keys[i], self._people[i]) for i in fit.members]
            self._fit_keys[fit] = digest("fit", members, fit.parent and self._key(fit.parent))
        return self._fit_keys[fit]

    @property
    def seconds(self) -> float:
        """What the work done so far cost when it was first computed."""
        return sum(self._seconds.values())

    def influence(self, fold: int) -> Influence:
        total = Influence()
        for fit in _with_parents([self.per_fold[fold]] if self.per_fold else self._per_recording):
            people = frozenset(self._people[i] for i in fit.members)
            if self.per_fold or len(people) > 1:
                total |= Influence(people, people if fit.labelled else frozenset())
        return total

    def _fetch(self, work: dict[str, Callable[[], Arrays]], what: str) -> dict[str, Arrays]:
        timed = [(key, partial(_timed, task)) for key, task in work.items()]
        found = dict(zip(work, self.workspace.fetch(timed, what), strict=True))
        self._seconds |= {key: float(entry.pop(_SECONDS)) for key, entry in found.items()}
        return found

    def fits(self, wanted: Sequence[Fit]) -> list[Arrays]:
        features = self.features
        missing = [fit for fit in dict.fromkeys(wanted) if fit not in self._fits]
        if missing and isinstance(features, FittedFeatures):
            self.fits([fit.parent for fit in missing if fit.parent])
            if not self._summaries:
                keys = [digest("summary", key) for key in self._keys]
                tasks = [partial(_summarise, features, i, self.band, self.workspace.cache) for i in self.items]
                found = self._fetch(dict(zip(keys, tasks, strict=True)), "Summarising")
                self._summaries = [found[key] for key in keys]
            work: dict[str, Callable[[], Arrays]] = {
                self._key(fit): partial(
                    _fit,
                    features,
                    [self._summaries[i] for i in fit.members],
                    [self._people[i] for i in fit.members],
                    self._shape_of(fit),
                    self._fits[fit.parent] if fit.parent else None,
                )
                for fit in missing
            }
            found = self._fetch(work, "Fitting")
            self._fits |= {fit: found[self._key(fit)] for fit in missing}
        return [self._fits[fit] for fit in wanted]

    def fit_of_recording(self, index: int) -> Arrays:
        """What is applied to a recording in the first fold; empty where nothing is fitted."""
        chosen = self.per_fold[:1] or self._per_recording[index : index + 1]
        return self.fits(chosen)[0] if chosen else {}

    def shown_fit(self, fold: int = 0) -> Arrays | None:
        """A fit to save and draw: the fold's, or the first group's."""
        groups = [fit for fit in _with_parents(self._per_recording) if not fit.parent]
        chosen = self.per_fold[fold : fold + 1] or [f for f in groups if self.influence(fold).signals][:1]
        return self.fits(chosen)[0] if chosen else None

    def _applied(self, fits: Sequence[Sequence[Fit]]) -> list[Arrays]:
        """For each of the first recordings, its columns under each of its fits."""
        self.fits([fit for own in dict.fromkeys(map(tuple, fits)) for fit in own])
        work: dict[str, Callable[[], Arrays]] = {}
        keys = []
        for index, own in enumerate(fits):
            if index == 0 or own is not fits[index - 1]:
                fitted, fits_key = self.fits(own), digest([self._key(fit) for fit in own])
            keys.append(digest("columns", self._keys[index], self.pooled, fits_key))
            item, cache = self.items[index], self.workspace.cache
            work[keys[-1]] = partial(_apply, self.features, item, self.band, self.pooled, fitted, cache)
        found = self._fetch(work, "Features")
        return [found[key] for key in keys]

    def columns(self, fold: int) -> Columns:
        """All rows of the cohort, as this fold sees them."""
        fit = self.per_fold[fold] if self.per_fold else None
        if fit not in self._held:
            self._held = {}
            if fit is None:
                own = [[fit] for fit in self._per_recording] or [[]] * len(self.items)
                self._held = {None: self._side_by_side(self._applied(own))[0]}
            else:
                batch = self._batch(fit)
                self._held = dict(zip(batch, self._side_by_side(self._applied([batch] * len(self.items))), strict=True))
        return self._held[fit]

    def _batch(self, fit: Fit) -> list[Fit]:
        """As many folds' fits as memory allows, to be applied in one reading of each recording."""
        distinct = list(dict.fromkeys(self.per_fold))
        width = self._applied([distinct[:1]])[0]["values"].shape[1]
        rows = len(self.items) if self.pooled else sum(item.count or 0 for item in self.items)
        size = max(1, FOLD_BYTES // (4 * width * rows))
        start = distinct.index(fit) // size * size
        return distinct[start : start + size]

    def _side_by_side(self, entries: list[Arrays]) -> list[Columns]:
        first = entries[0]
        for item, entry in zip(self.items, entries, strict=True):
            if not np.array_equal(entry["names"], first["names"]):
                raise UserError(
                    f"{self.items[0].recording.name} and {item.recording.name} get different feature columns.\n"
                    "Use preprocess.harmonise=common, or fix their number, for example with features.components."
                )
        kinds = [tuple(names) for names in json.loads(first["names"].tobytes())]
        names = [kinds[i] for i in first["index"]]
        values = np.vstack([entry["values"] for entry in entries])
        parts = np.split(values, np.cumsum([len(own) for own in names])[:-1], axis=1)
        return [Columns(part, own) for part, own in zip(parts, names, strict=True)]


def _with_parents(fits: Sequence[Fit]) -> list[Fit]:
    distinct = list(dict.fromkeys(fits))
    return distinct + _with_parents([fit.parent for fit in distinct if fit.parent]) if distinct else []

"""`cv`: the ways to split. Safe schemes split a table of people and then expand it to rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from pydantic import Field

from tinnibench._support.arrays import Array
from tinnibench._support.settings import Settings
from tinnibench.errors import UserError, listed
from tinnibench.evaluation.rows import Rows


@dataclass(frozen=True)
class Fold:
    repeat: int
    number: int
    test: Array
    """Indices of rows."""
    left_out: Array = field(default_factory=lambda: np.zeros(0, int))
    """Rows on neither side, which keeps the classes' shares equal in all leave-one-out folds."""

    def train(self, rows: Rows) -> Array:
        return np.delete(np.arange(len(rows)), np.concatenate([self.test, self.left_out]))


class Scheme(Settings):
    by_subject: ClassVar[bool] = True

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        raise UserError(f"{type(self).__name__} must define draw(rows, rng).")

    def split(self, rows: Rows, seed: int) -> list[Fold]:
        folds = list(self.draw(rows, np.random.default_rng([seed, 1])))
        for fold in folds:
            seen = np.bincount(rows.y[fold.train(rows)], minlength=len(rows.classes))
            if not seen.all():
                raise UserError(
                    f"Fold {fold.number + 1} would train on nobody of the class '{rows.classes[seen.argmin()]}'.\n"
                    "Add subjects of that class, choose another cv, or leave the class out with dataset.where."
                )
        return folds


def _dealt(strata: list[tuple[object, ...]], folds: int, rng: np.random.Generator) -> Array:
    """A fold for each item, dealt in turn like cards, so that every stratum is spread evenly."""
    order = sorted(rng.permutation(len(strata)), key=lambda i: strata[i])
    dealt = np.empty(len(strata), dtype=int)
    dealt[order] = np.arange(len(strata)) % folds
    return np.asarray(rng.permutation(folds)[dealt])


def _require(counts: Array, least: int, rows: Rows, unit: str, scheme: str, cure: str) -> None:
    if counts.min() < least:
        sizes = listed(f"{name} has {count}" for name, count in zip(rows.classes, counts, strict=True))
        cure = cure.format(counts.min()) if counts.min() > 1 else "Add more, or leave the class out with dataset.where."
        raise UserError(f"{scheme} needs at least {least} {unit} in each class, but {sizes}.\n{cure}")


def _one_of_each_other(strata: Array, own: int, rng: np.random.Generator) -> Array:
    """Rebalancing after Austin et al. (2025): training sets are alike, whoever is left out."""
    others = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata) if stratum != strata[own]]
    return np.array([rng.choice(members) for members in others if len(members) > 1], dtype=int)


def _companions(rows: Rows, labels: Array, person: int, rng: np.random.Generator) -> Array:
    """One person of each other class, from the same site if there is one, or else from the same dataset.

    Scores are compared within a dataset or a site, so that is where the training sets must be alike.
    """
    companions = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        if label == labels[person] or len(members) < 2:
            continue
        of_site = members[rows.site[members] == rows.site[person]]
        of_dataset = members[rows.stratum[members] == rows.stratum[person]]
        nearest = next(group for group in (of_site, of_dataset, members) if len(group))
        companions.append(rng.choice(nearest))
    return np.array(companions, dtype=int)


class SubjectKFold(Scheme):
    """Subjects are dealt into folds, stratified by class and dataset."""

    folds: int = Field(5, ge=2)
    """How many folds."""
    repeats: int = Field(1, ge=1)
    """How many times to deal; scores are averaged."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        cure = "Lower it with cv.folds={}, or use cv=loso."
        _require(rows.has.sum(axis=0), self.folds, rows, "subjects", f"cv.folds={self.folds}", cure)
        people = np.unique(rows.person)
        strata: list[tuple[object, ...]] = [(*rows.has[i], rows.stratum[i]) for i in people]
        for repeat in range(self.repeats):
            dealt = _dealt(strata, self.folds, rng)[np.searchsorted(people, rows.person)]
            yield from (Fold(repeat, number, np.flatnonzero(dealt == number)) for number in range(self.folds))


class Loso(Scheme):
    """Leave one subject out, and one subject of each other class of their dataset with them."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        _require(rows.has.sum(axis=0), 2, rows, "subjects", "cv=loso", "")
        labels = np.unique(rows.has, axis=0, return_inverse=True)[1].ravel()
        for person in range(len(rows.people)):
            spared = np.isin(rows.person, _companions(rows, labels, person, rng))
            yield Fold(0, person, np.flatnonzero(rows.person == person), np.flatnonzero(spared))


class CrossDataset(Scheme):
    """Train on `dataset` and `pool`, test on `test_dataset`."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        tested = rows.row_dataset == rows.test_dataset
        if absent := [name for index, name in enumerate(rows.classes) if index not in rows.y[tested]]:
            raise UserError(
                f"{rows.test_dataset} has nobody of the class {listed(absent)}.\n"
                "Where the datasets name their classes differently, use test_dataset.rename.THEIRS=OURS."
            )
        yield Fold(0, 0, np.flatnonzero(tested))


class LeaveDatasetOut(Scheme):
    """Test on each of `dataset` and `pool` in turn, training on the others."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        names = np.unique(rows.row_dataset)
        if len(names) < 2:
            raise UserError("cv=leave_dataset_out needs several datasets. Name the others with pool=[NAME,NAME].")
        yield from (Fold(0, i, np.flatnonzero(rows.row_dataset == name)) for i, name in enumerate(names))


class WithinSubject(Scheme):
    """Each recording is cut into contiguous blocks, one for each fold. Leaky for a diagnosis."""

    by_subject: ClassVar[bool] = False
    folds: int = Field(5, ge=2)
    """How many blocks."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        sizes = np.bincount(rows.recording)
        if sizes.min() < self.folds:
            raise UserError(
                f"cv=within_subject needs {self.folds} rows of each recording, but {rows.names[sizes.argmin()]} has "
                f"{sizes.min()}.\nUse rows=epoch, shorter epochs or fewer cv.folds. A table needs a row for each epoch."
            )
        blocks = np.concatenate([np.arange(size) * self.folds // size for size in sizes])
        yield from (Fold(0, number, np.flatnonzero(blocks == number)) for number in range(self.folds))


class EpochKFold(Scheme):
    """Epochs are dealt into folds, whoever they come from. Leaky: for reproducing papers."""

    by_subject: ClassVar[bool] = False
    folds: int = Field(5, ge=2)
    """How many folds."""
    repeats: int = Field(1, ge=1)
    """How many times to deal; scores are averaged."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        _require(np.bincount(rows.y), self.folds, rows, "rows", f"cv.folds={self.folds}", "Lower it with cv.folds={}.")
        for repeat in range(self.repeats):
            dealt = _dealt([(y,) for y in rows.y.tolist()], self.folds, rng)
            yield from (Fold(repeat, number, np.flatnonzero(dealt == number)) for number in range(self.folds))


class EpochHoldout(Scheme):
    """A random share of each class's epochs is held out. Leaky: for reproducing papers."""

    by_subject: ClassVar[bool] = False
    test_share: float = Field(0.3, gt=0, lt=1)
    """The share that is tested."""
    repeats: int = Field(10, ge=1)
    """How many times to draw; scores are averaged."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        _require(np.bincount(rows.y), 2, rows, "rows", "cv=epoch_holdout", "")
        members = [np.flatnonzero(rows.y == y) for y in range(len(rows.classes))]
        sizes = [int(np.clip(round(len(own) * self.test_share), 1, len(own) - 1)) for own in members]
        for repeat in range(self.repeats):
            drawn = [rng.choice(own, size, replace=False) for own, size in zip(members, sizes, strict=True)]
            yield Fold(repeat, 0, np.sort(np.concatenate(drawn)))


class EpochLoo(Scheme):
    """Leave one epoch out, and one of each other class with it. Leaky: for reproducing papers."""

    by_subject: ClassVar[bool] = False

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        _require(np.bincount(rows.y), 2, rows, "rows", "cv=epoch_loo", "")
        yield from (Fold(0, i, np.array([i]), _one_of_each_other(rows.y, i, rng)) for i in range(len(rows)))

"""`cv`: the ways to split rows into folds. Safe schemes split the people, and each row goes with its person."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from tinnibench._support.arrays import Array
from tinnibench._support.random_streams import Stream, generator
from tinnibench._support.settings import Settings
from tinnibench.errors import UserError, listed
from tinnibench.evaluation.classification import require_in_each_class
from tinnibench.evaluation.rows import Rows

_ADD_MORE = "Add more, or leave the class out with dataset.where."


@dataclass(frozen=True)
class Fold:
    """One split of the rows. All rows that are neither tested nor left out are trained on.

    Parameters
    ----------
    repeat : int
        Which repetition of the whole cross-validation this fold belongs to, from 0.
    number : int
        The fold's number within its repetition, from 0.
    test : array of int
        The indices of the test rows.
    left_out : array of int, optional
        The indices of rows on neither side. Leave-one-out schemes use this to keep the classes' shares equal in
        all training sets.

    Examples
    --------
    >>> import numpy as np
    >>> from tinnibench import Fold
    >>> Fold(repeat=0, number=0, test=np.array([0, 1])).left_out.tolist()
    []
    """

    repeat: int
    number: int
    test: Array
    left_out: Array = field(default_factory=lambda: np.zeros(0, int))

    def train(self, rows: Rows) -> Array:
        """Return the indices of the training rows."""
        return np.delete(np.arange(len(rows)), np.concatenate([self.test, self.left_out]))


class Scheme(Settings):
    """A way to split rows into folds. Subclass it and define `draw`; annotated attributes become `cv.` settings.

    A scheme can't declare itself safe: a run's protocol is worked out from the folds that it really draws.

    Attributes
    ----------
    by_subject : bool
        A class attribute. If true, the scheme is tried with one row for each recording before any signal is read,
        so that a cohort that it can't split is refused early. Set it to false if it needs a row for each epoch.

    Examples
    --------
    >>> import numpy as np
    >>> from tinnibench import Fold, Scheme
    >>> class InTurn(Scheme):
    ...     folds: int = 3
    ...
    ...     def draw(self, rows, rng):
    ...         for number in range(self.folds):
    ...             yield Fold(0, number, np.flatnonzero(rows.person % self.folds == number))
    """

    by_subject: ClassVar[bool] = True

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield the folds.

        Parameters
        ----------
        rows : Rows
            Each row's person, recording and class.
        rng : numpy.random.Generator
            The only source of randomness to use. The run's `seed` fixes it.

        Yields
        ------
        Fold
            Within one repetition, each has its own number, and no row is tested twice.
        """
        raise UserError(f"{type(self).__name__} must define draw(rows, rng).")

    def split(self, rows: Rows, seed: int) -> list[Fold]:
        """Draw the folds for a run's seed, and refuse them if they are malformed or one can't be trained on."""
        folds = list(self.draw(rows, generator(seed, Stream.SPLITS)))
        _refuse_malformed(folds, len(rows), drawer=f"{type(self).__name__}.draw")
        for fold in folds:
            rows.task.check_training_targets(rows.y[fold.train(rows)], fold.number)
        return folds


class SubjectKFold(Scheme):
    """Split the subjects into folds, stratified by class and dataset."""

    folds: int = Field(5, ge=2)
    """How many folds."""
    repeats: int = Field(1, ge=1)
    """How many times to split; scores are averaged."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield each fold of each repetition."""
        fewer_cure = "Lower it with cv.folds={}, or use cv=loso."
        rows.task.require_subjects(
            rows, least=self.folds, asker=f"cv.folds={self.folds}", fewer_cure=fewer_cure, other_cure=_ADD_MORE
        )
        # Only people who have rows are split: the rows of a training fold still list everyone in `rows.people`.
        present_people, person_of_row = np.unique(rows.person, return_inverse=True)
        class_of_person = rows.task.strata(rows)[present_people]  # a number for the person's class, or set of classes
        dataset_of_person = rows.stratum[present_people]
        strata = list(zip(class_of_person, dataset_of_person, strict=True))
        for repeat in range(self.repeats):
            fold_of_person = _stratified_fold_numbers(strata, self.folds, rng)
            yield from _folds(fold_of_person[person_of_row], self.folds, repeat)


class Loso(Scheme):
    """Leave one subject out. One subject of each other class is left out of the training set with them."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield a fold for each subject."""
        rows.task.require_subjects(rows, least=2, asker="cv=loso", fewer_cure=_ADD_MORE, other_cure=_ADD_MORE)
        class_of_person = rows.task.strata(rows)  # a number for the person's class, or set of classes
        for person in range(len(rows.people)):
            left_out_people = _companions(rows, class_of_person, person, rng)
            test = np.flatnonzero(rows.person == person)
            left_out = np.flatnonzero(np.isin(rows.person, left_out_people))
            yield Fold(repeat=0, number=person, test=test, left_out=left_out)


class CrossDataset(Scheme):
    """Train on `dataset` and `pool`, test on `test_dataset`."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield the one fold."""
        is_tested = rows.row_dataset == rows.test_dataset
        absent_classes = [name for index, name in enumerate(rows.classes) if index not in rows.y[is_tested]]
        if absent_classes:
            raise UserError(
                f"{rows.test_dataset} has nobody of the class {listed(absent_classes)}.\n"
                "Where the datasets name their classes differently, use test_dataset.rename.THEIRS=OURS."
            )
        yield Fold(0, 0, np.flatnonzero(is_tested))


class LeaveDatasetOut(Scheme):
    """Test on each of `dataset` and `pool` in turn, training on the others."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield a fold for each dataset, in the order of their names."""
        names, dataset_of_row = np.unique(rows.row_dataset, return_inverse=True)
        if len(names) < 2:
            raise UserError("cv=leave_dataset_out needs several datasets. Name the others with pool=[NAME,NAME].")
        yield from _folds(dataset_of_row, len(names))


class WithinSubject(Scheme):
    """Cut each recording into contiguous blocks, one for each fold. Leaky for a diagnosis."""

    by_subject: ClassVar[bool] = False
    folds: int = Field(5, ge=2)
    """How many blocks."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield the folds in the order of time."""
        row_counts = np.bincount(rows.recording)
        if row_counts.min() < self.folds:
            shortest = rows.names[row_counts.argmin()]
            raise UserError(
                f"cv=within_subject needs {self.folds} rows of each recording, but {shortest} has {row_counts.min()}.\n"
                "Use rows=epoch, shorter epochs or fewer cv.folds. A table needs a row for each epoch."
            )
        block_of_row = np.concatenate([np.arange(count) * self.folds // count for count in row_counts])
        yield from _folds(block_of_row, self.folds)


class EpochKFold(Scheme):
    """Split the epochs into folds, whoever they come from. Leaky: for reproducing papers."""

    by_subject: ClassVar[bool] = False
    folds: int = Field(5, ge=2)
    """How many folds."""
    repeats: int = Field(1, ge=1)
    """How many times to split; scores are averaged."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield each fold of each repetition, stratified by class."""
        _require_rows(rows, self.folds, f"cv.folds={self.folds}", "Lower it with cv.folds={}.")
        for repeat in range(self.repeats):
            fold_of_row = _stratified_fold_numbers(rows.y.tolist(), self.folds, rng)
            yield from _folds(fold_of_row, self.folds, repeat)


class EpochHoldout(Scheme):
    """Hold out a random share of each class's epochs. Leaky: for reproducing papers."""

    by_subject: ClassVar[bool] = False
    test_share: float = Field(0.3, gt=0, lt=1)
    """The share that is tested."""
    repeats: int = Field(10, ge=1)
    """How many times to draw; scores are averaged."""

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield one fold for each repetition. Each class has at least one row on each side."""
        _require_rows(rows, least=2, asker="cv=epoch_holdout")
        for repeat in range(self.repeats):
            test_indices_by_class = []
            for label in range(len(rows.classes)):
                class_indices = np.flatnonzero(rows.y == label)
                wanted_count = round(len(class_indices) * self.test_share)
                test_count = int(np.clip(wanted_count, 1, len(class_indices) - 1))
                test_indices_by_class.append(rng.choice(class_indices, test_count, replace=False))
            test_indices = np.concatenate(test_indices_by_class)
            yield Fold(repeat=repeat, number=0, test=np.sort(test_indices))


class EpochLoo(Scheme):
    """Leave one epoch out, and one of each other class with it. Leaky: for reproducing papers."""

    by_subject: ClassVar[bool] = False

    def draw(self, rows: Rows, rng: np.random.Generator) -> Iterator[Fold]:
        """Yield a fold for each row."""
        _require_rows(rows, 2, "cv=epoch_loo")
        for row in range(len(rows)):
            left_out = [rng.choice(members) for members in _members_of_other_strata(rows.y, row)]
            yield Fold(0, row, np.array([row]), np.array(left_out, dtype=int))


def _refuse_malformed(folds: Sequence[Fold], row_count: int, drawer: str) -> None:
    """Refuse folds that would give a score without meaning, as those of a user's own scheme might.

    `drawer` names the method that gave the folds, for the message.
    """
    if not folds or not all(isinstance(fold, Fold) for fold in folds):
        raise UserError(f"{drawer} gave no folds. Yield a Fold(repeat, number, test) for each, not (train, test).")
    if len({(fold.repeat, fold.number) for fold in folds}) < len(folds):
        raise UserError(f"{drawer} gave two folds the same repeat and number. Number the folds of a repeat from 0.")

    tests_by_repeat = defaultdict(list)
    for fold in folds:
        _refuse_invalid_indices(fold, row_count, drawer)
        tests_by_repeat[fold.repeat].append(fold.test)
    for tests in tests_by_repeat.values():
        times_tested_by_row = np.bincount(np.concatenate(tests))
        if times_tested_by_row.max() > 1:
            raise UserError(f"{drawer} tests a row twice in one repeat. Give overlapping folds different repeats.")


def _refuse_invalid_indices(fold: Fold, row_count: int, drawer: str) -> None:
    """Refuse a fold that tests no row, or that gives its rows in any other form than their indices."""
    if not len(fold.test) or not _are_indices(fold.test, row_count) or not _are_indices(fold.left_out, row_count):
        raise UserError(
            f"{drawer}: fold {fold.number + 1} must test at least one row, and name rows by their indices from 0 "
            f"to {row_count - 1}. Turn a mask into indices with np.flatnonzero(mask)."
        )


def _are_indices(values: Array, row_count: int) -> bool:
    """Tell whether these are whole numbers that each name a row."""
    indices = np.asarray(values)
    if indices.ndim != 1 or indices.dtype.kind not in "iu":
        return False
    return bool(np.all((indices >= 0) & (indices < row_count)))


def _folds(fold_of_row: Array, count: int, repeat: int = 0) -> Iterator[Fold]:
    """Yield `count` folds, each of which tests the rows that have its number."""
    for number in range(count):
        yield Fold(repeat, number, np.flatnonzero(fold_of_row == number))


def _stratified_fold_numbers(strata: Sequence[Any], count: int, rng: np.random.Generator) -> Array:
    """Give each item one of `count` fold numbers at random, so that every stratum is spread evenly over them.

    The items are shuffled, sorted by their stratum, and then numbered in turn.
    """
    order = sorted(rng.permutation(len(strata)), key=lambda item: strata[item])
    turn_of_item = np.empty(len(strata), dtype=int)
    turn_of_item[order] = np.arange(len(strata)) % count
    fold_of_turn = rng.permutation(count)  # or else the first folds would always be the larger ones
    return np.asarray(fold_of_turn[turn_of_item])


def _require_rows(rows: Rows, least: int, asker: str, fewer_cure: str = _ADD_MORE) -> None:
    """Refuse rows in which some class has fewer than `least` rows."""
    demand = f"{asker} needs at least {least} rows"
    require_in_each_class(rows.classes, np.bincount(rows.y), least, demand, fewer_cure, _ADD_MORE)


def _members_of_other_strata(strata: Array, tested: int) -> Iterator[Array]:
    """Yield the items of each stratum that can spare one, apart from the stratum of the `tested` item.

    Leaving out one item of each keeps all training sets alike, whoever is tested (Austin et al. 2025).
    """
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        if stratum != strata[tested] and len(members) > 1:
            yield members


def _companions(rows: Rows, strata: Array, person: int, rng: np.random.Generator) -> list[int]:
    """Choose who is left out of training when `person` is tested: one person of each other class that can spare one.

    `strata` numbers each person's class, or set of classes. The result has indices into `rows.people`.

    The choice is random, among people of `person`'s site if there are any, else of their dataset, else of anywhere.
    Scores are compared within a dataset or a site, so that is where the training sets must be alike.
    """
    companions = []
    for members in _members_of_other_strata(strata, person):
        at_same_site = members[rows.site[members] == rows.site[person]]
        in_same_dataset = members[rows.stratum[members] == rows.stratum[person]]  # `stratum` names a person's datasets
        if len(at_same_site) > 0:
            candidates = at_same_site
        elif len(in_same_dataset) > 0:
            candidates = in_same_dataset
        else:
            candidates = members
        companions.append(rng.choice(candidates))
    return companions

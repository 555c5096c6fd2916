"""Out-of-fold predictions as arrays: one decision for each row, or one for each subject."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tinnibench._support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

PROTOCOLS = ("safe", "transductive", "within_subject", "leaky")
"""From the most to the least that a set of decisions says about new people."""


def target_classes(classes: int) -> Sequence[int]:
    """The classes that are scored against the rest: the positive one of two, or else each in turn."""
    return [1] if classes == 2 else range(classes)


@dataclass(frozen=True)
class Decisions:
    person: Array
    """Indices into the sorted (dataset, subject) pairs."""
    truth: Array
    scores: Array
    """(decisions, classes)."""
    repeat: Array
    ranking: Array
    """Scores are ranked only against others with the same number: a fold, or a pooled repeat."""
    stratum: Array | None = None
    """People are compared only with others of the same number: a dataset, or a site. None compares everyone."""

    @property
    def people(self) -> int:
        return int(self.person.max()) + 1

    @property
    def classes(self) -> int:
        return int(self.scores.shape[1])

    @property
    def targets(self) -> Sequence[int]:
        return target_classes(self.classes)

    @cached_property
    def class_sizes(self) -> Array:
        """How many people each class has."""
        members = np.unique(self.person * self.classes + self.truth)
        return np.bincount(members % self.classes, minlength=self.classes)

    @cached_property
    def balance(self) -> Array:
        """A weight for each decision that gives every stratum the same shares of the classes (direct standardisation).

        Knowing the stratum then tells nothing about the class. A stratum counts by its effective size, and one
        that lacks a class counts for nothing. Where the shares are equal already, all weights are 1.
        """
        if self.stratum is None:
            return np.ones(len(self.truth))
        counts = _class_counts(self.stratum, self.truth, self.classes)
        is_complete = counts.all(axis=1)
        complete = counts[is_complete]
        shares = complete.sum(axis=0) / complete.sum()
        effective_sizes = 1 / (shares**2 / complete).sum(axis=1, keepdims=True)
        weights = np.zeros(counts.shape)
        weights[is_complete] = effective_sizes * shares / complete
        return np.asarray(weights[self.stratum, self.truth])

    def take(self, chosen: Array) -> "Decisions":
        """The decisions that a mask or a list of indices chooses."""
        return Decisions(**{name: values[chosen] for name, values in self._arrays().items()})

    def pooled(self) -> "Decisions":
        """The same decisions, with everyone compared with everyone."""
        return replace(self, stratum=None)

    def strata_of(self, indices: Array) -> Iterator[Array]:
        """The indices, in their order, split by stratum."""
        if self.stratum is None:
            yield indices
            return
        for stratum in np.unique(self.stratum[indices]):
            yield indices[self.stratum[indices] == stratum]

    def plain(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in self._arrays().items()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Decisions":
        return cls(**{name: np.array(values) for name, values in plain.items()})

    def _arrays(self) -> dict[str, Array]:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: values for name, values in arrays.items() if values is not None}


def by_row(predictions: "pd.DataFrame", classes: Sequence[str], stratum: Array | None = None) -> Decisions:
    """One decision for each row of a run's predictions. `stratum` names each row's dataset or site."""
    person = predictions.groupby(["dataset", "subject"], sort=True).ngroup().to_numpy()
    truth = predictions["truth"].map({name: i for i, name in enumerate(classes)}).to_numpy(int)
    scores = predictions[[f"score_{name}" for name in classes]].to_numpy(float)
    repeat, fold = predictions["repeat"].to_numpy(int), predictions["fold"].to_numpy(int)
    return decisions(person, truth, scores, repeat, fold, stratum)


def decisions(
    person: Array, truth: Array, scores: Array, repeat: Array, fold: Array, stratum: Array | None = None
) -> Decisions:
    """Folds are ranked apart where each holds every class and several people, or whole strata; else they are pooled.

    The strata are numbered in their sorted order. They are dropped if there is only one, or if the classes can't
    be compared within them.
    """
    classes = scores.shape[1]
    group = np.unique(repeat * (fold.max() + 1) + fold, return_inverse=True)[1]
    has_all_classes = _class_counts(group, truth, classes).all()
    has_several_people = len(np.unique(group * (person.max() + 1) + person)) >= 2 * (group.max() + 1)
    ranking = group if has_all_classes and has_several_people else repeat
    pooled = Decisions(person, truth, _rounded(scores), repeat, ranking)
    if stratum is None:
        return pooled

    stratum = np.unique(stratum, return_inverse=True)[1].ravel()
    strata = stratum.max() + 1
    has_whole_strata = len(np.unique(group * strata + stratum)) == strata
    stratified = replace(pooled, ranking=group if has_whole_strata else ranking, stratum=stratum)
    if strata > 1 and _can_compare(stratum, stratified.ranking, truth, classes):
        return stratified
    return pooled


def _class_counts(group: Array, truth: Array, classes: int) -> Array:
    """(groups, classes)."""
    cells = (group.max() + 1) * classes
    return np.bincount(group * classes + truth, minlength=cells).reshape(-1, classes)


def _can_compare(stratum: Array, ranking: Array, truth: Array, classes: int) -> bool:
    """Whether some stratum holds every class, and each class meets another within a stratum and a fold."""
    if not _class_counts(stratum, truth, classes).all(axis=1).any():
        return False
    present = _class_counts(ranking * (stratum.max() + 1) + stratum, truth, classes) > 0
    mixed = present[present.sum(axis=1) > 1]
    return bool(mixed.any(axis=0).all())


def by_subject(rows: Decisions) -> Decisions:
    """The mean scores of each subject, or subject × class, in each repeat."""
    code = (rows.repeat * rows.people + rows.person) * rows.classes + rows.truth
    _, first, unit = np.unique(code, return_index=True, return_inverse=True)
    sums = np.column_stack([np.bincount(unit, column) for column in rows.scores.T])
    in_one_fold = (rows.ranking == rows.ranking[first][unit]).all()
    ranking = rows.ranking if in_one_fold else rows.repeat
    means = _rounded(sums / np.bincount(unit)[:, None])
    return replace(rows.take(first), scores=means, ranking=ranking[first])


def _rounded(scores: Array) -> Array:
    """Scores that differ only by rounding errors must tie: a featureless model would be ranked by them."""
    return np.round(scores, 10)

"""Out-of-fold predictions as arrays: one decision for each row, or one for each subject.

A decision is a model's score for each class, together with the true class. A stratum is a set of people who may be
compared with each other, such as those of one dataset or one site. `truth` holds the indices of the true classes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tinnibench._support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

PROTOCOLS = ("safe", "transductive", "within_subject", "leaky")
"""The protocols, from the one that says most about new people to the one that says least."""
_SCORE_DECIMALS = 10


def target_classes(n_classes: int) -> Sequence[int]:
    """Return the classes that are scored against the rest: the positive one of two, or else each in turn."""
    return [1] if n_classes == 2 else range(n_classes)


@dataclass(frozen=True)
class Decisions:
    """A model's scores for test rows, with the truth. Each array but `scores` has one whole number for each decision."""

    person: Array
    """Indices into the sorted (dataset, subject) pairs."""
    truth: Array
    """The index of the true class."""
    scores: Array
    """(decisions, classes). The class with the highest score is the prediction."""
    repeat: Array
    """The repeat of the cross-validation."""
    ranking: Array
    """Scores are ranked only against others with the same number: a fold, or a pooled repeat."""
    stratum: Array | None = None
    """People are compared only with others of the same number: a dataset, or a site. None compares everyone."""

    @property
    def people(self) -> int:
        """The number of people: the highest index in `person`, plus 1. Unlike `Rows.people`, this is a count."""
        return int(self.person.max()) + 1

    @property
    def classes(self) -> int:
        """The number of classes. Unlike `Rows.classes`, which has their names, this is a count."""
        return int(self.scores.shape[1])

    @property
    def targets(self) -> Sequence[int]:
        """The indices of the classes that are scored against the rest: `[1]` with two classes, and else all."""
        return target_classes(self.classes)

    @cached_property
    def class_sizes(self) -> Array:
        """(classes,): how many people each class has."""
        # A person counts once in a class, however many decisions they have. The remainder of a code is its class.
        person_class_codes = np.unique(self.person * self.classes + self.truth)
        return np.bincount(person_class_codes % self.classes, minlength=self.classes)

    @cached_property
    def balance(self) -> Array:
        """A weight for each decision that gives every stratum the same shares of the classes (direct standardisation).

        For example, if one dataset has 80% patients and another of the same size has 20%, the weights bring both to
        50%. Knowing the stratum then tells nothing about the class.

        The weights of a stratum add up to its effective sample size (Kish's). A stratum that lacks a class gets weights
        of 0. Without strata, or where the shares are equal already, all weights are 1.
        """
        if self.stratum is None:
            return np.ones(len(self.truth))
        counts = _class_counts(self.stratum, self.truth, self.classes)  # (strata, classes)
        has_all_classes = counts.all(axis=1)
        used_counts = counts[has_all_classes]
        class_shares = used_counts.sum(axis=0) / used_counts.sum()  # (classes,): the shares that every stratum gets
        # Give each decision the weight share / count of its class. In a stratum these weights add up to 1, so Kish's
        # size, (sum of weights)² / sum of squared weights, is 1 / the sum of squared weights. A class has `count`
        # decisions, so it adds count * (share / count)² = share² / count to that sum.
        sums_of_squared_weights = (class_shares**2 / used_counts).sum(axis=1, keepdims=True)  # (used strata, 1)
        effective_sizes = 1 / sums_of_squared_weights
        weights = np.zeros(counts.shape)
        weights[has_all_classes] = effective_sizes * class_shares / used_counts
        return np.asarray(weights[self.stratum, self.truth])

    def take(self, chosen: Array) -> "Decisions":
        """Return the decisions that a mask or a list of indices chooses."""
        return Decisions(**{name: values[chosen] for name, values in self._arrays().items()})

    def pooled(self) -> "Decisions":
        """Return the same decisions, with everyone compared with everyone."""
        return replace(self, stratum=None)

    def strata_of(self, indices: Array) -> Iterator[Array]:
        """Split indices of decisions by stratum, and keep their order."""
        if self.stratum is None:
            yield indices
            return
        for stratum in np.unique(self.stratum[indices]):
            yield indices[self.stratum[indices] == stratum]

    def plain(self) -> dict[str, Any]:
        """Return the arrays as lists, for JSON."""
        return {name: values.tolist() for name, values in self._arrays().items()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Decisions":
        """Rebuild the decisions from what `plain` returned."""
        return cls(**{name: np.array(values) for name, values in plain.items()})

    def _arrays(self) -> dict[str, Array]:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: values for name, values in arrays.items() if values is not None}


def by_row(predictions: "pd.DataFrame", classes: Sequence[str], stratum: Array | None = None) -> Decisions:
    """Return one decision for each row of a run's predictions. `stratum` names each row's dataset or site."""
    class_indices = {name: index for index, name in enumerate(classes)}
    return decisions(
        person=predictions.groupby(["dataset", "subject"], sort=True).ngroup().to_numpy(),
        truth=predictions["truth"].map(class_indices).to_numpy(int),
        scores=predictions[[f"score_{name}" for name in classes]].to_numpy(float),
        repeat=predictions["repeat"].to_numpy(int),
        fold=predictions["fold"].to_numpy(int),
        stratum=stratum,
    )


def decisions(
    person: Array, truth: Array, scores: Array, repeat: Array, fold: Array, stratum: Array | None = None
) -> Decisions:
    """Build `Decisions` from arrays with one entry for each tested row, and choose which scores are ranked together.

    Each fold is ranked by itself if every fold has all classes, and the folds have at least two people on average.
    Otherwise, as in leave-one-subject-out, the folds of each repeat are pooled into one ranking.

    `stratum` names each row's dataset or site. The strata are numbered in sorted order. If each stratum is tested in
    only one fold, as in leave-one-dataset-out, each fold is ranked by itself even if it lacks a class. The strata are
    ignored, for the ranking too, if there is only one or if the classes can't be compared within them. The result's
    `stratum` is then None.
    """
    n_classes = scores.shape[1]
    _, fold_index = np.unique(_pair_codes(repeat, fold), return_inverse=True)  # a number for each fold of each repeat
    folds_have_all_classes = _class_counts(fold_index, truth, n_classes).all()
    n_folds = fold_index.max() + 1
    people_summed_over_folds = _count_pairs(fold_index, person)
    has_several_people = people_summed_over_folds >= 2 * n_folds
    ranking = fold_index if folds_have_all_classes and has_several_people else repeat
    unstratified = Decisions(person, truth, _rounded(scores), repeat, ranking)
    if stratum is None:
        return unstratified

    stratum_names, stratum_index = np.unique(stratum, return_inverse=True)
    stratum_index = stratum_index.ravel()
    n_strata = len(stratum_names)
    each_stratum_is_in_one_fold = _count_pairs(fold_index, stratum_index) == n_strata
    stratified_ranking = fold_index if each_stratum_is_in_one_fold else ranking
    if n_strata > 1 and _can_compare(stratum_index, stratified_ranking, truth, n_classes):
        return replace(unstratified, ranking=stratified_ranking, stratum=stratum_index)
    return unstratified


def by_subject(rows: Decisions) -> Decisions:
    """Return one decision for each subject in each repeat, from the mean of their rows' scores.

    A subject with rows of several classes gets one decision for each class. If the rows behind any decision were ranked
    in different folds, as in a split by epoch, the folds of each repeat are pooled into one ranking.
    """
    # One number for each combination of repeat, person and class. `people` and `classes` are counts.
    codes = (rows.repeat * rows.people + rows.person) * rows.classes + rows.truth
    _, first_row, decision_of_row = np.unique(codes, return_index=True, return_inverse=True)

    sums_by_class = [np.bincount(decision_of_row, weights=class_scores) for class_scores in rows.scores.T]
    score_sums = np.column_stack(sums_by_class)  # (decisions, classes)
    row_counts = np.bincount(decision_of_row)  # (decisions,)
    means = _rounded(score_sums / row_counts[:, None])

    fold_of_decision = rows.ranking[first_row]  # that of its first row
    each_is_in_one_fold = (rows.ranking == fold_of_decision[decision_of_row]).all()
    ranking = rows.ranking if each_is_in_one_fold else rows.repeat
    return replace(rows.take(first_row), scores=means, ranking=ranking[first_row])


def _pair_codes(first: Array, second: Array) -> Array:
    """Combine two arrays of indices into one, with a different number for each distinct pair."""
    return np.asarray(first * (second.max() + 1) + second)


def _count_pairs(first: Array, second: Array) -> int:
    """Count the distinct pairs of two arrays of indices."""
    return len(np.unique(_pair_codes(first, second)))


def _class_counts(group: Array, truth: Array, n_classes: int) -> Array:
    """Return (groups, classes): how many decisions of each class are in each group."""
    n_cells = (group.max() + 1) * n_classes
    return np.bincount(group * n_classes + truth, minlength=n_cells).reshape(-1, n_classes)


def _can_compare(stratum: Array, ranking: Array, truth: Array, n_classes: int) -> bool:
    """Whether the classes can be compared within the strata.

    That needs a stratum which has all classes. It also needs, for each class, a cell in which the class occurs together
    with another class. A cell is the decisions of one stratum that have the same `ranking`, such as one site in one fold.
    """
    stratum_has_all_classes = _class_counts(stratum, truth, n_classes).all(axis=1)
    if not stratum_has_all_classes.any():
        return False
    cell_has_class = _class_counts(_pair_codes(ranking, stratum), truth, n_classes) > 0
    cell_is_mixed = cell_has_class.sum(axis=1) > 1
    class_meets_another = cell_has_class[cell_is_mixed].any(axis=0)
    return bool(class_meets_another.all())


def _rounded(scores: Array) -> Array:
    """Round the scores, so that scores which differ only by rounding errors become ties.

    Otherwise a model that gives everyone the same score would get an AUROC from its rounding errors.
    """
    return np.round(scores, _SCORE_DECIMALS)

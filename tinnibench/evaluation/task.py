"""The task of a run: what kind of thing is predicted, and all that follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tinnibench._support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

    from tinnibench.evaluation.rows import Rows
    from tinnibench.evaluation.scoring import Design, Scores


@dataclass(frozen=True)
class Predictions:
    """Out-of-fold predictions. Each array has one entry for each tested row."""

    person: Array
    """An index into the people."""
    y: Array
    """The true target, as the task encodes it."""
    scores: Array
    """What `Task.predict` gave."""
    repeat: Array
    fold: Array
    stratum: Array
    """The person's datasets. Only people with the same value are compared."""


class Task(ABC):
    """How a target is encoded, stratified, weighted, predicted and scored.

    Splits by subject, the fitted pipeline, tuning and the fold loop ask the task, and know nothing of classes.
    `Classification` is the only task so far.
    """

    @property
    @abstractmethod
    def classes(self) -> tuple[str, ...]:
        """The names of the classes."""

    @abstractmethod
    def encode(self, labels: Sequence[str]) -> Array:
        """Turn the target's values, as the data give them, into the numbers that a model is fitted to."""

    @abstractmethod
    def decode(self, y: Array) -> list[str]:
        """Undo `encode`."""

    @abstractmethod
    def strata(self, rows: "Rows") -> Array:
        """Return a number for each of `rows.people`. A split spreads people of one number evenly over its folds."""

    @abstractmethod
    def require_subjects(self, rows: "Rows", least: int, asker: str, fewer_cure: str, other_cure: str) -> None:
        """Raise a `UserError` unless there are enough subjects for `least` folds.

        The message starts with `asker`, the setting that needs the subjects, such as `tune.folds=3`. If fewer folds
        would work, it ends with `fewer_cure`, such as "Lower it with tune.folds={}.", with that number of folds filled
        in. Otherwise it ends with `other_cure`.
        """

    @abstractmethod
    def check_training_targets(self, y: Array, fold_number: int) -> None:
        """Raise a `UserError` if no model can be fitted to these targets of a fold's training rows."""

    @abstractmethod
    def weights(self, rows: "Rows", subject_weights: bool, class_weights: bool) -> Array:
        """Return each training row's weight. The mean is 1."""

    @abstractmethod
    def check_estimator(self, estimator: Any, name: str) -> None:
        """Raise a `UserError` unless the estimator of `model=name` has the methods that this task calls."""

    @abstractmethod
    def predict(self, estimator: Any, features: Array, name: str) -> Array:
        """Return the checked scores that the fitted estimator of `model=name` gives to (rows, columns) features."""

    @abstractmethod
    def prediction_columns(self, y: Array, scores: Array) -> dict[str, Array]:
        """Return the columns of `predictions.parquet` that hold the truth and the predictions."""

    @abstractmethod
    def metric(self, name: str, predictions: Predictions) -> float:
        """Return one metric, with one decision for each subject and no interval. Tuning and shuffles call it often."""

    @abstractmethod
    def score(self, predictions: "pd.DataFrame", design: "Design") -> "Scores":
        """Return all metrics of a run, each with its interval and its chance level."""

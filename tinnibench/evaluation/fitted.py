"""The fitted pipeline: all that one fold has learnt from its training rows, ready to score any others."""

import inspect
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from tinnibench._support.arrays import Array
from tinnibench._support.notes import Note, NoteKind
from tinnibench.evaluation.rescaling import ScoreScale
from tinnibench.evaluation.task import Task

_EQUAL_WEIGHTS = 1e-9
"""Weights that differ by no more than this are equal, so a model that takes none loses nothing."""


@dataclass(eq=False, repr=False)
class ModelStep(BaseEstimator):  # type: ignore[misc]
    """The last step of a pipeline. It lets any object with `fit` be a model, also one that scikit-learn would refuse."""

    estimator: Any
    name: str
    """The choice of `model`, for messages."""
    task: Task

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None, groups: Array | None = None) -> Self:
        """Fit the estimator, and collect notes for the user in `notes_`.

        `sample_weight` and `groups` (each row's person) are passed on only if the estimator's `fit` has a parameter of
        that name. Each warning of the estimator becomes a note. There is also a note if the weights are unequal and
        the estimator can't take them.
        """
        fit_parameters = inspect.signature(self.estimator.fit).parameters
        optional_arguments = {"sample_weight": sample_weight, "groups": groups}
        accepted_arguments = {name: argument for name, argument in optional_arguments.items() if name in fit_parameters}
        with warnings.catch_warnings(record=True) as caught_warnings:
            warnings.simplefilter("always", ConvergenceWarning)
            self.estimator.fit(X, y, **accepted_arguments)

        self.notes_ = []
        weights_differ = sample_weight is not None and np.ptp(sample_weight) > _EQUAL_WEIGHTS
        if weights_differ and "sample_weight" not in accepted_arguments:
            self.notes_.append(Note.of(NoteKind.NO_SAMPLE_WEIGHT, model=self.name))
        self.notes_ += [self._as_note(warning) for warning in caught_warnings]
        return self

    def predict(self, X: Array) -> Array:
        """Return the task's scores for (rows, columns) features."""
        return self.task.predict(self.estimator, X, self.name)

    def _as_note(self, warning: warnings.WarningMessage) -> Note:
        if issubclass(warning.category, ConvergenceWarning):
            return Note.of(NoteKind.NOT_CONVERGED, model=self.name)
        return Note.of(NoteKind.MODEL_WARNING, model=self.name, message=str(warning.message))


@dataclass(frozen=True)
class FittedPipeline:
    """The steps and the model, fitted on one set of training rows."""

    pipeline: Pipeline
    """Its steps are some of `impute`, `rank`, `precision`, `scale` and `pca`, and then `model`."""
    scale: ScoreScale | None = None
    """How the scores are standardised, where they will be ranked together with those of other folds."""

    def predict(self, features: Array) -> Array:
        """Score (rows, columns) features. For classification that gives (rows, classes), where higher is likelier."""
        scores: Array = self.pipeline.predict(features)
        if self.scale is None:
            return scores
        return self.scale.standardise(scores)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What the user should know about the fit, such as that it did not converge."""
        return tuple(self.pipeline["model"].notes_)

    @property
    def curve(self) -> list[dict[str, float]]:
        """A network's losses after each pass; empty for other models."""
        return getattr(self.pipeline["model"].estimator, "curve_", [])

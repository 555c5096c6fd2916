"""Fit a fresh model on some rows, and score others."""

import inspect
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from tinnibench._support.arrays import Array
from tinnibench._support.notes import Note, NoteKind
from tinnibench._support.settings import Component
from tinnibench.errors import UserError
from tinnibench.evaluation.rescaling import ScoreScale
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.steps import Steps
from tinnibench.features.fold_tables import Table


@dataclass(frozen=True)
class Scored:
    scores: Array
    """(test rows, classes); higher means likelier."""
    fit_seconds: float
    predict_seconds: float
    notes: tuple[Note, ...] = ()
    curve: list[dict[str, float]] = field(default_factory=list)
    """A network's losses after each pass."""
    trials: list[dict[str, Any]] = field(default_factory=list)
    rescaled: bool = False
    """Whether the scores were standardised by the model's scores on its training subjects."""


def _balanced_within_datasets(weights: Array, rows: Rows) -> Array:
    """Give the classes of each dataset equal shares of that dataset's weight."""
    datasets = np.unique(rows.stratum, return_inverse=True)[1][rows.person]
    if datasets.min() == datasets.max():
        return weights
    balanced = weights.copy()
    for dataset in np.unique(datasets):
        inside = datasets == dataset
        class_totals = np.bincount(rows.y[inside], weights[inside])
        share = class_totals.sum() / np.count_nonzero(class_totals)
        balanced[inside] *= share / class_totals[rows.y[inside]]
    return balanced


@dataclass(frozen=True)
class Learner:
    model: Component
    steps: Steps = field(default_factory=Steps)
    subject_weights: bool = True
    class_weights: bool = True
    seed: int = 0

    def weights(self, rows: Rows) -> Array:
        """With a mean of 1. Where the target varies within people, each person × class counts once.

        Classes are balanced within each dataset, so that a model gains nothing by recognising the dataset.
        """
        weights = np.ones(len(rows))
        if self.subject_weights:
            unit = rows.person * len(rows.classes) + rows.y
            weights /= np.bincount(unit)[unit]
        if self.class_weights:
            weights = _balanced_within_datasets(weights, rows)
            weights /= np.bincount(rows.y, weights)[rows.y]
        return np.asarray(weights / weights.mean())

    def estimator(self, row_shape: tuple[int, ...] | None = None) -> Any:
        built = self.model.build("model")
        estimator = built if hasattr(built, "fit") or not callable(built) else built()
        if not hasattr(estimator, "fit") or not any(
            hasattr(estimator, n) for n in ("decision_function", "predict_proba")
        ):
            raise UserError(f"model={self.model.name} needs fit(X, y), and decision_function(X) or predict_proba(X).")
        own = estimator.get_params() if hasattr(estimator, "get_params") else vars(estimator)
        given = {"random_state": self.seed, "row_shape": row_shape}
        unset = {n: given[last] for n, v in own.items() if v is None and (last := n.rpartition("__")[2]) in given}
        if hasattr(estimator, "set_params"):
            return estimator.set_params(**unset)
        vars(estimator).update(unset)
        return estimator

    def score(self, table: Table, rows: Rows, train: Array, test: Array, rescale: bool = False) -> Scored:
        start = time.perf_counter()
        training, estimator = rows.take(train), self.estimator(table.row_shape)
        weights = self.weights(training)
        known, unknown = self.steps.apply(table, rows.y, train, test, weights)
        offered = {"sample_weight": weights, "groups": training.person}
        taken = {name: offered[name] for name in inspect.signature(estimator.fit).parameters if name in offered}
        notes = []
        if "sample_weight" not in taken and np.ptp(weights) > 1e-9:
            notes.append(Note.of(NoteKind.NO_SAMPLE_WEIGHT, model=self.model.name))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ConvergenceWarning)
            estimator.fit(known, training.y, **taken)
        for warning in caught:
            if issubclass(warning.category, ConvergenceWarning):
                notes.append(Note.of(NoteKind.NOT_CONVERGED, model=self.model.name))
            else:
                notes.append(Note.of(NoteKind.MODEL_WARNING, model=self.model.name, message=str(warning.message)))
        scale = None
        if rescale:
            train_scores = self._scores(estimator, known, len(rows.classes))
            scale = ScoreScale.of(train_scores, training, self.class_weights)
        fitted = time.perf_counter()
        scores = self._scores(estimator, unknown, len(rows.classes))
        if scale is not None:
            scores = scale.standardise(scores)
        curve = getattr(estimator, "curve_", [])
        return Scored(scores, fitted - start, time.perf_counter() - fitted, tuple(notes), curve, rescaled=rescale)

    def _scores(self, estimator: Any, values: Array, classes: int) -> Array:
        """Decision scores come first: probabilities made from them can reverse their ranking."""
        method = "decision_function" if hasattr(estimator, "decision_function") else "predict_proba"
        scores = np.asarray(getattr(estimator, method)(values), dtype=float)
        if scores.ndim == 1 and method == "decision_function":
            scores = np.column_stack([-scores, scores])
        if scores.shape != (len(values), classes) or not np.isfinite(scores).all():
            raise UserError(
                f"model={self.model.name}: {method} must give one finite score for each of {len(values)} rows "
                f"and {classes} classes; it gave shape {scores.shape}, {np.isfinite(scores).mean():.0%} finite."
            )
        return scores[:, np.argsort(getattr(estimator, "classes_", np.arange(classes)))]

"""Fit a fresh pipeline on some rows, and score others with it."""

import time
from dataclasses import dataclass, field
from typing import Any

from sklearn import config_context
from sklearn.pipeline import Pipeline

from tinnibench._support.arrays import Array
from tinnibench._support.notes import Note
from tinnibench._support.settings import Component
from tinnibench.evaluation.fitted import FittedPipeline, ModelStep
from tinnibench.evaluation.rescaling import ScoreScale
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.steps import Steps
from tinnibench.features.fold_tables import Table


@dataclass(frozen=True)
class ScoredFold:
    """What fitting and testing gave in one fold."""

    scores: Array
    """(test rows, classes); higher means likelier."""
    fit_seconds: float
    predict_seconds: float
    notes: tuple[Note, ...] = ()
    curve: list[dict[str, float]] = field(default_factory=list)
    """A network's losses after each pass."""
    trials: list[dict[str, Any]] = field(default_factory=list)
    """With tuning, each trial's line of `trials.csv`."""
    rescaled: bool = False
    """Whether the scores were standardised by the model's scores on its training subjects."""


@dataclass(frozen=True)
class Learner:
    """The settings of a pipeline that is not fitted yet. They have the meaning of the run's keys of the same names."""

    model: Component
    steps: Steps = field(default_factory=Steps)
    subject_weights: bool = True
    class_weights: bool = True
    seed: int = 0

    def weights(self, rows: Rows) -> Array:
        """Return the weight of each training row. The mean is 1."""
        return rows.task.weights(rows, self.subject_weights, self.class_weights)

    def estimator(self, row_shape: tuple[int, ...] | None = None) -> Any:
        """Build a new, unfitted model.

        If the model has a parameter `random_state` that is None, it is set to the run's seed. A parameter `row_shape`
        is filled in likewise: it tells a network the shape of the image or signal that one row of features holds.
        """
        estimator = self.model.build("model")
        is_factory = callable(estimator) and not hasattr(estimator, "fit")
        if is_factory:
            estimator = estimator()
        if not hasattr(estimator, "fit"):
            return estimator  # `Task.check_estimator` refuses it
        return _fill_unset_parameters(estimator, {"random_state": self.seed, "row_shape": row_shape})

    def fit(self, table: Table, rows: Rows, train: Array, rescale: bool = False) -> FittedPipeline:
        """Fit the steps and the model on the rows whose indices are in `train`.

        `table` has the features of all `rows`. With `rescale`, the returned pipeline standardises every score by the
        centre and spread of the scores of the training subjects, so that scores of different folds are comparable.
        """
        estimator = self.estimator(table.row_shape)
        rows.task.check_estimator(estimator, self.model.name)
        transformers = self.steps.transformers(table, rows.y, train)
        pipeline = Pipeline([*transformers, ("model", ModelStep(estimator, self.model.name, rows.task))])

        train_rows = rows.take(train)
        weights = self.weights(train_rows)
        # A `Pipeline` passes the argument `STEP__NAME` to the `fit` of that step as `NAME`.
        # Every step gets the weights. Only the model gets `groups`, which is each row's person.
        weights_by_step = {f"{name}__sample_weight": weights for name, _ in pipeline.steps}
        with config_context(enable_metadata_routing=False):  # a caller's program may have turned it on
            pipeline.fit(table.values[train], train_rows.y, model__groups=train_rows.person, **weights_by_step)

        if not rescale:
            return FittedPipeline(pipeline)
        train_scores = pipeline.predict(table.values[train])
        score_scale = ScoreScale.of(train_scores, train_rows, class_weights=self.class_weights)
        return FittedPipeline(pipeline, score_scale)

    def score(self, table: Table, rows: Rows, train: Array, test: Array, rescale: bool = False) -> ScoredFold:
        """Fit on the rows in `train`, and score those in `test`."""
        start_time = time.perf_counter()
        fitted = self.fit(table, rows, train, rescale)
        fitted_time = time.perf_counter()
        scores = fitted.predict(table.values[test])
        return ScoredFold(
            scores,
            fit_seconds=fitted_time - start_time,
            predict_seconds=time.perf_counter() - fitted_time,
            notes=fitted.notes,
            curve=fitted.curve,
            rescaled=rescale,
        )


def _fill_unset_parameters(estimator: Any, defaults: dict[str, Any]) -> Any:
    """Give each parameter of the estimator that is None its value from `defaults`, and return the same estimator.

    Nested estimators are included: `{"random_state": 0}` also sets `svc__random_state`. If the estimator lacks
    scikit-learn's `get_params` and `set_params`, its attributes are read and set directly.
    """
    parameters = estimator.get_params() if hasattr(estimator, "get_params") else vars(estimator)
    filled_in = {}
    for full_name, current_value in parameters.items():
        name = full_name.rpartition("__")[2]  # a nested estimator's are called STEP__NAME
        if current_value is None and name in defaults:
            filled_in[full_name] = defaults[name]
    if hasattr(estimator, "set_params"):
        return estimator.set_params(**filled_in)
    vars(estimator).update(filled_in)
    return estimator

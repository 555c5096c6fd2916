"""The task of telling classes apart.

`rows` says for each row of features whose it is and which class it has. `rows.has` is a (people, classes) mask of who
has rows of which class. `y` holds class indices: with the classes `("control", "tinnitus")`, 1 means tinnitus.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.errors import UserError, listed
from tinnibench.evaluation.scoring import Design, Scores, score_predictions
from tinnibench.evaluation.task import Predictions, Task
from tinnibench.statistics.decisions import Decisions, by_subject, decisions
from tinnibench.statistics.metrics import value

if TYPE_CHECKING:
    import pandas as pd

    from tinnibench.evaluation.rows import Rows


@dataclass(frozen=True)
class Classification(Task):
    """Predict one of several classes. A target is an index into them, and a row gets one score for each."""

    class_names: tuple[str, ...]
    """With two classes, the positive one is last."""

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the classes."""
        return self.class_names

    def encode(self, labels: Sequence[str]) -> Array:
        """Return each label's index among the classes."""
        return np.array([self.classes.index(label) for label in labels])

    def decode(self, y: Array) -> list[str]:
        """Return the class of each index."""
        return [self.classes[index] for index in y]

    def strata(self, rows: "Rows") -> Array:
        """Return a number for each person, which is equal for people who have rows of the same classes.

        Usually each person has one class, so all controls share one number and all patients another.
        """
        _, stratum_of_person = np.unique(rows.has, axis=0, return_inverse=True)
        return stratum_of_person.ravel()

    def require_subjects(self, rows: "Rows", least: int, asker: str, fewer_cure: str, other_cure: str) -> None:
        """Raise a `UserError` if some class has fewer than `least` subjects.

        The message starts with `asker`, the setting that needs the subjects, such as `tune.folds=3`. It ends with one
        of the two cures; see `require_in_each_class`.
        """
        subject_counts = rows.has.sum(axis=0)
        demand = f"{asker} needs at least {least} subjects"
        require_in_each_class(self.classes, subject_counts, least, demand, fewer_cure, other_cure)

    def check_training_targets(self, y: Array, fold_number: int) -> None:
        """Refuse a training set that lacks a class."""
        row_counts = np.bincount(y, minlength=len(self.classes))
        if not row_counts.all():
            absent_class = self.classes[row_counts.argmin()]
            raise UserError(
                f"Fold {fold_number + 1} would train on nobody of the class '{absent_class}'.\n"
                "Add subjects of that class, choose another cv, or leave the class out with dataset.where."
            )

    def weights(self, rows: "Rows", subject_weights: bool, class_weights: bool) -> Array:
        """Return a training weight for each row. The mean of the weights is 1.

        With `subject_weights`, each subject has the same total weight, however many rows they have. A person with
        rows of two classes counts once in each class. With `class_weights`, each class has the same total weight.
        Classes are first balanced within each dataset, so that a model gains nothing by recognising the dataset.
        """
        weights = np.ones(len(rows))
        if subject_weights:
            # Rows have the same `unit` if they are of the same person and the same class.
            row_count_by_unit = np.bincount(rows.unit)
            weights /= row_count_by_unit[rows.unit]
        if class_weights:
            weights = _balanced_within_datasets(weights, rows)
            class_totals = np.bincount(rows.y, weights)
            weights /= class_totals[rows.y]
        return np.asarray(weights / weights.mean())

    def check_estimator(self, estimator: Any, name: str) -> None:
        """Refuse an estimator that can't be fitted, or gives no scores to rank by."""
        gives_scores = hasattr(estimator, "decision_function") or hasattr(estimator, "predict_proba")
        if not hasattr(estimator, "fit") or not gives_scores:
            raise UserError(f"model={name} needs fit(X, y), and decision_function(X) or predict_proba(X).")

    def predict(self, estimator: Any, features: Array, name: str) -> Array:
        """Return (rows, classes) scores, where higher means likelier.

        Decision scores are preferred, because probabilities that are made from them can reverse their ranking.

        Raises a `UserError` if the scores have another shape or are not finite. `name` is the model's, for that message.
        """
        method = "decision_function" if hasattr(estimator, "decision_function") else "predict_proba"
        scores = np.asarray(getattr(estimator, method)(features), dtype=float)
        if scores.ndim == 1 and method == "decision_function":
            # With two classes, scikit-learn gives only the score of the second class.
            scores = np.column_stack([-scores, scores])

        class_count = len(self.classes)
        if scores.shape != (len(features), class_count) or not np.isfinite(scores).all():
            raise UserError(
                f"model={name}: {method} must give one finite score for each of {len(features)} rows "
                f"and {class_count} classes; it gave shape {scores.shape}, {np.isfinite(scores).mean():.0%} finite."
            )
        # An estimator may order its columns in any way, which its `classes_` gives. Put them in our order.
        class_of_column = getattr(estimator, "classes_", np.arange(class_count))
        column_of_class = np.argsort(class_of_column)
        return scores[:, column_of_class]

    def prediction_columns(self, y: Array, scores: Array) -> dict[str, Array]:
        """Return the columns `truth`, `predicted`, and `score_CLASS` for each class."""
        classes = np.array(self.classes)
        columns = {"truth": classes[y], "predicted": classes[scores.argmax(axis=1)]}
        for index, name in enumerate(self.classes):
            columns[f"score_{name}"] = scores[:, index]
        return columns

    def metric(self, name: str, predictions: Predictions) -> float:
        """Average each subject's scores over their rows, and return the metric `name` of these averages."""
        return value(name, by_subject(row_decisions(predictions)))

    def score(self, predictions: "pd.DataFrame", design: Design) -> Scores:
        """Return all metrics: overall, within sites, for each dataset and for each pair of classes."""
        return score_predictions(predictions, design)


def row_decisions(predictions: Predictions) -> Decisions:
    """Return one decision for each tested row, in the form that the metrics take."""
    return decisions(
        person=predictions.person,
        truth=predictions.y,
        scores=predictions.scores,
        repeat=predictions.repeat,
        fold=predictions.fold,
        stratum=predictions.stratum,
    )


def require_in_each_class(
    classes: Sequence[str], counts: Array, least: int, demand: str, fewer_cure: str, other_cure: str
) -> None:
    """Raise a `UserError` if any of the `counts`, one for each class, is below `least`.

    The message starts with `demand`, such as "tune.folds=3 needs at least 3 subjects". If the smallest count is 2 or
    more, fewer folds would work: the message ends with `fewer_cure`, such as "Lower it with tune.folds={}.", with that
    count filled in. No split works with a smaller count, so then the message ends with `other_cure`.
    """
    smallest = int(counts.min())
    if smallest >= least:
        return
    sizes = listed(f"{name} has {count}" for name, count in zip(classes, counts, strict=True))
    cure = fewer_cure.format(smallest) if smallest > 1 else other_cure
    raise UserError(f"{demand} in each class, but {sizes}.\n{cure}")


def _balanced_within_datasets(weights: Array, rows: "Rows") -> Array:
    """Rescale the rows' weights so that, within each dataset, all classes that occur there have the same total.

    Each dataset keeps its total weight: totals of 30 for patients and 10 for controls become 20 and 20. People who
    are in several datasets form a dataset of their own here. With only one dataset the weights are returned unchanged.
    """
    _, dataset_of_person = np.unique(rows.stratum, return_inverse=True)  # `stratum` names each person's datasets
    dataset_of_row = dataset_of_person[rows.person]
    datasets = np.unique(dataset_of_row)
    if len(datasets) == 1:
        return weights
    balanced = weights.copy()
    for dataset in datasets:
        in_dataset = dataset_of_row == dataset
        class_of_row = rows.y[in_dataset]
        class_totals = np.bincount(class_of_row, weights=weights[in_dataset])  # 0 for a class that is absent here
        equal_share = class_totals.sum() / np.count_nonzero(class_totals)
        balanced[in_dataset] *= equal_share / class_totals[class_of_row]
    return balanced

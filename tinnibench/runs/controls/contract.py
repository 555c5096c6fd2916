"""What a control is given, what it returns, and what several of them need."""

from dataclasses import dataclass, field
from typing import Any

from tinnibench._support.notes import Note
from tinnibench._support.workspace import Workspace
from tinnibench.evaluation.folds import Evaluation
from tinnibench.evaluation.rows import Rows
from tinnibench.runs.cross_validation import CrossValidation
from tinnibench.sources.contract import ReadyRows, RowSource
from tinnibench.statistics.decisions import by_subject
from tinnibench.statistics.intervals import dependence_factor, summarise

_MOST_FOLDS = 5


@dataclass(frozen=True)
class ControlInput:
    """A run whose cross-validation is finished."""

    cross_validation: CrossValidation
    """Its `fit_and_score` repeats the run on other labels or folds."""
    source: RowSource
    ready_rows: ReadyRows
    evaluation: Evaluation
    """The run's own rows, folds and scores."""
    target: str
    permutations: int
    workspace: Workspace


@dataclass(frozen=True)
class ControlOutput:
    """What a control adds to the run's record."""

    details: Any
    """Plain values for `result.json`. If they are a dict with a `summary`, the reports show that sentence."""
    metrics: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def auroc_with_interval(evaluation: Evaluation) -> dict[str, float]:
    """Return `auroc`, `auroc_ci_low` and `auroc_ci_high`, with one decision for each subject."""
    factor = dependence_factor(cross_validated=evaluation.rows.test_dataset is None)
    metrics = summarise(by_subject(evaluation.decisions()), variance_factor=factor)
    return {name: score for name, score in metrics.items() if name.startswith("auroc")}


def fold_count(rows: Rows) -> int:
    """Return the number of folds for a control's own split: five, or the smallest class's size if less, but at least two."""
    smallest_class = int(rows.has.sum(axis=0).min())
    return max(2, min(_MOST_FOLDS, smallest_class))

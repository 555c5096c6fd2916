"""`controls=leakage_gap`: what a split by epoch adds to the score, with true and with shuffled labels."""

from collections.abc import Sequence

import numpy as np

from tinnibench._support.random_streams import Stream, generator
from tinnibench.evaluation.folds import Evaluation
from tinnibench.evaluation.protocol import protocol
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import EpochKFold, Scheme, SubjectKFold
from tinnibench.runs.controls.contract import ControlInput, ControlOutput, fold_count
from tinnibench.statistics.metrics import value

SHUFFLES = 5
"""One shuffle is noisy, so a cell with shuffled labels is the mean of this many."""


def run(given: ControlInput) -> ControlOutput:
    """Cross-validate the run in four ways: split by epoch or by subject, each with true and with shuffled labels.

    Each way is one cell of a 2 × 2 table, with its protocol and its scores. All cells use a row for each epoch, whatever
    the run itself uses. The metrics have names such as `gap_by_epoch_shuffled_auroc`.
    """
    cross_validation = given.cross_validation.with_epoch_rows()
    ready = given.source.prepare(cross_validation.features, given.workspace)  # the data, now with epochs as rows
    rng = generator(cross_validation.seed, Stream.LEAKAGE_GAP)
    shuffled_row_sets = [ready.rows.shuffled(rng) for _ in range(SHUFFLES)]  # labels move between whole subjects
    row_sets_by_label_kind = {"true": [ready.rows], "shuffled": shuffled_row_sets}
    n_folds = fold_count(ready.rows)  # five, or as few as two if a class has fewer people
    scheme_by_split = {"epoch": EpochKFold(folds=n_folds), "subject": SubjectKFold(folds=n_folds)}

    def cross_validate(rows: Rows, scheme: Scheme) -> Evaluation:
        folds = scheme.split(rows, cross_validation.seed)
        return cross_validation.fit_and_score(ready, rows, folds, given.workspace)

    cells = []
    metrics: dict[str, float] = {}
    for split, scheme in scheme_by_split.items():
        for label_kind, labelled_row_sets in row_sets_by_label_kind.items():
            evaluations = [cross_validate(rows, scheme) for rows in labelled_row_sets]
            scores = _mean_scores(evaluations)
            # The protocol, such as `safe` or `leaky`, is taken from the cell's first cross-validation.
            cell_protocol, _reasons = protocol(evaluations[0].breaches)
            cells.append({"split": split, "labels": label_kind, "protocol": cell_protocol, **scores})
            metrics |= {f"gap_by_{split}_{label_kind}_{name}": score for name, score in scores.items()}
    return ControlOutput(cells, metrics)


def _mean_scores(evaluations: Sequence[Evaluation]) -> dict[str, float]:
    """Return the mean accuracy over epochs, as papers report it, and the mean AUROC over subjects."""
    return {
        "epoch_accuracy": float(np.mean([value("accuracy", evaluation.decisions()) for evaluation in evaluations])),
        "auroc": float(np.mean([evaluation.metric("auroc") for evaluation in evaluations])),
    }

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
    """Score four cells: split by epoch or by subject, with true or shuffled labels. Each epoch is a row in all."""
    cross_validation = given.cross_validation.with_epoch_rows()
    ready = given.source.prepare(cross_validation.features, given.workspace)
    rng = generator(cross_validation.seed, Stream.LEAKAGE_GAP)
    rows_by_labels = {"true": [ready.rows], "shuffled": [ready.rows.shuffled(rng) for _ in range(SHUFFLES)]}
    count = fold_count(ready.rows)
    scheme_by_split = {"epoch": EpochKFold(folds=count), "subject": SubjectKFold(folds=count)}

    def evaluated(rows: Rows, scheme: Scheme) -> Evaluation:
        folds = scheme.split(rows, cross_validation.seed)
        return cross_validation.refit(ready, rows, folds, given.workspace)

    cells = []
    metrics: dict[str, float] = {}
    for split, scheme in scheme_by_split.items():
        for labels, labellings in rows_by_labels.items():
            evaluations = [evaluated(rows, scheme) for rows in labellings]
            scores = _mean_scores(evaluations)
            cell_protocol, _ = protocol(evaluations[0].breaches)
            cells.append({"split": split, "labels": labels, "protocol": cell_protocol, **scores})
            metrics |= {f"gap_by_{split}_{labels}_{name}": score for name, score in scores.items()}
    return ControlOutput(cells, metrics)


def _mean_scores(evaluations: Sequence[Evaluation]) -> dict[str, float]:
    """Return the mean accuracy over epochs, as papers report it, and the mean AUROC over subjects."""
    return {
        "epoch_accuracy": float(np.mean([value("accuracy", evaluation.decisions()) for evaluation in evaluations])),
        "auroc": float(np.mean([evaluation.metric("auroc") for evaluation in evaluations])),
    }

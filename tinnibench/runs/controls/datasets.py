"""`controls=datasets`: try to tell the datasets apart with the same features and model."""

from dataclasses import replace

import numpy as np

from tinnibench._support.notes import Note, NoteKind
from tinnibench.evaluation.classification import Classification
from tinnibench.evaluation.splits import SubjectKFold
from tinnibench.runs.controls.contract import ControlInput, ControlOutput, auroc_with_interval, fold_count

_CHANCE_AUROC = 0.5


def run(given: ControlInput) -> ControlOutput:
    """Cross-validate the run's features and model, without tuning, to predict each row's dataset instead of its class.

    The subjects are split into folds anew, whatever the run's own scheme is.
    A warning is added if the AUROC is significantly above chance, which means that the features reveal the dataset.
    """
    names, dataset_of_row = np.unique(given.evaluation.rows.row_dataset, return_inverse=True)
    task = Classification(tuple(names.tolist()))
    # Every dataset is a class now, so none can be set aside for testing.
    rows = replace(given.evaluation.rows, task=task, y=dataset_of_row, test_dataset=None)

    cross_validation = given.cross_validation.without_tuning()
    n_folds = fold_count(rows)  # five, or as few as two if a dataset has fewer people
    folds = SubjectKFold(folds=n_folds).split(rows, cross_validation.seed)
    evaluation = cross_validation.fit_and_score(given.ready_rows, rows, folds, given.workspace)
    scores = auroc_with_interval(evaluation)

    notes = []
    if scores["auroc_ci_low"] > _CHANCE_AUROC:
        notes.append(Note.of(NoteKind.DATASETS_DIFFER, auroc=scores["auroc"]))
    return ControlOutput(scores, {"datasets_auroc": scores["auroc"]}, notes)

"""`controls=covariates`: score covariates such as age alone, and test whether the predictions follow them.

A unit is one person in one class, and has one value of each covariate. Usually that is simply a person, but someone
who was recorded in two classes is two units. `Rows.unit` numbers the units as person × number of classes + class.
An entry is one recording, or the rows that a table of features has for one recording.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tinnibench._support.notes import Note, NoteKind
from tinnibench._support.random_streams import Stream, generator
from tinnibench._support.settings import Component
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.coverage import name_in_sentence
from tinnibench.datasets.cohort import Entry
from tinnibench.datasets.covariates import covariates_by_dataset
from tinnibench.evaluation.folds import Evaluation, FixedTable, evaluate
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.rows import Rows
from tinnibench.features.fold_tables import Table
from tinnibench.runs.controls.contract import ControlInput, ControlOutput, auroc_with_interval
from tinnibench.statistics.confounding import design, partial_confounder_test
from tinnibench.statistics.decisions import by_subject

COVARIATES = ("age", "sex", "hearing_loss", "site", "length", "row_count")
_LOGISTIC = Component(name="logistic", target="sklearn.linear_model.LogisticRegression", settings={"max_iter": 2000})
_SIGNIFICANCE_LEVEL = 0.05
_CHANCE_AUROC = 0.5


def run(given: ControlInput) -> ControlOutput:
    """Check whether covariates such as age could explain the run's score.

    First, a logistic regression on the covariates alone is cross-validated on the run's folds, with a warning if it
    scores significantly above chance. Second, each covariate is tested for whether the run's scores follow it within
    the classes.
    """
    covariates = _covariate_table(given)
    varying_names = [name for name in covariates if covariates[name].nunique() > 1]
    details: dict[str, Any] = {"used": varying_names}
    metrics = {}
    notes = []

    if varying_names:
        details |= _score_without_eeg(covariates[varying_names], given.evaluation, given.workspace)
        metrics["covariates_auroc"] = details["auroc"]
        if details["auroc_ci_low"] > _CHANCE_AUROC:
            notes.append(
                Note.of(NoteKind.COVARIATES_PREDICT, covariates=", ".join(varying_names), auroc=details["auroc"])
            )

    details["tests"] = _confounder_tests(covariates, given.evaluation, given.cross_validation.seed)
    for name, test_result in details["tests"].items():
        if "p_corrected" in test_result:  # it is missing where the covariate could not be tested
            metrics[f"follows_{name}_p"] = test_result["p_corrected"]
        notes += _notes_on_test(name, test_result)
    return ControlOutput(details, metrics, notes)


def _covariate_table(given: ControlInput) -> pd.DataFrame:
    """Return a table with a line for each unit, indexed by the unit's number, and a column for each known covariate.

    A covariate that is itself the target, as with `target=sex`, is left out.
    """
    entries_by_unit = _entries_by_unit(given.ready_rows.labelled.cohort.recordings, given.evaluation.rows)
    units = list(entries_by_unit.values())
    unit_numbers = list(entries_by_unit)
    table = given.source.covariates(units).set_axis(unit_numbers, axis="index")
    target_names = _names_of_target(units, given.target)
    kept_names = [name for name in COVARIATES if name in table and name not in target_names]
    return table[kept_names]


def _entries_by_unit(entries: Sequence[Entry], rows: Rows) -> dict[int, list[Entry]]:
    """Group the entries by the number of their unit. `entries` must be in the order of the recordings in `rows`."""
    _, first_row_of_entry = np.unique(rows.recording, return_index=True)
    entries_by_unit = defaultdict(list)
    for entry, unit in zip(entries, rows.unit[first_row_of_entry].tolist(), strict=True):
        entries_by_unit[unit].append(entry)
    return entries_by_unit


def _names_of_target(units: Sequence[Sequence[Entry]], target: str) -> set[str]:
    """Return the target's name, and the name of each covariate that is read from the target's column in any dataset."""
    names = {target}
    for dataset_covariates in covariates_by_dataset(units):
        for covariate in dataset_covariates.covariates.values():
            if covariate.is_target(target):
                names.add(covariate.name)
    return names


def _score_without_eeg(covariates: pd.DataFrame, evaluation: Evaluation, workspace: Workspace) -> dict[str, float]:
    """Cross-validate a logistic regression on the covariates alone, and return its AUROC with the interval.

    It uses the rows and the folds of `evaluation`. A missing number is replaced by the covariate's median, and a
    categorical covariate becomes one column for each category.
    """
    design_columns = []
    for _, column in covariates.items():
        is_numeric = column.dtype.kind == "f"
        filled = column.fillna(column.median()) if is_numeric else column
        design_columns.append(design(filled))
    # `covariates` has a line for each unit. Each of the run's rows gets the line of its unit.
    line_of_row = covariates.index.get_indexer(evaluation.rows.unit)
    values_by_line = np.hstack(design_columns)
    values = values_by_line[line_of_row]  # (rows, columns)

    column_names = tuple(str(number) for number in range(values.shape[1]))
    table = FixedTable(Table(values, names=column_names))  # the same for all folds
    covariates_evaluation = evaluate(
        evaluation.rows, evaluation.folds, variants=[table], learner=Learner(_LOGISTIC), workspace=workspace
    )
    return auroc_with_interval(covariates_evaluation)


def _confounder_tests(covariates: pd.DataFrame, evaluation: Evaluation, seed: int) -> dict[str, dict[str, Any]]:
    """Test for each covariate whether the subjects' scores follow it within the classes.

    Returns each covariate's result by its name. A result has `r_squared`, `p` and Bonferroni's `p_corrected`, or else
    `untestable` with the reason. No covariate is tested if anyone has rows of several classes.
    """
    if evaluation.rows.varies_within:
        return {name: {"untestable": "the classes are the same people"} for name in covariates}

    class_count = len(evaluation.rows.classes)
    # People keep their numbers in `rows`, even if some of them are never tested.
    row_decisions = evaluation.decisions(renumber=False)
    subjects = by_subject(row_decisions)  # each subject's mean scores in each repeat
    unit = subjects.person * class_count + subjects.truth  # as in `Rows.unit`, which indexes `covariates`
    scores_by_unit = pd.DataFrame(subjects.scores).groupby(unit).mean()  # over the repeats
    tested_units = scores_by_unit.index
    class_of_unit = tested_units.to_numpy() % class_count

    rng = generator(seed, Stream.CONFOUNDER_TEST)
    test_by_covariate = {}
    for name in covariates:
        covariate_of_unit = covariates.loc[tested_units, name]
        test_by_covariate[name] = partial_confounder_test(
            scores_by_unit.to_numpy(), class_of_unit, covariate_of_unit, rng
        )

    tests_with_p = [test for test in test_by_covariate.values() if "p" in test]
    for test in tests_with_p:
        test["p_corrected"] = min(1.0, test["p"] * len(tests_with_p))
    return test_by_covariate


def _notes_on_test(name: str, test: dict[str, Any]) -> list[Note]:
    """Warn if the scores follow the covariate, or if it coincides with the class and so can't be tested."""
    notes = []
    if test.get("p_corrected", 1) < _SIGNIFICANCE_LEVEL:
        notes.append(Note.of(NoteKind.FOLLOWS_COVARIATE, covariate=name_in_sentence(name), p=test["p_corrected"]))
    if test.get("coincides"):
        notes.append(Note.of(NoteKind.CLASS_IS_COVARIATE, covariate=name_in_sentence(name)))
    return notes

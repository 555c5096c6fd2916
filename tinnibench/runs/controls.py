"""`controls`: what else could explain a run's score."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tinnibench._support.notes import Note, NoteKind
from tinnibench._support.settings import Component
from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.datasets.audit.coverage import spoken
from tinnibench.datasets.cohort import Entry
from tinnibench.datasets.covariates import covariates_by_dataset
from tinnibench.evaluation.folds import Evaluation, FixedTable, evaluate
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.permutation import null_scores, p_value
from tinnibench.evaluation.protocol import protocol
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import EpochKFold, Fold, SubjectKFold
from tinnibench.features.fold_tables import Table
from tinnibench.runs.cross_validation import cross_validate
from tinnibench.runs.plan import Plan, plan_run, prepared
from tinnibench.statistics.confounding import design, partial_confounder_test
from tinnibench.statistics.decisions import by_subject
from tinnibench.statistics.intervals import dependence_factor, summarise
from tinnibench.statistics.metrics import value

COVARIATES = ("age", "sex", "hearing_loss", "site", "length", "row_count")
SHUFFLES = 5
_LOGISTIC = Component(name="logistic", target="sklearn.linear_model.LogisticRegression", settings={"max_iter": 2000})


@dataclass
class Controlled:
    results: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def _auroc(evaluation: Evaluation) -> float:
    return value("auroc", by_subject(evaluation.decisions()))


def _with_interval(evaluation: Evaluation) -> dict[str, float]:
    factor = dependence_factor(cross_validated=evaluation.rows.test_dataset is None)
    summary = summarise(by_subject(evaluation.decisions()), variance_factor=factor)
    return {name: score for name, score in summary.items() if name.startswith("auroc")}


def _permutation(plan: Plan, evaluation: Evaluation, workspace: Workspace, found: Controlled) -> None:
    config, ready = plan.config, prepared(plan, workspace)

    def score(rows: Rows, folds: Sequence[Fold]) -> float:
        return _auroc(cross_validate(config, ready, rows, folds, workspace)[1])

    null = null_scores(evaluation.rows, evaluation.folds, config.scheme(), score, config.permutations, config.seed)
    found.metrics["permutation_p"] = p_value(_auroc(evaluation), null)
    found.results["permutation"] = {"p": found.metrics["permutation_p"], "null_auroc": null.tolist()}
    found.results["permutation"]["within_sites"] = evaluation.rows.has_sites


def _leakage_gap(plan: Plan, evaluation: Evaluation, workspace: Workspace, found: Controlled) -> None:
    """Always with a row for each epoch. One shuffle is noisy, so the shuffled cells are means of several."""
    config: RunConfig = plan.config.changed(rows="epoch")
    ready, cells = prepared(plan_run(config, workspace), workspace), []
    rng, size = np.random.default_rng([config.seed, 4]), max(2, min(5, int(ready.rows.has.sum(axis=0).min())))
    labellings = {"true": [ready.rows], "shuffled": [ready.rows.shuffled(rng) for _ in range(SHUFFLES)]}
    for split, scheme in (("epoch", EpochKFold(folds=size)), ("subject", SubjectKFold(folds=size))):
        for labels, labelled_rows in labellings.items():
            runs = []
            for rows in labelled_rows:
                _, run = cross_validate(config, ready, rows, scheme.split(rows, config.seed), workspace)
                runs.append(run)
            scores = {
                "epoch_accuracy": float(np.mean([value("accuracy", run.decisions()) for run in runs])),
                "auroc": float(np.mean([_auroc(run) for run in runs])),
            }
            cells.append({"split": split, "labels": labels, "protocol": protocol(runs[0].breaches)[0], **scores})
            found.metrics |= {f"gap_by_{split}_{labels}_{name}": score for name, score in scores.items()}
    found.results["leakage_gap"] = cells


def _target_covariates(units: Sequence[Sequence[Entry]], target: str) -> set[str]:
    """The names under which the target itself would be among the covariates."""
    covariates = [covariate for part in covariates_by_dataset(units) for covariate in part.covariates.values()]
    return {target} | {covariate.name for covariate in covariates if covariate.is_target(target)}


def _covariates(plan: Plan, evaluation: Evaluation, workspace: Workspace, found: Controlled) -> None:
    rows, units = evaluation.rows, defaultdict(list)
    person_index = {person: index for index, person in enumerate(rows.people)}
    for entry, label in zip(prepared(plan, workspace).labelled.cohort.recordings, rows.labels(), strict=True):
        units[person_index[entry.person] * len(rows.classes) + rows.classes.index(label)].append(entry)
    table = plan.source.covariates(list(units.values())).set_axis(list(units))
    targets = _target_covariates(list(units.values()), plan.config.target)
    table = table[[name for name in COVARIATES if name in table and name not in targets]]
    result: dict[str, Any] = {"used": [name for name in table if table[name].nunique() > 1]}
    if result["used"]:
        filled = [
            own.fillna(own.median()) if own.dtype.kind == "f" else own for _, own in table[result["used"]].items()
        ]
        values = np.hstack([design(own) for own in filled])[
            table.index.get_indexer(rows.person * len(rows.classes) + rows.y)
        ]
        baseline = FixedTable(Table(values, tuple(map(str, range(values.shape[1])))))
        result |= _with_interval(evaluate(rows, evaluation.folds, [baseline], Learner(_LOGISTIC), workspace))
        found.metrics["covariates_auroc"] = result["auroc"]
        if result["auroc_ci_low"] > 0.5:
            used = ", ".join(result["used"])
            found.notes.append(Note.of(NoteKind.COVARIATES_PREDICT, covariates=used, auroc=result["auroc"]))
    found.results["covariates"] = result | {"tests": _follows(table, evaluation, plan.config.seed, found)}


def _follows(table: pd.DataFrame, evaluation: Evaluation, seed: int, found: Controlled) -> dict[str, dict[str, Any]]:
    rows, decided = evaluation.rows, by_subject(evaluation.decisions(renumber=False))
    if rows.varies_within:
        return {name: {"untestable": "the classes are the same people"} for name in table}
    scores = pd.DataFrame(decided.scores).groupby(decided.person * len(rows.classes) + decided.truth).mean()
    y, rng = scores.index.to_numpy() % len(rows.classes), np.random.default_rng([seed, 5])
    tests = {name: partial_confounder_test(scores.to_numpy(), y, table.loc[scores.index, name], rng) for name in table}
    made = [name for name in tests if "p" in tests[name]]
    for name, test in tests.items():
        if "p" in test:
            test["p_corrected"] = found.metrics[f"follows_{name}_p"] = min(1.0, test["p"] * len(made))
        if test.get("p_corrected", 1) < 0.05:
            found.notes.append(Note.of(NoteKind.FOLLOWS_COVARIATE, covariate=spoken(name), p=test["p_corrected"]))
        if test.get("coincides"):
            found.notes.append(Note.of(NoteKind.CLASS_IS_COVARIATE, covariate=spoken(name)))
    return tests


def _datasets(plan: Plan, evaluation: Evaluation, workspace: Workspace, found: Controlled) -> None:
    names, homes = np.unique(evaluation.rows.row_dataset, return_inverse=True)
    rows = replace(evaluation.rows, classes=tuple(names.tolist()), y=homes, test_dataset=None)
    folds = SubjectKFold(folds=max(2, min(5, int(rows.has.sum(axis=0).min())))).split(rows, plan.config.seed)
    result = _with_interval(
        cross_validate(plan.config.changed(tune=None), prepared(plan, workspace), rows, folds, workspace)[1]
    )
    found.results["datasets"], found.metrics["datasets_auroc"] = result, result["auroc"]
    if result["auroc_ci_low"] > 0.5:
        found.notes.append(Note.of(NoteKind.DATASETS_DIFFER, auroc=result["auroc"]))


def run_controls(plan: Plan, evaluation: Evaluation, workspace: Workspace) -> Controlled:
    found = Controlled()
    controls = {
        "permutation": _permutation,
        "leakage_gap": _leakage_gap,
        "covariates": _covariates,
        "datasets": _datasets,
    }
    for name in plan.config.controls:
        controls[name](plan, evaluation, workspace, found)
    return found

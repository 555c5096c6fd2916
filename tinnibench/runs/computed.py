"""Turn an evaluation into the record and the files that a run leaves."""

import functools
import importlib.metadata
import importlib.util
import platform
import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tinnibench._support.files import digest, write_json, write_text
from tinnibench._support.notes import Note, NoteKind
from tinnibench._support.yaml_files import to_yaml
from tinnibench.evaluation.folds import Evaluation
from tinnibench.evaluation.protocol import Breach, protocol
from tinnibench.evaluation.scoring import Design, Scores, score_predictions
from tinnibench.features.fold_tables import RecordingTables
from tinnibench.features.microstates.maps import save_maps
from tinnibench.reports import controls, methods_paragraph
from tinnibench.runs.controls import Controlled
from tinnibench.runs.plan import Plan
from tinnibench.sources.contract import FeatureTables, ReadyRows
from tinnibench.sources.covariate_report import unchecked_covariates
from tinnibench.tracking.params import flat_params
from tinnibench.tracking.record import SCORING_VERSION, Record
from tinnibench.tracking.store import Writer
from tinnibench.version import __version__

_PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "mne",
    "scikit-learn",
    "numba",
    "pycrostates",
    "pyriemann",
    "PyWavelets",
    "optuna",
    "mlflow",
    "hydra-core",
)
_EXTRAS = {
    "torch": "torch",
    "timm": "timm",
    "pytorch_lightning": "pytorch-lightning",
    "mne_icalabel": "mne-icalabel",
    "gedai": "gedai",
}


@dataclass(frozen=True)
class Origin:
    """How a run was asked for."""

    overrides: tuple[str, ...] = ()
    sweep: str | None = None
    flags: tuple[str, ...] = ()

    @property
    def command(self) -> str:
        given = (*self.flags, *self.overrides) or ("--config", "config.yaml")
        return shlex.join(["tinnibench", "run", *given])


@dataclass(frozen=True)
class Outcome:
    record: Record
    predictions: pd.DataFrame
    splits: pd.DataFrame
    files: dict[str, Writer] = field(repr=False)

    def with_controls(self, found: Controlled) -> "Outcome":
        record = replace(self.record, controls=found.results, metrics=self.record.metrics | found.metrics)
        return replace(self, record=record.noting(*found.notes))

    def reports(self, figures: bool) -> dict[str, Writer]:
        """The files that are made from the record, for people to read."""
        texts = {"methods.md": methods_paragraph.as_markdown(self.record)}
        texts |= {"controls.txt": controls.as_text(self.record) + "\n"} if self.record.controls else {}
        files: dict[str, Writer] = {name: partial(write_text, text=text) for name, text in texts.items()}
        if figures:
            from tinnibench.reports.figures.run import draw_for_store

            files["figures"] = lambda folder: draw_for_store(self.record, folder.parent, folder)
        return files


@functools.cache
def _versions() -> dict[str, str]:
    extras = [name for module, name in _EXTRAS.items() if importlib.util.find_spec(module)]
    versions = {name: importlib.metadata.version(name) for name in (*_PACKAGES, *extras)}
    return {"tinnibench": __version__, "python": platform.python_version()} | versions


def _scores(plan: Plan, evaluation: Evaluation, predictions: pd.DataFrame) -> Scores:
    rows = evaluation.rows
    design = Design(
        classes=rows.classes,
        target=plan.config.target,
        cross_validated=rows.test_dataset is None,
        datasets=evaluation.of_tested(rows.stratum),
        sites=evaluation.of_tested(rows.site),
    )
    return score_predictions(predictions, design)


def _has_one_recording_a_class(evaluation: Evaluation) -> bool:
    """Whether each person has only one recording of each of their classes."""
    return bool(len(np.unique(evaluation.rows.recording)) <= evaluation.rows.has.sum())


def _user_code(plan: Plan) -> dict[str, str]:
    parts = {f"features={component.name}": component for component in plan.config.features}
    parts[f"model={plan.config.model.name}"] = plan.config.model
    sources = {name: component.user_code() for name, component in parts.items()}
    return {name: source for name, source in sources.items() if source}


def _curves(evaluation: Evaluation) -> dict[str, list[float]]:
    """Learning curves as the mean over the folds that were still training; tuning as one step a fold."""
    passes = pd.DataFrame([{"step": i, **row} for own in evaluation.scored for i, row in enumerate(own.curve)])
    curves = passes.groupby("step").mean().to_dict("list") if len(passes) else {}
    best = [trial["score"] for own in evaluation.scored for trial in own.trials if trial["chosen"]]
    return dict(curves) | ({"tune_best_inner_score": best} if best else {})


def _per_fold(evaluation: Evaluation, name: str) -> list[dict[str, Any]]:
    return [
        {"repeat": fold.repeat, "fold": fold.number, **row}
        for fold, scored in zip(evaluation.folds, evaluation.scored, strict=True)
        for row in getattr(scored, name)
    ]


def _csv(rows: Sequence[dict[str, Any]], columns: list[str] | None = None) -> Writer:
    return partial(
        (pd.DataFrame(rows, columns=columns) if columns else pd.json_normalize(list(rows))).to_csv, index=False
    )


def _map_files(tables: FeatureTables) -> dict[str, Writer]:
    if not isinstance(tables, RecordingTables):
        return {}
    files: dict[str, Writer] = {}
    for block in tables.blocks:
        if "maps" in (fit := block.shown_fit() or {}):
            shape = block.shape
            files[f"maps_{block.band.name}.fif"] = partial(
                save_maps, fit=fit, channels=shape.channels, places=shape.places
            )
    return files


def conclude(
    plan: Plan, ready: ReadyRows, tables: Sequence[FeatureTables], evaluation: Evaluation, origin: Origin
) -> Outcome:
    predictions, splits, classes = evaluation.predictions(), evaluation.splits(), evaluation.rows.classes
    scores = _scores(plan, evaluation, predictions)
    metrics = scores.metrics | {
        "feature_seconds": sum(own.seconds for own in tables),
        "fit_seconds": sum(own.fit_seconds for own in evaluation.scored),
        "predict_seconds": sum(own.predict_seconds for own in evaluation.scored),
    }
    scored = predictions[["dataset", "subject", "truth"]].drop_duplicates().sort_values(["dataset", "subject", "truth"])
    subjects = {name: int((scored["truth"] == name).sum()) for name in classes}
    copied = [Breach("leaky", "copies of a recording are kept")] if plan.source.keeps_copies else []
    verdict, reasons = protocol([*evaluation.breaches, *copied])
    cohort, tree, trials = ready.labelled.cohort, plan.config.tree(), _per_fold(evaluation, "trials")
    notes = [*plan.typed_notes, *(note for fold in evaluation.scored for note in fold.notes), *scores.notes]
    if verdict == "within_subject" and _has_one_recording_a_class(evaluation):
        notes.append(Note.of(NoteKind.CLASS_IS_RECORDING))
    record = Record(
        key=plan.key,
        identity=plan.identity,
        created=datetime.now(UTC).isoformat(timespec="milliseconds"),
        params=flat_params(tree) | {"dataset.name": plan.source.labelled.names[0]},
        overrides=list(origin.overrides),
        command=origin.command,
        label=plan.config.label,
        sweep=origin.sweep,
        data=plan.source.labelled.title,
        data_kind=plan.source.labelled.kind,
        classes=list(classes),
        subjects=subjects,
        protocol=verdict,
        protocol_reasons=reasons,
        metrics=metrics,
        decisions=scores.subjects.plain(),
        cohort=digest(scored.to_numpy().tolist(), classes),
        data_fingerprint=plan.source.fingerprint,
        code_fingerprint=plan.code,
        versions=_versions(),
        data_notes=list(dict.fromkeys(cohort.notes)),
        exclusions=[asdict(exclusion) for exclusion in cohort.exclusions],
        findings=[asdict(finding) for finding in (*plan.source.findings, *ready.findings)],
        facts={
            **ready.facts(),
            "recordings": len(cohort.recordings),
            "people": len(evaluation.rows.people),
            "rows": len(evaluation.rows),
            "columns": len(tables[0].table(len(evaluation.folds) - 1).names),
            "folds": len(evaluation.folds),
            "rescaled": any(fold.rescaled for fold in evaluation.scored),
            "unchecked_covariates": unchecked_covariates(plan.source.labelled, plan.config.target),
        },
        chosen=[
            {"repeat": t["repeat"], "fold": t["fold"], "inner_score": t["score"], **t["params"]}
            for t in trials
            if t["chosen"]
        ],
        curves=_curves(evaluation),
        scoring_version=SCORING_VERSION,
        chance=scores.chance,
        breakdown=scores.breakdown,
        user_code=_user_code(plan),
    ).noting(*notes)
    files: dict[str, Writer] = {
        "predictions.parquet": partial(predictions.to_parquet, index=False),
        "splits.parquet": partial(splits.to_parquet, index=False),
        "config.yaml": partial(write_text, text=to_yaml(tree)),
        "command.txt": partial(write_text, text=origin.command + "\n"),
        "versions.json": partial(write_json, value=record.versions),
        "audit.json": partial(write_json, value=record.findings),
        "exclusions.csv": _csv(record.exclusions, ["dataset", "subject", "recording", "reason"]),
        "recordings.csv": _csv(ready.log, ["dataset", "subject", "recording", "epochs", "notes"]),
    }
    extra = {"trials.csv": trials, "chosen.csv": record.chosen, "learning_curves.csv": _per_fold(evaluation, "curve")}
    files |= {name: _csv(lines) for name, lines in extra.items() if lines}
    return Outcome(record, predictions, splits, files | (_map_files(tables[0]) if len(tables) == 1 else {}))

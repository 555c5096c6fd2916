"""Read the results that earlier versions scored. Their files stay as they are; this happens in memory."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tinnibench._support.cache import Cache, code_fingerprint
from tinnibench._support.files import digest
from tinnibench._support.folders import cache_folder
from tinnibench._support.notes import Note, NoteKind
from tinnibench.evaluation.scoring import Design, Scores, add_pairs, score_predictions
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.intervals import dependence_factor
from tinnibench.statistics.metrics import chance_levels
from tinnibench.tracking.params import marked_as_tuned
from tinnibench.tracking.record import SCORING_VERSION, Record

# Those results hold their notes as sentences alone. The sentences are part of what was stored and can't change
# any more, so they are parsed here, once, into kinds and values. Nothing else may depend on a note's words.
_STORED_SENTENCES = {
    NoteKind.FEW_SUBJECTS: r"Too few subjects for this score to mean much: (?P<subjects>\d+), with (?P<smallest>\d+) "
    r"in the smallest class\. The 95% interval of the AUROC is (?P<width>[\d.]+) wide\.",
    NoteKind.CLASS_IS_RECORDING: r"Each class is one recording of each person: .*",
    NoteKind.COVARIATES_PREDICT: r"Without any EEG, (?P<covariates>.+) reach an AUROC of (?P<auroc>[\d.]+)\.",
    NoteKind.FOLLOWS_COVARIATE: r"Confound: the predictions follow (?P<covariate>.+) even within a class "
    r"\(p = (?P<p>[\d.e-]+)\)\.",
    NoteKind.CLASS_IS_COVARIATE: r"Whether the predictions follow (?P<covariate>.+) can't be tested: .*",
    NoteKind.DATASETS_DIFFER: r"The same features tell the datasets apart, with an AUROC of (?P<auroc>[\d.]+)\.",
    NoteKind.LABELS_NOT_SHUFFLED: r"(?P<dataset>.+) has one class only, and labels are shuffled within a dataset: .*",
    NoteKind.NO_SAMPLE_WEIGHT: r"model=(?P<model>.+) takes no sample_weight, .*",
    NoteKind.NOT_CONVERGED: r"model=(?P<model>.+) stopped at its limit of iterations\.",
    NoteKind.MODEL_WARNING: r"model=(?P<model>.+?) warns: (?P<message>.*)\.",
    NoteKind.TRIALS_FAILED: r"Some trials failed; .*",
}
_NUMBERS = {"subjects": int, "smallest": int, "width": float, "auroc": float, "p": float}


def brought_up_to_date(record: Record, folder: Path) -> Record:
    """The record with all that today's tables need. Only a pooled run's scores change."""
    if record.scoring_version >= SCORING_VERSION:
        return record
    tuned = [name for name in record.chosen[0] if "." in name] if record.chosen else []
    typed_notes = [_typed(sentence).plain() for sentence in record.notes]
    record = replace(record, params=marked_as_tuned(record.params, tuned), typed_notes=typed_notes)
    if record.chosen and _ranks_folds_together(record):
        record = record.noting(Note.of(NoteKind.EARLIER_TUNING))
    if "pool" not in record.params or not record.cross_validated:
        return _completed(record, folder)
    try:
        return _cached_rescoring(record, folder)
    except (OSError, ValueError, KeyError):
        return _completed(record, folder).noting(Note.of(NoteKind.NOT_RESCORED))


def _typed(sentence: str) -> Note:
    for kind, pattern in _STORED_SENTENCES.items():
        if match := re.fullmatch(pattern, sentence, re.DOTALL):
            values: dict[str, Any] = {name: _NUMBERS.get(name, str)(text) for name, text in match.groupdict().items()}
            return Note(kind, values)
    return Note.of(NoteKind.SETUP, text=sentence)


def _ranks_folds_together(record: Record) -> bool:
    return bool(len(set(record.decisions["ranking"])) < record.facts["folds"])


def _completed(record: Record, folder: Path) -> Record:
    """Add the chance levels and each pair's AUROC."""
    scores = Scores(Decisions.from_plain(record.decisions), dict(record.metrics))
    add_pairs(scores, record.classes, dependence_factor(record.cross_validated))
    chance = chance_levels(np.bincount(scores.subjects.truth)) | _chance_for_rows(record, folder)
    completed = replace(record, metrics=scores.metrics, chance=chance, breakdown=scores.breakdown)
    return completed.noting(*scores.notes, Note.of(NoteKind.EARLIER_INTERVALS))


def _chance_for_rows(record: Record, folder: Path) -> dict[str, float]:
    """Empty if the predictions can't be read: tables then state no chance level for those metrics."""
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(folder / "predictions.parquet") as file:
            truth = file.read(["truth"])["truth"].to_pylist()
    except (OSError, ValueError, KeyError):
        return {}
    levels = chance_levels(np.array([truth.count(name) for name in record.classes]))
    return {f"epoch_{metric}": level for metric, level in levels.items()}


def _cached_rescoring(record: Record, folder: Path) -> Record:
    """Every table reads every result, and scoring a long run anew takes a good part of a second."""
    size = (folder / "predictions.parquet").stat().st_size
    key = digest("rescored", vars(record), size, code_fingerprint("evaluation", "statistics", "tracking"))
    cache = Cache(cache_folder())
    if cached := cache.get(key):
        return Record.from_plain(json.loads(str(cached["record"])))
    rescored = _rescored(record, folder)
    with suppress(OSError):
        cache.put(key, {"record": np.array(json.dumps(vars(rescored)))})
    return rescored


def _rescored(record: Record, folder: Path) -> Record:
    """Score the stored predictions within each dataset."""
    import pandas as pd

    predictions = pd.read_parquet(folder / "predictions.parquet")
    datasets = predictions["dataset"].to_numpy(str)
    scores = score_predictions(predictions, Design(record.classes, record.params["target"], True, datasets))
    kept_notes = [note for note in record.typed_notes if note["kind"] != NoteKind.FEW_SUBJECTS]
    rescored = replace(
        record,
        metrics=record.metrics | scores.metrics,
        decisions=scores.subjects.plain(),
        chance=scores.chance,
        breakdown=scores.breakdown,
        typed_notes=kept_notes,
    )
    if scores.subjects.stratum is None:
        return rescored.noting(*scores.notes)
    return rescored.noting(*scores.notes, Note.of(NoteKind.RESCORED, pooled=record.metrics["auroc"]))

"""Bring the records of earlier versions up to date as they are read. Their files stay as they are."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench._support.folders import cache_folder
from tinnibench._support.notes import Note, NoteKind
from tinnibench.evaluation.scoring import Design, Scores, add_pairs, score_predictions
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.intervals import dependence_factor
from tinnibench.statistics.metrics import chance_levels
from tinnibench.tracking.params import marked_as_tuned
from tinnibench.tracking.record import SCORING_VERSION, Record

# Earlier records hold their notes as sentences alone. The sentences are part of what was stored and can't change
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
_NUMBER_TYPES = {"subjects": int, "smallest": int, "width": float, "auroc": float, "p": float}
"""The type of each group in these patterns that is not text."""


def brought_up_to_date(record: Record, folder: Path) -> Record:
    """Return the record with all that today's tables need. `folder` is the run's folder in the store.

    Scores change only for a cross-validation on pooled datasets, which is scored again within each dataset.
    """
    if record.scoring_version >= SCORING_VERSION:
        return record
    typed_notes = [_parse_note(sentence).plain() for sentence in record.notes]
    record = replace(record, params=marked_as_tuned(record.params, _tuned_settings(record)), typed_notes=typed_notes)
    if record.chosen and _ranks_folds_together(record):
        record = record.noting(Note.of(NoteKind.EARLIER_TUNING))

    needs_rescoring = "pool" in record.params and record.cross_validated
    if not needs_rescoring:
        return _with_chance_and_pairs(record, folder)
    try:
        return _rescored_with_cache(record, folder)
    except (OSError, ValueError, KeyError):
        return _with_chance_and_pairs(record, folder).noting(Note.of(NoteKind.NOT_RESCORED))


def _tuned_settings(record: Record) -> list[str]:
    """Return the settings of the model and the features that tuning chose, such as `model.C`."""
    if not record.chosen:
        return []
    return [name for name in record.chosen[0] if "." in name]


def _parse_note(sentence: str) -> Note:
    """Return the note that a stored sentence stands for. One that fits no pattern is a note on the setup."""
    for kind, pattern in _STORED_SENTENCES.items():
        match = re.fullmatch(pattern, sentence, re.DOTALL)
        if match is None:
            continue
        values: dict[str, Any] = {}
        for name, text in match.groupdict().items():
            value_type = _NUMBER_TYPES.get(name, str)
            values[name] = value_type(text)
        return Note(kind, values)
    return Note.of(NoteKind.SETUP, text=sentence)


def _ranks_folds_together(record: Record) -> bool:
    """Return whether the AUROC ranked the scores of several folds against each other."""
    n_rankings = len(set(record.decisions["ranking"]))
    return bool(n_rankings < record.facts["folds"])


def _with_chance_and_pairs(record: Record, folder: Path) -> Record:
    """Return the record with the chance levels, the AUROC of each pair of classes, and a note on its earlier intervals."""
    scores = Scores(Decisions.from_plain(record.decisions), dict(record.metrics))
    add_pairs(scores, record.classes, dependence_factor(record.cross_validated))
    chance = chance_levels(np.bincount(scores.subjects.truth)) | _epoch_chance_levels(record, folder)
    completed = replace(record, metrics=scores.metrics, chance=chance, breakdown=scores.breakdown)
    return completed.noting(*scores.notes, Note.of(NoteKind.EARLIER_INTERVALS))


def _epoch_chance_levels(record: Record, folder: Path) -> dict[str, float]:
    """Return the chance levels of the `epoch_` metrics. If the predictions can't be read, tables state none."""
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(folder / "predictions.parquet") as file:
            true_classes = file.read(["truth"])["truth"].to_pylist()
    except (OSError, ValueError, KeyError):
        return {}
    class_sizes = np.array([true_classes.count(name) for name in record.classes])
    return {f"epoch_{metric}": level for metric, level in chance_levels(class_sizes).items()}


def _rescored_with_cache(record: Record, folder: Path) -> Record:
    """Return the rescored record, from the cache if it is there.

    Every table reads every result, and scoring a long run again takes a good part of a second.
    """
    file_size = (folder / "predictions.parquet").stat().st_size
    key = digest("rescored", vars(record), file_size, code_fingerprint("evaluation", "statistics", "tracking"))
    cache = Cache(cache_folder())
    if cached := cache.get(key):
        return Record.from_plain(json.loads(str(cached["record"])))
    rescored = _rescored(record, folder)
    with suppress(OSError):
        cache.put(key, {"record": np.array(json.dumps(vars(rescored)))})
    return rescored


def _rescored(record: Record, folder: Path) -> Record:
    """Return the record with its stored predictions scored within each dataset."""
    import pandas as pd

    predictions = pd.read_parquet(folder / "predictions.parquet")
    design = Design(
        classes=record.classes,
        target=record.params["target"],
        cross_validated=True,
        datasets=predictions["dataset"].to_numpy(str),
    )
    scores = score_predictions(predictions, design)
    # The note on few subjects quotes the earlier interval. The new scores bring their own.
    kept_notes = [note for note in record.typed_notes if note["kind"] != NoteKind.FEW_SUBJECTS]
    rescored = replace(
        record,
        metrics=record.metrics | scores.metrics,
        decisions=scores.subjects.plain(),
        chance=scores.chance,
        breakdown=scores.breakdown,
        typed_notes=kept_notes,
    )
    new_notes = list(scores.notes)
    is_scored_within_datasets = scores.subjects.stratum is not None
    if is_scored_within_datasets:
        new_notes.append(Note.of(NoteKind.RESCORED, pooled=record.metrics["auroc"]))
    return rescored.noting(*new_notes)

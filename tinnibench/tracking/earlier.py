"""Bring the records of earlier versions up to date as they are read. Their files stay as they are.

A *record* is the contents of a run's `result.json`, and a *note* is a remark on the run, such as that it has too few
subjects. The first release differs from today's in these ways:

- It stored notes as bare sentences, without a kind.
- It stored no chance levels, and no AUROC for each pair of classes.
- With several datasets (`pool=...`), it compared people across the datasets, and not only within each. To *rescore*
  such a run is to compute its scores again, in today's way, from its stored predictions.
"""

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
    """Return a record of any version in today's form. `folder` is the run's folder in the store.

    A record of the present version is returned as it is. An earlier one gets kinds for its notes, `tuned` as the value
    of its tuned settings, its chance levels and its scores for pairs of classes.

    Existing scores change only for a cross-validation on several datasets, which is rescored. If that fails, as when
    the predictions can't be read, the record keeps its scores and gets a note that says so.
    """
    if record.scoring_version >= SCORING_VERSION:
        return record
    typed_notes = [_parse_note(sentence).plain() for sentence in record.notes]
    params = marked_as_tuned(record.params, _tuned_settings(record))
    record = replace(record, params=params, typed_notes=typed_notes)
    was_tuned = bool(record.chosen)
    # Ranking the scores of differently tuned folds together can lower the AUROC, so such a run gets a warning.
    if was_tuned and _auroc_pools_folds(record):
        record = record.noting(Note.of(NoteKind.EARLIER_TUNING))

    has_several_datasets = "pool" in record.params
    needs_rescoring = has_several_datasets and record.cross_validated
    if not needs_rescoring:
        return _add_chance_and_pairs(record, folder)
    try:
        return _rescore_with_cache(record, folder)
    except (OSError, ValueError, KeyError):
        with_earlier_scores = _add_chance_and_pairs(record, folder)
        return with_earlier_scores.noting(Note.of(NoteKind.NOT_RESCORED))


def _tuned_settings(record: Record) -> list[str]:
    """Return the keys of the model's and the features' settings that were tuned, such as `["model.C"]`."""
    if not record.chosen:
        return []
    # Every fold has the same keys. Those without a dot, such as `fold` and `band`, belong to no model or feature set.
    return [name for name in record.chosen[0] if "." in name]


def _parse_note(sentence: str) -> Note:
    """Turn a sentence that the first release stored into a note with a kind and values.

    `Without any EEG, age reach an AUROC of 0.71.` gives the kind `COVARIATES_PREDICT` and the values
    `{"covariates": "age", "auroc": 0.71}`. A sentence that fits no pattern becomes a `SETUP` note with that text.
    """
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


def _auroc_pools_folds(record: Record) -> bool:
    """Return whether the AUROC was computed on the scores of several folds together, and not on each fold by itself."""
    # `ranking` numbers the groups of predictions for which the AUROC was computed separately.
    n_scored_groups = len(set(record.decisions["ranking"]))
    return bool(n_scored_groups < record.facts["folds"])


def _add_chance_and_pairs(record: Record, folder: Path) -> Record:
    """Return a copy of the record with its chance levels and, for three or more classes, the AUROC of each pair.

    The existing scores and intervals are kept, so the copy also gets a note that its intervals are an earlier
    version's.
    """
    subject_predictions = Decisions.from_plain(record.decisions)
    scores = Scores(subject_predictions, dict(record.metrics))
    variance_factor = dependence_factor(record.cross_validated)  # widens intervals, as folds share training subjects
    add_pairs(scores, record.classes, variance_factor)  # changes `scores` in place
    class_sizes = np.bincount(scores.subjects.truth)
    chance = chance_levels(class_sizes) | _read_epoch_chance_levels(record, folder)
    completed = replace(record, metrics=scores.metrics, chance=chance, breakdown=scores.breakdown)
    return completed.noting(*scores.notes, Note.of(NoteKind.EARLIER_INTERVALS))


def _read_epoch_chance_levels(record: Record, folder: Path) -> dict[str, float]:
    """Return the chance levels of the metrics over epochs, such as `epoch_accuracy`, from the stored predictions.

    The result is empty if the predictions can't be read.
    """
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(folder / "predictions.parquet") as file:
            table = file.read(columns=["truth"])
            true_classes = table["truth"].to_pylist()  # the name of each row's class
    except (OSError, ValueError, KeyError):
        return {}
    class_sizes = np.array([true_classes.count(name) for name in record.classes])
    return {f"epoch_{metric}": level for metric, level in chance_levels(class_sizes).items()}


def _rescore_with_cache(record: Record, folder: Path) -> Record:
    """Return what `_rescore_within_datasets` returns, from the cache if it is there.

    Rescoring a long run takes a good part of a second, and would otherwise be done whenever a leaderboard is shown. The
    cache's key changes with the record, the size of its file of predictions, and the code that scores it.
    """
    file_size = (folder / "predictions.parquet").stat().st_size
    scoring_code_digest = code_fingerprint("evaluation", "statistics", "tracking")
    cache_key = digest("rescored", vars(record), file_size, scoring_code_digest)
    # The cache holds only arrays, so the record is kept as an array of one JSON text.
    cache = Cache(cache_folder())
    if cached_arrays := cache.get(cache_key):
        cached_json = str(cached_arrays["record"])
        return Record.from_plain(json.loads(cached_json))
    rescored = _rescore_within_datasets(record, folder)
    rescored_json = json.dumps(vars(rescored))
    with suppress(OSError):  # the record is good even if the cache can't be written
        cache.put(cache_key, {"record": np.array(rescored_json)})
    return rescored


def _rescore_within_datasets(record: Record, folder: Path) -> Record:
    """Return a copy of the record whose scores compare people only within each dataset.

    The scores are computed from the predictions in `folder`. The copy gets a note that quotes the earlier AUROC, unless
    people can't be compared within datasets, as when each dataset holds only one class.
    """
    import pandas as pd

    predictions = pd.read_parquet(folder / "predictions.parquet")
    design = Design(
        classes=record.classes,
        target=record.params["target"],
        cross_validated=True,
        datasets=predictions["dataset"].to_numpy(str),  # with these, scoring compares people within each dataset
    )
    scores = score_predictions(predictions, design)
    # The note on too few subjects quotes the earlier interval, so it is dropped. Scoring has made a new one if needed.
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
    is_scored_within_datasets = scores.subjects.stratum is not None  # `stratum` has each subject's dataset
    if is_scored_within_datasets:
        new_notes.append(Note.of(NoteKind.RESCORED, pooled=record.metrics["auroc"]))
    return rescored.noting(*new_notes)

"""Clean every recording, and count the rows that each gives."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.rejections import EpochCount, rejection_findings
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.errors import UserError
from tinnibench.evaluation.rows import Rows
from tinnibench.features.contract import build_features
from tinnibench.features.fold_tables import RecordingTables
from tinnibench.preprocessing.epochs import Prepared
from tinnibench.preprocessing.layout import Layout
from tinnibench.preprocessing.settings import Preprocess
from tinnibench.sources.labels import Labelled
from tinnibench.sources.survey import Survey, drop_or_refuse

_UNEVEN = 1.3  # the longest recording against the tenth percentile
_STRICTER = 0.5  # of the way from 1, the lowest limit, to the run's preprocess.reject


@dataclass(frozen=True)
class Preparation:
    labelled: Labelled
    layout: Layout
    items: tuple[Prepared, ...]
    rows: Rows
    log: tuple[dict[str, object], ...]
    """What was done to each recording."""
    findings: tuple[Finding, ...]
    """What the audit can find only after cleaning."""

    def tables(
        self, config: RunConfig, training: Sequence[Collection[Person]], labels: Sequence[str], workspace: Workspace
    ) -> RecordingTables:
        """Each fold's features, fitted on its `training` people. `labels` has each recording's class."""
        pooled = config.rows == "recording"
        return RecordingTables(config.features, config.band, self.items, pooled, training, labels, workspace)

    def facts(self, config: RunConfig) -> dict[str, Any]:
        """The channels, rate and filters as they turned out, and the shortest and longest recording in seconds."""
        seconds = [(item.count or 0) * config.preprocess.epoch_seconds for item in self.items]
        return {
            "channels": list(self.layout.channels),
            "sfreq": self.layout.sfreq,
            "lowpass": self.layout.lowpass,
            "notch": self.layout.notched(config.preprocess),
            "seconds": [min(seconds), max(seconds)],
        }


def epochs_per_row(config: RunConfig) -> int:
    sizes = {build_features(component).epochs_per_row for component in config.features}
    if len(sizes) > 1 and config.rows == "epoch":
        raise UserError("The joined feature sets take different numbers of epochs for a row. Set rows=recording.")
    return max(sizes)


def _rejection_step(how: Preprocess) -> str:
    """The next step where the groups differ in rejected epochs."""
    stricter = 1 + (how.reject - 1) * _STRICTER if how.reject else Preprocess().reject
    step = (
        "The epochs that are kept may differ in artefacts too. "
        f"Check that the score holds with stricter cleaning, such as preprocess.reject={stricter:g}"
    )
    return f"{step}." if how.ica else f"{step} or preprocess.ica=true (which needs the ica extra)."


def prepare(survey: Survey, layout: Layout, config: RunConfig, workspace: Workspace) -> Preparation:
    how, recordings, size = config.preprocess, survey.labelled.cohort.recordings, epochs_per_row(config)
    items = [Prepared(r, survey.profile(r).fingerprint, how, layout.of(r.dataset)) for r in recordings]
    work = [(item.key, item.clean) for item in items]
    entries = workspace.fetch(work, "Cleaning", ["onsets", "rejected", "notes", "problem"])
    owned = Counter(recording.person for recording in recordings)
    sizes = [len(entry["onsets"]) for entry in entries if len(entry["onsets"]) >= max(size, how.min_epochs)] or [0]
    evened = how.seconds == "auto" and config.rows == "recording" and max(sizes) > _UNEVEN * np.quantile(sizes, 0.1)
    most = int(np.quantile(sizes, 0.1)) if evened else max(sizes)
    kept, log, problems = [], [], list[tuple[Recording, str]]()
    epoch_counts = []
    for item, entry in zip(items, entries, strict=True):
        recording, good = item.recording, len(entry["onsets"])
        share = min(good, most)
        if isinstance(how.seconds, float):
            share = int(how.seconds / how.epoch_seconds / owned[recording.person] + 1e-9)
        needs = {
            "preprocess.min_epochs": how.min_epochs,
            "preprocess.seconds": share,
            "one row of these features": size,
        }
        setting = max(needs, key=lambda name: needs[name])
        if str(entry["problem"]) or good < needs[setting]:
            why = f"it has {good} good epochs, and {setting} needs {needs[setting]}."
            problems.append((recording, str(entry["problem"]) or why))
            continue
        if share < size:
            raise UserError(
                f"preprocess.seconds gives {recording.name} {share} epochs, but a row needs {size}. Raise it."
            )
        kept.append(replace(item, count=share))
        epoch_counts.append(EpochCount(recording, survey.labelled.label(recording), good, int(entry["rejected"])))
        notes = "; ".join([*survey.profile(recording).notes, *entry["notes"]])
        log.append({**recording.person._asdict(), "recording": recording.shown_name, "epochs": share, "notes": notes})
    labelled = drop_or_refuse(survey.labelled, problems)
    if evened:
        labelled = labelled.noting(
            f"Lengths differ, and a longer recording would give a steadier row: {most * how.epoch_seconds:g} s of each "
            "are used at most. preprocess.seconds=null uses all."
        )
    counts = [1 if config.rows == "recording" else (item.count or 0) // size for item in kept]
    findings = rejection_findings(epoch_counts, _rejection_step(how))
    return Preparation(labelled, layout, tuple(kept), labelled.rows(counts), tuple(log), tuple(findings))

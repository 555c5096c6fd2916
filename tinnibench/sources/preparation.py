"""Clean every recording, and count the rows that each gives."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tinnibench._support.workspace import Workspace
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
from tinnibench.sources.settings import FeatureSettings
from tinnibench.sources.survey import Survey, drop_or_refuse

_UNEVEN = 1.3  # the longest recording against the tenth percentile
_STRICTER = 0.5  # of the way from 1, the lowest limit, to the run's preprocess.reject


@dataclass(frozen=True)
class Preparation:
    labelled: Labelled
    preprocess: Preprocess
    layout: Layout
    items: tuple[Prepared, ...]
    rows: Rows
    log: tuple[dict[str, object], ...]
    """What was done to each recording."""
    findings: tuple[Finding, ...]
    """What the audit can find only after cleaning."""

    def tables(
        self,
        feature_settings: FeatureSettings,
        training: Sequence[Collection[Person]],
        labels: Sequence[str],
        workspace: Workspace,
    ) -> RecordingTables:
        """Each fold's features, fitted on its `training` people. `labels` has each recording's class."""
        pooled = feature_settings.rows == "recording"
        return RecordingTables(
            feature_settings.feature_sets, feature_settings.bands, self.items, pooled, training, labels, workspace
        )

    def facts(self) -> dict[str, Any]:
        """The channels, rate and filters as they turned out, and the shortest and longest recording in seconds."""
        seconds = [(item.count or 0) * self.preprocess.epoch_seconds for item in self.items]
        return {
            "channels": list(self.layout.channels),
            "sfreq": self.layout.sfreq,
            "lowpass": self.layout.lowpass,
            "notch": self.layout.notched(self.preprocess),
            "seconds": [min(seconds), max(seconds)],
        }


def epochs_per_row(feature_settings: FeatureSettings) -> int:
    sizes = {build_features(component).epochs_per_row for component in feature_settings.feature_sets}
    if len(sizes) > 1 and feature_settings.rows == "epoch":
        raise UserError("The joined feature sets take different numbers of epochs for a row. Set rows=recording.")
    return max(sizes)


def _rejection_step(preprocess: Preprocess) -> str:
    """The next step where the groups differ in rejected epochs."""
    stricter = 1 + (preprocess.reject - 1) * _STRICTER if preprocess.reject else Preprocess().reject
    step = (
        "The epochs that are kept may differ in artefacts too. "
        f"Check that the score holds with stricter cleaning, such as preprocess.reject={stricter:g}"
    )
    return f"{step}." if preprocess.ica else f"{step} or preprocess.ica=true (which needs the ica extra)."


def prepare(
    survey: Survey, layout: Layout, preprocess: Preprocess, feature_settings: FeatureSettings, workspace: Workspace
) -> Preparation:
    recordings, size = survey.labelled.cohort.recordings, epochs_per_row(feature_settings)
    items = [Prepared(r, survey.profile(r).fingerprint, preprocess, layout.of(r.dataset)) for r in recordings]
    work = [(item.key, item.clean) for item in items]
    entries = workspace.fetch(work, "Cleaning", ["onsets", "rejected", "notes", "problem"])
    owned = Counter(recording.person for recording in recordings)
    sizes = [len(entry["onsets"]) for entry in entries if len(entry["onsets"]) >= max(size, preprocess.min_epochs)] or [
        0
    ]
    evened = (
        preprocess.seconds == "auto"
        and feature_settings.rows == "recording"
        and max(sizes) > _UNEVEN * np.quantile(sizes, 0.1)
    )
    most = int(np.quantile(sizes, 0.1)) if evened else max(sizes)
    kept, log, problems = [], [], list[tuple[Recording, str]]()
    epoch_counts = []
    for item, entry in zip(items, entries, strict=True):
        recording, good = item.recording, len(entry["onsets"])
        share = min(good, most)
        if isinstance(preprocess.seconds, float):
            share = int(preprocess.seconds / preprocess.epoch_seconds / owned[recording.person] + 1e-9)
        needs = {
            "preprocess.min_epochs": preprocess.min_epochs,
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
            f"Lengths differ, and a longer recording would give a steadier row: {most * preprocess.epoch_seconds:g} s of each "
            "are used at most. preprocess.seconds=null uses all."
        )
    counts = [1 if feature_settings.rows == "recording" else (item.count or 0) // size for item in kept]
    findings = rejection_findings(epoch_counts, _rejection_step(preprocess))
    return Preparation(labelled, preprocess, layout, tuple(kept), labelled.rows(counts), tuple(log), tuple(findings))

"""Recordings as a source of rows: surveyed, brought to one layout, cleaned, and turned into features."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import pandas as pd

from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.finding import Finding, refuse_open_questions
from tinnibench.datasets.cohort import Recording
from tinnibench.datasets.covariates import covariates
from tinnibench.preprocessing.layout import Layout
from tinnibench.preprocessing.settings import Preprocess
from tinnibench.sources.labels import Labelled
from tinnibench.sources.preparation import Preparation, epochs_per_row, prepare
from tinnibench.sources.settings import DataSettings, FeatureSettings
from tinnibench.sources.survey import Survey, reach, settle_layout, take_survey


@dataclass(frozen=True)
class RecordingSource:
    data_settings: DataSettings
    preprocess: Preprocess
    survey: Survey
    layout: Layout
    notes: tuple[str, ...]

    @property
    def labelled(self) -> Labelled:
        return self.survey.labelled

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.survey.findings

    @property
    def keeps_copies(self) -> bool:
        return self.survey.keeps_copies

    @property
    def fingerprint(self) -> str:
        return self.survey.fingerprint

    @property
    def channel_seconds(self) -> float:
        return sum(profile.seconds * len(profile.channels) for profile in self.survey.profiles.values())

    def settled_preprocessing(self) -> dict[str, Any]:
        return {"notch": self.layout.notched(self.preprocess)} if self.layout.mains_by_dataset else {}

    def expected_rows(self, feature_settings: FeatureSettings) -> int:
        if feature_settings.rows == "recording":
            return len(self.survey.profiles)
        seconds = sum(profile.seconds for profile in self.survey.profiles.values())
        if isinstance(self.preprocess.seconds, float):
            seconds = min(seconds, self.preprocess.seconds * len(self.labelled.cohort.people))
        return int(seconds / self.preprocess.epoch_seconds / epochs_per_row(feature_settings))

    def covariates(self, units: Sequence[Sequence[Recording]]) -> pd.DataFrame:
        return covariates([[(recording, self.survey.profile(recording)) for recording in unit] for unit in units])

    def prepare(self, feature_settings: FeatureSettings, workspace: Workspace) -> Preparation:
        key = digest(
            self.fingerprint,
            self.data_settings.data_key(),  # the preparation holds the labelled cohort, and findings on its classes
            asdict(self.layout),
            self.labelled.test_dataset,
            self.preprocess,
            feature_settings.rows,
            epochs_per_row(feature_settings),
        )
        return workspace.remember(
            f"prepared {key}", lambda: prepare(self.survey, self.layout, self.preprocess, feature_settings, workspace)
        )


def open_recordings(
    labelled: Labelled,
    data_settings: DataSettings,
    preprocess: Preprocess,
    variants: Sequence[FeatureSettings],
    workspace: Workspace,
) -> RecordingSource:
    """Read and audit the recordings, and settle a layout that suits all `variants` of the features."""
    reading = digest(data_settings.data_key(), preprocess.epoch_seconds, data_settings.keep_duplicates)
    survey = workspace.remember(
        f"survey {reading}", lambda: take_survey(labelled, data_settings, preprocess.epoch_seconds, workspace)
    )
    refuse_open_questions(survey.findings)
    survey.labelled.rows()  # refuses a cohort that the audit has left without one of its classes
    notes: list[str] = []
    highest = max(reach(variant) for variant in variants)
    for variant in variants:
        key = f"layout {digest(reading, highest, preprocess, variant.bands, variant.feature_sets)}"
        layout, layout_notes = workspace.remember(
            key, partial(settle_layout, survey, data_settings, preprocess, variant, highest)
        )
        notes += layout_notes
    return RecordingSource(data_settings, preprocess, survey, layout, tuple(notes))

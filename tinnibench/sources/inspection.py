"""What was read of a cohort, for `tinnibench inspect`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Entry
from tinnibench.datasets.feature_table.choosing import candidates
from tinnibench.datasets.feature_table.entries import RowGroup
from tinnibench.preprocessing.settings import Preprocess
from tinnibench.sources.covariate_report import covariate_report, unchecked_covariates
from tinnibench.sources.labels import Labelled, label_cohort
from tinnibench.sources.opening import check_source
from tinnibench.sources.settings import DataSettings, FeatureSettings
from tinnibench.sources.survey import take_survey
from tinnibench.sources.table_columns import chosen_columns, column_settings, parts_of
from tinnibench.sources.table_source import open_tables


def _of_cohort(labelled: Labelled[Any], findings: Sequence[Finding], data_settings: DataSettings) -> dict[str, Any]:
    """What recordings and tables have in common."""
    cohort = labelled.cohort
    members = Counter(label for _, label in {(r.person, labelled.label(r)) for r in cohort.recordings})
    return {
        "datasets": list(labelled.names),
        "data_kind": labelled.kind,
        "target": data_settings.target,
        "n_subjects": len(cohort.people),
        "n_recordings": len(cohort.recordings),
        "classes": {name: members[name] for name in labelled.classes},
        "positive": labelled.positive,
        "conditions": dict(Counter(r.condition for r in cohort.recordings if r.condition)),
        "visits": dict(Counter(r.visit for r in cohort.recordings if r.visit)),
        "covariates": covariate_report(labelled, data_settings),
        "unchecked_covariates": unchecked_covariates(labelled, data_settings.target),
        "findings": [asdict(finding) for finding in findings],
        "exclusions": [asdict(exclusion) for exclusion in cohort.exclusions],
        "notes": list(dict.fromkeys(cohort.notes)),
    }


def _of_entry(entry: Entry, labelled: Labelled[Any]) -> dict[str, Any]:
    return {
        **entry.person._asdict(),
        "recording": entry.shown_name,
        "class": labelled.label(entry),
        "condition": entry.condition,
        "visit": entry.visit,
    }


def _inspect_recordings(
    labelled: Labelled, data_settings: DataSettings, epoch_seconds: float, workspace: Workspace
) -> dict[str, Any]:
    survey = take_survey(labelled, data_settings, epoch_seconds, workspace)
    recordings = survey.labelled.cohort.recordings
    profiles = [survey.profile(recording) for recording in recordings]
    first_channels = profiles[0].channels if profiles else ()
    return _of_cohort(survey.labelled, survey.findings, data_settings) | {
        "columns": sorted({name for recording in recordings for name in recording.attributes}),
        "channels": [name for name in first_channels if all(name in profile.channels for profile in profiles)],
        "rates": dict(Counter(f"{profile.sfreq:g}" for profile in profiles)),
        "recordings": [
            {
                **_of_entry(recording, survey.labelled),
                "sfreq": profile.sfreq,
                "n_channels": len(profile.channels),
                "usable_seconds": round(profile.seconds, 3),
                "microvolts": round(profile.microvolts, 2),
                "notes": list(profile.notes),
            }
            for recording, profile in zip(recordings, profiles, strict=True)
        ],
    }


def _inspect_tables(
    labelled: Labelled[RowGroup], data_settings: DataSettings, feature_settings: FeatureSettings
) -> dict[str, Any]:
    """The columns need not be chosen yet."""
    tables = [part.table for part in parts_of(labelled.cohort.recordings)]
    is_chosen = bool(column_settings(feature_settings).columns)
    features = (
        list(chosen_columns(labelled.cohort.recordings, feature_settings, data_settings.target).columns)
        if is_chosen
        else []
    )
    source = open_tables(labelled, data_settings, [feature_settings] if is_chosen else [])
    entries = source.labelled.cohort.recordings
    numeric = list(dict.fromkeys(column.name for table in tables for column in candidates(table, data_settings.target)))
    report = _of_cohort(source.labelled.noting(*source.notes), source.findings, data_settings)
    if not is_chosen:
        report["notes"].append("No feature column is chosen or checked yet. Add features.columns=[NAME,NAME].")
    return report | {
        "columns": sorted({name for table in tables for name in table.attribute_names}),
        "channels": [],
        "rates": {},
        "n_rows": sum(len(entry.rows) for entry in entries),
        "candidates": numeric,
        "features": features,
        "recordings": [{**_of_entry(e, source.labelled), "rows": len(e.rows), "notes": []} for e in entries],
    }


def inspect(
    data_settings: DataSettings, preprocess: Preprocess, feature_settings: FeatureSettings, workspace: Workspace
) -> dict[str, Any]:
    if any(dataset.holds_features for _, _, dataset in data_settings.datasets()):
        check_source(data_settings, preprocess, feature_settings)
        return _inspect_tables(label_cohort(data_settings, strict=False), data_settings, feature_settings)
    return _inspect_recordings(
        label_cohort(data_settings, strict=False), data_settings, preprocess.epoch_seconds, workspace
    )

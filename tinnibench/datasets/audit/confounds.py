"""Test whether the groups differ in who they are, or in how they were recorded."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.coverage import reading_findings
from tinnibench.datasets.audit.differences import confound, group_difference
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.occasions import Observation, occasion_findings
from tinnibench.datasets.audit.remedies import dataset_step, measured_step, personal_step
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.covariate_columns import Unit
from tinnibench.datasets.covariates import DatasetCovariates, as_series, covariates_by_dataset, recording_covariates
from tinnibench.datasets.profile import Profile

PERSONAL_TOPICS = {"site": "site", "age": "age", "sex": "sex", "hearing_loss": "hearing loss"}
"""The topic of each covariate that a table gives."""


class _MeasuredCovariate(NamedTuple):
    """A covariate that is measured in the data themselves."""

    column: str
    topic: str
    description: str
    """Its name in a sentence."""


_MEASURED_COVARIATES = (
    _MeasuredCovariate("length", "recording length", "recording length (s)"),
    _MeasuredCovariate("row_count", "number of rows", "number of rows"),
    _MeasuredCovariate("rate", "sampling rate", "sampling rate"),
    _MeasuredCovariate("channels", "channel set", "channel set"),
    _MeasuredCovariate("amplitude", "amplitude", "amplitude scale (µV)"),
    _MeasuredCovariate("mains_50", "mains noise", "mains noise at 50 Hz (dB)"),
    _MeasuredCovariate("mains_60", "mains noise", "mains noise at 60 Hz (dB)"),
)
_LEAST_HUM_DECIBELS = 3  # if nobody has this much, there is no hum to compare


def confounds(
    recordings: Sequence[tuple[Recording, Profile, str]], target: str, keys: Mapping[str, DatasetKey]
) -> list[Finding]:
    """Return the confounds among recordings, and what kept any from being checked.

    Each recording comes with its profile and its class. `keys` says how the command line names each dataset.
    """
    profiled_by_unit: dict[tuple[Person, str], list[tuple[Recording, Profile]]] = defaultdict(list)
    recordings_by_unit: dict[tuple[Person, str], list[Recording]] = defaultdict(list)
    observations = []
    for recording, profile, label in recordings:
        profiled_by_unit[recording.person, label].append((recording, profile))
        recordings_by_unit[recording.person, label].append(recording)
        observations.append(Observation(recording, label, profile.seconds))
    units = list(recordings_by_unit.values())
    classes = [label for _, label in recordings_by_unit]
    measured = recording_covariates(list(profiled_by_unit.values()))
    return occasion_findings(observations, target, keys) + covariate_findings(measured, units, classes, target, keys)


def covariate_findings(
    measured: pd.DataFrame,
    units: Sequence[Unit],
    classes: Sequence[str],
    target: str,
    keys: Mapping[str, DatasetKey] | None = None,
) -> list[Finding]:
    """Test each covariate within each dataset, and the datasets against each other.

    Each unit holds the entries of a person, or of a person in one class. `classes` and the rows of `measured`, which
    say how the data were recorded, are in the same order. `keys` says how the command line names each dataset; by
    default, `dataset`.
    """
    labels = pd.Series(classes)
    people = [unit[0].person for unit in units]
    datasets = covariates_by_dataset(units)
    findings = _dataset_confounds(people, labels, target)
    for dataset in datasets:
        key = keys[dataset.dataset] if keys else DatasetKey()
        findings += _measured_confounds(dataset, measured, people, labels, target, key)
        findings += _personal_confounds(dataset, units, labels, target, key)
    return findings + reading_findings(datasets, people, classes, target)


def _dataset_confounds(people: Sequence[Person], labels: pd.Series, target: str) -> list[Finding]:
    """Return a finding if the groups come from different datasets."""
    if target == "dataset":
        return []
    datasets = [person.dataset for person in people]
    evidence = group_difference(pd.Series(datasets), labels)
    if evidence is None:
        return []
    next_step = dataset_step(datasets, labels.tolist())
    description = "the dataset that they come from"
    return [confound(people, "the datasets together", description, evidence, topic="dataset", next_step=next_step)]


def _measured_confounds(
    dataset: DatasetCovariates,
    measured: pd.DataFrame,
    people: Sequence[Person],
    labels: pd.Series,
    target: str,
    key: DatasetKey,
) -> Iterator[Finding]:
    """Test how one dataset's groups were recorded. `measured`, `people` and `labels` cover all units of the run."""
    dataset_labels = labels[dataset.rows]
    for column, topic, description in _MEASURED_COVARIATES:
        if column not in measured or column == target:
            continue
        values = measured[column].iloc[dataset.rows]
        if column in ("mains_50", "mains_60") and values.max() < _LEAST_HUM_DECIBELS:
            continue
        evidence = group_difference(values, dataset_labels)
        if evidence:
            next_step = measured_step(column, topic, values, dataset_labels.tolist(), key)
            tested_people = [people[row] for row in values.dropna().index]
            yield confound(tested_people, dataset.dataset, description, evidence, topic=topic, next_step=next_step)


def _personal_confounds(
    dataset: DatasetCovariates, units: Sequence[Unit], labels: pd.Series, target: str, key: DatasetKey
) -> Iterator[Finding]:
    """Test site, age, sex and hearing loss in one dataset. `units` and `labels` are those of the whole run."""
    dataset_units = [units[row] for row in dataset.rows]
    dataset_labels = labels[dataset.rows]
    for name, topic in PERSONAL_TOPICS.items():
        covariate = dataset.covariates[name]
        if not covariate.columns or covariate.is_target(target):
            continue
        values = as_series(covariate.values, covariate.is_numeric).set_axis(dataset.rows)
        evidence = group_difference(values, dataset_labels)
        if evidence:
            is_site_by_other_name = name == "site" and covariate.columns[0] != "site"
            description = f"site ({covariate.columns[0]})" if is_site_by_other_name else topic
            next_step = personal_step(covariate, topic, dataset_units, dataset_labels.tolist(), key)
            tested_people = [units[row][0].person for row in values.dropna().index]
            yield confound(tested_people, dataset.dataset, description, evidence, topic=topic, next_step=next_step)

"""Test whether the groups (the classes) differ in who they are, or in how they were recorded.

- A *confound* is such a difference, for example in age: a model could learn it in place of the class.
- A *covariate* is a property that is tested. *Personal* ones come from the participants table (site, age, sex and
  hearing loss). *Measured* ones come from the data themselves, such as the recording length.
- A *unit* is one person's recordings or table rows. A person who is in several classes has one unit for each class.
- The `target` is the column that gives the classes, and a *label* is one unit's class.
- A *topic* is a finding's subject in a word or two, such as `hearing loss`.
- A `DatasetKey` says how the command line names a dataset, for advice such as `dataset.where.sex=F`.
"""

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
from tinnibench.datasets.covariate_columns import Covariate, Unit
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
    """Return the confounds among recordings, and findings on the covariates that could not be read or checked.

    Each item of `recordings` is a recording, its profile (a summary of its signal) and its class. The recordings are
    gathered into units. Then the groups are compared in their conditions and visits, and in all covariates. `keys` has
    each dataset's key, by the dataset's name.
    """
    observations = [Observation(recording, label, amount=profile.seconds) for recording, profile, label in recordings]
    profiled_units, unit_labels = _gather_into_units(recordings)
    units = []
    for profiled_unit in profiled_units:
        units.append([recording for recording, _ in profiled_unit])
    measured_covariates = recording_covariates(profiled_units)  # a row for each unit: its length, rate, amplitude, ...
    condition_and_visit_findings = occasion_findings(observations, target, keys)
    return condition_and_visit_findings + covariate_findings(measured_covariates, units, unit_labels, target, keys)


def _gather_into_units(
    recordings: Sequence[tuple[Recording, Profile, str]],
) -> tuple[list[list[tuple[Recording, Profile]]], list[str]]:
    """Group recordings by person and class. Return each unit's recordings with their profiles, and each unit's class."""
    unit_by_person_and_label: dict[tuple[Person, str], list[tuple[Recording, Profile]]] = defaultdict(list)
    for recording, profile, label in recordings:
        unit_by_person_and_label[recording.person, label].append((recording, profile))
    unit_labels = [label for (_person, label) in unit_by_person_and_label]
    return list(unit_by_person_and_label.values()), unit_labels


def covariate_findings(
    measured: pd.DataFrame,
    units: Sequence[Unit],
    classes: Sequence[str],
    target: str,
    keys: Mapping[str, DatasetKey] | None = None,
) -> list[Finding]:
    """Return a finding for each covariate in which the groups of a dataset differ.

    There are also findings if the groups come from different datasets, and if a table's covariates could not be read or
    checked.

    `units`, `classes` and the rows of `measured` have one item for each unit, in the same order. `measured` has a
    column for each measured covariate. `keys` has each dataset's key by its name; without it, advice uses `dataset`.
    """
    labels = pd.Series(classes)
    people = [unit[0].person for unit in units]  # all items of a unit have the same person
    covariates_of_datasets = covariates_by_dataset(units)  # each dataset's personal covariates, from its table
    findings = _dataset_confounds(people, labels, target)
    for dataset_covariates in covariates_of_datasets:
        key = keys[dataset_covariates.dataset] if keys else DatasetKey()
        findings += _measured_confounds(dataset_covariates, measured, people, labels, target, key)
        findings += _personal_confounds(dataset_covariates, units, labels, target, key)
    unread_or_unchecked_findings = reading_findings(covariates_of_datasets, people, classes, target)
    return findings + unread_or_unchecked_findings


def _dataset_confounds(people: Sequence[Person], labels: pd.Series, target: str) -> list[Finding]:
    """Return a finding if the groups come from different datasets, unless the datasets themselves are the classes.

    `people` and `labels` have one item for each unit.
    """
    if target == "dataset":
        return []
    dataset_of_each_unit = [person.dataset for person in people]
    evidence = group_difference(pd.Series(dataset_of_each_unit), labels)  # None unless significant and large
    if evidence is None:
        return []
    next_step = dataset_step(dataset_of_each_unit, labels.tolist())
    finding = confound(
        people,
        dataset="the datasets together",
        covariate="the dataset that they come from",
        evidence=evidence,
        topic="dataset",
        next_step=next_step,
    )
    return [finding]


def _measured_confounds(
    dataset: DatasetCovariates,
    measured: pd.DataFrame,
    people: Sequence[Person],
    labels: pd.Series,
    target: str,
    key: DatasetKey,
) -> Iterator[Finding]:
    """Yield a finding for each measured covariate, such as the recording length, in which one dataset's groups differ.

    `measured`, `people` and `labels` cover all units of the run, and `dataset.rows` are the indices of this dataset's
    units. A covariate is skipped if it was not measured or is the target. Mains hum is skipped if nobody has any.
    """
    dataset_labels = labels[dataset.rows]
    for column, topic, description in _MEASURED_COVARIATES:
        if column not in measured or column == target:
            continue
        values = measured[column].iloc[dataset.rows]
        nobody_has_hum = column in ("mains_50", "mains_60") and values.max() < _LEAST_HUM_DECIBELS
        if nobody_has_hum:
            continue
        evidence = group_difference(values, dataset_labels)  # None unless significant and large
        if evidence:
            next_step = measured_step(column, topic, values, dataset_labels.tolist(), key)
            indices_of_units_with_value = values.dropna().index  # counted over the whole run, like `people`
            tested_people = [people[unit_index] for unit_index in indices_of_units_with_value]
            yield confound(tested_people, dataset.dataset, description, evidence, topic=topic, next_step=next_step)


def _personal_confounds(
    dataset: DatasetCovariates, units: Sequence[Unit], labels: pd.Series, target: str, key: DatasetKey
) -> Iterator[Finding]:
    """Yield a finding for each of site, age, sex and hearing loss in which one dataset's groups differ.

    `units` and `labels` cover the whole run, and `dataset.rows` are the indices of this dataset's units. A covariate is
    skipped if no column gives it, or if it is the target.
    """
    dataset_units = [units[unit_index] for unit_index in dataset.rows]
    dataset_labels = labels[dataset.rows]
    for name, topic in PERSONAL_TOPICS.items():
        covariate = dataset.covariates[name]
        if not covariate.columns or covariate.is_target(target):
            continue
        # Index the values like `dataset_labels`: by each unit's position in the whole run.
        values = as_series(covariate.values, covariate.is_numeric).set_axis(dataset.rows)
        evidence = group_difference(values, dataset_labels)  # None unless significant and large
        if evidence:
            description = _describe_personal_covariate(covariate, topic)
            next_step = personal_step(covariate, topic, dataset_units, dataset_labels.tolist(), key)
            units_with_value = [units[unit_index] for unit_index in values.dropna().index]
            tested_people = [unit[0].person for unit in units_with_value]
            yield confound(tested_people, dataset.dataset, description, evidence, topic=topic, next_step=next_step)


def _describe_personal_covariate(covariate: Covariate, topic: str) -> str:
    """Return a covariate's name for a message: its `topic`, or `site (hospital)` for sites from a column `hospital`."""
    first_column = covariate.columns[0]
    if covariate.name == "site" and first_column != "site":
        return f"site ({first_column})"
    return topic

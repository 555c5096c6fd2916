"""Whether the groups differ in who they are, or in how they were recorded."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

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

_LEAST_HUM_DECIBELS = 3
# What is measured in the data: its topic, and its name in a sentence.
_MEASURED = {
    "length": ("recording length", "recording length (s)"),
    "row_count": ("number of rows", "number of rows"),
    "rate": ("sampling rate", "sampling rate"),
    "channels": ("channel set", "channel set"),
    "amplitude": ("amplitude", "amplitude scale (µV)"),
    "mains_50": ("mains noise", "mains noise at 50 Hz (dB)"),
    "mains_60": ("mains noise", "mains noise at 60 Hz (dB)"),
}
PERSONAL_TOPICS = {"site": "site", "age": "age", "sex": "sex", "hearing_loss": "hearing loss"}
"""The topic of each covariate that a table gives."""


def confounds(
    recordings: Sequence[tuple[Recording, Profile, str]], target: str, keys: Mapping[str, DatasetKey]
) -> list[Finding]:
    """The confounds among recordings, each given with its profile and its class, and what kept any from being checked."""
    profiled: dict[tuple[Person, str], list[tuple[Recording, Profile]]] = defaultdict(list)
    for recording, profile, label in recordings:
        profiled[recording.person, label].append((recording, profile))
    units = [[recording for recording, _ in unit] for unit in profiled.values()]
    measured = recording_covariates(list(profiled.values()))
    observations = [Observation(recording, label, profile.seconds) for recording, profile, label in recordings]
    return [
        *occasion_findings(observations, target, keys),
        *covariate_findings(measured, units, [label for _, label in profiled], target, keys),
    ]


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
    labels, people = pd.Series(classes), [unit[0].person for unit in units]
    datasets = covariates_by_dataset(units)
    findings = _dataset_confounds(people, labels, target)
    for part in datasets:
        key = keys[part.dataset] if keys else DatasetKey()
        findings += _measured_confounds(part, measured, people, labels, target, key)
        findings += _personal_confounds(part, units, labels, target, key)
    return findings + reading_findings(datasets, people, classes, target)


def _dataset_confounds(people: Sequence[Person], labels: pd.Series, target: str) -> list[Finding]:
    if target == "dataset":
        return []
    datasets = [person.dataset for person in people]
    evidence = group_difference(pd.Series(datasets), labels)
    if evidence is None:
        return []
    next_step = dataset_step(datasets, labels.tolist())
    what = "the dataset that they come from"
    return [confound(people, "the datasets together", what, evidence, topic="dataset", next_step=next_step)]


def _measured_confounds(
    part: DatasetCovariates,
    measured: pd.DataFrame,
    people: Sequence[Person],
    labels: pd.Series,
    target: str,
    key: DatasetKey,
) -> Iterator[Finding]:
    for name, (topic, what) in _MEASURED.items():
        if name not in measured or name == target:
            continue
        values = measured[name].iloc[part.rows]
        if name in ("mains_50", "mains_60") and values.max() < _LEAST_HUM_DECIBELS:
            continue
        if evidence := group_difference(values, labels[part.rows]):
            next_step = measured_step(name, topic, values, labels[part.rows].tolist(), key)
            tested = [people[row] for row in values.dropna().index]
            yield confound(tested, part.dataset, what, evidence, topic=topic, next_step=next_step)


def _personal_confounds(
    part: DatasetCovariates, units: Sequence[Unit], labels: pd.Series, target: str, key: DatasetKey
) -> Iterator[Finding]:
    for name, topic in PERSONAL_TOPICS.items():
        covariate = part.covariates[name]
        if not covariate.columns or covariate.is_target(target):
            continue
        values = as_series(covariate.values, covariate.is_numeric).set_axis(part.rows)
        if evidence := group_difference(values, labels[part.rows]):
            has_other_header = name == "site" and covariate.columns[0] != "site"
            what = f"site ({covariate.columns[0]})" if has_other_header else topic
            members = [units[row] for row in part.rows]
            next_step = personal_step(covariate, topic, members, labels[part.rows].tolist(), key)
            tested = [units[row][0].person for row in values.dropna().index]
            yield confound(tested, part.dataset, what, evidence, topic=topic, next_step=next_step)

"""Audit tables of features for copied rows and confounds, and leave the copies out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.columns import Units
from tinnibench.datasets.audit.confounds import PERSONAL_TOPICS, covariate_findings
from tinnibench.datasets.audit.coverage import why_unchecked
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.identical_rows import copied_rows
from tinnibench.datasets.audit.occasions import OCCASIONS, Observation, occasion_findings, stated_occasion
from tinnibench.datasets.cohort import Person, column_name
from tinnibench.datasets.covariate_columns import read_covariates
from tinnibench.datasets.covariate_headers import read_header
from tinnibench.datasets.covariates import unit_covariates
from tinnibench.datasets.feature_table.choosing import candidates
from tinnibench.datasets.feature_table.entries import RowGroup
from tinnibench.errors import listed
from tinnibench.sources.audit import linked_sets
from tinnibench.sources.labels import Labelled
from tinnibench.sources.table_columns import ChosenColumns, Part, parts_of


def entry_of_row(entries: Sequence[RowGroup]) -> Array:
    """For each of the run's rows, the index of its entry."""
    return np.repeat(np.arange(len(entries)), [len(entry.rows) for entry in entries])


def units_of(labelled: Labelled[RowGroup]) -> Units:
    entries = labelled.cohort.recordings
    index: dict[tuple[Person, str], int] = {}
    of_entry = np.array([index.setdefault((entry.person, labelled.label(entry)), len(index)) for entry in entries])
    people, labels = zip(*index, strict=True)
    return Units(people, np.array(labels), of_entry[entry_of_row(entries)])


def _row_counts(units: Sequence[Sequence[RowGroup]]) -> pd.DataFrame:
    return pd.DataFrame({"row_count": [float(sum(len(entry.rows) for entry in unit)) for unit in units]})


def table_covariates(units: Sequence[Sequence[RowGroup]]) -> pd.DataFrame:
    """A row for each group of one person's entries. The number of their rows stands for the recordings' length."""
    return unit_covariates(units).join(_row_counts(units))


def _names_covariate(name: str) -> bool:
    header = read_header(column_name(name))
    return header is not None and header.is_certain


def _measurements(part: Part, target: str) -> dict[str, Array]:
    """The columns that look measured: they have fractions, and most of their values differ."""
    covariates = [column for role, column in part.table.roles.items() if _names_covariate(role)]
    measurements = {}
    for column in candidates(part.table, target):
        values = column.numbers[part.rows]
        is_covariate = column in covariates or _names_covariate(column.name)
        if not is_covariate and column.has_fractions and len(pd.unique(values)) > len(values) / 2:
            measurements[column_name(column.name)] = values
    return measurements


def _shared_measurements(parts: Sequence[Part], target: str) -> list[Array]:
    by_part = [_measurements(part, target) for part in parts]
    shared = [name for name in by_part[0] if all(name in measurements for measurements in by_part)]
    return [np.concatenate([measurements.pop(name) for measurements in by_part]) for name in shared]


def _copies(entries: Sequence[RowGroup], choices: Sequence[ChosenColumns], target: str) -> list[list[RowGroup]]:
    """For each copied row, the entries that hold it.

    Rows are compared in all measured columns, so that runs on other columns of a table leave out the same people.
    They are also compared in the chosen columns alone, since a clinical column can hide a copy.
    """
    people = {person: index for index, person in enumerate(dict.fromkeys(entry.person for entry in entries))}
    entry_index = entry_of_row(entries)
    owners = np.array([people[entry.person] for entry in entries])[entry_index]
    copied = copied_rows(_shared_measurements(parts_of(entries), target), owners)
    for chosen in choices:
        copied += copied_rows([values for _, values in chosen.numbers(with_log=False)], owners)
    distinct = dict.fromkeys(tuple(rows.tolist()) for rows in copied)
    return [[entries[entry_index[row]] for row in rows] for rows in distinct]


def without_copies(
    labelled: Labelled[RowGroup], choices: Sequence[ChosenColumns], target: str, keep: bool
) -> tuple[Labelled[RowGroup], list[Finding]]:
    """Ids that share a row are one person: the id with the most rows stays, or none if their labels conflict."""
    entries = labelled.cohort.recordings
    copies_of, row_counts = defaultdict(list), Counter[Person]()
    for entry in entries:
        row_counts[entry.person] += len(entry.rows)
    links = []
    for holders in _copies(entries, choices, target):
        copies_of[holders[0].person].append(holders)
        links += [(holders[0].person, holder.person) for holder in holders[1:]]

    findings, reasons = [], dict[Person, str]()
    for linked in sorted(map(sorted, linked_sets(links))):
        copies = [holders for person in linked for holders in copies_of[person]]
        conflict = any(len({labelled.label(holder) for holder in holders}) > 1 for holders in copies)
        staying = None if conflict else max(linked, key=lambda person: row_counts[person])
        fate = "the labels conflict, so all are left out" if conflict else "the id with the most rows is kept"
        if keep:
            fate = "they are kept, which makes a run leaky"
        else:
            reasons |= {person: f"duplicate: {fate}" for person in linked if person != staying}
        summary = f"Identical rows appear under {len(linked)} ids; {fate}."
        examples = [" = ".join(f"{holder.dataset}/{holder.name}" for holder in holders) for holders in copies]
        findings.append(Finding.about("duplicate", linked, summary, f"{listed(dict.fromkeys(examples), 2)}."))
    return labelled.without((entry, reasons[entry.person]) for entry in entries if entry.person in reasons), findings


def confound_findings(labelled: Labelled[RowGroup], target: str, keys: Mapping[str, DatasetKey]) -> list[Finding]:
    units = defaultdict(list)
    for entry in labelled.cohort.recordings:
        units[entry.person, labelled.label(entry)].append(entry)
    entries = list(units.values())
    observations = [Observation(entry, labelled.label(entry), len(entry.rows)) for entry in labelled.cohort.recordings]
    return [
        *occasion_findings(observations, target, keys),
        *covariate_findings(_row_counts(entries), entries, [label for _, label in units], target, keys),
    ]


def tested_topics(labelled: Labelled[RowGroup], dataset: str, target: str) -> set[str]:
    """The confounds for which one table has the columns, so that its own audit decides them for this run's subjects."""
    entries = [entry for entry in labelled.cohort.recordings if entry.dataset == dataset]
    labels = [labelled.label(entry) for entry in entries]
    topics = {column for column in OCCASIONS if any(stated_occasion(entry, column) for entry in entries)}
    for name, covariate in read_covariates([[entry] for entry in entries]).items():
        if why_unchecked(covariate, labels, target) is None:
            topics.add(PERSONAL_TOPICS[name])
    return topics

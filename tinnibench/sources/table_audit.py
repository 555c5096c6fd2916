"""Audit tables of features for confounds, and their chosen columns for missing cells and for giving the class away."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.columns import Units, column_findings, missing_code_findings
from tinnibench.datasets.audit.confounds import PERSONAL_TOPICS, covariate_findings
from tinnibench.datasets.audit.coverage import why_unchecked
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.occasions import OCCASIONS, Observation, occasion_findings, stated_occasion
from tinnibench.datasets.covariate_columns import read_covariates
from tinnibench.datasets.covariates import unit_covariates
from tinnibench.datasets.feature_table.entries import RowGroup, entry_of_row
from tinnibench.errors import listed
from tinnibench.sources.labels import Labelled
from tinnibench.sources.table_columns import ChosenColumns


def table_covariates(units: Sequence[Sequence[RowGroup]]) -> pd.DataFrame:
    """Return a row of covariates for each group of one person's entries.

    The number of their rows stands for the length of their recordings.
    """
    return unit_covariates(units).join(_row_counts(units))


def _row_counts(units: Sequence[Sequence[RowGroup]]) -> pd.DataFrame:
    counts = []
    for unit in units:
        counts.append(float(sum(len(entry.rows) for entry in unit)))
    return pd.DataFrame({"row_count": counts})


def confound_findings(labelled: Labelled[RowGroup], target: str, keys: Mapping[str, DatasetKey]) -> list[Finding]:
    """Return findings on classes that differ in condition or visit, in a covariate, or in their number of rows."""
    observations = [Observation(entry, labelled.label(entry), len(entry.rows)) for entry in labelled.cohort.recordings]
    entries_by_unit = labelled.units()
    units = list(entries_by_unit.values())
    labels = [label for _, label in entries_by_unit]
    return [
        *occasion_findings(observations, target, keys),
        *covariate_findings(_row_counts(units), units, labels, target, keys),
    ]


def not_tested_again(
    exported_findings: Mapping[str, Sequence[Finding]], labelled: Labelled[RowGroup], target: str
) -> list[Finding]:
    """Return the findings that were stored with each table's export, less the confounds that its own audit tests.

    Those would be shown twice, and would stay after a setting such as `condition=` has removed them.
    """
    remaining = []
    for dataset, findings in exported_findings.items():
        has_topics = any(finding.topic for finding in findings)
        tested = _tested_topics(labelled, dataset, target) if has_topics else set()
        remaining += [finding for finding in findings if finding.topic not in tested]
    return remaining


def _tested_topics(labelled: Labelled[RowGroup], dataset: str, target: str) -> set[str]:
    """Return the confounds for which one table has the columns, so that its own audit decides them for this run."""
    entries = labelled.entries_of(dataset)
    labels = [labelled.label(entry) for entry in entries]
    topics = set()
    for column in OCCASIONS:
        if any(stated_occasion(entry, column) for entry in entries):
            topics.add(column)
    for name, covariate in read_covariates([[entry] for entry in entries]).items():
        if why_unchecked(covariate, labels, target) is None:
            topics.add(PERSONAL_TOPICS[name])
    return topics


def audit_columns(labelled: Labelled[RowGroup], chosen: ChosenColumns) -> tuple[list[Finding], list[str]]:
    """Return findings and notes on one choice of feature columns."""
    columns = dict(chosen.numbers())
    notes = [f"Feature columns ({len(columns)}): {listed(columns, most=12)}.", *chosen.notes]
    notes += _missing_cell_notes(columns)
    if chosen.mark:
        notes.append(
            f"The run is {chosen.mark} at best, because of the marked columns {listed(chosen.marks, most=3)}. "
            "For a safe score, choose other columns, or run on the recordings."
        )
    units = _units_of_rows(labelled)
    findings = [*column_findings(columns, units), *missing_code_findings(chosen.numbers(with_log=False), units)]
    return findings, notes


def _units_of_rows(labelled: Labelled[RowGroup]) -> Units:
    """Return the person and class of each unit, and the unit of each of the run's rows."""
    entries = labelled.cohort.recordings
    index_by_unit = {unit: index for index, unit in enumerate(labelled.units())}
    unit_of_entry = np.array([index_by_unit[entry.person, labelled.label(entry)] for entry in entries])
    people, labels = zip(*index_by_unit, strict=True)
    return Units(people, np.array(labels), unit_of_entry[entry_of_row(entries)])


def _missing_cell_notes(columns: Mapping[str, Array]) -> list[str]:
    """Return a note on the missing cells of the feature columns, if there are any."""
    gaps = {name: np.isnan(values) for name, values in columns.items() if np.isnan(values).any()}
    if not gaps:
        return []
    n_missing = sum(int(is_missing.sum()) for is_missing in gaps.values())
    n_cells = sum(len(values) for values in columns.values())
    note = (
        f"{n_missing} of {n_cells} cells are missing, in {listed(gaps, most=5)}. "
        "Each fold imputes them with the median of its training rows; group statistics leave them out."
    )
    if len(gaps) == len(columns):
        n_empty_rows = int(np.all(list(gaps.values()), axis=0).sum())
        if n_empty_rows:
            note += (
                f" {n_empty_rows} rows have no feature at all; delete them, or name their subjects in dataset.exclude."
            )
    return [note]

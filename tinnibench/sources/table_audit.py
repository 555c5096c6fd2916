"""Audit tables of features for confounds, and their chosen columns for missing cells and for giving the class away.

Terms:

- An *entry* (`RowGroup`) is the rows that a table has of one recording. A *unit* is one person's entries of one class.
- A *confound* is something other than the target in which the classes differ. The `topic` of its finding says what that
  is, such as `age`, `site` or `condition`.
- A column's *mark* (`transductive` or `leaky`) names the best protocol that a run on the column can have.
"""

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
    """Return a row of covariates, such as age and sex, for each unit.

    One covariate is the unit's number of table rows, which stands in for the length of its recordings.
    """
    return unit_covariates(units).join(_row_counts(units))


def _row_counts(units: Sequence[Sequence[RowGroup]]) -> pd.DataFrame:
    counts = []
    for unit in units:
        counts.append(float(sum(len(entry.rows) for entry in unit)))
    return pd.DataFrame({"row_count": counts})


def confound_findings(
    labelled: Labelled[RowGroup], target: str, key_by_dataset: Mapping[str, DatasetKey]
) -> list[Finding]:
    """Return findings on classes that differ in condition or visit, in a covariate, or in their number of rows.

    `key_by_dataset` says how the command line names each dataset, such as `pool`, for the findings' next steps.
    """
    observations = []
    for entry in labelled.cohort.recordings:
        observations.append(Observation(entry, labelled.label(entry), amount=len(entry.rows)))
    findings = occasion_findings(observations, target, key_by_dataset)

    units = []
    label_by_unit = []
    for (_person, label), unit in labelled.units().items():
        units.append(unit)
        label_by_unit.append(label)
    return findings + covariate_findings(
        measured=_row_counts(units), units=units, classes=label_by_unit, target=target, keys=key_by_dataset
    )


def drop_retested_confounds(
    stored_findings_by_dataset: Mapping[str, Sequence[Finding]], labelled: Labelled[RowGroup], target: str
) -> list[Finding]:
    """Return the findings that were stored when the tables were exported, without the confounds that this run tests again.

    For example, the export may have found that the classes differ in age. If the table has a column of ages, this run
    tests age itself, and the stored finding is dropped. It would otherwise be shown twice, or would still be shown
    after a setting such as `condition=` has removed the confound.
    """
    kept_findings: list[Finding] = []
    for dataset, findings in stored_findings_by_dataset.items():
        # A finding without a topic is always kept. If no finding has one, the table's covariates need not be read.
        if not any(finding.topic for finding in findings):
            kept_findings += findings
            continue
        retested_topics = _topics_testable_in_table(labelled, dataset, target)
        kept_findings += [finding for finding in findings if finding.topic not in retested_topics]
    return kept_findings


def _topics_testable_in_table(labelled: Labelled[RowGroup], dataset: str, target: str) -> set[str]:
    """Return the topics of the confounds that this run can test in one dataset's table, such as `{"age", "visit"}`.

    The condition or the visit can be tested if any entry states it. A covariate can be tested if the audit sees no
    reason to leave it unchecked, such as missing values.
    """
    entries = labelled.entries_of(dataset)
    labels = [labelled.label(entry) for entry in entries]
    topics = set()
    for column in OCCASIONS:  # `condition` and `visit`
        if any(stated_occasion(entry, column) for entry in entries):
            topics.add(column)
    one_unit_per_entry = [[entry] for entry in entries]  # so that each covariate's values line up with `labels`
    for name, covariate in read_covariates(one_unit_per_entry).items():
        can_be_checked = why_unchecked(covariate, labels, target) is None
        if can_be_checked:
            topics.add(PERSONAL_TOPICS[name])
    return topics


def audit_columns(labelled: Labelled[RowGroup], chosen: ChosenColumns) -> tuple[list[Finding], list[str]]:
    """Return findings and notes on one choice of feature columns.

    The findings include columns that give the class away, and numbers such as -999 that look like codes for a missing
    value. Codes are looked for before any logarithm is taken. The notes list the columns, their missing cells and their
    marks.
    """
    values_by_feature = dict(chosen.numbers())
    notes = [f"Feature columns ({len(values_by_feature)}): {listed(values_by_feature, most=12)}.", *chosen.notes]
    notes += _missing_cell_notes(values_by_feature)
    if chosen.mark:
        notes.append(
            f"The run is {chosen.mark} at best, because of the marked columns {listed(chosen.marks, most=3)}. "
            "For a safe score, choose other columns, or run on the recordings."
        )
    units = _units_of_rows(labelled)
    findings = [
        *column_findings(values_by_feature, units),
        *missing_code_findings(chosen.numbers(with_log=False), units),
    ]
    return findings, notes


def _units_of_rows(labelled: Labelled[RowGroup]) -> Units:
    """Return the person and class of each unit, and for each row of the run the index of its unit."""
    entries = labelled.cohort.recordings
    person_and_label_by_unit = list(labelled.units())
    people = tuple(person for person, _ in person_and_label_by_unit)
    labels = np.array([label for _, label in person_and_label_by_unit])

    unit_index_by_person_and_label = {pair: index for index, pair in enumerate(person_and_label_by_unit)}
    person_and_label_by_entry = [(entry.person, labelled.label(entry)) for entry in entries]
    unit_index_by_entry = np.array([unit_index_by_person_and_label[pair] for pair in person_and_label_by_entry])
    entry_index_by_row = entry_of_row(entries)
    return Units(people, labels, of_row=unit_index_by_entry[entry_index_by_row])


def _missing_cell_notes(values_by_feature: Mapping[str, Array]) -> list[str]:
    """Return a note that counts the missing cells of the feature columns, or an empty list if no cell is missing.

    The note also counts the rows in which every feature is missing.
    """
    is_missing_by_feature = {
        name: np.isnan(values) for name, values in values_by_feature.items() if np.isnan(values).any()
    }
    if not is_missing_by_feature:
        return []
    n_missing = sum(int(is_missing.sum()) for is_missing in is_missing_by_feature.values())
    n_cells = sum(len(values) for values in values_by_feature.values())
    note = (
        f"{n_missing} of {n_cells} cells are missing, in {listed(is_missing_by_feature, most=5)}. "
        "Each fold imputes them with the median of its training rows; group statistics leave them out."
    )
    # A row can lack all features only if every feature has a missing cell.
    every_feature_has_gaps = len(is_missing_by_feature) == len(values_by_feature)
    if every_feature_has_gaps:
        is_missing_cell = np.array(list(is_missing_by_feature.values()))  # (features, rows)
        is_empty_row = is_missing_cell.all(axis=0)
        n_empty_rows = int(is_empty_row.sum())
        if n_empty_rows:
            note += (
                f" {n_empty_rows} rows have no feature at all; delete them, or name their subjects in dataset.exclude."
            )
    return [note]

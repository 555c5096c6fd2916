"""Tables of features as a source of rows. Nothing is cleaned or computed: the chosen columns are the features."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.columns import column_findings, missing_code_findings
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person
from tinnibench.datasets.feature_table.entries import RowGroup
from tinnibench.datasets.feature_table.sidecar import earlier_findings
from tinnibench.errors import UserError, listed
from tinnibench.evaluation.rows import Rows
from tinnibench.features.block import Influence
from tinnibench.features.fold_tables import Table
from tinnibench.sources.equal_ids import audit_equal_ids
from tinnibench.sources.joining import joined_findings
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings, FeatureSettings
from tinnibench.sources.table_audit import (
    confound_findings,
    entry_of_row,
    table_covariates,
    tested_topics,
    units_of,
    without_copies,
)
from tinnibench.sources.table_columns import ChosenColumns, chosen_columns


@dataclass(frozen=True)
class GivenTable:
    """One table for all folds. `shaped_by` says whose data its columns were fitted on, by their marks."""

    given: Table
    shaped_by: Influence
    seconds: float = 0.0

    def table(self, fold: int) -> Table:
        return self.given

    def influence(self, fold: int) -> Influence:
        return self.shaped_by

    def extra_files(self) -> dict[str, Any]:
        return {}


def _mean_by_entry(values: Array, entry_index: Array) -> Array:
    """The mean of each entry's cells that are not missing; NaN where it has none."""
    known = ~np.isnan(values)
    counts = np.bincount(entry_index, known)
    return np.asarray(np.bincount(entry_index, np.where(known, values, 0)) / np.where(counts > 0, counts, np.nan))


@dataclass(frozen=True)
class TableRows:
    labelled: Labelled[RowGroup]
    rows: Rows
    target: str
    chosen: ChosenColumns
    """The columns that the run's own settings choose; tuning may try others."""

    @property
    def findings(self) -> tuple[Finding, ...]:
        return ()

    @property
    def log(self) -> list[dict[str, object]]:
        return [
            {**entry.person._asdict(), "recording": entry.shown_name, "epochs": len(entry.rows), "notes": ""}
            for entry in self.labelled.cohort.recordings
        ]

    def tables(
        self,
        feature_settings: FeatureSettings,
        training: Sequence[Collection[Person]],
        labels: Sequence[str],
        workspace: Workspace,
    ) -> GivenTable:
        entries = self.labelled.cohort.recordings
        chosen, entry_index = chosen_columns(entries, feature_settings, self.target), entry_of_row(entries)
        values = np.empty((len(self.rows), len(chosen.columns)))
        for index, (_, numbers) in enumerate(chosen.numbers()):
            values[:, index] = _mean_by_entry(numbers, entry_index) if feature_settings.rows == "recording" else numbers
        everyone, nobody = frozenset(self.rows.people), frozenset[Person]()
        influence = Influence(everyone if chosen.mark else nobody, everyone if chosen.mark == "leaky" else nobody)
        return GivenTable(Table(values, tuple(chosen.columns)), influence)

    def facts(self) -> dict[str, Any]:
        chosen = self.chosen
        return {
            "source": "table",
            "table_rows": sum(len(part.rows) for part in chosen.parts),
            "feature_names": list(chosen.columns),
            "logged": [name for name in chosen.columns if name in chosen.logged],
            "missing_cells": sum(int(np.isnan(values).sum()) for _, values in chosen.numbers()),
        }


@dataclass(frozen=True)
class TableSource:
    labelled: Labelled[RowGroup]
    target: str
    findings: tuple[Finding, ...]
    keeps_copies: bool
    fingerprint: str
    notes: tuple[str, ...]
    channel_seconds: float = 0.0

    def settled_preprocessing(self) -> dict[str, Any]:
        return {}

    def expected_rows(self, feature_settings: FeatureSettings) -> int:
        return sum(self._row_counts(feature_settings))

    def _row_counts(self, feature_settings: FeatureSettings) -> list[int]:
        return [
            1 if feature_settings.rows == "recording" else len(entry.rows) for entry in self.labelled.cohort.recordings
        ]

    def covariates(self, units: Sequence[Sequence[RowGroup]]) -> pd.DataFrame:
        return table_covariates(units)

    def prepare(self, feature_settings: FeatureSettings, workspace: Workspace) -> TableRows:
        rows = self.labelled.rows(self._row_counts(feature_settings))
        chosen = chosen_columns(self.labelled.cohort.recordings, feature_settings, self.target)
        return TableRows(self.labelled, rows, self.target, chosen)


def _missing_note(columns: dict[str, Array]) -> list[str]:
    gaps = {name: np.isnan(values) for name, values in columns.items() if np.isnan(values).any()}
    if not gaps:
        return []
    rows = len(next(iter(columns.values())))
    text = (
        f"{sum(int(gap.sum()) for gap in gaps.values())} of {rows * len(columns)} cells are missing, in {listed(gaps, 5)}. "
        "Each fold imputes them with the median of its training rows; group statistics leave them out."
    )
    if len(gaps) == len(columns) and (empty := int(np.all(list(gaps.values()), axis=0).sum())):
        text += f" {empty} rows have no feature at all; delete them, or name their subjects in dataset.exclude."
    return [text]


def _audit_columns(labelled: Labelled[RowGroup], chosen: ChosenColumns) -> tuple[list[Finding], list[str]]:
    """Findings and notes on one choice of columns."""
    columns = dict(chosen.numbers())
    notes = [f"Feature columns ({len(columns)}): {listed(columns, 12)}.", *chosen.notes, *_missing_note(columns)]
    if chosen.mark:
        notes.append(
            f"The run is {chosen.mark} at best, because of the marked columns {listed(chosen.marks, 3)}. "
            "For a safe score, choose other columns, or run on the recordings."
        )
    units = units_of(labelled)
    return [*column_findings(columns, units), *missing_code_findings(chosen.numbers(with_log=False), units)], notes


def _fingerprint(labelled: Labelled[RowGroup], findings: Sequence[Finding]) -> str:
    entries = labelled.cohort.recordings
    contents = [
        (entry.person, entry.name, entry.table.fingerprint, entry.rows, labelled.label(entry), entry.condition)
        for entry in entries
    ]
    covariates = table_covariates([[entry] for entry in entries]).to_dict("list")
    return digest(contents, covariates, labelled.classes, labelled.kind, [finding.summary for finding in findings])


def _refuse_emptied(labelled: Labelled[RowGroup], copies: Sequence[Finding]) -> None:
    """Stop if leaving out the copied rows took everyone from a table."""
    remaining = {entry.dataset for entry in labelled.cohort.recordings}
    emptied = [name for name in labelled.names if name not in remaining]
    if emptied and copies:
        raise UserError(
            f"Nobody of {listed(emptied)} is left without the copied rows. {copies[0].message}\n"
            "Check the ids and the labels, and that no two tables hold the same people."
        )


def _not_tested_again(
    carried: Mapping[str, Sequence[Finding]], labelled: Labelled[RowGroup], target: str
) -> list[Finding]:
    """The findings of each table's export, less the confounds that the table's own audit tests.

    Those would be shown twice, and would stay after a setting such as `condition=` has removed them.
    """
    findings = []
    for dataset, of_dataset in carried.items():
        has_topics = any(finding.topic for finding in of_dataset)
        tested = tested_topics(labelled, dataset, target) if has_topics else set()
        findings += [finding for finding in of_dataset if finding.topic not in tested]
    return findings


def open_tables(
    labelled: Labelled[RowGroup], data_settings: DataSettings, variants: Sequence[FeatureSettings]
) -> TableSource:
    """Audit the tables, and the columns that each of the `variants` of the features chooses."""
    choices = [chosen_columns(labelled.cohort.recordings, variant, data_settings.target) for variant in variants]
    labelled, copies = without_copies(labelled, choices, data_settings.target, data_settings.keep_duplicates)
    _refuse_emptied(labelled, copies)
    entries = labelled.cohort.recordings
    carried = earlier_findings(entries)
    confounds = confound_findings(labelled, data_settings.target, data_settings.dataset_keys(labelled.names))
    on_ids, notes = audit_equal_ids(labelled, data_settings)
    on_people = [*on_ids, *joined_findings(entries, data_settings)]
    findings = [*copies, *on_people, *confounds, *_not_tested_again(carried, labelled, data_settings.target)]
    if data_settings.distinct_people:
        notes.append("distinct_people=true has no effect: a table has no signals to compare.")
    for variant in variants:
        on_columns, column_notes = _audit_columns(labelled, chosen_columns(entries, variant, data_settings.target))
        findings += on_columns
        notes += column_notes
    keeps_copies = data_settings.keep_duplicates and bool(copies)
    fingerprint = _fingerprint(labelled, [finding for findings in carried.values() for finding in findings])
    return TableSource(
        labelled, data_settings.target, tuple(dict.fromkeys(findings)), keeps_copies, fingerprint, tuple(notes)
    )

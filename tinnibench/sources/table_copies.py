"""Find rows that tables of features have under several ids, and leave the copies out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tinnibench._support.arrays import Array
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.identical_rows import copied_rows
from tinnibench.datasets.cohort import Person, column_name
from tinnibench.datasets.covariate_headers import read_header
from tinnibench.datasets.feature_table.choosing import candidate_columns
from tinnibench.datasets.feature_table.entries import RowGroup, entry_of_row
from tinnibench.errors import UserError, listed
from tinnibench.sources.audit import ALL_COPIES_LEFT_OUT, COPIES_KEPT, linked_sets
from tinnibench.sources.labels import Labelled
from tinnibench.sources.table_columns import ChosenColumns, UsedTable, used_tables

_Holders = list[RowGroup]
"""The entries that hold the copies of one row."""


@dataclass(frozen=True)
class _SharedRows:
    """Ids that are linked by copied rows, and so are one person."""

    people: list[Person]
    copies: list[_Holders]


def without_copies(
    labelled: Labelled[RowGroup], choices: Sequence[ChosenColumns], target: str, keep_duplicates: bool
) -> tuple[Labelled[RowGroup], list[Finding]]:
    """Return the cohort without copied rows, and a finding for each set of ids that share rows.

    Ids that share a row are one person: the id with the most rows stays, or none if their labels conflict. With
    `keep_duplicates` all stay. `choices` are the feature columns of each variant of the run.
    """
    entries = labelled.cohort.recordings
    row_counts = Counter[Person]()
    for entry in entries:
        row_counts[entry.person] += len(entry.rows)

    findings = []
    reason_by_person: dict[Person, str] = {}
    for shared in _group_by_linked_ids(_find_copies(entries, choices, target)):
        if keep_duplicates:
            dropped_people = []
            fate = COPIES_KEPT
        elif _labels_conflict(shared.copies, labelled):
            dropped_people = shared.people
            fate = ALL_COPIES_LEFT_OUT
        else:
            dropped_people = list(shared.people)
            dropped_people.remove(max(shared.people, key=lambda person: row_counts[person]))
            fate = "the id with the most rows is kept"
        reason_by_person |= dict.fromkeys(dropped_people, f"duplicate: {fate}")
        findings.append(_duplicate_finding(shared, fate))

    dropped = [(entry, reason_by_person[entry.person]) for entry in entries if entry.person in reason_by_person]
    labelled = labelled.without(dropped)
    _refuse_emptied_tables(labelled, findings)
    return labelled, findings


def _find_copies(entries: Sequence[RowGroup], choices: Sequence[ChosenColumns], target: str) -> list[_Holders]:
    """Return for each copied row the entries that hold it.

    Rows are compared in all measured columns, so that runs on other columns of a table leave out the same people.
    They are also compared in the chosen columns alone, since a clinical column can hide a copy.
    """
    people = dict.fromkeys(entry.person for entry in entries)
    index_by_person = {person: index for index, person in enumerate(people)}
    entry_indices = entry_of_row(entries)
    owners = np.array([index_by_person[entry.person] for entry in entries])[entry_indices]

    row_sets = copied_rows(_shared_measurements(used_tables(entries), target), owners)
    for chosen in choices:
        row_sets += copied_rows([values for _, values in chosen.numbers(with_log=False)], owners)
    copies = []
    for rows in dict.fromkeys(tuple(row_set.tolist()) for row_set in row_sets):
        copies.append([entries[entry_indices[row]] for row in rows])
    return copies


def _shared_measurements(tables: Sequence[UsedTable], target: str) -> list[Array]:
    """Return the measured columns that all tables have, each of shape (rows,) over all tables."""
    by_table = [_measurements(used, target) for used in tables]
    shared = []
    for name in list(by_table[0]):
        if all(name in measurements for measurements in by_table):
            shared.append(np.concatenate([measurements.pop(name) for measurements in by_table]))  # pop frees memory
    return shared


def _measurements(used: UsedTable, target: str) -> dict[str, Array]:
    """Return the columns that look measured: they are no covariate, have fractions, and most of their values differ."""
    covariate_columns = [column for role, column in used.table.roles.items() if _names_covariate(role)]
    measurements = {}
    for column in candidate_columns(used.table, target):
        if column in covariate_columns or _names_covariate(column.name):
            continue
        values = column.numbers[used.rows]
        if column.has_fractions and len(pd.unique(values)) > len(values) / 2:
            measurements[column_name(column.name)] = values
    return measurements


def _names_covariate(name: str) -> bool:
    header = read_header(column_name(name))
    return header is not None and header.is_certain


def _group_by_linked_ids(copies: Sequence[_Holders]) -> list[_SharedRows]:
    """Group the copied rows by the ids that they link, directly or through others. All is sorted by id."""
    copies_by_first_holder = defaultdict(list)
    links = []
    for holders in copies:
        first, *others = holders
        copies_by_first_holder[first.person].append(holders)
        links += [(first.person, other.person) for other in others]

    shared = []
    for people in sorted(sorted(linked) for linked in linked_sets(links)):
        their_copies = []
        for person in people:
            their_copies += copies_by_first_holder[person]
        shared.append(_SharedRows(people, their_copies))
    return shared


def _labels_conflict(copies: Sequence[_Holders], labelled: Labelled[RowGroup]) -> bool:
    """Tell whether the copies of any row are in different classes."""
    return any(len(set(map(labelled.label, holders))) > 1 for holders in copies)


def _duplicate_finding(shared: _SharedRows, fate: str) -> Finding:
    equations = []
    for holders in shared.copies:
        equations.append(" = ".join(f"{holder.dataset}/{holder.name}" for holder in holders))
    summary = f"Identical rows appear under {len(shared.people)} ids; {fate}."
    return Finding.about("duplicate", shared.people, summary, f"{listed(dict.fromkeys(equations), most=2)}.")


def _refuse_emptied_tables(labelled: Labelled[RowGroup], findings: Sequence[Finding]) -> None:
    """Refuse a cohort in which leaving out the copied rows took everyone from a table."""
    remaining = {entry.dataset for entry in labelled.cohort.recordings}
    emptied = [name for name in labelled.names if name not in remaining]
    if emptied and findings:
        raise UserError(
            f"Nobody of {listed(emptied)} is left without the copied rows. {findings[0].message}\n"
            "Check the ids and the labels, and that no two tables hold the same people."
        )

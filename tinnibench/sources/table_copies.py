"""Find rows that tables of features have under several ids, and leave the copies out.

An *entry* (`RowGroup`) is the rows that a table has of one recording. *Copies* are identical rows under different ids,
and their *holders* are the entries that they belong to. A *measured* column is one that looks like an EEG feature,
whether or not the run uses it.
"""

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


def drop_copied_rows(
    labelled: Labelled[RowGroup], column_choices: Sequence[ChosenColumns], target: str, keep_duplicates: bool
) -> tuple[Labelled[RowGroup], list[Finding]]:
    """Leave out the ids whose rows are copies of another id's. Return the cohort, and a finding for each set of such ids.

    Ids that share a row are one person, so only the id with the most rows stays. If the copies have different labels,
    none of the ids stays. With `keep_duplicates` all ids stay. Raises `UserError` if nobody of some table is left.

    `column_choices` has the feature columns of the run, or of each variant that tuning chooses among.
    """
    entries = labelled.cohort.recordings
    n_rows_by_person = Counter[Person]()
    for entry in entries:
        n_rows_by_person[entry.person] += len(entry.rows)

    findings = []
    reason_by_person: dict[Person, str] = {}
    copies = _find_copies(entries, column_choices, target)
    for shared in _group_by_linked_ids(copies):
        if keep_duplicates:
            dropped_people = []
            action_taken = COPIES_KEPT
        elif _labels_conflict(shared.copies, labelled):
            dropped_people = shared.people
            action_taken = ALL_COPIES_LEFT_OUT
        else:
            kept_person = max(shared.people, key=lambda person: n_rows_by_person[person])
            dropped_people = list(shared.people)
            dropped_people.remove(kept_person)
            action_taken = "the id with the most rows is kept"
        reason_by_person |= dict.fromkeys(dropped_people, f"duplicate: {action_taken}")
        findings.append(_duplicate_finding(shared, action_taken))

    dropped = [(entry, reason_by_person[entry.person]) for entry in entries if entry.person in reason_by_person]
    labelled = labelled.without(dropped)
    _refuse_emptied_tables(labelled, findings)
    return labelled, findings


def _find_copies(entries: Sequence[RowGroup], column_choices: Sequence[ChosenColumns], target: str) -> list[_Holders]:
    """Find the sets of identical rows that belong to more than one id. Return for each set the entry of each of its rows.

    Rows are compared in two ways. They are compared in all measured columns, so that runs that choose other columns of
    the table leave out the same people. They are also compared in the chosen columns alone, since two copies may differ
    in a clinical column that looks measured.
    """
    entry_index_by_row = entry_of_row(entries)  # (rows,)
    person_index_by_row = _person_index_by_entry(entries)[entry_index_by_row]  # (rows,)

    # `copied_rows` gives an array of row indices for each set of identical rows that has several owners, unless the
    # rows could well match by chance or are mere placeholders, such as all zeros.
    measured_columns = _measured_columns_of_all_tables(used_tables(entries), target)
    identical_row_sets = copied_rows(measured_columns, owners=person_index_by_row)
    del measured_columns  # frees a copy of nearly the whole table
    for chosen in column_choices:
        chosen_columns = [values for _, values in chosen.numbers(with_log=False)]
        identical_row_sets += copied_rows(chosen_columns, owners=person_index_by_row)
    # Several comparisons may find the same set of rows.
    distinct_row_sets = dict.fromkeys(tuple(row_set.tolist()) for row_set in identical_row_sets)

    copies = []
    for row_indices in distinct_row_sets:
        entry_indices = entry_index_by_row[list(row_indices)]
        copies.append([entries[index] for index in entry_indices])
    return copies


def _person_index_by_entry(entries: Sequence[RowGroup]) -> Array:
    """Number the people in the order in which they first appear, and return the number of each entry's person."""
    people = dict.fromkeys(entry.person for entry in entries)
    index_by_person = {person: index for index, person in enumerate(people)}
    return np.array([index_by_person[entry.person] for entry in entries])


def _measured_columns_of_all_tables(tables: Sequence[UsedTable], target: str) -> list[Array]:
    """Return the values of each measured column that every table has, with the tables' rows stacked into one array."""
    measurements_by_table = [_measured_columns(used, target) for used in tables]
    shared = []
    for name in list(measurements_by_table[0]):
        if all(name in measurements for measurements in measurements_by_table):
            # `pop` frees each table's part of the column once the parts are stacked.
            shared.append(np.concatenate([measurements.pop(name) for measurements in measurements_by_table]))
    return shared


def _measured_columns(used: UsedTable, target: str) -> dict[str, Array]:
    """Return the values of the columns that look like EEG measurements, by the columns' names as `column_name` gives them.

    Such a column is not a covariate like age, it has fractions, and it has more distinct values than half the number of
    rows.
    """
    covariate_columns = [column for role, column in used.table.roles.items() if _names_covariate(role)]
    measurements = {}
    for column in candidate_columns(used.table, target):
        if column in covariate_columns or _names_covariate(column.name):
            continue
        values = column.numbers[used.rows]
        if column.has_fractions and _are_mostly_distinct(values):
            measurements[column_name(column.name)] = values
    return measurements


def _are_mostly_distinct(values: Array) -> bool:
    return len(pd.unique(values)) > len(values) / 2


def _names_covariate(name: str) -> bool:
    """Tell whether a column's name clearly is that of a covariate, as `Age (years)` is."""
    header = read_header(column_name(name))
    return header is not None and header.is_certain


def _group_by_linked_ids(copies: Sequence[_Holders]) -> list[_SharedRows]:
    """Group the copied rows by the set of ids that they link. The groups, and the ids in each, are sorted.

    If `P1` shares a row with `P2`, and `P2` shares another with `P3`, the three ids and both rows make one group.
    """
    copies_by_first_person = defaultdict(list)
    linked_id_pairs = []
    for holders in copies:
        first, *others = holders  # filing a row under its first holder alone lists it only once in its group
        copies_by_first_person[first.person].append(holders)
        linked_id_pairs += [(first.person, other.person) for other in others]

    linked_people = [sorted(people) for people in linked_sets(linked_id_pairs)]
    groups = []
    for people in sorted(linked_people):
        their_copies = []
        for person in people:
            their_copies += copies_by_first_person[person]
        groups.append(_SharedRows(people, their_copies))
    return groups


def _labels_conflict(copies: Sequence[_Holders], labelled: Labelled[RowGroup]) -> bool:
    """Tell whether the copies of any row are in different classes."""
    return any(len(set(map(labelled.label, holders))) > 1 for holders in copies)


def _duplicate_finding(shared: _SharedRows, action_taken: str) -> Finding:
    """Return the finding that gives examples of the copies, as in `study/P1 = study/P2`, and says what was done."""
    equations = []
    for holders in shared.copies:
        equations.append(" = ".join(f"{holder.dataset}/{holder.name}" for holder in holders))
    summary = f"Identical rows appear under {len(shared.people)} ids; {action_taken}."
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

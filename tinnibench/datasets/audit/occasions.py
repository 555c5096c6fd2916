"""Test whether the groups (the classes) were recorded in different conditions, or at different visits.

- An *occasion* is a condition or a visit, and `column` is always `condition` or `visit`.
- A *level* is one value of that column, such as `eyes_open` or `01`.
- An *entry* is a recording, or the rows that a table of features has for one recording.
- A *unit* is one person. A person who is in several classes has one unit for each class. A *label* is a unit's class.
- `amounts` is a table with a row for each unit and a column for each level. It says how much data the unit has at that
  level, in seconds or in table rows.
- A `DatasetKey` says how the command line names a dataset, for advice such as `dataset.where.visit=01`.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from tinnibench.datasets.advice import DatasetKey, setting
from tinnibench.datasets.audit.differences import confound, group_difference
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.remedies import nothing_shared, shared_level
from tinnibench.datasets.cohort import Conflict, Entry, Person, column_name, comparable
from tinnibench.datasets.conditions import condition_name, is_eye_state
from tinnibench.datasets.covariates import attribute

OCCASIONS = ("condition", "visit")
"""The columns that are tested, which are also the topics of their findings."""

_UNSTATED = "(not stated)"
_LEAST_GAP_PERCENT = 10  # between the groups' mean shares; recordings of one protocol differ by a few seconds


class Observation(NamedTuple):
    """An entry, with its class and its size."""

    entry: Entry
    label: str
    amount: float
    """How much data the entry has: seconds of a recording, or rows of a table."""


def stated_occasion(entry: Entry, column: str) -> str | None:
    """Return an entry's condition or visit, as the dataset spells it; None if it is not stated.

    An entry without a condition of its own takes it from the participants table, if the cell there is an eye state and
    the person's rows agree on it.
    """
    if column == "visit":
        return entry.visit
    if entry.condition:
        return entry.condition
    # A participants table's column `condition` can also hold a diagnosis, so only eye states count.
    cell = entry.attributes.get("condition")
    if cell and not isinstance(cell, Conflict) and is_eye_state(cell):
        return cell
    return None


def occasion_findings(
    observations: Sequence[Observation], target: str, keys: Mapping[str, DatasetKey]
) -> list[Finding]:
    """Return a finding for each dataset whose groups differ in their conditions, and for each whose groups differ in visits.

    A column is not tested if the classes are made from it; `target` is the column that gives the classes. `keys` has
    the key of every dataset of the run, by the dataset's name.
    """
    observations_by_dataset = defaultdict(list)
    for observation in observations:
        observations_by_dataset[observation.entry.dataset].append(observation)
    findings = []
    for dataset, dataset_observations in observations_by_dataset.items():
        entries = [observation.entry for observation in dataset_observations]
        for column in OCCASIONS:
            if _is_target(entries, column, target):
                continue
            amounts = _amounts_by_unit_and_level(dataset_observations, column)
            evidence = _describe_group_difference(amounts)
            if evidence:
                people = amounts.index.get_level_values("person")
                next_step = _next_step(entries, amounts, column, keys[dataset], is_only_dataset=len(keys) == 1)
                findings.append(confound(people, dataset, column, evidence, topic=column, next_step=next_step))
    return findings


def _level_name(text: str | None) -> str:
    """Return one name for all spellings of a condition or a visit: `EO` and `open` give `eyes_open`, and `2.0` gives `2`."""
    return comparable(condition_name(text)) if text else _UNSTATED


def _level_of(entry: Entry, column: str) -> str:
    return _level_name(stated_occasion(entry, column))


def _is_target(entries: Sequence[Entry], column: str, target: str) -> bool:
    """Tell whether the classes are made from this column: `target` is the column itself, or has the same values as it."""
    if column_name(target) == column:
        return True
    return all(_level_of(entry, column) == _level_name(attribute(entry, target)) for entry in entries)


def _amounts_by_unit_and_level(observations: Sequence[Observation], column: str) -> pd.DataFrame:
    """Return the table `amounts`: how much data each unit (a row, indexed by person and label) has at each level (a column)."""
    amounts_by_unit: dict[tuple[Person, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for entry, label, amount in observations:
        amount_by_level = amounts_by_unit[entry.person, label]
        amount_by_level[_level_of(entry, column)] += amount
    unit_index = pd.MultiIndex.from_tuples(list(amounts_by_unit.keys()), names=["person", "label"])
    amounts = pd.DataFrame(list(amounts_by_unit.values()), index=unit_index)  # NaN where a unit lacks a level
    return amounts.fillna(0.0).sort_index(axis=1)


def _labels_of_units(amounts: pd.DataFrame) -> list[str]:
    return list(amounts.index.get_level_values("label"))


def _levels_by_unit(amounts: pd.DataFrame) -> list[list[str]]:
    """Return for each unit the levels at which it has data."""
    levels = amounts.columns.to_numpy()
    return [levels[has_data].tolist() for has_data in amounts.to_numpy() > 0]


def _describe_group_difference(amounts: pd.DataFrame) -> str | None:
    """Return a text that describes how the groups differ in their levels; None if they do not clearly differ.

    If each unit has only one level, that level is compared between the groups. Otherwise each unit's combination of
    levels is compared, such as `eyes_open alone` or `eyes_closed with eyes_open`. If the combinations do not differ,
    the share of each unit's data at each level is compared.
    """
    labels = pd.Series(_labels_of_units(amounts))
    levels_by_unit = _levels_by_unit(amounts)
    each_unit_has_one_level = all(len(levels) <= 1 for levels in levels_by_unit)
    if each_unit_has_one_level:
        level_of_each_unit = [levels[0] for levels in levels_by_unit]
        return group_difference(pd.Series(level_of_each_unit), labels)
    combinations = [f"{levels[0]} alone" if len(levels) == 1 else " with ".join(levels) for levels in levels_by_unit]
    evidence = group_difference(pd.Series(combinations), labels)
    if evidence:
        return evidence
    amounts_indexed_like_labels = amounts.reset_index(drop=True)
    return _describe_share_difference(amounts_indexed_like_labels, labels)


def _describe_share_difference(amounts: pd.DataFrame, labels: pd.Series) -> str | None:
    """Return a text that describes how the groups differ in the share of their data at one level; None if they do not.

    For example, 80% of each patient's data may be with closed eyes, but only 50% of each control's. Only the level with
    the largest gap between the groups' mean shares is tested, and only if that gap is at least 10 percentage points.
    """
    total_by_unit = amounts.sum(axis=1)
    percent_of_unit_data = 100 * amounts.div(total_by_unit, axis=0)  # (units, levels)
    group_means = percent_of_unit_data.groupby(labels).mean()  # (groups, levels)
    gap_by_level = group_means.max() - group_means.min()
    most_unequal_level = gap_by_level.round(6).idxmax()  # rounding errors must not choose between equal gaps
    if gap_by_level[most_unequal_level] < _LEAST_GAP_PERCENT:
        return None
    # Picking the largest gap amounts to one test for each level, which the p value is corrected for. Two levels count
    # as one test, since their shares add up to 100%.
    n_tests = len(gap_by_level) if len(gap_by_level) > 2 else 1
    evidence = group_difference(percent_of_unit_data[most_unequal_level], labels, tests=n_tests)
    if evidence is None:
        return None
    return f"for the share of {most_unequal_level} in a subject's data (%), {evidence}"


def _next_step(
    entries: Sequence[Entry], amounts: pd.DataFrame, column: str, key: DatasetKey, is_only_dataset: bool
) -> str:
    """Return advice for a dataset whose groups differ in their conditions or visits.

    If all groups have enough subjects at some level, the advice is to keep only that level. Otherwise, if some entries
    have no stated level, it is to state them. Otherwise the text says that no setting helps.
    """
    stated_amounts = amounts.drop(columns=_UNSTATED, errors="ignore")
    # The level at which the smallest group is largest; None if no level has two subjects of every group.
    level_of_all_groups = shared_level(_levels_by_unit(stated_amounts), _labels_of_units(amounts))
    if level_of_all_groups:
        keeping_setting = _setting_to_keep_level(entries, column, level_of_all_groups.name, key, is_only_dataset)
        return f"Take one {column} with {level_of_all_groups.advice(keeping_setting)}."
    if _UNSTATED in amounts.columns:
        return (
            f"State the {column} of every recording, in a table with the column {column} (for recordings, "
            f"`tinnibench inspect --write-table FILE` drafts one). If the groups then share no {column}, "
            "no setting can remove this."
        )
    return nothing_shared(column)


def _setting_to_keep_level(
    entries: Sequence[Entry], column: str, level: str, key: DatasetKey, is_only_dataset: bool
) -> str:
    """Return the setting that keeps only the entries at one level, in all the spellings that the dataset has for it.

    That is the short `condition=eyes_open` where it works, and otherwise a setting such as `dataset.where.visit=01`.
    """
    kept_entries = [entry for entry in entries if _level_of(entry, column) == level]
    stated_occasions = {stated_occasion(entry, column) for entry in kept_entries}
    spellings = sorted(spelling for spelling in stated_occasions if spelling)
    # `condition=` applies to all datasets of a run, so it is only advised if there is no other dataset.
    if column == "condition" and is_only_dataset and _condition_setting_selects(kept_entries, spellings):
        return setting("condition", spellings)
    return key.where(column, spellings)


def _condition_setting_selects(entries: Sequence[Entry], spellings: list[str]) -> bool:
    """Tell whether the setting `condition=` can select these entries, whose condition has these `spellings`.

    The setting takes only one name, and reads the name `all` as every condition. It also sees only an entry's own
    condition, and not one that comes from the participants table.
    """
    return len(spellings) == 1 and spellings != ["all"] and all(entry.condition for entry in entries)

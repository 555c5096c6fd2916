"""Test whether the groups were recorded in different conditions, or at different visits.

Both are called occasions here. A level is one condition or one visit, such as `eyes_open` or `01`.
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
    """Return an entry's condition or visit, as its source spells it."""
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
    """Test the condition and the visit within each dataset. `keys` has all datasets of the run."""
    observations_by_dataset = defaultdict(list)
    for observation in observations:
        observations_by_dataset[observation.entry.dataset].append(observation)
    findings = []
    for dataset, dataset_observations in observations_by_dataset.items():
        entries = [observation.entry for observation in dataset_observations]
        for column in OCCASIONS:
            if _is_target(entries, column, target):
                continue
            amounts = _amounts(dataset_observations, column)
            evidence = _evidence(amounts)
            if evidence:
                people = amounts.index.get_level_values("person")
                next_step = _next_step(entries, amounts, column, keys[dataset], is_only_dataset=len(keys) == 1)
                findings.append(confound(people, dataset, column, evidence, topic=column, next_step=next_step))
    return findings


def _level(text: str | None) -> str:
    """Return one name for all spellings of a condition or a visit."""
    return comparable(condition_name(text)) if text else _UNSTATED


def _level_of(entry: Entry, column: str) -> str:
    return _level(stated_occasion(entry, column))


def _is_target(entries: Sequence[Entry], column: str, target: str) -> bool:
    """Tell whether the classes are made from this column, also under another name."""
    if column_name(target) == column:
        return True
    return all(_level_of(entry, column) == _level(attribute(entry, target)) for entry in entries)


def _amounts(observations: Sequence[Observation], column: str) -> pd.DataFrame:
    """Return how much data each unit (a row, indexed by person and label) has at each level (a column)."""
    amounts: dict[tuple[Person, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for entry, label, amount in observations:
        amounts[entry.person, label][_level_of(entry, column)] += amount
    index = pd.MultiIndex.from_tuples(list(amounts), names=["person", "label"])
    return pd.DataFrame(list(amounts.values()), index=index).fillna(0.0).sort_index(axis=1)


def _labels(amounts: pd.DataFrame) -> list[str]:
    return list(amounts.index.get_level_values("label"))


def _levels_by_unit(amounts: pd.DataFrame) -> list[list[str]]:
    """Return for each unit the levels at which it has data."""
    levels = amounts.columns.to_numpy()
    return [levels[has_data].tolist() for has_data in amounts.to_numpy() > 0]


def _evidence(amounts: pd.DataFrame) -> str | None:
    """Compare which levels people have and, where some have several, how their data are divided among them."""
    labels = pd.Series(_labels(amounts))
    levels_by_unit = _levels_by_unit(amounts)
    if all(len(levels) <= 1 for levels in levels_by_unit):
        return group_difference(pd.Series([levels[0] for levels in levels_by_unit]), labels)
    combinations = [f"{levels[0]} alone" if len(levels) == 1 else " with ".join(levels) for levels in levels_by_unit]
    evidence = group_difference(pd.Series(combinations), labels)
    if evidence:
        return evidence
    return _share_evidence(amounts.reset_index(drop=True), labels)


def _share_evidence(amounts: pd.DataFrame, labels: pd.Series) -> str | None:
    """Test the level whose mean share of a subject's data differs most between the groups."""
    percent = 100 * amounts.div(amounts.sum(axis=1), axis=0)
    group_means = percent.groupby(labels).mean()
    gaps = group_means.max() - group_means.min()
    level = gaps.round(6).idxmax()  # rounding errors must not choose between equal gaps
    if gaps[level] < _LEAST_GAP_PERCENT:
        return None
    tests = len(gaps) if len(gaps) > 2 else 1  # of two shares, one follows from the other
    evidence = group_difference(percent[level], labels, tests)
    if evidence is None:
        return None
    return f"for the share of {level} in a subject's data (%), {evidence}"


def _next_step(
    entries: Sequence[Entry], amounts: pd.DataFrame, column: str, key: DatasetKey, is_only_dataset: bool
) -> str:
    """Advise keeping a level that all groups share, or else stating the levels that are not known."""
    stated_amounts = amounts.drop(columns=_UNSTATED, errors="ignore")
    shared = shared_level(_levels_by_unit(stated_amounts), _labels(amounts))
    if shared:
        keeping_setting = _keeping_setting(entries, column, shared.name, key, is_only_dataset)
        return f"Take one {column} with {shared.advice(keeping_setting)}."
    if _UNSTATED in amounts:
        return (
            f"State the {column} of every recording, in a table with the column {column} (for recordings, "
            f"`tinnibench inspect --write-table FILE` drafts one). If the groups then share no {column}, "
            "no setting can remove this."
        )
    return nothing_shared(column)


def _keeping_setting(entries: Sequence[Entry], column: str, level: str, key: DatasetKey, is_only_dataset: bool) -> str:
    """Return the setting that keeps one level: the short `condition=` where that works, and else `where`."""
    kept = [entry for entry in entries if _level_of(entry, column) == level]
    stated = {stated_occasion(entry, column) for entry in kept}
    spellings = sorted(spelling for spelling in stated if spelling)
    # `condition=` holds for all datasets of a run.
    if column == "condition" and is_only_dataset and _condition_setting_selects(kept, spellings):
        return setting("condition", spellings)
    return key.where(column, spellings)


def _condition_setting_selects(entries: Sequence[Entry], spellings: list[str]) -> bool:
    """Tell whether `condition=` can select these entries.

    It takes one name, reads `all` as every condition, and does not see a participants table.
    """
    return len(spellings) == 1 and spellings != ["all"] and all(entry.condition for entry in entries)

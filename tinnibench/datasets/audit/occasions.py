"""Whether the groups were recorded in different conditions, or at different visits. Both are called occasions here."""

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
    entry: Entry
    label: str
    amount: float
    """How much data the entry has: seconds of a recording, or rows of a table."""


def stated_occasion(entry: Entry, column: str) -> str | None:
    """An entry's condition or visit, as its source spells it."""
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
    by_dataset = defaultdict(list)
    for observation in observations:
        by_dataset[observation.entry.dataset].append(observation)
    findings = []
    for dataset, of_dataset in by_dataset.items():
        for column in OCCASIONS:
            if _is_target(of_dataset, column, target):
                continue
            amounts = _amounts(of_dataset, column)
            if evidence := _evidence(amounts):
                people = amounts.index.get_level_values("person")
                next_step = _next_step(of_dataset, amounts, column, keys[dataset], is_only_dataset=len(keys) == 1)
                findings.append(confound(people, dataset, column, evidence, topic=column, next_step=next_step))
    return findings


def _level(text: str | None) -> str:
    """One name for all spellings of an occasion."""
    return comparable(condition_name(text)) if text else _UNSTATED


def _is_target(observations: Sequence[Observation], column: str, target: str) -> bool:
    """Whether the classes are made from this column, also under another name."""
    if column_name(target) == column:
        return True
    return all(
        _level(stated_occasion(entry, column)) == _level(attribute(entry, target)) for entry, _, _ in observations
    )


def _amounts(observations: Sequence[Observation], column: str) -> pd.DataFrame:
    """How much data each person has in each class (rows) and on each occasion (columns)."""
    amounts: dict[tuple[Person, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for entry, label, amount in observations:
        amounts[entry.person, label][_level(stated_occasion(entry, column))] += amount
    index = pd.MultiIndex.from_tuples(list(amounts), names=["person", "label"])
    return pd.DataFrame(list(amounts.values()), index=index).fillna(0.0).sort_index(axis=1)


def _labels(amounts: pd.DataFrame) -> list[str]:
    return list(amounts.index.get_level_values("label"))


def _levels_by_unit(amounts: pd.DataFrame) -> list[list[str]]:
    levels = amounts.columns.to_numpy()
    return [levels[is_present].tolist() for is_present in amounts.to_numpy() > 0]


def _evidence(amounts: pd.DataFrame) -> str | None:
    """Compare which occasions people have and, where some have several, how their data are divided among them."""
    labels, levels_by_unit = pd.Series(_labels(amounts)), _levels_by_unit(amounts)
    has_several = any(len(levels) > 1 for levels in levels_by_unit)
    if not has_several:
        return group_difference(pd.Series([levels[0] for levels in levels_by_unit]), labels)
    combinations = [f"{levels[0]} alone" if len(levels) == 1 else " with ".join(levels) for levels in levels_by_unit]
    return group_difference(pd.Series(combinations), labels) or _share_evidence(amounts.reset_index(drop=True), labels)


def _share_evidence(amounts: pd.DataFrame, labels: pd.Series) -> str | None:
    percent = 100 * amounts.div(amounts.sum(axis=1), axis=0)
    means = percent.groupby(labels).mean()
    gaps = means.max() - means.min()
    level = gaps.round(6).idxmax()
    if gaps[level] < _LEAST_GAP_PERCENT:
        return None
    tests = len(gaps) if len(gaps) > 2 else 1  # of two shares, one follows from the other
    evidence = group_difference(percent[level], labels, tests)
    if evidence is None:
        return None
    return f"for the share of {level} in a subject's data (%), {evidence}"


def _next_step(
    observations: Sequence[Observation], amounts: pd.DataFrame, column: str, key: DatasetKey, is_only_dataset: bool
) -> str:
    stated = amounts.drop(columns=_UNSTATED, errors="ignore")
    shared = shared_level(_levels_by_unit(stated), _labels(amounts))
    if shared:
        entries = [observation.entry for observation in observations]
        keeping = _keeping_setting(entries, column, shared.name, key, is_only_dataset)
        return f"Take one {column} with {shared.advice(keeping)}."
    if _UNSTATED in amounts:
        return (
            f"State the {column} of every recording, in a table with the column {column} (for recordings, "
            f"`tinnibench inspect --write-table FILE` drafts one). If the groups then share no {column}, "
            "no setting can remove this."
        )
    return nothing_shared(column)


def _keeping_setting(entries: Sequence[Entry], column: str, level: str, key: DatasetKey, is_only_dataset: bool) -> str:
    """The setting that keeps one occasion. `condition=` holds for all datasets, and sees no participants table."""
    kept = [entry for entry in entries if _level(stated_occasion(entry, column)) == level]
    spellings = sorted({stated_occasion(entry, column) or "" for entry in kept})
    has_one_name = len(spellings) == 1 and spellings != ["all"]
    if column == "condition" and is_only_dataset and has_one_name and all(entry.condition for entry in kept):
        return setting("condition", spellings)
    return key.where(column, spellings)

"""Decide which recordings each fit of a fitted feature set learns from."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import get_args

from tinnibench.datasets.cohort import Person, Recording
from tinnibench.errors import unknown
from tinnibench.features.contract import Scope


@dataclass(frozen=True)
class FitPlan:
    """Says what one fit learns from. Equal plans are fitted only once."""

    members: tuple[int, ...]
    """The indices of the recordings that it learns from."""
    parent: "FitPlan | None" = None
    """The plan of the fit that this one is aligned with."""
    uses_labels: bool = False
    """Whether the members were chosen by their labels."""


def plan_for_people(recordings: Sequence[Recording], people: Collection[Person]) -> FitPlan:
    """Return the plan of a fit on all the recordings of `people`."""
    return FitPlan(tuple(index for index, recording in enumerate(recordings) if recording.person in people))


def plans_per_recording(scope: Scope, recordings: Sequence[Recording], labels: Sequence[str]) -> list[FitPlan]:
    """Return the plan of the fit that is applied to each recording, for any scope but `train`."""
    everyone = FitPlan(tuple(range(len(recordings))))
    if scope == "all":
        return [everyone] * len(recordings)
    if scope == "dataset":
        same_dataset = _indices_of_equals([recording.dataset for recording in recordings])
        return [FitPlan(members) for members in same_dataset]
    same_person = _indices_of_equals([recording.person for recording in recordings])
    if scope == "subject":
        return [FitPlan(members) for members in same_person]
    if scope == "top_down":
        return _top_down_plans(same_person, labels, everyone)
    raise unknown("scope of a feature set:", str(scope), get_args(Scope))


def _top_down_plans(same_person: Sequence[tuple[int, ...]], labels: Sequence[str], everyone: FitPlan) -> list[FitPlan]:
    """Align each person's fit with that of their class, and each class's with everyone's."""
    class_plans = [FitPlan(members, everyone, uses_labels=True) for members in _indices_of_equals(labels)]
    return [FitPlan(members, parent) for members, parent in zip(same_person, class_plans, strict=True)]


def _indices_of_equals(values: Sequence[Hashable]) -> list[tuple[int, ...]]:
    """Return for each value the indices of all values that equal it, its own included."""
    indices = defaultdict(list)
    for index, value in enumerate(values):
        indices[value].append(index)
    return [tuple(indices[value]) for value in values]


def with_ancestors(plans: Sequence[FitPlan]) -> list[FitPlan]:
    """Return the distinct plans, then their parents, then the parents of those."""
    distinct = list(dict.fromkeys(plans))
    parents = [plan.parent for plan in distinct if plan.parent]
    if not parents:
        return distinct
    return distinct + with_ancestors(parents)

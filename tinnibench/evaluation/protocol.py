"""The `protocol` of a run, from the splits and fits that really happened."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.features.block import Influence
from tinnibench.statistics.decisions import PROTOCOLS


@dataclass(frozen=True)
class Breach:
    """One way in which test subjects reached what was fitted."""

    protocol: str
    """The best protocol that a run with this breach can have."""
    reason: str


def breaches(rows: Rows, fold: Fold, influence: Influence) -> list[Breach]:
    """List how one fold's test subjects reach its training rows, or the features that `influence` describes."""
    tested = np.unique(rows.person[fold.test])
    on_both_sides = np.intersect1d(tested, rows.person[fold.train(rows)])
    fold_breaches = []

    has_one_class = rows.has[on_both_sides].sum(axis=1) == 1
    if has_one_class.any():  # recognising the person gives their class away
        fold_breaches.append(Breach("leaky", "the same people are in the training and the test rows"))
    elif len(on_both_sides):
        reason = "the model saw other stretches of the people that it is tested on"
        fold_breaches.append(Breach("within_subject", reason))

    tested_people = {rows.people[index] for index in tested}
    only_tested_people = {rows.people[index] for index in np.setdiff1d(tested, on_both_sides)}
    if influence.labels & tested_people:
        fold_breaches.append(Breach("leaky", "test subjects' labels shaped the features or their selection"))
    elif influence.signals & only_tested_people:
        fold_breaches.append(Breach("transductive", "test subjects' signals shaped a fitted step"))
    return fold_breaches


def protocol(run_breaches: Iterable[Breach]) -> tuple[str, list[str]]:
    """Return the protocol of the gravest breach, or `safe` if there is none; and the reasons of all, gravest first."""
    gravest_first = sorted(set(run_breaches), key=lambda breach: (-PROTOCOLS.index(breach.protocol), breach.reason))
    if not gravest_first:
        return "safe", []
    return gravest_first[0].protocol, [breach.reason for breach in gravest_first]

"""The `protocol` of a run, from the splits and fits that really happened.

The protocol says how far test subjects influenced what was fitted. From the best to the worst, it is `safe` (not at
all), `transductive` (by their signals), `within_subject` (by their other rows) or `leaky` (by their class).
"""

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
    """List the ways in which one fold's test subjects influenced what was fitted. A safe fold gives an empty list.

    Two things are checked: whether a test subject also has training rows, and whether a test subject is in
    `influence`, the people whose `labels` or `signals` were used to fit the features or the steps.
    """
    # These three hold indices into `rows.people`.
    tested_indices = np.unique(rows.person[fold.test])
    trained_indices = rows.person[fold.train(rows)]
    both_sides_indices = np.intersect1d(tested_indices, trained_indices)
    fold_breaches = []

    class_count_by_person = rows.has.sum(axis=1)  # `has` is a (people, classes) mask of who has rows of which class
    has_one_class = class_count_by_person[both_sides_indices] == 1
    if has_one_class.any():  # recognising the person gives their class away
        fold_breaches.append(Breach("leaky", "the same people are in the training and the test rows"))
    elif len(both_sides_indices) > 0:  # each of them has several classes, such as eyes open and eyes closed
        reason = "the model saw other stretches of the people that it is tested on"
        fold_breaches.append(Breach("within_subject", reason))

    tested_people = {rows.people[index] for index in tested_indices}
    people_on_both_sides = {rows.people[index] for index in both_sides_indices}
    only_tested_people = tested_people - people_on_both_sides  # the others' signals gave a worse breach above
    if influence.labels & tested_people:
        fold_breaches.append(Breach("leaky", "test subjects' labels shaped the features or their selection"))
    elif influence.signals & only_tested_people:
        fold_breaches.append(Breach("transductive", "test subjects' signals shaped a fitted step"))
    return fold_breaches


def protocol(run_breaches: Iterable[Breach]) -> tuple[str, list[str]]:
    """Return a run's protocol, and the reasons of all its breaches with the worst first.

    The protocol is that of the worst breach. Without any breach the result is `("safe", [])`.
    """
    gravest_first = sorted(set(run_breaches), key=lambda breach: (-PROTOCOLS.index(breach.protocol), breach.reason))
    if not gravest_first:
        return "safe", []
    return gravest_first[0].protocol, [breach.reason for breach in gravest_first]

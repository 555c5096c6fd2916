"""Find different ids that seem to be one person's. A run on them would leak, and yet be called safe."""

import re
from collections.abc import Mapping

from tinnibench.datasets.id_matching import loose
from tinnibench.datasets.identities import EYES, RUN, VISIT

_TIME_POINT = re.compile(r"(?<![a-z])(?:pre|post|before|after|baseline|follow[\W_]?up)(?![a-z])", re.IGNORECASE)


def without_occasion(identifier: str) -> str:
    """Return an id in its `loose` form, without any word for an eye state, a visit, a run or a time point."""
    for occasion in (EYES, VISIT, RUN, _TIME_POINT):
        identifier = occasion.sub("", identifier)
    return loose(identifier)


def first_pair_differing_in_occasion(subjects: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the first two paths whose subjects differ only in a visit, a run or an eye state; None if none do.

    `subjects` has each file's subject, by its path.
    """
    first_path_by_core: dict[str, str] = {}
    for path, subject in subjects.items():
        core = without_occasion(subject)
        if not core:  # an id such as `pre` has nothing left that another could share
            core = path
        first_path = first_path_by_core.setdefault(core, path)
        if loose(subjects[first_path]) != loose(subject):
            return first_path, path
    return None


def first_respelling(subjects: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the first two paths whose subjects differ only in case, zeros or a `sub-`, as `P01` and `p1` do.

    `subjects` has each file's subject, by its path. The result is None if no two differ in this way.
    """
    first_path_by_core: dict[str, str] = {}
    for path, subject in subjects.items():
        core = loose(subject)
        if not core:  # an id without letters or digits
            core = subject
        first_path = first_path_by_core.setdefault(core, path)
        if subjects[first_path] != subject:
            return first_path, path
    return None

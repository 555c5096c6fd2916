"""Find different ids that seem to belong to one person, such as `P01_pre` and `P01_post`.

A split by subject could put such ids into both the training and the test set, and the run would still be called safe.

An *occasion* is an eye state, a visit, a run or a time point. The `loose` form of an id ignores case, punctuation,
leading zeros and a prefix such as `sub-`: `P01` and `p_1` both have the loose form `p 1`.
"""

import re
from collections.abc import Mapping

from tinnibench.datasets.id_matching import loose
from tinnibench.datasets.identities import EYES, RUN, VISIT

_TIME_POINT = re.compile(r"(?<![a-z])(?:pre|post|before|after|baseline|follow[\W_]?up)(?![a-z])", re.IGNORECASE)


def without_occasion(identifier: str) -> str:
    """Return an id in its `loose` form, without any word for an eye state, a visit, a run or a time point.

    `P01_pre` and `P01_EO` both give `p 1`.
    """
    for occasion_pattern in (EYES, VISIT, RUN, _TIME_POINT):
        identifier = occasion_pattern.sub("", identifier)
    return loose(identifier)


def first_pair_differing_in_occasion(subjects: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the paths of the first two files whose subject ids differ only in an occasion; None if there are none.

    `P01_pre` and `P01_post` are such ids. `P01` and `p1` are not: they have the same loose form, and `first_respelling`
    finds those. `subjects` has each file's subject id, by the file's path.
    """
    first_path_by_bare_id: dict[str, str] = {}
    for path, subject in subjects.items():
        bare_id = without_occasion(subject)
        if not bare_id:  # nothing is left of an id such as `pre`; the unique path keeps it from matching any other id
            bare_id = path
        first_path = first_path_by_bare_id.setdefault(bare_id, path)
        first_subject = subjects[first_path]
        if loose(first_subject) != loose(subject):
            return first_path, path
    return None


def first_respelling(subjects: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the paths of the first two files whose subject ids are two spellings of one id; None if there are none.

    Two such spellings differ, but have the same loose form, as `P01` and `p1` do. `subjects` has each file's subject
    id, by the file's path.
    """
    first_path_by_loose_id: dict[str, str] = {}
    for path, subject in subjects.items():
        loose_id = loose(subject)
        if not loose_id:  # an id without letters or digits has no loose form, and matches only itself
            loose_id = subject
        first_path = first_path_by_loose_id.setdefault(loose_id, path)
        if subjects[first_path] != subject:
            return first_path, path
    return None

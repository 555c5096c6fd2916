"""Ask the user about ids that look like one person's, such as `P1_pre` and `P1_post`.

An id's *stem* is the part that could be the person, such as the `P1` of `P1_post`. An *occasion* is a word for a visit,
a run, a time point or an eye state, such as `post`. A *doubtful pair* is two ids that look like one person.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from tinnibench.datasets.doubles import without_occasion
from tinnibench.datasets.feature_table.subjects import AS_WRITTEN
from tinnibench.datasets.identities import by_pattern
from tinnibench.errors import UserError

GroupById = Mapping[str, str | None]
"""Each id's group, such as `tinnitus`, or None where that is not known."""

_IdPair = tuple[str, str]

_MIN_SHARED_STEMS = 4
_STEM_PATTERNS = (
    r"^(?P<subject>\D*\d+)(?P<visit>.*)",  # P01_retest, P01b
    r"^(?P<subject>[^\W_]+)(?P<visit>.*)",  # anna_2
    r"^(?P<subject>.+)[\W_](?P<visit>[^\W_]+)$",  # anna_lee_2
    r"^(?P<visit>[^\W_]+)[\W_](?P<subject>.+)",  # T1_P01
    r"^(?P<subject>\D*\d+\D+\d+)(?P<visit>.*)",  # TIN2021_01pre
)
"""Ways to find an id's stem, the part that could be the person. Each is a valid `dataset.pattern`."""
_TEMPLATES = (
    "{subject}_{visit}", "{visit}_{subject}",
    "{subject}-{visit}", "{visit}-{subject}",
    "{subject} {visit}", "{visit} {subject}",
    "{subject}.{visit}", "{visit}.{subject}",
)  # fmt: skip
"""Patterns that are easier to read than the regular expressions, and so are offered first."""


def refuse_doubled_ids(group_by_id: GroupById, file_name: str) -> None:
    """Raise `UserError` if two ids look like one person, such as `P1_pre` and `P1_post`.

    The error offers a `dataset.pattern` that joins the two ids, if some pattern works on all ids. Of the patterns that
    work, it offers the one that leaves the most people.
    """
    pair = _find_doubtful_pair(group_by_id)
    if pair is None:
        return
    n_people_by_pattern = {
        pattern: _count_people_under_pattern(pattern, group_by_id, pair) for pattern in (*_TEMPLATES, *_STEM_PATTERNS)
    }
    best_pattern = max(n_people_by_pattern, key=lambda pattern: n_people_by_pattern[pattern])
    n_people = n_people_by_pattern[best_pattern]
    any_pattern_works = n_people > 0
    if any_pattern_works:
        cure = f"add 'dataset.pattern={best_pattern}', which gives {n_people} people"
    else:
        cure = "give them one id in the table"
    first_id, second_id = pair
    raise UserError(
        f"Are {first_id} and {second_id} in {file_name} one person, or two? Under two ids, one person would leak.\n"
        f"If they are one, {cure}. If all {len(group_by_id)} ids are different people, add 'dataset.pattern={AS_WRITTEN}'."
    )


def _find_doubtful_pair(group_by_id: GroupById) -> _IdPair | None:
    """Return the first two ids that look like one person's, if there are any."""
    if pair := _pair_differing_in_occasion(group_by_id.keys()):
        return pair
    for stem_pattern in _STEM_PATTERNS:
        if pair := _pair_with_one_stem(group_by_id, stem_pattern):
            return pair
    return None


def _pair_differing_in_occasion(ids: Iterable[str]) -> _IdPair | None:
    """Return the first two ids that are equal but for an occasion or their spelling; None if there are no such ids.

    Examples are `P1_pre` and `P1_post`, or `1` and `001`.
    """
    first_id_by_core: dict[str, str] = {}
    for identifier in ids:
        core = without_occasion(identifier)  # `P01_pre` gives `p 1`; the id `pre` gives an empty text
        first_id = first_id_by_core.setdefault(core if core else identifier, identifier)
        if first_id != identifier:
            return first_id, identifier
    return None


def _pair_with_one_stem(group_by_id: GroupById, stem_pattern: str) -> _IdPair | None:
    """Return two ids that share a stem under `stem_pattern` and so look like one person; None if there are no such ids.

    A shared stem alone is not enough. One of these must hold:

    - One id is the stem itself, as with `P01` and `P01b`, and the ids of that stem are all in one group.
    - At least `_MIN_SHARED_STEMS` stems are shared, as with `anna_1`, `anna_2`, `ben_1`, `ben_2` and so on, and no stem
      has ids in two groups. The pair is then taken from the first stem.
    """
    ids_by_stem = _ids_by_shared_stem(group_by_id.keys(), stem_pattern)
    for stem, ids in ids_by_stem.items():
        has_bare_stem = any(identifier.casefold() == stem for identifier in ids)
        if has_bare_stem and _are_in_one_group(ids, group_by_id):
            return ids[0], ids[1]
    id_lists = list(ids_by_stem.values())
    if len(id_lists) >= _MIN_SHARED_STEMS and all(_are_in_one_group(ids, group_by_id) for ids in id_lists):
        first_ids = id_lists[0]
        return first_ids[0], first_ids[1]
    return None


def _ids_by_shared_stem(ids: Iterable[str], stem_pattern: str) -> dict[str, list[str]]:
    """Return the ids by their lower-case stem, for the stems that several ids share, as in `{"p01": ["P01", "P01b"]}`.

    An id that does not match the pattern is its own stem.
    """
    ids_by_stem = defaultdict(list)
    for identifier in ids:
        match = re.match(stem_pattern, identifier)
        stem = match["subject"] if match else identifier
        ids_by_stem[stem.casefold()].append(identifier)
    return {stem: sharing for stem, sharing in ids_by_stem.items() if len(sharing) > 1}


def _are_in_one_group(ids: Sequence[str], group_by_id: GroupById) -> bool:
    return len({group_by_id[identifier] for identifier in ids}) == 1


def _count_people_under_pattern(pattern: str, group_by_id: GroupById, doubtful_pair: _IdPair) -> int:
    """Return how many people the ids would be under this `dataset.pattern`, or 0 if the pattern does not work.

    The pattern works if it matches every id, makes the two ids of `doubtful_pair` one person, puts no person in two
    groups, and leaves no two people who still look like one.
    """
    identity_by_id = by_pattern(list(group_by_id), pattern)
    matches_every_id = len(identity_by_id) == len(group_by_id)
    if not matches_every_id:
        return 0
    person_by_id = {identifier: identity.subject.casefold() for identifier, identity in identity_by_id.items()}
    first_id, second_id = doubtful_pair
    if person_by_id[first_id] != person_by_id[second_id]:
        return 0
    group_by_person: dict[str, str | None] = {}
    for identifier, group in group_by_id.items():
        first_group = group_by_person.setdefault(person_by_id[identifier], group)
        if first_group != group:  # one person would be in two groups
            return 0
    if _find_doubtful_pair(group_by_person):
        return 0
    return len(group_by_person)

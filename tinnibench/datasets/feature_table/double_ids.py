"""Ask the user about ids that look like one person's, such as `P1_pre` and `P1_post`."""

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


def refuse_doubled_ids(groups: GroupById, file_name: str) -> None:
    """Refuse a table in which two ids look like one person, and offer only a pattern that works on all ids."""
    pair = _doubtful_pair(groups)
    if pair is None:
        return
    n_people_by_pattern = {pattern: _count_people(pattern, groups, pair) for pattern in (*_TEMPLATES, *_STEM_PATTERNS)}
    best = max(n_people_by_pattern, key=lambda pattern: n_people_by_pattern[pattern])
    cure = "give them one id in the table"
    if n_people_by_pattern[best]:
        cure = f"add 'dataset.pattern={best}', which gives {n_people_by_pattern[best]} people"
    raise UserError(
        f"Are {pair[0]} and {pair[1]} in {file_name} one person, or two? Under two ids, one person would leak.\n"
        f"If they are one, {cure}. If all {len(groups)} ids are different people, add 'dataset.pattern={AS_WRITTEN}'."
    )


def _doubtful_pair(groups: GroupById) -> _IdPair | None:
    """Return the first two ids that look like one person's, if there are any."""
    if pair := _pair_differing_in_occasion(groups.keys()):
        return pair
    for stem_pattern in _STEM_PATTERNS:
        if pair := _pair_with_one_stem(groups, stem_pattern):
            return pair
    return None


def _pair_differing_in_occasion(ids: Iterable[str]) -> _IdPair | None:
    """Return two ids such as `P1_pre` and `P1_post`, or `1` and `001`."""
    first_id_by_core: dict[str, str] = {}
    for identifier in ids:
        core = without_occasion(identifier)
        first_id = first_id_by_core.setdefault(core if core else identifier, identifier)
        if first_id != identifier:
            return first_id, identifier
    return None


def _pair_with_one_stem(groups: GroupById, stem_pattern: str) -> _IdPair | None:
    """Return two ids with one stem, if one is the bare stem, or if many stems are shared and each stays within a group."""
    ids_by_stem = _shared_stems(groups.keys(), stem_pattern)
    for stem, ids in ids_by_stem.items():
        has_bare_stem = any(identifier.casefold() == stem for identifier in ids)
        if has_bare_stem and _are_in_one_group(ids, groups):
            return ids[0], ids[1]
    id_lists = list(ids_by_stem.values())
    if len(id_lists) >= _MIN_SHARED_STEMS and all(_are_in_one_group(ids, groups) for ids in id_lists):
        first_ids = id_lists[0]
        return first_ids[0], first_ids[1]
    return None


def _shared_stems(ids: Iterable[str], stem_pattern: str) -> dict[str, list[str]]:
    """Return the ids of each stem that two or more have. An id that does not match the pattern is its own stem."""
    ids_by_stem = defaultdict(list)
    for identifier in ids:
        match = re.match(stem_pattern, identifier)
        stem = match["subject"] if match else identifier
        ids_by_stem[stem.casefold()].append(identifier)
    return {stem: sharing for stem, sharing in ids_by_stem.items() if len(sharing) > 1}


def _are_in_one_group(ids: Sequence[str], groups: GroupById) -> bool:
    return len({groups[identifier] for identifier in ids}) == 1


def _count_people(pattern: str, groups: GroupById, pair: _IdPair) -> int:
    """Return how many people a pattern gives, or 0 if it does not work.

    It works if it reads every id, joins the pair, puts nobody in two groups, and leaves no other doubtful pair.
    """
    identities = by_pattern(list(groups), pattern)
    if len(identities) < len(groups):
        return 0
    person_by_id = {identifier: identity.subject.casefold() for identifier, identity in identities.items()}
    if person_by_id[pair[0]] != person_by_id[pair[1]]:
        return 0
    group_by_person: dict[str, str | None] = {}
    for identifier, group in groups.items():
        first_group = group_by_person.setdefault(person_by_id[identifier], group)
        if first_group != group:
            return 0
    if _doubtful_pair(group_by_person):
        return 0
    return len(group_by_person)

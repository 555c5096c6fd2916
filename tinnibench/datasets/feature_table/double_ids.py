"""Ask about ids that look like one person's, such as `P1_pre` and `P1_post`."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from tinnibench.datasets.doubles import without_occasion
from tinnibench.datasets.feature_table.subjects import AS_WRITTEN
from tinnibench.datasets.identities import by_pattern
from tinnibench.errors import UserError

Groups = Mapping[str, str | None]
"""Each id's group, where that is known."""

_LEAST_SHARED_STEMS = 4
_STEMS = (
    r"^(?P<subject>\D*\d+)(?P<visit>.*)",  # P01_retest, P01b
    r"^(?P<subject>[^\W_]+)(?P<visit>.*)",  # anna_2
    r"^(?P<subject>.+)[\W_](?P<visit>[^\W_]+)$",  # anna_lee_2
    r"^(?P<visit>[^\W_]+)[\W_](?P<subject>.+)",  # T1_P01
    r"^(?P<subject>\D*\d+\D+\d+)(?P<visit>.*)",  # TIN2021_01pre
)
"""The parts of an id that could be the person, each as a `dataset.pattern`."""
_TEMPLATES = tuple(
    template.replace("_", mark) for mark in "_- ." for template in ("{subject}_{visit}", "{visit}_{subject}")
)


def _alike_but_for_occasion(ids: Sequence[str]) -> list[str]:
    """Two ids such as `P1_pre` and `P1_post`, or `1` and `001`."""
    first: dict[str, str] = {}
    for identifier in ids:
        other = first.setdefault(without_occasion(identifier) or identifier, identifier)
        if other != identifier:
            return [other, identifier]
    return []


def _is_one_group(ids: Sequence[str], groups: Groups) -> bool:
    return len({groups[identifier] for identifier in ids}) == 1


def _alike_in_stem(groups: Groups, stem_pattern: str) -> list[str]:
    """Two ids with one stem, if one is the bare stem, or if many stems are shared and each stays within a group."""
    by_stem = defaultdict(list)
    for identifier in groups:
        stem_match = re.match(stem_pattern, identifier)
        by_stem[(stem_match["subject"] if stem_match else identifier).casefold()].append(identifier)
    shared = {stem: ids for stem, ids in by_stem.items() if len(ids) > 1}
    for stem, ids in shared.items():
        if stem in map(str.casefold, ids) and _is_one_group(ids, groups):
            return ids[:2]
    if len(shared) >= _LEAST_SHARED_STEMS and all(_is_one_group(ids, groups) for ids in shared.values()):
        return next(iter(shared.values()))[:2]
    return []


def _doubtful_pair(groups: Groups) -> list[str]:
    if pair := _alike_but_for_occasion(list(groups)):
        return pair
    for stem_pattern in _STEMS:
        if pair := _alike_in_stem(groups, stem_pattern):
            return pair
    return []


def _people_under(pattern: str, groups: Groups, pair: Sequence[str]) -> int:
    """How many people the pattern gives. 0 unless it reads every id, joins the pair and leaves no doubt."""
    identities = by_pattern(list(groups), pattern)
    if len(identities) < len(groups):
        return 0
    person_of = {identifier: identity.subject.casefold() for identifier, identity in identities.items()}
    if person_of[pair[0]] != person_of[pair[1]]:
        return 0
    joined: dict[str, str | None] = {}
    for identifier, group in groups.items():
        if joined.setdefault(person_of[identifier], group) != group:
            return 0
    return 0 if _doubtful_pair(joined) else len(joined)


def refuse_doubled_ids(groups: Groups, table: str) -> None:
    """Stop where two ids look like one person, and offer only a pattern that works on all ids."""
    pair = _doubtful_pair(groups)
    if not pair:
        return
    people = {pattern: _people_under(pattern, groups, pair) for pattern in (*_TEMPLATES, *_STEMS)}
    best = max(people, key=lambda pattern: people[pattern])
    cure = "give them one id in the table"
    if people[best]:
        cure = f"add 'dataset.pattern={best}', which gives {people[best]} people"
    raise UserError(
        f"Are {pair[0]} and {pair[1]} in {table} one person, or two? Under two ids, one person would leak.\n"
        f"If they are one, {cure}. If all {len(groups)} ids are different people, add 'dataset.pattern={AS_WRITTEN}'."
    )

"""Find a participants table's ids in the paths. An id's key is its `loose` form, in which it is compared."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from tinnibench.datasets.id_matching import loose
from tinnibench.datasets.who.paths import SplitPath

_MOST_TOKENS_IN_ID = 12
_WORD_OR_NUMBER = re.compile(r"\d+|[^\W\d_]+")
_LIKE_EXTENSION = re.compile(r"\.[^\W\d_]\w*$")


class MentionPlace(NamedTuple):
    """Where an id stands, in a form that can be compared between paths."""

    level_from_end: int
    """-1 for the file's name, -2 for its folder, and so on."""
    token_index: int
    """How many words and numbers stand before it in that name."""


@dataclass(frozen=True)
class Mention:
    """A piece of a path that is one of a table's ids."""

    text: str
    place: MentionPlace

    @property
    def key(self) -> str:
        """The text in its loose form."""
        return loose(self.text)


class _TokenRun(NamedTuple):
    """One or more neighbouring words and numbers of a name."""

    token_index: int
    """How many words and numbers stand before it."""
    start: int
    stop: int
    key: str


def mentions_in(path: SplitPath, keys: Collection[str]) -> list[Mention]:
    """Return the pieces of a path whose loose form is among the keys, without those that lie inside a longer one."""
    mentions = []
    for level, name in enumerate(path.levels):
        end_of_last_mention = 0
        for run in _token_runs(name):
            if run.key in keys and run.stop > end_of_last_mention:
                place = MentionPlace(level - len(path.levels), run.token_index)
                mentions.append(Mention(name[run.start : run.stop], place))
                end_of_last_mention = run.stop
    return mentions


@lru_cache(maxsize=4096)
def _token_runs(name: str) -> list[_TokenRun]:
    """Return every run of words and numbers in a name: from the left, and of those with one start the longest first."""
    tokens = list(_WORD_OR_NUMBER.finditer(name))
    runs = []
    for index, first in enumerate(tokens):
        for last in reversed(tokens[index : index + _MOST_TOKENS_IN_ID]):
            text = name[first.start() : last.end()]
            if not _LIKE_EXTENSION.search(text):  # the loose form would cut such an ending off
                runs.append(_TokenRun(index, first.start(), last.end(), loose(text)))
    return runs


def id_assignments(paths: Sequence[SplitPath], ids: Collection[str]) -> list[dict[str, Mention]]:
    """Return the ways to assign the table's ids to the files. Each gives the mention of an id by path.

    Where paths hold two ids, as `T1/T2` does, the place with the most different ids counts. There are several
    assignments if several places have that many and give the files to different people, and none if no id is found.
    """
    keys = _searchable_keys(ids)
    mentions_by_path = {path.text: mentions_in(path, keys) for path in paths}
    distinct_assignments: dict[tuple[tuple[str, str], ...], dict[str, Mention]] = {}
    for place in _places_with_most_ids(mentions_by_path):
        assignment = _assignment_at(place, mentions_by_path)
        paths_and_keys = tuple((path, mention.key) for path, mention in assignment.items())
        distinct_assignments.setdefault(paths_and_keys, assignment)
    return list(distinct_assignments.values())


def unambiguous_mentions(paths: Sequence[SplitPath], ids: Collection[str]) -> dict[str, Mention]:
    """Return each file's mention of an id if there is just one of the `id_assignments`, and otherwise no mentions."""
    assignments = id_assignments(paths, ids)
    return assignments[0] if len(assignments) == 1 else {}


def _searchable_keys(ids: Collection[str]) -> set[str]:
    """Return the keys of the ids that are more than one number. A bare number could stand anywhere in a path."""
    return {key for key in map(loose, ids) if key and not key.isdigit()}


def _places_with_most_ids(mentions_by_path: Mapping[str, Sequence[Mention]]) -> list[MentionPlace]:
    keys_by_place = defaultdict(set)
    for mentions in mentions_by_path.values():
        for mention in mentions:
            keys_by_place[mention.place].add(mention.key)
    most_ids = max(map(len, keys_by_place.values()), default=0)
    return [place for place, keys in keys_by_place.items() if len(keys) == most_ids]


def _assignment_at(place: MentionPlace, mentions_by_path: Mapping[str, Sequence[Mention]]) -> dict[str, Mention]:
    """Return each path's mention at this place.

    A path that has none there takes the only id that it has at those places that never contradict this one.
    """
    at_place = _mentions_at(place, mentions_by_path)
    contradicting_places: set[MentionPlace] = set()
    for path, chosen in at_place.items():
        contradicting_places |= {mention.place for mention in mentions_by_path[path] if mention.key != chosen.key}
    assignment = {}
    for path, mentions in mentions_by_path.items():
        usable = [mention for mention in mentions if mention.place not in contradicting_places]
        if path in at_place:
            assignment[path] = at_place[path]
        elif len({mention.key for mention in usable}) == 1:
            assignment[path] = usable[-1]
    return assignment


def _mentions_at(place: MentionPlace, mentions_by_path: Mapping[str, Sequence[Mention]]) -> dict[str, Mention]:
    at_place = {}
    for path, mentions in mentions_by_path.items():
        for mention in mentions:
            if mention.place == place:
                at_place[path] = mention
    return at_place

"""Find a participants table's ids in the paths.

- An id's *key* is its `loose` form, in which it is compared: `p 1` for both `P01` and `p1`.
- A *mention* is a piece of a path that is one of the table's ids, as `P01` is in `tinnitus/P01_EO.edf`.
- A mention's *place* is where it stands, such as "at the start of the file's name".
- An *assignment* chooses one mention for each file, by path. That mention is taken as the file's subject.
"""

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
    """Return the pieces of a path that are ids of the table, from left to right. `keys` are the keys of those ids.

    An id that lies inside a longer one is left out: if the table has both `P1` and `P1G2`, `P1G2_rest` mentions only
    `P1G2`.
    """
    mentions = []
    for level, name in enumerate(path.levels):
        end_of_last_mention = 0
        for run in _token_runs(name):
            # Runs come from the left and the longest first, so a run inside a longer id comes after that id.
            is_inside_last_mention = run.stop <= end_of_last_mention
            if run.key in keys and not is_inside_last_mention:
                place = MentionPlace(level_from_end=level - len(path.levels), token_index=run.token_index)
                mentions.append(Mention(name[run.start : run.stop], place))
                end_of_last_mention = run.stop
    return mentions


@lru_cache(maxsize=4096)
def _token_runs(name: str) -> list[_TokenRun]:
    """Return each sequence of up to `_MOST_TOKENS_IN_ID` neighbouring words and numbers in a name. Any may be an id.

    `P01_EO` gives `P01_EO`, `P01`, `P`, `01_EO`, `01` and `EO`, in this order: from the left, and the longest first.
    Sequences that end like a file's extension (`P01.rest`) are left out.
    """
    tokens = list(_WORD_OR_NUMBER.finditer(name))
    runs = []
    for index, first in enumerate(tokens):
        possible_last_tokens = tokens[index : index + _MOST_TOKENS_IN_ID]
        for last in reversed(possible_last_tokens):
            text = name[first.start() : last.end()]
            if not _LIKE_EXTENSION.search(text):  # the loose form would cut such an ending off
                runs.append(_TokenRun(index, first.start(), last.end(), loose(text)))
    return runs


def id_assignments(paths: Sequence[SplitPath], ids: Collection[str]) -> list[dict[str, Mention]]:
    """Return the different ways to give each file one of the table's ids. Each way is a mapping from path to mention.

    A path may hold two ids: in `T1/T5.edf`, `T1` may be a visit that only looks like an id. So the ids are taken from
    the place that has the most different ids over all paths. The list usually has one assignment. It has several if
    places tie and give the files different ids, and none if no path holds an id.
    """
    keys = _searchable_keys(ids)
    mentions_by_path = {path.text: mentions_in(path, keys) for path in paths}
    distinct_assignments = []
    seen_ids = []
    for place in _places_with_most_ids(mentions_by_path):
        assignment = _assignment_at(place, mentions_by_path)
        id_key_by_path = {path: mention.key for path, mention in assignment.items()}
        if id_key_by_path not in seen_ids:  # two places give the same ids in `P01/P01.edf`
            seen_ids.append(id_key_by_path)
            distinct_assignments.append(assignment)
    return distinct_assignments


def unambiguous_mentions(paths: Sequence[SplitPath], ids: Collection[str]) -> dict[str, Mention]:
    """Return the table's id that stands in each path, by path. The result is empty if the ids stand at several places.

    That is, there must be exactly one of the `id_assignments`.
    """
    assignments = id_assignments(paths, ids)
    return assignments[0] if len(assignments) == 1 else {}


def _searchable_keys(ids: Collection[str]) -> set[str]:
    """Return the keys of the ids that are more than one number. A bare number could stand anywhere in a path."""
    return {key for key in map(loose, ids) if key and not key.isdigit()}


def _places_with_most_ids(mentions_by_path: Mapping[str, Sequence[Mention]]) -> list[MentionPlace]:
    """Return the place at which the paths hold the most different ids, or all such places if several tie."""
    keys_by_place = defaultdict(set)
    for mentions in mentions_by_path.values():
        for mention in mentions:
            keys_by_place[mention.place].add(mention.key)
    most_ids = max(map(len, keys_by_place.values()), default=0)
    return [place for place, keys in keys_by_place.items() if len(keys) == most_ids]


def _assignment_at(place: MentionPlace, mentions_by_path: Mapping[str, Sequence[Mention]]) -> dict[str, Mention]:
    """Return the mention that gives each file its id, by path, if the ids are taken from this place.

    A path may have no id at this place, as `old_P03` has none at the start. It then takes the id that it has elsewhere,
    if that is just one. But a place is not used for this if, in any path, it holds another id than the chosen place
    does. So if `T1/T5` has its id in the file's name, `T1/T9` does not get `T1` when the table lacks `T9`.
    """
    mention_at_place_by_path = _mentions_at(place, mentions_by_path)
    contradicting_places = _places_with_other_ids(mention_at_place_by_path, mentions_by_path)
    assignment = {}
    for path, mentions in mentions_by_path.items():
        if path in mention_at_place_by_path:
            assignment[path] = mention_at_place_by_path[path]
            continue
        usable_mentions = [mention for mention in mentions if mention.place not in contradicting_places]
        usable_ids = {mention.key for mention in usable_mentions}
        if len(usable_ids) == 1:
            assignment[path] = usable_mentions[-1]  # all are the same id; the last in the path gives its spelling
    return assignment


def _places_with_other_ids(
    chosen_mention_by_path: Mapping[str, Mention], mentions_by_path: Mapping[str, Sequence[Mention]]
) -> set[MentionPlace]:
    """Return the places at which some path holds another id than its chosen one."""
    places = set()
    for path, chosen in chosen_mention_by_path.items():
        for mention in mentions_by_path[path]:
            if mention.key != chosen.key:
                places.add(mention.place)
    return places


def _mentions_at(place: MentionPlace, mentions_by_path: Mapping[str, Sequence[Mention]]) -> dict[str, Mention]:
    mention_by_path = {}
    for path, mentions in mentions_by_path.items():
        for mention in mentions:
            if mention.place == place:
                mention_by_path[path] = mention
    return mention_by_path

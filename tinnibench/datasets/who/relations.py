"""Compare the ways in which labels divide files into groups."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping

Grouping = frozenset[frozenset[str]]
"""One set of paths for each person. Two labellings that differ only in the people's names have the same grouping."""


def grouping(person_by_path: Mapping[str, Hashable]) -> Grouping:
    """Return one set of paths for each person, without the people's names.

    `{"a": "P1", "b": "P1", "c": "P2"}` gives the sets `{"a", "b"}` and `{"c"}`.
    """
    paths_by_person = defaultdict(set)
    for path, person in person_by_path.items():
        paths_by_person[person].add(path)
    return frozenset(frozenset(paths) for paths in paths_by_person.values())


def is_one_to_many(pairs: Iterable[tuple[Hashable, Hashable]]) -> bool:
    """Return whether some first item is paired with two or more different second items, as in `(a, 1), (a, 2)`."""
    partner_counts = Counter(first for first, _ in set(pairs))
    return any(count > 1 for count in partner_counts.values())

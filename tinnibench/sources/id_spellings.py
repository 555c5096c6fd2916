"""Find the ids that are equal in several datasets, although they may be spelled differently."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from tinnibench.datasets.cohort import Entry, Person
from tinnibench.datasets.doubles import without_occasion
from tinnibench.datasets.id_matching import loose


def equal_id_groups(entries: Iterable[Entry]) -> list[list[Person]]:
    """Return the groups of ids that are equal in several datasets, each in the order of the datasets.

    `sub-001` equals `1`, and `P7_pre` equals `p07_post`, unless that would make two ids of one dataset equal.
    """
    entry_by_id = {entry.stated_person: entry for entry in entries}
    if len({person.dataset for person in entry_by_id}) < 2:
        return []
    # A dataset whose classes share their numbers has `tinnitus-P1`, where one of patients alone has `P1`.
    subjects = {person.subject for person in entry_by_id}
    spellings = {}
    for person, entry in entry_by_id.items():
        with_class = f"{entry.attributes.get('group')}-{person.subject}"
        spellings[person] = with_class if with_class in subjects else person.subject
    return equally_spelled(spellings)


def equally_spelled(spellings: Mapping[Person, str]) -> list[list[Person]]:
    """Return the groups of two or more ids whose spellings are loosely equal.

    Where two ids of one dataset are loosely equal, only exactly equal spellings count for that group.
    """
    loose_spellings = {person: _loose_spelling(spelling) for person, spelling in spellings.items()}
    groups = []
    for alike in _grouped_by_spelling(spellings.keys(), loose_spellings):
        ids_by_dataset = Counter(person.dataset for person in alike)
        if max(ids_by_dataset.values()) > 1:
            groups += _grouped_by_spelling(alike, spellings)
        else:
            groups.append(alike)
    return [group for group in groups if len(group) > 1]


def _loose_spelling(spelling: str) -> str:
    """Return an id in its loose form, without any word for a visit or an eye state unless that is all it has."""
    stripped = without_occasion(spelling)
    return stripped if stripped else loose(spelling)


def _grouped_by_spelling(people: Iterable[Person], spellings: Mapping[Person, str]) -> list[list[Person]]:
    """Group the ids that have the same spelling. An id whose spelling is empty is taken as it is written."""
    groups = defaultdict(list)
    for person in people:
        spelling = spellings[person] if spellings[person] else person.subject
        groups[spelling].append(person)
    return list(groups.values())

"""Find the ids that are equal in several datasets, although they may be spelled differently.

An *id* is a `Person`: a dataset and a subject. An id's *loose* spelling ignores case, punctuation, leading zeros, a
prefix such as `sub-`, and words for a visit or an eye state: `P07_pre` becomes `p 7`.
"""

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
    # If a dataset has a `P1` in both classes, its ids get the class in front: `tinnitus-P1` and `control-P1`.
    # Another dataset, with only patients, calls the same patient `P1`. Spell that id with its class too.
    subjects = {person.subject for person in entry_by_id}
    spelling_by_id = {}
    for person, entry in entry_by_id.items():
        with_class = f"{entry.attributes.get('group')}-{person.subject}"
        spelling_by_id[person] = with_class if with_class in subjects else person.subject
    return equally_spelled(spelling_by_id)


def equally_spelled(spelling_by_id: Mapping[Person, str]) -> list[list[Person]]:
    """Return the groups of two or more ids whose loose spellings are equal, such as `a/sub-001` and `b/1`.

    If one dataset has two ids in such a group, say `a/1` and `a/001`, the loose spelling is not enough to tell who is
    who. That group is then split by the exact spelling.
    """
    loose_spelling_by_id = {person: _loose_spelling(spelling) for person, spelling in spelling_by_id.items()}
    groups = []
    for loosely_equal_ids in _grouped_by_spelling(spelling_by_id.keys(), loose_spelling_by_id):
        n_ids_by_dataset = Counter(person.dataset for person in loosely_equal_ids)
        if max(n_ids_by_dataset.values()) > 1:
            groups += _grouped_by_spelling(loosely_equal_ids, spelling_by_id)
        else:
            groups.append(loosely_equal_ids)
    return [group for group in groups if len(group) > 1]


def _loose_spelling(spelling: str) -> str:
    """Return an id's loose spelling: `P07_pre` gives `p 7`. An id that is only a word for a visit, such as `pre`, keeps it."""
    stripped = without_occasion(spelling)
    return stripped if stripped else loose(spelling)


def _grouped_by_spelling(people: Iterable[Person], spelling_by_id: Mapping[Person, str]) -> list[list[Person]]:
    """Group the ids that have the same spelling. An id whose spelling is empty is taken as it is written."""
    ids_by_spelling = defaultdict(list)
    for person in people:
        spelling = spelling_by_id[person] if spelling_by_id[person] else person.subject
        ids_by_spelling[spelling].append(person)
    return list(ids_by_spelling.values())

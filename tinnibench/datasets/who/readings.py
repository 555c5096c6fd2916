"""Find the readings that fit a folder's paths: which parts of a path, alone or together, can identify the person.

Where several readings are left that group the files differently, the user is asked.

- A *slot* is the corresponding word or number of all paths. In `Berlin_P01` and `Ghent_P01`, one slot holds the cities
  and another the numbers.
- A *reading* is one interpretation of the paths. In the example, the number alone may identify the person (one P01,
  recorded in two cities), or the city and the number together (two people).
- A *qualifier* is a slot that a reading needs beside the id to tell people apart: the city, in the second reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from tinnibench.datasets.who.candidates import is_short_visit, person_candidates
from tinnibench.datasets.who.fields import Field, Kind
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.relations import Grouping, grouping
from tinnibench.datasets.who.slots import Slot, line_up


@dataclass(frozen=True)
class Reading:
    """One interpretation of the paths: files are one person's if they have one class and agree in these slots."""

    person: Slot
    """The slot that holds the id."""
    qualifiers: tuple[Slot, ...] = ()
    """What else tells people apart, such as a site at which the ids start again."""

    @property
    def slots(self) -> tuple[Slot, ...]:
        """The qualifiers, and last the person's slot."""
        return (*self.qualifiers, self.person)

    @cached_property
    def grouping(self) -> Grouping:
        """The paths of each person. Files that lack the person's slot are left out."""
        person_by_path = {}
        for path in self.person.values:
            values = [slot.values.get(path) for slot in self.slots]
            person_by_path[path] = (self.person.groups[path], *values)
        return grouping(person_by_path)

    def paths_with_id(self, paths: Sequence[SplitPath]) -> list[SplitPath]:
        """Return the paths that have the person's slot."""
        return [path for path in paths if path.text in self.person.fields]

    def id_field(self, path: SplitPath) -> Field:
        """Return the field that holds the id in one of the `paths_with_id`."""
        return self.person.fields[path.text]

    def qualifier_fields(self, path: SplitPath) -> list[Field]:
        """Return the fields of those qualifiers that a path has."""
        return [slot.fields[path.text] for slot in self.qualifiers if path.text in slot.fields]


def fitting_readings(paths: Sequence[SplitPath]) -> list[Reading]:
    """Return the readings that fit the paths, the likeliest first. No two of them group the files alike.

    Each slot that can be the id, and that at least half of the files have, gives one reading by itself. Further
    readings combine that id with each of its possible qualifiers, and with all of them together.
    """
    slots = line_up(paths)
    id_candidates = person_candidates(slots)  # the slots that no rule excludes as the id, the likeliest first
    readings_by_id_alone = [Reading(person=slot) for slot in id_candidates if slot.is_in_most_files]
    readings_by_id_alone = _without_duplicates(readings_by_id_alone)
    readings_with_qualifiers = []
    for reading in readings_by_id_alone:
        qualifiers = [slot for slot in slots if _may_qualify(slot, reading.person, id_candidates)]
        for qualifier in qualifiers:
            readings_with_qualifiers.append(Reading(reading.person, qualifiers=(qualifier,)))
        if len(qualifiers) > 1:
            readings_with_qualifiers.append(Reading(reading.person, qualifiers=tuple(qualifiers)))
    return _without_duplicates([*readings_by_id_alone, *readings_with_qualifiers])


def _without_duplicates(readings: Sequence[Reading]) -> list[Reading]:
    """Keep only the first of the readings that group the files alike."""
    reading_by_grouping: dict[Grouping, Reading] = {}
    for reading in readings:
        reading_by_grouping.setdefault(reading.grouping, reading)
    return list(reading_by_grouping.values())


def _may_qualify(slot: Slot, person: Slot, id_candidates: Sequence[Slot]) -> bool:
    """Return whether two files with the same id in `person` may be two people's, because they differ in `slot`.

    That is so if `slot` could be an id itself (it is among the `id_candidates`), names a site or a sex, or stands where
    a site may stand. Otherwise, a date, a running number of files or a visit such as `T1` does not tell people apart.
    """
    if slot is person or not slot.varies:
        return False
    if slot in id_candidates:
        return True
    is_visit_beside_id = is_short_visit(slot, slots=[person])  # the `T1` of `P01_T1`
    if slot.kind in (Kind.DATE, Kind.COUNTER) or is_visit_beside_id:
        return False
    return slot.kind is Kind.LABEL or _may_be_site(slot, person)


def _may_be_site(slot: Slot, person: Slot) -> bool:
    """Return whether `slot` may be a site at which the ids in `person` start again, as in `Berlin_P01`, `Ghent_P01`.

    It must stand before the id, and the id must not be a name. Either one site has several ids, or there are few sites
    and one id occurs at several of them.
    """
    if person.kind is Kind.WORD or not slot.precedes(person):
        return False
    return person.varies_within(slot) or (slot.has_few_values and slot.varies_within(person))

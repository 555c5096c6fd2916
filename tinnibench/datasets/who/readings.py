"""Find the readings that fit a folder's paths: which slots, alone or together, can identify the person.

Where several are left that group the files differently, the user is asked.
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
    """Return the readings that fit the paths, the likeliest first. No two of them group the files alike."""
    slots = line_up(paths)
    candidates = person_candidates(slots)
    unqualified = _distinct([Reading(slot) for slot in candidates if slot.is_in_most_files])
    qualified = []
    for reading in unqualified:
        qualifiers = [slot for slot in slots if _may_qualify(slot, reading.person, candidates)]
        qualified += [Reading(reading.person, (qualifier,)) for qualifier in qualifiers]
        if len(qualifiers) > 1:
            qualified.append(Reading(reading.person, tuple(qualifiers)))
    return _distinct([*unqualified, *qualified])


def _distinct(readings: Sequence[Reading]) -> list[Reading]:
    """Keep only the first of the readings that group the files alike."""
    reading_by_grouping: dict[Grouping, Reading] = {}
    for reading in readings:
        reading_by_grouping.setdefault(reading.grouping, reading)
    return list(reading_by_grouping.values())


def _may_qualify(slot: Slot, person: Slot, candidates: Sequence[Slot]) -> bool:
    """Return whether files that agree in the person's slot may be two people's, because they differ in this slot."""
    if slot is person or not slot.varies:
        return False
    if slot in candidates:
        return True
    if slot.kind in (Kind.DATE, Kind.COUNTER) or is_short_visit(slot, [person]):
        return False
    return slot.kind is Kind.LABEL or _may_be_site(slot, person)


def _may_be_site(slot: Slot, person: Slot) -> bool:
    """Return whether a slot stands before a numbered id, and may be a site at which the numbers start again."""
    if person.kind is Kind.WORD or not slot.precedes(person):
        return False
    return person.varies_within(slot) or (slot.has_few_values and slot.varies_within(person))

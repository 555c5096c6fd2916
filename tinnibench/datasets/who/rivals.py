"""Turn readings into rivals: the possible answers, each with the patterns that may choose it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from tinnibench.datasets.who import shared_ids
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.patterns import ClassRole, patterns_for
from tinnibench.datasets.who.readings import Reading, fitting_readings
from tinnibench.datasets.who.relations import Grouping
from tinnibench.datasets.who.sources import Identities, Rival, Sources, people_of
from tinnibench.datasets.who.spelling import identities_of


def fitting_rivals(sources: Sources) -> list[Rival]:
    """Return the rivals of all readings that fit the paths, the likeliest first. A table's ids rule none of them out."""
    paths = sources.split_paths()
    return rivals_of(fitting_readings(paths), paths, sources)


def rivals_of(readings: Sequence[Reading], paths: Sequence[SplitPath], sources: Sources) -> list[Rival]:
    """Return the rivals of these readings, in their order. No two of them group the files alike."""
    rival_by_grouping: dict[Grouping, Rival] = {}
    for reading in readings:
        identities = identities_of(reading, paths, for_table=sources.table is not None)
        identities = sources.with_class_names(identities)
        for rival in rivals_across_classes(identities, partial(patterns_for, reading, paths), sources):
            rival_by_grouping.setdefault(people_of(rival.identities), rival)
    return list(rival_by_grouping.values())


def rivals_across_classes(
    identities: Identities, patterns_by_role: Callable[[ClassRole], Iterable[str]], sources: Sources
) -> list[Rival]:
    """Return one rival if no id occurs in two groups, or if it is clear what such an id means. Otherwise return two.

    Of the two, one takes a shared id for one person and the other for several; the likelier comes first.
    `patterns_by_role` gives the patterns for each role that the group in the paths may have.
    """
    shared = shared_ids.find_shared_ids(identities)
    is_patient_and_control = shared_ids.is_any_patient_and_control(shared)
    is_settled_by_table = sources.table_has_classes and not is_patient_and_control
    if not shared or is_settled_by_table:
        return [Rival(identities, partial(patterns_by_role, "group"))]
    told_apart = shared_ids.as_different_people(identities)
    if shared_ids.are_different_people(identities) and not sources.table_has_classes:
        return [Rival(told_apart, partial(patterns_by_role, "group"))]
    one_person = Rival(shared_ids.as_one_person(identities), partial(patterns_by_role, "condition"))
    several_people = Rival(told_apart, partial(patterns_by_role, "group_and_site"))
    if is_patient_and_control:
        return [several_people, one_person]
    return [one_person, several_people]

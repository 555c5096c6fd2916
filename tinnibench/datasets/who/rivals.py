"""Turn interpretations of the paths into the possible answers that the user is offered.

- A *reading* says which parts of the paths identify the person: in `Berlin_P01`, the number alone or with the city.
- A *rival* is a possible answer: each file's subject, class, condition and visit, with the values of `dataset.pattern`
  that may select that answer.
- A *group* is the class that a path names, as `tinnitus` in `tinnitus/P01`.
- An *identity* is one file's subject, class, condition and visit.
- `Sources` holds what tells who is who: the paths, and any pattern or participants table that the user gave.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from tinnibench.datasets.who import shared_ids
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.patterns import ClassRole, patterns_for
from tinnibench.datasets.who.readings import Reading, fitting_readings
from tinnibench.datasets.who.relations import Grouping
from tinnibench.datasets.who.sources import Identities, Rival, Sources, files_of_each_person
from tinnibench.datasets.who.spelling import identities_of


def fitting_rivals(sources: Sources) -> list[Rival]:
    """Return all possible answers that fit the paths, the likeliest first. They are not compared with a table's ids."""
    paths = sources.split_paths()
    return rivals_of(fitting_readings(paths), paths, sources)


def rivals_of(readings: Sequence[Reading], paths: Sequence[SplitPath], sources: Sources) -> list[Rival]:
    """Return the rivals that these readings give, in their order.

    A reading gives one rival, or two if it is unclear whether an id in two groups is one person. Of several rivals that
    divide the files into the same people, only the first is kept.
    """
    rival_by_grouping: dict[Grouping, Rival] = {}
    for reading in readings:
        # If there is a participants table, the ids are spelled so that they can be matched with its ids.
        identity_by_path = identities_of(reading, paths, for_table=sources.table is not None)
        identity_by_path = sources.with_class_names(identity_by_path)
        find_patterns = partial(patterns_for, reading, paths)
        for rival in rivals_across_classes(identity_by_path, find_patterns, sources):
            division_into_people = files_of_each_person(rival.identities)
            rival_by_grouping.setdefault(division_into_people, rival)
    return list(rival_by_grouping.values())


def rivals_across_classes(
    identities: Identities, patterns_by_role: Callable[[ClassRole], Iterable[str]], sources: Sources
) -> list[Rival]:
    """Return the one or two possible answers for these identities, in which an id may occur in two groups.

    There is one answer if no id is shared, if a table's classes settle the matter, or if patients and controls are
    clearly numbered apart (`tinnitus/01` and `control/01` are then two people).

    Otherwise there are two answers, the likelier first. In one, `tone/01` and `hiss/01` are one person in two
    conditions. In the other, they are the two people `tone-01` and `hiss-01`.

    `patterns_by_role` gives the values of `dataset.pattern` that read the group's folder in a given role: as the class
    (`"group"`), as a condition (`"condition"`), or as the class and a part of the id (`"group_and_site"`).
    """
    groups_by_shared_id = shared_ids.find_shared_ids(identities)
    is_patient_and_control = shared_ids.is_any_patient_and_control(groups_by_shared_id)
    is_settled_by_table = sources.table_has_classes and not is_patient_and_control
    # A rival holds a function that writes its patterns on demand, since they are seldom needed.
    patterns_with_folder_as_class = partial(patterns_by_role, "group")
    if not groups_by_shared_id or is_settled_by_table:
        return [Rival(identities, patterns_with_folder_as_class)]

    with_group_in_ids = shared_ids.as_different_people(identities)  # `tinnitus-01`, `control-01`
    are_numbered_apart = shared_ids.are_different_people(identities)
    if are_numbered_apart and not sources.table_has_classes:
        return [Rival(with_group_in_ids, patterns_with_folder_as_class)]

    with_group_as_condition = shared_ids.as_one_person(identities)
    one_person = Rival(with_group_as_condition, patterns=partial(patterns_by_role, "condition"))
    several_people = Rival(with_group_in_ids, patterns=partial(patterns_by_role, "group_and_site"))
    if is_patient_and_control:
        return [several_people, one_person]
    return [one_person, several_people]

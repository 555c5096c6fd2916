"""Handle an id that occurs in the folders of two classes. It may be one person's, or two people's.

A *group* is the class that a path names. In `tinnitus/01` and `control/01`, the id `01` is *shared* by two groups.
"""

import shlex
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from tinnibench.datasets.groups import is_class_name, is_control, is_patient
from tinnibench.datasets.identities import at_site
from tinnibench.datasets.who.sources import Identities
from tinnibench.datasets.who.vocabulary import has_patients_and_controls
from tinnibench.errors import listed

_MOST_GROUPS_SHOWN = 3

SharedIds = Mapping[str, set[str]]
"""The ids that occur in several groups, each with those groups. A file without a group has the group ``""``."""


def find_shared_ids(identities: Identities) -> SharedIds:
    """Return the ids that occur in several groups, with those groups."""
    groups_by_subject = defaultdict(set)
    for identity in identities.values():
        groups_by_subject[identity.subject].add(identity.group or "")
    return {subject: groups for subject, groups in groups_by_subject.items() if len(groups) > 1}


def is_any_patient_and_control(shared: SharedIds) -> bool:
    """Return whether some id occurs both among patients and among controls."""
    return any(map(has_patients_and_controls, shared.values()))


def are_different_people(identities: Identities) -> bool:
    """Return whether the shared ids are certainly different people, because patients and controls are numbered apart.

    That is the case for `tinnitus/01`, `tinnitus/02`, `control/01`, `control/02`. Two conditions must hold:

    - Each shared id is in just one group of patients and one of controls. Nobody is both, whereas one person may well
      be in two other folders, such as `tone` and `hiss`.
    - There are at least half as many shared ids as the smallest group has people. A few shared ids may instead be files
      in the wrong folder.
    """
    groups_by_shared_id = find_shared_ids(identities)
    people = {(identity.group, identity.subject) for identity in identities.values()}
    group_sizes = Counter(group for group, _ in people)
    if 2 * len(groups_by_shared_id) < min(group_sizes.values()):
        return False
    return all(map(_are_just_patients_and_controls, groups_by_shared_id.values()))


def _are_just_patients_and_controls(groups: set[str]) -> bool:
    return len(groups) == 2 and has_patients_and_controls(groups) and all(map(is_class_name, groups))


def as_different_people(identities: Identities) -> Identities:
    """Put each file's group in front of its subject, as in `tinnitus-01`, so that no id is shared."""
    return {
        path: replace(identity, subject=at_site(identity.subject, identity.group or "none"))
        for path, identity in identities.items()
    }


def as_one_person(identities: Identities) -> Identities:
    """Turn each group into a condition, so that a shared id is one person's."""
    return {path: replace(identity, group=None, condition=identity.group) for path, identity in identities.items()}


def shared_ids_question(groups_by_shared_id: SharedIds) -> str:
    """Return the question whether each shared id is one person or several.

    A hint follows, based on the groups of the first id. For patients and controls, it is to move a misfiled file. For
    two groups of controls or two of patients, it is the setting that makes them one class.
    """
    groups_of_first = next(iter(groups_by_shared_id.values()))
    groups = sorted(group or "no folder" for group in groups_of_first)
    groups_text = " and ".join(groups[:_MOST_GROUPS_SHOWN])
    ids_text = listed(groups_by_shared_id, 4)
    text = f"These ids have recordings under {groups_text}: {ids_text}. One person, or several?"
    if has_patients_and_controls(groups):
        return f"{text}\nIf a file lies in the wrong folder, move it."
    if all(map(is_control, groups)) or all(map(is_patient, groups)):
        first_group, second_group = groups[:2]
        setting = shlex.quote(f"dataset.groups.{first_group}={second_group}")  # renames the first to the second
        return f"{text}\nIf the folders are one class, add {setting}"
    return text


def different_people_note(shared: SharedIds) -> str:
    """Return the note that the shared ids were taken for different people."""
    return f"These ids occur among patients and controls, and count as different people: {listed(shared, 4)}."

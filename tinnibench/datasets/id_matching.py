"""Match the subjects of recordings with the ids of a table, which may spell them differently.

`subjects` are always the ids that the recordings have, and `ids` those in the table. A *key* is a function that gives
the form in which they are compared, such as `loose`.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping

from tinnibench.errors import UserError, listed

_ENDING = re.compile(r"\.(?:0+|[a-z]\w{1,3})$")  # the `.0` that a spreadsheet adds to a number, or a file's extension
_SUBJECT_PREFIX = re.compile(r"^(?:subject|subj|sub|participant)[\W_]*(?=.)")
_WORD_OR_NUMBER = re.compile(r"\d+|[^\W\d_]+")

IdKey = Callable[[str], str]
"""Gives the form in which an id is compared."""


def loose(identifier: str) -> str:
    """Return the form in which ids are compared loosely, so that `sub-001`, `Subject 1` and `1` are alike.

    That is the id's words and numbers in lower case, without leading zeros, with a space between them: `P01` gives
    `p 1`. A leading word such as `sub` is removed, and so is an ending such as `.edf` or `.0`.
    """
    text = _ENDING.sub("", identifier.casefold())
    text = _SUBJECT_PREFIX.sub("", text)
    return " ".join(part.lstrip("0") or "0" for part in _WORD_OR_NUMBER.findall(text))


def ids_by_key(ids: Iterable[str], key: IdKey) -> defaultdict[str, list[str]]:
    """Group ids by their key. A key that none of them has gives an empty list."""
    groups = defaultdict(list)
    for identifier in ids:
        groups[key(identifier)].append(identifier)
    return groups


def match_ids(subjects: Collection[str], ids: Collection[str]) -> dict[str, str]:
    """Return the table's id for each subject that has one.

    Equal texts match first, and then equal loose forms. If either side has only numbers, the number in an id is then
    enough, so that `7` matches `P07`. Raises `UserError` if an inexact match is not unique.
    """
    id_by_subject = {subject: subject for subject in subjects if subject in ids}
    id_by_subject |= _match_remaining_by_key(subjects, ids, id_by_subject, loose)
    if _is_one_side_numbers(subjects, ids):
        id_by_subject |= _match_remaining_by_key(subjects, ids, id_by_subject, _only_number)
    return id_by_subject


def possible_subjects(subjects: Collection[str], ids: Collection[str]) -> dict[str, list[str]]:
    """Return, for each of a table's ids, the subjects that it could stand for. An id that fits none is left out.

    Ids are compared as in `match_ids`, but an ambiguous match is no error: the id `7` and the subjects `T07` and `C07`
    give `{"7": ["T07", "C07"]}`. An id that equals a subject stands for that subject alone.
    """
    key = _only_number if _is_one_side_numbers(subjects, ids) else loose
    subjects_by_key = ids_by_key(subjects, key)
    subjects_by_id = {}
    for identifier in ids:
        if identifier in subjects:
            subjects_by_id[identifier] = [identifier]
        elif key(identifier) in subjects_by_key:
            subjects_by_id[identifier] = subjects_by_key[key(identifier)]
    return subjects_by_id


def _only_number(identifier: str) -> str:
    """Return the number in an id if it has just one, and otherwise the id itself."""
    numbers = re.findall(r"\d+", loose(identifier))
    return numbers[0] if len(numbers) == 1 else identifier


def _is_one_side_numbers(subjects: Collection[str], ids: Collection[str]) -> bool:
    return _are_numbers(ids) or _are_numbers(subjects)


def _are_numbers(ids: Iterable[str]) -> bool:
    return all(loose(identifier).isdigit() for identifier in ids)


def _exactly_matched_subjects(id_by_subject: Mapping[str, str]) -> set[str]:
    return {subject for subject, identifier in id_by_subject.items() if identifier == subject}


def _match_remaining_by_key(
    subjects: Collection[str], ids: Collection[str], matched_id_by_subject: Mapping[str, str], key: IdKey
) -> dict[str, str]:
    """Return a table's id for each subject that has none yet, where a free id has the same `key` as the subject.

    With the key `loose`, the subject `P01` gets the id `p1`. An id is free if it is not in `matched_id_by_subject`, the
    matches so far. Raises `UserError` if a subject fits several free ids, or a free id fits several subjects.
    """
    taken_ids = set(matched_id_by_subject.values())
    free_ids_by_key = ids_by_key((identifier for identifier in ids if identifier not in taken_ids), key)
    # A subject that is spelled exactly like its id is settled. All others compete for an id, even if they were matched
    # under an earlier key: such a match does not show that a free id belongs to someone else.
    settled_subjects = _exactly_matched_subjects(matched_id_by_subject)
    competing_subjects = [subject for subject in subjects if subject not in settled_subjects]
    competing_subjects_by_key = ids_by_key(competing_subjects, key)
    subjects_without_id = set(subjects) - set(matched_id_by_subject)
    id_by_subject = {}
    for subject in sorted(subjects_without_id):
        alike_ids = free_ids_by_key[key(subject)]
        alike_subjects = competing_subjects_by_key[key(subject)]
        if not alike_ids:
            continue
        if len(alike_ids) > 1 or len(alike_subjects) > 1:
            raise UserError(
                f"The recordings of {listed(alike_subjects)} and the table's ids {listed(alike_ids)} can be matched in "
                "more than one way.\nWrite the ids in the table as the files have them."
            )
        id_by_subject[subject] = alike_ids[0]
    return id_by_subject

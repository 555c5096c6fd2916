"""The rules that say which part of the paths can be the person's id.

A rule only rules a part out. None picks the likelier of two: where several are left, the user is asked.

- A *slot* is the corresponding word or number of all paths. In `Berlin_P01` and `Ghent_P02`, one slot holds the cities
  and another the numbers. A slot *varies* if it differs between files of one class.
- A slot is *marked* if the letters before its numbers say that they are ids. `S01` is marked weakly, `P01` clearly, and
  `sub-01` most clearly (`Mark.STATED`).
- A *take* is one of several recordings of one person, as the last digit of `101_1` and `101_2` is.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tinnibench.datasets.who import vocabulary
from tinnibench.datasets.who.fields import Field, Kind, Mark
from tinnibench.datasets.who.relations import is_one_to_many
from tinnibench.datasets.who.slots import Slot

_SHORT_DATE_DIGITS = 6  # as in 230501
_LEAST_IDS_PER_NAME = 1.5  # with this many marked numbers a name on average, the names may be the people


class _Likelihood(NamedTuple):
    """How likely a slot is to be the person. The members are compared in this order.

    It orders the readings in a question, and chooses the reading of a draft. It never decides an answer.
    """

    is_in_all_files: bool
    is_many_people: bool
    mark: Mark
    keeps_to_classes: bool
    is_number: bool


def person_candidates(slots: Sequence[Slot]) -> list[Slot]:
    """Return the slots that can be the person's id and that no other slot rules out, the likeliest first.

    The first candidates are the numbers and words that vary within a class. Weaker ones are added only where those
    leave a gap, as the comments say. The list is empty if nothing in the paths can be an id.
    """
    varying_slots = [slot for slot in slots if slot.varies and slot.value_count > 1]
    numbers_and_words = [slot for slot in varying_slots if _can_be_person(slot, slots)]
    candidates = _not_ruled_out(numbers_and_words)
    if not any(slot.is_marked for slot in candidates):
        # Each class may have just one person, whose id then does not vary: `tinnitus/P01_1`, `tinnitus/P01_2`.
        candidates += filter(_may_be_only_id_of_class, slots)
    if not any(map(_is_convincing, candidates)):
        # A running number of files (`rec0042`) or a date may be all that tells the people apart.
        has_other_candidate = len(candidates) > 0
        candidates += _counters_and_dates(varying_slots, with_dates=has_other_candidate)
    if not candidates:
        return _id_of_one_person_per_class(slots)
    return sorted(candidates, key=_likelihood, reverse=True)


def is_short_visit(slot: Slot, slots: Sequence[Slot]) -> bool:
    """Return whether a slot holds visits that are written as `T0`, `T1`, ... or `V1`, `V2`, ...

    `T1` may also be the first tinnitus patient. So it counts as a visit only if another of the `slots` can be the id.
    That other slot must be marked, as in `P01_T1`. Or, if the same `T1` occurs in several classes, it is enough that
    the other slot is a number of several digits, or has each of its values in only one class.
    """
    if not _has_form_of_short_visit(slot):
        return False
    possible_ids = [other for other in slots if other is not slot and _is_varying_number_or_word(other)]
    if any(other.is_marked for other in possible_ids):
        return True
    if not slot.crosses_classes:
        return False
    return any(_is_long_number(other) or other.keeps_to_classes for other in possible_ids)


def _has_form_of_short_visit(slot: Slot) -> bool:
    """Return whether all of a slot's fields are one digit after a `T`, or all are one digit after a `V`."""
    prefixes = {field.prefix for field in slot.fields.values()}
    return len(prefixes) == 1 and prefixes <= vocabulary.SHORT_VISIT_MARKERS and slot.width == 1


def _is_varying_number_or_word(slot: Slot) -> bool:
    return slot.varies and slot.kind in (Kind.NUMBER, Kind.WORD)


def _is_long_number(slot: Slot) -> bool:
    return slot.kind is Kind.NUMBER and slot.width > 1


def _can_be_person(slot: Slot, slots: Sequence[Slot]) -> bool:
    """Return whether a slot that varies within a class can be the person's id. `slots` are all slots of the paths.

    Any number can, unless it is a visit such as `T1`. A word, or a prefix of several letters (the `anna` of `anna1`),
    can unless it has few values that occur in several classes, as sites and conditions do.
    """
    if is_short_visit(slot, slots):
        return False
    if slot.kind is Kind.NUMBER:
        return True
    if slot.kind is Kind.PREFIX and slot.width == 1:
        return False
    return slot.kind in (Kind.WORD, Kind.PREFIX) and not _recurs_across_classes(slot)


def _recurs_across_classes(slot: Slot) -> bool:
    """Return whether a slot has few values, which occur in several classes, as takes, conditions and sites do."""
    return slot.has_few_values and slot.crosses_classes


def _is_many_people(slot: Slot) -> bool:
    """Return whether a slot's values look like the ids of many people.

    The slot must have too many values for a site or a take, and each value must occur in only one class. There must
    also be more values than any one value has files. Numbers of six digits never count, because they may be dates.
    """
    may_be_dates = slot.kind is Kind.NUMBER and slot.width == _SHORT_DATE_DIGITS
    if slot.has_few_values or slot.crosses_classes or may_be_dates:
        return False
    most_files_of_one_value = max(Counter(slot.values.values()).values())
    return slot.value_count > most_files_of_one_value


def _is_many_names(slot: Slot) -> bool:
    return slot.kind is Kind.WORD and _is_many_people(slot)


def _may_be_only_id_of_class(slot: Slot) -> bool:
    """Return whether a slot is a number that is the same throughout each class, and may be its only person's id."""
    if slot.varies or not slot.is_in_all_files or slot.kind is not Kind.NUMBER:
        return False
    return slot.value_count > 1 or all(map(_has_person_marker, slot.fields.values()))


def _has_person_marker(field: Field) -> bool:
    return field.mark is Mark.STATED or field.prefix in vocabulary.PERSON_MARKERS


def _is_convincing(slot: Slot) -> bool:
    """Return whether a slot is so likely to be the id that dates and running numbers of files need not be considered.

    At least half of the files must have it. It must be marked, or look like many people's ids, or be a varying number
    that has many values or has each value in only one class.
    """
    if not slot.is_in_most_files:
        return False
    is_varying_number = slot.kind is Kind.NUMBER and slot.varies
    is_numbering_of_people = is_varying_number and (slot.keeps_to_classes or not slot.has_few_values)
    return slot.is_marked or is_numbering_of_people or _is_many_people(slot)


def _counters_and_dates(varying_slots: Sequence[Slot], with_dates: bool) -> list[Slot]:
    """Return the slots with running numbers of files (`rec0042`) and, if `with_dates`, then the slots with dates.

    The caller asks for dates only if it has another candidate, so that a date alone is never taken for the id.
    """
    counters = [slot for slot in varying_slots if slot.kind is Kind.COUNTER]
    if not with_dates:
        return counters
    return counters + [slot for slot in varying_slots if slot.kind is Kind.DATE]


def _id_of_one_person_per_class(slots: Sequence[Slot]) -> list[Slot]:
    """Return the id's slot for paths in which each class has one person, as in `tinnitus/anna` and `control/ben`.

    That is the first slot of numbers, or else the first slot of words, as a list of one. The list is empty if there is
    neither, or if some slot varies within a class.
    """
    if any(slot.varies for slot in slots):
        return []
    for kind in (Kind.NUMBER, Kind.WORD):
        for slot in slots:
            if slot.kind is kind:
                return [slot]
    return []


def _likelihood(slot: Slot) -> _Likelihood:
    return _Likelihood(
        slot.is_in_all_files, _is_many_people(slot), slot.mark, slot.keeps_to_classes, slot.kind is Kind.NUMBER
    )


def _not_ruled_out(slots: Sequence[Slot]) -> list[Slot]:
    """Return the slots that none of the others rules out."""
    remaining = []
    for slot in slots:
        if not any(_rules_out(other, slot) for other in slots if other is not slot):
            remaining.append(slot)
    return remaining


def _rules_out(evidence: Slot, suspect: Slot) -> bool:
    """Return whether the slot `evidence` shows that the slot `suspect` is not the person's id.

    At least half of the files must have `evidence`, and it must be marked at least as clearly. It then rules out:

    - a slot that is marked less clearly, as `P01` rules out the `3` of `P01_3` (with a few exceptions);
    - a few values that occur in several classes, if `evidence` holds many people's names;
    - a later slot that counts one person's takes (`101_1`, `101_2`), or names the files in one person's folder.
    """
    is_suspect_marked_more_clearly = suspect.mark > evidence.mark
    if not evidence.is_in_most_files or is_suspect_marked_more_clearly:
        return False
    is_evidence_marked_more_clearly = evidence.mark > suspect.mark
    if is_evidence_marked_more_clearly:
        is_bids_subject = evidence.mark is Mark.STATED  # `sub-01` allows no exception
        return is_bids_subject or not _may_be_person_despite_mark(suspect, marked=evidence)
    # From here on, both slots are marked equally clearly.
    if _is_many_names(evidence) and _recurs_across_classes(suspect):
        return True
    if not evidence.precedes(suspect):
        return False
    return _is_take_of(suspect, person=evidence) or _is_file_in_folder(suspect, folder=evidence)


def _may_be_person_despite_mark(slot: Slot, marked: Slot) -> bool:
    """Return whether `slot` may be the person's id, although the slot `marked` is more clearly marked as an id.

    This requires that one value of `slot` occurs with several values of `marked`, and never in two classes. Then `slot`
    may be the id in three cases:

    - It holds many names, most of which have several marked numbers: `ID0012_Meyer`, `ID0113_Meyer`, ...
    - It stands first, as in `anna_p1`, `anna_p2`, `ben_p1`, ..., where `p1` may be a phase of the study.
    - It stands last, and has more values than the few marked numbers: `p1_anna`, `p2_anna`, `p1_ben`, ...
    """
    has_value_with_several_ids = marked.varies_within(slot)
    if not has_value_with_several_ids or slot.crosses_classes:
        return False
    most_have_several_ids = marked.value_count >= _LEAST_IDS_PER_NAME * slot.value_count
    if _is_many_names(slot) and most_have_several_ids:
        return True
    if slot.precedes(marked):
        has_id_with_several_values = slot.varies_within(marked)  # `p1` occurs with `anna` and with `ben`
        return _is_many_people(slot) or (slot.keeps_to_classes and has_id_with_several_values)
    marked_may_be_phases = marked.has_few_values and not marked.keeps_to_classes
    return marked_may_be_phases and slot.value_count > marked.value_count


def _is_take_of(slot: Slot, person: Slot) -> bool:
    """Return whether `slot`, which stands after the id in `person`, tells one person's recordings apart.

    Examples are the last digit of `101_1`, `101_2`, `102_1`, and the letter of `101_a`, `101_b`. Such a slot has few
    values. A longer word counts only if `person` looks like many people's ids, and the word differs within a person.
    """
    if not slot.has_few_values:
        return False
    may_be_ids_of_few_people = slot.keeps_to_classes and slot.width > 1
    if may_be_ids_of_few_people:
        return False
    if slot.kind is Kind.NUMBER:
        return _is_numbered_take_of(slot, person)
    is_single_letter = slot.width == 1
    return is_single_letter or (_is_many_people(person) and slot.varies_within(person))


def _is_numbered_take_of(number: Slot, person: Slot) -> bool:
    """Return whether a number with few values, which stands after the id in `person`, counts one person's recordings.

    It does not if every file has it and it never changes within a person. Otherwise it does if it is one digit after a
    longer number (`101_1`, `101_2`), or if `person` looks like many people's ids.
    """
    is_fixed_for_each_person = number.is_in_all_files and not number.varies_within(person)
    if is_fixed_for_each_person:
        return False
    is_digit_after_longer_number = number.width == 1 and _is_long_number(person)
    return is_digit_after_longer_number or _is_many_people(person)


def _is_file_in_folder(slot: Slot, folder: Slot) -> bool:
    """Return whether `slot` only names the files within each person's folder, which the slot `folder` names.

    An example is `anna/DA7502`, `anna/DA7503`, `ben/DA7504`, ...: the folders look like many people, no number occurs
    in two folders, and the numbers are not marked as ids.
    """
    is_below = all(slot.fields[path].level > folder.fields[path].level for path in slot.shared_paths(folder))
    recurs_across_folders = is_one_to_many((value, folder.values.get(path)) for path, value in slot.values.items())
    return is_below and _is_many_people(folder) and not recurs_across_folders and not slot.is_marked

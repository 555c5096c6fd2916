"""The rules that say which slots can be the person.

A rule only rules a slot out. None picks the likelier of two: where several slots are left, the user is asked.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tinnibench.datasets.who import vocabulary
from tinnibench.datasets.who.fields import Field, Kind, Mark
from tinnibench.datasets.who.relations import is_one_to_many
from tinnibench.datasets.who.slots import Slot

_SHORT_DATE_DIGITS = 6  # as in 230501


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
    """Return the slots that can be the person and that no other slot rules out, the likeliest first."""
    varying = [slot for slot in slots if slot.varies and slot.value_count > 1]
    candidates = _not_ruled_out([slot for slot in varying if _can_be_person(slot, slots)])
    if not any(slot.is_marked for slot in candidates):
        candidates += filter(_may_be_only_id_of_class, slots)
    if not any(map(_is_convincing, candidates)):
        candidates += _last_resorts(varying, with_dates=bool(candidates))
    if not candidates:
        return _id_of_one_person_per_class(slots)
    return sorted(candidates, key=_likelihood, reverse=True)


def is_short_visit(slot: Slot, slots: Sequence[Slot]) -> bool:
    """Return whether a slot holds `T0`, `T1`, ... or `V1`, `V2`, ..., and another of the `slots` can be the person."""
    if not _has_form_of_short_visit(slot):
        return False
    others = [other for other in slots if other is not slot and _is_varying_number_or_word(other)]
    if any(other.is_marked for other in others):
        return True
    if not slot.crosses_classes:
        return False
    return any(_is_long_number(other) or other.keeps_to_classes for other in others)


def _has_form_of_short_visit(slot: Slot) -> bool:
    """Return whether all of a slot's fields are one digit after a `T`, or all are one digit after a `V`."""
    prefixes = {field.prefix for field in slot.fields.values()}
    return len(prefixes) == 1 and prefixes <= vocabulary.SHORT_VISIT_MARKERS and slot.width == 1


def _is_varying_number_or_word(slot: Slot) -> bool:
    return slot.varies and slot.kind in (Kind.NUMBER, Kind.WORD)


def _is_long_number(slot: Slot) -> bool:
    return slot.kind is Kind.NUMBER and slot.width > 1


def _can_be_person(slot: Slot, slots: Sequence[Slot]) -> bool:
    """Return whether a varying slot can be the person.

    Any number can, unless it is a visit. A word or a prefix of several letters can, unless it recurs across classes.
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
    """Return whether a slot has too many values for a site or a take, each in one class, and more than any has files."""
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
    """Return whether a slot is a better id than a date or a count of files."""
    if not slot.is_in_most_files:
        return False
    is_varying_number = slot.kind is Kind.NUMBER and slot.varies
    numbers_people = is_varying_number and (slot.keeps_to_classes or not slot.has_few_values)
    return slot.is_marked or numbers_people or _is_many_people(slot)


def _last_resorts(varying: Sequence[Slot], with_dates: bool) -> list[Slot]:
    """Return the counts of files, and then the dates. A date may rival another candidate, but is never the only one."""
    counters = [slot for slot in varying if slot.kind is Kind.COUNTER]
    if not with_dates:
        return counters
    return counters + [slot for slot in varying if slot.kind is Kind.DATE]


def _id_of_one_person_per_class(slots: Sequence[Slot]) -> list[Slot]:
    """Return the first number, or else the first word, if no slot varies within a class. Otherwise return no slot."""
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


def _rules_out(winner: Slot, loser: Slot) -> bool:
    """Return whether the content of `winner` shows that `loser` is not the person."""
    if not winner.is_in_most_files or loser.mark > winner.mark:
        return False
    if winner.mark > loser.mark:
        return winner.mark is Mark.STATED or not _may_be_person_despite_mark(loser, marked=winner)
    if _is_many_names(winner) and _recurs_across_classes(loser):
        return True
    if not winner.precedes(loser):
        return False
    return _is_take_of(loser, person=winner) or _is_file_in_folder(loser, folder=winner)


def _may_be_person_despite_mark(slot: Slot, marked: Slot) -> bool:
    """Return whether a slot may be the person although another is more clearly marked.

    In `p1_anna`, `p2_anna`, `p1_ben`, ... the marked number may be a phase, and the word the person.
    """
    if not marked.varies_within(slot) or slot.crosses_classes:
        return False
    most_have_several_ids = 3 * slot.value_count <= 2 * marked.value_count  # 1.5 ids a name, or more
    if _is_many_names(slot) and most_have_several_ids:  # `ID0012_Meyer`, `ID0113_Meyer`, ...
        return True
    if slot.precedes(marked):
        return _is_many_people(slot) or (slot.keeps_to_classes and slot.varies_within(marked))
    return marked.has_few_values and not marked.keeps_to_classes and slot.value_count > marked.value_count


def _is_take_of(slot: Slot, person: Slot) -> bool:
    """Return whether a slot after the person's counts one person's files, as in `101_1`, `101_2`, `102_1`, ..."""
    if not slot.has_few_values:
        return False
    if slot.keeps_to_classes and slot.width > 1:
        return False
    if slot.kind is Kind.NUMBER:
        return _is_numbered_take_of(slot, person)
    is_single_letter = slot.width == 1
    return is_single_letter or (_is_many_people(person) and slot.varies_within(person))


def _is_numbered_take_of(number: Slot, person: Slot) -> bool:
    """Return whether a number with few values counts one person's files."""
    is_fixed_for_each_person = number.is_in_all_files and not number.varies_within(person)
    if is_fixed_for_each_person:
        return False
    is_digit_after_longer_number = number.width == 1 and _is_long_number(person)
    return is_digit_after_longer_number or _is_many_people(person)


def _is_file_in_folder(slot: Slot, folder: Slot) -> bool:
    """Return whether a slot names the files in each person's folder, as in `anna/DA7502`, `anna/DA7503`, `ben/DA7504`."""
    is_below = all(slot.fields[path].level > folder.fields[path].level for path in slot.shared_paths(folder))
    recurs_across_folders = is_one_to_many((value, folder.values.get(path)) for path, value in slot.values.items())
    return is_below and _is_many_people(folder) and not recurs_across_folders and not slot.is_marked

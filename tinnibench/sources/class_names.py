"""Tell from the names of classes which is positive, which are mistyped, and which are the same in two datasets.

Throughout, `key` is the start of the dataset's settings, for messages: `dataset`, `pool` or `test_dataset`.
"""

import difflib
import re
import shlex
from collections.abc import Mapping, Sequence

from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.groups import is_control, is_patient, names_absence
from tinnibench.errors import UserError, listed

_MIN_SIMILARITY = 0.75  # of a mistyped name to the right one, as difflib's ratio
_MIN_PEOPLE_OF_MEANT_CLASS = 3


def positive_by_name(classes: Sequence[str]) -> str | None:
    """Return the one class whose name makes it the positive one, or None if the names do not single one out."""
    patients = [name for name in classes if is_patient(name)]
    not_controls = [name for name in classes if not is_control(name)]
    not_negated = [name for name in not_controls if not names_absence(name) and not _negates_another(name, classes)]
    for candidates in (patients, not_controls, not_negated):
        if len(candidates) == 1:
            return candidates[0]
    return None


def _negates_another(name: str, classes: Sequence[str]) -> bool:
    """Tell whether a name is another class's name with a negation in front, as `nonresponder` beside `responder`."""
    return any(
        re.fullmatch(rf"(?:no|non|not|un)_?{re.escape(column_name(other))}", column_name(name)) for other in classes
    )


def typing_errors(people_by_class: Mapping[str, int], key: str) -> list[str]:
    """Return a warning for each class of one person whose name is nearly that of a larger class."""
    larger_classes = [name for name, people in people_by_class.items() if people >= _MIN_PEOPLE_OF_MEANT_CLASS]
    classes_of_one = [name for name, people in people_by_class.items() if people == 1]
    warnings = []
    for name in classes_of_one:
        meant = _meant_class(name, larger_classes)
        if meant is None:
            continue
        fits_in_a_setting = re.fullmatch(r"[^.=]+", name)
        setting = shlex.quote(f"{key}.rename.{name}={meant}")
        ending = f", or add {setting}" if fits_in_a_setting else "."
        warnings.append(
            f"Only one person has the class '{name}', which looks like a typing error for '{meant}'. "
            f"Correct the table or the folder's name{ending}"
        )
    return warnings


def _meant_class(name: str, classes: Sequence[str]) -> str | None:
    """Return the class that a name misspells, or holds beside stray text; None if there is none.

    `grade 1` never stands for `grade 2`, nor `no tinnitus` for `tinnitus`.
    """
    class_by_spelling = {column_name(other): other for other in classes if _numbers_in(other) == _numbers_in(name)}
    if is_control(name):
        class_by_spelling = {spelling: other for spelling, other in class_by_spelling.items() if not is_patient(other)}
    spelled_alike = difflib.get_close_matches(column_name(name), class_by_spelling, n=1, cutoff=_MIN_SIMILARITY)
    if spelled_alike:
        return class_by_spelling[spelled_alike[0]]
    contained = [spelling for spelling in class_by_spelling if f"_{spelling}_" in f"_{column_name(name)}_"]
    if contained:
        return class_by_spelling[max(contained, key=len)]
    return None


def _numbers_in(name: str) -> list[str]:
    return re.findall(r"\d+", name)


def synonym_warnings(classes: Sequence[str], key: str) -> list[str]:
    """Return a warning if two classes are both plain words for controls, and otherwise an empty list."""
    controls = [name for name in classes if name.isalpha() and is_control(name)]
    if len(controls) < 2:
        return []
    first, second, *_ = controls
    return [f"'{first}' and '{second}' count as two classes. If they are one, add {key}.rename.{second}={first}"]


def match_classes(
    classes: Sequence[str], earlier_classes: Sequence[str], knows_positive: bool, dataset_name: str, key: str
) -> dict[str, str]:
    """Return the name that each class of a dataset takes when it is pooled with earlier datasets.

    Classes are matched by name, whatever the case. Two classes with other names are matched by which is positive.
    Both `classes` and `earlier_classes` have the positive class last. `knows_positive` is False if that is a guess
    for `classes`.
    """
    earlier_spellings = {label.casefold(): label for label in earlier_classes}
    matched_by_name = {label: earlier_spellings.get(label.casefold(), label) for label in classes}
    names = {label.casefold() for label in classes}
    earlier_names = set(earlier_spellings)
    if not earlier_classes or names.issubset(earlier_names):
        return matched_by_name
    if knows_positive and _match_by_position(classes, earlier_classes):
        return dict(zip(classes, earlier_classes, strict=True))
    only_adds_classes = earlier_names < names
    each_has_one_class = len(classes) == len(earlier_classes) == 1
    if only_adds_classes or each_has_one_class:
        return matched_by_name
    raise UserError(
        f"{dataset_name} has the classes {listed(classes)}, where the other data have {listed(earlier_classes)}.\n"
        f"Say which are the same with {key}.rename.THEIRS=OURS."
    )


def _match_by_position(classes: Sequence[str], earlier_classes: Sequence[str]) -> bool:
    """Tell whether both have two classes, and an earlier name shows that these are controls and patients."""
    if len(classes) != 2 or len(earlier_classes) != 2:
        return False
    negative, positive = earlier_classes
    return is_control(negative) or is_patient(positive)

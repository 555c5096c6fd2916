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
    """Return the class whose name shows that it is the positive one, or None if the names do not show that.

    Three rules are tried in turn, and the first that leaves exactly one class decides:

    1. The name is a word for patients, such as `tinnitus`.
    2. The name is not a word for controls, as `chronic` beside `control`.
    3. The name is neither a word for controls nor a negation, as `responder` beside `nonresponder`.
    """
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


def typing_errors(n_people_by_class: Mapping[str, int], key: str) -> list[str]:
    """Return a warning for each class of one person whose name is nearly that of a larger class, such as `tinitus`.

    The warning offers a `rename` setting that corrects the name, if the name can be written in a setting.
    """
    larger_classes = [name for name, n_people in n_people_by_class.items() if n_people >= _MIN_PEOPLE_OF_MEANT_CLASS]
    classes_of_one = [name for name, n_people in n_people_by_class.items() if n_people == 1]
    warnings = []
    for name in classes_of_one:
        intended_class = _intended_class(name, larger_classes)
        if intended_class is None:
            continue
        fits_in_a_setting = re.fullmatch(r"[^.=]+", name)  # `.` and `=` separate the parts of a setting
        setting = shlex.quote(f"{key}.rename.{name}={intended_class}")
        ending = f", or add {setting}" if fits_in_a_setting else "."
        warnings.append(
            f"Only one person has the class '{name}', which looks like a typing error for '{intended_class}'. "
            f"Correct the table or the folder's name{ending}"
        )
    return warnings


def _intended_class(name: str, classes: Sequence[str]) -> str | None:
    """Return the one of `classes` that was probably meant by `name`, or None if there is none.

    `name` may misspell the class (`tinitus`), or contain it among other words (`tinnitus see notes`). If it contains
    several classes, the longest wins. A class with other numbers is never meant (`grade 1` is not `grade 2`), and a
    name for controls never means a class of patients (`no tinnitus` is not `tinnitus`).
    """
    spelling = column_name(name)  # in lower case, with `_` between its words
    class_by_spelling = {column_name(other): other for other in classes if _numbers_in(other) == _numbers_in(name)}
    if is_control(name):
        class_by_spelling = {spelled: other for spelled, other in class_by_spelling.items() if not is_patient(other)}
    spelled_alike = difflib.get_close_matches(spelling, class_by_spelling, n=1, cutoff=_MIN_SIMILARITY)
    if spelled_alike:
        closest_spelling = spelled_alike[0]
        return class_by_spelling[closest_spelling]
    contained_spellings = [other for other in class_by_spelling if _contains_whole_words(spelling, other)]
    if contained_spellings:
        longest_spelling = max(contained_spellings, key=len)
        return class_by_spelling[longest_spelling]
    return None


def _contains_whole_words(spelling: str, part: str) -> bool:
    """Tell whether `part` is one or more whole words of `spelling`: `tinnitus_left` contains `tinnitus`, but not `tin`."""
    return f"_{part}_" in f"_{spelling}_"


def _numbers_in(name: str) -> list[str]:
    return re.findall(r"\d+", name)


def synonym_warnings(classes: Sequence[str], key: str) -> list[str]:
    """Return a warning if two classes are both single words for controls, such as `control` and `healthy`; else no warning."""
    controls = [name for name in classes if name.isalpha() and is_control(name)]
    if len(controls) < 2:
        return []
    first, second, *_ = controls
    return [f"'{first}' and '{second}' count as two classes. If they are one, add {key}.rename.{second}={first}"]


def match_classes(
    classes: Sequence[str], earlier_classes: Sequence[str], knows_positive: bool, dataset_name: str, key: str
) -> dict[str, str]:
    """Map each class of a dataset to the name that it takes when the dataset is pooled with earlier datasets.

    Classes are matched by name, whatever the case. If the names differ and both sides have two classes, controls are
    matched with controls and patients with patients: `healthy` and `patient` become `control` and `tinnitus`. A dataset
    may also add classes, if it has all the earlier ones or if each side has a single class. In any other case a
    `UserError` asks the user to rename the classes.

    Both `classes` and `earlier_classes` have the positive class last. `knows_positive` is False if that order is only a
    guess for `classes`, which are then never matched by their order.
    """
    earlier_class_by_folded_name = {label.casefold(): label for label in earlier_classes}
    matched_by_name = {label: earlier_class_by_folded_name.get(label.casefold(), label) for label in classes}
    folded_names = {label.casefold() for label in classes}
    earlier_folded_names = set(earlier_class_by_folded_name)
    is_first_dataset = not earlier_classes
    has_no_new_class = folded_names.issubset(earlier_folded_names)
    if is_first_dataset or has_no_new_class:
        return matched_by_name
    if knows_positive and _can_match_by_position(classes, earlier_classes):
        return dict(zip(classes, earlier_classes, strict=True))
    only_adds_classes = folded_names.issuperset(earlier_folded_names)
    each_has_one_class = len(classes) == len(earlier_classes) == 1
    if only_adds_classes or each_has_one_class:
        return matched_by_name
    raise UserError(
        f"{dataset_name} has the classes {listed(classes)}, where the other data have {listed(earlier_classes)}.\n"
        f"Say which are the same with {key}.rename.THEIRS=OURS."
    )


def _can_match_by_position(classes: Sequence[str], earlier_classes: Sequence[str]) -> bool:
    """Tell whether both lists have two classes, and a name in `earlier_classes` shows that they are controls and patients."""
    if len(classes) != 2 or len(earlier_classes) != 2:
        return False
    negative, positive = earlier_classes
    return is_control(negative) or is_patient(positive)

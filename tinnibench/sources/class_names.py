"""What the names of a dataset's classes say: which one is positive, and which one may be a typing error."""

import difflib
import re
import shlex
from collections.abc import Mapping, Sequence

from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.groups import is_control, is_patient, names_absence

_LEAST_SIMILARITY = 0.75
_LEAST_PEOPLE_OF_A_CLASS = 3


def positive_by_name(classes: Sequence[str]) -> str | None:
    """The one class whose name makes it the positive one, if there is such a class."""
    patients = [name for name in classes if is_patient(name)]
    not_controls = [name for name in classes if not is_control(name)]
    not_negated = [name for name in not_controls if not names_absence(name) and not _negates_another(name, classes)]
    for candidates in (patients, not_controls, not_negated):
        if len(candidates) == 1:
            return candidates[0]
    return None


def _negates_another(name: str, classes: Sequence[str]) -> bool:
    """As `nonresponder` does beside `responder`."""
    return any(
        re.fullmatch(rf"(?:no|non|not|un)_?{re.escape(column_name(other))}", column_name(name)) for other in classes
    )


def typing_errors(people_by_class: Mapping[str, int], key: str) -> list[str]:
    """A warning for each class of one person whose name is nearly that of a larger class."""
    larger = [name for name, people in people_by_class.items() if people >= _LEAST_PEOPLE_OF_A_CLASS]
    lone = [name for name, people in people_by_class.items() if people == 1]
    warnings = []
    for name in lone:
        meant = _meant_class(name, larger)
        if meant is None:
            continue
        can_be_key = re.fullmatch(r"[^.=]+", name)
        setting = f", or add {shlex.quote(f'{key}.rename.{name}={meant}')}" if can_be_key else "."
        warnings.append(
            f"Only one person has the class '{name}', which looks like a typing error for '{meant}'. "
            f"Correct the table or the folder's name{setting}"
        )
    return warnings


def _meant_class(name: str, classes: Sequence[str]) -> str | None:
    """The class that a name misspells, or holds beside stray text. `no tinnitus` never stands for `tinnitus`."""
    candidates = {column_name(other): other for other in classes if _numbers(other) == _numbers(name)}
    if is_control(name):
        candidates = {spelling: other for spelling, other in candidates.items() if not is_patient(other)}
    spelled_alike = difflib.get_close_matches(column_name(name), candidates, n=1, cutoff=_LEAST_SIMILARITY)
    if spelled_alike:
        return candidates[spelled_alike[0]]
    held = [spelling for spelling in candidates if f"_{spelling}_" in f"_{column_name(name)}_"]
    if held:
        return candidates[max(held, key=len)]
    return None


def synonyms(classes: Sequence[str], key: str) -> list[str]:
    """A warning if two classes both mean just `controls`."""
    controls = [name for name in classes if name.isalpha() and is_control(name)]
    if len(controls) < 2:
        return []
    first, second, *_ = controls
    return [f"'{first}' and '{second}' count as two classes. If they are one, add {key}.rename.{second}={first}"]


def _numbers(name: str) -> list[str]:
    """`grade 1` and `grade 2` are alike, but no typing error."""
    return re.findall(r"\d+", name)

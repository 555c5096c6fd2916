"""Recognise the usual names of patients and of controls, in several languages."""

import re

from tinnibench.datasets.cohort import column_name

# All patterns are for names in the form that `_underscored` gives.
_TINNITUS = r"(?:tinnit[a-z]*|tinn?|acufenos?|acúfenos?|acouph[eè]nes?|acufen[ei]|zumbido)"
_NEGATION_BEFORE = r"(?:no|non|not|never|without|wo|w_o|keine?|ohne|nicht|sin|sans|senza|sem)"
_NEGATION_AFTER = r"(?:free|frei|negative?|neg|absent|no|none|false|0)"

_NAMES_TINNITUS = re.compile(rf"tinnit|耳鸣|耳鳴|(?:^|_){_TINNITUS}(?:_|$)")
_DENIES_TINNITUS = re.compile(
    rf"(?:^|_){_NEGATION_BEFORE}_?(?:chronic_)?{_TINNITUS}(?:_|$)"
    rf"|(?:^|_){_TINNITUS}_?(?:free|frei)(?:_|$)"
    rf"|(?:^|_){_TINNITUS}_{_NEGATION_AFTER}(?:_group)?$"
    r"|[无無非]耳[鸣鳴]"
)
_NAMES_CONTROLS = re.compile(
    r"(?:^|_)(?:controls?|controles|contrôles?|controll[io]|ctrls?|healthy|hcs?"
    r"|kontrol[a-z]*|gesunde?|zdrowi|контрол\w*|здоров\w*|kg|cg|t[ée]moins?)(?:_|$)"
    r"|对照|對照|健康"
)
_NAMES_ABSENCE = re.compile(r"(?:^|_)(?:normals?|non?|none|not|without|false|negative|0)(?:_|$)")
_NAMES_PATIENTS = re.compile(
    r"(?:^|_)(?:patients?|patienten|pacientes?|pazienti|pacjenci|hasta|пациент\w*|больн\w*"
    r"|cases?|yes|true|positive|abnormal|mdd)(?:_|$)|患者"
)


def _underscored(name: str) -> str:
    """Return a name in lower case, with an underscore between its words.

    `NoTinnitus` becomes `no_tinnitus`. A closing minus sign is a word too: `Tinnitus (-)` becomes `tinnitus_negative`.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    spelled_out = re.sub(r"(?<=[^\W\d_])\s*\(?[-−]\)?$", " negative", spaced)
    return column_name(spelled_out)


def names_absence(name: str) -> bool:
    """Tell whether a name says that something is absent or normal, as `tinnitus_normal_hearing` does."""
    return bool(_NAMES_ABSENCE.search(_underscored(name)))


def is_control(name: str) -> bool:
    """Tell whether a class name stands for controls, as `healthy`, `no_tinnitus` and `normal` do.

    A general word such as `normal` or `without` counts only if the name does not mention tinnitus:
    `tinnitus_normal_hearing` is a class of patients.
    """
    underscored_name = _underscored(name)
    if _NAMES_CONTROLS.search(underscored_name) or _DENIES_TINNITUS.search(underscored_name):
        return True
    return names_absence(name) and not _NAMES_TINNITUS.search(underscored_name)


def is_patient(name: str) -> bool:
    """Tell whether a class name stands for patients, as `tinnitus` and `cases` do, and `no_tinnitus` does not."""
    if is_control(name):
        return False
    underscored_name = _underscored(name)
    return bool(_NAMES_TINNITUS.search(underscored_name) or _NAMES_PATIENTS.search(underscored_name))


def is_class_name(name: str) -> bool:
    """Tell whether a name is a usual one for patients or for controls."""
    return is_patient(name) or is_control(name)

"""Split a file's channel labels, such as `EEG Fp1-REF`, into the electrode and its reference.

A *plain* label has the usual form: an optional `EEG` or `POL`, the electrode, and an optional reference after a hyphen
or colon. A *decorated* label has other separators or further words, as `RAW_Fp1` and `Fp1 (uV)` have. A *net* is a
dense cap whose electrodes are numbered, such as EGI's `E1` to `E128`.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tinnibench.datasets.electrodes import standard_names

EAR_ELECTRODES = {"A1", "A2", "M1", "M2"}
"""The earlobes and the mastoids, which do not count as scalp EEG."""
COMMON_REFERENCES = EAR_ELECTRODES | {
    "REF", "LE", "RE", "AR", "AV", "AVG", "CAR", "CMS", "A1A2", "A12", "M1M2", "LM", "AA",
}  # fmt: skip

_NET_LABEL = re.compile(r"[A-H]\d{1,2}|E\d{3}")  # BioSemi's banks, and EGI's numbers
_PREFIXES = {"EEG", "POL", "RAW", "CH", "CHAN", "CHANNEL", "DATA"}
_UNITS = {unit.upper() for unit in ("V", "mV", "uV", "µV", "nV", "microvolt", "microvolts")}


class LabelParts(NamedTuple):
    """The parts of a channel's label, in upper case."""

    electrode: str
    """For a channel that is not EEG, whatever stands in the electrode's place, such as `ECG`."""
    reference: str
    """Empty if the label names none."""


def is_electrode(word: str) -> bool:
    """Tell whether a word in upper case is an electrode of the 10-05 system, or may be one of a net."""
    return word in standard_names() or bool(_NET_LABEL.fullmatch(word))


def split_label(label: str) -> LabelParts:
    """Return a label's electrode and reference: `EEG Fp1-REF` gives `FP1` and `REF`.

    The label is read as a plain label first, and as a decorated one if that gives no electrode. If neither way gives an
    electrode, as for `ECG`, the parts of the plain form are returned.
    """
    plain_parts = _split_plain(label)
    if is_electrode(plain_parts.electrode):
        return plain_parts
    decorated_parts = _split_decorated(label)
    return plain_parts if decorated_parts is None else decorated_parts


def split_labels(labels: Sequence[str]) -> list[LabelParts]:
    """Return the electrode and the reference of each label of one file.

    This is `split_label` for each label, with one exception. If the file has both a plain `Fp1` and a decorated
    `RAW_Fp1`, only the plain label counts as the electrode. The decorated label is then split as if it were plain,
    which gives `RAW_FP1`, a name that no electrode has.
    """
    plain_parts_by_label = {label: _split_plain(label) for label in labels}
    electrodes_with_plain_label = {_standard_name_or_word(parts.electrode) for parts in plain_parts_by_label.values()}
    all_parts = []
    for label in labels:
        parts = split_label(label)
        electrode = _standard_name_or_word(parts.electrode)
        if electrode in electrodes_with_plain_label:  # this is that plain label, or a decorated rival of it
            parts = plain_parts_by_label[label]
        all_parts.append(parts)
    return all_parts


def _standard_name_or_word(word: str) -> str:
    """Return the standard name for an electrode in upper case (`T3` gives `T7`), and any other word unchanged."""
    return standard_names().get(word, word)


def _are_one_electrode(first: str, second: str) -> bool:
    """Tell whether two words name the same electrode of the 10-05 system, as T3 and T7 do."""
    names = standard_names()
    return first in names and names[first] == names.get(second)


def _split_plain(label: str) -> LabelParts:
    """Split a label of the usual form at its hyphen or colon: `EEG Fp1-REF.` gives `FP1` and `REF`.

    A second name of the same electrode, as in `T3-T7`, is not a reference.
    """
    without_prefix = re.sub(r"^(EEG|POL)[\s_:.-]*(?=[A-Z])", "", label.strip().upper())
    without_padding = re.sub(r"[\s.]", "", without_prefix)
    electrode, _, reference = without_padding.replace(":", "-").partition("-")
    if _are_one_electrode(electrode, reference):
        return LabelParts(electrode, "")
    return LabelParts(electrode, reference)


def _split_decorated(label: str) -> LabelParts | None:
    """Split a label such as `T3/T7`, `RAW_TP9`, `EEG.Fp1.REF` or `Fp1 (uV)`.

    The label's words are taken without prefixes such as `RAW` and units such as `uV`. The first word must be an
    electrode. The remaining words must be another name of that electrode, or a usual reference. Otherwise the result is
    None: `Alpha_TP9` and `CQ.AF3` name an electrode, but hold no EEG.
    """
    all_words = re.findall(r"[^\W_]+", label.upper())  # runs of letters and digits
    words = [word for word in all_words if word not in _PREFIXES | _UNITS]
    if not words or not is_electrode(words[0]):
        return None
    electrode = words[0]
    reference = "".join(word for word in words[1:] if not _are_one_electrode(electrode, word))
    if reference and reference not in COMMON_REFERENCES | {"CZ"}:
        return None
    return LabelParts(electrode, reference)

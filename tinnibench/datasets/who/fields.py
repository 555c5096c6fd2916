"""Split the names in a path into fields, and tell from each field's text what it is.

- A *level* is one folder's name in a path, or the file's name without its extension.
- A *field* is a word, number or date in such a name: `P01_EO` has the fields `P`, `01` and `EO`.
- A number is *marked* if the letters before it say that it is a person's id, as the `P` of `P01` does.
- A *take* is one of several recordings in one visit, such as `run2`.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from functools import lru_cache
from itertools import pairwise

from tinnibench.datasets.groups import is_class_name
from tinnibench.datasets.who import vocabulary


class Kind(Enum):
    """What a field is."""

    NUMBER = auto()
    """A number or code whose meaning is open: an id, a site, a take."""
    WORD = auto()
    """A word whose meaning is open: a name, a site, a condition."""
    PREFIX = auto()
    """The letters that belong to the number after them, as the `P` of `P01`."""
    COUNTER = auto()
    """A running number of files, as in `rec0042`."""
    DATE = auto()
    """A date, with or without a time of day."""
    LABEL = auto()
    """A site or a sex."""
    VISIT = auto()
    """A visit, as in `ses-2`, `week4` or `pre`."""
    EYES = auto()
    """An eye state, as in `EO` or `closed`."""
    CONDITION = auto()
    """Another condition, as in `rest` or `sound`."""
    OTHER = auto()
    """A take, a unit or a step of processing."""


class Mark(IntEnum):
    """How clearly the letters before a number say that it is a person's id."""

    NONE = 0
    WEAK = 1
    """As in `S01`."""
    CLEAR = 2
    """As in `P01`, `Subject 1` or `control_01`."""
    STATED = 3
    """A BIDS `sub-` entity."""


OCCASIONS = (Kind.VISIT, Kind.EYES, Kind.CONDITION, Kind.OTHER)
"""The kinds that differ between one person's files, and never tell people apart."""

SEPARATORS = "_-. "
"""The characters that usually stand between two fields."""

_YEAR = r"(?:19|20)\d\d"
_MONTH = r"(?:0[1-9]|1[0-2])"
_DAY = r"(?:0[1-9]|[12]\d|3[01])"
_HOUR = r"(?:[01]\d|2[0-3])"
_MINUTE = r"[0-5]\d"
_SECOND = _MINUTE
# A time must have its seconds: four digits after a date may as well be an id.
_TIME = rf"[T _-]{_HOUR}(?P<colon>[-_.:]?){_MINUTE}(?P=colon){_SECOND}"
# Before a year, the day and the month come in either order, so both are matched as a day.
_COMPACT_DATE = rf"(?:{_YEAR}{_MONTH}{_DAY}(?:T?{_HOUR}{_MINUTE}(?:{_SECOND})?)?|{_DAY}{_DAY}{_YEAR})"
_SEPARATED_DATE = (
    rf"(?:{_YEAR}(?P<dash>[-_.]){_MONTH}(?P=dash){_DAY}|{_DAY}(?P<dot>[-_.]){_DAY}(?P=dot){_YEAR}(?![-_.]\d\d[-_.]))"
)
_DATE = rf"(?:{_SEPARATED_DATE}|{_COMPACT_DATE})(?:{_TIME})?(?!\d)"
_WORD_START = r"(?<![^\W_])"
_WORD_END = r"(?![^\W_])"
# A random code such as `3fa85f64`: six or more hexadecimal digits, in which digits and letters are mixed.
_HEX_CODE = r"(?=(?:[a-f]*\d+){3}[a-f]|[a-f]*\d+[a-f]+\d+[a-f]+\d)[0-9a-f]{6,}"
_TOKEN = re.compile(
    rf"(?P<entity>{_WORD_START}sub-[^\W_]+)"
    rf"|(?P<session>{_WORD_START}ses-[^\W_]+)"
    rf"|(?P<code>{_WORD_START}{_HEX_CODE}{_WORD_END})"
    rf"|(?P<date>{_DATE})"
    r"|(?P<device>OpenBCI(?:Session)?)"  # its `Open` is not an eye state
    r"|(?P<number>\d+)"
    r"|(?P<letters>[^\W\d_]+)"
)
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_CHANGE_OF_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_WORDS_BY_KIND = {
    Kind.VISIT: vocabulary.TIMES,
    Kind.EYES: vocabulary.EYE_STATES,
    Kind.CONDITION: vocabulary.CONDITIONS,
    Kind.OTHER: vocabulary.PROCESSING | vocabulary.VISIT_MARKERS | vocabulary.TAKE_MARKERS | vocabulary.COUNTER_MARKERS,
    Kind.LABEL: vocabulary.LABELS,
}
_MARKERS_BY_KIND = {
    Kind.VISIT: vocabulary.VISIT_MARKERS,
    Kind.OTHER: vocabulary.TAKE_MARKERS,
    Kind.COUNTER: vocabulary.COUNTER_MARKERS,
    Kind.LABEL: vocabulary.SITE_MARKERS,
}


@dataclass(frozen=True)
class Field:
    """A word, number or date in the name of a folder or file."""

    text: str
    kind: Kind
    level: int
    """Which level of the path holds it, counted from 0."""
    start: int
    """With `stop`, the slice of that level's name that is its text."""
    stop: int
    prefix: str = ""
    """The letters that belong to a number, in lower case."""
    mark: Mark = Mark.NONE

    @property
    def value(self) -> str:
        """The text in the form in which it is compared: without case and leading zeros, and `ü` as `ue`."""
        return _LEADING_ZEROS.sub("", self.text.casefold().translate(_UMLAUTS))

    @property
    def position(self) -> tuple[int, int]:
        """The level and the start, by which the fields of one path are ordered."""
        return self.level, self.start

    @property
    def is_marked(self) -> bool:
        """Whether its letters say, at least weakly, that it is a person's id."""
        return self.mark is not Mark.NONE


def split_levels(levels: Sequence[str]) -> list[Field]:
    """Return the fields of a path's folders and file name, in order."""
    fields = []
    for level, name in enumerate(levels):
        fields += [replace(field, level=level) for field in split_name(name)]
    return fields


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[Field, ...]:
    """Return the fields of one folder's name, or of a file's name without its extension. All are at level 0.

    `P01_run2_EO` gives `P` (a prefix), `01` (a number), `run2` (a take) and `EO` (an eye state).
    """
    fields: list[Field] = []
    for token in _split_tokens(name):
        if not fields:
            fields.append(token)
            continue
        # The last field is taken back, since it may change: `run` becomes `run2`, and `P` becomes the prefix of `01`.
        previous = fields.pop()
        fields += _combine_neighbours(previous, token, name)
    return tuple(fields)


def without_kinds(name: str, kinds: Collection[Kind]) -> str:
    """Return a name without its fields of these kinds, and without the separator before each of them.

    For example, `tinnitus_EO` without `Kind.EYES` is `tinnitus`.
    """
    for field in reversed(split_name(name)):
        if field.kind in kinds:
            before = re.sub(r"[\W_]*$", "", name[: field.start])
            name = before + name[field.stop :]
    return name.strip(SEPARATORS)


def _split_tokens(name: str) -> list[Field]:
    """Split a name into BIDS entities such as `sub-01`, dates, numbers and words.

    Each gets its kind from its own text alone, so `run2` is still two fields here.
    """
    tokens = []
    for match in _TOKEN.finditer(name):
        token = Field(match[0], Kind.NUMBER, level=0, start=match.start(), stop=match.end())
        if match["entity"]:
            tokens.append(replace(token, mark=Mark.STATED))
        elif match["session"]:
            tokens.append(replace(token, kind=Kind.VISIT))
        elif match["date"]:
            tokens.append(replace(token, kind=Kind.DATE))
        elif match["device"]:
            tokens.append(replace(token, kind=Kind.OTHER))
        elif match["letters"]:
            tokens += _split_words(token)
        else:  # a number, or a random code such as `3fa85f64`
            tokens.append(token)
    return tokens


def _split_words(letters: Field) -> list[Field]:
    """Split a run of letters where a capital starts a new word, if one of the words is in the vocabulary.

    `restEO` and `preP` are two words each. `McDonald` stays one field, because neither of its parts is a known word.
    """
    word_starts = [match.start() for match in _CHANGE_OF_CASE.finditer(letters.text)]
    words = []
    for start, stop in pairwise([0, *word_starts, len(letters.text)]):
        text = letters.text[start:stop]
        words.append(Field(text, _kind_of_word(text), level=0, start=letters.start + start, stop=letters.start + stop))
    if all(word.kind is Kind.WORD for word in words):
        return [replace(letters, kind=Kind.WORD)]
    return words


def _kind_of_word(word: str) -> Kind:
    for kind, words in _WORDS_BY_KIND.items():
        if word.casefold() in words:
            return kind
    return Kind.WORD


def _combine_neighbours(first: Field, second: Field, name: str) -> list[Field]:
    """Return the fields that replace two neighbouring fields of `name`.

    `500` and `Hz` become one field, and so do `site` and `A`. A word before a number may be merged with the number or
    become its prefix. All other neighbours are returned unchanged.
    """
    gap = name[first.stop : second.start]
    is_measure = first.text.isdigit() and not gap and second.value in vocabulary.UNITS  # 500Hz
    if is_measure:
        return [_merge_fields(first, second, name, Kind.OTHER)]
    is_single_letter = second.kind is Kind.WORD and len(second.text) == 1
    if first.value in vocabulary.SITE_MARKERS and is_single_letter:  # site_A
        return [_merge_fields(first, second, name, Kind.LABEL)]
    if first.text.isalpha() and second.text.isdigit() and len(gap) <= 1:
        return _combine_word_and_number(first, second, name)
    return [first, second]


def _combine_word_and_number(letters: Field, digits: Field, name: str) -> list[Field]:
    """Return the fields that replace a word and the number after it in `name`.

    - A word that says what the number counts is merged with it: `run` and `2` become the one field `run2`.
    - A word that says that the number is an id (`Subject 1`), or an unknown word that touches it (`AB12`), becomes the
      number's prefix.
    - Otherwise both stay as they are. A date also stays a date, unless the word says that it is an id (`P20230501`).
    """
    mark = _mark_of(letters.text)
    word_marks_id = mark is not Mark.NONE
    if digits.kind is Kind.DATE and not word_marks_id:
        return [letters, digits]
    for kind, markers in _MARKERS_BY_KIND.items():
        if letters.value in markers:
            return [_merge_fields(letters, digits, name, kind)]
    are_touching = letters.stop == digits.start
    if letters.kind is Kind.WORD and (word_marks_id or are_touching):
        prefix = replace(letters, kind=Kind.PREFIX)
        number = replace(digits, kind=Kind.NUMBER, prefix=letters.value, mark=mark)
        return [prefix, number]
    return [letters, digits]


def _merge_fields(first: Field, second: Field, name: str, kind: Kind) -> Field:
    """Return one field of this kind that spans two neighbouring fields of a name."""
    return replace(first, text=name[first.start : second.stop], kind=kind, stop=second.stop)


def _mark_of(letters: str) -> Mark:
    """Return how clearly these letters say that the number after them is a person's id."""
    if letters.casefold() in vocabulary.PERSON_MARKERS or is_class_name(letters):
        return Mark.CLEAR
    if letters.casefold() in vocabulary.WEAK_PERSON_MARKERS:
        return Mark.WEAK
    return Mark.NONE

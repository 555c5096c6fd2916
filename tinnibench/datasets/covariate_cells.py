"""Read the cells of a column about people: quantities, categories, sex and classes.

Each function takes a whole column, since the other cells show what an odd one means, and says which cells were odd.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from tinnibench.datasets.covariate_headers import FEMALE_WORDS, MALE_WORDS, UNITS_PER_YEAR, plain_words
from tinnibench.datasets.separators import GROUPED, grouped_number, may_hold_thousands
from tinnibench.datasets.spreadsheets import is_error

Value = float | str | None

_UNKNOWN_PHRASES = frozenset(
    (
        "unknown", "unk", "missing", "not known", "not available", "not applicable", "not recorded", "not reported",
        "not measured", "not tested", "not done", "not given", "not stated", "not specified", "unspecified", "no data",
        "no answer", "prefer not to say", "declined", "refused", "tbd", "n a", "n d", "n k", "k a", "unbekannt",
        "fehlt", "keine angabe", "desconocido", "sin datos", "desconhecido", "inconnu", "sconosciuto", "onbekend",
        "неизвестно", "未知", "不详", "不明",
    )
)  # fmt: skip
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
_QUANTITY = re.compile(
    rf"'?(?P<before>[<>≤≥]=?|~|≈|ca\.?|approx\.?|about)? ?(?P<number>{_NUMBER}) ?(?P<plus>\+)?(?P<unit>\D*)"
)
_DECIBELS = ("db", "db hl", "dbhl")
_PLAUSIBLE = {"age": (0, 125), "hearing_loss": (-30, 150)}
_MISSING_CODES = (-9999, -999, -99, 999, 9999)
_MOST_STRAYS = 0.2
"""The share of a column's cells up to which odd ones are exceptions, and not the way the column is written."""


@dataclass(frozen=True)
class ReadColumn:
    values: dict[str, Value]
    """What each distinct cell means; None where it counts as missing."""
    odd_cells: frozenset[str]
    """The cells that count as missing, or that were read only roughly. The user is told of these."""
    is_numeric: bool = False


@dataclass(frozen=True)
class _Number:
    value: float
    form: Literal["plain", "unit", "bound"]


def states_no_value(cell: str) -> bool:
    """Whether the cell is a spreadsheet's error, or says that the value is not known."""
    is_filler = not cell.strip("?.-_/*")
    return is_filler or is_error(cell) or " ".join(plain_words(cell)) in _UNKNOWN_PHRASES


def plain_number(cell: str) -> float | None:
    """The cell's number, if it holds a finite number and nothing else."""
    grouped = GROUPED.fullmatch(cell)
    if grouped and not may_hold_thousands(cell):
        return grouped_number(grouped)
    number = _number(cell, "", 1.0)
    return number.value if number and number.form == "plain" else None


def _number(cell: str, covariate: str, units_per_year: float) -> _Number | None:
    """The number in a cell such as `41,5`, `55 y` or `89+`. Ages are in years."""
    parts = _QUANTITY.fullmatch(re.sub("[−–]", "-", cell.casefold()))
    if parts is None or ("," in parts["number"] and may_hold_thousands(parts["number"])):
        return None
    value = float(parts["number"].replace(",", "."))
    if not math.isfinite(value):
        return None
    unit = " ".join(word for word in plain_words(parts["unit"]) if word != "old")
    if covariate == "age" and unit in UNITS_PER_YEAR:
        units_per_year = UNITS_PER_YEAR[unit]
    elif parts["unit"] and (covariate != "hearing_loss" or unit not in _DECIBELS):
        return None
    if parts["before"] or parts["plus"]:
        return _Number(value / units_per_year, "bound")
    return _Number(value / units_per_year, "unit" if unit else "plain")


def _is_numeric(counts: Counter[str], numbers: dict[str, _Number]) -> bool:
    """Whether the column is one of numbers with some words in it, rather than one of ranges or grades."""
    exact = [cell for cell, number in numbers.items() if number.form != "bound"]
    words = [cell for cell in counts if cell not in numbers and not states_no_value(cell)]
    if not exact:
        return False
    return len(exact) > len(words) or sum(counts[cell] for cell in words) <= _MOST_STRAYS * counts.total()


def _implausible(counts: Counter[str], numbers: dict[str, _Number], covariate: str) -> set[str]:
    """The cells that nobody can have, such as an age of 999. If there are many, the column has another scale."""
    lowest, highest = _PLAUSIBLE[covariate]
    outside = {cell for cell, number in numbers.items() if not lowest <= number.value <= highest}
    codes = {cell for cell in numbers if plain_number(cell) in _MISSING_CODES}
    is_rare = sum(counts[cell] for cell in outside - codes) <= _MOST_STRAYS * counts.total()
    return outside | codes if is_rare else codes


def read_quantities(cells: Sequence[str], covariate: str, units_per_year: float = 1.0) -> ReadColumn:
    """Ages in years, or hearing losses. A bound such as `89+` or `<20` is read as its number.

    A column of ranges or grades is read as categories.
    """
    counts = Counter(cells)
    numbers = {cell: number for cell in counts if (number := _number(cell, covariate, units_per_year))}
    if not _is_numeric(counts, numbers):
        return read_categories(cells)
    for cell in _implausible(counts, numbers, covariate):
        del numbers[cell]
    values: dict[str, Value] = {cell: numbers[cell].value if cell in numbers else None for cell in counts}
    forms = {number.form for number in numbers.values()}
    usual_form = "plain" if "plain" in forms else "unit"
    odd_cells = frozenset(cell for cell in counts if cell not in numbers or numbers[cell].form != usual_form)
    return ReadColumn(values, odd_cells, is_numeric=True)


def _with_missing_as_odd(values: dict[str, Value]) -> ReadColumn:
    return ReadColumn(values, frozenset(cell for cell, value in values.items() if value is None))


def read_categories(cells: Sequence[str]) -> ReadColumn:
    """Each text is a category, unless it states that there is no value."""
    return _with_missing_as_odd({cell: None if states_no_value(cell) else cell for cell in cells})


def _sex_word(cell: str) -> str:
    """The cell in plain form: `1 - Male` gives `male`, `F.` gives `f`, and `2.0` gives `2`."""
    number = plain_number(cell)
    if number is not None:
        return f"{number:g}"
    return " ".join(word for word in plain_words(cell) if not word.isdecimal()) or cell


def _sex_by_word(words: Collection[str]) -> dict[str, str]:
    """The words and letters that mean female or male in a column that holds these `words`."""
    sex_of = dict.fromkeys((*FEMALE_WORDS, "f", "w"), "female") | dict.fromkeys((*MALE_WORDS, "h"), "male")
    m_is_mujer = any(word in words for word in ("h", "hombre", "varon", "homem"))
    m_may_be_mujer = any(word in words for word in ("v", "mujer", "mulher"))  # V is varón, or the Dutch vrouw
    m_may_be_male = any(word in words for word in ("f", "w", "masculino", "masculina"))
    if m_is_mujer and not m_may_be_male:
        sex_of["m"] = "female"
    elif not m_is_mujer and not m_may_be_mujer:
        sex_of["m"] = "male"
    return sex_of


def _legend(header: str, sex_of: dict[str, str]) -> dict[str, str]:
    """The codes that a header such as `Sex (1 = male, 2 = female)` explains."""
    words = plain_words(header)
    codes = [word for word in words if word.isdecimal()]
    sexes = [sex_of[word] for word in words if word in sex_of]
    if len(codes) == 2 and sorted(sexes) == ["female", "male"]:
        return dict(zip(codes, sexes, strict=True))
    return {}


def read_sexes(cells: Sequence[str], header: str = "sex") -> ReadColumn:
    """`female`, `male` or `other`, whatever the language. Codes that nothing explains stay categories of their own.

    The letter M is male beside F or W, and female beside H (hombre and mujer).
    """
    word_of = {cell: _sex_word(cell) for cell in dict.fromkeys(cells) if not states_no_value(cell)}
    word_of = {cell: word for cell, word in word_of.items() if word not in ("u", *map(str, _MISSING_CODES))}
    header_words = set(plain_words(header)) - {"v"}  # in a header, that is a visit
    sex_of = _sex_by_word({*word_of.values(), *header_words})
    sex_of |= _legend(header, sex_of)
    has_both_sexes = {sex_of.get(word) for word in word_of.values()} >= {"female", "male"}
    values: dict[str, Value] = dict.fromkeys(cells)
    for cell, word in word_of.items():
        if word in sex_of:
            values[cell] = sex_of[word]
        elif not has_both_sexes:
            values[cell] = word.upper()
        elif word in ("o", "d", "x", "other", "otro", "divers", "diverse", "non binary", "nonbinary", "intersex"):
            values[cell] = "other"
    return _with_missing_as_odd(values)


def read_classes(cells: Sequence[str], stated: Collection[str] = ()) -> ReadColumn:
    """The classes of a target column, given one cell for each person.

    An error or `unknown` is no class, and neither is one person's text among numbers. `2.0` beside `2` is `2`.
    The `stated` cells, in lower case, are classes in any case.
    """
    counts = Counter(cells)
    texts = [cell for cell in cells if plain_number(cell) is None and not states_no_value(cell)]
    has_numbers = any(plain_number(cell) is not None for cell in counts)
    is_numeric = has_numbers and len(texts) <= _MOST_STRAYS * len(cells)
    values: dict[str, Value] = {}
    for cell, people in counts.items():
        is_stray = is_numeric and people == 1 and plain_number(cell) is None
        whole_number = re.sub(r"^(\d+)\.0+$", r"\1", cell)
        if (is_stray or states_no_value(cell)) and cell.casefold() not in stated:
            values[cell] = None
        else:
            values[cell] = whole_number if whole_number in counts else cell
    return _with_missing_as_odd(values)

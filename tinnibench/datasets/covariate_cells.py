"""Read the cells of a column about people: quantities, categories, sex and classes.

Each function takes a whole column, since the other cells show what an odd one means, and says which cells were odd.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from tinnibench.datasets.covariate_headers import FEMALE_WORDS, MALE_WORDS, UNITS_PER_YEAR, plain_words
from tinnibench.datasets.separators import GROUPED, grouped_number, may_hold_thousands
from tinnibench.datasets.spreadsheets import is_error

Value = float | str | None
"""What a cell means: a quantity, a category, or None if it counts as missing."""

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
    rf"'?(?P<qualifier>[<>≤≥]=?|~|≈|ca\.?|approx\.?|about)? ?(?P<number>{_NUMBER}) ?(?P<plus>\+)?(?P<unit>\D*)"
)
_DECIBEL_UNITS = ("db", "db hl", "dbhl")
_PLAUSIBLE_RANGES = {"age": (0, 125), "hearing_loss": (-30, 150)}  # years, and decibels
_MISSING_CODES = (-9999, -999, -99, 999, 9999)
_MOST_STRAY_SHARE = 0.2
"""The share of a column's cells up to which odd ones are exceptions, and not the way the column is written."""

_UNKNOWN_SEX_WORDS = ("u", *map(str, _MISSING_CODES))
_OTHER_SEX_WORDS = ("o", "d", "x", "other", "otro", "divers", "diverse", "non binary", "nonbinary", "intersex")


@dataclass(frozen=True)
class ReadColumn:
    """What the cells of one column mean."""

    values: dict[str, Value]
    """The meaning of each distinct cell."""
    odd_cells: frozenset[str]
    """The cells that count as missing, or that were read only roughly. The user is told of these."""
    is_numeric: bool = False


@dataclass(frozen=True)
class _CellNumber:
    """The number in a cell, and how it is written."""

    value: float
    form: Literal["plain", "with_unit", "rough"]
    """As in `55`, in `55 y`, and in `89+` or `ca. 61`."""


def states_no_value(cell: str) -> bool:
    """Tell whether a cell is a spreadsheet's error, or says that the value is not known."""
    is_filler = not cell.strip("?.-_/*")
    return is_filler or is_error(cell) or " ".join(plain_words(cell)) in _UNKNOWN_PHRASES


def plain_number(cell: str) -> float | None:
    """Return the cell's number, if it holds a finite number and nothing else."""
    grouped = GROUPED.fullmatch(cell)
    if grouped and not may_hold_thousands(cell):
        return grouped_number(grouped)
    number = _read_number(cell)
    if number is None or number.form != "plain":
        return None
    return number.value


def _read_number(cell: str, covariate: str | None = None, units_per_year: float = 1.0) -> _CellNumber | None:
    """Read a cell such as `41,5`, `55 y` or `89+`; return None if it is no number, or has a unit that does not fit.

    An age is converted to years, from the cell's unit or else from the column's `units_per_year`.
    """
    match = _QUANTITY.fullmatch(re.sub("[−–]", "-", cell.casefold()))
    if match is None:
        return None
    value = _finite_value(match["number"])
    if value is None:
        return None
    unit = " ".join(word for word in plain_words(match["unit"]) if word != "old")  # as in "55 years old"
    if match["unit"] and not _is_unit_of(unit, covariate):
        return None
    value /= UNITS_PER_YEAR.get(unit, units_per_year)
    if match["qualifier"] or match["plus"]:
        return _CellNumber(value, "rough")
    return _CellNumber(value, "with_unit" if unit else "plain")


def _finite_value(digits: str) -> float | None:
    """Return the value of a number with a decimal point or comma; None if it is infinite, or unclear as `1,234` is."""
    if "," in digits and may_hold_thousands(digits):
        return None
    value = float(digits.replace(",", "."))
    return value if math.isfinite(value) else None


def _is_unit_of(unit: str, covariate: str | None) -> bool:
    if covariate == "age":
        return unit in UNITS_PER_YEAR
    return covariate == "hearing_loss" and unit in _DECIBEL_UNITS


def read_quantities(cells: Sequence[str], covariate: str, units_per_year: float = 1.0) -> ReadColumn:
    """Read ages in years, or hearing losses in decibels. A bound such as `89+` or `<20` is read as its number.

    A column of ranges or grades is read as categories. `units_per_year` is that of the column's header.
    """
    counts = Counter(cells)
    numbers = {}
    for cell in counts:
        number = _read_number(cell, covariate, units_per_year)
        if number is not None:
            numbers[cell] = number
    if not _is_column_of_numbers(counts, numbers):
        return read_categories(cells)
    for cell in _implausible_cells(counts, numbers, covariate):
        del numbers[cell]
    values: dict[str, Value] = {cell: numbers[cell].value if cell in numbers else None for cell in counts}
    return ReadColumn(values, frozenset(counts) - _cells_in_usual_form(numbers), is_numeric=True)


def _are_rare(cells: Iterable[str], counts: Counter[str]) -> bool:
    """Tell whether these distinct cells are exceptions in a column that has each cell `counts` times."""
    return sum(counts[cell] for cell in cells) <= _MOST_STRAY_SHARE * counts.total()


def _is_column_of_numbers(counts: Counter[str], numbers: dict[str, _CellNumber]) -> bool:
    """Tell whether the column is one of numbers with some text in it, rather than one of ranges or grades."""
    exact_cells = [cell for cell, number in numbers.items() if number.form != "rough"]
    text_cells = [cell for cell in counts if cell not in numbers and not states_no_value(cell)]
    if not exact_cells:
        return False
    return len(exact_cells) > len(text_cells) or _are_rare(text_cells, counts)


def _implausible_cells(counts: Counter[str], numbers: dict[str, _CellNumber], covariate: str) -> set[str]:
    """Return the cells that nobody can have, such as an age of 999.

    If many lie outside the plausible range, the column has another scale, and only the codes for missing values count.
    """
    lowest, highest = _PLAUSIBLE_RANGES[covariate]
    out_of_range = {cell for cell, number in numbers.items() if not lowest <= number.value <= highest}
    missing_codes = {cell for cell in numbers if plain_number(cell) in _MISSING_CODES}
    if _are_rare(out_of_range - missing_codes, counts):
        return out_of_range | missing_codes
    return missing_codes


def _cells_in_usual_form(numbers: dict[str, _CellNumber]) -> set[str]:
    """Return the plain numbers or, in a column that has none, the numbers with a unit."""
    has_plain_numbers = any(number.form == "plain" for number in numbers.values())
    usual_form = "plain" if has_plain_numbers else "with_unit"
    return {cell for cell, number in numbers.items() if number.form == usual_form}


def _column_of_categories(values: dict[str, Value]) -> ReadColumn:
    """Return a column whose only odd cells are those that count as missing."""
    return ReadColumn(values, frozenset(cell for cell, value in values.items() if value is None))


def read_categories(cells: Sequence[str]) -> ReadColumn:
    """Read each text as a category, unless it states that there is no value."""
    return _column_of_categories({cell: None if states_no_value(cell) else cell for cell in cells})


def read_sexes(cells: Sequence[str], header: str = "sex") -> ReadColumn:
    """Read `female`, `male` or `other`, whatever the language. Codes that nothing explains stay categories of their own.

    The letter M is male beside F or W, and female beside H (hombre and mujer).
    """
    word_by_cell = _sex_words(cells)
    header_words = set(plain_words(header)) - {"v"}  # in a header, that is a visit
    sex_by_word = _sex_by_word({*word_by_cell.values(), *header_words})
    sex_by_word |= _sex_by_code(header, sex_by_word)
    has_both_sexes = {sex_by_word.get(word) for word in word_by_cell.values()} >= {"female", "male"}

    values: dict[str, Value] = dict.fromkeys(cells, None)
    for cell, word in word_by_cell.items():
        if word in sex_by_word:
            values[cell] = sex_by_word[word]
        elif not has_both_sexes:
            values[cell] = word.upper()
        elif word in _OTHER_SEX_WORDS:
            values[cell] = "other"
    return _column_of_categories(values)


def _sex_words(cells: Sequence[str]) -> dict[str, str]:
    """Return the plain form of each distinct cell, without the cells that say that the sex is not known."""
    word_by_cell = {cell: _sex_word(cell) for cell in dict.fromkeys(cells) if not states_no_value(cell)}
    return {cell: word for cell, word in word_by_cell.items() if word not in _UNKNOWN_SEX_WORDS}


def _sex_word(cell: str) -> str:
    """Return the cell in plain form: `1 - Male` gives `male`, `F.` gives `f`, and `2.0` gives `2`."""
    number = plain_number(cell)
    if number is not None:
        return f"{number:g}"
    words = [word for word in plain_words(cell) if not word.isdecimal()]
    return " ".join(words) if words else cell


def _sex_by_word(words: set[str]) -> dict[str, str]:
    """Return the words and letters that mean female or male in a column that holds these `words`."""
    sex_by_word = dict.fromkeys((*FEMALE_WORDS, "f", "w"), "female") | dict.fromkeys((*MALE_WORDS, "h"), "male")
    m_is_mujer = bool(words & {"h", "hombre", "varon", "homem"})
    m_may_be_mujer = bool(words & {"v", "mujer", "mulher"})  # V is varón, or the Dutch vrouw
    m_may_be_male = bool(words & {"f", "w", "masculino", "masculina"})
    if m_is_mujer and not m_may_be_male:
        sex_by_word["m"] = "female"
    elif not m_is_mujer and not m_may_be_mujer:
        sex_by_word["m"] = "male"
    return sex_by_word


def _sex_by_code(header: str, sex_by_word: dict[str, str]) -> dict[str, str]:
    """Return the codes that a header such as `Sex (1 = male, 2 = female)` explains."""
    words = plain_words(header)
    codes = [word for word in words if word.isdecimal()]
    sexes = [sex_by_word[word] for word in words if word in sex_by_word]
    if len(codes) == 2 and sorted(sexes) == ["female", "male"]:
        return dict(zip(codes, sexes, strict=True))
    return {}


def read_classes(cells: Sequence[str], stated: Collection[str] = ()) -> ReadColumn:
    """Read the classes of a target column, given one cell for each person.

    An error or `unknown` is no class, and neither is one person's text among numbers. `2.0` beside `2` is `2`.
    The `stated` cells, in lower case, are those that the user has named. They are always classes.
    """
    counts = Counter(cells)
    stray_texts = _stray_texts(counts)
    values: dict[str, Value] = {}
    for cell in counts:
        is_no_class = cell in stray_texts or states_no_value(cell)
        whole_number = re.sub(r"^(\d+)\.0+$", r"\1", cell)
        if is_no_class and cell.casefold() not in stated:
            values[cell] = None
        elif whole_number in counts:
            values[cell] = whole_number
        else:
            values[cell] = cell
    return _column_of_categories(values)


def _stray_texts(counts: Counter[str]) -> set[str]:
    """Return the texts that occur only once in a column of numbers; none for any other column."""
    non_numbers = [cell for cell in counts if plain_number(cell) is None]
    texts = [cell for cell in non_numbers if not states_no_value(cell)]
    has_numbers = len(non_numbers) < len(counts)
    if has_numbers and _are_rare(texts, counts):
        return {text for text in texts if counts[text] == 1}
    return set()

"""Read the cells of a column about people: quantities, categories, sex and classes.

Each `read_` function takes a whole column, because the meaning of a cell can depend on the other cells. It also reports
the *odd* cells, which the user is told about: those that count as missing (`unknown`, or an age of `999`), and those
that are not written like the rest of the column (`89+`, or `55 y` among plain numbers).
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
    """Tell whether a cell says that there is no value, as `??`, `not known` and the spreadsheet error `#VALUE!` do."""
    is_only_punctuation = not cell.strip("?.-_/*")
    return is_only_punctuation or is_error(cell) or " ".join(plain_words(cell)) in _UNKNOWN_PHRASES


def plain_number(cell: str) -> float | None:
    """Return the cell's number, if it holds a finite number and nothing else; otherwise None.

    `41,5` gives 41.5, and `12 500` gives 12500. `55 y` and `89+` give None. So does `1,234`, whose comma may be a
    decimal mark or a thousands separator.
    """
    digits_in_groups_of_three = GROUPED.fullmatch(cell)
    if digits_in_groups_of_three and not may_hold_thousands(cell):
        return grouped_number(digits_in_groups_of_three)
    number = _read_number(cell)
    if number is None or number.form != "plain":
        return None
    return number.value


def _read_number(cell: str, covariate: str | None = None, units_per_year: float = 1.0) -> _CellNumber | None:
    """Read a cell such as `41,5`, `55 y` or `89+`, and return its number together with the form in which it is written.

    The result is None if the cell is no number, or if its unit does not fit the `covariate` (`age` or `hearing_loss`).
    Without a covariate, no unit is accepted.

    An age is converted to years: `18 months` gives 1.5. A cell without a unit is divided by `units_per_year`, which is
    12 for a column of months.
    """
    with_ascii_minus = re.sub("[−–]", "-", cell.casefold())
    match = _QUANTITY.fullmatch(with_ascii_minus)
    if match is None:
        return None
    value = _finite_value(match["number"])
    if value is None:
        return None
    unit_words = [word for word in plain_words(match["unit"]) if word != "old"]  # as in "55 years old"
    unit = " ".join(unit_words)
    if match["unit"] and not _is_unit_of(unit, covariate):
        return None
    # A cell's own unit of age overrides the column's. For anything but an age, `units_per_year` is 1.
    value /= UNITS_PER_YEAR.get(unit, units_per_year)
    if match["qualifier"] or match["plus"]:  # as in `ca. 61` or `<20`, and in `89+`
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
    """Read a column of ages in years, or of hearing losses in decibels. `covariate` is `age` or `hearing_loss`.

    A bound such as `89+` or `<20` is read as its number. Text among the numbers, and an implausible number such as an
    age of 999, count as missing. A column of ranges (`40-49`) or grades (`mild`) is read as categories instead.

    `units_per_year` converts ages without a unit to years. It is 12 if the header says that the column holds months.
    """
    count_by_cell = Counter(cells)
    number_by_cell = {}
    for cell in count_by_cell:
        number = _read_number(cell, covariate, units_per_year)
        if number is not None:
            number_by_cell[cell] = number
    if not _is_column_of_numbers(count_by_cell, number_by_cell):
        return read_categories(cells)
    for cell in _implausible_cells(count_by_cell, number_by_cell, covariate):
        del number_by_cell[cell]
    value_by_cell: dict[str, Value] = dict.fromkeys(cells, None)  # a cell without a number counts as missing
    for cell, number in number_by_cell.items():
        value_by_cell[cell] = number.value
    odd_cells = frozenset(cells) - _cells_in_usual_form(number_by_cell)
    return ReadColumn(value_by_cell, odd_cells, is_numeric=True)


def _are_rare(cells: Iterable[str], count_by_cell: Counter[str]) -> bool:
    """Tell whether these distinct `cells` together fill at most a fifth of the column."""
    return sum(count_by_cell[cell] for cell in cells) <= _MOST_STRAY_SHARE * count_by_cell.total()


def _is_column_of_numbers(count_by_cell: Counter[str], number_by_cell: dict[str, _CellNumber]) -> bool:
    """Tell whether a column holds numbers with some text among them, rather than ranges (`40-49`) or grades (`mild`).

    It must have an exact number, which `89+` is not. Then it holds numbers if it has more distinct exact numbers than
    distinct texts, or if the texts are rare. Cells such as `unknown` are ignored. `number_by_cell` has only the cells
    that could be read as numbers.
    """
    exact_cells = [cell for cell, number in number_by_cell.items() if number.form != "rough"]
    text_cells = [cell for cell in count_by_cell if cell not in number_by_cell and not states_no_value(cell)]
    if not exact_cells:
        return False
    return len(exact_cells) > len(text_cells) or _are_rare(text_cells, count_by_cell)


def _implausible_cells(count_by_cell: Counter[str], number_by_cell: dict[str, _CellNumber], covariate: str) -> set[str]:
    """Return the cells whose number can't be a real age or hearing loss, such as an age of 240 or 999.

    These are the usual codes for a missing value, and the numbers outside the plausible range. But if many numbers lie
    outside that range, the column uses another scale, and only the codes are returned.
    """
    lowest, highest = _PLAUSIBLE_RANGES[covariate]
    cells_out_of_range = {cell for cell, number in number_by_cell.items() if not lowest <= number.value <= highest}
    cells_with_missing_code = {cell for cell in number_by_cell if plain_number(cell) in _MISSING_CODES}
    if _are_rare(cells_out_of_range - cells_with_missing_code, count_by_cell):
        return cells_out_of_range | cells_with_missing_code
    return cells_with_missing_code


def _cells_in_usual_form(number_by_cell: dict[str, _CellNumber]) -> set[str]:
    """Return the cells that are plain numbers (`55`) or, if the column has none, the numbers with a unit (`55 y`)."""
    has_plain_numbers = any(number.form == "plain" for number in number_by_cell.values())
    usual_form = "plain" if has_plain_numbers else "with_unit"
    return {cell for cell, number in number_by_cell.items() if number.form == usual_form}


def _column_of_categories(value_by_cell: dict[str, Value]) -> ReadColumn:
    """Return a column whose only odd cells are those that count as missing."""
    return ReadColumn(value_by_cell, frozenset(cell for cell, value in value_by_cell.items() if value is None))


def read_categories(cells: Sequence[str]) -> ReadColumn:
    """Read each text as a category, unless it states that there is no value."""
    return _column_of_categories({cell: None if states_no_value(cell) else cell for cell in cells})


def read_sexes(cells: Sequence[str], header: str = "sex") -> ReadColumn:
    """Read each cell as `female`, `male` or `other`, in any of many languages.

    The letter M is male beside F or W, and female beside H (Spanish hombre and mujer). Numbers are understood if the
    `header` explains them, as `Sex (1 = male, 2 = female)` does.

    If the column has both `female` and `male`, a word such as `diverse` is `other`, and any unknown word counts as
    missing. Otherwise the column uses codes that we can't interpret, such as `1` and `2`, and each stays a category of
    its own.
    """
    word_by_cell = _sex_word_by_cell(cells)
    header_words = set(plain_words(header)) - {"v"}  # in a header such as `sex_v1`, V means visit and not varón
    column_words = set(word_by_cell.values()) | header_words
    sex_by_word = _sex_by_word(column_words)
    sex_by_word |= _sex_by_code(header, sex_by_word)
    sexes_in_column = {sex_by_word.get(word) for word in word_by_cell.values()}
    has_both_sexes = "female" in sexes_in_column and "male" in sexes_in_column

    value_by_cell: dict[str, Value] = dict.fromkeys(cells, None)  # a cell that gets no value below counts as missing
    for cell, word in word_by_cell.items():
        if word in sex_by_word:
            value_by_cell[cell] = sex_by_word[word]
        elif not has_both_sexes:
            value_by_cell[cell] = word.upper()  # a code that we can't interpret
        elif word in _OTHER_SEX_WORDS:
            value_by_cell[cell] = "other"
    return _column_of_categories(value_by_cell)


def _sex_word_by_cell(cells: Sequence[str]) -> dict[str, str]:
    """Return the `_sex_word` of each distinct cell. Cells that say that the sex is unknown, such as `U`, are left out."""
    word_by_cell = {cell: _sex_word(cell) for cell in dict.fromkeys(cells) if not states_no_value(cell)}
    return {cell: word for cell, word in word_by_cell.items() if word not in _UNKNOWN_SEX_WORDS}


def _sex_word(cell: str) -> str:
    """Reduce a cell to its word or its code: `1 - Male` gives `male`, `F.` gives `f`, and `2.0` gives `2`."""
    number = plain_number(cell)
    if number is not None:
        return f"{number:g}"
    words = [word for word in plain_words(cell) if not word.isdecimal()]
    return " ".join(words) if words else cell


def _sex_by_word(column_words: set[str]) -> dict[str, str]:
    """Return `female` or `male` for each word and letter that names a sex.

    Only the letter M is ambiguous: it is "male" in English, but "mujer" (woman) in Spanish. The `column_words`, from
    the column's cells and header, decide: M is male, unless one of them suggests otherwise. Beside H (hombre) it is
    female. If they leave it unclear, as with both F and H, `m` is not in the result.
    """
    sex_by_word = dict.fromkeys((*FEMALE_WORDS, "f", "w"), "female")  # W as in woman, or the German weiblich
    sex_by_word |= dict.fromkeys((*MALE_WORDS, "h"), "male")  # H as in hombre or homme
    m_is_mujer = bool(column_words & {"h", "hombre", "varon", "homem"})
    m_may_be_mujer = bool(column_words & {"v", "mujer", "mulher"})  # V is varón, or the Dutch vrouw
    m_may_be_male = bool(column_words & {"f", "w", "masculino", "masculina"})
    if m_is_mujer and not m_may_be_male:
        sex_by_word["m"] = "female"
    elif not m_is_mujer and not m_may_be_mujer:
        sex_by_word["m"] = "male"
    return sex_by_word


def _sex_by_code(header: str, sex_by_word: dict[str, str]) -> dict[str, str]:
    """Return the sex for each code that the header explains; an empty dict if it does not explain exactly two codes.

    `Sex (1 = male, 2 = female)` gives `{"1": "male", "2": "female"}`.
    """
    words = plain_words(header)
    codes = [word for word in words if word.isdecimal()]
    sexes = [sex_by_word[word] for word in words if word in sex_by_word]
    if len(codes) == 2 and sorted(sexes) == ["female", "male"]:
        return dict(zip(codes, sexes, strict=True))
    return {}


def read_classes(cells: Sequence[str], stated: Collection[str] = ()) -> ReadColumn:
    """Read the classes of the target column (the column to be predicted), given one cell for each person.

    Each cell is its own class, with these exceptions:

    - A cell such as `unknown` or `#VALUE!` counts as missing. So does a text that only one person has in a column of
      numbers.
    - `2.0` becomes `2`, if the column also has `2`.

    `stated` has the class names that the user gave in the settings, in lower case. These never count as missing.
    """
    count_by_cell = Counter(cells)
    stray_texts = _stray_texts(count_by_cell)
    class_by_cell: dict[str, Value] = {}
    for cell in count_by_cell:
        is_no_class = cell in stray_texts or states_no_value(cell)
        without_decimal_zeros = re.sub(r"^(\d+)\.0+$", r"\1", cell)
        if is_no_class and cell.casefold() not in stated:
            class_by_cell[cell] = None
        elif without_decimal_zeros in count_by_cell:
            class_by_cell[cell] = without_decimal_zeros
        else:
            class_by_cell[cell] = cell
    return _column_of_categories(class_by_cell)


def _stray_texts(count_by_cell: Counter[str]) -> set[str]:
    """Return the texts that occur only once in a column of numbers, such as one `see notes` among many `0` and `1`.

    The result is empty if the column has no numbers, or if texts are not rare in it.
    """
    non_numbers = [cell for cell in count_by_cell if plain_number(cell) is None]
    texts = [cell for cell in non_numbers if not states_no_value(cell)]
    has_numbers = len(non_numbers) < len(count_by_cell)
    if has_numbers and _are_rare(texts, count_by_cell):
        return {text for text in texts if count_by_cell[text] == 1}
    return set()

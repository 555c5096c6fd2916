"""Tell from a column's header whether it gives age, sex, hearing loss or site. These four are the *covariates*.

A header is *certain* if it has a covariate's name and each of its other words is known to leave the meaning as it is,
as in `age_at_scan`. A header with an unknown word, such as `age_xyz`, is uncertain. A header with a word that changes
the meaning, such as `age_of_onset`, gives no covariate. Headers are in lower case, with underscores between the words.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache


def _words(text: str) -> frozenset[str]:
    """Return the set of words that a text lists with spaces between them."""
    return frozenset(text.split())


UNITS_PER_YEAR = (
    dict.fromkeys(_words("y yo yr yrs year years j jahr jahre jahren an ans anos anni jaar 岁 歳 세 лет"), 1.0)
    | dict.fromkeys(_words("mo mos month months monate monaten mois meses mesi"), 12.0)
    | dict.fromkeys(_words("wk wks week weeks"), 365.25 / 7)
    | dict.fromkeys(_words("day days"), 365.25)
)
"""For each word for a unit of age, how many of that unit make a year."""
FEMALE_WORDS = _words(
    "female females fem woman women girl weiblich weibl frau femenino femenina mujer feminino feminina mulher "
    "femme feminin feminine femmina femminile donna vrouw vrouwelijk kobieta kad\u0131n kvinna kvinne kvinde "
    "ж жен женскии женщина 女 女性 여 여성 여자 زن"
)
MALE_WORDS = _words(
    "male males masc man men boy mannlich maennlich mannl mann masculino masculina hombre varon homem homme "
    "masculin masculine maschio maschile uomo mannelijk mezczyzna erkek mand "
    "м муж мужскои мужчина 男 男性 남 남성 남자 مرد"
)

_EAR_WORDS = {
    "left": _words(
        "l lt le left links li izq izquierdo izquierda oi gauche og esquerdo esquerda oe sinistro sx 左 左耳"
    ),
    "right": _words("r rt re right rechts der derecho derecha od droit droite direito direita destro dx 右 右耳"),
}
# These may stand beside the name of any covariate.
_NEUTRAL_WORDS = _words(
    "at in of the on de del da do la en bei beim am study scan eeg meg mri recording testing measurement acquisition "
    "enrollment enrolment messung untersuchung"
)
_PERSON_AND_OCCASION_WORDS = _words(
    "s participant participants subject subjects subj patient patients paciente demo demographics demographic clinical "
    "info value test exam examination assessment session ses visit baseline bl pre t v inclusion entry consent "
    "screening interview admission current"
)
# These show that a column holds ranges or grades.
_COARSE_WORDS = _words(
    "group class category cat range band bin bracket decade grade degree severity status yes no yn gruppe grupo grado"
)
# These show that a column is about something else, as in `age_of_onset`.
_OTHER_MEANING_WORDS = _words(
    "onset tinnitus duration since diagnosis first start began beginn inicio death brain predicted gap mother father "
    "parent maternal paternal gestational aid aids type cause side laterality asymmetry difference diff family "
    "ethnic hormone orientation pain lesion frequency freq"
)
# Other words of one or two letters are not split off a longer word: that would find an age in `stage` and `dosage`.
_SHORT_JOINABLE_WORDS = ("at", "in", "db", "l", "r")
_LOWEST_AUDIOGRAM_HZ = 125
_SPLIT_DECIBELS = re.compile(r"(?<![^_])d_b(?![^_])")  # `d_b` with an underscore, or nothing, on each side


@dataclass(frozen=True)
class _Vocabulary:
    """The words by which the headers of one covariate are recognised."""

    names: str
    """A regular expression for the covariate's names, with a space between words."""
    extra_words: frozenset[str]
    """The units and other words that may stand beside such a name."""

    @property
    def allowed_words(self) -> frozenset[str]:
        """All words that leave the meaning of the name as it is."""
        return self.extra_words | _NEUTRAL_WORDS


_AGE_WORDS = _words("a old time date chronological calculated exact decimal rounded")
_SEX_WORDS = _words("m f w d h o x or is yes no other divers diverse biological assigned birth code coded")
_HEARING_WORDS = _words(
    "db dbhl hl spl decibel decibels mean average avg averaged threshold thresholds level both ear ears bilateral "
    "binaural better best worse worst overall total air conduction ac hz khz k to y n ohr oido oreille medio media "
    "mittel pta audiogram 平均"
)
_VOCABULARIES = {
    "age": _Vocabulary(
        "age|alter|lebensalter|edad|idade|eta|leeftijd|wiek|yas|alder|возраст|年龄|年齡|年齢|나이|연령|سن",
        _AGE_WORDS.union(UNITS_PER_YEAR, _PERSON_AND_OCCASION_WORDS, _COARSE_WORDS),
    ),
    "sex": _Vocabulary(
        "sex|gender|geschlecht|sexo|genero|sexe|sesso|geslacht|cinsiyet|пол|性别|性別|성별|جنسیت|male|female",
        _SEX_WORDS.union(FEMALE_WORDS, MALE_WORDS, _PERSON_AND_OCCASION_WORDS),
    ),
    "hearing_loss": _Vocabulary(
        "hearing(?: ?(?:loss|impairment))?|thresholds?(?=.* db)|pure tone|audiogram|audiometry|(?:hf|lf)?pta|hl"
        "|horverlust|hoerverlust|horschwelle|hoerschwelle|perdida (?:auditiva|de audicion)|hipoacusia|umbral auditivo"
        "|perda auditiva|perte auditive|perdita uditiva|gehoorverlies|听力损失|听阈",
        _HEARING_WORDS.union(*_EAR_WORDS.values(), _PERSON_AND_OCCASION_WORDS, _COARSE_WORDS),
    ),
    "site": _Vocabulary(
        # `hospital_number` and `lab_id` may be a patient's, so only a site or a centre may have a number.
        "(?:site|centre|center)(?: ?(?:id|code|number|no|nr))?|hospital|clinic|lab|laboratory|institution|origin"
        "|standort|zentrum|klinik|centro|sede",
        _words("name data collection recruitment recruiting research medical"),
    ),
}
PERSONAL_COVARIATES = tuple(_VOCABULARIES)
"""The names of the covariates that tables give."""


@dataclass(frozen=True)
class CovariateHeader:
    """What a header says of its column."""

    column: str
    covariate: str
    is_certain: bool = True
    """False if the header has a word that may change its meaning. Such a column is only suggested to the user."""
    is_coarse: bool = False
    """Whether it gives a range or a grade, as `age_group` does."""
    ear: str | None = None
    """`left` or `right`, for the hearing loss of one ear."""
    hertz: int | None = None
    """The frequency, for one threshold of an audiogram."""
    units_per_year: float = 1.0
    """For an age, how many of its unit make a year: 12 for `age_months`."""


def plain_words(text: str) -> list[str]:
    """Return the words and numbers of a text, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", unaccented))


@lru_cache(maxsize=2**16)
def read_header(column: str) -> CovariateHeader | None:
    """Return which covariate a column gives, and in what form, judged by its header; None if it gives none.

    The first covariate for which the header is certain wins. Next, a header such as `left_500`, which has only an ear
    and a frequency, is a hearing threshold. Failing both, the first uncertain interpretation is returned.
    """
    # Some programs split `dB` at its capital letter, which gives `pta_d_b`. Join it again: `pta_db`.
    with_db_joined = _SPLIT_DECIBELS.sub("db", column)
    words = plain_words(with_db_joined)
    first_uncertain_header = None
    for covariate, vocabulary in _VOCABULARIES.items():
        other_words = _words_beside_name(words, vocabulary)
        if other_words is None:  # the header does not have this covariate's name
            continue
        header = _interpret_header(column, covariate, other_words)
        if header and header.is_certain:
            return header
        if first_uncertain_header is None:
            first_uncertain_header = header
    if _is_bare_threshold(words):
        return _interpret_header(column, "hearing_loss", words)
    return first_uncertain_header


def _is_bare_threshold(words: list[str]) -> bool:
    """Tell whether a header names a hearing threshold by its ear and frequency alone, as `L500` or `right_4_khz` do."""
    if not _named_ear(words) or not _single_frequency(words):
        return False
    return not _unexpected_words(words, "hearing_loss")


def _words_beside_name(words: list[str], vocabulary: _Vocabulary) -> list[str] | None:
    """Return a header's words without the covariate's name; None if the name is not among them.

    For age, both `["age", "at", "scan"]` and `["ageatscan"]` give `["at", "scan"]`. `["dosage"]` gives None, since the
    name must be a word of its own once joined words are split.
    """
    contains_name = re.search(vocabulary.names, " ".join(words))  # perhaps only within a longer word
    if not contains_name:
        return None
    separate_words = []
    for word in words:
        separate_words += _split_joined_word(word, vocabulary)
    name_as_whole_words = rf"\b(?:{vocabulary.names})\b"
    text_without_name, n_names_removed = re.subn(name_as_whole_words, " ", " ".join(separate_words))
    return text_without_name.split() if n_names_removed else None


def _split_joined_word(word: str, vocabulary: _Vocabulary) -> list[str]:
    """Split `ageatscan`, which was written `AgeAtScan`, into `age`, `at` and `scan`.

    A word is split only if it consists of the covariate's name and words that are allowed beside it. Any other word is
    returned whole, as a list of one.
    """
    allowed_word_pattern, joined_name_pattern = _joined_patterns(vocabulary)
    match = joined_name_pattern.fullmatch(word)
    if match is None:
        return [word]
    return [
        *allowed_word_pattern.findall(match["before"]),
        match["name"],
        *allowed_word_pattern.findall(match["after"]),
    ]


@cache
def _joined_patterns(vocabulary: _Vocabulary) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """Return two regular expressions for splitting a word such as `ageatscan`.

    The first matches one word that is allowed beside the covariate's name, such as `scan`; longer words are tried
    first. The second matches the whole joined word, in the groups `before`, `name` and `after`.
    """
    joinable = [word for word in vocabulary.allowed_words if len(word) > 2 or word in _SHORT_JOINABLE_WORDS]
    any_word = "|".join(sorted(joinable, key=len, reverse=True))
    joined_name = f"(?P<before>(?:{any_word})*)(?P<name>{vocabulary.names})(?P<after>(?:{any_word})*)"
    return re.compile(any_word), re.compile(joined_name)


def _interpret_header(column: str, covariate: str, other_words: list[str]) -> CovariateHeader | None:
    """Describe a column whose header names the `covariate`, from the header's `other_words`.

    These words can give the ear and the frequency of a hearing loss, or the unit of an age. They can also show that the
    column is coarse: it holds ranges, grades or yes and no, as `age_group` and `hearing_loss_y_n` do.

    The result is None if a word shows that the column is about something else, as `onset` does. An unknown word gives
    an uncertain header.
    """
    unexpected_words = _unexpected_words(other_words, covariate)
    if unexpected_words & _OTHER_MEANING_WORDS:
        return None
    if unexpected_words:
        return CovariateHeader(column, covariate, is_certain=False)
    is_yes_or_no = {"y", "n"} <= set(other_words)
    is_coarse = is_yes_or_no or not _COARSE_WORDS.isdisjoint(other_words)
    if covariate == "hearing_loss":
        hertz = _single_frequency(other_words)
        return CovariateHeader(column, covariate, is_coarse=is_coarse, ear=_named_ear(other_words), hertz=hertz)
    if covariate == "age":
        return CovariateHeader(column, covariate, is_coarse=is_coarse, units_per_year=_units_per_year(other_words))
    return CovariateHeader(column, covariate)


def _unexpected_words(words: list[str], covariate: str) -> set[str]:
    """Return the words that are neither numbers nor allowed beside the covariate's name."""
    allowed = _VOCABULARIES[covariate].allowed_words
    return {word for word in words if word not in allowed and not word.isdecimal()}


def _named_ear(words: list[str]) -> str | None:
    """Return `left` or `right`, if the words name just one ear."""
    ears = [ear for ear, ear_words in _EAR_WORDS.items() if ear_words.intersection(words)]
    return ears[0] if len(ears) == 1 else None


def _single_frequency(words: list[str]) -> int | None:
    """Return the frequency in Hz if a header's words name exactly one; otherwise None.

    `["500"]` and `["0", "5", "k"]` give 500, and `["4", "khz"]` gives 4000. Without `k` or `khz`, a number below 125 is
    not taken as a frequency, since no audiogram goes that low.
    """
    numbers = [word for word in words if word.isdecimal()]
    is_in_kilohertz = "k" in words or "khz" in words
    if is_in_kilohertz:
        is_fraction = len(numbers) == 2 and numbers[0] == "0"  # `0.5` has become two words
        if len(numbers) == 1 or is_fraction:
            kilohertz = float(".".join(numbers))
            return round(kilohertz * 1000)
    elif len(numbers) == 1 and int(numbers[0]) >= _LOWEST_AUDIOGRAM_HZ:
        return int(numbers[0])
    return None


def _units_per_year(words: list[str]) -> float:
    """Return how many of the unit of age that a header's words name make a year: 12 for `months`; 1 if they name none.

    Of several units, the longest counts. The singular `day` is not taken as a unit, because of "age on test day".
    """
    unit_words = [word for word in words if word in UNITS_PER_YEAR and word != "day"]
    return min((UNITS_PER_YEAR[word] for word in unit_words), default=1.0)

"""Turn an interpretation of the paths into text: each file's subject, class, condition and visit.

These texts enter the digest that identifies a stored result, so the way in which they are spelled must not change.

- A *field* is a word, number or date in a path, and a *level* is one folder's name or the file's name.
- A `Reading` is the interpretation. It says which field of each path is the id (the `01` of `Berlin_P01`), and which
  fields are *qualifiers*, needed beside the id to tell people apart (`Berlin`, if Ghent has another P01).
- An id's *key* is the form in which it is compared. Usually that is its `loose` form: `p 1` for both `P01` and `p1`.
- `grouping` turns labels by path into one set of paths for each label. Equal groupings mean the same people.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from tinnibench.datasets.groups import is_class_name
from tinnibench.datasets.id_matching import loose
from tinnibench.datasets.identities import EYES, RUN, VISIT, Identity
from tinnibench.datasets.who.fields import OCCASIONS, SEPARATORS, Field, Kind, split_name
from tinnibench.datasets.who.paths import SplitPath
from tinnibench.datasets.who.readings import Reading
from tinnibench.datasets.who.relations import grouping

_SHORT_VISIT = re.compile(r"(?<![^\W_])[TV]\d(?![^\W_])", re.IGNORECASE)  # T0, V1


def identities_of(reading: Reading, paths: Sequence[SplitPath], for_table: bool = False) -> dict[str, Identity]:
    """Return each file's subject, class, condition and visit under a reading, by path. Files without an id are left out.

    With `for_table`, an id is spelled without the numbers around it (`P07`, not `2023_P07`), so that a bare number such
    as `7` in a participants table can match it.
    """
    paths = reading.paths_with_id(paths)
    subject_by_path = _spell_subjects(reading, paths, for_table)
    return {path.text: identity_from_path(path, subject_by_path[path.text], reading.id_field(path)) for path in paths}


def identity_from_path(path: SplitPath, subject: str, id_field: Field | None = None) -> Identity:
    """Return the identity of a file whose subject is known, with the class, condition and visit that its path gives.

    The condition and the visit are read after the text `subject` is cut once from the file's name and from each folder:
    with the subject `P01`, `P01_ses-2_EO` has the visit `2` and the condition `EO`. Only that exact text is cut, in the
    same case. A subject that is respelled (`P1` for `p01`) or qualified (`Berlin-P01`) cuts nothing, so an id in the
    file's name may then become part of the condition.

    `id_field` is where the id stands in the path, if that is known. If it is in the file's name, the dates before it
    are removed too, so that they do not become a condition.
    """
    file_name = path.file_name
    if id_field is not None and id_field.level == path.file_level:
        file_name = _without_dates_before(file_name, id_field.start)
    rest_of_name = file_name.replace(subject, "", 1)
    rest_of_folders = [folder.replace(subject, "", 1) for folder in path.levels[:-1]]
    condition = _find_condition(path, rest_of_name, rest_of_folders)
    visit = _find_visit([rest_of_name, *rest_of_folders])
    return Identity(subject, path.group, condition, visit)


def _without_dates_before(name: str, position: int) -> str:
    """Return a name without the dates that end at or before the character index `position`."""
    for field in reversed(split_name(name)):
        if field.kind is Kind.DATE and field.stop <= position:
            name = name[: field.start] + name[field.stop :]
    return name


def _first_match(pattern: re.Pattern[str], texts: Sequence[str]) -> re.Match[str] | None:
    for text in texts:
        if match := pattern.search(text):
            return match
    return None


def _find_condition(path: SplitPath, rest_of_name: str, rest_of_folders: Sequence[str]) -> str | None:
    """Return a file's condition, or None. `rest_of_name` and `rest_of_folders` are its path without the subject.

    The condition is the first of these that exists:

    - an eye state in the file's name or in a folder, such as `EO`;
    - what remains of the file's name without its visit and run, such as the `tone` of `P01_run2_tone`;
    - a known word for a condition, such as `rest`, in a folder other than the class folder.
    """
    if eye_state := _first_match(EYES, [rest_of_name, *rest_of_folders]):
        return eye_state[0]
    without_visit = VISIT.sub("", rest_of_name)
    without_visit_and_run = RUN.sub("", without_visit)  # `RUN` also matches words such as `_eeg` and `_raw`
    remainder = without_visit_and_run.strip(SEPARATORS)
    if remainder:
        return remainder
    for field in path.fields:
        if field.kind is Kind.CONDITION and field.level not in (path.class_level, path.file_level):
            return field.text
    return None


def _find_visit(names: Sequence[str]) -> str | None:
    """Return the visit that one of these file or folder names gives, or None.

    Three forms are looked for in turn: `ses-1` or `visit1`, which give `1`; a word such as `pre` or `week4`; and a
    short form such as `T0`.
    """
    if labelled_visit := _first_match(VISIT, names):
        return labelled_visit.group(1)  # the label alone, without `ses-` or `visit`
    for name in names:
        for field in split_name(name):
            if field.kind is Kind.VISIT:
                return field.text
    short_visit = _first_match(_SHORT_VISIT, names)
    return short_visit[0] if short_visit else None


def _spell_subjects(reading: Reading, paths: Sequence[SplitPath], for_table: bool) -> dict[str, str]:
    """Return each file's subject, by path, in the longest spelling that still tells the same people apart.

    For `study_P01_anna/rest`, the spellings are the whole folder (`study_P01_anna`), the name up to the id
    (`study_P01`), and last the shortest id. A longer spelling is taken only if it groups the files as the shortest ids
    do. With `for_table`, it must also have at most one number, so that a table's bare number can match it.
    """
    shortest_id_by_path, key_by_path = _shortest_ids(reading, paths)
    for spell in (_whole_folder, _name_up_to_id):
        longer_id_by_path = {path.text: spell(path, reading.id_field(path)) for path in paths}
        if for_table and any(map(_has_several_numbers, longer_id_by_path.values())):
            continue
        longer_key_by_path = _loose_ids(longer_id_by_path)
        gives_same_people = grouping(longer_key_by_path) == grouping(key_by_path)
        if gives_same_people:
            return _in_one_spelling(longer_id_by_path, key_by_path)
    return _in_one_spelling(shortest_id_by_path, key_by_path)


def _shortest_ids(reading: Reading, paths: Sequence[SplitPath]) -> tuple[dict[str, str], dict[str, str]]:
    """Return two mappings by path: each file's id in its shortest spelling, and that id's key.

    An id normally keeps its letters: `P01`, with the key `p 1`. But if `P01` and `S01` are one person under this
    reading, the letters would split that person. All ids are then written as bare values, such as `1`.
    """
    lettered_id_by_path = _ids_with_letters(reading, paths)
    key_by_path = _loose_ids(lettered_id_by_path)
    # A reading never joins files of two classes, so the class is part of the comparison.
    class_and_key_by_path = {path.text: (path.group, key_by_path[path.text]) for path in paths}
    letters_keep_same_people = grouping(class_and_key_by_path) == reading.grouping
    if letters_keep_same_people:
        return lettered_id_by_path, key_by_path
    bare_id_by_path = {path.text: _bare_id(reading, path) for path in paths}
    bare_key_by_path = {path: bare_id.casefold() for path, bare_id in bare_id_by_path.items()}
    return bare_id_by_path, bare_key_by_path


def _ids_with_letters(reading: Reading, paths: Sequence[SplitPath]) -> dict[str, str]:
    """Return each file's id with the letters that stand before it, such as `P01`, by path."""
    varying_words = _varying_words(paths)
    groups = {path.group for path in paths}
    has_known_classes = any(is_class_name(group or "") for group in groups)
    return {path.text: _id_with_letters(reading, path, varying_words, has_known_classes) for path in paths}


def _loose_ids(subject_by_path: Mapping[str, str]) -> dict[str, str]:
    return {path: loose(subject) for path, subject in subject_by_path.items()}


def _has_several_numbers(text: str) -> bool:
    return len(re.findall(r"\d+", text)) > 1


def _in_one_spelling(subject_by_path: Mapping[str, str], key_by_path: Mapping[str, str]) -> dict[str, str]:
    """Return each file's subject, with subjects of one key, such as `P1` and `p01`, all spelled as the first of them."""
    first_spelling_by_key: dict[str, str] = {}
    return {
        path: first_spelling_by_key.setdefault(key_by_path[path], subject) for path, subject in subject_by_path.items()
    }


def _varying_words(paths: Sequence[SplitPath]) -> set[str]:
    """Return the words that some files of a class have and others lack."""
    word_sets_by_class: dict[str | None, list[set[str]]] = defaultdict(list)
    for path in paths:
        word_sets_by_class[path.group].append({field.value for field in path.fields if field.kind is Kind.WORD})
    varying: set[str] = set()
    for word_sets in word_sets_by_class.values():
        varying |= set.union(*word_sets) - set.intersection(*word_sets)
    return varying


def _id_with_letters(reading: Reading, path: SplitPath, varying_words: set[str], has_known_classes: bool) -> str:
    """Return one file's id with the letters that stand before it, such as `P01` or `MDD S1`.

    Qualifiers that stand elsewhere in the path are put in front, as in `Berlin-P01`. `varying_words` are the words that
    differ within a class, which are not taken as the id's letters. `has_known_classes` says whether some class has a
    usual name for patients or controls.
    """
    id_field = reading.id_field(path)
    # A class word is one that all files of a class share, as the `MDD` of `MDD S1`. It is left off a marked id (`P01`)
    # under folders of unknown meaning, because `tone_P01` and `hiss_P01` may be one person.
    with_class_words = has_known_classes or not id_field.is_marked
    start = _start_of_letters(path, id_field, varying_words, with_class_words)
    parts = []
    for qualifier in reading.qualifier_fields(path):
        is_among_letters = qualifier.level == id_field.level and start <= qualifier.start < id_field.stop
        if not is_among_letters:
            parts.append(qualifier.text)
    name_with_id = path.levels[id_field.level]
    parts.append(name_with_id[start : id_field.stop])
    return "-".join(parts)


def _start_of_letters(path: SplitPath, id_field: Field, varying_words: set[str], with_class_words: bool) -> int:
    """Return the index in its folder or file name at which an id starts, when the letters before it are included.

    The id's own prefix is always included: the `S` of `MDD S1`. If `with_class_words`, so are the words directly before
    it that all files of a class share (they are not among the `varying_words`): here `MDD`.
    """
    start = id_field.start
    fields_before = [field for field in path.fields_at(id_field.level) if field.start < id_field.start]
    for field in reversed(fields_before):
        is_prefix_of_id = field.kind is Kind.PREFIX and start == id_field.start
        is_class_word = field.kind is Kind.WORD and field.value not in varying_words
        belongs_to_id = is_prefix_of_id or (with_class_words and is_class_word)
        if not belongs_to_id:
            break
        start = field.start
    return start


def _bare_id(reading: Reading, path: SplitPath) -> str:
    """Return a file's qualifiers and id without the id's letters and leading zeros: `Berlin_P01` gives `berlin-1`."""
    return "-".join(slot.values[path.text] for slot in reading.slots if path.text in slot.values)


def _whole_folder(path: SplitPath, id_field: Field) -> str:
    """Return the whole name of the folder that holds the id, such as `P01_anna`.

    If the id is in the file's name, or if the folder also names a visit, a condition or a run (`P01_pre`), return only
    the name up to the id.
    """
    is_folder = id_field.level < path.file_level
    has_occasion = any(field.kind in OCCASIONS for field in path.fields_at(id_field.level))
    if is_folder and not has_occasion:
        return path.levels[id_field.level]
    return _name_up_to_id(path, id_field)


def _name_up_to_id(path: SplitPath, id_field: Field) -> str:
    """Return the folder or file name that holds the id, cut off after the id: `study_P01_rest` gives `study_P01`.

    If a date, a visit or an eye state stands before the id, the text starts after it: `pre_P01` gives `P01`.
    """
    start = 0
    for field in path.fields_at(id_field.level):
        if field.stop <= id_field.start and field.kind in (Kind.DATE, Kind.VISIT, Kind.EYES):
            start = field.stop
    return path.levels[id_field.level][start : id_field.stop].strip(SEPARATORS)

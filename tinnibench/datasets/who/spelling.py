"""Turn a reading into text: each file's subject, class, condition and visit.

These texts are part of a result's identity, so the way in which they are spelled must not change.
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
    """Return each file's identity under a reading, by path. Files that lack the person's slot are left out.

    With `for_table`, an id is spelled without the numbers around it, so that a table's bare numbers can match it.
    """
    paths = reading.paths_with_id(paths)
    subjects = _spell_subjects(reading, paths, for_table)
    return {path.text: identity_from_path(path, subjects[path.text], reading.id_field(path)) for path in paths}


def identity_from_path(path: SplitPath, subject: str, id_field: Field | None = None) -> Identity:
    """Return the identity of a file whose subject is known, with the class, condition and visit that its path gives.

    `id_field` is where the subject stands in the path, if that is known.
    """
    file_name = path.file_name
    if id_field is not None and id_field.level == path.file_level:
        file_name = _without_dates_before(file_name, id_field.start)
    rest_of_name = file_name.replace(subject, "", 1)
    rest_of_folders = [folder.replace(subject, "", 1) for folder in path.levels[:-1]]
    condition = _condition(path, rest_of_name, rest_of_folders)
    return Identity(subject, path.group, condition, _visit([rest_of_name, *rest_of_folders]))


def _without_dates_before(name: str, position: int) -> str:
    for field in reversed(split_name(name)):
        if field.kind is Kind.DATE and field.stop <= position:
            name = name[: field.start] + name[field.stop :]
    return name


def _first_match(pattern: re.Pattern[str], texts: Sequence[str]) -> re.Match[str] | None:
    for text in texts:
        if match := pattern.search(text):
            return match
    return None


def _condition(path: SplitPath, rest_of_name: str, rest_of_folders: Sequence[str]) -> str | None:
    """Return the eye state; or else what the file's name has beside its id, visit and run; or else a folder's condition."""
    if eye_state := _first_match(EYES, [rest_of_name, *rest_of_folders]):
        return eye_state[0]
    remainder = RUN.sub("", VISIT.sub("", rest_of_name)).strip(SEPARATORS)
    if remainder:
        return remainder
    for field in path.fields:
        if field.kind is Kind.CONDITION and field.level not in (path.class_level, path.file_level):
            return field.text
    return None


def _visit(texts: Sequence[str]) -> str | None:
    """Return the `1` of `ses-1` or `visit1`; or else a visit such as `pre` or `week4`; or else one such as `T0`."""
    if labelled_visit := _first_match(VISIT, texts):
        return labelled_visit[1]
    for text in texts:
        for field in split_name(text):
            if field.kind is Kind.VISIT:
                return field.text
    short_visit = _first_match(_SHORT_VISIT, texts)
    return short_visit[0] if short_visit else None


def _spell_subjects(reading: Reading, paths: Sequence[SplitPath], for_table: bool) -> dict[str, str]:
    """Return each file's id, in the longest spelling that groups the files as the shortest does."""
    shortest, keys = _shortest_ids(reading, paths)
    for spell in (_whole_folder, _name_up_to_id):
        subjects = {path.text: spell(path, reading.id_field(path)) for path in paths}
        if for_table and any(map(_has_several_numbers, subjects.values())):
            continue
        if grouping(_loose_ids(subjects)) == grouping(keys):
            return _in_one_spelling(subjects, keys)
    return _in_one_spelling(shortest, keys)


def _shortest_ids(reading: Reading, paths: Sequence[SplitPath]) -> tuple[dict[str, str], dict[str, str]]:
    """Return each file's id in its shortest spelling, and in the form in which ids are compared. Both are by path.

    The ids keep their letters, unless the letters would group the files otherwise than the reading does.
    """
    varying_words = _varying_words(paths)
    groups = {path.group for path in paths}
    has_known_classes = any(is_class_name(group or "") for group in groups)
    lettered_ids = {path.text: _id_with_letters(reading, path, varying_words, has_known_classes) for path in paths}
    keys = _loose_ids(lettered_ids)
    if grouping({path.text: (path.group, keys[path.text]) for path in paths}) == reading.grouping:
        return lettered_ids, keys
    bare_ids = {path.text: _bare_id(reading, path) for path in paths}
    return bare_ids, {path: subject.casefold() for path, subject in bare_ids.items()}


def _loose_ids(subjects: Mapping[str, str]) -> dict[str, str]:
    return {path: loose(subject) for path, subject in subjects.items()}


def _has_several_numbers(text: str) -> bool:
    return len(re.findall(r"\d+", text)) > 1


def _in_one_spelling(subjects: Mapping[str, str], keys: Mapping[str, str]) -> dict[str, str]:
    """Write subjects that have one key, such as `P1` and `p01`, as the first of them. All mappings are by path."""
    first_spelling: dict[str, str] = {}
    return {path: first_spelling.setdefault(keys[path], subject) for path, subject in subjects.items()}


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
    """Return the person's field with the letters before it, as in `P01` or `MDD S1`, after any other qualifiers."""
    id_field = reading.id_field(path)
    # Under folders of unknown meaning, `tone_P01` and `hiss_P01` may be one person.
    with_class_words = has_known_classes or not id_field.is_marked
    start = _start_of_letters(path, id_field, varying_words, with_class_words)
    parts = []
    for qualifier in reading.qualifier_fields(path):
        is_among_letters = qualifier.level == id_field.level and start <= qualifier.start < id_field.stop
        if not is_among_letters:
            parts.append(qualifier.text)
    parts.append(path.levels[id_field.level][start : id_field.stop])
    return "-".join(parts)


def _start_of_letters(path: SplitPath, id_field: Field, varying_words: set[str], with_class_words: bool) -> int:
    """Return where an id starts with its prefix and, if asked for, the words before it that its whole class shares."""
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
    """Return the values of the reading's slots alone, as in `berlin-1`."""
    return "-".join(slot.values[path.text] for slot in reading.slots if path.text in slot.values)


def _whole_folder(path: SplitPath, id_field: Field) -> str:
    """Return the name of the folder that holds the id. If none does, or it also names an occasion, stop at the id."""
    is_folder = id_field.level < path.file_level
    has_occasion = any(field.kind in OCCASIONS for field in path.fields_at(id_field.level))
    if is_folder and not has_occasion:
        return path.levels[id_field.level]
    return _name_up_to_id(path, id_field)


def _name_up_to_id(path: SplitPath, id_field: Field) -> str:
    """Return the name that holds the id, from its start (or after its last date, visit or eye state) to the id's end."""
    start = 0
    for field in path.fields_at(id_field.level):
        if field.stop <= id_field.start and field.kind in (Kind.DATE, Kind.VISIT, Kind.EYES):
            start = field.stop
    return path.levels[id_field.level][start : id_field.stop].strip(SEPARATORS)

"""Line up the fields of a folder's paths, so that each slot holds the same thing for every file.

- A *field* is a word, number or date in a path: `P01_EO` has the fields `P`, `01` and `EO`.
- A *slot* is the corresponding field of all paths. In `Berlin_P01` and `Ghent_P02`, one slot holds the cities and
  another the numbers.
- A *mark* says how clearly the letters before a number make it a person's id: clearly in `P01`, weakly in `S01`.
- An *occasion* is what differs between one person's files: a visit, an eye state, a condition or a repetition.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from tinnibench.datasets.who.fields import OCCASIONS, Field, Kind, Mark
from tinnibench.datasets.who.paths import FEW_VALUES, SplitPath
from tinnibench.datasets.who.relations import is_one_to_many


@dataclass(frozen=True, eq=False)
class Slot:
    """One field across the files, such as the first number of each path. A file may lack it."""

    fields: Mapping[str, Field]
    """The field of each file that has it, by path."""
    groups: Mapping[str, str | None]
    """The class of every file of the folder, by path."""

    @cached_property
    def values(self) -> dict[str, str]:
        """The `Field.value` of each file that has it, by path."""
        return {path: field.value for path, field in self.fields.items()}

    @cached_property
    def kind(self) -> Kind:
        """The commonest kind of its fields."""
        kind, _ = Counter(field.kind for field in self.fields.values()).most_common(1)[0]
        return kind

    @cached_property
    def width(self) -> int:
        """The number of characters in its longest field."""
        return max(len(field.text) for field in self.fields.values())

    @cached_property
    def mark(self) -> Mark:
        """The clearest mark among its fields. One digit after an `S` counts as unmarked: `S1` is as often a session."""
        clearest = max(field.mark for field in self.fields.values())
        if clearest is Mark.WEAK and self.width == 1:
            return Mark.NONE
        return clearest

    @property
    def is_marked(self) -> bool:
        """Whether its letters say, at least weakly, that it holds people's ids."""
        return self.mark is not Mark.NONE

    @cached_property
    def value_count(self) -> int:
        """How many different values it has."""
        return len(set(self.values.values()))

    @property
    def has_few_values(self) -> bool:
        """Whether it has few enough values to be a class, a site, a take or a condition."""
        return self.value_count <= FEW_VALUES

    @property
    def is_in_all_files(self) -> bool:
        """Whether every file has it."""
        return len(self.fields) == len(self.groups)

    @property
    def is_in_most_files(self) -> bool:
        """Whether at least half of the files have it."""
        return 2 * len(self.fields) >= len(self.groups)

    @cached_property
    def varies(self) -> bool:
        """Whether it differs between files of one class. To lack it counts as a difference."""
        return is_one_to_many((group, self.values.get(path)) for path, group in self.groups.items())

    @cached_property
    def crosses_classes(self) -> bool:
        """Whether one of its values occurs in two classes. `T01` and `C01` are two values here."""
        prefixed_values = {path: (field.prefix, self.values[path]) for path, field in self.fields.items()}
        return is_one_to_many((value, self.groups[path]) for path, value in prefixed_values.items())

    @cached_property
    def keeps_to_classes(self) -> bool:
        """Whether there are several classes, and each of its values occurs in only one."""
        return len(set(self.groups.values())) > 1 and not self.crosses_classes

    def varies_within(self, other: "Slot") -> bool:
        """Return whether this slot differs between two files that have the same class and the same value in `other`.

        In `P01_1` and `P01_2`, the last number varies within the id.
        """
        class_and_other_value = {path: (self.groups[path], other.values[path]) for path in self.shared_paths(other)}
        return is_one_to_many((key, self.values[path]) for path, key in class_and_other_value.items())

    def precedes(self, other: "Slot") -> bool:
        """Return whether it stands before the other slot in some path, and after it in none."""
        paths = self.shared_paths(other)
        return bool(paths) and all(self.fields[path].position < other.fields[path].position for path in paths)

    def shared_paths(self, other: "Slot") -> list[str]:
        """Return the paths that have both this slot and the other."""
        return [path for path in self.fields if path in other.fields]


class _FieldType(NamedTuple):
    """What the fields of one slot have in common."""

    kind: Kind
    mark: Mark
    """It counts only if every path has a field with this mark. `P01` is then found wherever it stands."""
    is_word_of_file_name: bool
    """A word of the file's name never takes the place of a folder's word."""


class _Position(NamedTuple):
    """Where a field stands, such as "second of three fields"."""

    n_fields: int
    field_index: int


def line_up(paths: Sequence[SplitPath]) -> list[Slot]:
    """Return the slots of the fields that may tell people apart, in the order in which the paths first show them.

    `Berlin_P01_EO` and `Ghent_P02_EC` give three slots: the cities, the prefixes `P` and the numbers. Occasions such as
    `EO`, and class folders, get no slot.
    """
    paths = _with_look_alikes_as_ids(paths)
    fields_by_path = {path.text: _identifying_fields(path) for path in paths}
    marks_of_each_path = [_marks(fields) for fields in fields_by_path.values()]
    marks_in_all_paths = set.intersection(*marks_of_each_path)
    fields_by_slot: dict[Hashable, dict[str, Field]] = defaultdict(dict)
    for path in paths:
        fields = fields_by_path[path.text]
        keys = _slot_keys(fields, marks_in_all_paths, path.file_level)
        for key, field in zip(keys, fields, strict=True):
            fields_by_slot[key][path.text] = field
    class_by_path = {path.text: path.group for path in paths}
    return [Slot(fields=field_by_path, groups=class_by_path) for field_by_path in fields_by_slot.values()]


def _identifying_fields(path: SplitPath) -> list[Field]:
    """Return the fields that may tell people apart: all but the occasions and the class folder."""
    return [field for field in path.fields if field.kind not in OCCASIONS and field.level != path.class_level]


def _marks(fields: Sequence[Field]) -> set[Mark]:
    return {field.mark for field in fields}


def _slot_keys(fields: Sequence[Field], marks_in_all_paths: set[Mark], file_level: int) -> list[Hashable]:
    """Return a key for each field of one path. Fields of different paths that get the same key form one slot.

    The key is the field's `_FieldType` and the count of earlier fields of that type, so it means, for example, "the
    second unmarked number". A prefix, such as the `P` of `P01`, gets a key that means "the prefix of" its number.

    `marks_in_all_paths` are the marks that occur in every path. `file_level` is the index of the file's name among the
    path's folders and file name.
    """
    count_by_type = Counter[_FieldType]()
    non_prefix_key_by_index = {}
    for index, field in enumerate(fields):
        if field.kind is not Kind.PREFIX:
            field_type = _type_of(field, marks_in_all_paths, file_level)
            non_prefix_key_by_index[index] = (field_type, count_by_type[field_type])
            count_by_type[field_type] += 1

    keys: list[Hashable] = []
    for index, field in enumerate(fields):
        if field.kind is Kind.PREFIX:
            keys.append(_prefix_key(key_of_next_field=non_prefix_key_by_index.get(index + 1)))
        else:
            keys.append(non_prefix_key_by_index[index])
    return keys


def _type_of(field: Field, marks_in_all_paths: set[Mark], file_level: int) -> _FieldType:
    # A mark that only some paths have is ignored, so that it does not put their numbers into another slot.
    mark = field.mark if field.mark in marks_in_all_paths else Mark.NONE
    is_word_of_file_name = field.kind is Kind.WORD and field.level == file_level
    return _FieldType(field.kind, mark, is_word_of_file_name)


def _prefix_key(key_of_next_field: Hashable | None) -> Hashable:
    """Return the key that means "the prefix of" the next field, which is normally the prefix's number.

    `key_of_next_field` is None if nothing follows, or another prefix does. All such prefixes get the key None.
    """
    if key_of_next_field is None:
        return None
    return (Kind.PREFIX, key_of_next_field)


def _with_look_alikes_as_ids(paths: Sequence[SplitPath]) -> list[SplitPath]:
    """Return the paths with a corrected kind for each id that looks like something else.

    Among the files `AB_rest`, `CD_rest`, `EC_rest`, ..., the initials `EC` were taken for an eye state. To find such
    cases, fields are compared by position: at the same index, in paths with the same number of fields. If a position
    holds mostly ids, its other fields get the kind of those ids too.
    """
    fields_by_position: dict[_Position, list[Field]] = defaultdict(list)
    for path in paths:
        for index, field in enumerate(path.fields):
            position = _Position(n_fields=len(path.fields), field_index=index)
            fields_by_position[position].append(field)
    id_kind_by_position = {
        position: _kind_of_many_ids(aligned_fields) for position, aligned_fields in fields_by_position.items()
    }
    corrected_paths = []
    for path in paths:
        fields = []
        for index, field in enumerate(path.fields):
            position = _Position(n_fields=len(path.fields), field_index=index)
            fields.append(_as_id(field, id_kind_by_position[position]))
        corrected_paths.append(replace(path, fields=tuple(fields)))
    return corrected_paths


def _kind_of_many_ids(aligned_fields: Sequence[Field]) -> Kind | None:
    """Return WORD or NUMBER if the fields at one position of the paths seem to be ids of that kind, and otherwise None.

    They do if more than half of them have that kind, with more different values than a site or a condition would have.
    """
    for kind in (Kind.WORD, Kind.NUMBER):
        values = [field.value for field in aligned_fields if field.kind is kind]
        if len(set(values)) > FEW_VALUES and 2 * len(values) > len(aligned_fields):
            return kind
    return None


def _as_id(field: Field, id_kind: Kind | None) -> Field:
    """Return the field with `id_kind`, the kind of the ids at its position, if its characters allow that."""
    if id_kind is Kind.WORD and field.text.isalpha() and field.kind is not Kind.PREFIX:
        return replace(field, kind=Kind.WORD)
    if id_kind is Kind.NUMBER and field.text.isdigit():
        return replace(field, kind=Kind.NUMBER)
    return field

"""Split the paths of a folder's recordings into fields, and find the class that each path names.

- A *level* is one folder's name in a path, or the file's name without its extension. Levels are counted from 0:
  `tinnitus/P01_EO.edf` has `tinnitus` at level 0 and `P01_EO` at level 1.
- A *field* is a word, number or date within a level: `P`, `01`, `EO`. A number is *marked* if the letters before it say
  that it is a person's id, as `P` does.
- A *take* is one of several recordings in one visit, such as `run2`.
- `shared_depth` is always the number of top folders that are the same in all paths. It is therefore also the first
  level at which paths can differ.
"""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import PurePosixPath

from tinnibench.datasets.groups import is_class_name
from tinnibench.datasets.identities import stem
from tinnibench.datasets.who.fields import Field, Kind, Mark, split_levels, split_name, without_kinds
from tinnibench.datasets.who.vocabulary import has_patients_and_controls

FEW_VALUES = 8
"""A class, site, take or condition has at most this many values. A field with more may be the person."""

LevelsByPath = Mapping[str, tuple[str, ...]]
"""For each path: its folders, and last its file's name without the extension."""


@dataclass(frozen=True)
class SplitPath:
    """The path of one recording, split into levels and fields."""

    text: str
    """The path as it was given."""
    levels: tuple[str, ...]
    """Its folders, and last its file's name without the extension."""
    fields: tuple[Field, ...]
    """The fields of its levels, without those of the top folders that all paths share."""
    group: str | None
    """The class that it names, if any."""
    class_level: int | None
    """Which of the levels is the folder of its class. None if the class is only the start of a name, or if it has none."""

    @property
    def file_name(self) -> str:
        """The name of its file, without the extension."""
        return self.levels[-1]

    @property
    def file_level(self) -> int:
        """Which of the levels is the file's name."""
        return len(self.levels) - 1

    def fields_at(self, level: int) -> list[Field]:
        """Return the fields of one level, in order."""
        return [field for field in self.fields if field.level == level]


def split_paths(paths: Sequence[str], known_classes_only: bool = False) -> list[SplitPath]:
    """Split each of one or more paths, and find its class.

    With `known_classes_only`, only a usual name for patients or controls is a class. Without it, folders with any
    names may be classes.
    """
    levels_by_path = {path: PurePosixPath(unicodedata.normalize("NFC", stem(path))).parts for path in paths}
    shared_depth = _shared_depth(levels_by_path)
    class_by_path, class_level_by_path = _find_classes(levels_by_path, shared_depth, known_classes_only)
    split = []
    for path, levels in levels_by_path.items():
        fields = tuple(field for field in split_levels(levels) if field.level >= shared_depth)
        split.append(SplitPath(path, levels, fields, class_by_path.get(path), class_level_by_path.get(path)))
    return split


def _shared_depth(levels_by_path: LevelsByPath) -> int:
    """Return how many folders at the top are the same for all paths."""
    depth = 0
    while all(len(levels) > depth + 1 for levels in levels_by_path.values()):
        if len({levels[depth] for levels in levels_by_path.values()}) > 1:
            break
        depth += 1
    return depth


def _greatest_depth(levels_by_path: LevelsByPath) -> int:
    """Return how many folders the longest path has."""
    return max(len(levels) for levels in levels_by_path.values()) - 1


def _folders_at(levels_by_path: LevelsByPath, level: int) -> dict[str, str]:
    """Return each path's folder at one level. A path that has no folder there is left out."""
    return {path: levels[level] for path, levels in levels_by_path.items() if len(levels) > level + 1}


def _find_classes(
    levels_by_path: LevelsByPath, shared_depth: int, known_classes_only: bool
) -> tuple[dict[str, str], dict[str, int]]:
    """Return two mappings by path: the class that the path names, and the level of its class folder.

    Three layouts are tried in turn:

    - Folders with usual names of patients or controls, as in `tinnitus/P01`.
    - Names that start with a class, as `tinnitus_01` does. There is no class folder then, so the second mapping is
      empty.
    - Folders with other names, as in `norm/P01` and `sch/P02`. This is skipped if `known_classes_only`.

    A path without a class is in neither mapping.
    """
    class_level_by_path = _known_class_levels(levels_by_path, shared_depth)
    if not class_level_by_path:
        leading_classes = _classes_at_start_of_names(levels_by_path, shared_depth)
        if leading_classes:
            return leading_classes, {}
        if not known_classes_only:
            class_level_by_path = _guessed_class_levels(levels_by_path, shared_depth)
    class_folder_by_path = {path: levels_by_path[path][level] for path, level in class_level_by_path.items()}
    return _classes_of_folders(class_folder_by_path), class_level_by_path


def _known_class_levels(levels_by_path: LevelsByPath, shared_depth: int) -> dict[str, int]:
    """Return the level of each path's class folder, by path, where folders have usual names of patients or controls.

    `Berlin/tinnitus/P01` and `Berlin/control/P02` both get level 1. If all files lie in one folder with such a name,
    that folder is the class of all. The result is empty if no folder names a class.
    """
    greatest_depth = _greatest_depth(levels_by_path)
    are_in_one_folder = shared_depth > 0 and shared_depth == greatest_depth
    if are_in_one_folder:
        innermost_level = shared_depth - 1
        levels_of_first_path = next(iter(levels_by_path.values()))
        only_folder = levels_of_first_path[innermost_level]
        if _names_a_class(only_folder):  # a dataset of one class
            return dict.fromkeys(levels_by_path, innermost_level)
    class_folders_by_level = {}
    for level in range(shared_depth, greatest_depth):
        folder_by_path = _folders_at(levels_by_path, level)
        class_folders = _class_folders_among(set(folder_by_path.values()))
        if class_folders:
            class_folders_by_level[level] = class_folders
    return _choose_class_levels(levels_by_path, class_folders_by_level)


def _class_folders_among(folders: Collection[str]) -> list[str]:
    """Return those of one level's folders that name a class, or no folders if the match seems to be chance.

    It is taken for chance in two cases: there are many folders and under a quarter of them name a class (they are
    people, one of whom is called Case); or the only match is `0`, beside numbers such as `17`.
    """
    class_folders = [folder for folder in folders if _names_a_class(folder)]
    are_people = len(folders) > FEW_VALUES and 4 * len(class_folders) < len(folders)
    # `0` is a usual code for controls, but not beside `17`.
    are_numbered = class_folders == ["0"] and any(map(_has_several_digits, folders))
    if are_people or are_numbered:
        return []
    return class_folders


def _choose_class_levels(
    levels_by_path: LevelsByPath, class_folders_by_level: Mapping[int, Collection[str]]
) -> dict[str, int]:
    """Return the level of each path's class folder, by path, where several levels may have such folders.

    `class_folders_by_level` has the folders that name a class, for each level that has some. These levels are tried in
    order: first one with both patients and controls, then the others from the top.

    A path takes the first level at which its own folder names a class. If there is none, it takes the first level at
    which it has any folder, so that `mild/P03` beside `tinnitus/P01` gets the class `mild`. A path that is too short
    for all of these levels is left out.
    """
    if not class_folders_by_level:
        return {}
    levels_in_order = _class_levels_in_order_of_trial(class_folders_by_level)
    class_level_by_path = {}
    for path, levels in levels_by_path.items():
        n_folders = len(levels) - 1
        levels_with_folder = [level for level in levels_in_order if level < n_folders]
        levels_with_class_folder = []
        for level in levels_with_folder:
            folder = levels[level]
            if folder in class_folders_by_level[level]:
                levels_with_class_folder.append(level)
        if levels_with_class_folder:
            class_level_by_path[path] = levels_with_class_folder[0]
        elif levels_with_folder:
            class_level_by_path[path] = levels_with_folder[0]
    return class_level_by_path


def _class_levels_in_order_of_trial(class_folders_by_level: Mapping[int, Collection[str]]) -> list[int]:
    """Return these levels in their order, except that the first with both patients and controls is moved to the front."""
    for level, class_folders in class_folders_by_level.items():
        if has_patients_and_controls(class_folders):
            other_levels = [other for other in class_folders_by_level if other != level]
            return [level, *other_levels]
    return list(class_folders_by_level)


def _names_a_class(folder: str) -> bool:
    """Return whether a folder is a class, as `tinnitus` and `controls_2023` are. `control_07` is a person."""
    has_id = any(field.is_marked and not _is_year(field.text) for field in split_name(folder))
    return is_class_name(folder) and not has_id


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.startswith(("19", "20"))


def _has_several_digits(text: str) -> bool:
    return text.isdigit() and len(text) > 1


def _classes_at_start_of_names(levels_by_path: LevelsByPath, shared_depth: int) -> dict[str, str]:
    """Return each path's class, by path, if all names start with a class, as `tinnitus_01` and `EEG_control_01` do.

    The name that is looked at is the first below the folders that all paths share. Words such as `EEG` or `raw` at its
    start are skipped, and something must follow the class. The result is empty unless every path has such a name, and
    both patients and controls occur.
    """
    class_by_path = {}
    for path, levels in levels_by_path.items():
        first_unshared_name = levels[shared_depth]
        fields = _without_leading_other_fields(split_name(first_unshared_name))
        is_class_and_more = len(fields) >= 2 and is_class_name(fields[0].text)
        if not is_class_and_more:
            return {}
        class_by_path[path] = fields[0].text
    if not has_patients_and_controls(class_by_path.values()):
        return {}
    return class_by_path


def _without_leading_other_fields(fields: Sequence[Field]) -> list[Field]:
    """Return the fields without those at the start that are a take, a unit or a step of processing, such as `EEG`."""
    return list(dropwhile(lambda field: field.kind is Kind.OTHER, fields))


def _guessed_class_levels(levels_by_path: LevelsByPath, shared_depth: int) -> dict[str, int]:
    """Return the level of each path's class folder, by path, for classes with unknown names: `norm/P01`, `sch/P02`.

    Levels are skipped from the top while their folders differ only in an eye state or a date, or are all takes (`run1`)
    or numbered visits (`ses-1`). The first remaining level holds the classes if it has few folders, none of them looks
    like an id, and each path may have an id further down. Otherwise the result is empty.
    """
    for level in range(shared_depth, _greatest_depth(levels_by_path)):
        folder_by_path = _folders_at(levels_by_path, level)
        folder_names = {without_kinds(folder, (Kind.EYES, Kind.DATE)) for folder in folder_by_path.values()}
        fields_of_all_folders = split_levels(list(folder_names))
        if len(folder_names) < 2 or _are_takes_or_numbered_visits(fields_of_all_folders):
            continue
        folders_are_ids = len(folder_names) > FEW_VALUES or any(map(_looks_like_id, fields_of_all_folders))
        names_below_each_folder = [levels_by_path[path][level + 1 :] for path in folder_by_path]
        have_ids_below = all(map(_may_hold_id, names_below_each_folder))
        if folders_are_ids or not have_ids_below:
            return {}
        return dict.fromkeys(folder_by_path, level)  # the same level for each path that has a folder there
    return {}


def _are_takes_or_numbered_visits(fields: Sequence[Field]) -> bool:
    """Return whether all fields are like `run1` and `raw`, or all are like `ses-1`. `pre` and `post` are neither."""
    are_takes = all(field.kind is Kind.OTHER for field in fields)
    are_numbered_visits = all(field.kind is Kind.VISIT and not field.text.isalpha() for field in fields)
    return are_takes or are_numbered_visits


def _looks_like_id(field: Field) -> bool:
    return field.mark >= Mark.CLEAR or _has_several_digits(field.text)


def _may_hold_id(levels: Sequence[str]) -> bool:
    return any(field.kind in (Kind.NUMBER, Kind.WORD, Kind.COUNTER) for field in split_levels(levels))


def _classes_of_folders(folder_by_path: Mapping[str, str]) -> dict[str, str]:
    """Return each path's class, by path, given the name of its class folder.

    The class is usually that name. But `tinnitus_EO` and `tinnitus_EC` are both `tinnitus`: eye states and visits are
    removed from the names if that makes some of them equal, and leaves none of them empty.
    """
    folders = set(folder_by_path.values())
    class_by_folder = {folder: without_kinds(folder, (Kind.EYES, Kind.VISIT)) for folder in folders}
    classes = set(class_by_folder.values())
    if "" not in classes and len(classes) < len(folders):
        return {path: class_by_folder[folder] for path, folder in folder_by_path.items()}
    return dict(folder_by_path)

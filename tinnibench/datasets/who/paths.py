"""Split the paths of a folder's recordings into fields, and find the class that each path names."""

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
    groups, class_levels = _find_classes(levels_by_path, shared_depth, known_classes_only)
    split = []
    for path, levels in levels_by_path.items():
        fields = tuple(field for field in split_levels(levels) if field.level >= shared_depth)
        split.append(SplitPath(path, levels, fields, groups.get(path), class_levels.get(path)))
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
    """Return each path's class, and the level of its class folder. Paths that lack one are left out of that mapping."""
    class_levels = _known_class_levels(levels_by_path, shared_depth)
    if not class_levels:
        leading_classes = _leading_classes(levels_by_path, shared_depth)
        if leading_classes:
            return leading_classes, {}
        if not known_classes_only:
            class_levels = _guessed_class_levels(levels_by_path, shared_depth)
    class_folders = {path: levels_by_path[path][level] for path, level in class_levels.items()}
    return _classes_of_folders(class_folders), class_levels


def _known_class_levels(levels_by_path: LevelsByPath, shared_depth: int) -> dict[str, int]:
    """Return the level of each path's class folder, where folders have the usual names of patients or controls."""
    greatest_depth = _greatest_depth(levels_by_path)
    are_in_one_folder = shared_depth > 0 and shared_depth == greatest_depth
    if are_in_one_folder:
        innermost_level = shared_depth - 1
        any_levels = next(iter(levels_by_path.values()))
        if _names_a_class(any_levels[innermost_level]):  # a dataset of one class
            return dict.fromkeys(levels_by_path, innermost_level)
    class_folders_by_level = {}
    for level in range(shared_depth, greatest_depth):
        class_folders = _class_folders_among(set(_folders_at(levels_by_path, level).values()))
        if class_folders:
            class_folders_by_level[level] = class_folders
    return _choose_class_levels(levels_by_path, class_folders_by_level)


def _class_folders_among(folders: Collection[str]) -> list[str]:
    """Return the folders of one level that name a class; none if their names seem to do so only by chance."""
    class_folders = [folder for folder in folders if _names_a_class(folder)]
    are_people = len(folders) > FEW_VALUES and 4 * len(class_folders) < len(folders)  # one of whom is called Case
    # `0` is a usual code for controls, but not beside `17`.
    are_numbered = class_folders == ["0"] and any(map(_has_several_digits, folders))
    if are_people or are_numbered:
        return []
    return class_folders


def _choose_class_levels(
    levels_by_path: LevelsByPath, class_folders_by_level: Mapping[int, Collection[str]]
) -> dict[str, int]:
    """Return the level of each path's class, where several levels may have class folders.

    A level with both patients and controls is tried first, then the others from the top. A path takes the first level
    at which its folder names a class, or else the first at which it has a folder at all.
    """
    if not class_folders_by_level:
        return {}
    preferred = max(class_folders_by_level, key=lambda level: has_patients_and_controls(class_folders_by_level[level]))
    class_levels = {}
    for path, levels in levels_by_path.items():
        with_folder = [level for level in (preferred, *class_folders_by_level) if level < len(levels) - 1]
        with_class_folder = [level for level in with_folder if levels[level] in class_folders_by_level[level]]
        if with_class_folder:
            class_levels[path] = with_class_folder[0]
        elif with_folder:
            class_levels[path] = with_folder[0]
    return class_levels


def _names_a_class(folder: str) -> bool:
    """Return whether a folder is a class, as `tinnitus` and `controls_2023` are. `control_07` is a person."""
    has_id = any(field.is_marked and not _is_year(field.text) for field in split_name(folder))
    return is_class_name(folder) and not has_id


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.startswith(("19", "20"))


def _has_several_digits(text: str) -> bool:
    return text.isdigit() and len(text) > 1


def _leading_classes(levels_by_path: LevelsByPath, shared_depth: int) -> dict[str, str]:
    """Return each path's class if every path starts with one, as `tinnitus_01` and `EEG_control_01` do."""
    classes = {}
    for path, levels in levels_by_path.items():
        fields = tuple(dropwhile(lambda field: field.kind is Kind.OTHER, split_name(levels[shared_depth])))
        if len(fields) < 2 or not is_class_name(fields[0].text):
            return {}
        classes[path] = fields[0].text
    if not has_patients_and_controls(classes.values()):
        return {}
    return classes


def _guessed_class_levels(levels_by_path: LevelsByPath, shared_depth: int) -> dict[str, int]:
    """Return the level of each path's class folder, where the classes have unknown names such as `norm` and `sch`.

    Only the first level whose folders differ in more than an occasion is considered. It must have few folders, which
    are not ids themselves and have ids below them.
    """
    for level in range(shared_depth, _greatest_depth(levels_by_path)):
        folders = _folders_at(levels_by_path, level)
        names = {without_kinds(folder, (Kind.EYES, Kind.DATE)) for folder in folders.values()}
        fields = split_levels(list(names))
        if len(names) < 2 or _are_takes_or_numbered_visits(fields):
            continue
        are_ids = len(names) > FEW_VALUES or any(map(_looks_like_id, fields))
        have_ids_below = all(_may_hold_id(levels_by_path[path][level + 1 :]) for path in folders)
        if are_ids or not have_ids_below:
            return {}
        return dict.fromkeys(folders, level)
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
    """Return the class in each path's class folder: `tinnitus_EO` and `tinnitus_EC` are both `tinnitus`.

    The occasions are taken off only if that joins some folders, and leaves every folder a name.
    """
    folders = set(folder_by_path.values())
    class_by_folder = {folder: without_kinds(folder, (Kind.EYES, Kind.VISIT)) for folder in folders}
    classes = set(class_by_folder.values())
    if "" not in classes and len(classes) < len(folders):
        return {path: class_by_folder[folder] for path, folder in folder_by_path.items()}
    return dict(folder_by_path)

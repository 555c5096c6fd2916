"""Find and load the choices on each axis, which are YAML files of ours and of the user's.

A *group* is a folder of such files, such as `conf/model/`. Most keys have the group of their name; `test_dataset`
and `pool` share that of `dataset`.
"""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.files import read_text
from tinnibench._support.folders import data_folder, shipped, user_config_folder
from tinnibench._support.yaml_files import read_yaml
from tinnibench.errors import UserError, unknown

GROUPS = keys_with(Trait.GROUP)
GROUP_OF = {group: group for group in GROUPS} | dict.fromkeys(keys_with(Trait.DATASET), "dataset")
"""For each key that takes a choice, the group that it chooses from."""
PATH_SETTINGS = ("path", "participants", "patients_path", "controls_path", "weights")
"""The settings of a choice that hold a path."""
_YAML_SUFFIXES = (".yaml", ".yml")

Node = dict[str, Any]
"""The settings of one choice."""


@dataclass(frozen=True)
class Options:
    """The choices that one command can make. Each is loaded once."""

    config_dirs: tuple[Path, ...] = ()
    """Folders given with `--config-dir`."""
    _loaded: dict[tuple[str, str], Node] = field(default_factory=dict)
    """By key and name."""

    def roots(self) -> list[Path]:
        """Return the folders that hold groups. The user's come first, and ours last."""
        for folder in self.config_dirs:
            if not folder.is_dir():
                raise UserError(f"--config-dir {folder} is not a folder.")
        roots = (*self.config_dirs, user_config_folder(), shipped("conf"))
        return list(dict.fromkeys(root.resolve() for root in roots))

    def folders(self, group: str) -> list[Path]:
        """Return the folders with a group's files, in the order in which they are searched.

        A dataset's file may also lie directly in a `--config-dir` or in the data folder.
        """
        folders = [root / group for root in self.roots()]
        if group != "dataset":
            return folders
        *user_folders, shipped_folder = folders
        return [*user_folders, *self.config_dirs, data_folder(), shipped_folder]

    def files(self, group: str) -> dict[str, Path]:
        """Return the file of each choice in a group, sorted by name. Of two with one name, the earlier folder's wins."""
        files = {}
        for folder in reversed(self.folders(group)):
            for path in sorted(folder.glob("[!.]*.y*ml")):
                if path.suffix in _YAML_SUFFIXES:
                    files[path.stem] = path
        return dict(sorted(files.items()))

    def is_table(self, key: str, name: str) -> bool:
        """Tell whether this is our own choice `table`, of a dataset or of features."""
        return name == "table" and self.find(key, name).is_relative_to(shipped("conf").resolve())

    def find(self, key: str, name: str, children: Sequence[Path] = ()) -> Path:
        """Return the file of a choice, which is given by its name or by its path.

        `children` are the files that inherit from the wanted one, the nearest last. The search starts beside the
        nearest and passes over them all, so that a user's file can inherit from ours of the same name.
        """
        group = GROUP_OF[key]
        if name.endswith(_YAML_SUFFIXES) and Path(name).expanduser().is_file():
            return Path(name).expanduser().resolve()

        # A defaults list may use Hydra's long form, `/GROUP/NAME@_here_`.
        stem = name.removeprefix("/").removeprefix(f"{group}/").removesuffix(".yaml").removesuffix("@_here_")
        folders = self.folders(group)
        if children:
            folders = [children[-1].parent, *folders]
        for folder in folders:
            for suffix in _YAML_SUFFIXES:
                path = folder / f"{stem}{suffix}"
                if path.is_file() and path.resolve() not in children:
                    return path.resolve()
        raise self._not_found(key, name)

    def load(self, key: str, name: str) -> Node:
        """Return the settings of a choice, as a copy that the caller may change."""
        if (key, name) not in self._loaded:
            self._loaded[key, name] = self._read_choice(key, name)
        return copy.deepcopy(self._loaded[key, name])

    def _not_found(self, key: str, name: str) -> UserError:
        group = GROUP_OF[key]
        if group == "dataset" and Path(name).is_dir():
            return UserError(f"{key}={name} is a folder. Write {key}=folder {key}.path={name}, or {key}=bids likewise.")
        return unknown(key, name, self.files(group))

    def _read_choice(self, key: str, name: str) -> Node:
        """Read the settings of a choice, and add its name. A user's component also gets the folder of its file."""
        path = self.find(key, name)
        node = self._read_with_parents(key, path, children=())
        if key in keys_with(Trait.COMPONENT):
            node["_name_"] = path.stem
            if not path.is_relative_to(shipped("conf")):
                node["_folder_"] = str(path.parent)
        elif key != "tune":  # the settings of tuning have no name
            node["name"] = read_yaml(path).get("name", path.stem)  # never the name of a parent
        return node

    def _read_with_parents(self, key: str, path: Path, children: tuple[Path, ...]) -> Node:
        """Return a file's settings over those of the files in its `defaults`, as in Hydra.

        A chosen dataset that has neither parents nor a `_target_` inherits from `folder`.
        """
        settings = {name: with_absolute_path(name, value, path.parent) for name, value in read_yaml(path).items()}
        lineage = (*children, path)
        inherited: Node = {}
        for parent_name in _parent_names(settings.pop("defaults", [])):
            parent_path = self.find(key, parent_name, lineage)
            inherited = deep_merge(inherited, self._read_with_parents(key, parent_path, lineage))

        is_chosen_dataset = GROUP_OF[key] == "dataset" and not children
        if is_chosen_dataset and not inherited and "_target_" not in settings:
            inherited = self._read_with_parents(key, shipped("conf") / "dataset" / "folder.yaml", lineage)
        return deep_merge(inherited, settings)


def _parent_names(defaults: Any) -> list[str]:
    """Return the names in a file's `defaults`, which is one entry or a list. An entry is `NAME` or `GROUP: NAME`."""
    entries = defaults if isinstance(defaults, list) else [defaults]
    names = []
    for entry in entries:
        has_group = isinstance(entry, dict) and len(entry) > 0
        name = next(iter(entry.values())) if has_group else entry
        if name != "_self_":
            names.append(str(name))
    return names


def default_choices() -> dict[str, str]:
    """Return the name of each group's default choice, from `conf/config.yaml`."""
    choices = {}
    for entry in read_yaml(shipped("conf") / "config.yaml")["defaults"]:
        choices.update(entry)
    return choices


def deep_merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `base` with the `changes`. Where both have a dictionary, the two are merged in the same way."""
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = deep_merge(base[key], value)
        else:
            merged[key] = value
    return merged


def with_absolute_path(setting: str, value: Any, start: Path) -> Any:
    """Return a setting's value. If it is a path, make it absolute as seen from the folder `start`."""
    if setting not in PATH_SETTINGS or value is None or isinstance(value, list | dict | bool):
        return value
    if "${" in str(value):  # to be filled in by OmegaConf, unless a folder is really called so
        if (start / value).exists():
            return str(start / value).replace("${", "\\${")
        return value
    path = Path(os.path.abspath(start / Path(str(value)).expanduser()))  # noqa: PTH100  (links stay as typed)
    is_name_on_hub = setting == "weights" and not path.is_file()
    return value if is_name_on_hub else str(path)


def summary(path: Path) -> str:
    """Return the comment on the first line of a choice's file, or else the file's path."""
    first_line = read_text(path).partition("\n")[0]
    return first_line.lstrip("# ") if first_line.startswith("#") else str(path)

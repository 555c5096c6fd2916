"""Find and load the choices for keys such as `model`. Each choice is a YAML file, shipped with us or the user's own.

In `model=svm_rbf`, `model` is the *key* and `svm_rbf` is the *choice*. A *group* is a folder of such files, such as
`conf/model/`. Most keys have the group of their name; `test_dataset` and `pool` share that of `dataset`. A file's
*parents* are the files that its `defaults` list names, and whose settings it inherits. A *component* is a choice that
names a class or function with `_target_`: a dataset, a feature set, a model or a `cv` scheme.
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
from tinnibench.errors import UserError, unknown_name_error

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
    """The settings of the choices that were loaded so far, by key and name, such as `("model", "svm_rbf")`."""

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
        """Return the file of each choice in a group, by the choice's name and sorted by it.

        If two folders hold a choice of the same name, the folder that is searched first wins. So a user's file hides
        ours.
        """
        path_by_name = {}
        for folder in reversed(self.folders(group)):
            for path in sorted(folder.glob("[!.]*.y*ml")):  # not hidden files
                if path.suffix in _YAML_SUFFIXES:
                    path_by_name[path.stem] = path
        return dict(sorted(path_by_name.items()))

    def is_table(self, key: str, name: str) -> bool:
        """Tell whether `key=name` is our own `dataset=table` or `features=table`, and not a user's file of that name."""
        return name == "table" and self.find(key, name).is_relative_to(shipped("conf").resolve())

    def find(self, key: str, name: str, inheriting_files: Sequence[Path] = ()) -> Path:
        """Return the YAML file of a choice. `name` is the choice's name, such as `svm_rbf`, or the path of its file.

        `inheriting_files` is given when a parent is looked for. It is the chain of files that led to this search, and
        its last file is the one whose `defaults` list has `name`. The folder of that last file is searched first, and
        no file of the chain is accepted as a match for the name. For example, a user's `model/svm_rbf.yaml` may say
        `defaults: [svm_rbf]`. The search then skips the user's file and finds ours, so the file does not inherit from
        itself.

        Raises `UserError` if there is no such choice.
        """
        group = GROUP_OF[key]
        if name.endswith(_YAML_SUFFIXES) and Path(name).expanduser().is_file():
            return Path(name).expanduser().resolve()

        stem = _file_stem(name, group)
        folders = self.folders(group)
        if inheriting_files:
            folder_of_inheriting_file = inheriting_files[-1].parent
            folders = [folder_of_inheriting_file, *folders]
        for folder in folders:
            for suffix in _YAML_SUFFIXES:
                path = folder / f"{stem}{suffix}"
                if path.is_file() and path.resolve() not in inheriting_files:
                    return path.resolve()
        raise self._not_found_error(key, name)

    def load(self, key: str, name: str) -> Node:
        """Return the settings of a choice, as a copy that the caller may change."""
        if (key, name) not in self._loaded:
            self._loaded[key, name] = self._read_choice(key, name)
        return copy.deepcopy(self._loaded[key, name])

    def _not_found_error(self, key: str, name: str) -> UserError:
        """Return the error for an unknown choice. If a folder was given as a dataset, the error says how to give it."""
        group = GROUP_OF[key]
        if group == "dataset" and Path(name).is_dir():
            return UserError(f"{key}={name} is a folder. Write {key}=folder {key}.path={name}, or {key}=bids likewise.")
        return unknown_name_error(key, name, self.files(group))

    def _read_choice(self, key: str, name: str) -> Node:
        """Read the settings of a choice, with those that it inherits, and add the choice's name.

        A component gets its file's name as `_name_`, and a user's component also gets its file's folder as `_folder_`.
        Other choices except `tune`, such as a band, get `name`: the one that their own file states, or else the file's
        name.
        """
        path = self.find(key, name)
        node = self._read_with_parents(key, path, inheriting_files=())
        is_component = key in keys_with(Trait.COMPONENT)
        if is_component:
            node["_name_"] = path.stem
            is_users_file = not path.is_relative_to(shipped("conf"))
            if is_users_file:
                node["_folder_"] = str(path.parent)
        elif key != "tune":  # the settings of tuning have no name
            settings_without_parents = read_yaml(path)  # read again, since `node` may have inherited a parent's name
            node["name"] = settings_without_parents.get("name", path.stem)
        return node

    def _read_with_parents(self, key: str, path: Path, inheriting_files: tuple[Path, ...]) -> Node:
        """Return the settings of the file at `path`, merged with those of its parents, as in Hydra.

        The file's own settings win over its parents', and a later parent wins over an earlier one. Relative paths in a
        file are taken from that file's folder. `inheriting_files` is the chain of files that inherit from this one; it
        is empty for the file that the user chose.

        If the user chose a dataset's file that neither inherits anything nor has a `_target_`, the file inherits from
        `dataset=folder`. So a file with only `path: DIR` is a valid dataset.
        """
        settings = {name: with_absolute_path(name, value, path.parent) for name, value in read_yaml(path).items()}
        chain_with_this_file = (*inheriting_files, path)
        inherited_settings: Node = {}
        defaults_list = settings.pop("defaults", [])
        for parent_name in _parent_names(defaults_list):
            parent_path = self.find(key, parent_name, chain_with_this_file)
            parent_settings = self._read_with_parents(key, parent_path, chain_with_this_file)
            inherited_settings = deep_merge(inherited_settings, parent_settings)

        is_chosen_dataset = GROUP_OF[key] == "dataset" and not inheriting_files
        if is_chosen_dataset and not inherited_settings and "_target_" not in settings:
            folder_dataset_path = shipped("conf") / "dataset" / "folder.yaml"
            inherited_settings = self._read_with_parents(key, folder_dataset_path, chain_with_this_file)
        return deep_merge(inherited_settings, settings)


def _file_stem(name: str, group: str) -> str:
    """Return `svm_rbf` for `svm_rbf`, for `svm_rbf.yaml`, and for Hydra's long form `/model/svm_rbf@_here_`."""
    without_group = name.removeprefix("/").removeprefix(f"{group}/")
    return without_group.removesuffix(".yaml").removesuffix("@_here_")


def _parent_names(defaults: Any) -> list[str]:
    """Return the names of the parents in a file's `defaults`, which is one entry or a list of entries.

    An entry is `NAME` or `GROUP: NAME`. Hydra's entry `_self_` stands for the file itself, and is left out. For
    example, `["svm_rbf", {"model": "logistic"}, "_self_"]` gives `["svm_rbf", "logistic"]`.
    """
    entries = defaults if isinstance(defaults, list) else [defaults]
    names = []
    for entry in entries:
        has_group = isinstance(entry, dict) and len(entry) > 0
        if has_group:
            name, *_ = entry.values()  # the entry is `{GROUP: NAME}`
        else:
            name = entry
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
    """Return a setting's value, made absolute if the setting holds a path. A relative path starts at the folder `start`.

    Two kinds of text are returned unchanged although the setting holds a path: an interpolation such as
    `${oc.env:DATA}`, which OmegaConf fills in later, and a value of `weights` that is no file, since that names a
    model on a model hub.
    """
    if setting not in PATH_SETTINGS:
        return value
    can_be_a_path = value is not None and not isinstance(value, list | dict | bool)  # a number can: `path: 2024`
    if not can_be_a_path:
        return value
    looks_like_interpolation = "${" in str(value)
    if looks_like_interpolation:
        if (start / value).exists():  # a real path has "${" in its name, so escape that for OmegaConf
            return str(start / value).replace("${", "\\${")
        return value
    typed_path = Path(str(value)).expanduser()
    # `abspath` leaves symbolic links as they were typed, whereas `Path.resolve` would follow them.
    path = Path(os.path.abspath(start / typed_path))  # noqa: PTH100
    is_name_on_hub = setting == "weights" and not path.is_file()
    return value if is_name_on_hub else str(path)


def summary(path: Path) -> str:
    """Return the comment on the first line of a choice's file, or else the file's path."""
    first_line = read_text(path).partition("\n")[0]
    return first_line.lstrip("# ") if first_line.startswith("#") else str(path)

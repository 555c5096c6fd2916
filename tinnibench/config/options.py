"""The choices on each axis: YAML files of ours and of the user's."""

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
PATH_KEYS = ("path", "participants", "patients_path", "controls_path", "weights")


def default_choices() -> dict[str, str]:
    entries = read_yaml(shipped("conf") / "config.yaml")["defaults"]
    return {group: name for entry in entries for group, name in entry.items()}


def merged(base: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    both = {k: merged(base[k], v) for k, v in own.items() if isinstance(v, dict) and isinstance(base.get(k), dict)}
    return {**base, **own, **both}


def absolute(key: str, value: Any, start: Path) -> Any:
    """A path as seen from `start`. `weights` may be a name on the hub instead."""
    if key not in PATH_KEYS or value is None or isinstance(value, list | dict | bool):
        return value
    if "${" in str(value):  # to be filled in, unless a folder is really called so
        return str(start / value).replace("${", "\\${") if (start / value).exists() else value
    path = Path(os.path.abspath(start / Path(str(value)).expanduser()))  # noqa: PTH100  (links stay as typed)
    return value if key == "weights" and not path.is_file() else str(path)


@dataclass(frozen=True)
class Options:
    extra: tuple[Path, ...] = ()
    """Folders given with `--config-dir`."""
    _loaded: dict[tuple[str, str], dict[str, Any]] = field(default_factory=dict)

    def roots(self) -> list[Path]:
        """The user's come first."""
        for folder in self.extra:
            if not folder.is_dir():
                raise UserError(f"--config-dir {folder} is not a folder.")
        return list(dict.fromkeys(f.resolve() for f in (*self.extra, user_config_folder(), shipped("conf"))))

    def folders(self, group: str) -> list[Path]:
        folders = [root / group for root in self.roots()]
        return [*folders[:-1], *self.extra, data_folder(), folders[-1]] if group == "dataset" else folders

    def files(self, group: str) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for folder in reversed(self.folders(group)):
            found |= {p.stem: p for p in sorted(folder.glob("[!.]*.y*ml")) if p.suffix in (".yaml", ".yml")}
        return dict(sorted(found.items()))

    def is_table(self, key: str, name: str) -> bool:
        """Whether this is our own choice `table`, of a dataset or of features."""
        return name == "table" and self.find(key, name).is_relative_to(shipped("conf").resolve())

    def find(self, key: str, name: str, skip: Sequence[Path] = ()) -> Path:
        group = GROUP_OF[key]
        if name.endswith((".yaml", ".yml")) and Path(name).expanduser().is_file():
            return Path(name).expanduser().resolve()
        stem = name.removeprefix("/").removeprefix(f"{group}/").removesuffix(".yaml").removesuffix("@_here_")
        for folder in [*(path.parent for path in skip[-1:]), *self.folders(group)]:
            for path in (folder / f"{stem}.yaml", folder / f"{stem}.yml"):
                if path.is_file() and path.resolve() not in skip:
                    return path.resolve()
        if group == "dataset" and Path(name).is_dir():
            raise UserError(f"{key}={name} is a folder. Write {key}=folder {key}.path={name}, or {key}=bids likewise.")
        raise unknown(key, name, self.files(group))

    def load(self, key: str, name: str) -> dict[str, Any]:
        if (key, name) not in self._loaded:
            self._loaded[key, name] = self._load(key, name)
        return copy.deepcopy(self._loaded[key, name])

    def _load(self, key: str, name: str) -> dict[str, Any]:
        path = self.find(key, name)
        node = self._inherit(key, path, ())
        if key in ("band", "preprocess"):
            return node | {"name": read_yaml(path).get("name", path.stem)}
        if key == "tune":
            return node
        own = {} if path.is_relative_to(shipped("conf")) else {"_folder_": str(path.parent)}
        return node | {"_name_": path.stem} | own

    def _inherit(self, key: str, path: Path, below: tuple[Path, ...]) -> dict[str, Any]:
        """A file's settings over those of the files in its `defaults`, as in Hydra."""
        own = {name: absolute(name, value, path.parent) for name, value in read_yaml(path).items()}
        parents = own.pop("defaults", [])
        node: dict[str, Any] = {}
        for parent in parents if isinstance(parents, list) else [parents]:
            name = str(next(iter(parent.values())) if isinstance(parent, dict) and parent else parent)
            if name != "_self_":
                node = merged(node, self._inherit(key, self.find(key, name, (*below, path)), (*below, path)))
        if GROUP_OF[key] == "dataset" and not below and "_target_" not in own and not node:
            node = self._inherit(key, shipped("conf") / "dataset" / "folder.yaml", (path,))
        return merged(node, own)


def summary(path: Path) -> str:
    """A choice's first comment line."""
    first = read_text(path).partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else str(path)

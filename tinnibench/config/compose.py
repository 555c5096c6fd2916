"""From chosen options and overrides to one typed config."""

import copy
import json
from collections.abc import Mapping
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tinnibench.config.options import GROUP_OF, Options, default_choices
from tinnibench.config.run_config import COMPONENTS, JOINABLE, SIGNAL_KEYS, RunConfig, component
from tinnibench.errors import UserError, unknown
from tinnibench.sources.settings import holds_features


class Composer:
    def __init__(self, options: Options, base: Mapping[str, Any] | None = None) -> None:
        """`base` is a run's `config.yaml`, to start from in place of the defaults."""
        self.options, self.base = options, dict(base or {})
        named = {key: value for key, value in self.base.items() if key in GROUP_OF and isinstance(value, str)}
        self.choices = {key: name for key, name in default_choices().items() if key not in self.base} | named

    def compose(self, values: Mapping[str, Any]) -> tuple[RunConfig, dict[str, UserError]]:
        """The config, and for each key that the chosen options don't take, the error that says so."""
        tree = copy.deepcopy(self.base)
        for key, choice in (self.choices | {key: values[key] for key in values if key in GROUP_OF}).items():
            tree[key] = self._load(key, choice)
        on_table = isinstance(tree["dataset"], dict) and holds_features(component(tree["dataset"], "dataset"))
        if on_table and "features" not in values and "features" not in self.base:
            tree["features"] = self._load("features", "table")
        for shared in {"seed", "states"} & set(values) & set(self.base):  # a saved config has them written out
            for node in (node for key in COMPONENTS for node in _nodes(tree, key)):
                if node.get(shared) == self.base[shared]:
                    node.pop(shared, None)
        if "states" in values and not _is_state_count(values["states"]):
            raise UserError(f"states={values['states']} is not valid: it should be a whole number from 2 to 12.")
        unused = {key: _not_for_tables(key) for key in values if on_table and key.partition(".")[0] in SIGNAL_KEYS}
        for key, value in values.items():
            if key not in GROUP_OF and key not in unused and (problem := self._set(tree, key, copy.deepcopy(value))):
                unused[key] = problem
        tree = _resolved(tree)
        self._fill_tuning(tree, values)
        for node in (node for node in (*_nodes(tree, "tune"), *_nodes(tree, "features")) if node.get("bands")):
            if not isinstance(node["bands"], dict):
                names = node["bands"] if isinstance(node["bands"], list) else [node["bands"]]
                node["bands"] = [self.options.load("band", own) if isinstance(own, str) else own for own in names]
        config = RunConfig.from_tree(tree)
        if tree.get("test_dataset") and config.test_dataset is None:
            error = UserError(
                "test_dataset is used by cv=cross_dataset alone. Add that, or join datasets with pool=[NAME]."
            )
            unused |= {key: error for key in values if key.partition(".")[0] == "test_dataset"}
        return config, unused

    def _load(self, key: str, choice: Any) -> Any:
        if choice in (None, "none") and key in ("tune", "test_dataset", "pool"):
            return None
        names = choice if isinstance(choice, list) else [choice]
        if key not in JOINABLE:
            if len(names) != 1:
                raise UserError(f"{key} takes one choice. To sweep, add -m and leave out the brackets.")
            return self.options.load(key, str(names[0]))
        parts = [part for name in map(str, names) for part in ([name] if name.endswith("ml") else name.split("+"))]
        if len(set(parts)) < len(parts):
            raise UserError(f"{key}={'+'.join(parts)} names one choice twice.")
        return [self.options.load(key, part) for part in parts]

    def _set(self, tree: dict[str, Any], key: str, value: Any) -> UserError | None:
        top, *path = key.split(".")
        if top not in RunConfig.model_fields:
            raise unknown("key", top, [*RunConfig.model_fields, "experiment"])
        if not path:
            tree[top] = value
            return None
        nodes = _nodes(tree, top) if top in GROUP_OF else [tree.setdefault(top, {})]
        if not nodes:
            return UserError(f"{key} needs a choice for {top}. Add {top}={'optuna' if top == 'tune' else 'NAME'}.")
        if not isinstance(nodes[0], dict):
            raise UserError(f"{top} has no settings of its own, so {key} is not valid.")
        named = [node for node in nodes if path[0] == node.get("_name_", node.get("name"))]
        if top in JOINABLE and named and len(path) > 1:
            nodes, path = named, path[1:]
        if top in COMPONENTS and path[0] not in ("search", "_target_"):
            accepted = [component(node, top).accepted() for node in nodes]
            nodes = [node for node, own in zip(nodes, accepted, strict=True) if own is None or path[0] in own]
            if not nodes:
                return unknown(
                    "setting", f"{top}.{path[0]}", {f"{top}.{name}" for own in accepted for name in own or ()}
                )
        for node in nodes:
            for name in path[:-1]:
                node[name] = node.get(name) if isinstance(node.get(name), dict) else {}
                node = node[name]
            node[path[-1]] = value
        return None

    def _fill_tuning(self, tree: dict[str, Any], values: Mapping[str, Any]) -> None:
        """The model's search space, less what the command fixes."""
        search = tree["model"].pop("search", None) or {}
        if tune := tree.get("tune"):
            search = {name: space for name, space in search.items() if f"model.{name}" not in values}
            tune["search"] = search | tune.get("search", {})


def _not_for_tables(key: str) -> UserError:
    return UserError(
        f"{key} works on recordings, and can't change a table of features. Leave it out, and choose among the "
        "table's columns with features.columns."
    )


def _is_state_count(value: Any) -> bool:
    return isinstance(value, int) and 2 <= value <= 12


def _nodes(tree: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    node = tree.get(key)
    return node if isinstance(node, list) else [] if node is None else [node]


def _resolved(tree: dict[str, Any]) -> dict[str, Any]:
    """With OmegaConf's `${...}` filled in."""
    if "${" not in json.dumps(tree, default=str):
        return tree
    defaults = {name: RunConfig.model_fields[name].default for name in ("seed", "states", "target")}
    try:
        resolved: Any = OmegaConf.to_container(OmegaConf.create(defaults | tree), resolve=True)
    except OmegaConfBaseException as error:
        raise UserError(f"{error.full_key} can't be filled in: {str(error).splitlines()[0]}.") from None
    return dict(resolved)

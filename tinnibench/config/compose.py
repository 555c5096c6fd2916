"""Compose one typed config from the chosen options and the other overrides.

The work is done on a *tree*: the nested form of a run's `config.yaml`. A *node* of the tree holds the settings of one
chosen option. A key that can join several options, such as `features`, has a list of nodes.
"""

import copy
import json
from collections.abc import Mapping, Sequence
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tinnibench._support.config_keys import top_key
from tinnibench.config.options import GROUP_OF, Node, Options, default_choices
from tinnibench.config.run_config import COMPONENTS, JOINABLE, SIGNAL_KEYS, RunConfig, component
from tinnibench.errors import UserError, unknown
from tinnibench.sources.settings import holds_features

Tree = dict[str, Any]

_OPTIONAL_CHOICES = frozenset(key for key in GROUP_OF if RunConfig.model_fields[key].default in (None, ()))
"""The keys that can be set to `none`, such as `tune`."""
_SHARED_WITH_COMPONENTS = ("seed", "states")
"""`RunConfig.completed` copies these into each component that takes them."""
_REFERABLE_BY_DEFAULT = (*_SHARED_WITH_COMPONENTS, "target")
"""`${...}` can refer to these even where nothing sets them."""
_SETTINGS_OF_ANY_COMPONENT = ("search", "_target_")
"""They are ours, and so need not be among the arguments of the component's class."""
_STATE_COUNTS = range(2, 13)


class Composer:
    """Makes the config of each run of a sweep.

    `base` is a run's `config.yaml`, to start from in place of the defaults.
    """

    def __init__(self, options: Options, base: Mapping[str, Any] | None = None) -> None:
        self.options = options
        self.base = dict(base) if base else {}
        defaults = {key: name for key, name in default_choices().items() if key not in self.base}
        named_in_base = {key: value for key, value in self.base.items() if key in GROUP_OF and isinstance(value, str)}
        self.starting_choices = defaults | named_in_base

    def compose(self, values: Mapping[str, Any]) -> tuple[RunConfig, dict[str, UserError]]:
        """Return the config for one value of each overridden key, and the keys that it did not use.

        A key is unused if the chosen options don't take it. It comes with the error that says so, which is not
        raised here, since another run of the sweep may use the key.
        """
        tree = self._load_choices(values)
        on_table = isinstance(tree["dataset"], dict) and holds_features(component(tree["dataset"], "dataset"))
        if on_table and "features" not in values and "features" not in self.base:
            tree["features"] = self._load_choice("features", "table")
        self._drop_saved_copies(tree, values)
        _check_states(values)
        unused = _apply_settings(tree, values, on_table)
        tree = _interpolated(tree)
        _move_search_space_to_tune(tree, values)
        self._load_named_bands(tree)

        config = RunConfig.from_tree(tree)
        if tree.get("test_dataset") and config.test_dataset is None:
            unused |= _unused_test_dataset(values)
        return config, unused

    def _load_choices(self, values: Mapping[str, Any]) -> Tree:
        """Return the base with the settings of each chosen option."""
        tree = copy.deepcopy(self.base)
        given_choices = {key: value for key, value in values.items() if key in GROUP_OF}
        for key, choice in (self.starting_choices | given_choices).items():
            tree[key] = self._load_choice(key, choice)
        return tree

    def _load_choice(self, key: str, choice: Any) -> Node | list[Node] | None:
        """Return the node of a choice; for a key that can join several, a list of them."""
        if choice in (None, "none") and key in _OPTIONAL_CHOICES:
            return None
        names = [str(name) for name in _as_list(choice)]
        if key in JOINABLE:
            return [self.options.load(key, name) for name in _split_joined(key, names)]
        if len(names) != 1:
            raise UserError(f"{key} takes one choice. To sweep, add -m and leave out the brackets.")
        return self.options.load(key, names[0])

    def _drop_saved_copies(self, tree: Tree, values: Mapping[str, Any]) -> None:
        """Let a new `seed` or `states` reach the components, in which a saved config has the old one written out."""
        for shared in _SHARED_WITH_COMPONENTS:
            if shared not in values or shared not in self.base:
                continue
            for node in _nodes(tree, *COMPONENTS):
                if node.get(shared) == self.base[shared]:
                    node.pop(shared, None)

    def _load_named_bands(self, tree: Tree) -> None:
        """Replace each name in `tune.bands` and `features.bands` by that band's settings."""
        for node in _nodes(tree, "tune", "features"):
            bands = node.get("bands")
            if bands and not isinstance(bands, dict):
                node["bands"] = [self._band(band) for band in _as_list(bands)]

    def _band(self, name_or_settings: Any) -> Any:
        if isinstance(name_or_settings, str):
            return self.options.load("band", name_or_settings)
        return name_or_settings


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _nodes(tree: Tree, *keys: str) -> list[Node]:
    """Return the nodes under these keys. A key may have none, one or several."""
    nodes = []
    for key in keys:
        if tree.get(key) is not None:
            nodes += _as_list(tree[key])
    return nodes


def _split_joined(key: str, names: Sequence[str]) -> list[str]:
    """Split names such as `plv+pcc`, and refuse a choice that comes twice."""
    parts = []
    for name in names:
        is_yaml_path = name.endswith((".yaml", ".yml"))  # a path may hold a "+" of its own
        parts += [name] if is_yaml_path else name.split("+")
    if len(set(parts)) < len(parts):
        raise UserError(f"{key}={'+'.join(parts)} names one choice twice.")
    return parts


def _check_states(values: Mapping[str, Any]) -> None:
    if "states" not in values:
        return
    states = values["states"]
    if not isinstance(states, int) or states not in _STATE_COUNTS:
        raise UserError(
            f"states={states} is not valid: it should be a whole number from {_STATE_COUNTS[0]} to {_STATE_COUNTS[-1]}."
        )


def _apply_settings(tree: Tree, values: Mapping[str, Any], on_table: bool) -> dict[str, UserError]:
    """Write the values other than choices into the tree. Return the unused keys, each with the error that says why."""
    unused = _unused_on_table(values) if on_table else {}
    for key, value in values.items():
        if key in GROUP_OF or key in unused:
            continue
        why_unused = _apply_setting(tree, key, copy.deepcopy(value))
        if why_unused is not None:
            unused[key] = why_unused
    return unused


def _apply_setting(tree: Tree, key: str, value: Any) -> UserError | None:
    """Write one value into every node that takes it. If none does, return the error that says so.

    A key that no choice of options could make valid is refused at once.
    """
    top, *path = key.split(".")
    if top not in RunConfig.model_fields:
        raise unknown("key", top, [*RunConfig.model_fields, "experiment"])
    if not path:
        tree[top] = value
        return None

    nodes = _nodes(tree, top) if top in GROUP_OF else [tree.setdefault(top, {})]
    if not nodes:
        example = "optuna" if top == "tune" else "NAME"
        return UserError(f"{key} needs a choice for {top}. Add {top}={example}.")
    if not isinstance(nodes[0], dict):
        raise UserError(f"{top} has no settings of its own, so {key} is not valid.")
    if top in JOINABLE:
        nodes, path = _narrow_to_named_choice(nodes, path)
    return _write_where_accepted(nodes, top, path, value)


def _narrow_to_named_choice(nodes: list[Node], path: list[str]) -> tuple[list[Node], list[str]]:
    """For a key such as `features.plv.NAME`, return the node of `plv` and the rest of the path. Else change nothing."""
    named = [node for node in nodes if node.get("_name_", node.get("name")) == path[0]]
    if named and len(path) > 1:
        return named, path[1:]
    return nodes, path


def _write_where_accepted(nodes: list[Node], top: str, path: list[str], value: Any) -> UserError | None:
    """Write a value into those nodes of the key `top` that take it. If none does, return the error that says so."""
    setting = path[0]
    if top in COMPONENTS and setting not in _SETTINGS_OF_ANY_COMPONENT:
        accepting_nodes = []
        valid_keys: set[str] = set()
        for node in nodes:
            accepted = component(node, top).accepted()
            if accepted is None or setting in accepted:
                accepting_nodes.append(node)
            else:
                valid_keys.update(f"{top}.{name}" for name in accepted)
        if not accepting_nodes:
            return unknown("setting", f"{top}.{setting}", valid_keys)
        nodes = accepting_nodes
    for node in nodes:
        _write_nested(node, path, value)
    return None


def _write_nested(node: Node, path: Sequence[str], value: Any) -> None:
    """Set `node[path[0]][path[1]]...`, and make the levels between where they are missing."""
    for name in path[:-1]:
        if not isinstance(node.get(name), dict):
            node[name] = {}
        node = node[name]
    node[path[-1]] = value


def _unused_on_table(values: Mapping[str, Any]) -> dict[str, UserError]:
    """Return an error for each key that works on signals."""
    unused = {}
    for key in values:
        if key.partition(".")[0] in SIGNAL_KEYS:
            unused[key] = UserError(
                f"{key} works on recordings, and can't change a table of features. Leave it out, and choose among the "
                "table's columns with features.columns."
            )
    return unused


def _unused_test_dataset(values: Mapping[str, Any]) -> dict[str, UserError]:
    """Return an error for each key of a test dataset, where the scheme has no use for one."""
    error = UserError("test_dataset is used by cv=cross_dataset alone. Add that, or join datasets with pool=[NAME].")
    return {key: error for key in values if top_key(key) == "test_dataset"}


def _interpolated(tree: Tree) -> Tree:
    """Return the tree with OmegaConf's `${...}` filled in."""
    if "${" not in json.dumps(tree, default=str):  # OmegaConf is slow, and most trees don't need it
        return tree
    defaults = {name: RunConfig.model_fields[name].default for name in _REFERABLE_BY_DEFAULT}
    try:
        resolved: Any = OmegaConf.to_container(OmegaConf.create(defaults | tree), resolve=True)
    except OmegaConfBaseException as error:
        raise UserError(f"{error.full_key} can't be filled in: {str(error).splitlines()[0]}.") from None
    return dict(resolved)


def _move_search_space_to_tune(tree: Tree, values: Mapping[str, Any]) -> None:
    """Take the search space out of the model's node. A tuned run searches it, less the settings that `values` fix."""
    search_space = tree["model"].pop("search", None)
    tune = tree.get("tune")
    if not tune:
        return
    unfixed = {}
    if search_space:
        unfixed = {name: space for name, space in search_space.items() if f"model.{name}" not in values}
    tune["search"] = unfixed | tune.get("search", {})

"""Compose one typed config from the chosen options and the other overrides.

- `overrides` gives each overridden key one value, as in `{"model": "svm_rbf", "model.C": 10}`.
- A *choice*, or option, is a named YAML file, here `svm_rbf`. The keys that take a choice are those in `GROUP_OF`.
- A *component* is a choice that names a class or function: a dataset, a feature set, a model or a `cv` scheme.
- The *tree* is the nested form of a run's `config.yaml`. A *node* of the tree holds the settings of one choice.
- A `JOINABLE` key takes several choices at once, as in `features=plv+pcc`, and has a list of nodes.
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
from tinnibench.errors import UserError, unknown_name_error
from tinnibench.sources.settings import holds_features

Tree = dict[str, Any]

_OPTIONAL_CHOICES = frozenset(key for key in GROUP_OF if RunConfig.model_fields[key].default in (None, ()))
"""The keys that can be set to `none`, such as `tune`."""
_SHARED_WITH_COMPONENTS = ("seed", "states")
"""`RunConfig.completed` copies these into each component that takes them."""
_REFERABLE_BY_DEFAULT = (*_SHARED_WITH_COMPONENTS, "target")
"""`${...}` can refer to these even where nothing sets them."""
_SETTINGS_OF_ANY_COMPONENT = ("search", "_target_")
"""tinnibench reads these itself, so they need not be among the arguments of the component's class."""
_STATE_COUNTS = range(2, 13)


class Composer:
    """Makes the config of each run of a sweep.

    `base` is a run's `config.yaml`, to start from in place of the defaults.
    """

    def __init__(self, options: Options, base: Mapping[str, Any] | None = None) -> None:
        self.options = options
        self.base = dict(base) if base else {}
        # The choices to load where no override names one. A base usually has a choice's settings written out, and
        # then nothing is loaded for that key. But a base may also name a choice, as in `model: svm_rbf`.
        defaults = {key: name for key, name in default_choices().items() if key not in self.base}
        named_in_base = {key: value for key, value in self.base.items() if key in GROUP_OF and isinstance(value, str)}
        self.starting_choices = defaults | named_in_base

    def compose(self, overrides: Mapping[str, Any]) -> tuple[RunConfig, dict[str, UserError]]:
        """Return the config of one run, and an error for each overridden key that the run does not use.

        A key is unused if the chosen options don't take it, such as `model.C` with `model=random_forest`. Its error is
        returned and not raised, since another run of the sweep may use the key. Any other invalid override raises
        `UserError`.
        """
        tree = self._load_choices(overrides)
        dataset_is_feature_table = _is_feature_table(tree["dataset"])
        features_were_chosen = "features" in overrides or "features" in self.base
        if dataset_is_feature_table and not features_were_chosen:  # the default features would need recordings
            tree["features"] = self._load_choice("features", "table")
        self._drop_stale_seed_and_states(tree, overrides)
        _check_states(overrides)
        error_by_unused_key = _apply_settings(tree, overrides, dataset_is_feature_table)
        tree = _resolve_interpolations(tree)
        _move_search_space_to_tune(tree, overrides)
        self._load_named_bands(tree)

        config = RunConfig.from_tree(tree)
        # `from_tree` drops the test dataset unless the `cv` scheme uses one.
        test_dataset_was_dropped = bool(tree.get("test_dataset")) and config.test_dataset is None
        if test_dataset_was_dropped:
            error_by_unused_key |= _errors_for_test_dataset_keys(overrides)
        return config, error_by_unused_key

    def _load_choices(self, overrides: Mapping[str, Any]) -> Tree:
        """Return a new tree: a copy of the base, with the settings of each chosen option under its key."""
        tree = copy.deepcopy(self.base)
        given_choices = {key: value for key, value in overrides.items() if key in GROUP_OF}
        for key, choice in (self.starting_choices | given_choices).items():
            tree[key] = self._load_choice(key, choice)
        return tree

    def _load_choice(self, key: str, choice: Any) -> Node | list[Node] | None:
        """Return the settings of a choice, such as those in `svm_rbf.yaml` for `model=svm_rbf`.

        A key that can join several choices gives a list of nodes, and an optional key that is set to `none` gives
        None. Raises `UserError` if a list of several choices is given to a key that takes one.
        """
        if choice in (None, "none") and key in _OPTIONAL_CHOICES:
            return None
        names = [str(name) for name in _as_list(choice)]
        if key in JOINABLE:
            return [self.options.load(key, name) for name in _split_joined_names(key, names)]
        if len(names) != 1:
            raise UserError(f"{key} takes one choice. To sweep, add -m and leave out the brackets.")
        return self.options.load(key, names[0])

    def _drop_stale_seed_and_states(self, tree: Tree, overrides: Mapping[str, Any]) -> None:
        """If `seed` or `states` is overridden, remove the base's old value from the components in the tree.

        A saved `config.yaml` repeats the run's `seed` and `states` inside each component that takes them. A
        component's own value wins over the run's, so these copies would hide the override. A component whose value
        differs from the base's keeps its value.
        """
        for setting in _SHARED_WITH_COMPONENTS:
            if setting not in overrides or setting not in self.base:
                continue
            for node in _nodes_under(tree, *COMPONENTS):
                if node.get(setting) == self.base[setting]:
                    node.pop(setting, None)

    def _load_named_bands(self, tree: Tree) -> None:
        """Replace each name in `tune.bands` and `features.bands` by that band's settings."""
        for node in _nodes_under(tree, "tune", "features"):
            bands = node.get("bands")
            if bands and not isinstance(bands, dict):
                node["bands"] = [self._settings_of_band(band) for band in _as_list(bands)]

    def _settings_of_band(self, name_or_settings: Any) -> Any:
        if isinstance(name_or_settings, str):
            return self.options.load("band", name_or_settings)
        return name_or_settings


def _is_feature_table(dataset_node: Any) -> bool:
    """Tell whether the tree's dataset is a table of features, and not recordings."""
    if not isinstance(dataset_node, dict):  # such as null in a base
        return False
    return holds_features(component(dataset_node, "dataset"))


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _nodes_under(tree: Tree, *keys: str) -> list[Node]:
    """Return the nodes under these keys of the tree, as one list. A key may have no node, one or several."""
    nodes = []
    for key in keys:
        if tree.get(key) is not None:
            nodes += _as_list(tree[key])
    return nodes


def _split_joined_names(key: str, names: Sequence[str]) -> list[str]:
    """Split joined names: `["plv+pcc"]` gives `["plv", "pcc"]`. Raises `UserError` if a choice comes twice."""
    parts = []
    for name in names:
        is_yaml_path = name.endswith((".yaml", ".yml"))  # a path may hold a "+" of its own
        parts += [name] if is_yaml_path else name.split("+")
    if len(set(parts)) < len(parts):
        raise UserError(f"{key}={'+'.join(parts)} names one choice twice.")
    return parts


def _check_states(overrides: Mapping[str, Any]) -> None:
    """Raise `UserError` if the overrides set the number of microstates, `states`, to an invalid value."""
    if "states" not in overrides:
        return
    states = overrides["states"]
    if not isinstance(states, int) or states not in _STATE_COUNTS:
        raise UserError(
            f"states={states} is not valid: it should be a whole number from {_STATE_COUNTS[0]} to {_STATE_COUNTS[-1]}."
        )


def _apply_settings(tree: Tree, overrides: Mapping[str, Any], dataset_is_feature_table: bool) -> dict[str, UserError]:
    """Write overrides such as `model.C=10` into the tree, and return an error for each key that nothing in it takes.

    Choices such as `model=svm_rbf` are skipped, since they have been loaded already. If the dataset is a table of
    features, keys that work on signals, such as `band`, count as unused.
    """
    error_by_unused_key = _errors_for_signal_keys(overrides) if dataset_is_feature_table else {}
    for key, value in overrides.items():
        is_choice = key in GROUP_OF
        if is_choice or key in error_by_unused_key:
            continue
        why_unused = _apply_setting(tree, key, copy.deepcopy(value))
        if why_unused is not None:
            error_by_unused_key[key] = why_unused
    return error_by_unused_key


def _apply_setting(tree: Tree, key: str, value: Any) -> UserError | None:
    """Write one override, such as `model.C=10`, into every node of the tree that takes it.

    Returns None if the value was written. If the chosen options don't take the key but other options might, the error
    that says so is returned. `UserError` is raised at once if the key's first word is unknown, as in `modle.C`, or if
    that word already holds a plain value and so has no settings of its own.
    """
    first_word, *setting_path = key.split(".")
    if first_word not in RunConfig.model_fields:
        raise unknown_name_error("key", first_word, [*RunConfig.model_fields, "experiment"])
    if not setting_path:
        tree[first_word] = value
        return None

    takes_choice = first_word in GROUP_OF
    if takes_choice:
        nodes = _nodes_under(tree, first_word)
    else:  # a key such as `steps` has one node, which is made when it is first needed
        only_node = tree.setdefault(first_word, {})
        nodes = [only_node]
    if not nodes:  # an optional choice was not made, as with `tune.trials=20` while `tune=none`
        example = "optuna" if first_word == "tune" else "NAME"
        return UserError(f"{key} needs a choice for {first_word}. Add {first_word}={example}.")
    holds_plain_value = not isinstance(nodes[0], dict)  # as with `seed.x=1` after `seed=0`
    if holds_plain_value:
        raise UserError(f"{first_word} has no settings of its own, so {key} is not valid.")
    if first_word in JOINABLE:
        nodes, setting_path = _narrow_to_named_choice(nodes, setting_path)
    return _write_where_accepted(nodes, first_word, setting_path, value)


def _narrow_to_named_choice(nodes: list[Node], path: list[str]) -> tuple[list[Node], list[str]]:
    """Return the nodes that a setting's path is meant for, and the path within those nodes.

    The path may start with the name of one of the joined choices. With `features=plv+pcc`, the key
    `features.plv.trials` has the path `["plv", "trials"]`. The result is then a list with only the node of `plv`, and
    `["trials"]`. For any other path, the nodes and the path are returned unchanged.
    """
    # A component has its name under `_name_`, and a band under `name`.
    named_nodes = [node for node in nodes if node.get("_name_", node.get("name")) == path[0]]
    if named_nodes and len(path) > 1:
        return named_nodes, path[1:]
    return nodes, path


def _write_where_accepted(nodes: list[Node], group_key: str, path: list[str], value: Any) -> UserError | None:
    """Write a value into each node that takes the setting. Return None, or an error if no node takes it.

    For `model.C=10`, `group_key` is `model` and `path` is `["C"]`. A component takes the settings that are arguments
    of its class or function. Other nodes take any setting here, and are checked when the tree is parsed.
    """
    setting = path[0]
    must_be_an_argument = group_key in COMPONENTS and setting not in _SETTINGS_OF_ANY_COMPONENT
    accepting_nodes = nodes
    if must_be_an_argument:
        accepting_nodes, keys_to_suggest = _components_that_take(setting, nodes, group_key)
        if not accepting_nodes:
            return unknown_name_error("setting", f"{group_key}.{setting}", known=keys_to_suggest)
    for node in accepting_nodes:
        _write_nested(node, path, value)
    return None


def _components_that_take(setting: str, nodes: list[Node], group_key: str) -> tuple[list[Node], set[str]]:
    """Return the nodes whose class or function takes the setting, and the keys that the other nodes take instead."""
    accepting_nodes = []
    keys_of_other_nodes: set[str] = set()
    for node in nodes:
        accepted_settings = component(node, group_key).accepted()
        if accepted_settings is None or setting in accepted_settings:  # None means that it takes any setting
            accepting_nodes.append(node)
        else:
            keys_of_other_nodes.update(f"{group_key}.{name}" for name in accepted_settings)
    return accepting_nodes, keys_of_other_nodes


def _write_nested(node: Node, path: Sequence[str], value: Any) -> None:
    """Set `node[path[0]][path[1]]...`, and make the levels between where they are missing."""
    for name in path[:-1]:
        if not isinstance(node.get(name), dict):
            node[name] = {}
        node = node[name]
    node[path[-1]] = value


def _errors_for_signal_keys(overrides: Mapping[str, Any]) -> dict[str, UserError]:
    """Return an error for each overridden key that works on signals, such as `band`, and so not on a table of features."""
    error_by_key = {}
    for key in overrides:
        if key.partition(".")[0] in SIGNAL_KEYS:
            error_by_key[key] = UserError(
                f"{key} works on recordings, and can't change a table of features. Leave it out, and choose among the "
                "table's columns with features.columns."
            )
    return error_by_key


def _errors_for_test_dataset_keys(overrides: Mapping[str, Any]) -> dict[str, UserError]:
    """Return an error for each overridden `test_dataset` key. It is for a run whose `cv` uses no test dataset."""
    error = UserError("test_dataset is used by cv=cross_dataset alone. Add that, or join datasets with pool=[NAME].")
    return {key: error for key in overrides if top_key(key) == "test_dataset"}


def _resolve_interpolations(tree: Tree) -> Tree:
    """Return the tree with OmegaConf's interpolations, such as `${seed}`, filled in.

    Raises `UserError` if an interpolation can't be filled in.
    """
    has_interpolation = "${" in json.dumps(tree, default=str)
    if not has_interpolation:  # OmegaConf is slow, and most trees don't need it
        return tree
    defaults = {name: RunConfig.model_fields[name].default for name in _REFERABLE_BY_DEFAULT}
    try:
        unresolved = OmegaConf.create(defaults | tree)
        resolved: Any = OmegaConf.to_container(unresolved, resolve=True)
    except OmegaConfBaseException as error:
        first_line = str(error).splitlines()[0]
        raise UserError(f"{error.full_key} can't be filled in: {first_line}.") from None
    return dict(resolved)


def _move_search_space_to_tune(tree: Tree, overrides: Mapping[str, Any]) -> None:
    """Remove `model.search` from the tree and, if the run is tuned, merge it into `tune.search`.

    A model's file gives under `search` the range to try for each hyperparameter. A hyperparameter that the user fixes,
    as with `model.C=10`, is not searched. Ranges that `tune.search` already has win over the model's.
    """
    search_space = tree["model"].pop("search", None)
    tune = tree.get("tune")
    if not tune:
        return
    space_by_setting = {}
    if search_space:
        space_by_setting = {name: space for name, space in search_space.items() if f"model.{name}" not in overrides}
    tune["search"] = space_by_setting | tune.get("search", {})

"""Flatten a run's nested settings into params: text values under the keys of the command line, such as `model.C`."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from tinnibench._support.config_keys import Trait, keys_with, top_key

TUNED = "tuned"
"""The param of a setting whose value tuning chose anew in each fold."""

_EXECUTION_KEYS = keys_with(Trait.EXECUTION)
_COMPONENT_KEYS = keys_with(Trait.COMPONENT)

ConfigTree = dict[str, Any]
"""All settings of a run, as `RunConfig.tree` returns them."""


def flat_params(tree: ConfigTree) -> dict[str, str]:
    """Return a run's params, without the settings that are empty, do not apply or only say how the work is done.

    A choice and its settings become, for example, `model: svm_rbf` and `model.C: 1`.
    """
    # These two have a param even where the tree holds None.
    params = {"tune": "optuna" if tree["tune"] else "none", "condition": "all"}
    for key, value in tree.items():
        if not _is_reported(key, tree):
            continue
        nodes = value if isinstance(value, list) else [value]
        if isinstance(nodes[0], dict):
            params |= _params_of_choices(key, nodes, tree)
        else:
            params[key] = _as_text(value)

    features_have_their_own_bands = all(isinstance(node.get("bands"), list) for node in tree["features"])
    if features_have_their_own_bands:
        params = {key: value for key, value in params.items() if top_key(key) != "band"}
    return _with_tuning_marked(params, tree["tune"])


def _is_reported(key: str, tree: ConfigTree) -> bool:
    """Return whether a top-level key gets any param."""
    if key in _EXECUTION_KEYS or tree[key] in (None, []):
        return False
    if key == "permutations":
        return "permutation" in tree["controls"]
    if key == "distinct_people":
        return bool(tree[key])
    return True


def _params_of_choices(key: str, nodes: list[dict[str, Any]], tree: ConfigTree) -> dict[str, str]:
    """Return the params of a key that holds settings. `nodes` has the settings of each choice that is joined by `+`.

    The settings of joined choices are told apart by the choice's name, as in `features.plv.NAME`.
    """
    name_field = "_name_" if key in _COMPONENT_KEYS else "name"
    params = {}
    if name_field in nodes[0]:
        params[key] = "+".join(node[name_field] for node in nodes)
    for node in nodes:
        prefix = f"{key}.{node[name_field]}" if len(nodes) > 1 else key
        for name, value in node.items():
            if name != name_field and _is_informative(name, value, tree):
                params[f"{prefix}.{name}"] = _as_text(value)
    return params


def _is_informative(name: str, value: Any, tree: ConfigTree) -> bool:
    """Return False for a choice's setting that is internal, is empty, or only repeats the run's seed or states."""
    is_internal = name.startswith("_")
    is_empty = value in (None, [], {})
    is_inherited = name in ("seed", "states") and value == tree[name]
    return not (is_internal or is_empty or is_inherited)


def _as_text(value: Any) -> str:
    """Return a value as it is typed on the command line."""
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return f"[{','.join(_as_text(item) for item in value)}]"
    if isinstance(value, dict) and "name" in value:  # a band
        return str(value["name"])
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False)


def _with_tuning_marked(params: dict[str, str], tune: Mapping[str, Any] | None) -> dict[str, str]:
    """Return the params with `TUNED` for all that the `tune` settings search."""
    marked = dict(params)
    tuned_settings = []
    if tune:
        if tune["bands"]:
            marked["band"] = TUNED
        if tune["states"]:
            marked["states"] = TUNED
        tuned_settings += [f"model.{name}" for name, space in tune["search"].items() if space]
        tuned_settings += [f"features.{name}" for name in tune["features"]]
    return marked_as_tuned(marked, tuned_settings)


def marked_as_tuned(params: dict[str, str], settings: Iterable[str]) -> dict[str, str]:
    """Return the params with `TUNED` for these settings, such as `model.C`. The run never used their given values.

    If the band is tuned, the given band's settings are left out for the same reason.
    """
    marked = dict(params)
    for setting in settings:
        axis, _, name = setting.partition(".")
        # Joined feature sets have keys such as `features.plv.NAME`.
        matching_keys = [key for key in params if key.startswith(f"{axis}.") and key.endswith(f".{name}")]
        if not matching_keys:
            matching_keys = [setting]
        marked |= dict.fromkeys(matching_keys, TUNED)
    if marked.get("band") == TUNED:
        marked = {key: value for key, value in marked.items() if not key.startswith("band.")}
    return marked


def settings_of(params: Mapping[str, str], key: str) -> dict[str, str]:
    """Return the params below a top-level key, without that key: `{"C": "1"}` for `model`."""
    prefix = f"{key}."
    return {name.removeprefix(prefix): value for name, value in params.items() if name.startswith(prefix)}

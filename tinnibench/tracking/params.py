"""A run's settings as flat text, under the names of the command line."""

import json
from collections.abc import Iterable
from typing import Any

from tinnibench._support.config_keys import Trait, keys_with

_UNLOGGED = keys_with(Trait.EXECUTION)
TUNED = "tuned"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(_text(item) for item in value)}]"
    if isinstance(value, dict) and "name" in value:  # a band
        return str(value["name"])
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def flat_params(tree: dict[str, Any]) -> dict[str, str]:
    """An axis or a setting that does not apply is left out."""
    params = {"tune": "optuna" if tree["tune"] else "none", "condition": "all"}
    for key, value in tree.items():
        if key in _UNLOGGED or value in (None, []):
            continue
        if key == "permutations" and "permutation" not in tree["controls"]:
            continue
        if key == "distinct_people" and not value:
            continue
        if key in ("controls", "same_people") or not isinstance(value, dict | list):
            params[key] = _text(value)
            continue
        nodes = value if isinstance(value, list) else [value]
        own_name = "name" if key in ("band", "preprocess") else "_name_"
        if own_name in nodes[0]:
            params[key] = "+".join(node[own_name] for node in nodes)
        for node in nodes:
            prefix = f"{key}.{node[own_name]}" if len(nodes) > 1 else key
            for name, setting in node.items():
                repeated = name == own_name or (name in ("seed", "states") and setting == tree[name])
                if not name.startswith("_") and not repeated and setting not in (None, [], {}):
                    params[f"{prefix}.{name}"] = _text(setting)
    if all(isinstance(node.get("bands"), list) for node in tree["features"]):
        params = {key: value for key, value in params.items() if key.partition(".")[0] != "band"}
    if tree["tune"] and tree["tune"]["bands"]:
        params["band"] = TUNED
    if tree["tune"] and tree["tune"]["states"]:
        params["states"] = TUNED
    return marked_as_tuned(params, _tuned_settings(tree["tune"]))


def _tuned_settings(tune: dict[str, Any] | None) -> list[str]:
    if not tune:
        return []
    of_model = [f"model.{name}" for name, space in tune["search"].items() if space]
    return of_model + [f"features.{name}" for name in tune["features"]]


def marked_as_tuned(params: dict[str, str], settings: Iterable[str]) -> dict[str, str]:
    """Replace the values that tuning overrides, and that the run therefore never used."""
    marked = dict(params)
    for setting in settings:
        axis, _, name = setting.partition(".")
        # Joined feature sets have keys such as `features.plv.NAME`.
        keys = [key for key in params if key.startswith(f"{axis}.") and key.endswith(f".{name}")]
        marked |= dict.fromkeys(keys or [setting], TUNED)
    if marked.get("band") == TUNED:
        marked = {key: value for key, value in marked.items() if not key.startswith("band.")}
    return marked

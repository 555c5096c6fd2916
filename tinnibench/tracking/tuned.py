"""What a tuned run searched and what it chose, in words."""

import json
from collections import Counter
from statistics import median
from typing import Any

from tinnibench.errors import listed
from tinnibench.tracking.record import Record

_NO_SETTINGS = ("repeat", "fold", "inner_score")


def chosen_values(record: Record) -> dict[str, list[Any]]:
    """For each tuned setting, the value chosen in each fold."""
    names = [name for name in record.chosen[0] if name not in _NO_SETTINGS] if record.chosen else []
    return {name: [fold[name] for fold in record.chosen] for name in names}


def search_space(record: Record) -> dict[str, str]:
    """For each tuned setting, its range or its choices."""
    params, spaces = record.params, {}
    for name, space in json.loads(params.get("tune.search", "{}")).items():
        if space:
            spaces[f"model.{name}"] = _range_text(space)
    for name, choices in json.loads(params.get("tune.features", "{}")).items():
        spaces[f"features.{name}"] = _choices_text(choices)
    for name, key in (("band", "tune.bands"), ("states", "tune.states")):
        if key in params:
            spaces[name] = _choices_text(params[key].strip("[]").split(","))
    return spaces


def _range_text(space: dict[str, Any]) -> str:
    if space.get("choices"):
        return _choices_text(space["choices"])
    scale = " on a logarithmic scale" if space.get("log") else ""
    return f"from {space['low']:g} to {space['high']:g}{scale}"


def _choices_text(choices: list[Any]) -> str:
    return "among " + listed(map(_text, choices), 20)


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_text, value))}]"
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def summary_of(values: list[Any]) -> str:
    """The median and range of numbers, or how often each choice was made."""
    counts = Counter(map(_text, values))
    if len(counts) == 1:
        return f"{_text(values[0])} in every fold"
    if all(is_number(value) for value in values):
        return f"median {_text(median(values))} (range {_text(min(values))} to {_text(max(values))})"
    return listed((f"{choice} in {count}" for choice, count in counts.most_common()), 20) + f" of {len(values)} folds"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def sentences(record: Record) -> list[str]:
    """The search space and the chosen values; nothing for a run without tuning."""
    if not record.chosen:
        return []
    spaces = "; ".join(f"{name} {space}" for name, space in search_space(record).items())
    choices = "; ".join(f"{name}, {summary_of(values)}" for name, values in chosen_values(record).items())
    return [f"The search space was {spaces}.", f"The chosen values were: {choices}."]

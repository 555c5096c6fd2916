"""Put into words what a tuned run searched and what it chose."""

import json
from collections import Counter
from statistics import median
from typing import Any

from tinnibench.errors import listed
from tinnibench.tracking.record import Record

_FOLD_FIELDS = ("repeat", "fold", "inner_score")
"""The fields of an entry of `Record.chosen` that are not tuned settings."""
_MOST_CHOICES_LISTED = 20


def sentences(record: Record) -> list[str]:
    """Return a sentence on the search space and one on the chosen values. A run without tuning has none."""
    if not record.chosen:
        return []
    spaces = "; ".join(f"{name} {space}" for name, space in search_space(record).items())
    choices = "; ".join(f"{name}, {summary_of(values)}" for name, values in chosen_values(record).items())
    return [f"The search space was {spaces}.", f"The chosen values were: {choices}."]


def chosen_values(record: Record) -> dict[str, list[Any]]:
    """Return, for each tuned setting, the value that was chosen in each fold."""
    if not record.chosen:
        return {}
    values_by_setting = {}
    for name in record.chosen[0]:
        if name not in _FOLD_FIELDS:
            values_by_setting[name] = [fold[name] for fold in record.chosen]
    return values_by_setting


def search_space(record: Record) -> dict[str, str]:
    """Return, for each tuned setting, its range or its choices in words."""
    params = record.params
    spaces = {}
    for name, space in json.loads(params.get("tune.search", "{}")).items():
        if space:
            spaces[f"model.{name}"] = _space_text(space)
    for name, choices in json.loads(params.get("tune.features", "{}")).items():
        spaces[f"features.{name}"] = _choices_text(choices)
    for name, key in (("band", "tune.bands"), ("states", "tune.states")):
        if key in params:
            spaces[name] = _choices_text(params[key].strip("[]").split(","))
    return spaces


def summary_of(values: list[Any]) -> str:
    """Summarise one setting's values over the folds: the median and range of numbers, or how often each choice was made."""
    counts = Counter(_value_text(value) for value in values)
    if len(counts) == 1:
        return f"{_value_text(values[0])} in every fold"
    if are_numbers(values):
        return f"median {_value_text(median(values))} (range {_value_text(min(values))} to {_value_text(max(values))})"
    frequencies = [f"{choice} in {count}" for choice, count in counts.most_common()]
    return f"{listed(frequencies, _MOST_CHOICES_LISTED)} of {len(values)} folds"


def are_numbers(values: list[Any]) -> bool:
    """Return whether all values are numbers. True and False do not count as such."""
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _space_text(space: dict[str, Any]) -> str:
    """Describe an entry of `tune.search`, which has either `choices`, or `low` and `high`."""
    if space.get("choices"):
        return _choices_text(space["choices"])
    scale = " on a logarithmic scale" if space.get("log") else ""
    return f"from {space['low']:g} to {space['high']:g}{scale}"


def _choices_text(choices: list[Any]) -> str:
    return "among " + listed(map(_value_text, choices), _MOST_CHOICES_LISTED)


def _value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_value_text, value))}]"
    if isinstance(value, float):
        return f"{value:.3g}"
    return str(value)

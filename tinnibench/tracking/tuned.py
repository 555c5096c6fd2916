"""Put into words what a tuned run searched and what it chose.

A *record* is a run's stored result, and its *params* are its settings as text. Tuning is done anew in each fold, and
`Record.chosen` has a dict for each fold, such as `{"repeat": 0, "fold": 2, "inner_score": 0.7, "model.C": 1.5}`.
"""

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
    """Return the values that the folds chose for each tuned setting, as in `{"model.C": [1.5, 0.2, 3.0]}`."""
    if not record.chosen:
        return {}
    values_by_setting = {}
    for name in record.chosen[0]:
        if name not in _FOLD_FIELDS:
            values_by_setting[name] = [fold[name] for fold in record.chosen]
    return values_by_setting


def search_space(record: Record) -> dict[str, str]:
    """Return in words what was searched for each tuned setting, as in `{"model.C": "from 0.1 to 10"}`.

    The params hold the model's search (`tune.search`) and the features' (`tune.features`) as JSON. They hold the bands
    and the numbers of microstates as lists such as `[alpha,beta]`.
    """
    params = record.params
    text_by_setting = {}
    space_by_model_setting = json.loads(params.get("tune.search", "{}"))
    for name, space in space_by_model_setting.items():
        if space:  # a setting with an empty space is not searched
            text_by_setting[f"model.{name}"] = _space_text(space)
    choices_by_feature_setting = json.loads(params.get("tune.features", "{}"))
    for name, choices in choices_by_feature_setting.items():
        text_by_setting[f"features.{name}"] = _choices_text(choices)
    for name, param_key in (("band", "tune.bands"), ("states", "tune.states")):
        if param_key in params:
            choices = params[param_key].strip("[]").split(",")
            text_by_setting[name] = _choices_text(choices)
    return text_by_setting


def summary_of(values: list[Any]) -> str:
    """Sum up the values that the folds chose for one setting.

    Equal values give `alpha in every fold`, and numbers give `median 1.5 (range 0.2 to 3)`. Other values are counted,
    as in `alpha in 3, beta in 2 of 5 folds`.
    """
    n_folds_by_value = Counter(_value_text(value) for value in values)
    if len(n_folds_by_value) == 1:
        return f"{_value_text(values[0])} in every fold"
    if are_numbers(values):
        return f"median {_value_text(median(values))} (range {_value_text(min(values))} to {_value_text(max(values))})"
    count_phrases = [f"{choice} in {count}" for choice, count in n_folds_by_value.most_common()]
    return f"{listed(count_phrases, _MOST_CHOICES_LISTED)} of {len(values)} folds"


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

"""The variants of a run's features that tuning chooses among."""

from itertools import product
from typing import Any, NamedTuple

from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError, unknown
from tinnibench.evaluation.tuning import Tune
from tinnibench.sources.settings import FeatureSettings


class Variant(NamedTuple):
    """One way to compute the features."""

    choices: dict[str, Any]
    """What sets it apart from the others, as in `{"band": "alpha", "states": 5}`."""
    features: FeatureSettings


def feature_variants(config: RunConfig) -> tuple[Variant, ...]:
    """Return a variant for each combination of `tune.bands`, `tune.states` and `tune.features`; or else just one."""
    if config.tune is None:
        return (Variant({}, config.feature_settings()),)
    if config.tune.states and config.states is None:
        raise UserError("tune.states needs features that use microstates.")
    axes = _tuned_axes(config.tune)
    combinations = (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
    return tuple(_variant(config, combination) for combination in combinations)


def _tuned_axes(tune: Tune) -> dict[str, tuple[Any, ...]]:
    """Return the values to choose among, by the key that they set."""
    axes: dict[str, tuple[Any, ...]] = {}
    if tune.bands:
        axes["band"] = tune.bands
    if tune.states:
        axes["states"] = tune.states
    for name, values in tune.features.items():
        axes[f"features.{name}"] = values
    return axes


def _variant(config: RunConfig, combination: dict[str, Any]) -> Variant:
    """Apply one value of each tuned axis."""
    choices = dict(combination)
    for key, value in combination.items():
        if key == "band":
            config = config.changed(band=value)
            choices["band"] = value.name
        elif key == "states":
            config = config.with_states(value)
        else:
            name = key.removeprefix("features.")
            _require_feature_setting(config, name)
            config = config.with_feature_setting(name, value)
    return Variant(choices, config.completed().feature_settings())


def _require_feature_setting(config: RunConfig, name: str) -> None:
    setting_names: set[str] = set()
    for component in config.features:
        setting_names.update(component.settings)
    if name not in setting_names:
        raise unknown("setting in tune.features:", name, setting_names)

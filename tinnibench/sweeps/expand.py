"""Expand a command's arguments into its runs."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import chain, product
from pathlib import Path
from typing import Any

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.files import digest
from tinnibench._support.yaml_files import read_yaml
from tinnibench.config.compose import Composer
from tinnibench.config.options import Options
from tinnibench.config.overrides import Override, format_override, parse_override
from tinnibench.config.recipes import as_overrides, load_recipe
from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError
from tinnibench.runs.origin import Origin
from tinnibench.sources.labels import conditions

Grids = Sequence[Sequence[Override]]
"""Lists of overrides. Within each list, every combination of the values is a run."""


@dataclass(frozen=True)
class Run:
    """One run that is to be done: its settings, and how it was asked for."""

    config: RunConfig
    origin: Origin

    @cached_property
    def name(self) -> str:
        """A digest of the settings. It names the run's failure, which may come before its result has a key."""
        return digest(self.config.model_dump(mode="json", exclude=set(keys_with(Trait.EXECUTION))))


@dataclass(frozen=True)
class Sweep:
    """The runs of one command, and how to launch them."""

    runs: list[Run]
    launcher_overrides: tuple[str, ...] = ()
    """The overrides that choose and set Hydra's launcher. Without any, this process does the runs."""
    options: Options | None = None
    """Where the user's own launchers may lie."""


def expand(
    arguments: Sequence[str], sweeping: bool = False, config_dirs: Sequence[Path] = (), base: Path | None = None
) -> Sweep:
    """Return the runs that a command's `key=value` arguments ask for. Several are refused unless it is `sweeping`.

    `base` is a run's `config.yaml`, to start from in place of the defaults.
    """
    options = Options(tuple(folder.resolve() for folder in config_dirs))
    given = parse_settings(arguments, options, sweeping)
    grids = []
    for recipe_name in given.pop("experiment", ()):
        grids += load_recipe(str(recipe_name), options).grids(given)
    if not grids:
        grids = [as_overrides(given)]
    sweep_name = _sweep_name(grids) if sweeping else None
    runs = compose_runs(grids, options, required_keys=given, base=base, sweep_name=sweep_name)
    if len(runs) > 1 and not sweeping:
        raise UserError(f"That makes {len(runs)} runs. Add -m to do them all, or fix the keys that vary.")
    return Sweep(runs, hydra_overrides(arguments), options)


def runs_without_splits(
    arguments: Sequence[str], config_dirs: Sequence[Path] = (), sweeping: bool = False
) -> list[Run]:
    """Return the runs of a command that reads data but splits none, so that `test_dataset` needs no `cv`."""
    if any(argument.lstrip("+").startswith("test_dataset=") for argument in arguments):
        arguments = ["cv=cross_dataset", *arguments]
    return expand(arguments, sweeping, config_dirs).runs


def hydra_overrides(arguments: Sequence[str]) -> tuple[str, ...]:
    """Return the arguments that are for Hydra itself, such as `hydra/launcher=joblib`."""
    return tuple(argument for argument in arguments if _is_for_hydra(argument))


def parse_settings(arguments: Sequence[str], options: Options, sweeping: bool) -> dict[str, tuple[Any, ...]]:
    """Return each key's values, from the arguments that are not for Hydra. Of two for one key, the later wins."""
    overrides = [parse_override(argument, options, sweeping) for argument in arguments if not _is_for_hydra(argument)]
    return {override.key: override.values for override in overrides}


def compose_runs(
    grids: Grids,
    options: Options,
    required_keys: Collection[str] = (),
    base: Path | None = None,
    sweep_name: str | None = None,
) -> list[Run]:
    """Return a run for every combination, each once: an axis that does not apply makes no second run.

    Each of the `required_keys` must be used by some run. `base` is a run's `config.yaml` to start from.
    """
    composer = Composer(options, read_yaml(base) if base else None)
    flags = _flags(options, base)
    runs: dict[str, Run] = {}
    used_keys: set[str] = set()
    why_unused: dict[str, UserError] = {}
    for values in _combinations(grids, composer):
        config, unused = composer.compose(values)
        used_keys |= values.keys() - unused.keys()
        why_unused = unused | why_unused  # the first reason for each key is kept
        overrides = _overrides_that_repeat(config, values, unused)
        if not overrides and not base:  # `Origin` takes a run without overrides for one from a config file
            overrides = ("dataset=simulated",)
        run = Run(config, Origin(overrides, sweep_name, flags))
        runs.setdefault(run.name, run)

    never_used = [key for key in why_unused if key in required_keys and key not in used_keys]
    if never_used:
        raise why_unused[never_used[0]]
    return list(runs.values())


def _is_for_hydra(argument: str) -> bool:
    return argument.lstrip("+~").startswith(("hydra.", "hydra/"))


def _combinations(grids: Grids, composer: Composer) -> Iterator[dict[str, Any]]:
    """Yield each combination of one value for each key. `condition=each` stands for every condition of the dataset."""
    conditions_by_data: dict[str, list[str]] = {}
    for values in chain.from_iterable(map(_grid_points, grids)):
        if values.get("condition") != "each":
            yield values
            continue
        config, _ = composer.compose(values)
        data_key = config.data_key()
        if data_key not in conditions_by_data:
            conditions_by_data[data_key] = _conditions_or_all(config)
        for condition in conditions_by_data[data_key]:
            yield values | {"condition": condition}


def _grid_points(grid: Sequence[Override]) -> Iterator[dict[str, Any]]:
    keys = [override.key for override in grid]
    for combination in product(*(override.values for override in grid)):
        yield dict(zip(keys, combination, strict=True))


def _conditions_or_all(config: RunConfig) -> list[str]:
    names = conditions(config.data_settings())
    return names if names else ["all"]


def _flags(options: Options, base: Path | None) -> tuple[str, ...]:
    """Return the flags that a command needs to repeat any of the runs."""
    flags = []
    for folder in options.config_dirs:
        flags += ["--config-dir", str(folder)]
    if base:
        flags += ["--config", str(base.resolve())]
    return tuple(flags)


def _overrides_that_repeat(config: RunConfig, values: Mapping[str, Any], unused: Collection[str]) -> tuple[str, ...]:
    """Return the arguments that ask for this one run, without those that have no effect on it."""
    without_effect = set(unused)
    if config.states is None:
        without_effect.add("states")
    return tuple(format_override(key, value) for key, value in values.items() if key not in without_effect)


def _sweep_name(grids: Grids) -> str:
    """Name a sweep by its labels, or else by the keys that vary, and by the time."""
    overrides = list(chain.from_iterable(grids))
    labels = dict.fromkeys(str(override.values[0]) for override in overrides if override.key == "label")
    swept_keys = dict.fromkeys(override.key for override in overrides if len(override.values) > 1)
    title = ", ".join(labels)
    if not title:
        title = " × ".join(swept_keys)
    return f"{title} {datetime.now():%Y-%m-%d %H:%M:%S}".strip()

"""Expand a command's arguments into its runs.

An *override* is one `key=value` argument, and may have several values, as in `band=alpha,beta`. A *grid* is a list of
overrides; every combination of their values is a run. A *recipe* is a YAML file that gives one or more grids, and is
chosen with `experiment=PAPER/NAME`.
"""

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
    """Return the runs that a command's `key=value` arguments ask for, with the arguments that are for Hydra's launcher.

    If the arguments name recipes, the runs are the recipes', and the other arguments win over the recipes' settings.
    `config_dirs` are further folders with the user's own choices. `base` is a run's `config.yaml`, to start from in
    place of the defaults.

    Raises `UserError` for an invalid argument, and for several runs unless the command is `sweeping` (has `-m`).
    """
    options = Options(tuple(folder.resolve() for folder in config_dirs))  # finds the YAML file of each choice
    values_by_key = parse_settings(arguments, options, sweeping)
    recipe_names = values_by_key.pop("experiment", ())
    grids = []
    if recipe_names:
        for recipe_name in recipe_names:
            recipe = load_recipe(str(recipe_name), options)
            grids += recipe.grids(given=values_by_key)
    else:
        grids.append(as_overrides(values_by_key))
    sweep_name = _sweep_name(grids) if sweeping else None
    runs = compose_runs(grids, options, required_keys=values_by_key.keys(), base=base, sweep_name=sweep_name)
    if len(runs) > 1 and not sweeping:
        raise UserError(f"That makes {len(runs)} runs. Add -m to do them all, or fix the keys that vary.")
    return Sweep(runs, launcher_overrides=hydra_overrides(arguments), options=options)


def runs_without_splits(
    arguments: Sequence[str], config_dirs: Sequence[Path] = (), sweeping: bool = False
) -> list[Run]:
    """Return the runs of a command that reads data but does not cross-validate, such as `tinnibench inspect`.

    A config accepts `test_dataset` only with `cv=cross_dataset`. The user of such a command should not have to choose
    a `cv`, so that argument is added for them.
    """
    if any(argument.lstrip("+").startswith("test_dataset=") for argument in arguments):
        arguments = ["cv=cross_dataset", *arguments]
    return expand(arguments, sweeping, config_dirs).runs


def config_for_reading_data(arguments: Sequence[str], config_dirs: Sequence[Path] = ()) -> RunConfig:
    """Return the one config of a command that only reads data. Raises `UserError` if the arguments give several."""
    return runs_without_splits(arguments, config_dirs, sweeping=False)[0].config


def hydra_overrides(arguments: Sequence[str]) -> tuple[str, ...]:
    """Return the arguments that are for Hydra itself, such as `hydra/launcher=joblib`."""
    return tuple(argument for argument in arguments if _is_for_hydra(argument))


def parse_settings(arguments: Sequence[str], options: Options, sweeping: bool) -> dict[str, tuple[Any, ...]]:
    """Return the values of each key: `["band=alpha,beta"]` gives `{"band": ("alpha", "beta")}`.

    Arguments for Hydra itself are left out. If two arguments have the same key, the later one wins.
    """
    overrides = [parse_override(argument, options, sweeping) for argument in arguments if not _is_for_hydra(argument)]
    return {override.key: override.values for override in overrides}


def compose_runs(
    grids: Grids,
    options: Options,
    required_keys: Collection[str] = (),
    base: Path | None = None,
    sweep_name: str | None = None,
) -> list[Run]:
    """Return a run for every combination of values in the grids. Combinations that give the same config make one run.

    A run ignores keys that its choices don't take. For example, `model=svm_rbf,random_forest model.C=1,10` makes three
    runs, since the forest has no `C`. But if one of the `required_keys` is ignored by every run, it is probably a
    mistake, and `UserError` is raised.

    `base` is a run's `config.yaml` to start from. `sweep_name` is stored with each result.
    """
    base_settings = read_yaml(base) if base else None
    composer = Composer(options, base_settings)
    flags = _flags_that_repeat(options, base)
    run_by_name: dict[str, Run] = {}
    used_keys: set[str] = set()
    first_error_by_key: dict[str, UserError] = {}
    for value_by_key in _combinations(grids, composer):
        config, error_by_unused_key = composer.compose(value_by_key)
        used_keys |= value_by_key.keys() - error_by_unused_key.keys()
        first_error_by_key = error_by_unused_key | first_error_by_key  # for a key in both, the earlier error wins
        overrides = _overrides_that_repeat(config, value_by_key, unused_keys=error_by_unused_key.keys())
        if not overrides and not base:
            # Without arguments, `Origin` would give the command as `--config config.yaml`. So name the default dataset.
            overrides = ("dataset=simulated",)
        origin = Origin(overrides, sweep_name, flags)  # gives the command that repeats this run
        run = Run(config, origin)
        run_by_name.setdefault(run.name, run)  # equal configs have equal names, and the first of them is kept

    never_used_keys = [key for key in first_error_by_key if key in required_keys and key not in used_keys]
    if never_used_keys:
        raise first_error_by_key[never_used_keys[0]]
    return list(run_by_name.values())


def _is_for_hydra(argument: str) -> bool:
    return argument.lstrip("+~").startswith(("hydra.", "hydra/"))


def _combinations(grids: Grids, composer: Composer) -> Iterator[dict[str, Any]]:
    """Yield each combination of the grids' values, as a dictionary with one value for each key.

    A combination with `condition=each` is replaced by one combination for each condition of its data, such as
    `eyes_open` and `eyes_closed`. The conditions are looked up once for all combinations on the same data.
    """
    conditions_by_data_key: dict[str, list[str]] = {}
    points_of_all_grids = chain.from_iterable(_grid_points(grid) for grid in grids)
    for value_by_key in points_of_all_grids:
        if value_by_key.get("condition") != "each":
            yield value_by_key
            continue
        config, _unused_keys = composer.compose(value_by_key)
        data_key = config.data_key()  # equal for configs on the same data
        if data_key not in conditions_by_data_key:
            conditions_by_data_key[data_key] = _conditions_or_all(config)
        for condition in conditions_by_data_key[data_key]:
            yield value_by_key | {"condition": condition}


def _grid_points(grid: Sequence[Override]) -> Iterator[dict[str, Any]]:
    """Yield each combination of one grid's values, as a dictionary with one value for each key."""
    keys = [override.key for override in grid]
    for combination in product(*(override.values for override in grid)):
        yield dict(zip(keys, combination, strict=True))


def _conditions_or_all(config: RunConfig) -> list[str]:
    """Return the conditions that all of the run's datasets have, or `["all"]` if there are none."""
    names = conditions(config.data_settings())
    return names if names else ["all"]


def _flags_that_repeat(options: Options, base: Path | None) -> tuple[str, ...]:
    """Return the `--config-dir` and `--config` flags, with their values, that are needed to repeat any of the runs."""
    flags = []
    for folder in options.config_dirs:
        flags += ["--config-dir", str(folder)]
    if base:
        flags += ["--config", str(base.resolve())]
    return tuple(flags)


def _overrides_that_repeat(
    config: RunConfig, value_by_key: Mapping[str, Any], unused_keys: Collection[str]
) -> tuple[str, ...]:
    """Return the arguments that ask for this one run, without those that have no effect on it."""
    keys_without_effect = set(unused_keys)
    if config.states is None:  # none of the run's features uses microstates
        keys_without_effect.add("states")
    return tuple(format_override(key, value) for key, value in value_by_key.items() if key not in keys_without_effect)


def _sweep_name(grids: Grids) -> str:
    """Return a name for a sweep, such as `band × model 2025-01-31 14:05:00`.

    The name starts with the values of `label`, which a recipe sets to its own name. Without a label, it starts with
    the keys that have several values. It ends with the present time.
    """
    overrides = list(chain.from_iterable(grids))
    labels = [str(override.values[0]) for override in overrides if override.key == "label"]
    swept_keys = [override.key for override in overrides if len(override.values) > 1]
    title = ", ".join(dict.fromkeys(labels))  # each once, in their order
    if not title:
        title = " × ".join(dict.fromkeys(swept_keys))
    return f"{title} {datetime.now():%Y-%m-%d %H:%M:%S}".strip()

"""From a command's arguments to its runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.files import digest
from tinnibench._support.yaml_files import read_yaml
from tinnibench.config.compose import Composer
from tinnibench.config.options import Options
from tinnibench.config.overrides import Override, argument, parse_override
from tinnibench.config.recipes import load_recipe
from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError
from tinnibench.runs.origin import Origin
from tinnibench.sources.labels import conditions


@dataclass(frozen=True)
class Run:
    config: RunConfig
    origin: Origin

    @cached_property
    def name(self) -> str:
        """Names its failure, which may come before its result has a key."""
        return digest(self.config.model_dump(mode="json", exclude=set(keys_with(Trait.EXECUTION))))


@dataclass(frozen=True)
class Sweep:
    runs: list[Run]
    hydra: tuple[str, ...] = ()
    """The overrides that choose and set the launcher."""
    options: Options | None = None


def for_hydra(arguments: Sequence[str]) -> tuple[str, ...]:
    return tuple(own for own in arguments if own.lstrip("+~").startswith(("hydra.", "hydra/")))


def parsed(arguments: Sequence[str], options: Options, sweeping: bool) -> dict[str, tuple[Any, ...]]:
    found = (parse_override(own, options, sweeping) for own in arguments if own not in for_hydra(arguments))
    return {override.key: override.values for override in found}


def _combinations(grids: Sequence[Sequence[Override]], composer: Composer) -> Iterator[dict[str, Any]]:
    """`condition=each` stands for every condition that the dataset has."""
    known: dict[str, list[str]] = {}
    for grid in grids:
        for combination in product(*(override.values for override in grid)):
            values = dict(zip((override.key for override in grid), combination, strict=True))
            if values.get("condition") != "each":
                yield values
                continue
            config = composer.compose(values)[0]
            if config.data_key() not in known:
                known[config.data_key()] = conditions(config) or ["all"]
            yield from (values | {"condition": name} for name in known[config.data_key()])


def runs_of(
    grids: Sequence[Sequence[Override]],
    options: Options,
    required: Sequence[str] = (),
    base: Path | None = None,
    name: str | None = None,
) -> list[Run]:
    """Every combination once: an axis that does not apply makes no second run. Some run must use each `required` key."""
    composer = Composer(options, read_yaml(base) if base else None)
    flags = [text for folder in options.extra for text in ("--config-dir", str(folder))]
    flags += ["--config", str(base.resolve())] if base else []
    runs, used, refusals = dict[str, Run](), set[str](), dict[str, UserError]()
    for values in _combinations(grids, composer):
        config, unused = composer.compose(values)
        used |= set(values) - set(unused)
        refusals = unused | refusals
        idle = {*unused, *(["states"] if config.states is None else [])}
        overrides = tuple(argument(key, value) for key, value in values.items() if key not in idle)
        run = Run(config, Origin(overrides or ("dataset=simulated",)[: not base], name, tuple(flags)))
        runs.setdefault(run.name, run)
    for key, refusal in refusals.items():
        if key not in used and key in required:
            raise refusal
    return list(runs.values())


def expand(
    arguments: Sequence[str], sweeping: bool = False, config_dirs: Sequence[Path] = (), base: Path | None = None
) -> Sweep:
    options = Options(tuple(folder.resolve() for folder in config_dirs))
    given = parsed(arguments, options, sweeping)
    recipes = [load_recipe(str(name), options) for name in given.pop("experiment", ())]
    grids = [grid for recipe in recipes for grid in recipe.grids(given)] or [[Override(*own) for own in given.items()]]
    runs = runs_of(grids, options, list(given), base, sweep_name(grids) if sweeping else None)
    if len(runs) > 1 and not sweeping:
        raise UserError(f"That makes {len(runs)} runs. Add -m to do them all, or fix the keys that vary.")
    return Sweep(runs, for_hydra(arguments), options)


def describing(arguments: Sequence[str], config_dirs: Sequence[Path] = (), sweeping: bool = False) -> list[Run]:
    """For a command that reads data but splits none, so that `test_dataset` needs no `cv`."""
    crossing = ["cv=cross_dataset"] if any(own.lstrip("+").startswith("test_dataset=") for own in arguments) else []
    return expand([*crossing, *arguments], sweeping, config_dirs).runs


def sweep_name(grids: Sequence[Sequence[Override]]) -> str:
    labels = dict.fromkeys(str(o.values[0]) for grid in grids for o in grid if o.key == "label")
    swept = dict.fromkeys(o.key for grid in grids for o in grid if len(o.values) > 1)
    return f"{', '.join(labels) or ' × '.join(swept)} {datetime.now():%Y-%m-%d %H:%M:%S}".strip()

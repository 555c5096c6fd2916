"""Recipes: a paper's settings and its sweep, as one YAML file in `experiments/`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from tinnibench._support.folders import shipped, user_config_folder
from tinnibench._support.settings import Settings
from tinnibench._support.yaml_files import read_yaml
from tinnibench.config.options import Options, absolute
from tinnibench.config.overrides import Override
from tinnibench.errors import UserError, unknown

Values = Mapping[str, Any]
Grid = Mapping[str, Sequence[Any]]
"""Each key with the values that it takes."""


class RecipeFile(Settings):
    extends: str | None = None
    """A recipe to start from: its name in the same folder, or `paper/name`."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Keys as on the command line, each with one value."""
    sweep: dict[str, list[Any]] = Field(default_factory=dict)
    """Keys with several values; every combination is run."""
    cases: tuple[dict[str, Any], ...] = ()
    """Settings that go together; each is combined with the sweep."""
    corrections: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """What validity requires, by name and in order. They win over the rest of the recipe."""
    assumptions: tuple[str, ...] = ()
    """What we chose where the paper is silent."""


@dataclass(frozen=True)
class Recipe:
    name: str
    axes: Grid = field(default_factory=dict)
    cases: Sequence[Values] = ()
    corrections: Mapping[str, Values] = field(default_factory=dict)
    assumptions: Sequence[str] = ()

    def narrowed(self, given: Grid) -> "Recipe":
        """With these values in place of its own. Of its cases, those that have such values are kept."""
        cases = list(self.cases)
        for key, values in given.items():
            if all(any(key in case and case[key] == value for case in cases) for value in values):
                cases = [case for case in cases if key not in case or case[key] in values]
            else:
                cases = [{name: value for name, value in case.items() if name != key} for case in cases]
        return replace(self, axes={**self.axes, **given}, cases=cases)

    def grids(self, given: Grid) -> list[list[Override]]:
        """What the user gives wins over the corrections too."""
        own = self.narrowed(given)
        corrected = {
            key: [value] for step in self.corrections.values() for key, value in step.items() if key not in given
        }
        merged = [
            {"label": [self.name], **own.axes, **{k: [v] for k, v in case.items()}, **corrected}
            for case in own.cases or [{}]
        ]
        return [[Override(key, tuple(values)) for key, values in grid.items()] for grid in merged]


def experiment_folders(options: Options) -> list[Path]:
    """The user's come first."""
    roots = (*options.extra, user_config_folder(), Path.cwd())
    return list(dict.fromkeys(f.resolve() for f in (*(root / "experiments" for root in roots), shipped("experiments"))))


def recipe_files(options: Options) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for folder in reversed(experiment_folders(options)):
        found |= {f"{p.parent.name}/{p.stem}": p for p in folder.glob("*/[!.]*.yaml") if p.stem != "claims"}
    return dict(sorted(found.items()))


def load_recipe(name: str, options: Options, below: tuple[str, ...] = ()) -> Recipe:
    files = recipe_files(options)
    if name not in files:
        raise unknown("experiment", name, files)
    if name in below:
        raise UserError(f"The recipe {name} extends itself.")
    try:
        own = RecipeFile.parse(read_yaml(files[name]))
    except UserError as error:
        raise UserError(f"In {files[name]}: {error}") from None
    if not own.model_fields_set:
        raise UserError(f"{files[name]} is empty. A recipe needs `set`, `sweep`, `cases` or `extends`.")
    parent = own.extends if not own.extends or "/" in own.extends else f"{name.partition('/')[0]}/{own.extends}"
    base = load_recipe(parent, options, (*below, name)) if parent else Recipe(name)
    fixed = {key: [absolute(key.rpartition(".")[2], value, files[name].parent)] for key, value in own.set.items()}
    base = base.narrowed(fixed | own.sweep)
    return Recipe(
        name,
        base.axes,
        own.cases or base.cases,
        {**base.corrections, **own.corrections},
        [*base.assumptions, *own.assumptions],
    )

"""Recipes: a paper's settings and its sweep, as one YAML file in `experiments/`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from tinnibench._support.folders import shipped, user_config_folder
from tinnibench._support.settings import Settings
from tinnibench._support.yaml_files import read_yaml
from tinnibench.config.options import Options, with_absolute_path
from tinnibench.config.overrides import Override
from tinnibench.errors import UserError, unknown

Values = Mapping[str, Any]
"""Each key with one value."""
Grid = Mapping[str, Sequence[Any]]
"""Each key with the values that it takes. Every combination of them is a run."""


class RecipeFile(Settings):
    """The contents of one recipe's file."""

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
    """A recipe with all that it inherits. `RecipeFile` describes the cases, corrections and assumptions."""

    name: str
    """As in `experiment=PAPER/NAME`."""
    axes: Grid = field(default_factory=dict)
    """The keys of both `set` and `sweep`."""
    cases: Sequence[Values] = ()
    corrections: Mapping[str, Values] = field(default_factory=dict)
    assumptions: Sequence[str] = ()

    def narrowed(self, given: Grid) -> "Recipe":
        """Return the recipe with the given values in place of its own."""
        cases = list(self.cases)
        for key, values in given.items():
            cases = _narrowed_cases(cases, key, values)
        return replace(self, axes={**self.axes, **given}, cases=cases)

    def without(self, keys: Collection[str]) -> "Recipe":
        """Return the recipe without these keys in its axes and its cases."""
        cases = [_without_keys(case, keys) for case in self.cases]
        return replace(self, axes=_without_keys(self.axes, keys), cases=cases)

    def grids(self, given: Grid) -> list[list[Override]]:
        """Return the overrides of each case. The corrections win over the recipe, and what is `given` wins over both."""
        narrowed = self.narrowed(given)
        corrected: dict[str, Any] = {}
        for correction in self.corrections.values():
            corrected |= _without_keys(correction, given)
        cases = narrowed.cases if narrowed.cases else [{}]
        return [
            as_overrides({"label": [self.name], **narrowed.axes, **as_grid(case), **as_grid(corrected)})
            for case in cases
        ]


def as_grid(values: Values) -> dict[str, list[Any]]:
    """Return the grid in which each key takes its one value."""
    return {key: [value] for key, value in values.items()}


def as_overrides(grid: Grid) -> list[Override]:
    """Return an override for each key of a grid."""
    return [Override(key, tuple(values)) for key, values in grid.items()]


def _without_keys(settings: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in keys}


def _narrowed_cases(cases: Sequence[Values], key: str, values: Sequence[Any]) -> list[Values]:
    """Fit the cases to the values that are given for a key.

    If each value is that of some case, the values choose among the cases. If not, they replace the key in all cases.
    """
    values_in_cases = [case[key] for case in cases if key in case]
    if all(value in values_in_cases for value in values):
        return [case for case in cases if key not in case or case[key] in values]
    return [_without_keys(case, [key]) for case in cases]


def experiment_folders(options: Options) -> list[Path]:
    """Return the folders that hold papers' recipes and claims. The user's come first, and ours last."""
    roots = (*options.config_dirs, user_config_folder(), Path.cwd())
    folders = [root / "experiments" for root in roots]
    folders.append(shipped("experiments"))
    return list(dict.fromkeys(folder.resolve() for folder in folders))


def recipe_files(options: Options) -> dict[str, Path]:
    """Return each recipe's file, sorted by its `PAPER/NAME`. Of two with one name, the earlier folder's wins."""
    files = {}
    for folder in reversed(experiment_folders(options)):
        for path in folder.glob("*/[!.]*.yaml"):
            if path.stem != "claims":
                files[f"{path.parent.name}/{path.stem}"] = path
    return dict(sorted(files.items()))


def load_recipe(name: str, options: Options, children: tuple[str, ...] = ()) -> Recipe:
    """Read the recipe `PAPER/NAME`, over the one that it extends. `children` are those that extend it in turn."""
    files = recipe_files(options)
    if name not in files:
        raise unknown("experiment", name, files)
    if name in children:
        raise UserError(f"The recipe {name} extends itself.")
    path = files[name]
    content = _read_recipe_file(path)

    if content.extends:
        parent_name = _full_name(content.extends, beside=name)
        parent = load_recipe(parent_name, options, (*children, name))
    else:
        parent = Recipe(name)
    fixed = {key: with_absolute_path(key.rpartition(".")[2], value, path.parent) for key, value in content.set.items()}
    parent = parent.narrowed(as_grid(fixed) | content.sweep)
    return Recipe(
        name,
        axes=parent.axes,
        cases=content.cases if content.cases else parent.cases,
        corrections={**parent.corrections, **content.corrections},
        assumptions=[*parent.assumptions, *content.assumptions],
    )


def _read_recipe_file(path: Path) -> RecipeFile:
    try:
        content = RecipeFile.parse(read_yaml(path))
    except UserError as error:
        raise UserError(f"In {path}: {error}") from None
    if not content.model_fields_set:
        raise UserError(f"{path} is empty. A recipe needs `set`, `sweep`, `cases` or `extends`.")
    return content


def _full_name(name: str, beside: str) -> str:
    """Return `PAPER/NAME`. A name without a paper takes that of the recipe `beside`."""
    if "/" in name:
        return name
    paper = beside.partition("/")[0]
    return f"{paper}/{name}"

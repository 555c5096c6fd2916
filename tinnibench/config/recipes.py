"""Recipes: a paper's settings and its sweep, as one YAML file in `experiments/`.

- An *axis* is a key with the values that it takes, such as `band: [alpha, beta]`. Every combination of the axes is a
  run.
- A *case* is a set of values that go together, such as `{model: mlp, cv: epoch_holdout}`. Each case is combined with
  all axes.
- A *correction* is a named change that makes the paper's method valid, such as `split by subject: {cv:
  subject_kfold}`.
"""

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
from tinnibench.errors import UserError, unknown_name_error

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
        """Return a copy of the recipe in which each `given` key takes the given values in place of the recipe's own.

        If the cases set a given key, the given values either choose among the cases or replace the key in them; see
        `_narrowed_cases`.
        """
        cases = list(self.cases)
        for key, values in given.items():
            cases = _narrowed_cases(cases, key, values)
        return replace(self, axes={**self.axes, **given}, cases=cases)

    def without(self, keys: Collection[str]) -> "Recipe":
        """Return the recipe without these keys in its axes and its cases."""
        cases = [_without_keys(case, keys) for case in self.cases]
        return replace(self, axes=_without_keys(self.axes, keys), cases=cases)

    def grids(self, given: Grid) -> list[list[Override]]:
        """Return one list of overrides for each case; a recipe without cases gives one list.

        Each list holds the axes, the case's values and the corrections, and labels the runs with the recipe's name.
        The corrections win over the rest of the recipe. The `given` values, such as those of the command line, win
        over both.
        """
        narrowed_recipe = self.narrowed(given)
        corrected_values: dict[str, Any] = {}
        for correction in self.corrections.values():
            corrected_values |= _without_keys(correction, given)
        case_that_sets_nothing: Values = {}
        cases = narrowed_recipe.cases if narrowed_recipe.cases else [case_that_sets_nothing]
        overrides_of_each_case = []
        for case in cases:
            grid = {"label": [self.name], **narrowed_recipe.axes, **as_grid(case), **as_grid(corrected_values)}
            overrides_of_each_case.append(as_overrides(grid))
        return overrides_of_each_case


def as_grid(values: Values) -> dict[str, list[Any]]:
    """Return the grid in which each key takes its one value."""
    return {key: [value] for key, value in values.items()}


def as_overrides(grid: Grid) -> list[Override]:
    """Return an override for each key of a grid."""
    return [Override(key, tuple(values)) for key, values in grid.items()]


def _without_keys(settings: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in keys}


def _narrowed_cases(cases: Sequence[Values], key: str, values: Sequence[Any]) -> list[Values]:
    """Return the cases that remain when a key is given these values from outside the recipe.

    Take the cases `{model: svm_rbf, cv: loso}` and `{model: mlp, cv: epoch_holdout}`:

    - If each given value occurs in some case, the values choose among the cases. `model=mlp` keeps only the second
      case. A case that does not set the key is always kept.
    - Otherwise all cases are kept, but without the key, so that the given values apply. `model=logistic` gives `{cv:
      loso}` and `{cv: epoch_holdout}`.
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
    """Return each recipe's file, by the recipe's `PAPER/NAME` and sorted by it.

    If two folders hold a recipe of the same name, the user's wins over ours. A paper's `claims.yaml` is not a recipe.
    """
    path_by_name = {}
    for folder in reversed(experiment_folders(options)):
        for path in folder.glob("*/[!.]*.yaml"):
            if path.stem != "claims":
                path_by_name[f"{path.parent.name}/{path.stem}"] = path
    return dict(sorted(path_by_name.items()))


def load_recipe(name: str, options: Options, extending_recipes: tuple[str, ...] = ()) -> Recipe:
    """Read the recipe `PAPER/NAME`, and merge it with the recipe that it `extends`, if there is one.

    The recipe's own `set` and `sweep` win over its parent's, its cases replace the parent's, and its corrections and
    assumptions are added to the parent's. `extending_recipes` names the chain of recipes that led to this one, so that
    a cycle is noticed. Raises `UserError` for a cycle, an unknown name or an invalid file.
    """
    path_by_name = recipe_files(options)
    if name not in path_by_name:
        raise unknown_name_error("experiment", name, path_by_name)
    if name in extending_recipes:
        raise UserError(f"The recipe {name} extends itself.")
    path = path_by_name[name]
    content = _read_recipe_file(path)

    if content.extends:
        parent_name = _with_paper_name(content.extends, beside=name)
        parent = load_recipe(parent_name, options, (*extending_recipes, name))
    else:
        parent = Recipe(name)  # an empty recipe, so that nothing is inherited
    fixed_values = _with_absolute_paths(content.set, start=path.parent)
    axes_of_this_file = as_grid(fixed_values) | content.sweep
    merged = parent.narrowed(axes_of_this_file)  # the parent, with this file's values in place of its own
    return Recipe(
        name,
        axes=merged.axes,
        cases=content.cases if content.cases else merged.cases,
        corrections={**parent.corrections, **content.corrections},
        assumptions=[*parent.assumptions, *content.assumptions],
    )


def _with_absolute_paths(values: Values, start: Path) -> dict[str, Any]:
    """Return the values with each path, such as `dataset.path`, made absolute as seen from the folder `start`."""
    absolute_values = {}
    for key, value in values.items():
        setting = key.rpartition(".")[2]  # `path` for `dataset.path`
        absolute_values[key] = with_absolute_path(setting, value, start)
    return absolute_values


def _read_recipe_file(path: Path) -> RecipeFile:
    """Parse one recipe's file. Raises `UserError`, with the file's path, if the file is invalid or empty."""
    try:
        content = RecipeFile.parse(read_yaml(path))
    except UserError as error:
        raise UserError(f"In {path}: {error}") from None
    if not content.model_fields_set:
        raise UserError(f"{path} is empty. A recipe needs `set`, `sweep`, `cases` or `extends`.")
    return content


def _with_paper_name(name: str, beside: str) -> str:
    """Return a recipe's name as `PAPER/NAME`. The name `main` beside `li2022/table3` gives `li2022/main`."""
    if "/" in name:
        return name
    paper = beside.partition("/")[0]
    return f"{paper}/{name}"

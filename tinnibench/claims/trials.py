"""The runs that test a claim: its recipe as published and under each correction, or on shuffled labels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.claims.adaptation import adapt
from tinnibench.claims.papers import Claim, Paper
from tinnibench.config.options import Options
from tinnibench.config.overrides import argument
from tinnibench.config.recipes import Grid, Recipe, load_recipe, recipe_files
from tinnibench.config.run_config import RunConfig
from tinnibench.sources.labels import label_cohort
from tinnibench.sweeps.expand import Run, runs_of

PUBLISHED = "as published"
_DATASETS = keys_with(Trait.DATASET)


@dataclass(frozen=True)
class Trial:
    paper: Paper
    claim: Claim
    kind: Literal["rerun", "nothing"]
    stages: dict[str, list[Run]]
    """The recipe as published, then after each correction in turn; for `nothing`, one stage a shuffle."""
    data: str
    data_kind: str
    stand_in: bool
    adapted: list[str]
    assumptions: Sequence[str]

    def is_as_published(self, stage: str) -> bool:
        """Whether a stage shows the paper's own protocol. The last stage of a rerun never does: it decides the verdict."""
        return self.kind == "nothing" or (stage == PUBLISHED and len(self.stages) > 1)


@dataclass
class Designer:
    options: Options
    given: Grid
    """The user's own settings, which win over the recipes'."""
    workspace: Workspace
    paper_data: bool = False
    """The user vouches that the recordings are the paper's."""
    _known: dict[str, Any] = field(default_factory=dict)

    def _recipe(self, paper: Paper, claim: Claim, ending: str = "") -> Recipe:
        name = f"{paper.name}/{claim.recipe}{ending}"
        if name not in self._known:
            exists = not ending or name in recipe_files(self.options)
            self._known[name] = load_recipe(name, self.options) if exists else Recipe(name)
        recipe: Recipe = self._known[name]
        return recipe.narrowed({key: [value] for key, value in claim.settings.items()} | claim.over)

    def _runs(self, recipe: Recipe, given: Grid, first: bool = False) -> list[Run]:
        grids = recipe.grids(given)
        if first:
            grids = [[replace(own, values=own.values[:1]) for own in grids[0]]]
        return runs_of(grids, self.options, name=f"claims {recipe.name.partition('/')[0]}")

    def _data(self, config: RunConfig) -> tuple[str, str]:
        bare = config.changed(condition=None, target="group")
        labelled = self.workspace.remember(f"any labels {bare.data_key()}", lambda: label_cohort(bare, strict=False))
        return labelled.title, labelled.kind

    def _adapted(self, config: RunConfig, stand_in: bool) -> Grid:
        key = f"adapted {digest(config.data_key(), config.preprocess, config.features, stand_in)}"
        found = self.workspace.remember(key, lambda: adapt(config, self.workspace, stand_in))
        return {name: [value] for name, value in found.items() if name not in self.given}

    def _changes(self, adapted: Grid) -> list[str]:
        """How the method departs from the recipe."""
        own = {
            key: values
            for key, values in self.given.items()
            if key.partition(".")[0] not in keys_with(Trait.DATASET | Trait.EXECUTION)
        }
        return [
            argument(key, values[0] if len(values) == 1 else list(values)) for key, values in {**adapted, **own}.items()
        ]

    def rerun(self, paper: Paper, claim: Claim) -> Trial:
        recipe, corrected = self._recipe(paper, claim), self._recipe(paper, claim, "_corrected")
        config = self._runs(recipe, self.given, first=True)[0].config
        data, kind = self._data(config)
        replaced = any(
            key.partition(".")[0] in _DATASETS and not key.endswith(("path", "participants", "skip_unreadable"))
            for key in self.given
        )
        stand_in = kind == "simulated" or not (self.paper_data or (paper.cohorts[claim.cohort].public and not replaced))
        adapted = self._adapted(config, stand_in)
        stages, steps = {PUBLISHED: self._runs(recipe, {**adapted, **self.given})}, list(corrected.corrections.items())
        for count, (name, _) in enumerate(steps, start=1):
            own = replace(recipe, name=corrected.name, corrections=dict(steps[:count]))
            stages[name] = self._runs(own, {**adapted, **self.given})
        return Trial(paper, claim, "rerun", stages, data, kind, stand_in, self._changes(adapted), recipe.assumptions)

    def nothing(self, paper: Paper, claim: Claim, shuffles: int) -> Trial:
        """Where the recipe needs a second dataset and the user names none, the two halves of theirs serve."""
        recipe, given = self._recipe(paper, claim), {"dataset": ["simulated"], **self.given}
        keys = {override.key for grid in recipe.grids({}) for override in grid}
        subsets = [
            key for key in keys if ".where." in key and key not in given
        ]  # they mean nothing once labels are shuffled
        recipe = replace(
            recipe,
            axes={key: values for key, values in recipe.axes.items() if key not in subsets},
            cases=[{key: value for key, value in case.items() if key not in subsets} for case in recipe.cases],
        )
        for second in {"test_dataset", "pool"} & keys - set(given):
            same = {
                second + key.removeprefix("dataset"): v
                for key, v in given.items()
                if key.partition(".")[0] == "dataset"
            }
            given |= same | {"dataset.half": [1], f"{second}.half": [2]}
        config = self._runs(recipe, given, first=True)[0].config
        if config.dataset.target.endswith("Simulated"):  # the same people under every shuffle
            given = {f"{key}.seed": [0] for key in _DATASETS} | given
        adapted = self._adapted(config, stand_in=True)
        stages = {
            f"shuffle {seed + 1}": self._runs(recipe, {**adapted, **given, "shuffle_labels": [True], "seed": [seed]})
            for seed in range(shuffles)
        }
        notes = [*self._changes(adapted), *(f"without {key}" for key in sorted(subsets))]
        return Trial(paper, claim, "nothing", stages, *self._data(config), True, notes, recipe.assumptions)

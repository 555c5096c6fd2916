"""Design the runs that test a claim: its recipe as published and under each correction, or with shuffled labels."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal

from tinnibench._support.config_keys import Trait, keys_with, top_key
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.claims.adaptation import adapt
from tinnibench.claims.papers import Claim, Paper
from tinnibench.config.options import Options
from tinnibench.config.overrides import format_override
from tinnibench.config.recipes import Grid, Recipe, as_grid, load_recipe, recipe_files
from tinnibench.config.run_config import RunConfig
from tinnibench.sources.labels import label_cohort
from tinnibench.sweeps.expand import Run, compose_runs

PUBLISHED = "as published"
"""The name of a rerun's first stage."""
_DATASET_KEYS = keys_with(Trait.DATASET)
_SECOND_DATASET_KEYS = tuple(key for key in _DATASET_KEYS if key != "dataset")
_SAME_DATASET_ENDINGS = ("path", "participants", "skip_unreadable")
"""The endings of those settings of a dataset that say where or how to read it, and so leave it the same dataset."""


@dataclass(frozen=True)
class Trial:
    """The runs that test one claim on one dataset."""

    paper: Paper
    claim: Claim
    kind: Literal["rerun", "nothing"]
    """`nothing` is the published protocol with shuffled labels."""
    stages: dict[str, list[Run]]
    """The recipe as published, then after each correction in turn; for `nothing`, one stage for each shuffle."""
    data: str
    """The title of the data that it runs on."""
    data_kind: str
    """A key of `tracking.record.DATA_KINDS`, such as `simulated`."""
    stand_in: bool
    """Whether the data are other than the paper's own."""
    adapted: list[str]
    """How the method departs from the recipe, mostly as `key=value`."""
    assumptions: Sequence[str]
    """What the recipe chooses where the paper is silent."""

    @property
    def runs(self) -> list[Run]:
        """The runs of all stages, in their order."""
        return list(chain.from_iterable(self.stages.values()))

    def is_as_published(self, stage: str) -> bool:
        """Tell whether a stage shows the paper's own protocol.

        The last stage of a rerun never does: it decides the verdict.
        """
        return self.kind == "nothing" or (stage == PUBLISHED and len(self.stages) > 1)


@dataclass
class TrialDesigner:
    """Makes a trial for a claim from its paper's recipe and the user's settings."""

    options: Options
    user_settings: Grid
    """They win over the recipes' settings."""
    workspace: Workspace
    paper_data: bool = False
    """The user states that the recordings are the paper's."""
    _recipes: dict[str, Recipe] = field(default_factory=dict)
    """Those that were loaded so far, by name."""

    def rerun(self, paper: Paper, claim: Claim) -> Trial:
        """Design a trial with a stage for the recipe as published, and a stage for each correction that is added."""
        recipe = self._published_recipe(paper, claim)
        corrected = self._corrected_recipe(paper, claim)
        config = self._first_config(recipe, self.user_settings)
        data, data_kind = self._title_and_kind_of_data(config)
        stand_in = data_kind == "simulated" or not self._is_paper_data(paper, claim)
        adaptations = self._adaptations(config, stand_in)
        settings = {**adaptations, **self.user_settings}

        stages = {PUBLISHED: self._runs(recipe, settings)}
        corrections_so_far = {}
        for name, correction in corrected.corrections.items():
            corrections_so_far[name] = correction
            partly_corrected = replace(recipe, name=corrected.name, corrections=dict(corrections_so_far))
            stages[name] = self._runs(partly_corrected, settings)
        departures = self._departures(adaptations)
        return Trial(paper, claim, "rerun", stages, data, data_kind, stand_in, departures, recipe.assumptions)

    def with_shuffled_labels(self, paper: Paper, claim: Claim, shuffles: int) -> Trial:
        """Design a trial of the published protocol with shuffled labels, on the user's data or else simulated ones."""
        recipe = self._published_recipe(paper, claim)
        recipe_keys = _keys_of(recipe)
        settings: Grid = {"dataset": ["simulated"], **self.user_settings}
        # Subsets of the subjects mean nothing once labels are shuffled.
        subset_keys = sorted(key for key in recipe_keys if ".where." in key and key not in settings)
        recipe = recipe.without(subset_keys)
        settings = _with_halves_as_second_dataset(settings, recipe_keys)
        config = self._first_config(recipe, settings)
        if config.dataset.target.endswith("Simulated"):  # the same people under every shuffle
            fixed_seeds = {f"{key}.seed": [0] for key in _DATASET_KEYS}
            settings = {**fixed_seeds, **settings}
        adaptations = self._adaptations(config, stand_in=True)

        stages = {}
        for seed in range(shuffles):
            shuffled = {**adaptations, **settings, "shuffle_labels": [True], "seed": [seed]}
            stages[f"shuffle {seed + 1}"] = self._runs(recipe, shuffled)
        departures = self._departures(adaptations) + [f"without {key}" for key in subset_keys]
        data, data_kind = self._title_and_kind_of_data(config)
        return Trial(
            paper,
            claim,
            "nothing",
            stages,
            data,
            data_kind,
            stand_in=True,
            adapted=departures,
            assumptions=recipe.assumptions,
        )

    def _published_recipe(self, paper: Paper, claim: Claim) -> Recipe:
        """Return the claim's recipe, narrowed to the runs that the claim is about."""
        name = f"{paper.name}/{claim.recipe}"
        if name not in self._recipes:
            self._recipes[name] = load_recipe(name, self.options)
        return self._recipes[name].narrowed(as_grid(claim.settings) | claim.over)

    def _corrected_recipe(self, paper: Paper, claim: Claim) -> Recipe:
        """Return the recipe that lists the corrections. Where the paper has none, an empty one stands in."""
        name = f"{paper.name}/{claim.recipe}_corrected"
        if name not in self._recipes:
            exists = name in recipe_files(self.options)
            self._recipes[name] = load_recipe(name, self.options) if exists else Recipe(name)
        return self._recipes[name]

    def _runs(self, recipe: Recipe, settings: Grid) -> list[Run]:
        paper_name = recipe.name.partition("/")[0]
        return compose_runs(recipe.grids(settings), self.options, sweep_name=f"claims {paper_name}")

    def _first_config(self, recipe: Recipe, settings: Grid) -> RunConfig:
        """Return the config of a recipe's first run, without composing the others."""
        first_grid = recipe.grids(settings)[0]
        first_values = [replace(override, values=override.values[:1]) for override in first_grid]
        return compose_runs([first_values], self.options)[0].config

    def _title_and_kind_of_data(self, config: RunConfig) -> tuple[str, str]:
        """Look the data up without the recipe's condition and target, which they may lack."""
        everyone = config.changed(condition=None, target="group").data_settings()
        labelled = self.workspace.remember(
            f"any labels {everyone.data_key()}", lambda: label_cohort(everyone, strict=False)
        )
        return labelled.title, labelled.kind

    def _is_paper_data(self, paper: Paper, claim: Claim) -> bool:
        """Tell whether the user says so, or has left the recipe's public dataset in place."""
        replaces_dataset = any(
            top_key(key) in _DATASET_KEYS and not key.endswith(_SAME_DATASET_ENDINGS) for key in self.user_settings
        )
        return self.paper_data or (paper.cohorts[claim.cohort].public and not replaces_dataset)

    def _adaptations(self, config: RunConfig, stand_in: bool) -> Grid:
        """Return the changes that the data need, except to keys that the user has set."""
        memo_key = f"adapted {digest(config.data_key(), config.preprocess, config.features, stand_in)}"
        changes = self.workspace.remember(memo_key, lambda: adapt(config, self.workspace, stand_in))
        return {key: [value] for key, value in changes.items() if key not in self.user_settings}

    def _departures(self, adaptations: Grid) -> list[str]:
        """List how the method departs from the recipe: the adaptations, and the user's settings of the method."""
        not_of_method = keys_with(Trait.DATASET | Trait.EXECUTION)
        of_method = {key: values for key, values in self.user_settings.items() if top_key(key) not in not_of_method}
        departures = []
        for key, values in {**adaptations, **of_method}.items():
            value = values[0] if len(values) == 1 else list(values)
            departures.append(format_override(key, value))
        return departures


def _keys_of(recipe: Recipe) -> set[str]:
    """Return all keys that a recipe sets in any of its runs."""
    return {override.key for override in chain.from_iterable(recipe.grids({}))}


def _with_halves_as_second_dataset(settings: Grid, recipe_keys: Collection[str]) -> Grid:
    """Where the recipe needs a second dataset and the user names none, let the two halves of theirs serve."""
    completed: dict[str, Sequence[Any]] = dict(settings)
    for second in _SECOND_DATASET_KEYS:
        if second not in recipe_keys or second in settings:
            continue
        for key, values in settings.items():
            if top_key(key) == "dataset":
                completed[second + key.removeprefix("dataset")] = values
        completed["dataset.half"] = [1]
        completed[f"{second}.half"] = [2]
    return completed

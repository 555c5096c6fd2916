"""One run's settings, typed. `from_tree` and `tree` lead from and to the nested form of `config.yaml`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.settings import Component, Settings
from tinnibench.errors import UserError
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.splits import CrossDataset, Scheme
from tinnibench.evaluation.steps import Steps
from tinnibench.evaluation.tuning import Tune
from tinnibench.features.contract import build_features
from tinnibench.preprocessing.settings import Band, Preprocess
from tinnibench.sources.settings import DataSettings, FeatureSettings

COMPONENTS = keys_with(Trait.COMPONENT)
JOINABLE = keys_with(Trait.JOINABLE)
SETTINGS: dict[str, type[Settings]] = {"preprocess": Preprocess, "band": Band, "steps": Steps, "tune": Tune}
SIGNAL_KEYS = keys_with(Trait.SIGNAL)


class RunConfig(DataSettings):
    """All settings of one run."""

    preprocess: Preprocess = Field(default_factory=Preprocess)
    """Cleaning and epochs."""
    band: tuple[Band, ...] = Field((Band(),), min_length=1)
    """One band, or several joined by `+`."""
    states: int | None = Field(4, ge=2, le=12)
    """The number of microstates, for the features that use them."""
    features: tuple[Component, ...] = Field(min_length=1)
    """One feature set, or several joined by `+`."""
    rows: Literal["epoch", "recording"] = "epoch"
    """One row of features for each epoch (in a table, each row as it is), or one for each recording."""
    steps: Steps = Field(default_factory=Steps)
    """Scaling, ranking and PCA inside each fold."""
    model: Component
    """The classifier."""
    subject_weights: bool = True
    """Each subject weighs the same in training, however long their recordings."""
    class_weights: bool = True
    """Each class weighs the same in training."""
    cv: Component
    """How rows are split into folds."""
    tune: Tune | None = None
    """Nested tuning."""
    shuffle_labels: bool = False
    """Deal the labels out again between whole subjects, to see what the protocol scores on nothing."""
    controls: tuple[Literal["permutation", "leakage_gap", "covariates", "datasets", "all", "none"], ...] = ()
    """Checks to add to the run: any of `permutation`, `leakage_gap`, `covariates` and `datasets`, or `all`."""
    permutations: int = Field(199, ge=1)
    """How many shuffles the permutation test fits."""
    seed: int = Field(0, ge=0, lt=2**32)
    """Fixes everything that is random."""
    label: str | None = None
    """A name to find the run by; a recipe sets its own."""
    n_jobs: int = Field(1, ge=-1)
    """Processes inside one run; -1 for all cores."""
    runs_per_job: int = Field(50, ge=1)
    """A launcher's job takes up to this many runs that share their features."""
    figures: bool = True
    """Draw the run's figures; `tinnibench figures` can do it later."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.n_jobs == 0:
            raise UserError("n_jobs=0 is not valid. Use 1 or more, or -1 for all cores.")
        if len(self.band) > 1 and len({band.name for band in self.band}) < len(self.band):
            raise UserError("band joins one band with itself.")
        return self

    def data_settings(self) -> DataSettings:
        """Return the settings that say who takes part, without the others."""
        return DataSettings.model_construct(**{name: getattr(self, name) for name in DataSettings.model_fields})

    def feature_settings(self) -> FeatureSettings:
        """Return the settings that say which features are computed."""
        return FeatureSettings(self.features, self.band, self.rows)

    def scheme(self) -> Scheme:
        scheme: Scheme = self.cv.build_as(Scheme, "cv")
        return scheme

    def learner(self) -> Learner:
        return Learner(self.model, self.steps, self.subject_weights, self.class_weights, self.seed)

    def with_states(self, states: int | None) -> "RunConfig":
        sets = [c.with_settings(states=states) if "states" in c.settings else c for c in self.features]
        return self.changed(features=sets, states=states)

    def completed(self) -> "RunConfig":
        """Checked, with every default written out and the axes that don't apply removed."""

        def finish(component: Component, key: str) -> Component:
            shared = {"seed": self.seed, "states": self.states}
            taken = {name: shared[name] for name in component.accepted() or () if shared.get(name) is not None}
            return component.changed(settings=taken | component.settings).completed(key)

        crosses = isinstance(self.scheme(), CrossDataset)
        if crosses and self.test_dataset is None:
            raise UserError("cv=cross_dataset needs a second dataset. Add test_dataset=NAME to the command.")
        features = [finish(component, "features") for component in self.features]
        built = [build_features(component) for component in features]
        states = [
            c.settings["states"]
            for c, f in zip(features, built, strict=True)
            if f.uses_states or ("states" in c.settings and not hasattr(f, "states"))
        ]
        several = bool(self.pool or crosses)
        if "datasets" in self.controls and not several:
            raise UserError("controls=datasets needs several datasets. Add pool=[NAME] or cv=cross_dataset.")
        offered = ["permutation", "leakage_gap", "covariates", *["datasets"] * several]
        controls = [name for name in offered if {name, "all"} & set(self.controls)]
        config = self.changed(
            controls=controls,
            permutations=self.permutations
            if "permutation" in controls
            else RunConfig.model_fields["permutations"].default,
            dataset=finish(self.dataset, "dataset"),
            test_dataset=finish(self.test_dataset, "test_dataset") if self.test_dataset and crosses else None,
            pool=[finish(component, "pool") for component in self.pool],
            features=features,
            preprocess=Preprocess() if self.on_table else self.preprocess,
            band=(Band(),) if self.on_table or all(family.own_bands for family in built) else self.band,
            cv=self.cv.completed("cv"),
            condition=None if self.condition == "all" else self.condition,
        )
        return config.with_states(states[0]) if states else config.with_states(4).changed(states=None)

    def tree(self) -> dict[str, Any]:
        tree = self.model_dump(mode="json")
        for key in COMPONENTS:
            tree[key] = [_node(c) for c in tree[key]] if key in JOINABLE else tree[key] and _node(tree[key])
        if self.on_table:
            del tree["preprocess"], tree["band"]
        return tree

    @classmethod
    def from_tree(cls, tree: Mapping[str, Any]) -> "RunConfig":
        values = dict(tree)
        for key in {*COMPONENTS, *SETTINGS} & {key for key, value in values.items() if value is not None}:
            nodes = values[key] if isinstance(values[key], list) else [values[key]]
            if not all(isinstance(node, Mapping) for node in nodes):
                raise UserError(f"{key} must hold settings, as in {key}.NAME=VALUE; it is {values[key]}.")
            parsed = [component(node, key) if key in COMPONENTS else SETTINGS[key].parse(node, key) for node in nodes]
            values[key] = parsed if key in JOINABLE else parsed[0]
        return cls.parse(values).completed()


def component(node: Mapping[str, Any], key: str) -> Component:
    settings = {name: value for name, value in node.items() if name not in ("_name_", "_target_", "_folder_")}
    if "_target_" not in node:
        raise UserError(f"{key}={node.get('_name_')} has no _target_. Add one, or inherit it with `defaults: [NAME]`.")
    folder = Path(node["_folder_"]) if node.get("_folder_") else None
    return Component(
        name=node.get("_name_", node["_target_"]), target=node["_target_"], settings=settings, folder=folder
    )


def _node(dumped: dict[str, Any]) -> dict[str, Any]:
    folder = {"_folder_": dumped["folder"]} if dumped["folder"] else {}
    return {"_name_": dumped["name"], "_target_": dumped["target"], **folder, **dumped["settings"]}

"""The settings that a source of rows is given, beside `Preprocess`. It sees none of a run's other settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pydantic import field_validator

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.files import digest
from tinnibench._support.settings import Component, Settings
from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.dataset import Dataset
from tinnibench.errors import UserError
from tinnibench.preprocessing.settings import Band


class ChosenDataset(NamedTuple):
    """One of a run's datasets."""

    key: str
    """The key that sets it: `dataset`, `pool` or `test_dataset`."""
    choice: Component
    """The name and the settings that the user chose."""
    dataset: Dataset
    """The dataset that is built from them."""


class DataSettings(Settings):
    """Who takes part in a run, and what is predicted of them."""

    dataset: Component
    """The recordings, or a table of features."""
    test_dataset: Component | None = None
    """A second dataset, for `cv=cross_dataset`."""
    pool: tuple[Component, ...] = ()
    """Further datasets to join with `dataset`."""
    target: str = "group"
    """What to predict: any column of the participants table, `condition` or `visit`."""
    condition: str | None = None
    """Take only the recordings of this condition; by default all."""
    keep_duplicates: bool = False
    """Keep copies of one recording under several ids, which makes the run leaky."""
    equal_ids: Literal["same", "distinct"] | None = None
    """Whether equal ids in several datasets are the `same` people, as at baseline and follow-up, or `distinct`."""
    same_people: tuple[tuple[str, ...], ...] = ()
    """Ids that are one person, as in `same_people=[[P01,P17],[P02,P40]]`; with several datasets, `DATASET/ID`."""
    distinct_people: bool = False
    """State that ids with alike signals are different people. The statement is shown with the result."""

    @field_validator("same_people", mode="before")
    @classmethod
    def _require_two_ids_a_person(cls, groups: Any) -> Any:
        for group in groups:
            if not isinstance(group, list | tuple) or len({str(name) for name in group}) < 2:
                raise UserError(
                    "same_people needs a list of two or more ids for each person, "
                    "as in 'same_people=[[P01,P17],[P02,P40]]'."
                )
        return groups

    @property
    def on_table(self) -> bool:
        """Whether the rows come from a table of features rather than from recordings."""
        return holds_features(self.dataset)

    def datasets(self) -> list[ChosenDataset]:
        """Build the datasets. The test dataset is last."""
        choices = [("dataset", self.dataset)]
        choices += [("pool", choice) for choice in self.pool]
        if self.test_dataset:
            choices.append(("test_dataset", self.test_dataset))
        return [ChosenDataset(key, choice, choice.build_as(Dataset, key)) for key, choice in choices]

    def datasets_by_name(self, names: Sequence[str]) -> dict[str, Dataset]:
        """Build the datasets, and return them under the `names` that results give them (`Labelled.names`)."""
        return {name: chosen.dataset for name, chosen in zip(names, self.datasets(), strict=True)}

    def dataset_keys(self, names: Sequence[str]) -> dict[str, DatasetKey]:
        """Return the start of each dataset's settings, by the `names` that results give the datasets (`Labelled.names`).

        The start is `dataset`, `test_dataset`, `pool`, or `pool.NAME` if several datasets are pooled. Each `DatasetKey`
        also holds the dataset's present `exclude`, so that a message can offer to extend it.
        """
        key_by_name = {}
        for name, (key, choice, dataset) in zip(names, self.datasets(), strict=True):
            is_one_of_several_pooled = key == "pool" and len(self.pool) > 1
            full_key = f"pool.{choice.name}" if is_one_of_several_pooled else key
            key_by_name[name] = DatasetKey(full_key, dataset.exclude)
        return key_by_name

    def statements(self) -> dict[str, Any]:
        """Return the settings that state who is who, such as `equal_ids`, leaving out those that are not given."""
        return {name: getattr(self, name) for name in keys_with(Trait.STATEMENT) if getattr(self, name)}

    def data_key(self) -> str:
        """Return a digest that is equal for runs that have the same people in the same classes."""
        return digest(self.dataset, self.test_dataset, self.pool, self.target, self.condition, self.statements())


@dataclass(frozen=True)
class FeatureSettings:
    """Which features a run computes."""

    feature_sets: tuple[Component, ...]
    """The run's `features`: one feature set, or several to be joined."""
    bands: tuple[Band, ...]
    """The run's `band`: one frequency band, or several to be joined."""
    rows: Literal["epoch", "recording"]
    """The run's `rows`: whether each epoch gives a row, or each recording."""


def holds_features(dataset: Component) -> bool:
    """Tell whether a choice of dataset is a table of features."""
    return bool(getattr(dataset.resolve(), "holds_features", False))

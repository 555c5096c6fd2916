"""Word the next step for each confound. A step names no subject and no path, and its settings work as printed."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.cohort import Conflict
from tinnibench.datasets.covariate_columns import Covariate, Unit

_LEAST_SUBJECTS_PER_GROUP = 2  # no cross-validation works with fewer
_DEFAULT_FOLDS = 5


class SharedLevel(NamedTuple):
    """A category, such as a site, in which every group has subjects."""

    name: str
    smallest_group: int
    """The number of subjects that the smallest group has in it."""

    def advice(self, setting: str) -> str:
        """Return the `setting` that keeps this category alone, with what else a run on so many subjects needs."""
        if self.smallest_group < _DEFAULT_FOLDS:
            setting += " cv=loso"
        return f"{setting} (the smallest group then has {self.smallest_group} subjects)"


def shared_level(levels: Sequence[Collection[str]], labels: Sequence[str]) -> SharedLevel | None:
    """Return the category whose smallest group is largest, if that can be scored.

    `levels` has each unit's categories, and `labels` its class.
    """
    group_sizes: dict[str, dict[str, int]] = defaultdict(lambda: dict.fromkeys(labels, 0))
    for levels_of_unit, label in zip(levels, labels, strict=True):
        for level in levels_of_unit:
            group_sizes[level][label] += 1
    candidates = [SharedLevel(level, min(group_sizes[level].values())) for level in sorted(group_sizes)]
    usable = [candidate for candidate in candidates if candidate.smallest_group >= _LEAST_SUBJECTS_PER_GROUP]
    return max(usable, key=lambda candidate: candidate.smallest_group, default=None)


def nothing_shared(noun: str) -> str:
    """Return the step for groups that have no site, condition or the like in common."""
    return (
        f"No {noun} has two or more subjects of every group, so no setting can remove this. "
        f"Add data in which the groups have the same {noun}."
    )


def _shared_value(values: Sequence[object], labels: Sequence[str]) -> SharedLevel | None:
    """Return the `shared_level` of units that each have one category, or None for an unknown one."""
    return shared_level([[] if value is None else [str(value)] for value in values], labels)


def _covariate_control(topic: str) -> str:
    return f"Run with controls=covariates to test whether the predictions follow {topic}."


def _keeping_setting(covariate: Covariate, level: str, units: Sequence[Unit], key: DatasetKey) -> str | None:
    """Return the `where` setting that keeps one category, in all of the table's spellings.

    There is none if the covariate comes from several columns, or if a person's rows disagree on it.
    """
    if len(covariate.columns) != 1:
        return None
    column = covariate.columns[0]
    spellings = set()
    for unit, value in zip(units, covariate.values, strict=True):
        cells = [entry.attributes.get(column) for entry in unit]
        if any(isinstance(cell, Conflict) for cell in cells):
            return None
        if str(value) == level and cells[0]:
            spellings.add(cells[0])
    return key.where(column, sorted(spellings)) if spellings else None


def personal_step(
    covariate: Covariate, topic: str, units: Sequence[Unit], labels: Sequence[str], key: DatasetKey
) -> str:
    """Return the step for age, sex, hearing loss or site. `units` and `labels` are those of one dataset."""
    if covariate.name not in ("sex", "site"):
        return _covariate_control(topic)
    shared = _shared_value(covariate.values, labels)
    if shared is None:
        return nothing_shared(topic)
    if covariate.name == "site":
        step = "Judge by auroc_within_site, which compares subjects of the same site."
    else:
        step = _covariate_control(topic)
    setting = _keeping_setting(covariate, shared.name, units, key)
    if setting:
        step += f" Or take one {topic} with {shared.advice(setting)}."
    return step


def measured_step(name: str, topic: str, values: pd.Series, labels: Sequence[str], key: DatasetKey) -> str:
    """Return the step for a covariate that was measured in the data themselves.

    `name` is a column of `recording_covariates`, or `row_count`. `values` and `labels` are those of one dataset.
    """
    if name in ("rate", "channels"):
        if _shared_value(values.tolist(), labels) is None:
            return nothing_shared(topic)
        return (
            f"The equipment may differ too. Keep one {topic}: find the other recordings with "
            f"`tinnibench inspect --recordings`, and add them to {key.key}.exclude."
        )
    steps = {
        "length": f"{_covariate_control('the recording length')} preprocess.seconds takes the same length from everyone.",
        "row_count": _covariate_control("the number of rows"),
        "amplitude": "Check that the score holds with preprocess.zscore=channel, which removes each recording's scale.",
        "mains_50": _mains_step(50),
        "mains_60": _mains_step(60),
    }
    return steps[name]


def _mains_step(hertz: int) -> str:
    return (
        f"Check that the score holds with preprocess.notch={hertz}. "
        "If the groups were recorded in different rooms or on different equipment, no filter removes that."
    )


def dataset_step(datasets: Sequence[str], labels: Sequence[str]) -> str:
    """Return the step for groups that come from different datasets. Both arguments have an item for each unit."""
    control = "Run with controls=datasets to test whether the features differ between the datasets."
    if _shared_value(datasets, labels) is None:
        return f"{nothing_shared('dataset')} {control}"
    return f"Judge by auroc, which compares subjects of the same dataset, and not by auroc_pooled. {control}"

"""Word the advice, or *next step*, for each confound: a difference between the groups in something other than the class.

A step names no subject and no path, and its settings work as printed.

- A *unit* is one person's recordings or table rows. A person who is in several classes has one unit for each class.
- `labels` has each unit's class, which is also called its group.
- A *level* is one category of a covariate, such as the site `Bern` or the sex `female`.
- A *topic* is a covariate's name in a sentence, such as `hearing loss`.
- A `DatasetKey` says how the command line names a dataset, for advice such as `dataset.where.sex=F`.
"""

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
        """Return the `setting` that keeps only this level, followed by the size of the smallest group that is then left.

        If that group has fewer subjects than the default number of folds, `cv=loso` (leave one subject out) is added.
        """
        if self.smallest_group < _DEFAULT_FOLDS:
            setting += " cv=loso"
        return f"{setting} (the smallest group then has {self.smallest_group} subjects)"


def shared_level(levels: Sequence[Collection[str]], labels: Sequence[str]) -> SharedLevel | None:
    """Return the level that is best to keep, so that the groups no longer differ in it; None if no level will do.

    The best level is the one in which the smallest group has the most subjects. Every group must have at least two
    subjects in it. `levels` has the levels of each unit, which can be none or several, and `labels` has each unit's
    class.
    """
    # For each level, the number of units in each class. Every class starts at 0, so that an absent class counts too.
    group_sizes_by_level: dict[str, dict[str, int]] = defaultdict(lambda: dict.fromkeys(labels, 0))
    for levels_of_unit, label in zip(levels, labels, strict=True):
        for level in levels_of_unit:
            group_sizes_by_level[level][label] += 1
    usable = []
    for level in sorted(group_sizes_by_level):  # of equally good levels, the first in this order is returned
        size_by_group = group_sizes_by_level[level]
        smallest_group = min(size_by_group.values())
        if smallest_group >= _LEAST_SUBJECTS_PER_GROUP:
            usable.append(SharedLevel(level, smallest_group))
    return max(usable, key=lambda candidate: candidate.smallest_group, default=None)


def nothing_shared(noun: str) -> str:
    """Return the step for groups that have no site, condition or the like in common."""
    return (
        f"No {noun} has two or more subjects of every group, so no setting can remove this. "
        f"Add data in which the groups have the same {noun}."
    )


def _shared_level_of_values(values: Sequence[object], labels: Sequence[str]) -> SharedLevel | None:
    """Return the `shared_level` for units that have one level each. A unit whose value is None has no level."""
    return shared_level([[] if value is None else [str(value)] for value in values], labels)


def _advise_covariate_control(topic: str) -> str:
    return f"Run with controls=covariates to test whether the predictions follow {topic}."


def _setting_to_keep_level(covariate: Covariate, level: str, units: Sequence[Unit], key: DatasetKey) -> str | None:
    """Return the setting that keeps only the units at one `level` of a covariate; None if no setting can do that.

    The setting lists all of the table's spellings of the level: `female` may give `dataset.where.sex=[F,female]`. There
    is no such setting if the covariate comes from several columns, or if some person's rows of the table disagree on
    it.
    """
    if len(covariate.columns) != 1:
        return None
    column = covariate.columns[0]
    spellings = set()
    for unit, value in zip(units, covariate.values, strict=True):
        cells = [entry.attributes.get(column) for entry in unit]
        rows_disagree = any(isinstance(cell, Conflict) for cell in cells)
        if rows_disagree:  # `where` raises an error for such a person
            return None
        spelling = cells[0]  # the cell of the unit's first entry stands for the unit
        if str(value) == level and spelling:
            spellings.add(spelling)
    return key.where(column, sorted(spellings)) if spellings else None


def personal_step(
    covariate: Covariate, topic: str, units: Sequence[Unit], labels: Sequence[str], key: DatasetKey
) -> str:
    """Return the advice for groups that differ in age, sex, hearing loss or site.

    For age and hearing loss, the advice is to run the control for covariates. Sex and site are categories, so the
    advice also offers to keep only one level that all groups share. If they share none, it says that no setting helps.
    `units` and `labels` are those of one dataset.
    """
    if covariate.name not in ("sex", "site"):
        return _advise_covariate_control(topic)
    level_of_all_groups = _shared_level_of_values(covariate.values, labels)
    if level_of_all_groups is None:
        return nothing_shared(topic)
    if covariate.name == "site":
        step = "Judge by auroc_within_site, which compares subjects of the same site."
    else:
        step = _advise_covariate_control(topic)
    keeping_setting = _setting_to_keep_level(covariate, level_of_all_groups.name, units, key)
    if keeping_setting:
        step += f" Or take one {topic} with {level_of_all_groups.advice(keeping_setting)}."
    return step


def measured_step(name: str, topic: str, values: pd.Series, labels: Sequence[str], key: DatasetKey) -> str:
    """Return the advice for groups that differ in how they were recorded, such as in the recording length.

    `name` is `rate`, `channels`, `length`, `row_count`, `amplitude`, `mains_50` or `mains_60`. The first two are
    categories, for which the advice is to keep one level that all groups share. `values` and `labels` have an item for
    each unit of one dataset.
    """
    if name in ("rate", "channels"):
        if _shared_level_of_values(values.tolist(), labels) is None:
            return nothing_shared(topic)
        return (
            f"The equipment may differ too. Keep one {topic}: find the other recordings with "
            f"`tinnibench inspect --recordings`, and add them to {key.key}.exclude."
        )
    step_by_name = {
        "length": f"{_advise_covariate_control('the recording length')} preprocess.seconds takes the same length from everyone.",
        "row_count": _advise_covariate_control("the number of rows"),
        "amplitude": "Check that the score holds with preprocess.zscore=channel, which removes each recording's scale.",
        "mains_50": _mains_step(50),
        "mains_60": _mains_step(60),
    }
    return step_by_name[name]


def _mains_step(hertz: int) -> str:
    return (
        f"Check that the score holds with preprocess.notch={hertz}. "
        "If the groups were recorded in different rooms or on different equipment, no filter removes that."
    )


def dataset_step(datasets: Sequence[str], labels: Sequence[str]) -> str:
    """Return the step for groups that come from different datasets. Both arguments have an item for each unit."""
    control = "Run with controls=datasets to test whether the features differ between the datasets."
    if _shared_level_of_values(datasets, labels) is None:
        return f"{nothing_shared('dataset')} {control}"
    return f"Judge by auroc, which compares subjects of the same dataset, and not by auroc_pooled. {control}"

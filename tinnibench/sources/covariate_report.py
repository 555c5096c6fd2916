"""Report which covariates a cohort has, from which columns, and which it lacks.

The covariates are age, sex, hearing loss and site. The audit *checks* a covariate by testing whether the classes differ
in it. A *unit* is one person's entries (recordings) of one class.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tinnibench.datasets.audit.coverage import known_by_class, name_in_sentence, next_step, why_unchecked
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.covariate_columns import Covariate
from tinnibench.datasets.covariates import covariates_by_dataset
from tinnibench.datasets.dataset import Dataset
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings


class _LabelledCovariate(NamedTuple):
    """One covariate of one dataset."""

    dataset_name: str
    covariate: Covariate
    labels: list[str]
    """The class that goes with each of the covariate's values."""


def _labelled_covariates(labelled: Labelled[Any]) -> Iterator[_LabelledCovariate]:
    """Yield each covariate of each dataset as the audit reads it, with a value and a class for each unit."""
    entries_by_unit = labelled.units()
    labels = [label for _, label in entries_by_unit]
    for dataset_covariates in covariates_by_dataset(list(entries_by_unit.values())):
        dataset_labels = [labels[unit_index] for unit_index in dataset_covariates.rows]
        for covariate in dataset_covariates.covariates.values():
            yield _LabelledCovariate(dataset_covariates.dataset, covariate, dataset_labels)


def unchecked_covariates(labelled: Labelled[Any], target: str) -> list[str]:
    """Return the names of the covariates, such as `hearing loss`, that the audit could not check in some dataset.

    A covariate that is itself the target is not listed.
    """
    names = []
    for _, covariate, labels in _labelled_covariates(labelled):
        if why_unchecked(covariate, labels, target) and not covariate.is_target(target):
            names.append(name_in_sentence(covariate.name))
    return list(dict.fromkeys(names))


def covariate_report(labelled: Labelled[Any], data_settings: DataSettings) -> list[dict[str, Any]]:
    """Return a row for age, sex, hearing loss and site in each dataset, for `tinnibench inspect`.

    A row says which columns give the covariate, and whether the audit could check it. If the audit could not, the row
    gives the reason. It also has any advice to the user, under `next_step`.
    """
    target = data_settings.target
    key_by_dataset = data_settings.dataset_keys(labelled.names)
    dataset_by_name = data_settings.datasets_by_name(labelled.names)
    report = []
    for dataset_name, covariate, labels in _labelled_covariates(labelled):
        dataset = dataset_by_name[dataset_name]
        reason_unchecked = why_unchecked(covariate, labels, target)
        advice = None
        if _can_read_tables(dataset):  # the advice is about tables
            settings_key = key_by_dataset[dataset_name].key  # such as `dataset` or `pool`
            has_table = _has_participants_table(dataset, dataset_name, labelled)
            advice = next_step(covariate, labels, target, settings_key, has_table)
        columns = _columns_in_table(covariate, dataset)
        report.append(
            {
                "dataset": dataset_name,
                "covariate": covariate.name,
                "columns": columns,
                "similar_columns": [column for column in covariate.similar if column not in columns],
                "kind": _kind_of_values(covariate),
                "categories": _categories(covariate),
                "n_subjects": len(labels),
                "known": known_by_class(covariate, labels),
                "checked": reason_unchecked is None,
                "reason": reason_unchecked,
                "next_step": advice,
            }
        )
    return report


def _can_read_tables(dataset: Dataset) -> bool:
    """Tell whether a dataset has the setting `columns`, which names the columns of its tables. The simulator has not."""
    return hasattr(dataset, "columns")


def _has_participants_table(dataset: Dataset, name: str, labelled: Labelled[Any]) -> bool:
    """Tell whether a dataset has a table about its participants.

    It has one if `dataset.participants` is set, or if any entry has an attribute other than `group`. The group alone is
    no sign of a table, because it can come from a folder's name.
    """
    if getattr(dataset, "participants", None):
        return True
    return any(set(entry.attributes) - {"group"} for entry in labelled.entries_of(name))


def _columns_in_table(covariate: Covariate, dataset: Dataset) -> list[str]:
    """Return the covariate's columns under the names that they have in the user's table.

    With `dataset.columns.age=Alter`, the column `age` is given as `alter`.
    """
    column_by_role = getattr(dataset, "columns", {})
    name_in_table = {column_name(role): column_name(name) for role, name in column_by_role.items()}
    return [name_in_table.get(column, column) for column in covariate.columns]


def _kind_of_values(covariate: Covariate) -> str | None:
    """Return `numbers` or `categories`, or None if no column gives the covariate."""
    if not covariate.columns:
        return None
    return "numbers" if covariate.is_numeric else "categories"


def _categories(covariate: Covariate) -> list[str]:
    if covariate.is_numeric:
        return []
    return sorted(str(value) for value in set(covariate.values) if value is not None)

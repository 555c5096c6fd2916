"""Report which covariates a cohort has, from which columns, and which it lacks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tinnibench.datasets.audit.coverage import known_by_class, name_in_sentence, next_step, why_unchecked
from tinnibench.datasets.cohort import Dataset, column_name
from tinnibench.datasets.covariate_columns import Covariate
from tinnibench.datasets.covariates import covariates_by_dataset
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings


class _LabelledCovariate(NamedTuple):
    """One covariate of one dataset."""

    dataset_name: str
    covariate: Covariate
    labels: list[str]
    """The class that goes with each of the covariate's values."""


def _labelled_covariates(labelled: Labelled[Any]) -> Iterator[_LabelledCovariate]:
    """Yield each covariate of each dataset as the audit reads it, with a value for each person and class."""
    units = labelled.units()
    labels = [label for _, label in units]
    for of_dataset in covariates_by_dataset(list(units.values())):
        dataset_labels = [labels[row] for row in of_dataset.rows]
        for covariate in of_dataset.covariates.values():
            yield _LabelledCovariate(of_dataset.dataset, covariate, dataset_labels)


def unchecked_covariates(labelled: Labelled[Any], target: str) -> list[str]:
    """Return the covariates, in words, in which the audit could not compare the classes of some dataset."""
    names = []
    for _, covariate, labels in _labelled_covariates(labelled):
        if why_unchecked(covariate, labels, target) and not covariate.is_target(target):
            names.append(name_in_sentence(covariate.name))
    return list(dict.fromkeys(names))


def covariate_report(labelled: Labelled[Any], data_settings: DataSettings) -> list[dict[str, Any]]:
    """Return a row for age, sex, hearing loss and site in each dataset, for `tinnibench inspect`."""
    target = data_settings.target
    keys = data_settings.dataset_keys(labelled.names)
    datasets = data_settings.datasets_by_name(labelled.names)
    report = []
    for name, covariate, labels in _labelled_covariates(labelled):
        dataset = datasets[name]
        reason = why_unchecked(covariate, labels, target)
        advice = None
        if hasattr(dataset, "columns"):  # the simulator, for one, reads no table
            advice = next_step(covariate, labels, target, keys[name].key, _has_table(dataset, name, labelled))
        columns = _columns_in_table(covariate, dataset)
        report.append(
            {
                "dataset": name,
                "covariate": covariate.name,
                "columns": columns,
                "similar_columns": [column for column in covariate.similar if column not in columns],
                "kind": _kind_of_values(covariate),
                "categories": _categories(covariate),
                "n_subjects": len(labels),
                "known": known_by_class(covariate, labels),
                "checked": reason is None,
                "reason": reason,
                "next_step": advice,
            }
        )
    return report


def _has_table(dataset: Dataset, name: str, labelled: Labelled[Any]) -> bool:
    """Tell whether a dataset names a participants table, or has more attributes than the group that a folder can give."""
    if getattr(dataset, "participants", None):
        return True
    return any(set(entry.attributes) - {"group"} for entry in labelled.entries_of(name))


def _columns_in_table(covariate: Covariate, dataset: Dataset) -> list[str]:
    """Return the covariate's columns as the user's table calls them, where `dataset.columns` has renamed them."""
    renames = getattr(dataset, "columns", {})
    name_in_table = {column_name(role): column_name(name) for role, name in renames.items()}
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

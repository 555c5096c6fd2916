"""Which covariates a cohort has, from which columns, and which it lacks."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from tinnibench.datasets.audit.coverage import known_by_class, next_step, spoken, why_unchecked
from tinnibench.datasets.cohort import Dataset, Entry, Person, column_name
from tinnibench.datasets.covariate_columns import Covariate
from tinnibench.datasets.covariates import covariates_by_dataset
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings
from tinnibench.sources.survey import dataset_keys


def _covariates_with_labels(labelled: Labelled[Any]) -> Iterator[tuple[str, Covariate, list[str]]]:
    """Each dataset's name with each of its covariates and its subjects' classes, as the audit reads them."""
    units: dict[tuple[Person, str], list[Entry]] = defaultdict(list)
    for entry in labelled.cohort.recordings:
        units[entry.person, labelled.label(entry)].append(entry)
    labels = [label for _, label in units]
    for part in covariates_by_dataset(list(units.values())):
        for covariate in part.covariates.values():
            yield part.dataset, covariate, [labels[row] for row in part.rows]


def unchecked_covariates(labelled: Labelled[Any], target: str) -> list[str]:
    """The covariates, in words, in which the audit could not compare the classes of some dataset."""
    names = [
        spoken(covariate.name)
        for _, covariate, labels in _covariates_with_labels(labelled)
        if why_unchecked(covariate, labels, target) and not covariate.is_target(target)
    ]
    return list(dict.fromkeys(names))


def _columns_in_table(covariate: Covariate, dataset: Dataset) -> list[str]:
    """The covariate's columns as the user's table calls them, where `dataset.columns` has renamed them."""
    renamed = {column_name(ours): column_name(theirs) for ours, theirs in getattr(dataset, "columns", {}).items()}
    return [renamed.get(column, column) for column in covariate.columns]


def _has_table(labelled: Labelled[Any], name: str) -> bool:
    """Whether a dataset's entries have more than the class that a folder can give."""
    entries = (entry for entry in labelled.cohort.recordings if entry.dataset == name)
    return any(column != "group" for entry in entries for column in entry.attributes)


def covariate_report(labelled: Labelled[Any], data_settings: DataSettings) -> list[dict[str, Any]]:
    """A row for age, sex, hearing loss and site in each dataset, for `tinnibench inspect`."""
    keys = dataset_keys(labelled, data_settings)
    datasets = {name: dataset for name, (_, _, dataset) in zip(labelled.names, data_settings.datasets(), strict=True)}
    rows = []
    for name, covariate, labels in _covariates_with_labels(labelled):
        dataset, reason = datasets[name], why_unchecked(covariate, labels, data_settings.target)
        step = None
        if hasattr(dataset, "columns"):  # the simulator, for one, reads no table
            has_table = bool(getattr(dataset, "participants", None)) or _has_table(labelled, name)
            step = next_step(covariate, labels, data_settings.target, keys[name].key, has_table)
        columns = _columns_in_table(covariate, dataset)
        kind = "numbers" if covariate.is_numeric else "categories"
        rows.append(
            {
                "dataset": name,
                "covariate": covariate.name,
                "columns": columns,
                "similar_columns": [column for column in covariate.similar if column not in columns],
                "kind": kind if covariate.columns else None,
                "categories": [] if covariate.is_numeric else sorted(map(str, set(covariate.values) - {None})),
                "n_subjects": len(labels),
                "known": known_by_class(covariate, labels),
                "checked": reason is None,
                "reason": reason,
                "next_step": step,
            }
        )
    return rows

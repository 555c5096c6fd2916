"""What is known of each subject apart from their brain activity."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tinnibench.datasets.cohort import Conflict, Entry, Person, Recording, column_name
from tinnibench.datasets.covariate_cells import Value, plain_number
from tinnibench.datasets.covariate_columns import SITE_COLUMNS as SITE_COLUMNS
from tinnibench.datasets.covariate_columns import Covariate, Unit, read_covariates
from tinnibench.datasets.covariate_headers import PERSONAL_COVARIATES
from tinnibench.datasets.profile import Profile
from tinnibench.errors import listed

PERSONAL_COLUMNS = ("age", "sex", "hearing_loss", *SITE_COLUMNS)


@dataclass(frozen=True)
class DatasetCovariates:
    """One dataset's share of a list of units."""

    dataset: str
    rows: list[int]
    """Where its units stand in the list."""
    covariates: dict[str, Covariate]


def attribute(recording: Entry, column: str) -> str | None:
    """Where a person's rows differ, as an age does between visits, the first value."""
    value = recording.attributes.get(column_name(column))
    return value.values[0] if isinstance(value, Conflict) else value


def different_texts(entries: Sequence[Entry], column: str) -> list[str]:
    """The different cells that these entries have in a column."""
    texts: list[str | None] = []
    for entry in entries:
        value = entry.attributes.get(column_name(column))
        texts += value.values if isinstance(value, Conflict) else [value]
    return [text for text in dict.fromkeys(texts) if text]


def different_numbers(entries: Sequence[Entry], column: str) -> list[float]:
    """The different numbers that these entries have in a column, as a score has between visits."""
    numbers = [plain_number(text) for text in different_texts(entries, column)]
    return [number for number in dict.fromkeys(numbers) if number is not None]


def non_number_note(entries: Sequence[Entry], column: str) -> str | None:
    """A note that names the cells which `different_numbers` leaves out, if there are any."""
    cells = dict.fromkeys(
        f"'{text[:40]}' of {entry.subject}"
        for entry in entries
        for text in different_texts([entry], column)
        if plain_number(text) is None
    )
    if not cells:
        return None
    return (
        f"In the column {column}, these cells are not plain numbers and count as missing: {listed(cells)}. "
        "To use them, write numbers without units or thousands separators in the table."
    )


def covariates_by_dataset(units: Sequence[Unit]) -> list[DatasetCovariates]:
    """Each dataset is read by itself, since each has its own headers and codes."""
    rows_of = defaultdict(list)
    for row, unit in enumerate(units):
        rows_of[unit[0].dataset].append(row)
    return [
        DatasetCovariates(dataset, rows, read_covariates([units[row] for row in rows]))
        for dataset, rows in rows_of.items()
    ]


def sites_of_people(entries: Sequence[Entry], target: str) -> dict[Person, str]:
    """The site of each person for whom it is known. A dataset whose classes are its sites gives none."""
    entries_of: dict[Person, list[Entry]] = defaultdict(list)
    for entry in entries:
        entries_of[entry.person].append(entry)
    people = list(entries_of)
    sites = {}
    for part in covariates_by_dataset(list(entries_of.values())):
        covariate = part.covariates["site"]
        if covariate.is_target(target):
            continue
        for row, site in zip(part.rows, covariate.values, strict=True):
            if site is not None:
                sites[people[row]] = str(site)
    return sites


def covariate_columns(entries: Sequence[Entry]) -> list[str]:
    """The columns that give the covariates of these entries."""
    datasets = covariates_by_dataset([[entry] for entry in entries])
    return [column for part in datasets for covariate in part.covariates.values() for column in covariate.columns]


def as_series(values: Sequence[Value], is_numeric: bool) -> pd.Series:
    """Floats for a quantity, and text for a category."""
    return pd.Series(values, dtype=float if is_numeric else object)


def _comparable_values(covariate: Covariate, dataset: str, is_numeric: bool) -> Sequence[Value]:
    """One dataset's values, in a form that can stand beside those of other datasets."""
    if is_numeric:
        return covariate.values if covariate.is_numeric else [None] * len(covariate.values)
    if covariate.name == "site":
        return [f"{dataset} {site or ''}".strip() for site in covariate.values]
    if covariate.name == "sex":  # the code 1 may be male in one dataset and female in another
        shared = (None, "female", "male", "other")
        return [sex if sex in shared else f"{dataset} {sex}" for sex in covariate.values]
    return covariate.values


def unit_covariates(units: Sequence[Unit]) -> pd.DataFrame:
    """Age, sex, hearing loss and site, a row for each unit. Quantities are floats and categories are text.

    Where one dataset has numbers and another has categories, the categories count as missing.
    """
    datasets = covariates_by_dataset(units)
    table = {}
    for name in PERSONAL_COVARIATES:
        is_numeric = any(part.covariates[name].is_numeric for part in datasets)
        value_of_row: dict[int, Value] = {}
        for part in datasets:
            covariate = part.covariates[name]
            values = _comparable_values(covariate, part.dataset, is_numeric) if len(datasets) > 1 else covariate.values
            value_of_row.update(zip(part.rows, values, strict=True))
        table[name] = as_series([value_of_row[row] for row in range(len(units))], is_numeric)
    return pd.DataFrame(table)


def personal_covariates(entries: Sequence[Entry]) -> pd.DataFrame:
    """As `unit_covariates`, with a row for each entry."""
    return unit_covariates([[entry] for entry in entries])


def recording_covariates(units: Sequence[Sequence[tuple[Recording, Profile]]]) -> pd.DataFrame:
    """A row for each group of one person's recordings: how they were recorded."""
    table: dict[str, Sequence[float | str]] = {
        "length": [float(round(sum(profile.seconds for _, profile in unit))) for unit in units],
        "rate": [f"{min(profile.sfreq for _, profile in unit):g} Hz" for unit in units],
        "channels": [" ".join(sorted({name for _, profile in unit for name in profile.channels})) for unit in units],
        "amplitude": [float(np.median([profile.microvolts for _, profile in unit])) for unit in units],
    }
    for line in ("50", "60"):
        hums = [[profile.mains[line] for _, profile in unit if line in profile.mains] for unit in units]
        table[f"mains_{line}"] = [float(np.mean(of_unit)) if of_unit else np.nan for of_unit in hums]
    return pd.DataFrame(table)


def covariates(units: Sequence[Sequence[tuple[Recording, Profile]]]) -> pd.DataFrame:
    """A row for each group of one person's recordings: who they are, and how they were recorded."""
    personal = unit_covariates([[recording for recording, _ in unit] for unit in units])
    return personal.join(recording_covariates(units))

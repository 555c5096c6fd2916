"""Gather what is known of each subject apart from their brain activity.

*Personal covariates* (age, sex, hearing loss and site) come from the tables: `covariate_headers` recognises their
columns, `covariate_columns` chooses among these, and `covariate_cells` reads the cells. *Recording covariates* (length,
sampling rate, channels, amplitude and mains hum) come from each recording's `Profile`, a summary of its signal.

An *entry* is a recording, or the rows that a table of features has for one recording. A *unit* (of analysis) is the
entries of one person. A person who is in several classes has one unit for each class.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tinnibench.datasets.cohort import Conflict, Entry, Person, Recording, column_name
from tinnibench.datasets.covariate_cells import Value, plain_number
from tinnibench.datasets.covariate_columns import SITE_COLUMNS as SITE_COLUMNS
from tinnibench.datasets.covariate_columns import Covariate, Unit, cell_texts, read_covariates
from tinnibench.datasets.covariate_headers import PERSONAL_COVARIATES
from tinnibench.datasets.profile import MAINS_HZ, Profile
from tinnibench.errors import listed

PERSONAL_COLUMNS = ("age", "sex", "hearing_loss", *SITE_COLUMNS)
"""The plain names of the columns that give personal covariates."""
CELL_CHARACTERS_SHOWN = 40
"""How much of a cell a message quotes."""

ProfiledUnit = Sequence[tuple[Recording, Profile]]
"""The recordings of one unit, each with its profile."""


@dataclass(frozen=True)
class DatasetCovariates:
    """The personal covariates of one dataset, among the units of a whole run."""

    dataset: str
    rows: list[int]
    """The indices of its units among all units."""
    covariates: dict[str, Covariate]
    """By name. Each has a value for each of the `rows`."""


def attribute(recording: Entry, column: str) -> str | None:
    """Return an entry's value in a column; None if it has none.

    If the person has several rows with different values, such as an age for each visit, the first value is taken.
    """
    value = recording.attributes.get(column_name(column))
    return value.values[0] if isinstance(value, Conflict) else value


def different_texts(entries: Sequence[Entry], column: str) -> list[str]:
    """Return the different cells that these entries have in a column."""
    texts: list[str] = []
    for entry in entries:
        texts += cell_texts(entry, column_name(column))
    return [text for text in dict.fromkeys(texts) if text]


def different_numbers(entries: Sequence[Entry], column: str) -> list[float]:
    """Return the distinct numbers that these entries have in a column, such as one person's score at each visit.

    Cells that are not plain numbers are left out.
    """
    numbers = [plain_number(text) for text in different_texts(entries, column)]
    return [number for number in dict.fromkeys(numbers) if number is not None]


def non_number_note(entries: Sequence[Entry], column: str) -> str | None:
    """Return a note for the user that quotes the cells of a column that are not plain numbers; None if there are none.

    Such cells, for example `12 points`, are left out by `different_numbers`.
    """
    quoted_cells = []
    for entry in entries:
        for text in different_texts([entry], column):
            if plain_number(text) is None:
                quoted_cells.append(f"'{text[:CELL_CHARACTERS_SHOWN]}' of {entry.subject}")
    if not quoted_cells:
        return None
    distinct_cells = dict.fromkeys(quoted_cells)
    return (
        f"In the column {column}, these cells are not plain numbers and count as missing: {listed(distinct_cells)}. "
        "To use them, write numbers without units or thousands separators in the table."
    )


def covariates_by_dataset(units: Sequence[Unit]) -> list[DatasetCovariates]:
    """Read the personal covariates of each dataset separately, since each has its own headers and codes.

    The result has one item for each dataset, which also says which of the `units` belong to that dataset.
    """
    unit_indices_by_dataset = defaultdict(list)
    for unit_index, unit in enumerate(units):
        unit_indices_by_dataset[unit[0].dataset].append(unit_index)
    covariates_of_datasets = []
    for dataset, unit_indices in unit_indices_by_dataset.items():
        dataset_units = [units[unit_index] for unit_index in unit_indices]
        covariates_of_datasets.append(DatasetCovariates(dataset, unit_indices, read_covariates(dataset_units)))
    return covariates_of_datasets


def sites_of_people(entries: Sequence[Entry], target: str) -> dict[Person, str]:
    """Return the site of each person for whom it is known.

    `target` is the column that gives the classes. If a dataset's target is its column of sites, its people are left
    out.
    """
    entries_by_person: dict[Person, list[Entry]] = defaultdict(list)
    for entry in entries:
        entries_by_person[entry.person].append(entry)
    # Each person is one unit here, so these two lists share their indices.
    people = list(entries_by_person.keys())
    units = list(entries_by_person.values())
    site_by_person = {}
    for dataset_covariates in covariates_by_dataset(units):
        site_covariate = dataset_covariates.covariates["site"]
        if site_covariate.is_target(target):
            continue
        for unit_index, site in zip(dataset_covariates.rows, site_covariate.values, strict=True):
            if site is not None:
                site_by_person[people[unit_index]] = str(site)
    return site_by_person


def covariate_columns(entries: Sequence[Entry]) -> list[str]:
    """Return the columns that give the personal covariates of these entries."""
    columns: list[str] = []
    for dataset in covariates_by_dataset([[entry] for entry in entries]):
        for covariate in dataset.covariates.values():
            columns += covariate.columns
    return columns


def as_series(values: Sequence[Value], is_numeric: bool) -> pd.Series:
    """Return a series of floats for a quantity, and of text for a category."""
    return pd.Series(values, dtype=float if is_numeric else object)


def unit_covariates(units: Sequence[Unit]) -> pd.DataFrame:
    """Return age, sex, hearing loss and site, with a row for each unit. Quantities are floats and categories are text.

    Where one dataset has numbers and another has categories, the categories count as missing.
    """
    datasets = covariates_by_dataset(units)
    return pd.DataFrame({name: _pooled_column(name, datasets, len(units)) for name in PERSONAL_COVARIATES})


def _pooled_column(name: str, datasets: Sequence[DatasetCovariates], unit_count: int) -> pd.Series:
    """Return the covariate `name`, such as `age`, for the units of all datasets in one column.

    The column is numeric if any dataset gives numbers. With several datasets, their values are first made comparable by
    `_poolable_values`.
    """
    is_numeric = any(dataset.covariates[name].is_numeric for dataset in datasets)
    pooled_values: list[Value] = [None] * unit_count
    for dataset in datasets:
        covariate = dataset.covariates[name]
        values = covariate.values
        if len(datasets) > 1:
            values = _poolable_values(covariate, dataset.dataset, pooled_as_numbers=is_numeric)
        for unit_index, value in zip(dataset.rows, values, strict=True):
            pooled_values[unit_index] = value
    return as_series(pooled_values, is_numeric)


def _poolable_values(covariate: Covariate, dataset: str, pooled_as_numbers: bool) -> Sequence[Value]:
    """Return one dataset's values of a covariate, in a form that can share a column with those of other datasets.

    - In a numeric column, a dataset that has only categories, such as age groups, gives None for everyone.
    - A site gets the dataset's name in front: the site `A` of the dataset `clinic` becomes `clinic A`.
    - So does a code for the sex, because the code 1 may be male in one dataset and female in another.
    """
    if pooled_as_numbers:
        return covariate.values if covariate.is_numeric else [None] * len(covariate.values)
    if covariate.name == "site":
        return [_pooled_site(dataset, site) for site in covariate.values]
    if covariate.name == "sex":
        same_in_all_datasets = (None, "female", "male", "other")
        return [sex if sex in same_in_all_datasets else f"{dataset} {sex}" for sex in covariate.values]
    return covariate.values


def _pooled_site(dataset: str, site: Value) -> str:
    """Return a site's name with its dataset in front, such as `clinic A`; for an unknown site, the dataset's name alone."""
    name = f"{dataset} {site}" if site else dataset
    return name.strip()


def personal_covariates(entries: Sequence[Entry]) -> pd.DataFrame:
    """Return the same table as `unit_covariates`, with a row for each entry."""
    return unit_covariates([[entry] for entry in entries])


def recording_covariates(units: Sequence[ProfiledUnit]) -> pd.DataFrame:
    """Return a table of how each unit was recorded, with one row for each unit.

    The columns summarise the unit's recordings: their total `length` in seconds, their lowest sampling `rate` (as
    text), all their `channels` (as text), their median `amplitude` in µV, and their mean mains hum at 50 and at 60 Hz,
    `mains_50` and `mains_60`, in decibels.
    """
    profiles_by_unit = [_profiles_of(unit) for unit in units]
    values_by_column: dict[str, Sequence[float | str]] = {
        "length": [_total_seconds(profiles) for profiles in profiles_by_unit],
        "rate": [_lowest_rate(profiles) for profiles in profiles_by_unit],
        "channels": [_all_channels(profiles) for profiles in profiles_by_unit],
        "amplitude": [_median_microvolts(profiles) for profiles in profiles_by_unit],
    }
    for mains_hz in MAINS_HZ:
        values_by_column[f"mains_{mains_hz}"] = [_mean_hum(profiles, mains_hz) for profiles in profiles_by_unit]
    return pd.DataFrame(values_by_column)


def _profiles_of(unit: ProfiledUnit) -> list[Profile]:
    return [profile for _, profile in unit]


def _total_seconds(profiles: Sequence[Profile]) -> float:
    return float(round(sum(profile.seconds for profile in profiles)))


def _lowest_rate(profiles: Sequence[Profile]) -> str:
    return f"{min(profile.sfreq for profile in profiles):g} Hz"


def _all_channels(profiles: Sequence[Profile]) -> str:
    """Return the sorted names of all channels that occur in these recordings, as one text such as `Cz Fp1 O1`."""
    channels: set[str] = set()
    for profile in profiles:
        channels.update(profile.channels)
    return " ".join(sorted(channels))


def _median_microvolts(profiles: Sequence[Profile]) -> float:
    return float(np.median([profile.microvolts for profile in profiles]))


def _mean_hum(profiles: Sequence[Profile], mains_hz: int) -> float:
    """Return the mean hum in decibels; NaN if no recording's spectrum reaches that frequency."""
    decibels = [profile.mains[str(mains_hz)] for profile in profiles if str(mains_hz) in profile.mains]
    return float(np.mean(decibels)) if decibels else np.nan


def covariates(units: Sequence[ProfiledUnit]) -> pd.DataFrame:
    """Return the columns of `unit_covariates` and of `recording_covariates` together, with a row for each unit."""
    recordings_by_unit = []
    for unit in units:
        recordings_by_unit.append([recording for recording, _ in unit])
    return unit_covariates(recordings_by_unit).join(recording_covariates(units))

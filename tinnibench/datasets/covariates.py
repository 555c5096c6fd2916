"""What is known of each subject apart from their brain activity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tinnibench.datasets.cohort import Conflict, Entry, Recording, column_name
from tinnibench.datasets.profile import Profile

SITE_COLUMNS = ("site", "origin", "centre", "center", "hospital", "lab")
PERSONAL_COLUMNS = ("age", "sex", "hearing_loss", *SITE_COLUMNS)


def attribute(recording: Entry, column: str) -> str | None:
    """Where a person's rows differ, as an age does between visits, the first value."""
    value = recording.attributes.get(column_name(column))
    return value.partition(" and ")[0] if isinstance(value, Conflict) else value


def different_numbers(entries: Sequence[Entry], column: str) -> list[float]:
    """The different numbers that these entries have in a column, as a score has between visits."""
    texts: list[str | None] = []
    for entry in entries:
        value = entry.attributes.get(column_name(column))
        texts += value.values if isinstance(value, Conflict) else [value]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    return list(numbers.dropna().astype(float).unique())


def _numbers_if_possible(values: Sequence[str | None]) -> pd.Series:
    text = pd.Series(values, dtype=object)
    numbers = pd.to_numeric(text, errors="coerce")
    return numbers.astype(float) if numbers.notna().sum() == text.notna().sum() else text


def personal_covariates(entries: Sequence[Entry]) -> pd.DataFrame:
    """Age, hearing loss, sex and site, a row for each entry. Quantities are floats and categories are text."""
    sites = [next(filter(None, (attribute(entry, name) for name in SITE_COLUMNS)), None) for entry in entries]
    if len({entry.dataset for entry in entries}) > 1:
        sites = [f"{entry.dataset} {site or ''}".strip() for entry, site in zip(entries, sites, strict=True)]
    return pd.DataFrame(
        {
            "age": _numbers_if_possible([attribute(entry, "age") for entry in entries]),
            "hearing_loss": _numbers_if_possible([attribute(entry, "hearing_loss") for entry in entries]),
            "sex": [(attribute(entry, "sex") or "")[:1].upper() or None for entry in entries],
            "site": sites,
        }
    )


def covariates(units: Sequence[Sequence[tuple[Recording, Profile]]]) -> pd.DataFrame:
    """A row for each group of one person's recordings: who they are, and how they were recorded."""
    table: dict[str, Sequence[float | str]] = {
        "length": [float(round(sum(profile.seconds for _, profile in unit))) for unit in units],
        "rate": [f"{min(profile.sfreq for _, profile in unit):g} Hz" for unit in units],
        "channels": [" ".join(sorted({name for _, profile in unit for name in profile.channels})) for unit in units],
        "amplitude": [float(np.median([profile.microvolts for _, profile in unit])) for unit in units],
    }
    for line in ("50", "60"):
        hums = [[profile.mains[line] for _, profile in unit if line in profile.mains] for unit in units]
        table[f"mains_{line}"] = [float(np.mean(own)) if own else np.nan for own in hums]
    return personal_covariates([unit[0][0] for unit in units]).assign(**table)

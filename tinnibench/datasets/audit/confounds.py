"""Whether the class can be told from something other than brain activity."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Entry, Person, Recording
from tinnibench.datasets.covariates import SITE_COLUMNS, covariates
from tinnibench.datasets.profile import Profile

_LEVEL, _LEVEL_IF_PERFECT, _LEAST_AUROC = 0.01, 0.05, 0.65
_NAMES = {
    "length": "recording length (s)",
    "row_count": "number of rows",
    "rate": "sampling rate",
    "channels": "channel set",
    "amplitude": "amplitude scale (µV)",
    "mains_50": "mains noise at 50 Hz (dB)",
    "mains_60": "mains noise at 60 Hz (dB)",
    "site": "site",
    "age": "age",
    "sex": "sex",
    "hearing_loss": "hearing loss",
}


def _quantity(values: pd.Series, labels: pd.Series) -> tuple[float, float, str]:
    """The p value, the best AUROC of one class against the rest, and a description."""
    groups = {name: values[labels == name] for name in sorted(set(labels))}
    test = stats.mannwhitneyu if len(groups) == 2 else stats.kruskal
    shares = [
        stats.mannwhitneyu(own, values[labels != n]).statistic / len(own) / (labels != n).sum()
        for n, own in groups.items()
    ]
    medians = ", ".join(f"{own.median():.3g} for {name}" for name, own in groups.items())
    return float(test(*groups.values()).pvalue), float(max(max(s, 1 - s) for s in shares)), f"the median is {medians}"


def _category(values: pd.Series, labels: pd.Series) -> tuple[float, float, str]:
    counts = pd.crosstab(values, labels)
    method = None if counts.shape == (2, 2) else stats.MonteCarloMethod(n_resamples=2000, rng=np.random.default_rng(0))
    p = stats.fisher_exact(counts.to_numpy(), method=method).pvalue
    shares = counts / counts.sum()
    gaps = shares.max(axis=1) - shares.min(axis=1)
    level = gaps.idxmax()
    shown = f"one of {len(level.split())} channels" if values.name == "channels" else level
    split = ", ".join(f"{counts.loc[level, name]} of {counts[name].sum()} for {name}" for name in counts)
    return float(p), float(0.5 + gaps.sum() / 4), f"{shown} holds {split}"


def _test(name: str, values: pd.Series, labels: pd.Series) -> str | None:
    known = values.notna()
    values, labels = values[known], labels[known]
    if values.nunique() < 2 or labels.nunique() < 2 or (name.startswith("mains") and values.max() < 3):
        return None
    p, auroc, description = (_quantity if values.dtype.kind == "f" else _category)(values, labels)
    if auroc >= _LEAST_AUROC and p < (_LEVEL_IF_PERFECT if auroc >= 1 else _LEVEL):
        return f"{description} (AUROC {min(auroc, 1):.2f}, p = {p:.1g})"
    return None


def confounds(recordings: Sequence[tuple[Recording, Profile, str]], target: str) -> list[Finding]:
    """The confounds among recordings, each given with its profile and its class."""
    units: dict[tuple[Person, str], list[tuple[Recording, Profile]]] = defaultdict(list)
    for recording, profile, label in recordings:
        units[recording.person, label].append((recording, profile))
    firsts = [unit[0][0] for unit in units.values()]
    return covariate_findings(covariates(list(units.values())), firsts, [label for _, label in units], target)


def covariate_findings(
    table: pd.DataFrame, entries: Sequence[Entry], classes: Sequence[str], target: str
) -> list[Finding]:
    """Test each covariate within each dataset, and the datasets against each other.

    `table` has a row for each person, or person in one class; `entries` and `classes` say whose it is.
    """
    labels, people = pd.Series(classes), [entry.person for entry in entries]
    homes = pd.Series([person.dataset for person in people], name="dataset")
    sites = [name for name in SITE_COLUMNS[1:] if any(name in entry.attributes for entry in entries)]
    names = _NAMES | ({"site": f"site ({sites[0]})"} if sites else {})
    tested = [name for name in names if name in table and name != target]
    tests = [("the datasets together", "dataset", homes, labels)]
    for home in homes.unique():
        tests += [(home, name, table[name][homes == home], labels[homes == home]) for name in tested]
    findings = []
    for where, name, values, own in tests:
        if evidence := _test(name, values, own):
            summary = f"In {where} the class can be told from {names.get(name, 'site (the dataset)')}: {evidence}."
            findings.append(Finding.about("confound", (people[i] for i in values.dropna().index), summary))
    return findings

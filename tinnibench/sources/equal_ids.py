"""Audit the ids that several datasets of a run have: are they the same people?"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Entry, Person
from tinnibench.datasets.covariates import personal_covariates
from tinnibench.errors import listed
from tinnibench.sources.demographics import compare_demographics
from tinnibench.sources.joining import equal_ids
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings

_CHOICE = "If they are the same people, add equal_ids=same. If they are different people, add equal_ids=distinct."


def audit_equal_ids(labelled: Labelled[Any], data_settings: DataSettings) -> tuple[list[Finding], list[str]]:
    """Findings and notes on the ids that several datasets have."""
    groups = equal_ids(labelled.cohort.recordings)
    unit = "table" if data_settings.on_table else "dataset"
    if data_settings.equal_ids and not groups:
        return [], [f"equal_ids={data_settings.equal_ids} has no effect: no id occurs in more than one {unit}."]
    if data_settings.equal_ids:
        return [_answered(groups, data_settings.equal_ids, unit)], []

    findings, notes = [], []
    first_entries = {entry.stated_person: entry for entry in reversed(labelled.cohort.recordings)}
    for (first, second), pairs in _open_pairs(groups, first_entries, labelled, data_settings).items():
        people = [entry.person for pair in pairs for entry in pair]
        fact = f"{len(pairs)} ids occur in more than one {unit} ({first} and {second})"
        examples = f"The ids: {listed((entry.subject for entry, _ in pairs), 4)}."
        in_first, in_second = zip(*pairs, strict=True)
        classes = [labelled.label(entry) for entry in in_first]
        verdict = compare_demographics(personal_covariates(in_first), personal_covariates(in_second), classes)
        if verdict == "agree":
            summary = (
                f"{fact}, and their age or sex agrees. Counted twice, they would make the score too high. {_CHOICE}"
            )
            findings.append(Finding.about("identity", people, summary, examples, stops=True))
        elif verdict == "unknown":
            summary = f"{fact}, and count as different people. If they are not, the score is too high. {_CHOICE}"
            caption = "Equal ids may be the same people."
            findings.append(Finding.about("identity", people, summary, examples, caption=caption))
        else:
            notes.append(
                f"{fact}. Their age or sex differs, so they count as different people; equal_ids=same joins them."
            )
    return findings, notes


def _answered(groups: Sequence[Sequence[Person]], answer: str, unit: str) -> Finding:
    people = [person for group in groups for person in group]
    fact = f"{len(groups)} ids occur in more than one {unit}."
    if answer == "same":
        summary = f"{fact} Each is one person (equal_ids=same), and is listed under the first {unit} that has them."
        return Finding.about("identity", people, summary)
    summary = f"{fact} The user stated that they are different people (equal_ids=distinct)."
    caption = "Equal ids were stated to be different people."
    next_step = "If they may be the same people, use equal_ids=same instead."
    return Finding.about("identity", people, summary, caption=caption, next_step=next_step)


def _open_pairs(
    groups: Sequence[Sequence[Person]],
    entries: dict[Person, Entry],
    labelled: Labelled[Any],
    data_settings: DataSettings,
) -> dict[tuple[str, str], list[tuple[Entry, Entry]]]:
    """For each two datasets, an entry of each equal id, unless it is known whether they are one person."""
    if not groups:
        return {}
    datasets = dict(zip(labelled.names, (dataset for _, _, dataset in data_settings.datasets()), strict=True))
    pairs = defaultdict(list)
    for group in groups:
        real = [entries[person] for person in group if not datasets[person.dataset].simulated]
        for first, second in combinations(real, 2):
            if first.person != second.person:
                pairs[first.dataset, second.dataset].append((first, second))
    return dict(pairs)

"""Audit the ids that several datasets of a run have, which may be the same people.

Throughout, `noun` is what messages call a dataset: "dataset" or "table".
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, combinations
from typing import Any

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Dataset, Entry, Person
from tinnibench.datasets.covariates import personal_covariates
from tinnibench.errors import listed
from tinnibench.sources.demographics import Verdict, compare_demographics
from tinnibench.sources.id_spellings import equal_id_groups
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings

_EntryPair = tuple[Entry, Entry]
"""An entry of each of two equal ids, from two datasets."""

_CHOICE = "If they are the same people, add equal_ids=same. If they are different people, add equal_ids=distinct."


def audit_equal_ids(labelled: Labelled[Any], data_settings: DataSettings) -> tuple[list[Finding], list[str]]:
    """Return findings and notes on the ids that several datasets have.

    Unless `equal_ids` says whether they are the same people, their age and sex are compared.
    """
    groups = equal_id_groups(labelled.cohort.recordings)
    noun = "table" if data_settings.on_table else "dataset"
    answer = data_settings.equal_ids
    if not groups:
        notes = [f"equal_ids={answer} has no effect: no id occurs in more than one {noun}."] if answer else []
        return [], notes
    if answer:
        return [_answer_finding(groups, answer, noun)], []

    findings = []
    notes = []
    datasets = data_settings.datasets_by_name(labelled.names)
    for (first_name, second_name), pairs in _undecided_pairs(groups, labelled.cohort.recordings, datasets).items():
        fact = f"{len(pairs)} ids occur in more than one {noun} ({first_name} and {second_name})"
        verdict = _compare_pairs(pairs, labelled)
        if verdict == "differ":
            notes.append(
                f"{fact}. Their age or sex differs, so they count as different people; equal_ids=same joins them."
            )
        else:
            findings.append(_question_finding(pairs, fact, verdict))
    return findings, notes


def _answer_finding(groups: Sequence[Sequence[Person]], answer: str, noun: str) -> Finding:
    """Return the finding that reports the user's `answer`, which is the value of `equal_ids`."""
    people = list(chain.from_iterable(groups))
    fact = f"{len(groups)} ids occur in more than one {noun}."
    if answer == "same":
        summary = f"{fact} Each is one person (equal_ids=same), and is listed under the first {noun} that has them."
        return Finding.about("identity", people, summary)
    summary = f"{fact} The user stated that they are different people (equal_ids=distinct)."
    caption = "Equal ids were stated to be different people."
    next_step = "If they may be the same people, use equal_ids=same instead."
    return Finding.about("identity", people, summary, caption=caption, next_step=next_step)


def _undecided_pairs(
    groups: Sequence[Sequence[Person]], entries: Sequence[Entry], datasets: Mapping[str, Dataset]
) -> dict[tuple[str, str], list[_EntryPair]]:
    """Return the pairs of equal ids for each two datasets, except those that are simulated or already joined."""
    first_entries: dict[Person, Entry] = {}
    for entry in entries:
        first_entries.setdefault(entry.stated_person, entry)
    pairs = defaultdict(list)
    for group in groups:
        real_entries = [first_entries[person] for person in group if not datasets[person.dataset].simulated]
        for first, second in combinations(real_entries, 2):
            if first.person != second.person:
                pairs[first.dataset, second.dataset].append((first, second))
    return dict(pairs)


def _compare_pairs(pairs: Sequence[_EntryPair], labelled: Labelled[Any]) -> Verdict:
    """Tell whether age and sex agree within the pairs."""
    in_first, in_second = zip(*pairs, strict=True)
    labels = [labelled.label(entry) for entry in in_first]
    return compare_demographics(personal_covariates(in_first), personal_covariates(in_second), labels)


def _question_finding(pairs: Sequence[_EntryPair], fact: str, verdict: Verdict) -> Finding:
    """Return the finding that asks whether the pairs are the same people. It stops a run if age or sex agrees."""
    people = [entry.person for entry in chain.from_iterable(pairs)]
    examples = f"The ids: {listed((first.subject for first, _ in pairs), most=4)}."
    if verdict == "agree":
        summary = f"{fact}, and their age or sex agrees. Counted twice, they would make the score too high. {_CHOICE}"
        return Finding.about("identity", people, summary, examples, stops=True)
    summary = f"{fact}, and count as different people. If they are not, the score is too high. {_CHOICE}"
    return Finding.about("identity", people, summary, examples, caption="Equal ids may be the same people.")

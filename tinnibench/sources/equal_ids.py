"""Audit the ids that several datasets of a run have, which may be the same people.

An *entry* is one recording, or the rows that a table has of one recording. A *group* is the ids that are equal across
datasets, such as `baseline/P01` and `followup/P01`. A *finding* is a problem that the audit reports.

Throughout, `noun` is what messages call a dataset: "dataset" or "table".
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, combinations
from typing import Any

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Entry, Person
from tinnibench.datasets.covariates import personal_covariates
from tinnibench.datasets.dataset import Dataset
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

    If the user has set `equal_ids`, a finding repeats that statement, or a note says that there are no equal ids.
    Otherwise the age and sex of the equal ids are compared, for each two datasets. If they differ, the result is only a
    note. If they agree or do not decide, a finding asks the user whether these are the same people.
    """
    groups = equal_id_groups(labelled.cohort.recordings)
    noun = "table" if data_settings.on_table else "dataset"
    user_answer = data_settings.equal_ids
    if not groups:
        notes = [f"equal_ids={user_answer} has no effect: no id occurs in more than one {noun}."] if user_answer else []
        return [], notes
    if user_answer:
        return [_answer_finding(groups, user_answer, noun)], []

    findings = []
    notes = []
    dataset_by_name = data_settings.datasets_by_name(labelled.names)
    pairs_by_datasets = _undecided_pairs(groups, labelled.cohort.recordings, dataset_by_name)
    for (first_name, second_name), pairs in pairs_by_datasets.items():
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
    """Return the finding that reports what the user stated. `answer` is the value of `equal_ids`: `same` or `distinct`."""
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
    groups: Sequence[Sequence[Person]], entries: Sequence[Entry], dataset_by_name: Mapping[str, Dataset]
) -> dict[tuple[str, str], list[_EntryPair]]:
    """Return the pairs of equal ids that may or may not be one person, by the names of their two datasets.

    Each id is represented by its first entry. Ids of simulated datasets are left out, and so are two ids that the
    settings have already joined into one person.
    """
    first_entry_by_id: dict[Person, Entry] = {}
    for entry in entries:
        first_entry_by_id.setdefault(entry.stated_person, entry)
    pairs_by_datasets = defaultdict(list)
    for group in groups:
        real_entries = [first_entry_by_id[person] for person in group if not dataset_by_name[person.dataset].simulated]
        for first, second in combinations(real_entries, 2):
            if first.person != second.person:
                pairs_by_datasets[first.dataset, second.dataset].append((first, second))
    return dict(pairs_by_datasets)


def _compare_pairs(pairs: Sequence[_EntryPair], labelled: Labelled[Any]) -> Verdict:
    """Tell whether age and sex agree within the pairs."""
    in_first, in_second = zip(*pairs, strict=True)
    labels = [labelled.label(entry) for entry in in_first]
    return compare_demographics(personal_covariates(in_first), personal_covariates(in_second), labels)


def _question_finding(pairs: Sequence[_EntryPair], fact: str, verdict: Verdict) -> Finding:
    """Return the finding that asks whether the pairs of equal ids are the same people.

    `fact` starts its message. If the `verdict` is that age or sex agrees, the finding stops the run. Otherwise it is a
    warning beside every score.
    """
    people = [entry.person for entry in chain.from_iterable(pairs)]
    examples = f"The ids: {listed((first.subject for first, _ in pairs), most=4)}."
    if verdict == "agree":
        summary = f"{fact}, and their age or sex agrees. Counted twice, they would make the score too high. {_CHOICE}"
        return Finding.about("identity", people, summary, examples, stops=True)
    summary = f"{fact}, and count as different people. If they are not, the score is too high. {_CHOICE}"
    return Finding.about("identity", people, summary, examples, caption="Equal ids may be the same people.")

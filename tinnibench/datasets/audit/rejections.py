"""Test whether the groups differ in the share of epochs that cleaning rejected."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from tinnibench.datasets.audit.differences import confound, group_difference
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Entry

_COVARIATE = "the share of rejected epochs (%)"
_TOPIC = "rejected epochs"


class EpochCount(NamedTuple):
    """How many epochs of one recording cleaning kept, and how many it rejected."""

    recording: Entry
    label: str
    good: int
    rejected: int


def rejection_findings(counts: Sequence[EpochCount], next_step: str) -> list[Finding]:
    """Return a finding for each dataset whose groups differ in the percentage of epochs that cleaning rejected.

    The percentage is computed for each person over all their recordings; for a person in several classes, once for each
    class. `next_step` is the advice that each finding gives.
    """
    counts_by_recording = pd.DataFrame(
        [
            (count.recording.dataset, count.recording.person, count.label, count.good, count.rejected)
            for count in counts
        ],
        columns=["dataset", "person", "label", "good", "rejected"],
    )
    findings = []
    for dataset, dataset_recordings in counts_by_recording.groupby("dataset", sort=False):
        recordings_by_person = dataset_recordings.groupby(["person", "label"], sort=False)
        counts_by_person = recordings_by_person[["good", "rejected"]].sum().reset_index()
        n_epochs = counts_by_person["good"] + counts_by_person["rejected"]
        percent_rejected = 100 * counts_by_person["rejected"] / n_epochs
        # A text on how the groups differ; None unless the difference is both significant and large.
        evidence = group_difference(percent_rejected, counts_by_person["label"])
        if evidence:
            people = counts_by_person["person"]
            findings.append(confound(people, str(dataset), _COVARIATE, evidence, topic=_TOPIC, next_step=next_step))
    return findings

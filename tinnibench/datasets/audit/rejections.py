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
    """Compare each person's share of rejected epochs, over all their recordings in a class, within each dataset."""
    by_recording = pd.DataFrame(
        [
            (count.recording.dataset, count.recording.person, count.label, count.good, count.rejected)
            for count in counts
        ],
        columns=["dataset", "person", "label", "good", "rejected"],
    )
    findings = []
    for dataset, dataset_recordings in by_recording.groupby("dataset", sort=False):
        units = dataset_recordings.groupby(["person", "label"], sort=False)[["good", "rejected"]].sum().reset_index()
        percent = 100 * units["rejected"] / (units["good"] + units["rejected"])
        evidence = group_difference(percent, units["label"])
        if evidence:
            findings.append(
                confound(units["person"], str(dataset), _COVARIATE, evidence, topic=_TOPIC, next_step=next_step)
            )
    return findings

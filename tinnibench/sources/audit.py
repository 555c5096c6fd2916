"""Audit a cohort, and leave out its copies."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from scipy.cluster.hierarchy import DisjointSet

from tinnibench._support.cache import code_fingerprint
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.confounds import confounds
from tinnibench.datasets.audit.duplicates import copies
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.profile import Profile, sketches
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings

T = TypeVar("T", bound=Hashable)


@dataclass(frozen=True)
class Audit:
    labelled: Labelled
    """Less the copies that were left out."""
    findings: tuple[Finding, ...]
    keeps_copies: bool
    without_copies: Labelled
    """Also less the copies that are kept."""


def linked_sets(pairs: Iterable[tuple[T, T]]) -> list[set[T]]:
    """The sets of items that the pairs link, directly or through others."""
    joined = DisjointSet()
    for first, second in pairs:
        joined.add(first)
        joined.add(second)
        joined.merge(first, second)
    return list(joined.subsets())


def _to_drop(
    recordings: Sequence[Recording],
    labels: Sequence[str],
    seconds: Sequence[float],
    same: list[set[int]],
    people: set[Person],
) -> tuple[list[int], str]:
    """Ids that share a recording are one person, so all but one id goes with all of its recordings."""
    own = [i for i, recording in enumerate(recordings) if recording.person in people]
    conflicting = [i for copies_ in same if len({labels[i] for i in copies_}) > 1 for i in copies_]
    if conflicting:
        return own if len(people) > 1 else conflicting, "the labels conflict, so all are left out"
    order = list(dict.fromkeys(recordings[i].person for i in own))
    kept = max(order, key=lambda person: round(sum(seconds[i] for i in own if recordings[i].person == person)))
    dropped = [i for i in own if recordings[i].person != kept]
    for copies_ in same:
        dropped += sorted(copies_ - set(dropped), key=lambda i: (-round(seconds[i]), i))[1:]
    return dropped, "one copy is kept"


def audit(
    labelled: Labelled, profiles: Mapping[tuple[str, str], Profile], data_settings: DataSettings, workspace: Workspace
) -> Audit:
    keep = data_settings.keep_duplicates
    recordings = labelled.cohort.recordings
    own, labels = [profiles[r.dataset, r.name] for r in recordings], [labelled.label(r) for r in recordings]
    key = digest("copies", code_fingerprint("datasets"), [profile.fingerprint for profile in own])
    found = workspace.cache.fetch(key, lambda: {"pairs": copies(sketches(recordings, own, workspace.cache))})
    pairs = [(first, second) for first, second in found["pairs"].tolist()]
    findings, dropped = [], list[tuple[Recording, str]]()
    for people in linked_sets((recordings[a].person, recordings[b].person) for a, b in pairs):
        same = linked_sets(pair for pair in pairs if recordings[pair[0]].person in people)
        leaving, fate = _to_drop(recordings, labels, [profile.seconds for profile in own], same, people)
        fate = "they are kept, which makes a run leaky" if keep else fate
        names = "; ".join(" = ".join(f"{recordings[i].dataset}/{recordings[i].name}" for i in sorted(s)) for s in same)
        ids = f"under {len(people)} ids" if len(people) > 1 else "twice under one id"
        findings.append(
            Finding.about("duplicate", sorted(people), f"The same recording appears {ids}; {fate}.", f"{names}.")
        )
        dropped += [(recordings[i], f"duplicate: {fate}") for i in leaving]
    without_copies = labelled.without(dropped)
    if not keep:
        labelled = without_copies
    left = [(r, profiles[r.dataset, r.name], labelled.label(r)) for r in labelled.cohort.recordings]
    if left:
        findings += confounds(left, data_settings.target, data_settings.dataset_keys(labelled.names))
    return Audit(labelled, tuple(findings), keep and bool(pairs), without_copies)

"""Audit a cohort of recordings for copies and confounds, and leave the copies out."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from scipy.cluster.hierarchy import DisjointSet

from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench.datasets.audit.confounds import confounds
from tinnibench.datasets.audit.duplicates import copies
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.profile import Profile, sketches
from tinnibench.sources.labels import Labelled
from tinnibench.sources.settings import DataSettings

T = TypeVar("T", bound=Hashable)

ProfileByRecording = Mapping[tuple[str, str], Profile]
"""Each recording's profile, by its dataset and name."""

# What happens to copies, as findings and exclusions say it.
COPIES_KEPT = "they are kept, which makes a run leaky"
ALL_COPIES_LEFT_OUT = "the labels conflict, so all are left out"
_ONE_COPY_KEPT = "one copy is kept"


@dataclass(frozen=True)
class Audit:
    """The outcome of the audit for copies and confounds."""

    labelled: Labelled
    """The cohort that a run uses: without the copies, unless `keep_duplicates=true` keeps them."""
    findings: tuple[Finding, ...]
    keeps_copies: bool
    """Whether there are copies in `labelled`."""
    without_copies: Labelled
    """The cohort without the copies, whatever `keep_duplicates` says."""


class _AuditedRecording(NamedTuple):
    recording: Recording
    profile: Profile
    label: str


@dataclass(frozen=True)
class _SharedRecordings:
    """Ids that are linked by copies of recordings, and so are one person. It may be one id with a repeated file."""

    people: set[Person]
    copy_sets: list[set[int]]
    """For each recording that was copied, the positions of all its copies in the cohort."""


def linked_sets(pairs: Iterable[tuple[T, T]]) -> list[set[T]]:
    """Return the sets of items that the pairs link, directly or through others."""
    joined = DisjointSet()
    for first, second in pairs:
        joined.add(first)
        joined.add(second)
        joined.merge(first, second)
    return list(joined.subsets())


def audit_recordings(
    labelled: Labelled, profiles: ProfileByRecording, data_settings: DataSettings, cache: Cache
) -> Audit:
    """Find copied recordings and leave them out, then look for confounds among the recordings that remain."""
    keep_duplicates = data_settings.keep_duplicates
    audited = _with_profiles_and_labels(labelled, profiles)
    findings = []
    dropped = []
    all_shared = _find_shared_recordings(audited, cache)
    for shared in all_shared:
        positions, fate = _choose_dropped(shared, audited)
        if keep_duplicates:
            fate = COPIES_KEPT
        findings.append(_duplicate_finding(shared, labelled.cohort.recordings, fate))
        dropped += [(audited[position].recording, f"duplicate: {fate}") for position in positions]

    without_copies = labelled.without(dropped)
    used = labelled if keep_duplicates else without_copies
    if used.cohort.recordings:
        keys = data_settings.dataset_keys(labelled.names)
        findings += confounds(_with_profiles_and_labels(used, profiles), data_settings.target, keys)
    keeps_copies = keep_duplicates and bool(all_shared)
    return Audit(used, tuple(findings), keeps_copies, without_copies)


def _with_profiles_and_labels(labelled: Labelled, profiles: ProfileByRecording) -> list[_AuditedRecording]:
    return [
        _AuditedRecording(recording, profiles[recording.dataset, recording.name], labelled.label(recording))
        for recording in labelled.cohort.recordings
    ]


def _find_shared_recordings(audited: Sequence[_AuditedRecording], cache: Cache) -> list[_SharedRecordings]:
    """Find the recordings that are copies of each other, and group them by the ids that they link."""
    recordings = [item.recording for item in audited]
    profiles = [item.profile for item in audited]
    key = digest("copies", code_fingerprint("datasets"), [profile.fingerprint for profile in profiles])
    cached = cache.fetch(key, lambda: {"pairs": copies(sketches(recordings, profiles, cache))})
    pairs = cached["pairs"].tolist()

    shared = []
    for people in linked_sets((recordings[first].person, recordings[second].person) for first, second in pairs):
        their_pairs = [(first, second) for first, second in pairs if recordings[first].person in people]
        shared.append(_SharedRecordings(people, linked_sets(their_pairs)))
    return shared


def _choose_dropped(shared: _SharedRecordings, audited: Sequence[_AuditedRecording]) -> tuple[list[int], str]:
    """Return the positions of the recordings to leave out, and words that say what was done.

    Ids that share a recording are one person, so all but one id go with all of their recordings. If copies have
    different labels, all of the ids go; under one id, only those copies go.
    """
    positions = [position for position, item in enumerate(audited) if item.recording.person in shared.people]
    conflicting = _copies_with_conflicting_labels(shared.copy_sets, audited)
    if conflicting and len(shared.people) > 1:
        return positions, ALL_COPIES_LEFT_OUT
    if conflicting:
        return conflicting, ALL_COPIES_LEFT_OUT

    kept_person = _person_with_most_signal([audited[position] for position in positions])
    dropped = [position for position in positions if audited[position].recording.person != kept_person]
    for copy_set in shared.copy_sets:
        remaining = sorted(copy_set - set(dropped))
        longest_first = sorted(remaining, key=lambda position: -round(audited[position].profile.seconds))
        dropped += longest_first[1:]
    return dropped, _ONE_COPY_KEPT


def _copies_with_conflicting_labels(copy_sets: Iterable[set[int]], audited: Sequence[_AuditedRecording]) -> list[int]:
    conflicting: list[int] = []
    for copy_set in copy_sets:
        if len({audited[position].label for position in copy_set}) > 1:
            conflicting += copy_set
    return conflicting


def _person_with_most_signal(audited: Iterable[_AuditedRecording]) -> Person:
    """Return the person whose recordings are longest together, in whole seconds. Of equals, the first wins."""
    seconds_by_person: dict[Person, list[float]] = {}
    for recording, profile, _ in audited:
        seconds_by_person.setdefault(recording.person, []).append(profile.seconds)
    return max(seconds_by_person, key=lambda person: round(sum(seconds_by_person[person])))


def _duplicate_finding(shared: _SharedRecordings, recordings: Sequence[Recording], fate: str) -> Finding:
    equations = []
    for copy_set in shared.copy_sets:
        copied = [recordings[position] for position in sorted(copy_set)]
        equations.append(" = ".join(f"{recording.dataset}/{recording.name}" for recording in copied))
    where = f"under {len(shared.people)} ids" if len(shared.people) > 1 else "twice under one id"
    summary = f"The same recording appears {where}; {fate}."
    return Finding.about("duplicate", sorted(shared.people), summary, f"{'; '.join(equations)}.")

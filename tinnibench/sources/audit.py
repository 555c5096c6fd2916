"""Audit a cohort of recordings for copies and confounds, and leave the copies out.

*Copies* are recordings with the same signal, for example one file that was saved under two ids. A *confound* is
something other than the target in which the classes differ, such as age. A *profile* is the summary of a recording that
was made when it was first read. A *position* is an index into the cohort's recordings.
"""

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
    """Return the sets of items that the pairs link, directly or through other items.

    The pairs `(a, b)`, `(b, c)` and `(d, e)` give `{a, b, c}` and `{d, e}`.
    """
    joined = DisjointSet()
    for first, second in pairs:
        joined.add(first)
        joined.add(second)
        joined.merge(first, second)
    return list(joined.subsets())


def audit_recordings(
    labelled: Labelled, profiles: ProfileByRecording, data_settings: DataSettings, cache: Cache
) -> Audit:
    """Find copied recordings and leave them out, then look for confounds among the recordings that remain.

    With `keep_duplicates=true` the copies are reported, but stay in the cohort that the run uses.
    """
    keep_duplicates = data_settings.keep_duplicates
    audited = _with_profiles_and_labels(labelled, profiles)
    findings = []
    dropped_with_reasons = []
    all_shared = _find_shared_recordings(audited, cache)
    for shared in all_shared:
        dropped_positions, action_taken = _choose_recordings_to_drop(shared, audited)
        if keep_duplicates:
            action_taken = COPIES_KEPT
        findings.append(_duplicate_finding(shared, labelled.cohort.recordings, action_taken))
        # These are listed even with `keep_duplicates`, because `Audit.without_copies` never has the copies.
        for position in dropped_positions:
            dropped_with_reasons.append((audited[position].recording, f"duplicate: {action_taken}"))

    without_copies = labelled.without(dropped_with_reasons)
    used = labelled if keep_duplicates else without_copies
    if used.cohort.recordings:
        key_by_dataset = data_settings.dataset_keys(labelled.names)
        findings += confounds(_with_profiles_and_labels(used, profiles), data_settings.target, key_by_dataset)
    keeps_copies = keep_duplicates and bool(all_shared)
    return Audit(used, tuple(findings), keeps_copies, without_copies)


def _with_profiles_and_labels(labelled: Labelled, profiles: ProfileByRecording) -> list[_AuditedRecording]:
    return [
        _AuditedRecording(recording, profiles[recording.dataset, recording.name], labelled.label(recording))
        for recording in labelled.cohort.recordings
    ]


def _find_shared_recordings(audited: Sequence[_AuditedRecording], cache: Cache) -> list[_SharedRecordings]:
    """Find the recordings that are copies of each other, and return one item for each set of ids that they link.

    If `P1` shares a recording with `P2`, and `P2` shares another with `P3`, the three ids make one item.
    """
    recordings = [item.recording for item in audited]
    profiles = [item.profile for item in audited]
    cache_key = digest("copies", code_fingerprint("datasets"), [profile.fingerprint for profile in profiles])
    # A sketch is a small version of a recording's signal, which is enough to recognise its copies.
    cached = cache.fetch(cache_key, lambda: {"pairs": copies(sketches(recordings, profiles, cache))})
    position_pairs = cached["pairs"].tolist()  # the positions of each two recordings that hold the same signal

    person_by_position = [recording.person for recording in recordings]
    person_pairs = [(person_by_position[first], person_by_position[second]) for first, second in position_pairs]
    shared = []
    for people in linked_sets(person_pairs):
        # A pair links its two people, so if the first is among `people`, the second is too.
        their_pairs = [(first, second) for first, second in position_pairs if person_by_position[first] in people]
        shared.append(_SharedRecordings(people, copy_sets=linked_sets(their_pairs)))
    return shared


def _choose_recordings_to_drop(
    shared: _SharedRecordings, audited: Sequence[_AuditedRecording]
) -> tuple[list[int], str]:
    """Return the positions of the recordings to leave out, and a phrase for messages that says what was done.

    Ids that share a recording are one person. There are three cases:

    - Some copies have different labels, and there are several ids: all recordings of these ids are left out.
    - Some copies have different labels, and there is one id: only those copies are left out.
    - The labels agree: only the id with the most signal is kept. If that id has several copies of one recording, only
      the longest copy is kept.
    """
    all_positions = [position for position, item in enumerate(audited) if item.recording.person in shared.people]
    conflicting_positions = _copies_with_conflicting_labels(shared.copy_sets, audited)
    if conflicting_positions and len(shared.people) > 1:
        return all_positions, ALL_COPIES_LEFT_OUT
    if conflicting_positions:
        return conflicting_positions, ALL_COPIES_LEFT_OUT

    kept_person = _person_with_most_signal([audited[position] for position in all_positions])
    dropped = [position for position in all_positions if audited[position].recording.person != kept_person]
    for copy_set in shared.copy_sets:
        remaining_copies = copy_set - set(dropped)
        dropped += _all_but_longest(remaining_copies, audited)
    return dropped, _ONE_COPY_KEPT


def _all_but_longest(positions: Iterable[int], audited: Sequence[_AuditedRecording]) -> list[int]:
    """Return the positions without that of the longest recording, in whole seconds. Of equals, the first is the longest."""
    seconds_by_position = {position: round(audited[position].profile.seconds) for position in sorted(positions)}
    longest_first = sorted(seconds_by_position, key=lambda position: seconds_by_position[position], reverse=True)
    return longest_first[1:]


def _copies_with_conflicting_labels(copy_sets: Iterable[set[int]], audited: Sequence[_AuditedRecording]) -> list[int]:
    """Return the positions of all copies of each recording whose copies do not all have the same label."""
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


def _duplicate_finding(shared: _SharedRecordings, recordings: Sequence[Recording], action_taken: str) -> Finding:
    """Return the finding that lists the copies, as in `study/a.edf = study/b.edf`, and says what was done about them."""
    equations = []
    for copy_set in shared.copy_sets:
        copied = [recordings[position] for position in sorted(copy_set)]
        equations.append(" = ".join(f"{recording.dataset}/{recording.name}" for recording in copied))
    where = f"under {len(shared.people)} ids" if len(shared.people) > 1 else "twice under one id"
    summary = f"The same recording appears {where}; {action_taken}."
    return Finding.about("duplicate", sorted(shared.people), summary, f"{'; '.join(equations)}.")

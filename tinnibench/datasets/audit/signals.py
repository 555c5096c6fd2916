"""Findings on the quality of the signals."""

from collections import defaultdict
from collections.abc import Sequence

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.profile import Profile
from tinnibench.datasets.reading_notes import ReadingKind
from tinnibench.errors import listed

Profiled = Sequence[tuple[Recording, Profile]]

# A field of the profile, and what the finding says.
_CHANNEL_FAULTS = {
    "bads": "flat, empty or marked channels, which are interpolated",
    "clipped": "clipped channels",
    "noisy": "noisy channels",
}
# The kind of a reader's note, what the finding says, and its next step.
_NOTE_FINDINGS = {
    ReadingKind.ASSUMPTION: (
        "assumptions made in reading",
        "Check them in `tinnibench inspect --recordings`. If one is wrong, correct it or add the recording to {key}.exclude.",
    ),
    ReadingKind.RENAMED_COMPANION: (
        "renamed companion files",
        "Check that each header and its data file belong together. If not, add the recording to {key}.exclude.",
    ),
    ReadingKind.CUT_OUT: (
        "stretches cut out",
        "`tinnibench inspect --recordings` shows how much is left. If it is too little, add the recording to {key}.exclude.",
    ),
}


def about_recordings(
    what: str, cases: Sequence[tuple[Recording, str]], cure: str = "", *, next_step: str = ""
) -> list[Finding]:
    """A finding on these recordings of one dataset, each with its evidence; none if there are none.

    The evidence and the `cure` may name subjects, so they stay out of the finding's summary. A `next_step`
    names none, and is for findings without a `cure`.
    """
    if not cases:
        return []
    names = [f"{recording.name} ({evidence})" if evidence else recording.name for recording, evidence in cases]
    count = "1 recording" if len(cases) == 1 else f"{len(cases)} recordings"
    summary = f"{what[:1].upper()}{what[1:]}: {count} of {cases[0][0].dataset}."
    people = [recording.person for recording, _ in cases]
    detail = f"See {listed(names, 5)}." if next_step else f"{listed(names, 5)}. {cure}"
    return [Finding.about("quality", people, summary, detail, next_step=next_step)]


def _eyes(own: Profiled) -> list[Finding]:
    alpha: dict[Person, dict[str | None, float]] = defaultdict(dict)
    for recording, profile in own:
        if profile.occipital_alpha is not None:
            alpha[recording.person][recording.condition] = profile.occipital_alpha
    both = {
        person: s["eyes_open"] > s["eyes_closed"]
        for person, s in alpha.items()
        if {"eyes_open", "eyes_closed"} <= set(s)
    }
    if sum(both.values()) <= len(both) / 2:
        return []
    summary = (
        f"Eyes open and closed look reversed in {own[0][0].dataset}: occipital alpha is stronger with open eyes "
        f"in {sum(both.values())} of {len(both)} subjects."
    )
    people = [person for person, is_reversed in both.items() if is_reversed]
    next_step = "Check which files or markers stand for each condition, and swap them if they are wrong."
    return [Finding.about("quality", people, summary, next_step=next_step)]


def _channel_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    next_step = f"Look at these channels. If a recording has many of them, add it to {key.key}.exclude."
    findings = []
    for field, what in _CHANNEL_FAULTS.items():
        faulty = [(recording, getattr(profile, field)) for recording, profile in profiled]
        cases = [(recording, listed(channels, 4)) for recording, channels in faulty if channels]
        findings += about_recordings(what, cases, next_step=next_step)
    return findings


def _note_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """A finding for each kind of reader's note, with each recording's first note of that kind as its evidence."""
    findings = []
    for kind, (what, next_step) in _NOTE_FINDINGS.items():
        noted = [(recording, profile.notes_of(kind)) for recording, profile in profiled]
        cases = [(recording, notes[0]) for recording, notes in noted if notes]
        findings += about_recordings(what, cases, next_step=next_step.format(key=key.key))
    return findings


def quality_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """Faulty channels, doubts in reading, and reversed eye states in one dataset's recordings."""
    return [*_channel_findings(profiled, key), *_note_findings(profiled, key), *_eyes(profiled)]

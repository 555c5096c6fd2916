"""Report faulty channels, doubts in reading, and eye states that look reversed."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.profile import Profile
from tinnibench.datasets.reading_notes import ReadingKind
from tinnibench.errors import listed

Profiled = Sequence[tuple[Recording, Profile]]
"""The recordings of one dataset, each with its profile."""

# By the field of the profile that lists such channels.
_CHANNEL_FAULTS = {
    "bads": "flat, empty or marked channels, which are interpolated",
    "clipped": "clipped channels",
    "noisy": "noisy channels",
}


class NoteWording(NamedTuple):
    """The texts of the finding for one kind of reader's note."""

    kind: ReadingKind
    description: str
    advice: str
    """What to do about it, with placeholders for the dataset's settings."""


_NOTE_WORDINGS = (
    NoteWording(
        ReadingKind.ASSUMPTION,
        "assumptions made in reading",
        "Check them in `tinnibench inspect --recordings`. If one is wrong, correct it or add the recording to {key}.exclude.",
    ),
    NoteWording(
        ReadingKind.RENAMED_COMPANION,
        "renamed companion files",
        "Check that each header and its data file belong together. If not, add the recording to {key}.exclude.",
    ),
    NoteWording(
        ReadingKind.CUT_OUT,
        "stretches cut out",
        "`tinnibench inspect --recordings` shows how much is left. If it is too little, add the recording to {key}.exclude.",
    ),
)


def dataset_of(profiled: Profiled) -> str:
    """Return the name of the dataset that the recordings belong to."""
    first_recording, _ = profiled[0]
    return first_recording.dataset


def about_recordings(
    description: str, cases: Sequence[tuple[Recording, str]], cure: str = "", *, next_step: str = ""
) -> list[Finding]:
    """Return a list of one finding on some recordings of one dataset, or an empty list if there are no `cases`.

    Each case is a recording and its evidence. The evidence and the `cure` may name subjects, so they stay out of the
    finding's summary. A `next_step` names none, and is for findings without a `cure`.
    """
    if not cases:
        return []
    recordings = [recording for recording, _ in cases]
    count = "1 recording" if len(cases) == 1 else f"{len(cases)} recordings"
    summary = f"{description[:1].upper()}{description[1:]}: {count} of {recordings[0].dataset}."
    names = [f"{recording.name} ({evidence})" if evidence else recording.name for recording, evidence in cases]
    detail = f"See {listed(names, 5)}." if next_step else f"{listed(names, 5)}. {cure}"
    people = [recording.person for recording in recordings]
    return [Finding.about("quality", people, summary, detail, next_step=next_step)]


def quality_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """Return the faulty channels, doubts in reading, and reversed eye states in one dataset's recordings."""
    return [*_channel_findings(profiled, key), *_note_findings(profiled, key), *_eye_state_findings(profiled)]


def _channel_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    next_step = f"Look at these channels. If a recording has many of them, add it to {key.key}.exclude."
    findings = []
    for field, description in _CHANNEL_FAULTS.items():
        cases = []
        for recording, profile in profiled:
            channels = getattr(profile, field)
            if channels:
                cases.append((recording, listed(channels, 4)))
        findings += about_recordings(description, cases, next_step=next_step)
    return findings


def _note_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """Return a finding for each kind of reader's note, with each recording's first note of that kind as its evidence."""
    findings = []
    for wording in _NOTE_WORDINGS:
        cases = [(recording, notes[0]) for recording, notes in recordings_with_notes(profiled, wording.kind)]
        findings += about_recordings(wording.description, cases, next_step=wording.advice.format(key=key.key))
    return findings


def recordings_with_notes(profiled: Profiled, kind: ReadingKind) -> list[tuple[Recording, list[str]]]:
    """Return the recordings that have notes of one kind, each with those notes."""
    noted = [(recording, profile.notes_of(kind)) for recording, profile in profiled]
    return [(recording, notes) for recording, notes in noted if notes]


def _eye_state_findings(profiled: Profiled) -> list[Finding]:
    """Return a finding if most people have more occipital alpha with open eyes. Closing the eyes normally raises it."""
    alpha_by_person: dict[Person, dict[str | None, float]] = defaultdict(dict)
    for recording, profile in profiled:
        if profile.occipital_alpha is not None:
            alpha_by_person[recording.person][recording.condition] = profile.occipital_alpha
    compared_count = 0
    reversed_people = []
    for person, alpha in alpha_by_person.items():
        if "eyes_open" in alpha and "eyes_closed" in alpha:
            compared_count += 1
            if alpha["eyes_open"] > alpha["eyes_closed"]:
                reversed_people.append(person)
    if len(reversed_people) <= compared_count / 2:
        return []
    summary = (
        f"Eyes open and closed look reversed in {dataset_of(profiled)}: occipital alpha is stronger with open eyes "
        f"in {len(reversed_people)} of {compared_count} subjects."
    )
    next_step = "Check which files or markers stand for each condition, and swap them if they are wrong."
    return [Finding.about("quality", reversed_people, summary, next_step=next_step)]

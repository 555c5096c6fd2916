"""Findings on the quality of the signals."""

from collections import defaultdict
from collections.abc import Sequence

from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Person, Recording
from tinnibench.datasets.profile import Profile
from tinnibench.datasets.readers.stretch import EVENT_TOO_FAR, NO_EVENT
from tinnibench.errors import listed

Profiled = Sequence[tuple[Recording, Profile]]


def about_recordings(what: str, cases: Sequence[tuple[Recording, str]], cure: str = "") -> list[Finding]:
    """A finding on these recordings of one dataset, each with its evidence; none if there are none.

    The evidence and the `cure` may name subjects, so they stay out of the finding's summary.
    """
    if not cases:
        return []
    names = [f"{recording.name} ({evidence})" if evidence else recording.name for recording, evidence in cases]
    count = "1 recording" if len(cases) == 1 else f"{len(cases)} recordings"
    summary = f"{what[:1].upper()}{what[1:]}: {count} of {cases[0][0].dataset}."
    people = [recording.person for recording, _ in cases]
    return [Finding.about("quality", people, summary, f"{listed(names, 5)}. {cure}")]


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
    return [Finding.about("quality", (person for person, stronger in both.items() if stronger), summary)]


def _first_notes(profiled: Profiled, mark: str) -> list[tuple[Recording, str]]:
    """Each recording's first note with this mark. Assumed times have a finding of their own."""
    cases = []
    for recording, profile in profiled:
        notes = [note for note in profile.notes if mark in note and not note.startswith((NO_EVENT, EVENT_TOO_FAR))]
        if notes:
            cases.append((recording, notes[0]))
    return cases


def quality(recordings: Profiled) -> list[Finding]:
    findings = []
    for dataset in dict.fromkeys(recording.dataset for recording, _ in recordings):
        of_dataset = [(recording, profile) for recording, profile in recordings if recording.dataset == dataset]
        kinds = {
            "bads": "flat, empty or marked channels, which are interpolated",
            "clipped": "clipped channels",
            "noisy": "noisy channels",
        }
        for field, what in kinds.items():
            findings += about_recordings(
                what, [(r, listed(getattr(p, field), 4)) for r, p in of_dataset if getattr(p, field)]
            )
        for mark, what in (
            ("assumed", "assumptions made in reading"),
            ("same stem", "renamed companion files"),
            ("cut out", "stretches cut out"),
        ):
            findings += about_recordings(what, _first_notes(of_dataset, mark))
        findings += _eyes(of_dataset)
    return findings

"""Report the stretches and blocks of files that may have been cut in the wrong place."""

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.signals import NoteWording, Profiled, about_recordings, recordings_with_notes
from tinnibench.datasets.reading_notes import ReadingKind

_NOTE_WORDINGS = (
    NoteWording(
        ReadingKind.NO_EVENT,
        "stretches cut at an assumed time, as their event is missing",
        "Check the event's name in {key}.stretches, or leave these out with {exclude}",
    ),
    NoteWording(
        ReadingKind.EVENT_TOO_FAR,
        "stretches cut at an assumed time, as their event is too far from it",
        "If the event is the right one, raise {key}.stretch_tolerance. Or leave these out with {exclude}",
    ),
    NoteWording(
        ReadingKind.EVENT_PASSED_OVER,
        "stretches cut at the nearest of several events",
        "If another one is meant, change the time in {key}.stretches.",
    ),
    NoteWording(
        ReadingKind.LONG_BLOCK,
        "blocks much longer than the others, which may hold another condition if a marker is missing",
        "Limit every block with {key}.block_window=[0,SECONDS], or leave these out with {exclude}",
    ),
)


def stretch_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """Report one dataset's recordings in which `EVENT@SECONDS` did not find exactly one event, or a block is too long."""
    recordings = [recording for recording, _ in profiled]
    findings = []
    for wording in _NOTE_WORDINGS:
        cases = [(recording, "; ".join(notes)) for recording, notes in recordings_with_notes(profiled, wording.kind)]
        exclude = key.exclude_recordings([recording for recording, _ in cases], recordings)
        findings += about_recordings(wording.description, cases, wording.advice.format(key=key.key, exclude=exclude))
    return findings

"""Findings on where the stretches and blocks of a file were cut."""

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.signals import Profiled, about_recordings
from tinnibench.datasets.reading_notes import ReadingKind

# The kind of a reader's note, what the finding says, and its next step.
_KINDS = (
    (
        ReadingKind.NO_EVENT,
        "stretches cut at an assumed time, as their event is missing",
        "Check the event's name in {key}.stretches, or leave these out with {exclude}",
    ),
    (
        ReadingKind.EVENT_TOO_FAR,
        "stretches cut at an assumed time, as their event is too far from it",
        "If the event is the right one, raise {key}.stretch_tolerance. Or leave these out with {exclude}",
    ),
    (
        ReadingKind.EVENT_PASSED_OVER,
        "stretches cut at the nearest of several events",
        "If another one is meant, change the time in {key}.stretches.",
    ),
    (
        ReadingKind.LONG_BLOCK,
        "blocks much longer than the others, which may hold another condition if a marker is missing",
        "Limit every block with {key}.block_window=[0,SECONDS], or leave these out with {exclude}",
    ),
)


def stretch_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """The recordings of one dataset in which `EVENT@SECONDS` did not find exactly one event, or a block is too long."""
    recordings = [recording for recording, _ in profiled]
    findings = []
    for kind, what, cure in _KINDS:
        cases = []
        for recording, profile in profiled:
            notes = profile.notes_of(kind)
            if notes:
                cases.append((recording, "; ".join(notes)))
        exclude = key.exclude_recordings([recording for recording, _ in cases], recordings)
        findings += about_recordings(what, cases, cure.format(key=key.key, exclude=exclude))
    return findings

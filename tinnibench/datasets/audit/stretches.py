"""Report the stretches and blocks of files that may have been cut in the wrong place.

Both are parts of a file that hold one condition. A *stretch* is one continuous part. Its ends can be written
`EVENT@SECONDS`: the event of that name that is nearest to that time. *Blocks* alternate between conditions, and each
starts at a marker.
"""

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
    """Return a finding for each kind of doubt about where one dataset's files were cut.

    The doubts were noted when the files were read: the event of `EVENT@SECONDS` was missing, too far from the time, or
    one of several; or a block was much longer than the others. `profiled` has each recording with its profile, which
    holds those notes. `key` says how the command line names the dataset.
    """
    recordings = [recording for recording, _ in profiled]
    findings = []
    for wording in _NOTE_WORDINGS:
        recordings_and_notes = [
            (recording, "; ".join(notes)) for recording, notes in recordings_with_notes(profiled, wording.kind)
        ]
        doubtful_recordings = [recording for recording, _ in recordings_and_notes]
        exclude_setting = key.exclude_recordings(unwanted=doubtful_recordings, recordings=recordings)
        cure = wording.advice.format(key=key.key, exclude=exclude_setting)
        # This adds no finding if no recording has such a note.
        findings += about_recordings(wording.description, recordings_and_notes, cure)
    return findings

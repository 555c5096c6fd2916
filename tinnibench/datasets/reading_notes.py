"""Notes on how a recording was read, with a kind by which the audit groups them."""

from enum import StrEnum


class ReadingKind(StrEnum):
    """What a note on the reading of a recording is about."""

    OTHER = "other"
    """The note only says what was done. Every plain string has this kind."""
    ASSUMPTION = "assumption"
    """The file leaves something open, such as the order of its channels, and the reader had to assume it."""
    RENAMED_COMPANION = "renamed_companion"
    """A file that the header names is absent, and a file of another name was read in its place."""
    CUT_OUT = "cut_out"
    """A part of the signal is not used."""
    NO_EVENT = "no_event"
    """The event of `EVENT@SECONDS` is missing, so the stretch was cut at the time."""
    EVENT_TOO_FAR = "event_too_far"
    """The event of `EVENT@SECONDS` is too far from the time, so the stretch was cut at the time."""
    EVENT_PASSED_OVER = "event_passed_over"
    """Several events fit `EVENT@SECONDS`, and the nearest was taken."""
    LONG_BLOCK = "long_block"
    """A block is much longer than the others, as if a marker were missing."""


class ReadingNote(str):
    """A note's text that also has a kind. It can stand wherever a plain note does."""

    kind: ReadingKind = ReadingKind.OTHER


def reading_note(kind: ReadingKind, text: str) -> str:
    """Return a note of this kind. Joining it with other text gives a plain string, which has lost the kind."""
    note = ReadingNote(text)
    note.kind = kind
    return note


def kind_of(note: str) -> ReadingKind:
    """Return a note's kind; `OTHER` for a plain string."""
    return note.kind if isinstance(note, ReadingNote) else ReadingKind.OTHER

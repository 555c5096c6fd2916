"""Notes on how a recording was read, with a kind by which the audit groups them."""

from enum import StrEnum


class ReadingKind(StrEnum):
    OTHER = "other"
    """It only says what was done. Every plain string has this kind."""
    ASSUMPTION = "assumption"
    RENAMED_COMPANION = "renamed_companion"
    CUT_OUT = "cut_out"
    NO_EVENT = "no_event"
    EVENT_TOO_FAR = "event_too_far"
    EVENT_PASSED_OVER = "event_passed_over"
    LONG_BLOCK = "long_block"


class ReadingNote(str):
    """A note's text that also has a kind. It can stand wherever a plain note does."""

    kind: ReadingKind = ReadingKind.OTHER


def reading_note(kind: ReadingKind, text: str) -> str:
    """A note of this kind. Joining it with other text gives a plain string, which has lost the kind."""
    note = ReadingNote(text)
    note.kind = kind
    return note


def kind_of(note: str) -> ReadingKind:
    return note.kind if isinstance(note, ReadingNote) else ReadingKind.OTHER

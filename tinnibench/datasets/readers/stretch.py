"""A part of a file that is a condition of its own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tinnibench.datasets.readers.contents import Event
from tinnibench.datasets.readers.markers import describe_markers, markers_named
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed

DEFAULT_TOLERANCE = 30.0
"""Seconds."""

_EVENT_AT_TIME = re.compile(r"(.+)@(\d+\.?\d*)")


@dataclass(frozen=True)
class Stretch:
    """An end is a time in seconds, an event's name, or `EVENT@SECONDS`: that event nearest to that time."""

    start: float | str | None = None
    stop: float | str | None = None
    tolerance: float | None = DEFAULT_TOLERANCE
    """How many seconds the event of `EVENT@SECONDS` may lie from that time. None allows any distance."""

    @property
    def timed_events(self) -> list[tuple[str, float]]:
        """The event and the time of each end that is written `EVENT@SECONDS`."""
        matches = [_EVENT_AT_TIME.fullmatch(end) for end in (self.start, self.stop) if isinstance(end, str)]
        return [(match[1], float(match[2])) for match in matches if match]

    def tolerance_matters(self, events: Sequence[Event]) -> bool:
        """Whether an end has events, but all of them beyond the tolerance."""
        for name, seconds in self.timed_events:
            onsets = _onsets(name, events)
            if onsets and self._nearest(onsets, seconds) is None:
                return True
        return False

    def samples(self, events: Sequence[Event], total: int, sfreq: float) -> tuple[int, int, list[str]]:
        """Its first sample, the one after its last, and notes."""
        start_seconds, start_notes = self._place(self.start, events)
        stop_seconds, stop_notes = self._place(self.stop, events)
        notes = start_notes + stop_notes
        start = 0 if start_seconds is None else round(start_seconds * sfreq)
        stop = total if stop_seconds is None else min(total, round(stop_seconds * sfreq))
        if not 0 <= start < stop:
            problem = f"it lasts {total / sfreq:.4g} s, and holds nothing of dataset.stretches from {self.start}"
            raise UserError("; ".join([problem, *notes]) + ".")
        return start, stop, notes

    def _place(self, end: float | str | None, events: Sequence[Event]) -> tuple[float | None, list[str]]:
        """An end's time in seconds, and notes."""
        if not isinstance(end, str):
            return end, []
        match = _EVENT_AT_TIME.fullmatch(end)
        if match is None:
            return _only_onset(end, events), []
        name, seconds = match[1], float(match[2])
        onsets = _onsets(name, events)
        if not onsets:
            text = f"no event: '{name}' is missing, so {seconds:g} s is assumed"
            return seconds, [reading_note(ReadingKind.NO_EVENT, text)]
        nearest = self._nearest(onsets, seconds)
        if nearest is None:
            distance = f"'{name}' at {_times(onsets)} is over {self.tolerance:g} s away"
            text = f"event too far: {distance}, so {seconds:g} s is assumed"
            return seconds, [reading_note(ReadingKind.EVENT_TOO_FAR, text)]
        others = [onset for onset in onsets if onset != nearest]
        if others:
            text = f"event passed over: '{name}' at {_times(others)}, for the one at {_times([nearest])}"
            return nearest, [reading_note(ReadingKind.EVENT_PASSED_OVER, text)]
        return nearest, []

    def _nearest(self, onsets: Sequence[float], seconds: float) -> float | None:
        nearest = min(onsets, key=lambda onset: abs(onset - seconds))
        if self.tolerance is not None and abs(nearest - seconds) > self.tolerance:
            return None
        return nearest


def _onsets(name: str, events: Sequence[Event]) -> list[float]:
    return sorted({event.onset for event in markers_named([name], events)})


def _only_onset(name: str, events: Sequence[Event]) -> float:
    onsets = _onsets(name, events)
    problem = f"it has {len(onsets)} events '{name}', which dataset.stretches names."
    if not onsets:
        raise UserError(f"{problem} {describe_markers(events)} Give a time to fall back on: {name}@SECONDS.")
    if len(onsets) > 1:
        raise UserError(f"{problem} Say which is meant: {name}@SECONDS. For alternating blocks, use dataset.blocks.")
    return onsets[0]


def _times(onsets: Sequence[float]) -> str:
    return listed((f"{onset:.1f} s" for onset in onsets), 3)

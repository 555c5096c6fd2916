"""Find the stretch of a file that is one condition, from times or from events.

An *end* is the stretch's start or its stop. A *timed event* is an end such as `beep@180`: the event `beep` that is nearest
to 180 s. A *note* is a sentence for the user on how an end was found.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tinnibench.datasets.cohort import Span
from tinnibench.datasets.readers.contents import Event
from tinnibench.datasets.readers.markers import describe_markers, markers_named
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed

DEFAULT_TOLERANCE = 30.0
"""The default of `Stretch.tolerance`, in seconds."""

_TIMED_EVENT = re.compile(r"(?P<name>.+)@(?P<seconds>\d+\.?\d*)")
_MOST_TIMES_SHOWN = 3


@dataclass(frozen=True)
class Stretch:
    """The part of a file between two ends.

    An end is a time in seconds, an event's name, `EVENT@SECONDS` for the event of that name nearest to that time,
    or None for the file's own start or end.
    """

    start: float | str | None = None
    stop: float | str | None = None
    tolerance: float | None = DEFAULT_TOLERANCE
    """How many seconds the event of `EVENT@SECONDS` may lie from that time. None allows any distance."""

    @property
    def timed_events(self) -> list[tuple[str, float]]:
        """The event's name and the time of each end that is written `EVENT@SECONDS`."""
        parsed_ends = [_parse_timed_event(end) for end in (self.start, self.stop) if isinstance(end, str)]
        return [timed_event for timed_event in parsed_ends if timed_event is not None]

    def tolerance_matters(self, events: Sequence[Event]) -> bool:
        """Return whether the tolerance changes an end: events of its name exist, but all lie too far from its time."""
        for name, seconds in self.timed_events:
            onsets = _onsets(name, events)
            if onsets and self._nearest_within_tolerance(onsets, seconds) is None:
                return True
        return False

    def span(self, events: Sequence[Event], n_samples: int, sfreq: float) -> tuple[Span, list[str]]:
        """Return the stretch as sample indices (start, stop), as in a slice, and notes on how its ends were found.

        A stop beyond the file's `n_samples` is moved to the file's end. Refuse a stretch that is empty or starts outside the file.
        """
        start_seconds, start_notes = self._time_of(self.start, events)
        stop_seconds, stop_notes = self._time_of(self.stop, events)
        notes = start_notes + stop_notes
        start = 0 if start_seconds is None else round(start_seconds * sfreq)
        stop = n_samples if stop_seconds is None else min(n_samples, round(stop_seconds * sfreq))
        if not 0 <= start < stop:
            problem = f"it lasts {n_samples / sfreq:.4g} s, and holds nothing of dataset.stretches from {self.start}"
            raise UserError("; ".join([problem, *notes]) + ".")
        return (start, stop), notes

    def _time_of(self, end: float | str | None, events: Sequence[Event]) -> tuple[float | None, list[str]]:
        """Return an end's time in seconds, and notes. The time is None for the file's own start or end."""
        if not isinstance(end, str):
            return end, []
        timed_event = _parse_timed_event(end)
        if timed_event is None:
            return _only_onset(end, events), []
        name, seconds = timed_event
        return self._onset_near(name, seconds, events)

    def _onset_near(self, name: str, seconds: float, events: Sequence[Event]) -> tuple[float, list[str]]:
        """Return the time in seconds that the end `name@seconds` stands for, and notes.

        That is the onset of the event of this name that is nearest to `seconds`. If there is no such event, or none within
        the tolerance, it is `seconds` itself. A note reports either case, and also any other events of this name.
        """
        onsets = _onsets(name, events)
        if not onsets:
            text = f"no event: '{name}' is missing, so {seconds:g} s is assumed"
            return seconds, [reading_note(ReadingKind.NO_EVENT, text)]
        nearest = self._nearest_within_tolerance(onsets, seconds)
        if nearest is None:
            distance = f"'{name}' at {_listed_times(onsets)} is over {self.tolerance:g} s away"
            text = f"event too far: {distance}, so {seconds:g} s is assumed"
            return seconds, [reading_note(ReadingKind.EVENT_TOO_FAR, text)]
        other_onsets = [onset for onset in onsets if onset != nearest]
        if other_onsets:
            text = f"event passed over: '{name}' at {_listed_times(other_onsets)}, for the one at {nearest:.1f} s"
            return nearest, [reading_note(ReadingKind.EVENT_PASSED_OVER, text)]
        return nearest, []

    def _nearest_within_tolerance(self, onsets: Sequence[float], seconds: float) -> float | None:
        nearest = min(onsets, key=lambda onset: abs(onset - seconds))
        if self.tolerance is not None and abs(nearest - seconds) > self.tolerance:
            return None
        return nearest


def _parse_timed_event(end: str) -> tuple[str, float] | None:
    """Return the name and the time in `EVENT@SECONDS`; None for a plain name."""
    match = _TIMED_EVENT.fullmatch(end)
    if match is None:
        return None
    return match["name"], float(match["seconds"])


def _onsets(name: str, events: Sequence[Event]) -> list[float]:
    return sorted({event.onset for event in markers_named([name], events)})


def _only_onset(name: str, events: Sequence[Event]) -> float:
    """Return the onset of the event of this name. Refuse a file that has none, or several."""
    onsets = _onsets(name, events)
    problem = f"it has {len(onsets)} events '{name}', which dataset.stretches names."
    if not onsets:
        raise UserError(f"{problem} {describe_markers(events)} Give a time to fall back on: {name}@SECONDS.")
    if len(onsets) > 1:
        raise UserError(f"{problem} Say which is meant: {name}@SECONDS. For alternating blocks, use dataset.blocks.")
    return onsets[0]


def _listed_times(onsets: Sequence[float]) -> str:
    return listed((f"{onset:.1f} s" for onset in onsets), _MOST_TIMES_SHOWN)

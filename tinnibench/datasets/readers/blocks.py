"""A condition that is made of several blocks of a file, each started by a marker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from tinnibench.datasets.cohort import Span
from tinnibench.datasets.readers.contents import Event
from tinnibench.datasets.readers.markers import describe_markers, markers_named
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed

_LONGEST_PULSE_SECONDS = 1.0  # a duration up to this is that of a trigger or a beep, not of its block
_LONG_BLOCK_RATIO = 1.5  # a lost marker about doubles or triples a block


@dataclass(frozen=True)
class Blocks:
    """The blocks of one condition.

    A block starts at one of its markers. It stops at the first of: another condition's marker, an end marker,
    the end of its marker's duration, the end of the window, and the end of the file.
    """

    markers: tuple[str, ...]
    other_markers: tuple[tuple[str, ...], ...] = ()
    """The markers of each other condition."""
    end_markers: tuple[str, ...] = ()
    window: tuple[float | None, float | None] = (None, None)
    """The part of each block to take, in seconds from its marker."""

    def spans(self, events: Sequence[Event], total: int, sfreq: float) -> tuple[list[Span], list[str]]:
        """Each block's first sample and the one after its last, and notes. The file has `total` samples."""
        self._refuse_missing_markers(events)
        self._refuse_unclear_blocks(events)
        skipped_seconds = self.window[0] or 0.0
        spans = []
        for onset, end in self._times(events):
            start = max(round((onset + skipped_seconds) * sfreq), 0)
            stop = round(min(end * sfreq, total))
            if start < stop:
                spans.append((start, stop))
        if not spans:
            raise UserError(
                f"it lasts {total / sfreq:.4g} s, and holds nothing of the blocks of {_quoted(self.markers)}. "
                "Check the markers' times, and dataset.block_window."
            )
        return spans, _block_notes(spans, sfreq)

    def _refuse_missing_markers(self, events: Sequence[Event]) -> None:
        """Without another condition's marker, a block would run on through that condition."""
        needed = [(names, "dataset.blocks") for names in (self.markers, *self.other_markers)]
        if self.end_markers:
            needed.append((self.end_markers, "dataset.block_ends"))
        for names, setting in needed:
            if not markers_named(names, events):
                raise UserError(f"it has no marker {_quoted(names)}, which {setting} names. {describe_markers(events)}")

    def _refuse_unclear_blocks(self, events: Sequence[Event]) -> None:
        starts = markers_named(self.markers, events)
        if shared := {event.onset for event in starts} & self._other_onsets(events):
            raise UserError(
                f"two conditions of dataset.blocks start at {min(shared):.1f} s. "
                f"Give each condition a marker of its own. {describe_markers(events)}"
            )
        has_durations = all(event.duration > _LONGEST_PULSE_SECONDS for event in starts)
        if not (has_durations or self.other_markers or self.end_markers or self.window[1]):
            raise UserError(
                f"nothing says where the blocks of {_quoted(self.markers)} end. Add the other condition to "
                "dataset.blocks, name a marker with dataset.block_ends=MARKER, or give their length with "
                f"dataset.block_window=[0,SECONDS]. {describe_markers(events)}"
            )

    def _other_onsets(self, events: Sequence[Event]) -> set[float]:
        return {event.onset for names in self.other_markers for event in markers_named(names, events)}

    def _times(self, events: Sequence[Event]) -> list[tuple[float, float]]:
        """Each block's marker and end in seconds. The end is infinite where only the file's end stops it."""
        interruptions = self._other_onsets(events) | {event.onset for event in markers_named(self.end_markers, events)}
        starts = sorted(markers_named(self.markers, events), key=lambda event: (event.onset, -event.duration))
        times: list[tuple[float, float]] = []
        for marker in starts:
            end = self._end(marker, interruptions)
            if times and marker.onset < times[-1][1]:
                # Some programs repeat a marker throughout its block. With durations, blocks can overlap by rounding.
                if marker.duration <= _LONGEST_PULSE_SECONDS or end <= times[-1][1]:
                    continue
                times[-1] = (times[-1][0], marker.onset)
            times.append((marker.onset, end))
        return times

    def _end(self, marker: Event, interruptions: set[float]) -> float:
        ends = [onset for onset in interruptions if onset > marker.onset]
        if marker.duration > _LONGEST_PULSE_SECONDS:
            ends.append(marker.onset + marker.duration)
        if self.window[1] is not None:
            ends.append(marker.onset + self.window[1])
        return min(ends, default=math.inf)


def _block_notes(spans: Sequence[Span], sfreq: float) -> list[str]:
    lengths = [(stop - start) / sfreq for start, stop in spans]
    usual = median_low(lengths)
    notes = [f"made of the blocks at {listed(f'{start / sfreq:.1f}-{stop / sfreq:.1f} s' for start, stop in spans)}"]
    for (start, _), length in zip(spans, lengths, strict=True):
        if length > _LONG_BLOCK_RATIO * usual:
            text = f"long block: {length:.1f} s from {start / sfreq:.1f} s on, where {usual:.1f} s is usual"
            notes.append(reading_note(ReadingKind.LONG_BLOCK, text))
    return notes


def _quoted(names: Sequence[str]) -> str:
    return " or ".join(f"'{name}'" for name in names)

"""Find the blocks of a condition that occurs several times in a file, each time started by a marker.

For example, a person opens and closes the eyes in turn, and each marker `EC` starts a *block* of the condition
`eyes_closed`. A *span* is a pair of sample indices (start, stop), as in a slice.
"""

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
    """The names of the markers that start a block of this condition."""
    other_markers: tuple[tuple[str, ...], ...] = ()
    """The names of the markers of each other condition."""
    end_markers: tuple[str, ...] = ()
    """The names of markers that end a block and start none."""
    window: tuple[float | None, float | None] = (None, None)
    """The start and the stop of the part of each block to take, in seconds from its marker."""

    def spans(self, events: Sequence[Event], n_samples: int, sfreq: float) -> tuple[list[Span], list[str]]:
        """Return the span of each block in a file of `n_samples`, and notes for the user on these blocks.

        A block that lies outside the file is left out. Refuse a file in which a marker is missing, in which the blocks'
        starts or ends are unclear, or in which no block remains.
        """
        self._refuse_missing_markers(events)
        self._refuse_unclear_blocks(events)
        window_start, _ = self.window
        skipped_seconds = 0.0 if window_start is None else window_start
        spans = []
        for onset, end in self._block_times(events):
            start = max(round((onset + skipped_seconds) * sfreq), 0)
            stop = round(min(end * sfreq, n_samples))
            if start < stop:
                spans.append((start, stop))
        if not spans:
            raise UserError(
                f"it lasts {n_samples / sfreq:.4g} s, and holds nothing of the blocks of {_quote_alternatives(self.markers)}. "
                "Check the markers' times, and dataset.block_window."
            )
        return spans, _block_notes(spans, sfreq)

    def _refuse_missing_markers(self, events: Sequence[Event]) -> None:
        """Refuse a file that lacks the marker of any condition, or that has none of the end markers.

        Without another condition's marker, a block of this condition would run on through the other condition.
        """
        for names in (self.markers, *self.other_markers):
            _require_marker(names, events, "dataset.blocks")
        if self.end_markers:
            _require_marker(self.end_markers, events, "dataset.block_ends")

    def _refuse_unclear_blocks(self, events: Sequence[Event]) -> None:
        """Refuse two conditions that start at the same time, and blocks that nothing ends."""
        start_markers = markers_named(self.markers, events)
        shared_onsets = {marker.onset for marker in start_markers} & self._onsets_of_other_conditions(events)
        if shared_onsets:
            raise UserError(
                f"two conditions of dataset.blocks start at {min(shared_onsets):.1f} s. "
                f"Give each condition a marker of its own. {describe_markers(events)}"
            )
        _, window_stop = self.window
        markers_have_durations = all(marker.duration > _LONGEST_PULSE_SECONDS for marker in start_markers)
        other_markers_end_them = bool(self.other_markers or self.end_markers)
        window_ends_them = window_stop not in (None, 0)
        blocks_have_ends = markers_have_durations or other_markers_end_them or window_ends_them
        if not blocks_have_ends:
            raise UserError(
                f"nothing says where the blocks of {_quote_alternatives(self.markers)} end. Add the other condition to "
                "dataset.blocks, name a marker with dataset.block_ends=MARKER, or give their length with "
                f"dataset.block_window=[0,SECONDS]. {describe_markers(events)}"
            )

    def _onsets_of_other_conditions(self, events: Sequence[Event]) -> set[float]:
        onsets: set[float] = set()
        for names in self.other_markers:
            onsets.update(marker.onset for marker in markers_named(names, events))
        return onsets

    def _block_times(self, events: Sequence[Event]) -> list[tuple[float, float]]:
        """Return each block's onset and end in seconds, in order. The end is infinite if only the file's end stops the block.

        A marker that lies within the previous block starts no new block, unless it has a duration and its block ends later
        than the previous block. In that case the previous block is cut short at the marker.
        """
        end_onsets = {marker.onset for marker in markers_named(self.end_markers, events)}
        interruptions = self._onsets_of_other_conditions(events) | end_onsets
        # Of two markers with the same onset, the longer comes first, so that the shorter counts as its repeat.
        start_markers = sorted(markers_named(self.markers, events), key=lambda marker: (marker.onset, -marker.duration))
        onsets_and_ends: list[tuple[float, float]] = []
        for marker in start_markers:
            end = self._block_end(marker, interruptions)
            if onsets_and_ends:
                previous_onset, previous_end = onsets_and_ends[-1]
                if marker.onset < previous_end:
                    # Some programs repeat a marker throughout its block.
                    is_repeat = marker.duration <= _LONGEST_PULSE_SECONDS or end <= previous_end
                    if is_repeat:
                        continue
                    # Blocks with durations can overlap by rounding. The earlier one is cut short.
                    onsets_and_ends[-1] = (previous_onset, marker.onset)
            onsets_and_ends.append((marker.onset, end))
        return onsets_and_ends

    def _block_end(self, marker: Event, interruptions: set[float]) -> float:
        """Return the end in seconds of the block that a marker starts. `interruptions` are times that end any block."""
        ends = [onset for onset in interruptions if onset > marker.onset]
        if marker.duration > _LONGEST_PULSE_SECONDS:
            ends.append(marker.onset + marker.duration)
        _, window_stop = self.window
        if window_stop is not None:
            ends.append(marker.onset + window_stop)
        return min(ends, default=math.inf)


def _require_marker(names: Sequence[str], events: Sequence[Event], setting: str) -> None:
    """Refuse a file in which no event has one of these names. `setting` is the setting that gave the names."""
    if not markers_named(names, events):
        raise UserError(
            f"it has no marker {_quote_alternatives(names)}, which {setting} names. {describe_markers(events)}"
        )


def _block_notes(spans: Sequence[Span], sfreq: float) -> list[str]:
    """Return a note that lists the blocks, and one for each block that is so long that a marker may be lost."""
    time_ranges = [f"{start / sfreq:.1f}-{stop / sfreq:.1f} s" for start, stop in spans]
    notes = [f"made of the blocks at {listed(time_ranges)}"]
    durations = [(stop - start) / sfreq for start, stop in spans]
    usual_duration = median_low(durations)
    for (start, _), duration in zip(spans, durations, strict=True):
        if duration > _LONG_BLOCK_RATIO * usual_duration:
            text = f"long block: {duration:.1f} s from {start / sfreq:.1f} s on, where {usual_duration:.1f} s is usual"
            notes.append(reading_note(ReadingKind.LONG_BLOCK, text))
    return notes


def _quote_alternatives(names: Sequence[str]) -> str:
    return " or ".join(f"'{name}'" for name in names)

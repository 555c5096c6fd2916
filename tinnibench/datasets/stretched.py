"""Datasets whose files can hold several conditions, such as eyes open and eyes closed.

- A *stretch* is one continuous part of a file, such as its first 60 seconds. Each of its two ends is a time, an event's
  name, or `EVENT@SECONDS`: the event of that name that is nearest to that time.
- *Blocks* are used where conditions alternate. Each block starts at a *marker*, an event in the file such as `EO`.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from tinnibench.datasets.cohort import Recording
from tinnibench.datasets.conditions import condition_name
from tinnibench.datasets.on_disk import OnDisk
from tinnibench.datasets.readers.blocks import Blocks
from tinnibench.datasets.readers.source import FileSource
from tinnibench.datasets.readers.stretch import DEFAULT_TOLERANCE, Stretch


class Stretched(OnDisk):
    """A dataset of files that can be cut into conditions."""

    stretches: dict[str, tuple[float | str | None, float | str | None] | None] = Field(default_factory=dict)
    """Conditions within each file, as [start, stop]: seconds, null, `'EVENT'`, or `EVENT@SECONDS`."""
    stretch_tolerance: float | None = Field(DEFAULT_TOLERANCE, ge=0)
    """How many seconds the event of `EVENT@SECONDS` may lie from that time, or the time is taken; null for any."""
    blocks: dict[str, str | tuple[str, ...] | None] = Field(default_factory=dict)
    """Conditions that alternate, each with the marker that starts its blocks, as in `dataset.blocks.eyes_open=EO`."""
    block_ends: tuple[str, ...] = ()
    """Markers that end a block and start no condition."""
    block_window: tuple[float | None, float | None] | None = None
    """The part of each block to take, as [start, stop] in seconds from its marker; by default all of it."""

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        """Raise `ValueError` if the settings for blocks are invalid.

        They are if `block_ends` or `block_window` is given without `blocks`, if `stretches` is given too, if one marker
        starts two conditions, or if the window is empty or starts before its marker.
        """
        markers_by_condition = self._markers_by_condition()
        if not markers_by_condition and (self.block_ends or self.block_window):
            raise ValueError("block_ends and block_window need blocks, as in dataset.blocks.eyes_open=MARKER")
        if markers_by_condition and any(self.stretches.values()):
            raise ValueError("give stretches or blocks, not both; dataset.stretches.NAME=null removes a stretch")
        _refuse_shared_markers(markers_by_condition)
        if self.block_window:
            _check_block_window(*self.block_window)
        return self

    @property
    def cuts_files(self) -> bool:
        """Whether the conditions come from parts of the files, and not from their names."""
        return any(self.stretches.values()) or any(self.blocks.values())

    def cut(self, whole: Recording) -> list[Recording]:
        """Return one recording for each condition within a file; or just the `whole` recording if files are not cut.

        The recording `P01` gives, for example, `P01#eyes_open` and `P01#eyes_closed`. Raises `TypeError` if the
        recording does not come from a file.
        """
        if not self.cuts_files:
            return [whole]
        if not isinstance(whole.source, FileSource):
            raise TypeError(f"Only a FileSource can be cut, not a {type(whole.source).__name__}.")
        return [
            replace(whole, name=f"{whole.name}#{condition}", condition=condition_name(condition), source=source)
            for condition, source in self._sources_by_condition(whole.source).items()
        ]

    def stretch_notes(self) -> list[str]:
        """Return a note if `stretch_tolerance` was changed but has no effect, because no stretch uses `EVENT@SECONDS`."""
        is_used = any(Stretch(*ends).timed_events for ends in self.stretches.values() if ends)
        if is_used or self.stretch_tolerance == DEFAULT_TOLERANCE:
            return []
        return ["dataset.stretch_tolerance has no effect: write an end in dataset.stretches as EVENT@SECONDS."]

    def _sources_by_condition(self, source: FileSource) -> dict[str, FileSource]:
        """Return for each condition a copy of the file's `source` that loads only that condition's stretch or blocks.

        The settings have either stretches or blocks, so only one of the two loops adds anything.
        """
        source_by_condition = {}
        for condition, start_and_stop in self.stretches.items():
            if start_and_stop:
                start, stop = start_and_stop
                stretch = Stretch(start, stop, self.stretch_tolerance)
                source_by_condition[condition] = replace(source, stretch=stretch)
        markers_by_condition = self._markers_by_condition()
        whole_block = (None, None)
        window = whole_block if self.block_window is None else self.block_window
        for condition, markers in markers_by_condition.items():
            # A block ends where a block of another condition starts, so it needs the other conditions' markers too.
            other_markers = sorted(names for other, names in markers_by_condition.items() if other != condition)
            blocks = Blocks(
                markers=markers, other_markers=tuple(other_markers), end_markers=self.block_ends, window=window
            )
            source_by_condition[condition] = replace(source, blocks=blocks)
        return source_by_condition

    def _markers_by_condition(self) -> dict[str, tuple[str, ...]]:
        """Return the markers that start each condition's blocks. A condition that is set to null is left out."""
        markers_by_condition = {}
        for condition, markers in self.blocks.items():
            if markers:
                markers_by_condition[condition] = (markers,) if isinstance(markers, str) else markers
        return markers_by_condition


def _refuse_shared_markers(markers_by_condition: Mapping[str, tuple[str, ...]]) -> None:
    """Raise `ValueError` if the same marker starts the blocks of two conditions."""
    n_conditions_by_marker: Counter[str] = Counter()
    for markers in markers_by_condition.values():
        n_conditions_by_marker.update(set(markers))
    shared_markers = [marker for marker, count in n_conditions_by_marker.items() if count > 1]
    if shared_markers:
        raise ValueError(
            f"the marker '{shared_markers[0]}' starts two conditions of blocks; give each a marker of its own"
        )


def _check_block_window(start: float | None, stop: float | None) -> None:
    """Refuse a window that starts before its marker, or that is empty."""
    if start is None:
        start = 0
    is_empty = stop is not None and stop <= start
    if start < 0 or is_empty:
        raise ValueError("block_window is [start, stop] in seconds after the marker, as in [2,30] or [2,null]")

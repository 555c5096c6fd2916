"""Datasets whose files can hold several conditions, as stretches or as alternating blocks."""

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
        """Refuse settings for blocks that contradict each other or the stretches."""
        markers = self._markers_by_condition()
        if not markers and (self.block_ends or self.block_window):
            raise ValueError("block_ends and block_window need blocks, as in dataset.blocks.eyes_open=MARKER")
        if markers and any(self.stretches.values()):
            raise ValueError("give stretches or blocks, not both; dataset.stretches.NAME=null removes a stretch")
        _refuse_shared_markers(markers)
        if self.block_window:
            _check_block_window(*self.block_window)
        return self

    @property
    def cuts_files(self) -> bool:
        """Whether the conditions come from parts of the files, and not from their names."""
        return any(self.stretches.values()) or any(self.blocks.values())

    def cut(self, whole: Recording) -> list[Recording]:
        """Return a recording for each condition within a file, or the `whole` recording if files are not cut."""
        if not self.cuts_files:
            return [whole]
        if not isinstance(whole.source, FileSource):
            raise TypeError(f"Only a FileSource can be cut, not a {type(whole.source).__name__}.")
        return [
            replace(whole, name=f"{whole.name}#{condition}", condition=condition_name(condition), source=source)
            for condition, source in self._sources_by_condition(whole.source).items()
        ]

    def stretch_notes(self) -> list[str]:
        """Return a note if `stretch_tolerance` is set, but no stretch uses it."""
        is_used = any(Stretch(*ends).timed_events for ends in self.stretches.values() if ends)
        if is_used or self.stretch_tolerance == DEFAULT_TOLERANCE:
            return []
        return ["dataset.stretch_tolerance has no effect: write an end in dataset.stretches as EVENT@SECONDS."]

    def _sources_by_condition(self, source: FileSource) -> dict[str, FileSource]:
        """Return for each condition a source that takes its stretch, or its blocks, from the file."""
        sources = {}
        for condition, ends in self.stretches.items():
            if ends:
                sources[condition] = replace(source, stretch=Stretch(*ends, self.stretch_tolerance))
        markers_by_condition = self._markers_by_condition()
        window = (None, None) if self.block_window is None else self.block_window
        for condition, markers in markers_by_condition.items():
            other_markers = sorted(names for other, names in markers_by_condition.items() if other != condition)
            blocks = Blocks(markers, tuple(other_markers), self.block_ends, window)
            sources[condition] = replace(source, blocks=blocks)
        return sources

    def _markers_by_condition(self) -> dict[str, tuple[str, ...]]:
        """Return the markers that start each condition's blocks. A condition that is set to null is left out."""
        markers_by_condition = {}
        for condition, markers in self.blocks.items():
            if markers:
                markers_by_condition[condition] = (markers,) if isinstance(markers, str) else markers
        return markers_by_condition


def _refuse_shared_markers(markers_by_condition: Mapping[str, tuple[str, ...]]) -> None:
    conditions_per_marker: Counter[str] = Counter()
    for markers in markers_by_condition.values():
        conditions_per_marker.update(set(markers))
    shared = [marker for marker, count in conditions_per_marker.items() if count > 1]
    if shared:
        raise ValueError(f"the marker '{shared[0]}' starts two conditions of blocks; give each a marker of its own")


def _check_block_window(start: float | None, stop: float | None) -> None:
    """Refuse a window that starts before its marker, or that is empty."""
    if start is None:
        start = 0
    is_empty = stop is not None and stop <= start
    if start < 0 or is_empty:
        raise ValueError("block_window is [start, stop] in seconds after the marker, as in [2,30] or [2,null]")

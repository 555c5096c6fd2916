"""Find and read the sidecars of BIDS recordings: eeg.json, channels.tsv and events.tsv."""

import json
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tinnibench._support.files import read_text
from tinnibench.datasets.annex import refuse_placeholder
from tinnibench.datasets.bids.entities import entities
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.readers.contents import VOLTS, Event, ReadOptions
from tinnibench.datasets.readers.source import FileSource
from tinnibench.datasets.spreadsheets import is_missing, read_table
from tinnibench.errors import UserError, listed

_LARGEST_EMPTY_BYTES = 1024


def is_empty(path: Path) -> bool:
    """Whether a text file holds nothing, or only spaces, line ends or `n/a`."""
    if not path.is_file() or path.stat().st_size > _LARGEST_EMPTY_BYTES:
        return False
    return all(map(is_missing, read_text(path).split()))


def read_fields(path: Path) -> dict[str, Any]:
    """The fields of a JSON sidecar. An empty file has none."""
    if is_empty(path):
        return {}
    try:
        fields = json.loads(read_text(path))
    except ValueError as error:
        raise UserError(f"{path} is not valid JSON ({error}). Correct the file.") from error
    if fields is None or fields == []:  # what MATLAB and R write for a structure without fields
        return {}
    if not isinstance(fields, dict):
        raise UserError(f"{path} is not valid JSON for a sidecar: it must start with {{. Correct the file.")
    return fields


@dataclass
class Sidecars:
    """The sidecars of one dataset. It remembers the empty ones, for a note."""

    root: Path
    _empty: set[Path] = field(default_factory=set)
    _listings: dict[tuple[Path, str], list[Path]] = field(default_factory=dict)

    def source(self, recording: Path, options: ReadOptions, mains_setting: float | None) -> FileSource:
        """A recording's file, with what its sidecars add to its header."""
        fields: dict[str, Any] = {}
        for path in self._applying(recording, "eeg.json"):
            fields |= read_fields(path)
        source = FileSource(recording, options, lowpass=_lowpass(fields), mains=_mains(fields, mains_setting))
        if channel_tables := self._applying(recording, "channels.tsv"):
            source = _with_channels(source, channel_tables[-1])
        if event_tables := self._applying(recording, "events.tsv"):
            source = replace(source, events=_events(event_tables[-1]))
        return source

    def notes(self) -> list[str]:
        """A note on the empty sidecars that were met."""
        if not self._empty:
            return []
        names = listed(sorted(path.name for path in self._empty), 4)
        return [f"Empty sidecars are read as if they were absent: {names}. If that is a failed copy, copy them again."]

    def _applying(self, recording: Path, ending: str) -> list[Path]:
        """The sidecars that apply under BIDS's inheritance principle and are not empty, the most specific last."""
        recording_entities = entities(recording.name).items()
        applying = []
        for folder in reversed(recording.relative_to(self.root).parents):
            named = self._in_folder(self.root / folder, ending)
            fitting = [path for path in named if entities(path.name).items() <= recording_entities]
            applying += sorted(fitting, key=lambda path: len(entities(path.name)))
        for path in applying:
            refuse_placeholder(path, self.root)
        self._empty.update(filter(is_empty, applying))
        return [path for path in applying if path not in self._empty]

    def _in_folder(self, folder: Path, ending: str) -> list[Path]:
        """Remembered, since the root is searched for every recording."""
        if (folder, ending) not in self._listings:
            self._listings[folder, ending] = [path for path in folder.glob(f"*{ending}") if _is_sidecar(path, ending)]
        return self._listings[folder, ending]


def _is_sidecar(path: Path, ending: str) -> bool:
    return not path.name.startswith(".") and (path.name == ending or path.name.endswith(f"_{ending}"))


def _with_channels(source: FileSource, table: Path) -> FileSource:
    """Add what channels.tsv says: which channels are not EEG, which are bad, and their unit."""
    rows = [row for row in read_table(table, ["name"]) if "name" in row]
    eeg = [row for row in rows if row.get("type", "EEG").upper() == "EEG"]
    others = tuple(row["name"] for row in rows if row not in eeg)
    units = {row.get("units") for row in eeg}
    stated_unit = units.pop() if len(units) == 1 and units <= set(VOLTS) else None
    options = replace(
        source.options, unit=source.options.unit or stated_unit, drop_channels=source.options.drop_channels + others
    )
    bads = tuple(row["name"] for row in eeg if row.get("status", "").lower() == "bad")
    return replace(source, options=options, bads=bads)


def _mains(fields: dict[str, Any], setting: float | None) -> Mains | None:
    """The setting wins over the sidecar."""
    sidecar_hertz = _power_line_frequency(fields)
    if setting is None:
        return Mains(sidecar_hertz, "sidecar") if sidecar_hertz else None
    return Mains(setting, "setting", None if sidecar_hertz == setting else sidecar_hertz)


def _events(table: Path) -> tuple[Event, ...]:
    rows = [row for row in read_table(table, ["onset"]) if "onset" in row]
    try:
        return tuple(
            Event(float(row["onset"]), float(row.get("duration", 0)), row[column])
            for row in rows
            for column in ("trial_type", "value")
            if column in row
        )
    except ValueError as error:
        raise UserError(f"{table} has an onset or duration that is not a number ({error}).") from error


def _power_line_frequency(fields: dict[str, Any]) -> float | None:
    """None for `n/a`, which BIDS allows, and for the 0 that some writers put in its place."""
    text = str(fields.get("PowerLineFrequency"))
    number = re.fullmatch(r"\s*(\d+\.?\d*)\s*(?:Hz)?\s*", text, re.IGNORECASE)
    return float(number[1]) if number and float(number[1]) > 1 else None


def _lowpass(fields: dict[str, Any]) -> float | None:
    """The lowest cut-off among the low-pass filters that the sidecars state."""
    groups = [fields.get(key) for key in ("HardwareFilters", "SoftwareFilters")]
    filters = {name: value for group in groups if isinstance(group, dict) for name, value in group.items()}
    cutoffs = [
        value
        for name, settings in filters.items()
        if "lowpass" in name.lower().replace("-", "").replace(" ", "") and isinstance(settings, dict)
        for key, value in settings.items()
        if "cutoff" in key.lower().replace("-", "") and isinstance(value, int | float) and value > 0
    ]
    return min(cutoffs, default=None)

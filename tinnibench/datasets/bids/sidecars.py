"""Find and read the sidecars of BIDS recordings: eeg.json, channels.tsv and events.tsv.

A *sidecar* is a file that describes a recording. An *entity* is a key with its value in a file's name, such as
`task-rest`.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tinnibench._support.files import read_text
from tinnibench.datasets.annex import refuse_placeholder
from tinnibench.datasets.bids.entities import entities
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.readers.contents import VOLTS, Event, ReadOptions
from tinnibench.datasets.readers.source import FileSource
from tinnibench.datasets.spreadsheets import Row, is_missing, read_table
from tinnibench.errors import UserError, listed

_LARGEST_EMPTY_BYTES = 1024
_FREQUENCY = re.compile(r"\s*(\d+\.?\d*)\s*(?:Hz)?\s*", re.IGNORECASE)  # 50, 50.0, 50 Hz


def is_empty(path: Path) -> bool:
    """Return whether a text file holds nothing, or only spaces, line ends or `n/a`."""
    if not path.is_file() or path.stat().st_size > _LARGEST_EMPTY_BYTES:
        return False
    return all(map(is_missing, read_text(path).split()))


def read_fields(path: Path) -> dict[str, Any]:
    """Return the fields of a JSON sidecar. An empty file has none. Raises `UserError` if it is not a JSON object."""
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
        """Return the source from which a recording is read: its file, with what its sidecars add to the file's header.

        All eeg.json files that apply are merged, and the most specific wins. They give the low-pass filter and the
        mains frequency. Of channels.tsv and events.tsv, only the most specific is read. `mains_setting` is
        `dataset.mains`, in Hz.
        """
        fields: dict[str, Any] = {}
        for path in self._find_applicable(recording, "eeg.json"):
            fields |= read_fields(path)
        source = FileSource(recording, options, lowpass=_lowpass_hz(fields), mains=_choose_mains(fields, mains_setting))
        if channel_table := self._find_most_specific(recording, "channels.tsv"):
            source = _with_channels(source, channel_table)
        if event_table := self._find_most_specific(recording, "events.tsv"):
            source = replace(source, events=_read_events(event_table))
        return source

    def notes(self) -> list[str]:
        """Return a note on the empty sidecars that `source` has met, if there were any."""
        if not self._empty:
            return []
        names = listed(sorted(path.name for path in self._empty), 4)
        return [f"Empty sidecars are read as if they were absent: {names}. If that is a failed copy, copy them again."]

    def _find_most_specific(self, recording: Path, ending: str) -> Path | None:
        general_to_specific = self._find_applicable(recording, ending)
        return general_to_specific[-1] if general_to_specific else None

    def _find_applicable(self, recording: Path, ending: str) -> list[Path]:
        """Return a recording's sidecars with this ending, such as `eeg.json`, from the most general to the most specific.

        By BIDS's inheritance principle, a sidecar applies if it lies in the recording's folder or above it, and has no
        entity that the recording lacks. So `task-rest_eeg.json` at the top applies to `sub-01_task-rest_eeg.edf`.

        Empty sidecars are left out, and remembered for `notes`. Raises `UserError` if one is only a DataLad
        placeholder.
        """
        recording_entities = _entity_set(recording)
        folders_from_top = reversed(recording.relative_to(self.root).parents)
        applicable = []
        for folder in folders_from_top:
            sidecars = self._in_folder(self.root / folder, ending)
            fitting = [path for path in sidecars if _entity_set(path).issubset(recording_entities)]
            # Within one folder, a sidecar with more entities is more specific.
            applicable += sorted(fitting, key=lambda path: len(_entity_set(path)))
        for path in applicable:
            refuse_placeholder(path, self.root)
        self._empty.update(filter(is_empty, applicable))
        return [path for path in applicable if path not in self._empty]

    def _in_folder(self, folder: Path, ending: str) -> list[Path]:
        """Return a folder's sidecars with this ending. They are remembered, since the root is searched for every recording."""
        if (folder, ending) not in self._listings:
            self._listings[folder, ending] = [path for path in folder.glob(f"*{ending}") if _is_sidecar(path, ending)]
        return self._listings[folder, ending]


def _entity_set(path: Path) -> set[tuple[str, str]]:
    """Return the entities in a file's name: `task-rest_eeg.json` gives `{("task", "rest")}`."""
    return set(entities(path.name).items())


def _is_sidecar(path: Path, ending: str) -> bool:
    is_hidden = path.name.startswith(".")
    has_ending = path.name == ending or path.name.endswith(f"_{ending}")
    return has_ending and not is_hidden


def _with_channels(source: FileSource, table: Path) -> FileSource:
    """Return the source with what a channels.tsv says: the channels to drop as not EEG, the bad channels, and the unit.

    The table's unit is used only if `dataset.unit` is not set.
    """
    rows = [row for row in read_table(table, ["name"]) if "name" in row]
    eeg_rows = [row for row in rows if _is_eeg(row)]
    other_channels = tuple(row["name"] for row in rows if not _is_eeg(row))
    options = replace(source.options, drop_channels=source.options.drop_channels + other_channels)
    if not options.unit:
        options = replace(options, unit=_common_unit(eeg_rows))
    return replace(source, options=options, bads=_bad_channels(eeg_rows))


def _is_eeg(channel: Row) -> bool:
    return channel.get("type", "EEG").upper() == "EEG"


def _bad_channels(channels: Sequence[Row]) -> tuple[str, ...]:
    return tuple(channel["name"] for channel in channels if channel.get("status", "").lower() == "bad")


def _common_unit(channels: Sequence[Row]) -> str | None:
    """Return the unit of voltage that all these channels state, if they state the same."""
    units = {channel.get("units") for channel in channels}
    if len(units) == 1 and units <= set(VOLTS):
        return units.pop()
    return None


def _read_events(table: Path) -> tuple[Event, ...]:
    """Return the events of an events.tsv. A row gives one for its `trial_type`, and one for its `value`."""
    rows = [row for row in read_table(table, ["onset"]) if "onset" in row]
    events = []
    try:
        for row in rows:
            for column in ("trial_type", "value"):
                if column in row:
                    onset_seconds = float(row["onset"])
                    duration_seconds = float(row.get("duration", 0))
                    events.append(Event(onset_seconds, duration_seconds, row[column]))
    except ValueError as error:
        raise UserError(f"{table} has an onset or duration that is not a number ({error}).") from error
    return tuple(events)


def _choose_mains(fields: Mapping[str, Any], setting_hz: float | None) -> Mains | None:
    """Return the mains frequency from `dataset.mains` (`setting_hz`), or else from the sidecar's `fields`, or else None.

    If the setting overrules a different value in the sidecar, the result records that value too.
    """
    sidecar_hz = _power_line_hz(fields)
    if setting_hz is not None:
        overruled_hz = None if sidecar_hz == setting_hz else sidecar_hz
        return Mains(setting_hz, "setting", overruled_hz)
    if sidecar_hz is not None:
        return Mains(sidecar_hz, "sidecar")
    return None


def _power_line_hz(fields: Mapping[str, Any]) -> float | None:
    """Return the `PowerLineFrequency`. None for `n/a`, which BIDS allows, and for the 0 that some writers put instead."""
    match = _FREQUENCY.fullmatch(str(fields.get("PowerLineFrequency")))
    if match is None:
        return None
    frequency_hz = float(match[1])
    return frequency_hz if frequency_hz > 1 else None


def _lowpass_hz(fields: Mapping[str, Any]) -> float | None:
    """Return the lowest cut-off among the low-pass filters in an eeg.json, in Hz, or None if it states none.

    For example, `{"SoftwareFilters": {"Low-pass": {"cutoff (Hz)": 70}}}` gives 70.
    """
    filters: dict[str, Any] = {}
    for key in ("HardwareFilters", "SoftwareFilters"):
        if isinstance(fields.get(key), dict):
            filters |= fields[key]
    cutoffs_hz = []
    for name, parameters in filters.items():
        is_lowpass = "lowpass" in name.lower().replace("-", "").replace(" ", "")
        if is_lowpass and isinstance(parameters, dict):
            cutoffs_hz += _cutoffs_hz(parameters)
    return min(cutoffs_hz, default=None)


def _cutoffs_hz(filter_parameters: Mapping[str, Any]) -> list[float]:
    """Return the positive numbers among a filter's parameters whose names say that they are cut-offs."""
    cutoffs = [value for name, value in filter_parameters.items() if "cutoff" in name.lower().replace("-", "")]
    return [cutoff for cutoff in cutoffs if isinstance(cutoff, int | float) and cutoff > 0]

"""XDF, as Lab Streaming Layer's recorder writes it, through `pyxdf`: one stream of EEG, and all markers."""

import fnmatch
import math
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits
from tinnibench.datasets.channels import is_ten_twenty
from tinnibench.datasets.readers import xdf_clock
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, in_one_unit
from tinnibench.datasets.readers.staging import silenced
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed

_RATE_TOLERANCE = 0.02
_MARKER_MARGIN_SECONDS = 60  # a marker further from the EEG is probably on another clock


@dataclass(frozen=True)
class _Stream:
    name: str
    kind: str
    sfreq: float
    """The rate in its header; 0 for a stream of irregular samples."""
    is_text: bool
    channels: list[dict[str, str]]
    """Each channel's label, type and unit; empty where the header does not describe them all."""
    values: Any
    """(samples, channels)."""
    times: Array
    stated_length: int | None
    """The number of samples in its footer, which is written when the recording is stopped."""

    @property
    def is_signal(self) -> bool:
        return self.sfreq > 0 and not self.is_text

    @property
    def is_eeg(self) -> bool:
        named_as_eeg = sum(is_ten_twenty(channel["label"]) for channel in self.channels) >= 2
        return self.kind.casefold() == "eeg" or named_as_eeg

    @property
    def is_markers(self) -> bool:
        return self.is_text or (self.sfreq == 0 and self.values.shape[1] == 1)


def read(path: Path, options: ReadOptions) -> Contents:
    _check_chunks(path)
    streams = _streams(path)
    eeg = _chosen(streams, options.variable)
    limits.check_shape(eeg.values.shape[1], len(eeg.times))
    notes = _length_notes(eeg)
    sfreq, rate_notes = _rate(eeg, options.sfreq)
    breaks = xdf_clock.gaps(eeg.times, sfreq)
    if breaks:
        notes.append(reading_note(ReadingKind.CUT_OUT, f"gaps in its timestamps cut out: {len(breaks)}"))
    rows = _eeg_rows(eeg)
    channels = [eeg.channels[row] for row in rows] if eeg.channels else []
    numbers, scale = in_one_unit(eeg.values.T[rows], [channel["unit"] for channel in channels])
    events = [event for stream in streams if stream.is_markers for event in _events(stream, eeg.times, sfreq)]
    return Contents(
        numbers=numbers,
        scale=scale,
        sfreq=sfreq,
        labels=tuple(channel["label"] for channel in channels),
        breaks=tuple(breaks),
        events=tuple(events),
        notes=(*notes, *rate_notes),
    )


def _check_chunks(path: Path) -> None:
    """Each chunk states its length. pyxdf reads a file that ends within one as a shorter file."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        if stream.read(4) != b"XDF:":
            raise UserError("it is not an XDF file.")
        while first_byte := stream.read(1):
            width = first_byte[0]
            chunk_end = stream.tell() + width + int.from_bytes(stream.read(width), "little")
            if width not in (1, 4, 8) or chunk_end > size:
                raise UserError("it is cut off or damaged.")
            stream.seek(chunk_end)


def _streams(path: Path) -> list[_Stream]:
    """The streams that hold samples, with their timestamps on the recorder's clock."""
    import pyxdf

    # pyxdf's removal of jitter would also smooth over every gap of under 500 samples.
    with silenced("pyxdf"):
        records, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return [_stream(record) for record in records if len(record["time_stamps"]) > 0]


def _stream(record: dict[str, Any]) -> _Stream:
    header = record["info"]
    channels = [
        {field: _text(channel, field) for field in ("label", "type", "unit")}
        for channel in _elements(header, "desc", "channels", "channel")
    ]
    stated_length = _text(record.get("footer", {}).get("info"), "sample_count")
    return _Stream(
        name=_text(header, "name"),
        kind=_text(header, "type"),
        sfreq=float(_text(header, "nominal_srate")),
        is_text=_text(header, "channel_format") == "string",
        channels=channels if len(channels) == int(_text(header, "channel_count")) else [],
        values=record["time_series"],
        times=record["time_stamps"],
        stated_length=int(stated_length) if stated_length else None,
    )


def _elements(parent: Any, *tags: str) -> list[Any]:
    """The elements at a path in XML, which pyxdf gives as dictionaries of lists."""
    elements = [parent]
    for tag in tags:
        elements = [child for element in elements if isinstance(element, dict) for child in element.get(tag, [])]
    return elements


def _text(parent: Any, tag: str) -> str:
    texts = [element for element in _elements(parent, tag) if isinstance(element, str)]
    return texts[0].strip() if texts else ""


def _chosen(streams: list[_Stream], pattern: str | None) -> _Stream:
    """The stream that `dataset.variable` names, or else the only one that can be EEG."""
    signals = [stream for stream in streams if stream.is_signal and len(stream.times) > 1]
    if not signals:
        raise UserError("none of its streams holds samples at a regular rate.")
    if pattern:
        candidates = [s for s in signals if s.name == pattern or fnmatch.fnmatchcase(s.name, pattern)]
        if not candidates:
            raise UserError(f"it has no stream named {pattern}. {_choices(signals)}")
    else:
        candidates = [stream for stream in signals if stream.is_eeg] or signals
    if len(candidates) == 1:
        return candidates[0]
    if len({stream.name for stream in candidates}) == 1:
        raise UserError(
            f"{len(candidates)} of its streams are named {candidates[0].name}. "
            "Save the right one in another format, for example with MNELAB or EEGLAB."
        )
    raise UserError(f"{len(candidates)} of its streams may be the EEG. {_choices(candidates)}")


def _choices(streams: list[_Stream]) -> str:
    choices = []
    for stream in streams:
        # On the command line these characters mean a list or a sweep; `?` stands for any one character.
        pattern = re.sub(r"""[,()\[\]{}'"\\$]""", "?", stream.name)
        setting = shlex.quote(f"dataset.variable={pattern}")
        choices.append(f"{setting} ({stream.values.shape[1]} channels at {stream.sfreq:g} Hz)")
    return f"Choose one: {listed(choices)}. A * stands for a part of the name that differs between files."


def _length_notes(eeg: _Stream) -> list[str]:
    if eeg.stated_length is None:
        return [
            reading_note(ReadingKind.ASSUMPTION, "its recording was not stopped properly; it is assumed to be complete")
        ]
    if len(eeg.times) < eeg.stated_length - 1:  # recorders miscount by one
        raise UserError(f"it is damaged: {len(eeg.times)} of its {eeg.stated_length} samples can be read.")
    return []


def _rate(eeg: _Stream, given: float | None) -> tuple[float, list[str]]:
    """The header's rate where the timestamps agree with it, else the user's; and notes."""
    measured = xdf_clock.measured_rate(eeg.times, xdf_clock.gaps(eeg.times, eeg.sfreq))
    if measured is None or math.isclose(measured, eeg.sfreq, rel_tol=_RATE_TOLERANCE):
        return eeg.sfreq, []
    if given and math.isclose(measured, given, rel_tol=_RATE_TOLERANCE):
        text = f"the {given:g} Hz of dataset.sfreq is assumed, not the {eeg.sfreq:g} Hz of its header"
        return given, [reading_note(ReadingKind.ASSUMPTION, text)]
    raise UserError(
        f"its header states {eeg.sfreq:g} Hz, but its timestamps give {measured:.1f} Hz. If the header is wrong, "
        f"give the true rate, as in dataset.sfreq={measured:.0f}. If it is right, samples were lost throughout."
    )


def _eeg_rows(eeg: _Stream) -> list[int]:
    """The channels whose type is EEG or not stated; all of them if none has the type EEG."""
    types = [channel["type"].casefold() for channel in eeg.channels]
    if "eeg" not in types:
        return list(range(eeg.values.shape[1]))
    return [row for row, kind in enumerate(types) if kind in ("eeg", "")]


def _events(markers: _Stream, eeg_times: Array, sfreq: float) -> list[Event]:
    """Each marker at the EEG sample of its time. One just outside the EEG moves to its first or last sample."""
    rising_times = np.maximum.accumulate(eeg_times)
    samples = np.interp(markers.times, rising_times, np.arange(len(eeg_times)))
    distances = np.abs(markers.times - np.clip(markers.times, rising_times[0], rising_times[-1]))
    events = []
    for sample, distance, values in zip(samples, distances, markers.values, strict=True):
        name = values[0].strip() if markers.is_text else f"{values[0]:.15g}"
        if name and distance <= _MARKER_MARGIN_SECONDS:
            events.append(Event(float(sample / sfreq), 0.0, name))
    return events

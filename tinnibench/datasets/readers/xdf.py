"""Read XDF files, as Lab Streaming Layer's recorder writes them, through `pyxdf`: one stream of EEG, and all markers.

A file holds one *stream* for each device or program that was recorded. A *note* is a sentence for the user.
"""

import fnmatch
import math
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits
from tinnibench.datasets.channels import is_scalp_electrode
from tinnibench.datasets.readers import xdf_clock
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, in_one_unit
from tinnibench.datasets.readers.scalp import FEWEST_CHANNELS
from tinnibench.datasets.readers.staging import silenced
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError, listed, require_extra

_SIGNATURE = b"XDF:"
_LENGTH_FIELD_BYTES = (1, 4, 8)
_RATE_TOLERANCE = 0.02  # as a share of the rate
_MARKER_MARGIN_SECONDS = 60  # a marker further from the EEG is probably on another clock


class _StreamChannel(NamedTuple):
    """What a stream's header says of one channel. A field that it does not state is empty."""

    label: str
    channel_type: str
    unit: str


@dataclass(frozen=True)
class _Stream:
    """One device's or program's samples, with their time stamps."""

    name: str
    stream_type: str
    sfreq: float
    """The rate in its header; 0 for a stream of irregular samples."""
    is_text: bool
    channels: list[_StreamChannel]
    """Empty if the header does not describe every channel."""
    values: Any
    """(samples, channels); lists of strings if it is text."""
    times: Array
    """Each sample's time stamp, in seconds."""
    stated_samples: int | None
    """The number of samples in its footer, which is written when the recording is stopped."""

    @property
    def n_channels(self) -> int:
        """The number of channels of a stream of numbers."""
        return int(self.values.shape[1])

    @property
    def is_signal(self) -> bool:
        """Whether it holds several samples of numbers, at a regular rate."""
        return self.sfreq > 0 and not self.is_text and len(self.times) > 1

    @property
    def is_eeg(self) -> bool:
        """Whether its type or its channels' labels say that it is EEG."""
        n_electrodes = sum(is_scalp_electrode(channel.label) for channel in self.channels)
        return self.stream_type.casefold() == "eeg" or n_electrodes >= FEWEST_CHANNELS

    @property
    def is_markers(self) -> bool:
        """Whether it holds texts, or single numbers at irregular times."""
        return self.is_text or (self.sfreq == 0 and self.n_channels == 1)


def require_library(path: Path) -> None:
    """Refuse an XDF file if `pyxdf` is not installed."""
    require_extra("formats", "reading XDF files", "pyxdf")


def read(path: Path, options: ReadOptions) -> Contents:
    """Read the file's stream of EEG, with the markers of all other streams as its events.

    Each gap in the EEG's time stamps becomes one of `Contents.breaks`, so that no epoch spans it.
    """
    _refuse_cut_off(path)
    streams = _load_streams(path)
    eeg = _choose_eeg(streams, options.variable)
    limits.check_shape(eeg.n_channels, len(eeg.times))
    notes = _check_length(eeg)  # a note if the stream has no footer
    sfreq, rate_notes = _choose_rate(eeg, options.sfreq)
    breaks = xdf_clock.gaps(eeg.times, sfreq)
    if breaks:
        notes.append(reading_note(ReadingKind.CUT_OUT, f"gaps in its timestamps cut out: {len(breaks)}"))

    rows = _eeg_rows(eeg)
    channels = [eeg.channels[row] for row in rows] if eeg.channels else []
    eeg_numbers = eeg.values.T[rows]  # (channels, samples)
    # All channels are brought to the unit that most of them state. `scale` is the volts in that unit.
    numbers, scale = in_one_unit(eeg_numbers, units=[channel.unit for channel in channels])
    events = []
    for stream in streams:
        if stream.is_markers:
            events += _events(stream, eeg.times, sfreq)
    return Contents(
        numbers=numbers,
        scale=scale,
        sfreq=sfreq,
        labels=tuple(channel.label for channel in channels),
        breaks=tuple(breaks),
        events=tuple(events),
        notes=(*notes, *rate_notes),
    )


def _refuse_cut_off(path: Path) -> None:
    """Refuse a file that is no XDF file, or that ends within a chunk. pyxdf would read the latter as a shorter file.

    After its signature, the file is a series of chunks. A chunk has three parts: one byte that gives the width of the
    length field, the length field, and as many bytes of content as the length field states.
    """
    file_bytes = path.stat().st_size
    with path.open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            raise UserError("it is not an XDF file.")
        while first_byte := file.read(1):
            length_field_bytes = first_byte[0]
            content_start = file.tell() + length_field_bytes
            chunk_end = content_start + int.from_bytes(file.read(length_field_bytes), "little")
            if length_field_bytes not in _LENGTH_FIELD_BYTES or chunk_end > file_bytes:
                raise UserError("it is cut off or damaged.")
            file.seek(chunk_end)


def _load_streams(path: Path) -> list[_Stream]:
    """Return the streams that hold samples, with their time stamps on the recorder's clock."""
    import pyxdf

    # pyxdf's removal of jitter would also smooth over every gap of under 500 samples.
    with silenced("pyxdf"):
        records, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return [_to_stream(record) for record in records if len(record["time_stamps"]) > 0]


def _to_stream(record: dict[str, Any]) -> _Stream:
    """Return the stream that one of pyxdf's dictionaries describes."""
    header = record["info"]
    channels = [
        _StreamChannel(_xml_text(element, "label"), _xml_text(element, "type"), _xml_text(element, "unit"))
        for element in _xml_elements(header, "desc", "channels", "channel")
    ]
    sample_count = _xml_text(record.get("footer", {}).get("info"), "sample_count")
    return _Stream(
        name=_xml_text(header, "name"),
        stream_type=_xml_text(header, "type"),
        sfreq=float(_xml_text(header, "nominal_srate")),
        is_text=_xml_text(header, "channel_format") == "string",
        channels=channels if len(channels) == int(_xml_text(header, "channel_count")) else [],
        values=record["time_series"],
        times=record["time_stamps"],
        stated_samples=int(sample_count) if sample_count else None,
    )


def _xml_elements(parent: Any, *tags: str) -> list[Any]:
    """Return all XML elements that are reached from `parent` through these nested tags.

    The tags `"channels", "channel"` give every `<channel>` within `<channels>`. pyxdf gives an element as a dictionary
    that lists its children by their tag, or as a string if it holds only text.
    """
    elements = [parent]
    for tag in tags:
        children = []
        for element in elements:
            if isinstance(element, dict):
                children += element.get(tag, [])
        elements = children
    return elements


def _xml_text(parent: Any, tag: str) -> str:
    """Return the text of the first child with this tag; empty if there is none."""
    texts = [element for element in _xml_elements(parent, tag) if isinstance(element, str)]
    return texts[0].strip() if texts else ""


def _choose_eeg(streams: list[_Stream], name_pattern: str | None) -> _Stream:
    """Return the stream that `name_pattern` (the setting `dataset.variable`) names, or else the only one that can be EEG.

    Refuse a file in which no stream fits, or several do.
    """
    signals = [stream for stream in streams if stream.is_signal]
    if not signals:
        raise UserError("none of its streams holds samples at a regular rate.")
    candidates = _streams_named(name_pattern, signals) if name_pattern else _possible_eeg(signals)
    if len(candidates) == 1:
        return candidates[0]
    all_have_same_name = len({stream.name for stream in candidates}) == 1
    if all_have_same_name:  # then dataset.variable can't choose between them
        raise UserError(
            f"{len(candidates)} of its streams are named {candidates[0].name}. "
            "Save the right one in another format, for example with MNELAB or EEGLAB."
        )
    raise UserError(f"{len(candidates)} of its streams may be the EEG. {_describe_choices(candidates)}")


def _streams_named(pattern: str, signals: list[_Stream]) -> list[_Stream]:
    """Return the streams with this name, which may hold wildcards. Refuse a name that fits none."""
    matches = [stream for stream in signals if stream.name == pattern or fnmatch.fnmatchcase(stream.name, pattern)]
    if not matches:
        raise UserError(f"it has no stream named {pattern}. {_describe_choices(signals)}")
    return matches


def _possible_eeg(signals: list[_Stream]) -> list[_Stream]:
    """Return the streams that say that they are EEG; all of them if none does."""
    eeg_streams = [stream for stream in signals if stream.is_eeg]
    return eeg_streams if eeg_streams else signals


def _describe_choices(streams: list[_Stream]) -> str:
    """Return the sentences that offer a setting for each stream."""
    choices = []
    for stream in streams:
        # On the command line these characters mean a list or a sweep; `?` stands for any one character.
        pattern = re.sub(r"""[,()\[\]{}'"\\$]""", "?", stream.name)
        setting = shlex.quote(f"dataset.variable={pattern}")
        choices.append(f"{setting} ({stream.n_channels} channels at {stream.sfreq:g} Hz)")
    return f"Choose one: {listed(choices)}. A * stands for a part of the name that differs between files."


def _check_length(eeg: _Stream) -> list[str]:
    """Refuse a stream with fewer samples than its footer states. Return a note if it has no footer."""
    if eeg.stated_samples is None:
        text = "its recording was not stopped properly; it is assumed to be complete"
        return [reading_note(ReadingKind.ASSUMPTION, text)]
    if len(eeg.times) < eeg.stated_samples - 1:  # recorders miscount by one
        raise UserError(f"it is damaged: {len(eeg.times)} of its {eeg.stated_samples} samples can be read.")
    return []


def _choose_rate(eeg: _Stream, user_rate: float | None) -> tuple[float, list[str]]:
    """Return the sampling rate in Hz that the stream's time stamps confirm, and notes.

    The header's rate is taken if the stamps agree with it, or are too short to tell. Otherwise `user_rate` (the setting
    `dataset.sfreq`) is taken, with a note, if the stamps agree with that. If they agree with neither, the file is refused.
    """
    breaks = xdf_clock.gaps(eeg.times, eeg.sfreq)
    measured_rate = xdf_clock.measured_rate(eeg.times, breaks)  # over the longest part without a gap
    if measured_rate is None or math.isclose(measured_rate, eeg.sfreq, rel_tol=_RATE_TOLERANCE):
        return eeg.sfreq, []
    if user_rate and math.isclose(measured_rate, user_rate, rel_tol=_RATE_TOLERANCE):
        text = f"the {user_rate:g} Hz of dataset.sfreq is assumed, not the {eeg.sfreq:g} Hz of its header"
        return user_rate, [reading_note(ReadingKind.ASSUMPTION, text)]
    raise UserError(
        f"its header states {eeg.sfreq:g} Hz, but its timestamps give {measured_rate:.1f} Hz. If the header is wrong, "
        f"give the true rate, as in dataset.sfreq={measured_rate:.0f}. If it is right, samples were lost throughout."
    )


def _eeg_rows(eeg: _Stream) -> list[int]:
    """Return the indices of the channels whose type is EEG or not stated; of all channels if none has the type EEG."""
    channel_types = [channel.channel_type.casefold() for channel in eeg.channels]
    if "eeg" not in channel_types:
        return list(range(eeg.n_channels))
    return [row for row, channel_type in enumerate(channel_types) if channel_type in ("eeg", "")]


def _events(markers: _Stream, eeg_times: Array, sfreq: float) -> list[Event]:
    """Convert a stream of markers to events, whose onsets count from the first EEG sample as if the EEG had no gaps.

    A marker shortly before or after the EEG is moved to the EEG's first or last sample. A marker that is further
    away, or has no name, is left out.
    """
    rising_times = np.maximum.accumulate(eeg_times)  # stamps can step back, which np.interp does not allow
    sample_indices = np.arange(len(eeg_times))
    sample_positions = np.interp(markers.times, rising_times, sample_indices)  # (markers,), with fractions
    nearest_times_in_eeg = np.clip(markers.times, rising_times[0], rising_times[-1])
    distances_from_eeg = np.abs(markers.times - nearest_times_in_eeg)  # in seconds; 0 for a marker during the EEG
    events = []
    for position, distance, values in zip(sample_positions, distances_from_eeg, markers.values, strict=True):
        value = values[0]  # only the stream's first channel is read
        name = value.strip() if markers.is_text else f"{value:.15g}"  # the number 12.0 gives "12"
        if name and distance <= _MARKER_MARGIN_SECONDS:
            events.append(Event(float(position / sfreq), 0.0, name))
    return events

"""Read BrainVision recordings through MNE, also where their three files have been renamed.

A recording is a header (`.vhdr`), a file of samples (`.eeg` or `.dat`) and a file of markers (`.vmrk`). The header
holds lines `name=value`, and then a free text under `[Comment]`, in which the recorder lists each channel's filters.
"""

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import mne

from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.datasets.readers.companions import find_companion, renaming_notes
from tinnibench.datasets.readers.contents import MICROVOLT, Contents, Event, ReadOptions, from_raw
from tinnibench.datasets.readers.scalp import lowest_lowpass, scalp_rows
from tinnibench.errors import UserError

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}

# The header's comment has two tables of filters, the amplifier's and the software's. A row starts with the channel's
# number. The amplifier's then gives the label, the input, the resolution and perhaps a unit. The low and the high
# cut-off come next.
_CUTOFFS = r"(?:[\d.]+|DC|Off|NaN)[ \t]+(?:(?P<high>[\d.]+)|Off|NaN)"
_AMPLIFIER_ROW = re.compile(
    rf"(?m)^(?P<number>\d+)[ \t]+(?P<label>\S.*?)[ \t]{{2,}}\d+[ \t]+[\d.]+[ \t]*(?:[^\d\s]\S*[ \t]+)??(?<=\s){_CUTOFFS}"
)
_SOFTWARE_ROW = re.compile(rf"(?m)^(?P<number>\d+)[ \t]+{_CUTOFFS}")
_FILTER_TABLE = re.compile(r"High Cutoff(?P<in_seconds> \[s\])?.*\n(?P<rows>(?:.+\n?)*)")

_MARKER = re.compile(r"(?m)^Mk\d+=(?P<type>[^,]*),(?P<description>[^,]*),(?P<position>\d+),(?P<samples>\d*)")


def companions(path: Path) -> tuple[Path | None, Path | None]:
    """Return the file of samples and the file of markers that belong to a `.vhdr` file."""
    header = read_text(path)
    stated_data_file = _header_value(header, "DataFile")
    # An export to .dat may lie beside the .eeg that it was made from.
    is_export = stated_data_file.lower().endswith(".dat")
    endings = (".dat", ".eeg") if is_export else (".eeg", ".dat")
    data_file = find_companion(path, endings, stated_data_file)
    marker_file = find_companion(path, (".vmrk",), _header_value(header, "MarkerFile"))
    return data_file, marker_file


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a `.vhdr` file with its samples, its markers and the lowest low-pass cut-off of its scalp channels.

    Refuse a recording whose file of samples is missing or cut off, or that lacks the file of markers that its header names.
    """
    header = read_text(path)
    stated_data_file = _header_value(header, "DataFile")
    if not stated_data_file:
        raise UserError("it is not a BrainVision header: it names no data file.")
    data_file, marker_file = companions(path)
    if data_file is None:
        raise UserError(f"its samples belong in {path.stem}.eeg, which is missing.")
    if marker_file is None and _header_value(header, "MarkerFile"):
        raise UserError(f"its markers, which say where it was paused, belong in {path.stem}.vmrk, which is missing.")
    _refuse_wrong_size(header, data_file)

    # The comment is kept from MNE, and its filters are read here instead. MNE reads them for all channels at once,
    # and fails if a channel has been renamed since the recording.
    settings, _, comment = header.partition("[Comment]")
    contents, all_labels = _read_with_mne(settings, data_file)
    events = _events(read_text(marker_file), contents.sfreq) if marker_file else ()
    # Only the filters of the scalp EEG count: an ECG channel's low-pass, say, does not limit the EEG.
    scalp_labels = [contents.labels[row] for row in scalp_rows(contents.labels, options)]
    cutoffs_hz = _lowpasses(comment, all_labels, wanted_labels=scalp_labels)
    lowpass = lowest_lowpass(cutoffs_hz, contents.sfreq)
    notes = renaming_notes(data_file, stated_name=stated_data_file)
    return replace(contents, events=events, lowpass=lowpass, notes=notes)


def _header_value(header: str, name: str, default: str = "") -> str:
    """Return the value of a line `name=value`, or the default if the line is absent or its value is empty."""
    match = re.search(rf"^{name}[ \t]*=(.*)", header, re.MULTILINE | re.IGNORECASE)
    if match is None or not match[1].strip():
        return default
    return match[1].strip()


def _refuse_wrong_size(header: str, data_file: Path) -> None:
    """Refuse too many channels, and a binary file that ends within a sample or is shorter than its header says."""
    n_channels = int(_header_value(header, "NumberOfChannels", default="1"))
    file_bytes = data_file.stat().st_size
    limits.check_shape(n_channels, samples=1)  # checks only the number of channels
    if _header_value(header, "DataFormat").upper() != "BINARY":
        return
    sample_format = _header_value(header, "BinaryFormat")
    sample_bytes = _SAMPLE_BYTES.get(sample_format, 1)  # for an unknown format, the least that a sample can take
    frame_bytes = n_channels * sample_bytes  # a frame is one sample of every channel
    ends_within_frame = file_bytes % frame_bytes != 0
    if ends_within_frame or file_bytes < frame_bytes * _stated_frames(header):
        raise UserError(f"{data_file.name} is cut off, or belongs to another recording.")


def _stated_frames(header: str) -> int:
    """Return how many samples of each channel the header states; 1 if it does not say, since a file needs at least one."""
    return int(_header_value(header, "DataPoints", default="1"))


def _read_with_mne(settings: str, data_file: Path) -> tuple[Contents, list[str]]:
    """Return the channels that may be EEG, and the labels of all channels.

    MNE reads a copy of the header's settings, in UTF-8, that names this data file and no marker file.
    """
    settings = re.sub(r"(?im)^(MarkerFile|Codepage)\s*=.*\n", "", settings)
    # The replacement is a function so that backslashes in the path are taken as they are.
    settings = re.sub(r"(?im)^DataFile\s*=.*", lambda _: f"Codepage=UTF-8\nDataFile={data_file.resolve()}", settings)
    with tempfile.TemporaryDirectory() as folder:
        header_copy = Path(folder, "header.vhdr")
        header_copy.write_text(settings, encoding="utf-8")
        raw = mne.io.read_raw_brainvision(header_copy, verbose="error")
        return from_raw(raw, MICROVOLT), raw.ch_names


def _lowpasses(comment: str, all_labels: list[str], wanted_labels: list[str]) -> list[float]:
    """Return the cut-offs in Hz of the amplifier's and the software's low-pass filters on the wanted channels.

    The comment has one table for each kind of filter. Both tables identify a channel by its number, but only the
    amplifier's table also gives its label. `all_labels` are the current labels of all channels, in order.
    """
    amplifier_text, _, software_text = comment.partition("S o f t w a r e  F i l t e r s")
    number_by_label = {row["label"]: int(row["number"]) for row in _AMPLIFIER_ROW.finditer(amplifier_text)}
    table_lists_every_channel = len(number_by_label) == len(all_labels)
    if table_lists_every_channel:
        # A channel that was renamed has its old label in the table. Its position is then taken as its number.
        position_by_label = {label: position for position, label in enumerate(all_labels, start=1)}
        for label, position in position_by_label.items():
            number_by_label.setdefault(label, position)
    wanted_numbers = {number_by_label[label] for label in wanted_labels if label in number_by_label}
    return [
        *_high_cutoffs(amplifier_text, _AMPLIFIER_ROW, wanted_numbers),
        *_high_cutoffs(software_text, _SOFTWARE_ROW, wanted_numbers),
    ]


def _high_cutoffs(text: str, row_pattern: re.Pattern[str], channel_numbers: set[int]) -> list[float]:
    """Return the high cut-offs in Hz that the first table of filters in the text gives these channels.

    A table may state time constants in seconds instead of frequencies. A time constant T is a cut-off of 1 / (2πT).
    """
    table = _FILTER_TABLE.search(text)
    if table is None:
        return []
    is_time_constant = table["in_seconds"] is not None
    cutoffs = []
    for row in row_pattern.finditer(table["rows"]):
        if row["high"] is None:  # the filter is off
            continue
        value = float(row["high"])
        if value > 0 and int(row["number"]) in channel_numbers:
            cutoffs.append(1 / (2 * math.pi * value) if is_time_constant else value)
    return cutoffs


def _events(marker_text: str, sfreq: float) -> tuple[Event, ...]:
    """Return the markers of a `.vmrk` file as events.

    An event's name is the marker's type and description, as in `Stimulus/S  1`. A marker of the type `Comment` is named
    by its description alone.
    """
    events = []
    for marker in _MARKER.finditer(marker_text):
        onset = (int(marker["position"]) - 1) / sfreq  # positions count from 1
        n_samples = int(marker["samples"]) if marker["samples"] else 0
        name = marker["description"]
        if marker["type"] != "Comment":
            name = f"{marker['type']}/{name}"
        events.append(Event(onset, n_samples / sfreq, name))
    return tuple(events)

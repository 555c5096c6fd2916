"""BrainVision, through MNE, also where the three files have been renamed."""

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import mne

from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, companion, from_raw, stale_note
from tinnibench.datasets.readers.scalp import lowest_lowpass, scalp_rows
from tinnibench.errors import UserError

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}

# Rows of the two tables of filters. The amplifier's gives the input, the resolution and perhaps a unit after the label.
_CUTOFFS = r"(?:[\d.]+|DC|Off|NaN)[ \t]+(?:(?P<high>[\d.]+)|Off|NaN)"
_AMPLIFIER_ROW = re.compile(
    rf"(?m)^(?P<number>\d+)[ \t]+(?P<label>\S.*?)[ \t]{{2,}}\d+[ \t]+[\d.]+[ \t]*(?:[^\d\s]\S*[ \t]+)??(?<=\s){_CUTOFFS}"
)
_SOFTWARE_ROW = re.compile(rf"(?m)^(?P<number>\d+)[ \t]+{_CUTOFFS}")


def _field(header: str, name: str) -> str | None:
    """A field's value; None where it is empty or absent."""
    match = re.search(rf"^{name}[ \t]*=(.*)", header, re.MULTILINE | re.IGNORECASE)
    if match is None:
        return None
    return match[1].strip() or None


def companions(path: Path) -> tuple[Path | None, Path | None]:
    """The file of samples and the file of markers."""
    header = read_text(path)
    named = _field(header, "DataFile")
    # An export to .dat may lie beside the .eeg that it was made from.
    suffixes = (".dat", ".eeg") if named and named.lower().endswith(".dat") else (".eeg", ".dat")
    return companion(path, suffixes, named), companion(path, (".vmrk",), _field(header, "MarkerFile"))


def read(path: Path, options: ReadOptions) -> Contents:
    header = read_text(path)
    named = _field(header, "DataFile")
    if named is None:
        raise UserError("it is not a BrainVision header: it names no data file.")
    samples, markers = companions(path)
    if samples is None:
        raise UserError(f"its samples belong in {path.stem}.eeg, which is missing.")
    if markers is None and _field(header, "MarkerFile"):
        raise UserError(f"its markers, which say where it was paused, belong in {path.stem}.vmrk, which is missing.")
    _check_size(header, samples)
    # MNE reads the filters in the comment for all channels at once, and fails if one has been renamed since.
    settings, _, comment = header.partition("[Comment]")
    mended = re.sub(r"(?im)^(MarkerFile|Codepage)\s*=.*\n", "", settings)
    mended = re.sub(r"(?im)^DataFile\s*=.*", lambda _: f"Codepage=UTF-8\nDataFile={samples.resolve()}", mended)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "header.vhdr")
        copy.write_text(mended, encoding="utf-8")
        raw = mne.io.read_raw_brainvision(copy, verbose="error")
        contents = from_raw(raw, 1e-6)
    events = _markers(read_text(markers), contents.sfreq) if markers else ()
    scalp = [contents.labels[row] for row in scalp_rows(contents.labels, options)]
    lowpass = lowest_lowpass(_lowpasses(comment, raw.ch_names, scalp), contents.sfreq)
    return replace(contents, events=events, lowpass=lowpass, notes=stale_note(samples, named))


def _lowpasses(comment: str, labels: list[str], wanted_labels: list[str]) -> list[float]:
    """The cut-offs of the amplifier's and the recorder's low-pass filters on the wanted channels, in Hz."""
    amplifier, _, software = comment.partition("S o f t w a r e  F i l t e r s")
    number_by_label = {row["label"]: int(row["number"]) for row in _AMPLIFIER_ROW.finditer(amplifier)}
    if len(number_by_label) == len(labels):  # a renamed channel is known by its place
        number_by_label = {label: number for number, label in enumerate(labels, 1)} | number_by_label
    wanted_numbers = {number_by_label.get(label) for label in wanted_labels}
    cutoffs = []
    for table, row_pattern in ((amplifier, _AMPLIFIER_ROW), (software, _SOFTWARE_ROW)):
        heading = re.search(r"High Cutoff( \[s\])?.*\n((?:.+\n?)*)", table)
        if heading is None:
            continue
        is_time_constant = heading[1] is not None
        for row in row_pattern.finditer(heading[2]):
            value = float(row["high"] or 0)
            if value > 0 and int(row["number"]) in wanted_numbers:
                cutoffs.append(1 / (2 * math.pi * value) if is_time_constant else value)
    return cutoffs


def _check_size(header: str, samples: Path) -> None:
    channels, size = int(_field(header, "NumberOfChannels") or 1), samples.stat().st_size
    limits.check_shape(channels, 1)
    if (_field(header, "DataFormat") or "").upper() == "BINARY":
        frame = channels * _SAMPLE_BYTES.get(_field(header, "BinaryFormat") or "", 1)
        if size % frame or size < frame * int(_field(header, "DataPoints") or 1):
            raise UserError(f"{samples.name} is cut off, or belongs to another recording.")


def _markers(text: str, sfreq: float) -> tuple[Event, ...]:
    markers = re.findall(r"(?m)^Mk\d+=([^,]*),([^,]*),(\d+),(\d*)", text)
    return tuple(
        Event((int(place) - 1) / sfreq, int(size or 0) / sfreq, f"{kind}/{name}" if kind != "Comment" else name)
        for kind, name, place, size in markers
    )

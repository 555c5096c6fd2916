"""EDF, EDF+ and BDF, through MNE, with the checks that MNE leaves out."""

import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from tinnibench.datasets import limits
from tinnibench.datasets.readers.contents import VOLTS, Contents, Event, ReadOptions, from_raw
from tinnibench.datasets.readers.signal_table import SignalHeader, SignalTable, split_fields, stated_lowpass
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError

# The widths of the header's fields, in bytes (Kemp et al. 1992).
_FILE_FIELDS = {
    "version": 8, "who": 160, "when": 16, "header_size": 8, "kind": 44, "records": 8, "seconds": 8, "count": 4,
}  # fmt: skip
_SIGNAL_FIELDS = {
    "label": 16, "sensor": 80, "unit": 8, "physical_min": 8, "physical_max": 8, "digital_min": 8, "digital_max": 8,
    "filter": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_NUMERIC_FIELDS = (
    "header_size", "records", "seconds", "count", "physical_min", "physical_max", "digital_min", "digital_max", "samples",
)  # fmt: skip
# Who was recorded, and when, is never parsed.
_REPLACED_FIELDS = {"who": b"X".ljust(80) + b"X", "when": b"01.01.8500.00.00", "reserved": b""}
_KNOWN_TO_MNE = ("uV", "µV", "mV")

# A file may lack its last record if that is short, or a small share of the whole.
_SHORT_RECORD_SECONDS = 10
_MANY_RECORDS = 10


@dataclass(frozen=True)
class _Header:
    content: bytes
    """The header as the standard has it, which is how MNE gets it."""
    signals: tuple[SignalHeader, ...]
    width: int
    """The bytes of one sample."""
    records: int
    """-1 where the recorder never wrote the number."""
    seconds: float
    """The length of one record."""
    is_discontinuous: bool

    @property
    def size(self) -> int:
        return len(self.content)

    @property
    def record_size(self) -> int:
        return self.width * sum(signal.samples for signal in self.signals)


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as stream:
        try:
            header = _header(stream.read(256 * (limits.CHANNELS + 1)))
        except ValueError:
            raise UserError("its header is cut off or is not that of an EDF or BDF file.") from None
    records, notes = _whole_records(header, path.stat().st_size)
    table = SignalTable.of(header.signals, options)
    content = bytearray(path.read_bytes())
    content[: header.size] = header.content
    contents = replace(_at_eeg_rate(content, header, table), notes=notes)
    contents = _in_stated_units(table.with_limits(contents), table)
    if header.is_discontinuous:
        return _with_gaps(contents, content, header, records)
    return contents


def _at_eeg_rate(content: bytearray, header: _Header, table: SignalTable) -> Contents:
    """A faster signal would make MNE resample the EEG up to its rate, so it is not read."""
    too_fast = [signal.label for signal in header.signals if signal.samples > table.samples]
    reader = mne.io.read_raw_bdf if header.width == 3 else mne.io.read_raw_edf
    raw = reader(io.BytesIO(content), exclude=too_fast, encoding="latin1", preload=True, verbose="error")
    contents = replace(from_raw(raw), labels=table.labels)
    was_read = [signal.label not in too_fast for signal in table.signals]
    if all(was_read):
        return contents
    # It keeps an empty row, since dataset.channels names a file's signals by their order.
    numbers = np.zeros((len(table.signals), contents.numbers.shape[1]))
    numbers[was_read] = contents.numbers
    return replace(contents, numbers=numbers)


def _header(content: bytes) -> _Header:
    file_fields = _standard_fields(content, 1, _FILE_FIELDS)
    count = int(file_fields["count"][0])
    limits.check_shape(count, 1)
    fields = _standard_fields(content[256:], count, _SIGNAL_FIELDS)
    signals = tuple(
        SignalHeader(
            label=fields["label"][index].strip().decode("latin-1"),
            samples=int(fields["samples"][index]),
            lowpass=stated_lowpass(fields["filter"][index].decode("latin-1")),
            unit=fields["unit"][index].strip().decode("latin-1"),
        )
        for index in range(count)
    )
    return _Header(
        content=b"".join(cell for cells in (*file_fields.values(), *fields.values()) for cell in cells),
        signals=signals,
        width=3 if content[0] == 255 else 2,
        records=int(file_fields["records"][0]),
        seconds=float(file_fields["seconds"][0]),
        is_discontinuous=file_fields["kind"][0].startswith((b"EDF+D", b"BDF+D")),
    )


def _standard_fields(block: bytes, count: int, widths: dict[str, int]) -> dict[str, list[bytes]]:
    fields = split_fields(block, count, widths)
    return {name: [_standard_cell(name, cell) for cell in cells] for name, cells in fields.items()}


def _standard_cell(field: str, cell: bytes) -> bytes:
    """A cell padded with spaces, where some writers put NUL bytes, and with a decimal point in a number."""
    if field in _REPLACED_FIELDS:
        text = _REPLACED_FIELDS[field]
    elif field in _NUMERIC_FIELDS:
        text = cell.lstrip(b" \0").partition(b"\0")[0].replace(b",", b".")
    else:
        text = cell.replace(b"\0", b" ")
    return text.ljust(len(cell))


def _whole_records(header: _Header, file_size: int) -> tuple[int, tuple[str, ...]]:
    """The number of whole records in the file, and a note if the recorder stopped within the last."""
    records, spare_bytes = divmod(file_size - header.size, max(header.record_size, 1))
    missing = header.records - records
    can_spare_one = header.seconds <= _SHORT_RECORD_SECONDS or header.records >= _MANY_RECORDS
    if records < 1 or missing > 1 or (missing == 1 and not can_spare_one):
        raise UserError(f"it is cut off: {records} of the {header.records} records in its header are there.")
    states_no_length = header.records <= 0
    if missing == 1 or (states_no_length and spare_bytes):
        text = f"up to {header.seconds:g} s cut out at its end: its last record is incomplete"
        return records, (reading_note(ReadingKind.CUT_OUT, text),)
    return records, ()


def _in_stated_units(contents: Contents, table: SignalTable) -> Contents:
    """MNE takes a unit that it does not know, such as `uv` or none at all, for volts."""
    volts = {unit.casefold(): factor for unit, factor in VOLTS.items()} | {"âμv": 1e-6}
    scale = volts.get(table.scalp[0].unit.casefold())
    factors = [
        1.0 if signal.unit in _KNOWN_TO_MNE else volts.get(signal.unit.casefold(), scale or 1.0)
        for signal in table.signals
    ]
    return replace(contents, numbers=contents.numbers * np.array(factors)[:, None] / (scale or 1.0), scale=scale)


def _with_gaps(contents: Contents, content: bytearray, header: _Header, records: int) -> Contents:
    """Each record of an EDF+D file states its own start; MNE joins them as if there were no gaps."""
    index = next((i for i, signal in enumerate(header.signals) if signal.label.endswith("DF Annotations")), None)
    if index is None:
        raise UserError("it is marked as discontinuous but has no annotations that say where.")
    first = header.size + header.width * sum(signal.samples for signal in header.signals[:index])
    size = header.width * header.signals[index].samples
    starts, marks = [], []
    for record in range(records):
        place = first + record * header.record_size
        text = content[place : place + size]
        annotations = re.findall(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)", text.decode("latin-1"))
        starts.append(float(annotations[0][0]))
        marks += [(float(t), float(d or 0), n) for t, d, names in annotations for n in names.split("\x14") if n]
    gaps = np.flatnonzero(np.abs(np.diff(starts) - header.seconds) > 0.5 / contents.sfreq) + 1
    clock = np.repeat(starts, 2) + np.tile([0, header.seconds], records)
    joined = np.repeat(np.arange(records), 2) * header.seconds + np.tile([0, header.seconds], records)
    spans = [(*np.interp([onset, onset + length], clock, joined), name) for onset, length, name in marks]
    return replace(
        contents,
        breaks=tuple(round(gap * header.seconds * contents.sfreq) for gap in gaps),
        events=tuple(Event(float(start), float(stop - start), name) for start, stop, name in spans),
    )

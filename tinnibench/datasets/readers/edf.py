"""Read EDF, EDF+ and BDF files through MNE, with the checks that MNE leaves out.

A file is a header, followed by data *records* of equal duration. Each record holds some samples of every *signal*,
which is EDF's word for a channel. The header consists of *fields* of fixed widths. A field about the file, such as
`n_records`, is one *cell* of bytes. A field about the signals, such as `label`, has one cell for each signal.
"""

import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from tinnibench.datasets import limits
from tinnibench.datasets.readers.contents import MICROVOLT, VOLTS, Contents, Event, ReadOptions, from_raw
from tinnibench.datasets.readers.signal_table import (
    HEADER_BLOCK_BYTES,
    SignalHeader,
    SignalTable,
    split_fields,
    stated_lowpass,
)
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError

# The widths of the header's fields, in bytes (Kemp et al. 1992).
_FILE_FIELDS = {
    "version": 8, "identification": 160, "start": 16, "header_size": 8, "subtype": 44, "n_records": 8, "record_seconds": 8,
    "n_signals": 4,
}  # fmt: skip
_SIGNAL_FIELDS = {
    "label": 16, "sensor": 80, "unit": 8, "physical_min": 8, "physical_max": 8, "digital_min": 8, "digital_max": 8,
    "prefiltering": 80, "samples_per_record": 8, "reserved": 32,
}  # fmt: skip
_NUMERIC_FIELDS = (
    "header_size", "n_records", "record_seconds", "n_signals",
    "physical_min", "physical_max", "digital_min", "digital_max", "samples_per_record",
)  # fmt: skip
# Who was recorded, and when, is never parsed.
_REPLACED_FIELDS = {"identification": b"X".ljust(80) + b"X", "start": b"01.01.8500.00.00", "reserved": b""}

_BDF_FIRST_BYTE = 255
_EDF_SAMPLE_BYTES = 2
_BDF_SAMPLE_BYTES = 3

_UNITS_THAT_MNE_CONVERTS = ("uV", "µV", "mV")
# The last spelling is a µV that was written in UTF-8 and read as Latin-1.
_VOLTS_BY_FOLDED_UNIT = {unit.casefold(): volts for unit, volts in VOLTS.items()} | {"âμv": MICROVOLT}

# A file may lack its last record if that is short, or a small share of the whole.
_SHORT_RECORD_SECONDS = 10
_MANY_RECORDS = 10

# An annotation of EDF+ has an onset, perhaps a duration, and any number of names that each end in byte 0x14.
_ANNOTATION = re.compile(r"(?P<onset>[+-][\d.]+)(?:\x15(?P<duration>[\d.]+))?\x14(?P<names>[^\0]*)")


@dataclass(frozen=True)
class _Header:
    """The header of an EDF or BDF file."""

    standard_bytes: bytes
    """The header rewritten to follow the standard, which is how MNE gets it."""
    signals: tuple[SignalHeader, ...]
    sample_bytes: int
    n_records: int
    """-1 if the recorder never wrote the number."""
    record_seconds: float
    is_discontinuous: bool

    @property
    def size(self) -> int:
        """The bytes before the first record."""
        return len(self.standard_bytes)

    @property
    def record_bytes(self) -> int:
        """The size of one record."""
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)


def read(path: Path, options: ReadOptions) -> Contents:
    """Read an EDF or BDF file at the sampling rate of its fastest EEG signal.

    MNE gets a copy of the file in memory, in which the header is rewritten to follow the standard.
    """
    header = _read_header(path)
    n_records, notes = _count_whole_records(header, path.stat().st_size)
    signal_table = SignalTable.from_headers(header.signals, options)
    file_bytes = bytearray(path.read_bytes())
    file_bytes[: header.size] = header.standard_bytes

    contents = _read_at_eeg_rate(file_bytes, header, signal_table)
    contents = replace(contents, notes=notes)
    contents = signal_table.with_lowpass(contents)  # sets the highest frequency that all EEG signals still hold
    contents = _in_stated_units(contents, signal_table)
    if header.is_discontinuous:
        return _with_gaps(contents, file_bytes, header, n_records)
    return contents


def _read_header(path: Path) -> _Header:
    """Read and parse the header. Refuse a file whose header is incomplete or is not that of EDF or BDF."""
    with path.open("rb") as stream:
        longest_header_bytes = HEADER_BLOCK_BYTES * (limits.CHANNELS + 1)  # a block for each signal, one for the file
        start_of_file = stream.read(longest_header_bytes)
    try:
        return _parse_header(start_of_file)
    except ValueError:
        raise UserError("its header is cut off or is not that of an EDF or BDF file.") from None


def _parse_header(start_of_file: bytes) -> _Header:
    """Parse the header: first the fields about the file, then the fields about its signals.

    Raises `ValueError` if the header is incomplete or a number in it can't be read, and `UserError` if it has too many signals.
    """
    file_cells = _standard_fields(start_of_file, cells_per_field=1, widths=_FILE_FIELDS)
    file_fields = {name: only_cell for name, (only_cell,) in file_cells.items()}
    n_signals = int(file_fields["n_signals"])
    limits.check_shape(n_signals, samples=1)  # checks only the number of channels

    signal_block = start_of_file[HEADER_BLOCK_BYTES:]
    signal_fields = _standard_fields(signal_block, cells_per_field=n_signals, widths=_SIGNAL_FIELDS)
    signals = tuple(_signal_header(signal_fields, index) for index in range(n_signals))
    is_bdf = start_of_file[0] == _BDF_FIRST_BYTE
    # Joined in their original order, the rewritten cells make up the header that MNE gets.
    all_cells = list(file_fields.values())
    for cells in signal_fields.values():
        all_cells += cells
    return _Header(
        standard_bytes=b"".join(all_cells),
        signals=signals,
        sample_bytes=_BDF_SAMPLE_BYTES if is_bdf else _EDF_SAMPLE_BYTES,
        n_records=int(file_fields["n_records"]),
        record_seconds=float(file_fields["record_seconds"]),
        is_discontinuous=file_fields["subtype"].startswith((b"EDF+D", b"BDF+D")),
    )


def _signal_header(signal_fields: dict[str, list[bytes]], index: int) -> SignalHeader:
    """Parse what the header says of one signal. `signal_fields` holds the cells of all signals, by the field's name."""
    cell_by_field = {name: cells[index] for name, cells in signal_fields.items()}
    return SignalHeader(
        label=cell_by_field["label"].strip().decode("latin-1"),
        samples_per_record=int(cell_by_field["samples_per_record"]),
        lowpass=stated_lowpass(cell_by_field["prefiltering"].decode("latin-1")),
        unit=cell_by_field["unit"].strip().decode("latin-1"),
    )


def _standard_fields(block: bytes, cells_per_field: int, widths: dict[str, int]) -> dict[str, list[bytes]]:
    """Split a part of the header into its fields. Return each field's cells, rewritten to follow the standard, by its name."""
    fields = {}
    for name, cells in split_fields(block, cells_per_field, widths).items():
        fields[name] = [_standard_cell(name, cell) for cell in cells]
    return fields


def _standard_cell(field: str, cell: bytes) -> bytes:
    """Rewrite one cell of the header to follow the standard. Its width stays the same.

    Some programs pad a cell with NUL bytes, which become spaces, or write a decimal comma, which becomes a point.
    The cells of `_REPLACED_FIELDS`, such as the patient's identification, get a fixed text.
    """
    if field in _REPLACED_FIELDS:
        text = _REPLACED_FIELDS[field]
    elif field in _NUMERIC_FIELDS:
        number, _, _ = cell.lstrip(b" \0").partition(b"\0")  # whatever follows a NUL byte is padding
        text = number.replace(b",", b".")
    else:
        text = cell.replace(b"\0", b" ")
    return text.ljust(len(cell))


def _count_whole_records(header: _Header, file_size: int) -> tuple[int, tuple[str, ...]]:
    """Return the number of whole records in the file, and a note for the user if the last record is incomplete.

    A recorder that is stopped may leave its last record incomplete. That is accepted if little is lost: the records are
    short, or there are many. Refuse a file that lacks more of the records that its header states, or has no whole record.
    """
    record_bytes = max(header.record_bytes, 1)  # a damaged header may give 0, by which we can't divide
    n_records, spare_bytes = divmod(file_size - header.size, record_bytes)
    n_missing = header.n_records - n_records
    may_lack_one = header.record_seconds <= _SHORT_RECORD_SECONDS or header.n_records >= _MANY_RECORDS
    most_missing = 1 if may_lack_one else 0
    if n_records < 1 or n_missing > most_missing:
        raise UserError(f"it is cut off: {n_records} of the {header.n_records} records in its header are there.")
    states_no_length = header.n_records <= 0
    if n_missing == 1 or (states_no_length and spare_bytes > 0):
        text = f"up to {header.record_seconds:g} s cut out at its end: its last record is incomplete"
        return n_records, (reading_note(ReadingKind.CUT_OUT, text),)
    return n_records, ()


def _read_at_eeg_rate(file_bytes: bytearray, header: _Header, table: SignalTable) -> Contents:
    """Read the signals with MNE, and return one row for each signal of the table.

    MNE resamples all signals up to the rate of the fastest. To keep the EEG at its own rate, signals that are faster than
    the EEG are not read, and their rows hold zeros.
    """
    too_fast_labels = [
        signal.label for signal in header.signals if signal.samples_per_record > table.eeg_samples_per_record
    ]
    is_bdf = header.sample_bytes == _BDF_SAMPLE_BYTES
    read_raw = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    raw = read_raw(io.BytesIO(file_bytes), exclude=too_fast_labels, encoding="latin1", preload=True, verbose="error")
    # The table's labels include those of the signals that were not read, whose rows are added below.
    contents = replace(from_raw(raw), labels=table.labels)
    was_read = [signal.label not in too_fast_labels for signal in table.signals]  # (signals,)
    if all(was_read):
        return contents
    # A signal that is left out keeps a row of zeros, since dataset.channels names a file's signals by their order.
    numbers = np.zeros((len(table.signals), contents.numbers.shape[1]))
    numbers[was_read] = contents.numbers
    return replace(contents, numbers=numbers)


def _in_stated_units(contents: Contents, table: SignalTable) -> Contents:
    """Convert the numbers that MNE has read to the unit that the header states for the first EEG signal.

    MNE has converted the signals in `uV`, `µV` or `mV` to volts. It has left any other signal as it is, such as one in
    `uv` or without a unit. So each signal is first brought to volts, and then to the EEG's unit. A signal whose unit is
    unknown here too is taken to have the EEG's unit. If the EEG's own unit is unknown, the result's `scale` is None.
    """
    eeg_unit = table.scalp_signals[0].unit
    scale = _VOLTS_BY_FOLDED_UNIT.get(eeg_unit.casefold())
    volts_per_eeg_unit = 1.0 if scale is None else scale
    factors_to_volts = []
    for signal in table.signals:
        if signal.unit in _UNITS_THAT_MNE_CONVERTS:
            factors_to_volts.append(1.0)
        else:
            factors_to_volts.append(_VOLTS_BY_FOLDED_UNIT.get(signal.unit.casefold(), volts_per_eeg_unit))
    numbers = contents.numbers * np.array(factors_to_volts)[:, None] / volts_per_eeg_unit
    return replace(contents, numbers=numbers, scale=scale)


def _with_gaps(contents: Contents, file_bytes: bytearray, header: _Header, n_records: int) -> Contents:
    """Return the contents of a discontinuous file with its gaps marked, and its events moved to match.

    MNE joins the records as if there were no gaps. The first sample after each gap is put in `Contents.breaks`.
    """
    record_starts, annotations = _read_annotations(file_bytes, header, n_records)
    half_a_sample = 0.5 / contents.sfreq
    gap_seconds = np.diff(record_starts) - header.record_seconds  # from each record's end to the next one's start
    is_gap = np.abs(gap_seconds) > half_a_sample
    records_after_gaps = np.flatnonzero(is_gap) + 1
    breaks = tuple(round(record * header.record_seconds * contents.sfreq) for record in records_after_gaps)
    events = _events_without_gaps(annotations, record_starts, header.record_seconds)
    return replace(contents, breaks=breaks, events=events)


def _events_without_gaps(
    annotations: list[Event], record_starts: list[float], record_seconds: float
) -> tuple[Event, ...]:
    """Convert the annotations' times from the recorder's clock, which runs on in a gap, to times in the joined records.

    After a gap of 10 s, an annotation at 70 s on the clock lies at 60 s in the joined records.
    """
    # Both lists hold the start of record 0, its end, the start of record 1, its end, and so on.
    clock_times = []
    joined_times = []
    for record_index, clock_start in enumerate(record_starts):
        joined_start = record_index * record_seconds
        clock_times += [clock_start, clock_start + record_seconds]
        joined_times += [joined_start, joined_start + record_seconds]
    events = []
    for onset, duration, name in annotations:
        start, stop = np.interp([onset, onset + duration], clock_times, joined_times)
        events.append(Event(float(start), float(stop - start), name))
    return tuple(events)


def _read_annotations(file_bytes: bytearray, header: _Header, n_records: int) -> tuple[list[float], list[Event]]:
    """Return the start of each record, and the annotations. Times are in seconds on the recorder's clock."""
    record_starts = []
    events = []
    for text in _annotation_texts(file_bytes, header, n_records):
        annotations = list(_ANNOTATION.finditer(text))
        record_starts.append(float(annotations[0]["onset"]))  # the first annotation of a record states its start
        for annotation in annotations:
            names = [name for name in annotation["names"].split("\x14") if name]
            for name in names:
                duration = float(annotation["duration"]) if annotation["duration"] else 0.0
                events.append(Event(float(annotation["onset"]), duration, name))
    return record_starts, events


def _annotation_texts(file_bytes: bytearray, header: _Header, n_records: int) -> list[str]:
    """Return the text that the first annotation signal holds in each record. Refuse a file without such a signal.

    EDF+ stores its annotations as a signal whose bytes are text instead of samples.
    """
    annotation_indices = [index for index, signal in enumerate(header.signals) if signal.is_annotations]
    if not annotation_indices:
        raise UserError("it is marked as discontinuous but has no annotations that say where.")
    first_index = annotation_indices[0]
    signals_before = header.signals[:first_index]
    annotation_signal = header.signals[first_index]
    offset_in_record = header.sample_bytes * sum(signal.samples_per_record for signal in signals_before)
    text_bytes = header.sample_bytes * annotation_signal.samples_per_record
    texts = []
    for record in range(n_records):
        start = header.size + record * header.record_bytes + offset_in_record
        texts.append(file_bytes[start : start + text_bytes].decode("latin-1"))
    return texts

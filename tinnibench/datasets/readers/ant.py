"""Read ANT Neuro `.cnt` files through `antio`, which wraps ANT's own library."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from tinnibench._support.arrays import Arrays
from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.datasets.channels import is_scalp_electrode
from tinnibench.datasets.readers import ant_process
from tinnibench.datasets.readers.companions import find_companion, first_bytes
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, in_one_unit
from tinnibench.datasets.readers.staging import staged
from tinnibench.errors import UserError, require_extra

# A file starts with a signature, and then states its own size in a field whose width depends on the signature.
_SIGNATURE_BYTES = 4
_SIZE_FIELD_BYTES = {b"RIFF": 4, b"RF64": 8}
_COMPANION_ENDINGS = (".evt", ".seg", ".trg")  # events, segments, triggers
_SEGMENT_LENGTH_COLUMN = 2  # in a line of the .seg file, after the date and the time


def is_ant(path: Path) -> bool:
    """Return whether a `.cnt` file is ANT Neuro's, and not Neuroscan's."""
    return first_bytes(path, _SIGNATURE_BYTES) in _SIZE_FIELD_BYTES


def require_library(path: Path) -> None:
    """Refuse a `.cnt` file of ANT Neuro if `antio` is not installed. Neuroscan's files do not need it."""
    if is_ant(path):
        require_extra("formats", "reading ANT Neuro files", "antio")


def companions(path: Path) -> list[Path | None]:
    """Return the files of events, of segments and of triggers. Neuroscan's `.cnt` files have no companions."""
    if not is_ant(path):
        return []
    return [find_companion(path, (ending,)) for ending in _COMPANION_ENDINGS]


def read(path: Path, options: ReadOptions) -> Contents:
    """Read an ANT Neuro file, with the pauses and events that the `.evt`, `.seg` and `.trg` files beside it state."""
    _refuse_cut_off(path)
    arrays = _read_in_process(path)
    n_samples = int(arrays["n_samples"])
    sfreq = float(arrays["sfreq"])
    limits.check_shape(channels=len(arrays["labels"]), samples=n_samples)
    # All channels are brought to the unit that most of them state. `scale` is the volts in that unit.
    numbers, scale = in_one_unit(arrays["numbers"], units=arrays["units"].tolist())
    return Contents(
        numbers=numbers,
        scale=scale,
        sfreq=sfreq,
        labels=_labels_with_references(arrays["labels"].tolist(), arrays["references"].tolist()),
        breaks=(*_segment_starts(path, n_samples), *_pauses(arrays)),
        events=_events(arrays, n_samples, sfreq),
    )


def _refuse_cut_off(path: Path) -> None:
    """Refuse a file that is smaller than the size that its header states."""
    size_field_bytes = _SIZE_FIELD_BYTES[first_bytes(path, _SIGNATURE_BYTES)]
    size_field = first_bytes(path, _SIGNATURE_BYTES + size_field_bytes)[_SIGNATURE_BYTES:]
    if int.from_bytes(size_field, "little") > path.stat().st_size:
        raise UserError("it is cut off.")


def _read_in_process(path: Path) -> Arrays:
    """Read the file in a separate process, and return the arrays that `ant_process.convert` saves, by their names.

    ANT's library can crash on a damaged file. Here that ends only the other process, and is raised as a `UserError`.
    The library gets the files under the fixed names `a.cnt`, `a.evt` and so on, in a temporary folder.
    """
    companion_by_name = {f"a{ending}": find_companion(path, (ending,)) for ending in _COMPANION_ENDINGS}
    with staged({"a.cnt": path, **companion_by_name}) as folder:
        arrays_file = folder / "a.npz"
        most_values = limits.VALUES  # of a larger recording, the program saves the header but no samples
        # -P keeps this package's folder off the module path, where its modules could hide others of the same name.
        program = [sys.executable, "-P", ant_process.__file__]
        command = [*program, str(folder / "a.cnt"), str(arrays_file), str(most_values)]
        finished = subprocess.run(command, capture_output=True, check=False)
        if finished.returncode != 0:
            raise UserError(
                "ANT Neuro's library can't read it, so it or its .evt, .seg or .trg file is probably damaged. "
                "Export it again, as BrainVision or EDF."
            )
        with np.load(arrays_file, allow_pickle=False) as arrays:
            return dict(arrays)


def _labels_with_references(labels: list[str], references: list[str]) -> tuple[str, ...]:
    """Return the labels, with each electrode's reference appended if the electrodes have different references.

    `Fp1` with the reference `F7` then becomes `Fp1-F7`, so that the recording is later recognised as bipolar.
    If all electrodes share one reference, the labels are returned unchanged.
    """
    labels_and_references = list(zip(labels, references, strict=True))
    eeg_references = {reference for label, reference in labels_and_references if is_scalp_electrode(label)}
    if len(eeg_references) <= 1:
        return tuple(labels)
    full_labels = []
    for label, reference in labels_and_references:
        if is_scalp_electrode(label) and reference:
            full_labels.append(f"{label}-{reference}")
        else:
            full_labels.append(label)
    return tuple(full_labels)


def _events(arrays: Arrays, n_samples: int, sfreq: float) -> tuple[Event, ...]:
    """Return an event for each trigger, and an event `BAD_disconnection` for each time that the amplifier was disconnected.

    A disconnection lasts until the next reconnection, or else until the end. The times in `arrays` are in samples.
    """
    events = [
        Event(float(onset / sfreq), float(duration / sfreq), str(name))
        for onset, duration, name in zip(arrays["onsets"], arrays["durations"], arrays["names"], strict=True)
    ]
    for start in arrays["disconnected"]:
        stop = min((sample for sample in arrays["reconnected"] if sample >= start), default=n_samples)
        events.append(Event(float(start / sfreq), float((stop - start) / sfreq), "BAD_disconnection"))
    return tuple(events)


def _pauses(arrays: Arrays) -> list[int]:
    """Return the samples that follow a disconnection or an impedance check, during which no EEG is stored."""
    is_impedance_check = arrays["names"].astype(str) == "impedance"
    return [int(sample) for sample in (*arrays["onsets"][is_impedance_check], *arrays["reconnected"])]


def _segment_starts(path: Path, n_samples: int) -> list[int]:
    """Return the index of each sample at which recording resumed after a pause; none if there is no `.seg` file.

    In the `.seg` file, each segment but the first has a line with its date, its time and its length in samples.
    Refuse a `.seg` file whose segments are longer in total than the recording.
    """
    segment_file = find_companion(path, (".seg",))
    if segment_file is None:
        return []
    # A line with "=" belongs to the file's header.
    segment_rows = [line.split() for line in read_text(segment_file).splitlines() if "=" not in line]
    lengths = [int(row[_SEGMENT_LENGTH_COLUMN]) for row in segment_rows if row]
    if sum(lengths) > n_samples:
        raise UserError(f"it is cut off, or {segment_file.name} belongs to another recording.")
    # The first segment's length is not stated, so the starts are counted back from the end.
    samples_until_end = [sum(lengths[index:]) for index in range(len(lengths))]
    return [n_samples - n_remaining for n_remaining in samples_until_end]

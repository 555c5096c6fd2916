"""ANT Neuro `.cnt` files, through `antio`, which wraps ANT's own library."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from tinnibench._support.arrays import Arrays
from tinnibench._support.files import read_text
from tinnibench.datasets import limits
from tinnibench.datasets.channels import is_ten_twenty
from tinnibench.datasets.readers import ant_process
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, companion, first_bytes, in_one_unit
from tinnibench.datasets.readers.staging import staged
from tinnibench.errors import UserError

_SIZE_FIELD_BYTES = {b"RIFF": 4, b"RF64": 8}


def is_ant(path: Path) -> bool:
    """Whether a `.cnt` file is ANT Neuro's, and not Neuroscan's."""
    return first_bytes(path, 4) in _SIZE_FIELD_BYTES


def companions(path: Path) -> dict[str, Path]:
    """The files of events, of segments and of triggers that are there, by their endings."""
    files = {ending: companion(path, (ending,), None) for ending in (".evt", ".seg", ".trg")}
    return {ending: file for ending, file in files.items() if file}


def read(path: Path, options: ReadOptions) -> Contents:
    _check_size(path)
    arrays = _read_in_process(path)
    length = int(arrays["length"])
    sfreq = float(arrays["sfreq"])
    limits.check_shape(len(arrays["labels"]), length)
    numbers, scale = in_one_unit(arrays["numbers"], arrays["units"].tolist())
    labels = _with_references(arrays["labels"].tolist(), arrays["references"].tolist())
    events = [
        Event(float(onset / sfreq), float(duration / sfreq), str(name))
        for onset, duration, name in zip(arrays["onsets"], arrays["durations"], arrays["names"], strict=True)
    ]
    for start in arrays["disconnected"]:
        stop = min((sample for sample in arrays["reconnected"] if sample >= start), default=length)
        events.append(Event(float(start / sfreq), float((stop - start) / sfreq), "BAD_disconnection"))
    # No EEG is stored while impedances are measured.
    pauses = [*arrays["onsets"][arrays["names"].astype(str) == "impedance"], *arrays["reconnected"]]
    breaks = (*_segment_starts(companions(path).get(".seg"), length), *map(int, pauses))
    return Contents(numbers, scale, sfreq, labels, breaks, tuple(events))


def _check_size(path: Path) -> None:
    start = first_bytes(path, 12)
    width = _SIZE_FIELD_BYTES[start[:4]]
    if int.from_bytes(start[4 : 4 + width], "little") > path.stat().st_size:
        raise UserError("it is cut off.")


def _read_in_process(path: Path) -> Arrays:
    files = {f"a{ending}": file for ending, file in companions(path).items()}
    with staged({"a.cnt": path, **files}) as folder:
        arguments = (folder / "a.cnt", folder / "a.npz", limits.VALUES)
        command = [sys.executable, "-P", ant_process.__file__, *map(str, arguments)]
        finished = subprocess.run(command, capture_output=True, check=False)
        if finished.returncode != 0:
            raise UserError(
                "ANT Neuro's library can't read it, so it or its .evt, .seg or .trg file is probably damaged. "
                "Export it again, as BrainVision or EDF."
            )
        with np.load(folder / "a.npz", allow_pickle=False) as arrays:
            return dict(arrays)


def _with_references(labels: list[str], references: list[str]) -> tuple[str, ...]:
    """Labels such as `Fp1-F7` where the EEG has several references, so that a bipolar chain is recognised."""
    pairs = list(zip(labels, references, strict=True))
    if len({reference for label, reference in pairs if is_ten_twenty(label)}) <= 1:
        return tuple(labels)
    return tuple(f"{label}-{reference}" if is_ten_twenty(label) and reference else label for label, reference in pairs)


def _segment_starts(path: Path | None, length: int) -> list[int]:
    """The samples at which recording resumed. Each segment but the first has a line: its date, its time, its length."""
    if path is None:
        return []
    rows = [line.split() for line in read_text(path).splitlines() if "=" not in line]
    lengths = [int(row[2]) for row in rows if row]
    if sum(lengths) > length:
        raise UserError(f"it is cut off, or {path.name} belongs to another recording.")
    return [length - sum(lengths[index:]) for index in range(len(lengths))]

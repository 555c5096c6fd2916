"""EEGLAB sets, continuous or epoched.

MNE's readers refuse epochs without events, and prefer a stale `.fdt` name to the file with the
header's stem; so the few fields that we need are read here.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits
from tinnibench.datasets.channels import names_electrode
from tinnibench.datasets.readers import axes
from tinnibench.datasets.readers.contents import Contents, Event, ReadOptions, companion, stale_note
from tinnibench.datasets.readers.named_arrays import settle_rate
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError

_FIELDS = ["EEG", "data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event"]
_NUMERIC_BOUNDARY = "-99"  # EEGLAB's and ERPLAB's boundary where the types of events are numbers
# A type is free text, and often empty. So only those that are known not to be scalp EEG count.
_NOT_EEG = re.compile(
    r"[HV]?EOG|ECG|EKG|EMG|EXG|EYE|PUPIL|GSR|EDA|PPG|RESP|TEMP|BIO|PNS|ACC|GYR|MISC|AUX|OTHER|"
    r"TRIG|STIM|STATUS|EVENT|MARKER|AUDIO|MEG|ECOG|SEEG|DBS|FID"
)


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a `.set` file, with its `.fdt` if it has one."""
    try:
        fields = read_mat(path, variable_names=_FIELDS)
    except (TypeError, ValueError):
        fields = read_mat(path, variable_names=_FIELDS, uint16_codec="ascii")
    fields = fields.get("EEG", fields)
    if missing := [name for name in ("data", "nbchan", "pnts", "srate") if name not in fields]:
        raise UserError(f"it is not an EEGLAB set: the field '{missing[0]}' is missing.")
    channels, samples, trials = int(fields["nbchan"]), int(fields["pnts"]), int(fields.get("trials", 1))
    limits.check_shape(channels, samples * trials)
    numbers, notes = _numbers(path, fields["data"], channels, samples * trials)
    labels, label_notes = _labels(fields.get("chanlocs"), channels, options)
    sfreq = float(fields["srate"])
    return Contents(
        numbers=numbers,
        scale=1e-6,
        sfreq=sfreq,
        labels=labels,
        breaks=tuple(range(samples, samples * trials, samples)),
        events=_events(fields.get("event"), sfreq),
        notes=(*notes, *label_notes),
    )


def is_set(struct: dict[str, Any]) -> bool:
    """Whether a struct of a `.mat` file is an EEGLAB set."""
    has_one_rate = np.size(struct.get("srate", [])) == 1  # ALLEEG has one for each of its sets
    return "data" in struct and has_one_rate and bool({"nbchan", "chanlocs"} & struct.keys())


def from_struct(struct: dict[str, Any], options: ReadOptions) -> Contents:
    """An EEGLAB set that was saved as a `.mat` file.

    Scripts change such a set without keeping its counts up to date or its unit, so neither is relied on.
    """
    if isinstance(struct["data"], str):
        raise UserError("it is an EEGLAB set whose samples are in another file. Change its ending to .set.")
    data = np.asarray(struct["data"])
    sfreq, notes = settle_rate(float(struct["srate"]), options)
    labelled = len(_column(struct.get("chanlocs"), "labels"))
    counts = (labelled, int(struct.get("nbchan", 0)), len(options.channels))
    channels = next((count for count in counts if count in data.shape), len(data))
    if data.ndim == 3 and data.shape[:2] == (channels, struct.get("pnts")):
        epochs = data.transpose(2, 0, 1)
    else:
        epochs = axes.as_epochs(data, channels, sfreq)
    numbers, breaks = axes.joined(epochs)
    epoch_samples = int(struct.get("pnts", 0))
    if data.ndim == 2 and epoch_samples * struct.get("trials", 1) == numbers.shape[1]:
        breaks = tuple(range(epoch_samples, numbers.shape[1], epoch_samples))
    labels, label_notes = _labels(struct.get("chanlocs"), channels, options)
    events = _events(struct.get("event"), sfreq)
    return Contents(numbers, None, sfreq, labels, breaks, events, notes=(*notes, *label_notes))


def _labels(chanlocs: Any, channels: int, options: ReadOptions) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The channels' labels, and notes. An electrode of another type than EEG gets that in front, as `EOG Fp1`."""
    labels = [str(label) for label in _column(chanlocs, "labels")]
    types = [kind.strip().upper() if isinstance(kind, str) else "" for kind in _column(chanlocs, "type")]
    if len(types) != len(labels):
        types = [""] * len(labels)
    entries = list(zip(labels, types, strict=True))
    if len(entries) > channels:
        entries = [(label, kind) for label, kind in entries if kind != "FID"]  # landmarks have no samples
    if entries and len(entries) != channels and len(options.channels) == channels:
        text = f"it has {len(entries)} labels for {channels} channels; the order of dataset.channels is assumed"
        return (), (reading_note(ReadingKind.ASSUMPTION, text),)
    if len(entries) > channels:
        raise UserError(
            f"it has {len(entries)} labels for {channels} channels. "
            f"List all {channels} in order with dataset.channels=[Fp1,...]."
        )
    notes = []
    if 0 < len(entries) < channels:
        notes.append(f"it has {len(entries)} labels for {channels} channels; they are taken to name the first ones")
    return _marked_by_type(entries, options), tuple(notes)


def _marked_by_type(entries: list[tuple[str, str]], options: ReadOptions) -> tuple[str, ...]:
    """Labels from (label, type). One that the user renames is left as it is, whatever its type."""
    electrode_types = [kind for label, kind in entries if names_electrode(label)]
    # Some writers type every channel as misc; the labels decide then.
    if all(kind in ("MISC", "OTHER", "EXG") for kind in electrode_types):
        return tuple(label for label, _ in entries)
    renamed = {label.casefold() for label in options.rename_channels}
    labels = []
    for label, kind in entries:
        is_mistakable = names_electrode(label) and label.casefold() not in renamed
        labels.append(f"{kind} {label}" if is_mistakable and _NOT_EEG.match(kind) else label)
    return tuple(labels)


def _numbers(path: Path, data: Any, channels: int, samples: int) -> tuple[Array, tuple[str, ...]]:
    """(channels, samples) from the set's `data`, which is an array or a file's name; and notes."""
    if not isinstance(data, str):
        numbers = np.asarray(data, dtype=float)
        if numbers.size != channels * samples or (numbers.ndim > 1 and channels not in (1, len(numbers))):
            raise UserError(
                f"its data have the shape {numbers.shape}, but its header states {channels} channels of {samples} "
                "samples. Run eeg_checkset on it in EEGLAB, and save it again."
            )
        return numbers.reshape((channels, samples), order="F"), ()
    data_file = companion(path, (".fdt",), data)
    if data_file is None:
        raise UserError(f"its samples belong in {path.stem}.fdt, which is missing.")
    if data_file.stat().st_size != 4 * channels * samples:
        raise UserError(
            f"{data_file.name} has {data_file.stat().st_size} bytes where the header needs {4 * channels * samples}: "
            "it is cut off, or belongs to another recording."
        )
    numbers = np.fromfile(data_file, "<f4").astype(float)
    by_channel = data_file.suffix.lower() == ".dat"  # EEGLAB's older layout
    shaped = numbers.reshape((channels, samples), order="C" if by_channel else "F")
    return shaped, stale_note(data_file, data)


def _column(structs: Any, name: str) -> list[Any]:
    """One field of a MATLAB struct array, which pymatreader gives in one of three shapes."""
    if isinstance(structs, list):
        return [struct.get(name) for struct in structs if isinstance(struct, dict)]
    if not isinstance(structs, dict) or name not in structs:
        return []
    values = structs[name]
    return list(values) if isinstance(values, list) or np.ndim(values) else [values]


def _events(structs: Any, sfreq: float) -> tuple[Event, ...]:
    kinds, latencies = _column(structs, "type"), _column(structs, "latency")
    durations = _column(structs, "duration") or [0] * len(kinds)
    events = []
    for kind, latency, duration in zip(kinds, latencies, durations, strict=False):
        name = f"{kind:.0f}" if isinstance(kind, float) else str(kind)
        if name.strip() == _NUMERIC_BOUNDARY:
            name = "boundary"
        # A boundary's duration is that of the data removed there, which the file no longer holds.
        length = 0.0 if name == "boundary" or np.size(duration) != 1 else float(np.nan_to_num(duration))
        if np.size(latency) == 1 and np.isfinite(latency):
            events.append(Event((float(latency) - 1) / sfreq, length / sfreq, name))
    return tuple(events)

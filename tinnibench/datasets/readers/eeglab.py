"""Read EEGLAB sets, continuous or epoched.

MNE's readers refuse epochs without events. They also prefer the name of the `.fdt` file that the set states, which is
out of date after renaming, to the `.fdt` file with the set's own stem. So the few fields that we need are read here.

EEGLAB's fields are `nbchan` (the number of channels), `pnts` (the samples in one epoch), `trials` (the number of epochs),
`srate` (the rate in Hz), `chanlocs` (each channel's label and type), `event` and `data`. A *note* is a sentence for the user.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymatreader import read_mat

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits
from tinnibench.datasets.channels import names_electrode
from tinnibench.datasets.readers import axes
from tinnibench.datasets.readers.companions import find_companion, renaming_notes
from tinnibench.datasets.readers.contents import MICROVOLT, Contents, Event, ReadOptions
from tinnibench.datasets.readers.named_arrays import choose_rate
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError

_READ_FIELDS = ["EEG", "data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event"]
_REQUIRED_FIELDS = ("data", "nbchan", "pnts", "srate")
_FDT_SAMPLE = np.dtype("<f4")
_NUMERIC_BOUNDARY = "-99"  # EEGLAB's and ERPLAB's boundary where the types of events are numbers

_LANDMARK_TYPE = "FID"
_UNSPECIFIC_TYPES = ("MISC", "OTHER", "EXG")
# A channel's type is free text, and often empty. So only those that are known not to be scalp EEG count.
_NOT_EEG_TYPE = re.compile(
    r"[HV]?EOG|ECG|EKG|EMG|EXG|EYE|PUPIL|GSR|EDA|PPG|RESP|TEMP|BIO|PNS|ACC|GYR|MISC|AUX|OTHER|"
    r"TRIG|STIM|STATUS|EVENT|MARKER|AUDIO|MEG|ECOG|SEEG|DBS|FID"
)


class _Location(NamedTuple):
    """An entry of EEGLAB's `chanlocs`. The type is in upper case, or empty."""

    label: str
    channel_type: str


def companions(path: Path) -> list[Path]:
    """Return the files that may hold the samples of a `.set` file, without opening it."""
    same_stem = find_companion(path, (".fdt",))
    if same_stem:
        return [same_stem]
    # The set states the name of its file of samples, which may be any such file in its folder.
    return [other for other in sorted(path.parent.iterdir()) if other.suffix.lower() in (".fdt", ".dat")]


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a `.set` file, with its `.fdt` if it has one."""
    fields = _read_fields(path)
    n_channels = int(fields["nbchan"])
    epoch_samples = int(fields["pnts"])
    n_samples = epoch_samples * int(fields.get("trials", 1))
    limits.check_shape(n_channels, n_samples)

    # The field `data` holds the samples, or the name of their file.
    if isinstance(fields["data"], str):
        numbers, data_notes = _read_data_file(path, fields["data"], n_channels, n_samples)
    else:
        numbers = _embedded_samples(fields["data"], n_channels, n_samples)
        data_notes = ()
    labels, label_notes = _labels(fields.get("chanlocs"), n_channels, options)
    sfreq = float(fields["srate"])
    return Contents(
        numbers=numbers,
        scale=MICROVOLT,
        sfreq=sfreq,
        labels=labels,
        breaks=tuple(range(epoch_samples, n_samples, epoch_samples)),
        events=_events(fields.get("event"), sfreq),
        notes=(*data_notes, *label_notes),
    )


def is_set(struct: dict[str, Any]) -> bool:
    """Return whether a struct of a `.mat` file is an EEGLAB set."""
    has_one_rate = np.size(struct.get("srate", [])) == 1  # ALLEEG has one for each of its sets
    describes_channels = "nbchan" in struct or "chanlocs" in struct
    return "data" in struct and has_one_rate and describes_channels


def from_struct(struct: dict[str, Any], options: ReadOptions) -> Contents:
    """Read an EEGLAB set that was saved as a `.mat` file. Refuse a set whose samples are in another file.

    Scripts often change the data of such a set without updating `nbchan`, `pnts` and `trials`, or convert the data to
    another unit. So these counts are used only where they fit the data's shape, and the unit is left unknown.
    """
    if isinstance(struct["data"], str):
        raise UserError("it is an EEGLAB set whose samples are in another file. Change its ending to .set.")
    data = np.asarray(struct["data"])
    sfreq, rate_notes = choose_rate(float(struct["srate"]), options)  # the set's own rate overrules dataset.sfreq
    n_channels = _channel_count(struct, data, options)

    # EEGLAB's own order of axes is (channels, samples, epochs). Any other order has to be worked out.
    has_eeglab_axes = data.ndim == 3 and data.shape[:2] == (n_channels, struct.get("pnts"))
    epochs = data.transpose(2, 0, 1) if has_eeglab_axes else axes.as_epochs(data, n_channels, sfreq)
    # From (epochs, channels, samples) to (channels, samples), with a break wherever two epochs meet.
    numbers, breaks = axes.join_epochs(epochs)

    # A matrix may hold epochs that are already joined. Only the stated counts then show where they meet.
    n_samples = numbers.shape[1]
    epoch_samples = int(struct.get("pnts", 0))
    n_epochs = struct.get("trials", 1)
    holds_joined_epochs = data.ndim == 2 and epoch_samples * n_epochs == n_samples
    if holds_joined_epochs:
        breaks = tuple(range(epoch_samples, n_samples, epoch_samples))

    labels, label_notes = _labels(struct.get("chanlocs"), n_channels, options)
    return Contents(
        numbers=numbers,
        scale=None,
        sfreq=sfreq,
        labels=labels,
        breaks=breaks,
        events=_events(struct.get("event"), sfreq),
        notes=(*rate_notes, *label_notes),
    )


def _read_fields(path: Path) -> dict[str, Any]:
    """Return the set's fields, which are saved one by one or within the struct `EEG`. Refuse a file that lacks a needed one."""
    try:
        variables = read_mat(path, variable_names=_READ_FIELDS)
    except (TypeError, ValueError):  # try again with another encoding of the texts
        variables = read_mat(path, variable_names=_READ_FIELDS, uint16_codec="ascii")
    fields: dict[str, Any] = variables.get("EEG", variables)
    missing = [name for name in _REQUIRED_FIELDS if name not in fields]
    if missing:
        raise UserError(f"it is not an EEGLAB set: the field '{missing[0]}' is missing.")
    return fields


def _channel_count(struct: dict[str, Any], data: Array, options: ReadOptions) -> int:
    """Return the number of channels in the data.

    The candidates are the number of labels, `nbchan`, and the length of `dataset.channels`. The first that equals the length
    of an axis of the data is taken. If none does, the first axis is taken to be the channels.
    """
    n_labels = len(_field_values(struct.get("chanlocs"), "labels"))
    for count in (n_labels, int(struct.get("nbchan", 0)), len(options.channels)):
        if count in data.shape:
            return count
    return len(data)


def _embedded_samples(data: Any, n_channels: int, n_samples: int) -> Array:
    """Return the samples that a `.set` file itself holds as (channels, samples), with its epochs end to end.

    Refuse data whose shape contradicts the stated numbers of channels and samples.
    """
    numbers = np.asarray(data, dtype=float)
    # Axes of length 1 are dropped when the file is read, so a single channel has no axis of its own.
    has_channels_first = numbers.ndim <= 1 or n_channels == 1 or len(numbers) == n_channels
    if numbers.size != n_channels * n_samples or not has_channels_first:
        raise UserError(
            f"its data have the shape {numbers.shape}, but its header states {n_channels} channels of {n_samples} "
            "samples. Run eeg_checkset on it in EEGLAB, and save it again."
        )
    # Epochs are stored as (channels, samples, epochs). In Fortran's order, one whole epoch comes after the other.
    return numbers.reshape((n_channels, n_samples), order="F")


def _read_data_file(path: Path, stated_name: str, n_channels: int, n_samples: int) -> tuple[Array, tuple[str, ...]]:
    """Return (channels, samples) from the file of samples that belongs to the `.set` file at `path`, and notes.

    `stated_name` is the name that the set gives that file. There is a note if a file of another name was read. Refuse
    a file of samples that is missing or has the wrong size.
    """
    data_file = find_companion(path, (".fdt",), stated_name)
    if data_file is None:
        raise UserError(f"its samples belong in {path.stem}.fdt, which is missing.")
    file_bytes = data_file.stat().st_size
    expected_bytes = _FDT_SAMPLE.itemsize * n_channels * n_samples
    if file_bytes != expected_bytes:
        raise UserError(
            f"{data_file.name} has {file_bytes} bytes where the header needs {expected_bytes}: "
            "it is cut off, or belongs to another recording."
        )
    values = np.fromfile(data_file, _FDT_SAMPLE).astype(float)
    is_channel_after_channel = data_file.suffix.lower() == ".dat"  # EEGLAB's older layout
    notes = renaming_notes(data_file, stated_name)
    if is_channel_after_channel:
        return values.reshape(n_channels, n_samples), notes
    # An .fdt file holds the first sample of all channels, then the second, and so on.
    return values.reshape(n_samples, n_channels).T, notes


def _labels(chanlocs: Any, n_channels: int, options: ReadOptions) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the channels' labels from the field `chanlocs`, and notes.

    The number of labels may differ from `n_channels`, even without the landmarks such as the nasion. In that case:

    - If `dataset.channels` names every channel, no labels are returned, so that the user's names are used.
    - Otherwise, too many labels are refused, because every name could be shifted.
    - Too few labels are taken to name the first channels.
    """
    locations = _locations(chanlocs)
    if len(locations) > n_channels:  # landmarks have no samples
        locations = [location for location in locations if location.channel_type != _LANDMARK_TYPE]
    if not locations or len(locations) == n_channels:
        return _labels_with_types(locations, options), ()

    mismatch = f"it has {len(locations)} labels for {n_channels} channels"
    user_names_every_channel = len(options.channels) == n_channels
    if user_names_every_channel:
        note = reading_note(ReadingKind.ASSUMPTION, f"{mismatch}; the order of dataset.channels is assumed")
        return (), (note,)
    if len(locations) > n_channels:
        raise UserError(f"{mismatch}. List all {n_channels} in order with dataset.channels=[Fp1,...].")
    note = f"{mismatch}; they are taken to name the first ones"
    return _labels_with_types(locations, options), (note,)


def _locations(chanlocs: Any) -> list[_Location]:
    """Return each channel's label and type from the field `chanlocs`. All types are empty unless each label has an entry."""
    labels = [str(label) for label in _field_values(chanlocs, "labels")]
    types = [value.strip().upper() if isinstance(value, str) else "" for value in _field_values(chanlocs, "type")]
    if len(types) != len(labels):
        types = [""] * len(labels)
    return [_Location(label, channel_type) for label, channel_type in zip(labels, types, strict=True)]


def _labels_with_types(locations: list[_Location], options: ReadOptions) -> tuple[str, ...]:
    """Return the labels. A channel with an electrode's label but a type that is not EEG gets that type in front.

    `Fp1` of the type `EOG` becomes `EOG Fp1`, which is later not taken as scalp EEG. A label that occurs in
    `dataset.rename_channels` stays as it is, whatever its type.
    """
    if _are_types_unspecific(locations):
        return tuple(location.label for location in locations)
    renamed_labels = {label.casefold() for label in options.rename_channels}
    labels = []
    for label, channel_type in locations:
        looks_like_eeg = names_electrode(label) and label.casefold() not in renamed_labels
        if looks_like_eeg and _NOT_EEG_TYPE.match(channel_type):
            labels.append(f"{channel_type} {label}")
        else:
            labels.append(label)
    return tuple(labels)


def _are_types_unspecific(locations: list[_Location]) -> bool:
    """Return whether every electrode has a type such as MISC. Some programs write that for all channels, so it says nothing."""
    return all(channel_type in _UNSPECIFIC_TYPES for label, channel_type in locations if names_electrode(label))


def _field_values(structs: Any, name: str) -> list[Any]:
    """Return the value of one field in each struct of a MATLAB struct array, such as each `labels` in `chanlocs`.

    pymatreader gives a struct array in one of three forms: `[{"labels": "Fz"}, {"labels": "Cz"}]`, `{"labels": ["Fz", "Cz"]}`,
    or `{"labels": "Fz"}` for a single struct. Anything else gives an empty list.
    """
    if isinstance(structs, list):
        return [struct.get(name) for struct in structs if isinstance(struct, dict)]
    if not isinstance(structs, dict) or name not in structs:
        return []
    values = structs[name]
    if isinstance(values, list) or np.ndim(values) > 0:
        return list(values)
    return [values]


def _events(structs: Any, sfreq: float) -> tuple[Event, ...]:
    """Convert the field `event`, whose latencies and durations are in samples, to events in seconds.

    An event without a valid latency is left out. A missing duration counts as 0.
    """
    event_types = _field_values(structs, "type")
    latencies = _field_values(structs, "latency")
    durations = _field_values(structs, "duration")
    if not durations:
        durations = [0] * len(event_types)
    events = []
    for event_type, latency, duration in zip(event_types, latencies, durations, strict=False):
        name = _event_name(event_type)
        # A boundary's duration is that of the data removed there, which the file no longer holds.
        has_duration = name != "boundary" and np.size(duration) == 1  # an empty field is an array of size 0
        duration_samples = float(np.nan_to_num(duration)) if has_duration else 0.0
        has_latency = np.size(latency) == 1 and np.isfinite(latency)
        if has_latency:
            onset = (float(latency) - 1) / sfreq  # latencies count from 1
            events.append(Event(onset, duration_samples / sfreq, name))
    return tuple(events)


def _event_name(event_type: Any) -> str:
    """Return an event's type as text: `12` for the number 12.0, and `boundary` for the numeric code of a boundary."""
    name = f"{event_type:.0f}" if isinstance(event_type, float) else str(event_type)
    return "boundary" if name.strip() == _NUMERIC_BOUNDARY else name

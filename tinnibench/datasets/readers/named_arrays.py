"""Find the signal, its rate and its labels among the named arrays of a NumPy or MATLAB file.

The *signal* is the array that holds the recording's samples. An array within a MATLAB struct goes by its full name:
`EEG.srate` is the field `srate` of the struct `EEG`.
"""

import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench.datasets import limits
from tinnibench.datasets.readers import axes
from tinnibench.datasets.readers.contents import Contents, ReadOptions
from tinnibench.errors import UserError, listed

_RATE_NAMES = ("sfreq", "fs", "srate", "sampling_rate", "samplingrate", "fsample")
_LABEL_NAMES = ("channels", "ch_names", "channel_names", "labels", "label", "chanlabels")
_FEWEST_VALUES = 200  # a smaller array is no signal

NUMERIC_KINDS = "iuf"
"""NumPy's `dtype.kind` of integers, unsigned integers and floats."""
_TEXT_KINDS = "US"


def read_numpy(path: Path, options: ReadOptions) -> Contents:
    """Read a `.npy` or `.npz` file."""
    arrays = _load_numpy(path)
    name = choose_signal(large_array_names(arrays), matrix_names(arrays), options.variable)
    return to_contents(arrays, name, options)


def large_array_names(arrays: Arrays) -> list[str]:
    """Return the names of the arrays of numbers that are large enough to be a recording."""
    return [
        name for name, array in arrays.items() if array.dtype.kind in NUMERIC_KINDS and array.size >= _FEWEST_VALUES
    ]


def matrix_names(arrays: Arrays) -> list[str]:
    """Return the names of the large arrays that have more than one axis."""
    return [name for name in large_array_names(arrays) if arrays[name].squeeze().ndim > 1]


def choose_signal(possible_names: Sequence[str], likely_names: Sequence[str], wanted_name: str | None) -> str:
    """Return the name of the array to read as the recording.

    That is `wanted_name` (the setting `dataset.variable`), if it is given. Otherwise it is the only one of `likely_names`,
    or, if there are no likely names, the only one of `possible_names`. Raises `UserError` if there is no candidate, if
    there are several, or if `wanted_name` is not among the possible names.
    """
    if not possible_names:
        raise UserError("it holds no array of numbers that is long enough to be a recording.")
    if wanted_name is not None and wanted_name in possible_names:
        return wanted_name
    candidates = likely_names if likely_names else possible_names
    if wanted_name is None and len(candidates) == 1:
        return candidates[0]
    raise UserError(f"it holds the arrays {listed(possible_names)}. Choose one with dataset.variable=NAME.")


def to_contents(arrays: Arrays, signal_name: str, options: ReadOptions) -> Contents:
    """Return the array `signal_name` as a recording. Its rate and labels come from other arrays, such as `fs` and `channels`."""
    signal = arrays[signal_name]
    sfreq, notes = choose_rate(_stored_rate(arrays, signal_name), options)
    labels = _stored_labels(arrays, signal_name)
    n_channels = axes.channel_count(signal, labels, options)
    epochs = axes.as_epochs(signal, n_channels, sfreq)  # (epochs, channels, samples)
    numbers, breaks = axes.join_epochs(epochs)
    return Contents(numbers=numbers, scale=None, sfreq=sfreq, labels=labels, breaks=breaks, notes=notes)


def choose_rate(stated_rate: float | None, options: ReadOptions) -> tuple[float, tuple[str, ...]]:
    """Return the rate that the file states, or else `dataset.sfreq`, and a note for the user if the two differ.

    Raises `UserError` if there is neither.
    """
    if not stated_rate:
        if options.sfreq is None:
            raise UserError("it states no sampling rate. Give it with dataset.sfreq=HERTZ.")
        return options.sfreq, ()
    if options.sfreq and options.sfreq != stated_rate:
        return stated_rate, (f"read at its own rate of {stated_rate:g} Hz, not at dataset.sfreq",)
    return stated_rate, ()


def _stored_rate(arrays: Arrays, signal_name: str) -> float | None:
    for array in _arrays_nearest_first(arrays, signal_name, _RATE_NAMES):
        if array.size == 1:
            return float(array.item())
    return None


def _stored_labels(arrays: Arrays, signal_name: str) -> tuple[str, ...]:
    for array in _arrays_nearest_first(arrays, signal_name, _LABEL_NAMES):
        if array.dtype.kind in _TEXT_KINDS:
            return tuple(label.strip() for label in array.astype(str).ravel())
    return ()


def _arrays_nearest_first(arrays: Arrays, signal_name: str, field_names: Sequence[str]) -> Iterator[Array]:
    """Yield the arrays that have one of these field names, starting with those in the same struct as the signal.

    For the signal `rest.data` and the field name `fs`, the array `rest.fs` comes before `task.fs`. Within each of the
    two parts, the order is that of `field_names`. Of equally named fields in other structs, the last in `arrays` comes first.
    """
    in_same_struct = [name for name in arrays if _struct_name(name) == _struct_name(signal_name)]
    elsewhere = [name for name in reversed(arrays) if name not in in_same_struct]
    for names in (in_same_struct, elsewhere):
        for field_name in field_names:
            yield from (arrays[name] for name in names if _field_name(name).lower() == field_name)


def _struct_name(full_name: str) -> str:
    return full_name.rpartition(".")[0]


def _field_name(full_name: str) -> str:
    return full_name.rpartition(".")[2]


def _load_numpy(path: Path) -> Arrays:
    """Return the file's arrays. Refuse pickles, which can run code, and a file that is too large once unpacked."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(unpacked_bytes, limits.FILE_BYTES, what="unpacked, it")
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):  # a .npy file holds one array, which has no name
            return {"array": loaded}
        with loaded:  # a .npz file, which stays open until its arrays are read
            return dict(loaded)
    except ValueError as error:
        is_about_pickles = re.search("pickle|object", str(error), re.IGNORECASE)  # NumPy has no error type for this
        if is_about_pickles:
            raise UserError("it holds pickled objects, which are never loaded. Save plain arrays.") from None
        raise

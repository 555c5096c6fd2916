"""Arrays by name, as NumPy and MATLAB files hold them: find the signal, its rate and its labels."""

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

RATE_NAMES = ("sfreq", "fs", "srate", "sampling_rate", "samplingrate", "fsample")
_LABEL_NAMES = ("channels", "ch_names", "channel_names", "labels", "label", "chanlabels")
_LEAST_VALUES = 200  # a smaller array is no signal


def read_numpy(path: Path, options: ReadOptions) -> Contents:
    """Read a `.npy` or `.npz` file."""
    arrays = _load_numpy(path)
    name = choose_signal(large_arrays(arrays), matrices(arrays), options.variable)
    return to_contents(arrays, name, options)


def large_arrays(arrays: Arrays) -> list[str]:
    """The names of the arrays that could be a recording."""
    return [name for name, array in arrays.items() if array.dtype.kind in "iuf" and array.size >= _LEAST_VALUES]


def matrices(arrays: Arrays) -> list[str]:
    """The names of the large arrays that have more than one axis."""
    return [name for name in large_arrays(arrays) if arrays[name].squeeze().ndim > 1]


def choose_signal(possible: Sequence[str], likely: Sequence[str], wanted: str | None) -> str:
    """The name that the user wants, else the only likely one, else the only possible one."""
    if not possible:
        raise UserError("it holds no array of numbers that is long enough to be a recording.")
    if wanted is not None and wanted in possible:
        return wanted
    candidates = likely or possible
    if wanted is None and len(candidates) == 1:
        return candidates[0]
    raise UserError(f"it holds the arrays {listed(possible)}. Choose one with dataset.variable=NAME.")


def to_contents(arrays: Arrays, name: str, options: ReadOptions) -> Contents:
    """The array `name` as a recording, with the rate and the labels that are stored nearest to it."""
    rates = (array for array in _nearest(arrays, name, RATE_NAMES) if array.size == 1)
    sfreq, notes = settle_rate(next((float(rate.item()) for rate in rates), None), options)
    texts = (array for array in _nearest(arrays, name, _LABEL_NAMES) if array.dtype.kind in "US")
    labels = tuple(label.strip() for label in next(texts, np.zeros(0)).astype(str).ravel())
    channels = axes.channel_count(arrays[name], labels, options)
    numbers, breaks = axes.joined(axes.as_epochs(arrays[name], channels, sfreq))
    return Contents(numbers, None, sfreq, labels, breaks, notes=notes)


def settle_rate(stated: float | None, options: ReadOptions) -> tuple[float, tuple[str, ...]]:
    """The rate that the file states, else the user's; and a note if they differ."""
    if stated and options.sfreq and stated != options.sfreq:
        return stated, (f"read at its own rate of {stated:g} Hz, not at dataset.sfreq",)
    sfreq = stated or options.sfreq
    if sfreq is None:
        raise UserError("it states no sampling rate. Give it with dataset.sfreq=HERTZ.")
    return sfreq, ()


def _nearest(arrays: Arrays, signal: str, field_names: Sequence[str]) -> Iterator[Array]:
    """The arrays that have one of these names, those in the signal's own struct first."""
    home = signal.rpartition(".")[0]
    neighbours = [name for name in arrays if name.rpartition(".")[0] == home]
    others = [name for name in reversed(arrays) if name not in neighbours]
    for names in (neighbours, others):
        for field_name in field_names:
            yield from (arrays[name] for name in names if name.rpartition(".")[2].lower() == field_name)


def _load_numpy(path: Path) -> Arrays:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(unpacked_bytes, limits.FILE_BYTES, "unpacked, it")
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"array": loaded}
        with loaded:
            return dict(loaded)
    except ValueError as error:
        if re.search("pickle|object", str(error), re.IGNORECASE):
            raise UserError("it holds pickled objects, which are never loaded. Save plain arrays.") from None
        raise

"""Read MATLAB files, which hold an EEGLAB set, FieldTrip data, or plain arrays.

A field within a struct goes by its *full name*, such as `EEG.data`. The *prefix* of that struct is `EEG.`, and the
prefix of the file's own variables is empty. The *signal* is the array that holds the recording's samples. A *toolbox*
is EEGLAB or FieldTrip.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tinnibench._support.arrays import Arrays
from tinnibench.datasets import limits
from tinnibench.datasets.readers import eeglab, fieldtrip, named_arrays
from tinnibench.datasets.readers.contents import Contents, ReadOptions

Struct = dict[str, Any]

_TOOLBOX_FIELDS = {
    # EEGLAB
    "data", "icaweights", "icasphere", "icawinv", "icaact", "specdata", "specicaact", "chanlocs", "urchanlocs", "chaninfo",
    "event", "urevent", "epoch", "reject", "stats", "dipfit", "etc",
    # FieldTrip
    "trial", "time", "sampleinfo", "trialinfo", "avg", "var", "dof", "topo", "unmixing", "cfg", "hdr", "elec", "grad",
}  # fmt: skip


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a `.mat` file of any version: choose its signal, and read that as EEGLAB's, as FieldTrip's or as a plain array."""
    struct_by_prefix = dict(_nested_structs(_load_variables(path)))
    arrays = _arrays_by_name(struct_by_prefix)
    # A toolbox's struct is listed under the full name of its signal, which is how `dataset.variable` names it.
    eeglab_sets = {f"{prefix}data": struct for prefix, struct in struct_by_prefix.items() if eeglab.is_set(struct)}
    fieldtrip_sets = {
        f"{prefix}trial": struct for prefix, struct in struct_by_prefix.items() if fieldtrip.is_raw(struct)
    }

    toolbox_signals = [*eeglab_sets.keys(), *fieldtrip_sets.keys()]
    signal_name = _choose_signal(arrays, toolbox_signals, wanted_name=options.variable)
    if signal_name in eeglab_sets:
        return eeglab.from_struct(eeglab_sets[signal_name], options)
    if signal_name in fieldtrip_sets:
        return fieldtrip.from_struct(fieldtrip_sets[signal_name], options)
    return named_arrays.to_contents(arrays, signal_name, options)


def _choose_signal(arrays: Arrays, toolbox_signals: list[str], wanted_name: str | None) -> str:
    """Return the full name of the signal: `wanted_name` (the setting `dataset.variable`), or else the only candidate.

    `toolbox_signals` holds the full names of the signals in EEGLAB and FieldTrip structs. These are likely candidates, and
    so is any large matrix that is not one of a toolbox's own fields. Raises `UserError` if the choice is unclear.
    """
    other_matrices = [
        name for name in named_arrays.matrix_names(arrays) if not _is_toolbox_field(name, toolbox_signals)
    ]
    possible_names = list(dict.fromkeys([*toolbox_signals, *named_arrays.large_array_names(arrays)]))
    likely_names = [*toolbox_signals, *other_matrices]
    return named_arrays.choose_signal(possible_names, likely_names, wanted_name)


def _is_toolbox_field(name: str, toolbox_signals: list[str]) -> bool:
    """Return whether the array of this full name lies in one of the fields that a toolbox keeps beside its signal.

    If `EEG.data` is a toolbox's signal, that is true of `EEG.icaweights` and `EEG.etc.mask`, but not of `EEG.my_copy`.
    """
    for signal_name in toolbox_signals:
        _, _, signal_field = signal_name.rpartition(".")  # "data"
        struct_prefix = signal_name.removesuffix(signal_field)  # "EEG."
        name_within_struct = name.removeprefix(struct_prefix)  # "etc.mask"
        outermost_field, _, _ = name_within_struct.partition(".")  # "etc"
        if name.startswith(struct_prefix) and outermost_field in _TOOLBOX_FIELDS:
            return True
    return False


def _load_variables(path: Path) -> Struct:
    """Return the file's variables. Refuse a file with too many values before it is loaded."""
    from pymatreader import read_mat

    limits.check_shape(channels=1, samples=_count_values(path))  # checks only the total number of values
    return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}


def _count_values(path: Path) -> int:
    """Return how many values the file's arrays hold in total, without loading them.

    Before MATLAB 7.3, only the variables at the top are listed, so a struct counts as one value whatever it holds.
    """
    import h5py
    from scipy.io import whosmat

    if not h5py.is_hdf5(path):  # only MATLAB's version 7.3 is HDF5
        return sum(math.prod(shape) for _, shape, _ in whosmat(path))

    sizes: list[int] = []

    def add_size(name: str, item: Any) -> None:
        size = getattr(item, "size", None)  # groups and empty arrays have none
        if size is not None:
            sizes.append(size)

    with h5py.File(path, "r", locking=False) as hdf5_file:
        hdf5_file.visititems(add_size)
    return sum(sizes)


def _nested_structs(struct: Struct, prefix: str = "") -> Iterator[tuple[str, Struct]]:
    """Yield (prefix, struct) for this struct, and for every struct that is nested in it at any depth."""
    yield prefix, struct
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _nested_structs(value, f"{prefix}{name}.")


def _arrays_by_name(struct_by_prefix: dict[str, Struct]) -> Arrays:
    """Return the structs' fields as arrays, by their full names. Nested structs and ragged cell arrays are left out."""
    arrays = {}
    for prefix, struct in struct_by_prefix.items():
        for name, value in struct.items():
            if not isinstance(value, dict) and _has_one_shape(value):
                arrays[prefix + name] = np.asarray(value)
    return arrays


def _has_one_shape(value: Any) -> bool:
    """Return False for a cell array whose cells differ in size."""
    try:
        np.shape(value)
    except ValueError:
        return False
    return True

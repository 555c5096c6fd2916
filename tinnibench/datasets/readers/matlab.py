"""MATLAB files: an EEGLAB or FieldTrip struct, or plain arrays."""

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
    "data", "icaweights", "icasphere", "icawinv", "icaact", "specdata", "specicaact", "chanlocs", "urchanlocs", "chaninfo",
    "event", "urevent", "epoch", "reject", "stats", "dipfit", "etc",
    "trial", "time", "sampleinfo", "trialinfo", "avg", "var", "dof", "topo", "unmixing", "cfg", "hdr", "elec", "grad",
}  # fmt: skip


def read(path: Path, options: ReadOptions) -> Contents:
    """Read a `.mat` file of any version."""
    structs = dict(_structs(_load(path)))
    arrays = _arrays(structs)
    eeglab_sets = {f"{prefix}data": struct for prefix, struct in structs.items() if eeglab.is_set(struct)}
    fieldtrip_sets = {f"{prefix}trial": struct for prefix, struct in structs.items() if fieldtrip.is_raw(struct)}
    toolbox_signals = [*eeglab_sets, *fieldtrip_sets]

    other_matrices = [name for name in named_arrays.matrices(arrays) if not _belongs_to(name, toolbox_signals)]
    possible = list(dict.fromkeys([*toolbox_signals, *named_arrays.large_arrays(arrays)]))
    name = named_arrays.choose_signal(possible, [*toolbox_signals, *other_matrices], options.variable)

    if name in eeglab_sets:
        return eeglab.from_struct(eeglab_sets[name], options)
    if name in fieldtrip_sets:
        return fieldtrip.from_struct(fieldtrip_sets[name], options)
    return named_arrays.to_contents(arrays, name, options)


def _belongs_to(name: str, toolbox_signals: list[str]) -> bool:
    """Whether an array is one of those that EEGLAB or FieldTrip keeps beside a signal, such as its ICA weights."""
    for signal in toolbox_signals:
        prefix = signal.removesuffix(signal.rpartition(".")[2])
        field = name.removeprefix(prefix).partition(".")[0]
        if name.startswith(prefix) and field in _TOOLBOX_FIELDS:
            return True
    return False


def _load(path: Path) -> Struct:
    import h5py
    from pymatreader import read_mat
    from scipy.io import whosmat

    if h5py.is_hdf5(path):
        sizes: list[int] = []
        with h5py.File(path, "r", locking=False) as stored:
            stored.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    else:
        sizes = [math.prod(shape) for _, shape, _ in whosmat(path)]
    limits.check_shape(1, sum(sizes))
    return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}


def _structs(struct: Struct, prefix: str = "") -> Iterator[tuple[str, Struct]]:
    """A struct and all those within it, each with the prefix of its fields, such as `EEG.`."""
    yield prefix, struct
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _structs(value, f"{prefix}{name}.")


def _arrays(structs: dict[str, Struct]) -> Arrays:
    """Every field that makes one array, by its full name."""
    arrays = {}
    for prefix, struct in structs.items():
        for name, value in struct.items():
            if not isinstance(value, dict) and _has_one_shape(value):
                arrays[prefix + name] = np.asarray(value)
    return arrays


def _has_one_shape(value: Any) -> bool:
    """False for a cell array whose cells differ in size."""
    try:
        np.shape(value)
    except ValueError:
        return False
    return True

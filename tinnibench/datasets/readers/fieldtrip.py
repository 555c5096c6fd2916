"""FieldTrip's raw data: a struct with `label`, `trial`, and `fsample` or `time`."""

from typing import Any

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.readers import axes
from tinnibench.datasets.readers.contents import Contents, ReadOptions
from tinnibench.datasets.readers.named_arrays import settle_rate
from tinnibench.errors import UserError


def is_raw(struct: dict[str, Any]) -> bool:
    """Whether a MATLAB struct holds labels, and trials of (channels, samples) with a rate or a time axis."""
    if not {"label", "trial"} <= struct.keys() or not {"fsample", "time"} & struct.keys():
        return False
    trials = _trials(struct)
    channels = np.size(struct["label"])
    return bool(trials) and all(trial.ndim == 2 and len(trial) == channels for trial in trials)


def from_struct(struct: dict[str, Any], options: ReadOptions) -> Contents:
    """The trials end to end, with an edge between them. They may differ in length."""
    if "topo" in struct and "unmixing" in struct:
        raise UserError("it holds FieldTrip components, not channels. Save the result of ft_rejectcomponent.")
    sfreq, notes = settle_rate(_rate(struct), options)
    labels = tuple(str(label).strip() for label in np.ravel(struct["label"]))
    numbers, breaks = axes.joined(_trials(struct))
    return Contents(numbers, None, sfreq, labels, breaks, notes=notes)


def _trials(struct: dict[str, Any]) -> list[Array]:
    """A cell array comes as a list, a single trial as a matrix, and time-locked trials as one array."""
    trials = struct["trial"]
    if isinstance(trials, list) or np.ndim(trials) == 3:
        return [np.asarray(trial) for trial in trials]
    return [np.asarray(trials)]


def _rate(struct: dict[str, Any]) -> float | None:
    """The rate in Hz. That in `hdr` is never taken: it stays as it was when the data are resampled."""
    if np.size(struct.get("fsample", [])) == 1:
        return float(np.ravel(struct["fsample"])[0])
    times = struct.get("time", [])
    if len(times) and np.ndim(times[0]):
        times = times[0]
    if len(times) < 2 or times[-1] <= times[0]:
        return None
    return round(float((len(times) - 1) / (times[-1] - times[0])), 3)

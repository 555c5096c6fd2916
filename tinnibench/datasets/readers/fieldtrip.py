"""Read FieldTrip's raw data: a MATLAB struct with the fields `label`, `trial`, and `fsample` or `time`."""

from typing import Any

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.readers import axes
from tinnibench.datasets.readers.contents import Contents, ReadOptions
from tinnibench.datasets.readers.named_arrays import choose_rate
from tinnibench.errors import UserError


def is_raw(struct: dict[str, Any]) -> bool:
    """Return whether a MATLAB struct holds labels, and trials of (channels, samples) with a rate or a time axis."""
    has_timing = "fsample" in struct or "time" in struct
    if not ("label" in struct and "trial" in struct and has_timing):
        return False
    trials = _trials(struct)
    n_channels = np.size(struct["label"])
    return bool(trials) and all(trial.ndim == 2 and len(trial) == n_channels for trial in trials)


def from_struct(struct: dict[str, Any], options: ReadOptions) -> Contents:
    """Read the trials, which may differ in length, and join them end to end. `Contents.breaks` says where they meet.

    Refuse a struct that holds independent components instead of channels.
    """
    if "topo" in struct and "unmixing" in struct:
        raise UserError("it holds FieldTrip components, not channels. Save the result of ft_rejectcomponent.")
    sfreq, notes = choose_rate(_stated_rate(struct), options)
    labels = tuple(str(label).strip() for label in np.ravel(struct["label"]))
    numbers, breaks = axes.join_epochs(_trials(struct))
    return Contents(numbers=numbers, scale=None, sfreq=sfreq, labels=labels, breaks=breaks, notes=notes)


def _trials(struct: dict[str, Any]) -> list[Array]:
    """Return each trial as an array.

    A cell array of trials is read as a list, a single trial as a matrix, and time-locked trials as one array.
    """
    trials = struct["trial"]
    if isinstance(trials, list) or np.ndim(trials) == 3:
        return [np.asarray(trial) for trial in trials]
    return [np.asarray(trials)]


def _stated_rate(struct: dict[str, Any]) -> float | None:
    """Return the rate in Hz from `fsample`, or else from the times of the first trial; None if neither gives one.

    The rate in the field `hdr` is never taken, because FieldTrip does not update it when the data are resampled.
    """
    states_one_rate = np.size(struct.get("fsample", [])) == 1
    if states_one_rate:
        return float(np.ravel(struct["fsample"])[0])
    times = struct.get("time", [])
    has_times_for_each_trial = len(times) > 0 and np.ndim(times[0]) > 0
    if has_times_for_each_trial:
        times = times[0]
    if len(times) < 2 or times[-1] <= times[0]:
        return None
    n_steps = len(times) - 1
    elapsed_seconds = times[-1] - times[0]
    return round(float(n_steps / elapsed_seconds), ndigits=3)  # stored times are inexact: 249.99999 means 250

"""What every reader takes (`ReadOptions`) and returns (`Contents`), and helpers that make it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits
from tinnibench.errors import UserError

MICROVOLT = 1e-6
"""One microvolt, in volts."""

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": MICROVOLT, "µV": MICROVOLT, "μV": MICROVOLT, "nV": 1e-9}
"""The volts in each unit. Micro may be written with the micro sign or with the Greek letter, which look alike."""

_VOLTS_BY_SPELLING = (
    {unit.casefold(): volts for unit, volts in VOLTS.items()}
    | {"volt": 1.0, "millivolt": 1e-3, "microvolt": 1e-6, "nanovolt": 1e-9}
    | {"0": 1.0, "-3": 1e-3, "-6": 1e-6}  # MNE-LSL writes the power of ten
)


@dataclass(frozen=True)
class ReadOptions:
    """The dataset's settings that say how to read a file. Each field is the setting `dataset.NAME`.

    `FileSource` applies `channels`, `unit`, `rename_channels` and `drop_channels` to what a reader returns,
    so the reader of a format with a full header can ignore all of these.
    """

    sfreq: float | None = None
    """The sampling rate in Hz, for a file that states none or a wrong one."""
    channels: tuple[str, ...] = ()
    """Every channel's name in order, for a file whose labels are missing or are not EEG names."""
    unit: str | None = None
    """A key of `VOLTS`, for a file that states no unit or an impossible one; `auto` guesses it from the amplitudes."""
    variable: str | None = None
    """The array or stream to take from a file that holds several."""
    bits: int | None = None
    """The width of a sample in a Neuroscan file."""
    rename_channels: dict[str, str] = field(default_factory=dict)
    """New names, by the file's labels."""
    drop_channels: tuple[str, ...] = ()
    """Labels to leave out."""


class Event(NamedTuple):
    """A marker in a recording. Its onset, counted from the first sample, and its duration are in seconds."""

    onset: float
    duration: float
    name: str


@dataclass(frozen=True)
class Contents:
    """What a reader has read from a file, in the file's own unit and under the file's own labels.

    Parameters
    ----------
    numbers
        The samples, of shape (channels, samples). Multiplied by `scale` they are volts.
    scale
        The volts in one unit of `numbers`, such as `MICROVOLT`; None if the file states no unit.
    sfreq
        The sampling rate in Hz.
    labels
        The label of each row of `numbers`, as the file spells it; empty if the file has no labels.
    breaks
        The samples that do not follow on from the one before, as after a pause or at the start of an epoch.
    events
        The file's markers. One whose name starts with "bad" marks a span that is cut out.
    bads
        The labels of the channels that the file marks as bad.
    lowpass
        The cut-off in Hz of a low-pass filter that was applied before the file was saved.
    notes
        Remarks for the user on how the file was read.

    Examples
    --------
    Ten seconds of two channels, in microvolts:

    >>> contents = Contents(numbers=np.zeros((2, 2560)), scale=MICROVOLT, sfreq=256.0, labels=("O1", "O2"))
    >>> contents.numbers.shape[1] / contents.sfreq
    10.0
    """

    numbers: Array
    scale: float | None
    sfreq: float
    labels: tuple[str, ...]
    breaks: tuple[int, ...] = ()
    events: tuple[Event, ...] = ()
    bads: tuple[str, ...] = ()
    lowpass: float | None = None
    notes: tuple[str, ...] = ()


def from_raw(raw: mne.io.BaseRaw, scale: float = 1.0) -> Contents:
    """Return the channels of an MNE recording that may be EEG, with its events.

    Parameters
    ----------
    raw
        The recording. Its samples need not be loaded yet.
    scale
        The volts in the unit that the file itself stores. MNE has multiplied the file's numbers by it. That is
        undone here, so that `dataset.unit` can replace a wrong unit.

    Returns
    -------
    Contents
        The channels of type `eeg`, or those of type `misc` if there are none. The events are the annotations and
        the pulses on the trigger channels.

    Raises
    ------
    UserError
        If the recording is above the size limits, or has no channel of either type.

    Examples
    --------
    >>> info = mne.create_info(["O1", "O2", "ECG"], 256.0, ["eeg", "eeg", "ecg"])
    >>> from_raw(mne.io.RawArray(np.zeros((3, 2560)), info, verbose="error")).labels
    ('O1', 'O2')
    """
    limits.check_shape(len(raw.ch_names), raw.n_times)
    rows = _possible_eeg_rows(raw.get_channel_types())
    sfreq = float(raw.info["sfreq"])
    events = (*_annotation_events(raw), *_trigger_events(raw, sfreq))
    lowpass = raw.info["lowpass"]
    # For a recording without a low-pass filter, MNE states half the sampling rate.
    is_filtered = lowpass and 0 < lowpass < sfreq / 2
    return Contents(
        numbers=raw.get_data(rows) / scale,
        scale=scale,
        sfreq=sfreq,
        labels=tuple(raw.ch_names[row] for row in rows),
        events=events,
        bads=tuple(raw.info["bads"]),
        lowpass=float(lowpass) if is_filtered else None,
    )


def _possible_eeg_rows(channel_types: Sequence[str]) -> list[int]:
    """Return the indices of the channels of type `eeg`, or else of type `misc`. Refuse a recording with neither type."""
    # Some programs give every channel the type misc. The EEG among them is later recognised by its labels.
    wanted_type = "eeg" if "eeg" in channel_types else "misc"
    rows = [row for row, channel_type in enumerate(channel_types) if channel_type == wanted_type]
    if not rows:
        raise UserError(f"it has no EEG channels, only {', '.join(sorted(set(channel_types)))}.")
    return rows


def _annotation_events(raw: mne.io.BaseRaw) -> list[Event]:
    """Return MNE's annotations as events, whose onsets count from the recording's first sample."""
    annotations = raw.annotations
    return [
        Event(float(onset - raw.first_time), float(duration), str(name))
        for onset, duration, name in zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    ]


def _trigger_events(raw: mne.io.BaseRaw, sfreq: float) -> list[Event]:
    """Return an event wherever a trigger channel changes to a positive code. The code is the event's name."""
    events = []
    for row, channel_type in enumerate(raw.get_channel_types()):
        if channel_type != "stim":
            continue
        (codes,) = raw.get_data(picks=[row])  # (samples,)
        has_changed = np.diff(codes, prepend=0) != 0  # the code before the first sample counts as 0
        starts_pulse = has_changed & (codes > 0)
        for sample in np.flatnonzero(starts_pulse):
            events.append(Event(sample / sfreq, 0.0, f"{codes[sample]:.0f}"))
    return events


def in_one_unit(numbers: Array, units: Sequence[str]) -> tuple[Array, float | None]:
    """Convert (channels, samples) to the unit that most channels state. `units` has each channel's unit as text.

    Returns the converted numbers, and the volts in their unit; None for the latter if no unit is recognised. With the
    units `uV`, `uV` and `mV`, the third channel is multiplied by 1000, and 1e-6 is returned. A channel whose unit is not
    recognised is taken to have the common unit already.
    """
    spellings = [unit.strip().casefold().removesuffix("s") for unit in units]  # "Microvolts" becomes "microvolt"
    scales = [_VOLTS_BY_SPELLING.get(spelling) for spelling in spellings]
    recognised_scales = [scale for scale in scales if scale is not None]
    if not recognised_scales:
        return numbers.astype(float), None
    common_scale = max(recognised_scales, key=recognised_scales.count)  # the most frequent one
    factors = np.array([1.0 if scale is None else scale / common_scale for scale in scales])
    return numbers * factors[:, None], common_scale

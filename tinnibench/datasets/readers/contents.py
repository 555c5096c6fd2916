"""What a reader is told, and what it gives back."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets import limits
from tinnibench.datasets.reading_notes import ReadingKind, reading_note
from tinnibench.errors import UserError

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "nV": 1e-9}
_VOLTS_BY_SPELLING = (
    {unit.casefold(): volts for unit, volts in VOLTS.items()}
    | {"volt": 1.0, "millivolt": 1e-3, "microvolt": 1e-6, "nanovolt": 1e-9}
    | {"0": 1.0, "-3": 1e-3, "-6": 1e-6}  # MNE-LSL writes the power of ten
)


@dataclass(frozen=True)
class ReadOptions:
    sfreq: float | None = None
    channels: tuple[str, ...] = ()
    unit: str | None = None
    variable: str | None = None
    bits: int | None = None
    rename_channels: dict[str, str] = field(default_factory=dict)
    drop_channels: tuple[str, ...] = ()


class Event(NamedTuple):
    """Times are seconds from the first sample."""

    onset: float
    duration: float
    name: str


@dataclass(frozen=True)
class Contents:
    numbers: Array
    """(channels, samples); multiplied by `scale` they are volts."""
    scale: float | None
    """None where the file states no unit."""
    sfreq: float
    labels: tuple[str, ...]
    breaks: tuple[int, ...] = ()
    """Samples that do not follow on from the one before."""
    events: tuple[Event, ...] = ()
    bads: tuple[str, ...] = ()
    lowpass: float | None = None
    notes: tuple[str, ...] = ()


def from_raw(raw: mne.io.BaseRaw, scale: float = 1.0) -> Contents:
    """The channels that may be EEG. `scale` is the volts in one of the file's own units."""
    limits.check_shape(len(raw.ch_names), raw.n_times)
    types = raw.get_channel_types()
    # Some writers type every channel as misc; the labels decide then.
    picks = [i for i, kind in enumerate(types) if kind == ("eeg" if "eeg" in types else "misc")]
    if not picks:
        raise UserError(f"it has no EEG channels, only {', '.join(sorted(set(types)))}.")
    sfreq = float(raw.info["sfreq"])
    notes = raw.annotations
    events = [
        Event(float(onset - raw.first_time), float(duration), str(name))
        for onset, duration, name in zip(notes.onset, notes.duration, notes.description, strict=True)
    ]
    for index in (i for i, kind in enumerate(types) if kind == "stim"):
        events += _triggers(raw.get_data([index])[0], sfreq)
    lowpass = raw.info["lowpass"]
    return Contents(
        numbers=raw.get_data(picks) / scale,
        scale=scale,
        sfreq=sfreq,
        labels=tuple(raw.ch_names[i] for i in picks),
        events=tuple(events),
        bads=tuple(raw.info["bads"]),
        lowpass=float(lowpass) if lowpass and 0 < lowpass < sfreq / 2 else None,
    )


def in_one_unit(numbers: Array, units: Sequence[str]) -> tuple[Array, float | None]:
    """(channels, samples) in the unit that most channels state, and the volts in it; None if no unit is known."""
    scales = [_VOLTS_BY_SPELLING.get(unit.strip().casefold().removesuffix("s")) for unit in units]
    known_scales = [scale for scale in scales if scale]
    if not known_scales:
        return numbers.astype(float), None
    usual = max(known_scales, key=known_scales.count)
    factors = np.array([(scale or usual) / usual for scale in scales])
    return numbers * factors[:, None], usual


def _triggers(line: Array, sfreq: float) -> Iterable[Event]:
    starts = np.flatnonzero((np.diff(line, prepend=0) != 0) & (line > 0))
    return (Event(start / sfreq, 0.0, f"{line[start]:.0f}") for start in starts)


def companion(header: Path, suffixes: tuple[str, ...], named: str | None) -> Path | None:
    """The file that goes with a header: the one with its stem before the one it names, which may be stale."""
    names = [header.stem + suffix for suffix in suffixes]
    if named:
        names.append(named.replace("\\", "/").rpartition("/")[2])
    for name in names:
        if path := beside(header, name):
            return path
    return None


def beside(path: Path, name: str) -> Path | None:
    """The file of this name in the same folder, in upper or lower case."""
    if (path.parent / name).exists():
        return path.parent / name
    wanted = name.casefold()
    for other in os.listdir(path.parent):  # noqa: PTH208 (names alone are several times faster)
        if other.casefold() == wanted:
            return path.parent / other
    return None


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file; nothing if it can't be opened."""
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError:
        return b""


def stale_note(found: Path, named: str) -> tuple[str, ...]:
    # The old name stays out of the note, since files are often renamed to hide a person's name.
    if found.name.casefold() == named.casefold():
        return ()
    text = f"its header names another file; read {found.name}, which has the same stem"
    return (reading_note(ReadingKind.RENAMED_COMPANION, text),)

"""Read each recording once, and cache what the checks need of it: its profile, its sketch and its signature."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import welch

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.fingerprint import code_fingerprint
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Recording, Signal, Source
from tinnibench.datasets.quality import amplitude, screen
from tinnibench.datasets.reading_notes import ReadingKind, kind_of
from tinnibench.datasets.signature import CACHE_NAMES, Signature, signature
from tinnibench.datasets.sketch import sketch
from tinnibench.datasets.windows import sample_of_windows
from tinnibench.errors import UserError

MAINS_HZ = (50, 60)

_SPECTRUM_WINDOWS = 60
_BROAD_BAND_HZ = (2, 30)
_ALPHA_BAND_HZ = (8, 13)
_SLOW_BAND_HZ = (3, 12)
_FAST_BAND_HZ = (18, 30)
_OCCIPITAL_CHANNELS = ("O1", "O2", "Oz")
_BESIDE_MAINS_HZ = (1.5, 4.5)  # the distances from the mains frequency at which the background is measured
_LEAST_ABOVE_MAINS_HZ = 3  # how far the spectrum must reach beyond the mains frequency
_CLIPPED_SHARE = 0.01  # of a channel's samples lie at its minimum or maximum
_NOISY_POWER_RATIO = 25  # of a channel's power to the median channel's


@dataclass(frozen=True)
class Profile:
    """A summary of one recording, after `screen`. Fields with the names of `Signal`'s mean the same as those."""

    fingerprint: str
    """That of the recording's source."""
    sfreq: float
    channels: tuple[str, ...]
    bads: tuple[str, ...]
    net: str | None
    lowpass: float | None
    stretches: tuple[float, ...]
    """The lengths of the unbroken stretches, in seconds."""
    notes: tuple[str, ...]
    microvolts: float
    """The typical standard deviation of a channel within a second."""
    mains: dict[str, float]
    """How far the hum at "50" and at "60" Hz stands above the frequencies beside it, in decibels."""
    occipital_alpha: float | None
    """The share of the occipital channels' 2-30 Hz power that lies in 8-13 Hz."""
    clipped: tuple[str, ...]
    """The channels that often sit at their minimum or maximum."""
    noisy: tuple[str, ...]
    """The channels with far more power than the others."""
    tilt: float | None = None
    """How far the power density at 3-12 Hz stands above that at 18-30 Hz, in decibels; about 0 for white noise."""
    note_kinds: tuple[str, ...] = ()
    """The `ReadingKind` of each of the `notes`."""

    @property
    def seconds(self) -> float:
        """The total length of the unbroken stretches, in seconds."""
        return sum(self.stretches)

    def notes_of(self, kind: ReadingKind) -> list[str]:
        """Return the notes of one kind."""
        return [note for note, note_kind in zip(self.notes, self.note_kinds, strict=True) if note_kind == kind]


def profiles(recordings: Iterable[Recording], workspace: Workspace) -> list[Profile | str]:
    """Return for each recording its profile, or the reason why it can't be read."""
    outcome_by_index: dict[int, Profile | str] = {}
    fingerprint_by_index: dict[int, str] = {}
    work = []
    for index, recording in enumerate(recordings):
        try:
            fingerprint = str(recording.source.fingerprint(workspace.cache))
        except UserError as error:
            outcome_by_index[index] = str(error)
            continue
        fingerprint_by_index[index] = fingerprint
        work.append((_cache_key(fingerprint), partial(_measure, recording.source)))

    cache_entries = workspace.fetch(work, "Reading", ["facts"])
    for (index, fingerprint), cache_entry in zip(fingerprint_by_index.items(), cache_entries, strict=True):
        outcome_by_index[index] = _profile_or_problem(fingerprint, cache_entry)
    return [outcome_by_index[index] for index in sorted(outcome_by_index)]


def sketches(recordings: Iterable[Recording], their_profiles: Iterable[Profile], cache: Cache) -> list[Array]:
    """Return the sketch of each recording, which was cached with its profile."""
    return [
        _cached_arrays(recording, profile, ["sketch"], cache)["sketch"]
        for recording, profile in zip(recordings, their_profiles, strict=True)
    ]


def signatures(recordings: Iterable[Recording], their_profiles: Iterable[Profile], cache: Cache) -> list[Signature]:
    """Return the signature of each recording, which was cached with its profile."""
    return [
        Signature.from_stored(_cached_arrays(recording, profile, CACHE_NAMES, cache))
        for recording, profile in zip(recordings, their_profiles, strict=True)
    ]


def _cache_key(fingerprint: str) -> str:
    return digest("profile", code_fingerprint("datasets"), fingerprint)


def _cached_arrays(recording: Recording, profile: Profile, names: Sequence[str], cache: Cache) -> Arrays:
    """Return some arrays of a recording's cache entry. The recording is read again only if the entry is gone."""
    return cache.fetch(_cache_key(profile.fingerprint), partial(_measure, recording.source), names)


def _measure(source: Source) -> Arrays:
    """Read a recording and make its cache entry. `facts` is JSON: the fields of its profile, or else a `problem`."""
    try:
        signal = screen(source.load())
    except UserError as error:
        return {"facts": np.array(json.dumps({"problem": str(error)}))}
    facts = json.dumps(_profile_fields(signal))
    return {"facts": np.array(facts), "sketch": sketch(signal), **signature(signal).stored()}


def _profile_or_problem(fingerprint: str, cache_entry: Arrays) -> Profile | str:
    facts = json.loads(str(cache_entry["facts"]))
    if "problem" in facts:
        return str(facts["problem"])
    fields: dict[str, Any] = {name: tuple(value) if isinstance(value, list) else value for name, value in facts.items()}
    return Profile(fingerprint=fingerprint, **fields)


def _profile_fields(signal: Signal) -> dict[str, Any]:
    """Return all fields of the signal's `Profile` but the fingerprint."""
    hertz, power = _spectrum(signal)
    channels = np.array(signal.channels)
    broad_power = _in_band(hertz, power, _BROAD_BAND_HZ).sum(axis=1)
    is_good = ~np.isin(channels, signal.bads) & (broad_power > 0)
    is_occipital = np.isin(channels, _OCCIPITAL_CHANNELS) & is_good
    return {
        "sfreq": signal.sfreq,
        "channels": signal.channels,
        "bads": signal.bads,
        "net": signal.net,
        "lowpass": signal.lowpass,
        "stretches": [(stop - start) / signal.sfreq for start, stop in signal.segments],
        "notes": signal.notes,
        "note_kinds": [kind_of(note) for note in signal.notes],
        "microvolts": amplitude(signal.data, signal.segments, signal.sfreq) * 1e6,
        "mains": _hum_decibels(hertz, power[is_good]),
        "occipital_alpha": _alpha_share(hertz, power[is_occipital], broad_power[is_occipital]),
        "clipped": channels[is_good & _is_clipped(signal.data)].tolist(),
        "noisy": _noisy_channels(channels[is_good], broad_power[is_good]),
        "tilt": _tilt(hertz, power[is_good]),
    }


def _spectrum(signal: Signal) -> tuple[Array, Array]:
    """Return the frequencies in Hz, and the median power density of 1 s windows as (channels, frequencies).

    A signal without a whole second has no frequencies. The functions below take both arrays, for some channels.
    """
    length = round(signal.sfreq)
    windows = sample_of_windows(signal.data, signal.segments, length, _SPECTRUM_WINDOWS)
    if windows is None:
        return np.zeros(0), np.zeros((len(signal.channels), 0))
    hertz, power = welch(windows, signal.sfreq, nperseg=length)
    return hertz, np.median(power, axis=0)


def _in_band(hertz: Array, power: Array, band_hz: tuple[int, int]) -> Array:
    """Return the columns of `power` that lie in a band, with both its edges."""
    low, high = band_hz
    return power[:, (hertz >= low) & (hertz <= high)]


def _hum_decibels(hertz: Array, power: Array) -> dict[str, float]:
    """Return the median channel's hum at each mains frequency that the spectrum reaches."""
    if not len(power):
        return {}
    nearest, furthest = _BESIDE_MAINS_HZ
    decibels = {}
    for mains_hz in MAINS_HZ:
        if hertz[-1] >= mains_hz + _LEAST_ABOVE_MAINS_HZ:
            distance = np.abs(hertz - mains_hz)
            hum = power[:, distance.argmin()]
            background = power[:, (distance > nearest) & (distance < furthest)].mean(axis=1)
            decibels[str(mains_hz)] = float(np.median(10 * np.log10(hum / background)))
    return decibels


def _alpha_share(hertz: Array, power: Array, broad_power: Array) -> float | None:
    """Return the alpha band's share of these channels' `broad_power`; None if there are no channels."""
    if not len(power):
        return None
    return float(_in_band(hertz, power, _ALPHA_BAND_HZ).sum() / broad_power.sum())


def _is_clipped(data: Array) -> Array:
    """Mark the channels of `data`, (channels, samples), that often sit at their minimum or maximum."""
    share_at_minimum = (data == data.min(axis=1, keepdims=True)).mean(axis=1)
    share_at_maximum = (data == data.max(axis=1, keepdims=True)).mean(axis=1)
    return np.asarray(share_at_minimum + share_at_maximum > _CLIPPED_SHARE)


def _noisy_channels(channels: Array, broad_power: Array) -> list[str]:
    if not len(channels):
        return []
    is_noisy = broad_power > _NOISY_POWER_RATIO * np.median(broad_power)
    return [str(name) for name in channels[is_noisy]]


def _tilt(hertz: Array, power: Array) -> float | None:
    """Return the median channel's ratio of slow to fast power density, in decibels; None if it can't be measured."""
    if not len(power) or hertz[-1] < _FAST_BAND_HZ[1]:
        return None
    slow = _in_band(hertz, power, _SLOW_BAND_HZ).mean(axis=1)
    fast = _in_band(hertz, power, _FAST_BAND_HZ).mean(axis=1)
    if not (slow.all() and fast.all()):
        return None
    return float(np.median(10 * np.log10(slow / fast)))

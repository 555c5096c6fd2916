"""What one reading of a recording tells about it. Cached, so that checks need not read it again."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import welch

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.cache import Cache, code_fingerprint
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.cohort import Recording, Signal, Source
from tinnibench.datasets.quality import amplitude, screen
from tinnibench.datasets.reading_notes import ReadingKind, kind_of
from tinnibench.datasets.signature import STORED, Signature, signature
from tinnibench.datasets.sketch import sketch
from tinnibench.errors import UserError

_OCCIPITAL = ("O1", "O2", "Oz")


@dataclass(frozen=True)
class Profile:
    fingerprint: str
    sfreq: float
    channels: tuple[str, ...]
    bads: tuple[str, ...]
    net: str | None
    lowpass: float | None
    stretches: tuple[float, ...]
    """The lengths of the unbroken stretches, in seconds."""
    notes: tuple[str, ...]
    microvolts: float
    mains: dict[str, float]
    """How far the hum at 50 and at 60 Hz stands above the frequencies beside it, in decibels."""
    occipital_alpha: float | None
    """The share of 2-30 Hz power that lies in 8-13 Hz."""
    clipped: tuple[str, ...]
    noisy: tuple[str, ...]
    tilt: float | None = None
    """How far the power density at 3-12 Hz stands above that at 18-30 Hz, in decibels; about 0 for white noise."""
    note_kinds: tuple[str, ...] = ()
    """The `ReadingKind` of each of the `notes`."""

    @property
    def seconds(self) -> float:
        return sum(self.stretches)

    def notes_of(self, kind: ReadingKind) -> list[str]:
        return [note for note, note_kind in zip(self.notes, self.note_kinds, strict=True) if note_kind == kind]


def _spectrum(signal: Signal) -> tuple[Array, Array]:
    length = round(signal.sfreq)
    starts = [at for start, stop in signal.segments for at in range(start, stop - length + 1, length)]
    if not starts:
        return np.zeros(0), np.zeros((len(signal.channels), 0))
    windows = np.stack([signal.data[:, at : at + length] for at in starts[:: max(1, len(starts) // 60)]])
    hertz, power = welch(windows, signal.sfreq, nperseg=length)
    return hertz, np.median(power, axis=0)


def _tilt(hertz: Array, power: Array) -> float | None:
    """The median over the channels of `power`, which is (channels, frequencies)."""
    if not len(power) or hertz[-1] < 30:
        return None
    slow = power[:, (hertz >= 3) & (hertz <= 12)].mean(axis=1)
    fast = power[:, (hertz >= 18) & (hertz <= 30)].mean(axis=1)
    if not (slow.all() and fast.all()):
        return None
    return float(np.median(10 * np.log10(slow / fast)))


def _describe(signal: Signal) -> dict[str, Any]:
    hertz, power = _spectrum(signal)
    names = np.array(signal.channels)
    total = power[:, (hertz >= 2) & (hertz <= 30)].sum(axis=1)
    good = ~np.isin(names, signal.bads) & (total > 0)
    mains = {}
    for line in (50, 60):
        if good.any() and hertz[-1] >= line + 3:
            distance = np.abs(hertz - line)
            beside = power[good][:, (distance > 1.5) & (distance < 4.5)].mean(axis=1)
            mains[str(line)] = float(np.median(10 * np.log10(power[good, distance.argmin()] / beside)))
    back = np.isin(names, _OCCIPITAL) & good
    alpha = power[back][:, (hertz >= 8) & (hertz <= 13)].sum()
    at_rail = sum((signal.data == end(signal.data, axis=1)[:, None]).mean(axis=1) for end in (np.min, np.max))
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
        "mains": mains,
        "occipital_alpha": float(alpha / total[back].sum()) if back.any() else None,
        "clipped": names[good & (np.asarray(at_rail) > 0.01)].tolist(),
        "noisy": names[good & (total > 25 * np.median(total[good]))].tolist() if good.any() else [],
        "tilt": _tilt(hertz, power[good]),
    }


def _measure(source: Source) -> Arrays:
    try:
        signal = screen(source.load())
    except UserError as error:
        return {"facts": np.array(json.dumps({"problem": str(error)}))}
    return {"facts": np.array(json.dumps(_describe(signal))), "sketch": sketch(signal), **signature(signal).stored()}


def _key(fingerprint: str) -> str:
    return digest("profile", code_fingerprint("datasets"), fingerprint)


def sketches(recordings: Iterable[Recording], known: Iterable[Profile], cache: Cache) -> list[Array]:
    pairs = zip(recordings, known, strict=True)
    return [cache.fetch(_key(p.fingerprint), partial(_measure, r.source), ["sketch"])["sketch"] for r, p in pairs]


def signatures(recordings: Iterable[Recording], known: Iterable[Profile], cache: Cache) -> list[Signature]:
    return [
        Signature.from_stored(cache.fetch(_key(profile.fingerprint), partial(_measure, recording.source), STORED))
        for recording, profile in zip(recordings, known, strict=True)
    ]


def profiles(recordings: Iterable[Recording], workspace: Workspace) -> list[Profile | str]:
    """For each recording its profile, or the reason why it can't be read."""
    found: list[Profile | str] = []
    work = {}
    for index, recording in enumerate(recordings):
        try:
            found.append(recording.source.fingerprint(workspace.cache))
        except UserError as error:
            found.append(str(error))
            continue
        work[index] = (_key(str(found[-1])), partial(_measure, recording.source))
    for index, entry in zip(work, workspace.fetch(list(work.values()), "Reading", ["facts"]), strict=True):
        facts = json.loads(str(entry["facts"]))
        facts = {name: tuple(value) if isinstance(value, list) else value for name, value in facts.items()}
        found[index] = facts.get("problem") or Profile(fingerprint=str(found[index]), **facts)
    return found

"""Findings on recordings whose amplitude is not that of EEG."""

import math
from statistics import median

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.signals import Profiled, about_recordings
from tinnibench.datasets.cohort import Recording
from tinnibench.datasets.profile import Profile

_LEAST_MICROVOLTS, _MOST_MICROVOLTS = 1.0, 150.0
_APART = 5  # times the usual amplitude, or that part of it; with a flat spectrum or under 1 µV, no EEG
_FAR_APART = 20
_UNIT_RATIOS = (1e3, 1e6)
_UNIT_SLACK = 3  # how far the amplitudes of two people differ
# In the band powers of acoustic_therapies, theta stands about 1 dB above beta in recordings of amplifier noise.
_FLAT_DECIBELS = 3.0

_NO_EEG = "no EEG, only noise, beside the usual {usual}"
_OTHER_UNIT = "amplitudes a thousand or a million times off the usual {usual}, perhaps in another unit"
_OTHER_GAIN = "amplitudes far from the usual {usual}, perhaps from another gain or from artefacts"
_CURES = {
    _NO_EEG: "They still count in the result. Leave them out with {exclude}",
    _OTHER_UNIT: "Correct the unit in these files, or leave them out with {exclude}",
    _OTHER_GAIN: "Look at these files, and correct them or leave them out with {exclude}",
}


def amplitude_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """What is odd about the amplitudes of one dataset's recordings."""
    profiles = [profile for _, profile in profiled]
    # Recordings of noise must not set the standard, however many there are.
    alive = [profile for profile in profiles if profile.microvolts >= _LEAST_MICROVOLTS or not _is_flat(profile)]
    usual_microvolts = median(profile.microvolts for profile in alive or profiles)
    usually_flat = sum(map(_is_flat, alive or profiles)) > len(alive or profiles) / 2
    findings = _about_dataset(profiled, usual_microvolts, usually_flat)
    recordings = [recording for recording, _ in profiled]
    for fault, cure in _CURES.items():
        cases: list[tuple[Recording, str]] = [
            (recording, _evidence(profile))
            for recording, profile in profiled
            if _fault(profile, usual_microvolts, usually_flat) == fault
        ]
        exclude = key.exclude_recordings([recording for recording, _ in cases], recordings)
        findings += about_recordings(
            fault.format(usual=f"{usual_microvolts:.3g} µV"), cases, cure.format(exclude=exclude)
        )
    return findings


def _about_dataset(profiled: Profiled, usual_microvolts: float, usually_flat: bool) -> list[Finding]:
    if _LEAST_MICROVOLTS <= usual_microvolts <= _MOST_MICROVOLTS:
        return []
    dataset = profiled[0][0].dataset
    summary = f"The typical amplitude in {dataset} is {usual_microvolts:.3g} µV, which is unusual for EEG."
    if usually_flat and usual_microvolts < _LEAST_MICROVOLTS:
        summary += " The spectra are flat too, so the files may hold no EEG. Look at them, and check the unit."
    else:
        summary += " Check the unit."
    return [Finding.about("quality", (recording.person for recording, _ in profiled), summary)]


def _fault(profile: Profile, usual_microvolts: float, usually_flat: bool) -> str | None:
    low, high = sorted((profile.microvolts, usual_microvolts))
    if high <= _APART * low:
        return None
    ratio = high / low if low else math.inf
    if _is_flat(profile) and not usually_flat:
        return _NO_EEG
    if any(unit_ratio / _UNIT_SLACK <= ratio <= unit_ratio * _UNIT_SLACK for unit_ratio in _UNIT_RATIOS):
        return _OTHER_UNIT
    if profile.microvolts < _LEAST_MICROVOLTS <= usual_microvolts:
        return _NO_EEG
    return _OTHER_GAIN if ratio > _FAR_APART else None


def _is_flat(profile: Profile) -> bool:
    return profile.tilt is not None and abs(profile.tilt) < _FLAT_DECIBELS


def _evidence(profile: Profile) -> str:
    amplitude = f"{profile.microvolts:.3g} µV"
    return f"{amplitude}, flat spectrum" if _is_flat(profile) else amplitude

"""Find recordings whose amplitude is not that of EEG, or is far from that of the dataset's other recordings."""

import math
from statistics import median
from typing import NamedTuple

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.audit.signals import Profiled, about_recordings, dataset_of
from tinnibench.datasets.profile import Profile

_LEAST_MICROVOLTS = 1.0
_MOST_MICROVOLTS = 150.0
# Ratios between a recording's amplitude and the usual one, in either direction.
_SUSPECT_RATIO = 5  # beyond it, a recording with a flat spectrum or under 1 µV holds no EEG
_OTHER_GAIN_RATIO = 20
_OTHER_UNIT_RATIOS = (1e3, 1e6)
_BETWEEN_PEOPLE_RATIO = 3  # how far the amplitudes of two people differ
# In the band powers of acoustic_therapies, theta stands about 1 dB above beta in recordings of amplifier noise.
_FLAT_TILT_DECIBELS = 3.0


class _AmplitudeFault(NamedTuple):
    """The two texts of one kind of finding."""

    description: str
    cure: str


_NO_EEG = _AmplitudeFault(
    "no EEG, only noise, beside the usual {usual}",
    "They still count in the result. Leave them out with {exclude}",
)
_OTHER_UNIT = _AmplitudeFault(
    "amplitudes a thousand or a million times off the usual {usual}, perhaps in another unit",
    "Correct the unit in these files, or leave them out with {exclude}",
)
_OTHER_GAIN = _AmplitudeFault(
    "amplitudes far from the usual {usual}, perhaps from another gain or from artefacts",
    "Look at these files, and correct them or leave them out with {exclude}",
)


class _UsualSignal(NamedTuple):
    """What most recordings of a dataset are like."""

    microvolts: float
    has_flat_spectrum: bool


def amplitude_findings(profiled: Profiled, key: DatasetKey) -> list[Finding]:
    """Return what is odd about the amplitudes of one dataset as a whole, and of its single recordings."""
    usual = _usual_signal([profile for _, profile in profiled])
    findings = _dataset_findings(profiled, usual)
    for fault in (_NO_EEG, _OTHER_UNIT, _OTHER_GAIN):
        findings += _fault_findings(fault, profiled, usual, key)
    return findings


def _usual_signal(profiles: list[Profile]) -> _UsualSignal:
    """Describe the typical recording. Recordings of noise must not set that standard, however many there are."""
    standard = [profile for profile in profiles if not _is_faint_noise(profile)]
    if not standard:
        standard = profiles
    flat_count = sum(_has_flat_spectrum(profile) for profile in standard)
    return _UsualSignal(
        microvolts=median(profile.microvolts for profile in standard),
        has_flat_spectrum=flat_count > len(standard) / 2,
    )


def _dataset_findings(profiled: Profiled, usual: _UsualSignal) -> list[Finding]:
    """Return a finding if the dataset's usual amplitude is not that of EEG."""
    if _LEAST_MICROVOLTS <= usual.microvolts <= _MOST_MICROVOLTS:
        return []
    summary = f"The typical amplitude in {dataset_of(profiled)} is {usual.microvolts:.3g} µV, which is unusual for EEG."
    if usual.has_flat_spectrum and usual.microvolts < _LEAST_MICROVOLTS:
        summary += " The spectra are flat too, so the files may hold no EEG. Look at them, and check the unit."
    else:
        summary += " Check the unit."
    return [Finding.about("quality", (recording.person for recording, _ in profiled), summary)]


def _fault_findings(fault: _AmplitudeFault, profiled: Profiled, usual: _UsualSignal, key: DatasetKey) -> list[Finding]:
    """Return a finding on the recordings that have this fault, if any do."""
    cases = [(recording, _evidence(profile)) for recording, profile in profiled if _fault_of(profile, usual) is fault]
    exclude = key.exclude_recordings([recording for recording, _ in cases], [recording for recording, _ in profiled])
    description = fault.description.format(usual=f"{usual.microvolts:.3g} µV")
    return about_recordings(description, cases, fault.cure.format(exclude=exclude))


def _fault_of(profile: Profile, usual: _UsualSignal) -> _AmplitudeFault | None:
    """Return the likeliest reason why a recording's amplitude is far from the usual one; None if it is not."""
    lower, higher = sorted((profile.microvolts, usual.microvolts))
    if higher <= _SUSPECT_RATIO * lower:
        return None
    ratio = higher / lower if lower else math.inf
    if _has_flat_spectrum(profile) and not usual.has_flat_spectrum:
        return _NO_EEG
    if _is_ratio_of_units(ratio):
        return _OTHER_UNIT
    if profile.microvolts < _LEAST_MICROVOLTS <= usual.microvolts:
        return _NO_EEG
    return _OTHER_GAIN if ratio > _OTHER_GAIN_RATIO else None


def _is_ratio_of_units(ratio: float) -> bool:
    """Tell whether two amplitudes are as far apart as two people's are, if one of them is in another unit."""
    return any(
        unit_ratio / _BETWEEN_PEOPLE_RATIO <= ratio <= unit_ratio * _BETWEEN_PEOPLE_RATIO
        for unit_ratio in _OTHER_UNIT_RATIOS
    )


def _has_flat_spectrum(profile: Profile) -> bool:
    return profile.tilt is not None and abs(profile.tilt) < _FLAT_TILT_DECIBELS


def _is_faint_noise(profile: Profile) -> bool:
    return profile.microvolts < _LEAST_MICROVOLTS and _has_flat_spectrum(profile)


def _evidence(profile: Profile) -> str:
    amplitude = f"{profile.microvolts:.3g} µV"
    return f"{amplitude}, flat spectrum" if _has_flat_spectrum(profile) else amplitude

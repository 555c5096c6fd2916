"""Find recordings whose amplitude is not that of EEG, or is far from that of the dataset's other recordings.

A recording's `Profile` is a summary of its signal, and `profiled` is always one dataset's recordings, each with its
profile. The *usual* amplitude is the dataset's median. A spectrum is *flat* if slow and fast frequencies have about the
same power, as in amplifier noise and unlike in EEG. `key` says how the command line names the dataset, for advice such
as `dataset.exclude=[P01]`.
"""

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
    """Return the median amplitude of a dataset's recordings, and whether most of them have a flat spectrum.

    Recordings of faint noise are ignored, however many there are, unless the dataset has no others.
    """
    counted_profiles = [profile for profile in profiles if not _is_faint_noise(profile)]
    if not counted_profiles:
        counted_profiles = profiles
    n_flat = sum(_has_flat_spectrum(profile) for profile in counted_profiles)
    return _UsualSignal(
        microvolts=median(profile.microvolts for profile in counted_profiles),
        has_flat_spectrum=n_flat > len(counted_profiles) / 2,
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
    """Return one finding that lists the recordings with this `fault`; an empty list if no recording has it."""
    recordings_and_evidence = []
    for recording, profile in profiled:
        if _fault_of(profile, usual) is fault:
            recordings_and_evidence.append((recording, _describe_amplitude(profile)))
    faulty_recordings = [recording for recording, _ in recordings_and_evidence]
    all_recordings = [recording for recording, _ in profiled]
    exclude_setting = key.exclude_recordings(unwanted=faulty_recordings, recordings=all_recordings)
    description = fault.description.format(usual=f"{usual.microvolts:.3g} µV")
    cure = fault.cure.format(exclude=exclude_setting)
    return about_recordings(description, recordings_and_evidence, cure)


def _fault_of(profile: Profile, usual: _UsualSignal) -> _AmplitudeFault | None:
    """Return the likeliest reason why a recording's amplitude is far from the usual one; None if it is near enough.

    Amplitudes within a factor of 5 of the usual one are never reported. For the others, the first rule that fits
    decides:

    1. The spectrum is flat, unlike that of most recordings: no EEG.
    2. The amplitude is off by a factor of about a thousand or a million: another unit.
    3. The amplitude is under 1 µV, and the usual one is not: no EEG.
    4. The amplitude is off by a factor of over 20: another gain.
    """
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
    """Tell whether a ratio of two amplitudes is about a thousand or a million, as between µV and mV or V.

    It may be off by a factor of 3, since the amplitudes of two people differ by that much.
    """
    return any(
        unit_ratio / _BETWEEN_PEOPLE_RATIO <= ratio <= unit_ratio * _BETWEEN_PEOPLE_RATIO
        for unit_ratio in _OTHER_UNIT_RATIOS
    )


def _has_flat_spectrum(profile: Profile) -> bool:
    return profile.tilt is not None and abs(profile.tilt) < _FLAT_TILT_DECIBELS


def _is_faint_noise(profile: Profile) -> bool:
    return profile.microvolts < _LEAST_MICROVOLTS and _has_flat_spectrum(profile)


def _describe_amplitude(profile: Profile) -> str:
    """Describe a recording for a message, as in `0.2 µV, flat spectrum`."""
    amplitude = f"{profile.microvolts:.3g} µV"
    return f"{amplitude}, flat spectrum" if _has_flat_spectrum(profile) else amplitude

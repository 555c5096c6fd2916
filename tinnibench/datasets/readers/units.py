"""Decide the unit of a file's numbers, and refuse one that gives amplitudes that EEG can't have."""

import numpy as np

from tinnibench.datasets.readers.contents import VOLTS
from tinnibench.errors import UserError

# The typical amplitudes that scalp EEG can have under any usual gain.
_LOWEST_VOLTS = 1e-7
_HIGHEST_VOLTS = 2e-3
_USUAL_VOLTS = 15e-6

# Amplitudes in this range are too low for EEG, and too high for most EEG in a unit a thousand times too small.
_LOWEST_NOISE_MICROVOLTS = 0.03
_HIGHEST_NOISE_MICROVOLTS = 0.1

_GUESSED_UNITS = ("V", "mV", "uV", "nV")


def choose_scale(amplitude: float, header_scale: float | None, unit: str | None) -> tuple[float, tuple[str, ...]]:
    """Return the volts in one unit of a file's numbers, and notes.

    The first unit that gives an amplitude that EEG can have is taken. The header's unit is tried first, then the
    user's. If neither is given, the numbers are tried as volts. If no unit fits, `dataset.unit=auto` guesses one from
    the amplitude; otherwise `UserError` is raised. A note tells the user of a guess, or of an overruled header.

    Parameters
    ----------
    amplitude
        The typical amplitude of the numbers, in their own unit. It is 0 for a flat recording, which fits any unit.
    header_scale
        The volts in the unit that the file states, if it states one.
    unit
        The setting `dataset.unit`.
    """
    stated_scales = _stated_scales(header_scale, unit)
    candidate_scales = stated_scales if stated_scales else [VOLTS["V"]]
    is_flat = amplitude == 0
    for scale in candidate_scales:
        if is_flat or _is_possible(amplitude * scale):
            overrules_header = header_scale and scale != header_scale
            if overrules_header:
                return scale, (f"read in {unit}, not in its header's unit",)
            return scale, ()

    likely_unit = _likeliest_unit(amplitude)
    if unit == "auto" and likely_unit:
        return VOLTS[likely_unit], (f"its unit is taken to be {likely_unit}, from its amplitudes",)
    last_tried_scale = candidate_scales[-1]
    microvolts = amplitude * last_tried_scale * 1e6
    raise _impossible_amplitude_error(microvolts, likely_unit, is_unit_stated=bool(stated_scales))


def _stated_scales(header_scale: float | None, unit: str | None) -> list[float]:
    scales = []
    if header_scale:
        scales.append(header_scale)
    if unit in VOLTS:
        scales.append(VOLTS[unit])
    return scales


def _is_possible(volts: float) -> bool:
    return _LOWEST_VOLTS <= volts <= _HIGHEST_VOLTS


def _likeliest_unit(amplitude: float) -> str | None:
    """Return the unit that brings the amplitude nearest to the usual one; None if no unit makes it possible."""
    possible_units = [unit for unit in _GUESSED_UNITS if _is_possible(amplitude * VOLTS[unit])]
    return min(possible_units, key=lambda unit: abs(np.log(amplitude * VOLTS[unit] / _USUAL_VOLTS)), default=None)


def _impossible_amplitude_error(microvolts: float, likely_unit: str | None, is_unit_stated: bool) -> UserError:
    """Return the error for an amplitude that EEG can't have. It suggests a unit, and says if the file may be only noise."""
    problem = f"its typical amplitude would be {microvolts:.3g} µV, which EEG can't have."
    suggested_unit = likely_unit if likely_unit else "uV"
    may_be_noise = is_unit_stated and _LOWEST_NOISE_MICROVOLTS <= microvolts <= _HIGHEST_NOISE_MICROVOLTS
    if may_be_noise:
        return UserError(
            f"{problem} If the other files are read well, it holds no EEG. "
            f"If none is, give the unit of their numbers, probably dataset.unit={suggested_unit}."
        )
    return UserError(f"{problem} Give the unit of its numbers, probably dataset.unit={suggested_unit}.")

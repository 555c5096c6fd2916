"""Adapt a paper's recipe to other recordings, changing as little as possible."""

import importlib.util
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.datasets.channels import standard_name
from tinnibench.datasets.profile import Profile
from tinnibench.features.contract import build_features
from tinnibench.features.from_table import TableColumns
from tinnibench.preprocessing.settings import Preprocess
from tinnibench.runs.plan import needs_recordings
from tinnibench.sources.labels import conditions, label_cohort
from tinnibench.sources.survey import take_survey

_SURVIVING_SHARE = 0.75
"""The share of a recording that is taken to survive the rejection of epochs."""
_USABLE_SHARE_OF_RATE = 0.46
"""The highest usable frequency as a share of the sampling rate: a little below the Nyquist frequency."""
_MODULE_OF_STEP = {"ica": "mne_icalabel", "gedai": "gedai"}
"""The cleaning steps that need an optional package."""

Changes = dict[str, Any]
"""Keys as on the command line, with their new values."""


def adapt(config: RunConfig, workspace: Workspace, stand_in: bool) -> Changes:
    """Return the changes that let a recipe's `config` run on its dataset.

    Only a `stand_in` for the paper's recordings is adapted to in full. On the paper's own data only the condition
    is adapted; the rest must fit.
    """
    if config.on_table:
        if not isinstance(build_features(config.features[0]), TableColumns):
            raise needs_recordings("This paper's recipe")
        return {}

    changes: Changes = {}
    if config.condition and config.condition not in conditions(config.data_settings()):
        changes["condition"] = "all"
        config = config.changed(condition=None)
    if not stand_in:
        return changes
    if not _has_target(config):
        changes["target"] = "group"
        config = config.changed(target="group")

    data_settings = config.data_settings()
    survey = take_survey(label_cohort(data_settings), data_settings, config.preprocess.epoch_seconds, workspace)
    profiles = list(survey.profiles.values())
    recordings_by_person = Counter(recording.person for recording in survey.labelled.cohort.recordings)
    changes |= _fit_frequencies(config, profiles)
    changes |= _fit_channels(config.preprocess, profiles)
    changes |= _skip_uninstalled_steps(config.preprocess)
    changes |= _fit_lengths(config, profiles, list(recordings_by_person.values()))
    return changes


def _has_target(config: RunConfig) -> bool:
    """Tell whether any recording has a value in the column that the recipe predicts."""
    by_group = config.changed(target="group").data_settings()
    recordings = label_cohort(by_group, strict=False).cohort.recordings
    return any(recording.value(config.target) for recording in recordings)


def _fit_frequencies(config: RunConfig, profiles: Sequence[Profile]) -> Changes:
    """Lower the low-pass filter and the features' highest frequency to what every recording holds."""
    highest_hz = float(min(_highest_usable_hz(profile) for profile in profiles))
    changes: Changes = {}
    lowpass = config.preprocess.lowpass
    if isinstance(lowpass, float) and lowpass > highest_hz:
        changes["preprocess.lowpass"] = highest_hz
    if any(build_features(component).reach > highest_hz for component in config.features):
        changes["features.highest"] = highest_hz
    return changes


def _highest_usable_hz(profile: Profile) -> float:
    below_nyquist = math.floor(_USABLE_SHARE_OF_RATE * profile.sfreq)
    return min(below_nyquist, profile.lowpass) if profile.lowpass else below_nyquist


def _fit_channels(preprocess: Preprocess, profiles: Sequence[Profile]) -> Changes:
    """Use all channels if any recording lacks one of those that the recipe names."""
    wanted = {standard_name(name) for name in preprocess.channels}
    if all(wanted.issubset(profile.channels) for profile in profiles):
        return {}
    return {"preprocess.channels": []}


def _skip_uninstalled_steps(preprocess: Preprocess) -> Changes:
    changes: Changes = {}
    for step, module in _MODULE_OF_STEP.items():
        if getattr(preprocess, step) and not importlib.util.find_spec(module):
            changes[f"preprocess.{step}"] = False
    return changes


def _fit_lengths(config: RunConfig, profiles: Sequence[Profile], recordings_per_person: Sequence[int]) -> Changes:
    """Ask for no more seconds or epochs than the shortest recording is expected to give."""
    preprocess = config.preprocess
    epochs_per_recording = _fewest_epochs(preprocess, profiles)
    changes: Changes = {}

    seconds_per_person = preprocess.seconds
    available_seconds = epochs_per_recording * preprocess.epoch_seconds * min(recordings_per_person)
    if isinstance(seconds_per_person, float) and seconds_per_person > available_seconds:
        seconds_per_person = available_seconds
        changes["preprocess.seconds"] = available_seconds
    if preprocess.min_epochs > epochs_per_recording:
        changes["preprocess.min_epochs"] = epochs_per_recording

    if isinstance(seconds_per_person, float):  # a person's seconds are shared among their recordings
        epochs_per_recording = int(seconds_per_person / preprocess.epoch_seconds / max(recordings_per_person))
    for component in config.features:
        if build_features(component).epochs_per_row > epochs_per_recording:
            key = "features.trials" if "trials" in component.settings else "features.lines"
            changes[key] = epochs_per_recording
    return changes


def _fewest_epochs(preprocess: Preprocess, profiles: Sequence[Profile]) -> int:
    """Estimate how many epochs the shortest recording has after cleaning; at least one."""
    epoch_counts = []
    for profile in profiles:
        epoch_counts.append(sum(seconds // preprocess.epoch_seconds for seconds in profile.stretches))
    surviving_share = _SURVIVING_SHARE if preprocess.reject else 1
    return max(1, int(surviving_share * min(epoch_counts)))

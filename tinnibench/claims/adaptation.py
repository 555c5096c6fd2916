"""Adapt a paper's recipe to other recordings, changing as little as possible.

A *recipe* holds the settings that a paper used. A *stand-in* is a dataset that is used in place of the paper's own. A
`Profile` holds the facts of one recording, such as its sampling rate, its channels and its length.
"""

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
    """Return the changes that let a recipe's `config` run on its dataset, such as `{"preprocess.lowpass": 58.0}`.

    If the dataset lacks the recipe's condition, all conditions are used. On the paper's own data, that is the only
    change. If the dataset is a `stand_in`, these are adapted too: the target, the frequencies, the channels, cleaning
    steps that are not installed, and the amount of signal.

    A table of features gets no changes. Raises `UserError` if the dataset is such a table but the recipe computes its
    features from recordings.
    """
    if config.on_table:
        first_feature_set = build_features(config.features[0])
        recipe_reads_table_columns = isinstance(first_feature_set, TableColumns)
        if not recipe_reads_table_columns:
            raise needs_recordings("This paper's recipe")
        return {}

    changes: Changes = {}
    if config.condition and config.condition not in conditions(config.data_settings()):
        changes["condition"] = "all"
        config = config.changed(condition=None)  # a config spells "all" as None
    if not stand_in:
        return changes
    if not _has_target(config):
        changes["target"] = "group"
        config = config.changed(target="group")

    profiles, recordings_per_person = _read_recordings(config, workspace)
    changes |= _adapt_frequencies(config, profiles)
    changes |= _adapt_channels(config.preprocess, profiles)
    changes |= _skip_uninstalled_steps(config.preprocess)
    changes |= _adapt_lengths(config, profiles, recordings_per_person)
    return changes


def _read_recordings(config: RunConfig, workspace: Workspace) -> tuple[list[Profile], list[int]]:
    """Read a config's recordings, and return two lists: their profiles, and the number of recordings of each person."""
    data_settings = config.data_settings()
    labelled_cohort = label_cohort(data_settings)
    survey = take_survey(labelled_cohort, data_settings, config.preprocess.epoch_seconds, workspace)
    usable_recordings = survey.labelled.cohort.recordings
    n_recordings_by_person = Counter(recording.person for recording in usable_recordings)
    return list(survey.profiles.values()), list(n_recordings_by_person.values())


def _has_target(config: RunConfig) -> bool:
    """Tell whether any recording has a value in the column that the recipe predicts."""
    # The recordings are listed under the default target, since the recipe's target may not exist.
    with_default_target = config.changed(target="group").data_settings()
    recordings = label_cohort(with_default_target, strict=False).cohort.recordings
    return any(recording.value(config.target) for recording in recordings)


def _adapt_frequencies(config: RunConfig, profiles: Sequence[Profile]) -> Changes:
    """Return the changes that keep the low-pass filter and the features within the frequencies of every recording."""
    highest_hz = float(min(_highest_usable_hz(profile) for profile in profiles))
    changes: Changes = {}
    lowpass_hz = _fixed_number(config.preprocess.lowpass)
    if lowpass_hz is not None and lowpass_hz > highest_hz:
        changes["preprocess.lowpass"] = highest_hz
    feature_sets = (build_features(component) for component in config.features)
    # A feature set's `reach` is the highest frequency that it needs, in Hz.
    if any(feature_set.reach > highest_hz for feature_set in feature_sets):
        changes["features.highest"] = highest_hz
    return changes


def _fixed_number(setting: float | str | None) -> float | None:
    """Return the number that a setting is fixed to, or None if the setting is "auto" or is switched off."""
    return setting if isinstance(setting, float) else None


def _highest_usable_hz(profile: Profile) -> float:
    """Return a frequency just below a recording's Nyquist frequency, or the recording's own low-pass if that is lower."""
    below_nyquist = math.floor(_USABLE_SHARE_OF_RATE * profile.sfreq)
    return min(below_nyquist, profile.lowpass) if profile.lowpass else below_nyquist


def _adapt_channels(preprocess: Preprocess, profiles: Sequence[Profile]) -> Changes:
    """Use all channels if any recording lacks one of those that the recipe names."""
    wanted = {standard_name(name) for name in preprocess.channels}
    if all(wanted.issubset(profile.channels) for profile in profiles):
        return {}
    return {"preprocess.channels": []}


def _skip_uninstalled_steps(preprocess: Preprocess) -> Changes:
    """Return the changes that switch off each cleaning step whose optional package is not installed."""
    changes: Changes = {}
    for step, module in _MODULE_OF_STEP.items():
        if getattr(preprocess, step) and not importlib.util.find_spec(module):
            changes[f"preprocess.{step}"] = False
    return changes


def _adapt_lengths(config: RunConfig, profiles: Sequence[Profile], recordings_per_person: Sequence[int]) -> Changes:
    """Return the changes that make the recipe ask for no more signal than the shortest recording is expected to give.

    Up to three settings are lowered: the seconds taken from each person, the fewest epochs that a recording must have,
    and the number of epochs that make one row of features. `recordings_per_person` holds the number of recordings of
    each person.
    """
    preprocess = config.preprocess
    available_epochs_per_recording = _estimate_fewest_epochs(preprocess, profiles)
    requested_seconds_per_person = _fixed_number(preprocess.seconds)
    changes: Changes = {}

    if requested_seconds_per_person is None:  # the recipe sets no fixed length
        used_epochs_per_recording = available_epochs_per_recording
    else:
        available_seconds_per_recording = available_epochs_per_recording * preprocess.epoch_seconds
        available_seconds_per_person = available_seconds_per_recording * min(recordings_per_person)
        if requested_seconds_per_person > available_seconds_per_person:
            changes["preprocess.seconds"] = available_seconds_per_person
        used_seconds_per_person = min(requested_seconds_per_person, available_seconds_per_person)
        used_epochs_per_person = used_seconds_per_person / preprocess.epoch_seconds
        # A person's epochs are shared among their recordings, so the person with most recordings has fewest in each.
        used_epochs_per_recording = int(used_epochs_per_person / max(recordings_per_person))

    if preprocess.min_epochs > available_epochs_per_recording:
        changes["preprocess.min_epochs"] = available_epochs_per_recording
    return changes | _adapt_epochs_per_row(config, used_epochs_per_recording)


def _adapt_epochs_per_row(config: RunConfig, epochs_per_recording: int) -> Changes:
    """Return the changes that keep one row of features from needing more epochs than one recording gives."""
    changes: Changes = {}
    for component in config.features:
        if build_features(component).epochs_per_row > epochs_per_recording:
            # A feature set calls its number of epochs in a row either `trials` or, if a row is an image, `lines`.
            key = "features.trials" if "trials" in component.settings else "features.lines"
            changes[key] = epochs_per_recording
    return changes


def _estimate_fewest_epochs(preprocess: Preprocess, profiles: Sequence[Profile]) -> int:
    """Estimate how many epochs the shortest recording has after cleaning; at least one."""
    epoch_counts = []
    for profile in profiles:
        # `stretches` holds the lengths of the recording's unbroken parts. No epoch spans two parts.
        epoch_counts.append(sum(seconds // preprocess.epoch_seconds for seconds in profile.stretches))
    rejects_bad_epochs = bool(preprocess.reject)
    surviving_share = _SURVIVING_SHARE if rejects_bad_epochs else 1
    return max(1, int(surviving_share * min(epoch_counts)))

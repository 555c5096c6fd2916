"""The settings of a recipe that other recordings can't meet, changed as little as possible."""

import importlib.util
import math
from collections import Counter
from typing import Any

from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.datasets.channels import standard_name
from tinnibench.features.contract import build_features
from tinnibench.features.from_table import TableColumns
from tinnibench.runs.plan import needs_recordings
from tinnibench.sources.labels import conditions, label_cohort
from tinnibench.sources.survey import take_survey

_GOOD_SHARE = 0.75  # of a recording that is taken to survive the rejection of epochs


def adapt(config: RunConfig, workspace: Workspace, stand_in: bool) -> dict[str, Any]:
    """Keys with their new values. On the paper's own data only the condition is adapted; the rest must fit."""
    found: dict[str, Any] = {}
    if config.on_table:
        if not isinstance(build_features(config.features[0]), TableColumns):
            raise needs_recordings("This paper's recipe")
        return found
    if config.condition and config.condition not in conditions(config):
        found["condition"], config = "all", config.changed(condition=None)
    if not stand_in:
        return found
    how, recordings = config.preprocess, label_cohort(config.changed(target="group"), strict=False).cohort.recordings
    if not any(recording.value(config.target) for recording in recordings):
        found["target"], config = "group", config.changed(target="group")
    survey = take_survey(label_cohort(config), config, config.preprocess.epoch_seconds, workspace)
    profiles = list(survey.profiles.values())
    top = float(min(min(math.floor(0.46 * profile.sfreq), profile.lowpass or math.inf) for profile in profiles))
    if isinstance(how.lowpass, float) and how.lowpass > top:
        found["preprocess.lowpass"] = top
    if any(build_features(component).reach > top for component in config.features):
        found["features.highest"] = top
    if any(standard_name(name) not in profile.channels for name in how.channels for profile in profiles):
        found["preprocess.channels"] = []
    for step, module in (("ica", "mne_icalabel"), ("gedai", "gedai")):
        if getattr(how, step) and not importlib.util.find_spec(module):
            found[f"preprocess.{step}"] = False
    share = _GOOD_SHARE if how.reject else 1
    epochs = max(1, int(share * min(sum(length // how.epoch_seconds for length in p.stretches) for p in profiles)))
    owned = Counter(recording.person for recording in survey.labelled.cohort.recordings).values()
    if isinstance(how.seconds, float) and how.seconds > epochs * how.epoch_seconds * min(owned):
        found["preprocess.seconds"] = epochs * how.epoch_seconds * min(owned)
    if how.min_epochs > epochs:
        found["preprocess.min_epochs"] = epochs
    if isinstance(seconds := found.get("preprocess.seconds", how.seconds), float):
        epochs = int(seconds / how.epoch_seconds / max(owned))
    for component in config.features:
        if build_features(component).epochs_per_row > epochs:
            found["features.trials" if "trials" in component.settings else "features.lines"] = epochs
    return found

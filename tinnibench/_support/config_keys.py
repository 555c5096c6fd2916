"""The keys of a run's settings, and how each is treated. `RunConfig` has their types and defaults.

Every list of keys is made from this table. It stands apart from `RunConfig` because the store and the reports
need it too, and they lie below the config.
"""

from enum import Flag, auto


class Trait(Flag):
    """What can be true of a key."""

    NONE = 0
    GROUP = auto()
    """Its choices are the YAML files in the folder of its name."""
    COMPONENT = auto()
    """A choice names a class or function with `_target_`."""
    JOINABLE = auto()
    """It takes several choices at once, joined by `+`."""
    AXIS = auto()
    """It has a column of its own in an exported leaderboard."""
    DATASET = auto()
    """It chooses a dataset."""
    SELECTS_PEOPLE = auto()
    """It changes who of the datasets takes part, or in which class."""
    STATEMENT = auto()
    """The user's statement on which ids are one person. It changes a score only through the people that it joins."""
    SIGNAL = auto()
    """It works on signals, and so does not apply to a table of features."""
    SHAPES_FEATURES = auto()
    """The values in a table of features depend on it."""
    LEARNING = auto()
    """It matters only once a model is fitted."""
    CONTROL = auto()
    """It adds checks to a result, and leaves the score as it is."""
    EXECUTION = auto()
    """It says how the work is done, and changes no result."""


_DATASET = Trait.DATASET | Trait.COMPONENT | Trait.AXIS
_SIGNAL = Trait.SIGNAL | Trait.SHAPES_FEATURES | Trait.AXIS

KEYS = {
    "dataset": _DATASET | Trait.GROUP,
    "test_dataset": _DATASET,
    "pool": _DATASET | Trait.JOINABLE,
    "target": Trait.SELECTS_PEOPLE | Trait.AXIS,
    "condition": Trait.SELECTS_PEOPLE | Trait.SHAPES_FEATURES | Trait.AXIS,
    "keep_duplicates": Trait.SELECTS_PEOPLE,
    "equal_ids": Trait.SELECTS_PEOPLE | Trait.STATEMENT,
    "same_people": Trait.SELECTS_PEOPLE | Trait.STATEMENT,
    "distinct_people": Trait.STATEMENT,
    "preprocess": _SIGNAL | Trait.GROUP,
    "band": _SIGNAL | Trait.GROUP | Trait.JOINABLE,
    "states": _SIGNAL,
    "features": Trait.SHAPES_FEATURES | Trait.GROUP | Trait.COMPONENT | Trait.JOINABLE | Trait.AXIS,
    "rows": Trait.SHAPES_FEATURES | Trait.AXIS,
    "steps": Trait.LEARNING,
    "model": Trait.LEARNING | Trait.GROUP | Trait.COMPONENT | Trait.AXIS,
    "subject_weights": Trait.LEARNING,
    "class_weights": Trait.LEARNING,
    "cv": Trait.LEARNING | Trait.GROUP | Trait.COMPONENT | Trait.AXIS,
    "tune": Trait.LEARNING | Trait.GROUP | Trait.AXIS,
    "shuffle_labels": Trait.AXIS,
    "controls": Trait.LEARNING | Trait.CONTROL,
    "permutations": Trait.LEARNING | Trait.CONTROL,
    "seed": Trait.SHAPES_FEATURES | Trait.AXIS,
    "label": Trait.NONE,
    "n_jobs": Trait.EXECUTION,
    "runs_per_job": Trait.EXECUTION,
    "figures": Trait.EXECUTION,
}


def keys_with(traits: Trait) -> tuple[str, ...]:
    """Return the keys that have any of these traits, in the order of the table."""
    return tuple(key for key, traits_of_key in KEYS.items() if traits & traits_of_key)


def top_key(setting: str) -> str:
    """Return the first word of a key or an override: `model` for `model.C=1`."""
    key = setting.partition("=")[0]
    return key.partition(".")[0]

"""Which frequencies `preprocess.notch=mains` stands for in a dataset, and whether a notch suits the recordings.

`profiled` has the recordings of one dataset, each paired with a summary of its signal. `key.key` is the dataset's key on
the command line, such as `dataset` or `test_dataset`. A sidecar is the JSON file beside a recording in a BIDS dataset.

A recording can state its mains frequency. The `origin` of that statement is the user's `setting` (`dataset.mains=60`),
a `sidecar`, a `simulation` or an `assumption`. Hum is the peak at 50 or 60 Hz that is measured in the signal itself.
"""

from collections.abc import Iterable, Mapping, Sequence

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.signals import Profiled
from tinnibench.datasets.mains import Mains, stated_mains
from tinnibench.datasets.readers.source import FileSource
from tinnibench.preprocessing.settings import Preprocess

_UNSTATED_HZ = 50.0  # that of the papers whose presets ask for the mains frequency
_HUM_FREQUENCIES_HZ = (50, 60)
_HUM_DECIBELS = 3.0  # counts as hum if most recordings reach it
_STRONG_HUM_DECIBELS = 10.0  # counts as hum if any recording reaches it


def dataset_mains(profiled: Profiled) -> tuple[float, ...]:
    """Return the distinct mains frequencies that one dataset's recordings state, or 50 Hz if none states any.

    Every recording of the dataset is notched at all of these, so that the filter does not make the recordings differ.
    """
    stated_hertz = {mains.hertz for mains in _stated_mains_of_recordings(profiled)}
    return tuple(sorted(stated_hertz)) if stated_hertz else (_UNSTATED_HZ,)


def notch_notes(profiled: Profiled, key: DatasetKey, preprocess: Preprocess, is_pooled: bool) -> list[str]:
    """Return notes on one dataset's notch filter: where its frequency comes from, and which mains or hum it misses.

    Without a notch, there is a note only if the user has set the dataset's `mains`, which then has no effect.
    `is_pooled` says whether the run has other datasets too. No note names a subject.
    """
    if not preprocess.notch:
        if any(mains.origin == "setting" for mains in _stated_mains_of_recordings(profiled)):
            return [f"{key.key}.mains removes nothing by itself. For a notch filter add preprocess.notch=mains."]
        return []
    notes = _origin_notes(profiled, key) if preprocess.notches_mains else []
    notes += _missed_mains_notes(profiled, preprocess)
    notes += _missed_hum_notes(profiled, key, preprocess, is_pooled)
    return notes


def unequal_notch_notes(notched: Mapping[str, Sequence[float]]) -> list[str]:
    """Return a note if the datasets of a run are notched at different frequencies. `notched` is by dataset, in Hz."""
    distinct_notches = {tuple(frequencies) for frequencies in notched.values()}
    if len(distinct_notches) < 2:
        return []
    by_dataset = ", ".join(f"{_format_hertz(frequencies)} in {dataset}" for dataset, frequencies in notched.items())
    notched_anywhere = {hertz for frequencies in distinct_notches for hertz in frequencies}
    all_frequencies = ",".join(f"{hertz:g}" for hertz in sorted(notched_anywhere))
    return [
        f"The notch is at {by_dataset}, so features near these frequencies can tell the datasets apart. "
        f"preprocess.notch=[{all_frequencies}] filters all alike."
    ]


def _origin_notes(profiled: Profiled, key: DatasetKey) -> list[str]:
    """Return notes on where the frequency of `preprocess.notch=mains` comes from, if the user may want to change it.

    There is a note if the frequency is only assumed, if the user's setting overrules the sidecars, and if the recordings
    do not all state the same frequency.
    """
    dataset = _dataset_name(profiled)
    stated = _stated_mains_of_recordings(profiled)
    frequencies = dataset_mains(profiled)
    notched_text = _format_hertz(frequencies)
    if not stated:
        cure = f"{key.key}.mains=60" if _takes_mains_setting(profiled) else "preprocess.notch=[60]"
        return [
            f"{dataset} states no mains frequency, so {notched_text} is assumed for the notch. "
            f"Where the mains has 60 Hz, as in most of the Americas, set {cure}."
        ]
    notes = []
    if any(mains.origin == "assumption" for mains in stated):
        notes.append(
            f"The notch is at {notched_text}, the assumed mains frequency of {dataset}; {key.key}.mains sets another."
        )
    overruled_frequencies = sorted({mains.overruled_hertz for mains in stated if mains.overruled_hertz})
    if overruled_frequencies:
        notes.append(
            f"The notch is at {notched_text}, as {key.key}.mains says, but sidecars of {dataset} state "
            f"{_format_hertz(overruled_frequencies)}. {key.key}.mains=null follows the sidecars."
        )
    some_state_nothing = len(stated) < len(profiled)
    if some_state_nothing or len(frequencies) > 1:
        notes.append(
            f"The sidecars of {dataset} do not all state the same mains frequency. All its recordings are notched "
            f"at {notched_text}; {key.key}.mains sets another frequency."
        )
    return notes


def _missed_mains_notes(profiled: Profiled, preprocess: Preprocess) -> list[str]:
    """Return a note if the notch misses a mains frequency that the dataset states."""
    stated = _stated_mains_of_recordings(profiled)
    notched = preprocess.notch_frequencies(dataset_mains(profiled))
    missed = sorted({mains.hertz for mains in stated} - set(notched))
    if not missed:
        return []
    verb = "is assumed to have" if stated[0].origin == "assumption" else "has"
    return [
        f"The notch is at {_format_hertz(notched)}, but {_dataset_name(profiled)} {verb} {_format_hertz(missed)} mains. "
        "preprocess.notch=mains removes that."
    ]


def _missed_hum_notes(profiled: Profiled, key: DatasetKey, preprocess: Preprocess, is_pooled: bool) -> list[str]:
    """Return a note for each frequency at which the recordings show hum that the notch misses.

    Each note suggests a cure. For hum at only one frequency, the first choice is to set the dataset's `mains`, if it
    has that setting and the notch follows it. The second choice is a notch at that frequency, if the run has no other
    dataset. In all other cases the cure is a notch at both 50 and 60 Hz.
    """
    notched = preprocess.notch_frequencies(dataset_mains(profiled))
    hum_frequencies = [hertz for hertz in _HUM_FREQUENCIES_HZ if _count_humming(profiled, hertz) > 0]
    has_one_frequency = len(hum_frequencies) == 1
    notes = []
    for hertz in hum_frequencies:
        if hertz in notched:
            continue
        if has_one_frequency and preprocess.notches_mains and _takes_mains_setting(profiled):
            cure = f"{key.key}.mains={hertz}"
        elif has_one_frequency and not is_pooled:
            cure = f"preprocess.notch=[{hertz}]"
        else:
            cure = "preprocess.notch=[50,60]"
        n_humming = _count_humming(profiled, hertz)
        notes.append(
            f"The notch at {_format_hertz(notched)} misses the mains hum at {hertz} Hz that {n_humming} of {len(profiled)} "
            f"recordings of {_dataset_name(profiled)} show. {cure} removes it."
        )
    return notes


def _dataset_name(profiled: Profiled) -> str:
    recording, _ = profiled[0]
    return recording.dataset


def _stated_mains_of_recordings(profiled: Profiled) -> list[Mains]:
    """Return the mains of each recording that states one."""
    stated = [stated_mains(recording.source) for recording, _ in profiled]
    return [mains for mains in stated if mains is not None]


def _takes_mains_setting(profiled: Profiled) -> bool:
    """Whether the dataset has the setting `mains`, as those that are read from files do."""
    recording, _ = profiled[0]
    return isinstance(recording.source, FileSource)


def _count_humming(profiled: Profiled, hertz: int) -> int:
    """Count the recordings that show hum at this frequency, 50 or 60 Hz.

    A few faint peaks can be chance. So the result is 0 unless most recordings show hum, or one shows strong hum.
    """
    decibels = [profile.mains.get(str(hertz), 0.0) for _, profile in profiled]
    count = sum(level >= _HUM_DECIBELS for level in decibels)
    is_clear = count > len(decibels) / 2 or max(decibels) >= _STRONG_HUM_DECIBELS
    return count if is_clear else 0


def _format_hertz(frequencies: Iterable[float]) -> str:
    """Write frequencies as in `50 and 60 Hz`."""
    return " and ".join(f"{hertz:g}" for hertz in frequencies) + " Hz"

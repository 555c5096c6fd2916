"""Which frequencies `preprocess.notch=mains` stands for in a dataset, and whether a notch suits the recordings."""

from collections.abc import Iterable, Mapping, Sequence

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.signals import Profiled
from tinnibench.datasets.mains import Mains, stated_mains
from tinnibench.datasets.readers.source import FileSource
from tinnibench.preprocessing.settings import Preprocess

_UNSTATED_HZ = 50.0  # that of the papers whose presets ask for the mains frequency
_HUM_LINES_HZ = (50, 60)
_HUM_DECIBELS = 3.0  # counts as hum if most recordings reach it
_STRONG_HUM_DECIBELS = 10.0  # counts as hum if any recording reaches it


def dataset_mains(profiled: Profiled) -> tuple[float, ...]:
    """Return one dataset's mains frequencies. All its recordings get them all, so that no filter tells them apart."""
    stated_hertz = {mains.hertz for mains in _stated(profiled)}
    return tuple(sorted(stated_hertz)) if stated_hertz else (_UNSTATED_HZ,)


def notch_notes(profiled: Profiled, key: DatasetKey, preprocess: Preprocess, is_pooled: bool) -> list[str]:
    """Say what was assumed about one dataset's mains, and what speaks against its notch. No note names a subject.

    `key` is how the command line names the dataset, and `is_pooled` whether the run has other datasets too.
    """
    if not preprocess.notch:
        if any(mains.origin == "setting" for mains in _stated(profiled)):
            return [f"{key.key}.mains removes nothing by itself. For a notch filter add preprocess.notch=mains."]
        return []
    notes = _origin_notes(profiled, key) if preprocess.notches_mains else []
    notes += _missed_mains_notes(profiled, preprocess)
    notes += _missed_hum_notes(profiled, key, preprocess, is_pooled)
    return notes


def unequal_notch_notes(notched: Mapping[str, Sequence[float]]) -> list[str]:
    """Return a note if the datasets of a run are notched at different frequencies. `notched` is by dataset, in Hz."""
    if len({tuple(frequencies) for frequencies in notched.values()}) < 2:
        return []
    by_dataset = ", ".join(f"{_hertz(frequencies)} in {dataset}" for dataset, frequencies in notched.items())
    all_frequencies = ",".join(f"{hertz:g}" for hertz in sorted(set().union(*notched.values())))
    return [
        f"The notch is at {by_dataset}, so features near these frequencies can tell the datasets apart. "
        f"preprocess.notch=[{all_frequencies}] filters all alike."
    ]


def _origin_notes(profiled: Profiled, key: DatasetKey) -> list[str]:
    """Say where the mains frequency is assumed, overrules the sidecars, or differs between them."""
    dataset = _dataset_name(profiled)
    stated = _stated(profiled)
    frequencies = dataset_mains(profiled)
    notched = _hertz(frequencies)
    if not stated:
        cure = f"{key.key}.mains=60" if _takes_mains_setting(profiled) else "preprocess.notch=[60]"
        return [
            f"{dataset} states no mains frequency, so {notched} is assumed for the notch. "
            f"Where the mains has 60 Hz, as in most of the Americas, set {cure}."
        ]
    notes = []
    if any(mains.origin == "assumption" for mains in stated):
        notes.append(
            f"The notch is at {notched}, the assumed mains frequency of {dataset}; {key.key}.mains sets another."
        )
    overruled = sorted({mains.overruled_hertz for mains in stated if mains.overruled_hertz})
    if overruled:
        notes.append(
            f"The notch is at {notched}, as {key.key}.mains says, but sidecars of {dataset} state {_hertz(overruled)}. "
            f"{key.key}.mains=null follows the sidecars."
        )
    if len(stated) < len(profiled) or len(frequencies) > 1:
        notes.append(
            f"The sidecars of {dataset} do not all state the same mains frequency. All its recordings are notched "
            f"at {notched}; {key.key}.mains sets another frequency."
        )
    return notes


def _missed_mains_notes(profiled: Profiled, preprocess: Preprocess) -> list[str]:
    """Return a note if the notch misses a mains frequency that the dataset states."""
    stated = _stated(profiled)
    notched = preprocess.notch_frequencies(dataset_mains(profiled))
    missed = sorted({mains.hertz for mains in stated} - set(notched))
    if not missed:
        return []
    verb = "is assumed to have" if stated[0].origin == "assumption" else "has"
    return [
        f"The notch is at {_hertz(notched)}, but {_dataset_name(profiled)} {verb} {_hertz(missed)} mains. "
        "preprocess.notch=mains removes that."
    ]


def _missed_hum_notes(profiled: Profiled, key: DatasetKey, preprocess: Preprocess, is_pooled: bool) -> list[str]:
    """Return a note for each frequency at which the recordings show hum that the notch misses."""
    notched = preprocess.notch_frequencies(dataset_mains(profiled))
    hum_lines = [line for line in _HUM_LINES_HZ if _count_humming(profiled, line) > 0]
    has_one_line = len(hum_lines) == 1
    notes = []
    for line in hum_lines:
        if line in notched:
            continue
        if has_one_line and preprocess.notches_mains and _takes_mains_setting(profiled):
            cure = f"{key.key}.mains={line}"
        elif has_one_line and not is_pooled:
            cure = f"preprocess.notch=[{line}]"
        else:
            cure = "preprocess.notch=[50,60]"
        humming = _count_humming(profiled, line)
        notes.append(
            f"The notch at {_hertz(notched)} misses the mains hum at {line} Hz that {humming} of {len(profiled)} "
            f"recordings of {_dataset_name(profiled)} show. {cure} removes it."
        )
    return notes


def _dataset_name(profiled: Profiled) -> str:
    recording, _ = profiled[0]
    return recording.dataset


def _stated(profiled: Profiled) -> list[Mains]:
    """Return the mains of each recording that states one."""
    stated = [stated_mains(recording.source) for recording, _ in profiled]
    return [mains for mains in stated if mains is not None]


def _takes_mains_setting(profiled: Profiled) -> bool:
    """Whether the dataset has the setting `mains`, as those that are read from files do."""
    recording, _ = profiled[0]
    return isinstance(recording.source, FileSource)


def _count_humming(profiled: Profiled, line: int) -> int:
    """Count the recordings that show hum at this frequency. Gives 0 where the peaks are so few and faint as to be chance."""
    decibels = [profile.mains.get(str(line), 0.0) for _, profile in profiled]
    count = sum(level >= _HUM_DECIBELS for level in decibels)
    is_clear = count > len(decibels) / 2 or max(decibels) >= _STRONG_HUM_DECIBELS
    return count if is_clear else 0


def _hertz(frequencies: Iterable[float]) -> str:
    """Write frequencies as in `50 and 60 Hz`."""
    return " and ".join(f"{hertz:g}" for hertz in frequencies) + " Hz"

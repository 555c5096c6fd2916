"""Which frequencies `preprocess.notch=mains` stands for in a dataset, and whether a notch suits the recordings."""

from collections.abc import Iterable, Mapping, Sequence

from tinnibench.datasets.advice import DatasetKey
from tinnibench.datasets.audit.signals import Profiled
from tinnibench.datasets.mains import Mains, stated_mains
from tinnibench.datasets.readers.source import FileSource
from tinnibench.preprocessing.settings import Preprocess

_UNSTATED_HZ = 50.0  # that of the papers whose presets ask for the mains frequency
_HUM_LINES_HZ = (50, 60)
_HUM_DECIBELS = 3.0  # in most recordings
_STRONG_HUM_DECIBELS = 10.0  # in any


def dataset_mains(profiled: Profiled) -> tuple[float, ...]:
    """The mains frequencies of one dataset. All its recordings get them all, so that no filter tells them apart."""
    return tuple(sorted({mains.hertz for mains in _stated(profiled)})) or (_UNSTATED_HZ,)


def notch_notes(profiled: Profiled, key: DatasetKey, how: Preprocess, is_pooled: bool) -> list[str]:
    """What was assumed about one dataset's mains, and what speaks against its notch. They name no subject."""
    dataset = profiled[0][0].dataset
    stated = _stated(profiled)
    if not how.notch:
        if any(mains.origin == "setting" for mains in stated):
            return [f"{key.key}.mains removes nothing by itself. For a notch filter add preprocess.notch=mains."]
        return []
    notched = how.notch_frequencies(dataset_mains(profiled))
    notes = _origin_notes(profiled, key) if how.notches_mains else []
    if missed := sorted({mains.hertz for mains in stated} - set(notched)):
        verb = "is assumed to have" if stated[0].origin == "assumption" else "has"
        notes.append(
            f"The notch is at {_hertz(notched)}, but {dataset} {verb} {_hertz(missed)} mains. "
            "preprocess.notch=mains removes that."
        )
    humming = {line: count for line in _HUM_LINES_HZ if (count := _humming_recordings(profiled, line))}
    for line, count in humming.items():
        if line in notched:
            continue
        if len(humming) == 1 and how.notches_mains and _takes_mains_setting(profiled):
            cure = f"{key.key}.mains={line}"
        elif len(humming) == 1 and not is_pooled:
            cure = f"preprocess.notch=[{line}]"
        else:
            cure = "preprocess.notch=[50,60]"
        notes.append(
            f"The notch at {_hertz(notched)} misses the mains hum at {line} Hz that {count} of {len(profiled)} "
            f"recordings of {dataset} show. {cure} removes it."
        )
    return notes


def unequal_notch_notes(notched: Mapping[str, Sequence[float]]) -> list[str]:
    """A note if the datasets of a run are notched at different frequencies."""
    if len({tuple(frequencies) for frequencies in notched.values()}) < 2:
        return []
    each = ", ".join(f"{_hertz(frequencies)} in {dataset}" for dataset, frequencies in notched.items())
    every = ",".join(f"{hertz:g}" for hertz in sorted(set().union(*notched.values())))
    return [
        f"The notch is at {each}, so features near these frequencies can tell the datasets apart. "
        f"preprocess.notch=[{every}] filters all alike."
    ]


def _origin_notes(profiled: Profiled, key: DatasetKey) -> list[str]:
    dataset = profiled[0][0].dataset
    stated = _stated(profiled)
    notched = _hertz(dataset_mains(profiled))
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
    if overruled := sorted({mains.overruled_hertz for mains in stated if mains.overruled_hertz}):
        notes.append(
            f"The notch is at {notched}, as {key.key}.mains says, but sidecars of {dataset} state {_hertz(overruled)}. "
            f"{key.key}.mains=null follows the sidecars."
        )
    if len(stated) < len(profiled) or len({mains.hertz for mains in stated}) > 1:
        notes.append(
            f"The sidecars of {dataset} do not all state the same mains frequency. All its recordings are notched "
            f"at {notched}; {key.key}.mains sets another frequency."
        )
    return notes


def _stated(profiled: Profiled) -> list[Mains]:
    return [mains for recording, _ in profiled if (mains := stated_mains(recording.source))]


def _takes_mains_setting(profiled: Profiled) -> bool:
    return isinstance(profiled[0][0].source, FileSource)


def _humming_recordings(profiled: Profiled, line: int) -> int:
    """How many recordings show hum at this frequency; none where so few and faint peaks may be chance."""
    decibels = [profile.mains.get(str(line), 0.0) for _, profile in profiled]
    count = sum(level >= _HUM_DECIBELS for level in decibels)
    is_clear = count > len(decibels) / 2 or max(decibels) >= _STRONG_HUM_DECIBELS
    return count if is_clear else 0


def _hertz(frequencies: Iterable[float]) -> str:
    return " and ".join(f"{hertz:g}" for hertz in frequencies) + " Hz"

"""The channels and the rate that all recordings of a run are brought to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import mode
from typing import NamedTuple

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import make_info, montage_names, positions, standard_name
from tinnibench.datasets.profile import Profile
from tinnibench.errors import UserError, listed
from tinnibench.preprocessing.settings import Preprocess

Profiles = Mapping[tuple[str, str], Profile]
"""Each recording's profile, by the names of its dataset and of the recording."""

_USUAL_LOWPASS_HZ = 45.0
_USUAL_SFREQ = 256.0
_HIGHEST_LOWPASS_SHARE = 0.46  # of the sampling rate: a little below the Nyquist frequency
_CHANNELS_SHOWN = 24
_ROWS_FROM_NOSE = ("N", "Fp", "AF", "F", "FT", "FC", "T", "C", "TP", "CP", "P", "PO", "O", "I")
_SAME_ROW = {"FT": "FC", "T": "C", "TP": "CP"}


@dataclass(frozen=True)
class Layout:
    """The channels, the sampling rate and the filters' frequencies that recordings are cleaned with."""

    montage: tuple[str, ...]
    """The channels that are cleaned and referenced together."""
    channels: tuple[str, ...]
    """Those of them that features see."""
    net: str | None
    """The MNE montage that places the electrodes; None for the 10-05 system."""
    sfreq: float
    lowpass: float | None
    separate: "tuple[tuple[str, Layout], ...]" = ()
    """Under `preprocess.harmonise=separate`, each dataset's name and layout."""
    mains: tuple[float, ...] = ()
    """In one dataset's layout, the frequencies that `preprocess.notch=mains` stands for."""
    mains_by_dataset: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """In a run's layout, those of each dataset. Empty unless the run asks for them."""

    def of(self, dataset: str) -> "Layout":
        """Return the layout that this dataset's recordings are cleaned with."""
        layout = dict(self.separate).get(dataset, self)
        mains = dict(self.mains_by_dataset).get(dataset, self.mains)
        return replace(layout, mains=mains, mains_by_dataset=())

    def notched(self, preprocess: Preprocess) -> list[float] | dict[str, list[float]]:
        """Return the frequencies that the run's notch is really at, in Hz; by dataset where they differ."""
        if not self.mains_by_dataset:
            return list(preprocess.notch_frequencies(self.mains))
        by_dataset = {dataset: list(preprocess.notch_frequencies(mains)) for dataset, mains in self.mains_by_dataset}
        first, *others = by_dataset.values()
        return first if all(other == first for other in others) else by_dataset


class _Montage(NamedTuple):
    channels: tuple[str, ...]
    net: str | None


class _Rates(NamedTuple):
    """The common sampling rate and low-pass in Hz, and notes on what they cost."""

    sfreq: float
    lowpass: float | None
    notes: list[str]


def choose_layout(profiles: Profiles, preprocess: Preprocess, highest_hz: float = 0.0) -> tuple[Layout, list[str]]:
    """Return a run's layout, and notes on what it costs. `highest_hz` is the highest frequency that the run asks for."""
    if preprocess.harmonise == "separate":
        return _separate_layouts(profiles, preprocess, highest_hz)
    wanted = tuple(dict.fromkeys(standard_name(label) for label in preprocess.channels))
    if preprocess.harmonise == "common":
        montage = _common_montage(profiles)
    else:
        montage = _interpolated_montage(profiles, preprocess.montage, wanted)
    _check_wanted_channels(wanted, montage.channels)

    ordered = tuple(sorted(montage.channels, key=_front_to_back))
    rates = _choose_rates(profiles, preprocess, highest_hz)
    layout = Layout(ordered, wanted if wanted else ordered, montage.net, rates.sfreq, rates.lowpass)
    return layout, rates.notes + _channel_notes(profiles, ordered)


def _separate_layouts(profiles: Profiles, preprocess: Preprocess, highest_hz: float) -> tuple[Layout, list[str]]:
    """Give each dataset its channels, at one common rate. The layout with the fewest stands for the run."""
    sfreq, lowpass, notes = _choose_rates(profiles, preprocess, highest_hz)
    at_common_rate = preprocess.changed(harmonise="common", sfreq=sfreq, lowpass=lowpass)
    layouts = {}
    for dataset, dataset_profiles in _by_dataset(profiles).items():
        layouts[dataset], dataset_notes = choose_layout(dataset_profiles, at_common_rate)
        notes += dataset_notes
    smallest = min(layouts.values(), key=lambda layout: len(layout.channels))
    return replace(smallest, separate=tuple(layouts.items())), notes


def _by_dataset(profiles: Profiles) -> dict[str, Profiles]:
    grouped: dict[str, dict[tuple[str, str], Profile]] = {}
    for (dataset, recording), profile in profiles.items():
        grouped.setdefault(dataset, {})[dataset, recording] = profile
    return dict(grouped)


def _common_montage(profiles: Profiles) -> _Montage:
    """Return the channels that all recordings have, in no order."""
    common = set.intersection(*(set(profile.channels) for profile in profiles.values()))
    if len(common) < 2:
        raise UserError("The recordings share fewer than two channels. Set preprocess.harmonise=interpolate.")
    nets = {profile.net for profile in profiles.values()}
    return _Montage(tuple(common), nets.pop() if len(nets) == 1 else None)


def _interpolated_montage(profiles: Profiles, name: str | None, wanted: tuple[str, ...]) -> _Montage:
    """Return the named montage, or else the smallest dataset's, with the wanted channels added."""
    channels, net = montage_names(name) if name else _smallest_montage(profiles)
    added = tuple(channel for channel in wanted if channel not in channels)
    return _Montage(channels + added, net)


def _smallest_montage(profiles: Profiles) -> _Montage:
    """Take each dataset's most frequent montage, and return the one with the fewest channels."""
    by_dataset = _by_dataset(profiles)
    usual_montages = []
    for dataset in sorted(by_dataset):
        montages = [_Montage(tuple(sorted(profile.channels)), profile.net) for profile in by_dataset[dataset].values()]
        usual_montages.append(mode(montages))
    return min(usual_montages, key=lambda montage: len(montage.channels))


def _check_wanted_channels(wanted: tuple[str, ...], montage: tuple[str, ...]) -> None:
    missing = [name for name in wanted if name not in montage]
    if missing:
        shared = listed(sorted(montage), _CHANNELS_SHOWN)
        raise UserError(
            f"preprocess.channels asks for {listed(missing)}, but the recordings share only {shared}.\n"
            "Choose among those, keep all with preprocess.channels=[], or set preprocess.harmonise=interpolate."
        )
    if len(wanted) == 1:
        raise UserError("preprocess.channels needs at least two channels.")


def _channel_notes(profiles: Profiles, montage: tuple[str, ...]) -> list[str]:
    """Say which recorded channels the montage drops, and which of its channels are interpolated."""
    recorded = [set(profile.channels) for profile in profiles.values()]
    in_any = set.union(*recorded)
    in_all = set.intersection(*recorded)
    dropped = sorted(in_any - set(montage))
    interpolated = [name for name in montage if name not in in_all]
    notes = []
    if dropped:
        notes.append(f"{len(montage)} channels are used; not all recordings have {listed(dropped)}.")
    if interpolated:
        notes.append(f"Interpolated in the recordings that lack them: {listed(interpolated)}.")
    return notes


def _front_to_back(name: str) -> tuple[int, float, str]:
    """Return a channel's sort key, for an order that does not depend on the files.

    The 10-05 names go row by row from the nose, and from left to right. Others follow in the order of their numbers.
    """
    row = name.rstrip("0123456789zh")
    if row not in _ROWS_FROM_NOSE:
        digits = "".join(filter(str.isdigit, name.rpartition(":")[2]))
        return len(_ROWS_FROM_NOSE), float(digits) if digits else 0, name
    digits = name.removeprefix(row).strip("zh")
    number = int(digits) if digits else 0
    is_left = number % 2 == 1
    return _ROWS_FROM_NOSE.index(_SAME_ROW.get(row, row)), -number if is_left else number, name


def _choose_rates(profiles: Profiles, preprocess: Preprocess, highest_hz: float) -> _Rates:
    """Resolve `preprocess.sfreq` and `preprocess.lowpass` to numbers."""
    recorded_rates = sorted({profile.sfreq for profile in profiles.values()})
    lowest_rate = recorded_rates[0]
    if isinstance(preprocess.sfreq, float):
        sfreq = preprocess.sfreq
    elif preprocess.sfreq == "auto":
        sfreq = min(lowest_rate, _USUAL_SFREQ)
    else:
        sfreq = lowest_rate
    notes = []
    if len(recorded_rates) > 1:
        notes.append(f"Rates of {listed(f'{rate:g}' for rate in recorded_rates)} Hz are brought to {sfreq:g} Hz.")
    if preprocess.lowpass != "auto":
        return _Rates(sfreq, preprocess.lowpass, notes)

    lowpass = _automatic_lowpass(profiles, min(lowest_rate, sfreq), highest_hz)
    if lowpass < _USUAL_LOWPASS_HZ:
        notes.append(f"The low-pass is {lowpass:g} Hz, not {_USUAL_LOWPASS_HZ:g}: some recordings hold no more.")
    return _Rates(sfreq, lowpass, notes)


def _automatic_lowpass(profiles: Profiles, lowest_rate: float, highest_hz: float) -> float:
    """Return the usual low-pass, or more if the run needs it, but no more than every recording holds."""
    wanted_hz = max(_USUAL_LOWPASS_HZ, highest_hz)
    allowed_by_rate = float(math.floor(_HIGHEST_LOWPASS_SHARE * lowest_rate))
    stated_by_files = [profile.lowpass for profile in profiles.values() if profile.lowpass]
    return min(wanted_hz, allowed_by_rate, *stated_by_files)


def interpolation(from_places: Array, to_places: Array) -> Array:
    """Return MNE's spherical splines between two sets of (electrodes, 3) positions, as a (to, from) matrix."""
    recorded = len(from_places)
    names = [str(index) for index in range(recorded + len(to_places))]
    info = make_info(names, 100.0, np.vstack([from_places, to_places]))  # any rate will do
    info["bads"] = names[recorded:]
    # Interpolation is linear, so its results for the identity matrix are its weights.
    identity = mne.io.RawArray(np.eye(len(names), recorded), info, verbose="error")
    identity.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return np.asarray(identity.get_data()[recorded:])


def onto_montage(channels: tuple[str, ...], bads: tuple[str, ...], net: str | None, layout: Layout) -> Array:
    """Return the (montage, channels) matrix that copies the good channels, and interpolates the bad and absent ones."""
    good = [index for index, name in enumerate(channels) if name not in bads]
    if len(good) <= len(channels) / 2:
        raise UserError(f"{len(channels) - len(good)} of its {len(channels)} channels are bad.")
    matrix = np.zeros((len(layout.montage), len(channels)))
    for index in good:
        matrix[:, index] = [name == channels[index] for name in layout.montage]
    absent = np.flatnonzero(~matrix.any(axis=1))
    if len(absent):
        absent_places = positions(layout.montage, layout.net)[absent]
        good_places = positions(channels, net)[good]
        matrix[np.ix_(absent, np.array(good))] = interpolation(good_places, absent_places)
    return matrix

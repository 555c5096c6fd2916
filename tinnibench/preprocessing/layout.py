"""The channels and the rate that all recordings of a run are brought to.

A montage is a list of channels. A net is the name of the MNE montage that gives their positions, or None for the 10-05
system. A profile is a summary of one recording, with its channels, net, sampling rate and low-pass. The `wanted`
channels are those that the user lists in `preprocess.channels`; if there are none, all channels are kept.
"""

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
        """Return the frequencies that the notch filter removes, in Hz, with `mains` replaced by its numbers.

        The result is one list, such as `[50.0]`, if it is the same for all datasets. Otherwise it is a dict with a list
        for each dataset's name.
        """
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
    """Choose the channels, the sampling rate and the low-pass of a run, as `preprocess.harmonise` and its other settings say.

    `highest_hz` is the highest frequency that the run needs, which can raise an automatic low-pass. Returns the layout,
    and notes for the user on channels that are dropped or interpolated, on differing rates and on a lowered low-pass.
    """
    if preprocess.harmonise == "separate":
        return _separate_layouts(profiles, preprocess, highest_hz)
    standard_names = [standard_name(label) for label in preprocess.channels]
    wanted = tuple(dict.fromkeys(standard_names))  # without repeats, in the user's order
    if preprocess.harmonise == "common":
        montage = _common_montage(profiles)
    else:
        montage = _interpolated_montage(profiles, preprocess.montage, wanted)
    _check_wanted_channels(wanted, montage.channels)

    ordered_channels = tuple(sorted(montage.channels, key=_front_to_back))
    rates = _choose_rates(profiles, preprocess, highest_hz)
    kept_channels = wanted if wanted else ordered_channels
    layout = Layout(
        montage=ordered_channels, channels=kept_channels, net=montage.net, sfreq=rates.sfreq, lowpass=rates.lowpass
    )
    return layout, rates.notes + _channel_notes(profiles, ordered_channels)


def _separate_layouts(profiles: Profiles, preprocess: Preprocess, highest_hz: float) -> tuple[Layout, list[str]]:
    """Choose a layout for each dataset, with its own channels but with a common sampling rate and low-pass.

    Returns the layout that has the fewest channels, with all datasets' layouts in its field `separate`, and the notes.
    """
    sfreq, lowpass, notes = _choose_rates(profiles, preprocess, highest_hz)
    at_common_rate = preprocess.changed(harmonise="common", sfreq=sfreq, lowpass=lowpass)
    layout_by_dataset = {}
    for dataset, dataset_profiles in _by_dataset(profiles).items():
        dataset_layout, dataset_notes = choose_layout(dataset_profiles, at_common_rate)
        layout_by_dataset[dataset] = dataset_layout
        notes += dataset_notes
    smallest = min(layout_by_dataset.values(), key=lambda layout: len(layout.channels))
    return replace(smallest, separate=tuple(layout_by_dataset.items())), notes


def _by_dataset(profiles: Profiles) -> dict[str, Profiles]:
    grouped: dict[str, dict[tuple[str, str], Profile]] = {}
    for (dataset, recording), profile in profiles.items():
        grouped.setdefault(dataset, {})[dataset, recording] = profile
    return dict(grouped)


def _common_montage(profiles: Profiles) -> _Montage:
    """Return the channels that all recordings have, in no order. The net is None unless all recordings have the same.

    Raises a `UserError` if the recordings share fewer than two channels.
    """
    common = set.intersection(*(set(profile.channels) for profile in profiles.values()))
    if len(common) < 2:
        raise UserError("The recordings share fewer than two channels. Set preprocess.harmonise=interpolate.")
    nets = {profile.net for profile in profiles.values()}
    return _Montage(tuple(common), nets.pop() if len(nets) == 1 else None)


def _interpolated_montage(profiles: Profiles, name: str | None, wanted: tuple[str, ...]) -> _Montage:
    """Return the montage to interpolate onto, with any `wanted` channels that it lacks added.

    It is the MNE montage `name`. Without a name, it is the montage of the dataset that has the fewest channels.
    """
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
    """Raise a `UserError` if a wanted channel is not in the montage, or if only one channel is wanted."""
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
    """Return a channel's sort key, for an order that does not depend on the order in the files.

    Names of the 10-05 system go row by row from the nose to the back, and within a row from left to right: F7, F3, Fz,
    F4, F8. The key is (row, position in the row, name). All other names come last, in the order of their numbers, so
    E2 comes before E10. Only the digits after a name's last colon count as its number.
    """
    row = name.rstrip("0123456789zh")  # `FC` of `FC3`, `FCz` or `FC3h`, where `h` is a half step
    if row not in _ROWS_FROM_NOSE:
        after_last_row = len(_ROWS_FROM_NOSE)
        after_colon = name.rpartition(":")[2]  # the whole name, if it has no colon
        digits = "".join(character for character in after_colon if character.isdigit())
        return after_last_row, float(digits) if digits else 0, name

    digits = name.removeprefix(row).strip("zh")
    # Odd numbers are on the left and even ones on the right. They grow away from the midline, whose `z` counts as 0.
    number = int(digits) if digits else 0
    is_left = number % 2 == 1
    position_in_row = -number if is_left else number
    joined_row = _SAME_ROW.get(row, row)  # T7 lies in the row of C3
    return _ROWS_FROM_NOSE.index(joined_row), position_in_row, name


def _choose_rates(profiles: Profiles, preprocess: Preprocess, highest_hz: float) -> _Rates:
    """Turn `preprocess.sfreq` and `preprocess.lowpass`, which may be words such as `auto`, into frequencies in Hz.

    Notes are added if the recordings have different sampling rates, and if an automatic low-pass is below the usual one.
    """
    recorded_rates = sorted({profile.sfreq for profile in profiles.values()})
    lowest_rate = recorded_rates[0]
    if preprocess.sfreq == "auto":
        sfreq = min(lowest_rate, _USUAL_SFREQ)
    elif preprocess.sfreq == "native":
        sfreq = lowest_rate
    else:
        sfreq = preprocess.sfreq
    notes = []
    if len(recorded_rates) > 1:
        rates_text = listed(f"{rate:g}" for rate in recorded_rates)
        notes.append(f"Rates of {rates_text} Hz are brought to {sfreq:g} Hz.")
    if preprocess.lowpass != "auto":
        return _Rates(sfreq, preprocess.lowpass, notes)

    lowpass = _automatic_lowpass(profiles, min(lowest_rate, sfreq), highest_hz)
    if lowpass < _USUAL_LOWPASS_HZ:
        notes.append(f"The low-pass is {lowpass:g} Hz, not {_USUAL_LOWPASS_HZ:g}: some recordings hold no more.")
    return _Rates(sfreq, lowpass, notes)


def _automatic_lowpass(profiles: Profiles, lowest_rate: float, highest_hz: float) -> float:
    """Return the low-pass for `preprocess.lowpass=auto`: the usual 45 Hz, or `highest_hz` if the run needs more.

    The result is lowered to what the lowest sampling rate allows, and to the lowest low-pass that a recording states.
    """
    wanted_hz = max(_USUAL_LOWPASS_HZ, highest_hz)
    allowed_by_rate = float(math.floor(_HIGHEST_LOWPASS_SHARE * lowest_rate))
    stated_by_files = [profile.lowpass for profile in profiles.values() if profile.lowpass]
    return min(wanted_hz, allowed_by_rate, *stated_by_files)


def interpolation(from_places: Array, to_places: Array) -> Array:
    """Return the (to, from) matrix that interpolates signals from one set of electrodes to another.

    Both sets are (electrodes, 3) positions. The weights are those of MNE's spherical splines. To get them, the target
    electrodes are added to a made-up recording as bad channels, which MNE then interpolates.
    """
    n_recorded = len(from_places)
    names = [str(index) for index in range(n_recorded + len(to_places))]
    info = make_info(names, 100.0, np.vstack([from_places, to_places]))  # any rate will do
    info["bads"] = names[n_recorded:]
    # Interpolation is linear, so its results for the identity matrix are its weights.
    identity_recording = mne.io.RawArray(np.eye(len(names), n_recorded), info, verbose="error")
    identity_recording.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return np.asarray(identity_recording.get_data()[n_recorded:])


def montage_matrix(channels: tuple[str, ...], bads: tuple[str, ...], net: str | None, layout: Layout) -> Array:
    """Return the matrix that turns a recording's channels into those of `layout.montage`, as `matrix @ data`.

    Its shape is (montage channels, recorded channels). A channel of the montage is copied if the recording has it and it
    is not in `bads`. Otherwise, whether bad or never recorded, it is interpolated from all good channels. Raises a
    `UserError` if half or more of the recorded channels are bad.
    """
    good_columns = [index for index, name in enumerate(channels) if name not in bads]
    if len(good_columns) <= len(channels) / 2:
        raise UserError(f"{len(channels) - len(good_columns)} of its {len(channels)} channels are bad.")
    matrix = np.zeros((len(layout.montage), len(channels)))
    for row, name in enumerate(layout.montage):
        for column in good_columns:
            if channels[column] == name:
                matrix[row, column] = 1

    is_copied_row = matrix.any(axis=1)
    rows_to_interpolate = np.flatnonzero(~is_copied_row)
    if len(rows_to_interpolate) > 0:
        montage_places = positions(layout.montage, layout.net)  # (channels, 3)
        recorded_places = positions(channels, net)
        weights = interpolation(recorded_places[good_columns], montage_places[rows_to_interpolate])
        matrix[np.ix_(rows_to_interpolate, np.array(good_columns))] = weights
    return matrix

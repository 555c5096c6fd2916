"""The channels and the rate that all recordings of a run are brought to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import mode

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import make_info, montage_names, positions, standard_name
from tinnibench.datasets.profile import Profile
from tinnibench.errors import UserError, listed
from tinnibench.preprocessing.settings import Preprocess

Profiles = Mapping[tuple[str, str], Profile]
"""By dataset and recording."""

_USUAL_LOWPASS = 45.0
_USUAL_RATE = 256.0


@dataclass(frozen=True)
class Layout:
    montage: tuple[str, ...]
    """The channels that are cleaned and referenced together."""
    channels: tuple[str, ...]
    """Those of them that features see."""
    net: str | None
    sfreq: float
    lowpass: float | None
    separate: "tuple[tuple[str, Layout], ...]" = ()
    """Each dataset's own, where they are not brought to one."""
    mains: tuple[float, ...] = ()
    """In one dataset's layout, the frequencies that `preprocess.notch=mains` stands for."""
    mains_by_dataset: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """In a run's layout, those of each dataset. Empty unless the run asks for them."""

    def of(self, dataset: str) -> "Layout":
        """The layout that this dataset's recordings are cleaned with."""
        layout = dict(self.separate).get(dataset, self)
        return replace(layout, mains=dict(self.mains_by_dataset).get(dataset, self.mains), mains_by_dataset=())

    def notched(self, how: Preprocess) -> list[float] | dict[str, list[float]]:
        """The frequencies that the run's notch is really at, in Hz; by dataset where they differ."""
        by_dataset = {dataset: list(how.notch_frequencies(mains)) for dataset, mains in self.mains_by_dataset}
        lists = list(by_dataset.values()) or [list(how.notch_frequencies(self.mains))]
        return lists[0] if all(frequencies == lists[0] for frequencies in lists) else by_dataset


def _separately(profiles: Profiles, how: Preprocess, reach: float) -> tuple[Layout, list[str]]:
    sfreq, lowpass, notes = _rates(profiles, how, reach)
    alike, layouts = how.changed(harmonise="common", sfreq=sfreq, lowpass=lowpass), {}
    for dataset in dict.fromkeys(dataset for dataset, _ in profiles):
        layouts[dataset], own = choose_layout({key: p for key, p in profiles.items() if key[0] == dataset}, alike)
        notes += own
    return replace(min(layouts.values(), key=lambda own: len(own.channels)), separate=tuple(layouts.items())), notes


def choose_layout(profiles: Profiles, how: Preprocess, reach: float = 0.0) -> tuple[Layout, list[str]]:
    """The layout, and notes on what it costs. `reach` is the highest frequency that the run asks for."""
    if how.harmonise == "separate":
        return _separately(profiles, how, reach)
    wanted = tuple(dict.fromkeys(standard_name(label) for label in how.channels))
    nets = {profile.net for profile in profiles.values()}
    net = nets.pop() if len(nets) == 1 else None
    if how.harmonise == "common":
        montage = _common_channels(profiles)
    else:
        montage, net = montage_names(how.montage) if how.montage else _smallest_montage(profiles)
        montage += tuple(name for name in wanted if name not in montage)
    if missing := [name for name in wanted if name not in montage]:
        raise UserError(
            f"preprocess.channels asks for {listed(missing)}, but the recordings share only {listed(montage, 24)}.\n"
            "Choose among those, keep all with preprocess.channels=[], or set preprocess.harmonise=interpolate."
        )
    if len(wanted) == 1:
        raise UserError("preprocess.channels needs at least two channels.")
    montage = tuple(sorted(montage, key=_front_to_back))
    sfreq, lowpass, notes = _rates(profiles, how, reach)
    present = {name for profile in profiles.values() for name in profile.channels}
    if lost := sorted(present - set(montage)):
        notes.append(f"{len(montage)} channels are used; not all recordings have {listed(lost)}.")
    if made := [name for name in montage if any(name not in p.channels for p in profiles.values())]:
        notes.append(f"Interpolated in the recordings that lack them: {listed(made)}.")
    return Layout(montage, wanted or montage, net, sfreq, lowpass), notes


def _front_to_back(name: str) -> tuple[float, float, str]:
    """An order that does not depend on the files: row by row from the nose, left to right."""
    rows = ("N", "Fp", "AF", "F", "FT", "FC", "T", "C", "TP", "CP", "P", "PO", "O", "I")
    row = name.rstrip("0123456789zh")
    if row not in rows:
        return 99, float("".join(filter(str.isdigit, name.rpartition(":")[2])) or 0), name
    same_row = {"FT": "FC", "T": "C", "TP": "CP"}
    number = int(name.removeprefix(row).strip("zh") or 0)
    return rows.index(same_row.get(row, row)), -number if number % 2 else number, name


def _common_channels(profiles: Profiles) -> tuple[str, ...]:
    common = set.intersection(*(set(profile.channels) for profile in profiles.values()))
    if len(common) < 2:
        raise UserError("The recordings share fewer than two channels. Set preprocess.harmonise=interpolate.")
    return tuple(common)


def _smallest_montage(profiles: Profiles) -> tuple[tuple[str, ...], str | None]:
    usual = [
        mode((tuple(sorted(p.channels)), p.net) for (home, _), p in profiles.items() if home == dataset)
        for dataset in sorted({dataset for dataset, _ in profiles})
    ]
    return min(usual, key=lambda montage: len(montage[0]))


def _rates(profiles: Profiles, how: Preprocess, reach: float) -> tuple[float, float | None, list[str]]:
    rates = sorted({profile.sfreq for profile in profiles.values()})
    sfreq = how.sfreq if isinstance(how.sfreq, float) else min(rates[0], _USUAL_RATE if how.sfreq == "auto" else np.inf)
    notes = [f"Rates of {listed(f'{r:g}' for r in rates)} Hz are brought to {sfreq:g} Hz."] if len(rates) > 1 else []
    if how.lowpass != "auto":
        return sfreq, how.lowpass, notes
    stated = [profile.lowpass for profile in profiles.values() if profile.lowpass]
    lowpass = min(max(_USUAL_LOWPASS, reach), float(np.floor(0.46 * min(rates[0], sfreq))), *stated)
    if lowpass < _USUAL_LOWPASS:
        notes.append(f"The low-pass is {lowpass:g} Hz, not {_USUAL_LOWPASS:g}: some recordings hold no more.")
    return sfreq, lowpass, notes


def interpolation(known: Array, wanted: Array) -> Array:
    """(wanted, known): MNE's spherical splines between two sets of places, as a matrix."""
    names = [str(i) for i in range(len(known) + len(wanted))]
    info = make_info(names, 100.0, np.vstack([known, wanted]))
    info["bads"] = names[len(known) :]
    probe = mne.io.RawArray(np.eye(len(names), len(known)), info, verbose="error")
    probe.interpolate_bads(origin=(0.0, 0.0, 0.0), verbose="error")
    return np.asarray(probe.get_data()[len(known) :])


def onto_montage(channels: tuple[str, ...], bads: tuple[str, ...], net: str | None, layout: Layout) -> Array:
    """(montage, channels): copies the good channels, and interpolates the bad and the absent ones."""
    good = [i for i, name in enumerate(channels) if name not in bads]
    if len(good) <= len(channels) / 2:
        raise UserError(f"{len(channels) - len(good)} of its {len(channels)} channels are bad.")
    matrix = np.array([[a == b and b not in bads for b in channels] for a in layout.montage], dtype=float)
    absent = np.flatnonzero(~matrix.any(axis=1))
    if len(absent):
        wanted = positions(layout.montage, layout.net)[absent]
        matrix[np.ix_(absent, np.array(good))] = interpolation(positions(channels, net)[good], wanted)
    return matrix

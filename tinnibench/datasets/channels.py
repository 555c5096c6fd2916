"""Give a recording's channels their standard names, and place them on the head.

A *standard name* is that of the 10-05 system, such as `Fp1`. A *net* is a dense cap whose electrodes have labels of
their own, such as EGI's `E1` to `E128`. BioSemi numbers its electrodes in *banks* of 32: `A1` to `A32`, `B1` to `B32`,
and so on. `channel_labels` takes single labels apart, and `electrodes` has the positions.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channel_labels import (
    COMMON_REFERENCES,
    EAR_ELECTRODES,
    LabelParts,
    is_electrode,
    split_label,
    split_labels,
)
from tinnibench.datasets.electrodes import (
    EGI_NETS,
    HYDROCEL_128_EQUIVALENTS,
    TEN_TWENTY,
    builtin_montages,
    net_names,
    position_of,
    standard_names,
    template_positions,
)
from tinnibench.datasets.electrodes import STANDARD as STANDARD
from tinnibench.errors import UserError, listed, unknown_name_error

HEAD_RADIUS = 0.09  # metres

_CAPS = {
    "ten_twenty": TEN_TWENTY,
    "sixteen": tuple(name for name in TEN_TWENTY if name not in ("Cz", "P3", "P4")),
}

_LEAST_SHARE_OF_NET = 0.7  # of a net's electrodes must be in a file, to tell which net it is
_LEAST_EGI_LABELS = 24
_EGI_REFERENCE_LABELS = {"VREF", "CZ", "VERTEXREFERENCE", "REF"}
_LEAST_BIOSEMI_LABELS = 12  # not counting those, such as C3 or F7, that are also 10-05 names
_BIOSEMI_BANK_SIZE = 32
_BIOSEMI_CAPS_BY_LAST_BANK = {"A": "biosemi32", "B": "biosemi64"}
_BIOSEMI_NETS_BY_LAST_BANK = {"D": "biosemi128", "E": "biosemi160", "H": "biosemi256"}


@dataclass(frozen=True)
class Naming:
    """What the labels of one file mean."""

    names: tuple[str | None, ...]
    """For each label its standard name, or None where it is not scalp EEG."""
    net: str | None = None
    """MNE's montage for the electrodes, where that is not the 10-05 system."""


def standard_name(label: str) -> str:
    """Return the standard name of a channel that a user asks for; the label itself if there is none."""
    electrode = split_label(label).electrode
    if electrode in standard_names():
        return standard_names()[electrode]
    return HYDROCEL_128_EQUIVALENTS.get(electrode, label)


def is_scalp_electrode(label: str) -> bool:
    """Tell whether a label names a scalp electrode of the 10-20 system or of its extension, the 10-05 system."""
    return _is_on_scalp(split_label(label).electrode)


def names_electrode(label: str) -> bool:
    """Tell whether a label may be an electrode of the 10-05 system or of an EGI or BioSemi net."""
    return is_electrode(split_label(label).electrode)


def _is_on_scalp(electrode: str) -> bool:
    return electrode in standard_names() and electrode not in EAR_ELECTRODES


def recognise(labels: Sequence[str]) -> Naming:
    """Return the standard name of each of a file's labels, and the net that the labels belong to, if any.

    `["EEG T3-REF", "ECG"]` gives the names `("T7", None)`. The labels are first tried as an EGI net, then as a BioSemi
    cap, and then as names of the 10-05 system.

    Raises `UserError` for bipolar derivations, for a part of a net that is too small to recognise, and for two labels
    that mean the same electrode.
    """
    all_parts = split_labels(labels)
    electrodes = [parts.electrode for parts in all_parts]
    naming = _egi_naming(electrodes)
    if naming is None:
        naming = _biosemi_naming(electrodes)
    if naming is None:
        _refuse_bipolar_derivations(labels, all_parts)
        naming = _standard_naming(electrodes)
    _refuse_repeated_names(labels, naming)
    return naming


def _egi_naming(electrodes: Sequence[str]) -> Naming | None:
    """Name the electrodes `E1`, `E2`, ... of an EGI net; return None if they are not from one.

    Raises `UserError` if there are too few of them to tell the net's size.
    """
    electrode_numbers = [int(electrode[1:]) for electrode in electrodes if re.fullmatch(r"E\d+", electrode)]
    if len(electrode_numbers) < _LEAST_EGI_LABELS:
        return None
    net_size = _egi_net_size(electrode_numbers)
    net = EGI_NETS[net_size]
    # Three kinds of label are accepted: 10-20 names (`FP1`), which some files use for a part of the net; the net's
    # own labels (`E22`); and labels for the reference electrode, which lies at Cz (`VREF`, or `E129` on a net of 128).
    name_by_net_label = net_names(net)  # such as `Fp1` for `E22`
    name_by_upper_case_name = {name.upper(): name for name in name_by_net_label.values()}
    name_by_reference_label = dict.fromkeys([*_EGI_REFERENCE_LABELS, f"E{net_size + 1}"], "Cz")
    name_by_electrode = name_by_upper_case_name | name_by_net_label | name_by_reference_label
    return Naming(tuple(name_by_electrode.get(electrode) for electrode in electrodes), net)


def _egi_net_size(numbers: Sequence[int]) -> int:
    """Return the size of the smallest EGI net that has electrodes with these numbers: 128 for the numbers 1 to 129.

    The highest number may exceed the size by one, because the reference electrode comes last. Raises `UserError` if no
    net is large enough, or if the file has too small a part of that net's electrodes.
    """
    large_enough_sizes = [size for size in EGI_NETS if max(numbers) <= size + 1]
    if not large_enough_sizes or len(numbers) < large_enough_sizes[0] * _LEAST_SHARE_OF_NET:
        raise UserError(
            f"{len(numbers)} labels up to E{max(numbers)} are too few to tell which EGI net this is. "
            "Name the electrodes with dataset.rename_channels."
        )
    return large_enough_sizes[0]


def _biosemi_naming(electrodes: Sequence[str]) -> Naming | None:
    """Name the electrodes `A1`, `A2`, ... of BioSemi's banks; return None if they are not from those.

    The last bank tells the size of the cap. Caps that end with bank A or B (32 or 64 electrodes) use standard
    positions, so they get standard names. Larger caps are nets. Raises `UserError` if no cap ends with that bank, or if
    the file has too small a part of a net.
    """
    bank_labels = [electrode for electrode in electrodes if re.fullmatch(r"[A-H]\d{1,2}", electrode)]
    # Labels such as `C3` and `F7` are standard names too, so they are no evidence of a BioSemi cap.
    n_biosemi_only_labels = sum(electrode not in standard_names() for electrode in bank_labels)
    if n_biosemi_only_labels < _LEAST_BIOSEMI_LABELS:
        return None
    last_bank = max(bank_labels)[0]  # the letter of the label that is last in the alphabet
    if last_bank in _BIOSEMI_CAPS_BY_LAST_BANK:
        cap = _BIOSEMI_CAPS_BY_LAST_BANK[last_bank]
        name_by_label = _biosemi_names_by_label(cap)
        return Naming(tuple(name_by_label.get(electrode) for electrode in electrodes))
    net = _BIOSEMI_NETS_BY_LAST_BANK.get(last_bank)
    if net is None or len(bank_labels) < len(template_positions(net)) * _LEAST_SHARE_OF_NET:
        raise UserError(
            f"{len(bank_labels)} labels in banks A to {last_bank} match no whole BioSemi cap. "
            "Name the electrodes with dataset.rename_channels."
        )
    name_by_label = net_names(net)
    return Naming(tuple(name_by_label.get(electrode) for electrode in electrodes), net)


def _biosemi_names_by_label(cap: str) -> dict[str, str]:
    """Return the standard name for each label of BioSemi's cap of 32 or 64 electrodes, such as `Fp1` for `A1`.

    MNE lists the cap's electrodes in the order in which they are wired: `A1` to `A32`, and then `B1` to `B32`.
    """
    name_by_label = {}
    for index, name in enumerate(template_positions(cap)):
        bank_index, index_in_bank = divmod(index, _BIOSEMI_BANK_SIZE)
        bank = ("A", "B")[bank_index]
        name_by_label[f"{bank}{index_in_bank + 1}"] = name
    return name_by_label


def _standard_naming(electrodes: Sequence[str]) -> Naming:
    """Name the scalp electrodes of the 10-05 system. Every other channel gets the name None."""
    return Naming(tuple(standard_names()[electrode] if _is_on_scalp(electrode) else None for electrode in electrodes))


def _refuse_bipolar_derivations(labels: Sequence[str], all_parts: Sequence[LabelParts]) -> None:
    """Raise `UserError` if the channels are measured against different scalp electrodes, as `Fp1-F7` and `F7-T3` are.

    One scalp electrode that is the reference of all channels, as in `Fp1-Cz` and `F7-Cz`, is accepted.
    """
    derivations = []
    scalp_references = set()
    for label, (electrode, reference) in zip(labels, all_parts, strict=True):
        has_scalp_reference = reference in standard_names() and reference not in COMMON_REFERENCES
        if _is_on_scalp(electrode) and has_scalp_reference:
            derivations.append(label)
            scalp_references.add(reference)
    if len(scalp_references) > 1:
        raise UserError(
            f"{listed(derivations, 4)} are bipolar derivations, which can't be re-referenced or placed. "
            "Export the recording against one common reference."
        )


def _refuse_repeated_names(labels: Sequence[str], naming: Naming) -> None:
    """Raise `UserError` if two labels have the same standard name, as `T3` and `T7` do."""
    label_by_name: dict[str, str] = {}
    for label, name in zip(labels, naming.names, strict=True):
        if name in label_by_name:
            raise UserError(
                f"the labels '{label_by_name[name]}' and '{label}' both mean {name}. "
                "Leave one out with dataset.drop_channels."
            )
        if name:
            label_by_name[name] = label


def montage_names(montage: str) -> tuple[tuple[str, ...], str | None]:
    """Return the names of a montage's scalp channels, and its net; the net is None for electrodes of the 10-05 system.

    `montage` is `ten_twenty`, `sixteen` or the name of one of MNE's montages. Any other name raises `UserError`.
    """
    if montage in _CAPS:
        return _CAPS[montage], None
    if montage not in builtin_montages():
        raise unknown_name_error("montage", montage, [*_CAPS, *builtin_montages()])
    labels = mne.channels.make_standard_montage(montage).ch_names
    is_egi_or_biosemi = montage.startswith(("GSN", "biosemi"))
    if not is_egi_or_biosemi:
        labels = sorted({standard_name(label) for label in labels})  # some montages have both T3 and T7
    naming = recognise(labels)
    return tuple(name for name in naming.names if name), naming.net


def positions(channels: Sequence[str], net: str | None = None) -> Array:
    """Return unit vectors of shape (channels, 3): x to the right, y to the nose, z up. Unknown positions are NaN."""
    return np.array([position_of(name, net) for name in channels])


def make_info(channels: Sequence[str], sfreq: float, places: Array) -> mne.Info:
    """Return MNE's description of EEG channels whose electrodes lie on a spherical head.

    `places` has each channel's unit vector, as `positions` returns them. Raises `UserError` if a position is unknown.
    """
    unplaced = [name for name, place in zip(channels, places, strict=True) if np.isnan(place).any()]
    if unplaced:
        raise UserError(
            f"This step needs electrode positions, and {listed(unplaced)} are not standard names.\n"
            "Give the 10-05 names with dataset.channels or dataset.rename_channels."
        )
    montage = mne.channels.make_dig_montage(
        dict(zip(channels, places * HEAD_RADIUS, strict=True)),
        nasion=(0, HEAD_RADIUS, 0),
        lpa=(-HEAD_RADIUS, 0, 0),
        rpa=(HEAD_RADIUS, 0, 0),
        coord_frame="head",
    )
    return mne.create_info(list(channels), sfreq, "eeg").set_montage(montage, verbose="error")

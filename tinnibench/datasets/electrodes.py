"""The names and positions of electrodes, from MNE's template montages.

A standard name is that of the 10-05 system. A net is a dense montage whose electrodes have labels of their own, such as
EGI's `E1` to `E128` or BioSemi's `A1` to `D32`. Positions are unit vectors from the centre of the head, with x to the
right, y to the nose and z up.
"""

import functools

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from tinnibench._support.arrays import Array

STANDARD = "colin27_1005"
"""MNE's montage of the 10-05 system."""
HYDROCEL_128 = "GSN-HydroCel-129"
EGI_NETS = {32: "GSN-HydroCel-32", 64: "GSN-HydroCel-65_1.0", 128: HYDROCEL_128, 256: "GSN-HydroCel-257"}
"""MNE's montage for each size of EGI net, from the smallest to the largest."""

# EGI's own equivalents of the 10-20 electrodes.
HYDROCEL_128_EQUIVALENTS = {
    "E22": "Fp1", "E9": "Fp2", "E33": "F7", "E24": "F3", "E11": "Fz", "E124": "F4", "E122": "F8",
    "E45": "T7", "E36": "C3", "E104": "C4", "E108": "T8", "E58": "P7", "E52": "P3", "E62": "Pz",
    "E92": "P4", "E96": "P8", "E70": "O1", "E83": "O2",
}  # fmt: skip
_HYDROCEL_256_EQUIVALENTS = {
    "E37": "Fp1", "E18": "Fp2", "E47": "F7", "E36": "F3", "E21": "Fz", "E224": "F4", "E2": "F8",
    "E69": "T7", "E59": "C3", "E183": "C4", "E202": "T8", "E96": "P7", "E87": "P3", "E101": "Pz",
    "E153": "P4", "E170": "P8", "E116": "O1", "E150": "O2",
}  # fmt: skip

TEN_TWENTY = (*HYDROCEL_128_EQUIVALENTS.values(), "Cz")
"""The 19 electrodes of the 10-20 system."""

_MODERN_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SAME_POSITION_RADIANS = np.deg2rad(10)  # about 16 mm on the scalp


@functools.cache
def builtin_montages() -> frozenset[str]:
    """Return the names of the montages that come with MNE."""
    return frozenset(mne.channels.get_builtin_montages())


@functools.cache
def template_positions(montage_name: str) -> dict[str, Array]:
    """Return the position of each electrode of one of MNE's montages, by MNE's label.

    A sphere is fitted to the electrodes. Each position is the unit vector, of shape (3,), from its centre to the
    electrode.
    """
    montage = mne.channels.make_standard_montage(montage_name)
    info = mne.create_info(montage.ch_names, sfreq=100.0, ch_types="eeg")  # any rate will do
    info.set_montage(montage, verbose="error")
    _, centre, _ = mne.bem.fit_sphere_to_headshape(info, dig_kinds=("eeg",), units="m", verbose="error")
    # The first three numbers of MNE's `loc` are the electrode's x, y and z.
    points = np.array([channel["loc"][:3] for channel in info["chs"]])  # (electrodes, 3)
    from_centre = points - centre
    unit_vectors = from_centre / np.linalg.norm(from_centre, axis=1, keepdims=True)
    return dict(zip(montage.ch_names, unit_vectors, strict=True))


@functools.cache
def standard_names() -> dict[str, str]:
    """Return the standard name for each 10-05 label in upper case. The old T3 to T6 lead to their modern names."""
    return {name.upper(): name for name in template_positions(STANDARD)} | _MODERN_NAMES


@functools.cache
def net_names(net: str) -> dict[str, str]:
    """Return the name that tinnibench uses for each label of a net. `net` is the name of MNE's montage.

    An electrode at a 10-20 position gets the 10-20 name: `E22` of EGI's net of 128 becomes `Fp1`. The other electrodes
    get a name that is unique to the net, `NET:LABEL`, such as `biosemi128:A5`. Only EGI's net of 128 keeps its plain
    labels for them, such as `E12`. If all labels of a montage are 10-05 names, they get their standard spelling.
    In EGI's nets of 32 and 64, only `Cz` gets a 10-20 name.
    """
    labels = list(template_positions(net))
    if all(label.upper() in standard_names() for label in labels):
        return {label: standard_names()[label.upper()] for label in labels}
    if net == HYDROCEL_128:
        return {label: HYDROCEL_128_EQUIVALENTS.get(label, label) for label in labels}
    unique_names = {label: "Cz" if label == "Cz" else f"{net}:{label}" for label in labels}
    if net == EGI_NETS[256]:
        return unique_names | _HYDROCEL_256_EQUIVALENTS
    is_other_egi_net = net.startswith("GSN")
    if is_other_egi_net:
        # We have no table of EGI's 10-20 equivalents for this net. Taking the nearest electrode on the template
        # instead could be up to 15 degrees off. So the net keeps its unique names, and its recordings can be
        # combined with other montages only by interpolation.
        return unique_names
    return _with_nearest_ten_twenty_names(unique_names, net)


def _with_nearest_ten_twenty_names(unique_names: dict[str, str], net: str) -> dict[str, str]:
    """Return a copy of `unique_names`, a net's name for each label, in which some electrodes have a 10-20 name instead.

    Each 10-20 name goes to the nearest electrode of the net, if that lies within 10 degrees and no electrode has the
    name yet.
    """
    standard_positions = template_positions(STANDARD)
    position_by_label = template_positions(net)
    labels = list(position_by_label)

    # The net's template can be tilted against the 10-05 template. Rotate it so that the electrode on top of the head,
    # BioSemi's A1, lies at Cz. A net without an A1 is not rotated.
    vertex = position_by_label.get("A1", standard_positions["Cz"])
    rotation = _rotation(start=vertex, end=standard_positions["Cz"])
    net_positions = np.array(list(position_by_label.values()))  # (electrodes, 3)
    rotated_positions = net_positions @ rotation.T

    name_by_label = dict(unique_names)
    for name in TEN_TWENTY:
        cosines = rotated_positions @ standard_positions[name]  # the nearest electrode has the largest cosine
        is_near_enough = cosines.max() > np.cos(_SAME_POSITION_RADIANS)
        if is_near_enough and name not in name_by_label.values():
            nearest_label = labels[int(cosines.argmax())]
            name_by_label[nearest_label] = name
    return name_by_label


def _rotation(start: Array, end: Array) -> Array:
    """Return the (3, 3) matrix that turns the direction `start` into `end`."""
    rotation, _ = Rotation.align_vectors([end], [start])
    return np.asarray(rotation.as_matrix())


@functools.cache
def _net_positions(net: str) -> dict[str, Array]:
    """Return the position of each electrode of a net, by our name for it."""
    return {name: template_positions(net)[label] for label, name in net_names(net).items()}


def _net_implied_by(name: str) -> str | None:
    """Return the net that an electrode's name belongs to: `biosemi128` for `biosemi128:A5`; None if it shows no net.

    A letter with a number, such as `E12`, implies EGI's net of 128, the only net that keeps its plain labels.
    """
    if ":" in name:
        return name.partition(":")[0]
    if name[1:].isdigit():
        return HYDROCEL_128
    return None


def position_of(name: str, net: str | None) -> Array:
    """Return an electrode's position, of shape (3,); NaN if it is unknown.

    The name is looked up on the given `net`, then in the 10-05 system, and then on the net that the name itself shows,
    as `biosemi128:A5` does.
    """
    if net and name in _net_positions(net):
        return _net_positions(net)[name]
    if name in template_positions(STANDARD):
        return template_positions(STANDARD)[name]
    implied_net = _net_implied_by(name)
    if implied_net in builtin_montages() and name in _net_positions(implied_net):
        return _net_positions(implied_net)[name]
    return np.full(3, np.nan)

"""Channel labels to standard names, and standard names to places on the head."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from scipy.spatial.transform import Rotation

from tinnibench._support.arrays import Array
from tinnibench.errors import UserError, listed, unknown

STANDARD = "colin27_1005"
HYDROCEL_128 = "GSN-HydroCel-129"
HEAD_RADIUS = 0.09  # metres

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EARS = {"A1", "A2", "M1", "M2"}
_REFERENCES = _EARS | {"REF", "LE", "RE", "AR", "AV", "AVG", "CAR", "CMS", "A1A2", "A12", "M1M2", "LM", "AA"}
_NET_LABEL = re.compile(r"[A-H]\d{1,2}|E\d{3}")
_PREFIXES = {"EEG", "POL", "RAW", "CH", "CHAN", "CHANNEL", "DATA"}
_UNITS = {unit.upper() for unit in ("V", "mV", "uV", "µV", "nV", "microvolt", "microvolts")}
_EGI_REFERENCE = {"VREF", "CZ", "VERTEXREFERENCE", "REF"}
_EGI_NETS = {32: "GSN-HydroCel-32", 64: "GSN-HydroCel-65_1.0", 128: HYDROCEL_128, 256: "GSN-HydroCel-257"}
_HYDROCEL_128_NAMES = {
    "E22": "Fp1", "E9": "Fp2", "E33": "F7", "E24": "F3", "E11": "Fz", "E124": "F4", "E122": "F8",
    "E45": "T7", "E36": "C3", "E104": "C4", "E108": "T8", "E58": "P7", "E52": "P3", "E62": "Pz",
    "E92": "P4", "E96": "P8", "E70": "O1", "E83": "O2",
}  # fmt: skip
_EGI_NAMES = {
    HYDROCEL_128: _HYDROCEL_128_NAMES,
    _EGI_NETS[256]: {
        "E37": "Fp1", "E18": "Fp2", "E47": "F7", "E36": "F3", "E21": "Fz", "E224": "F4", "E2": "F8",
        "E69": "T7", "E59": "C3", "E183": "C4", "E202": "T8", "E96": "P7", "E87": "P3", "E101": "Pz",
        "E153": "P4", "E170": "P8", "E116": "O1", "E150": "O2",
    },
}  # fmt: skip
_TEN_TWENTY = (*_HYDROCEL_128_NAMES.values(), "Cz")
_CAPS = {"ten_twenty": _TEN_TWENTY, "sixteen": tuple(n for n in _TEN_TWENTY if n not in ("Cz", "P3", "P4"))}
_SAME_PLACE = np.deg2rad(10)  # about 16 mm on the scalp


@dataclass(frozen=True)
class Naming:
    names: tuple[str | None, ...]
    """For each label its standard name, or None where it is not scalp EEG."""
    net: str | None = None


@functools.cache
def _places(montage_name: str) -> dict[str, Array]:
    """Unit vectors from the centre of the head: x to the right, y to the nose, z up."""
    montage = mne.channels.make_standard_montage(montage_name)
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage, verbose="error")
    centre = mne.bem.fit_sphere_to_headshape(info, dig_kinds=("eeg",), units="m", verbose="error")[1]
    points = np.array([channel["loc"][:3] for channel in info["chs"]]) - centre
    return dict(zip(montage.ch_names, points / np.linalg.norm(points, axis=1, keepdims=True), strict=True))


@functools.cache
def _standard_names() -> dict[str, str]:
    return {name.upper(): name for name in _places(STANDARD)} | _OLD_NAMES


@functools.cache
def net_names(net: str) -> dict[str, str]:
    """A net's labels to our names: the 10-20 name where there is one, else a name unique to the net."""
    places = _places(net)
    if all(label.upper() in _standard_names() for label in places):
        return {label: _standard_names()[label.upper()] for label in places}
    if net == HYDROCEL_128:
        return {label: _HYDROCEL_128_NAMES.get(label, label) for label in places}
    names = {label: "Cz" if label == "Cz" else f"{net}:{label}" for label in places}
    if net.startswith("GSN"):
        # The nearest electrode on a template is up to 15 degrees from EGI's own equivalents, so nets
        # without a table of them keep their own names and meet other montages by interpolation.
        return names | _EGI_NAMES.get(net, {})
    labels, points = list(places), np.array(list(places.values()))
    # The vertex electrode shows how this net's template is tilted against the 10-05 template.
    vertex = places.get("A1", _places(STANDARD)["Cz"])
    points = points @ _rotation(vertex, _places(STANDARD)["Cz"]).T
    for name in _TEN_TWENTY:
        closeness = points @ _places(STANDARD)[name]
        if closeness.max() > np.cos(_SAME_PLACE) and name not in names.values():
            names[labels[int(closeness.argmax())]] = name
    return names


def _rotation(start: Array, end: Array) -> Array:
    return np.asarray(Rotation.align_vectors([end], [start])[0].as_matrix())


def positions(channels: Sequence[str], net: str | None = None) -> Array:
    """(channels, 3) unit vectors; NaN for a channel whose place is unknown."""
    found = []
    for name in channels:
        home = name.partition(":")[0] if ":" in name else HYDROCEL_128 if name[1:].isdigit() else None
        place = _net_places(net).get(name) if net else None
        if place is None:
            place = _places(STANDARD).get(name)
        if place is None and home in _builtin_montages():
            place = _net_places(home).get(name)
        found.append(np.full(3, np.nan) if place is None else place)
    return np.array(found)


@functools.cache
def _builtin_montages() -> frozenset[str]:
    return frozenset(mne.channels.get_builtin_montages())


@functools.cache
def _net_places(net: str) -> dict[str, Array]:
    return {name: _places(net)[label] for label, name in net_names(net).items()}


def montage_names(montage: str) -> tuple[tuple[str, ...], str | None]:
    """The channels and the net of `ten_twenty`, `sixteen` or one of MNE's montages."""
    if montage in _CAPS:
        return _CAPS[montage], None
    if montage not in _builtin_montages():
        raise unknown("montage", montage, [*_CAPS, *_builtin_montages()])
    labels = mne.channels.make_standard_montage(montage).ch_names
    naming = recognise(labels if montage.startswith(("GSN", "biosemi")) else sorted(set(map(standard_name, labels))))
    return tuple(name for name in naming.names if name), naming.net


def make_info(channels: Sequence[str], sfreq: float, places: Array) -> mne.Info:
    """MNE's description of electrodes that sit on a spherical head."""
    if unplaced := [name for name, place in zip(channels, places, strict=True) if np.isnan(place).any()]:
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


def _is_electrode(word: str) -> bool:
    return word in _standard_names() or bool(_NET_LABEL.fullmatch(word))


def _are_one_electrode(first: str, second: str) -> bool:
    """Whether two words name the same place of the 10-05 system, as T3 and T7 do."""
    known = _standard_names()
    return first in known and known[first] == known.get(second)


def _split_plain(label: str) -> tuple[str, str]:
    """'EEG Fp1-REF.' to ('FP1', 'REF')."""
    text = re.sub(r"^(EEG|POL)[\s_:.-]*(?=[A-Z])", "", label.strip().upper())
    electrode, _, reference = re.sub(r"[\s.]", "", text).replace(":", "-").partition("-")
    if _are_one_electrode(electrode, reference):
        return electrode, ""
    return electrode, reference


def _split_decorated(label: str) -> tuple[str, str] | None:
    """The electrode and the reference of a label such as 'T3/T7', 'RAW_TP9', 'EEG.Fp1.REF' or 'Fp1 (uV)'.

    None unless every word is understood: 'Alpha_TP9' and 'CQ.AF3' name an electrode, but hold no EEG.
    """
    words = [word for word in re.findall(r"[^\W_]+", label.upper()) if word not in _PREFIXES | _UNITS]
    if not words or not _is_electrode(words[0]):
        return None
    electrode = words[0]
    reference = "".join(word for word in words[1:] if not _are_one_electrode(electrode, word))
    if reference and reference not in _REFERENCES | {"CZ"}:
        return None
    return electrode, reference


def _split(label: str) -> tuple[str, str]:
    """A label's electrode and reference, in upper case."""
    plain = _split_plain(label)
    if _is_electrode(plain[0]):
        return plain
    return _split_decorated(label) or plain


def _split_all(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Each label's electrode and reference. 'RAW_Fp1' gives way to a plain 'Fp1' in the same file."""
    known = _standard_names()
    plain_parts = [_split_plain(label) for label in labels]
    plain_names = {known.get(electrode, electrode) for electrode, _ in plain_parts}
    parts = []
    for label, plain in zip(labels, plain_parts, strict=True):
        electrode, reference = _split(label)
        is_taken = known.get(electrode, electrode) in plain_names
        parts.append(plain if is_taken else (electrode, reference))
    return parts


def standard_name(label: str) -> str:
    """The name under which a channel that a user asks for is known; the label itself if there is none."""
    electrode = _split(label)[0]
    return _standard_names().get(electrode) or _HYDROCEL_128_NAMES.get(electrode, label)


def recognise(labels: Sequence[str]) -> Naming:
    """Name the scalp EEG among a file's labels. Nets are recognised from the whole set."""
    parts = _split_all(labels)
    electrodes = [electrode for electrode, _ in parts]
    naming = _egi(electrodes) or _biosemi(electrodes) or _ten_twenty(labels, parts)
    seen: dict[str, str] = {}
    for label, name in zip(labels, naming.names, strict=True):
        if name in seen:
            raise UserError(
                f"the labels '{seen[name]}' and '{label}' both mean {name}. Leave one out with dataset.drop_channels."
            )
        if name:
            seen[name] = label
    return naming


def _egi(electrodes: list[str]) -> Naming | None:
    numbers = [int(match[1]) for e in electrodes if (match := re.fullmatch(r"E(\d+)", e))]
    if len(numbers) < 24:
        return None
    size = next((size for size in _EGI_NETS if max(numbers) <= size + 1), None)
    if size is None or len(numbers) < size * 0.7:
        raise UserError(
            f"{len(numbers)} labels up to E{max(numbers)} are too few to tell which EGI net this is. "
            "Name the electrodes with dataset.rename_channels."
        )
    names = net_names(_EGI_NETS[size])
    reference = _EGI_REFERENCE | {f"E{size + 1}"}
    known = {name.upper(): name for name in names.values()} | names
    return Naming(tuple("Cz" if e in reference else known.get(e) for e in electrodes), _EGI_NETS[size])


def _biosemi(electrodes: list[str]) -> Naming | None:
    banked = [e for e in electrodes if re.fullmatch(r"[A-H]\d{1,2}", e)]
    if sum(e not in _standard_names() for e in banked) < 12:
        return None
    last = max(e[0] for e in banked)
    if last in "AB":
        # BioSemi's caps of 32 and 64 are wired in the order of their 10-10 names.
        cap = list(_places("biosemi32" if last == "A" else "biosemi64"))
        wiring = {f"{'AB'[i // 32]}{i % 32 + 1}": name for i, name in enumerate(cap)}
        return Naming(tuple(wiring.get(e) for e in electrodes))
    net = {"D": "biosemi128", "E": "biosemi160", "H": "biosemi256"}.get(last)
    if net is None or len(banked) < len(_places(net)) * 0.7:
        raise UserError(
            f"{len(banked)} labels in banks A to {last} match no whole BioSemi cap. "
            "Name the electrodes with dataset.rename_channels."
        )
    return Naming(tuple(net_names(net).get(e) for e in electrodes), net)


def _ten_twenty(labels: Sequence[str], parts: list[tuple[str, str]]) -> Naming:
    known = _standard_names()
    scalp = [(label, *part) for label, part in zip(labels, parts, strict=True) if part[0] in known]
    scalp = [item for item in scalp if item[1] not in _EARS]
    against_scalp = {ref for _, _, ref in scalp if ref in known and ref not in _REFERENCES}
    if len(against_scalp) > 1:
        chain = [label for label, _, ref in scalp if ref in against_scalp]
        raise UserError(
            f"{listed(chain, 4)} are bipolar derivations, which can't be re-referenced or placed. "
            "Export the recording against one common reference."
        )
    return Naming(tuple(None if e in _EARS else known.get(e) for e, _ in parts))


def is_ten_twenty(label: str) -> bool:
    electrode = _split(label)[0]
    return electrode in _standard_names() and electrode not in _EARS


def names_electrode(label: str) -> bool:
    """Whether a label may be an electrode of the 10-05 system or of an EGI or BioSemi net."""
    return _is_electrode(_split(label)[0])

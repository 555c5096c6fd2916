"""Steps that need a head: ICA with ICLabel, GEDAI, and the REST reference. Data are (channels, samples)."""

import warnings

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import STANDARD
from tinnibench.datasets.simulator import head
from tinnibench.errors import UserError
from tinnibench.preprocessing import filters

_MOST_COMPONENTS = 30
_SURE = 0.8
_KEPT_LABELS = ("brain", "other")
_LEAST_SECONDS = 10


def _raw(data: Array, lengths: Array, info: mne.Info, step: str) -> mne.io.RawArray:
    """With the joins between stretches marked, so that windows across them are left out."""
    if data.shape[1] < _LEAST_SECONDS * info["sfreq"]:
        raise UserError(f"it is too short for preprocess.{step}, which needs {_LEAST_SECONDS} s.")
    raw = mne.io.RawArray(data.copy(), info.copy(), verbose="error")
    joins = (np.cumsum(lengths)[:-1] - 0.5) / info["sfreq"]
    return raw.set_annotations(mne.Annotations(joins, 0.0, "BAD_join"), verbose="error")


def ica(data: Array, lengths: Array, info: mne.Info) -> tuple[Array, str]:
    """Extended Infomax, fitted on a copy high-passed at 1 Hz as ICLabel expects; and a note of what went."""
    from mne_icalabel.config import ICLABEL_NUMERICAL_TO_STRING as LABELS
    from mne_icalabel.iclabel import iclabel_label_components

    steady = np.hstack(filters.by_stretch(data, lengths, lambda part: filters.fir(part, info["sfreq"], 1.0, None)))
    raw = _raw(steady, lengths, info, "ica").set_eeg_reference("average", verbose="error")
    spectrum = np.linalg.eigvalsh(np.cov(steady))
    rank = int((spectrum > spectrum[-1] * 1e-6).sum())
    model = mne.preprocessing.ICA(
        min(rank, _MOST_COMPONENTS), method="infomax", fit_params={"extended": True}, random_state=0, verbose="error"
    )
    with warnings.catch_warnings(action="ignore"), mne.utils.use_log_level("error"):
        model.fit(raw, decim=max(1, int(info["sfreq"] // 128)), reject_by_annotation=False)
        chances = iclabel_label_components(raw, model, inplace=False, backend="onnx")
        found = {i: LABELS[int(row.argmax())] for i, row in enumerate(chances) if row.max() >= _SURE}
        removed = {i: label for i, label in found.items() if label not in _KEPT_LABELS}
        cleaned = model.apply(_raw(data, lengths, info, "ica"), exclude=list(removed)).get_data()
    kinds = f" ({', '.join(sorted(set(removed.values())))})" if removed else ""
    return cleaned, f"ICA removed {len(removed)} of {model.n_components_} components{kinds}"


def gedai(data: Array, lengths: Array, info: mne.Info) -> Array:
    """Broadband GEDAI (Ros et al. 2025): fitted on the recording, applied to each stretch.

    Its own lead field knows the 10-05 names alone; other electrodes get that of a spherical head.
    """
    import gedai as library

    standard = set(mne.channels.make_standard_montage(STANDARD).ch_names)
    reference = "leadfield" if set(info.ch_names) <= standard else head.forward(info)
    with warnings.catch_warnings(action="ignore"), mne.utils.use_log_level("error"):
        model = library.Gedai(engine="numpy")
        raw = _raw(data, lengths, info, "gedai")
        model.fit_raw(
            raw, reject_by_annotation=True, reference_cov=reference, highpass_prefilter=None, n_jobs=1, verbose="error"
        )
        pieces = [mne.io.RawArray(own, info, verbose="error") for own in np.split(data, np.cumsum(lengths)[:-1], 1)]
        return np.hstack([model.transform_raw(piece, n_jobs=1, verbose="error").get_data() for piece in pieces])


def rest_reference(data: Array, info: mne.Info) -> Array:
    """Yao's (2001) reference at infinity, through MNE, on a spherical head."""
    raw = mne.io.RawArray(data, info, verbose="error")
    return np.asarray(raw.set_eeg_reference("REST", forward=head.forward(info), verbose="error").get_data())

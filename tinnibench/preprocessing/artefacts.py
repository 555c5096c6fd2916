"""The cleaning steps that need the electrodes' positions: ICA with ICLabel, GEDAI, and the REST reference.

`data` is (channels, samples) in volts: unbroken stretches end to end, which have `lengths` samples.
"""

import warnings
from functools import partial

import mne
import numpy as np

from tinnibench._support.arrays import Array
from tinnibench.datasets.channels import STANDARD
from tinnibench.datasets.simulator import head
from tinnibench.errors import UserError
from tinnibench.preprocessing import filters

_LEAST_SECONDS = 10
_MOST_COMPONENTS = 30
_RANK_TOLERANCE = 1e-6  # a share of the covariance's largest eigenvalue
_ICA_SEED = 0
_ICA_HIGHPASS_HZ = 1.0  # as ICLabel expects
_ICA_LEAST_SFREQ = 128  # the fit skips samples, down to this rate in Hz
_LEAST_PROBABILITY = 0.8  # of a label, for its component to be removed
_KEPT_LABELS = ("brain", "other")
_BUILT_IN_LEAD_FIELD = "leadfield"  # GEDAI's name for its own


def _as_raw(data: Array, lengths: Array, info: mne.Info, setting: str) -> mne.io.RawArray:
    """Return a copy of the data as an MNE `Raw`, with a `BAD_join` annotation wherever two stretches meet.

    A step that rejects by annotation then leaves out the windows that span two stretches. Raises a `UserError` if the
    data are too short. `setting` names the step in that message, such as `ica`.
    """
    if data.shape[1] < _LEAST_SECONDS * info["sfreq"]:
        raise UserError(f"it is too short for preprocess.{setting}, which needs {_LEAST_SECONDS} s.")
    raw = mne.io.RawArray(data.copy(), info.copy(), verbose="error")
    # Each annotation lies halfway between the last sample of one stretch and the first sample of the next.
    join_seconds = (np.cumsum(lengths)[:-1] - 0.5) / info["sfreq"]
    return raw.set_annotations(mne.Annotations(join_seconds, 0.0, "BAD_join"), verbose="error")


def ica(data: Array, lengths: Array, info: mne.Info) -> tuple[Array, str]:
    """Remove the independent components that ICLabel classifies as artefacts.

    The components are fitted with extended Infomax on a high-passed copy, and are removed from the original data.
    Returns the cleaned data, and a note such as "ICA removed 2 of 30 components (eye blink)".
    """
    sfreq = info["sfreq"]
    high_pass = partial(filters.fir, sfreq=sfreq, low=_ICA_HIGHPASS_HZ, high=None)
    high_passed = filters.by_stretch(data, lengths, step=high_pass)
    fitting_raw = _as_raw(high_passed, lengths, info, setting="ica").set_eeg_reference("average", verbose="error")
    model = mne.preprocessing.ICA(
        n_components=min(_rank(high_passed), _MOST_COMPONENTS),
        method="infomax",
        fit_params={"extended": True},
        random_state=_ICA_SEED,
        verbose="error",
    )
    with warnings.catch_warnings(action="ignore"), mne.utils.use_log_level("error"):
        sample_step = max(1, int(sfreq // _ICA_LEAST_SFREQ))
        # The fit treats each sample by itself, so the joins between stretches do no harm and need not be left out.
        model.fit(fitting_raw, decim=sample_step, reject_by_annotation=False)
        label_by_component = _artefact_labels(fitting_raw, model)
        removed_components = list(label_by_component)
        original_raw = _as_raw(data, lengths, info, setting="ica")
        cleaned = model.apply(original_raw, exclude=removed_components).get_data()

    note = f"ICA removed {len(removed_components)} of {model.n_components_} components"
    if removed_components:
        distinct_labels = sorted(set(label_by_component.values()))
        note += f" ({', '.join(distinct_labels)})"
    return cleaned, note


def _rank(data: Array) -> int:
    """Count the independent channels. Referencing and interpolation make them fewer than the channels."""
    eigenvalues = np.linalg.eigvalsh(np.cov(data))
    return int((eigenvalues > eigenvalues[-1] * _RANK_TOLERANCE).sum())


def _artefact_labels(raw: mne.io.RawArray, model: "mne.preprocessing.ICA") -> dict[int, str]:
    """Return ICLabel's label, such as `eye blink`, by the index of each component that is very likely an artefact."""
    from mne_icalabel.config import ICLABEL_NUMERICAL_TO_STRING
    from mne_icalabel.iclabel import iclabel_label_components

    probabilities_by_component = iclabel_label_components(raw, model, inplace=False, backend="onnx")
    labels = {}
    for component, probabilities in enumerate(probabilities_by_component):  # a probability for each possible label
        label = ICLABEL_NUMERICAL_TO_STRING[int(probabilities.argmax())]
        if probabilities.max() >= _LEAST_PROBABILITY and label not in _KEPT_LABELS:
            labels[component] = label
    return labels


def gedai(data: Array, lengths: Array, info: mne.Info) -> Array:
    """Remove artefacts with broadband GEDAI (Ros et al. 2025), fitted on the whole recording and applied to each stretch.

    GEDAI needs a lead field, a model of how sources in the brain reach the electrodes. Its built-in lead field has only
    the electrodes of the 10-05 system. If any channel has another name, the lead field of a spherical head is used.
    """
    from gedai import Gedai

    standard_names = set(mne.channels.make_standard_montage(STANDARD).ch_names)
    has_only_standard_channels = set(info.ch_names) <= standard_names
    lead_field = _BUILT_IN_LEAD_FIELD if has_only_standard_channels else head.forward(info)
    with warnings.catch_warnings(action="ignore"), mne.utils.use_log_level("error"):
        model = Gedai(engine="numpy")
        raw = _as_raw(data, lengths, info, setting="gedai")
        # The fit leaves out windows that span a join, and adds no filter of its own to those of the preprocessing.
        model.fit_raw(
            raw, reject_by_annotation=True, reference_cov=lead_field, highpass_prefilter=None, n_jobs=1, verbose="error"
        )
        cleaned_stretches = []
        for stretch in filters.split_stretches(data, lengths):
            raw_stretch = mne.io.RawArray(stretch, info, verbose="error")
            cleaned_stretches.append(model.transform_raw(raw_stretch, n_jobs=1, verbose="error").get_data())
    return np.hstack(cleaned_stretches)


def rest_reference(data: Array, info: mne.Info) -> Array:
    """Re-reference to Yao's (2001) reference at infinity (REST), through MNE, on a spherical head."""
    raw = mne.io.RawArray(data, info, verbose="error")
    return np.asarray(raw.set_eeg_reference("REST", forward=head.forward(info), verbose="error").get_data())

"""Show how much of each dataset's signals the maps or components of another dataset explain (Balaji et al. 2026).

It serves the families whose fits have microstate `maps` or principal `components`, each (patterns, channels).
"""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import dots, panels
from tinnibench.features.block import FeatureBlock, GroupFit
from tinnibench.features.group_contract import GroupOutput, Subjects
from tinnibench.features.koopman.reductions import covariance
from tinnibench.features.microstates.kmeans import explained_variance, gfp_peaks
from tinnibench.features.microstates.maps import carry
from tinnibench.preprocessing.epochs import Epochs, EpochShape


def analyse(subjects: Subjects, output: GroupOutput, block: FeatureBlock) -> None:
    """Fit on each dataset, and add the share of everyone's variance that each fit explains. It needs two datasets."""
    datasets = list(dict.fromkeys(subjects.datasets.tolist()))
    if len(datasets) < 2:
        return
    fits = [block.fit_on(subjects.recordings_of(subjects.datasets == dataset)) for dataset in datasets]
    kind = "maps" if "maps" in fits[0].arrays else "components"
    explained_by = _explained_by_maps if kind == "maps" else _explained_by_components
    patterns_by_montage: dict[tuple[str, ...], list[Array]] = {}  # to interpolate only once for each montage

    def explained_shares(_: int, epochs: Epochs) -> Array:
        if epochs.channels not in patterns_by_montage:
            patterns_by_montage[epochs.channels] = [_on_montage(fit, kind, epochs) for fit in fits]
        return explained_by(epochs.data, patterns_by_montage[epochs.channels])

    shares = subjects.measure(block.band, "Explained variance", explained_shares)  # (subjects, fits)
    rows = []
    for (fit_index, fitted_on), signals_of in product(enumerate(datasets), datasets):
        mean_share = shares[subjects.datasets == signals_of, fit_index].mean()
        rows.append({"fitted_on": fitted_on, "signals_of": signals_of, "explained": mean_share})
    name = f"explained_by_{kind}_{block.band.name}"
    output.add_table(name, pd.DataFrame(rows))
    output.add_figure(name, partial(_draw_shares, subjects, datasets, shares))


def _on_montage(fit: GroupFit, kind: str, shape: EpochShape) -> Array:
    """Return a fit's maps or components on the channels of `shape`."""
    if fit.shape.channels == shape.channels:
        return fit.arrays[kind]
    return carry(fit.arrays[kind], fit.shape.places, shape.places)


def _explained_by_maps(data: Array, maps_by_fit: Sequence[Array]) -> Array:
    """Return for each fit the share of the variance at the peaks of the global field power that its maps explain."""
    peaks = gfp_peaks(data)
    return np.array([explained_variance(peaks, maps) for maps in maps_by_fit])


def _explained_by_components(data: Array, components_by_fit: Sequence[Array]) -> Array:
    """Return for each fit the share of the variance that lies in the space of its components."""
    unit_covariance = covariance(data)
    bases = [np.linalg.qr(components.T).Q for components in components_by_fit]  # interpolated ones are not orthogonal
    return np.array([np.trace(basis.T @ unit_covariance @ basis) for basis in bases])


def _draw_shares(subjects: Subjects, datasets: list[str], shares: Array) -> Figure:
    """Draw (subjects, fits) shares by the subjects' dataset. There is one fit for each of `datasets`."""
    figure, [[axes]] = panels(size=(max(3.6, 1.6 * len(datasets)), 3.2))
    for place, signals_of in enumerate(datasets):
        rows = subjects.datasets == signals_of
        by_fit = {f"fitted on {name}": shares[rows, fit_index] for fit_index, name in enumerate(datasets)}
        dots(axes, by_fit, place, width=0.8, label=place == 0)
    axes.set_xticks(range(len(datasets)), datasets)
    axes.set(xlabel="Signals of", ylabel="Explained variance (share)")
    figure.legend(loc="outside upper center")
    return figure

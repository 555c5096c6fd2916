"""Group tables and figures of Koopman eigenvalues, after Balaji et al. (2026). Each subject weighs the same."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import GREY, Drawing, colour, line_style, marker, panels, topographies
from tinnibench.features.block import FeatureBlock
from tinnibench.features.group_contract import GroupOutput, Subjects
from tinnibench.features.koopman.features import KoopmanModes
from tinnibench.features.koopman.measures import hertz, reliability
from tinnibench.preprocessing.epochs import Epochs
from tinnibench.statistics.consistency import consistency

_BINS = 100
_DENSITY_RANGE = 300  # the ratio of the highest density in the complex plane to the lowest that is drawn
_MOST_UNROTATED_NAMES = 6


class _Histograms(NamedTuple):
    """Where each subject's eigenvalues lie, by magnitude and frequency."""

    shares: Array
    """(subjects, decompositions, magnitude bins, frequency bins): the share of the modes in each bin."""
    magnitude_edges: Array
    hertz_edges: Array


def analyse(subjects: Subjects, output: GroupOutput, block: FeatureBlock, features: KoopmanModes) -> None:
    """Add one band's eigenvalues and components; and the consistency ratios, if several datasets have every class."""
    band = block.band.name
    note = subjects.site_pooling_note
    histograms = _measure_histograms(subjects, block, features)
    output.add_figure(f"eigenvalues_{band}", partial(_draw_complex_plane, subjects, histograms), note)
    output.add_figure(f"spectra_{band}", partial(_draw_distributions, subjects, histograms, features), note)
    output.add_figure(f"components_{band}", _components_drawing(subjects, block, features))

    datasets = _dataset_names(subjects)
    cells = product(datasets, subjects.classes)
    if len(datasets) > 1 and all(_rows_of(subjects, dataset, name).any() for dataset, name in cells):
        _, component_names = features.weights(block.fit_of_recording(0), block.shape)
        table = _consistency_table(subjects, histograms, features.decomposition_names(component_names))
        output.add_table(f"consistency_{band}", table)
        output.add_figure(f"consistency_{band}", partial(_draw_consistency, table), note)


def _dataset_names(subjects: Subjects) -> list[str]:
    return list(dict.fromkeys(subjects.datasets))


def _rows_of(subjects: Subjects, dataset: str, class_name: str) -> Array:
    """Return the mask of the subjects of one class in one dataset."""
    return np.asarray((subjects.datasets == dataset) & (subjects.labels == class_name))


def _measure_histograms(subjects: Subjects, block: FeatureBlock, features: KoopmanModes) -> _Histograms:
    """Count each subject's eigenvalues within `tolerance` of the unit circle."""
    magnitude_edges = np.linspace(1 - features.tolerance, 1 + features.tolerance, _BINS + 1)
    hertz_edges = np.linspace(0, block.shape.sfreq / 2, _BINS + 1)

    def shares_of_recording(index: int, epochs: Epochs) -> Array:
        all_eigenvalues, _ = features.eigenvalues(epochs, block.fit_of_recording(index))
        shares = []
        for eigenvalues in all_eigenvalues.swapaxes(0, 1):  # of one decomposition
            magnitudes = np.abs(eigenvalues).ravel()
            frequencies = hertz(eigenvalues, epochs.sfreq).ravel()
            counts, _, _ = np.histogram2d(magnitudes, frequencies, (magnitude_edges, hertz_edges))
            shares.append(counts / max(counts.sum(), 1))
        return np.array(shares, np.float32)

    return _Histograms(subjects.measure(block.band, "Eigenvalues", shares_of_recording), magnitude_edges, hertz_edges)


def _draw_complex_plane(subjects: Subjects, histograms: _Histograms) -> Figure:
    """Draw the density of the eigenvalues for each dataset and class. The lower half would mirror the upper."""
    shares = histograms.shares.mean(axis=1)  # of all decompositions together
    angles = histograms.hertz_edges / histograms.hertz_edges[-1] * np.pi
    real_parts = np.outer(histograms.magnitude_edges, np.cos(angles))
    imaginary_parts = np.outer(histograms.magnitude_edges, np.sin(angles))
    highest_density = shares.mean(axis=0).max()
    scale = LogNorm(highest_density / _DENSITY_RANGE, highest_density)

    datasets = _dataset_names(subjects)
    figure, grid = panels(len(datasets), len(subjects.classes), (3.6, 1.95), sharex=True, sharey=True)
    for axes, (dataset, name) in zip(grid.flat, product(datasets, subjects.classes), strict=True):
        rows = _rows_of(subjects, dataset, name)
        if rows.any():
            density = np.ma.masked_less(shares[rows].mean(axis=0), scale.vmin or 0)
            mesh = axes.pcolormesh(real_parts, imaginary_parts, density, norm=scale, rasterized=True)
        axes.plot(np.cos(angles), np.sin(angles), ":", color=GREY, linewidth=0.8)  # the unit circle
        axes.set(title=f"{name}, {dataset}", xlabel="Real part", ylabel="Imaginary part", aspect=1)
    colour_bar = figure.colorbar(mesh, ax=grid, shrink=0.8, label="Share of modes", format="%g")
    colour_bar.minorticks_off()
    return figure


def _draw_distributions(subjects: Subjects, histograms: _Histograms, features: KoopmanModes) -> Figure:
    """Draw for each dataset the density of the magnitudes, and that of the frequencies weighted by reliability."""
    shares = histograms.shares.mean(axis=1)  # of all decompositions together
    magnitude_edges = histograms.magnitude_edges
    hertz_edges = histograms.hertz_edges
    magnitude_step = magnitude_edges[1] - magnitude_edges[0]
    hertz_step = hertz_edges[1] - hertz_edges[0]
    magnitude_centres = (magnitude_edges[1:] + magnitude_edges[:-1]) / 2
    reliabilities = reliability(magnitude_centres, features.sigma, features.tolerance)
    weighted_spectra = np.einsum("smf,m->sf", shares, reliabilities) / hertz_step  # (subjects, frequency bins)

    datasets = _dataset_names(subjects)
    figure, grid = panels(len(datasets), 2, (3.8, 2.5), sharex="col")
    for (left, right), dataset in zip(grid, datasets, strict=True):
        for index, name in enumerate(subjects.classes):
            rows = _rows_of(subjects, dataset, name)
            if rows.any():
                style = {"color": colour(index), "linestyle": line_style(index), "label": name}
                left.stairs(shares[rows].sum(axis=2).mean(axis=0) / magnitude_step, magnitude_edges, **style)
                right.stairs(weighted_spectra[rows].mean(axis=0), hertz_edges, **style)
        left.set(title=dataset, xlabel="Magnitude |λ|", ylabel="Density")
        right.set(title=dataset, xlabel="Frequency (Hz)", ylabel="Reliability-weighted\nmodes (share / Hz)")
    grid[0, 0].legend()
    return figure


def _components_drawing(subjects: Subjects, block: FeatureBlock, features: KoopmanModes) -> Drawing:
    """Fit the reduction on each dataset, and return a drawing of its weights as topographies."""
    weights_by_dataset = {}
    for dataset in _dataset_names(subjects):
        recordings = subjects.recordings_of(subjects.datasets == dataset)
        shape = block.items[recordings[0]].shape(block.band)
        fit = {} if features.scope is None else block.fit_on(recordings).arrays
        weights, component_names = features.weights(fit, shape)
        weights_by_dataset[dataset] = (weights, shape.places)
    return partial(topographies, weights_by_dataset, component_names)


def _consistency_table(subjects: Subjects, histograms: _Histograms, names: Sequence[str]) -> pd.DataFrame:
    """Return the consistency ratio of the magnitudes and of the phases, for each decomposition and for their mean."""
    marginals = {"magnitude": histograms.shares.sum(axis=3), "phase": histograms.shares.sum(axis=2)}
    rows = []
    for quantity, shares in marginals.items():
        ratios_by_decomposition = [
            consistency(of_decomposition, subjects.datasets, subjects.labels, subjects.seed)
            for of_decomposition in shares.swapaxes(0, 1)
        ]
        for name, ratios in zip(names, ratios_by_decomposition, strict=True):
            rows.append(_consistency_row(quantity, name, ratios))
        rows.append(_consistency_row(quantity, "mean", np.mean(ratios_by_decomposition, axis=0)))
    return pd.DataFrame(rows)


def _consistency_row(quantity: str, component: str, ratios: Array) -> dict[str, Any]:
    """Return a ratio with its 95% interval, widened to include it. `ratios` is what `consistency` returns."""
    observed = ratios[0]
    low, high = np.quantile(ratios[1:], [0.025, 0.975])
    return {
        "quantity": quantity,
        "component": component,
        "ratio": observed,
        "ci_low": min(low, observed),
        "ci_high": max(high, observed),
    }


def _draw_consistency(table: pd.DataFrame) -> Figure:
    """Draw the table of `_consistency_table`, with magnitude and phase side by side."""
    figure, [[axes]] = panels(size=(max(4, 0.7 * table["component"].nunique()), 3))
    for index, (quantity, rows) in enumerate(table.groupby("quantity", sort=False)):
        places = np.arange(len(rows)) + 0.24 * index - 0.12
        axes.vlines(places, rows["ci_low"], rows["ci_high"], color=colour(index))
        axes.plot(places, rows["ratio"], marker(index), color=colour(index), label=quantity)
        axes.set_xticks(range(len(rows)), rows["component"], rotation=30 if len(rows) > _MOST_UNROTATED_NAMES else 0)
    axes.axhline(1, linestyle=":", color=GREY)
    axes.set(
        xlabel="Component",
        ylabel="ρ with its 95% interval",
        title="Below 1, classes differ more than datasets",
        ylim=(0, None),
    )
    figure.legend(loc="outside upper center", ncols=2)
    return figure

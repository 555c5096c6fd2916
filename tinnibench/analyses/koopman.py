"""Balaji's views of Koopman eigenvalues. Each subject's modes weigh the same."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import GREY, colour, panels, topographies
from tinnibench.analyses.sample import Results, Sample
from tinnibench.features.block import Block
from tinnibench.features.koopman.features import KoopmanModes
from tinnibench.features.koopman.measures import hertz, reliability
from tinnibench.preprocessing.epochs import Epochs
from tinnibench.statistics.consistency import consistency

_BINS = 100


def _cells(sample: Sample) -> list[list[tuple[str, str, Array]]]:
    homes = dict.fromkeys(sample.datasets)
    return [
        [(home, name, (sample.datasets == home) & (sample.labels == name)) for name in sample.classes] for home in homes
    ]


def _plane(sample: Sample, sizes: Array, speeds: Array, counts: Array) -> Figure:
    """`counts` is (subjects, magnitudes, frequencies). The lower half mirrors the upper."""
    cells, angles = _cells(sample), speeds / speeds[-1] * np.pi
    figure, axes = panels(len(cells), len(sample.classes), (3.6, 1.95), sharex=True, sharey=True)
    scale = LogNorm(counts.mean(axis=0).max() / 300, counts.mean(axis=0).max())
    for own, (home, name, rows) in zip(axes.flat, (cell for line in cells for cell in line), strict=True):
        if rows.any():
            density = np.ma.masked_less(counts[rows].mean(axis=0), scale.vmin or 0)
            mesh = own.pcolormesh(
                np.outer(sizes, np.cos(angles)), np.outer(sizes, np.sin(angles)), density, norm=scale, rasterized=True
            )
        own.plot(np.cos(angles), np.sin(angles), ":", color=GREY, linewidth=0.8)
        own.set(title=f"{name}, {home}", xlabel="Real part", ylabel="Imaginary part", aspect=1)
    bar = figure.colorbar(mesh, ax=axes, shrink=0.8, label="Share of modes", format="%g")
    bar.minorticks_off()
    return figure


def _distributions(sample: Sample, sizes: Array, speeds: Array, counts: Array, trust: Array) -> Figure:
    cells = _cells(sample)
    figure, axes = panels(len(cells), 2, (3.8, 2.5), sharex="col")
    weighted = np.einsum("smf,m->sf", counts, trust) / (speeds[1] - speeds[0])
    for (left, right), line in zip(axes, cells, strict=True):
        for index, (home, name, rows) in enumerate(line):
            if rows.any():
                style = {"color": colour(index), "linestyle": ("-", "--", "-.", ":")[index % 4], "label": name}
                left.stairs(counts[rows].sum(axis=2).mean(axis=0) / (sizes[1] - sizes[0]), sizes, **style)
                right.stairs(weighted[rows].mean(axis=0), speeds, **style)
            left.set(title=home, xlabel="Magnitude |λ|", ylabel="Density")
            right.set(title=home, xlabel="Frequency (Hz)", ylabel="Reliability-weighted\nmodes (share / Hz)")
    axes[0, 0].legend()
    return figure


def _ratios(table: pd.DataFrame) -> Figure:
    figure, [[axes]] = panels(size=(max(4, 0.7 * table["component"].nunique()), 3))
    for index, (name, own) in enumerate(table.groupby("quantity", sort=False)):
        places = np.arange(len(own)) + 0.24 * index - 0.12
        axes.vlines(places, own["ci_low"], own["ci_high"], color=colour(index))
        axes.plot(places, own["ratio"], "os"[index], color=colour(index), label=name)
        axes.set_xticks(range(len(own)), own["component"], rotation=30 * (len(own) > 6))
    axes.axhline(1, linestyle=":", color=GREY)
    axes.set(
        xlabel="Component",
        ylabel="ρ with its 95% interval",
        title="Below 1, classes differ more than datasets",
        ylim=(0, None),
    )
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def _consistency(sample: Sample, counts: Array, names: list[str]) -> pd.DataFrame:
    rows = []
    for quantity, other in (("magnitude", 3), ("phase", 2)):
        each = [
            consistency(own, sample.datasets, sample.labels, sample.plan.config.seed)
            for own in counts.sum(axis=other).swapaxes(0, 1)
        ]
        for name, own in zip([*names, "mean"], [*each, np.mean(each, axis=0)], strict=True):
            low, high = np.quantile(own[1:], [0.025, 0.975])
            rows.append(
                {
                    "quantity": quantity,
                    "component": name,
                    "ratio": own[0],
                    "ci_low": min(low, own[0]),
                    "ci_high": max(high, own[0]),
                }
            )
    return pd.DataFrame(rows)


def analyse(sample: Sample, results: Results, block: Block, features: KoopmanModes) -> None:
    sizes = np.linspace(1 - features.tolerance, 1 + features.tolerance, _BINS + 1)
    speeds, band, names = np.linspace(0, block.shape.sfreq / 2, _BINS + 1), block.band.name, list[str]()

    def histograms(index: int, epochs: Epochs) -> Array:
        found, names[:] = features.eigenvalues(epochs, block.fit_of_recording(index))
        counts = [
            np.histogram2d(np.abs(own).ravel(), hertz(own, epochs.sfreq).ravel(), (sizes, speeds))[0]
            for own in found.swapaxes(0, 1)
        ]
        return np.array([own / max(own.sum(), 1) for own in counts], np.float32)

    counts = sample.measure(block.band, "Eigenvalues", histograms)
    trust, together = reliability((sizes[1:] + sizes[:-1]) / 2, features.sigma, features.tolerance), counts.mean(axis=1)
    note = sample.site_pooling_note
    results.add_figure(f"eigenvalues_{band}", partial(_plane, sample, sizes, speeds, together), note)
    results.add_figure(f"spectra_{band}", partial(_distributions, sample, sizes, speeds, together, trust), note)
    maps = {}
    for home in dict.fromkeys(sample.datasets):
        first = sample.members[int(np.flatnonzero(sample.datasets == home)[0])][0]
        shape = sample.items[first].shape(block.band)
        fit = sample.fit_on(block, sample.datasets == home)[1] if features.scope else {}
        weights, components = features.weights(fit, shape)
        maps[home] = (weights, shape.places)
    results.figures[f"components_{band}"] = partial(topographies, maps, components)
    if len(maps) > 1 and all(rows.any() for line in _cells(sample) for _, _, rows in line):
        results.tables[f"consistency_{band}"] = table = _consistency(sample, counts, names)
        results.add_figure(f"consistency_{band}", partial(_ratios, table), note)

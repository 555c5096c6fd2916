"""How much of each dataset's signals another dataset's maps or components explain (Balaji et al. 2026)."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import dots, panels
from tinnibench.analyses.sample import Results, Sample
from tinnibench.features.block import Block
from tinnibench.features.koopman.reductions import covariance
from tinnibench.features.microstates.kmeans import explained_variance, gfp_peaks
from tinnibench.features.microstates.maps import carry
from tinnibench.preprocessing.epochs import Epochs


def _figure(sample: Sample, homes: list[str], shares: Array) -> Figure:
    figure, [[axes]] = panels(size=(max(3.6, 1.6 * len(homes)), 3.2))
    for place, home in enumerate(homes):
        groups = {f"fitted on {name}": shares[sample.datasets == home, i] for i, name in enumerate(homes)}
        dots(axes, groups, place, 0.8, label=not place)
    axes.set_xticks(range(len(homes)), homes)
    axes.set(xlabel="Signals of", ylabel="Explained variance (share)")
    figure.legend(loc="outside upper center")
    return figure


def analyse(sample: Sample, results: Results, block: Block) -> None:
    homes = list(dict.fromkeys(sample.datasets.tolist()))
    fits = [sample.fit_on(block, sample.datasets == home)[1:] for home in homes]
    kind, carried = "maps" if "maps" in fits[0][0] else "components", dict[tuple[str, ...], list[Array]]()

    def explained(_: int, epochs: Epochs) -> Array:
        if epochs.channels not in carried:
            carried[epochs.channels] = [
                f[kind] if s.channels == epochs.channels else carry(f[kind], s.places, epochs.places) for f, s in fits
            ]
        if kind == "maps":
            return np.array([explained_variance(gfp_peaks(epochs.data), own) for own in carried[epochs.channels]])
        bases, spread = [np.linalg.qr(own.T)[0] for own in carried[epochs.channels]], covariance(epochs.data)
        return np.array([np.trace(basis.T @ spread @ basis) for basis in bases])

    shares, name = sample.measure(block.band, "Explained variance", explained), f"explained_by_{kind}_{block.band.name}"
    results.tables[name] = pd.DataFrame(
        {"fitted_on": fitted, "signals_of": home, "explained": shares[sample.datasets == home, i].mean()}
        for i, fitted in enumerate(homes)
        for home in homes
    )
    results.figures[name] = partial(_figure, sample, homes, shares)

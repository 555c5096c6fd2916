"""Li's and Mohagheghian's views of connectivity: matrices, differing edges, spectra, graphs, clusters."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import fcluster, linkage

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import MARKERS, colour, dots, matrix, panels
from tinnibench.analyses.blocking import is_blocked
from tinnibench.analyses.sample import Results, Sample, prefix
from tinnibench.features.block import Block
from tinnibench.features.connectivity.phase import across_trials
from tinnibench.preprocessing.epochs import Epochs
from tinnibench.preprocessing.settings import Band

_TITLES = {
    "pcc": "Pearson's r",
    "plv": "PLV",
    "pli": "PLI",
    "wpli": "wPLI",
    "transfer_entropy": "Transfer entropy (bits)",
}
_CLUSTERS = 4


def _square(values: pd.Series, start: str, channels: Sequence[str]) -> Array:
    """(channels, channels) from the columns of pairs; rows are the sources of directed ones."""

    def of(a: str, b: str) -> float:
        return next(
            (float(values[n]) for n in (f"{start}{a}>{b}", f"{start}{a}-{b}", f"{start}{b}-{a}") if n in values), np.nan
        )

    return np.array([[of(a, b) for b in channels] for a in channels])


def _direction(sample: Sample, tests: pd.DataFrame, name: str) -> pd.Series:
    """1 where the class `name` is higher than the reference class, and -1 where it is lower."""
    reference = sample.classes[0]
    if not is_blocked(tests):
        return pd.Series(np.sign(tests[f"mean_{name}"] - tests[f"mean_{reference}"]))
    signed_test = {"anova": "t", "kruskal": "ranksum"}.get(tests["test"].iloc[0])
    if signed_test:  # its effect has no sign
        values, names = sample.frame.to_numpy(), tuple(sample.frame)
        tests = sample.blocking.compare(values, sample.labels, (reference, name), names, signed_test)
    return pd.Series(-np.sign(tests["effect"].fillna(0)))


def _matrices(sample: Sample, family: str, start: str, channels: Sequence[str], means: dict[str, Array]) -> Figure:
    figure, axes = panels(2, len(means), (3.4, 3.1))
    top = np.nanmax(np.abs(list(means.values())))
    scale = (
        {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
        if family == "pcc"
        else {"vmin": np.nanmin(list(means.values())), "vmax": top}
    )
    for own, (name, values) in zip(axes[0], means.items(), strict=True):
        image = matrix(own, values, channels, **scale)
        own.set_title(name)
    figure.colorbar(image, ax=axes[0], shrink=0.85, label=_TITLES[family])
    shades = ListedColormap([colour(0), "#a6cee3", "#f2f2f2", "#f5c6a0", colour(1)])
    for own, (name, tests) in zip(axes[1, 1:], sample.contrasts.items(), strict=True):
        direction = _direction(sample, tests, name)
        marks = (direction * ((tests["p"] < 0.05).astype(int) + (tests["q"] < 0.05))).set_axis(tests["feature"])
        image = matrix(own, _square(marks, start, channels), channels, cmap=shades, vmin=-2.5, vmax=2.5)
        own.set_title(f"{name} against {sample.classes[0]}")
    axes[1, 0].set_axis_off()
    bar = figure.colorbar(image, cax=axes[1, 0].inset_axes((0.25, 0.1, 0.06, 0.8)), ticks=range(-2, 3))
    bar.set_ticklabels(
        ["lower, q < 0.05", "lower, p < 0.05 only", "no difference found", "higher, p < 0.05 only", "higher, q < 0.05"]
    )
    for own in (*axes[0], *axes[1, 1:]):
        own.set(
            xlabel="To channel" if family == "transfer_entropy" else "Channel",
            ylabel="From channel" if family == "transfer_entropy" else "Channel",
        )
    return figure


def _scaled(values: Array) -> tuple[Array, Array]:
    """Classical MDS of the distances between channels' rows, and their clusters under Ward's linkage."""
    rows = np.nan_to_num((values + values.T) / 2, nan=np.nanmax(values))
    left, sizes, _ = np.linalg.svd(rows - rows.mean(axis=0))
    return left[:, :2] * sizes[:2], fcluster(linkage(rows, "ward"), min(_CLUSTERS, len(rows)), "maxclust")


def _clusters(table: pd.DataFrame) -> Figure:
    figure, [row] = panels(1, table["class"].nunique(), (3.3, 3.2))
    for axes, (name, own) in zip(row, table.groupby("class", sort=False), strict=True):
        for cluster, points in own.groupby("cluster"):
            axes.scatter(
                points["x"],
                points["y"],
                26,
                color=colour(cluster - 1),
                marker=MARKERS[cluster - 1],
                label=f"cluster {cluster}",
            )
        for point in own.itertuples():
            axes.annotate(point.channel, (point.x, point.y), (3, 3), textcoords="offset points", size=6.5)
        axes.set(title=name, xlabel="MDS axis 1 (arbitrary units)", ylabel="MDS axis 2 (arbitrary units)")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=_CLUSTERS)
    return figure


def pairs(sample: Sample, results: Results, block: Block, family: str) -> None:
    start, channels, name = f"{prefix(block)}{family}/", block.shape.channels, f"{family}_{block.band.name}"
    frame = sample.figure_frame
    means = {label: _square(frame[sample.labels == label].mean(), start, channels) for label in sample.classes}
    results.add_figure(
        f"matrices_{name}", partial(_matrices, sample, family, start, channels, means), sample.figure_note
    )
    places = {label: _scaled(values) for label, values in means.items()}
    results.tables[f"clusters_{name}"] = table = pd.concat(
        pd.DataFrame({"class": label, "channel": channels, "x": xy[:, 0], "y": xy[:, 1], "cluster": clusters})
        for label, (xy, clusters) in places.items()
    )
    results.add_figure(f"clusters_{name}", partial(_clusters, table), sample.figure_note)


def _spectrum(sample: Sample, hertz: Array, values: Array, trials: int) -> Figure:
    figure, [[axes]] = panels(size=(5, 3))
    for index, (name, own) in enumerate(sample.by_class(values).items()):
        known = pd.DataFrame(own)  # those whom the tests leave out are NaN
        mean, error = known.mean().to_numpy(), known.sem().to_numpy()
        axes.plot(hertz, mean, ("-", "--", "-.", ":")[index % 4], color=colour(index), label=name)
        axes.fill_between(hertz, mean - error, mean + error, color=colour(index), alpha=0.2, linewidth=0)
    axes.set(
        xlabel="Frequency (Hz)", ylabel="Mean wPLI of all pairs ± SE", title=f"Across {trials} epochs of each recording"
    )
    axes.legend()
    return figure


def wpli_by_frequency(sample: Sample, results: Results) -> None:
    """Over all that preprocessing lets through, from equally many epochs of everyone."""
    trials, found = min(item.count or 0 for item in sample.items), []

    def spectrum(_: int, epochs: Epochs) -> Array:
        hertz, matrices = across_trials(epochs.data[:trials], epochs.sfreq, epochs.low, min(epochs.high, 45), "wpli")
        found.append(hertz)
        return np.asarray(matrices[:, *np.triu_indices(len(epochs.channels), 1)].mean(axis=1))

    if trials > 1:
        values = sample.measure(Band(), "wPLI spectra", spectrum)
        names = tuple(f"{own:.4g} Hz" for own in found[0])
        results.tables["wpli_by_frequency"] = sample.compare(values, names)
        drawing = partial(_spectrum, sample, found[0], sample.for_figures(values), trials)
        results.add_figure("wpli_by_frequency", drawing, sample.figure_note)


def _by_band(sample: Sample, means: pd.DataFrame, q: pd.Series) -> Figure:
    measures, bands = (list(dict.fromkeys(name.split("/")[i] for name in means)) for i in (1, 0))
    figure, axes = panels(-(-len(measures) // 2), 2, (max(3.2, 0.3 * len(bands) * len(sample.classes)), 2.5))
    for own, measure in zip(axes.flat, measures, strict=False):
        for place, band in enumerate(bands):
            dots(own, sample.by_class(means[f"{band}/{measure}"]), place, 0.8, label=own is axes[0, 0] and not place)
        marked = [band.rpartition("_")[2] + "*" * bool(q[f"{band}/{measure}"] < 0.05) for band in bands]
        own.set_xticks(range(len(bands)), marked, rotation=30 * (len(bands) > 4))
        own.set(xlabel="Band (* q < 0.05)", ylabel=measure.replace("_", " ").capitalize())
    for own in axes.flat[len(measures) :]:
        own.set_axis_off()
    figure.legend(loc="outside upper center", ncols=len(sample.classes))
    return figure


def graphs(sample: Sample, results: Results, blocks: Sequence[Block]) -> None:
    """Each measure's mean over a subject's nodes: nodes are not independent observations."""
    columns: dict[str, list[str]] = {}
    for block in blocks:
        for name in (name for name in sample.frame if name.startswith(f"{prefix(block)}wpli_graph/")):
            columns.setdefault(f"{block.band.name}/{name.rpartition('/')[2]}", []).append(name)
    means = pd.DataFrame({key: sample.frame[names].mean(axis=1) for key, names in columns.items()})
    results.tables["graphs_by_band"] = tests = sample.compare(means.to_numpy(), tuple(means))
    shown = pd.DataFrame(sample.for_figures(means.to_numpy()), columns=means.columns)
    drawing = partial(_by_band, sample, shown, tests.set_index("feature")["q"])
    results.add_figure("graphs_by_band", drawing, sample.figure_note)

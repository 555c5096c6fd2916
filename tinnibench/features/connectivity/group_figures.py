"""Group tables and figures of connectivity, after Li et al. (2022) and Mohagheghian et al. (2019)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import fcluster, linkage

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import colour, dots, line_style, marker, matrix, panels, starred
from tinnibench.features.block import FeatureBlock
from tinnibench.features.connectivity.phase import across_trials
from tinnibench.features.group_contract import SIGNIFICANCE_LEVEL, GroupOutput, Subjects
from tinnibench.preprocessing.epochs import Epochs
from tinnibench.preprocessing.settings import Band

_CLUSTERS = 4
_HIGHEST_SPECTRUM_HZ = 45
_MOST_UNROTATED_BANDS = 4
_DIFFERENCE_COLOURS = {
    "lower, q < 0.05": colour(0),
    "lower, p < 0.05 only": "#a6cee3",
    "no difference found": "#f2f2f2",
    "higher, p < 0.05 only": "#f5c6a0",
    "higher, q < 0.05": colour(1),
}
"""The legend of the values -2 to 2 of `_difference_marks`."""


# Matrices of all pairs of channels


@dataclass(frozen=True)
class _PairMeasure:
    """A measure of pairs of channels in one band: where its columns are, and how it is drawn."""

    prefix: str
    """What the names of its columns start with, as in `alpha/pcc/`."""
    channels: Sequence[str]
    title: str
    signed: bool
    directed: bool

    def as_matrix(self, values: pd.Series) -> Array:
        """Arrange values that are indexed by column name as (channels, channels). A row is a directed pair's source."""
        entries = [self._value_of_pair(values, first, second) for first, second in product(self.channels, repeat=2)]
        return np.array(entries).reshape(len(self.channels), -1)

    def _value_of_pair(self, values: pd.Series, first: str, second: str) -> float:
        for pair in (f"{first}>{second}", f"{first}-{second}", f"{second}-{first}"):
            if self.prefix + pair in values:
                return float(values[self.prefix + pair])
        return np.nan


def add_pairs(
    subjects: Subjects,
    output: GroupOutput,
    blocks: Sequence[FeatureBlock],
    family: str,
    title: str,
    *,
    signed: bool = False,
    directed: bool = False,
) -> None:
    """Add for each band the classes' mean matrices, the pairs that differ, and the clusters of channels.

    `family` is the name that `pair_columns` was given, and `title` labels the colour bar. A `signed` measure can be
    negative, and a `directed` one goes from one channel to another.
    """
    frame = subjects.figure_frame
    for block in blocks:
        measure = _PairMeasure(f"{block.column_prefix}{family}/", block.shape.channels, title, signed, directed)
        means = {name: measure.as_matrix(frame[subjects.labels == name].mean()) for name in subjects.classes}
        suffix = f"{family}_{block.band.name}"
        drawing = partial(_draw_matrices, subjects, measure, means)
        output.add_figure(f"matrices_{suffix}", drawing, subjects.figure_note)

        clusters = pd.concat([_cluster_table(name, mean, measure.channels) for name, mean in means.items()])
        output.add_table(f"clusters_{suffix}", clusters)
        output.add_figure(f"clusters_{suffix}", partial(_draw_clusters, clusters), subjects.figure_note)


def _draw_matrices(subjects: Subjects, measure: _PairMeasure, means: Mapping[str, Array]) -> Figure:
    """Draw each class's mean matrix, and below it the pairs in which it differs from the reference class."""
    figure, (top_row, bottom_row) = panels(2, len(means), (3.4, 3.1))
    scale = _colour_scale(list(means.values()), measure.signed)
    for axes, (name, mean) in zip(top_row, means.items(), strict=True):
        image = matrix(axes, mean, measure.channels, **scale)
        axes.set_title(name)
    figure.colorbar(image, ax=top_row, shrink=0.85, label=measure.title)

    legend_axes, *contrast_axes = bottom_row  # the reference class has no contrast, which leaves room for the legend
    shades = ListedColormap(list(_DIFFERENCE_COLOURS.values()))
    for axes, name in zip(contrast_axes, subjects.contrasts, strict=True):
        marks = measure.as_matrix(_difference_marks(subjects, name))
        image = matrix(axes, marks, measure.channels, cmap=shades, vmin=-2.5, vmax=2.5)
        axes.set_title(f"{name} against {subjects.classes[0]}")
    legend_axes.set_axis_off()
    legend = figure.colorbar(image, cax=legend_axes.inset_axes((0.25, 0.1, 0.06, 0.8)), ticks=range(-2, 3))
    legend.set_ticklabels(list(_DIFFERENCE_COLOURS))

    for axes in (*top_row, *contrast_axes):
        if measure.directed:
            axes.set(xlabel="To channel", ylabel="From channel")
        else:
            axes.set(xlabel="Channel", ylabel="Channel")
    return figure


def _colour_scale(matrices: list[Array], signed: bool) -> dict[str, Any]:
    """Return the arguments of `imshow` that give all matrices one scale. A signed measure's is centred on 0."""
    largest = np.nanmax(np.abs(matrices))
    if signed:
        return {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    return {"vmin": np.nanmin(matrices), "vmax": largest}


def _difference_marks(subjects: Subjects, name: str) -> pd.Series:
    """Return by feature ±2 if q is significant, ±1 if only p is, and else 0. Plus means above the reference class."""
    tests = subjects.contrasts[name]
    strength = (tests["p"] < SIGNIFICANCE_LEVEL).astype(int) + (tests["q"] < SIGNIFICANCE_LEVEL).astype(int)
    return (subjects.direction(name) * strength).set_axis(tests["feature"])


def _cluster_table(class_name: str, mean: Array, channels: Sequence[str]) -> pd.DataFrame:
    """Place and cluster the channels by the distances between their rows of a (channels, channels) matrix.

    `x` and `y` are from classical multidimensional scaling (MDS), and `cluster` is from Ward's linkage.
    """
    profiles = np.nan_to_num((mean + mean.T) / 2, nan=np.nanmax(mean))
    left_vectors, singular_values, _ = np.linalg.svd(profiles - profiles.mean(axis=0))
    points = left_vectors[:, :2] * singular_values[:2]
    clusters = fcluster(linkage(profiles, "ward"), min(_CLUSTERS, len(profiles)), "maxclust")
    return pd.DataFrame(
        {"class": class_name, "channel": channels, "x": points[:, 0], "y": points[:, 1], "cluster": clusters}
    )


def _draw_clusters(table: pd.DataFrame) -> Figure:
    """Draw the joined tables of `_cluster_table`, with a panel for each class."""
    figure, [row] = panels(1, table["class"].nunique(), (3.3, 3.2))
    for axes, (name, points) in zip(row, table.groupby("class", sort=False), strict=True):
        for cluster, members in points.groupby("cluster"):
            style = {"color": colour(cluster - 1), "marker": marker(cluster - 1)}
            axes.scatter(members["x"], members["y"], s=26, label=f"cluster {cluster}", **style)
        for point in points.itertuples():
            axes.annotate(point.channel, (point.x, point.y), (3, 3), textcoords="offset points", size=6.5)
        axes.set(title=name, xlabel="MDS axis 1 (arbitrary units)", ylabel="MDS axis 2 (arbitrary units)")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=_CLUSTERS)
    return figure


# The wPLI by frequency


def add_wpli_by_frequency(subjects: Subjects, output: GroupOutput, blocks: Sequence[FeatureBlock]) -> None:
    """Add tests and a figure of the mean wPLI of all pairs, at each frequency of the broadband signal up to 45 Hz.

    It is estimated across epochs. That estimate's bias depends on their number, so every recording gives as many.
    """
    trials = min(item.count or 0 for item in blocks[0].items)
    if trials < 2:
        return
    hertz_by_recording = []

    def mean_wpli(_: int, epochs: Epochs) -> Array:
        highest = min(epochs.high, _HIGHEST_SPECTRUM_HZ)
        hertz, matrices = across_trials(epochs.data[:trials], epochs.sfreq, epochs.low, highest, "wpli")
        hertz_by_recording.append(hertz)
        first, second = np.triu_indices(len(epochs.channels), 1)
        return np.asarray(matrices[:, first, second].mean(axis=1))

    spectra = subjects.measure(Band(), "wPLI spectra", mean_wpli)
    hertz = hertz_by_recording[0]
    names = tuple(f"{frequency:.4g} Hz" for frequency in hertz)
    output.add_table("wpli_by_frequency", subjects.compare(spectra, names))
    drawing = partial(_draw_spectra, hertz, subjects.by_class(subjects.for_figures(spectra)), trials)
    output.add_figure("wpli_by_frequency", drawing, subjects.figure_note)


def _draw_spectra(hertz: Array, spectra_by_class: Mapping[str, Array], trials: int) -> Figure:
    """Draw the mean and standard error of each class's (subjects, frequencies) spectra."""
    figure, [[axes]] = panels(size=(5, 3))
    for index, (name, spectra) in enumerate(spectra_by_class.items()):
        frame = pd.DataFrame(spectra)  # pandas skips the NaN of those whom the tests leave out
        mean = frame.mean().to_numpy()
        error = frame.sem().to_numpy()
        axes.plot(hertz, mean, line_style(index), color=colour(index), label=name)
        axes.fill_between(hertz, mean - error, mean + error, color=colour(index), alpha=0.2, linewidth=0)
    title = f"Across {trials} epochs of each recording"
    axes.set(xlabel="Frequency (Hz)", ylabel="Mean wPLI of all pairs ± SE", title=title)
    axes.legend()
    return figure


# Graph measures by band


def add_graphs_by_band(subjects: Subjects, output: GroupOutput, blocks: Sequence[FeatureBlock]) -> None:
    """Add tests and a figure of each graph measure in each band.

    A subject's nodes are averaged first, because they are not independent observations.
    """
    means = _means_over_nodes(subjects.frame, blocks)
    tests = subjects.compare(means.to_numpy(), tuple(means))
    output.add_table("graphs_by_band", tests)
    adjusted = pd.DataFrame(subjects.for_figures(means.to_numpy()), columns=means.columns)
    drawing = partial(_draw_graphs_by_band, subjects, adjusted, tests.set_index("feature")["q"])
    output.add_figure("graphs_by_band", drawing, subjects.figure_note)


def _means_over_nodes(frame: pd.DataFrame, blocks: Sequence[FeatureBlock]) -> pd.DataFrame:
    """Return a column named `band/measure` for each: the mean of all the columns of that measure in that band."""
    columns_to_average = defaultdict(list)
    for block in blocks:
        for column in frame:
            if column.startswith(f"{block.column_prefix}wpli_graph/"):
                measure = column.split("/")[-1]
                columns_to_average[f"{block.band.name}/{measure}"].append(column)
    return pd.DataFrame({name: frame[columns].mean(axis=1) for name, columns in columns_to_average.items()})


def _draw_graphs_by_band(subjects: Subjects, means: pd.DataFrame, q_values: pd.Series) -> Figure:
    """Draw a panel for each measure. `means` and `q_values` have the names of `_means_over_nodes`."""
    bands = list(dict.fromkeys(name.split("/")[0] for name in means))
    measures = list(dict.fromkeys(name.split("/")[1] for name in means))
    panel_width = max(3.2, 0.3 * len(bands) * len(subjects.classes))
    figure, grid = panels(math.ceil(len(measures) / 2), 2, (panel_width, 2.5))
    for panel, measure in enumerate(measures):
        axes = grid.flat[panel]
        tick_labels = []
        for place, band in enumerate(bands):
            column = f"{band}/{measure}"
            dots(axes, subjects.by_class(means[column]), place, width=0.8, label=panel == 0 and place == 0)
            short_name = band.split("_")[-1]  # without the paper that a band can be named after
            tick_labels.append(starred(short_name, q_values[column] < SIGNIFICANCE_LEVEL))
        axes.set_xticks(range(len(bands)), tick_labels, rotation=30 if len(bands) > _MOST_UNROTATED_BANDS else 0)
        axes.set(xlabel="Band (* q < 0.05)", ylabel=measure.replace("_", " ").capitalize())
    for unused_axes in grid.flat[len(measures) :]:
        unused_axes.set_axis_off()
    figure.legend(loc="outside upper center", ncols=len(subjects.classes))
    return figure

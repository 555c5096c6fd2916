"""One look for all figures: Okabe and Ito's colours, which colour-blind readers can tell apart."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array

Drawing = Callable[[], Figure]
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^DvP*X"
LINES = ("-", "--", "-.", ":")
GREY = "#666666"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "image.cmap": "cividis",
    "text.parse_math": False,  # a class's name is text
    "pdf.fonttype": 42,
}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (3.6, 3.2), **shared: Any
) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes; `size` is one panel's, in inches."""
    figure = Figure((max(size[0] * columns, 3.6), size[1] * rows + 0.3), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def save(drawing: Drawing, path: Path, footnote: str) -> None:
    """The footnote says whose data these are, so that a figure can't be mistaken once it is copied."""
    with mpl.rc_context(_STYLE):
        figure = drawing()
        figure.supxlabel(fill(footnote, int(figure.get_figwidth() * 19)), size=6.5, color=GREY)
        figure.savefig(path, dpi=200)


def dots(axes: Any, groups: Mapping[str, Array], place: float = 0.0, width: float = 1.0, label: bool = False) -> None:
    """Each subject as a dot and each group's median as a bar, side by side around `place`."""
    step = width / len(groups)
    for index, (name, with_gaps) in enumerate(groups.items()):
        values = np.asarray(with_gaps)[~np.isnan(with_gaps)]
        centre = place + (index - (len(groups) - 1) / 2) * step
        spread = np.random.default_rng(0).uniform(-0.22, 0.22, len(values)) * step
        style = {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "alpha": 0.7, "linewidths": 0}
        axes.scatter(centre + spread, values, 13, label=name if label else None, **style)
        if len(values):
            axes.hlines(np.median(values), centre - 0.36 * step, centre + 0.36 * step, "black", linewidth=1.2)


def named_dots(axes: Any, groups: Mapping[str, Array]) -> None:
    dots(axes, groups, (len(groups) - 1) / 2, len(groups))
    axes.set_xticks(range(len(groups)), [fill(name, 14) for name in groups])


def matrix(axes: Any, values: Array, names: Sequence[str], **style: Any) -> Any:
    image, step = axes.imshow(values, **style), max(1, round(len(names) / 24))
    size, places = min(8, 130 * step / len(names)), range(0, len(names), step)
    axes.set_xticks(places, names[::step], rotation=90 if max(map(len, names)) > 1 else 0, size=size)
    axes.set_yticks(places, names[::step], size=size)
    axes.spines[:].set_visible(False)
    return image


def topographies(rows: Mapping[str, tuple[Array, Array]], names: Sequence[str]) -> Figure:
    """Rows of (maps, channels) on their (channels, 3) places, seen from above with the nose up."""
    from mne.viz import plot_topomap

    figure, axes = panels(len(rows), len(names), (1.35, 1.35))
    figure.set_figwidth(figure.get_figwidth() + 1)
    for line, (title, (maps, places)) in zip(axes, rows.items(), strict=True):
        flat = places[:, :2] / np.maximum(np.linalg.norm(places[:, :2], axis=1, keepdims=True), 1e-9)
        flat = flat * np.arccos(np.clip(places[:, 2:], -1, 1)) / (np.pi / 2) * 0.09
        for own, values in zip(line, maps, strict=False):
            how = {"cmap": "RdBu_r", "vlim": (-1, 1), "contours": 4, "sphere": 0.1, "sensors": len(flat) <= 64}
            image = plot_topomap(values / np.abs(values).max(), flat, axes=own, show=False, **how)[0]
        line[0].set_ylabel(fill(title, 18))
    for own, name in zip(axes[0], names, strict=True):
        own.set_title(name)
    figure.colorbar(image, ax=axes, shrink=0.8, ticks=[-1, 0, 1], label="Relative weight")
    return figure

"""Cai's and Raeisi's views of microstates: each group's maps, its measures and its transitions."""

from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnibench._support.plotting import colour, dots, matrix, panels, topographies
from tinnibench.analyses.sample import Results, Sample, prefix
from tinnibench.features.block import Block
from tinnibench.features.microstates.features import MicrostateMaps
from tinnibench.features.microstates.maps import state_names

_AXES = {
    "duration_ms": "Duration (ms)",
    "occurrence_per_s": "Occurrence (1/s)",
    "coverage": "Coverage (share of time)",
    "gfp_uv": "Mean GFP (µV)",
    "gev": "Explained variance (share)",
}


def _measures(sample: Sample, start: str, states: list[str], shown: list[str]) -> Figure:
    figure, [row] = panels(1, len(shown), (max(2.4, 0.28 * len(states) * len(sample.classes)), 2.9))
    q, zscored = sample.tests.set_index("feature")["q"], sample.plan.config.preprocess.zscore != "none"
    for axes, measure in zip(row, shown, strict=True):
        names = [f"{start}{state}/{measure}" for state in states]
        for place, name in enumerate(names):
            dots(axes, sample.by_class(sample.figure_frame[name]), place, 0.8, label=axes is row[0] and not place)
        axes.set_xticks(
            range(len(states)), [state + "*" * bool(q[name] < 0.05) for state, name in zip(states, names, strict=True)]
        )
        axes.set(xlabel="State (* q < 0.05)", ylabel=_AXES[measure].replace("µV", "z" if zscored else "µV"))
    figure.legend(loc="outside upper center", ncols=len(sample.classes))
    return figure


def _transitions(sample: Sample, start: str, states: list[str]) -> Figure:
    pairs, means = list(permutations(range(len(states)), 2)), {}
    names = [f"{start}{states[a]}>{states[b]}/transition" for a, b in pairs]
    for name, values in sample.by_class(sample.figure_frame[names]).items():
        means[name] = np.full((len(states), len(states)), np.nan)
        means[name][tuple(np.transpose(pairs))] = pd.DataFrame(values).mean().clip(0, 1)  # adjusted, and with gaps
    low, high = np.nanmin(list(means.values())), np.nanmax(list(means.values()))
    differs, angles = (
        sample.tests.set_index("feature")["q"][names] < 0.05,
        np.linspace(0, 2 * np.pi, len(states), endpoint=False),
    )
    figure, axes = panels(2, len(means), (2.9, 2.6))
    nodes = np.column_stack([np.sin(angles), np.cos(angles)])
    for top, bottom, (name, values) in zip(*axes, means.items(), strict=True):
        image = matrix(top, values, states, vmin=low, vmax=high)
        top.set(title=name, xlabel="To", ylabel="From")
        for (a, b), marked in zip(pairs, differs, strict=True):
            arrow = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.13", "shrinkA": 11, "shrinkB": 11}
            bottom.annotate(
                "",
                nodes[b],
                nodes[a],
                arrowprops=arrow
                | {
                    "linewidth": 0.2 + 2.6 * np.nan_to_num(values[a, b]) / high,
                    "color": colour(1) if marked else "#999999",
                },
            )
        for state, place in zip(states, nodes, strict=True):
            bottom.text(*place, state, ha="center", va="center", bbox={"boxstyle": "circle", "facecolor": "white"})
        bottom.set(
            xlim=(-1.25, 1.25),
            ylim=(-1.25, 1.25),
            aspect=1,
            xticks=[],
            yticks=[],
            xlabel="Width: probability\nOrange: classes differ, q < 0.05",
        )
        bottom.spines[:].set_visible(False)
    figure.colorbar(image, ax=axes[0], shrink=0.9, label="Probability of the next state")
    return figure


def analyse(sample: Sample, results: Results, block: Block, features: MicrostateMaps) -> None:
    start, states, band = prefix(block), state_names(features.states), block.band.name
    if shown := [measure for measure in _AXES if f"{start}{states[0]}/{measure}" in sample.frame]:
        results.add_figure(f"measures_{band}", partial(_measures, sample, start, states, shown), sample.figure_note)
    if f"{start}{states[0]}>{states[1]}/transition" in sample.frame:
        results.add_figure(f"transitions_{band}", partial(_transitions, sample, start, states), sample.figure_note)
    rows, separate = {}, bool(sample.preparation.layout.separate)
    for home in dict.fromkeys(sample.datasets) if separate else [""]:
        inside = (sample.datasets == home) | (not separate)
        everyone, fitted, shape = sample.fit_on(block, inside)
        rows[f"{home} everyone".strip()] = (fitted["maps"], shape.places)
        for name in (name for name in sample.classes if name in sample.labels[inside]):
            rows[f"{home} {name}".strip()] = (
                sample.fit_on(block, inside & (sample.labels == name), everyone)[1]["maps"],
                shape.places,
            )
    note = sample.site_pooling_note if separate else sample.pooling_note
    results.add_figure(f"topographies_{band}", partial(topographies, rows, states), note)

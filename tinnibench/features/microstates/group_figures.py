"""Group figures of microstates, after Cai et al. (2018) and Raeisi et al. (2025): measures, transitions and maps."""

from collections.abc import Mapping
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import colour, dots, matrix, panels, starred, topographies
from tinnibench.features.block import FeatureBlock
from tinnibench.features.group_contract import SIGNIFICANCE_LEVEL, GroupOutput, Subjects
from tinnibench.features.microstates.features import MicrostateMaps
from tinnibench.features.microstates.maps import state_names

_AXIS_LABELS = {
    "duration_ms": "Duration (ms)",
    "occurrence_per_s": "Occurrence (1/s)",
    "coverage": "Coverage (share of time)",
    "gfp_uv": "Mean GFP (µV)",
    "gev": "Explained variance (share)",
}
_ARROW_STYLE = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.13", "shrinkA": 11, "shrinkB": 11}
_PLAIN_ARROW_COLOUR = "#999999"


def analyse(subjects: Subjects, output: GroupOutput, block: FeatureBlock, features: MicrostateMaps) -> None:
    """Add one band's figures: the measures and transitions that are among the columns, and each class's maps."""
    band = block.band.name
    prefix = block.column_prefix
    states = state_names(features.states)

    measures = [measure for measure in _AXIS_LABELS if f"{prefix}{states[0]}/{measure}" in subjects.frame]
    if measures:
        drawing = partial(_draw_measures, subjects, prefix, states, measures)
        output.add_figure(f"measures_{band}", drawing, subjects.figure_note)

    if f"{prefix}{states[0]}>{states[1]}/transition" in subjects.frame:
        drawing = partial(_draw_transitions, subjects, prefix, states)
        output.add_figure(f"transitions_{band}", drawing, subjects.figure_note)

    note = subjects.site_pooling_note if subjects.has_separate_montages else subjects.pooling_note
    output.add_figure(f"topographies_{band}", partial(topographies, _fit_maps(subjects, block), states), note)


def _fit_maps(subjects: Subjects, block: FeatureBlock) -> dict[str, tuple[Array, Array]]:
    """Fit everyone's maps and each class's, for `topographies`. Datasets with separate montages are fitted apart."""
    if subjects.has_separate_montages:
        populations = {dataset: subjects.datasets == dataset for dataset in dict.fromkeys(subjects.datasets)}
    else:
        populations = {"": np.ones(len(subjects.labels), bool)}
    maps_by_title = {}
    for dataset, rows in populations.items():
        everyone = block.fit_on(subjects.recordings_of(rows))
        places = everyone.shape.places
        maps_by_title[f"{dataset} everyone".strip()] = (everyone.arrays["maps"], places)
        for name in subjects.classes:
            class_rows = rows & (subjects.labels == name)
            if class_rows.any():
                class_fit = block.fit_on(subjects.recordings_of(class_rows), parent=everyone)
                maps_by_title[f"{dataset} {name}".strip()] = (class_fit.arrays["maps"], places)
    return maps_by_title


def _is_significant(subjects: Subjects) -> pd.Series:
    """Return by column name whether the classes differ."""
    return subjects.tests.set_index("feature")["q"] < SIGNIFICANCE_LEVEL


def _draw_measures(subjects: Subjects, prefix: str, states: list[str], measures: list[str]) -> Figure:
    """Draw a panel for each measure, with every subject's value by state and class."""
    panel_width = max(2.4, 0.28 * len(states) * len(subjects.classes))
    figure, [row] = panels(1, len(measures), (panel_width, 2.9))
    is_significant = _is_significant(subjects)
    amplitude_unit = "z" if subjects.is_zscored else "µV"
    for panel, (axes, measure) in enumerate(zip(row, measures, strict=True)):
        tick_labels = []
        for place, state in enumerate(states):
            column = f"{prefix}{state}/{measure}"
            values_by_class = subjects.by_class(subjects.figure_frame[column])
            dots(axes, values_by_class, place, width=0.8, label=panel == 0 and place == 0)
            tick_labels.append(starred(state, is_significant[column]))
        axes.set_xticks(range(len(states)), tick_labels)
        axes.set(xlabel="State (* q < 0.05)", ylabel=_AXIS_LABELS[measure].replace("µV", amplitude_unit))
    figure.legend(loc="outside upper center", ncols=len(subjects.classes))
    return figure


def _draw_transitions(subjects: Subjects, prefix: str, states: list[str]) -> Figure:
    """Draw each class's transition probabilities as a matrix, and below it as arrows between the states."""
    pairs = list(permutations(range(len(states)), 2))
    columns = [f"{prefix}{states[source]}>{states[target]}/transition" for source, target in pairs]
    differs = dict(zip(pairs, _is_significant(subjects)[columns], strict=True))
    values_by_class = subjects.by_class(subjects.figure_frame[columns])
    means = {name: _mean_transition_matrix(values, len(states)) for name, values in values_by_class.items()}
    lowest = np.nanmin(list(means.values()))
    highest = np.nanmax(list(means.values()))

    figure, (top_row, bottom_row) = panels(2, len(means), (2.9, 2.6))
    for matrix_axes, arrow_axes, (name, probabilities) in zip(top_row, bottom_row, means.items(), strict=True):
        image = matrix(matrix_axes, probabilities, states, vmin=lowest, vmax=highest)
        matrix_axes.set(title=name, xlabel="To", ylabel="From")
        line_widths = 0.2 + 2.6 * np.nan_to_num(probabilities) / highest
        _draw_arrows(arrow_axes, states, line_widths, differs)
    figure.colorbar(image, ax=top_row, shrink=0.9, label="Probability of the next state")
    return figure


def _mean_transition_matrix(values: Array, state_count: int) -> Array:
    """Average (subjects, transitions) probabilities into (from state, to state), with NaN on the diagonal."""
    # Adjusted values can lie outside 0 to 1. They can also be NaN, which pandas skips.
    means = pd.DataFrame(values).mean().clip(0, 1)
    probabilities = np.full((state_count, state_count), np.nan)
    probabilities[~np.eye(state_count, dtype=bool)] = means
    return probabilities


def _draw_arrows(axes: Any, states: list[str], line_widths: Array, differs: Mapping[tuple[int, int], bool]) -> None:
    """Draw the states on a circle, with an arrow for each pair of indices in `differs`: orange where it is true."""
    angles = np.linspace(0, 2 * np.pi, len(states), endpoint=False)
    centres = np.column_stack([np.sin(angles), np.cos(angles)])
    for (source, target), classes_differ in differs.items():
        arrow_colour = colour(1) if classes_differ else _PLAIN_ARROW_COLOUR
        style = {**_ARROW_STYLE, "linewidth": line_widths[source, target], "color": arrow_colour}
        axes.annotate("", xy=centres[target], xytext=centres[source], arrowprops=style)
    for state, centre in zip(states, centres, strict=True):
        axes.text(*centre, state, ha="center", va="center", bbox={"boxstyle": "circle", "facecolor": "white"})
    axes.set(
        xlim=(-1.25, 1.25),
        ylim=(-1.25, 1.25),
        aspect=1,
        xticks=[],
        yticks=[],
        xlabel="Width: probability\nOrange: classes differ, q < 0.05",
    )
    axes.spines[:].set_visible(False)

"""Group figures of microstates, after Cai et al. (2018) and Raeisi et al. (2025): measures, transitions and maps.

A `FeatureBlock` is one feature set in one frequency band, for all recordings. Its columns are named as in
`alpha/A/duration_ms` and `alpha/A>B/transition`, where `alpha/` is the prefix and `A` is a state. A montage is a
dataset's list of channels. `figure_frame` has the subjects' values with the differences between datasets and sites
removed as in the tests.
"""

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
_SIGNIFICANT_ARROW_COLOUR = colour(1)  # orange


def analyse(subjects: Subjects, output: GroupOutput, block: FeatureBlock, features: MicrostateMaps) -> None:
    """Add one band's figures: the measures of each state, the transitions between states, and each class's maps.

    The setting `features.measures` decides which columns exist. A figure of measures or of transitions is added only if
    its columns do.
    """
    band = block.band.name
    prefix = block.column_prefix
    states = state_names(features.states)

    # All states have the same measures, so it is enough to look for the columns of the first.
    measures = [measure for measure in _AXIS_LABELS if f"{prefix}{states[0]}/{measure}" in subjects.frame]
    if measures:
        drawing = partial(_draw_measures, subjects, prefix, states, measures)
        output.add_figure(f"measures_{band}", drawing, subjects.figure_note)

    has_transitions = f"{prefix}{states[0]}>{states[1]}/transition" in subjects.frame
    if has_transitions:
        drawing = partial(_draw_transitions, subjects, prefix, states)
        output.add_figure(f"transitions_{band}", drawing, subjects.figure_note)

    # The maps are not adjusted for datasets or sites, and the caption must say so where that matters. With separate
    # montages each dataset has its own maps, so only its sites are pooled.
    note = subjects.site_pooling_note if subjects.has_separate_montages else subjects.pooling_note
    maps_and_places_by_title = _fit_maps_by_class(subjects, block)
    drawing = partial(topographies, maps_and_places_by_title, states)
    output.add_figure(f"topographies_{band}", drawing, note)


def _fit_maps_by_class(subjects: Subjects, block: FeatureBlock) -> dict[str, tuple[Array, Array]]:
    """Fit maps on all subjects together and on each class, and return them for `topographies` to draw.

    The result has, under a title such as `everyone` or `control`, the (states, channels) maps and the electrodes'
    positions. Each class's maps are put in the order of everyone's. Datasets with separate montages can't share maps,
    so each is then fitted by itself, with titles such as `clinic control`.
    """
    if not subjects.has_separate_montages:
        everyone = np.ones(len(subjects.labels), bool)
        return _fit_overall_and_class_maps(subjects, block, is_included=everyone, title_prefix="")
    maps_and_places_by_title: dict[str, tuple[Array, Array]] = {}
    for dataset in dict.fromkeys(subjects.datasets):
        is_in_dataset = subjects.datasets == dataset
        maps_and_places_by_title |= _fit_overall_and_class_maps(subjects, block, is_in_dataset, title_prefix=dataset)
    return maps_and_places_by_title


def _fit_overall_and_class_maps(
    subjects: Subjects, block: FeatureBlock, is_included: Array, title_prefix: str
) -> dict[str, tuple[Array, Array]]:
    """Fit maps on the subjects of the mask `is_included`: on all of them together, and then on each class among them.

    The result has the (states, channels) maps and the electrodes' positions, under titles that start with
    `title_prefix`, which may be empty.
    """
    overall_fit = block.fit_on(subjects.recordings_of(is_included))
    places = overall_fit.shape.places
    overall_title = f"{title_prefix} everyone".strip()
    maps_and_places_by_title = {overall_title: (overall_fit.arrays["maps"], places)}
    for class_name in subjects.classes:
        is_in_class = is_included & (subjects.labels == class_name)
        if is_in_class.any():
            # The class's maps take over the order of the parent's maps.
            class_fit = block.fit_on(subjects.recordings_of(is_in_class), parent=overall_fit)
            class_title = f"{title_prefix} {class_name}".strip()
            maps_and_places_by_title[class_title] = (class_fit.arrays["maps"], places)
    return maps_and_places_by_title


def _significance_by_column(subjects: Subjects) -> pd.Series:
    """Return by column name whether the classes differ."""
    return subjects.tests.set_index("feature")["q"] < SIGNIFICANCE_LEVEL


def _draw_measures(subjects: Subjects, prefix: str, states: list[str], measures: list[str]) -> Figure:
    """Draw a panel for each measure, such as duration, with a dot for each subject, by state and class.

    A state gets an asterisk where the classes differ significantly.
    """
    width_inches = max(2.4, 0.28 * len(states) * len(subjects.classes))  # room for each class in each state
    figure, [all_axes] = panels(rows=1, columns=len(measures), size=(width_inches, 2.9))
    is_significant = _significance_by_column(subjects)
    amplitude_unit = "z" if subjects.is_zscored else "µV"
    for panel_index, (axes, measure) in enumerate(zip(all_axes, measures, strict=True)):
        tick_labels = []
        for x_position, state in enumerate(states):
            column = f"{prefix}{state}/{measure}"
            values_by_class = subjects.by_class(subjects.figure_frame[column])
            adds_legend = panel_index == 0 and x_position == 0  # only once, or the legend would repeat each class
            dots(axes, values_by_class, x_position, width=0.8, label=adds_legend)
            tick_labels.append(starred(state, is_significant[column]))
        axes.set_xticks(range(len(states)), tick_labels)
        axes.set(xlabel="State (* q < 0.05)", ylabel=_AXIS_LABELS[measure].replace("µV", amplitude_unit))
    figure.legend(loc="outside upper center", ncols=len(subjects.classes))
    return figure


def _draw_transitions(subjects: Subjects, prefix: str, states: list[str]) -> Figure:
    """Draw each class's transition probabilities as a matrix, and below it as arrows between the states."""
    state_pairs = list(permutations(range(len(states)), 2))
    columns = [f"{prefix}{states[source]}>{states[target]}/transition" for source, target in state_pairs]
    is_significant = _significance_by_column(subjects)[columns]
    is_significant_by_pair = dict(zip(state_pairs, is_significant, strict=True))
    values_by_class = subjects.by_class(subjects.figure_frame[columns])  # each is (subjects, transitions)
    mean_matrix_by_class = {
        class_name: _mean_transition_matrix(values, len(states)) for class_name, values in values_by_class.items()
    }
    # All classes share one colour scale.
    mean_matrices = list(mean_matrix_by_class.values())
    lowest = np.nanmin(mean_matrices)
    highest = np.nanmax(mean_matrices)

    figure, (top_row, bottom_row) = panels(rows=2, columns=len(mean_matrix_by_class), size=(2.9, 2.6))
    for matrix_axes, arrow_axes, (class_name, probabilities) in zip(
        top_row, bottom_row, mean_matrix_by_class.items(), strict=True
    ):
        image = matrix(matrix_axes, probabilities, states, vmin=lowest, vmax=highest)
        matrix_axes.set(title=class_name, xlabel="To", ylabel="From")
        # In points: 0.2 for a probability of 0, and 2.8 for the highest probability of any class.
        line_widths = 0.2 + 2.6 * np.nan_to_num(probabilities) / highest
        _draw_arrows(arrow_axes, states, line_widths, is_significant_by_pair)
    figure.colorbar(image, ax=top_row, shrink=0.9, label="Probability of the next state")
    return figure


def _mean_transition_matrix(values: Array, state_count: int) -> Array:
    """Average (subjects, transitions) probabilities into a (from state, to state) matrix, with NaN on the diagonal.

    The transitions must be in the order A>B, A>C, ..., B>A, B>C and so on.
    """
    # Values that were adjusted for datasets and sites can lie outside 0 to 1. They can also be NaN, which pandas skips.
    means = pd.DataFrame(values).mean().clip(0, 1)
    probabilities = np.full((state_count, state_count), np.nan)
    probabilities[~np.eye(state_count, dtype=bool)] = means
    return probabilities


def _draw_arrows(
    axes: Any, states: list[str], line_widths: Array, is_significant_by_pair: Mapping[tuple[int, int], bool]
) -> None:
    """Draw the states on a circle, with an arrow for each transition from one state to another.

    `line_widths` is (from state, to state). `is_significant_by_pair` says for each pair of state indices whether the
    classes differ in that transition. The arrow is orange if they do, and else grey.
    """
    angles = np.linspace(0, 2 * np.pi, len(states), endpoint=False)
    centres = np.column_stack([np.sin(angles), np.cos(angles)])  # (states, 2), clockwise from the top
    for (source, target), is_significant in is_significant_by_pair.items():
        arrow_colour = _SIGNIFICANT_ARROW_COLOUR if is_significant else _PLAIN_ARROW_COLOUR
        style = {**_ARROW_STYLE, "linewidth": line_widths[source, target], "color": arrow_colour}
        axes.annotate("", xy=centres[target], xytext=centres[source], arrowprops=style)  # an arrow without a text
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

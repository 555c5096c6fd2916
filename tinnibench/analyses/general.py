"""The analyses that every feature set gets: group tests, the subjects' values, and correlations."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import dots, named_dots, panels
from tinnibench.analyses.blocking import group_notes, joined, subgroup_notes
from tinnibench.analyses.correlations import add_correlations
from tinnibench.analyses.sample import Analysis, Sample

_FEATURES_SHOWN = 4
_MOST_BLOCKS_SHOWN = 6
_SUBGROUP_COLUMNS = ("feature", "test", "contrast", "statistic", "effect", "effect_kind", "p", "q")
_BLOCK_COLUMNS = ("blocks", "left_out", "blocked_by", "warning")


def analyse(sample: Sample, analysis: Analysis, columns: Sequence[str], ranks: bool) -> None:
    """Add the tables, figures and notes that suit any features. `columns` and `ranks` are for `add_correlations`."""
    _add_group_tests(sample, analysis)
    _add_smallest_p_figure(sample, analysis)
    if len(sample.classes) > 2:
        _add_subgroup_tests(sample, analysis)
    analysis.add_table("subject_values", _subject_values(sample))
    add_correlations(sample, analysis, columns, ranks)


def _add_group_tests(sample: Sample, analysis: Analysis) -> None:
    """Add the test of all classes, with the warnings and notes that must be read with it."""
    analysis.add_table("group_tests", sample.tests)
    analysis.alerts += sample.serious_alerts
    analysis.notes += [f"Warning: {alert.text}" for alert in analysis.alerts]
    analysis.notes += group_notes(sample.tests, sample.blocking, sample.classes)
    if sample.compares_datasets and not sample.paired:
        analysis.notes.append("The classes are the datasets, so the group tests are not blocked by dataset or site.")


def _add_subgroup_tests(sample: Sample, analysis: Analysis) -> None:
    """Add the tests of each class against the reference class, as one table."""
    table = joined(list(sample.contrasts.values()))
    block_columns = [name for name in _BLOCK_COLUMNS if name in table]
    analysis.add_table("subgroup_tests", table[[*_SUBGROUP_COLUMNS, *block_columns]])
    analysis.notes += subgroup_notes(table)


def _subject_values(sample: Sample) -> pd.DataFrame:
    """Return each row's dataset, subject and class, and then its features."""
    subjects = [sample.entries[members[0]].person.subject for members in sample.members]
    identities = pd.DataFrame({"dataset": sample.datasets, "subject": subjects, "class": sample.labels})
    return pd.concat([identities, sample.frame], axis=1)


def _add_smallest_p_figure(sample: Sample, analysis: Analysis) -> None:
    """Add the figure `most_telling`, of the features with the smallest p values.

    Each dataset or site is shown by itself. Where there are too many for that, their differences are removed.
    """
    blocking = sample.blocking
    note = ""
    if not sample.needs_blocks:
        drawing = partial(_draw_smallest_p, sample, sample.frame, sample.datasets, "dataset")
    elif blocking.count <= _MOST_BLOCKS_SHOWN:
        block_of_row = np.array([blocking.names[number] for number in blocking.numbers])
        drawing = partial(_draw_smallest_p, sample, sample.frame, block_of_row, blocking.by)
    else:
        all_in_one_block = np.full(len(sample.labels), "")
        drawing = partial(_draw_smallest_p, sample, sample.figure_frame, all_in_one_block, "")
        note = sample.figure_note
    analysis.add_figure("most_telling", drawing, note)


def _draw_smallest_p(sample: Sample, frame: pd.DataFrame, block_of_row: Array, block_kind: str) -> Figure:
    """Draw the values in `frame` by class, and by block if there are several. `block_kind` says what a block is."""
    tests = sample.tests.nsmallest(_FEATURES_SHOWN, "p")
    blocks = list(dict.fromkeys(block_of_row))
    panel_width = max(2.3, 0.7 * len(sample.classes) * len(blocks))
    figure, [row] = panels(1, len(tests), (panel_width, 3))
    for panel, (axes, test) in enumerate(zip(row, tests.itertuples(), strict=True)):
        values = frame[test.feature].to_numpy()
        if len(blocks) == 1:
            named_dots(axes, sample.by_class(values))
            axes.set_xlabel("Class")
        else:
            for place, block in enumerate(blocks):
                by_class = _by_class_within(sample, values, block_of_row == block)
                dots(axes, by_class, place, width=0.8, label=panel == 0 and place == 0)
            axes.set_xticks(range(len(blocks)), [fill(block, 16) for block in blocks])
            axes.set_xlabel(block_kind.capitalize())
        axes.set(ylabel=test.feature, title=f"p = {test.p:.2g}, q = {test.q:.2g}")
    if len(blocks) > 1:
        figure.legend(loc="outside upper center", ncols=len(sample.classes))
    return figure


def _by_class_within(sample: Sample, values: Array, rows: Array) -> dict[str, Array]:
    """Split by class the values of the rows that a boolean mask chooses."""
    return {name: values[rows & (sample.labels == name)] for name in sample.classes}

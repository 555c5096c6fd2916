"""Draw the controls that have a figure: the leakage gap and the permutation test."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tinnibench._support.notes import NoteKind
from tinnibench._support.plotting import GREY, colour, panels
from tinnibench.reports.controls import split_name
from tinnibench.tracking.record import Record

_HATCHES_BY_LABELS = {"true": "", "shuffled": "//"}
_BAR_WIDTH = 0.36
_BAR_SPACING = 0.38
_AUROC_BIN_EDGES = np.linspace(0, 1, 41)


def leakage_gap_figure(record: Record) -> Figure:
    """Draw the accuracy for each row and the AUROC for each subject, under both splits, with true and shuffled labels."""
    figure, [[accuracy_axes, auroc_axes]] = panels(1, 2, (3.2, 3.0), sharey=True)
    _draw_gap_bars(accuracy_axes, record, "epoch_accuracy", f"Accuracy per {record.row_noun}")
    _draw_gap_bars(auroc_axes, record, "auroc", "AUROC per subject")
    auroc_axes.axhline(0.5, linestyle=":", color=GREY, label="chance", zorder=0)
    figure.legend(*auroc_axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _draw_gap_bars(axes: Any, record: Record, metric: str, axis_label: str) -> None:
    """Draw one metric as a pair of bars for each split: with true labels on the left, and with shuffled on the right."""
    cells = record.controls["leakage_gap"]
    split_names = [f"by {split_name(record, cell)}\n({cell['protocol']})" for cell in cells if cell["labels"] == "true"]
    for index, (labels, hatch) in enumerate(_HATCHES_BY_LABELS.items()):
        positions = np.arange(len(split_names)) + _BAR_SPACING * index - _BAR_SPACING / 2
        heights = [cell[metric] for cell in cells if cell["labels"] == labels]
        bars = axes.bar(
            positions,
            heights,
            _BAR_WIDTH,
            color=colour(index),
            hatch=hatch,
            edgecolor="white",
            label=f"{labels} labels",
        )
        axes.bar_label(bars, fmt="%.2f")
    axes.set_xticks(range(len(split_names)), split_names)
    axes.set(xlabel="Split", ylabel=axis_label, ylim=(0, 1.08))


def permutation_figure(record: Record) -> Figure:
    """Draw the run's AUROC on a histogram of those with shuffled labels."""
    test = record.controls["permutation"]
    # A rescored result's test is still that of the earlier AUROC, which compared people across datasets.
    tested_metric = "auroc_pooled" if record.has_note(NoteKind.RESCORED) else "auroc"
    figure, [[axes]] = panels()
    axes.hist(test["null_auroc"], _AUROC_BIN_EDGES, label="shuffled labels")
    axes.axvline(record.metrics[tested_metric], color=colour(1), label="this run")
    axes.set(xlabel="AUROC per subject", ylabel="Permutations", title=f"p = {test['p']:.3g}")
    axes.legend(loc="upper left")
    return figure

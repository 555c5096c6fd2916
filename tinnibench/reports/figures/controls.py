"""Draw the controls that have a figure: the leakage gap and the permutation test.

A *control* is an extra check of a run. The *leakage gap* runs the same pipeline four times: split by subject and by
epoch, each with true and with shuffled labels. Each of these four results is a *cell*, a dict with its `split`,
`labels`, `protocol` and scores.
"""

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
    """Draw the leakage gap as bars in two panels: the accuracy over epochs, and the AUROC over subjects."""
    figure, [[accuracy_axes, auroc_axes]] = panels(1, 2, (3.2, 3.0), sharey=True)
    _draw_gap_bars(accuracy_axes, record, "epoch_accuracy", f"Accuracy per {record.row_noun}")
    _draw_gap_bars(auroc_axes, record, "auroc", "AUROC per subject")
    auroc_axes.axhline(0.5, linestyle=":", color=GREY, label="chance", zorder=0)
    figure.legend(*auroc_axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _draw_gap_bars(axes: Any, record: Record, metric: str, axis_label: str) -> None:
    """Draw one metric of the leakage gap, with a pair of bars for each way to split.

    The left bar of a pair is the score with true labels, and the right, hatched bar is the score with shuffled labels.
    """
    cells = record.controls["leakage_gap"]
    one_cell_of_each_split = [cell for cell in cells if cell["labels"] == "true"]
    split_names = [f"by {split_name(record, cell)}\n({cell['protocol']})" for cell in one_cell_of_each_split]
    pair_centres = np.arange(len(split_names))
    for place_in_pair, (kind_of_labels, hatch) in enumerate(_HATCHES_BY_LABELS.items()):
        # Place 0 is half a spacing to the left of the pair's centre, and place 1 is as far to the right.
        positions = pair_centres + _BAR_SPACING * place_in_pair - _BAR_SPACING / 2
        heights = [cell[metric] for cell in cells if cell["labels"] == kind_of_labels]
        bars = axes.bar(
            positions,
            heights,
            _BAR_WIDTH,
            color=colour(place_in_pair),
            hatch=hatch,
            edgecolor="white",
            label=f"{kind_of_labels} labels",
        )
        axes.bar_label(bars, fmt="%.2f")
    axes.set_xticks(range(len(split_names)), split_names)
    axes.set(xlabel="Split", ylabel=axis_label, ylim=(0, 1.08))  # leaves room for the number above a bar of height 1


def permutation_figure(record: Record) -> Figure:
    """Draw a histogram of the AUROCs with shuffled labels, and the run's own AUROC as a vertical line."""
    test = record.controls["permutation"]
    # RESCORED marks an earlier version's result whose AUROC was computed again within each dataset. Its permutation
    # test was not repeated, and so still tests the AUROC across datasets, which is now called `auroc_pooled`.
    tested_metric = "auroc_pooled" if record.has_note(NoteKind.RESCORED) else "auroc"
    figure, [[axes]] = panels()
    shuffled_aurocs = test["null_auroc"]
    axes.hist(shuffled_aurocs, bins=_AUROC_BIN_EDGES, label="shuffled labels")
    axes.axvline(record.metrics[tested_metric], color=colour(1), label="this run")
    axes.set(xlabel="AUROC per subject", ylabel="Permutations", title=f"p = {test['p']:.3g}")
    axes.legend(loc="upper left")
    return figure

"""A run's figures, from its stored result alone."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import precision_recall_curve

from tinnibench._support.files import write_text
from tinnibench._support.notes import NoteKind
from tinnibench._support.plotting import GREY, LINES, Drawing, colour, named_dots, panels, save, topographies
from tinnibench.reports.controls import split_name
from tinnibench.reports.figures.forest import datasets_figure, pairs_figure
from tinnibench.reports.figures.roc import roc_figure
from tinnibench.reports.figures.stored import CAPTION_FILE
from tinnibench.reports.rendering import interval
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.metrics import confusion
from tinnibench.tracking.record import Record


def _precision_recall(record: Record, decided: Decisions) -> Figure:
    """With several datasets, people are weighted so that the classes have the same shares in each."""
    figure, [[axes]] = panels(size=(3.6, 3.6))
    for index, target in enumerate(decided.targets):
        positive, weights = decided.truth == target, decided.balance
        precision, recall, _ = precision_recall_curve(positive, decided.scores[:, target], sample_weight=weights)
        style = LINES[index % len(LINES)]
        axes.step(recall, precision, style, where="post", color=colour(target), label=record.classes[target])
        axes.axhline(
            np.average(positive, weights=weights), linestyle=":", color=GREY, label=None if index else "chance"
        )
    title = f"Subjects' AUPRC {interval(record.metrics, 'auprc')}"
    if decided.stratum is not None or decided.classes > 2 or decided.repeat.any():
        title += ",\na mean; each curve pools all predictions"
    axes.set(
        xlabel="Recall",
        ylabel="Precision",
        ylim=(-0.05, 1.05),
        title=title,
        aspect=1,
    )
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _confusion(record: Record, decided: Decisions) -> Figure:
    figure, [[axes]] = panels(size=(3.9, 3.2))
    counts = confusion(decided.pooled(), np.ones((decided.people, 1)))[0] / len(np.unique(decided.repeat))
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-12)
    figure.colorbar(axes.imshow(shares, cmap="Blues", vmin=0, vmax=1), shrink=0.8, label="Share of the true class")
    for (row, column), count in np.ndenumerate(counts):
        axes.text(
            column,
            row,
            f"{round(count, 1):g}",
            ha="center",
            va="center",
            color="white" if shares[row, column] > 0.6 else "black",
        )
    axes.set_xticks(range(len(counts)), record.classes, rotation=30 * (len(counts) > 2))
    axes.set_yticks(range(len(counts)), record.classes)
    title = "Subjects" if decided.stratum is None else "Subjects of all datasets together"
    if decided.repeat.any():
        title += ", mean of the repeats"
    axes.set(xlabel="Predicted class", ylabel="True class", title=title)
    axes.spines[:].set_visible(False)
    return figure


def _scores(record: Record, decided: Decisions) -> Figure:
    targets = decided.targets
    figure, [row] = panels(1, len(targets), (3.6 if len(targets) == 1 else 2.9, 3.2))
    unit = np.unique(decided.person * decided.classes + decided.truth, return_index=True, return_inverse=True)
    for axes, target in zip(row, targets, strict=True):
        means = np.bincount(unit[2], decided.scores[:, target]) / np.bincount(unit[2])
        named_dots(axes, {name: means[decided.truth[unit[1]] == i] for i, name in enumerate(record.classes)})
        axes.set(xlabel="True class", ylabel=f"A subject's mean score for {record.classes[target]}")
    return figure


def _leakage_gap(record: Record) -> Figure:
    figure, [row] = panels(1, 2, (3.2, 3.0), sharey=True)
    cells = record.controls["leakage_gap"]
    for axes, metric, name in zip(
        row, ("epoch_accuracy", "auroc"), (f"Accuracy per {record.row_noun}", "AUROC per subject"), strict=True
    ):
        for index, labels in enumerate(("true", "shuffled")):
            heights = [cell[metric] for cell in cells if cell["labels"] == labels]
            bars = axes.bar(
                np.arange(2) + 0.38 * index - 0.19,
                heights,
                0.36,
                color=colour(index),
                hatch="//" * index,
                edgecolor="white",
                label=f"{labels} labels",
            )
            axes.bar_label(bars, fmt="%.2f")
        axes.set_xticks(range(2), [f"by {split_name(record, cell)}\n({cell['protocol']})" for cell in cells[::2]])
        axes.set(xlabel="Split", ylabel=name, ylim=(0, 1.08))
    row[1].axhline(0.5, linestyle=":", color=GREY, label="chance", zorder=0)
    figure.legend(*row[1].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _permutation(record: Record) -> Figure:
    figure, [[axes]] = panels()
    test = record.controls["permutation"]
    axes.hist(test["null_auroc"], np.linspace(0, 1, 41), label="shuffled labels")
    tested = "auroc_pooled" if record.has_note(NoteKind.RESCORED) else "auroc"
    axes.axvline(record.metrics[tested], color=colour(1), label="this run")
    axes.set(xlabel="AUROC per subject", ylabel="Permutations", title=f"p = {test['p']:.3g}")
    axes.legend(loc="upper left")
    return figure


def _maps(path: Path) -> Figure:
    from pycrostates.io import read_cluster

    saved = read_cluster(path)
    places = np.array([channel["loc"][:3] for channel in saved.info["chs"]])
    places /= np.linalg.norm(places, axis=1, keepdims=True)
    return topographies({path.stem.removeprefix("maps_"): (saved.cluster_centers_, places)}, saved.cluster_names)


def draw(record: Record, result: Path, folder: Path, suffix: str = "png") -> None:
    """`result` is the run's folder, which holds its maps."""
    decided = Decisions.from_plain(record.decisions)
    shown = {"roc": roc_figure, "precision_recall": _precision_recall, "confusion": _confusion, "scores": _scores}
    drawings: dict[str, Drawing] = {name: partial(drawing, record, decided) for name, drawing in shown.items()}
    drawings |= {
        name: partial(own, record)
        for name, own in (("leakage_gap", _leakage_gap), ("permutation", _permutation))
        if name in record.controls
    }
    if "datasets" in record.breakdown:
        drawings["forest"] = partial(datasets_figure, record)
    if record.breakdown.get("pairs"):
        drawings["pairs"] = partial(pairs_figure, record)
    drawings |= {path.stem: partial(_maps, path) for path in sorted(result.glob("maps_*.fif"))}
    folder.mkdir(parents=True, exist_ok=True)
    for name, drawing in drawings.items():
        caption = record.caption
        if name == "leakage_gap":  # it shows several protocols
            caption = " ".join([record.data_caption, *record.warning_captions])
        save(drawing, folder / f"{name}.{suffix}", caption)


def draw_for_store(record: Record, result: Path, folder: Path) -> None:
    """Also keep the caption, by which the figures are later known to be current."""
    draw(record, result, folder)
    write_text(folder / CAPTION_FILE, record.caption)

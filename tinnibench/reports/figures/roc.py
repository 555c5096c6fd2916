"""The ROC curve of a run's stored predictions, with its band and its operating point."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score, roc_curve

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import GREY, LINES, MARKERS, colour, panels
from tinnibench.reports.rendering import interval
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.intervals import PRIOR, dependence_factor, person_weights
from tinnibench.tracking.record import Record

_GRID = np.linspace(0, 1, 201)
_BAND_RESAMPLES = 500


def roc_figure(record: Record, decided: Decisions) -> Figure:
    """Each point of a curve is what one threshold gives on all subjects' held-out scores.

    With several datasets, each curve is of one dataset. With several classes too, each dataset has a panel.
    """
    parts = _by_dataset(record, decided)
    has_panels = len(record.classes) > 2
    figure, [row] = panels(1, len(parts) if has_panels else 1, (4.2, 4.6))
    weights = person_weights(decided.people, dependence_factor(record.cross_validated))[:, :_BAND_RESAMPLES]
    for place, (dataset, part) in enumerate(parts.items()):
        for target in part.targets:
            if len(set(part.truth == target)) < 2:
                continue
            if has_panels:
                _draw_curve(row[place], part, target, weights, f"{record.classes[target]} vs the rest", target)
                row[place].set_title(dataset)
            else:
                _draw_curve(row[0], part, target, weights, dataset or record.classes[target], place)
    for axes in row:
        _finish(axes)
    figure.suptitle(_title(record, decided), size=8.5)
    return figure


def _by_dataset(record: Record, decided: Decisions) -> dict[str, Decisions]:
    """The decisions of each dataset that has two or more classes; under an empty name if there is only one."""
    if decided.stratum is None:
        return {"": decided}
    parts = {}
    for number, entry in enumerate(record.breakdown["datasets"]):
        part = decided.take(decided.stratum == number)
        if len(set(part.truth)) > 1:
            parts[entry["dataset"]] = part
    return parts


def _draw_curve(axes: Any, decided: Decisions, target: int, weights: Array, name: str, style: int) -> None:
    positive, scores = decided.truth == target, decided.scores[:, target]
    false_positives, sensitivity, _ = roc_curve(positive, scores)
    label = f"{name} (area {roc_auc_score(positive, scores):.2f})"
    axes.plot(false_positives, sensitivity, LINES[style % len(LINES)], color=colour(style), label=label)

    low, high = _band(positive, scores, weights[decided.person], len(np.unique(decided.repeat)))
    axes.fill_between(_GRID, low, high, color=colour(style), alpha=0.13, linewidth=0)
    called = decided.scores.argmax(axis=1) == target
    marker = {"marker": MARKERS[style % len(MARKERS)], "color": colour(style), "edgecolor": "black", "zorder": 3}
    axes.scatter(called[~positive].mean(), called[positive].mean(), 30, **marker)


def _band(positive: Array, scores: Array, weights: Array, repeats: int) -> Array:
    """(2, grid): the pointwise 95% bounds of the sensitivity, under the (decisions, resamples) weights.

    As in the metrics' intervals, each class has Jeffreys' prior: half a person above all scores and half a person
    below. Without it, a flawless curve would look certain.
    """
    order, rng = np.argsort(-scores), np.random.default_rng(0)
    ends_of_ties = np.append(np.flatnonzero(np.diff(scores[order])), len(scores) - 1)
    rates = []
    for is_counted in (~positive, positive):
        above, below = repeats * rng.gamma(PRIOR, size=(2, weights.shape[1]))
        passed = above + np.cumsum((weights * is_counted[:, None])[order], axis=0)[ends_of_ties]
        steps = np.vstack([np.zeros_like(above), above, passed, passed[-1] + below])
        rates.append((steps / steps[-1]).T)
    curves = [
        np.interp(_GRID, false_positives, sensitivity) for false_positives, sensitivity in zip(*rates, strict=True)
    ]
    return np.asarray(np.quantile(curves, [0.025, 0.975], axis=0))


def _finish(axes: Any) -> None:
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
    axes.fill_between([], [], [], color=GREY, alpha=0.2, linewidth=0, label="pointwise 95% band")
    axes.scatter([], [], 30, color="white", edgecolor="black", label="operating point")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect=1)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def _title(record: Record, decided: Decisions) -> str:
    """Says how the reported AUROC differs from the areas of the curves."""
    repeats = len(np.unique(decided.repeat))
    averaged = []
    if len(np.unique(decided.ranking)) > 1:
        averaged.append("folds" if len(np.unique(decided.ranking)) > repeats else "repeats")
    if decided.stratum is not None:
        averaged.append("datasets")
    if decided.classes > 2:
        averaged.append("classes")
    first = "Curves pool all subjects' held-out scores" + (f", of {repeats} repeats" if repeats > 1 else "")
    second = f"Reported AUROC {interval(record.metrics, 'auroc')}"
    return f"{first}\n{second}" + (f",\na mean over {' and '.join(averaged)}" if averaged else "")

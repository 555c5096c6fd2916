"""Draw the ROC curve of a run's stored predictions, with its 95% band and its operating point."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score, roc_curve

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import GREY, LINES, MARKERS, colour, panels
from tinnibench._support.random_streams import fixed_generator
from tinnibench.reports.rendering import interval
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.intervals import PRIOR, dependence_factor, person_weights
from tinnibench.tracking.record import Record

_FALSE_POSITIVE_GRID = np.linspace(0, 1, 201)
"""The false positive rates at which the band is computed."""
_BAND_RESAMPLES = 500


def roc_figure(record: Record, decisions: Decisions) -> Figure:
    """Draw ROC curves, on which each point is what one threshold gives on all subjects' held-out scores.

    With two classes there is one panel, with a curve for each dataset. With more, each dataset has a panel, with a
    curve for each class against the rest.
    """
    decisions_by_dataset = _by_dataset(record, decisions)
    is_multiclass = len(record.classes) > 2
    n_panels = len(decisions_by_dataset) if is_multiclass else 1
    figure, [panel_row] = panels(1, n_panels, (4.2, 4.6))
    weights = person_weights(decisions.people, dependence_factor(record.cross_validated))[:, :_BAND_RESAMPLES]
    for index, (dataset, dataset_decisions) in enumerate(decisions_by_dataset.items()):
        for target in _targets_with_curves(dataset_decisions):
            class_name = record.classes[target]
            if is_multiclass:
                name = f"{class_name} vs the rest"
                _draw_curve(panel_row[index], dataset_decisions, target, weights, name, style=target)
                panel_row[index].set_title(dataset)
            else:
                name = dataset if dataset else class_name
                _draw_curve(panel_row[0], dataset_decisions, target, weights, name, style=index)
    for axes in panel_row:
        _add_chance_and_legend(axes)
    figure.suptitle(_title(record, decisions), size=8.5)
    return figure


def _by_dataset(record: Record, decisions: Decisions) -> dict[str, Decisions]:
    """Return the decisions of each dataset that has two or more classes. A run's only dataset has an empty name."""
    if decisions.stratum is None:
        return {"": decisions}
    decisions_by_dataset = {}
    for stratum, entry in enumerate(record.breakdown["datasets"]):
        dataset_decisions = decisions.take(decisions.stratum == stratum)
        if len(set(dataset_decisions.truth)) > 1:
            decisions_by_dataset[entry["dataset"]] = dataset_decisions
    return decisions_by_dataset


def _targets_with_curves(decisions: Decisions) -> list[int]:
    """Return the target classes that have both members and others among the decisions."""
    targets = []
    for target in decisions.targets:
        is_member = decisions.truth == target
        if is_member.any() and not is_member.all():
            targets.append(target)
    return targets


def _draw_curve(axes: Any, decisions: Decisions, target: int, weights: Array, name: str, style: int) -> None:
    """Draw the curve of one class against the rest, its band, and the point of the predicted classes.

    `weights` are the (people, resamples) bootstrap weights. `style` picks the colour, the dashes and the marker.
    """
    is_positive = decisions.truth == target
    scores = decisions.scores[:, target]
    false_positive_rates, sensitivities, _ = roc_curve(is_positive, scores)
    label = f"{name} (area {roc_auc_score(is_positive, scores):.2f})"
    axes.plot(false_positive_rates, sensitivities, LINES[style % len(LINES)], color=colour(style), label=label)

    low, high = _band(is_positive, scores, weights[decisions.person], count_repeats(decisions))
    axes.fill_between(_FALSE_POSITIVE_GRID, low, high, color=colour(style), alpha=0.13, linewidth=0)

    is_predicted_positive = decisions.scores.argmax(axis=1) == target
    axes.scatter(
        is_predicted_positive[~is_positive].mean(),
        is_predicted_positive[is_positive].mean(),
        s=30,
        marker=MARKERS[style % len(MARKERS)],
        color=colour(style),
        edgecolor="black",
        zorder=3,
    )


def count_repeats(decisions: Decisions) -> int:
    """Return how often the cross-validation was repeated."""
    return len(np.unique(decisions.repeat))


def _band(is_positive: Array, scores: Array, weights: Array, n_repeats: int) -> Array:
    """Return the (2, grid) pointwise 95% bounds of the sensitivity, under the (decisions, resamples) weights."""
    rng = fixed_generator()
    false_positive_rates = _rates_above_thresholds(scores, weights * ~is_positive[:, None], n_repeats, rng)
    sensitivities = _rates_above_thresholds(scores, weights * is_positive[:, None], n_repeats, rng)
    curves = [
        np.interp(_FALSE_POSITIVE_GRID, resample_false_positives, resample_sensitivities)
        for resample_false_positives, resample_sensitivities in zip(false_positive_rates, sensitivities, strict=True)
    ]
    return np.asarray(np.quantile(curves, [0.025, 0.975], axis=0))


def _rates_above_thresholds(scores: Array, class_weights: Array, n_repeats: int, rng: np.random.Generator) -> Array:
    """Return the (resamples, thresholds) share of one class that reaches each threshold, from the highest to the lowest.

    `class_weights` is (decisions, resamples), and zero outside the class. As in the metrics' intervals, the class has
    Jeffreys' prior: half a person above all scores and half a person below. Without it, a flawless curve would look
    certain.
    """
    highest_first = np.argsort(-scores)
    ends_of_ties = np.append(np.flatnonzero(np.diff(scores[highest_first])), len(scores) - 1)
    prior_above, prior_below = n_repeats * rng.gamma(PRIOR, size=(2, class_weights.shape[1]))
    reached = prior_above + np.cumsum(class_weights[highest_first], axis=0)[ends_of_ties]
    total = reached[-1] + prior_below
    steps = np.vstack([np.zeros_like(prior_above), prior_above, reached, total])
    return np.asarray((steps / total).T)


def _add_chance_and_legend(axes: Any) -> None:
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
    # These two draw nothing, and only add their entries to the legend.
    axes.fill_between([], [], [], color=GREY, alpha=0.2, linewidth=0, label="pointwise 95% band")
    axes.scatter([], [], s=30, color="white", edgecolor="black", label="operating point")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect=1)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def _title(record: Record, decisions: Decisions) -> str:
    """Return a title that says how the reported AUROC differs from the areas of the curves."""
    n_repeats = count_repeats(decisions)
    title = "Curves pool all subjects' held-out scores"
    if n_repeats > 1:
        title += f", of {n_repeats} repeats"
    title += f"\nReported AUROC {interval(record.metrics, 'auroc')}"

    averaged_over = []
    n_rankings = len(np.unique(decisions.ranking))
    if n_rankings > 1:
        averaged_over.append("folds" if n_rankings > n_repeats else "repeats")
    if decisions.stratum is not None:
        averaged_over.append("datasets")
    if decisions.classes > 2:
        averaged_over.append("classes")
    if averaged_over:
        title += f",\na mean over {' and '.join(averaged_over)}"
    return title

"""Draw the ROC curve of a run's stored predictions, with its 95% band and its operating point.

`decisions` holds a run's held-out predictions as arrays, with one *decision* for each subject in each repeat of the
cross-validation. A decision has the indices of its `person`, its true class (`truth`) and its `repeat`, and `scores`
for all classes. `decisions.people` and `decisions.classes` are counts. The *targets* are the classes that are scored
against the rest: the positive one of two classes, or else every class. `decisions.stratum` has each decision's dataset
if people are compared only within their dataset, and is None otherwise.

The *band* is the confidence band around a curve. It comes from a bootstrap in which each *resample* gives every person
a random weight. The *operating point* is the sensitivity and specificity of the classes that the model predicted.
"""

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
    decisions_by_dataset = _split_by_dataset(record, decisions)
    is_multiclass = len(record.classes) > 2
    n_panels = len(decisions_by_dataset) if is_multiclass else 1
    figure, [all_axes] = panels(1, n_panels, (4.2, 4.6))
    bootstrap_weights = _band_weights(record, decisions)
    for dataset_index, (dataset, dataset_decisions) in enumerate(decisions_by_dataset.items()):
        for target in _targets_with_curves(dataset_decisions):
            class_name = record.classes[target]
            if is_multiclass:
                axes = all_axes[dataset_index]
                curve_name = f"{class_name} vs the rest"
                _draw_curve(axes, dataset_decisions, target, bootstrap_weights, curve_name, style=target)
                axes.set_title(dataset)
            else:
                [axes] = all_axes
                curve_name = dataset if dataset else class_name  # a run that is not split by dataset has no name here
                _draw_curve(axes, dataset_decisions, target, bootstrap_weights, curve_name, style=dataset_index)
    for axes in all_axes:
        _add_chance_and_legend(axes)
    figure.suptitle(_figure_title(record, decisions), size=8.5)
    return figure


def _band_weights(record: Record, decisions: Decisions) -> Array:
    """Return each person's weight in each of the resamples that the bands are computed from, as (people, resamples)."""
    variance_factor = dependence_factor(record.cross_validated)  # widens the band, as folds share training subjects
    weights_of_all_resamples = person_weights(decisions.people, variance_factor)
    return weights_of_all_resamples[:, :_BAND_RESAMPLES]


def _split_by_dataset(record: Record, decisions: Decisions) -> dict[str, Decisions]:
    """Return the decisions of each dataset under its name. A dataset with only one class has no curve and is left out.

    If people are not compared within datasets, all decisions are returned under an empty name.
    """
    if decisions.stratum is None:
        return {"": decisions}
    decisions_by_dataset = {}
    for dataset_index, dataset_result in enumerate(record.breakdown["datasets"]):
        dataset_decisions = decisions.take(decisions.stratum == dataset_index)
        if len(set(dataset_decisions.truth)) > 1:
            decisions_by_dataset[dataset_result["dataset"]] = dataset_decisions
    return decisions_by_dataset


def _targets_with_curves(decisions: Decisions) -> list[int]:
    """Return the target classes for which a curve can be drawn: some decisions are of that class, and some are not."""
    targets = []
    for target in decisions.targets:
        is_member = decisions.truth == target
        if is_member.any() and not is_member.all():
            targets.append(target)
    return targets


def _draw_curve(axes: Any, decisions: Decisions, target: int, bootstrap_weights: Array, name: str, style: int) -> None:
    """Draw the ROC curve of the class `target` against the rest, with its band and its operating point.

    `bootstrap_weights` has the shape (people, resamples). `name` is the curve's name in the legend. `style` is an index
    that picks the colour, the dashes and the marker.
    """
    is_positive = decisions.truth == target
    scores = decisions.scores[:, target]
    false_positive_rates, sensitivities, _ = roc_curve(is_positive, scores)
    label = f"{name} (area {roc_auc_score(is_positive, scores):.2f})"
    line_style = LINES[style % len(LINES)]
    axes.plot(false_positive_rates, sensitivities, line_style, color=colour(style), label=label)

    decision_weights = bootstrap_weights[decisions.person]  # (decisions, resamples)
    low, high = _confidence_band(is_positive, scores, decision_weights, count_repeats(decisions))
    axes.fill_between(_FALSE_POSITIVE_GRID, low, high, color=colour(style), alpha=0.13, linewidth=0)
    _draw_operating_point(axes, decisions, target, style)


def _draw_operating_point(axes: Any, decisions: Decisions, target: int, style: int) -> None:
    """Mark the false positive rate and the sensitivity for the class `target` when the highest score decides the class."""
    is_positive = decisions.truth == target
    is_predicted_positive = decisions.scores.argmax(axis=1) == target
    false_positive_rate = is_predicted_positive[~is_positive].mean()
    sensitivity = is_predicted_positive[is_positive].mean()
    axes.scatter(
        false_positive_rate,
        sensitivity,
        s=30,
        marker=MARKERS[style % len(MARKERS)],
        color=colour(style),
        edgecolor="black",
        zorder=3,
    )


def count_repeats(decisions: Decisions) -> int:
    """Return how often the cross-validation was repeated."""
    return len(np.unique(decisions.repeat))


def _confidence_band(is_positive: Array, scores: Array, weights: Array, n_repeats: int) -> Array:
    """Return the lower and upper 95% bounds of the sensitivity at each rate of `_FALSE_POSITIVE_GRID`, as (2, grid).

    `weights` has the shape (decisions, resamples). Each resample gives one ROC curve, and the bounds are the 2.5% and
    97.5% quantiles of these curves. `is_positive` and `scores` have one value for each decision.
    """
    rng = fixed_generator()
    negative_class_weights = weights * ~is_positive[:, None]  # 0 for the decisions of the positive class
    positive_class_weights = weights * is_positive[:, None]
    # Both have the shape (resamples, thresholds).
    false_positive_rates = _rates_above_thresholds(scores, negative_class_weights, n_repeats, rng)
    sensitivities = _rates_above_thresholds(scores, positive_class_weights, n_repeats, rng)
    # (resamples, grid): each resample's sensitivity at the grid's false positive rates.
    curves = [
        np.interp(_FALSE_POSITIVE_GRID, resample_false_positives, resample_sensitivities)
        for resample_false_positives, resample_sensitivities in zip(false_positive_rates, sensitivities, strict=True)
    ]
    return np.asarray(np.quantile(curves, [0.025, 0.975], axis=0))


def _rates_above_thresholds(scores: Array, class_weights: Array, n_repeats: int, rng: np.random.Generator) -> Array:
    """Return, for each resample, the weighted share of one class whose score is at least each threshold.

    For the positive class these shares are the sensitivities, and for the negative class the false positive rates. The
    result has the shape (resamples, thresholds). The thresholds fall from above all scores, through each distinct
    score, to below all scores, so the shares rise from 0 to 1. `class_weights` has the shape (decisions, resamples),
    and is zero for the decisions of other classes.

    As in the metrics' intervals, the class gets Jeffreys' prior: on average half an imaginary person above all scores,
    and half a person below all scores. Without them, the band of a flawless curve would have no width.
    """
    n_resamples = class_weights.shape[1]
    # The weights of the imaginary people, each as (resamples,). Their mean is `PRIOR`, which is a half. A real person
    # has one decision in each repeat, so the imaginary people count `n_repeats` times too.
    prior_above, prior_below = n_repeats * rng.gamma(PRIOR, size=(2, n_resamples))
    weight_at_or_above = prior_above + _weight_at_or_above_each_score(scores, class_weights)
    total_weight = weight_at_or_above[-1] + prior_below

    # (thresholds, resamples). As the threshold falls, it lets in nobody, then the imaginary person above all scores,
    # then the real people score by score, and at last the imaginary person below all scores.
    no_weight = np.zeros_like(prior_above)
    weight_by_threshold = np.vstack([no_weight, prior_above, weight_at_or_above, total_weight])
    share_by_threshold = weight_by_threshold / total_weight
    return np.asarray(share_by_threshold.T)


def _weight_at_or_above_each_score(scores: Array, weights: Array) -> Array:
    """Return, for each distinct score from the highest down, the summed weight of the decisions with at least that score.

    `weights` has the shape (decisions, resamples), and the result has the shape (distinct scores, resamples).
    """
    highest_first = np.argsort(-scores)
    running_weight = np.cumsum(weights[highest_first], axis=0)
    # Equal scores pass a threshold together, so the running sum is read only at the last of them.
    differs_from_next = np.diff(scores[highest_first]) != 0
    is_last_of_its_score = np.append(differs_from_next, True)
    return np.asarray(running_weight[is_last_of_its_score])


def _add_chance_and_legend(axes: Any) -> None:
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="chance")
    # These two draw nothing, and only add their entries to the legend.
    axes.fill_between([], [], [], color=GREY, alpha=0.2, linewidth=0, label="pointwise 95% band")
    axes.scatter([], [], s=30, color="white", edgecolor="black", label="operating point")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity", aspect=1)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def _figure_title(record: Record, decisions: Decisions) -> str:
    """Return a title that gives the run's reported AUROC, and says over what it is a mean.

    The curves pool all scores. The reported AUROC can instead be a mean over folds, repeats, datasets or classes, and
    then need not equal the area under a curve.
    """
    n_repeats = count_repeats(decisions)
    title = "Curves pool all subjects' held-out scores"
    if n_repeats > 1:
        title += f", of {n_repeats} repeats"
    title += f"\nReported AUROC {interval(record.metrics, 'auroc')}"

    averaged_over = _what_auroc_is_averaged_over(decisions)
    if averaged_over:
        title += f",\na mean over {' and '.join(averaged_over)}"
    return title


def _what_auroc_is_averaged_over(decisions: Decisions) -> list[str]:
    """Return over what the reported AUROC is a mean, such as `["folds", "datasets"]`; empty if it is a single AUROC."""
    averaged_over = []
    # `ranking` numbers the groups of decisions for which the AUROC is computed separately. These groups are the folds,
    # or whole repeats if the folds are too small, as when one subject is left out.
    n_scored_groups = len(np.unique(decisions.ranking))
    if n_scored_groups > 1:
        groups_are_folds = n_scored_groups > count_repeats(decisions)
        averaged_over.append("folds" if groups_are_folds else "repeats")
    if decisions.stratum is not None:
        averaged_over.append("datasets")
    if decisions.classes > 2:
        averaged_over.append("classes")
    return averaged_over

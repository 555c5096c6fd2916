"""Draw a run's predictions for each subject: precision against recall, the confusion matrix, and the scores.

`decisions` holds a run's held-out predictions as arrays, with one *decision* for each subject in each repeat of the
cross-validation. A decision has the indices of its `person`, its true class (`truth`) and its `repeat`, and `scores`
for all classes. `decisions.people` and `decisions.classes` are counts. The *targets* are the classes that are scored
against the rest: the positive one of two classes, or else every class. `decisions.stratum` has each decision's dataset
if people are compared only within their dataset, and is None otherwise.
"""

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import precision_recall_curve

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import GREY, LINES, colour, named_dots, panels
from tinnibench.reports.figures.roc import count_repeats
from tinnibench.reports.rendering import interval
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.metrics import confusion
from tinnibench.tracking.record import Record

_DARK_CELL_SHARE = 0.6
"""Above this share, a cell of the confusion matrix is so dark that its number is white."""
_TINY = 1e-12  # keeps an empty class from dividing by zero


def precision_recall_figure(record: Record, decisions: Decisions) -> Figure:
    """Draw a precision-recall curve for each target class, with a dotted line at its chance level.

    With several datasets, people are weighted so that the classes have the same shares in each dataset. The title gives
    the run's reported area under the curve (AUPRC). If that is a mean over datasets, classes or repeats, it need not
    equal the area under a drawn curve, and the title says that it is a mean.
    """
    figure, [[axes]] = panels(size=(3.6, 3.6))
    balancing_weights = decisions.balance
    for curve_index, target in enumerate(decisions.targets):
        is_positive = decisions.truth == target
        scores = decisions.scores[:, target]
        precision, recall, _thresholds = precision_recall_curve(is_positive, scores, sample_weight=balancing_weights)
        line_style = LINES[curve_index % len(LINES)]
        axes.step(recall, precision, line_style, where="post", color=colour(target), label=record.classes[target])

        chance_precision = np.average(is_positive, weights=balancing_weights)  # the share of the positive class
        chance_label = "chance" if curve_index == 0 else None  # one entry in the legend serves all chance lines
        axes.axhline(chance_precision, linestyle=":", color=GREY, label=chance_label)

    title = f"Subjects' AUPRC {interval(record.metrics, 'auprc')}"
    has_several_datasets = decisions.stratum is not None
    has_several_repeats = decisions.repeat.any()  # repeats are numbered from 0
    auprc_is_a_mean = has_several_datasets or decisions.classes > 2 or has_several_repeats
    if auprc_is_a_mean:
        title += ",\na mean; each curve pools all predictions"
    axes.set(xlabel="Recall", ylabel="Precision", ylim=(-0.05, 1.05), title=title, aspect=1)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def confusion_figure(record: Record, decisions: Decisions) -> Figure:
    """Draw the confusion matrix: how many subjects of each true class (rows) got each predicted class (columns).

    A cell is shaded by its share of its true class. With a repeated cross-validation, the counts are means over the
    repeats. The subjects of all datasets are counted together, without weights.
    """
    counts = _mean_confusion_counts(decisions)  # (true classes, predicted classes)
    true_class_sizes = counts.sum(axis=1, keepdims=True)
    shares = counts / np.maximum(true_class_sizes, _TINY)

    figure, [[axes]] = panels(size=(3.9, 3.2))
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    figure.colorbar(image, shrink=0.8, label="Share of the true class")
    for (row, column), count in np.ndenumerate(counts):
        text_colour = "white" if shares[row, column] > _DARK_CELL_SHARE else "black"
        axes.text(column, row, f"{round(count, 1):g}", ha="center", va="center", color=text_colour)
    n_classes = len(counts)
    axes.set_xticks(range(n_classes), record.classes, rotation=30 if n_classes > 2 else 0)
    axes.set_yticks(range(n_classes), record.classes)

    title = "Subjects" if decisions.stratum is None else "Subjects of all datasets together"
    has_several_repeats = decisions.repeat.any()  # repeats are numbered from 0
    if has_several_repeats:
        title += ", mean of the repeats"
    axes.set(xlabel="Predicted class", ylabel="True class", title=title)
    axes.spines[:].set_visible(False)
    return figure


def _mean_confusion_counts(decisions: Decisions) -> Array:
    """Return the (true classes, predicted classes) counts of subjects, as means over the repeats and without weights."""
    without_datasets = decisions.pooled()  # otherwise `confusion` would weight people by their dataset
    equal_weights = np.ones((decisions.people, 1))
    # `confusion` returns one matrix for each column of weights, and here there is one column.
    [counts_of_all_repeats] = confusion(without_datasets, equal_weights)
    return np.asarray(counts_of_all_repeats / count_repeats(decisions))


def scores_figure(record: Record, decisions: Decisions) -> Figure:
    """Draw a dot for each subject, at the mean over the repeats of the score that the model gave the subject.

    There is a panel for each target class, which shows the scores for that class. Within a panel, the dots are grouped
    by the subjects' true class. A person who has recordings in several classes gets a dot in each of them.
    """
    dot_index_by_decision, class_index_by_dot = _assign_dots(decisions)
    n_decisions_by_dot = np.bincount(dot_index_by_decision)

    targets = decisions.targets
    panel_width = 3.6 if len(targets) == 1 else 2.9
    figure, [all_axes] = panels(1, len(targets), (panel_width, 3.2))
    for axes, target in zip(all_axes, targets, strict=True):
        score_sum_by_dot = np.bincount(dot_index_by_decision, weights=decisions.scores[:, target])
        mean_score_by_dot = score_sum_by_dot / n_decisions_by_dot
        mean_scores_by_class = {}
        for class_index, class_name in enumerate(record.classes):
            is_dot_of_class = class_index_by_dot == class_index
            mean_scores_by_class[class_name] = mean_score_by_dot[is_dot_of_class]
        named_dots(axes, mean_scores_by_class)  # a column of dots above each class's name
        axes.set(xlabel="True class", ylabel=f"A subject's mean score for {record.classes[target]}")
    return figure


def _assign_dots(decisions: Decisions) -> tuple[Array, Array]:
    """Give each pair of a person and a true class one dot.

    Returns the index of each decision's dot, as (decisions,), and the index of each dot's true class, as (dots,).
    """
    pair_code_by_decision = decisions.person * decisions.classes + decisions.truth  # a different number for each pair
    _, first_decision_by_dot, dot_index_by_decision = np.unique(
        pair_code_by_decision, return_index=True, return_inverse=True
    )
    return dot_index_by_decision, decisions.truth[first_decision_by_dot]

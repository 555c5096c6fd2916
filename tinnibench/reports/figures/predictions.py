"""Draw a run's predictions for each subject: precision against recall, the confusion matrix, and the scores."""

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import precision_recall_curve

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
    """Draw precision against recall for each target class, with its chance level.

    With several datasets, people are weighted so that the classes have the same shares in each.
    """
    figure, [[axes]] = panels(size=(3.6, 3.6))
    weights = decisions.balance
    for index, target in enumerate(decisions.targets):
        is_positive = decisions.truth == target
        precision, recall, _ = precision_recall_curve(is_positive, decisions.scores[:, target], sample_weight=weights)
        dashes = LINES[index % len(LINES)]
        axes.step(recall, precision, dashes, where="post", color=colour(target), label=record.classes[target])
        chance = np.average(is_positive, weights=weights)
        axes.axhline(chance, linestyle=":", color=GREY, label="chance" if index == 0 else None)

    title = f"Subjects' AUPRC {interval(record.metrics, 'auprc')}"
    is_a_mean = decisions.stratum is not None or decisions.classes > 2 or decisions.repeat.any()
    if is_a_mean:
        title += ",\na mean; each curve pools all predictions"
    axes.set(xlabel="Recall", ylabel="Precision", ylim=(-0.05, 1.05), title=title, aspect=1)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def confusion_figure(record: Record, decisions: Decisions) -> Figure:
    """Draw how many subjects of each true class got each predicted class, shaded by their share of the true class."""
    equal_weights = np.ones((decisions.people, 1))
    counts = confusion(decisions.pooled(), equal_weights)[0] / count_repeats(decisions)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), _TINY)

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
    if decisions.repeat.any():
        title += ", mean of the repeats"
    axes.set(xlabel="Predicted class", ylabel="True class", title=title)
    axes.spines[:].set_visible(False)
    return figure


def scores_figure(record: Record, decisions: Decisions) -> Figure:
    """Draw each subject's mean score over the repeats by their true class, with a panel for each target class.

    A person who has several classes gets a dot in each.
    """
    person_and_class = decisions.person * decisions.classes + decisions.truth
    _, first_decision_of_dot, dot_of_decision = np.unique(person_and_class, return_index=True, return_inverse=True)
    true_class_of_dot = decisions.truth[first_decision_of_dot]

    targets = decisions.targets
    panel_width = 3.6 if len(targets) == 1 else 2.9
    figure, [panel_row] = panels(1, len(targets), (panel_width, 3.2))
    for axes, target in zip(panel_row, targets, strict=True):
        mean_scores = np.bincount(dot_of_decision, decisions.scores[:, target]) / np.bincount(dot_of_decision)
        named_dots(axes, {name: mean_scores[true_class_of_dot == index] for index, name in enumerate(record.classes)})
        axes.set(xlabel="True class", ylabel=f"A subject's mean score for {record.classes[target]}")
    return figure

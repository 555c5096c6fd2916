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
    for index, target in enumerate(decisions.targets):
        is_positive = decisions.truth == target
        precision, recall, _ = precision_recall_curve(
            is_positive, decisions.scores[:, target], sample_weight=balancing_weights
        )
        line_style = LINES[index % len(LINES)]
        axes.step(recall, precision, line_style, where="post", color=colour(target), label=record.classes[target])
        chance = np.average(is_positive, weights=balancing_weights)
        axes.axhline(chance, linestyle=":", color=GREY, label="chance" if index == 0 else None)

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
    equal_weights = np.ones((decisions.people, 1))
    # `confusion` returns one matrix for each column of weights. `pooled` keeps it from weighting the datasets.
    counts_of_all_repeats = confusion(decisions.pooled(), equal_weights)[0]
    counts = counts_of_all_repeats / count_repeats(decisions)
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
    has_several_repeats = decisions.repeat.any()  # repeats are numbered from 0
    if has_several_repeats:
        title += ", mean of the repeats"
    axes.set(xlabel="Predicted class", ylabel="True class", title=title)
    axes.spines[:].set_visible(False)
    return figure


def scores_figure(record: Record, decisions: Decisions) -> Figure:
    """Draw a dot for each subject, at the mean over the repeats of the score that the model gave the subject.

    There is a panel for each target class, which shows the scores for that class. Within a panel, the dots are grouped
    by the subjects' true class. A person who has recordings in several classes gets a dot in each of them.
    """
    # Each pair of a person and a true class gets its own number, and becomes one dot.
    person_and_class = decisions.person * decisions.classes + decisions.truth
    _, first_decision_of_dot, dot_of_decision = np.unique(person_and_class, return_index=True, return_inverse=True)
    true_class_of_dot = decisions.truth[first_decision_of_dot]

    targets = decisions.targets
    panel_width = 3.6 if len(targets) == 1 else 2.9
    figure, [all_axes] = panels(1, len(targets), (panel_width, 3.2))
    for axes, target in zip(all_axes, targets, strict=True):
        score_sum_of_dot = np.bincount(dot_of_decision, weights=decisions.scores[:, target])
        mean_scores = score_sum_of_dot / np.bincount(dot_of_decision)
        named_dots(
            axes,
            {
                class_name: mean_scores[true_class_of_dot == class_index]
                for class_index, class_name in enumerate(record.classes)
            },
        )
        axes.set(xlabel="True class", ylabel=f"A subject's mean score for {record.classes[target]}")
    return figure

"""The metrics, for many weightings of the subjects at once, and their chance levels."""

import numpy as np

from tinnibench._support.arrays import Array, Arrays
from tinnibench._support.compiled import kernel
from tinnibench.statistics.decisions import Decisions, target_classes

METRICS = (
    "accuracy",
    "balanced_accuracy",
    "auroc",
    "auprc",
    "f1_macro",
    "sensitivity",
    "specificity",
    "precision",
    "mcc",
)
RANKED = ("auroc", "auprc")


def _ratio(above: Array, below: Array) -> Array:
    return np.asarray(above / np.where(below > 0, below, 1))


def from_confusion(counts: Array) -> Arrays:
    """From (..., truth, predicted) counts. With two classes the second is the positive one."""
    hits = np.einsum("...ii->...i", counts)
    true, called = np.einsum("...ij->...i", counts), np.einsum("...ij->...j", counts)
    total = true.sum(axis=-1, keepdims=True)
    rejections = total - true - called + hits
    against_rest = {
        "sensitivity": _ratio(hits, true),
        "specificity": _ratio(rejections, total - true),
        "precision": _ratio(hits, called),
        "mcc": _ratio(hits * total - true * called, np.sqrt(np.abs(true * called * (total - true) * (total - called)))),
    }
    return {
        "accuracy": _ratio(hits.sum(axis=-1), total[..., 0]),
        "balanced_accuracy": against_rest["sensitivity"].mean(axis=-1),
        "f1_macro": _ratio(2 * hits, true + called).mean(axis=-1),
    } | {name: values[..., target_classes(counts.shape[-1])].mean(axis=-1) for name, values in against_rest.items()}


def confusion(decisions: Decisions, weights: Array) -> Array:
    """(weightings, truth, predicted), summed over the repeats; `weights` is (people, weightings)."""
    size = decisions.classes
    cell = (decisions.person * size + decisions.truth) * size + decisions.scores.argmax(axis=1)
    by_person = np.bincount(cell, decisions.balance, len(weights) * size * size).reshape(len(weights), -1)
    return np.asarray(weights.T @ by_person).reshape(-1, size, size)


@kernel
def _walk(scores: Array, positive: Array, person: Array, factor: Array, weights: Array) -> Array:
    """Down the scores, from the highest: weighted concordant pairs, precision sums, positives, negatives."""
    totals, tied = np.zeros((4, weights.shape[1])), np.zeros((2, weights.shape[1]))
    for i in range(len(scores)):
        side, of_person = tied[0 if positive[i] else 1], weights[person[i]]
        for b in range(len(of_person)):
            side[b] += factor[i] * of_person[b]
        if i + 1 == len(scores) or scores[i + 1] != scores[i]:
            for b in range(len(of_person)):
                totals[0, b] += tied[1, b] * (totals[2, b] + tied[0, b] / 2)
                totals[2, b] += tied[0, b]
                totals[3, b] += tied[1, b]
                totals[1, b] += tied[0, b] * totals[2, b] / max(totals[2, b] + totals[3, b], 1e-300)
                tied[0, b] = tied[1, b] = 0
    return totals


def _ranked(metric: str, decisions: Decisions, target: int, weights: Array) -> Array:
    """AUROC is the mean over folds; AUPRC pools each repeat, since small folds would inflate it.

    Both rank within each stratum. Under other weights than 1 a fold counts by its weighted pairs; NaN where there
    are none.
    """
    is_auroc = metric == "auroc"
    groups = decisions.ranking if is_auroc else decisions.repeat
    factor = np.ones(len(groups)) if is_auroc else decisions.balance
    scores, positive = decisions.scores[:, target], decisions.truth == target
    order = np.lexsort((-scores, groups))
    above, below = np.zeros((2, weights.shape[1]))
    for group in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        achieved, possible, size = 0.0, 0.0, 0.0
        for cell in decisions.strata_of(group):
            walked = _walk(scores[cell], positive[cell], decisions.person[cell], factor[cell], weights)
            concordant, precisions, positives, negatives = walked
            if is_auroc:
                achieved += concordant
                possible += positives * negatives
                size += positive[cell].sum() * (~positive[cell]).sum()
            else:
                achieved += precisions
                possible += positives
                size += factor[cell] @ positive[cell]
        if size:
            above += achieved / size
            below += possible / size
    return np.asarray(above / np.where(below > 0, below, np.nan))


def weighted(metric: str, decisions: Decisions, weights: Array) -> Array:
    """One metric under each column of (people, weightings)."""
    if metric in RANKED:
        by_target = [_ranked(metric, decisions, target, weights) for target in decisions.targets]
        return np.asarray(np.mean(by_target, axis=0))
    return from_confusion(confusion(decisions, weights))[metric]


def value(metric: str, decisions: Decisions) -> float:
    return float(weighted(metric, decisions, np.ones((decisions.people, 1)))[0])


def chance(metric: str, decisions: Decisions) -> float:
    """What can be had without looking at the EEG."""
    return chance_levels(np.bincount(decisions.truth, decisions.balance, decisions.classes))[metric]


def chance_levels(class_sizes: Array) -> dict[str, float]:
    """Each metric's expected value for the best guess that knows only the classes' sizes.

    For accuracy that guess is the largest class, and for F1 each class as often as it occurs. Sensitivity and
    specificity can be traded for each other; theirs are for guessing all classes equally often.
    """
    shares, classes = class_sizes / class_sizes.sum(), len(class_sizes)
    prevalence = float(shares[target_classes(classes)].mean())
    return {
        "accuracy": float(shares.max()),
        "balanced_accuracy": 1 / classes,
        "auroc": 0.5,
        "auprc": prevalence,
        "f1_macro": 1 / classes,
        "sensitivity": 1 / classes,
        "specificity": 1 - 1 / classes,
        "precision": prevalence,
        "mcc": 0.0,
    }

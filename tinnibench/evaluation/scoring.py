"""From a run's predictions to its scores: overall, within sites, for each dataset and for each pair of classes.

`Decisions` holds a model's scores with the true classes, either for each row or averaged for each subject. Two of its
fields say who is compared with whom:

- `stratum` numbers each decision's dataset (or site), and people are compared only within one stratum. It is None if
  there is only one stratum, and also if the classes can't be compared within the strata, as when all patients come from
  one dataset and all controls from another.
- `ranking` numbers each decision's fold, or its repeat where the folds are pooled. Scores are ranked within one number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.notes import Note, NoteKind
from tinnibench.errors import listed
from tinnibench.statistics.auroc import Auroc, overall_auroc, pair_auroc
from tinnibench.statistics.decisions import Decisions, by_row, by_subject
from tinnibench.statistics.intervals import dependence_factor, proportion_interval, summarise
from tinnibench.statistics.meta_analysis import random_effects
from tinnibench.statistics.metrics import METRICS, chance

if TYPE_CHECKING:
    import pandas as pd

_WIDE_INTERVAL = 0.4
_FEW_IN_A_CLASS = 15
_SMALLER_BY = 3  # how many times smaller than another dataset a dataset must be, to count as small
_CHANCE_AUROC = 0.5


@dataclass(frozen=True)
class Design:
    """What scoring must know of a run besides its predictions."""

    classes: Sequence[str]
    target: str
    cross_validated: bool
    """False where the test subjects are a separate dataset, and so train nobody's model."""
    datasets: Array
    """For each prediction, the name of the person's dataset."""
    sites: Array | None = None
    """For each prediction, a number for the person's dataset and site."""

    @property
    def variance_factor(self) -> float:
        """How much the variance of a score is raised because the folds share training subjects."""
        return dependence_factor(self.cross_validated)


@dataclass
class Scores:
    """All scores of a run. `metrics`, `chance` and `breakdown` are stored in its record under these names."""

    subjects: Decisions
    """One decision for each subject."""
    metrics: dict[str, float] = field(default_factory=dict)
    chance: dict[str, float] = field(default_factory=dict)
    breakdown: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def dataset_metric(entry: Mapping[str, Any]) -> str:
    """Name the metric of an entry in `breakdown["datasets"]`, as in `auroc_in_clinic`."""
    return f"{entry['metric']}_in_{entry['dataset']}"


def pair_metric(entry: Mapping[str, Any]) -> str:
    """Name the metric of an entry in `breakdown["pairs"]`, as in `auroc_left_vs_right`."""
    return "auroc_" + "_vs_".join(entry["classes"])


def score_predictions(predictions: "pd.DataFrame", design: Design) -> Scores:
    """Compute all metrics of a run from its table of out-of-fold predictions.

    Each metric is computed for subjects, as `auroc`, and for rows, as `epoch_auroc`. With several datasets, these
    metrics compare people only within a dataset where that is possible, and pooled scores and each dataset's own score
    are added. If a dataset has several sites, the AUROC within sites is added. If there are more than two classes, the
    AUROC of each pair of classes is added.
    """
    row_decisions = by_row(predictions, design.classes, stratum=design.datasets)
    subject_decisions = by_subject(row_decisions)
    scores = Scores(subjects=subject_decisions)
    for prefix, decisions in (("", subject_decisions), ("epoch_", row_decisions)):
        metrics_with_intervals = summarise(decisions, prefix, design.variance_factor)
        scores.metrics |= metrics_with_intervals
        scores.chance |= {prefix + metric: chance(metric, decisions) for metric in METRICS}
    scores.metrics["n_subjects"] = subject_decisions.people  # this is a count

    n_datasets = len(np.unique(design.datasets))
    if n_datasets > 1:
        pooled_row_decisions = by_row(predictions, design.classes)  # without strata
        _add_pooled_metrics(scores, pooled_row_decisions, design)
        _add_scores_of_datasets(scores, design)

    a_dataset_has_several_sites = design.sites is not None and len(np.unique(design.sites)) > n_datasets
    if a_dataset_has_several_sites:
        row_decisions_within_sites = by_row(predictions, design.classes, stratum=design.sites)
        _add_within_site_auroc(scores, by_subject(row_decisions_within_sites), design)

    add_pairs(scores, design.classes, design.variance_factor)
    _note_few_subjects(scores)
    return scores


def _add_pooled_metrics(scores: Scores, row_decisions: Decisions, design: Design) -> None:
    """Add the metrics that compare everyone with everyone, whatever their dataset, as in `auroc_pooled`."""
    for prefix, decisions in (("", by_subject(row_decisions)), ("epoch_", row_decisions)):
        summary = summarise(decisions, variance_factor=design.variance_factor)
        for metric in METRICS:
            name = f"{prefix}{metric}_pooled"
            scores.metrics |= {name + ending: summary[metric + ending] for ending in ("", "_ci_low", "_ci_high")}
            scores.chance[name] = chance(metric, decisions)


def _add_scores_of_datasets(scores: Scores, design: Design) -> None:
    """Add each dataset's own score, and a random-effects summary if two or more datasets have an AUROC.

    If the classes can't be compared within the datasets, no score is added. A warning is added instead, unless the
    user asked to predict the dataset.
    """
    subjects = scores.subjects
    # There are several datasets, so the strata can be missing only because the classes can't be compared within them.
    if subjects.stratum is None:
        if design.target != "dataset":
            scores.notes.append(Note.of(NoteKind.CLASS_IS_DATASET))
        return

    scores.breakdown["datasets"] = []
    aurocs = []
    dataset_names = np.unique(design.datasets).tolist()  # strata are numbered in this sorted order
    for number, name in enumerate(dataset_names):
        is_in_dataset = subjects.stratum == number
        dataset_decisions = subjects.take(is_in_dataset).pooled()  # one dataset needs no strata
        auroc = _add_score_of_dataset(scores, name, dataset_decisions, design)
        if auroc is not None:
            aurocs.append(auroc)
    _note_small_datasets(scores, scores.breakdown["datasets"])

    if len(aurocs) > 1:
        summary = asdict(random_effects(aurocs))  # the mean AUROC as `value`, `low` and `high`, and the heterogeneity
        scores.breakdown["random_effects"] = summary
        scores.metrics |= _as_metrics("auroc_random_effects", summary)


def _add_score_of_dataset(scores: Scores, name: str, decisions: Decisions, design: Design) -> Auroc | None:
    """Add the score of the dataset `name` to the metrics and the breakdown, and return its AUROC.

    If the dataset has no AUROC, its share of correct predictions is added instead, and None is returned. If the reason
    is that the dataset lacks a class, a note says so.
    """
    class_sizes = dict(zip(design.classes, decisions.class_sizes.tolist(), strict=True))
    missing_classes = [label for label, size in class_sizes.items() if not size]
    auroc = None if missing_classes else overall_auroc(decisions, design.variance_factor)
    if auroc is None:
        score = _score_without_auroc(decisions, design.variance_factor)
    else:
        score = {"metric": "auroc", "value": auroc.value, "low": auroc.low, "high": auroc.high}
    if missing_classes:
        note = Note.of(NoteKind.DATASET_LACKS_CLASS, dataset=name, missing=listed(missing_classes), **score)
        scores.notes.append(note)

    entry = {"dataset": name, "subjects": class_sizes, **score}
    scores.breakdown["datasets"].append(entry)
    scores.metrics |= _as_metrics(dataset_metric(entry), score)
    return auroc


def _note_small_datasets(scores: Scores, entries: Sequence[dict[str, Any]]) -> None:
    """Warn of each small dataset, if every dataset is a fold of its own, as under `cv=leave_dataset_out`.

    The AUROC is then a mean over the datasets, so a dataset of ten people counts as much as one of hundreds. The size
    of a dataset is that of its smallest class. `entries` is `breakdown["datasets"]`.
    """
    subjects = scores.subjects
    fold_of_subject = subjects.ranking
    dataset_of_subject = np.asarray(subjects.stratum)
    fold_dataset_pairs = set(zip(fold_of_subject, dataset_of_subject, strict=True))
    n_folds = len(np.unique(fold_of_subject))
    n_datasets = len(entries)
    is_each_dataset_a_fold = len(fold_dataset_pairs) == n_datasets == n_folds
    if not is_each_dataset_a_fold:
        return

    size_by_dataset = {}
    for entry in entries:
        if entry["metric"] == "auroc":  # a dataset without an AUROC is not counted
            size_by_class = entry["subjects"]
            size_by_dataset[entry["dataset"]] = min(size_by_class.values())
    for dataset, size in size_by_dataset.items():
        is_far_below_largest = _SMALLER_BY * size <= max(size_by_dataset.values())
        if size < _FEW_IN_A_CLASS and is_far_below_largest:
            scores.notes.append(Note.of(NoteKind.SMALL_DATASET, dataset=dataset, smallest=size))


def _as_metrics(name: str, result: dict[str, Any]) -> dict[str, float]:
    """Turn a dict with `value`, `low` and `high` into the metrics `NAME`, `NAME_ci_low` and `NAME_ci_high`."""
    return {name: result["value"], f"{name}_ci_low": result["low"], f"{name}_ci_high": result["high"]}


def _score_without_auroc(decisions: Decisions, variance_factor: float) -> dict[str, Any]:
    """Return the share of correct predictions in a dataset that has no AUROC, with its 95% interval.

    The result's `metric` names that share. In a task with two classes it is `sensitivity` if the dataset has only the
    positive class (index 1), and `specificity` if it has only the other class. Otherwise it is `accuracy`.
    """
    present_classes = np.unique(decisions.truth).tolist()
    metric = "accuracy"
    n_classes = decisions.classes
    if n_classes == 2 and len(present_classes) == 1:
        metric = "sensitivity" if present_classes == [1] else "specificity"
    predicted_classes = decisions.scores.argmax(axis=1)
    share_correct = float(np.mean(predicted_classes == decisions.truth))
    n_people = len(np.unique(decisions.person))
    low, high = proportion_interval(share_correct, n_people, variance_factor)
    return {"metric": metric, "value": share_correct, "low": low, "high": high}


def _add_within_site_auroc(scores: Scores, site_decisions: Decisions, design: Design) -> None:
    """Add `auroc_within_site`, which compares only people of the same site. `site_decisions` has the sites as strata.

    A warning is added if the overall AUROC is above both chance and the interval of this one, because part of the
    overall score may then come from recognising the site.

    If the classes can't be compared within sites, as when each site recorded only one class, no AUROC is added.
    Another warning is added instead, unless the user asked to predict the dataset.
    """
    auroc = overall_auroc(site_decisions, design.variance_factor)
    # There are several sites, so the strata can be missing only because the classes can't be compared within them.
    class_coincides_with_site = site_decisions.stratum is None
    if auroc is None or class_coincides_with_site:
        if design.target != "dataset":
            scores.notes.append(Note.of(NoteKind.CLASS_IS_SITE))
        return
    scores.metrics |= _as_metrics("auroc_within_site", asdict(auroc))
    if scores.metrics["auroc"] > max(auroc.high, _CHANCE_AUROC):
        scores.notes.append(Note.of(NoteKind.SITE_RAISES_SCORE, value=auroc.value, low=auroc.low, high=auroc.high))


def add_pairs(scores: Scores, classes: Sequence[str], variance_factor: float) -> None:
    """Add the AUROC of each pair of classes, if there are more than two.

    A warning is added if the overall AUROC is significantly above chance, but that of some pair is not.
    """
    if len(classes) < 3:
        return
    entries: list[dict[str, Any]] = []
    for first, second in combinations(range(len(classes)), 2):
        auroc = pair_auroc(scores.subjects, first, second, variance_factor)
        if auroc is None:  # the two classes never occur in the same fold and dataset
            continue
        names = [classes[first], classes[second]]
        entry = {"classes": names, "value": auroc.value, "low": auroc.low, "high": auroc.high}
        entries.append(entry)
        scores.metrics |= _as_metrics(pair_metric(entry), entry)
    scores.breakdown["pairs"] = entries

    # An AUROC is significantly above chance if the lower bound of its 95% interval is.
    pairs_at_chance = [" vs ".join(entry["classes"]) for entry in entries if entry["low"] <= _CHANCE_AUROC]
    if pairs_at_chance and scores.metrics["auroc_ci_low"] > _CHANCE_AUROC:
        scores.notes.append(Note.of(NoteKind.PAIRS_AT_CHANCE, pairs=listed(pairs_at_chance)))


def _note_few_subjects(scores: Scores) -> None:
    """Warn if the smallest class has few people, or if the interval of the AUROC is wide.

    People of a dataset that lacks a class are not counted, where people are compared within datasets.
    """
    is_compared = scores.subjects.balance > 0  # this weight is 0 in a dataset that lacks a class
    compared = scores.subjects.take(is_compared)
    width = scores.metrics["auroc_ci_high"] - scores.metrics["auroc_ci_low"]
    smallest_class_size = int(compared.class_sizes.min())
    if width > _WIDE_INTERVAL or smallest_class_size < _FEW_IN_A_CLASS:
        n_people = len(np.unique(compared.person))
        scores.notes.append(
            Note.of(NoteKind.FEW_SUBJECTS, subjects=n_people, smallest=smallest_class_size, width=width)
        )

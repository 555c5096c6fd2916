"""From a run's predictions to its scores: overall, within sites, for each dataset and for each pair of classes."""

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
_SMALLER_BY = 3  # a dataset's smallest class against another's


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
    """Name the metric of an entry in `breakdown["datasets"]`."""
    return f"{entry['metric']}_in_{entry['dataset']}"


def pair_metric(entry: Mapping[str, Any]) -> str:
    """Name the metric of an entry in `breakdown["pairs"]`."""
    return "auroc_" + "_vs_".join(entry["classes"])


def score_predictions(predictions: "pd.DataFrame", design: Design) -> Scores:
    """Compute all metrics of a run. With several datasets they compare people within each."""
    rows = by_row(predictions, design.classes, design.datasets)
    scores = Scores(by_subject(rows))
    for prefix, decided in (("", scores.subjects), ("epoch_", rows)):
        scores.metrics |= summarise(decided, prefix, design.variance_factor)
        scores.chance |= {prefix + metric: chance(metric, decided) for metric in METRICS}
    scores.metrics["n_subjects"] = scores.subjects.people

    if len(np.unique(design.datasets)) > 1:
        _add_pooled(scores, by_row(predictions, design.classes), design)
        _add_datasets(scores, design)
    if design.sites is not None and len(np.unique(design.sites)) > len(np.unique(design.datasets)):
        _add_sites(scores, by_subject(by_row(predictions, design.classes, design.sites)), design)
    add_pairs(scores, design.classes, design.variance_factor)
    _note_few_subjects(scores)
    return scores


def _add_pooled(scores: Scores, rows: Decisions, design: Design) -> None:
    """Add the metrics that compare people across datasets too, under names that end in `_pooled`."""
    for prefix, decided in (("", by_subject(rows)), ("epoch_", rows)):
        summary = summarise(decided, variance_factor=design.variance_factor)
        for metric in METRICS:
            name = f"{prefix}{metric}_pooled"
            scores.metrics |= {name + ending: summary[metric + ending] for ending in ("", "_ci_low", "_ci_high")}
            scores.chance[name] = chance(metric, decided)


def _add_datasets(scores: Scores, design: Design) -> None:
    """Add each dataset's own score, and their random-effects summary."""
    subjects = scores.subjects
    if subjects.stratum is None:
        if design.target != "dataset":
            scores.notes.append(Note.of(NoteKind.CLASS_IS_DATASET))
        return

    scores.breakdown["datasets"] = []
    aurocs = []
    for number, name in enumerate(np.unique(design.datasets).tolist()):
        of_dataset = subjects.take(subjects.stratum == number).pooled()
        auroc = _add_dataset(scores, name, of_dataset, design)
        if auroc is not None:
            aurocs.append(auroc)
    _note_small_datasets(scores, scores.breakdown["datasets"])

    if len(aurocs) > 1:
        summary = asdict(random_effects(aurocs))
        scores.breakdown["random_effects"] = summary
        scores.metrics |= _as_metrics("auroc_random_effects", summary)


def _add_dataset(scores: Scores, name: str, decisions: Decisions, design: Design) -> Auroc | None:
    """Add one dataset's score, and return its AUROC if it has one."""
    class_sizes = dict(zip(design.classes, decisions.class_sizes.tolist(), strict=True))
    missing_classes = [label for label, size in class_sizes.items() if not size]
    auroc = None if missing_classes else overall_auroc(decisions, design.variance_factor)
    if auroc is None:
        score = _share_classed_rightly(decisions, design.variance_factor)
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
    """Warn of a small dataset where each is a fold: its few people move the mean as much as another's hundreds."""
    subjects = scores.subjects
    folds_of_datasets = np.unique(np.vstack([subjects.ranking, np.asarray(subjects.stratum)]), axis=1)
    is_each_dataset_a_fold = folds_of_datasets.shape[1] == len(entries) == len(np.unique(subjects.ranking))
    if not is_each_dataset_a_fold:
        return
    smallest = {entry["dataset"]: min(entry["subjects"].values()) for entry in entries if entry["metric"] == "auroc"}
    for dataset, size in smallest.items():
        if size < _FEW_IN_A_CLASS and _SMALLER_BY * size <= max(smallest.values()):
            scores.notes.append(Note.of(NoteKind.SMALL_DATASET, dataset=dataset, smallest=size))


def _as_metrics(name: str, result: dict[str, Any]) -> dict[str, float]:
    """Turn a `value` with its `low` and `high` into a metric with the two ends of its interval."""
    return {name: result["value"], f"{name}_ci_low": result["low"], f"{name}_ci_high": result["high"]}


def _share_classed_rightly(decided: Decisions, variance_factor: float) -> dict[str, Any]:
    """Score a dataset that has no AUROC by its share of right decisions. With only patients that is the sensitivity."""
    present = np.unique(decided.truth).tolist()
    metric = "accuracy"
    if decided.classes == 2 and len(present) == 1:
        metric = "sensitivity" if present == [1] else "specificity"
    share = float(np.mean(decided.scores.argmax(axis=1) == decided.truth))
    low, high = proportion_interval(share, len(np.unique(decided.person)), variance_factor)
    return {"metric": metric, "value": share, "low": low, "high": high}


def _add_sites(scores: Scores, by_site: Decisions, design: Design) -> None:
    """Add the AUROC among people of the same site, and warn if it is clearly below the overall one."""
    auroc = overall_auroc(by_site, design.variance_factor)
    if auroc is None or by_site.stratum is None:
        if design.target != "dataset":
            scores.notes.append(Note.of(NoteKind.CLASS_IS_SITE))
        return
    scores.metrics |= _as_metrics("auroc_within_site", asdict(auroc))
    if scores.metrics["auroc"] > max(auroc.high, 0.5):
        scores.notes.append(Note.of(NoteKind.SITE_RAISES_SCORE, value=auroc.value, low=auroc.low, high=auroc.high))


def add_pairs(scores: Scores, classes: Sequence[str], variance_factor: float) -> None:
    """Add the AUROC of each pair of classes, if there are more than two."""
    if len(classes) < 3:
        return
    entries: list[dict[str, Any]] = []
    for first, second in combinations(range(len(classes)), 2):
        auroc = pair_auroc(scores.subjects, first, second, variance_factor)
        if auroc is None:  # no fold and dataset holds both
            continue
        names = [classes[first], classes[second]]
        entries.append({"classes": names, "value": auroc.value, "low": auroc.low, "high": auroc.high})
        scores.metrics |= _as_metrics(pair_metric(entries[-1]), asdict(auroc))
    scores.breakdown["pairs"] = entries
    at_chance = [" vs ".join(entry["classes"]) for entry in entries if entry["low"] <= 0.5]
    if at_chance and scores.metrics["auroc_ci_low"] > 0.5:
        scores.notes.append(Note.of(NoteKind.PAIRS_AT_CHANCE, pairs=listed(at_chance)))


def _note_few_subjects(scores: Scores) -> None:
    """Warn of a small class or a wide interval. Only people who can be compared with every other class count."""
    compared = scores.subjects.take(scores.subjects.balance > 0)
    width = scores.metrics["auroc_ci_high"] - scores.metrics["auroc_ci_low"]
    smallest = int(compared.class_sizes.min())
    if width > _WIDE_INTERVAL or smallest < _FEW_IN_A_CLASS:
        people = len(np.unique(compared.person))
        scores.notes.append(Note.of(NoteKind.FEW_SUBJECTS, subjects=people, smallest=smallest, width=width))

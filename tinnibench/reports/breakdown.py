"""A run's scores within sites, for each dataset and for each pair of classes, in words."""

import math
from collections.abc import Mapping

from tinnibench.evaluation.scoring import dataset_metric, pair_metric
from tinnibench.reports.rendering import interval
from tinnibench.tracking.record import Record


def sentences(record: Record, metrics: Mapping[str, float] | None = None) -> list[str]:
    """`metrics` stands in for the run's own, as a leaderboard row's means over seeds do."""
    metrics = record.metrics if metrics is None else metrics
    lines = [_datasets(record, metrics), _sites(metrics), _pairs(record, metrics)]
    return [line for line in lines if line]


def summarises_two_datasets(record: Record) -> bool:
    """Whether the random-effects summary rests on only two AUROCs, which makes its interval very wide."""
    return sum(entry["metric"] == "auroc" for entry in record.breakdown["datasets"]) == 2


def _datasets(record: Record, metrics: Mapping[str, float]) -> str:
    if "datasets" not in record.breakdown:
        return ""
    parts = []
    for entry in record.breakdown["datasets"]:
        name = dataset_metric(entry)
        if name in metrics:
            metric = "AUROC" if entry["metric"] == "auroc" else entry["metric"]
            parts.append(f"{entry['dataset']}, {metric} {interval(metrics, name)}")
    text = f"People were compared within each dataset: {'; '.join(parts)}."
    if "auroc_random_effects" in metrics:
        text += f" The random-effects summary was {interval(metrics, 'auroc_random_effects')}."
        if summarises_two_datasets(record):
            text += " Its interval is wide because two datasets say little about how datasets differ."
    if math.isclose(metrics["auroc_pooled"], metrics["auroc"]):  # as where each dataset is a fold
        return text
    return (
        f"{text} Compared across datasets, which also rewards recognising the dataset, the AUROC was "
        f"{metrics['auroc_pooled']:.3f}."
    )


def _sites(metrics: Mapping[str, float]) -> str:
    if "auroc_within_site" not in metrics:
        return ""
    return f"Among people of the same site the AUROC was {interval(metrics, 'auroc_within_site')}."


def _pairs(record: Record, metrics: Mapping[str, float]) -> str:
    parts = []
    for entry in record.breakdown.get("pairs", ()):
        first, second = entry["classes"]
        name = pair_metric(entry)
        if name in metrics:
            parts.append(f"{first} vs {second} {interval(metrics, name)}")
    return f"Each pair of classes had the AUROC: {'; '.join(parts)}." if parts else ""

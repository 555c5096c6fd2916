"""Put into words a run's scores for each dataset, within sites, and for each pair of classes."""

import math
from collections.abc import Mapping

from tinnibench.evaluation.scoring import dataset_metric, pair_metric
from tinnibench.reports.rendering import interval
from tinnibench.tracking.record import Record


def sentences(record: Record, metrics: Mapping[str, float] | None = None) -> list[str]:
    """Return a text on the datasets, one on the sites and one on the pairs of classes, where the run has them.

    `metrics` replaces the run's own, as when a leaderboard's row shows the means over its seeds.
    """
    if metrics is None:
        metrics = record.metrics
    texts = [_datasets_text(record, metrics), _sites_text(metrics), _pairs_text(record, metrics)]
    return [text for text in texts if text]


def summarises_two_datasets(record: Record) -> bool:
    """Return whether the random-effects summary rests on only two AUROCs, which makes its interval very wide."""
    with_auroc = [entry for entry in record.breakdown["datasets"] if entry["metric"] == "auroc"]
    return len(with_auroc) == 2


def _datasets_text(record: Record, metrics: Mapping[str, float]) -> str:
    if "datasets" not in record.breakdown:
        return ""
    scores = []
    for entry in record.breakdown["datasets"]:
        metric = dataset_metric(entry)
        if metric in metrics:
            metric_name = "AUROC" if entry["metric"] == "auroc" else entry["metric"]
            scores.append(f"{entry['dataset']}, {metric_name} {interval(metrics, metric)}")
    text = f"People were compared within each dataset: {'; '.join(scores)}."
    if "auroc_random_effects" in metrics:
        text += f" The random-effects summary was {interval(metrics, 'auroc_random_effects')}."
        if summarises_two_datasets(record):
            text += " Its interval is wide because two datasets say little about how datasets differ."
    # The two are equal where each dataset is a fold.
    if not math.isclose(metrics["auroc_pooled"], metrics["auroc"]):
        text += (
            " Compared across datasets, which also rewards recognising the dataset, the AUROC was "
            f"{metrics['auroc_pooled']:.3f}."
        )
    return text


def _sites_text(metrics: Mapping[str, float]) -> str:
    if "auroc_within_site" not in metrics:
        return ""
    return f"Among people of the same site the AUROC was {interval(metrics, 'auroc_within_site')}."


def _pairs_text(record: Record, metrics: Mapping[str, float]) -> str:
    scores = []
    for entry in record.breakdown.get("pairs", ()):
        first_class, second_class = entry["classes"]
        metric = pair_metric(entry)
        if metric in metrics:
            scores.append(f"{first_class} vs {second_class} {interval(metrics, metric)}")
    return f"Each pair of classes had the AUROC: {'; '.join(scores)}." if scores else ""

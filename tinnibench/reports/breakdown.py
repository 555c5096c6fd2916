"""Put into words a run's scores for each dataset, within sites, and for each pair of classes.

`Record.breakdown` lists a run's `datasets` if it has several, and its `pairs` of classes if it has three or more
classes. The score of each entry is in the run's metrics, under a name such as `auroc_in_clinic` or
`auroc_control_vs_tinnitus`.
"""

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
    """Return sentences on each dataset's score, or an empty string if the run has no scores by dataset.

    Two more scores follow where they apply: the random-effects summary (a meta-analysis) of the datasets' AUROCs, and
    the pooled AUROC, which also compares people of different datasets.
    """
    if "datasets" not in record.breakdown:
        return ""
    text = f"People were compared within each dataset: {'; '.join(_dataset_score_texts(record, metrics))}."
    if "auroc_random_effects" in metrics:
        text += f" The random-effects summary was {interval(metrics, 'auroc_random_effects')}."
        if summarises_two_datasets(record):
            text += " Its interval is wide because two datasets say little about how datasets differ."
    # If each dataset is one fold, the pooled AUROC equals the main AUROC, and is not worth a sentence.
    if not math.isclose(metrics["auroc_pooled"], metrics["auroc"]):
        text += (
            " Compared across datasets, which also rewards recognising the dataset, the AUROC was "
            f"{metrics['auroc_pooled']:.3f}."
        )
    return text


def _dataset_score_texts(record: Record, metrics: Mapping[str, float]) -> list[str]:
    """Return a text such as `clinic, AUROC 0.712 [0.58, 0.84]` for each dataset that has a score in `metrics`."""
    score_texts = []
    for dataset_entry in record.breakdown["datasets"]:
        metric_key = dataset_metric(dataset_entry)  # such as `auroc_in_clinic`
        if metric_key not in metrics:
            continue
        metric_name = dataset_entry["metric"]  # a dataset with only one class has no AUROC, but another metric
        shown_name = "AUROC" if metric_name == "auroc" else metric_name
        score_with_interval = interval(metrics, metric_key)
        score_texts.append(f"{dataset_entry['dataset']}, {shown_name} {score_with_interval}")
    return score_texts


def _sites_text(metrics: Mapping[str, float]) -> str:
    if "auroc_within_site" not in metrics:
        return ""
    return f"Among people of the same site the AUROC was {interval(metrics, 'auroc_within_site')}."


def _pairs_text(record: Record, metrics: Mapping[str, float]) -> str:
    """Return a sentence with the AUROC of each pair of classes, or an empty string if the run has no such scores."""
    score_texts = []
    for pair_entry in record.breakdown.get("pairs", ()):
        first_class, second_class = pair_entry["classes"]
        metric_key = pair_metric(pair_entry)
        if metric_key in metrics:
            score_texts.append(f"{first_class} vs {second_class} {interval(metrics, metric_key)}")
    return f"Each pair of classes had the AUROC: {'; '.join(score_texts)}." if score_texts else ""

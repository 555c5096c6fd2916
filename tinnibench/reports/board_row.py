"""One row of a leaderboard: the runs of one method, which differ only in their seed.

A *record* is the stored result of one run, and its *params* are its settings as text, such as `{"model.C": "1"}`. An
*alert* is a note on a run or a finding of the data audit; a serious alert is shown wherever the score is. A run is
*superseded* if the same settings were run again later, on changed data or with changed code.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from tinnibench._support.files import natural
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.selection import Resampled, resample
from tinnibench.tracking.alerts import Alert, labels_of
from tinnibench.tracking.history import frozen, is_superseded, method_params
from tinnibench.tracking.record import Record


def is_seed(key: str) -> bool:
    """Return whether a param's key names a seed, as `seed`, `dataset.seed` and `model.random_state` do."""
    return key.rpartition(".")[2] in ("seed", "random_state")


def method_key(record: Record) -> Hashable:
    """Return a key that is equal for the runs that belong in one row.

    Such runs have the same settings apart from seeds, the same data, and the same source code in any feature set or
    model that the user wrote. A superseded run shares its row with no other run.
    """
    if is_superseded(record):
        return record.key
    params = {key: value for key, value in method_params(record).items() if not is_seed(key)}
    return frozen(params), record.data_fingerprint, frozen(record.user_code)


@dataclass(frozen=True)
class BoardRow:
    """The runs of one method on one board, with one run for each seed."""

    records: tuple[Record, ...]
    """The runs, the best first."""
    metric: str
    """The metric that the board is ranked by."""
    method: Hashable
    """The runs' `method_key`."""

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The mean over the seeds of each metric that all of them have. The bounds of intervals are averaged too."""
        means = {}
        for name in self.records[0].metrics:
            if all(name in record.metrics for record in self.records):
                means[name] = fmean(record.metrics[name] for record in self.records)
        return means

    @property
    def score(self) -> float:
        """The mean over the seeds of the metric that ranks."""
        return self.metrics[self.metric]

    @property
    def seed_range(self) -> tuple[float, float]:
        """The lowest and the highest score of any seed."""
        scores = [record.metrics[self.metric] for record in self.records]
        return min(scores), max(scores)

    @cached_property
    def by_seed(self) -> list[Record]:
        """The runs, the lowest seed first."""
        return sorted(self.records, key=lambda record: (int(record.params["seed"]), record.key))

    @property
    def first(self) -> Record:
        """The run that stands for the row. It is that of the lowest seed, so that it is not chosen by its score."""
        return self.by_seed[0]

    @cached_property
    def params(self) -> dict[str, str]:
        """The params of all runs together. Values that differ between the runs are joined, as in `{"seed": "0,1,2"}`."""
        values_by_key = defaultdict(set)
        for record in self.by_seed:
            for key, value in record.params.items():
                values_by_key[key].add(value)
        return {key: ",".join(sorted(values, key=natural)) for key, values in values_by_key.items()}

    @cached_property
    def serious_alerts(self) -> list[Alert]:
        """The serious alerts of all seeds, without repeats."""
        return list(dict.fromkeys(alert for record in self.by_seed for alert in record.serious_alerts))

    @property
    def warning_labels(self) -> list[str]:
        """The labels of the serious alerts, without repeats."""
        return labels_of(self.serious_alerts)

    @cached_property
    def resampled(self) -> Resampled:
        """The row's score on the bootstrap resamples that all rows of these subjects share."""
        return resample([Decisions.from_plain(record.decisions) for record in self.records], self.metric)


def group_into_rows(records: Iterable[Record], metric: str) -> list[BoardRow]:
    """Group the runs of one board into its rows, the best first."""
    ranked = sorted(records, key=lambda record: (_badness(record.metrics[metric], metric), record.key))
    records_by_method = defaultdict(list)
    for record in ranked:
        records_by_method[method_key(record)].append(record)
    return sort_best_first(BoardRow(tuple(runs), metric, method) for method, runs in records_by_method.items())


def sort_best_first(rows: Iterable[BoardRow]) -> list[BoardRow]:
    """Return the rows sorted by their score, the best first. Rows with equal scores are sorted by their first run's key."""
    return sorted(rows, key=lambda row: (_badness(row.score, row.metric), row.first.key))


def _badness(score: float, metric: str) -> float:
    """Return a number that is lower for a better score. Times and p values are better when they are low."""
    is_better_when_lower = metric.endswith(("_seconds", "_p"))
    return score if is_better_when_lower else -score

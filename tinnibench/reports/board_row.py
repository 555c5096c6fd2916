"""One row of a leaderboard: the runs of one method, which differ only in their seed."""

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
    return key.rpartition(".")[2] in ("seed", "random_state")


def method_key(record: Record) -> Hashable:
    """Equal for the runs of one row. A superseded run stands alone."""
    if is_superseded(record):
        return record.key
    params = {key: value for key, value in method_params(record).items() if not is_seed(key)}
    return frozen(params), record.data_fingerprint, frozen(record.user_code)


@dataclass(frozen=True)
class BoardRow:
    records: tuple[Record, ...]
    """The best first."""
    metric: str
    method: Hashable

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The means over the seeds, of the intervals' bounds too."""
        shared = [name for name in self.records[0].metrics if all(name in record.metrics for record in self.records)]
        return {name: fmean(record.metrics[name] for record in self.records) for name in shared}

    @property
    def score(self) -> float:
        return self.metrics[self.metric]

    @property
    def seed_range(self) -> tuple[float, float]:
        scores = [record.metrics[self.metric] for record in self.records]
        return min(scores), max(scores)

    @cached_property
    def by_seed(self) -> list[Record]:
        return sorted(self.records, key=lambda record: (int(record.params["seed"]), record.key))

    @property
    def first(self) -> Record:
        """The run that stands for the row: that of the lowest seed, and so not one chosen by its score."""
        return self.by_seed[0]

    @cached_property
    def params(self) -> dict[str, str]:
        """The settings. Where the runs differ in one, all of its values."""
        values = defaultdict(set)
        for record in self.by_seed:
            for key, value in record.params.items():
                values[key].add(value)
        return {key: ",".join(sorted(texts, key=natural)) for key, texts in values.items()}

    @cached_property
    def serious_alerts(self) -> list[Alert]:
        return list(dict.fromkeys(alert for record in self.by_seed for alert in record.serious_alerts))

    @property
    def warning_labels(self) -> list[str]:
        return labels_of(self.serious_alerts)

    @cached_property
    def resampled(self) -> Resampled:
        return resample([Decisions.from_plain(record.decisions) for record in self.records], self.metric)


def is_better_when_lower(metric: str) -> bool:
    return metric.endswith(("_seconds", "_p"))


def best_first(rows: Iterable[BoardRow]) -> list[BoardRow]:
    return sorted(rows, key=lambda row: (row.score if is_better_when_lower(row.metric) else -row.score, row.first.key))


def rows_of(records: Iterable[Record], metric: str) -> list[BoardRow]:
    """The runs of one board as its rows, the best first."""
    sign = 1 if is_better_when_lower(metric) else -1
    by_method = defaultdict(list)
    for record in sorted(records, key=lambda record: (sign * record.metrics[metric], record.key)):
        by_method[method_key(record)].append(record)
    return best_first(BoardRow(tuple(runs), metric, method) for method, runs in by_method.items())

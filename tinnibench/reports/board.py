"""One leaderboard: its rows, and the statistics that say what their ranking is worth."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tinnibench._support.notes import NoteKind
from tinnibench.reports.board_row import BoardRow, is_seed
from tinnibench.statistics.decisions import Decisions
from tinnibench.statistics.metrics import METRICS
from tinnibench.statistics.selection import LEVEL, Corrected, corrected_winner, p_against_best
from tinnibench.tracking.board_tests import BoardTest, row_name
from tinnibench.tracking.history import dataset_params, is_superseded
from tinnibench.tracking.record import Record

_ALWAYS_SHOWN = ("features", "band", "states", "model")
_NEVER_SHOWN = ("controls", "permutations")


@dataclass(frozen=True)
class Board:
    """Runs on the same subjects and labels, under one scheme and one protocol."""

    rows: tuple[BoardRow, ...]
    """Those that are shown, the best first."""
    metric: str
    all_rows: tuple[BoardRow, ...]
    """Also the rows and seeds that filters hide."""
    tried: tuple[BoardRow, ...]
    """All rows on these subjects with this protocol, under any scheme, and also those that are out of date."""
    marks: tuple[str, ...] = ()
    """The keys of the settings that tell this board from others with the same title."""
    superseded: int = 0
    """How many results are hidden because a shown run has replaced them."""
    stored_tests: Sequence[BoardTest] = ()

    @property
    def records(self) -> list[Record]:
        return [record for row in self.rows for record in row.records]

    @property
    def first(self) -> Record:
        return self.rows[0].first

    def showing(self, convert: Callable[[Record], Record]) -> "Board":
        """The same board with each shown run converted, as for publishing. Its ranking stays."""
        return replace(self, rows=tuple(replace(row, records=tuple(map(convert, row.records))) for row in self.rows))

    @property
    def people(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.first.subjects.items())
        return f"{self.first.data} · {self.first.params['target']} ({counts})"

    @property
    def standing(self) -> list[str]:
        """A mark for the title if the board's results are out of date."""
        if is_superseded(self.first):
            return ["superseded results"]
        return ["earlier data"] if self.first.has_note(NoteKind.DATA_CHANGED) else []

    def mark_texts(self, leaving_out: Sequence[str] = ()) -> list[str]:
        values = marking_values(self.first)
        return [f"{key}={values[key]}" for key in self.marks if key in values and key not in leaving_out]

    @cached_property
    def title(self) -> str:
        shuffled = ["shuffled labels"] if self.first.shuffled else []
        parts = [self.people, self.first.scheme, self.first.protocol, *shuffled, *self.standing, *self.mark_texts()]
        return " · ".join(parts)

    @cached_property
    def beside(self) -> list[str]:
        """The metrics shown after the one that ranks."""
        names = [name for name in ("auroc", "balanced_accuracy", "epoch_accuracy") if name != self.metric][-2:]
        if self.metric != "auroc_within_site" and any("auroc_within_site" in row.metrics for row in self.rows):
            names.insert(0, "auroc_within_site")
        return names

    @cached_property
    def has_seeds(self) -> bool:
        """Whether any shown row has several runs, counting those that filters hide."""
        return any(len(self.with_all_seeds(row).records) > 1 for row in self.rows)

    @property
    def chance(self) -> float | None:
        return self.first.chance_of(self.metric)

    @cached_property
    def columns(self) -> list[str]:
        """The axes and the settings that tell the rows apart."""
        every_key = dict.fromkeys(key for row in self.rows for key in row.params)
        keys = [key for key in every_key if key not in _NEVER_SHOWN and not self._is_dataset_seed(key)]
        values, by_choice = defaultdict(set), defaultdict(set)
        for row in self.rows:
            for key in keys:
                values[key].add(row.params.get(key))
                # A setting that merely follows from the choice on its axis, as `band.low` does, adds nothing.
                if "." in key:
                    by_choice[key, row.params.get(key.partition(".")[0])].add(row.params.get(key))
        settings = dict.fromkeys(key for (key, _), texts in by_choice.items() if len(texts) > 1)
        axes = [key for key in keys if "." not in key and (key in _ALWAYS_SHOWN or len(values[key]) > 1)]
        return [*sorted(axes, key=lambda key: (*_ALWAYS_SHOWN, key).index(key)), *settings]

    def _is_dataset_seed(self, key: str) -> bool:
        return is_seed(key) and key in dataset_params(self.first)

    def label(self, params: Mapping[str, str]) -> str:
        """A run's or a row's settings in a few words that tell it from the other rows."""
        words = []
        for key in self.columns:
            if key in params:
                is_named = key in ("features", "band", "model")
                words.append(params[key] if is_named else f"{key}={params[key]}")
        return " ".join(words)

    @cached_property
    def mixes_data(self) -> bool:
        """Whether rows of one condition were computed from different data."""
        fingerprints = defaultdict(set)
        for record in self.records:
            fingerprints[record.params["condition"]].add(record.data_fingerprint)
        return any(len(versions) > 1 for versions in fingerprints.values())

    def with_all_seeds(self, row: BoardRow) -> BoardRow:
        """The row as it is without filters."""
        return self._by_method[row.method]

    @cached_property
    def _by_method(self) -> dict[object, BoardRow]:
        return {row.method: row for row in self.all_rows}

    @cached_property
    def p_against_best(self) -> list[float] | None:
        """For each shown row; only for metrics with one decision a subject, and where there is a choice."""
        if self.metric not in METRICS or len(self.rows) < 2:
            return None
        resampled, cohort = [row.resampled for row in self.rows], Decisions.from_plain(self.first.decisions)
        return list(p_against_best(resampled, cohort, self.first.cross_validated, len(self.all_rows)).tolist())

    def tied(self, index: int) -> bool | None:
        return self.p_against_best[index] >= LEVEL if self.p_against_best else None

    @cached_property
    def corrected(self) -> Corrected | None:
        """The best shown row's score, corrected as the winner of all tried rows that it beats.

        A better row that is not shown is left out: it would lend its own score to this one.
        """
        if self.metric not in METRICS or len(self.tried) < 2 or is_superseded(self.first):
            return None
        best = self.rows[0]
        ceiling = max(best.score, self.with_all_seeds(best).score)
        among_beaten = corrected_winner([row.resampled for row in self.tried if row.score <= ceiling])
        among_all = corrected_winner([row.resampled for row in self.tried])
        lower = min(among_beaten, among_all, key=lambda corrected: corrected.value)
        value = min(lower.value, best.score)
        # Resampling a flawless row gives no spread, so the row's own interval is the least that is shown.
        low, high = (best.metrics[f"{self.metric}_ci_{end}"] for end in ("low", "high"))
        return Corrected(value, min(lower.low, low), max(lower.high, value + high - best.score))

    @cached_property
    def test(self) -> BoardTest | None:
        """The stored test that covers the most rows; of several, the one with the most shuffles."""
        tests = [test for test in self.stored_tests if test.metric == self.metric and self._covered_by(test)]
        return max(tests, key=lambda test: (self._covered_by(test), test.permutations, test.created), default=None)

    @cached_property
    def untested_rows(self) -> int:
        return len(self.all_rows) - (self._covered_by(self.test) if self.test else 0)

    def _covered_by(self, test: BoardTest) -> int:
        return len(self._row_names & test.p_values.keys())

    @cached_property
    def _row_names(self) -> set[str]:
        return {row_name(row.records, self.metric) for row in self.all_rows}

    def p_max_statistic(self, row: BoardRow) -> float | None:
        """The row's p in the stored test, which is about the mean of all its seeds."""
        if self.test is None:
            return None
        return self.test.p_values.get(row_name(self.with_all_seeds(row).records, self.metric))


def marking_values(record: Record) -> dict[str, str]:
    """What can tell two boards with the same title apart."""
    values = dataset_params(record) if record.data_kind == "simulated" else {}
    if record.shuffled:
        values["seed"] = record.params["seed"]
    return values | {"cohort": record.cohort[:6], "data_version": record.data_fingerprint[:6]}

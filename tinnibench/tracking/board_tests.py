"""The stored outcomes of `tinnibench leaderboard --test`."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from tinnibench._support.files import digest, read_json, write_json
from tinnibench.errors import tell
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store


@dataclass(frozen=True)
class BoardTest:
    metric: str
    permutations: int
    p_values: dict[str, float]
    """Each row's max-statistic p, under its `row_name`."""
    created: str
    format_version: int = 1


def row_name(records: Iterable[Record], metric: str) -> str:
    """Names a row by its runs and their scores, so that a p is never shown beside a score that was not tested."""
    return digest(sorted((record.identity, round(record.metrics[metric], 9)) for record in records))


def save_board_test(store: Store, cohort: str, test: BoardTest) -> None:
    name = digest(test.metric, test.permutations, sorted(test.p_values))
    write_json(store.root / "board_tests" / cohort / f"{name}.json", asdict(test))


def stored_board_tests(store: Store) -> list[BoardTest]:
    tests = []
    for path in sorted(store.root.glob("board_tests/[!.]*/[!.]*.json")):
        try:
            tests.append(BoardTest(**read_json(path)))
        except (ValueError, TypeError):
            tell(f"Warning: {path} can't be read. Delete it, and run `tinnibench leaderboard --test` again.")
    return tests

"""Store and read the outcomes of `tinnibench leaderboard --test`.

A *board* is a leaderboard, and its *row* is one method: all runs that differ only in their seed.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from tinnibench._support.files import digest, read_json, write_json
from tinnibench.errors import tell
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

_SCORE_DECIMALS = 9


@dataclass(frozen=True)
class BoardTest:
    """The outcome of a max-statistic permutation test of all rows of one leaderboard."""

    metric: str
    permutations: int
    """How often the labels were shuffled."""
    p_values: dict[str, float]
    """Each row's max-statistic p, under its `row_name`."""
    created: str
    format_version: int = 1


def row_name(records: Iterable[Record], metric: str) -> str:
    """Return the name under which a row's p value is stored: a digest of the row's runs and of their scores.

    The name changes if a run is added or a score changes. So a p value is never shown beside a score that was not
    tested.
    """
    scores = [(record.identity, round(record.metrics[metric], _SCORE_DECIMALS)) for record in records]
    return digest(sorted(scores))


def save_board_test(store: Store, cohort: str, test: BoardTest) -> None:
    """Store a test in the folder of `cohort`, which is the digest of the board's subjects and labels.

    It replaces an earlier test that has the same metric, the same number of shuffles and the same rows.
    """
    name = digest(test.metric, test.permutations, sorted(test.p_values))
    write_json(store.root / "board_tests" / cohort / f"{name}.json", asdict(test))


def stored_board_tests(store: Store) -> list[BoardTest]:
    """Return the stored tests of all boards. A file that can't be read is skipped with a warning."""
    tests = []
    for path in sorted(store.root.glob("board_tests/[!.]*/[!.]*.json")):
        try:
            tests.append(BoardTest(**read_json(path)))
        except (ValueError, TypeError):
            tell(f"Warning: {path} can't be read. Delete it, and run `tinnibench leaderboard --test` again.")
    return tests

"""Choose runs from the store."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from tinnibench.errors import UserError, listed, tell, unknown
from tinnibench.tracking.board_tests import BoardTest, stored_board_tests
from tinnibench.tracking.history import is_superseded, result_of, with_history
from tinnibench.tracking.record import AXES, Record
from tinnibench.tracking.store import Store


@dataclass(frozen=True)
class History:
    """All that a store knows, whatever is shown of it."""

    records: Sequence[Record] = ()
    """Each distinct result, the latest last, with a note if it is out of date."""
    tests: Sequence[BoardTest] = ()

    def of(self, record: Record) -> Record:
        """The same run, with the notes that the store's other results add to it."""
        return record.with_notes_of(self._by_result.get(result_of(record), record))

    @cached_property
    def _by_result(self) -> dict[tuple[str, str], Record]:
        return {result_of(record): record for record in self.records}


def read_history(store: Store) -> History:
    return History(with_history(store.records(), store.repeated()), stored_board_tests(store))


def facets(record: Record) -> dict[str, str]:
    """All that a run can be filtered or pivoted by."""
    own = {"protocol": record.protocol, "data": record.data, "data_kind": record.data_kind, "run": record.key[:8]}
    return record.params | own | ({"sweep": record.sweep} if record.sweep else {})


def newest(records: Iterable[Record]) -> list[Record]:
    """Of results with the same settings and data, one from the last code used: that with the most controls."""
    ordered = sorted(records, key=lambda record: record.created)
    code = {record.identity: record.code_fingerprint for record in ordered}
    current = [record for record in ordered if record.code_fingerprint == code[record.identity]]
    return list({record.identity: record for record in sorted(current, key=lambda r: len(r.controls))}.values())


def filtered(records: Sequence[Record], filters: Sequence[str]) -> list[Record]:
    kept = [(record, facets(record)) for record in records]
    known = {*AXES, *(key for _, own in kept for key in own)}
    for text in filters:
        key, equals, values = text.partition("=")
        if not equals:
            raise UserError(f"'{text}' is not a filter of the form key=value.")
        if key not in known:
            raise unknown("filter", key, known)
        wanted, present = {values, *values.split(",")}, {own[key] for _, own in kept if key in own}
        # A dataset goes by its choice (`bids`) and by its own name; a recipe's label by its folder too.
        names = (key, f"{key}.name")
        kept = [
            (record, own)
            for record, own in kept
            if wanted & {own.get(name) for name in names}
            or (key == "label" and own.get(key, "").partition("/")[0] in wanted)
        ]
        if not kept:
            raise UserError(f"No run has {text}. They have: {listed(sorted(present), 20) or 'no value for it'}.")
    return [record for record, _ in kept]


def choose(store: Store, history: History, filters: Sequence[str] = (), superseded: bool = False) -> list[Record]:
    """The runs that pass the filters. Superseded ones are left out, unless they are asked for, also by their key."""
    if not history.records:
        raise UserError(f"{store.root} holds no runs yet. Try `tinnibench demo`, or set TINNIBENCH_STORE.")
    if failed := sum(1 for _ in store.failures()):
        tell(f"Note: {failed} runs failed; their reasons are in {store.root / 'failures'}.")
    if superseded or any(text.startswith("run=") for text in filters):
        return filtered(history.records, filters)
    standing = [record for record in history.records if not is_superseded(record)]
    if hidden := len(history.records) - len(standing):
        tell(f"Note: {hidden} of the results are superseded by later runs; `tinnibench leaderboard --all` shows them.")
    return filtered(standing, filters)


def select(store: Store, filters: Sequence[str] = ()) -> list[Record]:
    """The stored runs that pass the filters, the latest last."""
    return choose(store, read_history(store), filters)

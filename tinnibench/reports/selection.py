"""Choose runs from the store by filters such as `band=alpha,beta`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from tinnibench.errors import UserError, listed, tell, unknown
from tinnibench.tracking.board_tests import BoardTest, stored_board_tests
from tinnibench.tracking.history import ResultId, is_superseded, result_id, with_history
from tinnibench.tracking.record import AXES, Record, short_key
from tinnibench.tracking.store import Store

_MOST_VALUES_LISTED = 20


@dataclass(frozen=True)
class History:
    """All results and leaderboard tests of a store, also those that filters hide."""

    records: Sequence[Record] = ()
    """Each distinct result, the latest last, with a note if it is out of date."""
    tests: Sequence[BoardTest] = ()

    def of(self, record: Record) -> Record:
        """Return the record with the notes that the store's other results add to it, such as being superseded."""
        return record.with_notes_of(self._records_by_result.get(result_id(record), record))

    @cached_property
    def _records_by_result(self) -> dict[ResultId, Record]:
        return {result_id(record): record for record in self.records}


def read_history(store: Store) -> History:
    """Read all results and leaderboard tests of a store."""
    return History(with_history(store.records(), store.repeated()), stored_board_tests(store))


def select(store: Store, filters: Sequence[str] = ()) -> list[Record]:
    """Return the stored runs that pass the filters, the latest last."""
    return choose(store, read_history(store), filters)


def choose(store: Store, history: History, filters: Sequence[str] = (), superseded: bool = False) -> list[Record]:
    """Return the runs of the store's history that pass the filters, and tell the user of failed and hidden ones.

    Superseded runs are left out, unless `superseded` is true or a filter names a run by its key.
    """
    if not history.records:
        raise UserError(f"{store.root} holds no runs yet. Try `tinnibench demo`, or set TINNIBENCH_STORE.")
    n_failed = len(list(store.failures()))
    if n_failed:
        tell(f"Note: {n_failed} runs failed; their reasons are in {store.root / 'failures'}.")

    names_a_run = any(text.startswith("run=") for text in filters)
    if superseded or names_a_run:
        return filtered(history.records, filters)
    standing = [record for record in history.records if not is_superseded(record)]
    n_hidden = len(history.records) - len(standing)
    if n_hidden:
        tell(
            f"Note: {n_hidden} of the results are superseded by later runs; `tinnibench leaderboard --all` shows them."
        )
    return filtered(standing, filters)


def newest(records: Iterable[Record]) -> list[Record]:
    """Return one record for each identity: of those from the code that was used last, the one with the most controls."""
    oldest_first = sorted(records, key=lambda record: record.created)
    latest_code = {record.identity: record.code_fingerprint for record in oldest_first}
    from_latest_code = [record for record in oldest_first if record.code_fingerprint == latest_code[record.identity]]
    most_controls_last = sorted(from_latest_code, key=lambda record: len(record.controls))
    last_by_identity = {record.identity: record for record in most_controls_last}
    return list(last_by_identity.values())


def facets(record: Record) -> dict[str, str]:
    """Return all that a run can be filtered or pivoted by: its params, protocol, data, short key and sweep."""
    values = record.params | {
        "protocol": record.protocol,
        "data": record.data,
        "data_kind": record.data_kind,
        "run": short_key(record),
    }
    if record.sweep:
        values["sweep"] = record.sweep
    return values


def filtered(records: Sequence[Record], filters: Sequence[str]) -> list[Record]:
    """Return the records that pass every filter. Refuse a filter that is malformed, is unknown or leaves no record."""
    valid_keys = set(AXES)
    for record in records:
        valid_keys.update(facets(record))
    passed = list(records)
    for text in filters:
        key, wanted = _parse_filter(text, valid_keys)
        candidates = passed
        passed = [record for record in candidates if _has_wanted_value(facets(record), key, wanted)]
        if not passed:
            raise UserError(f"No run has {text}. They have: {_values_text(candidates, key)}.")
    return passed


def _parse_filter(text: str, valid_keys: set[str]) -> tuple[str, set[str]]:
    """Return a filter's key and the values that pass it: each between its commas, and the whole, since lists have commas."""
    key, equals_sign, values = text.partition("=")
    if not equals_sign:
        raise UserError(f"'{text}' is not a filter of the form key=value.")
    if key not in valid_keys:
        raise unknown("filter", key, valid_keys)
    return key, {values, *values.split(",")}


def _has_wanted_value(run_facets: Mapping[str, str], key: str, wanted: set[str]) -> bool:
    """Return whether a run passes a filter.

    A dataset goes by its choice (`bids`) and by its own name. A recipe's label also goes by its folder.
    """
    values = {run_facets.get(key), run_facets.get(f"{key}.name")}
    if key == "label":
        values.add(run_facets.get(key, "").partition("/")[0])
    return bool(values & wanted)


def _values_text(records: Sequence[Record], key: str) -> str:
    """List the values that the records have for a filter's key."""
    values = {run_facets[key] for run_facets in map(facets, records) if key in run_facets}
    text = listed(sorted(values), _MOST_VALUES_LISTED)
    return text if text else "no value for it"

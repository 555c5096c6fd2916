"""Work out which stored results still stand, and which a later run has superseded or made out of date."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from tinnibench._support.config_keys import Trait, keys_with, top_key
from tinnibench._support.notes import Note, NoteKind
from tinnibench.tracking.record import Record, short_key

_DATASET_KEYS = keys_with(Trait.DATASET)
_KEYS_THAT_SELECT_PEOPLE = keys_with(Trait.SELECTS_PEOPLE)
_MERE_STATEMENTS = set(keys_with(Trait.STATEMENT)) - set(_KEYS_THAT_SELECT_PEOPLE)
_KEYS_THAT_CHANGE_NO_SCORE = {"label", *keys_with(Trait.CONTROL), *_MERE_STATEMENTS}

FrozenParams = tuple[tuple[str, str], ...]
ResultId = tuple[str, str]


def simulated_datasets(params: Mapping[str, str]) -> list[str]:
    """Return the keys, such as `dataset` or `pool.NAME`, of the datasets that are simulated. Only they have an effect size."""
    return [key.removesuffix(".effect_size") for key in params if key.endswith(".effect_size")]


def dataset_params(record: Record) -> dict[str, str]:
    """Return the params of a run's datasets. A simulated one's seed is always given, also where it follows `seed`."""
    params = {key: value for key, value in record.params.items() if top_key(key) in _DATASET_KEYS}
    inherited_seeds = {f"{dataset}.seed": record.params["seed"] for dataset in simulated_datasets(params)}
    return inherited_seeds | params


def method_params(record: Record) -> dict[str, str]:
    """Return the params that can change a score, without those of the datasets."""
    return {
        key: value
        for key, value in record.params.items()
        if top_key(key) not in _DATASET_KEYS and key not in _KEYS_THAT_CHANGE_NO_SCORE
    }


def frozen(params: Mapping[str, str]) -> FrozenParams:
    """Return the params in a form that can be compared, sorted and hashed."""
    return tuple(sorted(params.items()))


def result_id(record: Record) -> ResultId:
    """Return a key that is equal for runs with the same predictions. Such runs differ at most in their controls."""
    return record.identity, record.code_fingerprint


def is_superseded(record: Record) -> bool:
    """Return whether `with_history` has noted that the same settings were run later, on other data or with other code."""
    return record.has_note(NoteKind.SUPERSEDED)


def successor_of(record: Record) -> str | None:
    """Return the short key of the run that supersedes this one, or None if it still stands."""
    for note in record.typed_notes:
        if note["kind"] == NoteKind.SUPERSEDED:
            return str(note["values"]["run"])
    return None


def with_history(records: Iterable[Record], repeated: Mapping[str, str]) -> list[Record]:
    """Return one record for each distinct result, the latest last, with notes on what has changed since.

    A result gets a note if it is superseded, or if a later run read other data or used other code of the user's.

    `repeated` says, by key, when a finished result was last asked for again. That counts as running it, so that a
    user who undoes a change gets the earlier result back.
    """
    later_runs = _LaterRuns()
    latest_first = []
    for record in _distinct_results_latest_first(records, repeated):
        notes = later_runs.add(record)
        latest_first.append(record.noting(*notes))
    return latest_first[::-1]


def _distinct_results_latest_first(records: Iterable[Record], repeated: Mapping[str, str]) -> list[Record]:
    records_by_result = defaultdict(list)
    for record in records:
        records_by_result[result_id(record)].append(record)

    def last_run_time(same_result: Sequence[Record]) -> str:
        return max(max(record.created, repeated.get(record.key, "")) for record in same_result)

    groups = sorted(records_by_result.values(), key=last_run_time, reverse=True)
    return [_with_controls_merged(same_result) for same_result in groups]


def _with_controls_merged(same_result: Sequence[Record]) -> Record:
    """Return the record that has the most controls, with the controls, metrics and notes of the others added."""
    merged = max(same_result, key=lambda record: (len(record.controls), record.created))
    for record in same_result:
        merged = replace(merged, controls=record.controls | merged.controls, metrics=record.metrics | merged.metrics)
        merged = merged.with_notes_of(record)
    return merged


class _LaterRuns:
    """The runs that were seen so far, on a walk from the latest run to the earliest."""

    def __init__(self) -> None:
        self._standing_by_settings: dict[Hashable, Record] = {}
        self._latest_by_data_settings: dict[FrozenParams, Record] = {}
        self._latest_source_by_part: dict[str, str] = {}

    def add(self, record: Record) -> list[Note]:
        """Add the next earlier run, and return the notes that say how the later ones make it out of date."""
        successor = self._add_settings(record)
        if successor is not None:
            return [Note.of(NoteKind.SUPERSEDED, run=short_key(successor))]
        return [*self._add_data(record), *self._add_user_code(record)]

    def _add_settings(self, record: Record) -> Record | None:
        """Remember the run's settings, and return the later run with equal settings, if there is one."""
        keys = _keys_of_equal_settings(record)
        successors = [self._standing_by_settings[key] for key in keys if key in self._standing_by_settings]
        standing = successors[0] if successors else record
        for key in keys:
            self._standing_by_settings.setdefault(key, standing)
        return standing if successors else None

    def _add_data(self, record: Record) -> list[Note]:
        """Remember the run's data, and return a note if a later run read other data with the same dataset settings."""
        selection = {key: record.params.get(key, "") for key in _KEYS_THAT_SELECT_PEOPLE}
        data_settings = frozen(dataset_params(record) | selection)
        latest = self._latest_by_data_settings.setdefault(data_settings, record)
        if latest.data_fingerprint == record.data_fingerprint:
            return []
        return [Note.of(NoteKind.DATA_CHANGED, run=short_key(latest))]

    def _add_user_code(self, record: Record) -> list[Note]:
        """Remember the source of the user's parts, and return a note for each that a later run had changed."""
        notes = []
        for part, source in record.user_code.items():
            latest_source = self._latest_source_by_part.setdefault(part, source)
            if latest_source != source:
                notes.append(Note.of(NoteKind.CODE_CHANGED, part=part))
        return notes


def _keys_of_equal_settings(record: Record) -> list[Hashable]:
    """Return keys such that two runs have equal settings if they share any of them."""
    method = frozen(method_params(record))
    on_same_dataset_settings = (method, frozen(dataset_params(record)))
    on_same_data = (method, record.data, record.data_fingerprint)  # on another machine, equal data lie at other paths
    return [record.identity, on_same_dataset_settings, on_same_data]

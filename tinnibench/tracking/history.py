"""Work out which stored results still stand, and which a later run has superseded or made out of date.

Terms:

- A *record* is the contents of a run's `result.json`. Its *params* are its settings as text, such as
  `{"model.C": "1"}`, and its *identity* is a digest of its settings and data.
- A *result* is one set of predictions. Several records hold the same result if their runs differ only in *controls*,
  which are extra checks such as a permutation test.
- A result is *superseded* if the same settings were run again later, on changed data or with changed code. The latest
  such run is its *successor*.
- A *user's part* is a feature set or model that the user wrote. Its name is like `features=mine`.
"""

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
    """Return the params of a run's datasets, such as `dataset.path`.

    A simulated dataset has no param `dataset.seed` if that equals the run's `seed`. The param is added here, because
    another seed simulates other people.
    """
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
    """Return one record for each distinct result, the latest last, with notes on the results that are out of date.

    A result gets a note if it is superseded, if a later run found that its data have changed, or if a later run used
    changed code for one of the user's parts.

    `repeated` has, under a run's key, the time at which a command last asked for that run when it was already stored.
    That counts as running it at that time. So if a user undoes a change and repeats the command, the earlier result
    becomes the latest again.
    """
    later_runs = _LaterRuns()
    latest_first = []
    for record in _distinct_results_latest_first(records, repeated):
        notes = later_runs.add(record)
        latest_first.append(record.noting(*notes))
    return latest_first[::-1]


def _distinct_results_latest_first(records: Iterable[Record], repeated: Mapping[str, str]) -> list[Record]:
    """Merge the records of each result into one, and return those sorted by when they were last run or repeated."""
    records_by_result = defaultdict(list)
    for record in records:
        records_by_result[result_id(record)].append(record)

    def last_run_time(same_result: Sequence[Record]) -> str:
        # Times are ISO 8601 texts in UTC, which sort in the order of time. An empty text comes before all of them.
        return max(max(record.created, repeated.get(record.key, "")) for record in same_result)

    record_groups = sorted(records_by_result.values(), key=last_run_time, reverse=True)
    return [_merge_records_of_result(same_result) for same_result in record_groups]


def _merge_records_of_result(same_result: Sequence[Record]) -> Record:
    """Merge records that hold the same predictions into one record with all their controls, metrics and notes.

    The base is the record with the most controls, and of several such the latest. Where it has a control or a metric
    that another record has too, its own value is kept.
    """
    merged = max(same_result, key=lambda record: (len(record.controls), record.created))
    for record in same_result:
        merged = replace(merged, controls=record.controls | merged.controls, metrics=record.metrics | merged.metrics)
        merged = merged.with_notes_of(record)
    return merged


class _LaterRuns:
    """Finds out which runs are out of date. Give `add` all runs, from the latest to the earliest.

    It remembers the runs that it was given, all of which are later than the next one.
    """

    def __init__(self) -> None:
        self._current_run_by_settings: dict[Hashable, Record] = {}
        self._latest_run_by_data_settings: dict[FrozenParams, Record] = {}
        self._latest_digest_by_user_part: dict[str, str] = {}

    def add(self, record: Record) -> list[Note]:
        """Add the next earlier run, and return the notes that say how the later ones make it out of date."""
        successor = self._find_successor(record)
        if successor is not None:
            return [Note.of(NoteKind.SUPERSEDED, run=short_key(successor))]
        return [*self._note_changed_data(record), *self._note_changed_user_code(record)]

    def _find_successor(self, record: Record) -> Record | None:
        """Return the latest run that has the same settings as this run, or None if no later run has them.

        The run's settings are also remembered, so that earlier runs with these settings find the same current run.
        """
        settings_keys = _keys_of_equal_settings(record)
        known_keys = [key for key in settings_keys if key in self._current_run_by_settings]
        successor = None
        if known_keys:  # the keys can lead to different runs; the first key decides
            successor = self._current_run_by_settings[known_keys[0]]

        current_run = record if successor is None else successor
        for key in settings_keys:
            self._current_run_by_settings.setdefault(key, current_run)
        return successor

    def _note_changed_data(self, record: Record) -> list[Note]:
        """Return a note if the latest run with the same dataset settings read other data than this run; else no note.

        The settings include those that select people, such as `condition`. If no later run has these settings, this run
        is remembered as the latest.
        """
        people_settings = {key: record.params.get(key, "") for key in _KEYS_THAT_SELECT_PEOPLE}
        data_settings = frozen(dataset_params(record) | people_settings)
        latest_run = self._latest_run_by_data_settings.setdefault(data_settings, record)
        if latest_run.data_fingerprint == record.data_fingerprint:
            return []
        return [Note.of(NoteKind.DATA_CHANGED, run=short_key(latest_run))]

    def _note_changed_user_code(self, record: Record) -> list[Note]:
        """Return a note for each of the user's parts whose code differs from that in the latest run which used the part.

        If no later run used a part, this run's code is remembered as the latest.
        """
        notes = []
        for part, code_digest in record.user_code.items():
            latest_digest = self._latest_digest_by_user_part.setdefault(part, code_digest)
            if latest_digest != code_digest:
                notes.append(Note.of(NoteKind.CODE_CHANGED, part=part))
        return notes


def _keys_of_equal_settings(record: Record) -> list[Hashable]:
    """Return three dict keys for a run. Two runs count as having the same settings if they share any of these keys.

    The runs share a key if they have the same identity, or the same method and dataset settings (though the files may
    have changed), or the same method and data (though the paths may differ).
    """
    method = frozen(method_params(record))
    on_same_dataset_settings = (method, frozen(dataset_params(record)))
    on_same_data = (method, record.data, record.data_fingerprint)  # on another machine, equal data lie at other paths
    return [record.identity, on_same_dataset_settings, on_same_data]

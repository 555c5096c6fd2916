"""Which stored results still stand, and which a later run has replaced or outdated."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.notes import Note, NoteKind
from tinnibench.tracking.record import Record

_DATASET_AXES = keys_with(Trait.DATASET)
_WHO_TAKES_PART = keys_with(Trait.SELECTS_PEOPLE)
_CHANGE_NO_SCORE = ("label", "controls", "permutations", "distinct_people")

Settings = tuple[tuple[str, str], ...]


def dataset_params(record: Record) -> dict[str, str]:
    """The settings of a run's datasets. A simulated one's seed is always written out, also where it follows `seed`."""
    params = {key: value for key, value in record.params.items() if key.partition(".")[0] in _DATASET_AXES}
    simulated = [key.removesuffix(".effect_size") for key in params if key.endswith(".effect_size")]
    return {f"{dataset}.seed": record.params["seed"] for dataset in simulated} | params


def method_params(record: Record) -> dict[str, str]:
    """All other settings that can change a score."""
    return {
        key: value
        for key, value in record.params.items()
        if key.partition(".")[0] not in _DATASET_AXES and key not in _CHANGE_NO_SCORE
    }


def frozen(params: Mapping[str, str]) -> Settings:
    """In a form that can be compared, sorted and hashed."""
    return tuple(sorted(params.items()))


def result_of(record: Record) -> tuple[str, str]:
    """Equal for runs with the same predictions, which differ at most in their controls."""
    return record.identity, record.code_fingerprint


def with_history(records: Iterable[Record], repeated: Mapping[str, str]) -> list[Record]:
    """Each distinct result, with a note if it is superseded, or if its data or the user's code have changed since.

    `repeated` says when a finished result was last asked for again. That counts as running it, so that a user who
    undoes a change gets the earlier result back.
    """
    same_result = defaultdict(list)
    for record in records:
        same_result[result_of(record)].append(record)

    def last_run(twins: Sequence[Record]) -> str:
        return max(max(record.created, repeated.get(record.key, "")) for record in twins)

    latest_first = [_joined(twins) for twins in sorted(same_result.values(), key=last_run, reverse=True)]
    standing: dict[Hashable, Record] = {}
    latest_data: dict[Hashable, Record] = {}
    latest_code: dict[str, str] = {}
    noted = []
    for record in latest_first:
        keys = _keys_of_equal_runs(record)
        successor = next((standing[key] for key in keys if key in standing), None)
        for key in keys:
            standing.setdefault(key, successor or record)
        if successor:
            noted.append(record.noting(Note.of(NoteKind.SUPERSEDED, run=successor.key[:8])))
        else:
            noted.append(record.noting(*_data_changes(record, latest_data), *_code_changes(record, latest_code)))
    return noted[::-1]


def _joined(twins: Sequence[Record]) -> Record:
    """Of results that differ only in their controls, the one with the most. It gets the others' too."""
    kept = max(twins, key=lambda record: (len(record.controls), record.created))
    for twin in twins:
        kept = replace(kept, controls=twin.controls | kept.controls, metrics=twin.metrics | kept.metrics)
        kept = kept.with_notes_of(twin)
    return kept


def _keys_of_equal_runs(record: Record) -> list[Hashable]:
    """Runs that share any of these have equal settings. On another machine, equal data lie at other paths."""
    method = frozen(method_params(record))
    return [record.identity, (method, frozen(dataset_params(record))), (method, record.data, record.data_fingerprint)]


def _data_changes(record: Record, latest_data: dict[Hashable, Record]) -> list[Note]:
    """Must be called for the latest run first; `latest_data` collects the latest run of each choice of data."""
    choice = dataset_params(record) | {key: record.params.get(key, "") for key in _WHO_TAKES_PART}
    latest = latest_data.setdefault(frozen(choice), record)
    if latest.data_fingerprint == record.data_fingerprint:
        return []
    return [Note.of(NoteKind.DATA_CHANGED, run=latest.key[:8])]


def _code_changes(record: Record, latest_code: dict[str, str]) -> list[Note]:
    """Must be called for the latest run first; `latest_code` collects the latest source of each user's part."""
    notes = []
    for part, source in record.user_code.items():
        if latest_code.setdefault(part, source) != source:
            notes.append(Note.of(NoteKind.CODE_CHANGED, part=part))
    return notes


def is_superseded(record: Record) -> bool:
    return record.has_note(NoteKind.SUPERSEDED)


def successor_of(record: Record) -> str | None:
    """The first characters of the key of the run that supersedes this one."""
    runs = [note["values"]["run"] for note in record.typed_notes if note["kind"] == NoteKind.SUPERSEDED]
    return str(runs[0]) if runs else None

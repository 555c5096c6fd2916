"""Copy finished results into MLflow, each once. A failure here loses nothing: the next command catches up."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from tinnibench._support.files import digest, members, write_text
from tinnibench._support.notes import NoteKind
from tinnibench.errors import UserError
from tinnibench.tracking import tuned
from tinnibench.tracking.alerts import Alert, labels_of
from tinnibench.tracking.history import is_superseded, result_of, with_history
from tinnibench.tracking.mlflow_store import EXPERIMENT, connect, store_lock, team_uri
from tinnibench.tracking.record import COMPUTED_ELSEWHERE, DATA_KINDS, Record
from tinnibench.tracking.store import Store

_LONGEST_KEY, _LONGEST_VALUE, _LONGEST_TAG = 250, 500, 5000


def _key(text: str) -> str:
    return re.sub(r"[^\w\-. ]", "_", text)[:_LONGEST_KEY]


def _value(text: str, longest: int = _LONGEST_VALUE) -> str:
    """A long value is cut, with a digest that keeps two such apart; `config.yaml` has it whole."""
    return text if len(text) <= longest else f"{text[: longest - 12]}...{digest(text)[:8]}"


def _description(record: Record) -> str:
    lines = [
        f"**{record.protocol}**; {DATA_KINDS[record.data_kind]}.",
        *([COMPUTED_ELSEWHERE] if record.on_table else []),
        *record.protocol_reasons,
        *record.data_notes,
        *record.notes,
    ]
    return "\n\n".join([*lines, *(finding["message"] for finding in record.findings), f"`{record.command}`"])


def alert_tags(alerts: Sequence[Alert]) -> dict[str, str]:
    """The warnings in full, and in a few words each. Both are empty without any."""
    texts = dict.fromkeys(alert.text for alert in alerts)
    return {"warnings": " ".join(texts), "serious_warnings": "; ".join(labels_of(alerts))}


def _warning_tags(record: Record) -> dict[str, str]:
    """The tags that a later run, or a later version, can change."""
    tags = alert_tags(record.serious_alerts) | {"superseded": json.dumps(is_superseded(record))}
    if record.chosen:
        tags["tuning"] = " ".join(tuned.sentences(record))
    return tags


def _tuning_params(record: Record) -> dict[str, str]:
    spaces = {f"search.{name}": space for name, space in tuned.search_space(record).items()}
    return spaces | {f"chosen.{name}": tuned.summary_of(values) for name, values in tuned.chosen_values(record).items()}


def _tuning_series(record: Record) -> dict[str, list[float]]:
    """Each chosen number, with one step for each fold."""
    chosen = tuned.chosen_values(record)
    return {f"chosen.{name}": values for name, values in chosen.items() if all(map(tuned.is_number, values))}


class Recorder:
    def __init__(self, store: Store, experiment: str = EXPERIMENT) -> None:
        self.store = store
        self.client, found = connect(store.root, experiment)
        self.experiment = found.experiment_id
        # A new database has another time of creation, and so starts with no marks.
        self.marks = store.root / "recorded" / digest(team_uri(), found.experiment_id, found.creation_time)

    def sync(self, keys: Iterable[str] | None = None) -> int:
        """Record these results, or else all results and failures; return how many were new."""
        new = sum(self._sync(key) for key in (self.store.keys() if keys is None else keys))
        if keys is None:
            for name, failure in self.store.failures():
                tags = {
                    "error": failure["error"],
                    "mlflow.note.content": f"{failure['error']}\n\n`{failure['command']}`",
                }
                self.log(f"failed-{name}", f"FAILED {name[:6]}", failure["params"], tags, status="FAILED")
            failing = {f"failed-{name}" for name, _ in self.store.failures()}
            for mark in (mark for mark in self.marks.glob("failed-*") if mark.name not in failing):
                with store_lock(self.store.root):
                    self._withdraw(mark.name)
                    mark.unlink(missing_ok=True)
            self._update_warnings()
        return new

    def _update_warnings(self) -> None:
        """Bring the warnings of logged runs up to date, as when a later run supersedes one."""
        records, keys = [], self.store.keys()
        for key in keys:
            with suppress(UserError):  # tables name a damaged result; it must not keep the others from MLflow
                records.append(self.store.read(key))
        history = {result_of(record): record for record in with_history(records, self.store.repeated())}
        for record in records:
            noted = record.with_notes_of(history[result_of(record)])
            told = self.marks / "warnings" / record.key
            current = digest(_warning_tags(noted))
            if (self.marks / record.key).exists() and not (told.exists() and told.read_text() == current):
                self._tell_warnings(noted, with_scores=not told.exists() and noted.has_note(NoteKind.RESCORED))
                write_text(told, current)

    def _tell_warnings(self, record: Record, with_scores: bool) -> None:
        """A run that was deleted in MLflow is left alone."""
        from mlflow.entities import Metric, RunTag

        tags = [RunTag(name, _value(text, _LONGEST_TAG)) for name, text in _warning_tags(record).items()]
        now = int(1000 * datetime.now().timestamp())
        scores = [Metric(_key(name), score, now, 0) for name, score in record.metrics.items()] if with_scores else []
        with store_lock(self.store.root):
            for run in self.client.search_runs([self.experiment], f"tags.result_key = '{record.key}'"):
                self.client.log_batch(run.info.run_id, scores, tags=tags)

    def _sync(self, key: str) -> bool:
        folder = self.store.folder(key)
        if self._is_current(key, folder):
            return False
        record = self.store.read(key)
        tags = {
            "protocol": record.protocol,
            "data": record.data_kind,
            "sweep": record.sweep or "single runs",
            "format_version": str(record.format_version),
            "code_fingerprint": record.code_fingerprint,
            "data_fingerprint": record.data_fingerprint,
            "mlflow.source.name": "tinnibench",
            "mlflow.note.content": _description(record),
            **_warning_tags(record),
        }
        series = {name: [value] for name, value in record.metrics.items()} | record.curves | _tuning_series(record)
        started = datetime.fromisoformat(record.created).timestamp()
        is_first_time = not (self.marks / key).exists()
        is_new = self.log(key, record.name, record.params | _tuning_params(record), tags, series, folder, started)
        if is_first_time:
            write_text(self.marks / "warnings" / key, digest(_warning_tags(record)))
        return is_new

    def _is_current(self, key: str, folder: Path | None) -> bool:
        mark = self.marks / key
        return mark.exists() and mark.read_text().partition(" ")[2] == _contents(folder)

    def _withdraw(self, key: str) -> None:
        for run in self.client.search_runs([self.experiment], f"tags.result_key = '{key}'"):
            if run.info.status == "RUNNING":
                self.client.set_terminated(run.info.run_id, "KILLED")
            self.client.delete_run(run.info.run_id)

    def log(
        self,
        key: str,
        name: str,
        params: Mapping[str, str],
        tags: Mapping[str, str],
        series: Mapping[str, Sequence[float]] | None = None,
        folder: Path | None = None,
        started: float | None = None,
        status: str = "FINISHED",
    ) -> bool:
        """One MLflow run for this key. A run left half-logged by a killed process is completed."""
        from mlflow.entities import Metric, Param

        with store_lock(self.store.root):
            if self._is_current(key, folder):
                return False
            contents, now = _contents(folder), int(1000 * (started or datetime.now().timestamp()))
            mark = self.marks / key
            earlier = [mark.read_text().partition(" ")[0]] if mark.exists() else []
            earlier = earlier or [
                r.info.run_id for r in self.client.search_runs([self.experiment], f"tags.result_key = '{key}'")
            ]
            all_tags = {_key(k): _value(v, _LONGEST_TAG) for k, v in tags.items()} | {"result_key": key}
            run = (
                earlier[0]
                if earlier
                else self.client.create_run(self.experiment, now, all_tags, _value(name, 240)).info.run_id
            )
            if not mark.exists():
                self.client.set_terminated(run, "KILLED")  # what it stays if this process dies now
                metrics = [
                    Metric(_key(k), v, now, step)
                    for k, values in (series or {}).items()
                    for step, v in enumerate(values)
                ]
                own = [Param(k, _value(v)) for k, v in {_key(k): v for k, v in params.items()}.items()]
                self.client.log_batch(run, metrics, own)
            if folder and (not mark.exists() or self.client.get_run(run).info.lifecycle_stage == "active"):
                self.client.log_artifacts(run, str(folder))
            if not mark.exists():
                seconds = sum(values[0] for k, values in (series or {}).items() if k.endswith("_seconds"))
                self.client.set_terminated(run, status, now + int(1000 * seconds))
            write_text(mark, f"{run} {contents}")
        return True


def _contents(folder: Path | None) -> str:
    """Changes when files such as figures are added to a result."""
    return digest([path.relative_to(folder).as_posix() for path in members(folder)] if folder else [])

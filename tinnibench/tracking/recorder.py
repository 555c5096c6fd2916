"""Copy finished results into MLflow, each once. A failure here loses nothing: the next command catches up."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path

from tinnibench.files import digest, members, write_text
from tinnibench.tracking.mlflow_store import EXPERIMENT, connect, store_lock, team_uri
from tinnibench.tracking.record import COMPUTED_ELSEWHERE, DATA_KINDS, Record
from tinnibench.tracking.store import Store

_LONGEST_KEY, _LONGEST_VALUE = 250, 500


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
        return new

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
        }
        series = {name: [value] for name, value in record.metrics.items()} | record.curves
        started = datetime.fromisoformat(record.created).timestamp()
        return self.log(key, record.name, record.params, tags, series, folder, started)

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
            all_tags = {_key(k): _value(v, 5000) for k, v in tags.items()} | {"result_key": key}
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

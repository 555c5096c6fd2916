"""Copy finished results into MLflow, each once. A failure here loses nothing: the next command catches up.

Terms:

- The *store* is tinnibench's folder of results. A *key* is the name of one result, or of one failed run, in it. A
  *record* is the contents of a result's `result.json`.
- To *log* is to copy to MLflow. In this module, a *run* is the MLflow run that a key is logged as.
- A *receipt* is a small file in the store that says that a key was logged completely.
- A result's warnings can change after it was logged, as when a later result with the same settings *supersedes* it.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from tinnibench._support.files import digest, members, write_text
from tinnibench._support.notes import NoteKind
from tinnibench.errors import UserError
from tinnibench.tracking import mlflow_fields
from tinnibench.tracking.history import result_id, with_history
from tinnibench.tracking.mlflow_store import EXPERIMENT, connect, store_lock, team_uri
from tinnibench.tracking.record import SHORT_DIGEST_LENGTH, Record
from tinnibench.tracking.store import Store

if TYPE_CHECKING:
    from mlflow.entities import Metric, Run


Series = Mapping[str, Sequence[float]]
"""For each metric, its value at each step."""

_FAILURE_PREFIX = "failed-"


class _Receipt(NamedTuple):
    """What the store keeps of a key that was logged to the end."""

    run_id: str
    """The id of its MLflow run."""
    files_digest: str
    """A digest of the names of the files that were logged with it."""


class Recorder:
    """Keeps one MLflow experiment in step with a store.

    What has been logged is noted in small files under the store's `recorded/` folder, so that MLflow need not be
    asked: for each key a receipt, and under `warnings/` a digest of the warnings that its run was last given.
    """

    def __init__(self, store: Store, experiment: str = EXPERIMENT) -> None:
        self.store = store
        self.client, opened = connect(store.root, experiment)
        self.experiment = opened.experiment_id
        # A new database has another time of creation, and so starts with no receipts.
        self._receipts_folder = store.root / "recorded" / digest(team_uri(), opened.experiment_id, opened.creation_time)

    def sync(self, keys: Iterable[str] | None = None) -> int:
        """Log the results with these keys, and return how many were new to MLflow or had new files.

        Without keys, log all results and failures, and bring the warnings of all runs up to date.
        """
        if keys is not None:
            return self._log_results(keys)
        n_logged = self._log_results(self.store.keys())
        self._log_failures()
        self._withdraw_cleared_failures()
        self._update_warnings()
        return n_logged

    def log(
        self,
        key: str,
        name: str,
        params: Mapping[str, str],
        tags: Mapping[str, str],
        series: Series | None = None,
        folder: Path | None = None,
        started: float | None = None,
        status: str = "FINISHED",
    ) -> bool:
        """Make sure that MLflow has one run for this key, and return whether anything had to be logged.

        A run that a killed process left half-logged is completed. Of a run that was logged to the end, only the files
        are logged again, and only if their names have changed.

        Parameters
        ----------
        key
            What identifies the run in the store. It becomes the tag `result_key`.
        name, params, tags, series
            What MLflow shows of the run. The metrics whose names end in `_seconds` add up to its duration.
        folder
            Its files become the run's artifacts.
        started
            When the run started, in seconds since 1970; by default now.
        status
            The MLflow status that the run ends with.
        """
        with store_lock(self.store.root):
            if self._is_up_to_date(key, folder):
                return False
            files_digest = _files_digest(folder)
            receipt = self._read_receipt(key)
            if receipt is None:
                start_seconds = started if started else datetime.now().timestamp()
                start_ms = _milliseconds(start_seconds)
                run_id = self._find_or_create_run(key, name, tags, start_ms)
                self._fill_run(
                    run_id, params, series=series if series else {}, folder=folder, start_ms=start_ms, status=status
                )
            else:
                run_id = receipt.run_id
                self._log_files_again(run_id, folder)
            self._write_receipt(key, _Receipt(run_id, files_digest))
        return True

    def _find_or_create_run(self, key: str, name: str, tags: Mapping[str, str], start_ms: int) -> str:
        """Return the id of the MLflow run for this key."""
        if runs := self._find_mlflow_runs(key):
            return str(runs[0].info.run_id)
        all_tags = mlflow_fields.valid_tags(tags) | {"result_key": key}
        run = self.client.create_run(self.experiment, start_ms, all_tags, mlflow_fields.valid_run_name(name))
        return str(run.info.run_id)

    def _fill_run(
        self, run_id: str, params: Mapping[str, str], series: Series, folder: Path | None, start_ms: int, status: str
    ) -> None:
        """Log a run's metrics, params and files, and end the run with `status`.

        The run's duration is the sum of the metrics whose names end in `_seconds`, such as `fit_seconds`.
        """
        from mlflow.entities import Param

        # If this process dies before the last line, MLflow will show the run as killed, and not as running for ever.
        self.client.set_terminated(run_id, "KILLED")
        mlflow_params = [Param(name, value) for name, value in mlflow_fields.valid_params(params).items()]
        self.client.log_batch(run_id, _mlflow_metrics(series, start_ms), mlflow_params)
        if folder:
            self.client.log_artifacts(run_id, str(folder))
        # A time is a series with a single value.
        duration_seconds = sum(values[0] for name, values in series.items() if name.endswith("_seconds"))
        end_ms = start_ms + _milliseconds(duration_seconds)
        self.client.set_terminated(run_id, status, end_ms)

    def _log_files_again(self, run_id: str, folder: Path | None) -> None:
        """Log a finished run's files, unless the run was deleted in MLflow."""
        if folder and self.client.get_run(run_id).info.lifecycle_stage == "active":
            self.client.log_artifacts(run_id, str(folder))

    def _find_mlflow_runs(self, key: str) -> "list[Run]":
        """Return the MLflow runs for this key, without those that were deleted."""
        return self.client.search_runs([self.experiment], f"tags.result_key = '{key}'")

    def _log_results(self, keys: Iterable[str]) -> int:
        return sum(self._log_result(key) for key in keys)

    def _log_result(self, key: str) -> bool:
        """Log the stored result with this key, and return False if MLflow already had it with all its files."""
        folder = self.store.folder(key)
        if self._is_up_to_date(key, folder):
            return False
        record = self.store.read(key)
        is_first_time = not self._has_receipt(key)
        was_logged = self.log(
            key,
            record.name,
            params=mlflow_fields.params_of(record),
            tags=mlflow_fields.tags_of(record),
            series=mlflow_fields.series_of(record),
            folder=folder,
            started=datetime.fromisoformat(record.created).timestamp(),
        )
        # Only the first logging sets the tags. Remember which warnings they hold, so that `_update_warnings` can tell
        # when the warnings have changed.
        if is_first_time:
            write_text(self._warnings_path(key), _warnings_digest(record))
        return was_logged

    def _log_failures(self) -> None:
        """Log each failure in the store as a run with the status FAILED, with its error and its command."""
        for name, failure in self.store.failures():
            description = f"{failure['error']}\n\n`{failure['command']}`"
            tags = {"error": failure["error"], mlflow_fields.DESCRIPTION_TAG: description}
            run_name = f"FAILED {name[:SHORT_DIGEST_LENGTH]}"
            self.log(_FAILURE_PREFIX + name, run_name, failure["params"], tags, status="FAILED")

    def _withdraw_cleared_failures(self) -> None:
        """Delete the run and the receipt of each logged failure that the store no longer has, as after a successful retry."""
        failing_keys = {_FAILURE_PREFIX + name for name, _ in self.store.failures()}
        for receipt_path in self._receipts_folder.glob(f"{_FAILURE_PREFIX}*"):
            if receipt_path.name not in failing_keys:
                with store_lock(self.store.root):
                    self._delete_runs(receipt_path.name)
                    receipt_path.unlink(missing_ok=True)

    def _delete_runs(self, key: str) -> None:
        """Delete the runs for this key. A run that MLflow still shows as running is ended first."""
        for run in self._find_mlflow_runs(key):
            if run.info.status == "RUNNING":
                self.client.set_terminated(run.info.run_id, "KILLED")
            self.client.delete_run(run.info.run_id)

    def _update_warnings(self) -> None:
        """Bring the warnings of all logged runs up to date.

        `with_history` compares the stored results, and adds notes such as "superseded" to those that are out of date.
        It returns one record for all keys that hold the same predictions, which are the keys with the same `result_id`.
        """
        records = _readable_records(self.store)
        noted_record_by_result = {result_id(record): record for record in with_history(records, self.store.repeated())}
        for record in records:
            if self._has_receipt(record.key):
                self._update_warnings_of(record.with_notes_of(noted_record_by_result[result_id(record)]))

    def _update_warnings_of(self, record: Record) -> None:
        """Log the record's warnings again if they differ from those that were last logged for it."""
        digest_path = self._warnings_path(record.key)
        logged_digest = digest_path.read_text() if digest_path.exists() else None
        current_digest = _warnings_digest(record)
        if logged_digest == current_digest:
            return
        # A run without a digest was logged by an earlier version. RESCORED means that this version has computed the
        # result's scores again, within each dataset, so MLflow needs the new scores too.
        mlflow_has_outdated_scores = logged_digest is None and record.has_note(NoteKind.RESCORED)
        self._log_warnings(record, with_scores=mlflow_has_outdated_scores)
        write_text(digest_path, current_digest)

    def _log_warnings(self, record: Record, with_scores: bool) -> None:
        """Set the warning tags of the record's run, and with `with_scores` also log the record's scores again.

        A run that was deleted in MLflow is left alone.
        """
        from mlflow.entities import RunTag

        warning_tags = mlflow_fields.valid_tags(mlflow_fields.warning_tags(record))
        tags = [RunTag(name, text) for name, text in warning_tags.items()]
        metrics = []
        if with_scores:
            series = {name: [score] for name, score in record.metrics.items()}
            now_ms = _milliseconds(datetime.now().timestamp())
            metrics = _mlflow_metrics(series, now_ms)
        with store_lock(self.store.root):
            for run in self._find_mlflow_runs(record.key):
                self.client.log_batch(run.info.run_id, metrics, tags=tags)

    def _is_up_to_date(self, key: str, folder: Path | None) -> bool:
        """Return whether the key was logged to the end, and with the files that its folder has now."""
        receipt = self._read_receipt(key)
        return receipt is not None and receipt.files_digest == _files_digest(folder)

    def _has_receipt(self, key: str) -> bool:
        return (self._receipts_folder / key).exists()

    def _read_receipt(self, key: str) -> _Receipt | None:
        if not self._has_receipt(key):
            return None
        run_id, _, files_digest = (self._receipts_folder / key).read_text().partition(" ")
        return _Receipt(run_id, files_digest)

    def _write_receipt(self, key: str, receipt: _Receipt) -> None:
        write_text(self._receipts_folder / key, f"{receipt.run_id} {receipt.files_digest}")

    def _warnings_path(self, key: str) -> Path:
        """Return the file that holds a digest of the warnings that were last logged for this key."""
        return self._receipts_folder / "warnings" / key


def _readable_records(store: Store) -> list[Record]:
    """Return the store's records, and silently skip those that can't be read.

    A damaged result must not keep the others from being updated in MLflow. The leaderboard reports it to the user.
    """
    records = []
    keys = store.keys()
    for key in keys:
        with suppress(UserError):
            records.append(store.read(key))
    return records


def _mlflow_metrics(series: Series, timestamp_ms: int) -> "list[Metric]":
    """Return an MLflow `Metric` for each value of each series. A value's position in its series is its step."""
    from mlflow.entities import Metric

    metrics = []
    for name, values in series.items():
        for step, value in enumerate(values):
            metrics.append(Metric(mlflow_fields.valid_key(name), value, timestamp_ms, step))
    return metrics


def _milliseconds(seconds: float) -> int:
    return int(1000 * seconds)


def _warnings_digest(record: Record) -> str:
    return digest(mlflow_fields.warning_tags(record))


def _files_digest(folder: Path | None) -> str:
    """Return a digest of the names of a folder's files. It changes when files such as figures are added to a result."""
    names = [path.relative_to(folder).as_posix() for path in members(folder)] if folder else []
    return digest(names)

"""Open the store's MLflow database, or a team's server."""

import logging
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from filelock import FileLock

from tinnibench._support.files import atomically

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

EXPERIMENT = "tinnibench"
NO_TELEMETRY = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}


def team_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def database_uri(database: Path) -> str:
    return f"sqlite:///{quote(database.as_posix(), safe='/: ')}"


def store_lock(root: Path) -> FileLock:
    root.mkdir(parents=True, exist_ok=True)
    return FileLock(root / "mlflow.lock")


def connect(root: Path, experiment: str = EXPERIMENT) -> "tuple[MlflowClient, Experiment]":
    """Creates what is missing, one process at a time: MLflow's own set-up crashes when raced."""
    os.environ.update(NO_TELEMETRY)
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with store_lock(root):
        database, artifacts = root / "mlflow.db", (root / "artifacts").as_uri()
        if not team_uri():
            if not database.exists():
                _create(database, artifacts)
            _follow_move(database, artifacts)
        client = MlflowClient(team_uri() or database_uri(database))
        found = client.get_experiment_by_name(experiment)
        if found is None:
            tags = {"mlflow.experimentKind": "custom_model_development"}
            found = client.get_experiment(client.create_experiment(experiment, None if team_uri() else artifacts, tags))
        if found.lifecycle_stage != "active":
            client.restore_experiment(found.experiment_id)
    return client, found


def _create(database: Path, artifacts: str) -> None:
    """Under another name first, since a database killed in its migrations can't be opened again."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with atomically(database) as scratch:
        SqlAlchemyStore(database_uri(scratch), artifacts).engine.dispose()


def _follow_move(database: Path, artifacts: str) -> None:
    """MLflow keeps absolute addresses of artifacts; point them here again after the store has moved."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        query = "SELECT artifact_location FROM experiments WHERE name LIKE ?"
        for (old,) in connection.execute(query, (f"{EXPERIMENT}%",)).fetchall():
            if old != artifacts and old.startswith("file:"):
                for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                    connection.execute(
                        f"UPDATE {table} SET {column} = ? || substr({column}, ?) WHERE substr({column}, 1, ?) = ?",
                        (artifacts, len(old) + 1, len(old), old),
                    )

"""Open the store's MLflow database, or a team's server.

The *store* is tinnibench's folder of results. By default MLflow's copy of them is an SQLite file in that folder. If
MLFLOW_TRACKING_URI is set, the copy goes to that address instead, which is called the *team's server* here. *Artifacts*
is MLflow's word for the files of a run.
"""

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
"""The MLflow experiment of all runs. The names of our other experiments start with it."""
NO_TELEMETRY = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}
_DATABASE_TIMEOUT_SECONDS = 60


def team_uri() -> str | None:
    """Return the address in MLFLOW_TRACKING_URI, or None if the store's own database is to be used."""
    uri = os.environ.get("MLFLOW_TRACKING_URI")
    return uri if uri else None


def database_uri(database: Path) -> str:
    """Return the address by which MLflow opens an SQLite file."""
    return f"sqlite:///{quote(database.as_posix(), safe='/: ')}"


def store_lock(root: Path) -> FileLock:
    """Return the lock that lets one process at a time write to MLflow for the store in `root`."""
    root.mkdir(parents=True, exist_ok=True)
    return FileLock(root / "mlflow.lock")


def connect(root: Path, experiment: str = EXPERIMENT) -> "tuple[MlflowClient, Experiment]":
    """Return an MLflow client and the named experiment, for the store in the folder `root`.

    The database and the experiment are created if they are missing. A lock lets only one process do so at a time,
    because MLflow's own set-up crashes when two processes race.
    """
    _configure_environment()
    from mlflow import MlflowClient

    for logger_name in ("mlflow", "alembic"):  # alembic sets up the tables of MLflow's database
        logging.getLogger(logger_name).setLevel(logging.ERROR)
    with store_lock(root):
        tracking_uri = team_uri()
        artifacts_uri = None  # a team's server has its own place for artifacts
        if tracking_uri is None:
            artifacts_uri = (root / "artifacts").as_uri()
            tracking_uri = _prepare_database(root / "mlflow.db", artifacts_uri)
        client = MlflowClient(tracking_uri)
        return client, _open_experiment(client, experiment, artifacts_uri)


def _configure_environment() -> None:
    """Turn off MLflow's telemetry, and make it quiet and quick to give up. Call this before MLflow is imported."""
    os.environ.update(NO_TELEMETRY)
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")


def _open_experiment(client: "MlflowClient", name: str, artifacts_uri: str | None) -> "Experiment":
    """Return the experiment of this name. Create it if it is missing, and restore it if it was deleted."""
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        tags = {"mlflow.experimentKind": "custom_model_development"}
        experiment_id = client.create_experiment(name, artifacts_uri, tags)
        experiment = client.get_experiment(experiment_id)
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return experiment


def _prepare_database(database: Path, artifacts_uri: str) -> str:
    """Make the store's own database ready for use, and return its address."""
    if not database.exists():
        _create_database(database, artifacts_uri)
    _relocate_artifacts(database, artifacts_uri)
    return database_uri(database)


def _create_database(database: Path, artifacts_uri: str) -> None:
    """Create MLflow's database with all its tables.

    It is built under a temporary name and then renamed, because MLflow can't open a database whose set-up was killed
    halfway.
    """
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with atomically(database) as scratch:
        # Opening the file creates the tables. `dispose` closes it again, so that it can be renamed.
        SqlAlchemyStore(database_uri(scratch), artifacts_uri).engine.dispose()


def _relocate_artifacts(database: Path, artifacts_uri: str) -> None:
    """Rewrite the database so that our experiments and their runs look for their files under `artifacts_uri`.

    MLflow stores absolute addresses, such as `file:///old/mlruns/artifacts`, which break when the store is moved.
    Addresses that are not local files are left alone.
    """
    # `closing` closes the connection at the end. Entering the connection itself makes the changes one transaction.
    with closing(sqlite3.connect(database, timeout=_DATABASE_TIMEOUT_SECONDS)) as connection, connection:
        query = "SELECT artifact_location FROM experiments WHERE name LIKE ?"
        for (old_uri,) in connection.execute(query, (f"{EXPERIMENT}%",)).fetchall():
            if old_uri != artifacts_uri and old_uri.startswith("file:"):
                _replace_prefix(connection, "experiments", "artifact_location", old_uri, artifacts_uri)
                _replace_prefix(connection, "runs", "artifact_uri", old_uri, artifacts_uri)


def _replace_prefix(connection: sqlite3.Connection, table: str, column: str, old: str, new: str) -> None:
    """In one column of an SQL table, replace `old` by `new` at the start of every value that starts with `old`."""
    connection.execute(
        f"UPDATE {table} SET {column} = ? || substr({column}, ?) WHERE substr({column}, 1, ?) = ?",
        (new, len(old) + 1, len(old), old),  # SQL's || joins texts, and its substr counts from 1
    )

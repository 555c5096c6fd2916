"""Open the MLflow UI on the store, on 127.0.0.1."""

import argparse
import os
import socket
import subprocess
import sys
from pathlib import Path

from tinnibench.cli import exit_status
from tinnibench.errors import UserError, tell

_HOST = "127.0.0.1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench ui`."""
    parser.add_argument("--port", type=int, default=5000, help="default: 5000")


def _require_free_port(port: int) -> None:
    """Raise `UserError` if the server could not listen on this port."""
    with socket.socket() as probe:
        if os.name == "posix":
            # Accept a port that a server has only just closed. On Windows, this option would also accept one in use.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, port))
        except (OSError, OverflowError) as error:
            raise UserError(f"Port {port} can't be used ({error}). Choose another with --port.") from None


def main(arguments: argparse.Namespace) -> int:
    """Log the store's results to MLflow, and start a local MLflow server that shows them.

    If MLFLOW_TRACKING_URI names a team's server (`team_uri`), the results are logged there, and no server is started.
    """
    from tinnibench.tracking.mlflow_store import team_uri
    from tinnibench.tracking.recorder import Recorder
    from tinnibench.tracking.store import Store

    uses_team_server = bool(team_uri())
    if not uses_team_server:
        _require_free_port(arguments.port)
    store = Store()
    recorder = Recorder(store)
    recorder.sync()  # logs the results that MLflow lacks
    if uses_team_server:
        print("The runs are on the server that MLFLOW_TRACKING_URI names. Open that in a browser.")
        return exit_status.SUCCESS
    address = f"http://{_HOST}:{arguments.port}/#/experiments/{recorder.experiment}/runs?workflowType=machine_learning"
    print(address, flush=True)
    tell("Open that address in a browser. Ctrl-C stops the server.")
    return _serve(store.root, arguments.port)


def _serve(store_root: Path, port: int) -> int:
    """Run MLflow's server until it is stopped, and return its exit status. On POSIX it replaces this process."""
    from tinnibench.tracking.mlflow_store import NO_TELEMETRY, database_uri

    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", database_uri(store_root / "mlflow.db")]
    command += ["--default-artifact-root", (store_root / "artifacts").as_uri(), "--no-serve-artifacts"]
    command += ["--host", _HOST, "--port", str(port), "--workers", "1"]
    environment = os.environ | NO_TELEMETRY | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    if os.name == "posix":
        os.execve(sys.executable, command, environment)  # never returns
    return subprocess.run(command, env=environment, check=False).returncode

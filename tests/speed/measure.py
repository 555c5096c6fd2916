"""Run a command on one thread, and take its time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from tinnibench._support.threads import ONE_THREAD


@dataclass
class Measured:
    seconds: float
    megabytes: float
    out: str


def python(*arguments, **environment):
    start, variables = time.perf_counter(), {name: str(value) for name, value in environment.items()}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=out, stderr=err, env=os.environ | ONE_THREAD | variables
        )
        _, status, usage = os.wait4(process.pid, 0)
        out.seek(0), err.seek(0)
        if status:
            raise SystemExit(err.read())
        return Measured(
            time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), out.read()
        )


def tinnibench(folder, *arguments, **environment):
    """With its cache and its store in `folder`."""
    return python(
        "-m",
        "tinnibench",
        *arguments,
        TINNIBENCH_CACHE=Path(folder, "cache"),
        TINNIBENCH_STORE=Path(folder, "store"),
        **environment,
    )

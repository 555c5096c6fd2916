"""The `tinnibench` command. Each command's module imports its heavy parts only when it runs."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from tinnibench._support.threads import ONE_THREAD
from tinnibench.errors import UserError, unknown
from tinnibench.version import __version__

COMMANDS = (
    "demo",
    "run",
    "inspect",
    "features",
    "stats",
    "states",
    "claims",
    "leaderboard",
    "figures",
    "methods",
    "ui",
    "fetch",
    "store",
    "cache",
    "list",
    "calibrate",
)
_FOLDERS = """environment:
  TINNIBENCH_STORE     results and the MLflow database (./mlruns)
  TINNIBENCH_CACHE     cleaned signals and features (the user's cache folder)
  TINNIBENCH_CACHE_GB  the cache's size limit (20)
  TINNIBENCH_DATA      named datasets (./data)
  TINNIBENCH_CONFIG    your own YAML choices (./conf)
  MLFLOW_TRACKING_URI  a team's MLflow server"""


def _overview() -> argparse.ArgumentParser:
    docs = {name: importlib.import_module(f"tinnibench.cli.{name}").__doc__ or "" for name in COMMANDS}
    lines = "\n".join(f"  {name:<13}{doc.splitlines()[0]}" for name, doc in docs.items())
    parser = argparse.ArgumentParser(
        prog="tinnibench",
        usage="tinnibench COMMAND [--help] ...",
        description="What does an EEG method score on people it has never seen? For research; makes no diagnosis.",
        epilog=f"commands:\n{lines}\n\n{_FOLDERS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tinnibench {__version__}")
    return parser


def _dispatch(arguments: Sequence[str]) -> int:
    if not arguments or arguments[0].startswith("-"):
        _overview().parse_args(arguments or ["--help"])
    if arguments[0] not in COMMANDS:
        raise unknown("command", arguments[0], COMMANDS)
    command = importlib.import_module(f"tinnibench.cli.{arguments[0]}")
    parser = argparse.ArgumentParser(
        prog=f"tinnibench {arguments[0]}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_arguments(parser)
    return int(command.main(parser.parse_intermixed_args(arguments[1:])))


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 2 a mistake that the user can mend, 1 any other failure, 130 interrupted."""
    if arguments is None:  # the process is ours
        os.environ.update(ONE_THREAD)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        for stream in (sys.stdout, sys.stderr):
            getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        status = _dispatch(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
        return status
    except UserError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nInterrupted. Finished runs are kept; the same command goes on from there.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `tinnibench leaderboard | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1

"""The `tinnibench` command. Each command's module imports its heavy parts only when it runs."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from types import ModuleType

from tinnibench._support.threads import ONE_THREAD
from tinnibench.cli import exit_status
from tinnibench.errors import UserError, unknown_name_error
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
_ENVIRONMENT_HELP = """environment:
  TINNIBENCH_STORE     results and the MLflow database (./mlruns)
  TINNIBENCH_CACHE     cleaned signals and features (the user's cache folder)
  TINNIBENCH_CACHE_GB  the cache's size limit (20)
  TINNIBENCH_DATA      named datasets (./data)
  TINNIBENCH_CONFIG    your own YAML choices (./conf)
  MLFLOW_TRACKING_URI  a team's MLflow server"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0 done, 2 invalid input, 1 any other failure, 130 interrupted.

    Without `arguments`, this is the `tinnibench` program itself: the arguments come from `sys.argv`, and the process's
    threads, signals and output streams are set up. A caller that passes `arguments` keeps its process as it is.
    """
    if arguments is None:
        _set_up_process()
        arguments = sys.argv[1:]
    try:
        status = _dispatch(arguments)
        sys.stdout.flush()  # so that a closed pipe fails here, where it is handled, and not at exit
        return status
    except UserError as error:
        print(f"Error: {error}", file=sys.stderr)
        return exit_status.INVALID_INPUT
    except KeyboardInterrupt:
        print("\nInterrupted. Finished runs are kept; the same command goes on from there.", file=sys.stderr)
        return exit_status.INTERRUPTED
    except BrokenPipeError:  # as in `tinnibench leaderboard | head`
        _discard_standard_output()
        return exit_status.SUCCESS
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        return exit_status.FAILURE


def _set_up_process() -> None:
    """Use one thread, treat SIGTERM as Ctrl-C, and replace characters that the terminal can't show."""
    os.environ.update(ONE_THREAD)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def _discard_standard_output() -> None:
    """Keep Python from failing again on a closed pipe when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(arguments: Sequence[str]) -> int:
    """Run the command that the first argument names, and return its exit status.

    Without arguments, the overview of all commands is printed. An unknown command raises `UserError`.
    """
    if not arguments:
        arguments = ["--help"]
    name, *command_arguments = arguments
    if name.startswith("-"):
        _overview_parser().parse_args(arguments)  # prints the help, the version or an error, and exits
    if name not in COMMANDS:
        raise unknown_name_error("command", name, COMMANDS)
    command = _import_command(name)
    parser = argparse.ArgumentParser(
        prog=f"tinnibench {name}", description=command.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    command.add_arguments(parser)
    parsed_arguments = parser.parse_intermixed_args(command_arguments)  # flags may stand between `key=value` arguments
    return int(command.main(parsed_arguments))


def _import_command(name: str) -> ModuleType:
    return importlib.import_module(f"tinnibench.cli.{name}")


def _overview_parser() -> argparse.ArgumentParser:
    """Return the parser for `tinnibench --help`, which lists each command with the first line of its docstring."""
    lines = []
    for name in COMMANDS:
        help_text = str(_import_command(name).__doc__)
        first_line = help_text.splitlines()[0]
        lines.append(f"  {name:<13}{first_line}")
    commands = "\n".join(lines)
    parser = argparse.ArgumentParser(
        prog="tinnibench",
        usage="tinnibench COMMAND [--help] ...",
        description="What does an EEG method score on people it has never seen? For research; makes no diagnosis.",
        epilog=f"commands:\n{commands}\n\n{_ENVIRONMENT_HELP}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"tinnibench {__version__}")
    return parser

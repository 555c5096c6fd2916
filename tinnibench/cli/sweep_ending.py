"""The warnings, the errors and the exit status at the end of any command that does runs."""

from collections import defaultdict
from typing import TYPE_CHECKING

from tinnibench.cli import exit_status
from tinnibench.errors import tell

if TYPE_CHECKING:
    from tinnibench.sweeps.runner import SweepLog

_WARNINGS_SHOWN = 8
_TRACKING_ERROR_LENGTH = 300


def conclude(log: "SweepLog") -> int:
    """Print the warnings and the failures of a finished sweep, and return the exit status.

    The status is that of invalid input if runs failed and all failed for invalid input. Any other failed run, or a
    failure to log the results to MLflow, gives the status of a general failure.
    """
    _tell_warnings(log)
    _tell_failures(log)
    if log.tracking_error:
        tell(f"Error: MLflow could not be told ({log.tracking_error[:_TRACKING_ERROR_LENGTH]}).")
        tell("The results are on disk; `tinnibench store record`, or the next run, logs them.")

    if log.failures and all(failure.is_user_error for failure in log.failures):
        return exit_status.INVALID_INPUT
    if log.failures or log.tracking_error:
        return exit_status.FAILURE
    return exit_status.SUCCESS


def _tell_warnings(log: "SweepLog") -> None:
    """Print each of the results' notes once, as a warning, except those that the user sees elsewhere.

    At most `_WARNINGS_SHOWN` are printed, and a last line counts the rest.
    """
    all_notes: list[str] = []
    for record in log.records:
        all_notes += [*record.data_notes, *record.notes]
    shown_elsewhere = _notes_shown_elsewhere(log)
    notes = [note for note in dict.fromkeys(all_notes) if note not in shown_elsewhere]
    for note in notes[:_WARNINGS_SHOWN]:
        tell(f"Warning: {note}")
    if len(notes) > _WARNINGS_SHOWN:
        tell(f"{len(notes) - _WARNINGS_SHOWN} more warnings stand in the runs' descriptions.")


def _notes_shown_elsewhere(log: "SweepLog") -> set[str]:
    """Return the texts of the notes that need not be repeated at the end of a sweep.

    The notes of the plans were printed before the runs started, and serious warnings are printed beside the scores.
    """
    notes: set[str] = set()
    for _, plan in log.plans:
        notes.update(plan.source.labelled.cohort.notes, plan.notes)
    for record in log.records:
        notes.update(alert.text for alert in record.serious_alerts)
    return notes


def _tell_failures(log: "SweepLog") -> None:
    """Print each reason for a failure once.

    If the sweep had several runs, also print how many failed for that reason, and the command of the first of them.
    """
    commands_by_reason = defaultdict(list)
    for failure in log.failures:
        commands_by_reason[failure.reason].append(failure.run.origin.command)
    has_several_runs = len(log.records) + len(log.failures) > 1
    for reason, commands in commands_by_reason.items():
        message = f"Error: {reason}"
        if has_several_runs:
            message += f"\n{len(commands)} of the runs failed so; the first: {commands[0]}"
        tell(message)

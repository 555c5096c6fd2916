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
    """Say what went wrong in a sweep, and return the exit status."""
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
    """Give the results' notes that the user has not seen yet, each once."""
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
    """Return the notes that were announced before the work, and the serious ones, which stand with the scores."""
    notes: set[str] = set()
    for _, plan in log.plans:
        notes.update(plan.source.labelled.cohort.notes, plan.notes)
    for record in log.records:
        notes.update(alert.text for alert in record.serious_alerts)
    return notes


def _tell_failures(log: "SweepLog") -> None:
    """Give each reason once. If there were several runs, say how many failed for it, and which was the first."""
    commands_by_reason = defaultdict(list)
    for failure in log.failures:
        commands_by_reason[failure.reason].append(failure.run.origin.command)
    has_several_runs = len(log.records) + len(log.failures) > 1
    for reason, commands in commands_by_reason.items():
        message = f"Error: {reason}"
        if has_several_runs:
            message += f"\n{len(commands)} of the runs failed so; the first: {commands[0]}"
        tell(message)

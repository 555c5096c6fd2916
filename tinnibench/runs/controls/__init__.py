"""`controls`: checks of what else could explain a run's score.

Each name in `config.run_config.ControlName` is a module here, with a function `run(ControlInput) -> ControlOutput`.
"""

import importlib
from collections.abc import Sequence
from dataclasses import replace

from tinnibench.runs.controls.contract import ControlInput, ControlOutput
from tinnibench.tracking.record import Record


def with_controls(record: Record, names: Sequence[str], control_input: ControlInput) -> Record:
    """Run the named controls in turn, and return a copy of the record with their details, metrics and notes added."""
    for name in names:
        control_module = importlib.import_module(f"{__name__}.{name}")
        output: ControlOutput = control_module.run(control_input)
        details_by_control = record.controls | {name: output.details}
        record = replace(record, controls=details_by_control, metrics=record.metrics | output.metrics)
        record = record.noting(*output.notes)
    return record

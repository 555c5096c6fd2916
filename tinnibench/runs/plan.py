"""Plan a run: all that is known before its long work, and the key of its result."""

from dataclasses import dataclass

from tinnibench._support.files import digest
from tinnibench._support.notes import Note
from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError
from tinnibench.runs.cross_validation import CrossValidation
from tinnibench.runs.plan_notes import plan_notes
from tinnibench.runs.provenance import result_code, run_identity
from tinnibench.runs.refusals import check, check_data
from tinnibench.sources.contract import ReadyRows, RowSource
from tinnibench.sources.opening import open_source
from tinnibench.sources.preparation import Preparation


@dataclass(frozen=True)
class Plan:
    """A run whose data have been read and audited. Nothing has been cleaned or fitted yet."""

    config: RunConfig
    source: RowSource
    cross_validation: CrossValidation
    typed_notes: tuple[Note, ...]
    """What the user should know before the work starts."""
    identity: str
    """Equal for the same settings on the same data, on any machine."""
    code: str
    """A digest of the code that computes the result."""

    @property
    def notes(self) -> tuple[str, ...]:
        """The sentences of the notes."""
        return tuple(note.text for note in self.typed_notes)

    @property
    def key(self) -> str:
        """The name of the result in the store. A run whose key is stored already is not computed again."""
        config = self.config
        return digest(self.identity, self.code, config.controls, config.permutations, config.statements())


def plan_run(config: RunConfig, workspace: Workspace) -> Plan:
    """Check a run's settings, then read and audit its data."""
    check(config, workspace)
    return plan_unchecked(config, workspace)


def plan_description(config: RunConfig, workspace: Workspace) -> Plan:
    """Plan to describe a cohort's features, with a row for each recording and no tuning.

    No model will be fitted, so the model and the splits are not checked.
    """
    check_data(config)
    return plan_unchecked(config.changed(rows="recording", tune=None), workspace)


def plan_unchecked(config: RunConfig, workspace: Workspace) -> Plan:
    """Read and audit a run's data, without checking that its model and its splits will work.

    The plan has the run's key, so this is enough to look up a stored result.
    """
    cross_validation = CrossValidation.of(config)
    variants = [variant.features for variant in cross_validation.variants]
    source = open_source(config.data_settings(), config.preprocess, variants, workspace)
    notes = plan_notes(source, cross_validation, config.controls, config.on_table)
    return Plan(config, source, cross_validation, notes, run_identity(config, source), result_code(config))


def prepare_rows(plan: Plan, workspace: Workspace) -> ReadyRows:
    """Clean the plan's recordings, or take its table's rows. The workspace remembers them."""
    return plan.source.prepare(plan.cross_validation.features, workspace)


def prepared_recordings(plan: Plan, workspace: Workspace, purpose: str) -> Preparation:
    """Clean the plan's recordings, for work that needs the signals themselves.

    Raises a `UserError` if the dataset is a table of features. `purpose` names the work at the start of that message.
    """
    ready = prepare_rows(plan, workspace)
    if not isinstance(ready, Preparation):
        raise needs_recordings(purpose)
    return ready


def needs_recordings(purpose: str) -> UserError:
    """Return the error for a `purpose` that a table of features can't serve."""
    return UserError(
        f"{purpose} needs recordings, and a table holds only features. Use dataset=folder or dataset=bids."
    )

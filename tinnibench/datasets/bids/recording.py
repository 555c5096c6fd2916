"""A BIDS recording, whose attributes come from several tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from tinnibench.datasets.cohort import Recording, column_name
from tinnibench.datasets.covariates import personal_covariates
from tinnibench.errors import UserError


@dataclass(frozen=True)
class BidsRecording(Recording):
    """A recording that knows the names of its coded values, and where its tables disagree."""

    level_names: Mapping[str, str] = field(default_factory=dict)
    """The name of each coded attribute. The attribute keeps its code, since a rating is also used as a number."""
    disagreements: Mapping[str, str] = field(default_factory=dict)
    """For each column on which its tables disagree, the message that says so."""
    participants_attributes: Mapping[str, str] | None = None
    """The attributes without those of the phenotype and sessions tables; None if it has no such tables."""

    def value(self, column: str) -> str | None:
        """Return the recording's value in a column, as it is used for a class: a code (`1`) is given by its name (`tinnitus`).

        Raises `UserError` if the dataset's tables disagree on that value.
        """
        if not self._comes_from_tables(column):
            return super().value(column)
        standard_column = column_name(column)
        if standard_column in self.disagreements:
            raise UserError(self.disagreements[standard_column])
        value = super().value(column)
        return self.level_names.get(standard_column, value)

    def _comes_from_tables(self, column: str) -> bool:
        """Return whether a column's value is looked up in the tables.

        `dataset` never is. `condition` and `visit` are only if the recording has no condition, or no visit, of its own.
        """
        if column == "condition":
            return not self.condition
        if column == "visit":
            return not self.visit
        return column != "dataset"


def identifying_attributes(recordings: Sequence[Recording]) -> list[dict[str, str]]:
    """Return each recording's attributes as they enter the digest that identifies a stored result.

    Attributes from phenotype and sessions tables are included only if they change a covariate, such as the age.
    Otherwise, adding a questionnaire to the dataset would give every method a second row in the leaderboard. If the
    target comes from such a table, it enters the digest anyway, as each recording's class.
    """
    without_supplements = [_without_supplements(recording) for recording in recordings]
    if personal_covariates(without_supplements).equals(personal_covariates(recordings)):
        return [dict(recording.attributes) for recording in without_supplements]
    return [dict(recording.attributes) for recording in recordings]


def _without_supplements(recording: Recording) -> Recording:
    """Return the recording without the attributes that come from phenotype and sessions tables."""
    if isinstance(recording, BidsRecording) and recording.participants_attributes is not None:
        return replace(recording, attributes=recording.participants_attributes)
    return recording

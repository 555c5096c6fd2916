"""How much a note or a finding matters, which decides where it is shown."""

from enum import StrEnum


class Severity(StrEnum):
    """The levels, from the least to the most severe."""

    INFO = "info"
    """It says what was done. It is stored with the run."""
    CAUTION = "caution"
    """It is worth a look. It is shown on the run's own page and in its checklist."""
    SERIOUS = "serious"
    """The score may not mean what it seems to. It is shown wherever the score is."""

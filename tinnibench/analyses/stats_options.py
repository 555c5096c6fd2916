"""The options of `tinnibench stats`. This module loads no numerical library, so that `--help` is quick."""

from dataclasses import dataclass

from tinnibench.errors import unknown_name_error

TESTS = ("welch", "t", "ranksum", "anova", "kruskal")
FIGURE_FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True)
class StatsOptions:
    """How a comparison is made. `tinnibench.stats` explains each option."""

    test: str | None
    correlate: tuple[str, ...]
    spearman: bool
    methods: bool
    figure_format: str

    def __post_init__(self) -> None:
        if self.test is not None and self.test not in TESTS:
            raise unknown_name_error("test", str(self.test), TESTS)
        if self.figure_format not in FIGURE_FORMATS:
            raise unknown_name_error("figure_format", str(self.figure_format), FIGURE_FORMATS)

    @property
    def flags(self) -> list[str]:
        """The options that change the numbers, as arguments of the command."""
        flags = []
        if self.methods:
            flags.append("--methods")
        if self.spearman:
            flags.append("--spearman")
        if self.test is not None:
            flags += ["--test", self.test]
        if self.correlate:
            flags += ["--correlate", *self.correlate]
        return flags

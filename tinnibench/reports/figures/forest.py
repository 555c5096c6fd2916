"""Forest plots of the AUROC of each dataset, or of each pair of classes."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from tinnibench._support.plotting import GREY, colour, panels
from tinnibench.reports.breakdown import summarises_two_datasets
from tinnibench.tracking.record import Record

_CHANCE_AUROC = 0.5
_WIDTH_INCHES = 6.4
_TITLE_AND_AXIS_INCHES = 1.2
_LINE_INCHES = 0.38


class _ForestLine(NamedTuple):
    """One line of a forest plot."""

    name: str
    result: Mapping[str, Any]
    """Its `value`, `low` and `high`, and its `metric` if that is not the AUROC."""
    is_summary: bool = False

    @property
    def is_auroc(self) -> bool:
        """False for a dataset with only one class, which has another metric. That is written out but not drawn."""
        return bool(self.result.get("metric", "auroc") == "auroc")

    @property
    def text(self) -> str:
        """The value and its interval, as they stand on the right of the plot."""
        numbers = f"{self.result['value']:.2f} [{self.result['low']:.2f}, {self.result['high']:.2f}]"
        return numbers if self.is_auroc else f"no AUROC; {self.result['metric']}\n{numbers}"


def datasets_figure(record: Record) -> Figure:
    """Draw a forest plot with the AUROC of each dataset, and below them their random-effects summary if there is one.

    A dataset's line is named with its number of people in each class, as in `clinic (30 + 28)`.
    """
    lines = []
    for dataset_result in record.breakdown["datasets"]:
        class_sizes = " + ".join(map(str, dataset_result["subjects"].values()))
        lines.append(_ForestLine(f"{dataset_result['dataset']} ({class_sizes})", dataset_result))
    title = f"People in brackets: {' + '.join(record.classes)}"
    if summary := record.breakdown.get("random_effects"):
        lines.append(_ForestLine(f"Random effects (I² = {summary['i_squared']:.0%})", summary, is_summary=True))
        if summarises_two_datasets(record):
            title += "\nThe summary's interval is wide because there are only two datasets"
    return _forest_plot(lines, title)


def pairs_figure(record: Record) -> Figure:
    """Draw the AUROC of each pair of classes."""
    lines = [_ForestLine(" vs ".join(entry["classes"]), entry) for entry in record.breakdown["pairs"]]
    return _forest_plot(lines, "Pairs of classes")


def _forest_plot(lines: Sequence[_ForestLine], title: str) -> Figure:
    """Draw the lines from top to bottom, each with its name on the left, its interval, and its numbers on the right."""
    height_inches = _TITLE_AND_AXIS_INCHES + _LINE_INCHES * len(lines)
    figure, [[axes]] = panels(size=(_WIDTH_INCHES, height_inches))
    for y_position, line in enumerate(lines):
        if line.is_auroc:
            _draw_estimate(axes, y_position, line)
    axes.axvline(_CHANCE_AUROC, linestyle=":", color=GREY)
    y_positions = range(len(lines))
    axes.set_yticks(y_positions, [fill(line.name, width=30) for line in lines])
    inverted_y_limits = (len(lines) - 0.5, -0.5)  # the first line on top, and half a line of margin at each end
    axes.set(xlabel="AUROC with its 95% interval; chance is 0.5", xlim=(0, 1), ylim=inverted_y_limits, title=title)

    # The numbers are the tick labels of a second y axis, whose ticks and line are hidden.
    right_axis = axes.secondary_yaxis("right")
    right_axis.set_yticks(y_positions, [line.text for line in lines])
    right_axis.tick_params(length=0)
    right_axis.spines[:].set_visible(False)
    return figure


def _draw_estimate(axes: Any, position: int, line: _ForestLine) -> None:
    """Draw an interval with a square at its value, or with a diamond for a summary."""
    line_colour = colour(1) if line.is_summary else colour(0)
    marker = "D" if line.is_summary else "s"
    axes.hlines(position, line.result["low"], line.result["high"], line_colour)
    axes.plot(line.result["value"], position, marker, color=line_colour, clip_on=False)

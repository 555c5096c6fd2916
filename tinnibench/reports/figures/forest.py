"""Forest plots: the AUROC of each dataset, or of each pair of classes."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from tinnibench._support.plotting import GREY, colour, panels
from tinnibench.reports.breakdown import summarises_two_datasets
from tinnibench.tracking.record import Record


class _Line(NamedTuple):
    name: str
    result: Mapping[str, Any]
    """Its `value`, `low` and `high`, and its `metric` if that is not the AUROC."""
    is_summary: bool = False


def datasets_figure(record: Record) -> Figure:
    lines = []
    for entry in record.breakdown["datasets"]:
        sizes = " + ".join(map(str, entry["subjects"].values()))
        lines.append(_Line(f"{entry['dataset']} ({sizes})", entry))
    title = f"People in brackets: {' + '.join(record.classes)}"
    if summary := record.breakdown.get("random_effects"):
        lines.append(_Line(f"Random effects (I² = {summary['i_squared']:.0%})", summary, is_summary=True))
        if summarises_two_datasets(record):
            title += "\nThe summary's interval is wide because there are only two datasets"
    return _forest(lines, title)


def pairs_figure(record: Record) -> Figure:
    return _forest(
        [_Line(" vs ".join(entry["classes"]), entry) for entry in record.breakdown["pairs"]], "Pairs of classes"
    )


def _forest(lines: Sequence[_Line], title: str) -> Figure:
    figure, [[axes]] = panels(size=(6.4, 1.2 + 0.38 * len(lines)))
    texts = []
    for place, line in enumerate(lines):
        value, low, high = (line.result[name] for name in ("value", "low", "high"))
        metric = line.result.get("metric", "auroc")
        text = f"{value:.2f} [{low:.2f}, {high:.2f}]"
        if metric != "auroc":
            texts.append(f"no AUROC; {metric}\n{text}")
            continue
        texts.append(text)
        shade = colour(1 if line.is_summary else 0)
        axes.hlines(place, low, high, shade)
        axes.plot(value, place, "D" if line.is_summary else "s", color=shade, clip_on=False)
    axes.axvline(0.5, linestyle=":", color=GREY)
    axes.set_yticks(range(len(lines)), [fill(line.name, 30) for line in lines])
    axes.set(
        xlabel="AUROC with its 95% interval; chance is 0.5", xlim=(0, 1), ylim=(len(lines) - 0.5, -0.5), title=title
    )
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(lines)), texts)
    right.tick_params(length=0)
    right.spines[:].set_visible(False)
    return figure

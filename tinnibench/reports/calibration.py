"""The calibration study as tables for people to read: a column for each design, a line for each cell."""

import math
from collections.abc import Mapping, Sequence

from tinnibench.calibration.study import BOARD_ROWS, REAL_ROWS, SMALL_BOARD_ROWS, TRUE_AUROCS, WINNER_EVERY
from tinnibench.reports.rendering import section

Design = Mapping[str, float]
_SCHEMES = {"kfold": "five folds", "loso": "loso", "within_site": "within sites"}
_EFFECTS = TRUE_AUROCS[1:]


def _line(name: str, designs: Sequence[Design], template: str, *keys: str) -> dict[str, str]:
    """`template` is filled in with each design's values under the keys."""
    line = {"controls + patients": name}
    for design in designs:
        line[f"{design['controls']} + {design['patients']}"] = template.format(*(design[key] for key in keys))
    return line


def _intervals(designs: Sequence[Design]) -> list[dict[str, str]]:
    lines = []
    for scheme, words in _SCHEMES.items():
        for auroc in TRUE_AUROCS:
            keys = f"{scheme}_auroc_coverage_{auroc}", f"{scheme}_auroc_width_{auroc}"
            lines.append(_line(f"AUROC, {words}, {auroc}", designs, "{:.3f} ({:.2f})", *keys))
    for scheme in ("kfold", "loso"):
        for auroc in TRUE_AUROCS:
            key = f"{scheme}_balanced_accuracy_coverage_{auroc}"
            lines.append(_line(f"Balanced accuracy, {_SCHEMES[scheme]}, {auroc}", designs, "{:.3f}", key))
    return lines


def _winners(designs: Sequence[Design]) -> list[dict[str, str]]:
    lines = []
    for real, auroc in [(0, 0.5), *((real, auroc) for auroc in _EFFECTS for real in REAL_ROWS)]:
        cell, name = f"winner_{real}_real_{auroc}", f"{real} real at {auroc}" if real else "0 real"
        for estimate in ("raw", "corrected"):
            keys = f"{cell}_{estimate}_bias", f"{cell}_{estimate}_rmse"
            lines.append(_line(f"{name}, {estimate}", designs, "{:+.2f} ({:.2f})", *keys))
        lines.append(_line(f"{name}, coverage", designs, "{:.2f}", f"{cell}_coverage"))
    return lines


def _tests(designs: Sequence[Design]) -> list[dict[str, str]]:
    names = {"permutation_rejects": "Permutation test: false positives"}
    names["permutation_rejects_across_sites"] = "The same if shuffled across sites"
    names |= {f"permutation_power_{auroc}": f"Permutation test: power at {auroc}" for auroc in _EFFECTS}
    names["board_test_rejects"] = "Board's test: false positives"
    names |= {f"board_test_power_{auroc}": f"Board's test: power at {auroc}" for auroc in _EFFECTS}
    for test, words in (("welch", "Welch's test"), ("ranksum", "Rank-sum test")):
        names[f"{test}_false_positive"] = f"{words}: false positives"
        names[f"{test}_false_positive_unblocked"] = f"{words} if not blocked"
        names[f"{test}_power"] = f"{words}: power"
    names |= {f"ties_rejects_{auroc}": f"Tie mark: any equal row called worse, {auroc}" for auroc in TRUE_AUROCS}
    names |= {f"ties_power_{auroc}": f"Tie mark: an empty row told from {auroc}" for auroc in _EFFECTS}
    return [_line(name, designs, "{:.3f}", key) for key, name in names.items()]


def as_text(designs: Sequence[Design], form: str) -> str:
    cohorts = int(designs[0]["cohorts"])

    def margin(rate: float) -> str:
        return f"{rate} ± {1.96 * math.sqrt(rate * (1 - rate) / cohorts):.3f}"

    data = f"SIMULATED Gaussian features, {cohorts} cohorts a cell. 0.5, 0.7 and 0.9 are true AUROCs."
    on_intervals = f"Coverage, and the width in brackets. With Monte Carlo error, the target is at least {margin(0.9)}."
    on_winners = (
        f"The best of {BOARD_ROWS} rows, in {math.ceil(cohorts / WINNER_EVERY)} of the cohorts: the bias of its AUROC, "
        "with the root mean square error in brackets, and the coverage of the corrected 95% interval."
    )
    on_tests = (
        f"All but the tie mark are at sites that differ in offset, gain and share of patients. Boards have "
        f"{SMALL_BOARD_ROWS} rows. With Monte Carlo error, the target for false positives is at most {margin(0.05)}."
    )
    return "\n\n".join(
        [
            section("95% intervals", [data, on_intervals], _intervals(designs), form),
            section("The winner", [data, on_winners], _winners(designs), form),
            section("Tests at the 5% level", [data, on_tests], _tests(designs), form),
        ]
    )

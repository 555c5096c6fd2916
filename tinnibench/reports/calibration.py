"""The calibration study as tables for people to read, with a column for each design and a line for each measurement."""

import math
from collections.abc import Mapping, Sequence

from tinnibench.calibration.study import BOARD_ROWS, REAL_ROWS, SMALL_BOARD_ROWS, TRUE_AUROCS, WINNER_EVERY
from tinnibench.reports.rendering import section

DesignResults = Mapping[str, float]
"""All that the study measured for one design, with the design's numbers of `controls`, `patients` and `cohorts`."""

_SCHEME_NAMES = {"kfold": "five folds", "loso": "loso", "within_site": "within sites"}
_CHANCE_AUROC = 0.5
_AUROCS_WITH_EFFECT = TRUE_AUROCS[1:]
_LEAST_COVERAGE = 0.9
_MOST_FALSE_POSITIVES = 0.05
_Z_95 = 1.96


def as_text(designs: Sequence[DesignResults], form: str) -> str:
    """Return the tables on intervals, on the corrected winner and on tests, in a format of `rendering` for people."""
    n_cohorts = int(designs[0]["cohorts"])
    data_note = f"SIMULATED Gaussian features, {n_cohorts} cohorts a cell. 0.5, 0.7 and 0.9 are true AUROCs."
    intervals_note = (
        "Coverage, and the width in brackets. With Monte Carlo error, the target is at least "
        f"{_with_monte_carlo_error(_LEAST_COVERAGE, n_cohorts)}."
    )
    winner_note = (
        f"The best of {BOARD_ROWS} rows, in {math.ceil(n_cohorts / WINNER_EVERY)} of the cohorts: the bias of its AUROC, "
        "with the root mean square error in brackets, and the coverage of the corrected 95% interval."
    )
    tests_note = (
        "All but the tie mark are at sites that differ in offset, gain and share of patients. Boards have "
        f"{SMALL_BOARD_ROWS} rows. With Monte Carlo error, the target for false positives is at most "
        f"{_with_monte_carlo_error(_MOST_FALSE_POSITIVES, n_cohorts)}."
    )
    sections = [
        section("95% intervals", [data_note, intervals_note], _interval_lines(designs), form),
        section("The winner", [data_note, winner_note], _winner_lines(designs), form),
        section("Tests at the 5% level", [data_note, tests_note], _test_lines(designs), form),
    ]
    return "\n\n".join(sections)


def _with_monte_carlo_error(rate: float, n_cohorts: int) -> str:
    """Return a rate with the 95% margin of its estimate from this many simulated cohorts."""
    standard_error = math.sqrt(rate * (1 - rate) / n_cohorts)
    return f"{rate} ± {_Z_95 * standard_error:.3f}"


def _line(name: str, designs: Sequence[DesignResults], template: str, *keys: str) -> dict[str, str]:
    """Return one line of a table. Each design's cell is `template`, filled in with its values under the keys."""
    line = {"controls + patients": name}
    for design in designs:
        column = f"{design['controls']} + {design['patients']}"
        line[column] = template.format(*(design[key] for key in keys))
    return line


def _interval_lines(designs: Sequence[DesignResults]) -> list[dict[str, str]]:
    lines = []
    for scheme, scheme_name in _SCHEME_NAMES.items():
        for auroc in TRUE_AUROCS:
            coverage_key = f"{scheme}_auroc_coverage_{auroc}"
            width_key = f"{scheme}_auroc_width_{auroc}"
            lines.append(_line(f"AUROC, {scheme_name}, {auroc}", designs, "{:.3f} ({:.2f})", coverage_key, width_key))
    for scheme in ("kfold", "loso"):
        for auroc in TRUE_AUROCS:
            coverage_key = f"{scheme}_balanced_accuracy_coverage_{auroc}"
            lines.append(_line(f"Balanced accuracy, {_SCHEME_NAMES[scheme]}, {auroc}", designs, "{:.3f}", coverage_key))
    return lines


def _winner_lines(designs: Sequence[DesignResults]) -> list[dict[str, str]]:
    lines = _lines_of_simulated_board(designs, 0, _CHANCE_AUROC)
    for auroc in _AUROCS_WITH_EFFECT:
        for n_real_rows in REAL_ROWS:
            lines += _lines_of_simulated_board(designs, n_real_rows, auroc)
    return lines


def _lines_of_simulated_board(designs: Sequence[DesignResults], n_real_rows: int, auroc: float) -> list[dict[str, str]]:
    """Return the lines on the winner of a board on which this many rows have this true AUROC, and the others no effect."""
    prefix = f"winner_{n_real_rows}_real_{auroc}"
    name = f"{n_real_rows} real at {auroc}" if n_real_rows else "0 real"
    lines = []
    for estimate in ("raw", "corrected"):
        bias_key = f"{prefix}_{estimate}_bias"
        error_key = f"{prefix}_{estimate}_rmse"
        lines.append(_line(f"{name}, {estimate}", designs, "{:+.2f} ({:.2f})", bias_key, error_key))
    lines.append(_line(f"{name}, coverage", designs, "{:.2f}", f"{prefix}_coverage"))
    return lines


def _test_lines(designs: Sequence[DesignResults]) -> list[dict[str, str]]:
    names_by_key = {
        "permutation_rejects": "Permutation test: false positives",
        "permutation_rejects_across_sites": "The same if shuffled across sites",
    }
    for auroc in _AUROCS_WITH_EFFECT:
        names_by_key[f"permutation_power_{auroc}"] = f"Permutation test: power at {auroc}"
    names_by_key["board_test_rejects"] = "Board's test: false positives"
    for auroc in _AUROCS_WITH_EFFECT:
        names_by_key[f"board_test_power_{auroc}"] = f"Board's test: power at {auroc}"
    for test, test_name in (("welch", "Welch's test"), ("ranksum", "Rank-sum test")):
        names_by_key[f"{test}_false_positive"] = f"{test_name}: false positives"
        names_by_key[f"{test}_false_positive_unblocked"] = f"{test_name} if not blocked"
        names_by_key[f"{test}_power"] = f"{test_name}: power"
    for auroc in TRUE_AUROCS:
        names_by_key[f"ties_rejects_{auroc}"] = f"Tie mark: any equal row called worse, {auroc}"
    for auroc in _AUROCS_WITH_EFFECT:
        names_by_key[f"ties_power_{auroc}"] = f"Tie mark: an empty row told from {auroc}"
    return [_line(name, designs, "{:.3f}", key) for key, name in names_by_key.items()]

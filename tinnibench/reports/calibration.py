"""The calibration study as tables for people to read, with a column for each design and a line for each measurement.

The study tests tinnibench's statistics on simulated cohorts whose true AUROC is known. Terms:

- A *design* is a size of cohort, such as 20 controls + 20 patients. Many cohorts are simulated for each design.
- A *board* is a simulated leaderboard, and each of its *rows* is a method. A row is *real* if the method has an effect,
  and *empty* if its true AUROC is 0.5.
- The *winner* is a board's best row. Its *raw* AUROC is too high, because it was picked; the *corrected* one allows for
  that.
- *Coverage* is the share of cohorts in which a 95% interval holds the true score.
- The *tie mark* is the `=` that a leaderboard shows beside a row that is not significantly worse than the best.
- A *line* is one line of a table that is made here: a dict of cells under the headings of their columns.
"""

import math
from collections.abc import Mapping, Sequence

from tinnibench.calibration.study import BOARD_ROWS, REAL_ROWS, SMALL_BOARD_ROWS, TRUE_AUROCS, WINNER_EVERY
from tinnibench.reports.rendering import section

DesignResults = Mapping[str, float]
"""All that the study measured for one design, with the design's numbers of `controls`, `patients` and `cohorts`."""

_SCHEME_NAMES = {"kfold": "five folds", "loso": "loso", "within_site": "within sites"}
_CHANCE_AUROC = 0.5
_AUROCS_WITH_EFFECT = TRUE_AUROCS[1:]  # the first is that of chance
_LEAST_COVERAGE = 0.9
_MOST_FALSE_POSITIVES = 0.05
_Z_95 = 1.96


def as_text(designs: Sequence[DesignResults], output_format: str) -> str:
    """Return the study's results as three tables, each under a title and notes.

    The tables give the coverage of the 95% intervals, the error of the winner's AUROC, and the false positives and
    power of the significance tests. `designs` has the results for each size of cohort. `output_format` is `table` for
    the terminal, or `md` for Markdown.
    """
    n_cohorts = int(designs[0]["cohorts"])  # it is the same for all designs
    # Large boards are slow to simulate, so the winner is studied in only one of every `WINNER_EVERY` cohorts.
    n_cohorts_with_winner = math.ceil(n_cohorts / WINNER_EVERY)
    data_note = f"SIMULATED Gaussian features, {n_cohorts} cohorts a cell. 0.5, 0.7 and 0.9 are true AUROCs."
    intervals_note = (
        "Coverage, and the width in brackets. With Monte Carlo error, the target is at least "
        f"{_with_monte_carlo_error(_LEAST_COVERAGE, n_cohorts)}."
    )
    winner_note = (
        f"The best of {BOARD_ROWS} rows, in {n_cohorts_with_winner} of the cohorts: the bias of its AUROC, "
        "with the root mean square error in brackets, and the coverage of the corrected 95% interval."
    )
    # The first sentence means: the tests were measured on cohorts from several recording sites, which differ in the
    # features' offset and gain and in their share of patients. Only the tie mark was measured on a single site.
    tests_note = (
        "All but the tie mark are at sites that differ in offset, gain and share of patients. Boards have "
        f"{SMALL_BOARD_ROWS} rows. With Monte Carlo error, the target for false positives is at most "
        f"{_with_monte_carlo_error(_MOST_FALSE_POSITIVES, n_cohorts)}."
    )
    sections = [
        section("95% intervals", [data_note, intervals_note], _interval_lines(designs), output_format),
        section("The winner", [data_note, winner_note], _winner_lines(designs), output_format),
        section("Tests at the 5% level", [data_note, tests_note], _test_lines(designs), output_format),
    ]
    return "\n\n".join(sections)


def _with_monte_carlo_error(rate: float, n_cohorts: int) -> str:
    """Return a rate with the 95% margin of its estimate from this many simulated cohorts, as in `0.05 ± 0.019`."""
    standard_error = math.sqrt(rate * (1 - rate) / n_cohorts)
    return f"{rate} ± {_Z_95 * standard_error:.3f}"


def _make_line(name: str, designs: Sequence[DesignResults], template: str, *keys: str) -> dict[str, str]:
    """Return one line of a table: the measurement's `name`, and then a cell for each design.

    A design's cell is `template`, filled in with the design's results under `keys`. With the template `{:.3f}` and one
    key, a line is like `{"controls + patients": name, "10 + 10": "0.950", "3 + 17": "0.962"}`.
    """
    line = {"controls + patients": name}
    for design in designs:
        column = f"{design['controls']} + {design['patients']}"
        line[column] = template.format(*(design[key] for key in keys))
    return line


def _interval_lines(designs: Sequence[DesignResults]) -> list[dict[str, str]]:
    """Return the lines on the 95% intervals, with one for each metric, scheme of cross-validation and true AUROC.

    The AUROC's lines give the coverage and the width. The balanced accuracy's give only the coverage, and the study
    does not measure it within sites.
    """
    lines = []
    for scheme, scheme_name in _SCHEME_NAMES.items():
        for auroc in TRUE_AUROCS:
            coverage_key = f"{scheme}_auroc_coverage_{auroc}"
            width_key = f"{scheme}_auroc_width_{auroc}"
            line_name = f"AUROC, {scheme_name}, {auroc}"
            lines.append(_make_line(line_name, designs, "{:.3f} ({:.2f})", coverage_key, width_key))
    for scheme in ("kfold", "loso"):
        for auroc in TRUE_AUROCS:
            coverage_key = f"{scheme}_balanced_accuracy_coverage_{auroc}"
            line_name = f"Balanced accuracy, {_SCHEME_NAMES[scheme]}, {auroc}"
            lines.append(_make_line(line_name, designs, "{:.3f}", coverage_key))
    return lines


def _winner_lines(designs: Sequence[DesignResults]) -> list[dict[str, str]]:
    """Return the lines on the winner: for a board without real rows, then for each true AUROC and number of real rows."""
    lines = _winner_lines_of_board(designs, n_real_rows=0, auroc=_CHANCE_AUROC)
    for auroc in _AUROCS_WITH_EFFECT:
        for n_real_rows in REAL_ROWS:
            lines += _winner_lines_of_board(designs, n_real_rows, auroc)
    return lines


def _winner_lines_of_board(designs: Sequence[DesignResults], n_real_rows: int, auroc: float) -> list[dict[str, str]]:
    """Return three lines on the winner of one kind of board: its raw error, its corrected error, and the coverage.

    On that board, `n_real_rows` rows have the true AUROC `auroc`, and the other rows have no effect. An error is given
    as the bias, with the root mean square error in brackets.
    """
    key_prefix = f"winner_{n_real_rows}_real_{auroc}"
    board_name = f"{n_real_rows} real at {auroc}" if n_real_rows else "0 real"
    lines = []
    for estimate in ("raw", "corrected"):
        bias_key = f"{key_prefix}_{estimate}_bias"
        rmse_key = f"{key_prefix}_{estimate}_rmse"
        lines.append(_make_line(f"{board_name}, {estimate}", designs, "{:+.2f} ({:.2f})", bias_key, rmse_key))
    lines.append(_make_line(f"{board_name}, coverage", designs, "{:.2f}", f"{key_prefix}_coverage"))
    return lines


def _test_lines(designs: Sequence[DesignResults]) -> list[dict[str, str]]:
    """Return the lines on the significance tests. Each gives a rate of false positives, or a power, for every design."""
    line_name_by_result_key = _permutation_line_names() | _group_test_line_names() | _tie_mark_line_names()
    return [
        _make_line(line_name, designs, "{:.3f}", result_key)
        for result_key, line_name in line_name_by_result_key.items()
    ]


def _permutation_line_names() -> dict[str, str]:
    """Return the names of the lines on the permutation tests of one run and of a whole board, by their results' keys."""
    line_name_by_result_key = {
        "permutation_rejects": "Permutation test: false positives",
        "permutation_rejects_across_sites": "The same if shuffled across sites",
    }
    for auroc in _AUROCS_WITH_EFFECT:
        line_name_by_result_key[f"permutation_power_{auroc}"] = f"Permutation test: power at {auroc}"
    line_name_by_result_key["board_test_rejects"] = "Board's test: false positives"
    for auroc in _AUROCS_WITH_EFFECT:
        line_name_by_result_key[f"board_test_power_{auroc}"] = f"Board's test: power at {auroc}"
    return line_name_by_result_key


def _group_test_line_names() -> dict[str, str]:
    """Return the names of the lines on the two tests that compare features between groups, by their results' keys.

    "Not blocked" means that the test ignores the recording sites.
    """
    line_name_by_result_key = {}
    for test, test_name in (("welch", "Welch's test"), ("ranksum", "Rank-sum test")):
        line_name_by_result_key[f"{test}_false_positive"] = f"{test_name}: false positives"
        line_name_by_result_key[f"{test}_false_positive_unblocked"] = f"{test_name} if not blocked"
        line_name_by_result_key[f"{test}_power"] = f"{test_name}: power"
    return line_name_by_result_key


def _tie_mark_line_names() -> dict[str, str]:
    """Return the names of the lines on the tie mark's false positives and its power, by their results' keys."""
    line_name_by_result_key = {}
    for auroc in TRUE_AUROCS:
        line_name_by_result_key[f"ties_rejects_{auroc}"] = f"Tie mark: any equal row called worse, {auroc}"
    for auroc in _AUROCS_WITH_EFFECT:
        line_name_by_result_key[f"ties_power_{auroc}"] = f"Tie mark: an empty row told from {auroc}"
    return line_name_by_result_key

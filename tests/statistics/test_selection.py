"""The statistics of a leaderboard's best row, and short versions of the calibration study."""

import numpy as np
import pytest

from tinnibench.calibration import study as calibration
from tinnibench.statistics.decisions import decisions
from tinnibench.statistics.selection import corrected_winner, max_statistic_p, p_against_best, resample

Y = np.arange(60) % 2


def run(separation, seed):
    """Gaussian scores whose class means lie this many SDs apart, so the true AUROC is Φ(separation / √2)."""
    scores = np.random.default_rng(seed).normal(separation * (Y - 0.5))
    return decisions(np.arange(60), Y, np.c_[-scores, scores], repeat=np.zeros_like(Y), fold=np.zeros_like(Y))


def rows(*runs, resamples=400):
    return [resample([single_run], "auroc", resamples) for single_run in runs]


def test_rows_like_the_best_tie_with_it_and_rows_at_chance_do_not():
    p_values = p_against_best(rows(run(3, 0), run(3, 1), run(3, 0), run(0, 2), run(0, 3)), run(0, 0), True, 5)
    assert (p_values >= 0.05).tolist() == [True, True, True, False, False]


def test_bonferronis_correction_counts_every_ordered_pair_of_rows():
    pair = rows(run(3, 0), run(1, 1))
    among_two, among_five = (p_against_best(pair, run(0, 0), True, tried)[1] for tried in (2, 5))
    assert among_five == pytest.approx(among_two * 20 / 2)


def test_a_clear_winner_keeps_its_score():
    corrected = corrected_winner(rows(run(3, 0), *(run(0, seed) for seed in range(1, 50))))
    assert corrected.low < corrected.value == pytest.approx(0.98, abs=0.02)  # Φ(3 / √2)


def test_on_independent_predictions_the_bootstrap_brings_a_null_winner_to_chance():
    winners = []
    for cohort in range(60):
        runs = [run(0, 100 * cohort + row) for row in range(30)]
        winners.append(corrected_winner(rows(*runs, resamples=100)).value)
    assert np.mean(winners) == pytest.approx(0.5, abs=0.02)


def test_the_order_of_the_rows_does_not_change_the_correction():
    board = rows(*(run(4, seed) for seed in range(20)))  # many tie at 1 on a resample
    assert corrected_winner(board).value == pytest.approx(corrected_winner(board[::-1]).value)


def test_the_max_statistic_compares_each_row_with_the_best_of_each_shuffle():
    null = np.array([[0.5, 0.9, 0.4], [0.7, 0.1, 0.6]])  # the best are 0.7, 0.9 and 0.6
    assert max_statistic_p(np.array([0.95, 0.7]), null).tolist() == [1 / 4, 3 / 4]


def study(part, sizes, cohorts):
    return calibration.averaged([part(sizes, number) for number in range(cohorts)])


def test_real_rows_among_empty_ones_keep_their_effect():
    means = study(calibration.winner_errors, (20, 20), 12)
    assert abs(means["winner_5_real_0.9_corrected_bias"]) < 0.05
    assert 0 < means["winner_0_real_0.5_corrected_bias"] < means["winner_0_real_0.5_raw_bias"] / 2


def test_intervals_cover_and_are_no_wider_than_needed():
    means = study(calibration.interval_coverage, (20, 20), 100)
    assert min(value for name, value in means.items() if "coverage" in name) >= 0.9 - 2 * np.sqrt(0.9 * 0.1 / 100)
    assert max(means["kfold_auroc_width_0.7"], means["loso_auroc_width_0.7"]) <= 0.41


def test_permutation_tests_hold_their_level_at_unequal_sites():
    means = study(calibration.permutation_rejections, (20, 20), 40)
    assert max(means["permutation_rejects"], means["board_test_rejects"]) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 40)
    assert means["permutation_rejects_across_sites"] > 0.25
    assert means["board_test_power_0.9"] > 0.6


def test_equal_methods_are_seldom_called_worse_than_the_best():
    means = study(calibration.tie_rejections, (50, 50), 60)
    assert means["ties_rejects_0.7"] <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 60)
    assert means["ties_power_0.9"] > 0.5

"""Checks of a paper that need no data: whether its printed numbers agree with each other.

A *claim* is one row of a table in the paper, so "row" and "claim" mean the same here. A *cohort* is a sample of
subjects that the paper describes. Its classes are listed with the positive class last, such as control, tinnitus. A
group comparison is always of the cohort's first class with its last, and a correlation is within the last class.

A printed number stands for all values that round to it: 0.25 stands for 0.245 to 0.255. `recompute(printed, formula,
*inputs)` allows for that. It returns whether the inputs can give the printed result, and the value of the formula for
the inputs as printed.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from tinnibench.claims.counts import check_scores
from tinnibench.claims.papers import Claim, Paper, PaperCohort
from tinnibench.claims.printed import ArithmeticFinding, overlaps, recompute, rounding_bounds
from tinnibench.claims.verdicts import SIGNIFICANCE_LEVEL
from tinnibench.statistics.groups import fdr, t_from_summaries

_LARGE_AGE_GAP_YEARS = 5
"""Used where a paper gives no SDs to test with."""
_LEAST_UNEXPLAINED_VARIANCE = 1e-12
"""Keeps t finite for a correlation of 1."""


class _RowCheck(NamedTuple):
    """The outcome of one check of one row."""

    kind: str
    consistent: bool
    text: str


def check(paper: Paper) -> list[ArithmeticFinding]:
    """Return the findings on the ages of each cohort, and then those on each table of the paper."""
    findings: list[ArithmeticFinding] = []
    for cohort in paper.cohorts.values():
        findings += _check_ages(cohort)
    for claims in paper.tables().values():
        cohort_name = claims[0].cohort  # `tables` groups the rows by table and by cohort, so these all share one
        cohort = paper.cohorts[cohort_name]
        findings += check_scores(claims, cohort)
        for claim in claims:
            findings += _check_row(claim, cohort)
        findings += _check_multiple_tests(claims, cohort)
    return findings


def _check_row(claim: Claim, cohort: PaperCohort) -> list[ArithmeticFinding]:
    """Return the findings on all of a row's numbers other than its classification scores."""
    checks = [
        *_check_change_of_means(claim),
        *_check_test_statistics(claim, cohort),
        *_check_parts(claim),
        *_check_possible_values(claim, cohort),
        *_check_stars(claim, cohort),
    ]
    return [
        ArithmeticFinding(kind, bool(consistent), f"{claim.id}: {text}.", claim.table, (claim.id,))
        for kind, consistent, text in checks
    ]


def _check_change_of_means(claim: Claim) -> Iterator[_RowCheck]:
    """Check the printed percentage and the printed difference against the two means."""
    if claim.means is None:
        return
    first_mean, last_mean = claim.means
    means_text = f"{first_mean} to {last_mean}"
    if claim.change is not None:
        consistent, change = recompute(claim.change, _change_in_percent, first_mean, last_mean)
        yield _RowCheck("percentage", consistent, f"{means_text} is {change:+.1f}%, printed as {claim.change}%")
    if claim.difference is not None:
        consistent, difference = recompute(claim.difference, _absolute_difference, first_mean, last_mean)
        text = f"{means_text} is a difference of {difference:.6g}, printed as {claim.difference}"
        yield _RowCheck("difference", consistent, text)


def _change_in_percent(first: float, last: float) -> float:
    return 100 * (last - first) / first


def _absolute_difference(first: float, last: float) -> float:
    return abs(last - first)


def _check_test_statistics(claim: Claim, cohort: PaperCohort) -> Iterator[_RowCheck]:
    """Check the printed t against the means and SDs, and the printed p against t or r.

    A check is made only if the row prints all the numbers that the check needs.
    """
    if claim.t is not None and claim.means and claim.sds:
        consistent, t = recompute(claim.t, partial(_t_of_summaries, cohort), *claim.means, *claim.sds)
        yield _RowCheck("t_value", consistent, f"the means and SDs give t = {t:.3f}, printed as {claim.t}")
    if claim.p is not None and claim.t is not None:
        consistent, p = recompute(claim.p, partial(_p_of_t, cohort), claim.t)
        yield _RowCheck("p_value", consistent, f"t = {claim.t} gives p = {p:.3f}, printed as {claim.p}")
    if claim.p is not None and claim.r is not None:
        consistent, p = recompute(claim.p, partial(_p_of_r, cohort), claim.r)
        yield _RowCheck("p_value", consistent, f"r = {claim.r} gives p = {p:.3f}, printed as {claim.p}")


def _check_parts(claim: Claim) -> Iterator[_RowCheck]:
    """Check the printed mean and the printed total against `claim.parts`, the printed values that they come from.

    For example, the parts 0.2 and 0.3 may each have been rounded, so their total may lie anywhere from 0.4 to 0.6.
    """
    if not claim.parts:
        return
    bounds_of_parts = [rounding_bounds(part) for part in claim.parts]  # (parts, 2): lowest and highest value
    lowest_sum, highest_sum = np.sum(bounds_of_parts, axis=0)
    printed_sum = float(sum(claim.parts))
    if claim.mean is not None:
        n_parts = len(claim.parts)
        consistent = overlaps(lowest_sum / n_parts, highest_sum / n_parts, claim.mean)
        text = f"the mean of the parts is {printed_sum / n_parts:.4g}, printed as {claim.mean}"
        yield _RowCheck("mean", consistent, text)
    if claim.total is not None:
        # Whole numbers that are added up are counts, and were not rounded.
        if all(_is_printed_without_decimals(part) for part in claim.parts):
            lowest_sum = highest_sum = printed_sum
        consistent = overlaps(lowest_sum, highest_sum, claim.total)
        yield _RowCheck("total", consistent, f"the total of the parts is {printed_sum:.4g}, printed as {claim.total}")


def _is_printed_without_decimals(number: Decimal) -> bool:
    """Tell whether a number is printed like `12`, and not like `12.0`."""
    return number.as_tuple().exponent == 0


def _check_possible_values(claim: Claim, cohort: PaperCohort) -> Iterator[_RowCheck]:
    """Check that shares, durations and correlations have values that they can have."""
    if claim.means and claim.quantity == "share":
        yield _check_shares(claim.means)
    if claim.means and claim.quantity == "milliseconds" and cohort.sfreq:
        yield _check_duration(min(claim.means), cohort.sfreq)
    if claim.r is not None and abs(claim.r) > 1:
        yield _RowCheck("possible", False, f"a correlation of {claim.r} is outside -1 to 1")


def _check_shares(shares: Sequence[Decimal]) -> _RowCheck:
    """Check that each share lies between 0 and 1, allowing for rounding."""
    outside = [share for share in shares if not overlaps(0, 1, share)]
    if outside:
        return _RowCheck("possible", False, f"a ratio of {outside[0]} is outside 0 to 1")
    return _RowCheck("possible", True, "its ratios lie between 0 and 1")


def _check_duration(duration_ms: Decimal, sfreq: float) -> _RowCheck:
    """Check that a duration is at least one sample long."""
    sample_ms = 1000 / sfreq
    _, longest_ms = rounding_bounds(duration_ms)
    too_short = longest_ms < sample_ms
    comparison = "shorter" if too_short else "no shorter"
    text = f"a duration of {duration_ms} ms is {comparison} than one sample ({sample_ms:.2g} ms at {sfreq:g} Hz)"
    return _RowCheck("possible", not too_short, text)


def _check_stars(claim: Claim, cohort: PaperCohort) -> Iterator[_RowCheck]:
    """Check that a row's p is below the level that its significance stars stand for, such as 0.01 for `**`.

    If the row prints its p, the lowest value that rounds to the printed p is compared: a printed 0.05 may be 0.045,
    and so passes as p < 0.05. Otherwise the p that follows from the row's other numbers is compared.
    """
    if claim.stars is None:
        return
    p = _p_of_row(claim, cohort)
    if p is None:
        return
    if claim.p is None:
        lowest_p = p
    else:
        lowest_p, _ = rounding_bounds(claim.p)
    yield _RowCheck("stars", lowest_p < claim.stars, f"starred as p < {claim.stars}, with p = {p:.3f}")


def _check_multiple_tests(claims: Sequence[Claim], cohort: PaperCohort) -> Iterator[ArithmeticFinding]:
    """Check whether a table's significant results survive Benjamini-Hochberg correction.

    Yields one finding, or none if no row is significant. The correction is over all rows that have a p, or over the
    number of tests that the paper states (`claim.tests`) if that is larger. A q is a corrected p.
    """
    p_by_id = _p_values_by_row_id(claims, cohort)
    significant_ids = [row_id for row_id, p in p_by_id.items() if p < SIGNIFICANCE_LEVEL]
    if not significant_ids:
        return
    stated_test_counts = [claim.tests for claim in claims if claim.tests]
    n_tests = max([len(p_by_id), *stated_test_counts])
    q_by_id = _q_values_by_row_id(p_by_id, n_tests)
    surviving_ids = [row_id for row_id in significant_ids if q_by_id[row_id] < SIGNIFICANCE_LEVEL]
    smallest_q = f"{min(q_by_id.values()):.3f}"
    has_unlisted_tests = n_tests > len(p_by_id)
    if has_unlisted_tests:  # they were counted as p = 1, and their true p values could only lower q
        smallest_q = f"at most {smallest_q}"
    message = (
        f"{len(surviving_ids)} of the {len(significant_ids)} results with p < {SIGNIFICANCE_LEVEL} survive Benjamini-Hochberg"
        f" correction over {n_tests} tests; the smallest q is {smallest_q}."
    )
    all_survive = surviving_ids == significant_ids
    yield ArithmeticFinding(
        "multiple_tests", all_survive, message, table=claims[0].table, claims=tuple(significant_ids)
    )


def _p_values_by_row_id(claims: Sequence[Claim], cohort: PaperCohort) -> dict[str, float]:
    """Return the p of each row that has one, by the row's id."""
    p_by_id = {}
    for claim in claims:
        p = _p_of_row(claim, cohort)
        if p is not None:
            p_by_id[claim.id] = p
    return p_by_id


def _q_values_by_row_id(p_by_id: dict[str, float], n_tests: int) -> dict[str, float]:
    """Return each listed p after Benjamini-Hochberg correction over `n_tests` tests. Unlisted tests count as p = 1."""
    unlisted = [1.0] * (n_tests - len(p_by_id))
    q_values = fdr(np.array([*p_by_id.values(), *unlisted]))
    return dict(zip(p_by_id, q_values[: len(p_by_id)], strict=True))


def _check_ages(cohort: PaperCohort) -> Iterator[ArithmeticFinding]:
    """Check whether the first and the last class are of the same age. Yields nothing unless the paper gives both ages.

    With both SDs, the ages match if a t test finds no significant difference. Without them, the ages match if the
    means are less than `_LARGE_AGE_GAP_YEARS` apart.
    """
    first_class, *_, last_class = cohort.classes
    if not cohort.ages.get(first_class) or not cohort.ages.get(last_class):
        return
    first_mean, first_sd = _mean_and_sd(cohort.ages[first_class])
    last_mean, last_sd = _mean_and_sd(cohort.ages[last_class])
    gap_years = last_mean - first_mean
    numbers_text = f"{first_mean:g} against {last_mean:g}"
    if first_sd is not None and last_sd is not None:
        t = _t_of_summaries(cohort, first_mean, last_mean, first_sd, last_sd)
        p = _p_of_t(cohort, t)
        ages_match = bool(p >= SIGNIFICANCE_LEVEL)
        numbers_text += f", p = {p:.2g}"
    else:
        ages_match = abs(gap_years) < _LARGE_AGE_GAP_YEARS

    direction = "younger" if gap_years > 0 else "older"
    message = f"The {first_class} group is {abs(gap_years):.1f} years {direction} on average ({numbers_text})"
    message += "." if ages_match else ", so age could explain a difference."
    yield ArithmeticFinding("age", ages_match, message, table="Participants")


def _mean_and_sd(printed_age: Sequence[Decimal]) -> tuple[float, float | None]:
    """Return the mean and the SD of an age that is given as `(mean, SD)`. Given as `(mean,)`, its SD is None."""
    mean = float(printed_age[0])
    sd = float(printed_age[1]) if len(printed_age) == 2 else None
    return mean, sd


def _p_of_row(claim: Claim, cohort: PaperCohort) -> float | None:
    """Return a row's p, or None if the row has none.

    A printed p has few digits. So p is computed from the row's means and SDs, or else from its r, and the printed p is
    used only if the row has neither.
    """
    if claim.means and claim.sds:
        first_mean, last_mean = map(float, claim.means)
        first_sd, last_sd = map(float, claim.sds)
        t = _t_of_summaries(cohort, first_mean, last_mean, first_sd, last_sd)
        return float(_p_of_t(cohort, t))
    if claim.r is not None:
        return float(_p_of_r(cohort, float(claim.r)))
    return None if claim.p is None else float(claim.p)


def _first_and_last_size(cohort: PaperCohort) -> tuple[int, int]:
    """Return the numbers of subjects in the cohort's first class and in its last class."""
    first_size, *_, last_size = cohort.classes.values()
    return first_size, last_size


def _t_of_summaries(cohort: PaperCohort, first_mean: float, last_mean: float, first_sd: float, last_sd: float) -> Any:
    """Return Student's t for the first class minus the last."""
    first_size, last_size = _first_and_last_size(cohort)
    t, _ = t_from_summaries((first_mean, first_sd, first_size), (last_mean, last_sd, last_size))
    return t


def _p_of_t(cohort: PaperCohort, t: float) -> Any:
    """Return the two-sided p of Student's t between the first and the last class."""
    degrees_of_freedom = sum(_first_and_last_size(cohort)) - 2
    return 2 * stats.t.sf(abs(t), degrees_of_freedom)


def _p_of_r(cohort: PaperCohort, r: float) -> Any:
    """Return the two-sided p of Pearson's r in the last class."""
    _, last_size = _first_and_last_size(cohort)
    degrees_of_freedom = last_size - 2
    t = abs(r) * np.sqrt(degrees_of_freedom / max(1 - r**2, _LEAST_UNEXPLAINED_VARIANCE))
    return 2 * stats.t.sf(t, degrees_of_freedom)

"""The rules that turn a rerun into a verdict."""

from dataclasses import dataclass
from typing import NamedTuple

from tinnibench.claims.papers import ClaimKind

HOLDS = "holds"
LEAKAGE = "reproduced only with leakage"
NOT_REPRODUCED = "not reproduced"
INCONCLUSIVE = "inconclusive"
NO_DATA = "data not available"

TOLERANCE = 0.05
"""How far a score may lie from the claimed one and still reach it."""
SIGNIFICANCE_LEVEL = 0.05

RULES = {
    HOLDS: f"Corrected, and safe, the score comes within {TOLERANCE} of the claim and its interval lies above chance. "
    f"For a claimed score at chance: within {TOLERANCE} of it, with an interval that ends less than halfway from chance to 1. "
    f"For a difference or a correlation: the claimed direction, with q < {SIGNIFICANCE_LEVEL}. "
    "For a ratio: its interval on the claimed side of 1.",
    LEAKAGE: "As published, and not safe, the claim is reached; corrected, the whole interval falls short of it.",
    NOT_REPRODUCED: "Both intervals fall short of the claim, on the paper's own cohort and with nothing assumed.",
    INCONCLUSIVE: "Anything else, such as a miss on a cohort that may not be the paper's, or under our assumptions.",
    NO_DATA: "The paper's recordings are not here. Simulated and stand-in data give no verdict on tinnitus.",
}
"""Each verdict's rule in words, as the site shows it."""


@dataclass(frozen=True)
class Estimate:
    """A measured score, effect size, correlation or ratio, with its 95% interval from `low` to `high`."""

    value: float
    low: float
    high: float
    protocol: str = "safe"
    chance: float | None = None
    """For a score, and for a ratio, the value that means no effect."""
    p: float | None = None
    """For a difference or a correlation."""
    q: float | None = None
    """That p, corrected for the false discovery rate."""
    seconds: float | None = None
    """For a score, the time spent on fitting and predicting."""

    def __str__(self) -> str:
        text = f"{self.value:.3f} [{self.low:.2f}, {self.high:.2f}]"
        if self.q is not None:
            text += f", q = {self.q:.2g}"
        if self.protocol != "safe":
            text += f" {self.protocol}"
        return text


class _Judgement(NamedTuple):
    """How one estimate stands to a claim. With a wide interval, neither is true."""

    reached: bool
    ruled_out: bool


def verdict(kind: ClaimKind | None, claimed: float, published: Estimate, corrected: Estimate, doubts: bool) -> str:
    """Judge a claim by the estimates from its protocol as published and with all corrections.

    `doubts` says that a miss would not refute it: the cohort may not be the paper's own, or the recipe rests on
    assumptions.
    """
    as_published = _judge(kind, claimed, published)
    when_corrected = _judge(kind, claimed, corrected)
    if when_corrected.reached and corrected.protocol == "safe":
        return HOLDS
    if as_published.reached and when_corrected.ruled_out and published.protocol != "safe":
        return LEAKAGE
    if as_published.ruled_out and when_corrected.ruled_out and not doubts:
        return NOT_REPRODUCED
    return INCONCLUSIVE


def _judge(kind: ClaimKind | None, claimed: float, estimate: Estimate) -> _Judgement:
    if kind == "score":
        return _judge_score(claimed, estimate)
    if kind == "consistency":
        return _judge_ratio(claimed, estimate)
    claimed_size = abs(claimed) if kind == "correlation" else 0  # a difference claims its sign alone
    return _judge_effect(1 if claimed > 0 else -1, claimed_size, estimate)


def _judge_score(claimed: float, estimate: Estimate) -> _Judgement:
    chance = 0 if estimate.chance is None else estimate.chance
    claims_that_method_fails = claimed <= chance + TOLERANCE
    if claims_that_method_fails:
        rules_out_success = estimate.high < (1 + chance) / 2
        is_near = abs(estimate.value - claimed) <= TOLERANCE
        return _Judgement(reached=rules_out_success and is_near, ruled_out=not estimate.low <= claimed <= estimate.high)
    reached = estimate.value >= claimed - TOLERANCE and estimate.low > chance
    return _Judgement(reached, ruled_out=not reached and estimate.high < claimed)


def _judge_ratio(claimed: float, estimate: Estimate) -> _Judgement:
    """Judge by the side of 1 on which the whole interval lies."""
    is_below_one = estimate.high < 1
    is_above_one = estimate.low > 1
    if claimed < 1:
        return _Judgement(reached=is_below_one, ruled_out=is_above_one)
    return _Judgement(reached=is_above_one, ruled_out=is_below_one)


def _judge_effect(claimed_sign: int, claimed_size: float, estimate: Estimate) -> _Judgement:
    """Judge a difference or a correlation. It is ruled out if its whole interval falls short of the claimed size."""
    is_significant = estimate.q is not None and estimate.q < SIGNIFICANCE_LEVEL
    reached = estimate.value * claimed_sign > 0 and is_significant
    furthest_in_claimed_direction = max(estimate.low * claimed_sign, estimate.high * claimed_sign)
    return _Judgement(reached, ruled_out=not reached and furthest_in_claimed_direction < claimed_size)

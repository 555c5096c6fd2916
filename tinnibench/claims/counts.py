"""Arithmetic on a table of scores: which counts of subjects can give them, and what they are worth."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.stats import binomtest

from tinnibench._support.arrays import Array
from tinnibench.claims.papers import Claim, Cohort
from tinnibench.claims.printed import Finding, bounds, rounds_to
from tinnibench.errors import listed
from tinnibench.statistics.metrics import from_confusion

_COUNTED = ("accuracy", "sensitivity", "specificity")
_DERIVED = ("balanced_accuracy", "f1_macro", "precision", "mcc")
_MOST_DECISIONS = 100_000


def _hits(claim: Claim, name: str, total: int) -> range:
    """How many of `total` may be right, given one score."""
    low, high = bounds(claim.score(name)) if name in claim.scores else (0.0, 1.0)
    return range(max(0, math.ceil(low * total)), min(total, math.floor(high * total)) + 1)


def _fitting(claim: Claim, negatives: int, positives: int) -> Array:
    """(solutions, truth, predicted): the confusion matrices that give its accuracy, sensitivity and specificity."""
    negatives, positives = negatives * (claim.repeats or 1), positives * (claim.repeats or 1)
    rejected, right = _hits(claim, "specificity", negatives), _hits(claim, "accuracy", negatives + positives)
    pairs = [
        (tn, tp)
        for tp in _hits(claim, "sensitivity", positives)
        for tn in range(max(rejected.start, right.start - tp), min(rejected.stop, right.stop - tp))
    ]
    return np.array([[[tn, negatives - tn], [positives - tp, tp]] for tn, tp in pairs], float).reshape(-1, 2, 2)


def _possible(claim: Claim, sizes: Sequence[int]) -> bool:
    if len(sizes) == 2 and {"sensitivity", "specificity"} & set(claim.scores):
        return len(_fitting(claim, *sizes)) > 0
    return bool(_hits(claim, "accuracy", sum(sizes) * (claim.repeats or 1)))


def _nearest_sizes(claims: Sequence[Claim], stated: Sequence[int]) -> tuple[int, int] | None:
    """The two class sizes, no larger than stated and as near as can be, that give every row."""
    options = [
        [
            size
            for size in range(1, most + 1)
            if all(_hits(claim, name, size * (claim.repeats or 1)) for claim in claims)
        ]
        for name, most in zip(("specificity", "sensitivity"), stated, strict=True)
    ]
    ordered = sorted(product(*options), key=lambda sizes: -sum(sizes))
    return next(((a, b) for a, b in ordered if all(_possible(claim, (a, b)) for claim in claims)), None)


def _sizes(cohort: Cohort, sizes: Sequence[int]) -> str:
    named = list(zip(cohort.classes, sizes, strict=True))[::-1]
    return f"{' + '.join(str(size) for _, size in named)} subjects ({', '.join(name for name, _ in named)})"


def _counts(claims: Sequence[Claim], cohort: Cohort) -> Iterator[Finding]:
    table, stated = claims[0].table, list(cohort.classes.values())
    names, impossible = tuple(claim.id for claim in claims), [c for c in claims if not _possible(c, stated)]
    sizes: Sequence[int] | None = stated
    if not impossible:
        yield Finding("counts", True, f"Every score can come from {_sizes(cohort, stated)}.", table, names)
    else:
        values = dict.fromkeys(
            f"{c.scores[n]}{'%' * (n in c.percent)}" for c in impossible for n in _COUNTED[:1] if n in c.scores
        )
        text = f"The scores of {len(impossible)} of {len(claims)} rows (accuracy {listed(values, 6)}) can't come"
        text += f" from one decision each for {_sizes(cohort, stated)}, {cohort.size} in all"
        text += f", even as means of {claims[0].repeats} repeats." if claims[0].repeats != 1 else "."
        paired = len(stated) == 2 and any({"sensitivity", "specificity"} <= set(claim.scores) for claim in claims)
        sizes = _nearest_sizes(claims, stated) if paired else None
        if sizes:
            text += f" All rows are exact for {_sizes(cohort, sizes)}."
        elif least := next(
            (n for n in range(2, _MOST_DECISIONS) if all(_hits(c, "accuracy", n * (c.repeats or 1)) for c in claims)),
            None,
        ):
            text += f" They need at least {least} decisions, as when single epochs are scored."
        if cohort.epochs and all(_possible(claim, [size * cohort.epochs for size in stated]) for claim in claims):
            text += f" Scoring {cohort.epochs} single epochs or trials of each subject could give them too."
        yield Finding("counts", False, text, table, tuple(claim.id for claim in impossible))
    for name in _DERIVED if sizes and len(sizes) == 2 else ():
        if own := [claim for claim in claims if name in claim.scores]:
            wrong = [
                c.id for c in own if not rounds_to(from_confusion(_fitting(c, *sizes or ()))[name], c.score(name)).any()
            ]
            text = (
                f"does not follow from the counts in {listed(wrong)}"
                if wrong
                else f"follows from the counts in all {len(own)} rows"
            )
            yield Finding(name, not wrong, f"The {name} {text}.", table, tuple(wrong) or names)


def _worth(claims: Sequence[Claim], cohort: Cohort) -> Iterator[Finding]:
    best = max(claims, key=lambda claim: claim.score("accuracy"))
    accuracy, (name, size) = (
        float(best.score("accuracy")),
        max(reversed(cohort.classes.items()), key=lambda own: own[1]),
    )
    low, high = binomtest(round(accuracy * cohort.size), cohort.size).proportion_ci()
    text = f"With {cohort.size} subjects, the best accuracy of {accuracy:.2%} has a 95% interval of {low:.0%} to {high:.0%}."
    yield Finding("interval", True, text, best.table, (best.id,))
    below = [claim.id for claim in claims if claim.score("accuracy") <= size / cohort.size]
    text = f"Always answering '{name}' scores {size / cohort.size:.1%}; {len(below)} of {len(claims)} rows are not above that."
    text += " That lies within the best row's interval." * (low <= size / cohort.size)
    yield Finding("baseline", len(below) < len(claims), text, best.table, tuple(below))


def check_scores(claims: Sequence[Claim], cohort: Cohort) -> Iterator[Finding]:
    """For the rows of one table on one cohort."""
    sound = []
    for claim in claims:
        if wrong := [name for name in claim.scores if not -(name == "mcc") <= claim.score(name) <= 1]:
            yield Finding(
                "possible",
                False,
                f"{claim.id}: the {wrong[0]} of {claim.scores[wrong[0]]} is out of range.",
                claim.table,
                (claim.id,),
            )
        else:
            sound.append(claim)
    if counted := [claim for claim in sound if claim.repeats and set(_COUNTED) & set(claim.scores)]:
        yield from _counts(counted, cohort)
    if accurate := [claim for claim in sound if "accuracy" in claim.scores]:
        yield from _worth(accurate, cohort)

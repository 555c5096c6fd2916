"""Arithmetic on a table of scores: which counts of subjects can give the scores, and how much the scores show.

A *claim* is one row of the table. A *decision* is one prediction, and a *hit* is a right decision. With one decision
for each of 20 subjects, an accuracy must be a multiple of 0.05, so a printed 0.93 is impossible. A score that is the
mean of several repeats rests on that many decisions for each subject.

The *counted metrics* are accuracy, sensitivity and specificity. The *derived metrics*, such as precision, follow from
the confusion matrix. `class_sizes` always lists the number of subjects in each class, with the positive class last.

A check returns `ArithmeticFinding(check, consistent, message, table, claims)`, where `claims` are the ids of its rows.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.stats import binomtest

from tinnibench._support.arrays import Array
from tinnibench.claims.papers import Claim, PaperCohort
from tinnibench.claims.printed import ArithmeticFinding, rounding_bounds, rounds_to
from tinnibench.errors import listed
from tinnibench.statistics.metrics import from_confusion

_COUNTED_METRICS = frozenset({"accuracy", "sensitivity", "specificity"})
"""Each is a number of right decisions, divided by a number of decisions."""
_PER_CLASS_METRICS = frozenset({"sensitivity", "specificity"})
_DERIVED_METRICS = ("balanced_accuracy", "f1_macro", "precision", "mcc")
"""They follow from the confusion matrix that the counted metrics give."""
_MOST_DECISIONS = 100_000
"""Where the search for a number of decisions that fits the accuracies gives up."""


def check_scores(claims: Sequence[Claim], cohort: PaperCohort) -> list[ArithmeticFinding]:
    """Check the scores in the rows of one table, which are all on one cohort.

    A row with a score out of range, such as an accuracy above 1, gets a finding and is left out of the other checks.
    The other checks ask whether whole numbers of subjects can give the scores, and how much the best accuracy shows.
    """
    findings = []
    claims_in_range = []
    for claim in claims:
        range_finding = _check_range(claim)
        if range_finding:
            findings.append(range_finding)
        else:
            claims_in_range.append(claim)

    countable_claims = [claim for claim in claims_in_range if _is_countable(claim)]
    if countable_claims:
        findings += _check_counts(countable_claims, cohort)
    claims_with_accuracy = [claim for claim in claims_in_range if "accuracy" in claim.scores]
    if claims_with_accuracy:
        findings += _check_best_accuracy(claims_with_accuracy, cohort)
    return findings


def _check_range(claim: Claim) -> ArithmeticFinding | None:
    """Return a finding on the first score that its metric can't have, if there is one."""
    for metric, printed in claim.scores.items():
        lowest = -1 if metric == "mcc" else 0  # Matthews' correlation coefficient runs from -1 to 1
        if not lowest <= claim.score(metric) <= 1:
            message = f"{claim.id}: the {metric} of {printed} is out of range."
            return ArithmeticFinding("possible", False, message, claim.table, (claim.id,))
    return None


def _is_countable(claim: Claim) -> bool:
    """Tell whether a row has a score that must be a ratio of whole numbers with a known denominator.

    The denominator is unknown if `repeats` is None, which says that the score is a mean over something other than
    repeats.
    """
    return claim.repeats is not None and not _COUNTED_METRICS.isdisjoint(claim.scores)


def _check_counts(claims: Sequence[Claim], cohort: PaperCohort) -> list[ArithmeticFinding]:
    """Check that whole numbers of subjects give the counted metrics, and that the derived metrics follow from them.

    The first finding says whether the class sizes that the paper states can give every row. If they can't, smaller
    sizes that can are looked for. The derived metrics are then checked with the sizes that fit. That check is skipped
    if no sizes fit, or if there are more than two classes.
    """
    stated_sizes = list(cohort.classes.values())
    impossible_claims = [claim for claim in claims if not _sizes_can_give_row(claim, stated_sizes)]
    fitting_sizes: Sequence[int] | None
    if impossible_claims:
        fitting_sizes = _nearest_fitting_sizes(claims, stated_sizes)
        message = _mismatch_sentence(claims, impossible_claims, cohort)
        message += _possible_explanations(claims, cohort, fitting_sizes)
        counts_finding = ArithmeticFinding("counts", False, message, claims[0].table, _claim_ids(impossible_claims))
    else:
        fitting_sizes = stated_sizes
        message = f"Every score can come from {_describe_sizes(cohort, stated_sizes)}."
        counts_finding = ArithmeticFinding("counts", True, message, claims[0].table, _claim_ids(claims))

    if fitting_sizes is None or len(fitting_sizes) != 2:
        return [counts_finding]
    return [counts_finding, *_check_derived_metrics(claims, fitting_sizes)]


def _possible_hits(claim: Claim, metric: str, n_subjects: int) -> range:
    """Return the numbers of right decisions that round to the row's printed score in a metric.

    For example, an accuracy of 0.9 on 30 subjects stands for 0.85 to 0.95, which is 26 to 28 hits. The range is empty
    if no number of hits gives the score. If the row does not print this metric, every number of hits is possible.
    """
    n_decisions = _n_decisions(claim, n_subjects)
    if metric not in claim.scores:
        return range(n_decisions + 1)
    lowest_score, highest_score = rounding_bounds(claim.score(metric))
    fewest_hits = max(0, math.ceil(lowest_score * n_decisions))
    most_hits = min(n_decisions, math.floor(highest_score * n_decisions))
    return range(fewest_hits, most_hits + 1)


def _n_decisions(claim: Claim, n_subjects: int) -> int:
    return n_subjects if claim.repeats is None else n_subjects * claim.repeats


def _can_give_all_scores(claims: Sequence[Claim], metric: str, n_subjects: int) -> bool:
    """Tell whether that many subjects can give every row's score in one metric."""
    return all(_possible_hits(claim, metric, n_subjects) for claim in claims)


def _confusion_matrices(claim: Claim, class_sizes: Sequence[int]) -> Array:
    """Return all confusion matrices of two classes that give a row's accuracy, sensitivity and specificity.

    The shape is (solutions, truth, predicted).
    """
    n_negatives, n_positives = class_sizes
    possible_true_negatives = _possible_hits(claim, "specificity", n_negatives)
    possible_true_positives = _possible_hits(claim, "sensitivity", n_positives)
    possible_total_hits = _possible_hits(claim, "accuracy", n_negatives + n_positives)
    negative_decisions = _n_decisions(claim, n_negatives)
    positive_decisions = _n_decisions(claim, n_positives)

    matrices = []
    for true_positives in possible_true_positives:
        # The true negatives must give the specificity and, added to the true positives, also the accuracy.
        needed_for_accuracy = range(
            possible_total_hits.start - true_positives, possible_total_hits.stop - true_positives
        )
        for true_negatives in _intersection(possible_true_negatives, needed_for_accuracy):
            false_positives = negative_decisions - true_negatives
            false_negatives = positive_decisions - true_positives
            matrices.append([[true_negatives, false_positives], [false_negatives, true_positives]])
    return np.array(matrices, float).reshape(-1, 2, 2)  # without solutions, this gives the shape (0, 2, 2)


def _intersection(first: range, second: range) -> range:
    """Return the whole numbers that lie in both ranges."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _sizes_can_give_row(claim: Claim, class_sizes: Sequence[int]) -> bool:
    """Tell whether classes of these sizes can give a row's accuracy, sensitivity and specificity together.

    With more than two classes, only the accuracy is checked.
    """
    if len(class_sizes) == 2 and not _PER_CLASS_METRICS.isdisjoint(claim.scores):
        return len(_confusion_matrices(claim, class_sizes)) > 0
    return len(_possible_hits(claim, "accuracy", sum(class_sizes))) > 0


def _sizes_can_give_all_rows(claims: Sequence[Claim], class_sizes: Sequence[int]) -> bool:
    return all(_sizes_can_give_row(claim, class_sizes) for claim in claims)


def _nearest_fitting_sizes(claims: Sequence[Claim], stated_sizes: Sequence[int]) -> tuple[int, int] | None:
    """Return the sizes (negatives, positives) that can give every row's scores with the fewest subjects missing.

    Neither size is larger than the size that the paper states. Returns None if no sizes fit, if there are more than
    two classes, or if no row has both the sensitivity and the specificity that the search needs.
    """
    has_both_metrics = any(_PER_CLASS_METRICS.issubset(claim.scores) for claim in claims)
    if len(stated_sizes) != 2 or not has_both_metrics:
        return None
    stated_negatives, stated_positives = stated_sizes
    negative_sizes = [
        size for size in range(1, stated_negatives + 1) if _can_give_all_scores(claims, "specificity", size)
    ]
    positive_sizes = [
        size for size in range(1, stated_positives + 1) if _can_give_all_scores(claims, "sensitivity", size)
    ]
    # Each size fits one metric by itself. A pair of them must also fit the accuracy.
    size_pairs = product(negative_sizes, positive_sizes)
    largest_total_first = sorted(size_pairs, key=sum, reverse=True)
    for class_sizes in largest_total_first:
        if _sizes_can_give_all_rows(claims, class_sizes):
            return class_sizes
    return None


def _fewest_decisions(claims: Sequence[Claim]) -> int | None:
    """Return the smallest number of decisions, in each repeat, that can give every row's accuracy."""
    for n_decisions in range(2, _MOST_DECISIONS):
        if _can_give_all_scores(claims, "accuracy", n_decisions):
            return n_decisions
    return None


def _mismatch_sentence(claims: Sequence[Claim], impossible: Sequence[Claim], cohort: PaperCohort) -> str:
    """Return the sentence that says how many rows can't come from the cohort's subjects.

    `claims` are all the rows that were checked, and `impossible` are those of them that failed the check.
    """
    accuracies = dict.fromkeys(_printed_accuracy(claim) for claim in impossible if "accuracy" in claim.scores)
    subjects = _describe_sizes(cohort, list(cohort.classes.values()))
    text = (
        f"The scores of {len(impossible)} of {len(claims)} rows (accuracy {listed(accuracies, 6)}) can't come"
        f" from one decision each for {subjects}, {cohort.size} in all"
    )
    if claims[0].repeats != 1:
        text += f", even as means of {claims[0].repeats} repeats"
    return f"{text}."


def _possible_explanations(claims: Sequence[Claim], cohort: PaperCohort, fitting_sizes: Sequence[int] | None) -> str:
    """Return sentences on what the paper may have counted, given that its stated subjects can't give its scores.

    The paper may have scored fewer subjects (`fitting_sizes`, or None if no smaller sizes fit), or single epochs. Each
    sentence starts with a space, so that the text can be appended to a message. The text may be empty.
    """
    text = ""
    if fitting_sizes:
        text += f" All rows are exact for {_describe_sizes(cohort, fitting_sizes)}."
    else:
        n_decisions = _fewest_decisions(claims)
        if n_decisions is not None:
            text += f" They need at least {n_decisions} decisions, as when single epochs are scored."
    if cohort.epochs:  # the paper says how many epochs each subject has
        n_epochs_per_class = [size * cohort.epochs for size in cohort.classes.values()]
        if _sizes_can_give_all_rows(claims, n_epochs_per_class):
            text += f" Scoring {cohort.epochs} single epochs or trials of each subject could give them too."
    return text


def _check_derived_metrics(claims: Sequence[Claim], class_sizes: Sequence[int]) -> list[ArithmeticFinding]:
    """Return a finding for each derived metric that the table prints, such as precision.

    The finding is consistent if, in every row that prints the metric, some confusion matrix gives both the metric and
    the row's accuracy, sensitivity and specificity.
    """
    findings = []
    table = claims[0].table
    for metric in _DERIVED_METRICS:
        claims_with_metric = [claim for claim in claims if metric in claim.scores]
        inconsistent_claims = [
            claim for claim in claims_with_metric if not _follows_from_counts(claim, metric, class_sizes)
        ]
        if inconsistent_claims:
            message = f"The {metric} does not follow from the counts in {listed(_claim_ids(inconsistent_claims))}."
            findings.append(ArithmeticFinding(metric, False, message, table, _claim_ids(inconsistent_claims)))
        elif claims_with_metric:
            message = f"The {metric} follows from the counts in all {len(claims_with_metric)} rows."
            findings.append(ArithmeticFinding(metric, True, message, table, _claim_ids(claims)))
    return findings


def _follows_from_counts(claim: Claim, metric: str, class_sizes: Sequence[int]) -> bool:
    """Tell whether any confusion matrix that fits the row also gives its score in a derived metric."""
    possible_scores = from_confusion(_confusion_matrices(claim, class_sizes))[metric]
    return bool(rounds_to(possible_scores, claim.score(metric)).any())


def _check_best_accuracy(claims: Sequence[Claim], cohort: PaperCohort) -> list[ArithmeticFinding]:
    """Return two findings on how much a table's accuracies show.

    The first gives the exact binomial interval of the best accuracy, and always counts as consistent. The second
    compares the rows with the baseline, which is the accuracy of always answering the largest class. That finding is
    consistent if at least one row is above the baseline.
    """
    best_claim = max(claims, key=lambda claim: claim.score("accuracy"))
    accuracy = float(best_claim.score("accuracy"))
    n_hits = round(accuracy * cohort.size)
    interval_low, interval_high = binomtest(n_hits, cohort.size).proportion_ci()  # Clopper-Pearson, 95%
    interval_message = (
        f"With {cohort.size} subjects, the best accuracy of {accuracy:.2%} has a 95% interval"
        f" of {interval_low:.0%} to {interval_high:.0%}."
    )

    largest_class = _largest_class(cohort)
    baseline = cohort.classes[largest_class] / cohort.size
    claims_not_above = [claim for claim in claims if claim.score("accuracy") <= baseline]
    baseline_message = (
        f"Always answering '{largest_class}' scores {baseline:.1%};"
        f" {len(claims_not_above)} of {len(claims)} rows are not above that."
    )
    if interval_low <= baseline:
        baseline_message += " That lies within the best row's interval."
    any_row_above_baseline = len(claims_not_above) < len(claims)
    table = best_claim.table
    return [
        ArithmeticFinding("interval", True, interval_message, table, claims=(best_claim.id,)),
        ArithmeticFinding("baseline", any_row_above_baseline, baseline_message, table, _claim_ids(claims_not_above)),
    ]


def _largest_class(cohort: PaperCohort) -> str:
    """Return the name of the class with the most subjects. Of classes with equal sizes, the last is named."""
    return max(reversed(cohort.classes), key=lambda name: cohort.classes[name])


def _describe_sizes(cohort: PaperCohort, class_sizes: Sequence[int]) -> str:
    """Write sizes with the positive class first, as in `31 + 14 subjects (tinnitus, control)`."""
    sizes = " + ".join(str(size) for size in reversed(class_sizes))
    names = ", ".join(reversed(cohort.classes))
    return f"{sizes} subjects ({names})"


def _printed_accuracy(claim: Claim) -> str:
    unit = "%" if "accuracy" in claim.percent else ""
    return f"{claim.scores['accuracy']}{unit}"


def _claim_ids(claims: Sequence[Claim]) -> tuple[str, ...]:
    return tuple(claim.id for claim in claims)

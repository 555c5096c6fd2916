"""`controls=permutation`: count how often shuffled labels score as high as the true ones."""

from collections.abc import Sequence

from tinnibench.evaluation.permutation import null_scores, p_value
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.runs.controls.contract import ControlInput, ControlOutput


def run(given: ControlInput) -> ControlOutput:
    """Repeat the whole cross-validation on shuffled labels, and give the p value of the run's AUROC."""
    cross_validation = given.cross_validation
    evaluation = given.evaluation

    def auroc(rows: Rows, folds: Sequence[Fold]) -> float:
        return cross_validation.fit_and_score(given.ready_rows, rows, folds, given.workspace).metric("auroc")

    null_aurocs = null_scores(
        evaluation.rows, evaluation.folds, cross_validation.scheme, auroc, given.permutations, cross_validation.seed
    )
    p = p_value(evaluation.metric("auroc"), null_aurocs)
    details = {"p": p, "null_auroc": null_aurocs.tolist(), "within_sites": evaluation.rows.has_sites}
    return ControlOutput(details, metrics={"permutation_p": p})

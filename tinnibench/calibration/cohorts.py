"""The cohorts and the model of the calibration study: Gaussian features, classified by the nearest class mean.

That model can be fitted millions of times, and its true score has a closed form. A "method" stands for one row of a
leaderboard: a set of features with its own noise, and its own shift between the classes' means.

`values` is always (methods, people, features). In `y`, 0 is a control and 1 is a patient. `ndtr` is the cumulative
distribution function of the standard normal distribution.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from tinnibench._support.arrays import Array
from tinnibench.datasets.cohort import Person
from tinnibench.evaluation.classification import Classification
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.statistics.decisions import Decisions, decisions

FEATURES = 10
CHANCE = 0.5
"""The true AUROC of a method without an effect."""
_SHARE_AT_SECOND_SITE = (0.25, 0.75)  # of the controls, and of the patients
_SITE_OFFSET = 1.0  # standard deviations, in every feature
_SITE_GAIN = 1.5
_DISTANCE_RANGE = (1e-3, 20)  # where the distance between the classes' means is sought, in standard deviations

Sizes = tuple[int, int]
"""How many controls, and how many patients."""


def cohort_rows(sizes: Sizes, with_sites: bool = False) -> Rows:
    """Return the rows of a simulated cohort, one for each person, with the controls first.

    With `with_sites` there are two sites. The second has a quarter of the controls and three quarters of the patients.
    """
    y = np.repeat([0, 1], sizes)
    indices = np.arange(len(y))
    people = tuple(Person(dataset="study", subject=f"{number:03d}") for number in indices)
    recording_names = tuple(str(person) for person in people)
    task = Classification(class_names=("0", "1"))
    # Row i is the only row of recording i, which is the only recording of person i.
    rows = Rows(people, names=recording_names, task=task, person=indices, recording=indices, y=y)
    if not with_sites:
        return rows
    sites = []
    for size, share in zip(sizes, _SHARE_AT_SECOND_SITE, strict=True):
        n_at_second_site = round(share * size)
        sites += ["second"] * n_at_second_site + ["first"] * (size - n_at_second_site)
    return replace(rows, person_sites=tuple(sites))


@functools.cache
def class_shift(true_auroc: float, sizes: Sizes) -> Array:
    """Return the (features,) difference between the patients' and the controls' means that gives about `true_auroc`.

    That is the AUROC on new people of a model which was fitted on a cohort of these sizes. A smaller cohort needs a
    larger difference, because its model estimates the direction between the means less precisely.
    """
    if true_auroc == CHANCE:
        return np.zeros(FEATURES)
    # The expected squared error of the estimated difference between the means, summed over the features.
    n_controls, n_patients = sizes
    noise_in_direction = FEATURES * (1 / n_controls + 1 / n_patients)

    def shortfall(distance: float) -> float:
        """Return how far the expected AUROC is below the wanted one, if the classes' means are this far apart."""
        # The means lie distance² / sqrt(distance² + noise) apart along the estimated direction, and two unit
        # Gaussians that lie d apart have an AUROC of ndtr(d / sqrt(2)).
        expected_auroc = ndtr(distance**2 / np.sqrt(2 * (distance**2 + noise_in_direction)))
        return float(true_auroc - expected_auroc)

    distance = float(brentq(shortfall, *_DISTANCE_RANGE))  # where the shortfall is 0
    return np.full(FEATURES, distance / np.sqrt(FEATURES))  # equal in all features, with that length


def draw_features(rows: Rows, shifts: Array, rng: np.random.Generator) -> Array:
    """Draw (methods, people, features) values, in which patients differ by the (methods, features) shifts.

    People at the second site, if there is one, also get that site's gain and offset.
    """
    values = rng.normal(size=(len(shifts), len(rows), FEATURES)) + rows.y[:, None] * shifts[:, None]
    at_second_site = rows.site[:, None] == 1
    return np.asarray(np.where(at_second_site, _SITE_GAIN * values + _SITE_OFFSET, values))


def _fit_nearest_mean(values: Array, y: Array) -> tuple[Array, Array]:
    """Return each method's direction from the controls' mean to the patients', and the midpoint between them."""
    controls = _mean_of(values, y == 0)
    patients = _mean_of(values, y == 1)
    return patients - controls, (controls + patients) / 2


def _mean_of(values: Array, is_chosen_person: Array) -> Array:
    """Return the (methods, features) mean of some people, as a matrix product."""
    weights = is_chosen_person / is_chosen_person.sum()
    return np.asarray(weights @ values)


def cross_validated(values: Array, rows: Rows, folds: Sequence[Fold], by_site: bool = False) -> list[Decisions]:
    """Cross-validate the nearest-mean model of all methods at once, and return each method's out-of-fold decisions.

    With `by_site`, the metrics of these decisions compare people only within a site.
    """
    margins = np.zeros(values.shape[:2])  # (methods, people)
    fold_numbers = np.zeros(len(rows), int)
    for fold in folds:
        train = fold.train(rows)
        direction, midpoint = _fit_nearest_mean(values[:, train], rows.y[train])
        # A margin is the dot product of a person's offset from the midpoint with the direction. Above 0 means patient.
        offsets = values[:, fold.test] - midpoint[:, None]  # (methods, tested people, features)
        margins[:, fold.test] = np.einsum("mpf,mf->mp", offsets, direction)
        fold_numbers[fold.test] = fold.number
    scores = np.stack([-margins, margins], axis=-1)  # (methods, people, classes)
    repeats = np.zeros_like(fold_numbers)  # there is only one repeat
    stratum = rows.site if by_site else None
    # The methods differ only in their scores, so all else is worked out once, with the first method's.
    template = decisions(rows.person, rows.y, scores[0], repeat=repeats, fold=fold_numbers, stratum=stratum)
    return [replace(template, scores=method_scores) for method_scores in scores]


def true_scores(values: Array, shifts: Array, y: Array) -> dict[str, Array]:
    """Fit each method's model on the whole cohort, and return its exact scores on new people of one site.

    The result has (methods,) values under `auroc` and under `balanced_accuracy`. `shifts` is the (methods, features)
    true difference between the classes' means.
    """
    direction, midpoint = _fit_nearest_mean(values, y)
    unit_direction = direction / np.linalg.norm(direction, axis=1, keepdims=True)
    # Along that direction, controls are N(0, 1) and patients are N(distance, 1).
    threshold = (unit_direction * midpoint).sum(axis=1)
    distance = (unit_direction * shifts).sum(axis=1)
    specificity = ndtr(threshold)
    sensitivity = ndtr(distance - threshold)
    return {"auroc": ndtr(distance / np.sqrt(2)), "balanced_accuracy": (specificity + sensitivity) / 2}

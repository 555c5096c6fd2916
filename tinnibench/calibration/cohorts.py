"""The cohorts and the model of the calibration study: Gaussian features, classified by the nearest class mean.

That model can be fitted millions of times, and its true score has a closed form.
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
_SHARE_AT_SECOND_SITE = (0.25, 0.75)  # of the controls, and of the patients
_SITE_OFFSET = 1.0  # standard deviations, in every feature
_SITE_GAIN = 1.5

Sizes = tuple[int, int]
"""How many controls, and how many patients."""


def cohort_rows(sizes: Sizes, with_sites: bool = False) -> Rows:
    """One row for each person. With sites, most controls are at the first and most patients at the second."""
    y = np.repeat([0, 1], sizes)
    index = np.arange(len(y))
    people = tuple(Person("study", f"{number:03d}") for number in index)
    rows = Rows(people, tuple(map(str, people)), Classification(("0", "1")), index, index, y)
    if not with_sites:
        return rows
    sites = []
    for size, share in zip(sizes, _SHARE_AT_SECOND_SITE, strict=True):
        sites += ["second" if number < round(share * size) else "first" for number in range(size)]
    return replace(rows, person_sites=tuple(sites))


@functools.cache
def class_shift(true_auroc: float, sizes: Sizes) -> Array:
    """The difference of the classes' means at which a model from such a cohort has about this true AUROC."""
    if true_auroc == 0.5:
        return np.zeros(FEATURES)
    noise_in_direction = FEATURES * (1 / sizes[0] + 1 / sizes[1])

    def shortfall(distance: float) -> float:
        return float(true_auroc - ndtr(distance**2 / np.sqrt(2 * (distance**2 + noise_in_direction))))

    distance = float(brentq(shortfall, 1e-3, 20))
    return np.full(FEATURES, distance / np.sqrt(FEATURES))


def draw_features(rows: Rows, shifts: Array, rng: np.random.Generator) -> Array:
    """(methods, people, features), from each method's (methods, features) shift. Each has its own noise."""
    values = rng.normal(size=(len(shifts), len(rows), FEATURES)) + rows.y[:, None] * shifts[:, None]
    at_second_site = rows.site[:, None] == 1
    return np.asarray(np.where(at_second_site, _SITE_GAIN * values + _SITE_OFFSET, values))


def _fit(values: Array, y: Array) -> tuple[Array, Array]:
    """Each method's direction and midpoint."""
    is_patient = y == 1
    controls = ~is_patient / (~is_patient).sum() @ values
    patients = is_patient / is_patient.sum() @ values
    return patients - controls, (controls + patients) / 2


def cross_validated(values: Array, rows: Rows, folds: Sequence[Fold], by_site: bool = False) -> list[Decisions]:
    """Each method's out-of-fold decisions."""
    margins, numbers = np.zeros(values.shape[:2]), np.zeros(len(rows), int)
    for fold in folds:
        train = fold.train(rows)
        direction, middle = _fit(values[:, train], rows.y[train])
        margins[:, fold.test] = np.einsum("mpf,mf->mp", values[:, fold.test] - middle[:, None], direction)
        numbers[fold.test] = fold.number
    scores = np.stack([-margins, margins], axis=-1)
    first = decisions(rows.person, rows.y, scores[0], np.zeros_like(numbers), numbers, rows.site if by_site else None)
    return [replace(first, scores=of_method) for of_method in scores]


def true_scores(values: Array, shifts: Array, y: Array) -> dict[str, Array]:
    """What each method's model from the whole cohort scores on new people of one site."""
    direction, middle = _fit(values, y)
    unit = direction / np.linalg.norm(direction, axis=1, keepdims=True)
    threshold, distance = (unit * middle).sum(axis=1), (unit * shifts).sum(axis=1)
    specificity, sensitivity = ndtr(threshold), ndtr(distance - threshold)
    return {"auroc": ndtr(distance / np.sqrt(2)), "balanced_accuracy": (specificity + sensitivity) / 2}

"""Who is who in these cohorts is known from how they are made: by the simulator, or by cutting up real recordings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter, resample_poly

from tests.support import TEN_TWENTY
from tests.writers import load
from tinnibench.datasets.audit.likeness import alike_groups, describe, id_distances
from tinnibench.datasets.cohort import Signal
from tinnibench.datasets.signature import Signature, signature
from tinnibench.datasets.simulator.dataset import Simulated
from tinnibench.statistics.neighbours import coincidence_test


def simulated(people, **settings):
    settings = {"seconds": 12, "sfreq": 128, "conditions": ["eyes_closed"]} | settings
    dataset = Simulated(patients=people // 2, controls=people // 2, **settings)
    return [recording.source.load() for recording in dataset.find("simulated").recordings]


def cut(signals, parts):
    """Cut each signal into equal parts, which stay next to each other in the list."""
    length = signals[0].data.shape[1] // parts
    pieces = []
    for signal in signals:
        for start in range(0, parts * length, length):
            pieces.append(replace(signal, data=signal.data[:, start : start + length], segments=((0, length),)))
    return pieces


def groups_among(signals, per_id=1, datasets=None):
    description = describe([signature(signal) for signal in signals])
    assert len(description["described"]) == len(signals)
    datasets = np.zeros(len(signals)) if datasets is None else datasets
    return alike_groups(id_distances(description["vectors"], np.arange(len(signals)) // per_id, datasets))


@pytest.fixture(scope="module")
def moscow_signals(data):
    return [load(path) for path in sorted(data.glob("moscow/sub-*/eeg/*.edf"))]


@pytest.fixture(scope="module")
def people():
    return simulated(12, seconds=36)


def test_moscow_is_silent_and_its_halves_are_paired(moscow_signals):
    assert groups_among(moscow_signals) == []
    pairs = groups_among(cut(moscow_signals, 2))
    assert set(pairs) <= {(2 * person, 2 * person + 1) for person in range(84)}
    assert len(pairs) >= 0.82 * 84  # a lower limit; docs/audit.md gives the measured number


def test_a_channel_that_two_people_lack_does_not_pair_them_nor_hide_most_pairs(moscow_signals):
    lacking = [replace(signal, bads=("Cz", "O1")) for signal in moscow_signals[:2]]
    assert groups_among([*lacking, *moscow_signals[2:20]]) == []
    halves = cut(moscow_signals[:30], 2)
    halves[1::2] = [replace(half, bads=(half.channels[n % 16],)) for n, half in enumerate(halves[1::2])]
    pairs = groups_among(halves)
    assert set(pairs) <= {(2 * person, 2 * person + 1) for person in range(30)}
    assert len(pairs) > 15


@pytest.mark.parametrize(
    ("seed", "size", "settings"),
    [
        (0, 4, {}),
        (1, 6, {"seconds": 4}),
        (2, 12, {"effect": "bandpower", "effect_size": 4}),
        (3, 8, {"site": "b", "effect": "connectivity", "effect_size": 3}),
        (4, 30, {"site": "c"}),
    ],
)
def test_simulated_people_are_not_paired(seed, size, settings):
    assert groups_among(simulated(size, seed=seed, conditions=["eyes_open", "eyes_closed"], **settings), 2) == []


@pytest.mark.parametrize("size", [4, 6, 12, 24])
def test_noise_is_not_paired(size):
    noise = lfilter([1], [1, -0.9], np.random.default_rng(size).normal(size=(size, 8, 2048))) * 5e-6
    assert groups_among([Signal(data, 128, TEN_TWENTY[:8], ((0, 2048),)) for data in noise]) == []


def test_three_visits_of_one_person_are_one_group(people):
    assert groups_among([*cut(people[:1], 3), *people[1:]]) == [(0, 1, 2)]


def test_scale_offset_reference_rate_and_channel_order_do_not_hide_a_pair(people):
    first, second = cut(people[:1], 2)
    data = resample_poly(second.data - second.data[3], 2, 1, axis=1)[::-1] * 7 + 0.01
    changed = Signal(data, 256, second.channels[::-1], ((0, data.shape[1]),))
    assert groups_among([first, changed, *people[1:]]) == [(0, 1)]


def test_other_equipment_in_a_second_dataset_does_not_hide_the_pairs(people):
    halves = cut(people, 2)
    gains = np.exp(np.random.default_rng(0).normal(size=(19, 1)) * 0.3)
    halves[1::2] = [replace(half, data=lfilter([1], [1, -0.5], half.data * gains)) for half in halves[1::2]]
    assert groups_among(halves, datasets=np.arange(24) % 2) == [(2 * n, 2 * n + 1) for n in range(12)]


def test_recordings_that_cannot_be_compared_are_left_undescribed(people):
    whole = people[0]
    odd = [
        replace(whole, segments=((0, 200),)),
        replace(whole, sfreq=50),
        replace(whole, data=np.ones_like(whole.data)),
        replace(whole, bads=whole.channels[4:]),
    ]
    signatures = [Signature.from_stored(signature(signal).stored()) for signal in (*odd, *people)]
    assert describe(signatures)["described"].tolist() == list(range(4, 16))
    assert describe(signatures[3:4])["described"].tolist() == []


def test_the_neighbour_test_matches_a_count_of_all_pairings():
    """Six items form 15 pairings. One joins all three pairs of neighbours, and an item's chance is one in five."""
    nearest = np.array([1, 0, 3, 2, 5, 4])
    groups = np.array([0, 0, 1, 1, 2, 2])
    test = coincidence_test(nearest, groups, strata=np.zeros(6))
    assert test.observed == 6
    assert test.expected == pytest.approx(6 / 5, abs=0.05)
    assert test.p == pytest.approx(1 / 15, abs=0.01)
    assert coincidence_test(nearest, groups, strata=groups).p == 1

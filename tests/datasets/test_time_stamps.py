"""Simulated clocks, whose rate and gaps are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tinnibench.datasets.readers.contents import ReadOptions
from tinnibench.datasets.readers.text_rate import TimeColumn, decide_clock
from tinnibench.errors import UserError


def rounded(times, rate, random):
    return np.round(times, 3)


def scattered(times, rate, random):
    return times + random.normal(scale=0.002, size=len(times))


def in_packets(times, rate, random):
    """Twelve samples share the time at which their packet arrives, as with Bluetooth."""
    packet = np.arange(len(times)) // 12
    sent = times[np.minimum(packet * 12 + 11, len(times) - 1)]
    return np.maximum.accumulate(sent + random.uniform(0, 0.05, size=packet[-1] + 1)[packet])


def in_half_seconds(times, rate, random):
    """A serial driver hands over its buffer twice a second."""
    return np.ceil(times * 2) / 2 + random.uniform(0, 0.001, size=len(times))


def stalled(times, rate, random):
    """The computer hangs for 0.8 s, and loses nothing."""
    start = times[len(times) // 10]
    return np.where((times > start) & (times < start + 0.8), start + 0.8, times)


def whole_seconds(times, rate, random):
    return np.floor(times)


CLOCKS = [rounded, scattered, in_packets, in_half_seconds, stalled, whole_seconds]


def clock_of(stamps, **options):
    return decide_clock([], [TimeColumn(stamps, None)], ReadOptions(**options))


@settings(max_examples=60)
@given(
    clock=st.sampled_from(CLOCKS),
    rate=st.sampled_from([125, 128, 200, 250, 256, 500, 512, 1000]),
    drift=st.floats(-0.003, 0.003),
    pauses=st.lists(st.tuples(st.integers(3, 9), st.floats(4, 5000)), max_size=3, unique_by=lambda pause: pause[0]),
    seed=st.integers(0, 1000),
)
def test_jitter_is_no_edge_and_a_pause_is_one(clock, rate, drift, pauses, seed):
    random = np.random.default_rng(seed)
    times = 1_709_294_398.3 + np.arange(120 * rate) / rate * (1 + drift)
    edges = sorted(12 * rate * tenth for tenth, _ in pauses)
    for tenth, seconds in pauses:
        times[12 * rate * tenth :] += seconds
    stamps = clock(times, rate, random)
    assert list(clock_of(stamps, sfreq=rate).breaks) == edges
    try:
        measured = clock_of(stamps).sfreq
    except UserError:
        assert clock in (whole_seconds, in_half_seconds)  # a question, never a wrong rate
    else:
        assert measured == rate


def test_one_lost_sample_among_even_stamps_is_an_edge():
    assert clock_of(np.delete(np.arange(5000) / 256, [1000, 3001])).breaks == (1000, 3000)


@pytest.mark.parametrize("rate", [500, 1000])
@pytest.mark.parametrize("drift", [-1e-3, 1e-4, 2e-3])
def test_whole_milliseconds_of_a_drifting_clock_make_no_edge(rate, drift):
    clock = clock_of(np.round(np.arange(30_000) / rate * (1 + drift), 3))
    assert (clock.sfreq, clock.breaks) == (rate, ())


def test_a_few_repeated_rows_make_an_edge():
    assert clock_of(np.r_[0:1000, 990:5000] / 256).breaks == (1000,)


@pytest.mark.parametrize("error", [-0.05, 0.05])
def test_one_stray_stamp_is_no_edge(error):
    stamps = np.arange(5000) / 256
    stamps[[2000, -1]] += error
    assert clock_of(stamps).breaks == ()


def test_a_stamp_on_each_packets_first_sample_is_enough():
    stamps = np.where(np.arange(5000) % 8 == 0, np.arange(5000) / 250, np.nan)
    assert (clock_of(stamps).sfreq, clock_of(stamps).breaks) == (250, ())


def test_many_short_stretches_keep_their_rate():
    samples = np.arange(5120)
    clock = clock_of((samples + 300 * (samples // 128)) / 128)
    assert (clock.sfreq, clock.breaks) == (128, tuple(range(128, 5120, 128)))


def test_uneven_stamps_at_no_usual_rate_are_a_question():
    stamps = in_packets(np.arange(20_000) / 232, 232, np.random.default_rng(0))
    with pytest.raises(UserError, match=r"too uneven.*about 232 Hz"):
        clock_of(stamps)

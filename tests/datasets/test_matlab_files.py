"""EEGLAB sets, FieldTrip data and plain arrays. Expected values are the noise that each test writes."""

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import lfilter

from tests.writers import load
from tinnibench.errors import UserError

NAMES = ("Fp1", "Fp2", "Cz", "O1", "O2")
RATE = 128
DATA = 5 * lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(5, 200 * RATE)))
EPOCHS = DATA.reshape(5, 200, RATE)  # channels, epochs, samples
EPOCH_SPANS = tuple((start, start + RATE) for start in range(0, 200 * RATE, RATE))
SHORT = DATA[:, :1500]


def struct_array(**fields):
    return np.array(list(zip(*fields.values(), strict=True)), dtype=[(name, object) for name in fields])


def cells(*items):
    """Return what SciPy saves as a MATLAB cell array."""
    array = np.empty(len(items), object)
    for number, item in enumerate(items):
        array[number] = item
    return array


def eeglab(data=SHORT, **fields):
    counts = {"nbchan": len(data), "pnts": data.shape[1], "trials": data.shape[2] if data.ndim == 3 else 1}
    return {"EEG": {"data": data, "srate": RATE, "chanlocs": struct_array(labels=NAMES)} | counts | fields}


@pytest.fixture
def read(tmp_path):
    def read_variables(variables, ending=".mat", unit="uV", **options):
        savemat(tmp_path / f"a{ending}", variables, appendmat=False)
        return load(tmp_path / f"a{ending}", unit=unit, **options)

    return read_variables


def assert_holds(signal, data, segments, names=NAMES):
    assert (signal.channels, signal.sfreq, signal.segments) == (names, RATE, segments)
    np.testing.assert_allclose(signal.data * 1e6, data)


@pytest.mark.parametrize("ending", [".set", ".mat"])
@pytest.mark.parametrize("kind", ["boundary", -99.0, np.int16(-99), "-99"])
def test_a_boundary_is_an_edge_however_it_is_written(read, ending, kind):
    events = struct_array(type=[7.0, kind], latency=[200.0, 700.5], duration=[0.0, 100.0])
    assert_holds(read(eeglab(event=events), ending), SHORT, ((0, 700), (700, 1500)))


@pytest.mark.parametrize("ending", [".set", ".mat"])
def test_channel_types_are_honoured(read, ending):
    variables = eeglab(chanlocs=struct_array(labels=NAMES, type=["EOG", "veog", "EEG", np.zeros(0), "scalp"]))
    signal = read(variables, ending)
    assert_holds(signal, SHORT[2:], ((0, 1500),), NAMES[2:])
    assert signal.notes == ("not taken as scalp EEG: EOG Fp1, VEOG Fp2",)
    assert read(variables, ending, rename_channels={"Fp1": "Fp1"}).channels == ("Fp1", "Cz", "O1", "O2")
    assert read(eeglab(chanlocs=struct_array(labels=NAMES, type=["MISC"] * 5)), ending).channels == NAMES


@pytest.mark.parametrize("ending", [".set", ".mat"])
def test_more_labels_than_channels_shift_no_name(read, ending):
    landmarks = struct_array(labels=["Nz", *NAMES], type=["FID", *["EEG"] * 5])
    assert_holds(read(eeglab(chanlocs=landmarks), ending), SHORT, ((0, 1500),))
    stale = eeglab(chanlocs=struct_array(labels=["Fz", *NAMES]))
    with pytest.raises(UserError, match="6 labels for 5 channels"):
        read(stale, ending)
    assert_holds(read(stale, ending, channels=NAMES), SHORT, ((0, 1500),))


def test_a_set_whose_data_are_transposed_is_refused(read):
    with pytest.raises(UserError, match=r"shape \(1500, 5\)"):
        read(eeglab(SHORT.T, nbchan=5, pnts=1500), ".set")


def test_eeglabs_own_matrices_are_no_rivals_but_a_users_are(read):
    assert_holds(read(eeglab(icaact=SHORT * 2, pnts=9999)), SHORT, ((0, 1500),))
    with pytest.raises(UserError, match=r"dataset\.variable"):
        read(eeglab(cleaned=SHORT * 2))


def test_eeglabs_epochs_are_known_whatever_their_number(read):
    assert_holds(read(eeglab(EPOCHS.transpose(0, 2, 1))), DATA, EPOCH_SPANS)
    as_many_as_channels = EPOCHS[:, :5].transpose(0, 2, 1)
    assert_holds(read(eeglab(as_many_as_channels)), DATA[:, : 5 * RATE], EPOCH_SPANS[:5])


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (1, 0, 2), (2, 1, 0)])
@pytest.mark.parametrize("epochs", [40, 128, 200])
def test_epochs_and_samples_of_a_plain_array_are_told_apart_despite_hum_and_drift(read, order, epochs):
    seconds = np.arange(epochs * RATE) / RATE
    data = DATA[:, : epochs * RATE] + 100 * np.sin(2 * np.pi * 50 * seconds) + 3 * seconds + 4000
    array = data.reshape(5, epochs, RATE).transpose(order)
    assert_holds(read({"x": array, "fs": RATE}, channels=NAMES), data, EPOCH_SPANS[:epochs])


def test_axes_that_nothing_tells_apart_are_a_question(read):
    white_noise = np.random.default_rng(0).normal(scale=10, size=(5, 128, 200))
    with pytest.raises(UserError, match="can't be told apart"):
        read({"x": white_noise, "fs": RATE}, channels=NAMES)


def fieldtrip(*trials, **fields):
    times = cells(*(np.arange(trial.shape[1]) / RATE - 0.5 for trial in trials))
    return {"data": {"label": cells(*NAMES), "trial": cells(*trials), "time": times} | fields}


@pytest.mark.parametrize("ends", [[1500], [750, 1500], [700, 1000, 1500]])
@pytest.mark.parametrize("rate", [{"fsample": float(RATE)}, {}])
def test_fieldtrips_trials_may_have_any_lengths(read, ends, rate):
    before_resampling = {"Fs": 1000.0, "label": cells(*reversed(NAMES))}
    variables = fieldtrip(*np.split(SHORT, ends[:-1], axis=1), hdr=before_resampling, **rate)
    assert_holds(read(variables), SHORT, tuple(zip([0, *ends[:-1]], ends, strict=True)))


def test_fieldtrip_in_matlab_7_3(tmp_path):
    variables = fieldtrip(SHORT[:, :700], SHORT[:, 700:], fsample=float(RATE))
    hdf5storage.savemat(str(tmp_path / "a.mat"), variables, store_python_metadata=False)
    assert_holds(load(tmp_path / "a.mat", unit="uV"), SHORT, ((0, 700), (700, 1500)))


def test_the_rate_is_that_of_the_chosen_struct(read):
    variables = {"resampled": {"x": SHORT, "fs": RATE}, "original": {"x": DATA, "fs": 1000}}
    assert_holds(read(variables, variable="resampled.x", channels=NAMES), SHORT, ((0, 1500),))

"""The papers' preprocessing presets, and the steps that they turn on."""

from importlib.util import find_spec

import numpy as np
import pytest

from tests.support import SMALL, first_epochs, outcome
from tinnibench.config.options import Options
from tinnibench.preprocessing import filters

EXTRAS = {
    "balaji2026": "gedai",
    "li2022": "mne_icalabel",
    "cai2018": "mne_icalabel",
    "mohagheghian2019": "mne_icalabel",
}
# eegmmidb's recordings are too short, or sampled too slowly, for these presets as they are.
LOWERED = {
    "li2022": "preprocess.lowpass=70",
    "cai2018": "preprocess.lowpass=70",
    "mohagheghian2019": "preprocess.seconds=80",
}


@pytest.fixture
def eegmmidb(data):
    return ["dataset=folder", f"dataset.path={data / 'eegmmidb'}", "target=condition", "cv=loso", "features=pcc"]


@pytest.mark.parametrize("preset", Options().files("preprocess"))
def test_every_preset_runs_on_eegmmidb_and_prints_nothing(eegmmidb, preset, capsys):
    pytest.importorskip(EXTRAS.get(preset, "mne"))
    record = outcome(*eegmmidb, f"preprocess={preset}", *LOWERED.get(preset, "").split()).record
    assert (record.facts["recordings"], len(record.facts["channels"])) == (6, 12 if preset == "li2022" else 64)
    assert capsys.readouterr().out == ""


@pytest.mark.skipif(not find_spec("mne_icalabel"), reason="needs the ica extra")
def test_a_low_pass_above_nyquist_names_the_setting(cli, eegmmidb):
    assert "Lower preprocess.lowpass" in cli("run", *eegmmidb, "preprocess=li2022", status=2).err


@pytest.mark.parametrize(("preset", "extra"), [("li2022", "ica"), ("balaji2026", "gedai")])
def test_a_preset_whose_extra_is_missing_says_so(cli, monkeypatch, preset, extra):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert f'pip install ".[{extra}]"' in cli("run", f"preprocess={preset}", status=2).err


@pytest.mark.parametrize(("step", "module"), [("ica", "mne_icalabel"), ("gedai", "gedai")])
def test_cleaning_takes_blinks_out_of_real_eeg(eegmmidb, step, module):
    pytest.importorskip(module)
    settings = (*eegmmidb, "dataset.exclude=[S002]", "preprocess.reject=null")
    before = first_epochs(*settings)
    after = first_epochs(*settings, f"preprocess.{step}=true")
    assert after.data[:, after.channels.index("Fp1")].std() < 0.6 * before.data[:, before.channels.index("Fp1")].std()
    occipital = before.channels.index("O1")
    alpha = [filters.fir(epochs.data[:, occipital].ravel(), 160, 8, 13) for epochs in (before, after)]
    assert np.corrcoef(*alpha)[0, 1] > 0.8


def test_rest_comes_closer_than_the_average_to_the_reference_at_infinity():
    """The simulator's potentials are against infinity, so `reference=none` is the truth."""
    settings = (*SMALL, "dataset.individuality=0", "dataset.site=d", "preprocess.sfreq=128")
    true, average, rest = (
        first_epochs(*settings, f"preprocess.reference={name}").data for name in ("none", "average", "rest")
    )
    assert (rest - true).std() < 0.5 * (average - true).std()


def test_the_notch_removes_hum_and_its_harmonic_and_keeps_the_rest():
    tones = np.sin(2 * np.pi * np.array([[50], [100], [40]]) * np.arange(5000) / 500)
    assert filters.notch(tones, 500, 50)[:, 1000:-1000].std(axis=1) == pytest.approx([0, 0, 0.5**0.5], abs=0.01)


@pytest.mark.parametrize(("mode", "axes"), [("channel", (0, 2)), ("epoch", (1, 2)), ("epoch_channel", 2)])
def test_z_scores_are_taken_where_the_setting_says(mode, axes):
    np.testing.assert_allclose(first_epochs(*SMALL, f"preprocess.zscore={mode}").data.std(axis=axes), 1, atol=1e-5)


def test_a_fixed_amount_of_data_is_taken_from_everyone():
    predictions = outcome(*SMALL, "condition=all", "features=pcc", "preprocess.seconds=16").predictions
    assert set(predictions.groupby("subject").size()) == {8}

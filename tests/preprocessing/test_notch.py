"""`preprocess.notch=mains`, on recordings with planted hum."""

import json

import numpy as np
import pytest

from tests.support import configured, outcome
from tests.writers import eeg, write
from tinnibench._support.workspace import Workspace
from tinnibench.preprocessing.settings import Band
from tinnibench.runs.plan import plan_description, prepare_rows

WIDE = ("preprocess.lowpass=90", "preprocess.reject=null", "features=bandpower", "figures=false")
MAINS = (*WIDE, "preprocess.notch=mains")


def bids(root, hum_hertz, sidecar_values, seed=0):
    """Four people with hum of up to 30 µV; a sidecar for each value."""
    hum = np.outer(np.linspace(-30, 30, 19), np.sin(2 * np.pi * hum_hertz * np.arange(12 * 256) / 256))
    for number in range(4):
        values = eeg(seed + number, sfreq=256, site="a" if hum_hertz == 50 else "b") + hum
        write(root / f"sub-{number}/eeg/sub-{number}_task-rest_eeg.edf", values, sfreq=256)
    for number, value in enumerate(sidecar_values):
        sidecar = root / f"sub-{number}/eeg/sub-{number}_task-rest_eeg.json"
        sidecar.write_text(json.dumps({"PowerLineFrequency": value}))
    rows = [f"sub-{number}\t{'tinnitus' if number % 2 else 'control'}" for number in range(4)]
    (root / "participants.tsv").write_text("\n".join(["participant_id\tgroup", *rows]))
    return ["dataset=bids", f"dataset.path={root}"]


def planned(*overrides):
    return plan_description(configured(*overrides), Workspace())


def hum_left(plan, dataset, hertz):
    """The largest amplitude at this frequency in a cleaned recording, in µV."""
    workspace = Workspace()
    item = next(item for item in prepare_rows(plan, workspace).items if item.recording.dataset == dataset)
    epoch = item.epochs(Band(), workspace.cache).data[2]
    return np.abs(np.fft.rfft(epoch)[:, 2 * hertz]).max() * 2 / epoch.shape[1] * 1e6


@pytest.mark.parametrize("preset", ["li2022", "cai2018", "mohagheghian2019"])
def test_the_papers_presets_ask_for_the_mains(preset):
    assert configured(f"preprocess={preset}").preprocess.notch_frequencies([60]) == (60,)


@pytest.mark.parametrize(
    ("sidecars", "settings", "notched", "notes"),
    [
        ([60] * 4, [], [60], []),
        (["60 Hz"] * 4, [], [60], []),
        ([], ["dataset.mains=60"], [60], []),
        ([50] * 4, ["dataset.mains=60"], [60], ["sidecars of eeg state 50 Hz"]),
        ([60, "n/a"], [], [60], ["do not all state"]),
        ([60, 60, 50, 50], [], [50, 60], ["do not all state"]),
        ([50] * 4, [], [50], ["4 of 4 recordings of eeg show. dataset.mains=60 removes it"]),
        (["n/a"] * 4, [], [50], ["states no mains frequency, so 50 Hz is assumed", "misses the mains hum at 60 Hz"]),
        ([60] * 4, ["preprocess.notch=[50]"], [50], ["eeg has 60 Hz mains", "preprocess.notch=[60] removes it"]),
        ([], ["dataset.mains=60", "preprocess.notch=[]"], [], ["removes nothing by itself"]),
    ],
)
def test_the_stated_frequency_is_notched_and_doubts_are_noted(tmp_path, sidecars, settings, notched, notes):
    plan = planned(*bids(tmp_path / "eeg", 60, sidecars), *MAINS, *settings)
    assert plan.source.layout.notched(plan.config.preprocess) == notched
    assert len(plan.notes) == len(notes)
    assert all(part in note for part, note in zip(notes, plan.notes, strict=True))
    if 60 in notched:
        assert hum_left(plan, "eeg", 60) < 1
    else:
        assert hum_left(plan, "eeg", 60) > 20


@pytest.mark.parametrize("harmonise", ["common", "separate", "interpolate"])
def test_each_dataset_of_a_pool_gets_its_own_notch(tmp_path, harmonise):
    bids(tmp_path / "west", 60, [], seed=10)
    pool = ["pool=[bids]", f"pool.path={tmp_path / 'west'}", f"preprocess.harmonise={harmonise}"]
    settings = [*bids(tmp_path / "east", 50, [50] * 4), *pool, *MAINS]
    assert any("pool.mains=60 removes it" in note for note in planned(*settings).notes)
    plan = planned(*settings, "pool.mains=60")
    assert plan.source.layout.notched(plan.config.preprocess) == {"east": [50], "west": [60]}
    assert max(hum_left(plan, "east", 50), hum_left(plan, "west", 60)) < 1
    assert ["preprocess.notch=[50,60] filters all alike" in note for note in plan.notes] == [True]


def test_simulated_sites_state_their_mains():
    plan = planned("dataset=simulated_b", "dataset.patients=2", "dataset.controls=2", "dataset.seconds=8", *MAINS)
    assert (plan.source.layout.notched(plan.config.preprocess), plan.notes) == ([60], ())


def test_real_hum_at_60_hz_contradicts_a_notch_at_50_and_real_hum_at_50_does_not(data, moscow):
    """The dataset eegmmidb was recorded in the United States, and moscow in Russia."""
    american = planned("dataset=folder", f"dataset.path={data / 'eegmmidb'}", "target=condition", "preprocess.notch=50")
    assert any("misses the mains hum at 60 Hz" in note for note in american.notes)
    assert not any("notch" in note for note in planned(*moscow, "preprocess.notch=mains").notes)


def test_a_result_is_identified_and_described_by_the_frequency_that_was_notched(tmp_path):
    settings = [*bids(tmp_path / "eeg", 60, []), *WIDE, "cv=loso"]
    at_50, at_60 = (planned(*settings, f"preprocess.notch=[{hertz}]").identity for hertz in (50, 60))
    assert planned(*settings, "preprocess.notch=mains").identity == at_50
    assert planned(*settings, "preprocess.notch=mains", "dataset.mains=60").identity == at_60 != at_50
    result = outcome(*settings, "preprocess.notch=mains", "dataset.mains=60")
    result.report_files(with_figures=False)["methods.md"](tmp_path / "methods.md")
    assert "notch-filtered at 60 Hz" in (tmp_path / "methods.md").read_text(encoding="utf-8")

"""The adapters, on miniature trees in the real formats.

For `acoustic_therapies`, the expected counts are those of its published workbook and list of files.
"""

import json
import shutil
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from tests.support import configured, outcome
from tests.writers import eeg, set_pair
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.channels import montage_names
from tinnibench.runs.plan import plan_description

TORRES_CAP = "FPz FP1 FP2 AF7 AF3 AF4 AF8 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 POz P8 O1 O2 EOG1 EOG2"
FRONTO_CENTRAL = "FP1 FP2 F7 F3 Fz F4 F8 Cz FC5 FC3 FC1 FCz FC2 FC4 FC6 C3".split()  # noqa: SIM905
OTHER_MONTAGE = {"P18G2", "P4G5", "P5G5"}
BEEP = 33024.0  # the event at which the eyes close in acoustic_therapies


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("TINNIBENCH_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


def inspected(cli, *overrides):
    return json.loads(cli("inspect", *overrides, "--format", "json").out)


def duplicates(report):
    return [finding["subjects"] for finding in report["findings"] if finding["kind"] == "duplicate"]


@pytest.mark.parametrize(
    ("name", "doi"),
    [
        ("torres2023", "10.17632/fj7sskjdt7.5"),
        ("acoustic_therapies", "10.17632/kj443jc4yc"),
        ("wang2023", "10.1109/JBHI.2023.3264521"),
        ("raeisi2024", "10.5281/zenodo.13308645"),
    ],
)
def test_a_missing_download_gets_its_doi_licence_and_folder(cli, home, name, doi):
    refusal = cli("run", f"dataset={name}", status=2).err
    assert all(text in refusal for text in (doi, "licence", str(home / name)))


def test_torres_numbers_repeat_between_groups_and_task_files_stay_out(cli, home):
    for seed, name in enumerate(["P01GAraw", "P02GAraw", "P01GCraw", "P13GCraw", "P01GAtask"]):
        set_pair(
            home / f"torres2023/x/{name}.set",
            eeg(seed, sfreq=256, montage="biosemi32"),
            TORRES_CAP.split(),
            256,
            in_struct=True,
        )
    report = inspected(cli, "dataset=torres2023")
    assert report["classes"] == {"control": 2, "tinnitus": 2}
    assert report["conditions"] == {"eyes_open": 4}
    assert len(report["channels"]) == 30
    assert report["data_kind"] == "tinnitus"
    assert outcome("dataset=torres2023", "cv=loso", "features=bandpower").record.protocol == "safe"


def write_acoustic_baseline(path, seed):
    """Write 6 s with open eyes and 6 s with closed ones. Some files have 512 Hz, and P16G3 and P16G4 are copies."""
    person = path.name.partition("_")[0]
    rate = 512 if seed % 40 == 0 else 256
    signal_seed = 1000 if person in ("P16G3", "P16G4") else seed
    halves = [eeg(signal_seed, 6, 256, "sixteen", conditions=[state]) for state in ("eyes_open", "eyes_closed")]
    values = np.repeat(np.hstack(halves), rate // 256, axis=1)
    labels = FRONTO_CENTRAL if person in OTHER_MONTAGE else montage_names("sixteen")[0]
    set_pair(path, values, labels, rate, [(BEEP, 6.0 * rate + 1)], fdt="stale.fdt")


def test_the_real_acoustic_file_list_and_workbook_give_84_patients_and_14_controls(cli, home, data):
    root = home / "acoustic_therapies"
    for seed, line in enumerate((data / "acoustic_therapies/files.txt").read_text().splitlines()):
        (root / line).parent.mkdir(parents=True, exist_ok=True)
        (root / line).touch()
        if "Baseline_S1" in line:
            write_acoustic_baseline(root / line, seed)
    shutil.copy(data / "acoustic_therapies/Tinnitus_Database.xlsx", root)
    short = ["dataset.stretches.eyes_open=[null,33024@6]", "dataset.stretches.eyes_closed=[33024@6,null]"]
    report = inspected(cli, "dataset=acoustic_therapies", *short, "keep_duplicates=true")
    assert report["classes"] == {"control": 14, "tinnitus": 84}
    assert report["conditions"] == {"eyes_open": 99, "eyes_closed": 99}
    assert len(report["channels"]) == 16
    assert {exclusion["subject"] for exclusion in report["exclusions"]} == {"P2G1", "P1G2", *OTHER_MONTAGE}
    messages = " ".join(finding["message"] for finding in report["findings"])
    assert "site (origin): MTY holds 14 of 14 for control" in messages
    assert "reversed" not in messages
    assert "AUROC 1.00" not in messages
    assert "20 ids of acoustic_therapies share their audiogram" in messages
    assert duplicates(report) == [["P16G3", "P16G4"]]
    assert "site (origin)" not in json.dumps(inspected(cli, "dataset=acoustic_therapies_mty", *short)["findings"])
    swapped = ["dataset.stretches.eyes_open=[6,null]", "dataset.stretches.eyes_closed=[null,6]"]
    assert "look reversed" in cli("inspect", "dataset=acoustic_therapies_mty", *swapped).out


def test_the_real_workbook_gives_each_patients_side_and_thi_grade(data):
    dataset = configured("dataset=acoustic_therapies").datasets()[0][2]
    rows = dataset.rows(data / "acoustic_therapies/Tinnitus_Database.xlsx")
    sides = Counter(row.get("laterality") for row in rows)
    assert (sides["left"], sides["right"], sides["bilateral"]) == (44, 29, 16)
    assert {row.get("thi") for row in rows} == {"1", "2", "3", "4", None}


def test_hearing_loss_comes_from_the_audiograms(data):
    """The reference is tinnitus_tables/participants.csv, which was made from the workbook by other code."""
    dataset = configured("dataset=acoustic_therapies").datasets()[0][2]
    ours = pd.DataFrame(dataset.rows(data / "acoustic_therapies/Tinnitus_Database.xlsx")).set_index("subject")
    reference = pd.read_csv(data / "tinnitus_tables/participants.csv", index_col="subject")
    both, left, right = (ours[f"hearing_loss{ear}"].astype(float) for ear in ("", "_left", "_right"))
    # P2G1's left ear was not tested; the reference takes its zeros for thresholds.
    assert set(both.index[both.isna()]) == {"P13G6", "P14G6", "P19G5", "P2G1"}
    assert right["P2G1"] == (20 + 15 + 20 + 10) / 4
    both = both.dropna()
    assert both.to_dict() == pytest.approx(reference["pta4_audiogram"][both.index].to_dict())
    assert roc_auc_score(ours["group"][both.index] == "tinnitus", both) == pytest.approx(0.76, abs=0.01)
    assert ours.loc[ours["group"] == "control", ["hl_d", "hl_i"]].isna().all(axis=None)

    # Tinnitus is usually heard in the worse ear.
    uneven = ours["laterality"].isin(["left", "right"]) & ((left - right).abs() > 15)
    assert uneven.sum() == 10
    assert ((left > right) == (ours["laterality"] == "left"))[uneven].all()


@pytest.fixture
def few_acoustic(home, data):
    """Part of acoustic_therapies, with stretches of 6 s."""
    root = home / "acoustic_therapies"
    for seed, person in enumerate(["P4G1", "P1G4", "P3G2", "P4G5", "P1G6", "P2G6", "P13G6"]):
        labels = FRONTO_CENTRAL if person in OTHER_MONTAGE else montage_names("sixteen")[0]
        values = eeg(seed, 12, 256, "sixteen", site="c")
        set_pair(root / f"{person}_Baseline_S1.set", values, labels, 256, [(BEEP, 6.0 * 256 + 1)])
    shutil.copy(data / "acoustic_therapies/Tinnitus_Database.xlsx", root)
    stretches = ["dataset.stretches.eyes_open=[null,33024@6]", "dataset.stretches.eyes_closed=[33024@6,null]"]
    return ["dataset=acoustic_therapies", *stretches]


@pytest.mark.parametrize("exclude", ["[]", "[P3G2]", "[P4G5]"])
def test_the_other_montage_is_left_out_on_record_whatever_else_is(cli, few_acoustic, exclude):
    report = inspected(cli, *few_acoustic, f"dataset.exclude={exclude}")
    assert {row["subject"] for row in report["exclusions"] if "montage" in row["reason"]} == {"P4G5"}
    assert len(report["channels"]) == 16
    assert any("hearing loss of P13G6 is unknown" in note for note in report["notes"])


def test_the_other_montage_can_be_kept_and_its_cost_is_named(cli, few_acoustic):
    printed = cli("inspect", *few_acoustic, "dataset.keep_other_montage=true").out
    assert "only 8 channels in common instead of 16" in printed
    assert "dataset.exclude=[P4G5]" in printed


def test_ids_with_one_audiogram_are_named(cli, few_acoustic):
    assert "P4G1 = P1G4. Keep one id of each with dataset.exclude=[P1G4]" in cli("inspect", *few_acoustic).out
    assert "share their audiogram" not in cli("inspect", *few_acoustic, "dataset.exclude=[P1G4]").out


def test_the_mains_of_acoustic_therapies_is_assumed_to_be_60_hz(few_acoustic):
    plan = plan_description(configured(*few_acoustic, "preprocess.notch=mains"), Workspace())
    assert plan.source.layout.notched(plan.config.preprocess) == [60]
    assert any("60 Hz, the assumed mains frequency" in note for note in plan.notes)


def test_wang_is_read_from_nested_zips_with_colliding_names(cli, home, tmp_path):
    for seed in range(6):
        labels = [*(f"E{number}" for number in range(1, 118)), "E122", "E124", "Cz"]
        if seed == 0:
            labels.remove("E24")  # which is F3
        values = eeg(seed, 8, 250, "GSN-HydroCel-128")[: len(labels)]
        set_pair(tmp_path / ("ill" if seed < 3 else "well") / f"{seed % 3}.set", values, labels, 250, trials=4)
    shutil.make_archive(home / "wang2023/chronic tinnitus", "zip", tmp_path / "ill")
    with zipfile.ZipFile(home / "wang2023/others.zip", "w") as outer:
        outer.write(shutil.make_archive(tmp_path / "inner", "zip", tmp_path / "well"), "inner.zip")
    report = inspected(cli, "dataset=wang2023")
    assert (report["classes"], report["n_subjects"]) == ({"control": 3, "tinnitus": 3}, 6)
    assert {"Fp1", "T7", "Cz"} < set(report["channels"])
    assert "F3" not in report["channels"]
    assert len(list((home / "wang2023").iterdir())) == 2
    named = [
        "dataset=wang2023",
        f"dataset.patients_path={tmp_path / 'ill'}",
        f"dataset.controls_path={home / 'wang2023/others.zip'}",
    ]
    assert outcome(*named, "cv=loso", "features=bandpower").record.subjects == report["classes"]


def test_raeisis_copies_are_found_from_the_signals(cli, home):
    (home / "raeisi2024").mkdir(parents=True)
    for name, seed in {"H1": 1, "H2": 2, "H13": 3, "H14": 3, "T1": 4, "T2": 5, "T11": 4, "T12": 5}.items():
        values = eeg(seed, 10, 1200, "biosemi64")[:63]
        values[:, :30] = 0  # a flat start, and then a spike
        values[:, 30] = 2e5
        np.savez(home / f"raeisi2024/{name}.npz", values.astype(np.float32 if name in ("T11", "T12") else float))
    report = inspected(cli, "dataset=raeisi2024")
    assert sorted(duplicates(report)) == [["H13", "H14"], ["T1", "T11"], ["T12", "T2"]]
    assert report["classes"] == {"control": 3, "tinnitus": 2}
    assert any("assumed" in note for note in report["notes"])
    assert outcome("dataset=raeisi2024", "cv=loso", "features=bandpower").record.facts["sfreq"] == 256

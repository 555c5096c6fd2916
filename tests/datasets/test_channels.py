"""Channel labels as files have them. Expected names are those of the 10-05 system, or the makers' equivalents."""

import pytest

from tinnibench.datasets.channels import positions, recognise
from tinnibench.errors import UserError


@pytest.mark.parametrize("form", ["EEG {}-REF", "{}-LE", "{}.", "EEG {}", "{}-A1", " {} "])
def test_labels_with_any_prefix_or_reference_are_the_same_channels(form):
    labels = [form.format(name) for name in ("FP1", "cz", "T3", "T6", "P7")]
    assert recognise(labels).names == ("Fp1", "Cz", "T7", "P8", "P7")


def test_what_is_not_scalp_eeg_is_left_out():
    labels = ["ECG", "O1", "EOG1", "Status", "A2-A1", "Fz", "M1"]
    assert recognise(labels).names == (None, "O1", None, None, None, "Fz", None)


@pytest.mark.parametrize(
    ("labels", "cause"), [(["Fp1-F7", "F7-T3", "T3-T5"], "bipolar"), (["T3", "T7", "Cz"], "both mean T7")]
)
def test_a_bipolar_chain_or_a_collision_is_refused(labels, cause):
    with pytest.raises(UserError, match=cause):
        recognise(labels)


@pytest.mark.parametrize("reference", ["E129", "VREF", "Cz"])
def test_an_egi_net_gets_its_ten_twenty_names_and_keeps_its_reference(reference):
    names = recognise([*(f"E{i}" for i in range(1, 129)), reference]).names
    expected = {22: "Fp1", 9: "Fp2", 24: "F3", 11: "Fz", 45: "T7", 36: "C3", 62: "Pz", 83: "O2", 129: "Cz", 1: "E1"}
    assert {number: names[number - 1] for number in expected} == expected


def test_biosemis_c3_is_not_the_ten_twenty_c3():
    labels = [f"{bank}{i}" for bank in "ABCD" for i in range(1, 33)]
    naming = recognise(labels)
    named = dict(zip(labels, naming.names, strict=True))
    assert (named["A1"], named["D19"], named["B22"]) == ("Cz", "C3", "C4")
    biosemi_c3, standard_c3 = positions([named["C3"], "C3"], naming.net)
    assert biosemi_c3 @ standard_c3 < 0.5  # more than 60 degrees apart


@pytest.mark.parametrize(
    "form",
    [
        "{old}/{new}",
        "{old}({new})",
        "{new} ({old})",
        "{new}-{old}",
        "EEG {old}/{new}-REF",
        "{old}_{new}",
        "{old}={new}",
    ],
)
def test_an_old_and_a_new_name_in_one_label_are_one_channel(form):
    labels = [form.format(old=old, new=new) for old, new in [("T3", "T7"), ("T4", "T8"), ("T5", "P7")]]
    assert recognise(["Cz", *labels]).names == ("Cz", "T7", "T8", "P7")


@pytest.mark.parametrize("form", ["EEG.{}", "EEG.{}.REF", "RAW_{}", "eeg_{}_le", "{} (µV)", "{}[uV]", "Channel {}"])
def test_prefixes_and_units_are_no_part_of_a_name(form):
    assert recognise([form.format(name) for name in ("AF3", "T3", "Cz")]).names == ("AF3", "T7", "Cz")
    banks = [form.format(f"{bank}{number}") for bank in "ABCD" for number in range(1, 33)]
    assert recognise(banks).net == "biosemi128"


def test_what_is_derived_from_an_electrode_is_not_that_electrode():
    labels = ["CQ.AF3", "POW.AF3.Theta", "Alpha_TP9", "HSI_TP9", "F7/F8", "Fz (kOhm)", "RAW_O1", "O1"]
    assert recognise(labels).names == (*[None] * 7, "O1")

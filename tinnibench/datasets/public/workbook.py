"""Translate the clinical workbook of `acoustic_therapies` into our column names, and read its audiograms.

A subject's id ends in the number of their therapy group: `P18G2` is in group 2. A `Row` holds one subject's cells, as
text, by the names of their columns.
"""

from collections.abc import Collection, Mapping
from itertools import combinations
from pathlib import Path
from statistics import mean

from tinnibench.datasets.participants import read_participants
from tinnibench.datasets.spreadsheets import Row
from tinnibench.errors import UserError

AUDIOGRAM_SHEET = "Intensities"
"""The workbook's sheet of audiograms."""

Audiogram = dict[tuple[str, int], float]
"""Hearing thresholds in dB, by ear and by frequency in Hz."""

_HIGH_PITCH_HZ = 2000  # divides the left-sided patients of Li et al. (2022) as their paper counts them
_SIDES = {"L": "left", "R": "right", "B": "bilateral"}
# Spanish "izquierdo" and "derecho". In all ten ids with one-sided tinnitus whose ears differ by over 15 dB,
# the worse ear is then on the side of the tinnitus.
_EAR_LETTERS = {"left": "i", "right": "d"}
_TESTED_HZ = (125, 250, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000, 8000)
_AVERAGED_HZ = (500, 1000, 2000, 4000)
_PLACEHOLDER_COLUMNS = ("hl_d", "hl_i")  # 0 or 1 for every control, whatever their audiogram
_FEWEST_EQUAL_THRESHOLDS = 20  # of 22. In the workbook, ten pairs share 21 or 22, and no other pair more than 12.


def read_audiograms(table: Path) -> dict[str, Audiogram]:
    """Return each subject's audiogram, by their id in upper case. Empty where the table has no sheet of them."""
    if not _has_audiograms(table):
        return {}
    rows = read_participants(table, {"subject": "Code"}, AUDIOGRAM_SHEET)
    return {row["subject"].upper(): _parse_audiogram(row, table) for row in rows}


def clinical_row(row: Row, audiogram: Audiogram) -> Row:
    """Return a subject's row of the workbook, with the columns that tinnibench uses added, such as `group` and `hearing_loss`.

    Only therapy group 6 are controls; the placebo group are patients. A column for which the subject has no value is not
    added. The workbook's column `procedence` is renamed to `origin`, and a control's placeholder cells are dropped.
    """
    is_control = row["subject"].upper().endswith("G6")
    pitch_hz = row.get("tinnitus_frequency_hz")
    # The workbook's own column `group` is the therapy.
    therapy = row["therapy"] if row.get("therapy") else row.get("group")
    side_letter = row.get("tinnitus_laterality", "").upper()
    our_columns = {
        "group": "control" if is_control else "tinnitus",
        "therapy": therapy,
        "laterality": "none" if is_control else _SIDES.get(side_letter),
        "origin": row.get("procedence"),
        "thi": row.get("thi_s2"),  # the Tinnitus Handicap Inventory
        "loudness": row.get("tinnitus_intensity_db"),
        "pitch_hz": pitch_hz,
        "pitch": "none" if is_control else _pitch_class(pitch_hz),
    }
    dropped_names = ("procedence", *_PLACEHOLDER_COLUMNS) if is_control else ("procedence",)
    kept_cells = {name: value for name, value in row.items() if name not in dropped_names}
    added_cells = {name: value for name, value in our_columns.items() if value is not None}
    return kept_cells | added_cells | _hearing_loss(audiogram)


def pairs_with_same_audiogram(audiograms: Mapping[str, Audiogram], subjects: Collection[str]) -> list[tuple[str, str]]:
    """Return the pairs of these subjects whose audiograms are too alike to be two people's."""
    audiogram_by_subject = {subject: audiograms.get(subject.upper(), {}) for subject in subjects}
    # An audiogram of zeros was not measured.
    tested_subjects = [subject for subject in subjects if any(audiogram_by_subject[subject].values())]
    pairs = []
    for first, second in combinations(tested_subjects, 2):
        # The entries that both have: the same threshold in the same ear at the same frequency.
        equal_thresholds = audiogram_by_subject[first].items() & audiogram_by_subject[second].items()
        if len(equal_thresholds) >= _FEWEST_EQUAL_THRESHOLDS:
            pairs.append((first, second))
    return pairs


def _has_audiograms(table: Path) -> bool:
    import openpyxl

    if table.suffix.lower() not in (".xlsx", ".xlsm"):
        return False
    with table.open("rb") as stream:
        return AUDIOGRAM_SHEET in openpyxl.load_workbook(stream, read_only=True).sheetnames


def _parse_audiogram(row: Row, table: Path) -> Audiogram:
    """Return the thresholds in a row of the audiograms' sheet. Refuse a cell that is not a number."""
    audiogram = {}
    for ear, letter in _EAR_LETTERS.items():
        for hertz in _TESTED_HZ:
            cell = row.get(f"{hertz}_{letter}")
            if cell is None:
                continue
            try:
                audiogram[ear, hertz] = float(cell)
            except ValueError:
                raise UserError(
                    f"In the sheet {AUDIOGRAM_SHEET} of {table.name}, {row['subject']} has '{cell}' under "
                    f"{hertz}-{letter.upper()}, which is not a number.\nCorrect that cell, or empty it."
                ) from None
    return audiogram


def _hearing_loss(audiogram: Audiogram) -> Row:
    """Return the cells `hearing_loss_left`, `hearing_loss_right` and `hearing_loss` (the mean of both ears), in dB.

    An ear's hearing loss is its pure-tone average: the mean of its thresholds at `_AVERAGED_HZ`. An ear is left out if it lacks
    one of these thresholds or was not tested. `hearing_loss` is then left out too.
    """
    decibels_by_column = {}
    for ear in _EAR_LETTERS:
        thresholds = [audiogram[ear, hertz] for hertz in _AVERAGED_HZ if (ear, hertz) in audiogram]
        was_tested = any(thresholds)  # the workbook has only zeros for an untested ear
        if was_tested and len(thresholds) == len(_AVERAGED_HZ):
            decibels_by_column[f"hearing_loss_{ear}"] = mean(thresholds)
    has_both_ears = len(decibels_by_column) == len(_EAR_LETTERS)
    if has_both_ears:
        decibels_by_column["hearing_loss"] = mean(decibels_by_column.values())
    return {name: f"{decibels:g}" for name, decibels in decibels_by_column.items()}


def _pitch_class(pitch_hz: str | None) -> str | None:
    if pitch_hz is None:
        return None
    return "low" if float(pitch_hz) < _HIGH_PITCH_HZ else "high"

"""Read participants tables and match their ids. Unless a test says otherwise, it expects what it wrote."""

import csv
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tinnibench.datasets.id_matching import match_ids
from tinnibench.datasets.participants import read_participants
from tinnibench.errors import UserError

TABLE = [
    ["ID", "Group", "Age", "Stadt"],
    ["001", "Tinnitus", "41.5", "Köln"],
    ["002", "control", "n/a", "-"],
    ["010", "TINNITUS ", "30", "a, b"],
]
EXPECTED = [("001", "tinnitus", "41.5", "Köln"), ("002", "control", None, None), ("010", "tinnitus", "30", "a, b")]


def read(path):
    rows = read_participants(path, {})
    return [(row.get("subject"), row.get("group"), row.get("age"), row.get("stadt")) for row in rows]


def with_decimal_commas(row):
    return [cell.replace(".", ",") for cell in row]


@given(
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
    st.booleans(),
)
def test_any_usual_export_gives_the_same_cohort(tmp_path_factory, delimiter, encoding, newline, title, blanks):
    rows = list(TABLE)
    if delimiter == ";":
        rows = [with_decimal_commas(row) for row in rows]
    if blanks:
        rows = [*rows[:2], [], [""] * 4, *rows[2:]]
    if title:
        rows = [["Participants of the study"], [], *rows]
    text = io.StringIO()
    path = tmp_path_factory.mktemp("table") / "people.csv"
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))
    assert read(path) == EXPECTED


def test_a_workbook_with_a_title_and_a_cover_sheet_gives_the_same_cohort(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("People")
    for row in (["Study 7"], [], *TABLE[:2], [], *TABLE[2:]):
        sheet.append(row)
    book.save(tmp_path / "people.xlsx")
    assert read(tmp_path / "people.xlsx") == EXPECTED


def test_ids_match_exactly_first_and_loosely_only_when_unique():
    assert match_ids(["sub-001", "sub-002", "sub-003"], ["1", "002"]) == {"sub-001": "1", "sub-002": "002"}
    assert match_ids(["1", "001"], ["001", "1"]) == {"1": "1", "001": "001"}
    with pytest.raises(UserError, match="more than one way"):
        match_ids(["sub-001"], ["1", "01"])


@pytest.mark.parametrize(("folder", "count"), [("ds004504", 88), ("eeg_rishikesh", 24)])
def test_real_bids_tables_are_read(data, folder, count):
    """The counts are those of the rows in each dataset's published participants.tsv."""
    rows = read_participants(data / "formats/bids" / folder / "participants.tsv", {})
    assert len(rows) == count
    assert all({"subject", "group", "sex"} <= set(row) for row in rows)

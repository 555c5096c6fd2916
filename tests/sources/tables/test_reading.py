"""Tables are read as they were written. Expected numbers are those that the test wrote."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tinnibench.datasets import limits
from tinnibench.datasets.feature_table import parsing, reading
from tinnibench.datasets.feature_table.cells import read_cell, read_cells
from tinnibench.datasets.feature_table.choosing import numbers_of
from tinnibench.datasets.feature_table.parsing import TableReadOptions
from tinnibench.datasets.feature_table.reading import read_contents
from tinnibench.errors import UserError

NUMBERS = st.floats(-1e12, 1e12, allow_subnormal=False) | st.just(np.nan)
ROWS = st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=6)


def read(path, **options):
    return read_contents(path, TableReadOptions(id_columns=("subject",), text_columns=("subject",), **options))


def read_text(tmp_path, text, **options):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return read(tmp_path / "table.csv", **options)


def numbers(contents, name):
    all_rows = np.arange(len(contents.lines))
    return numbers_of(contents, contents.column(name, role=name), all_rows, log=False).tolist()


def frame_of(rows):
    """Return a table of these rows. A last row is added that shows the decimal mark, so that no cell is ambiguous."""
    table = pd.DataFrame([*rows, (0.25, 0.25)], columns=["alpha", "µ power"])
    table.insert(0, "subject", [f"{number:03d}" for number in range(len(table))])
    return table


@given(
    rows=ROWS,
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (",", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from(["", "NaN", "NA", "n/a", "-"]),
    title=st.sampled_from(["", "Band powers"]),
)
def test_every_spelling_of_a_text_table_gives_the_same_numbers(
    tmp_path_factory, rows, dialect, encoding, ending, missing, title
):
    table = frame_of(rows)
    delimiter, decimal_mark = dialect
    text = table.to_csv(index=False, sep=delimiter, decimal=decimal_mark, na_rep=missing, lineterminator=ending)
    if title:
        text = title + 2 * ending + text
    path = tmp_path_factory.mktemp("text") / "table.csv"
    path.write_bytes(text.encode(encoding))
    contents = read(path)
    assert contents.columns[0].cells == table["subject"].tolist()
    np.testing.assert_array_equal([numbers(contents, "alpha"), numbers(contents, "µ power")], table.iloc[:, 1:].T)


@given(rows=ROWS, ending=st.sampled_from(["xlsx", "parquet"]))
def test_workbooks_and_parquet_files_give_the_same_numbers(tmp_path_factory, rows, ending):
    table = frame_of(rows)
    path = tmp_path_factory.mktemp("binary") / f"table.{ending}"
    write = table.to_excel if ending == "xlsx" else table.to_parquet
    write(path, index=False)
    contents = read(path)
    assert contents.columns[0].cells == table["subject"].tolist()
    np.testing.assert_allclose(numbers(contents, "alpha"), table["alpha"], rtol=1e-15)


@given(st.lists(st.text("0123456789.,-+eE '", max_size=8), min_size=1, max_size=20))
def test_cells_read_in_bulk_equal_cells_read_singly(cells):
    np.testing.assert_array_equal(np.transpose(read_cells(cells)), [read_cell(cell) for cell in cells])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("subject;a\nP1;1,234\nP2;0,5", {}, [1.234, 0.5]),
        ("subject;a;b\nP1;1.234;0,5\nP2;987;2,5", {}, [1234, 987]),
        ('subject,a,b\nP1,"1,234",0.5\nP2,987,2.5', {}, [1234, 987]),
        ('subject,a\nP1,"1,234.5"\nP2,1 234.5', {}, [1234.5, 1234.5]),
        ("subject,a\nP1,1.234\nP2,5.678", {}, [1.234, 5.678]),
        ("subject\ta\nP1\t1,234\nP2\t5,678", {"decimal": "comma"}, [1.234, 5.678]),
        ("subject\ta\nP1\t1,234\nP2\t5,678", {"decimal": "point"}, [1234, 5678]),
        ("subject,a\nP1,−2.5E-11\nP2,+.5", {}, [-2.5e-11, 0.5]),
        ("subject,a\nP1,1.5\n\nsubject,a\nP2,2.5\n,\n", {}, [1.5, 2.5]),
    ],
)
def test_numbers_are_read_as_their_writer_meant_them(tmp_path, text, options, expected):
    assert numbers(read_text(tmp_path, text, **options), "a") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("subject\ta\nP1\t1,234\nP2\t5,678", "row 2, column 'a' holds '1,234', which may be a fraction or thousands"),
        ("Title\nsubject,a\nP1,1.5\nP2,bad", "row 4, column 'a' holds 'bad'"),
        ("subject,a\nP1,1.5\nP2,-Inf", "row 3, column 'a' holds '-Inf'"),
        ("subject,a\nP1,1.5\nP2,2,5", "Line 3 .* has 3 cells"),
        ("subject,a,a\nP1,1.5,2.5", "two columns named 'a' that differ"),
        ("subject,a\n", "has a header but no rows"),
        ("", "is empty"),
        ("who,a\nP1,1.5", "dataset.columns.subject=NAME"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        numbers(read_text(tmp_path, text), "a")


@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}])
def test_a_workbooks_numbers_do_not_take_the_decimal_mark_of_its_text_cells(tmp_path, options):
    table = pd.DataFrame({"subject": ["P1", "P2"], "stored": [8.379, 1.234], "typed": ["0,5", "1,234"]})
    table.to_excel(tmp_path / "book.xlsx", index=False)
    contents = read(tmp_path / "book.xlsx", **options)
    assert (numbers(contents, "stored"), numbers(contents, "typed")) == ([8.379, 1.234], [0.5, 1.234])


def test_a_short_row_is_noted(tmp_path):
    assert "row 3 has fewer cells" in read_text(tmp_path, "subject,a,b\nP1,1.5,2.5\nP2,1.5").notes[0]


def test_rows_keep_their_order_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(parsing, "_BLOCK_CELLS", 6)
    contents = read_text(tmp_path, "subject,a\n" + "".join(f"P{row},{row}.5\n" for row in range(10)))
    assert numbers(contents, "a") == [row + 0.5 for row in range(10)]
    assert contents.columns[0].cells == [f"P{row}" for row in range(10)]


def test_a_workbook_with_several_sheets_of_subjects_needs_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet, value in (("open", 1.5), ("closed", 2.5)):
            pd.DataFrame({"subject": ["P1"], "a": [value]}).to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(UserError, match=r"dataset\.sheet=NAME"):
        read(tmp_path / "book.xlsx")
    assert numbers(read(tmp_path / "book.xlsx", sheet="closed"), "a") == [2.5]


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("limit", ["FEATURE_TABLE_CELLS", "FEATURE_TABLE_ROWS", "FEATURE_TABLE_BYTES"])
def test_a_table_above_a_limit_is_refused_before_its_cells_are_read(tmp_path, monkeypatch, ending, limit):
    table = frame_of([(1.5, 2.5)] * 20)
    path = tmp_path / f"table.{ending}"
    write = table.to_csv if ending == "csv" else table.to_parquet
    write(path, index=False)
    monkeypatch.setattr(limits, limit, 10)
    monkeypatch.delattr(reading, "parse_columns")
    with pytest.raises(UserError, match="above the limit"):
        read(path)


def test_a_formula_without_its_result_is_not_taken_for_a_missing_value(tmp_path):
    pd.DataFrame({"subject": ["a", "b"], "alpha": [1.5, "=B2*2"]}).to_excel(tmp_path / "table.xlsx", index=False)
    with pytest.raises(UserError, match=r"row 3, column 'alpha' holds the formula '=B2\*2' without its result"):
        numbers(read(tmp_path / "table.xlsx"), "alpha")


@pytest.mark.parametrize(
    ("name", "text", "cure"),
    [
        ("r.tsv", '"subject"\t"alpha"\n"1"\t"a"\t0.5\n', "row.names=FALSE"),
        ("r.txt", "subject alpha\na 0.5\n", "spaces between its cells"),
        ("r.txt", '"subject" "alpha"\n"a" 0.5\n', "spaces between its cells"),
        ("table.csv.zip", "PK", "Unpack it"),
    ],
)
def test_a_layout_that_is_not_read_gets_its_cure(tmp_path, name, text, cure):
    (tmp_path / name).write_text(text)
    with pytest.raises(UserError, match=cure):
        read(tmp_path / name)

"""Every expected value is typed beside the file that holds it."""

import csv
import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.errors import InputError
from ground.io.csv import MAX_LINE, Row, read_csv, write_csv
from ground.io.numbers import ORDINARY, format_number, parse_number

CLEAN = "load (N),Temp [°C],note\n1200.5,-20.25,ok\n1.234,3e-2,café\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
VALUES = [[1200.5, -20.25], [1.234, 0.03]]

SAVED = {
    "clean": CLEAN.encode(),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decimal commas": GERMAN.encode(),
    "thousands": GERMAN.replace("1200", "1.200").encode(),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"').encode(),
    "sep line": f"sep=;\n{GERMAN}".encode(),
    "title": f"Results, second try\nDate,2024\n\n{CLEAN}".encode(),
    "padded title": f"Results;;\n;;\n{GERMAN};;\n".encode(),
    "case and spaces": CLEAN.replace("load", " LOAD ").replace(",", " , ").encode(),
    "row of units": CLEAN.replace(" (N),Temp [°C],note", ",Temp,note\nN,°C,-").encode(),
    "an unknown word among units": CLEAN.replace(
        " (N),Temp [°C],note", ",Temp,note\nN,°C,free text"
    ).encode(),
    "units above": CLEAN.replace("load (N),Temp [°C]", "#N,°C,text\nload,Temp").encode(),
    "short exponents": CLEAN.replace("1200.5", "1.2005+3").replace("3e-2", "3.000-2").encode(),
    "stray tab": CLEAN.replace("ok", "o\tk").encode(),
    "aligned": "load(N)  Temp[°C]\n  1200.5  −20.25\n  1.234   3D-2\n".encode(),
}


def read(tmp_path, content, names=("load", "temp"), expect=()):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    file = read_csv(path, expect)
    columns = [file.column(name) for name in names]
    return file, [[file.number(row, column) for column in columns] for row in file.rows()]


@pytest.mark.parametrize("expect", [(), ("load", "temp")])
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_it_is_saved_gives_the_clean_values(tmp_path, form, expect):
    file, values = read(tmp_path, SAVED[form], expect=expect)
    assert values == VALUES
    assert [column.unit for column in file.columns[:2]] == ["N", "°C"]


def test_rows_carry_the_line_they_start_on(tmp_path):
    file, _ = read(tmp_path, 'Title\n\nload,temp,note\n1,2,"a\nb"\n\n3,4\n')
    assert list(file.rows()) == [(4, ["1", "2", "a\nb"]), (7, ["3", "4", ""])]


def test_ragged_rows_can_be_had_as_they_are(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n3\n4,5,6\n7,8\n")
    rows = read_csv(tmp_path / "a.csv").rows(ragged=True)
    assert [len(row.cells) for row in rows] == [2, 1, 3, 2]


def test_one_column_may_have_decimal_commas(tmp_path):
    assert read(tmp_path, "load\n1,5\n2,25\n", ["load"])[1] == [[1.5], [2.25]]


def test_case_and_units_tell_columns_apart(tmp_path):
    text = "E,e,alt(ft),alt(m)\n1,2,3,4\n"
    assert read(tmp_path, text, ["e", "E", "Alt (m)"])[1] == [[2, 1, 4]]
    with pytest.raises(InputError, match=r"'alt' could be 'alt\(ft\)' .* or 'alt\(m\)'"):
        read(tmp_path, text, ["alt"])


@pytest.mark.parametrize("cell", ["", "-", "NaN", "n/a", "#DIV/0!"])
def test_a_cell_without_a_value_is_nan(tmp_path, cell):
    assert math.isnan(read(tmp_path, f"load,temp\n1,2\n1,{cell}\n")[1][1][1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("load;temp\n1,234;2\n", r"line 2, column 'load': '1,234' could be 1234 or 1.234"),
        ("load;temp\n1.234;2,5\n0.5;1\n", "could be 1.234 or 1234"),
        ("load,temp\n1,2\n1,5,2,5\n3,4\n", "line 3: 4 cells under a header of 2; are decimals"),
        ("load,temp\n1,2\n5%,2\n", "line 3, column 'load': '5%' is not a number"),
        ('load,temp\n1,2\n3,4\n"3,4\n5,6\n', "line 4: a quotation mark is never closed"),
        ("load,temp\n1,2\n1.5-3,2\n", "'1.5-3' could be a range, a date or 0.0015"),
        ("load temp note\nN K\n1 2 3\n", "line 2: 2 units for 3 names"),
        ("lod,temp\n1,2\n", "no column 'load'; did you mean 'lod'"),
        ("1,2\n3,4\n", "no row of column names"),
        ("", "no row of column names"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        pytest.param("a" * 2 * MAX_LINE, "characters long", id="long line"),
    ],
)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3.00000+2", 300),
        ("0.1234567-103", 0.1234567e-103),
        ("-.5-3", -0.0005),
        ("7.-3", 0.007),
        ("1.5Q+02", 150),
        ("0.15E 03", 150),
    ],
)
def test_nastran_and_fortran_numbers_are_read(tmp_path, text, value):
    assert read(tmp_path, f"load,temp\n{text},0.5\n")[1] == [[value, 0.5]]


@pytest.mark.parametrize(
    "text", ["2024-03", "2024-03-01", "10-20", "1.5-2.5", "12.03-24", "1.000-2.000", "1.0E+2-3"]
)
def test_dates_ranges_and_fields_run_together_are_no_numbers(text):
    assert not parse_number(text)


def test_other_numbers_in_its_column_settle_a_short_exponent(tmp_path):
    assert read(tmp_path, "load,temp\n1.5-3,1\n2.5+1,2\n")[1] == [[0.0015, 1], [25, 2]]


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("load,temp\nPfund,Grad\n1,2\n", ["Pfund", "Grad"]),
        ("load,temp\nTip load,Skin\n[N],[°C]\n1,2\n", ["N", "°C"]),
        ("load (kN),temp\nN,K\n1,2\n", ["kN or N", "K"]),
        ("load (max),temp\nN,K\n1,2\n", ["N", "K"]),
        ("load,temp,a,b\n1,2,N,W\n", ["", "", "", ""]),
        ("load,temp\nfailed,failed\n1,2\n", ["", ""]),
    ],
)
def test_what_a_header_says_of_units_is_kept_and_data_is_not_taken_for_it(tmp_path, text, units):
    file, _ = read(tmp_path, text, names=(), expect=("load", "temp"))
    assert [column.unit for column in file.columns] == units


def test_written_text_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["=A1", "x"], [["@sum", -1.5], ["a;+1", math.nan]])
    assert (tmp_path / "a.csv").read_bytes() == b"'=A1,x\r\n'@sum,-1.5\r\na;'+1,\r\n"


@given(st.floats(allow_nan=False))
def test_a_written_number_reads_back(value):
    assert parse_number(format_number(value))["."] == value


@given(st.text('ab1.,;\t "\n(-e', max_size=40) | st.binary(max_size=40))
def test_any_content_is_read_or_refused(tmp_path_factory, content):
    try:
        file, _ = read(tmp_path_factory.getbasetemp(), content, names=())
    except InputError:
        return
    assert all(len(row.cells) == len(file.columns) for row in file.rows())


@pytest.mark.parametrize(
    "second",
    [
        "load (lbf),Temp [°C],note",
        "Temp [°C],load (N),note",
        "load_kN,Temp_F,remark",
        "# load (lbf),Temp [°C],note",
        "kN,K,-",
        "load (N),Temp [°C],note\nkN,,",
    ],
)
def test_a_second_header_that_differs_is_refused(tmp_path, second):
    (path := tmp_path / "a.csv").write_text(f"{CLEAN}{second}\n1,2,ok\n", "utf-8")
    with pytest.raises(InputError, match=r"line [45]: a second header.*line 1"):
        list(read_csv(path).rows(ragged=True))


@pytest.mark.parametrize("again", ["load (N),Temp [°C],note", "LOAD [N], temp (°C),Note", "# load"])
def test_the_same_header_may_come_again(tmp_path, again):
    (path := tmp_path / "a.csv").write_text(f"{CLEAN}{again}\n1,2,ok\n", "utf-8")
    assert [row.line for row in read_csv(path).rows()] == [2, 3, 5]


@given(st.from_regex(ORDINARY, fullmatch=True))
def test_an_ordinary_number_is_what_the_full_parser_finds(text):
    found = parse_number(text)
    assert repr(found["."]) == repr(float(text))
    assert ORDINARY.fullmatch(text)["thousands"] or len(set(found.values())) == 1


def test_cells_that_are_equal_keep_their_own_text(tmp_path):
    write_csv(path := tmp_path / "out.csv", ["a", "b", "c"], [[0.0, -0.0, 2.5], [-0.0, 0.0, 2.5]])
    assert path.read_text().split() == ["a,b,c", "0,-0,2.5", "-0,0,2.5"]


_CELL = st.floats() | st.integers(-(2**63), 2**63) | st.none() | st.text('a1.0n,"\r\n é')


@given(st.integers(1, 3).flatmap(lambda n: st.lists(st.tuples(*[_CELL] * n), min_size=1)))
def test_rows_are_written_as_the_csv_module_would(tmp_path_factory, rows):
    def text(cell):
        if isinstance(cell, str | None):
            return cell
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")

    header, expected = ["a"] * len(rows[0]), io.StringIO()
    csv.writer(expected).writerows([header, *([*map(text, row)] for row in rows)])
    write_csv(path := tmp_path_factory.getbasetemp() / "out.csv", header, rows)
    assert path.read_bytes() == expected.getvalue().encode()


def test_a_long_file_is_written_whole_and_in_order(tmp_path):
    write_csv(path := tmp_path / "out.csv", ["a", "b"], ([i, i] for i in range(5000)))
    assert path.read_text().split()[1:] == [f"{i},{i}" for i in range(5000)]


@given(
    st.lists(st.sampled_from(["1.234", "-2.5", "7", "1e999", "1 234", "1,5", ""]), min_size=1),
    st.sampled_from(["0.5", "0,5", "5"]),
)
def test_cells_read_together_are_as_read_alone(tmp_path_factory, cells, shows_the_mark):
    (path := tmp_path_factory.getbasetemp() / "in.csv").write_text(f"a;b\n1;{shows_the_mark}\n")
    file = read_csv(path)
    together = file.ordinary_numbers(cells)
    ordinary = {"-2.5", "7", "1.234"} if shows_the_mark == "0.5" else {"-2.5", "7"}
    assert (together is not None) == (set(cells) <= ordinary)
    if together:
        assert together == [file.number(Row(2, [cell]), file.columns[0]) for cell in cells]


def test_a_point_is_no_thousands_separator_if_a_later_row_has_a_decimal_point(tmp_path):
    commas = "load;temp\n" + "1,5;2,5\n" * 300 + "3.812;2,5\n"
    assert read(tmp_path, commas)[1][-1] == [3812, 2.5]
    with pytest.raises(
        InputError, match=r"line 302, column 'load': '3.812' could be 3.812 or 3812"
    ):
        read(tmp_path, commas + "3.1;2,5\n")

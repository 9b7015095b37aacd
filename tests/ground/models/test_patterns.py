"""Patterns as users first write them, on text as solvers print it."""

import math

import pytest

from ground import InputError
from ground.models.columns import OutputColumns
from ground.models.outputs import read_outputs
from ground.models.patterns import numbers_in
from ground.study.model_schema import OutputLocation

DIGITS = r"S = *([\d.]+)"


@pytest.mark.parametrize(
    ("text", "pattern", "whole"),
    [
        ("S = 1309.5", r"S.*(\d+\.\d+)", "1309.5"),
        ("S = -300", r"S\D*(\d+)", "-300"),
        ("−300 MPa", r"(\d+) MPa", "−300"),
        ("S = 1,300.5", DIGITS, "1,300.5"),
        ("S = 0,95 MPa", DIGITS, "0,95"),
        ("S = 3.0 E+02", DIGITS, r"3.0 E\+02"),
        ("S = 3.0 x 10^2", DIGITS, r"3.0 x 10\^2"),
    ],
)
def test_a_part_of_a_number_is_refused(text, pattern, whole):
    with pytest.raises(InputError, match=f"takes only .* of '{whole}'"):
        numbers_in(text, pattern)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("S = -300", r"S = -?(\d+)"),
        ("S-----300", r"S\D*(\d+)"),
        ("     143300.0000", r"^.{8}(\S+)"),
        ("1.0E+023.0E+02", r"(\d\.\dE\+\d\d)$"),
        ("7,300,12", r"^\d+,(\d+)"),
        ("S = 300, 12 steps", DIGITS),
        ("**** S = ****\nS = 300\nT = NaN", DIGITS),
        ("END **** 300", r"(\d+)"),
    ],
)
def test_what_only_borders_on_a_number_is_left_alone(text, pattern):
    assert numbers_in(text, pattern) == [300]


@pytest.mark.parametrize("lost", ["********", " NaN", " -Infinity"])
def test_a_value_that_could_not_be_printed_is_not_passed_over(lost):
    found = numbers_in(f"S ={lost}\nS = 99.5\nS ={lost}\nS = 7\n", r"S = +([\d.]+)$")
    assert found == pytest.approx([math.nan, 99.5, math.nan, 7], nan_ok=True)


def read(folder, text, **units):
    (folder / "log").write_text(text, "utf-8")
    columns = OutputColumns(units, {"m": frozenset({"s", "limit"})})
    return read_outputs(folder, {"s": OutputLocation(file="log", pattern=DIGITS)}, columns)


@pytest.mark.parametrize("unit", [" ksi", "ksi at node 4", " [ksi]", "  ksi."])
@pytest.mark.parametrize("name", ["s", "limit"])
def test_another_unit_beside_the_number_stops_the_command(tmp_path, unit, name):
    with pytest.raises(InputError, match=f"log gives s in ksi, and the study has {name} in MPa"):
        read(tmp_path, f"S = 43.5{unit}\n", **{name: "MPa"})


@pytest.mark.parametrize(
    ("after", "units"),
    [
        (" N/mm2", {"s": "MPa"}),
        (" ksi", {"s": "ksi", "limit": "MPa"}),
        (" in element 5", {"s": "mm"}),
        (" m = 12", {"s": "mm"}),
        (" N", {"limit": "MPa"}),
    ],
)
def test_other_words_beside_the_number_do_not(tmp_path, after, units):
    assert read(tmp_path, f"S = 43.5{after}\n", **units) == [43.5]

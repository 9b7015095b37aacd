"""Decks in fixed columns, solved by awk."""

import pytest
from support.solvers import loads, logged_calls, opened, shell_tie
from support.trained import write_study

from ground import InputError, analyze

SHEET = """
variables.t = { dist = "normal", mean = 0.001, std = 0.00004 }
variables.F = { dist = "normal", mean = 900, std = 30 }
variables.A = { dist = "normal", mean = 3, std = 0.06 }
variables.w = { interval = [1, 1.01] }
constants.nu = 0.333
state.n = { range = [0, 4] }
state.flap = { values = [0, 10, 25] }
modes.a.g = "1100 - stress"
[models.m]
command = ["awk", '{ printf "%.9g", substr($0, 11, 10) / (1000 * substr($0, 1, 10)) }', "deck"]
templates = ["deck.template"]
outputs = ["stress"]
read.stress.pattern = '(.+)'
"""


def sheet(folder, deck, text=SHEET):
    (folder / "deck.template").write_text(deck)
    return write_study(folder, text)


def test_a_packed_field_gives_the_closed_form(tmp_path):
    """Failure is F ≥ 1.1e6 t, which is linear: β = 200 / √(44² + 30²)."""
    kept = (line for line in SHEET.splitlines() if not line.startswith(("state", "variables.w")))
    study = sheet(tmp_path, "{{ t : fit10 }}{{ F : fit10 }}\n", "\n".join(kept))
    assert analyze(study, method="form").beta == pytest.approx(3.7556, abs=1e-3)


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("$\n{{ t : 10.4f }}", r"deck.template, line 2: \{\{ t : 10.4f \}\}.* 1% of its spread"),
        ("{{ A : 8.4f }}{{ F : 8.3e }}", r"F : 8.3e \}\}.*9 characters in a field of 8; use fit8"),
        ("{{ F : 7.3f }}", "8 characters in a field of 7"),  # only in the tail
        ("{{ 2500 * n : 8.3f }}", "9 characters"),  # only at the edge of the envelope
        ("{{ 1000 * n + A : .1f }}", "1% of its spread, 0.0[56]"),
        ("{{ 1e6 + A : nastran8 }}", "1% of its spread"),
        ("{{ t + 100 * w : .3f }}", "1% of its spread, [34].*e-05"),
        ("{{ w : .3f }}", "1% of its spread"),
        ("{{ nu : .2f }}", "0.333 is written as 0.33"),
    ],
)
def test_a_format_that_changes_a_value_is_refused_before_any_run(tmp_path, deck, message):
    with pytest.raises(InputError, match=message), opened(sheet(tmp_path, deck)):
        pass


def test_formats_that_do_no_harm_are_kept(tmp_path):
    deck = "{{1000*t:10.4f}}{{F:10.3e}}{{flap:3.0f}}{{nu:.3f}}{{n*F:10.2f}}{{n:.0f}}{{w:1.6e}}"
    point = {"t": 0.001, "F": 900, "A": 3, "w": 1, "n": 2, "flap": 10}
    with opened(sheet(tmp_path, deck)) as evaluator:
        assert evaluator(point).values["stress"] == [0.9]
        with pytest.raises(InputError, match=r"n : .0f \}\}: 2.4 is written as 2"):
            evaluator(point | {"n": 2.4})


def test_an_argument_that_overflows_far_in_a_tail_stops_its_whole_round(tmp_path):
    study = shell_tie(tmp_path)
    study.write_text(study.read_text().replace("{{ q }}", "{{ q : 6.4f }}"))
    with pytest.raises(InputError, match=r"models.m.command\[4\].*12 is written as 12.0000"):
        loads(study, [7, 12])
    assert logged_calls(tmp_path) == []


def test_the_output_of_another_model_is_held_to_four_digits(tmp_path):
    (tmp_path / "first.py").write_text("def f(q):\n    return q / 1000\n")
    study = shell_tie(tmp_path)
    first = '[models.first]\npython = "first.py:f"\noutputs = ["p"]\n[models.m]'
    text = study.read_text().replace("[models.m]", first).replace("{{ q }}", "{{ p : .3f }}")
    study.write_text(text)
    assert loads(study, [7])[0] == [0.014]
    with pytest.raises(InputError, match=r"0\.0074 is written as 0\.007"):
        loads(study, [7.4])

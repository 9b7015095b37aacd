import csv
import io

import pytest
from support import history_packs
from support.bench import bench

from ground.errors import InputError
from onboard.ledger.errors import LedgerError
from onboard.ledger.file import read_ledger

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]  # Σ n r³ is 1094, and each repeat adds 1163


def log(strains=ASTM, start=0):
    return "time,strain\n" + "".join(f"{start + i / 2},{x}\n" for i, x in enumerate(strains))


@pytest.fixture
def replay(tmp_path, capsys):
    pack, ledger = history_packs.write(tmp_path / "lug.bwp"), tmp_path / "ledger"

    def run(text, *options, name="log.csv"):
        (tmp_path / name).write_text(text)
        assert bench("replay", tmp_path / name, "--pack", pack, "--ledger", ledger, *options) == 0
        out, err = capsys.readouterr()
        return list(csv.DictReader(io.StringIO(out))), err, read_ledger(ledger)

    return run


def test_each_log_is_a_flight_that_goes_on_from_the_last(replay):
    rows, err, _ = replay(log())
    assert (float(rows[-1]["cycles"]), "starts from 0" in err) == (1094, True)
    rows, _, ledger = replay(log(start=100), name="second.csv")
    assert float(rows[-1]["cycles"]) == 2257
    lines = [(entry.damage["cycles"], entry.seconds, entry.note) for entry in ledger.entries]
    assert lines == [(1094, 4, "replayed from log.csv"), (1163, 4, "replayed from second.csv")]


@pytest.mark.parametrize(
    ("text", "options"),
    [(log(), ()), ("\ufeff" + log().replace("\n", ".0\r\n").replace("n.0", "n"), ()),
     (log(), ("--map", "strain=2*strain"))],
)  # fmt: skip
def test_a_log_is_counted_once_however_it_is_named_saved_or_mapped(replay, text, options):
    *_, before = replay(log())
    _, err, after = replay(text, *options, name="copy.csv")
    assert ("already counted" in err, after) == (True, before)


def test_a_log_that_is_now_read_differently_gives_both_damages(replay):
    replay(log([0, 2, 0]))
    assert "read differently" not in replay(log([0, 2, 0]))[1]
    _, err, _ = replay(log([0, 2, 0]), "--map", "strain=10*strain")
    assert "added 8 to cycles; as read now it would add 8000." in err


def test_a_log_is_kept_out_of_another_parts_ledger(replay, tmp_path):
    *_, before = replay(log(), "--part", "tail 7")
    with pytest.raises(LedgerError, match="of the part 'tail 7', not of 'tail 8'"):
        replay(log(start=100), "--part", "tail 8")
    assert read_ledger(tmp_path / "ledger") == before


def test_bad_rows_are_unseen_and_a_log_that_fails_adds_nothing(replay, tmp_path):
    _, err, before = replay(log([0, 2, "x", 0]))
    assert "gains 8, and is 8; 0.5 s were unseen" in err
    with pytest.raises(InputError, match="none of its 3 rows"):
        replay(log(["x"] * 3))
    assert read_ledger(tmp_path / "ledger") == before


def test_damage_beyond_the_range_is_noted(replay):
    rows, *_ = replay(log([-1e4, 1e4]))
    assert "cycles is outside the envelope of lug" in rows[-1]["note"]

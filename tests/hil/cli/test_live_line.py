import io

from hil.cli.live_line import LiveLine
from onboard.transport import wire


class Terminal(io.StringIO):
    def isatty(self):
        return True


def show(stream, name="spar"):
    with LiveLine(stream) as line:
        for time, beta, alarm in [(0, 5.0, 0), (0.01, 4.9, 0), (1, 4.0, 0), (2, 1.5, 2)]:
            channel = {"status": 0, "alarm": alarm, "beta_lower": beta}
            line(time, wire.encode({"channels": {name: channel}}))
    return stream.getvalue()


def test_a_log_gets_a_line_for_each_change():
    assert show(io.StringIO()) == "  0.0 s  spar β 5.00\n  2.0 s  spar β 1.50 WARNING\n"


def test_a_terminal_is_rewritten_in_place_and_a_name_cannot_steer_it():
    shown = show(Terminal(), name="\x1b[2J")
    assert (shown.count("\r"), shown.count("\n")) == (3, 2)
    assert "\x1b[2J" not in shown


def test_with_interval_inputs_the_number_is_called_the_worst():
    channel = {"status": 0, "alarm": 0, "beta": 4.0, "beta_lower": 3.5, "beta_upper": 4.5}
    LiveLine(stream := io.StringIO())(0, wire.encode({"channels": {"spar": channel}}))
    assert "spar worst β 3.50" in stream.getvalue()

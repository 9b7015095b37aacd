import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import history_packs
from support.telemetry import channel, estimate, event, health

from ground.station import tiles
from ground.station.frames import FrameBuilder
from ground.station.recording.layout import without_nil
from ground.station.telemetry import read_channel, read_description
from onboard.estimate import Alarm, ChannelEstimate, SensorEstimate, Status
from onboard.service.health import describe_history
from onboard.transport import wire


class Display:
    """A frame builder that has received one `health`, with the frames that it has made."""

    def __init__(self):
        self.builder, self.frames = FrameBuilder(0.0), []
        self.hear(0.0, "health", health(0.0))

    def hear(self, time, topic, message):
        self.frames += self.builder.advance(time)
        self.builder.receive(time, topic, message)

    def picture(self, time):
        self.frames += self.builder.advance(time + 1e-6)
        return json.loads(self.frames[-1].picture)

    def slices(self):
        return [json.loads(frame.slice) for frame in self.frames]


def tile_of(found, **options):
    display = Display()
    display.hear(0.05, "estimate", estimate(spar=found, **options))
    return display.picture(0.1)["tiles"][0]


def has_no_figure(tile):
    shown = [tile["value"], tile["bounds"], *(figure for _, figure in tile["rows"])]
    return not any(character.isdigit() for character in "".join(shown))


def test_a_tile_has_the_missions_bound_and_what_it_did_not_see():
    found = channel(pf_mission=1.3e-5, mission_complete=False)
    rows = dict(tile_of(found._replace(pf_mission_upper=0.0139, mission_unseen_s=1.234))["rows"])
    assert (rows["Mission pf"], rows["Mission unseen"]) == ("≥ 1.3e-5, worst 0.014", "1.24 s")
    found = found._replace(mission_complete=True, pf_mission_upper=1.3e-5, mission_unseen_s=0.0)
    rows = dict(tile_of(found)["rows"])
    assert (rows["Mission pf"], rows["Mission unseen"]) == ("1.3e-5", "none")


@pytest.mark.parametrize(
    ("status", "more", "note"),
    [
        (Status.INVALID, {"suspect": {"load": "stuck"}}, "load is stuck"),
        (Status.OK, {"unconfirmed": True}, "This state may be an old one"),
        (Status.OUTSIDE, {}, "Training supports no number here"),
    ],
)
def test_a_tile_says_why_a_state_inside_the_envelope_is_not_known_to_be_safe(status, more, note):
    display = Display()
    display.hear(0.0, "health", health())
    found = channel(4.0 if status is Status.OK else None, Alarm.UNKNOWN, status=status)
    display.hear(0.05, "estimate", estimate(spar=found) | more)
    (tile,) = display.picture(0.1)["tiles"]
    assert (tile["word"], tile["note"]) == ("UNKNOWN", note)


def test_a_tile_has_everything_that_the_operator_acts_on():
    found = channel(
        2.5,
        Alarm.CAUTION,
        beta_lower=2.25,
        beta_upper=3.0,
        pf_upper=0.0122,
        pf_mission=0.02,
        mission_complete=False,
    )
    tile = tile_of(found)
    assert (tile["word"], tile["symbol"], tile["value"]) == ("CAUTION", "β", "2.50")
    assert tile["bounds"] == "best 3.05\nworst 2.20"
    assert tile["thresholds"] == {"caution": 3.0, "warning": 2.0}
    assert dict(tile["rows"]) == {
        "pf": "3.2e-5, worst 0.013",
        "Mission pf": "≥ 0.02",
        "Mission unseen": "incomplete",
        "Governing mode": "bending",
        "Headroom, load": "↑12.3 (↓40.0) kN",
        "Time to warning": "7.29 s",
    }


def test_an_eta_channel_has_no_probability():
    found = ChannelEstimate(Status.OK, Alarm.NORMAL, "eta", {}, "first", eta=2.0, eta_error=0.25)
    tile = tile_of(found)
    assert (tile["symbol"], tile["value"], tile["bounds"]) == ("η", "2.00", "best 2.25\nworst 1.75")
    assert tile["rows"] == [["Governing mode", "first"]]


@pytest.mark.parametrize(("beta", "value", "sign"), [(6.0, "≥6.00", "≤"), (0.0, "≤0.00", "≥")])
def test_a_clipped_index_is_shown_as_a_bound(beta, value, sign):
    tile = tile_of(channel(beta, status=Status.CLIPPED))
    assert (tile["value"], dict(tile["rows"])["pf"][0]) == (value, sign)


def test_a_bound_at_the_edge_of_the_band_is_not_shown_as_the_worst_case():
    tile = tile_of(channel(1.0, Alarm.WARNING, beta_lower=0.0, pf=0.159, pf_upper=0.5))
    assert (tile["value"], tile["bounds"]) == ("1.00", "best 1.05\nworst ≤−0.05")
    assert dict(tile["rows"])["pf"] == "0.16, worst ≥ 0.5"


@pytest.mark.parametrize(
    ("status", "state", "fault", "note"),
    [
        (Status.OUTSIDE, {"load": 101, "heat": 300}, "OUTSIDE ENVELOPE", "load is not in 0"),
        (Status.INVALID, {"load": 1}, "INVALID", "No number for heat"),
        (Status.STALE, {}, "STALE", "No state"),
    ],
)
@pytest.mark.parametrize("alarm", [Alarm.UNKNOWN, Alarm.WARNING])
def test_a_fault_is_named_and_a_raised_alarm_stays(status, state, fault, note, alarm):
    display = Display()
    display.hear(0.05, "estimate", estimate(state=state, spar=channel(status=status, alarm=alarm)))
    picture = display.picture(0.1)
    tile = picture["tiles"][0]
    assert (tile["word"], tile["fault"]) == (alarm.name, fault)
    assert tile["note"].startswith(note)
    assert fault in picture["banner"]["text"]
    assert has_no_figure(tile)


@pytest.mark.parametrize(
    "damage", [{"beta": None}, {"beta": float("nan")}, {"beta": "4"}, {"status": 9}, {"status": 4}]
)
def test_normal_needs_a_status_and_a_number_that_agree(damage):
    display, message = Display(), estimate()
    message["channels"]["spar"] |= damage
    display.hear(0.05, "estimate", message)
    tile = display.picture(0.1)["tiles"][0]
    assert (tile["word"], tile["fault"]) == ("UNKNOWN", "INVALID")
    assert has_no_figure(tile)


def test_silence_takes_the_numbers_away_and_the_link_comes_back():
    display = Display()
    display.hear(0.05, "estimate", estimate(spar=channel(1.5, Alarm.WARNING)))
    assert display.picture(0.7)["tiles"][0]["value"] == "1.50"
    for time, fault in [(0.9, "NO DATA"), (2.1, "LINK LOST")]:
        picture = display.picture(time)
        assert picture["banner"]["text"] == f"{fault} · last seen in WARNING"
        assert has_no_figure(picture["tiles"][0])
        assert {figure for _, figure, _ in picture["fields"]} == {picture["timestamp"]} == {"—"}
        assert display.slices()[-1]["channels"]["spar"] == {"level": "unknown", "range": None}
    display.hear(3.05, "estimate", estimate())
    assert display.picture(3.1)["banner"] == {"level": "normal", "text": "NORMAL"}
    log = [json.loads(line)["text"] for frame in display.frames for line in frame.events]
    assert log == ["Station: link lost", "Station: link restored"]


def test_a_steady_stream_of_late_messages_is_not_live():
    display, banners = Display(), []
    for time, uptime in [(1.5, 1), (3.2, 2), (3.5, 3.4)]:
        display.hear(time, "health", health(uptime))
        display.hear(time, "estimate", estimate())
        banners.append(display.picture(time + 0.2)["banner"]["text"])
    assert banners == ["NORMAL", "DELAYED", "NORMAL"]


@pytest.mark.parametrize(("serial", "banner"), [(8, "DELAYED"), (500, "NORMAL")])
def test_after_a_lost_link_a_backlog_is_delayed_and_a_new_monitor_is_not(serial, banner):
    display = Display()
    display.hear(0.5, "estimate", estimate() | {"serial": 7})
    display.hear(60.0, "health", health(3.0, serial=serial))
    display.hear(60.0, "estimate", estimate())
    assert display.picture(60.2)["banner"]["text"] == banner


def test_one_bad_estimate_in_a_thousand_is_plotted_and_named():
    display = Display()
    for seq in range(1000):
        found = channel(1.25, Alarm.WARNING) if seq == 333 else channel(4.0)
        state = {"load": 99.0 if seq == 333 else 40.0}
        display.hear((seq + 0.5) / 1000, "estimate", estimate(seq, state, spar=found))
    tile = display.picture(1.0)["tiles"][0]
    assert (tile["word"], tile["past_alarm"]["text"]) == ("NORMAL", "WARNING 1 s ago")
    levels = [item["channels"]["spar"]["level"] for item in display.slices()]
    assert levels == ["normal"] * 3 + ["warning"] + ["normal"] * 6
    assert display.slices()[3]["channels"]["spar"]["range"] == pytest.approx([1.25, 4, 1.2, 4.05])
    assert display.slices()[3]["state"] == {"load": [40, 99]}
    display.hear(10.55, "estimate", estimate())
    assert display.picture(10.6)["tiles"][0]["past_alarm"] is None


def test_health_and_missed_messages():
    display = Display()
    display.hear(0.01, "estimate", estimate() | {"serial": 3})
    display.hear(0.02, "estimate", estimate() | {"serial": 9})
    assert {label: figure for label, figure, _ in display.picture(0.1)["health"]} == {
        "Rate": "1,000 Hz",
        "Latency p50 / p99": "21.0 / 48.0 µs",
        "Budget": "1,000 µs",
        "Misses": "0",
        "States dropped": "3",
        "Pack": "9f2c9f2c9f2c",
        "Messages missed": "5",
    }


def test_a_recorded_estimate_without_its_nils_shows_the_same():
    message = estimate(spar=channel(status=Status.STALE, alarm=Alarm.UNKNOWN))
    live, played = Display(), Display()
    live.hear(0.05, "estimate", message)
    played.hear(0.05, "estimate", without_nil(message))
    assert live.picture(0.1) == played.picture(0.1)


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=3)
    | st.binary(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.text(max_size=2) | st.integers(0, 3), inner, max_size=2)
    ),
    max_leaves=3,
)


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.data())
def test_junk_in_any_key_stops_nothing(data):
    found = channel(pf_mission=0.1, mission_complete=True)
    messages = {"health": health(), "estimate": estimate(spar=found), "event": event("x", alarm=1)}
    spots = [spot for message in messages.values() for spot in places(message)]
    for index in data.draw(st.lists(st.integers(0, len(spots) - 1), min_size=1, max_size=6)):
        container, key = spots[index]
        container[key] = data.draw(JUNK)
    display = Display()
    for topic, message in messages.items():
        display.hear(0.05, topic, message)
    display.picture(0.1)
    display.hear(0.15, "health", health(0.15))
    display.hear(0.15, "estimate", estimate())
    assert display.picture(0.2)["tiles"][0]["value"] == "4.00"


def test_the_share_of_life_used_is_shown_even_without_an_index():
    flying = history_packs.monitor()
    flying.set_history("cycles", 0.4249 * history_packs.damage_at(2.0))
    description = read_description(describe_history(flying, "lug"))

    def rows(state, time):
        message = wire.estimate_message(flying.update(state, time))
        reading = read_channel(message["channels"]["lug"], message)
        return dict(tiles.describe("lug", reading, description, {}, None, None).rows)

    assert rows({"strain": 0.0}, 0.0)["Life used"] == "42.5 %"
    blind = rows({}, 0.5)
    assert (blind["Life used"], blind["Life unseen"]) == ("≥ 42.5 %", "0.5 s")


def test_a_tile_shows_the_prior_the_narrowing_and_the_sensors():
    description = read_description({"variables": {"h": {"std": 0.2}, "S": {"std": 30}}})
    channel = {
        "status": 0,
        "beta": 4.5,
        "beta_prior": 2.999,
        "variables": {"S": {"std": 30}, "h": {"std": 0.05}},
        "sensors": {
            "gauge": {"fault": 0.002, "age": 0.0},
            "f": {"fault": 0.97, "age": None},
            "misnamed": {"fault": 0.01, "age": None},
            "unplugged": {"fault": 0.002, "age": 61.2},
        },
    }

    def rows(reading):
        return dict(tiles.describe("root", reading, description, {}, None, None).rows)

    shown = rows(reading := read_channel(channel, {}))
    assert (shown["Prior β"], shown["Spread left"]) == ("2.99", "h 25%, S 100%")
    assert (shown["Sensor gauge"], shown["Sensor f"]) == ("sound, fault 0%", "FAILED, fault 97%")
    assert shown["Sensor misnamed"] == "NO READING"
    assert shown["Sensor unplugged"] == "last read 61 s ago"
    assert set(rows(tiles.without_numbers(reading)).values()) == {"—"}


def test_a_reading_is_shown_in_its_sensors_unit():
    display, described = Display(), health()
    described["channels"]["spar"]["sensors"] = {"gauge": {"unit": "MPa", "fault": 0.01}}
    display.hear(0.0, "health", described)
    display.hear(0.05, "estimate", estimate(state={"gauge": 510.8}, spar=channel()))
    assert {name: text for name, text, _ in display.picture(0.1)["fields"]}["gauge"] == "510.8 MPa"


@pytest.mark.parametrize(("fault", "text"), [(0.5, "NORMAL"), (1.0, "NORMAL · SENSOR FAILED")])
def test_the_banner_tells_of_a_failed_sensor(fault, text):
    display, found = Display(), channel()._replace(sensors={"gauge": SensorEstimate(fault, 0.0)})
    display.hear(0.05, "estimate", estimate(spar=found))
    assert display.picture(0.1)["banner"]["text"] == text

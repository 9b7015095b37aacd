"""The panel in flight, with readings at 100 Hz."""

from dataclasses import replace

import numpy as np
import pytest
from support import exact_panel as exact
from support.sensed import PANEL, frequency, gauge
from support.trained import NO_HURRY, fly

from ground.export.exported import Export, NotExportable
from ground.training.pack_writer import encode_pack
from onboard import Alarm, Monitor, PackError, Status
from onboard.monitor.snapshot import restore, snapshot
from onboard.pack.reader import parse_pack, read_pack
from onboard.pack.spec import Tier
from onboard.service.background import Background
from onboard.service.checkpoint import read_checkpoint, write_checkpoint
from onboard.service.commands import Commands
from onboard.service.service import Service
from onboard.transport import wire

SOUND, WEAK = {"k": 0.96, "t": 1.03}, {"k": 1.15, "t": 0.88}
OPTIONS = 'mission = true\nheadroom = ["q"]\n'
HISTORY = '[history.cycles]\nrainflow = "gauge"\nexponent = 2\nrange = [0, 1e12]\n'


def trained(tmp_path_factory, fault):
    keys = {"correlation_time": exact.CORRELATION_TIME, "fault": fault}
    study = PANEL + OPTIONS + gauge(**keys) + frequency(**keys)
    return read_pack(fly(tmp_path_factory.mktemp("panel"), study).pack)


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    return trained(tmp_path_factory, 0.01)


class Flight:
    def __init__(self, pack, seed=0):
        self.monitor, self.rng, self.time = Monitor(pack, NO_HURRY), np.random.default_rng(seed), 0

    def at(self, q, **readings):
        self.time += 1 / exact.RATE
        return self.monitor.update({"q": q, **readings}, self.time).channels["panel"]

    def states(self, structure, seconds, errors=False):
        q = exact.loads(seconds, self.rng)
        values = exact.readings(structure, q, self.rng, errors)
        columns = [column.tolist() for column in (q, *values.values())]
        return [dict(zip(["q", *values], row, strict=True)) for row in zip(*columns, strict=True)]

    def fly(self, structure, seconds):
        return [self.at(**state) for state in self.states(structure, seconds)]

    def drain(self, states):
        for state in states:
            self.time += 1 / exact.RATE
            self.monitor.accept(state, self.time, True, None)


@pytest.fixture
def flight(pack):
    return Flight(pack)


def changed(pack, **changes):
    return parse_pack(encode_pack([replace(pack.channels[0], **changes)], 0))


def test_a_weak_structure_raises_a_warning_that_the_prior_misses(flight):
    before = flight.at(250)
    assert (before.alarm, before.beta) == (Alarm.CAUTION, before.beta_prior)
    flight.fly(WEAK, 2)
    found = flight.at(265)
    assert found.alarm is Alarm.WARNING
    assert found.beta_prior - found.beta_error > 2


@pytest.mark.parametrize("structure", [SOUND, WEAK])
def test_headroom_ends_where_the_posterior_reaches_the_warning(flight, structure):
    prior = flight.at(150).headroom["q"]
    flight.fly(structure, 2)
    room = flight.at(150).headroom["q"]
    assert (room.down, room.down_edge) == (70, True)
    assert (room.up > prior.up) == room.up_edge == (structure is SOUND)
    there = flight.at(150 + room.up)
    worst = there.beta - there.beta_error
    assert worst > 2 if room.up_edge else worst == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("warning", [0.5, 2.0, 3.0, 4.0])
def test_headroom_counts_the_chance_that_a_reassuring_gauge_has_failed(flight, warning):
    """Each reading moves the crossing, and the far end may be cleared by a bound."""
    flight.monitor.channels["panel"].set_thresholds(warning, warning)
    for state in flight.states(SOUND, 0.3):
        room = flight.at(100, gauge=state["gauge"] * 100 / state["q"]).headroom["q"]
        there = flight.at(min(100 + room.up, 320))
        clearance = there.beta - there.beta_error - warning
        assert clearance > -0.02
        assert room.up_edge or clearance < 0.02


def test_the_mission_holds_the_largest_pf_and_looks_back_at_the_worst_state(flight):
    flight.at(270)
    estimates = flight.fly(WEAK, 3)
    largest = np.maximum.accumulate([e.pf for e in estimates])
    assert all(e.pf_mission >= pf for e, pf in zip(estimates, largest, strict=True))
    assert estimates[-1].pf_mission > 0.7 * flight.at(270).pf > 20 * largest[-1]


def test_a_sound_structure_earns_a_lower_mission(flight):
    flight.fly(SOUND, 2)
    flight.monitor.reset()
    found = flight.at(280)
    assert found.beta > found.beta_prior + 1
    assert found.pf <= found.pf_mission < 1.2 * found.pf


def test_every_tier_gives_the_posterior(flight):
    flight.fly(WEAK, 1)
    full, channel = flight.at(250), flight.monitor.channels["panel"]
    for tier in (Tier.TABLE, Tier.REFINE):
        found = channel.update({"q": 250.0}, flight.time, None, tier)
        assert (found.status, found.beta) == (Status.DEGRADED, pytest.approx(full.beta, abs=0.005))


def test_drained_states_are_learnt_from(pack):
    answered, drained = Flight(pack), Flight(pack)
    answered.fly(WEAK, 2)
    drained.drain(drained.states(WEAK, 2))
    assert drained.at(250).beta == pytest.approx(answered.at(250).beta, abs=0.005)


def test_readings_outside_the_envelope_or_in_a_flagged_state_are_not_used(flight):
    flight.at(400, gauge=300)
    flight.monitor.update({"q": 200, "gauge": 150}, 0.02, valid=False)
    assert (found := flight.at(250)).beta == found.beta_prior


def test_sudden_damage_shows_within_seconds_of_a_long_flight(flight):
    flight.drain(flight.states(SOUND, 600))
    assert flight.at(250).beta > 4
    flight.fly(WEAK, 1)
    assert flight.at(250).beta < 2.4


def test_slight_damage_is_not_averaged_away(pack):
    long, short, slight = Flight(pack), Flight(pack), {"k": 0.96, "t": 0.99}
    long.drain(long.states(SOUND, 600))
    before = long.at(250).beta
    for flight in (long, short):
        flight.drain(flight.states(slight, 15))
    assert long.at(250).beta < short.at(250).beta + 0.15 < before


FAULTS = {
    "absurd": lambda y, rng: 1e30 * rng.random(),
    "negative": lambda y, rng: -y * 100,
    "missing": lambda y, rng: float("nan"),
    "stuck low": lambda y, rng: 120.0,
    "stuck high": lambda y, rng: 1500.0,
    "stuck under noise": lambda y, rng: 120 + rng.standard_normal(),
    "dead": lambda y, rng: rng.standard_normal(),
}
# Frames for which a gauge that is wrong from the start reads just as on a sound structure: until
# its value repeats, or until the load has moved by much more than the noise.
BELIEVABLE = {"stuck low": 1, "stuck under noise": 500}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("onset", [0, 300])
def test_a_bad_gauge_never_raises_beta_above_what_the_sound_sensor_supports(pack, fault, onset):
    both, alone = Flight(pack), Flight(pack)
    for i, state in enumerate(both.states(WEAK, 10)):
        if i < onset:
            both.at(**state), alone.at(**state)
            continue
        found = both.at(**state | {"gauge": FAULTS[fault](state["gauge"], both.rng)})
        supported = alone.at(state["q"], f=state["f"])
        if found.beta is not None and (onset or i >= BELIEVABLE.get(fault, 0)):
            assert found.beta <= supported.beta + supported.beta_error
    assert found.beta > supported.beta - 0.7
    assert (found.sensors["gauge"].fault > 0.9) == (fault != "missing")
    assert found.sensors["f"].fault < 0.1


def test_the_sensor_that_changed_is_blamed(flight):
    flight.fly(WEAK, 3)
    *_, found = (flight.at(**s | {"gauge": s["gauge"] / 2}) for s in flight.states(WEAK, 3))
    assert found.sensors["gauge"].fault > 0.5 > found.sensors["f"].fault


def test_a_lone_gauge_that_sticks_earns_nothing(flight):
    *_, found = (flight.at(250, gauge=200.0) for _ in range(250))
    assert found.beta <= found.beta_prior + 0.01
    assert found.sensors["gauge"].fault == 1


def test_a_sensor_that_is_silent_shows_its_age(flight):
    flight.at(200, gauge=210.0)
    *_, found = (flight.at(200) for _ in range(50))
    assert (found.sensors["gauge"].age, found.sensors["f"].age) == (pytest.approx(0.5), None)
    flight.monitor.reset()
    assert flight.at(200).sensors["gauge"].age is None


def test_a_held_reading_earns_credit_once_another_confirms_it(flight):
    *_, held = (flight.at(250, gauge=250.0) for _ in range(100))
    assert held.beta <= held.beta_prior + held.beta_error
    assert held.sensors["gauge"].fault < 0.1
    *_, confirmed = (flight.at(250, gauge=251.0) for _ in range(100))
    assert confirmed.beta > confirmed.beta_prior + 1


@pytest.mark.parametrize(("q", "value"), [(250, 265.0), (80, 80.0)])
def test_a_stuck_value_that_gave_comfort_is_taken_back_when_the_gauge_recovers(pack, q, value):
    stuck, silent = Flight(pack), Flight(pack)
    for _ in range(250):
        stuck.at(q, gauge=value), silent.at(q)
    found, expected = (flight.at(250, gauge=290.0) for flight in (stuck, silent))
    assert found.beta == pytest.approx(expected.beta, abs=0.005)


def test_a_stuck_value_that_gave_none_is_kept(flight):
    *_, saturated = (flight.at(250, gauge=450.0) for _ in range(250))
    *_, found = (flight.at(250, gauge=250 + i / 100) for i in range(100))
    assert found.beta == pytest.approx(saturated.beta, abs=0.01)
    assert found.beta < found.beta_prior


def test_a_gauge_that_sticks_and_then_jumps_does_not_bury_an_earlier_measurement(flight):
    supported = flight.at(300, f=33.0).beta
    for value in (350.0, 250.0):
        *_, found = (flight.at(300, gauge=value) for _ in range(100))
        assert found.beta <= supported + 0.01 < found.beta_prior


def test_a_lone_gauge_that_drops_does_not_heal_the_structure(flight):
    states = flight.states(WEAK, 6)
    flight.drain({"q": s["q"], "gauge": s["gauge"]} for s in states[:300])
    before = flight.at(250).beta
    flight.drain({"q": s["q"], "gauge": 0.6 * s["gauge"]} for s in states[300:])
    assert flight.at(250).beta == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize("spike", [0.0, 900.0, 1e300])
def test_a_spike_leaves_no_trace(flight, spike):
    states = flight.states(SOUND, 2)
    flight.drain(states[:-1])
    before = flight.at(250).beta
    assert flight.at(250, gauge=spike).beta == pytest.approx(before, abs=0.005)
    flight.at(**states[-1])
    flight.time += 1
    assert flight.at(250).beta == pytest.approx(before, abs=0.05)


def test_readings_beyond_what_was_verified_give_no_number_and_still_warn(flight):
    found = flight.fly({"k": 1.3, "t": 0.62}, 1)[-1]
    assert (found.status, found.beta, found.alarm) == (Status.OUTSIDE, None, Alarm.WARNING)
    assert found.variables["t"].mean is None
    assert not found.mission_complete


def test_a_lone_absurd_gauge_gives_no_number(flight):
    assert flight.at(200, gauge=1e9).status is Status.OUTSIDE


def test_what_was_learnt_outlasts_a_restart_and_a_new_flight_until_it_is_forgotten(pack, tmp_path):
    first, second = Flight(pack), Flight(pack)
    first.fly(WEAK, 2)
    before = first.at(250)
    write_checkpoint(tmp_path / "c", Service(first.monitor, lambda *_: None, 0.0).flight())
    service = Service(second.monitor, lambda *_: None, 0.0)
    service.resume(read_checkpoint(tmp_path / "c"))
    assert second.at(100).pf_mission >= before.pf_mission
    commands, acks = Commands(service, Background()), []
    commands.handle(wire.encode({"command": "reset-flight"}), acks.append)
    assert second.at(250).beta == pytest.approx(before.beta, abs=0.005)
    commands.handle(wire.encode({"command": "forget", "channel": "panel"}), acks.append)
    assert (found := second.at(250)).beta == found.beta_prior
    assert [ack["ok"] for ack in acks] == [True, True]


def test_a_pack_with_other_sensors_gives_no_number_until_they_have_read_again(pack):
    old, (first, second) = Flight(pack), pack.channels[0].sensors
    new = Flight(changed(pack, sensors=(replace(first, noise=4.0), second)))
    old.fly(WEAK, 1)
    restore(new.monitor, snapshot(old.monitor, {}, 0.0), 0.0)
    assert new.at(200).status is new.at(200, f=33.0).status is Status.OUTSIDE
    assert new.at(200, gauge=1e9).status is Status.OUTSIDE
    assert new.at(200, gauge=375).beta < 4


def test_the_wire_has_the_same_keys_with_and_without_numbers(flight):
    good, bad = (flight.monitor.update({"q": q, "gauge": 210}, 0.0) for q in (200, 999))
    good, bad = (wire.estimate_message(e)["channels"]["panel"] for e in (good, bad))
    assert good.keys() == bad.keys() >= {"beta_prior", "variables", "sensors"}
    assert good["variables"]["t"]["std"] < 0.06
    assert bad["sensors"] == {name: {"fault": None, "age": None} for name in ("gauge", "f")}


@pytest.mark.parametrize("name", ["sensor_sizes", "sensor_spreads", "posterior_error"])
def test_a_pack_with_impossible_sensor_arrays_is_refused(pack, name):
    arrays = pack.channels[0].arrays
    with pytest.raises(PackError, match="sensor"):
        changed(pack, arrays={**arrays, name: -arrays[name]})


def test_the_c_export_refuses_the_channel_by_name(pack):
    with pytest.raises(NotExportable, match="channel 'panel' has sensors"):
        Export.of(pack)


def test_a_rainflow_field_counts_a_sensor(tmp_path):
    study = '[variables]\nR = NORMAL\n[modes.m]\ng = "3 - R - cycles / 1e12"\n' + HISTORY
    flown = fly(tmp_path, study + gauge().replace(gauge().split('"')[1], "100 * R"))
    *_, found = (flown(gauge=y) for y in (0, 4, 0))
    assert found.history["cycles"] == 16


def survey(tmp_path_factory, structures, solved):
    """The share of 95% intervals that hold the truth, and `beta - beta_error` less the exact β."""
    flight, inside, excesses = Flight(trained(tmp_path_factory, 0)), [], []
    for count in range(structures):
        truth = exact.draw_structure(flight.rng)
        flight.monitor.forget()
        flight.drain(states := flight.states(truth, 60, errors=True))
        found = flight.at(load := flight.rng.uniform(200, 320))
        inside.append([abs(truth[n] - v.mean) < 1.96 * v.std for n, v in found.variables.items()])
        if count < solved:
            q, *values = np.array([list(state.values()) for state in states]).T
            beta = exact.exact_beta(q, dict(zip(exact.SENSORS, values, strict=True)), load)
            excesses.append(found.beta - found.beta_error - np.clip(beta, -3, 7))
    return np.mean(inside, axis=0), np.array(excesses)


@pytest.mark.heavy
def test_intervals_cover_the_truth_and_the_bound_holds(tmp_path_factory):
    coverage, excesses = survey(tmp_path_factory, 1000, 200)
    assert ((coverage >= 0.92) & (coverage <= 0.98)).all()
    assert (excesses <= 0).mean() >= 0.99

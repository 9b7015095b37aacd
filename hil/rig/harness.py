"""Flying one scenario against a device, and keeping the trace."""

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain, islice

from ground.errors import InputError, suggestion
from ground.io.units import Conversion, UnitError, conversion, fields_by_name
from hil.rig.device import Device, DeviceLost
from hil.rig.device.process import START_TIMEOUT
from hil.rig.pacing import Lockstep, Pacer, RealTime
from hil.rig.pacing.pacer import Listener
from hil.rig.readings import add_readings, pack_sensors
from hil.rig.timeline import OutageEdge, timeline
from hil.rig.trace import Trace, build_trace, read_estimate
from hil.scenario.faults.link import Packet
from hil.scenario.faults.signal import SignalFault
from hil.scenario.requirements import ChannelRequirement
from hil.scenario.schema import MAX_FRAMES, Scenario
from hil.scenario.sources.source import Frame, SourceContext
from onboard.pack.spec import Field
from onboard.transport.wire import Message
from sims.separation.record import Separation


@dataclass(frozen=True)
class Run:
    """What one flight of a scenario left behind. `abort` says why it ended early, if it did."""

    trace: Trace
    health: Message
    units: Mapping[str, str]  # of the fields that the pack reads
    notes: tuple[str, ...]
    separation: Separation | None
    abort: str | None


def fly(
    scenario: Scenario, device: Device, lockstep: bool, listener: Listener | None = None
) -> Run:
    """Send the scenario's states to the device, inject its faults, and record every estimate."""
    file, source = scenario.file, scenario.file.source
    health = _first_health(device)
    _check_channels(scenario, health["channels"])
    fields = chain(*(channel["fields"].items() for channel in health["channels"].values()))
    pack_fields = fields_by_name(
        Field(name, f["lower"], f["upper"], f["unit"]) for name, f in fields
    )
    context = SourceContext(file.rate, file.seed, scenario.folder, pack_fields)
    frames: list[Frame] = []
    sensors = pack_sensors(health["channels"])
    events = timeline(
        add_readings(_converted_frames(scenario, context, sensors, frames), scenario, sensors),
        file.sensors,
        file.faults,
        file.rate,
        file.seed,
    )
    # An open-loop flight is worked out beforehand, so that simulating it delays no send.
    ready = list(islice(events, 1 if source.closed_loop else None))

    def on_estimate(time: float, payload: bytes) -> None:
        if source.closed_loop:
            context.latest = read_estimate(payload)
        if listener:
            listener(time, payload)

    _synchronise(device, scenario.monitor.reset)
    gc.collect()
    if lockstep:
        stale_ms = health["stale_ms"] if device.remote else scenario.monitor.stale_ms
        pacer: Pacer = Lockstep(device, on_estimate, stale_ms * 1e-3)
    else:
        answer_wait = 0.5 / file.rate if source.closed_loop else 0.0  # half a period
        pacer = RealTime(device, on_estimate, answer_wait)
    abort = None
    try:
        _play(chain(ready, events), pacer, device, scenario, frames)
        if device.connection:
            health = device.health()
    except DeviceLost as error:
        abort = str(error)
    if isinstance(pacer, Lockstep) and pacer.stalls:
        context.notes.append(
            "The monitor went stale while this computer stalled; numbers may differ."
        )
    trace = build_trace(frames, pacer.sent, pacer.received, health["channels"], file.rate, lockstep)
    units = {name: field.unit or context.units.get(name, "") for name, field in pack_fields.items()}
    return Run(trace, health, units, tuple(context.notes), context.separation, abort)


def _play(
    events: Iterable[Packet | OutageEdge],
    pacer: Pacer,
    device: Device,
    scenario: Scenario,
    frames: list[Frame],
) -> None:
    with ExitStack() as running:
        gc.disable()  # a collection would count against a round trip
        running.callback(gc.enable)
        outages: dict[int, ExitStack] = {}
        for event in events:
            pacer.wait_until(event.due)
            if isinstance(event, Packet):
                pacer.send(event)
            elif event.begins:
                outages[id(event.outage)] = outage = running.enter_context(ExitStack())
                outage.enter_context(event.outage.inject(device, scenario.folder))
            else:
                outages[id(event.outage)].close()
        pacer.finish(frames[-1].time)


def _first_health(device: Device) -> Message:
    try:
        device.attach(START_TIMEOUT)
        return device.health()
    except DeviceLost as error:
        raise InputError(f"{error}; check that the monitor runs there, and the keys") from None


def _synchronise(device: Device, reset: bool) -> None:
    try:
        if device.connection:
            device.connection.wait_until_linked(reset)
    except DeviceLost as error:
        raise InputError(str(error)) from None


def _converted_frames(
    scenario: Scenario, context: SourceContext, sensors: set[str], kept: list[Frame]
) -> Iterator[Frame]:
    """The source's frames in the monitor's units. Each is also appended to `kept`."""
    conversions = None
    for frame in scenario.file.source.frames(context):
        if conversions is None:
            _check_fields(scenario, context, sensors, {*frame.state, *context.units})
            conversions = _conversions(scenario, context)
        if len(kept) >= MAX_FRAMES:
            raise scenario.origin.error(("source",), f"has more than {MAX_FRAMES:,} frames")
        state = {name: conversions.get(name, float)(value) for name, value in frame.state.items()}
        kept.append(frame._replace(state=state))
        yield kept[-1]
    if not kept:
        raise scenario.origin.error(("source",), "has no frames")


def _conversions(scenario: Scenario, context: SourceContext) -> dict[str, Conversion]:
    conversions = {}
    for name, field in context.pack_fields.items():
        if (unit := field.unit) and context.units.get(name):
            try:
                conversions[name] = conversion(context.units[name], unit)
            except UnitError as error:
                raise scenario.origin.error(("source",), f"{name}: {error}") from None
            context.units[name] = unit
    return conversions


def _check_fields(
    scenario: Scenario, context: SourceContext, sensors: set[str], offered: set[str]
) -> None:
    file, error = scenario.file, scenario.origin.error
    if missing := sorted(context.pack_fields.keys() - offered):
        cause = f"gives no {missing[0]!r}, which the pack needs"
        raise error(("source",), f"{cause}; it has {', '.join(sorted(offered))}")
    named: list[tuple[tuple[str | int, ...], str]] = [(("sensors", n), n) for n in file.sensors]
    faults = enumerate(file.faults)
    named += [(("faults", i, "field"), f.field) for i, f in faults if isinstance(f, SignalFault)]
    known = [*context.pack_fields, *sorted(sensors)]
    for key, name in named:
        if name not in known:
            raise error(key, f"the pack has no field {name!r}{suggestion(name, known)}")


def _check_channels(scenario: Scenario, channels: Mapping[str, Message]) -> None:
    file = scenario.file
    named: list[tuple[tuple[str | int, ...], str]] = [(("reference", n), n) for n in file.reference]
    for i, requirement in enumerate(file.requirements):
        if isinstance(requirement, ChannelRequirement):
            named.append((("requirements", i, "channel"), requirement.channel))
    for key, name in named:
        if name not in channels:
            cause = f"the pack has no channel {name!r}{suggestion(name, channels)}"
            raise scenario.origin.error(key, cause)

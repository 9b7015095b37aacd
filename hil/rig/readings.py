"""Which readings the bench makes up for a scenario, and from which study."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from ground.errors import suggestion
from ground.io.toml import Key
from ground.study import Study, load_study
from hil.rig.timeline import stream
from hil.scenario.schema import Scenario
from hil.scenario.sources.source import Frame
from hil.scenario.structure import Damage, with_readings
from onboard.transport.wire import Message


def pack_sensors(channels: Mapping[str, Message]) -> set[str]:
    """The names of the sensors in the descriptions from `health`."""
    return {name for channel in channels.values() for name in channel.get("sensors", ())}


def add_readings(
    frames: Iterator[Frame], scenario: Scenario, sensors: Collection[str]
) -> Iterator[Frame]:
    """Give the frames a reading for each of the pack's `sensors` that the scenario lists."""
    file = scenario.file
    wanted = [name for name in file.sensors if name in sensors]
    if not (wanted or file.structure or any(isinstance(fault, Damage) for fault in file.faults)):
        return frames
    studies = [load_study(path) for path in scenario.studies]
    _check_structure(scenario, studies)
    sources = []
    for study in studies:
        if own := [name for name in wanted if name in study.sensors]:
            sources.append((study, own))
            wanted = [name for name in wanted if name not in own]
    if wanted:
        cause = "its readings come from its study's model, so list that in [monitor] studies"
        raise scenario.origin.error(("sensors", wanted[0]), cause)
    rng = stream(file.seed, "structure")
    return with_readings(frames, sources, file.structure, file.faults, rng)


def _check_structure(scenario: Scenario, studies: Sequence[Study]) -> None:
    file, by_name = scenario.file, {study.name: study for study in studies}
    given: list[tuple[Key, str, Collection[str]]] = [
        (("structure", name), name, variables) for name, variables in file.structure.items()
    ]
    for i, fault in enumerate(file.faults):
        if isinstance(fault, Damage):
            given.append((("faults", i), fault.channel, fault.variables))
    for key, channel, variables in given:
        if channel not in by_name:
            cause = f"[monitor] studies has no {channel!r}{suggestion(channel, by_name)}"
            raise scenario.origin.error(key, cause)
        known = by_name[channel].declared
        if unknown := [name for name in variables if name not in known]:
            cause = f"{channel} has no variable {unknown[0]!r}{suggestion(unknown[0], known)}"
            raise scenario.origin.error(key, cause)
        if not by_name[channel].sensors:
            raise scenario.origin.error(key, f"{channel} has no sensors that could see this")

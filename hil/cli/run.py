"""`run`, `suite` and `demo`: three ways to fly scenarios."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from hil.cli.options import (
    OUT,
    Address,
    Export,
    InC,
    Key,
    Lockstep,
    MonitorKey,
    Out,
    Pack,
    Record,
    Seed,
    Station,
)


def run(
    scenarios: Annotated[list[str], Argument(help="Scenario files, or names of shipped ones.")],
    lockstep: Lockstep = False,
    out: Out = OUT,
    seed: Seed = None,
    flight: Annotated[int | None, Option(min=1, help="Fly this flight of its campaign.")] = None,
    station: Station = False,
    record: Record = None,
    pack: Pack = None,
    state: Address = None,
    publish: Address = None,
    commands: Address = None,
    key: Key = None,
    monitor_key: MonitorKey = None,
    compiled: InC = False,
    export: Export = None,
) -> None:
    """Fly scenarios and write their reports. Exits with 1 if any fails."""
    from hil.cli.ground_station import StationOptions
    from hil.cli.session import fly_all
    from hil.rig.device import Compiled
    from hil.scenario.schema import load_scenario

    given = {"pack": pack, "key": key, "monitor_key": monitor_key}
    addresses = {"state": state, "publish": publish, "commands": commands}
    overrides = {name: value for name, value in (given | addresses).items() if value is not None}
    loaded = [load_scenario(name, overrides) for name in scenarios]
    if seed is not None:
        loaded = [scenario.seeded(seed) for scenario in loaded]
    if flight is not None:
        loaded = [scenario.flight(flight) for scenario in loaded]
    runtime, shown = (
        Compiled(export) if compiled or export else None,
        StationOptions(station, record),
    )
    raise Exit(0 if fly_all(loaded, out, lockstep, station_options=shown, compiled=runtime) else 1)


def suite(
    folder: Annotated[Path | None, Argument(help="By default, the shipped scenarios.")] = None,
    lockstep: Lockstep = False,
    out: Out = OUT,
    compiled: InC = False,
) -> None:
    """Fly every scenario in a folder. One marked must_fail passes by failing."""
    from hil.cli.session import fly_all
    from hil.rig.device import Compiled
    from hil.scenario.schema import SCENARIOS, load_suite

    scenarios = load_suite(folder or SCENARIOS)
    runtime = Compiled() if compiled else None
    raise Exit(0 if fly_all(scenarios, out, lockstep, as_suite=True, compiled=runtime) else 1)


def demo(
    station: Station = False,
    record: Record = None,
    lockstep: Lockstep = False,
    out: Out = OUT,
) -> None:
    """Train the example pack, and fly a climb, a separation and a pull-up in real time."""
    from hil.cli.ground_station import StationOptions
    from hil.cli.session import fly_all
    from hil.scenario.schema import DEMO, load_scenario

    scenario = load_scenario(DEMO)
    raise Exit(
        0
        if fly_all([scenario], out, lockstep, station_options=StationOptions(station, record))
        else 1
    )

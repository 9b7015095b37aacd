"""Connecting to the monitor that a scenario names, or starting one."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ground.errors import InputError
from hil.budget import UNLIMITED_BUDGET_US
from hil.rig.device.compiled import MODULE, Compiled
from hil.rig.device.connection import Endpoint
from hil.rig.device.device import Device
from hil.rig.device.process import MonitorProcess
from hil.scenario.monitor import MonitorSetup
from onboard.transport.client import load_credentials
from onboard.transport.keys import KeyFileError

# In lockstep the monitor should go stale only when the bench waits for it to. A longer time is
# safer on a computer that stalls, and makes each such wait longer.
LOCKSTEP_STALE_MS = 2000.0


@contextmanager
def open_device(
    setup: MonitorSetup, pack: Path | None, lockstep: bool, compiled: Compiled | None = None
) -> Iterator[Device]:
    """Reach the monitor that `setup` names, or else start one that flies `pack`, or its export."""
    if compiled and (setup.state or setup.options):
        raise InputError("the C export is flown by the bench itself, with no addresses or options")
    if endpoint := _endpoint(setup):
        with Device(endpoint) as device:
            yield device
        return
    if pack is None:
        raise InputError("[monitor] needs studies, a pack, or the addresses of a running monitor")
    budget_us, stale_ms = (
        (UNLIMITED_BUDGET_US, LOCKSTEP_STALE_MS) if lockstep else (setup.budget_us, setup.stale_ms)
    )
    options = [f"--budget-us={budget_us}", f"--stale-ms={stale_ms}", *setup.options]
    with TemporaryDirectory(prefix="betawatch-") as scratch:
        if setup.checkpoint:
            options.append(f"--checkpoint={Path(scratch, 'checkpoint')}")
        if compiled:
            options += compiled.build(pack, Path(scratch))
        start = partial(MonitorProcess, pack, options, MODULE if compiled else "onboard")
        with Device(start, await_checkpoint=lockstep and setup.checkpoint) as device:
            yield device


def _endpoint(setup: MonitorSetup) -> Endpoint | None:
    """The addresses of a monitor that is already running, if one is named."""
    if not (setup.state and setup.publish and setup.commands):
        return None
    try:
        credentials = load_credentials(setup.key, setup.monitor_key)
    except KeyFileError as error:
        raise InputError(str(error)) from None
    return Endpoint(setup.state, setup.publish, setup.commands, credentials)

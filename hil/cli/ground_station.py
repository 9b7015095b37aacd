"""A ground station beside the bench, to watch a flight or to record it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ground.cli.console import stderr
from hil.rig.device import Device
from hil.scenario.monitor import MonitorSetup


@dataclass(frozen=True)
class StationOptions:
    """`--station` and `--record`. It is true if either asks for a station."""

    watched: bool = False
    record: Path | None = None

    def __bool__(self) -> bool:
        return self.watched or self.record is not None

    @contextmanager
    def station(self, device: Device, setup: MonitorSetup, pack: Path | None) -> Iterator[None]:
        """Serve the page from before the flight until the user closes it."""
        from ground.station import launch

        address = device.connection.endpoint.publish if device.connection else None
        curve = (f"--key={setup.key}", f"--monitor-key={setup.monitor_key}") if setup.key else ()
        with launch(address, pack, self.record, arguments=curve) as station:
            stderr.print(f"The station is at {station.url}", soft_wrap=True)
            self._pause("Open it, then press Enter to fly.")
            yield
            self._pause("Press Enter to close the station.")

    def _pause(self, prompt: str) -> None:
        if self.watched and sys.stdin.isatty():
            stderr.print(prompt)
            sys.stdin.readline()

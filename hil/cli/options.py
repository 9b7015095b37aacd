"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Option

OUT = Path("out")

Out = Annotated[Path, Option("--out", "-o", help="Folder for reports and trained packs.")]
Lockstep = Annotated[
    bool, Option("--lockstep", help="Run as fast as possible, with the same numbers each time.")
]
Seed = Annotated[int | None, Option(min=0, help="Replaces the scenario's seed.")]
Pack = Annotated[Path | None, Option(help="Fly this pack, and not the scenario's own.")]
InC = Annotated[bool, Option("--compiled", help="Fly the pack's C export, and not Python.")]
Export = Annotated[
    Path | None, Option(metavar="FOLDER", help="Fly this C export of the pack, as --compiled does.")
]
Station = Annotated[bool, Option("--station", help="Show the flight live in a browser.")]
Record = Annotated[Path | None, Option(metavar="FILE", help="Record it to this new MCAP file.")]
Address = Annotated[str | None, Option(metavar="ADDR", help="A socket of a running monitor.")]
Key = Annotated[Path | None, Option(help="The bench's .key_secret file, for CURVE.")]
MonitorKey = Annotated[Path | None, Option(help="The monitor's .key file, for CURVE.")]

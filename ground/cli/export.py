"""`betawatch-ground export`."""

from pathlib import Path
from typing import Annotated

import typer

from ground.errors import InputError
from ground.export.packet import DEFAULT_APID, MAX_APID
from ground.export.xtce import xtce_dictionary
from onboard.files import write_atomically
from onboard.pack.reader import read_pack


def export(
    pack: Annotated[Path, typer.Argument(metavar="PACK", help="A file from train.")],
    xtce: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The XTCE dictionary of the CCSDS bridge's packets."),
    ] = None,
    apid: Annotated[
        int, typer.Option(min=0, max=MAX_APID, help="The APID of those packets.")
    ] = DEFAULT_APID,
) -> None:
    """Write a pack in a form that another tool takes."""
    if not xtce:
        raise InputError("say what to write: --xtce FILE")
    loaded = read_pack(pack)
    if xtce.exists() and xtce.samefile(pack):
        raise InputError(f"{xtce}: is the pack, and will not be written over")
    write_atomically(xtce, xtce_dictionary(loaded, apid))
    print(xtce)

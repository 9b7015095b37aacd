"""`betawatch-ground export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ground.cli.console import print_warnings, stderr
from ground.errors import InputError
from ground.export.packet import DEFAULT_APID, MAX_APID
from ground.extras import MissingExtra
from onboard.files import write_atomically
from onboard.pack.reader import PackError, read_pack

if TYPE_CHECKING:
    from ground.export.channel import ExportedChannel
    from ground.export.exported import Export

_KIB = 1024


def export(
    pack: Annotated[Path, Argument(metavar="PACK", help="A file from train.")],
    c: Annotated[
        Path | None, Option("--c", metavar="FOLDER", help="A C99 library with a self-test.")
    ] = None,
    fmu: Annotated[
        Path | None, Option(metavar="FILE", help="An FMU for co-simulation, of the same C.")
    ] = None,
    fmi: Annotated[int, Option(min=2, max=3, help="The FMU's version of FMI.")] = 2,
    prefix: Annotated[str, Option(help="Of every name in the C.")] = "bw",
    leave_out: Annotated[
        list[str] | None,
        Option(metavar="CHANNEL", help="Keep it out of the C and the FMU. May be repeated."),
    ] = None,
    max_table_kib: Annotated[
        int | None, Option(min=1, help="Keep their tables this small, at a cost in accuracy.")
    ] = None,
    xtce: Annotated[
        Path | None,
        Option(metavar="FILE", help="The XTCE dictionary of the CCSDS bridge's packets."),
    ] = None,
    apid: Annotated[
        int, Option(min=0, max=MAX_APID, help="The APID of those packets.")
    ] = DEFAULT_APID,
) -> None:
    """Write a pack in a form that another tool takes."""
    if not (c or fmu or xtce):
        raise InputError("say what to write: --c FOLDER, --fmu FILE or --xtce FILE")
    if (leave_out or max_table_kib) and not (c or fmu):
        raise InputError("--leave-out and --max-table-kib apply to --c and --fmu")
    loaded = read_pack(pack)
    _check_targets(pack, c, fmu, xtce)
    if c or fmu:
        from ground.export.c_folder import write_folder
        from ground.export.exported import Export, NotExportable
        from ground.export.fmu import fmu_archive

        _check_c(c, prefix, needs_binary=bool(fmu))
        try:
            with stderr.status("Tabulating the monitor's answers"):
                whole = Export.of(loaded, leave_out or ())
                exported = whole.shrunk(_KIB * max_table_kib) if max_table_kib else whole
        except NotExportable as error:
            raise InputError(f"{pack}: {error}; export the rest with --leave-out NAME") from None
        except (InputError, PackError) as error:
            raise InputError(f"{pack}: {error}") from None
        if fmu:
            write_atomically(fmu, fmu_archive(exported, fmi, prefix))
        if c:
            write_folder(exported, c, prefix)
        _report(exported, whole)
    if xtce:
        from ground.export.xtce import xtce_dictionary

        write_atomically(xtce, xtce_dictionary(loaded, apid))
    print(*filter(None, (c, fmu, xtce)), sep="\n")


def _check_targets(pack: Path, folder: Path | None, *files: Path | None) -> None:
    targets = [path.resolve() for path in (folder, *files) if path]
    if len(set(targets)) < len(targets):
        raise InputError("--c, --fmu and --xtce each need a path of their own")
    for path in filter(None, files):
        if path.exists() and path.samefile(pack):
            raise InputError(f"{path}: is the pack, and will not be written over")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path}: should name a file in a folder that exists")


def _check_c(folder: Path | None, prefix: str, needs_binary: bool) -> None:
    """Refuse before the tables are made, which takes a while."""
    from ground.export.c_folder import check_folder
    from ground.export.c_source import check_prefix
    from ground.export.compiler import find_compiler
    from ground.export.fmu import require_fmpy

    check_prefix(prefix)
    if folder:
        check_folder(folder, prefix)
    if needs_binary and not find_compiler():
        print_warnings(["no C compiler was found, so the FMU has sources and no binary"])
    elif needs_binary:
        try:
            require_fmpy()
        except MissingExtra as error:
            raise InputError(str(error)) from None


def _report(exported: "Export", whole: "Export") -> None:
    for channel, unlimited in zip(exported.channels, whole.channels, strict=True):
        knots = " × ".join(map(str, channel.answers.shape)) or "no"
        most, median, _ = channel.widening
        print(
            f"{channel.spec.name}: {knots} knots in {channel.size / _KIB:.1f} KiB. The export adds "
            f"at most {most:.2g} to {channel.spec.index}_error, and typically {median:.2g}."
        )
        print_warnings(f"{channel.spec.name}: {loss}" for loss in _losses(channel, unlimited))
    for name in exported.left_out:
        print(f"{name}: left out.")
    print("The export has no pf_mission and no beta_form.")


def _losses(channel: "ExportedChannel", unlimited: "ExportedChannel") -> list[str]:
    from ground.export.resampling import GOAL

    most, _, withheld = channel.widening
    losses = []
    if channel is not unlimited:
        losses.append(
            f"the size limit takes the added error from {unlimited.widening.most:.2g} to "
            f"{most:.2g}; without it the tables take {unlimited.size / _KIB:.1f} KiB"
        )
    elif most > GOAL:
        losses.append(f"its answers change too sharply in places for the usual {GOAL} to be kept")
    if withheld:
        losses.append(f"{withheld:.2%} of the envelope has a number only in the Python monitor")
    if channel.spec.settings.mission:
        losses.append("its study asks for pf_mission, which only the Python monitor gives")
    return losses

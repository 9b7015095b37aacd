"""A pack's C export, built for the bench to fly."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from ground.errors import InputError
from ground.export.c_folder import read_manifest, write_folder
from ground.export.exported import Export
from ground.export.library import build_library
from onboard.pack.reader import parse_pack, read_pack

MODULE = "hil.rig.device.compiled_monitor"


@dataclass(frozen=True)
class Compiled:
    """Asks for the C runtime: the export in `folder`, or else a new one of the pack."""

    folder: Path | None = None

    def build(self, pack: Path, scratch: Path) -> list[str]:
        """The options with which `MODULE` flies it."""
        digest, folder = read_pack(pack).digest, self.folder or scratch / "export"
        if self.folder is None:
            write_folder(_export(pack.read_bytes()), folder)
        elif read_manifest(folder).pack_digest != digest:
            raise InputError(f"{folder}: is no export of {pack}; name its pack with --pack")
        build_library(folder, binary := scratch / "monitor.so")
        return [f"--export={folder.resolve()}", f"--binary={binary}"]


@lru_cache(maxsize=2)
def _export(pack: bytes) -> Export:
    """The scenarios of a suite often share a pack."""
    return Export.of(parse_pack(pack))

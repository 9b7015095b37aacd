"""The folder of an exported C library, and the manifest that says what is in it."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from ground.errors import InputError
from ground.export.c_source import (
    DEFAULT_PREFIX,
    LIBRARY,
    check_prefix,
    library_files,
    prefixed,
    source_files,
)
from ground.export.exported import Export
from onboard.files import write_atomically

MANIFEST = "export.json"

_AROUND_THE_LIBRARY = ("Makefile", "CMakeLists.txt", "check.c", "example.c")


class ChannelManifest(BaseModel):
    name: str
    index: Literal["beta", "eta"]
    modes: list[str]
    headroom: list[str]
    table_bytes: int
    most_added_error: float


class Manifest(BaseModel):
    """Each list is in the order of the library's arrays."""

    version: Literal[1]
    pack_digest: str
    prefix: str
    fields: list[str]
    guarded_fields: list[str]
    phases: list[str]
    channels: list[ChannelManifest]
    left_out: list[str]


def write_folder(export: Export, folder: Path, prefix: str = DEFAULT_PREFIX) -> None:
    """It replaces an earlier export there, and nothing else."""
    earlier = check_folder(folder, prefix)
    files = {
        MANIFEST: _manifest(export, prefix).model_dump_json(indent=2) + "\n",
        **library_files(export, prefix),
        **source_files(_AROUND_THE_LIBRARY, prefix),
    }
    if earlier:  # so that an export that is cut short cannot be built with the old pack's tables
        for path in LIBRARY:
            (folder / prefixed(path, earlier.prefix)).unlink(missing_ok=True)
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / path, text)


def check_folder(folder: Path, prefix: str) -> Manifest | None:
    """The manifest of the export that is there, if one is. Refuses to write over other files."""
    check_prefix(prefix)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder")
    if (folder / MANIFEST).exists():
        return read_manifest(folder)
    for path in (*LIBRARY, *_AROUND_THE_LIBRARY):
        if (taken := folder / prefixed(path, prefix)).exists():
            raise InputError(f"{taken}: is no part of an export, and will not be written over")
    return None


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: has no {MANIFEST}; write one with betawatch-ground export --c")
    try:
        manifest = Manifest.model_validate_json(path.read_text("utf-8-sig", errors="replace"))
        check_prefix(manifest.prefix)
    except (ValidationError, InputError):
        raise InputError(f"{path}: is not the manifest of an export of version 1") from None
    return manifest


def _manifest(export: Export, prefix: str) -> Manifest:
    channels = [
        ChannelManifest(
            name=channel.spec.name,
            index=channel.spec.index,
            modes=[*channel.spec.modes],
            headroom=[*channel.spec.settings.headroom],
            table_bytes=channel.size,
            most_added_error=channel.widening.most,
        )
        for channel in export.channels
    ]
    return Manifest(
        version=1,
        pack_digest=export.digest,
        prefix=prefix,
        fields=[field.name for field in export.fields],
        guarded_fields=[guard.name for guard in export.guards],
        phases=export.phases,
        channels=channels,
        left_out=export.left_out,
    )

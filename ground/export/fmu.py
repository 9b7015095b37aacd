"""An FMU for co-simulation, FMI 2.0 or 3.0, around the C library."""

import hashlib
import io
import uuid
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

from ground.export.c_source import DEFAULT_PREFIX, library_files, source_files
from ground.export.compiler import build_shared, find_compiler
from ground.export.exported import Export
from ground.export.fmu_description import Model, build_description, model_description
from ground.export.fmu_variables import fmu_variables
from ground.extras import needs_extra

_DATE = (1980, 1, 1, 0, 0, 0)  # of every entry, so that the same pack gives the same file


def fmu_archive(export: Export, fmi: int, prefix: str = DEFAULT_PREFIX) -> bytes:
    """With sources, and a binary for this computer if it has a compiler."""
    variables = fmu_variables(export, fmi)
    sources = library_files(export, prefix)
    digest = hashlib.sha256(repr((fmi, variables, sources)).encode()).digest()
    token = f"{{{uuid.UUID(bytes=digest[:16])}}}"
    ranges = [field for spec in export.specs for field in spec.fields if field.values is None]
    wrapper = ("fmu/bw_fmu.h", "fmu/bw_fmu.c", "fmu/bw_fmu_data.c", f"fmu/fmi{fmi}.c")
    sources |= source_files(
        wrapper, prefix, export=export, variables=variables, token=token, ranges=ranges
    )
    flat = {Path(path).name: text.encode() for path, text in sources.items()}

    about = f"Structural reliability, from the pack {export.digest}. It has no pf_mission."
    compiled = [name for name in flat if name.endswith(".c")]
    model = Model(fmi, f"{prefix}_monitor", token, about, variables, compiled)
    entries = {"modelDescription.xml": model_description(model)}
    entries |= {f"sources/{name}": content for name, content in flat.items()}
    if fmi == 3:
        entries["sources/buildDescription.xml"] = build_description(model)
    if find_compiler():
        entries |= _binary(model, flat)
    return _zipped(entries)


def require_fmpy() -> ModuleType:
    """A binary needs FMPy, which has the standard's headers and its names for platforms."""
    with needs_extra("fmu"):
        import fmpy
    return fmpy


def _binary(model: Model, sources: dict[str, bytes]) -> dict[str, bytes]:
    fmpy = require_fmpy()
    headers = Path(fmpy.__path__[0], "c-code")
    platform = fmpy.platform if model.fmi == 2 else fmpy.platform_tuple
    with TemporaryDirectory(prefix="betawatch-") as scratch:
        for name, content in sources.items():
            Path(scratch, name).write_bytes(content)
        target = Path(scratch, model.identifier + fmpy.sharedLibraryExtension)
        # Only the FMI functions are visible, so two FMUs in one process never share their tables.
        paths = [Path(scratch, name) for name in model.sources]
        build_shared(paths, target, f"-I{headers}", "-fvisibility=hidden")
        return {f"binaries/{platform}/{target.name}": target.read_bytes()}


def _zipped(entries: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in entries.items():
            entry = zipfile.ZipInfo(name, _DATE)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()

"""The trained packs that several benchmarks share."""

import atexit
import shutil
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ground.cli.train import training_progress
from ground.study import load_study
from hil.rig.packs import cached_pack
from hil.scenario.schema import STUDIES

# The demo's channels without the gauge, which no peer has and which `sensors` times.
DEMO_STUDIES = ("separation", "airframe", "wing", "resonance")


def trained(studies: Sequence[str | Path]) -> Path:
    """The pack of shipped studies, by name, or of study files. It is trained if need be."""
    paths = [s if isinstance(s, Path) else STUDIES / f"{s}.toml" for s in studies]
    with training_progress() as progress:
        return cached_pack([load_study(path) for path in paths], _fallback(), progress)


@cache
def _fallback() -> Path:
    folder = tempfile.mkdtemp(prefix="betawatch-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)

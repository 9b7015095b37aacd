"""A scenario file: the device, the flight, the faults and the requirements."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from ground.errors import InputError, suggestion
from ground.io.text import read_text
from ground.io.toml import TomlFile, TomlTable
from hil.scenario.faults import Fault
from hil.scenario.faults.outage import Command, LinkDown, Restart
from hil.scenario.monitor import MonitorSetup
from hil.scenario.requirements import AnyRequirement, ReferenceSettings
from hil.scenario.sensors import Sensor
from hil.scenario.sources import AnySource
from hil.scenario.structure import Variables
from hil.scenario.tables import Fraction, Number

MAX_FRAMES = 500_000  # every frame and estimate of a run is kept in memory
MAX_FLIGHTS = 100_000  # also spaces the flights' seeds, so changing it changes every campaign
SCENARIOS = Path(__file__).parents[1] / "scenarios"
DEMO = Path(__file__).parents[1] / "demo.toml"
STUDIES = Path(str(files("sims"))) / "studies"


class CampaignTable(TomlTable):
    flights: Annotated[int, Field(strict=True, ge=1, le=MAX_FLIGHTS)] = 100
    vary: dict[str, tuple[Number, Number]] = Field(default_factory=dict)
    tolerated: Fraction = 0.0


class ScenarioFile(TomlTable):
    version: Literal[1] = 1
    description: str = ""
    rate: Annotated[float, Field(strict=True, ge=0.01, le=10_000)] = 100.0
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    must_fail: Annotated[bool, Field(strict=True)] = False
    monitor: MonitorSetup = MonitorSetup()
    source: AnySource
    structure: dict[str, Variables] = Field(default_factory=dict)
    sensors: dict[str, Sensor] = Field(default_factory=dict)
    faults: Annotated[tuple[Fault, ...], Field(max_length=100)] = ()
    reference: dict[str, ReferenceSettings] = Field(default_factory=dict)
    requirements: Annotated[tuple[AnyRequirement, ...], Field(min_length=1, max_length=100)]
    campaign: CampaignTable = CampaignTable()


@dataclass(frozen=True)
class Scenario:
    """`monitor` is the file's table with its paths resolved and any overrides applied."""

    name: str
    origin: TomlFile
    file: ScenarioFile
    monitor: MonitorSetup

    @property
    def folder(self) -> Path:
        return self.origin.path.parent

    @property
    def studies(self) -> list[Path]:
        return [_find(name, self.folder, STUDIES, "study") for name in self.monitor.studies]

    def seeded(self, seed: int) -> "Scenario":
        return replace(self, file=self.file.model_copy(update={"seed": seed}))

    def draw(self, flight: int) -> dict[str, float]:
        """The values that one flight of a campaign takes for the numbers under `vary`."""
        rng = np.random.default_rng([self.file.seed, flight])
        vary = self.file.campaign.vary
        return {key: rng.uniform(min(ends), max(ends)) for key, ends in vary.items()}

    def flight(self, number: int) -> "Scenario":
        """One flight of the campaign, with its own seed and values."""
        varied = replace(
            self, name=f"{self.name}-{number}", file=self._file_with(self.draw(number))
        )
        return varied.seeded(self.file.seed * (MAX_FLIGHTS + 1) + number)

    def _file_with(self, values: Mapping[str, float]) -> ScenarioFile:
        data = tomllib.loads(self.origin.text)
        for key, value in values.items():
            if not _assign(data, re.findall(r"[^.\[\]]+", key), value):
                cause = f'{key!r} names no number in this file; a key looks like "source.gust"'
                raise self.origin.error(("campaign", "vary"), cause)
        try:
            return ScenarioFile.model_validate(data)
        except ValidationError as error:
            cause = f"with {dict(values)}: {error.errors()[0]['msg'].removeprefix('Value error, ')}"
            raise self.origin.error(("campaign", "vary"), cause) from None


def load_scenario(name: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, or a shipped one by name. `overrides` replace keys of `[monitor]`."""
    origin = TomlFile.read(_find(str(name), Path(), SCENARIOS, "scenario"))
    file = origin.parse(ScenarioFile)
    given = file.monitor.model_dump(exclude_none=True)
    for key in given.keys() & {"pack", "key", "monitor_key"}:
        given[key] = origin.path.parent / given[key].expanduser()
    try:
        monitor = MonitorSetup.model_validate(given | dict(overrides or {}))
    except ValidationError:
        raise InputError("a running monitor needs --state, --publish and --commands") from None
    scenario = Scenario(origin.path.stem, origin, file, monitor)
    _check(scenario)
    return scenario


def load_suite(folder: Path) -> list[Scenario]:
    """Every TOML file in a folder, except the studies, which are those with modes."""
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
    study = re.compile(r"^\s*\[?modes\b", re.M | re.I)
    scenarios = [load_scenario(path) for path in paths if not study.search(read_text(path))]
    if not scenarios:
        raise InputError(f"{folder}: holds no scenario")
    return scenarios


def _find(name: str, folder: Path, shipped: Path, what: str) -> Path:
    """The file of that name in `folder`, or else the shipped one that a bare name stands for."""
    known = {path.stem: path for path in sorted(shipped.glob("*.toml"))}
    path = folder / Path(name).expanduser()
    if path.is_file() or (name.lower() not in known and Path(name).name != Path(name).stem):
        return path
    if name.lower() not in known:
        raise InputError(f"{path}: no such file or shipped {what}{suggestion(name, known)}")
    return known[name.lower()]


def _check(scenario: Scenario) -> None:
    file, monitor, error = scenario.file, scenario.monitor, scenario.origin.error
    if not (monitor.studies or monitor.pack or monitor.state):
        raise error(("monitor",), "needs studies, a pack, or the addresses of a running monitor")
    if (file.source.length or 0) * file.rate > MAX_FRAMES:
        raise error(("source",), f"makes more than the limit of {MAX_FRAMES:,} frames")
    for i, fault in enumerate(file.faults):
        if isinstance(fault, Restart) and monitor.state:
            raise error(("faults", i), "a running monitor is restarted by a command fault")
    for (_, first), (i, second) in combinations(enumerate(file.faults), 2):
        exclusive = type(first) is type(second) and isinstance(first, Restart | LinkDown)
        if exclusive and first.start < second.end and second.start < first.end:
            raise error(("faults", i), f"overlaps an earlier {first.kind}")
    for end in (0, 1):
        scenario._file_with({key: ends[end] for key, ends in file.campaign.vary.items()})


def check_lockstep(scenario: Scenario) -> None:
    for i, fault in enumerate(scenario.file.faults):
        if isinstance(fault, Command):
            raise scenario.origin.error(("faults", i), "a command fault needs a paced run")


def _assign(node: Any, path: list[str], value: float) -> bool:
    """Replace the number at `path`, whose list indices count from 1."""
    if not path or not isinstance(node, list | dict):
        return False
    keys = range(len(node)) if isinstance(node, list) else node
    names = {str(key + 1) if isinstance(key, int) else key.lower(): key for key in keys}
    if (key := names.get(path[0].lower())) is None:
        return False
    if len(path) == 1 and type(node[key]) in (int, float):
        node[key] = value
        return True
    return _assign(node[key], path[1:], value)

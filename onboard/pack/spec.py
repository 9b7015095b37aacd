"""A channel as a pack describes it: its state fields, settings and arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

from numpy.typing import NDArray


class Tier(IntEnum):
    """How much of a tick is done. Each tier includes the ones below it."""

    TABLE = 0
    REFINE = 1
    FULL = 2


@dataclass(frozen=True)
class Field:
    """One state field and its range in the envelope."""

    name: str
    lower: float
    upper: float
    unit: str = ""


@dataclass(frozen=True)
class Settings:
    """A study's `[monitor]` table. Thresholds and band are on the channel's index, β or η."""

    caution: float = 3.0
    warning: float = 2.0
    hysteresis: float = 0.1
    raise_after: int = 1
    clear_after: int = 3
    phases: tuple[str, ...] = ()
    priority: int = 0
    mission: bool = False
    headroom: tuple[str, ...] = ()
    band: tuple[float, float] = (0.0, 6.0)


@dataclass(frozen=True, eq=False)
class ChannelSpec:
    """One channel of a pack. `docs/pack-format.md` describes the arrays."""

    name: str
    index: Literal["beta", "eta"]
    fields: tuple[Field, ...]
    modes: tuple[str, ...]
    settings: Settings
    method: Literal["table", "mpp", "lines", "presampled"]
    arrays: Mapping[str, NDArray[Any]] = field(repr=False)
    training: Mapping[str, Any] = field(default_factory=dict, repr=False)
    digest: str = ""

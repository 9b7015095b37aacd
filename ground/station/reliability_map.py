"""A channel's worst-case index over two state fields, with the other fields as they are now."""

import asyncio
import time
from dataclasses import dataclass, replace
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from ground.station import rounding
from onboard.monitor.solver import ChannelSolver
from onboard.pack.reader import Pack
from onboard.pack.spec import ChannelSpec, Field, Tier
from onboard.transport.wire import Message

COLUMNS, ROWS = 33, 21
REFRESH = 0.5  # seconds between updates, at least
IDLE_RATIO = 4  # the pause over the time that an update took, so maps use a fifth of a core at most


@dataclass(frozen=True)
class Map:
    """`values[row][column]` rises with y and x, and is None where the channel gives no number.

    Without values, the caption says why.
    """

    caption: str
    values: list[list[float | None]] | None = None
    x: dict[str, Any] | None = None
    y: dict[str, Any] | None = None
    thresholds: dict[str, float] | None = None
    band: tuple[float, float] | None = None


class Axes(NamedTuple):
    channel: str
    x: str
    y: str


class Maps:
    """Computes the maps that pages are asking for, a row at a time, with the monitor's kernels."""

    def __init__(self, pack: Pack) -> None:
        specs = [spec for spec in pack.channels if len(spec.fields) >= 2]
        self.offer = [(spec.name, _headroom_first(spec)) for spec in specs]
        self._digest = pack.digest
        self._channels = {spec.name: ChannelSolver(_without_headroom(spec)) for spec in specs}
        self._wanted: dict[Axes, dict[str, float]] = {}
        self._ready: dict[Axes, tuple[dict[str, float], Map]] = {}

    def look_up(self, choice: object, picture: Message) -> Map:
        """The latest map for a page's choice of [channel, x, y]. `renew` then updates it."""
        if (axes := self._axes(choice)) is None:
            return Map("")
        if picture["digest"] != self._digest:
            return Map("No map: the monitor flies another pack" if picture["digest"] else "")
        others = {}
        for field in self._channels[axes.channel].spec.fields:
            if field.name not in axes[1:]:
                value = picture["state"].get(field.name)
                if value is None or (value := field.admit(value)) is None:
                    return Map(f"No map: {field.name} is unknown or outside the envelope")
                others[field.name] = value
        self._wanted[axes] = others
        limits = [tile["thresholds"] for tile in picture["tiles"] if tile["name"] == axes.channel]
        if axes not in self._ready or not any(limits):
            return Map("Computing…")
        return replace(self._ready[axes][1], thresholds=limits[0])

    async def run(self) -> None:
        while True:
            began = time.thread_time()
            await self.renew()
            await asyncio.sleep(max(REFRESH, IDLE_RATIO * (time.thread_time() - began)))

    async def renew(self) -> None:
        """Bring up to date the maps asked for since the last call, and forget the rest."""
        wanted, self._wanted = self._wanted, {}
        self._ready = {axes: ready for axes, ready in self._ready.items() if axes in wanted}
        for axes, others in wanted.items():
            if axes not in self._ready or self._ready[axes][0] != others:
                found = await _compute_map(self._channels[axes.channel], axes, others)
                self._ready[axes] = others, found

    def _axes(self, choice: object) -> Axes | None:
        match choice:
            case [str(channel), str(x), str(y)] if x != y:
                if {x, y} <= {*dict(self.offer).get(channel, ())}:
                    return Axes(channel, x, y)
        return None


async def _compute_map(channel: ChannelSolver, axes: Axes, others: dict[str, float]) -> Map:
    spec = channel.spec
    fields = {field.name: field for field in spec.fields}
    x, y = fields[axes.x], fields[axes.y]
    values = []
    for up in _samples(y, ROWS):
        row = []
        for across in _samples(x, COLUMNS):
            state = others | {x.name: across, y.name: up}
            found = channel.solve(
                [f.coordinate(state[f.name]) for f in spec.fields], Tier.FULL, 0.0
            )
            worst = round(found.beta_lower - found.beta_error, 3)
            row.append(worst if found.beta_error < spec.error_limit and isfinite(worst) else None)
        values.append(row)
        await asyncio.sleep(0)
    held = [f"{name} {rounding.quantity(at, fields[name].unit)}" for name, at in others.items()]
    caption = f"Worst-case {'η' if spec.index == 'eta' else 'β'}"
    if spec.sensors:
        caption = "Without readings: worst-case β"
    if held:
        caption += f" at {', '.join(held)}"
    return Map(caption, values, _axis(x), _axis(y), band=spec.settings.band)


def _samples(field: Field, count: int) -> list[float]:
    """Evenly spaced values. A discrete field is drawn in stripes, each at its nearest value."""
    even = np.linspace(field.lower, field.upper, count)
    if field.values is None:
        return even.tolist()
    return [field.values[i] for i in np.abs(even[:, None] - field.values).argmin(axis=1)]


def _axis(field: Field) -> dict[str, Any]:
    label = f"{field.name}, {field.unit}" if field.unit else field.name
    return {"name": field.name, "label": label, "lower": field.lower, "upper": field.upper}


def _without_headroom(spec: ChannelSpec) -> ChannelSpec:
    return replace(spec, settings=replace(spec.settings, headroom=()))


def _headroom_first(spec: ChannelSpec) -> list[str]:
    names = [field.name for field in spec.fields]
    return sorted(names, key=lambda name: name not in spec.settings.headroom)

"""A pack as the C library flies it: its channels as tables, and its fields, phases and guards."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ground.errors import InputError, suggestion
from ground.export.channel import ExportedChannel
from ground.export.single import single_range
from ground.io.units import fields_by_name
from onboard.monitor.monitor import Monitor
from onboard.pack.reader import Pack
from onboard.pack.spec import ChannelSpec, Field, phase_key

ANY_PHASE, OTHER_PHASE = 0, -1

# With any of these, a channel's answer depends on more than the present state.
_BEYOND_A_TABLE: dict[str, Callable[[ChannelSpec], object]] = {
    "history": lambda spec: spec.history,
    "sensors": lambda spec: spec.sensors,
}
_NO_HURRY = 1e9  # µs: a budget in which every answer is the full tier's
_RATE_ROUNDING = 1 + 1e-6  # a field that moves at exactly its `max_rate` has not jumped
_NEVER_NS = 2**64 - 1


class NotExportable(InputError):
    """A channel's answer is no function of the state alone."""


class GuardLimits(NamedTuple):
    name: str
    lower: float
    upper: float
    max_rate: float
    stuck_after_ns: int

    @classmethod
    def of(cls, alike: list[Field]) -> Self:
        """The strictest limits of the fields that have one name."""
        lowers, uppers = zip(*map(single_range, alike), strict=True)
        max_rate = _RATE_ROUNDING * min(field.max_rate or math.inf for field in alike)
        stuck_after = min(field.stuck_after or math.inf for field in alike)
        # Less one, since both ends of a span are rounded to nanoseconds.
        stuck_after_ns = max(round(min(1e9 * stuck_after, _NEVER_NS)) - 1, 1)
        return cls(alike[0].name, min(lowers), max(uppers), max_rate, stuck_after_ns)


@dataclass(frozen=True, eq=False)
class Export:
    pack: Pack
    monitor: Monitor  # of the whole pack
    channels: tuple[ExportedChannel, ...]  # highest priority first

    @classmethod
    def of(cls, pack: Pack, leave_out: Sequence[str] = ()) -> Self:
        """The same pack always gives the same export."""
        kept = exportable(pack, leave_out)
        monitor = Monitor(pack, _NO_HURRY)
        channels = (
            ExportedChannel.of(channel.spec, channel.solver.engine, np.random.default_rng(0))
            for name, channel in monitor.channels.items()
            if name in kept
        )
        return cls(pack, monitor, tuple(channels))

    def shrunk(self, most_bytes: int) -> Self:
        """With tables of at most this size. Channels share it evenly, but for what one leaves."""
        shrunk: dict[ExportedChannel, ExportedChannel] = {}
        left = most_bytes
        for channel in sorted(self.channels, key=lambda channel: channel.size):
            share = left // (len(self.channels) - len(shrunk))
            shrunk[channel] = channel if channel.size <= share else channel.shrunk(max(share, 0))
            left -= shrunk[channel].size
        if left < 0:
            raise InputError(
                f"the tables cannot be kept within {most_bytes:,} bytes: "
                f"at their coarsest they took {most_bytes - left:,}"
            )
        return replace(self, channels=tuple(shrunk[channel] for channel in self.channels))

    @property
    def digest(self) -> str:
        return self.pack.digest

    @property
    def specs(self) -> list[ChannelSpec]:
        return [channel.spec for channel in self.channels]

    @property
    def left_out(self) -> list[str]:
        return [spec.name for spec in self.pack.channels if spec not in self.specs]

    @property
    def most_modes(self) -> int:
        return max(len(spec.modes) for spec in self.specs)

    @cached_property
    def fields(self) -> list[Field]:
        return [*fields_by_name(field for spec in self.specs for field in spec.fields).values()]

    def position(self, field: str) -> int:
        return [known.name for known in self.fields].index(field)

    @cached_property
    def phases(self) -> list[str]:
        return [*dict.fromkeys(phase_key(p) for spec in self.specs for p in spec.settings.phases)]

    def phase_code(self, phase: str | None) -> int:
        return phase_code(self.phases, phase)

    @property
    def headrooms(self) -> list[tuple[int, str]]:
        """The channel's position and the field, for each."""
        return [(i, name) for i, spec in enumerate(self.specs) for name in spec.settings.headroom]

    @cached_property
    def guards(self) -> list[GuardLimits]:
        """By the strictest limits in the pack, also those of a channel that is left out."""
        every = [field for spec in self.pack.channels for field in spec.fields]
        groups = ([other for other in every if other.name == field.name] for field in self.fields)
        return [
            GuardLimits.of(alike)
            for alike in groups
            if any(field.stuck_after or field.max_rate for field in alike)
        ]


def phase_code(phases: Sequence[str], phase: str | None) -> int:
    if phase is None:
        return ANY_PHASE
    return phases.index(phase_key(phase)) + 1 if phase_key(phase) in phases else OTHER_PHASE


def exportable(pack: Pack, leave_out: Sequence[str] = ()) -> list[str]:
    """The names of the other channels. Refuses any of them that no table can stand for."""
    names = [spec.name for spec in pack.channels]
    for name in leave_out:
        if name not in names:
            raise InputError(f"there is no channel {name!r} to leave out{suggestion(name, names)}")
    kept = [spec for spec in pack.channels if spec.name not in leave_out]
    if not kept:
        raise InputError("every channel is left out, so there is nothing to export")
    refused = [
        f"channel {spec.name!r} has {feature}"
        for spec in kept
        for feature, has_it in _BEYOND_A_TABLE.items()
        if has_it(spec)
    ]
    if refused:
        raise NotExportable(f"{' and '.join(refused)}, which the C export cannot follow")
    return [spec.name for spec in kept]

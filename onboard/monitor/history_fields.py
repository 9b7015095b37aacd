"""One history field in flight: the typed layer over its kernel.

Times are the flight clock's, in seconds since the flight began.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from math import isfinite, isnan, nan
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from onboard.kernels.history import lag, rainflow
from onboard.kernels.history.source import Op, Source
from onboard.kernels.jit import bind
from onboard.kernels.pinning import pin
from onboard.pack.history import OPERATIONS, HistorySpec

RESIDUE = 256  # reversals that can stay open; noise and real strain leave a few dozen
LARGEST = 1e250  # of one cycle's term or a lag's source, which leaves room for any sum


class FieldSnapshot(NamedTuple):
    """All that a field needs in order to go on. Checkpoints and ledgers store these entries."""

    definition: str
    value: float
    unseen_s: float
    overflows: int
    memory: tuple[float, ...]  # rainflow: Q without the residue, then that; lag: its last reading

    @classmethod
    def checked(cls, *entries: Any) -> "FieldSnapshot":
        """From a file's entries. Raises ValueError or TypeError if they are not a snapshot's."""
        definition, value, unseen, overflows, memory = entries
        numbers = all(isfinite(number) for number in (value, unseen, *memory))
        counts = type(overflows) is int and 0 <= overflows < 2**62 and len(memory) <= RESIDUE + 1
        if not (type(definition) is str and numbers and counts and unseen >= 0):
            raise ValueError("not a history field")
        return cls(definition, float(value), float(unseen), overflows, tuple(map(float, memory)))


class HistoryField(ABC):
    """`kernel(work, inputs(state), time)` takes in a state, and gives the value or else NaN."""

    def __init__(self, spec: HistorySpec, kernel: Callable[..., float], work: Any) -> None:
        self.spec = spec
        self.inputs = itemgetter(*spec.inputs)  # one number, or a tuple of several
        self.work = pin(work)
        self.kernel = bind(kernel, self.work, self.inputs(dict.fromkeys(spec.inputs, 0.0)), 0.0)
        self.unseen = self._missed_until = 0.0

    @property
    @abstractmethod
    def value(self) -> float: ...

    @property
    @abstractmethod
    def read_at(self) -> float:
        """When the last reading came."""

    @abstractmethod
    def snapshot(self) -> FieldSnapshot: ...

    @abstractmethod
    def _load(self, saved: FieldSnapshot, now: float) -> None: ...

    def restore(self, saved: FieldSnapshot, now: float) -> None:
        self.unseen, self._missed_until = saved.unseen_s, now
        self._load(saved, now)

    def miss(self, now: float) -> None:
        """Count the time since the last reading as unseen, once."""
        self.unseen += max(now - max(self.read_at, self._missed_until), 0.0)
        self._missed_until = now


class Rainflow(HistoryField):
    def __init__(self, spec: HistorySpec) -> None:
        source = _source(spec, 0.5 * LARGEST ** (1 / spec.exponent))
        arrays = np.zeros(RESIDUE), np.zeros(RESIDUE), np.zeros(2), np.zeros(2, np.int64)
        self._counter = c = rainflow.Counter(
            source, float(spec.exponent), float(spec.gate), *arrays
        )
        pinned = pin(c)
        self._add_point = partial(bind(rainflow.add_point, pinned, 0.0), pinned)
        super().__init__(spec, rainflow.count, c)

    @property
    def value(self) -> float:
        c = self._counter
        return float(c.sums[rainflow.CLOSED] + c.halves[max(c.counts[rainflow.DEPTH] - 1, 0)])

    @property
    def read_at(self) -> float:
        return float(self._counter.sums[rainflow.TIME])

    def snapshot(self) -> FieldSnapshot:
        c = self._counter
        depth, overflows = c.counts.tolist()
        memory = (float(c.sums[rainflow.CLOSED]), *c.points[:depth].tolist())
        return FieldSnapshot(self.spec.definition, self.value, self.unseen, overflows, memory)

    def _load(self, saved: FieldSnapshot, now: float) -> None:
        c, (closed, *residue) = self._counter, saved.memory or (saved.value,)
        c.sums[:], c.counts[:] = (closed, now), (0, saved.overflows)
        for point in residue:
            self._add_point(point)
        c.sums[rainflow.CLOSED] += max(saved.value - self.value, 0.0)  # a wider gate drops some


class Lag(HistoryField):
    def __init__(self, spec: HistorySpec) -> None:
        self._memory = np.array([nan if spec.initial is None else spec.initial, 0.0, nan])
        work = lag.Filter(_source(spec, LARGEST), float(spec.time_constant), self._memory)
        super().__init__(spec, lag.follow, work)

    @property
    def value(self) -> float:
        return float(self._memory[lag.VALUE])

    @property
    def read_at(self) -> float:
        return float(self._memory[lag.TIME])

    def snapshot(self) -> FieldSnapshot:
        reading = float(self._memory[lag.READING])
        value, memory = (0.0, ()) if isnan(reading) else (self.value, (reading,))
        return FieldSnapshot(self.spec.definition, value, self.unseen, 0, memory)

    def _load(self, saved: FieldSnapshot, now: float) -> None:
        initial = nan if self.spec.initial is None else self.spec.initial
        value, reading = (saved.value, saved.memory[0]) if saved.memory else (initial, nan)
        self._memory[:] = value, now, reading


def fresh(spec: HistorySpec, value: float = 0.0) -> FieldSnapshot:
    """A lag at its start, or a rainflow field at `value` with no open cycle."""
    return FieldSnapshot(spec.definition, value, 0.0, 0, ())


def _source(spec: HistorySpec, largest: float) -> Source:
    spec.check()  # the kernel checks no bounds
    names = spec.inputs
    operands, codes = [0.0] * len(names), []
    for token in spec.program:
        if not isinstance(token, str):
            operands.append(token)
            codes.append(-len(operands))
        elif token in OPERATIONS:
            codes.append(Op[token.removesuffix("()").upper()])
        else:
            codes.append(-1 - names.index(token))
    return Source(np.array(codes, np.int64), np.array(operands), np.zeros(len(codes)), largest)

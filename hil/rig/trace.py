"""The record of one run: the true flight, and all that crossed the wire."""

import hashlib
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from ground.arrays import Array, Indices, Mask
from hil.rig.device import DeviceLost
from hil.scenario.sources.feed import Frame
from onboard.estimate import Status
from onboard.transport import wire


class Sent(NamedTuple):
    seq: int
    due: float
    time: float
    owed: bool


class Heard(NamedTuple):
    time: float
    payload: bytes


@dataclass(frozen=True, eq=False)
class Track:
    """One channel in each estimate. `index` is β or η; `worst` is `beta_lower` or η. Nil is NaN."""

    description: wire.Message  # as in the monitor's health
    status: Array
    alarm: Array
    index: Array
    worst: Array
    best: Array
    error: Array
    mission: Array

    @property
    def symbol(self) -> str:
        return "η" if self.description["index"] == "eta" else "β"


@dataclass(frozen=True, eq=False)
class Trace:
    """`heard`, `answers`, `compute_us` and the tracks have an entry for each estimate."""

    lockstep: bool
    rate: float
    frames: Sequence[Frame]
    times: Array  # of each frame
    sent: Sequence[Sent]
    heard: Array
    answers: Indices  # the frame that an estimate answers, or -1
    compute_us: Array
    tracks: Mapping[str, Track]
    digest: str  # of every estimate, clocks aside

    @property
    def about(self) -> Array:
        """The time that each estimate speaks of: its state's, or else when it was heard."""
        return np.where(self.answers >= 0, self.times[self.answers], self.heard)

    def first_answers(self) -> Indices:
        """For each frame, the estimate that first answered it, or -1."""
        first = np.full(len(self.frames), -1)
        estimates = np.flatnonzero(self.answers >= 0)[::-1]
        first[self.answers[estimates]] = estimates
        return first

    def owed(self) -> tuple[Indices, Array]:
        """The frames that were owed an answer, and when each was due to be sent."""
        owed = [sent for sent in self.sent if sent.owed]
        return np.array([s.seq for s in owed], dtype=np.intp), np.array([s.due for s in owed])

    def round_trips(self) -> tuple[Array, Array]:
        """When each owed frame was due, and the seconds from then to its answer (∞ for none)."""
        frames, due = self.owed()
        return due, np.append(self.heard, np.inf)[self.first_answers()[frames]] - due

    def applies(self, channel: str) -> Mask:
        """The frames whose phase the channel covers, and whose true state it could be told."""
        description = self.tracks[channel].description
        phases, fields = description["phases"], description["fields"]
        return np.array(
            [
                (not phases or frame.phase is None or frame.phase in phases)
                and all(isfinite(frame.state.get(name, nan)) for name in fields)
                for frame in self.frames
            ]
        )


def read_estimate(payload: bytes) -> wire.Message:
    try:
        estimate = wire.decode(payload)
    except wire.WireError as error:
        raise DeviceLost(f"the monitor published a malformed estimate: {error}") from None
    if not isinstance(estimate.get("channels"), dict):
        raise DeviceLost("the monitor published an estimate without channels")
    return estimate


def is_stale(estimate: wire.Message) -> bool:
    return any(channel.get("status") == Status.STALE for channel in estimate["channels"].values())


def build_trace(
    frames: Sequence[Frame],
    sent: Sequence[Sent],
    heard: Sequence[Heard],
    channels: Mapping[str, wire.Message],
    rate: float,
    lockstep: bool,
) -> Trace:
    """Decode the estimates into columns. `channels` are the descriptions from `health`."""
    digest = hashlib.sha256()
    answers, compute = [], []
    rows = {name: array("d") for name in channels}
    for _, payload in heard:
        estimate = read_estimate(payload)
        answers.append(_frame_answered(estimate, frames))
        compute.append(estimate.get("compute_us", nan))
        digest.update(wire.encode({"frame": answers[-1], "channels": estimate["channels"]}))
        for name, row in rows.items():
            row.extend(_numbers(estimate["channels"].get(name, {})))
    return Trace(
        lockstep=lockstep,
        rate=rate,
        frames=frames,
        times=np.array([frame.time for frame in frames]),
        sent=sent,
        heard=np.array([time for time, _ in heard]),
        answers=np.array(answers, dtype=np.intp),
        compute_us=np.array(compute),
        tracks={n: Track(channels[n], *np.reshape(row, (-1, 7)).T) for n, row in rows.items()},
        digest=digest.hexdigest()[:16],
    )


def _frame_answered(estimate: wire.Message, frames: Sequence[Frame]) -> int:
    seq = estimate.get("seq")
    if type(seq) is not int or not 0 <= seq < len(frames) or is_stale(estimate):
        return -1
    return seq if estimate.get("timestamp") == frames[seq].time else -1


def _numbers(channel: Mapping[str, Any]) -> list[float]:
    if "eta" in channel:
        keys = ("status", "alarm", "eta", "eta", "eta", "eta_error", "pf_mission")
    else:
        keys = ("status", "alarm", "beta", "beta_lower", "beta_upper", "beta_error", "pf_mission")
    return [nan if (value := channel.get(key)) is None else value for key in keys]

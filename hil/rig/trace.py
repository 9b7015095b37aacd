"""The record of one run: the true flight, and all that crossed the wire."""

import hashlib
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground.arrays import Array, Indices, Mask
from hil.rig.device import DeviceLost
from hil.scenario.sources.source import Frame
from onboard.estimate import Status
from onboard.pack.spec import phase_key
from onboard.transport import wire


class Sent(NamedTuple):
    """A packet that was scheduled for `due` and left at `time`. It may be `owed` an answer."""

    seq: int
    due: float
    time: float
    owed: bool


class Received(NamedTuple):
    """An encoded estimate, and when it arrived."""

    time: float
    payload: bytes


@dataclass(frozen=True, eq=False)
class Track:
    """One channel's columns, with a row for each estimate and NaN where it had no value.

    `index`, `worst` and `best` are `beta`, `beta_lower` and `beta_upper`, or all three are η.
    """

    description: wire.Message  # as in the monitor's health
    status: Array
    alarm: Array
    index: Array
    worst: Array
    best: Array
    error: Array
    mission: Array
    mission_upper: Array
    prior: Array  # with sensors: the index without them
    variables: Mapping[str, Array]  # columns of the mean and the standard deviation
    faults: Mapping[str, Array]  # the probability that each sensor has failed

    @classmethod
    def of(cls, description: wire.Message, numbers: Sequence[float]) -> "Track":
        """From `_numbers` of each estimate, end to end."""
        variables, sensors = (list(description.get(key, ())) for key in ("variables", "sensors"))
        fixed = len(fields(cls)) - 3
        columns = np.reshape(numbers, (-1, fixed + 2 * len(variables) + len(sensors))).T
        moments = {name: columns[fixed + 2 * i :][:2] for i, name in enumerate(variables)}
        faults = dict(zip(sensors, columns[len(columns) - len(sensors) :], strict=True))
        return cls(description, *columns[:fixed], variables=moments, faults=faults)  # type: ignore[misc]

    @property
    def symbol(self) -> str:
        return "η" if self.description["index"] == "eta" else "β"


@dataclass(frozen=True, eq=False)
class Trace:
    """`received`, `answered_frame`, `compute_us` and the tracks run over the estimates."""

    lockstep: bool
    rate: float
    frames: Sequence[Frame]
    times: Array  # of each frame
    sent: Sequence[Sent]
    received: Array  # the time at which each estimate arrived
    answered_frame: Indices  # the frame that each estimate answers, or -1
    compute_us: Array
    tracks: Mapping[str, Track]
    digest: str  # of every estimate, without its timing

    @property
    def state_times(self) -> Array:
        """For each estimate, the time of the state that it answers, or else of its arrival."""
        return np.where(self.answered_frame >= 0, self.times[self.answered_frame], self.received)

    def without_readings(self) -> "Trace":
        """The trace with the prior's index in place of each posterior's."""
        tracks = {
            name: replace(t, index=t.prior, worst=t.prior, best=t.prior) if t.faults else t
            for name, t in self.tracks.items()
        }
        return replace(self, tracks=tracks)

    def first_answers(self) -> Indices:
        """For each frame, the estimate that first answered it, or -1."""
        first = np.full(len(self.frames), -1)
        estimates = np.flatnonzero(self.answered_frame >= 0)[::-1]
        first[self.answered_frame[estimates]] = estimates
        return first

    def by_frame(self, column: NDArray[Any], missing: float = nan) -> NDArray[Any]:
        """A column's value in each frame's first answer, or `missing` where it got none."""
        return np.append(column, missing)[self.first_answers()]

    def owed(self) -> tuple[Indices, Array]:
        """The frames that were owed an answer, and when each was due to be sent."""
        owed = [sent for sent in self.sent if sent.owed]
        return np.array([s.seq for s in owed], dtype=np.intp), np.array([s.due for s in owed])

    def round_trips(self) -> tuple[Array, Array]:
        """When each owed frame was due, and the seconds from then to its answer (∞ for none)."""
        frames, due = self.owed()
        return due, np.append(self.received, np.inf)[self.first_answers()[frames]] - due

    def applies(self, channel: str) -> Mask:
        """The frames in one of the channel's phases whose true state has all of its fields."""
        description = self.tracks[channel].description
        phases, names = set(map(phase_key, description["phases"])), description["fields"]
        return np.array(
            [
                (not phases or frame.phase is None or phase_key(frame.phase) in phases)
                and all(isfinite(frame.state.get(name, nan)) for name in names)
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
    received: Sequence[Received],
    channels: Mapping[str, wire.Message],
    rate: float,
    lockstep: bool,
) -> Trace:
    """Decode the estimates into columns. `channels` are the descriptions from `health`."""
    digest = hashlib.sha256()
    answers, compute = [], []
    rows = {name: array("d") for name in channels}
    for _, payload in received:
        estimate = read_estimate(payload)
        answers.append(_frame_answered(estimate, frames))
        compute.append(estimate.get("compute_us", nan))
        for channel in estimate["channels"].values():
            channel.pop("mission_unseen_s", None)  # a gap may be timed on the monitor's own clock
        digest.update(wire.encode({"frame": answers[-1], "channels": estimate["channels"]}))
        for name, row in rows.items():
            row.extend(_numbers(estimate["channels"].get(name, {}), channels[name]))
    return Trace(
        lockstep=lockstep,
        rate=rate,
        frames=frames,
        times=np.array([frame.time for frame in frames]),
        sent=sent,
        received=np.array([time for time, _ in received]),
        answered_frame=np.array(answers, dtype=np.intp),
        compute_us=np.array(compute),
        tracks={name: Track.of(channels[name], row) for name, row in rows.items()},
        digest=digest.hexdigest()[:16],
    )


def _frame_answered(estimate: wire.Message, frames: Sequence[Frame]) -> int:
    seq = estimate.get("seq")
    if type(seq) is not int or not 0 <= seq < len(frames) or is_stale(estimate):
        return -1
    return seq if estimate.get("timestamp") == frames[seq].time else -1


def _numbers(channel: Mapping[str, Any], description: wire.Message) -> list[float]:
    if "eta" in channel:
        keys = ("status", "alarm", "eta", "eta", "eta", "eta_error")
    else:
        keys = ("status", "alarm", "beta", "beta_lower", "beta_upper", "beta_error")
    values = list(map(channel.get, (*keys, "pf_mission", "pf_mission_upper", "beta_prior")))
    for group, parts in (("variables", ("mean", "std")), ("sensors", ("fault",))):
        for name in description.get(group, ()):
            values += map(channel.get(group, {}).get(name, {}).get, parts)
    return [nan if value is None else value for value in values]

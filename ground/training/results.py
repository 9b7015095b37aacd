"""What training and verification report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Reporter = Callable[[str], None]


@dataclass(frozen=True)
class Assurance:
    """What verification showed. The first two shares hold at `confidence`."""

    confidence: float
    checks: int  # on the limit state, each the mean of `calls_per_check` fresh calls
    calls_per_check: int
    covered_share: float  # of all such checks, whose errors lie within the bound
    exploration_calls: int  # at even states, in every direction of the variables
    hidden_share: float  # of the envelope, in which an unknown failure mode could still govern
    tight_share: float  # of the states in the band, where the bound is within twice the tolerance
    withheld_share: float  # of the envelope, where the channel gives no number
    noise: float  # the scatter of single calls, in the index

    @property
    def covered_percent(self) -> float:
        return math.floor(1000 * self.covered_share) / 10

    @property
    def hidden_percent(self) -> float:
        return math.ceil(1000 * self.hidden_share) / 10

    def __str__(self) -> str:
        text = (
            f"with {self.confidence:.0%} confidence, the error bound holds at "
            f"{self.covered_percent:g}% of states or more ({self.checks} checks), and a hidden "
            f"mode governs at most {self.hidden_percent:g}% of the envelope "
            f"({self.exploration_calls} points explored)"
        )
        withheld = f"; it gives no number in {self.withheld_share:.1%} of the envelope"
        return text + withheld * (self.withheld_share > 0)


@dataclass(frozen=True)
class ChannelResult:
    """`calls` were learnt from, and `verification_calls` are all the others. `error` is the
    largest error in the index that verification found."""

    name: str
    calls: int
    verification_calls: int
    tolerance: float
    method: str | None = None
    error: float | None = None
    converged: bool = False  # learning met its stopping criterion before the calls ran out
    failure: str | None = None  # why the channel cannot be exported
    warnings: tuple[str, ...] = ()
    assurance: Assurance | None = None


@dataclass(frozen=True)
class TrainingResult:
    """`path` and `digest` are None, and `bytes` is 0, if no pack was written."""

    path: Path | None
    digest: str | None
    bytes: int
    channels: tuple[ChannelResult, ...]
    provisional: Path | None = None  # an honest pack, if only part of the envelope is good

    @property
    def calls(self) -> int:
        return sum(channel.calls for channel in self.channels)

    @property
    def verification_calls(self) -> int:
        return sum(channel.verification_calls for channel in self.channels)

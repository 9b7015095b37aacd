"""What a scenario can require of the monitor."""

from typing import Annotated

from hil.scenario.tables import by_kind
from hil.verification.requirements import behaviour, timing, truth
from hil.verification.requirements.requirement import (
    ChannelRequirement,
    Evidence,
    Finding,
    Requirement,
)

AnyRequirement = Annotated[
    Requirement,
    by_kind(
        {
            "accuracy": truth.Accuracy,
            "no-missed-alarm": truth.NoMissedAlarm,
            "no-false-alarm": truth.NoFalseAlarm,
            "reaches": behaviour.Reaches,
            "stays": behaviour.Stays,
            "answers": timing.Answers,
            "latency": timing.Latency,
            "miss-rate": timing.MissRate,
        }
    ),
]

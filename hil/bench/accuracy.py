"""A channel's worst case across its envelope, beside the true model's."""

from pathlib import Path

import numpy as np
import typer

from ground.cli.console import new_app, run
from ground.errors import InputError
from ground.models.evaluator import open_evaluator
from ground.models.options import Running
from ground.study import load_study
from ground.study.scaled import state_values
from ground.surrogates.space import InputSpace
from hil.budget import UNLIMITED_BUDGET_US
from hil.scenario.requirements import ReferenceSettings
from hil.verification.true_model import true_index
from onboard import Alarm, Monitor
from onboard.pack.spec import Tier


def main(pack: Path, study: Path, states: int = 64, samples: int = 8192, seed: int = 0) -> None:
    """Exits with 1 if the alarm is normal at a state where the true model is in caution."""
    loaded, monitor = load_study(study), Monitor(pack, UNLIMITED_BUDGET_US)
    if loaded.name not in monitor.channels:
        raise InputError(f"{study}: {pack} has no channel {loaded.name!r}")
    rows, settings = [], ReferenceSettings(samples=samples)
    with open_evaluator(loaded, Running(journal=False)) as evaluator:
        points = InputSpace(loaded).states(states, np.random.default_rng([seed, 2]))
        for values in state_values(loaded, points).tolist():
            state = dict(zip(loaded.state, values, strict=True))
            monitor.reset()
            estimate = monitor.channels[loaded.name].update(state, 0.0, None, Tier.FULL)
            by_beta, by_eta = (
                (estimate.beta_lower, estimate.beta_error),
                (estimate.eta, estimate.eta_error),
            )
            index = by_beta if loaded.random else by_eta
            rows.append(
                (true_index(evaluator, settings, state), *index, estimate.alarm == Alarm.NORMAL)
            )
    true, found, bound, normal = np.array(rows, float).T
    bottom, top = loaded.monitor.band
    errors, decided = np.abs(found - true.clip(bottom, top)), ~np.isnan(true)
    inside = (bottom < true) & (true < top)
    reassured = int(((normal > 0) & (true <= loaded.monitor.caution)).sum())
    print(f"states             {states}; {inside.sum()} in the band, {(~decided).sum()} undecided")
    print(f"largest error      {errors[decided].max(initial=0):.4f}")
    print(f"within its bound   {(errors <= bound).sum()} of {decided.sum()}")
    print(f"normal alarms      {normal.sum():.0f}; {reassured} where the true model is in caution")
    raise typer.Exit(1 if reassured else 0)


if __name__ == "__main__":
    app = new_app(__doc__)
    app.command()(main)
    run(app)

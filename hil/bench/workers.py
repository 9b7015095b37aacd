"""Training on a solver that sleeps, with several workers and with one."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import typer

from ground.cli.console import new_app, run
from ground.cli.starter import Kind, write_starter

MIN_SPEED_UP = 4.0  # the target: half of the ideal for the default eight workers
MAX_CALL_RATIO = 1.5  # to the calls of one worker; learning in batches wastes some

_COMMAND = [sys.executable, "-c", "from ground.cli import main; main()"]


@dataclass(frozen=True)
class TrainingTime:
    seconds: float  # of the whole command, from its start to its pack
    calls: int
    verification_calls: int

    @property
    def total(self) -> int:
        return self.calls + self.verification_calls


def time_training(workers: int, sleep: float) -> TrainingTime:
    """The starter study, whose stand-in solver is made to take `sleep` seconds longer."""
    with tempfile.TemporaryDirectory() as folder:
        study, solver, _ = write_starter(Path(folder, "study.toml"), Kind.COMMAND)
        solver.write_text(f"{solver.read_text()}\nimport time\n\ntime.sleep({sleep})\n")
        options = ["-o", f"{folder}/arm.bwp", "--workers", str(workers), "--json"]
        start = time.perf_counter()
        printed = subprocess.check_output([*_COMMAND, "train", str(study), *options])
        seconds, result = time.perf_counter() - start, json.loads(printed)
    return TrainingTime(seconds, result["calls"], result["verification_calls"])


def main(workers: int = 8, sleep: float = 1.0) -> None:
    """Exits with 1 unless the workers are 4 times faster, for at most 1.5 times the calls."""
    time_training(workers, 0.0)  # so that neither side compiles the kernels
    many, one = time_training(workers, sleep), time_training(1, sleep)
    for count, t in ((1, one), (workers, many)):
        print(f"{count} worker(s): {t.seconds:.1f} s, {t.calls} + {t.verification_calls} calls")
    speed_up, calls = one.seconds / many.seconds, many.total / one.total
    print(f"{speed_up:.2f} times sooner, for {calls:.2f} times the calls")
    raise typer.Exit(0 if speed_up >= MIN_SPEED_UP and calls <= MAX_CALL_RATIO else 1)


if __name__ == "__main__":
    app = new_app(__doc__)
    app.command()(main)
    run(app)

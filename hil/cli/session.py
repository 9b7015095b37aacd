"""A session at the bench: train, start, fly, judge and report."""

import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path

from ground.cli.console import fail, stderr, stdout
from ground.cli.train import training_progress
from ground.errors import InputError, TrainingError
from ground.export.exported import NotExportable
from ground.study import Study, load_study
from hil.cli.ground_station import StationOptions
from hil.cli.live_line import LiveLine
from hil.cli.printing import print_rows, print_timing
from hil.reports.files import write_run
from hil.rig.device import Compiled, open_device
from hil.rig.harness import fly
from hil.rig.packs import cached_pack, cached_pack_on_two_cores
from hil.scenario.schema import DEMO, Scenario, check_lockstep
from hil.verification.verdict import Verdict, check_studies, judge
from onboard.files import write_atomically

_COMPILED_NOTE = "The compiled C export gave these estimates. It has no mission probability."


def fly_all(
    scenarios: Sequence[Scenario],
    out: Path,
    lockstep: bool,
    as_suite: bool = False,
    station_options: StationOptions | None = None,
    compiled: Compiled | None = None,
) -> bool:
    """Whether all passed. In a suite, a scenario that must fail passes by failing."""
    name, count = Counter(scenario.name for scenario in scenarios).most_common(1)[0]
    if count > 1:
        raise InputError(f"two scenarios are named {name!r}, and would write the same reports")
    if (
        station_options
        and station_options.record
        and (len(scenarios) > 1 or station_options.record.exists())
    ):
        raise InputError(f"{station_options.record}: --record takes one scenario, and a new file")
    studies = [prepare(scenario, lockstep) for scenario in scenarios]
    failed, skipped = [], []
    for scenario, its_studies in zip(scenarios, studies, strict=True):
        with ExitStack() as after_report:
            try:
                verdict = _fly(
                    scenario, its_studies, out, lockstep, station_options, compiled, after_report
                )
            except NotExportable as error:
                if not as_suite:
                    raise InputError(f"{scenario.name}: {error}") from None
                stdout.print(f"{scenario.name}: skipped, since {error}\n", soft_wrap=True)
                skipped.append(scenario.name)
                continue
            if not _report(verdict, out, invert=as_suite and scenario.file.must_fail):
                failed.append(scenario.name)
    passed = len(scenarios) - len(failed) - len(skipped)
    if len(scenarios) > 1:
        lists = {"failed": failed, "skipped": skipped}.items()
        tail = "".join(f"; {what}: {', '.join(names)}" for what, names in lists if names)
        stdout.print(f"{passed} of {len(scenarios)} scenarios passed{tail}")
    return passed > 0 and not failed


def prepare(scenario: Scenario, lockstep: bool) -> list[Study]:
    """Its studies, after the checks that need no monitor."""
    if lockstep:
        check_lockstep(scenario)
    studies = [load_study(path) for path in scenario.studies]
    check_studies(scenario, studies)
    return studies


def find_pack(scenario: Scenario, studies: Sequence[Study], out: Path) -> Path | None:
    """The pack to start a monitor with; None when one is already running."""
    out.mkdir(parents=True, exist_ok=True)
    if scenario.monitor.state:
        return None
    if scenario.monitor.pack:
        return scenario.monitor.pack
    # The demo's first study takes longer than the other three and all the kernels' compiling.
    trained = cached_pack_on_two_cores if scenario.origin.path == DEMO else cached_pack
    try:
        with training_progress() as progress:
            cached = trained(studies, out, progress)
    except TrainingError as error:
        fail(str(error), 1)
    write_atomically(pack := out / f"{scenario.name}.bwp", cached.read_bytes())
    return pack


def _fly(
    scenario: Scenario,
    studies: list[Study],
    out: Path,
    lockstep: bool,
    station_options: StationOptions | None,
    compiled: Compiled | None,
    after_report: ExitStack,
) -> Verdict:
    pack = find_pack(scenario, studies, out)
    pace = "in lockstep" if lockstep else "in real time"
    stderr.print(f"Flying {scenario.name} {pace}{', against the C export' if compiled else ''}")
    with open_device(scenario.monitor, pack, lockstep, compiled) as device:
        if station_options:
            after_report.enter_context(station_options.station(device, scenario.monitor, pack))
        with nullcontext() if lockstep else LiveLine(sys.stderr) as line:
            run = fly(scenario, device, lockstep, line)
    if compiled:
        run = replace(run, notes=(_COMPILED_NOTE, *run.notes))
    with stderr.status(doing := "Comparing with the true models") as status:
        return judge(scenario, run, studies, progress=lambda at: status.update(f"{doing}: {at}"))


def _report(verdict: Verdict, out: Path, invert: bool) -> bool:
    scenario = verdict.scenario
    page = write_run(verdict, out, invert)
    print_rows(verdict.rows)
    print_timing(verdict.run)
    word, good = ("PASS" if verdict.passed else "FAIL"), verdict.passed
    if invert:
        good = verdict.failed_a_requirement
        word += ", as it must" if good else ", but it must fail a requirement"
    style = "bold green" if good else "bold red"
    stdout.print(f"{scenario.name}: {word}. Report: {page}\n", style=style, soft_wrap=True)
    return good

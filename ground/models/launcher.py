"""Giving each model that we can launch its executor and its journal."""

import re
from pathlib import Path

from ground.errors import InputError
from ground.models.command import Command, prepare_command
from ground.models.execution.executors import Executor, InProcess, LocalWorkers
from ground.models.fingerprint import model_fingerprint
from ground.models.journal import Journal
from ground.models.options import RUNS_FOLDER, Running
from ground.models.python import PythonJob
from ground.models.runner import Runner
from ground.study import Study


class Launcher:
    def __init__(self, study: Study, running: Running, batch: int) -> None:
        self.study, self.running, self.batch = study, running, batch
        chosen = None if isinstance(running.journal, bool) else running.journal
        self.folder = Path(chosen or study.path.parent / RUNS_FOLDER).absolute()
        self._shared: Executor | None = None

    def runner(self, name: str) -> Runner:
        study, running, model = self.study, self.running, self.study.models[name]
        place, available = study.place_of(name), study.available_to(name)
        folder = self.folder / re.sub(r"[^\w-]", "_", name)
        source: PythonJob | Command
        if model.python:
            source = PythonJob(model, study.path, place, available)
        else:
            source = prepare_command(study, name, available, folder, running.keep_runs)
            if not source.program and not running.scheduler:
                cause = (
                    f"{(model.command or '')[0]!r} is not a program on the PATH or beside the study"
                )
                raise InputError(f"{place}.command: {cause}")
        command = source if isinstance(source, Command) else None
        alone = not command and running.workers == 1 and not running.scheduler
        return Runner(
            name=name,
            place=place,
            inputs=source.inputs,
            job=source.job if isinstance(source, Command) else source,
            executor=InProcess() if alone else self._executor(),
            journal=None if running.journal is False else self._journal(name, source, folder),
            report=running.report,
            always_record=bool(command or running.journal),
            shares=self.batch if model.vectorized else 0,
            prepare=command.filled if command else None,
        )

    def close(self) -> None:
        if self._shared:
            self._shared.close()

    def _executor(self) -> Executor:
        if self._shared is None and self.running.scheduler:
            from ground.models.execution.cluster import Cluster

            self._shared = Cluster(self.running.scheduler, self.running.report)
        self._shared = self._shared or LocalWorkers(self.running.workers)
        return self._shared

    def _journal(self, name: str, source: PythonJob | Command, folder: Path) -> Journal:
        job, report = source.job if isinstance(source, Command) else source, self.running.report
        path = folder / f"{model_fingerprint(self.study, name, source)[:16]}.jsonl"
        journal = Journal(path, source.inputs, job.outputs, job.sources.mentioned)
        # Where nothing ever worked, the fault was in the set-up, which may be mended by now.
        if self.running.retry_failed or all(entry.failed for entry in journal.entries.values()):
            journal.entries = {k: entry for k, entry in journal.entries.items() if not entry.failed}
        if journal.entries:
            report(f"model {name}: {len(journal.entries):,} calls are in the journal {path}")
        elif journal.outdated_by or (not path.exists() and any(folder.glob("*.jsonl"))):
            changed = journal.outdated_by or "it"
            report(f"model {name}: {changed} has changed, so its earlier calls are not used")
        return journal

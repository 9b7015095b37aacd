"""Setting up the job, the executor and the journal of each `python` or `command` model."""

import re
from pathlib import Path

from ground.errors import InputError
from ground.models.command import program_job
from ground.models.execution.executors import Executor, InProcess, LocalWorkers
from ground.models.fingerprint import model_fingerprint
from ground.models.journal import Journal
from ground.models.options import RUNS_FOLDER, Running
from ground.models.program import ProgramJob
from ground.models.python import PythonJob
from ground.models.rounding import RoundingCheck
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
        folder = self.folder / re.sub(r"[^\w-]", "_", name)
        job: PythonJob | ProgramJob
        rounding = None
        if model.command:
            job = program_job(study, name, folder, running.keep_runs)
            if not job.program_digest and not running.scheduler:
                cause = f"{model.command[0]!r} is not a program on the PATH or beside the study"
                raise InputError(f"{job.place}.command: {cause}")
            rounding = RoundingCheck(study, job.placeholders)
        else:
            job = PythonJob(study, name)
        in_process = model.python and running.workers == 1 and not running.scheduler
        executor = InProcess() if in_process else self._executor()
        journal = None if running.journal is False else self._journal(name, job, folder)
        splits = self.batch if model.vectorized else 0
        return Runner(name, job, executor, journal, running, splits, rounding)

    def close(self) -> None:
        if self._shared:
            self._shared.close()

    def _executor(self) -> Executor:
        if self._shared is None and self.running.scheduler:
            from ground.models.execution.cluster import Cluster

            self._shared = Cluster(self.running.scheduler, self.running.report)
        self._shared = self._shared or LocalWorkers(self.running.workers)
        return self._shared

    def _journal(self, name: str, job: PythonJob | ProgramJob, folder: Path) -> Journal:
        report = self.running.report
        path = folder / f"{model_fingerprint(self.study, name, job)[:16]}.jsonl"
        journal = Journal(path, job.inputs, job.outputs, job.sources.mentioned)
        # If every run failed, the fault was in the set-up, which may have been fixed since.
        if self.running.retry_failed or all(entry.failed for entry in journal.entries.values()):
            journal.entries = {k: entry for k, entry in journal.entries.items() if not entry.failed}
        if journal.entries:
            report(f"model {name}: {len(journal.entries):,} calls are in the journal {path}")
        elif journal.outdated_by or (not path.exists() and any(folder.glob("*.jsonl"))):
            changed = journal.outdated_by or "it"
            report(f"model {name}: {changed} has changed, so its earlier calls are not used")
        return journal

"""Digests that change whenever a model's answers may have."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ground.models.command import program_job
from ground.models.program import ProgramJob
from ground.models.python import PythonJob
from ground.models.sources import digest_of
from ground.study import Study

_IGNORED = {"timeout", "retries"}  # keys of a model that cannot change an answer


def model_fingerprint(study: Study, name: str, job: PythonJob | ProgramJob) -> str:
    """Of one model alone: its calls stay valid when distributions, modes or the envelope change."""
    settings = study.models[name].model_dump(exclude_defaults=True, exclude=_IGNORED)
    return _digest([settings, job.inputs, list(job.sources.digests.values()), job.program_digest])


def fingerprint(study: Study) -> str:
    """Of a study's meaning, and of the code, templates, programs and tables of its models."""
    parts, home = [study.digest], study.path.parent
    for name, model in study.models.items():
        if model.python or model.command:
            job = PythonJob(study, name) if model.python else program_job(study, name, Path())
            parts.append(model_fingerprint(study, name, job))
            files = list(job.sources.mentioned.values())
        elif model.table:
            files = [home / model.table]
        else:
            files = sorted((home / (model.exchange or "")).glob("*.csv"))
        parts += map(digest_of, files)
    return _digest(parts)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()

"""Digests that change whenever a model's answers may have."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ground.models.command import Command, prepare_command
from ground.models.python import PythonJob
from ground.models.sources import digest_of
from ground.study import Study

_NO_BEARING = {"timeout", "retries"}  # on an answer


def model_fingerprint(study: Study, name: str, model: PythonJob | Command) -> str:
    """Of one model alone: its calls stay good when distributions, modes or the envelope change."""
    settings = study.models[name].model_dump(exclude_defaults=True, exclude=_NO_BEARING)
    job, program = (model.job, model.program) if isinstance(model, Command) else (model, "")
    return _digest([settings, model.inputs, list(job.sources.digests.values()), program])


def fingerprint(study: Study) -> str:
    """Of a study's meaning, and of the code, templates, programs and tables of its models."""
    parts, home = [study.digest], study.path.parent
    for name, model in study.models.items():
        if model.python:
            job = PythonJob(model, study.path, study.place_of(name), study.available_to(name))
            parts.append(model_fingerprint(study, name, job))
            files = list(job.sources.mentioned.values())
        elif model.command:
            command = prepare_command(study, name, study.available_to(name), Path())
            parts.append(model_fingerprint(study, name, command))
            files = list(command.job.sources.mentioned.values())
        elif model.table:
            files = [home / model.table]
        else:
            files = sorted((home / (model.exchange or "")).glob("*.csv"))
        parts += map(digest_of, files)
    return _digest(parts)


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()

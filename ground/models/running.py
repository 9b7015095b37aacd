"""How a study's models are run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ground.models.evaluator import Evaluator
from ground.study import Study


@dataclass(frozen=True)
class Running:
    max_calls: int | None = None


@contextmanager
def open_evaluator(study: Study, running: Running) -> Iterator[Evaluator]:
    yield Evaluator(study, running.max_calls)

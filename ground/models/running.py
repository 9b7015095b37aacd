"""Opening a study's models, with the executor and the journals that the options ask for."""

from collections.abc import Iterator
from contextlib import contextmanager

from ground.models.evaluator import Evaluator
from ground.models.options import Running
from ground.study import Study

_CLUSTER_BATCH = 8  # fixed, so that a result does not depend on how many workers are alive
_EXCHANGE_BATCH = 16  # each round costs a person's time


@contextmanager
def open_evaluator(study: Study, running: Running) -> Iterator[Evaluator]:
    """Leaving the block, however that happens, stops every run that is still going."""
    batch = _CLUSTER_BATCH if running.scheduler else running.workers
    if any(model.exchange for model in study.models.values()):
        batch = _EXCHANGE_BATCH
    evaluator = Evaluator(study, running.max_calls, running.batch or batch, running)
    try:
        yield evaluator
    finally:
        evaluator.close()

"""From studies to a pack."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ground.errors import BudgetSpent, InputError, TrainingError
from ground.models.evaluator import Evaluator, open_evaluator
from ground.models.options import Running
from ground.study import Study, load_study
from ground.training.beta_channel import train_beta
from ground.training.eta_channel import train_eta
from ground.training.pack_writer import encode_pack
from ground.training.results import ChannelResult, Reporter, Trained, TrainingResult
from ground.training.support import narrower_bands, supported_envelope
from onboard.files import write_atomically
from onboard.pack.layout import LIMITS
from onboard.pack.reader import MAGIC, MAX_CHANNELS, parse_pack
from onboard.pack.spec import ChannelSpec

Source = Study | str | PathLike[str]
Progress = Callable[[str, str], None]  # a channel's name, and what is happening to it


def train(
    studies: Source | Iterable[Source],
    output: str | PathLike[str],
    *,
    seed: int = 0,
    running: Running | None = None,
    progress: Progress | None = None,
) -> TrainingResult:
    """Train a channel for each study and write them to one pack.

    If any channel misses its tolerance, this raises `TrainingError` and writes nothing: a pack
    that silently lacked a channel would be a reassuring silence.
    """
    result = try_training(studies, output, seed, running, progress)
    if result.path is None:
        raise TrainingError("\n".join(c.failure for c in result.channels if c.failure))
    return result


def try_training(
    studies: Source | Iterable[Source],
    output: str | PathLike[str],
    seed: int,
    running: Running | None,
    progress: Progress | None,
) -> TrainingResult:
    """As `train`, but a miss is reported in the result."""
    sources = [studies] if isinstance(studies, Study | str | PathLike) else list(studies)
    loaded = [s if isinstance(s, Study) else load_study(Path(s)) for s in sources]
    _check(loaded, path := Path(output), seed)
    outcomes = []
    for study in loaded:
        report = partial(progress, study.name) if progress else lambda _: None
        with open_evaluator(study, running or Running()) as evaluator:
            outcomes.append(_channel(evaluator, seed, report))
    channels, specs = tuple(c for c, _ in outcomes), [spec for _, spec in outcomes if spec]
    if len(specs) < len(loaded):
        return TrainingResult(None, None, 0, channels)
    content = encode_pack(specs, seed)
    digest = parse_pack(content).digest
    if any(channel.failure for channel in channels):
        write_atomically(provisional := path.with_suffix(".provisional.bwp"), content)
        return TrainingResult(None, None, 0, channels, provisional)
    write_atomically(path, content)
    return TrainingResult(path, digest, len(content), channels)


def _channel(
    evaluator: Evaluator, seed: int, report: Reporter
) -> tuple[ChannelResult, ChannelSpec | None]:
    """A channel that has both a failure and a spec is the best that `max_calls` allowed."""
    study, tolerance = evaluator.study, evaluator.study.training.tolerance
    try:
        with threadpool_limits(1):  # the same sums in the same order, so the same bytes
            trained = _supported(evaluator, seed, report)
    except (TrainingError, BudgetSpent) as error:
        cause = str(error) or "the calls allowed ran out before it was verified; raise --max-calls"
        failure = f"{study.path}: {study.name} was not exported: {cause}"
        return ChannelResult(study.name, evaluator.calls, 0, tolerance, failure=failure), None
    result = ChannelResult(
        name=study.name,
        calls=evaluator.calls - trained.verification_calls,
        verification_calls=trained.verification_calls,
        tolerance=tolerance,
        error=float(trained.error),
        converged=trained.converged,
        warnings=(*trained.warnings, *evaluator.warnings()),
    )
    capped = evaluator.max_calls is not None and not trained.converged
    if trained.spec is None or not trained.error <= tolerance:
        result = replace(result, failure=_advice(evaluator, trained))
    if trained.spec is None or (result.failure and not capped):
        return result, None
    record = {
        "study": {"file": study.path.name, "digest": study.digest},
        "calls": result.calls,
        "verification_calls": result.verification_calls,
        "tolerance": tolerance,
        "error": result.error,
    }
    if capped:
        note = "learning stopped at the limit on calls; this is the best pack so far"
        result = replace(result, warnings=(*result.warnings, note))
        record["stopped_at_max_calls"] = evaluator.max_calls
    if evaluator.tables:
        record["tables"] = [table.accuracy() for table in evaluator.tables]
    spec = replace(trained.spec, training=record | dict(trained.spec.training))
    return replace(result, method=spec.method), spec


def _supported(evaluator: Evaluator, seed: int, report: Reporter) -> Trained:
    """Train over as much of the envelope and the band as the study's tables of runs support."""
    whole, notes = supported_envelope(evaluator.study, evaluator.tables)
    trainer = train_beta if whole.random else train_eta
    tolerance, attempts = whole.training.tolerance, []
    for evaluator.study in (whole, *narrower_bands(whole)):
        if len(evaluator.tables) == len(whole.models):
            evaluator.calls = 0  # reading a table again costs nothing
        attempts.append(trained := trainer(evaluator, np.random.default_rng(seed), report))
        if not trained.error - trained.data_error <= tolerance < trained.error:
            break
    if trained.error > tolerance:
        trained = min(attempts, key=lambda attempt: attempt.error)
    elif len(attempts) > 1:
        top = evaluator.study.monitor.band[1]
        notes.append(f"the table supports a band up to {top:g}; above that the status is clipped")
    return replace(trained, warnings=(*notes, *trained.warnings))


def _advice(evaluator: Evaluator, trained: Trained) -> str:
    study = evaluator.study
    steps = ["narrow [state] there", "narrow [monitor] band", "loosen [training] tolerance"]
    if study.random and any(mode.capacity is None for mode in study.modes):
        steps.insert(0, "state each mode as a capacity and a demand")
    cause = "If the model has a kink or a jump, make each side a mode of its own. Otherwise try to"
    if trained.data_error > trained.error / 2:
        cause = "Most of that is the doubt of the table of runs. Try to"
        steps = ["add rows to the table there", "add rows further out in the variables", steps[-1]]
    if not trained.converged:
        capped = evaluator.max_calls is not None
        steps.insert(0, "raise --max-calls" if capped else "raise [training] max_calls")
    return (
        f"{study.path}: {study.name} was not exported: its error in "
        f"{'beta' if study.random else 'eta'} reaches {trained.error:.3g}, above the tolerance of "
        f"{study.training.tolerance:g}, at {trained.worst_state}. {cause} "
        f"{', '.join(steps[:-1])} or {steps[-1]}."
    )


def _check(studies: list[Study], output: Path, seed: int) -> None:
    """Refuse before any model is called."""
    if not 1 <= len(studies) <= MAX_CHANNELS:
        raise InputError(f"a pack takes 1 to {MAX_CHANNELS} studies, not {len(studies)}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, and is {seed}")
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"{output}: should name a file in a folder that exists")
    if output.is_file() and output.suffix != ".bwp":
        with output.open("rb") as stream:
            if stream.read(len(MAGIC)) not in (MAGIC, b""):
                raise InputError(f"{output}: exists and is not a pack, so it is left alone")
    for i, study in enumerate(studies):
        _check_trainable(study)
        for other in studies[:i]:
            _check_compatible(study, other)


def _check_trainable(study: Study) -> None:
    sizes = {
        "fields": len(study.state),
        "variables": len(study.variables),
        "modes": len(study.modes),
    }
    for what, size in sizes.items():
        if size > LIMITS[what]:
            raise InputError(f"{study.path}: a channel takes {LIMITS[what]} {what}, not {size}")
    if study.system == "parallel" and len(study.modes) > 1:
        raise InputError(
            f"{study.path}: system: a channel's modes are in series; "
            "write a parallel system as one mode, with max()"
        )
    if not study.random and (study.time or any(mode.fuzzy for mode in study.modes)):
        raise InputError(
            f"{study.path}: a channel without random variables takes no [time] or fuzzy"
        )


def _check_compatible(study: Study, other: Study) -> None:
    if study.name == other.name:
        raise InputError(f"{study.path}: name: {study.name!r} is also the name in {other.path}")
    for name in study.state.keys() & other.state.keys():
        ours, theirs = study.state[name].unit, other.state[name].unit
        if ours and theirs and ours != theirs:
            raise InputError(
                f"{study.path}: state.{name}: the unit is {ours!r}, but {theirs!r} in "
                f"{other.path}; one message feeds both channels"
            )

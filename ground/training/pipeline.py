"""From studies to a pack."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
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
from ground.training.diagnosis import diagnose
from ground.training.eta_channel import train_eta
from ground.training.exploration import exploration_calls
from ground.training.pack_writer import describe_channel, encode_pack
from ground.training.results import ChannelResult, Reporter, TrainingResult
from ground.training.support import narrower_bands, supported_envelope
from ground.training.trained import Trained
from onboard.files import write_atomically
from onboard.pack.layout import LIMITS
from onboard.pack.reader import MAGIC, MAX_CHANNELS, check_shared_history, parse_pack

MAX_VARIABLES = 100
_LITTLE_EXPLORED = 0.05  # of the envelope: a hidden share that earns a warning, if not asked for
_USELESS = 0.95  # of the envelope: a channel that gives no number in more is not worth a file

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

    If any channel misses its tolerance, this raises `TrainingError` and leaves `output` alone: a
    pack that silently lacked a channel would be a reassuring silence. Where part of the envelope
    is good, a provisional pack is written beside it.
    """
    result, _ = try_training(studies, output, seed, running, progress)
    if result.path is None:
        raise TrainingError("\n".join(c.failure for c in result.channels if c.failure))
    return result


def try_training(
    studies: Source | Iterable[Source],
    output: str | PathLike[str],
    seed: int,
    running: Running | None,
    progress: Progress | None,
) -> tuple[TrainingResult, list[Trained]]:
    """As `train`, but a miss is reported in the result. Each channel's training comes with it."""
    sources = [studies] if isinstance(studies, Study | str | PathLike) else list(studies)
    loaded = [s if isinstance(s, Study) else load_study(Path(s)) for s in sources]
    _check(loaded, path := Path(output), seed)
    outcomes = []
    for study in loaded:
        report = partial(progress, study.name) if progress else lambda _: None
        with open_evaluator(study, running or Running()) as evaluator:
            outcomes.append(_channel(evaluator, seed, report))
    channels, trained = tuple(c for c, _ in outcomes), [each for _, each in outcomes if each]
    result = TrainingResult(None, None, 0, channels)
    if len(trained) < len(loaded):
        return result, trained
    content = encode_pack([each.spec for each in trained], seed)
    digest = parse_pack(content).digest
    if not any(channel.failure for channel in channels):
        write_atomically(path, content)
        return TrainingResult(path, digest, len(content), channels), trained
    if any(each.assurance.withheld_share > _USELESS for each in trained):
        return result, trained
    write_atomically(provisional := path.with_suffix(".provisional.bwp"), content)
    return replace(result, provisional=provisional), trained


def _channel(
    evaluator: Evaluator, seed: int, report: Reporter
) -> tuple[ChannelResult, Trained | None]:
    """A channel that has both a failure and its training is provisional: honest everywhere, and
    good in part."""
    study, tolerance = evaluator.study, evaluator.study.training.tolerance
    try:
        with threadpool_limits(1):  # the same sums in the same order, so the same bytes
            trained = _supported(evaluator, seed, report)
    except (TrainingError, BudgetSpent) as error:
        cause = str(error) or "the calls allowed ran out before it was verified; raise --max-calls"
        failure = f"{study.path}: {study.name} was not exported: {cause}"
        return ChannelResult(study.name, evaluator.calls, 0, tolerance, failure=failure), None
    verified, fault = trained.verified, None if trained.meets(tolerance) else diagnose(trained)
    result = ChannelResult(
        name=study.name,
        calls=verified.learning_calls,
        verification_calls=evaluator.calls - verified.learning_calls,
        tolerance=tolerance,
        method=trained.spec.method,
        error=trained.error,
        converged=verified.converged,
        failure=fault and f"{study.path}: {study.name} was not exported: {fault}",
        warnings=(*study.warnings, *trained.warnings, *evaluator.warnings()),
        assurance=trained.assurance,
    )
    record = {
        "study": {"file": study.path.name, "digest": study.digest},
        "calls": result.calls,
        "verification_calls": result.verification_calls,
        "tolerance": tolerance,
        "error": result.error,
        "assurance": asdict(trained.assurance),
    }
    if fault:
        record["provisional"] = fault
    if evaluator.max_calls is not None and not verified.converged:
        note = "learning stopped at the limit on calls; this is the best pack so far"
        result = replace(result, warnings=(*result.warnings, note))
        record["stopped_at_max_calls"] = evaluator.max_calls
    shown = trained.assurance
    if shown.hidden_share > _LITTLE_EXPLORED and shown.exploration_calls < exploration_calls(study):
        note = (
            f"only {shown.exploration_calls} points were explored, so a failure mode that governs "
            f"up to {shown.hidden_percent:g}% of the envelope may have been missed"
        )
        result = replace(result, warnings=(*result.warnings, note))
    if evaluator.tables:
        record["tables"] = [table.accuracy() for table in evaluator.tables]
    spec = replace(trained.spec, training=record | dict(trained.spec.training))
    return result, replace(trained, spec=spec)


def _supported(evaluator: Evaluator, seed: int, report: Reporter) -> Trained:
    """Train over as much of the envelope and the band as the study's tables of runs support."""
    whole, notes = supported_envelope(evaluator.study, evaluator.tables)
    trainer = train_beta if whole.random else train_eta
    tolerance, attempts = whole.training.tolerance, []
    for evaluator.study in (whole, *narrower_bands(whole)):
        if len(evaluator.tables) == len(whole.models):
            evaluator.calls = 0  # reading a table again costs nothing
        attempts.append(trained := trainer(evaluator, np.random.default_rng(seed), report))
        if trained.meets(tolerance) or not trained.limited_by_data:
            break
    if not trained.meets(tolerance):
        trained = attempts[0]
    elif len(attempts) > 1:
        top = evaluator.study.monitor.band[1]
        notes.append(f"the table supports a band up to {top:g}; above that the status is clipped")
    return replace(trained, warnings=(*notes, *trained.warnings))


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
    try:
        check_shared_history([describe_channel(study, "table", {}) for study in studies])
    except ValueError as error:
        raise InputError(f"{', '.join(str(study.path) for study in studies)}: {error}") from None


def _check_trainable(study: Study) -> None:
    sizes = {
        "state fields": (len(study.state), LIMITS["fields"]),
        "variables": (len(study.variables), MAX_VARIABLES),
        "modes": (len(study.modes), LIMITS["modes"]),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise InputError(f"{study.path}: a channel takes {limit} {what}, not {size}")
    redundant = any(len(modes) > 1 for modes in study.cut_sets)
    if study.sensors and (cause := study.why_no_updating):
        raise InputError(f"{study.path}: sensors: this channel cannot take them: {cause}")
    if not study.random and (study.time or redundant or any(mode.fuzzy for mode in study.modes)):
        raise InputError(
            f"{study.path}: a channel without random variables takes no [time], fuzzy or cut set "
            "of several modes; write modes that must all fail as one, with max()"
        )
    key = "sensors" if study.sensors else "monitor.mission" if study.monitor.mission else None
    if key and (redundant or len(study.variables) > LIMITS["variables"]):
        raise InputError(
            f"{study.path}: {key}: needs modes in series and at most "
            f"{LIMITS['variables']} variables, since the tick must run the surrogate"
        )
    for name in study.state_dependent:
        if any(interval.name.startswith(f"{name}.") for interval in study.intervals):
            raise InputError(
                f"{study.path}: variables.{name}: train cannot take a law that has both an "
                "interval and a state's expression; make the interval a variable of its own"
            )


def _check_compatible(study: Study, other: Study) -> None:
    if study.name == other.name:
        raise InputError(f"{study.path}: name: {study.name!r} is also the name in {other.path}")
    for name in (
        study.sensors.keys() & other.history.keys() | other.sensors.keys() & study.history.keys()
    ):
        raise InputError(f"{study.path}, {other.path}: {name} is both a sensor and a history field")
    for name in study.state.keys() & other.state.keys():
        ours, theirs = study.state[name].unit, other.state[name].unit
        if ours and theirs and ours != theirs:
            raise InputError(
                f"{study.path}: state.{name}: the unit is {ours!r}, but {theirs!r} in "
                f"{other.path}; one message feeds both channels"
            )

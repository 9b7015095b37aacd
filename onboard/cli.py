"""`betawatch-onboard`: check the options, build the service, say that it is ready, and run."""

import os
import shlex
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from time import monotonic
from typing import NoReturn

from onboard.kernels.cache import cache_use
from onboard.ledger.errors import LedgerError
from onboard.ledger.logbook import LOSS, Logbook
from onboard.monitor.budget import BudgetError
from onboard.monitor.monitor import Monitor
from onboard.pack.reader import PackError
from onboard.pack.spec import Tier
from onboard.progress import showing_progress
from onboard.service.background import Background
from onboard.service.checkpoint import Checkpointer, CheckpointError
from onboard.service.commands import Commands
from onboard.service.ledger_keeper import LedgerKeeper
from onboard.service.loop import Loop
from onboard.service.options import build_parser
from onboard.service.realtime import reduce_interpreter_pauses, request_realtime
from onboard.service.service import Service
from onboard.transport.client import AddressError, Context
from onboard.transport.keys import KeyFileError, read_allow_list, read_key_pair
from onboard.transport.security import Security, require_local
from onboard.transport.sockets import Addresses, Sockets

_AMPLE_BUDGET_US = 1e9  # a computer that is busy installing says nothing about a tick's time
_CACHE_ADVICE = "run --compile as the installation's owner, or set NUMBA_CACHE_DIR"


def main(arguments: Sequence[str] | None = None) -> None:
    options = build_parser().parse_args(arguments)
    try:
        with showing_progress(partial(print, file=sys.stderr)):
            (_compile if options.compile else _fly)(options)
    except (
        AddressError,
        BudgetError,
        CheckpointError,
        KeyFileError,
        LedgerError,
        PackError,
    ) as error:
        _fail(str(error))


def _compile(options: Namespace) -> None:
    """Build a monitor for the sake of the cache. It opens no socket, checkpoint or ledger."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback, and no success
    Monitor(options.pack, _AMPLE_BUDGET_US)
    if cache_use.failure:
        _fail(f"the kernels were not cached: {cache_use.failure}; {_CACHE_ADVICE}")
    shared = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent).resolve()
    if not all(Path(folder).resolve().is_relative_to(shared) for folder in cache_use.folders):
        _warn(f"{shared} cannot be written, so other users will compile again; {_CACHE_ADVICE}")
    print(f"{options.pack} is compiled, in {', '.join(sorted(cache_use.folders))}")


def _fly(options: Namespace) -> None:
    _on_signal(lambda: sys.exit(0))
    context = Context()
    try:
        loop, ready = _assemble(options, context)
        if cache_use.failure:
            _warn(f"every start will compile: {cache_use.failure}; {_CACHE_ADVICE}")
        _on_signal(loop.stop)
        reduce_interpreter_pauses()
        print(ready, flush=True)
        loop.run()
    finally:
        context.destroy(linger=0)


def _assemble(options: Namespace, context: Context) -> tuple[Loop, str]:
    security = _security(options)
    monitor = Monitor(options.pack, options.budget_us)
    full_us = sum(costs[Tier.FULL] for costs in monitor.budget.costs) * 1e6
    if full_us > options.budget_us:
        _warn(f"the full answer takes up to {full_us:.0f} µs here, so expect degraded channels")

    # The order matters: threads inherit the real-time settings, which ZeroMQ's need and the
    # background ones must not have.
    for_packs, for_checkpoints = Background(), Background()
    for_ledger = Background() if options.ledger else None
    refusals = request_realtime(options.cpu, options.fifo, options.lock_memory)
    addresses = Addresses(options.state, options.publish, options.commands, options.connect_state)
    sockets = Sockets(context, addresses, security)

    max_age = options.max_age_ms and options.max_age_ms * 1e-3
    service = Service(monitor, sockets.publish, monotonic(), options.stale_ms * 1e-3, max_age)
    service.realtime = {name: refusal is None for name, refusal in refusals.items()}
    for name, refusal in refusals.items():
        if refusal:
            _warn(f"{name} was not granted: {refusal}")
    checkpointer = None
    if options.checkpoint:
        checkpointer = Checkpointer(options.checkpoint, service, for_checkpoints)
        if damage := checkpointer.resume():
            _warn(damage)
    ledger = None
    if for_ledger:
        ledger = LedgerKeeper(_logbook(options, monitor), service, for_ledger)
    elif options.part is not None:
        raise LedgerError("--part names the part of a --ledger")
    elif names := ", ".join(monitor.history.rainflows):
        _warn(f"without --ledger, the damage of earlier flights is not kept in {names}")
    loop = Loop(sockets, service, Commands(service, for_packs), checkpointer, ledger)
    return loop, _ready_line(sockets.addresses, monitor.digest)


def _logbook(options: Namespace, monitor: Monitor) -> Logbook:
    path, history = options.ledger, monitor.history
    if options.checkpoint and options.checkpoint.resolve() == path.resolve():
        raise LedgerError(f"{path}: is the checkpoint; the ledger needs a file of its own")
    logbook = Logbook(path, history, options.part)
    if logbook.is_new:
        values = ", ".join(f"{name} = {history.values[name]:.6g}" for name in history.rainflows)
        _warn(f"{path}: there was no such ledger, so a new life starts at {values}")
    elif logbook.was_interrupted:
        _warn(
            f"{path}: its monitor was killed, so up to {LOSS:g} s is missing and counts as unseen"
        )
    return logbook


def _security(options: Namespace) -> Security | None:
    if options.key and options.allow:
        return Security(
            read_key_pair(options.key),
            read_allow_list(options.allow),
            read_allow_list(options.allow_listen),
        )
    if options.key or options.allow or options.allow_listen:
        raise KeyFileError(
            "CURVE needs both --key (the monitor's .key_secret file) and --allow (.key files)"
        )
    if not options.insecure:
        require_local("--state", options.state)
        require_local("--commands", options.commands)
    return None


def _ready_line(addresses: Addresses, digest: str) -> str:
    state, publish, commands = map(
        shlex.quote, (addresses.state, addresses.publish, addresses.commands)
    )
    return f"ready state={state} publish={publish} commands={commands} pack={digest}"


def _on_signal(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())


def _fail(text: str) -> NoReturn:
    print(f"error: {text}", file=sys.stderr)
    sys.exit(2)


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)

"""Commands from the ground. Each is acknowledged and counted, accepted or not."""

import reprlib
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from onboard.monitor.channel import ChannelMonitor
from onboard.monitor.monitor import Monitor
from onboard.pack.reader import Pack, read_pack
from onboard.service.background import Background
from onboard.service.service import Service
from onboard.transport import wire
from onboard.transport.wire import Message

Reply = Callable[[Message], None]
Outcome = Message | Future[Any]

_PACK_CHANGES = {"load": "loaded", "validate": "validated", "activate": "activated"}


class Commands:
    """Carries out commands. `load` and `validate` run in the background, and are answered later."""

    def __init__(self, service: Service, background: Background) -> None:
        self._service = service
        self._background = background
        self._loaded: Pack | None = None
        self._validated: Monitor | None = None
        self._running: tuple[Future[Any], Message, Reply] | None = None
        self._handlers: dict[str, Callable[[Message], Outcome]] = {
            "ping": self._ping,
            "reset-counters": self._reset_counters,
            "set-thresholds": self._set_thresholds,
            "enable": partial(self._set_enabled, True),
            "disable": partial(self._set_enabled, False),
            "reset-mission": self._reset_mission,
            "reset-flight": self._reset_flight,
            "forget": self._forget,
            "set-history": self._set_history,
            "replace-part": self._replace_part,
            "load": self._load,
            "validate": self._validate,
            "activate": self._activate,
        }

    def handle(self, payload: bytes, reply: Reply) -> None:
        """Carry out the command in `payload`, and give `reply` its acknowledgement."""
        request: Message = {}
        try:
            request = wire.decode(payload, wire.MAX_INPUT_BYTES)
            outcome = self._handlers[_choice(request, "command", self._handlers)](request)
        except ValueError as error:
            self._acknowledge(request, reply, False, {"text": str(error)})
            return
        if isinstance(outcome, Future):
            self._running = (outcome, request, reply)
        else:
            self._acknowledge(request, reply, True, outcome)

    def poll(self) -> None:
        """Acknowledge a background command that has finished."""
        if not (self._running and self._running[0].done()):
            return
        (future, request, reply), self._running = self._running, None
        if error := future.exception():
            self._acknowledge(request, reply, False, {"text": str(error) or repr(error)})
            return
        staged = future.result()
        if isinstance(staged, Pack):
            self._loaded = staged
            text = f"loaded {request['path']}; validate it next"
        else:
            self._validated = staged
            text = f"validated {', '.join(staged.channels)}; activate the pack to fly it"
        self._service.staged_digest = staged.digest
        self._acknowledge(request, reply, True, {"text": text, "digest": staged.digest})

    def _acknowledge(self, request: Message, reply: Reply, ok: bool, outcome: Message) -> None:
        service = self._service
        name = request["command"] if type(request.get("command")) is str else ""
        service.counters.commands_accepted += ok
        service.counters.commands_refused += not ok
        text = outcome["text"]
        if not ok:
            service.announce("command", f"refused: {text}", command=name, ok=False)
        elif name in _PACK_CHANGES:
            service.announce("pack", text, change=_PACK_CHANGES[name], digest=outcome["digest"])
        elif name != "ping":
            service.announce("command", text, command=name, ok=True)
        service.checkpoint_due |= ok and name != "ping"
        ack = {"ok": ok, "command": name, "timestamp": service.timestamp(), **outcome}
        if type(request.get("id")) in (int, str):
            ack["id"] = request["id"]
        reply(ack)

    def _ping(self, request: Message) -> Message:
        return {"text": "alive", "health": self._service.health()}

    def _reset_counters(self, request: Message) -> Message:
        self._service.reset_counters()
        return {"text": "counters reset"}

    def _set_thresholds(self, request: Message) -> Message:
        channel = self._channel(request)
        if request.get("caution") is None and request.get("warning") is None:
            raise ValueError("give caution, warning or both")
        caution = _number(request, "caution", channel.annunciator.caution.threshold)
        warning = _number(request, "warning", channel.annunciator.warning.threshold)
        channel.set_thresholds(caution, warning)
        return {"text": f"{channel.spec.name}: caution at {caution:g}, warning at {warning:g}"}

    def _set_enabled(self, enabled: bool, request: Message) -> Message:
        channel = self._channel(request)
        channel.enabled = enabled
        return {"text": f"{channel.spec.name}: {'enabled' if enabled else 'disabled'}"}

    def _reset_mission(self, request: Message) -> Message:
        if request.get("channel") is None:
            self._service.reset_mission(None)
            return {"text": "every mission reset"}
        channel = self._channel(request)
        if not channel.mission:
            raise ValueError(f"channel {channel.spec.name!r} has no mission probability")
        self._service.reset_mission(channel.spec.name)
        return {"text": f"{channel.spec.name}: mission reset"}

    def _reset_flight(self, request: Message) -> Message:
        self._service.reset_flight()
        return {"text": "flight reset"}

    def _forget(self, request: Message) -> Message:
        name = None if request.get("channel") is None else self._channel(request).spec.name
        self._service.forget(name)
        return {"text": f"{name or 'every channel'}: readings forgotten"}

    def _set_history(self, request: Message) -> Message:
        if request.get("value") is None:
            raise ValueError("give the value")
        return self._restart_life(request, "set")

    def _replace_part(self, request: Message) -> Message:
        return self._restart_life(request, "replace")

    def _restart_life(self, request: Message, kind: str) -> Message:
        history, note = self._service.monitor.history, request.get("note")
        if not history.rainflows:
            raise ValueError("the pack has no rainflow field")
        if note is not None and type(note) is not str:
            raise ValueError(f"note must be text, not {reprlib.repr(note)}")
        name = _choice(request, "field", dict.fromkeys(history.rainflows))
        value, before = _number(request, "value", 0.0), history.fields[name].value
        self._service.set_history({name: value}, kind, note or "")
        kept = "" if self._service.logbook else "; there is no ledger to keep it"
        return {"text": f"{name}: was {before:.6g}, and is now {value:.6g}{kept}"}

    def _load(self, request: Message) -> Outcome:
        self._require_idle()
        path = request.get("path")
        if type(path) is not str or not path:
            raise ValueError("path must name a pack on the monitor's computer")
        self._unstage()  # or a failed load would leave an earlier pack to be activated
        return self._background.submit(partial(read_pack, path))

    def _validate(self, request: Message) -> Outcome:
        self._require_idle()
        if self._loaded is None:
            raise ValueError("no pack is loaded; load one first")
        budget_us = self._service.monitor.budget.microseconds
        return self._background.submit(partial(Monitor, self._loaded, budget_us))

    def _activate(self, request: Message) -> Message:
        self._require_idle()
        monitor = self._validated
        if monitor is None:
            raise ValueError("no pack is validated; load and validate one first")
        if request.get("digest") not in (None, monitor.digest):
            raise ValueError(f"the validated pack has another digest, {monitor.digest}")
        known = self._service.monitor.history.snapshot()
        self._service.swap(monitor)
        self._unstage()
        text = f"flying pack {monitor.digest[:12]}"
        if new := [name for name in monitor.history.rainflows if name not in known]:
            text += f"; damage starts from zero in {', '.join(new)}"
        return {"text": text, "digest": monitor.digest}

    def _unstage(self) -> None:
        self._loaded = self._validated = self._service.staged_digest = None

    def _require_idle(self) -> None:
        if self._running:
            raise ValueError(f"still busy with {self._running[1]['command']}; try again")

    def _channel(self, request: Message) -> ChannelMonitor:
        channels = self._service.monitor.channels
        return channels[_choice(request, "channel", channels)]


def _choice(request: Message, key: str, choices: Message) -> str:
    value = request.get(key)
    if type(value) is not str or value not in choices:
        given = "is missing" if value is None else f"{reprlib.repr(value)} is unknown"
        raise ValueError(f"{key} {given}; expected one of {', '.join(choices)}")
    return value


def _number(request: Message, key: str, default: float) -> float:
    value = request.get(key)
    if value is None:
        return default
    if type(value) not in (int, float):
        raise ValueError(f"{key} must be a number, not {reprlib.repr(value)}")
    return float(value)

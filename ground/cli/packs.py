"""`betawatch-ground inspect` and `verify`."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground.cli.console import print_json, stderr, stdout
from ground.cli.run_options import with_running
from ground.errors import InputError, suggestion
from ground.models.options import Running
from ground.training.results import Assurance
from onboard.pack.reader import read_pack
from onboard.pack.spec import ChannelSpec

if TYPE_CHECKING:
    from ground.training.audit import Audit

PackPath = Annotated[Path, typer.Argument(metavar="PACK")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]

_TRAINING_KEYS = (
    "study",
    "calls",
    "verification_calls",
    "tolerance",
    "error",
    "assurance",
    "provisional",
    "stopped_at_max_calls",
    "tables",
)


def inspect(pack: PackPath, as_json: Json = False) -> None:
    """Show what a pack holds and where it came from."""
    loaded = read_pack(pack)
    summary = {
        "format": loaded.version,
        "bytes": loaded.size,
        "digest": loaded.digest,
        **loaded.provenance,
        "channels": {spec.name: _summarise(spec) for spec in loaded.channels},
    }
    if as_json:
        print_json(summary)
    else:
        _outline(summary, "")


@with_running
def verify(
    pack: PackPath,
    studies: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[STUDY]...", help="Also check these channels on the true model."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: Json = False,
    *,
    running: Running,
) -> None:
    """Check a pack's integrity, its stored answers, and with studies its accuracy."""
    import numpy as np

    from ground.models.evaluator import open_evaluator
    from ground.study import load_study
    from ground.training.audit import audit_model, audit_stored

    specs = {spec.name: spec for spec in read_pack(pack).channels}
    loaded = [load_study(path) for path in studies or []]
    for study in loaded:
        if study.name not in specs:
            hint = suggestion(study.name, specs)
            raise InputError(f"{study.path}: {pack} has no channel {study.name!r}{hint}")
    audits = [audit_stored(spec) for spec in specs.values()]
    for study in loaded:
        with open_evaluator(study, running) as evaluator:
            rng = np.random.default_rng([seed, 1])  # never the stream that training used
            audits.append(audit_model(specs[study.name], evaluator, rng))
    passed = all(audit.passed for audit in audits)
    if as_json:
        print_json({"passed": passed, "checks": [asdict(audit) for audit in audits]})
    else:
        for audit in audits:
            stdout.print(_sentence(audit), soft_wrap=True)
    for name in (name for name, spec in specs.items() if "provisional" in spec.training):
        stderr.print(f"{name} is provisional: inspect says what it missed.", soft_wrap=True)
    if not loaded:
        stderr.print("No true model was called: name the studies too for that.", soft_wrap=True)
    raise typer.Exit(0 if passed else 1)


def _sentence(audit: "Audit") -> str:
    parts = [f"{audit.name}: {'passed' if audit.passed else 'FAILED'} against the {audit.against}"]
    if audit.calls:
        parts.append(f"{audit.calls} calls")
    if audit.error is not None:
        parts.append(f"largest error {audit.error:.4f}, {audit.coverage:.0%} within the bound")
    return "; ".join(filter(None, [*parts, audit.note]))


def _summarise(spec: ChannelSpec) -> dict[str, Any]:
    arrays = spec.arrays
    bounds = arrays["error"] + arrays["tier_error"][-1]  # of which the widest give no number
    summary = {
        "index": spec.index,
        "method": spec.method,
        "modes": spec.modes,
        "state": {
            f.name: {"range": (f.lower, f.upper), "unit": f.unit}
            | ({"values": f.values} if f.values else {})
            for f in spec.fields
        },
        "settings": asdict(spec.settings),
        "table_knots": arrays["knot_counts"].tolist(),
        "largest_error_bound": float(bounds.max(where=bounds < spec.error_limit, initial=0.0)),
        "training": {key: spec.training[key] for key in _TRAINING_KEYS if key in spec.training},
    }
    if isinstance(shown := spec.training.get("assurance"), dict):
        with suppress(TypeError, ValueError, OverflowError):  # another writer's keys
            summary["shown"] = str(Assurance(**shown))
    if spec.sensors:
        summary["sensors"] = {sensor.name: asdict(sensor) for sensor in spec.sensors}
    if "points" in arrays:
        branches, _, points = arrays["points"].shape
        summary["surrogate"] = {
            "points": points,
            "branches": branches,
            "cases": len(arrays["mixing"]),
        }
    return summary


def _outline(mapping: dict[str, Any], indent: str) -> None:
    for key, value in mapping.items():
        if isinstance(value, dict) and (len(_flat(value)) > 70 or key in ("channels", "state")):
            stdout.print(f"{indent}{_flat(key)}:", soft_wrap=True)
            _outline(value, indent + "  ")
        else:
            stdout.print(f"{indent}{_flat(key)}: {_flat(value)}", soft_wrap=True)


def _flat(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_flat(k)} {_flat(item)}" for k, item in value.items() if item != "")
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flat, value))}]"
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)

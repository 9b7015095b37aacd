"""The command line of `betawatch-onboard`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from onboard.transport import wire
from onboard.transport.client import has_good_port

Number = TypeVar("Number", int, float)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="betawatch-onboard",
        description="Answer state messages with the reliability of each channel in a pack.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "pack", metavar="PACK", type=Path, help="a file from betawatch-ground train"
    )
    _add_sockets(parser.add_argument_group("sockets (a port may be *)").add_argument)
    _add_timing(parser.add_argument_group("timing").add_argument)
    _add_security(parser.add_argument_group("security").add_argument)
    parser.add_argument(
        "--checkpoint",
        metavar="FILE",
        type=Path,
        help="keep missions, alarms and lags in this file across restarts",
    )
    parser.add_argument(
        "--ledger", metavar="FILE", type=Path, help="keep the part's damage in this file for life"
    )
    parser.add_argument("--part", metavar="NAME", help="refuse the ledger of any other part")
    parser.add_argument(
        "--compile",
        action="store_true",
        help="compile and cache all that the pack needs, and exit: run it when you install",
    )
    return parser


def _add_sockets(add: Callable[..., object]) -> None:
    for flag, default, purpose in (
        ("--state", wire.STATE_ADDRESS, "where states arrive"),
        ("--publish", wire.PUBLISH_ADDRESS, "where estimates, health and events leave"),
        ("--commands", wire.COMMAND_ADDRESS, "where commands arrive"),
    ):
        add(flag, metavar="ADDR", type=_address, default=default, help=f"{purpose} ({default})")
    add("--connect-state", action="store_true", help="connect to a publisher that binds --state")


def _add_timing(add: Callable[..., object]) -> None:
    duration = within(float, 1e-3, 1e15)
    add("--budget-us", metavar="N", type=duration, default=1000.0, help="time for a state (1000)")
    add("--stale-ms", metavar="N", type=duration, default=500.0, help="longest silence (500)")
    add(
        "--max-age-ms",
        metavar="N",
        type=duration,
        help="drop states whose timestamp, as Unix time, is this far from the present",
    )
    add("--cpu", metavar="N", type=within(int, 0, 4095), help="run on this processor only")
    add("--fifo", metavar="PRIORITY", type=within(int, 1, 99), help="ask for SCHED_FIFO")
    add("--lock-memory", action="store_true", help="ask never to be paged out")


def _add_security(add: Callable[..., object]) -> None:
    add("--key", metavar="FILE", type=Path, help="the monitor's .key_secret file; turns on CURVE")
    for flag, rights in (("--allow", "feed, command and listen"), ("--allow-listen", "listen")):
        add(
            flag,
            metavar="PATH",
            type=Path,
            action="append",
            default=[],
            help=f"a .key file, or a folder of them, that may {rights}; repeatable",
        )
    add("--insecure", action="store_true", help="take states and commands off loopback, unsecured")


def within(kind: type[Number], lowest: Number, highest: Number) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        try:
            if lowest <= (value := kind(text)) <= highest:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest:g} to {highest:g}")

    return parse


def _address(text: str) -> str:
    transport, _, place = text.partition("://")
    if text.isprintable() and (
        (transport == "tcp" and has_good_port(text)) or (transport == "ipc" and place)
    ):
        return text
    raise argparse.ArgumentTypeError(
        f"{text!r} is not an address like {wire.STATE_ADDRESS} or ipc:///run/betawatch/state"
    )

"""The command line of `betawatch-bridge`."""

from argparse import ArgumentParser
from pathlib import Path

from ground.export.packet import DEFAULT_APID, MAX_APID
from onboard.service.options import within
from onboard.transport import wire

MAVLINK_LISTEN = "127.0.0.1:14551"  # a ground station has 14550
CCSDS_LISTEN, CCSDS_SERVE = "127.0.0.1:5610", "127.0.0.1:5611"
_USER_COMPONENT = 25  # the first that MAVLink leaves to private use


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="betawatch-bridge",
        description="Feed a monitor from a vehicle's own packets, and send back its estimates.",
        allow_abbrev=False,
    )
    protocols = parser.add_subparsers(dest="protocol", required=True)
    for name, about, add_own in (
        ("mavlink", "For PX4, ArduPilot and their ground stations.", _add_mavlink),
        ("ccsds", "For space packets, described by XTCE.", _add_ccsds),
    ):
        protocol = protocols.add_parser(name, help=about, description=about, allow_abbrev=False)
        _add_shared(protocol)
        add_own(protocol)
    return parser


def _add_shared(parser: ArgumentParser) -> None:
    parser.add_argument("--pack", type=Path, required=True, help="the pack that the monitor flies")
    add = parser.add_argument_group("the map").add_argument
    for flag, metavar, purpose in (
        ("--map", "FILE.toml|FIELD=COLUMN", "a map file, or one field's column or expression"),
        ("--unit", "FIELD=UNIT", "the unit that a field comes in"),
        ("--set", "FIELD=VALUE", "a constant for a field that the vehicle does not send"),
    ):
        add(flag, metavar=metavar, action="append", default=[], help=purpose)
    add("--hold", metavar="SECONDS", type=float, help="how long a value stays fresh (1)")
    add = parser.add_argument_group("the monitor").add_argument
    for flag, default in (("--state", wire.STATE_ADDRESS), ("--publish", wire.PUBLISH_ADDRESS)):
        add(flag, metavar="ADDR", default=default, help=f"as the monitor's own {flag} ({default})")
    add("--key", metavar="FILE", type=Path, help="the bridge's CURVE .key_secret file")
    add("--monitor-key", metavar="FILE", type=Path, help="the monitor's public .key file")
    add = parser.add_argument
    add("--send", metavar="HOST:PORT", action="append", default=[], help="send there too, by UDP")
    add("--insecure", action="store_true", help="take states off loopback, from anyone")


def _add_mavlink(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--listen", metavar="HOST:PORT", default=MAVLINK_LISTEN, help=f"UDP ({MAVLINK_LISTEN})")
    add("--serial", metavar="DEVICE", help="a serial port, in place of UDP")
    add = parser.add_argument
    add("--baud", metavar="N", type=within(int, 50, 10**8), default=57600, help="its speed (57600)")
    add("--system", metavar="ID", type=int, help="the vehicle's (1)")
    add(
        "--component",
        metavar="ID",
        type=within(int, 1, 255),
        default=_USER_COMPONENT,
        help=f"the bridge's own ({_USER_COMPONENT})",
    )
    add("--rate", metavar="HZ", type=within(float, 0.1, 1e6), help="of each channel's index (2)")
    parser.set_defaults(serve=None)


def _add_ccsds(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--xtce", metavar="FILE", type=Path, help="the dictionary of the vehicle's packets")
    add("--root", metavar="CONTAINER", help="the one that they start with, if that is not plain")
    add("--crc", action="store_true", help="they end in a CRC-16-CCITT, which is checked")
    add("--listen", metavar="HOST:PORT", default=CCSDS_LISTEN, help=f"UDP ({CCSDS_LISTEN})")
    add("--serve", metavar="HOST:PORT", help=f"estimates by TCP ({CCSDS_SERVE}, without --send)")
    add(
        "--apid",
        metavar="N",
        type=within(int, 0, MAX_APID),
        default=DEFAULT_APID,
        help=f"of the estimates ({DEFAULT_APID})",
    )
    add("--rate", metavar="HZ", type=within(float, 2, 1e6), help="the most packets a second")
    parser.set_defaults(system=None, serial=None)

"""Options that `betawatch-bridge` refuses before it opens any socket."""

import subprocess
import sys

import pytest

from bridges.cli.options import build_parser
from bridges.cli.run import resolve_addresses
from ground.errors import InputError


def resolved(*arguments):
    options = build_parser().parse_args([*arguments, "--pack", "a.bwp"])
    resolve_addresses(options)
    return options


@pytest.mark.parametrize("protocol", ["mavlink", "ccsds"])
def test_it_listens_on_loopback_unless_told_to_trust_the_network(protocol):
    options = resolved(protocol)
    assert all(address.is_loopback for address in (options.listen, options.serve) if address)
    with pytest.raises(InputError, match="no authentication"):
        resolved(protocol, "--listen", "0.0.0.0:0")
    assert not resolved(protocol, "--listen", "0.0.0.0:0", "--insecure").listen.is_loopback


@pytest.mark.parametrize(
    ("protocol", "package"), [("mavlink", "pymavlink"), ("ccsds", "space_packet_parser")]
)
def test_a_missing_extra_is_named(protocol, package):
    script = f"import sys; sys.modules['{package}'] = None; from bridges.cli import main; main()"
    command = [sys.executable, "-c", script, protocol, "--pack", "a.bwp"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, f"needs the [{protocol}] extra" in result.stderr) == (2, True)

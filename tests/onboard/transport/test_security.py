"""Keys, and a monitor that has an allow-list."""

import pytest
import zmq
import zmq.auth
from support.ramp import loaded
from support.running_monitor import RunningMonitor, until

from onboard.transport import wire
from onboard.transport.client import load_credentials
from onboard.transport.keys import KeyFileError, read_allow_list, read_key_pair, write_key_pair
from onboard.transport.security import is_local


def test_only_listed_keys_can_feed_command_or_listen(ramp_pack, tmp_path):
    public, secret = write_key_pair(tmp_path / "monitor")
    pilot, station, stranger = (
        load_credentials(write_key_pair(tmp_path / name)[1], public)
        for name in ("allowed/pilot", "station", "stranger")
    )
    lists = ("--allow", tmp_path / "allowed", "--allow-listen", tmp_path / "station.key")
    with RunningMonitor(ramp_pack, "--key", secret, *lists, credentials=pilot) as running:
        unlisted = (stranger, station, None)
        feeders = [running.connect(zmq.PUB, "state", keys) for keys in unlisted]
        commanders = [running.connect(zmq.DEALER, "commands", keys) for keys in unlisted]
        listeners = [running.connect(zmq.SUB, "publish", keys) for keys in unlisted]
        disable = [wire.COMMAND, wire.encode({"command": "disable", "channel": "spar"})]
        for commander in commanders:
            if commander.poll(0, zmq.POLLOUT):
                commander.send_multipart(disable, zmq.NOBLOCK)

        def feed_until_refused():
            for feeder in feeders:
                running.send(loaded(1), feeder)
            return running.counters()["keys_refused"] >= 5  # all but the station's subscription

        until(feed_until_refused)
        until(lambda: feed_until_refused() and listeners[1].poll(10))
        assert running.counters()["received"] == 0
        assert running.ask(loaded(4))["spar"]["beta"] == pytest.approx(4)
        assert not any(socket.poll(0) for socket in (*commanders, listeners[0], listeners[2]))


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.0.1", "[::1]", "localhost", "lo"])
def test_loopback_is_local(host):
    assert is_local(f"tcp://{host}:1")


@pytest.mark.parametrize(
    "host", ["*", "0.0.0.0", "[::]", "eth0", "192.0.2.1", "127.0.0.1.test", "127.0.0.1:0;192.0.2.1"]
)
def test_anything_else_is_not(host):
    assert not is_local(f"tcp://{host}:1")


def test_secret_key_is_private_and_never_overwritten(tmp_path):
    _, secret = write_key_pair(tmp_path / "monitor")
    before = secret.read_text()
    assert secret.stat().st_mode & 0o777 == 0o600
    with pytest.raises(KeyFileError, match="exists already"):
        write_key_pair(tmp_path / "monitor")
    assert secret.read_text() == before


def test_key_files_are_pyzmqs_certificates(tmp_path):
    ours = write_key_pair(tmp_path / "ours")[1]
    theirs = tmp_path / zmq.auth.create_certificates(tmp_path, "theirs")[1]
    for path in (ours, theirs):
        pair = read_key_pair(path)
        assert (pair.public, pair.secret) == zmq.auth.load_certificate(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_key_file_saved_on_windows_is_read(tmp_path, encoding):
    secret = write_key_pair(tmp_path / "monitor")[1]
    (tmp_path / "copy").write_text(secret.read_text(), encoding, newline="\r\n")
    assert read_key_pair(tmp_path / "copy") == read_key_pair(secret)


def test_bad_key_files_are_explained(tmp_path):
    public, secret = write_key_pair(tmp_path / "monitor")
    with pytest.raises(KeyFileError, match=r"give the \.key_secret file"):
        read_key_pair(public)
    secret.write_text(secret.read_text().replace('secret-key = "', 'secret-key = "x'))
    with pytest.raises(KeyFileError, match="not 40 characters"):
        read_key_pair(secret)
    public.unlink()
    with pytest.raises(KeyFileError, match=r"no \.key file"):
        read_allow_list([tmp_path])

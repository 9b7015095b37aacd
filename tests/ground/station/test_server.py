"""`betawatch-ground station` as a process, fed by a publisher of the test's own."""

import asyncio
import json
import os
import shutil
import socket
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import zmq
from support import telemetry
from support.running_monitor import ANY_PORT, PATIENCE
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

import ground
from ground.cli import main
from ground.station import launch
from ground.station.recording import Recording
from onboard.transport import wire

SAMPLE = Path(__file__).parents[2] / "samples" / "recording-v1.mcap"
CACHES = shutil.ignore_patterns("__pycache__")


@pytest.fixture(scope="module")
def playing():
    with launch(None, arguments=(str(SAMPLE),)) as station:
        yield station.url


def get(url, path, **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)) as connection:
        connection.request("GET", path, headers=headers)
        return connection.getresponse()


def converse(url, question="{}", until=lambda answer: True, **headers):
    """The first answer on a page's socket that meets `until`; None if the station hangs up."""

    async def talk():
        request = HTTPRequest(url.replace("http", "ws") + "news", headers=headers)
        with closing(await websocket_connect(request)) as page:
            while True:
                await page.write_message(question)
                answer = await page.read_message()
                if answer is None or until(json.loads(answer)):
                    return answer and json.loads(answer)

    return asyncio.run(asyncio.wait_for(talk(), PATIENCE))


def test_the_page_is_on_loopback_and_may_load_nothing_from_elsewhere(playing):
    assert urlsplit(playing).hostname == "127.0.0.1"
    page = get(playing, "/")
    assert page.status == 200
    assert "default-src 'self'" in page.getheader("Content-Security-Policy")
    assert get(playing, "/../server.py").status == 403


def test_an_install_made_of_symbolic_links_serves_its_page(tmp_path, monkeypatch):
    source = Path(ground.__file__).parent
    shutil.copytree(source, tmp_path / "ground", copy_function=os.symlink, ignore=CACHES)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "ground/station/page/only-here.js").symlink_to(source / "station/page/main.js")
    with launch(None, arguments=(str(SAMPLE),)) as station:
        assert [get(station.url, path).status for path in ("/", "/only-here.js")] == [200, 200]


def test_another_sites_name_or_origin_is_refused(playing):
    assert get(playing, "/", Host="localhost").status == 200
    assert get(playing, "/", Host="elsewhere.invalid").status == 403
    with pytest.raises(HTTPClientError, match="403"):
        converse(playing, Origin="http://elsewhere.invalid")


def test_a_bad_request_ends_only_its_own_connection(playing):
    assert converse(playing, "{") is None
    assert converse(playing, "[]")["greeting"]["source"] == SAMPLE.name


def test_junk_and_gaps_are_counted_and_sigterm_closes_the_recording(tmp_path, capfd):
    path = tmp_path / "f.mcap"
    with zmq.Context() as context, context.socket(zmq.XPUB) as monitor:
        monitor.linger = 0
        monitor.bind(ANY_PORT)
        with launch(monitor.last_endpoint.decode(), record=path) as station:
            assert monitor.poll(1000 * PATIENCE)
            monitor.send_multipart([wire.ESTIMATE, b"\xc1"])
            for serial in (0, 1, 5):
                message = telemetry.estimate(serial) | {"serial": serial}
                monitor.send_multipart([wire.ESTIMATE, wire.encode(message)])
            recorded = ["Recorded", "3", ""]
            news = converse(station.url, until=lambda news: recorded in news["picture"]["health"])
    rows = {label: figure for label, figure, _ in news["picture"]["health"]}
    assert (rows["Messages missed"], rows["Unreadable"]) == ("3", "1")
    assert station.process.returncode == 0
    assert "3 messages recorded, 3 lost" in capfd.readouterr().err
    recording = Recording(path)
    assert [estimate["seq"] for estimate in recording.estimates()] == [0, 1, 5]
    assert recording.warnings == [f"{path}: the recorder lost 3 messages"]


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["betawatch-ground", "station", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run


def test_a_cut_off_recording_is_exported_with_a_warning(command):
    content = SAMPLE.read_bytes()
    Path("cut.mcap").write_bytes(content[: len(content) // 2])
    code, out, err = command("cut.mcap", "--export", "f.csv", "--topic", "state")
    rows = len(Path("f.csv").read_text().splitlines()) - 1
    assert (code, out) == (0, f"f.csv: {rows} rows\n")
    assert 0 < rows < len(list(Recording(SAMPLE).estimates()))
    assert "cut.mcap: cut off" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.mcap"], "absent.mcap: cannot be read"),
        ([SAMPLE, "--record", "f.mcap"], "--record is for a live monitor"),
        ([SAMPLE, "--export", "absent/f.csv"], "absent/f.csv: No such file"),
        ([SAMPLE, "--topic", "state"], "there is no --export"),
        ([SAMPLE, "--pack", SAMPLE], "not a betawatch pack"),
        (["--export", "f.csv"], "--export needs a recording"),
        (["--monitor", "5602", "--record", "f.mcap"], "an address looks like"),
        (["--key", "a.key_secret"], "CURVE needs both"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(command, arguments, cause):
    code, out, err = command(*arguments, "--port", 0)
    assert (code, out, list(Path().iterdir())) == (2, "", [])
    assert cause in err


def test_a_port_that_is_taken_is_named(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, err = command(SAMPLE, "--port", port := taken.getsockname()[1])
    assert code == 2
    assert f"port {port}: Address already in use" in err
